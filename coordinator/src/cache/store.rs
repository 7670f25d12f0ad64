//! The sled store of one cache folder, as the process that holds the folder's lock uses it.

use std::io::{Read, Write};
use std::path::Path;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::time::Duration;

use parking_lot::{MappedRwLockReadGuard, Mutex, RwLock, RwLockReadGuard};
use rustc_hash::FxHashMap;

use super::entry::{Entry, EntryKey, weight};
use super::folder::Folder;
use super::{CacheError, Shelf, archive};

/// Holds the clock and the total size, which sled could give only by a full scan.
const TOTALS_KEY: &[u8] = b"#totals";
/// sled takes about three times the bytes of its entries, and gives no space back. So a store that has grown to 1.5 times
/// the limit is made again from a third of the limit, and the two together stay within twice the limit.
const DISK_PERCENT: u64 = 150;
const KEPT_PERCENT: u64 = 33;
/// sled grows in steps of half a MiB, so a store this small is left alone.
const MIN_DISK_BYTES: u64 = 3 << 20;
/// The disk is measured each time this fraction of the limit has been written.
const MEASUREMENTS_PER_LIMIT: u64 = 256;
const MAX_HELD_BACK_BYTES: usize = 32 << 20;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct CacheStats {
    pub verdicts: u64,
    pub reports: u64,
    pub bytes: u64,
    pub bytes_on_disk: u64,
}

/// What is written while the store is too large to take more.
#[derive(Default)]
struct HeldBack {
    entries: FxHashMap<EntryKey, Vec<u8>>,
    bytes: usize,
}

pub struct Store {
    /// Unset only if making it again has failed.
    db: RwLock<Option<sled::Db>>,
    held_back: Mutex<Option<HeldBack>>,
    folder: Folder,
    limit: u64,
    /// Counts the bytes ever written, and so orders uses without a wall clock.
    clock: AtomicU64,
    bytes: AtomicU64,
    unflushed: AtomicU64,
    is_broken: AtomicBool,
    maintaining: Mutex<()>,
}

impl Store {
    /// `limit` is in bytes: the entries stay within it, and the folder within twice as much. `patience`
    /// is how long to wait for another process to close the cache.
    pub fn open(path: &Path, limit: u64, patience: Duration) -> Result<Self, CacheError> {
        Self::open_in(Folder::lock(path, patience)?, limit)
    }

    pub(super) fn open_in(folder: Folder, limit: u64) -> Result<Self, CacheError> {
        let db = RwLock::new(Some(folder.open_store()?));
        let (held_back, clock, bytes, unflushed, is_broken, maintaining) = Default::default();
        let cache = Self { db, held_back, folder, limit, clock, bytes, unflushed, is_broken, maintaining };
        let totals = cache.guarded(|| Ok(cache.db()?.get(TOTALS_KEY)?)).flatten();
        if let Some(totals) = totals.as_deref().and_then(|bytes| Entry::read(TOTALS_KEY, bytes)) {
            cache.clock.store(totals.used_at, Ordering::Relaxed);
            cache.bytes.store(totals.payload.try_into().map_or(0, u64::from_le_bytes), Ordering::Relaxed);
        }
        cache.guarded(|| cache.restore_kept());
        Ok(cache)
    }

    fn db(&self) -> Result<MappedRwLockReadGuard<'_, sled::Db>, CacheError> {
        RwLockReadGuard::try_map(self.db.read_recursive(), Option::as_ref)
            .map_err(|_| CacheError::Damaged("it could not be made again".into()))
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

    pub(super) fn get<T>(&self, key: EntryKey, read: impl FnOnce(&[u8]) -> Option<T>) -> Option<T> {
        let held_back = self.held_back.lock().as_ref().map(|held| held.entries.get(&key).cloned());
        if let Some(Some(payload)) = &held_back {
            return read(payload);
        }
        let lookup = || {
            let Some(bytes) = self.db()?.get(key)? else { return Ok(None) };
            let entry =
                Entry::read(&key, &bytes).ok_or_else(|| CacheError::Damaged("an entry fails its checksum".into()))?;
            let value =
                read(entry.payload).ok_or_else(|| CacheError::Damaged("an entry does not fit its key".into()))?;
            // Entries in the newest eighth are safe anyway, so a run that only reads soon writes nothing.
            let now = self.clock.load(Ordering::Relaxed);
            if held_back.is_none() && now.saturating_sub(entry.used_at) > self.bytes.load(Ordering::Relaxed) / 8 {
                self.db()?.insert(key, Entry { used_at: now, ..entry }.write(&key))?;
                self.note_write(weight(bytes.len()))?;
            }
            Ok(Some(value))
        };
        self.guarded(lookup).flatten()
    }

    pub(super) fn put(&self, key: EntryKey, payload: &[u8]) {
        // One entry must not take the folder past its limit.
        if payload.len() as u64 > self.most_on_disk() / 8 {
            return;
        }
        if let Some(held) = &mut *self.held_back.lock() {
            if held.bytes < MAX_HELD_BACK_BYTES.min(self.most_on_disk() as usize / 16) {
                held.bytes += weight(payload.len()) as usize;
                held.entries.insert(key, payload.into());
            }
            return;
        }
        self.guarded(|| self.insert(&key, payload));
    }

    fn insert(&self, key: &EntryKey, payload: &[u8]) -> Result<(), CacheError> {
        let bytes = Entry { used_at: self.clock.load(Ordering::Relaxed), payload }.write(key);
        let added = weight(bytes.len());
        self.clock.fetch_add(added, Ordering::Relaxed);
        if self.db()?.insert(key, bytes)?.is_none() {
            self.bytes.fetch_add(added, Ordering::Relaxed);
        }
        self.note_write(added)
    }

