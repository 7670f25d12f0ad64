//! The cache of verdicts and reports. Whatever goes wrong with it costs caching, never a run.
//!
//! Any number of processes may use one folder. One is its host and has the store open, and the others are its guests.

mod archive;
mod entry;
mod folder;
mod socket;
mod store;

pub use folder::FORMAT_VERSION;
pub use store::{CacheStats, Store};

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant};

use entry::EntryKey;
use folder::Folder;
use parking_lot::{Mutex, RwLock};
use slh_core::logic::Key;
use slh_proto::MAX_MESSAGE_BYTES;
use socket::{Guest, Host, Listener, Request};

/// How long to wait for a process that has the lock and no socket: a host that is closing, `slh cache`, or an older slh.
const PATIENCE: Duration = Duration::from_secs(1);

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

enum Role {
    /// Nothing has needed the cache yet.
    Unopened,
    Host(Host),
    Guest(Guest),
    /// Another process has the folder and does not share it. Each maintenance tries again.
    Waiting,
    Closed,
}

pub struct Cache {
    path: PathBuf,
    limit: u64,
    role: RwLock<Arc<Role>>,
    /// Held while the role changes.
    joining: Mutex<()>,
}

impl Role {
    fn find(path: &Path, limit: u64, patience: Duration) -> Result<Self, CacheError> {
        let started = Instant::now();
        loop {
            match Folder::lock(path, Duration::ZERO) {
                Err(CacheError::InUse) => {}
                folder => {
                    let (folder, listener) = (folder?, Listener::bind(path).ok());
                    return Ok(Self::Host(Host::start(Store::open_in(folder, limit)?, listener)));
                }
            }
            match Guest::connect(path) {
                Ok(guest) => return Ok(Self::Guest(guest)),
                Err(_) if started.elapsed() >= patience => return Ok(Self::Waiting),
                Err(_) => std::thread::sleep(Duration::from_millis(2)),
            }
        }
    }
}

impl Cache {
    /// See [`Store::open`] for the limit. While this process is a guest, its host's limit holds.
    pub fn open(path: &Path, limit: u64) -> Self {
        let cache = Self::unopened(path, limit);
        cache.maintain();
        cache
    }

    /// The coordinator opens it on a thread of its own, so that a short run can preprocess its files meanwhile.
    pub fn unopened(path: &Path, limit: u64) -> Self {
        Self { path: path.into(), limit, role: RwLock::new(Role::Unopened.into()), joining: Mutex::new(()) }
    }

    fn role(&self) -> Arc<Role> {
        self.role.read().clone()
    }

    /// Finds a new role, unless another thread has done that since this one saw the `old` one.
    fn replace(&self, old: &Arc<Role>, patience: Duration) {
        let _alone = self.joining.lock();
        if !Arc::ptr_eq(old, &self.role()) {
            return;
        }
        let found = Role::find(&self.path, self.limit, patience);
        let cause = match (&found, &**old) {
            (Ok(Role::Waiting), Role::Guest(_) | Role::Unopened) => Some(CacheError::InUse.to_string()),
            (found, _) => found.as_ref().err().map(CacheError::to_string),
        };
        if let Some(cause) = cause {
            tracing::warn!("cannot use the cache in {}: {cause}; going on without it", self.path.display());
        }
        *self.role.write() = found.unwrap_or(Role::Closed).into();
    }

    /// Does a thing on the store, or has the host do it. A guest whose host has gone finds the next.
    fn access<T>(
        &self,
        (request, key, payload): (Request, EntryKey, &[u8]),
        on_store: impl FnOnce(&Store) -> Option<T>,
        on_answer: impl FnOnce(Vec<u8>) -> Option<T>,
    ) -> Option<T> {
        loop {
            let role = self.role();
            match &*role {
                Role::Unopened => self.replace(&role, PATIENCE),
                Role::Host(host) => return on_store(&host.store),
                Role::Guest(guest) => match guest.ask(request, key, payload) {
                    Ok(answer) => return answer.and_then(on_answer),
                    Err(_) => self.replace(&role, PATIENCE),
                },
                Role::Waiting | Role::Closed => return None,
            }
        }
    }

    /// The bytes of all entries, unless the cache is out of use.
    pub(crate) fn bytes(&self) -> Option<u64> {
        self.access((Request::Size, [0; _], &[]), Store::bytes, |bytes| bytes.try_into().ok().map(u64::from_le_bytes))
    }

    pub(crate) fn get<T>(&self, shelf: Shelf, key: &Key, read: impl Fn(&[u8]) -> Option<T>) -> Option<T> {
        let key = shelf.key(key);
        self.access((Request::Get, key, &[]), |store| store.get(key, &read), |payload| read(&payload))
    }

    pub(crate) fn put(&self, shelf: Shelf, key: &Key, payload: &[u8]) {
        let key = shelf.key(key);
        let on_store = |store: &Store| {
            store.put(key, payload);
            None::<()>
        };
        if payload.len() <= MAX_MESSAGE_BYTES {
            self.access((Request::Put, key, payload), on_store, |_| None);
        }
    }

    /// This can take a while.
    pub(crate) fn maintain(&self) {
        let role = self.role();
        match &*role {
            Role::Unopened => self.replace(&role, PATIENCE),
            Role::Host(host) => host.store.maintain(),
            Role::Waiting => self.replace(&role, Duration::ZERO),
            Role::Guest(_) | Role::Closed => {}
        }
    }

    /// Makes what was written durable, and leaves the folder to the other processes.
    pub(crate) fn close(&self) {
        let _alone = self.joining.lock();
        let role = std::mem::replace(&mut *self.role.write(), Role::Closed.into());
        if let Role::Host(host) = &*role {
            host.stop();
        }
    }
}
