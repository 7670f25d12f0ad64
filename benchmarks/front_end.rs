//! Prints how fast the front end turns the given `.slh` and preprocessed C files into procedures.

use std::time::{Duration, Instant};

use slh_core::encode::Semantics;
use slh_core::front::compile;
use slh_frontend::ir::Dialect;

// As in the product.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> std::io::Result<()> {
    let read = |path: String| {
        let dialect = if path.ends_with(".slh") { Dialect::Slh } else { Dialect::C };
        std::fs::read_to_string(&path).map(|text| (text, dialect))
    };
    let files = std::env::args().skip(1).map(read).collect::<Result<Vec<_>, _>>()?;
    let (started, mut bytes) = (Instant::now(), 0);
    while started.elapsed() < Duration::from_secs(1) {
        for (text, dialect) in &files {
            let (lowered, _) = compile(text, *dialect, Semantics::default());
            assert_eq!(lowered.errors, []);
            bytes += text.len();
        }
    }
    println!("{:.1} MB/s", bytes as f64 / 1e6 / started.elapsed().as_secs_f64());
    Ok(())
}
