//! `slh cache`

use std::fs::File;
use std::io::{self, BufReader, BufWriter};
use std::path::Path;
use std::time::Duration;

use indicatif::HumanBytes;
use slh_coordinator::{CacheError, CacheStats, FORMAT_VERSION, Store};

use super::output::{print, replace_file};
use crate::args::{CacheAction, CacheCommand};
use crate::exit::{Failure, Result, Status};
use crate::logging;

const PATIENCE: Duration = Duration::from_secs(5);

pub fn run(args: &CacheCommand) -> Result<Status> {
    let folder = &args.cache.cache_dir;
    let trouble =
        |error: CacheError| Failure::service(format!("cannot use the cache in {}: {error}", folder.display()));
    if !folder.is_dir() && !matches!(args.action, CacheAction::Import { .. }) {
        return Err(Failure::usage(format!("there is no cache in {}", folder.display())));
    }
    let cache = Store::open(folder, args.cache.cache_size, PATIENCE).map_err(trouble)?;
    match &args.action {
        CacheAction::Stats { json } => print(&describe(cache.stats().map_err(trouble)?, *json))?,
        CacheAction::Prune => print(&format!("entries evicted: {}\n", cache.prune().map_err(trouble)?))?,
        CacheAction::Export { file } => logging::say(
            "entries exported",
            &export(&cache, file).map_err(|error| Failure::file("export to", file, error))?.to_string(),
        ),
        CacheAction::Import { file } => logging::say(
            "entries imported",
            &import(&cache, file).map_err(|error| Failure::file("import", file, error))?.to_string(),
        ),
    }
    Ok(Status::Success)
}

fn describe(CacheStats { verdicts, reports, bytes, bytes_on_disk }: CacheStats, as_json: bool) -> String {
    if as_json {
        let object = serde_json::json!({"format": FORMAT_VERSION, "verdicts": verdicts, "reports": reports, "bytes": bytes, "bytes_on_disk": bytes_on_disk});
        return format!("{object}\n");
    }
    format!(
        "format    {FORMAT_VERSION}\nverdicts  {verdicts}\nreports   {reports}\nsize      {} ({} on disk)\n",
        HumanBytes(bytes),
        HumanBytes(bytes_on_disk)
    )
}

fn export(cache: &Store, file: &Path) -> std::result::Result<u64, CacheError> {
    if file.as_os_str() == "-" {
        return cache.export(BufWriter::new(io::stdout().lock()));
    }
    replace_file(file, |out| cache.export(out))
}

fn import(cache: &Store, file: &Path) -> std::result::Result<u64, CacheError> {
    if file.as_os_str() == "-" {
        cache.import(io::stdin().lock())
    } else {
        cache.import(BufReader::new(File::open(file)?))
    }
}
