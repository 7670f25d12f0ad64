//! The sled cache of verdicts and whole-file reports. Whatever goes wrong with it costs caching, never a run.

mod archive;
mod entry;
mod folder;

pub use folder::FORMAT_VERSION;

use std::path::Path;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::time::Duration;

use entry::{Entry, EntryKey, weight};
use folder::Folder;
use parking_lot::Mutex;
use slh_core::logic::Key;

/// Holds the clock and the total size, which sled could give only by a full scan.
const TOTALS_KEY: &[u8] = b"#totals";

#[derive(Debug, thiserror::Error)]
pub enum CacheError {
    #[error("another slh is using it")]
    InUse,
    #[error("it has format {0}, which a later slh wrote; this one reads format {FORMAT_VERSION}")]
    OtherFormat(u32),
    #[error("it is damaged: {0}")]
    Damaged(String),
    #[error("{0}")]
    BadArchive(&'static str),
    #[error(transparent)]
    Io(#[from] std::io::Error),
}

#[derive(Clone, Copy)]
pub(crate) enum Shelf {
    /// Decisions on VCs, which hold no names or lines.
    Verdicts = b'v' as isize,
    /// Reports on whole files, by their text and options, and on groups of functions, by their IR and options.
    Reports = b'r' as isize,
}

impl Shelf {
    fn key(self, key: &Key) -> EntryKey {
        let mut full = [self as u8; 33];
        full[1..].copy_from_slice(&key.0);
        full
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct CacheStats {
    pub verdicts: u64,
    pub reports: u64,
    pub bytes: u64,
    pub bytes_on_disk: u64,
}

pub struct Cache {
    store: sled::Db,
    folder: Folder,
    limit: u64,
    /// Counts the bytes ever written, and so orders uses without a wall clock.
    clock: AtomicU64,
    bytes: AtomicU64,
    is_dirty: AtomicBool,
    is_broken: AtomicBool,
    evicting: Mutex<()>,
}

impl Cache {
    /// `limit` is in bytes of entries. `patience` is how long to wait for another process to close the cache.
    pub fn open(path: &Path, limit: u64, patience: Duration) -> Result<Self, CacheError> {
        let folder = Folder::lock(path, patience)?;
        let store = folder.open_store()?;
        let (clock, bytes, is_dirty, is_broken, evicting) = Default::default();
        let cache = Self { store, folder, limit, clock, bytes, is_dirty, is_broken, evicting };
        let totals = cache.guarded(|| Ok(cache.store.get(TOTALS_KEY)?)).flatten();
        if let Some(totals) = totals.as_deref().and_then(|bytes| Entry::read(TOTALS_KEY, bytes)) {
            cache.clock.store(totals.used_at, Ordering::Relaxed);
            cache.bytes.store(totals.payload.try_into().map_or(0, u64::from_le_bytes), Ordering::Relaxed);
        }
        Ok(cache)
    }

    /// After the first failure the cache is left alone.
    fn guarded<T>(&self, access: impl FnOnce() -> Result<T, CacheError>) -> Option<T> {
        if self.is_broken.load(Ordering::Relaxed) {
            return None;
        }
        let result = std::panic::catch_unwind(std::panic::AssertUnwindSafe(access));
        let error = match result.unwrap_or_else(|_| Err(CacheError::Damaged("sled panicked".into()))) {
            Ok(value) => return Some(value),
            Err(error) => error,
        };
        if !self.is_broken.swap(true, Ordering::Relaxed) {
            let is_damaged = matches!(error, CacheError::Damaged(_));
            let remedy = if is_damaged { ", and setting it aside at the next start" } else { "" };
            tracing::warn!(
                "cannot use the cache in {}: {error}; going on without it{remedy}",
                self.folder.path().display()
            );
            if is_damaged {
                self.folder.mark_damaged();
            }
        }
        None
    }

    pub fn bytes(&self) -> Option<u64> {
        (!self.is_broken.load(Ordering::Relaxed)).then(|| self.bytes.load(Ordering::Relaxed))
    }

    pub(crate) fn get<T>(&self, shelf: Shelf, key: &Key, read: impl FnOnce(&[u8]) -> Option<T>) -> Option<T> {
        let key = shelf.key(key);
        let lookup = || {
            let Some(bytes) = self.store.get(key)? else { return Ok(None) };
            let entry =
                Entry::read(&key, &bytes).ok_or_else(|| CacheError::Damaged("an entry fails its checksum".into()))?;
            let value =
                read(entry.payload).ok_or_else(|| CacheError::Damaged("an entry does not fit its key".into()))?;
            // Entries in the newest eighth are safe anyway, so a run that only reads soon writes nothing.
            let now = self.clock.load(Ordering::Relaxed);
            if now.saturating_sub(entry.used_at) > self.bytes.load(Ordering::Relaxed) / 8 {
                self.store.insert(key, Entry { used_at: now, ..entry }.write(&key))?;
                self.is_dirty.store(true, Ordering::Relaxed);
            }
            Ok(Some(value))
        };
        self.guarded(lookup).flatten()
    }

    pub(crate) fn put(&self, shelf: Shelf, key: &Key, payload: &[u8]) {
        self.guarded(|| self.insert(&shelf.key(key), payload));
    }

    fn insert(&self, key: &EntryKey, payload: &[u8]) -> Result<(), CacheError> {
        let bytes = Entry { used_at: self.clock.load(Ordering::Relaxed), payload }.write(key);
        let added = weight(bytes.len());
        self.clock.fetch_add(added, Ordering::Relaxed);
        if self.store.insert(key, bytes)?.is_none() {
            self.bytes.fetch_add(added, Ordering::Relaxed);
        }
        self.is_dirty.store(true, Ordering::Relaxed);
        Ok(())
    }

    /// Evicts down to the limit if it is exceeded, and makes what was written durable. This can take a while.
    pub fn maintain(&self) {
        self.guarded(|| {
            if self.bytes.load(Ordering::Relaxed) > self.limit {
                // Going well below the limit spreads the cost of the scan over many writes.
                self.evict(self.limit / 10 * 9)?;
            }
            if self.is_dirty.swap(false, Ordering::Relaxed) { self.flush() } else { Ok(()) }
        });
    }

    fn flush(&self) -> Result<(), CacheError> {
        let totals = Entry {
            used_at: self.clock.load(Ordering::Relaxed),
            payload: &self.bytes.load(Ordering::Relaxed).to_le_bytes(),
        };
        self.store.insert(TOTALS_KEY, totals.write(TOTALS_KEY))?;
        self.store.flush()?;
        Ok(())
    }

    fn for_each(
        &self,
        mut visit: impl FnMut(EntryKey, Entry<'_>, u64) -> Result<(), CacheError>,
    ) -> Result<(), CacheError> {
        for stored in self.store.iter() {
            let (key, bytes) = stored?;
            if let Ok(key) = EntryKey::try_from(&*key) {
                let entry = Entry::read(&key, &bytes).ok_or_else(|| {
                    self.folder.mark_damaged();
                    CacheError::Damaged("an entry fails its checksum".into())
                })?;
                visit(key, entry, weight(bytes.len()))?;
            }
        }
        Ok(())
    }

    /// Every entry, the least recently used first.
    fn by_age(&self) -> Result<Vec<(u64, EntryKey, u64)>, CacheError> {
        let mut entries = Vec::new();
        self.for_each(|key, entry, weight| {
            entries.push((entry.used_at, key, weight));
            Ok(())
        })?;
        entries.sort_unstable();
        Ok(entries)
    }

    fn evict(&self, target: u64) -> Result<u64, CacheError> {
        let _alone = self.evicting.lock();
        let entries = self.by_age()?;
        let (mut bytes, mut evicted) = (entries.iter().map(|entry| entry.2).sum::<u64>(), 0);
        for (_, key, weight) in entries {
            if bytes <= target {
                break;
            }
            self.store.remove(key)?;
            (bytes, evicted) = (bytes - weight, evicted + 1);
        }
        self.bytes.store(bytes, Ordering::Relaxed);
        self.is_dirty.store(true, Ordering::Relaxed);
        Ok(evicted)
    }

    pub fn stats(&self) -> Result<CacheStats, CacheError> {
        let mut stats = CacheStats { bytes_on_disk: self.store.size_on_disk()?, ..CacheStats::default() };
        self.for_each(|key, _, weight| {
            *(if key[0] == Shelf::Verdicts as u8 { &mut stats.verdicts } else { &mut stats.reports }) += 1;
            stats.bytes += weight;
            Ok(())
        })?;
        Ok(stats)
    }

    /// Evicts down to the limit and gives the space back. Returns how many entries went.
    pub fn prune(self) -> Result<u64, CacheError> {
        let evicted = self.evict(self.limit)?;
        self.flush()?;
        self.folder.compact(self.store)?;
        Ok(evicted)
    }
}
