//! `slh preprocess`

use super::one_file;
use super::output::write_stdout;
use crate::args::PreprocessArgs;
use crate::exit::{Result, Status};

pub fn run(args: &PreprocessArgs) -> Result<Status> {
    let (source, _) = one_file::load(&args.file, &args.sources)?;
    write_stdout(|out| out.write_all(source.text.as_bytes())).map(|()| Status::Success)
}
