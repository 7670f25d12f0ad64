//! The cache as one file: a header line, then each entry's key, length and bytes, oldest first, then an end mark.

use std::io::{self, Read, Write};

use super::CacheError;
use super::entry::{Entry, EntryKey};

const HEADER: &[u8] = b"slh cache archive 1\n";
const END: EntryKey = [0; 33];
const MAX_ENTRY_BYTES: u32 = 2 * slh_proto::MAX_MESSAGE_BYTES as u32;

/// Takes each entry as it is stored, and returns how many there were.
pub(super) fn write(
    mut archive: impl Write,
    entries: impl Iterator<Item = sled::Result<(EntryKey, sled::IVec)>>,
) -> Result<u64, CacheError> {
    archive.write_all(HEADER)?;
    let mut count = 0;
    for entry in entries {
        let (key, bytes) = entry?;
        archive.write_all(&[&key, &(bytes.len() as u32).to_le_bytes()[..], &bytes].concat())?;
        count += 1;
    }
    archive.write_all(&END)?;
    archive.flush()?;
    Ok(count)
}

/// Visits each entry's key and payload, up to any damage, and returns how many there were.
pub(super) fn read(
    mut archive: impl Read,
    mut visit: impl FnMut(&EntryKey, &[u8]) -> Result<(), CacheError>,
) -> Result<u64, CacheError> {
    let mut header = [0; HEADER.len()];
    if archive.read_exact(&mut header).is_err() || header != HEADER {
        return Err(CacheError::BadArchive("it is not an archive that `slh cache export` of this format wrote"));
    }
    let mut fill = |buffer: &mut [u8]| {
        archive.read_exact(buffer).map_err(|error| match error.kind() {
            io::ErrorKind::UnexpectedEof => CacheError::BadArchive("the archive is cut short"),
            _ => error.into(),
        })
    };
    let damaged = || CacheError::BadArchive("an entry of the archive fails its checksum");
    let (mut key, mut length, mut count) = (END, [0; 4], 0);
    loop {
        fill(&mut key)?;
        if key == END {
            return Ok(count);
        }
        fill(&mut length)?;
        let length =
            Some(u32::from_le_bytes(length)).filter(|&length| length <= MAX_ENTRY_BYTES).ok_or_else(damaged)?;
        let mut bytes = vec![0; length as usize];
        fill(&mut bytes)?;
        visit(&key, Entry::read(&key, &bytes).ok_or_else(damaged)?.payload)?;
        count += 1;
    }
}
