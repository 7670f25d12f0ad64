//! Finds the members that point to arrays, and those that say how long the arrays are, from how the library allocates them.

use std::collections::{BTreeMap, BTreeSet};

use slh_frontend::ir::{Integer, Scalar};

use super::effects::{Definitions, Effects, Field, Source};
use super::paths::Types;
use crate::regions::types::Piece;

#[derive(Clone, Copy)]
pub(super) struct Array {
    /// The offset and the type of the member that counts its elements, and of the one that counts those in use.
    pub count: (u64, Integer),
    pub used: Option<(u64, Integer)>,
    /// Each struct gets its array when it is made, and nothing in the library reckons with a count of 0.
    pub is_never_empty: bool,
}

/// By the member that points to them. There are definitions and effects for each entry.
pub(super) fn find(types: Types<'_>, definitions: &[Definitions<'_>], all: &[Effects]) -> BTreeMap<Field, Array> {
    let mut counts = BTreeMap::<Field, BTreeSet<u64>>::new();
    for (definitions, effects) in definitions.iter().zip(all) {
        for &(field, pointer) in &effects.stores {
            let stride = types.piece(field.0, field.1).and_then(|piece| types.module[types.pointee(piece)?].size);
            let Some(count) = stride.and_then(|stride| definitions.allocated(pointer, stride)) else { continue };
            let stored =
                effects.stores.iter().filter(|store| definitions.source(store.1) == Some(count)).map(|store| store.0);
            let read = if let Source::Member(member) = count { Some(member) } else { None };
            let agreeing: BTreeSet<u64> = stored.chain(read).filter(|it| it.0 == field.0).map(|it| it.1).collect();
            counts.entry(field).and_modify(|known| *known = &*known & &agreeing).or_insert(agreeing);
        }
    }
    let array = |(pointer, mut counts): (Field, BTreeSet<u64>)| {
        // A count that changes while the array stays, as the number of elements in use does, is not its size.
        counts.retain(|&count| all.iter().all(|it| !it.sets((pointer.0, count)) || it.sets(pointer)));
        let integer = |offset: u64| match types.piece(pointer.0, offset)? {
            &Piece { scalar: Some(Scalar::Int(integer)), bit_field: None, .. } => Some((offset, integer)),
            _ => None,
        };
        let count = integer(*counts.first()?)?;
        // A table of lists may well hold more cells than it has buckets.
        let has_lists = types
            .piece(pointer.0, pointer.1)
            .and_then(|piece| types.module.pointee(types.pointee(piece)?))
            .is_some_and(|cell| types.is_cell(cell));
        let mut compared = all
            .iter()
            .flat_map(|it| &it.compared)
            .filter(|pair| pair.0 == (pointer.0, count.0) && pair.1.0 == pointer.0 && pair.1 != pair.0);
        let used = if has_lists { None } else { compared.find_map(|pair| integer(pair.1.1)) };
        let is_never_empty = all.iter().all(|it| {
            (!it.allocates.contains(&pointer.0) || it.sets(pointer))
                && !it.may_be_zero.contains(&pointer)
                && !it.may_be_zero.contains(&(pointer.0, count.0))
        });
        Some((pointer, Array { count, used, is_never_empty }))
    };
    counts.into_iter().filter_map(array).collect()
}
