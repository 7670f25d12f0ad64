//! The cache folder: its format stamp, its lock, and the sled store inside it.

use std::fs::{self, File, TryLockError};
use std::io;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use super::CacheError;

/// Changing the layout of the folder or of an entry needs a new version, and a migration from every earlier one.
pub const FORMAT_VERSION: u32 = 1;
const STAMP_PREFIX: &str = "slh cache format ";
const PAGE_CACHE_BYTES: u64 = 32 << 20;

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
        _ = fs::write(self.damage_marker(), "");
    }

    pub fn open_store(&self) -> Result<sled::Db, CacheError> {
        if self.damage_marker().exists() {
            self.set_aside("an earlier run found it damaged, or died while opening it")?;
        }
        // sled can abort the process on a damaged store. The marker then outlives us, and the next run recovers.
        self.mark_damaged();
        let store = open_sled(&self.store_path()).or_else(|error| match error {
            CacheError::Damaged(why) => {
                self.set_aside(&why)?;
                open_sled(&self.store_path())
            }
            error => Err(error),
        });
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

    /// Copies the live entries into a new store, since sled does not give space back.
    pub fn compact(&self, store: sled::Db) -> Result<(), CacheError> {
        let (new, old) = (self.path.join("verdicts.new"), self.path.join("verdicts.old"));
        [&new, &old].into_iter().for_each(|leftover| _ = fs::remove_dir_all(leftover));
        let copy = open_sled(&new)?;
        for entry in store.iter() {
            let (key, value) = entry?;
            copy.insert(key, value)?;
        }
        copy.flush()?;
        drop((store, copy));
        fs::rename(self.store_path(), &old)?;
        fs::rename(&new, self.store_path())?;
        Ok(fs::remove_dir_all(old)?)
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
