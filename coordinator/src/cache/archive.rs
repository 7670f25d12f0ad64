//! The cache as one file: a header line, then each entry's key, length and bytes, oldest first, then an end mark.

use std::io::{self, Read, Write};

use super::entry::{Entry, EntryKey};
use super::{Cache, CacheError};

const HEADER: &[u8] = b"slh cache archive 1\n";
const END: EntryKey = [0; 33];
const MAX_ENTRY_BYTES: u32 = 2 * slh_proto::MAX_MESSAGE_BYTES as u32;

impl Cache {
    /// Returns how many entries were written.
    pub fn export(&self, mut archive: impl Write) -> Result<u64, CacheError> {
        archive.write_all(HEADER)?;
        let mut count = 0;
        for (_, key, _) in self.by_age()? {
            if let Some(bytes) = self.store.get(key)? {
                archive.write_all(&[&key, &(bytes.len() as u32).to_le_bytes()[..], &bytes].concat())?;
                count += 1;
            }
        }
        archive.write_all(&END)?;
        archive.flush()?;
        Ok(count)
    }

    /// Adds the archive's entries, and returns how many there were. Those before any damage are kept.
    pub fn import(&self, mut archive: impl Read) -> Result<u64, CacheError> {
        let mut header = [0; HEADER.len()];
        if archive.read_exact(&mut header).is_err() || header != HEADER {
            return Err(CacheError::BadArchive("it is not an archive that `slh cache export` of this format wrote"));
        }
        let imported = self.import_entries(archive).map_err(|error| match error {
            CacheError::Io(error) if error.kind() == io::ErrorKind::UnexpectedEof => {
                CacheError::BadArchive("the archive is cut short")
            }
            error => error,
        });
        self.evict(self.limit)?;
        self.flush()?;
        imported
    }

    fn import_entries(&self, mut archive: impl Read) -> Result<u64, CacheError> {
        let damaged = || CacheError::BadArchive("an entry of the archive fails its checksum");
        let (mut key, mut length, mut count) = (END, [0; 4], 0);
        loop {
            archive.read_exact(&mut key)?;
            if key == END {
                return Ok(count);
            }
            archive.read_exact(&mut length)?;
            let length =
                Some(u32::from_le_bytes(length)).filter(|&length| length <= MAX_ENTRY_BYTES).ok_or_else(damaged)?;
            let mut bytes = vec![0; length as usize];
            archive.read_exact(&mut bytes)?;
            self.insert(&key, Entry::read(&key, &bytes).ok_or_else(damaged)?.payload)?;
            count += 1;
        }
    }
}
