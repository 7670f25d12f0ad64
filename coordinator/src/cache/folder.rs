//! The cache folder: its format stamp, its lock, and the sled store inside it.

use std::fs::{self, File, TryLockError};
use std::io::{self, BufReader, BufWriter};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use signal_hook::consts::SIGABRT;

use super::CacheError;

/// Changing the layout of the folder or of an entry needs a new version, and a migration from every earlier one.
pub const FORMAT_VERSION: u32 = 1;
const STAMP_PREFIX: &str = "slh cache format ";
const PAGE_CACHE_BYTES: u64 = 32 << 20;
const KEPT: &str = "kept.archive";
const KEPT_DRAFT: &str = "kept.draft";
const OLD_STORE: &str = "verdicts.old";

/// Held for as long as the store is open.
pub(super) struct Folder {
    path: PathBuf,
    _lock: File,
}

impl Folder {
    /// sled admits one process at a time, so this waits up to `patience` for another to finish.
    pub fn lock(path: &Path, patience: Duration) -> Result<Self, CacheError> {
        fs::create_dir_all(path)?;
        let lock = File::options().create(true).append(true).open(path.join("lock"))?;
        let started = Instant::now();
        loop {
            match lock.try_lock() {
                Ok(()) => break,
                Err(TryLockError::WouldBlock) if started.elapsed() < patience => {
                    std::thread::sleep(Duration::from_millis(5))
                }
                Err(TryLockError::WouldBlock) => return Err(CacheError::InUse),
                Err(TryLockError::Error(error)) => return Err(error.into()),
            }
        }
        let folder = Self { path: path.into(), _lock: lock };
        folder.check_stamp()?;
        Ok(folder)
    }

    fn check_stamp(&self) -> Result<(), CacheError> {
        let stamp = self.path.join("FORMAT");
        let found =
            fs::read_to_string(&stamp).ok().and_then(|text| text.trim().strip_prefix(STAMP_PREFIX)?.parse().ok());
        match found {
            Some(FORMAT_VERSION) => Ok(()),
            Some(other) => Err(CacheError::OtherFormat(other)),
            None => {
                self.set_aside("its format stamp is missing or damaged")?;
                // Only a folder of our own is hidden from git.
                if fs::read_dir(&self.path)?.count() == 1 {
                    fs::write(self.path.join(".gitignore"), "*\n")?;
                }
                Ok(fs::write(stamp, format!("{STAMP_PREFIX}{FORMAT_VERSION}\n"))?)
            }
        }
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    fn store_path(&self) -> PathBuf {
        self.path.join("verdicts.sled")
    }

    fn damage_marker(&self) -> PathBuf {
        self.path.join("DAMAGED")
    }

    /// Asks the next opening to start afresh.
    pub fn mark_damaged(&self) {
        _ = fs::write(self.damage_marker(), "damaged\n");
    }

    pub fn open_store(&self) -> Result<sled::Db, CacheError> {
        if fs::metadata(self.damage_marker()).is_ok_and(|marker| marker.len() > 0) {
            self.set_aside("an earlier run found it damaged, or crashed while opening it")?;
        }
        // sled can abort the process on a damaged store. Only that signal writes to the marker, and Ctrl-C does not.
        let on_abort = signal_hook::low_level::pipe::register(SIGABRT, File::create(self.damage_marker())?)?;
        let store = open_sled(&self.store_path()).or_else(|error| match error {
            CacheError::Damaged(why) => {
                self.set_aside(&why)?;
                open_sled(&self.store_path())
            }
            error => Err(error),
        });
        signal_hook::low_level::unregister(on_abort);
        _ = fs::remove_file(self.damage_marker());
        store
    }

    /// Only the latest damaged store is kept, so that they cannot fill the disk.
    fn set_aside(&self, why: &str) -> io::Result<()> {
        if !self.store_path().exists() {
            return Ok(());
        }
        let aside = self.path.join("verdicts.damaged");
        _ = fs::remove_dir_all(&aside);
        fs::rename(self.store_path(), &aside)?;
        tracing::warn!("the cache is damaged ({why}); it was set aside as {} and starts empty", aside.display());
        Ok(())
    }

    /// Deletes the store, which must be closed, and opens an empty one.
    pub fn replace_store(&self) -> Result<sled::Db, CacheError> {
        // A store that is half deleted would look damaged.
        let old = self.path.join(OLD_STORE);
        fs::rename(self.store_path(), &old)?;
        fs::remove_dir_all(old)?;
        open_sled(&self.store_path())
    }

    /// Writes the archive of the entries that are to outlive the store.
    pub fn write_kept(&self, write: impl FnOnce(BufWriter<File>) -> Result<u64, CacheError>) -> Result<(), CacheError> {
        let draft = self.path.join(KEPT_DRAFT);
        write(BufWriter::new(File::create(&draft)?))?;
        Ok(fs::rename(draft, self.path.join(KEPT))?)
    }

    /// Reads that archive if there is one, and deletes it with whatever else a killed process has left.
    pub fn consume_kept(&self, read: impl FnOnce(BufReader<File>) -> Result<(), CacheError>) -> Result<(), CacheError> {
        _ = (fs::remove_file(self.path.join(KEPT_DRAFT)), fs::remove_dir_all(self.path.join(OLD_STORE)));
        let Ok(file) = File::open(self.path.join(KEPT)) else { return Ok(()) };
        match read(BufReader::new(file)) {
            Ok(()) | Err(CacheError::BadArchive(_)) => Ok(fs::remove_file(self.path.join(KEPT))?),
            Err(error) => Err(error),
        }
    }
}

fn open_sled(path: &Path) -> Result<sled::Db, CacheError> {
    let config = sled::Config::new().path(path).cache_capacity(PAGE_CACHE_BYTES);
    match std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| config.open())) {
        Ok(store) => Ok(store?),
        Err(_) => Err(CacheError::Damaged("sled panicked while opening it".into())),
    }
}

impl From<sled::Error> for CacheError {
    fn from(error: sled::Error) -> Self {
        use io::ErrorKind::{InvalidData, InvalidInput, IsADirectory, NotADirectory, UnexpectedEof};
        match error {
            sled::Error::Io(error)
                if !matches!(
                    error.kind(),
                    InvalidData | InvalidInput | UnexpectedEof | IsADirectory | NotADirectory
                ) =>
            {
                Self::Io(error)
            }
            error => Self::Damaged(error.to_string()),
        }
    }
}
