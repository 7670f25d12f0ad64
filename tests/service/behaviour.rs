//! What every queue must do. Each test here runs against the coordinator's own queue and against JetStream.

use super::farm::{Farm, Queue, cpu_ticks, endless, wait_until, wait_until_idle, write_suite};

macro_rules! on_both_queues {
    ($($test:ident),* $(,)?) => {
        mod embedded {
            $(#[test] fn $test() { super::$test(super::Queue::Embedded) })*
        }
        mod nats {
            $(#[test] #[ignore = "needs nats-server"] fn $test() { super::$test(super::Queue::Nats(1)) })*
        }
    };
}

on_both_queues!(
    a_farm_gives_the_verdicts_of_a_local_run,
    two_clients_at_once_share_their_vcs,
    a_time_out_is_no_verdict,
    without_workers_the_client_says_so_and_gives_up,
    a_vc_that_keeps_killing_workers_ends_as_unknown,
    a_long_solve_keeps_its_lease,
    a_small_job_does_not_wait_for_a_large_one,
    a_client_that_leaves_cancels_its_work,
    a_running_vc_stops_when_its_client_leaves,
    a_small_job_is_answered_while_the_only_worker_is_on_a_hard_vc,
    large_suites_and_large_vcs_get_through,
);

const EXAMPLES: &str = "--timeout 120 $ROOT/examples/paper $ROOT/examples/failing $ROOT/examples/c";

fn a_farm_gives_the_verdicts_of_a_local_run(queue: Queue) {
    let farm = Farm::start(queue, "");
    let worker = farm.worker();
    let cold = farm.verify(EXAMPLES);
    assert_eq!(cold.verdicts(), farm.scratch.verify(EXAMPLES).verdicts());
    drop(worker);
    let warm = farm.verify(EXAMPLES);
    assert_eq!((warm.verdicts(), warm.count("solved")), (cold.verdicts(), 0));
}

fn two_clients_at_once_share_their_vcs(queue: Queue) {
    let farm = Farm::start(queue, "");
    write_suite(&farm.scratch, "suite", 30);
    let clients = [farm.submit("suite"), farm.submit("suite")];
    wait_until("both have asked", || farm.status("clients") == 2);
    let _worker = farm.worker();
    clients.into_iter().for_each(|client| assert_eq!(client.finish().status, 1));
    assert_eq!(farm.status("solved"), farm.scratch.verify("suite").count("solved"));
}

fn a_time_out_is_no_verdict(queue: Queue) {
    let farm = Farm::start(queue, "");
    let _worker = farm.worker();
    farm.scratch.write("a.slh", endless(0));
    for _ in 0..2 {
        let report = farm.verify("--timeout 0.2 a.slh");
        assert_eq!((report.status, report.count("cached")), (3, 0));
    }
}

fn without_workers_the_client_says_so_and_gives_up(queue: Queue) {
    let farm = Farm::start(queue, "");
    farm.scratch.write("a.slh", endless(0));
    let report = farm.verify("--wait 2 a.slh");
    assert_eq!((report.status, report.only().verdict()), (4, "unknown"));
    assert!(
        report.stderr.contains("no worker is connected; waiting up to 2 s")
            && report.stderr.contains("no worker connected within 2 s"),
        "{}",
        report.stderr
    );
}

fn a_vc_that_keeps_killing_workers_ends_as_unknown(queue: Queue) {
    let farm = Farm::start(queue, "");
    write_suite(&farm.scratch, "suite", 8);
    farm.scratch.write("suite/00003a.slh", endless(0));
    let mut client = farm.submit("--timeout 100 suite");
    while client.is_running() {
        // Only the endless VC takes this much time.
        let worker = farm.worker();
        wait_until("the worker is deep in it", || !client.is_running() || cpu_ticks(worker.id()) > 40);
    }
    let report = client.finish().report();
    let unknown: Vec<_> = report.files().into_iter().filter(|file| file.verdict() == "unknown").collect();
    assert_eq!((unknown.len(), report.count("failed")), (1, 2));
    assert!(unknown[0].checks()[0]["reason"].as_str().unwrap().contains("4 workers were lost"));
}

fn a_long_solve_keeps_its_lease(queue: Queue) {
    let farm = Farm::start(queue, "--lease-timeout 2");
    let workers = [farm.worker(), farm.worker()];
    farm.scratch.write("a.slh", endless(0));
    assert!(farm.verify("--timeout 6 a.slh").only().checks()[0]["reason"].as_str().unwrap().contains("time limit"));
    assert!(workers.iter().any(|worker| cpu_ticks(worker.id()) < 30), "a second worker was given the VC");
}

fn a_small_job_does_not_wait_for_a_large_one(queue: Queue) {
    let farm = Farm::start(queue, "");
    (0..2000).for_each(|number| _ = farm.scratch.write(&format!("large/{number}.slh"), endless(number)));
    write_suite(&farm.scratch, "small", 1);
    let (_worker, mut large) = (farm.worker(), farm.submit("--timeout 0.1 large"));
    wait_until("the large job fills the queue", || farm.status("queued") > 50);
    assert_eq!(farm.verify("small").status, 1);
    assert!(large.is_running() && farm.status("queued") + farm.status("leased") <= 100, "the queue is not bounded");
}

fn a_client_that_leaves_cancels_its_work(queue: Queue) {
    let farm = Farm::start(queue, "");
    (0..5).for_each(|number| _ = farm.scratch.write(&format!("many/{number}.slh"), endless(number)));
    let [leaving, staying] = [farm.submit("--timeout 1 many"), farm.submit("--timeout 1 many/0.slh")];
    let open = || farm.status("queued") + farm.status("leased");
    wait_until("both have asked", || farm.status("clients") == 2 && open() == 5);
    drop(leaving);
    wait_until("only the shared VC is left", || open() == 1);
    let _worker = farm.worker();
    assert!(staying.finish().report().only().checks()[0]["reason"].as_str().unwrap().contains("time limit"));
}

fn large_suites_and_large_vcs_get_through(queue: Queue) {
    let farm = Farm::start(queue, "");
    let _worker = farm.worker();
    (0..20).for_each(|number| {
        _ = farm
            .scratch
            .write(&format!("suite/{number}.slh"), format!("// {}\nassert({number} >= 0);", "x".repeat(1 << 20)))
    });
    let conjuncts: Vec<String> = (0..60_000u64).map(|number| format!("a != {}", 1000 + number * 30_011)).collect();
    farm.scratch.write(
        "suite/wide.slh",
        format!("int a;\nassume(0 <= a && a < 1000);\n//@ assert {};\n", conjuncts.join(" && ")),
    );
    let report = farm.verify("--timeout 120 suite");
    assert_eq!((report.status, report.count("files")), (0, 21));
}

fn a_running_vc_stops_when_its_client_leaves(queue: Queue) {
    let farm = Farm::start(queue, "");
    (0..5).for_each(|number| _ = farm.scratch.write(&format!("many/{number}.slh"), endless(number)));
    let (worker, leaving) = (farm.worker(), farm.submit("--timeout 1000 many"));
    wait_until("the worker is deep in it", || cpu_ticks(worker.id()) > 40);
    drop(leaving);
    wait_until_idle(&worker);
}

fn a_small_job_is_answered_while_the_only_worker_is_on_a_hard_vc(queue: Queue) {
    let farm = Farm::start(queue, "");
    (0..40).for_each(|number| _ = farm.scratch.write(&format!("many/{number}.slh"), endless(number)));
    let text = "//@ requires isPath(x, NULL);\n//@ ensures \\result == length(x);\n\
                int count(List x) { int n = 0; while (x != NULL) { x = x->next; n++; } return n; }\n";
    let (worker, mut hard) = (farm.worker(), farm.submit("--timeout 1000 many"));
    wait_until("the worker is deep in it", || cpu_ticks(worker.id()) > 40);
    farm.scratch.write("small.slh", text);
    assert!(farm.verify("small.slh").status == 0 && hard.is_running());
}
