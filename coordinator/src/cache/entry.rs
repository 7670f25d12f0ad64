//! An entry's bytes: when it was last used, a checksum over its key and payload, and the payload.

/// The first byte says what kind of entry it is; the rest is a blake3 hash.
pub(crate) type EntryKey = [u8; 33];

const CLOCK_BYTES: usize = 8;
const CHECKSUM_BYTES: usize = 16;

pub(super) struct Entry<'a> {
    pub used_at: u64,
    pub payload: &'a [u8],
}

fn checksum(key: &[u8], payload: &[u8]) -> [u8; 32] {
    blake3::Hasher::new().update(key).update(payload).finalize().into()
}

impl<'a> Entry<'a> {
    /// `None` if the bytes are not what was written under this key.
    pub fn read(key: &[u8], bytes: &'a [u8]) -> Option<Self> {
        let (clock, rest) = bytes.split_first_chunk::<CLOCK_BYTES>()?;
        let (stored, payload) = rest.split_at_checked(CHECKSUM_BYTES)?;
        checksum(key, payload).starts_with(stored).then_some(Self { used_at: u64::from_le_bytes(*clock), payload })
    }

    pub fn write(&self, key: &[u8]) -> Vec<u8> {
        [&self.used_at.to_le_bytes(), &checksum(key, self.payload)[..CHECKSUM_BYTES], self.payload].concat()
    }
}

/// What an entry of this many stored bytes counts for against the limit.
pub(super) fn weight(stored_bytes: usize) -> u64 {
    (size_of::<EntryKey>() + stored_bytes) as u64
}