    fn most_on_disk(&self) -> u64 {
        (self.limit / 100).saturating_mul(DISK_PERCENT).max(MIN_DISK_BYTES)
    }

    /// Holds further writes back once the store is too large, since the next maintenance may be a second away.
    fn note_write(&self, bytes: u64) -> Result<(), CacheError> {
        let step = self.most_on_disk() / MEASUREMENTS_PER_LIMIT;
        let before = self.unflushed.fetch_add(bytes, Ordering::Relaxed);
        if (before + bytes) / step > before / step && self.db()?.size_on_disk()? > self.most_on_disk() {
            self.held_back.lock().get_or_insert_default();
        }
        Ok(())
    }

    /// Keeps to the limits, and makes what was written durable. This can take a while.
    pub(super) fn maintain(&self) {
        self.guarded(|| {
            let _alone = self.maintaining.lock();
            if self.bytes.load(Ordering::Relaxed) > self.limit {
                // Going well below the limit spreads the cost of the scan over many writes.
                self.evict(self.limit / 10 * 9)?;
            }
            if self.unflushed.swap(0, Ordering::Relaxed) > 0 || self.held_back.lock().is_some() {
                self.flush()?;
                self.fit_on_disk()?;
            }
            Ok(())
        });
    }

    fn fit_on_disk(&self) -> Result<(), CacheError> {
        while self.db()?.size_on_disk()? > self.most_on_disk() {
            let kept = self.most_on_disk() / DISK_PERCENT * KEPT_PERCENT;
            self.make_again(kept.min(self.bytes.load(Ordering::Relaxed) / 4 * 3))?;
        }
        self.write_held_back()
    }

    fn write_held_back(&self) -> Result<(), CacheError> {
        let Some(held) = self.held_back.lock().take() else { return Ok(()) };
        held.entries.iter().try_for_each(|(key, payload)| self.insert(key, payload))?;
        self.flush()
    }

    /// Moves the newest entries, up to this many bytes, into a new store. They pass through an archive in the folder,
    /// which is small, and which the next opening finishes importing if this process is killed.
    fn make_again(&self, kept_bytes: u64) -> Result<(), CacheError> {
        self.held_back.lock().get_or_insert_default();
        let (entries, mut bytes) = (self.by_age()?, 0);
        let count = entries.iter().rev().take_while(|entry| {
            bytes += entry.2;
            bytes <= kept_bytes
        });
        let newest = &entries[entries.len() - count.count()..];
        self.folder.write_kept(|file| self.write_archive(newest, file))?;
        {
            let mut db = self.db.write();
            *db = None;
            *db = Some(self.folder.replace_store()?);
            self.bytes.store(0, Ordering::Relaxed);
        }
        self.restore_kept()?;
        self.write_held_back()
    }

    fn restore_kept(&self) -> Result<(), CacheError> {
        self.folder.consume_kept(|file| {
            archive::read(file, |key, payload| self.insert(key, payload))?;
            self.flush()
        })
    }

    fn write_archive(&self, entries: &[(u64, EntryKey, u64)], file: impl Write) -> Result<u64, CacheError> {
        let db = self.db()?;
        let stored = entries.iter().filter_map(|&(_, key, _)| Some(db.get(key).transpose()?.map(|bytes| (key, bytes))));
        archive::write(file, stored)
    }

    /// Returns how many entries were written.
    pub fn export(&self, archive: impl Write) -> Result<u64, CacheError> {
        self.write_archive(&self.by_age()?, archive)
    }

    /// Adds the archive's entries, and returns how many there were. Those before any damage are kept.
    pub fn import(&self, archive: impl Read) -> Result<u64, CacheError> {
        let imported = archive::read(archive, |key, payload| {
            self.insert(key, payload)?;
            if self.held_back.lock().is_some() { self.fit_on_disk() } else { Ok(()) }
        });
        self.evict(self.limit)?;
        self.flush()?;
        imported
    }

    fn flush(&self) -> Result<(), CacheError> {
        let totals = Entry {
            used_at: self.clock.load(Ordering::Relaxed),
            payload: &self.bytes.load(Ordering::Relaxed).to_le_bytes(),
        };
        self.db()?.insert(TOTALS_KEY, totals.write(TOTALS_KEY))?;
        self.db()?.flush()?;
        Ok(())
    }

    fn for_each(
        &self,
        mut visit: impl FnMut(EntryKey, Entry<'_>, u64) -> Result<(), CacheError>,
    ) -> Result<(), CacheError> {
        for stored in self.db()?.iter() {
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
        let entries = self.by_age()?;
        let (mut bytes, mut evicted) = (entries.iter().map(|entry| entry.2).sum::<u64>(), 0);
        for (_, key, weight) in entries {
            if bytes <= target {
                break;
            }
            self.db()?.remove(key)?;
            (bytes, evicted) = (bytes - weight, evicted + 1);
        }
        self.bytes.store(bytes, Ordering::Relaxed);
        self.unflushed.fetch_add(1, Ordering::Relaxed);
        Ok(evicted)
    }

    pub fn stats(&self) -> Result<CacheStats, CacheError> {
        let mut stats = CacheStats { bytes_on_disk: self.db()?.size_on_disk()?, ..CacheStats::default() };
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
        self.make_again(self.limit)?;
        self.fit_on_disk()?;
        Ok(evicted)
    }
}
