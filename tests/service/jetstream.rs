//! What only several coordinators on NATS can show.

use std::time::Duration;

use futures_util::StreamExt;
use prost::Message;
use slh_core::logic::SEMANTICS_VERSION;
use slh_proto::{nats, v1};

use super::farm::{Farm, Process, Queue, endless, free_address, http_get, start_nats, wait_until, write_suite};
use super::faults::{run_until_mid_run, undisturbed};
use crate::support::{Scratch, setting};

fn pair(servers: usize) -> Farm {
    let mut farm = Farm::start(Queue::Nats(servers), "");
    farm.add_coordinator("");
    farm
}

fn submit_to(farm: &Farm, coordinator: usize) -> Process {
    Process::start(
        farm.scratch
            .command(&format!("verify --format json --server {} suite", farm.coordinators[coordinator].address)),
    )
}

#[test]
#[ignore = "needs nats-server"]
fn a_verdict_for_one_coordinator_is_a_hit_on_another() {
    let farm = pair(1);
    write_suite(&farm.scratch, "suite", 20);
    let worker = farm.worker();
    let first = submit_to(&farm, 0).finish().report();
    drop(worker);
    let second = submit_to(&farm, 1).finish().report();
    assert_eq!((second.verdicts(), second.count("solved")), (first.verdicts(), 0));
    assert!(first.count("solved") > 20 && second.count("cached") > 20);
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs nats-server"]
async fn one_suite_sent_to_two_is_solved_about_once() {
    let farm = pair(1);
    write_suite(&farm.scratch, "suite", 300);
    let client = async_nats::connect(&farm.nats_urls).await.unwrap();
    let announcements = client.subscribe(format!("slh.{SEMANTICS_VERSION}.results")).await.unwrap();
    let _workers = [farm.worker(), farm.worker()];
    let reports = [submit_to(&farm, 0), submit_to(&farm, 1)].map(|client| client.finish().report());
    let announcements = announcements.take_until(tokio::time::sleep(Duration::from_millis(500)));
    let sizes = announcements.map(|message| v1::Announcement::decode(message.payload).unwrap().replies.len() as u64);
    let solves: u64 = sizes.collect::<Vec<_>>().await.into_iter().sum();
    let alone = farm.scratch.verify("suite");
    println!("{solves} solves for {} distinct VCs", alone.count("solved"));
    assert!(reports.iter().all(|report| report.verdicts() == alone.verdicts()));
    // Two batches that are queued in the same instant may share VCs, before either coordinator hears of the other's.
    assert!((alone.count("solved")..alone.count("solved") * 3 / 2).contains(&solves));
}

#[test]
#[ignore = "needs nats-server"]
fn any_one_process_may_be_killed_in_mid_run() {
    let expected = undisturbed();
    for victim in (0..setting("SLH_TEST_FAULTS", 1)).flat_map(|_| 0..6) {
        let mut farm = pair(3);
        let (client, mut worker) = run_until_mid_run(&farm, || farm.worker());
        match victim {
            0..3 => farm.nats[victim].signal(libc::SIGKILL),
            3..5 => farm.coordinators[victim - 3].process.signal(libc::SIGKILL),
            _ => worker.signal(libc::SIGKILL),
        }
        worker.signal(libc::SIGCONT);
        let _second = farm.worker();
        assert_eq!(client.finish().report().verdicts(), expected, "victim {victim}");
    }
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs nats-server"]
async fn forged_counterexamples_and_other_versions_never_answer() {
    let farm = Farm::start(Queue::Nats(1), "");
    farm.scratch.write("a.slh", "List x; assert(!circular(x) || x != NULL);");
    let client = farm.submit("a.slh");
    let bus =
        nats::Bus::connect(&nats::Settings { urls: vec![farm.nats_urls.clone()], ..Default::default() }).await.unwrap();
    let pull = async |partition| bus.pull(partition, 1, Duration::from_secs(60)).await.unwrap().next().await;
    let pulls = (0..nats::PARTITIONS).map(|partition| Box::pin(pull(partition)));
    let delivery = futures_util::future::select_all(pulls).await.0.unwrap().unwrap();
    let nats::Label { key, limits } = bus.unpack(&delivery.payload).await.unwrap().1[0].label;
    let reply = v1::Reply { id: limits, key: key.0.into(), ..Default::default() };
    let surrender =
        v1::Reply { outcome: Some(v1::reply::Outcome::GaveUp("from another version".into())), ..reply.clone() };
    let raw = async_nats::connect(&farm.nats_urls).await.unwrap();
    let surrender = v1::Announcement { replies: vec![surrender], ..Default::default() };
    raw.publish(format!("slh.{}.results", SEMANTICS_VERSION + 1), surrender.encode_to_vec().into()).await.unwrap();
    let forged = super::protocol::forged(&reply, 3);
    let Some(v1::reply::Outcome::Decision(decision)) = &forged.outcome else { unreachable!() };
    bus.store_verdict(&key, decision).await.unwrap();
    bus.announce(vec![forged]).await.unwrap();
    delivery.ack().await.unwrap();
    wait_until("the forgery is seen", || farm.coordinators[0].process.log().contains("rejected a reply"));
    let _honest = farm.worker();
    assert_eq!(client.finish().status, 0);
}

#[test]
#[ignore = "needs nats-server"]
fn a_server_that_is_missing_or_lacks_jetstream_is_named() {
    let (scratch, absent, plain) = (Scratch::new(), free_address(), free_address());
    let _server = start_nats(&scratch, &plain, "");
    for command in ["worker", "coordinator --listen 127.0.0.1:0"] {
        for (address, cause) in [(&absent, "cannot connect to NATS"), (&plain, "has no JetStream")] {
            let run = scratch.run(&format!("{command} --nats nats://me:hunter2@{address}"));
            assert!(run.status == 4 && run.stderr.contains(cause) && !run.stderr.contains("hunter2"), "{run:?}");
        }
    }
}

#[test]
#[ignore = "needs nats-server"]
fn credentials_and_tls_are_used() {
    let (mut farm, address) = (Farm::without_coordinator(Queue::Embedded), free_address());
    super::security::write_certificate(&farm.scratch, "nats");
    let _server = start_nats(
        &farm.scratch,
        &address,
        "-js -sd store --user me --pass hunter2 --tls --tlscert nats.pem --tlskey nats.key",
    );
    let flags = |password: &str| format!("--nats tls://me:{password}@{address} --nats-ca nats.pem");
    assert!(farm.worker_with(&flags("wrong")).finish().stderr.contains("authorization violation"));
    farm.add_coordinator(&flags("hunter2"));
    let _worker = farm.worker_with(&flags("hunter2"));
    write_suite(&farm.scratch, "suite", 2);
    assert_eq!(farm.verify("suite").count("failed"), 1);
}

fn watched(servers: usize) -> (Farm, String) {
    let metrics = free_address();
    (Farm::start(Queue::Nats(servers), &format!("--metrics-listen {metrics}")), metrics)
}

fn is_ready(metrics: &str) -> bool {
    http_get(metrics, "/ready").contains("200 OK")
}

#[test]
#[ignore = "needs nats-server"]
fn a_server_that_comes_back_without_its_store_gets_the_tasks_again() {
    let (expected, (mut farm, metrics)) = (undisturbed(), watched(1));
    let (client, mut worker) = run_until_mid_run(&farm, || farm.worker());
    farm.nats.clear();
    worker.signal(libc::SIGCONT);
    wait_until("all are told", || !is_ready(&metrics) && client.log().contains("NATS does not take tasks"));
    let _server = start_nats(&farm.scratch, farm.nats_urls.trim_start_matches("nats://"), "-js -sd empty");
    assert_eq!(client.finish().report().verdicts(), expected);
    assert!(is_ready(&metrics));
}

#[test]
#[ignore = "needs nats-server"]
fn without_a_quorum_the_coordinator_is_unready_and_the_client_gives_up() {
    let (mut farm, metrics) = watched(3);
    let _worker = farm.worker();
    farm.nats.truncate(1);
    write_suite(&farm.scratch, "suite", 3);
    let report = farm.verify("--wait 8 suite");
    assert!(report.status == 4 && report.stderr.contains("NATS does not take tasks"), "{}", report.stderr);
    assert!(!is_ready(&metrics));
}

#[test]
#[ignore = "needs nats-server"]
fn the_queue_metric_has_what_lies_in_nats() {
    let (farm, metrics) = watched(1);
    (0..5).for_each(|number| _ = farm.scratch.write(&format!("many/{number}.slh"), endless(number)));
    let (_worker, _client) = (farm.worker(), farm.submit("--timeout 1000 many"));
    wait_until("four wait and one is being solved", || {
        let text = http_get(&metrics, "/metrics");
        text.contains("slh_vcs_queued 4\n") && text.contains("slh_vcs_leased 1\n")
    });
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs nats-server"]
async fn the_queue_of_the_first_release_is_left_alone() {
    let mut farm = Farm::without_coordinator(Queue::Nats(1));
    let context = async_nats::jetstream::new(async_nats::connect(&farm.nats_urls).await.unwrap());
    let (name, subjects) = ("SLH_WORK_1".into(), vec!["slh.1.work.*".into()]);
    let config = async_nats::jetstream::stream::Config { name, subjects, ..Default::default() };
    let mut stream = context.create_stream(config).await.unwrap();
    context.publish("slh.1.work.task", "task".into()).await.unwrap().await.unwrap();
    farm.add_coordinator("");
    let _worker = farm.worker();
    write_suite(&farm.scratch, "suite", 2);
    assert_eq!(farm.verify("suite").count("failed"), 1);
    let state = &stream.info().await.unwrap().state;
    assert_eq!((state.messages, state.consumer_count), (1, 0));
}
