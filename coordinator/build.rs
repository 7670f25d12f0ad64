//! Fingerprints the sources that decide what a file's report says. Reports are cached under that fingerprint, so a
//! changed front end can never be answered by an old one.

use std::path::Path;
use std::{env, fs, io};

fn absorb(hasher: &mut blake3::Hasher, path: &Path) -> io::Result<()> {
    if path.is_file() {
        hasher.update(&fs::read(path)?);
        return Ok(());
    }
    let mut entries = fs::read_dir(path)?.map(|entry| Ok(entry?.path())).collect::<io::Result<Vec<_>>>()?;
    entries.sort();
    entries.iter().try_for_each(|entry| absorb(hasher, entry))
}

fn main() -> io::Result<()> {
    let mut hasher = blake3::Hasher::new();
    let core = env::var("DEP_SLH_CORE_SOURCES").map_err(io::Error::other)?;
    let frontend = env::var("DEP_SLH_FRONTEND_SOURCES").map_err(io::Error::other)?;
    let shape = env::var("DEP_SLH_SHAPE_SOURCES").map_err(io::Error::other)?;
    for sources in [frontend.as_str(), core.as_str(), shape.as_str(), "src/analysis"] {
        println!("cargo::rerun-if-changed={sources}");
        absorb(&mut hasher, Path::new(sources))?;
    }
    println!("cargo::rustc-env=SLH_ANALYSIS_FINGERPRINT={}", hasher.finalize());
    Ok(())
}
