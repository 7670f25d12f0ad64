//! Generates the gRPC code. protox reads the `.proto` files, so no `protoc` is needed.

use std::error::Error;
use std::path::PathBuf;

use prost::Message;

fn main() -> Result<(), Box<dyn Error>> {
    println!("cargo::rerun-if-changed=proto");
    let descriptors = protox::compile(["slh/v1/verifier.proto", "slh/v1/workers.proto"], ["proto"])?;
    std::fs::write(PathBuf::from(std::env::var("OUT_DIR")?).join("descriptors.bin"), descriptors.encode_to_vec())?;
    tonic_prost_build::configure().boxed(".slh.v1.Check.counterexample").compile_fds(descriptors)?;
    Ok(())
}
