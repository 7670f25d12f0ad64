//! Writes `proto/src/generated` from the `.proto` files. The result is checked in, so that no build of slh has to compile
//! a protobuf compiler first.

use std::error::Error;
use std::path::Path;

use prost::Message;

fn main() -> Result<(), Box<dyn Error>> {
    let package = Path::new(env!("CARGO_MANIFEST_DIR")).join("..");
    let generated = package.join("src/generated");
    let descriptors = protox::compile(["slh/v1/verifier.proto", "slh/v1/workers.proto"], [package.join("proto")])?;
    std::fs::write(generated.join("descriptors.bin"), descriptors.encode_to_vec())?;
    tonic_prost_build::configure().out_dir(generated).boxed(".slh.v1.Check.counterexample").compile_fds(descriptors)?;
    Ok(())
}
