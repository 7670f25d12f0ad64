//! Processes that die, freeze or are cut off in mid-run.

use std::io::{Read, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use super::farm::{
    Farm, Process, Queue, cpu_ticks, doubling_calls, endless, free_address, wait_until, wait_until_idle, write_suite,
};
use crate::support::{Scratch, setting};

pub const FILES: usize = 400;

pub fn undisturbed() -> Vec<String> {
    let scratch = Scratch::new();
    write_suite(&scratch, "suite", FILES);
    scratch.verify("--no-cache suite").verdicts()
}

/// Starts a run and the victim, and returns with the victim frozen while it holds tasks, so that whatever
/// happens next happens in mid-run.
pub fn run_until_mid_run(farm: &Farm, start_victim: impl Fn() -> Process) -> (Process, Process) {
    write_suite(&farm.scratch, "suite", FILES);
    let client = farm.submit("suite");
    wait_until("the run has begun", || farm.status("queued") > 0);
    let mut victim = start_victim();
    victim.signal(libc::SIGSTOP);
    while farm.status("solved") == 0 || farm.status("leased") == 0 {
        assert_eq!(farm.status("clients"), 1, "the run ended before the fault");
        victim.signal(libc::SIGCONT);
        std::thread::sleep(std::time::Duration::from_millis(2));
        victim.signal(libc::SIGSTOP);
    }
    (client, victim)
}

/// The run, and a later one from its cache, must give the verdicts of an undisturbed run.
fn survive(fault: impl Fn(&mut Farm) -> (Process, Option<Process>)) {
    let expected = undisturbed();
    for _ in 0..setting("SLH_TEST_FAULTS", 1) {
        let mut farm = Farm::start(Queue::Embedded, "--lease-timeout 1");
        let (client, _victim) = fault(&mut farm);
        let _rescuer = farm.worker();
        assert_eq!(client.finish().report().verdicts(), expected);
        assert_eq!(farm.verify("suite").verdicts(), expected);
    }
}

#[test]
fn a_killed_worker() {
    survive(|farm| (run_until_mid_run(farm, || farm.worker()).0, None));
}

#[test]
fn a_frozen_worker() {
    survive(|farm| {
        let (client, victim) = run_until_mid_run(farm, || farm.worker());
        (client, Some(victim))
    });
}

/// Passes bytes both ways until it is cut, and then swallows them, as a network does.
fn relay(target: &str, is_cut: &Arc<AtomicBool>) -> String {
    let (listener, target, is_cut) = (TcpListener::bind("127.0.0.1:0").unwrap(), target.to_owned(), is_cut.clone());
    let address = listener.local_addr().unwrap().to_string();
    std::thread::spawn(move || {
        let (near, far) = (listener.accept().unwrap().0, TcpStream::connect(target).unwrap());
        for (mut from, mut to) in [(near.try_clone().unwrap(), far.try_clone().unwrap()), (far, near)] {
            let (is_cut, mut buffer) = (is_cut.clone(), [0; 4096]);
            to.set_nodelay(true).unwrap();
            std::thread::spawn(move || {
                while let Ok(count @ 1..) = from.read(&mut buffer) {
                    _ = is_cut.load(Ordering::Relaxed) || to.write_all(&buffer[..count]).is_ok();
                }
            });
        }
    });
    address
}

#[test]
fn a_worker_that_is_cut_off() {
    survive(|farm| {
        let is_cut = Arc::default();
        let (client, mut victim) =
            run_until_mid_run(farm, || farm.worker_with(&format!("--coordinator {}", relay(farm.address(), &is_cut))));
        is_cut.store(true, Ordering::Relaxed);
        victim.signal(libc::SIGCONT);
        (client, Some(victim))
    });
}

#[test]
fn a_killed_coordinator() {
    survive(|farm| {
        let (client, mut worker) = run_until_mid_run(farm, || farm.worker());
        farm.restart_coordinator(0);
        worker.signal(libc::SIGCONT);
        wait_until("the worker is back", || worker.log().matches("connected").count() > 1);
        (client, Some(worker))
    });
}

#[test]
fn sigterm_lets_running_calls_finish_and_refuses_new_ones() {
    let mut farm = Farm::start(Queue::Embedded, "--drain-timeout 100");
    write_suite(&farm.scratch, "suite", 5);
    let client = farm.submit("suite");
    wait_until("the run has begun", || farm.status("queued") > 0);
    farm.coordinators[0].process.signal(libc::SIGTERM);
    wait_until("it drains", || farm.coordinators[0].process.log().contains("draining"));
    assert!(farm.verify("--wait 0 suite").stderr.contains("shutting down"));
    let mut worker = farm.worker();
    assert_eq!(client.finish().status, 1);
    worker.signal(libc::SIGTERM);
    assert_eq!((farm.coordinators.remove(0).process.finish().status, worker.finish().status), (0, 0));
    assert_eq!(farm.scratch.verify("--cache-dir cache0 suite").count("solved"), 0);
}

#[test]
fn sigterm_does_not_wait_beyond_its_deadline() {
    let mut farm = Farm::start(Queue::Embedded, "--drain-timeout 0.2");
    farm.scratch.write("a.slh", endless(0));
    let (_worker, client) = (farm.worker(), farm.submit("--timeout 1000 --wait 1 a.slh"));
    wait_until("the run has begun", || farm.status("leased") > 0);
    farm.coordinators[0].process.signal(libc::SIGTERM);
    assert_eq!((farm.coordinators.remove(0).process.finish().status, client.finish().status), (0, 4));
}

#[test]
#[cfg(target_os = "linux")]
fn no_worker_outlives_its_parent() {
    let scratch = Scratch::new();
    let parent = Process::start(scratch.write("a.slh", endless(0)).command("verify --timeout 1000 a.slh"));
    // The state and the parent of a process.
    let inspect = |process: &std::path::Path| {
        let stat = std::fs::read_to_string(process.join("stat")).ok()?;
        let mut fields = stat.rsplit_once(") ")?.1.split(' ');
        Some((fields.next()?.to_owned(), fields.next()?.parse::<u32>().ok()?))
    };
    let mut worker = None;
    wait_until("a worker starts", || {
        worker = std::fs::read_dir("/proc")
            .unwrap()
            .flatten()
            .map(|entry| entry.path())
            .find(|path| inspect(path).is_some_and(|found| found.1 == parent.id()));
        worker.is_some()
    });
    drop(parent);
    wait_until("the worker is gone", || inspect(worker.as_ref().unwrap()).is_none_or(|found| found.0 == "Z"));
}

#[test]
fn memory_is_capped_while_encoding() {
    let scratch = Scratch::new();
    let pointers: Vec<String> = (0..200).map(|number| format!("p{number}")).collect();
    let chain: Vec<String> = pointers.windows(2).map(|pair| format!("isPath({}, {})", pair[0], pair[1])).collect();
    scratch.write(
        "a.slh",
        format!("List {};\n//@ assert {} ==> isPath(p0, p199);\n", pointers.join(", "), chain.join(" && ")),
    );
    let report = scratch.verify("--memory-limit 2M --timeout 120 a.slh");
    assert!(report.only().checks()[0]["reason"].as_str().unwrap().contains("memory limit"), "{report:?}");
}

#[test]
fn an_address_where_nothing_listens_is_status_4_unless_another_answers() {
    let farm = Farm::start(Queue::Embedded, "");
    let dead = free_address();
    let report = farm.scratch.write("a.slh", "assert(true);").verify(&format!("--wait 0.2 --server {dead} a.slh"));
    assert!(report.status == 4 && report.stderr.contains("cannot reach the coordinator"), "{report:?}");
    assert_eq!(farm.scratch.verify(&format!("--server {dead},{} a.slh", farm.address())).status, 0);
}

#[test]
fn a_long_analysis_holds_up_nobody_and_stops_when_its_client_leaves() {
    let farm = Farm::start(Queue::Embedded, "--jobs 1");
    let (_worker, coordinator) = (farm.worker(), &farm.coordinators[0].process);
    (0..50).for_each(|number| _ = farm.scratch.write(&format!("large/{number}.c"), doubling_calls(12, 1 + number)));
    write_suite(&farm.scratch, "small", 1);
    let mut large = farm.submit("large");
    wait_until("the coordinator is deep in it", || cpu_ticks(coordinator.id()) > 50);
    assert!(farm.verify("small").status == 1 && large.is_running());
    drop(large);
    wait_until_idle(coordinator);
}

#[test]
fn a_coordinator_without_file_descriptors_waits_and_recovers() {
    let (scratch, address) = (Scratch::new(), free_address());
    let mut command = scratch.program("sh");
    command
        .args(["-c", &format!("ulimit -n 40; exec {} coordinator --no-cache --listen {address}", crate::support::SLH)]);
    let coordinator = Process::start(command);
    wait_until("it listens", || coordinator.log().contains("listening"));
    let crowd: Vec<TcpStream> = (0..60).map(|_| TcpStream::connect(&address).unwrap()).collect();
    wait_until("it has run out", || coordinator.log().contains("cannot accept"));
    wait_until_idle(&coordinator);
    drop(crowd);
    wait_until("it answers again", || scratch.run(&format!("status --server {address}")).status == 0);
}
