//! The `slh` command: arguments, finding files and reports. Verification itself happens behind gRPC.

mod args;
mod client;
mod command;
mod embedded;
mod exit;
mod explain;
mod input;
mod logging;
mod report;
mod signals;
mod triage;
mod words;

use mimalloc::MiMalloc;
use slh_coordinator::CountingAllocator;

// The front end and CaDiCaL both make many small allocations; this serves C++'s too.
#[global_allocator]
static ALLOCATOR: CountingAllocator<MiMalloc> = CountingAllocator(MiMalloc);

fn main() {
    let cli = args::Cli::read().inspect(logging::start);
    let status = cli.and_then(|cli| command::run(cli.command)).unwrap_or_else(|failure| {
        logging::say("error", &failure.message);
        failure.status
    });
    // Everything that must last has been flushed; freeing the rest would only take time.
    std::process::exit(status as i32);
}
