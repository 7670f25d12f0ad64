//! Starts the processes of a farm, and ends them when the test does.

use std::io::{Read, Write};
use std::net::{TcpListener, TcpStream};
use std::process::{Child, Command, Stdio};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::{Duration, Instant};

use serde_json::Value;

use crate::support::{Report, Run, Scratch};

/// No solver ends this, so it keeps a worker busy for as long as its time limit.
pub fn endless(variant: usize) -> String {
    format!("int a, b, c;\n//@ assert a <= {variant} || b <= 0 || c <= 0 || a * a * a + b * b * b != c * c * c;\n")
}

/// Each function calls the one before twice, so inlining doubles the size with each.
pub fn doubling_calls(depth: usize, callers: usize) -> String {
    let level = |n| format!("int f{n}(struct n *p) {{ return f{0}(p) + f{0}(p->next); }}\n", n - 1);
    let caller = |n| format!("int g{n}(struct n *p) {{ return f{depth}(p) + {n}; }}\n");
    let functions: String = (1..=depth).map(level).chain((0..callers).map(caller)).collect();
    format!("struct n {{ struct n *next; int v; }};\nint f0(struct n *p) {{ return p->next->v; }}\n{functions}")
}

/// Hundredths of a second that a process has computed for.
pub fn cpu_ticks(process: u32) -> u64 {
    let stat = std::fs::read_to_string(format!("/proc/{process}/stat")).unwrap();
    stat.split(' ').skip(13).take(2).map(|ticks| ticks.parse::<u64>().unwrap()).sum()
}

/// Waits for a second in which the process hardly computes.
pub fn wait_until_idle(process: &Process) {
    wait_for(20, "a process is idle", || {
        let before = cpu_ticks(process.id());
        std::thread::sleep(Duration::from_secs(1));
        cpu_ticks(process.id()) - before < 5
    });
}

/// Programs with distinct VCs, every fourth of them wrong.
pub fn write_suite(scratch: &Scratch, folder: &str, count: usize) {
    for number in 0..count {
        let slack = usize::from(number % 4 == 0);
        let program = format!(
            "List x, y;\nassume(isPath(x, y) && y != NULL && length(x) == {} && length(y) > 2);\n\
             y->next = y->next->next;\nassert(length(x) == {});\n",
            number + 10,
            number + 9 + slack
        );
        scratch.write(&format!("{folder}/{number:05}.slh"), program);
    }
}

/// The limit only keeps a broken test from hanging.
pub fn wait_until(what: &str, condition: impl FnMut() -> bool) {
    wait_for(120, what, condition);
}

pub fn wait_for(seconds: u64, what: &str, mut condition: impl FnMut() -> bool) {
    let started = Instant::now();
    while !condition() {
        assert!(started.elapsed() < Duration::from_secs(seconds), "gave up waiting until {what}");
        std::thread::sleep(Duration::from_millis(3));
    }
}

/// An address that is free now. These ports lie below the range that outgoing connections take theirs from.
pub fn free_address() -> String {
    static NEXT: AtomicUsize = AtomicUsize::new(0);
    let port = || 10_000 + (std::process::id() as usize * 397 + NEXT.fetch_add(1, Ordering::Relaxed)) % 20_000;
    std::iter::repeat_with(|| format!("127.0.0.1:{}", port()))
        .find(|address| TcpListener::bind(address).is_ok())
        .unwrap()
}

pub struct Process {
    child: Child,
    output: [tempfile::NamedTempFile; 2],
}

impl Process {
    pub fn start(mut command: Command) -> Self {
        let output = [(); 2].map(|()| tempfile::NamedTempFile::new().unwrap());
        command.stdin(Stdio::null()).stdout(output[0].reopen().unwrap()).stderr(output[1].reopen().unwrap());
        Self { child: command.spawn().unwrap_or_else(|error| panic!("cannot start {command:?}: {error}")), output }
    }

    pub fn id(&self) -> u32 {
        self.child.id()
    }

    pub fn signal(&mut self, signal: i32) {
        if self.is_running() {
            // SAFETY: the child has not been waited for, so the number is still its own.
            unsafe { libc::kill(self.child.id() as i32, signal) };
        }
    }

    pub fn is_running(&mut self) -> bool {
        self.child.try_wait().unwrap().is_none()
    }

    pub fn stdout(&self) -> String {
        std::fs::read_to_string(self.output[0].path()).unwrap()
    }

    pub fn log(&self) -> String {
        std::fs::read_to_string(self.output[1].path()).unwrap()
    }

