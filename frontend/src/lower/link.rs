//! Finds the struct member that the path functions follow as the link of a list.

use crate::typed::types::{Kind, Ty, Types};

/// How many members are looked at. Structs can nest to any size.
const MAX_MEMBERS: usize = 4096;

#[derive(Clone, Copy, PartialEq)]
pub struct Link {
    /// Where the object itself holds the pointer to its successor.
    pub first: i64,
    /// Where each later cell does. It differs if the object is a header, or a pointer to a cell.
    pub rest: i64,
}

/// The pointers among a struct's members, in order and through nested structs: their offsets, names and pointees.
fn pointers<'t>(types: &Types<'t>, ty: Ty) -> Vec<(i64, &'t str, Ty)> {
    let (mut found, mut pending) = (Vec::new(), vec![(0, "", ty)]);
    for _ in 0..MAX_MEMBERS {
        let Some((offset, name, ty)) = pending.pop() else { break };
        if let Kind::Pointer(pointee) = types.kind(ty) {
            found.push((offset, name, pointee));
        } else if let Some(record) = types.record(ty).filter(|record| !record.is_union) {
            let fields = record.fields.iter().take(MAX_MEMBERS).rev();
            pending.extend(
                fields.map(|field| (offset + field.offset as i64, field.name.map_or("", |name| name.1), field.ty)),
            );
        }
    }
    found
}

/// The first pointer to its own type.
fn own_link(types: &Types<'_>, ty: Ty) -> Option<i64> {
    types.record(ty)?;
    pointers(types, ty).into_iter().find(|(.., pointee)| pointee.is(ty)).map(|(offset, ..)| offset)
}

pub fn of(types: &Types<'_>, object: Ty) -> Option<Link> {
    if let Some(link) = own_link(types, object) {
        return Some(Link { first: link, rest: link });
    }
    // Of a header's pointers to cells, the list starts at the first that is not named like its end.
    let is_end = |name: &str| {
        ["tail", "last", "rear", "back", "end", "cur"].iter().any(|word| name.to_lowercase().contains(word))
    };
    let heads = pointers(types, object).into_iter();
    let heads = heads
        .filter_map(|(first, name, pointee)| Some((is_end(name), Link { first, rest: own_link(types, pointee)? })));
    heads.min_by_key(|&(is_end, _)| is_end).map(|(_, link)| link)
}
