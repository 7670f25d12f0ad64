//! One module for each command.

mod cache;
mod coordinator;
mod explain;
mod harness;
mod infer;
mod manual;
mod one_file;
mod output;
mod preprocess;
mod status;
mod tools;
mod vcs;
mod verify;
mod watch;
mod worker;

use clap::CommandFactory;
use output::{print, write_stdout};
use slh_core::front::STACK_BYTES;

use crate::args::{Cli, Command};
use crate::exit::{Failure, Result, Status};

pub fn run(command: Command) -> Result<Status> {
    match command {
        Command::Verify(args) if args.watch => block_on(1, watch::run(&args)),
        Command::Verify(args) => block_on(1, verify::run(&args)),
        Command::Infer(args) => block_on(1, infer::run(&args)),
        Command::Vcs(args) => block_on(1, vcs::list(&args)),
        Command::Export(args) => block_on(1, vcs::export(&args)),
        Command::Coordinator(args) => block_on(args.jobs(), coordinator::run(&args)),
        Command::Worker(args) => block_on(0, worker::run(&args)),
        Command::Status(args) => block_on(0, status::run(&args)),
        Command::Cache(args) => cache::run(&args),
        Command::Run(args) => std::process::exit(on_large_stack(|| tools::run(&args))?),
        Command::Ir(args) => on_large_stack(|| tools::print_ir(&args)),
        Command::Preprocess(args) => preprocess::run(&args),
        Command::Explain { kind } => explain::run(kind.as_deref()),
        Command::Manual => write_stdout(manual::write).map(|()| Status::Success),
        Command::Header => print(crate::input::HEADER).map(|()| Status::Success),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "slh", &mut script);
            write_stdout(|out| out.write_all(&script)).map(|()| Status::Success)
        }
    }
}

/// With `threads` beside this one, a slow terminal cannot hold up the network.
fn block_on(threads: usize, command: impl Future<Output = Result<Status>>) -> Result<Status> {
    let mut builder = if threads == 0 {
        tokio::runtime::Builder::new_current_thread()
    } else {
        tokio::runtime::Builder::new_multi_thread()
    };
    let runtime = builder.worker_threads(threads.max(1)).enable_all().build();
    let runtime = runtime.map_err(|error| Failure::service(format!("cannot start: {error}")))?;
    let result = runtime.block_on(command);
    runtime.shutdown_background();
    result
}

/// Deeply nested input needs more stack than the main thread has.
fn on_large_stack<T: Send>(command: impl FnOnce() -> Result<T> + Send) -> Result<T> {
    std::thread::scope(|scope| {
        let thread = std::thread::Builder::new().stack_size(STACK_BYTES).spawn_scoped(scope, command);
        let thread = thread.map_err(|error| Failure::service(format!("cannot start a thread: {error}")))?;
        thread.join().unwrap_or_else(|_| Err(Failure::service("internal error: slh failed on this file")))
    })
}