    pub fn finish(mut self) -> Run {
        wait_until("a process ends", || !self.is_running());
        Run { status: self.child.wait().unwrap().code().unwrap_or(-1), stdout: self.stdout(), stderr: self.log() }
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        _ = self.child.kill();
        _ = self.child.wait();
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Queue {
    Embedded,
    /// With this many servers.
    Nats(usize),
}

pub struct Coordinator {
    pub process: Process,
    pub address: String,
}

pub struct Farm {
    pub scratch: Scratch,
    pub nats: Vec<Process>,
    pub nats_urls: String,
    pub coordinators: Vec<Coordinator>,
}

impl Farm {
    pub fn without_coordinator(queue: Queue) -> Self {
        let mut farm =
            Self { scratch: Scratch::new(), nats: Vec::new(), nats_urls: String::new(), coordinators: Vec::new() };
        let Queue::Nats(servers) = queue else { return farm };
        let [addresses, routes] = [(); 2].map(|()| (0..servers).map(|_| free_address()).collect::<Vec<_>>());
        let urls = |addresses: &[String]| {
            addresses.iter().map(|address| format!("nats://{address}")).collect::<Vec<_>>().join(",")
        };
        for (number, (address, route)) in addresses.iter().zip(&routes).enumerate() {
            let cluster = format!("--cluster_name slh --cluster nats://{route} --routes {}", urls(&routes));
            let server = start_nats(
                &farm.scratch,
                address,
                &format!("-js -sd nats{number} -n node{number} {}", if servers > 1 { &cluster } else { "" }),
            );
            farm.nats.push(server);
        }
        Self { nats_urls: urls(&addresses), ..farm }
    }

    pub fn start(queue: Queue, flags: &str) -> Self {
        let mut farm = Self::without_coordinator(queue);
        farm.add_coordinator(flags);
        farm
    }

    pub fn add_coordinator(&mut self, flags: &str) {
        let coordinator = self.spawn_coordinator(self.coordinators.len(), free_address(), flags);
        self.coordinators.push(coordinator);
    }

    /// With `kill -9`, and then at the same address on the same cache.
    pub fn restart_coordinator(&mut self, number: usize) {
        let address = self.coordinators.remove(number).address;
        let coordinator = self.spawn_coordinator(number, address, "");
        self.coordinators.insert(number, coordinator);
    }

    fn spawn_coordinator(&self, number: usize, address: String, flags: &str) -> Coordinator {
        let queue = if self.nats.is_empty() { String::new() } else { format!("--nats {}", self.nats_urls) };
        let mut process = Process::start(
            self.scratch.command(&format!("coordinator --listen {address} --cache-dir cache{number} {queue} {flags}")),
        );
        wait_until("the coordinator listens", || {
            assert!(process.is_running(), "{}", process.log());
            process.log().contains("listening")
        });
        Coordinator { process, address }
    }

    pub fn address(&self) -> &str {
        &self.coordinators[0].address
    }

    pub fn worker(&self) -> Process {
        self.worker_with(&if self.nats.is_empty() {
            format!("--coordinator {}", self.address())
        } else {
            format!("--nats {}", self.nats_urls)
        })
    }

    pub fn worker_with(&self, flags: &str) -> Process {
        let mut worker = Process::start(self.scratch.command(&format!("worker --jobs 1 {flags}")));
        wait_until("the worker connects", || worker.log().contains("connected") || !worker.is_running());
        worker
    }

    pub fn submit(&self, arguments: &str) -> Process {
        let servers: Vec<&str> = self.coordinators.iter().map(|coordinator| &*coordinator.address).collect();
        Process::start(
            self.scratch.command(&format!("verify --format json --server {} {arguments}", servers.join(","))),
        )
    }

    pub fn verify(&self, arguments: &str) -> Report {
        self.submit(arguments).finish().report()
    }

    pub fn status(&self, what: &str) -> u64 {
        let status: Value =
            serde_json::from_str(&self.scratch.run(&format!("status --json --server {}", self.address())).stdout)
                .unwrap();
        status[what].as_u64().unwrap()
    }
}

pub fn start_nats(scratch: &Scratch, address: &str, flags: &str) -> Process {
    let mut command = scratch.program("nats-server");
    command.args(["-a", "127.0.0.1", "-p", address.rsplit(':').next().unwrap()]).args(flags.split_whitespace());
    let server = Process::start(command);
    wait_until("NATS listens", || TcpStream::connect(address).is_ok());
    server
}

pub fn http_get(address: &str, path: &str) -> String {
    let (mut stream, mut response) = (TcpStream::connect(address).unwrap(), String::new());
    write!(stream, "GET {path} HTTP/1.0\r\n\r\n").unwrap();
    stream.read_to_string(&mut response).unwrap();
    response
}
