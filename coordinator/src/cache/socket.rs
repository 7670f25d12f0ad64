//! sled admits one process at a time, so the one that holds a folder answers the others over a socket in it.
//!
//! A request is one byte for its kind, a key and a sized payload. An answer is a byte that says whether there is an
//! entry, and a sized payload. Whoever may use the socket may write to the folder too, so it needs no token.

use std::fs::File;
use std::io::{self, BufReader, Read, Write};
use std::os::fd::AsRawFd;
use std::os::unix::net::{UnixListener, UnixStream};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Weak};
use std::time::Duration;

use parking_lot::{Mutex, RwLock};
use slh_proto::MAX_MESSAGE_BYTES;

use super::entry::EntryKey;
use super::store::Store;

/// The number is the version of this protocol.
const NAME: &str = "socket-1";
/// The holder may be opening a large store. One that takes longer is frozen.
const PATIENCE: Duration = Duration::from_secs(5);
/// An address holds 104 bytes on some systems.
const MAX_ADDRESS_BYTES: usize = 100;

#[derive(Clone, Copy)]
pub(super) enum Request {
    Get = b'g' as isize,
    Put = b'p' as isize,
    /// The bytes of all entries.
    Size = b's' as isize,
}

/// Linux can name a folder with a long path through a descriptor.
fn with_address<T>(folder: &Path, open: impl FnOnce(&Path) -> io::Result<T>) -> io::Result<T> {
    if folder.join(NAME).as_os_str().len() <= MAX_ADDRESS_BYTES {
        return open(&folder.join(NAME));
    }
    let folder = File::open(folder)?;
    open(Path::new(&format!("/proc/self/fd/{}/{NAME}", folder.as_raw_fd())))
}

fn send(mut stream: &UnixStream, head: &[u8], payload: &[u8]) -> io::Result<()> {
    stream.write_all(&[head, &(payload.len() as u32).to_le_bytes(), payload].concat())
}

fn receive<const HEAD: usize>(stream: &mut BufReader<UnixStream>) -> io::Result<([u8; HEAD], Vec<u8>)> {
    let (mut head, mut length) = ([0; HEAD], [0; 4]);
    stream.read_exact(&mut head).and_then(|()| stream.read_exact(&mut length))?;
    let length = u32::from_le_bytes(length) as usize;
    if length > MAX_MESSAGE_BYTES {
        return Err(io::ErrorKind::InvalidData.into());
    }
    let mut payload = vec![0; length];
    stream.read_exact(&mut payload).map(|()| (head, payload))
}

/// It is bound before the store opens, so that other processes know that an answer will come.
pub(super) struct Listener {
    socket: UnixListener,
    folder: PathBuf,
}

impl Listener {
    /// The caller holds the folder's lock, so a socket that is there is a dead process's.
    pub fn bind(folder: &Path) -> io::Result<Self> {
        _ = std::fs::remove_file(folder.join(NAME));
        Ok(Self { socket: with_address(folder, |address| UnixListener::bind(address))?, folder: folder.into() })
    }
}

pub(super) struct Host {
    pub store: Arc<Store>,
    /// Unset once no more is answered.
    served: Arc<RwLock<Option<Arc<Store>>>>,
    folder: Option<PathBuf>,
}

impl Host {
    /// Some file systems have no sockets, and the store then serves this process alone.
    pub fn start(store: Store, listener: Option<Listener>) -> Self {
        let store = Arc::new(store);
        let served = Arc::new(RwLock::new(Some(store.clone())));
        let folder = listener.map(|Listener { socket, folder }| {
            let served = Arc::downgrade(&served);
            _ = std::thread::Builder::new().name("cache".into()).spawn(move || accept(&socket, &served));
            folder
        });
        Self { store, served, folder }
    }

    /// Makes the guests wait during the last flush, so that nothing of theirs gets lost. They then
    /// find out which of them is the next host.
    pub fn stop(&self) {
        // The socket goes last, so that they do not give up on a host that is slow to flush.
        let mut served = self.served.write();
        self.store.maintain();
        self.folder.iter().for_each(|folder| _ = std::fs::remove_file(folder.join(NAME)));
        *served = None;
    }
}

fn accept(socket: &UnixListener, served: &Weak<RwLock<Option<Arc<Store>>>>) {
    loop {
        let accepted = socket.accept();
        let Some(served) = served.upgrade() else { return };
        match accepted {
            Ok((stream, _)) => {
                _ = std::thread::Builder::new().name("cache".into()).spawn(move || serve(stream, &served))
            }
            Err(_) => std::thread::sleep(Duration::from_millis(100)),
        }
    }
}

fn serve(stream: UnixStream, served: &RwLock<Option<Arc<Store>>>) -> io::Result<()> {
    let mut stream = BufReader::new(stream);
    loop {
        let ([kind, key @ ..], payload) = receive::<{ 1 + size_of::<EntryKey>() }>(&mut stream)?;
        let found = match served.read().as_deref() {
            None => return Ok(()),
            Some(store) if kind == Request::Get as u8 => store.get(key, |payload| Some(payload.to_vec())),
            Some(store) if kind == Request::Put as u8 => {
                store.put(key, &payload);
                None
            }
            Some(store) => store.bytes().map(|bytes| bytes.to_le_bytes().into()),
        };
        send(stream.get_ref(), &[found.is_some().into()], &found.unwrap_or_default())?;
    }
}

pub(super) struct Guest(Mutex<BufReader<UnixStream>>);

impl Guest {
    pub fn connect(folder: &Path) -> io::Result<Self> {
        let stream = with_address(folder, |address| UnixStream::connect(address))?;
        stream.set_read_timeout(Some(PATIENCE)).and_then(|()| stream.set_write_timeout(Some(PATIENCE)))?;
        let guest = Self(Mutex::new(BufReader::new(stream)));
        guest.ask(Request::Size, [0; _], &[]).map(|_| guest)
    }

    pub fn ask(&self, request: Request, key: EntryKey, payload: &[u8]) -> io::Result<Option<Vec<u8>>> {
        let mut stream = self.0.lock();
        let sent = send(stream.get_ref(), &[&[request as u8], &key[..]].concat(), payload);
        // An answer that came late would be taken for the next request's.
        let ([is_found], answer) = sent
            .and_then(|()| receive(&mut stream))
            .inspect_err(|_| _ = stream.get_ref().shutdown(std::net::Shutdown::Both))?;
        Ok((is_found == 1).then_some(answer))
    }
}
