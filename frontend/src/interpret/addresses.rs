//! Pointers that were turned into numbers. A concrete run gives them made-up addresses, and any other run keeps them
//! as pointers, because no real address is known.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;

use super::memory::Memory;
use super::value::{Base, Pointer};

const FIRST: i64 = 0x1_0000;
const ALIGNMENT: u64 = 64;

#[derive(Default)]
pub struct Addresses {
    of_base: FxHashMap<Base, i64>,
    /// By address, with the size.
    bases: BTreeMap<i64, (Base, i64)>,
}

impl Addresses {
    pub fn address(&mut self, pointer: Pointer, memory: &Memory) -> i64 {
        let start = *self.of_base.entry(pointer.base).or_insert_with(|| {
            let size = pointer.object().and_then(|id| memory.get(id)).map_or(0, |object| object.size.min(1 << 31));
            let after =
                |(start, (_, size)): (&i64, &(Base, i64))| ((start + size + 1) as u64).next_multiple_of(ALIGNMENT);
            let start = self.bases.last_key_value().map_or(FIRST, |last| after(last) as i64);
            self.bases.insert(start, (pointer.base, size as i64));
            start
        });
        start.wrapping_add(pointer.offset)
    }

    pub fn pointer(&self, address: i64) -> Pointer {
        match self.bases.range(..=address).next_back() {
            Some((start, &(base, size))) if address - start <= size => Pointer::new(base, address - start),
            _ => Pointer::new(if address == 0 { Base::Null } else { Base::Number }, address),
        }
    }
}
