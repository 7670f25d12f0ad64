//! Prints how fast the given `.slh` and preprocessed C files are read into the IR, and turned into procedures.

use std::time::{Duration, Instant};

use slh_core::encode::Semantics;
use slh_core::front::{Program, compile};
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
    let speed = |finish: fn(&Program)| {
        let (started, mut bytes) = (Instant::now(), 0);
        while started.elapsed() < Duration::from_secs(1) {
            for (text, dialect) in &files {
                let program = compile(text, *dialect, Semantics::default()).0.expect("the file is valid");
                assert_eq!(program.errors, []);
                finish(&program);
                bytes += text.len();
            }
        }
        bytes as f64 / 1e6 / started.elapsed().as_secs_f64()
    };
    let encode = |program: &Program| assert!(program.groups().all(|group| program.procedures(group).is_ok()));
    println!("read at {:.1} MB/s, read and encoded at {:.1} MB/s", speed(|_| {}), speed(encode));
    Ok(())
}
