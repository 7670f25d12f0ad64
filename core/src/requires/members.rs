//! What all the entries of a library together say of each member of its structs.

use std::collections::{BTreeMap, BTreeSet};

use slh_frontend::interpret::{Convention, Conventions};
use slh_frontend::ir::{Scalar, TypeId, TypeKind};

use super::agreement::{Agreement, Relation};
use super::arrays::Array;
use super::effects::Effects;
use super::paths::{Member, Types};
use super::usage::Usage;
use crate::regions::types::{self, Piece};

/// How the cells of one type form lists.
#[derive(Clone, Copy)]
pub(super) struct Shape {
    pub link: u64,
    pub back: Option<u64>,
    pub is_ring: bool,
}

#[derive(Default)]
pub(super) struct Members {
    /// Some function tests them for null, or sets them to it.
    optional: BTreeSet<Member>,
    pub tested: BTreeSet<Member>,
    followed: BTreeSet<Member>,
    /// Some entry makes cells and leaves these without a value, so nothing may be assumed of them.
    unset: BTreeSet<Member>,
    measures: BTreeSet<Member>,
    pub counters: BTreeSet<Member>,
    /// The structs that inputs are made of.
    pub records: BTreeSet<TypeId>,
    pub shapes: BTreeMap<TypeId, Shape>,
    /// By the struct and the offset of the pointer.
    pub arrays: BTreeMap<(TypeId, u64), Array>,
}

fn is_named(piece: &Piece, words: &[&str]) -> bool {
    let name = piece.path.rsplit('.').next().unwrap_or_default().to_ascii_lowercase();
    words.iter().any(|word| name.contains(word))
}

impl Members {
    pub fn of<'u>(
        types: Types<'_>,
        usages: impl Iterator<Item = &'u Usage> + Clone,
        arrays: BTreeMap<(TypeId, u64), Array>,
        effects: &[Effects],
    ) -> Self {
        let mut members = Self { arrays, ..Self::default() };
        for usage in usages.clone() {
            let member = |&path| usage.paths.member(path);
            members.tested.extend(usage.tested.iter().filter_map(member));
            members.followed.extend(usage.followed.iter().filter_map(member));
            members.tested.extend(&usage.tested_members);
            members.followed.extend(&usage.followed_members);
            members.optional.extend(&usage.nulled);
            members.measures.extend(&usage.measures);
            members.counters.extend(&usage.counters);
            members
                .records
                .extend(usage.paths.ids().map(|path| usage.paths[path].pointee).filter(|&ty| types.is_record(ty)));
        }
        // No access path leads through an index, so the cells in a table's buckets have not been met.
        let pieces = members.records.iter().flat_map(|&ty| types.pieces(ty).iter().map(move |piece| (ty, piece)));
        let element = |(ty, piece): (TypeId, &Piece)| match types.module[piece.ty?].kind {
            TypeKind::Array(element, _) => Some(element),
            TypeKind::Pointer(element) if members.arrays.contains_key(&(ty, piece.offset)) => Some(element),
            _ if piece.path.ends_with(']') => piece.ty,
            _ => None,
        };
        let cells: Vec<TypeId> = pieces
            .filter_map(element)
            .filter_map(|element| types.module.pointee(element))
            .filter(|&ty| types.is_cell(ty))
            .collect();
        members.records.extend(cells);
        members.optional.extend(&members.tested);
        let is_left_unset = |member: &&Member| matches!(**member, Member::Of(ty, offset) if types.is_cell(ty) && effects.iter().any(|it| it.leaves_unset((ty, offset))));
        members.unset = members.followed.iter().filter(is_left_unset).copied().collect();
        members.shapes =
            members.records.iter().filter_map(|&ty| Some((ty, members.shape(types, ty, usages.clone())?))).collect();
        members
    }

    /// `None` for a tree, and for a struct without links.
    fn shape<'u>(
        &self,
        types: Types<'_>,
        cell: TypeId,
        usages: impl Iterator<Item = &'u Usage> + Clone,
    ) -> Option<Shape> {
        let links: Vec<&Piece> = types.links(cell).collect();
        let link = match links[..] {
            [only] => only,
            _ => links.iter().copied().find(|link| is_named(link, &["next", "nxt", "succ", "forw"]))?,
        }
        .offset;
        let back = links
            .iter()
            .find(|back| back.offset != link && is_named(back, &["prev", "prv", "pred", "back"]))
            .map(|back| back.offset);
        let is_optional = |offset| self.is_optional(Member::Of(cell, offset));
        let closes_ring = |usage: &Usage| {
            let stops_at_start = |&(one, other): &(_, _)| {
                one == other && usage.paths[one].pointee == cell && usage.paths.is_walked(one, link)
            };
            usage.self_links.contains(&link) || usage.compared.iter().any(stops_at_start)
        };
        let is_trusted = |offset| {
            self.followed.contains(&Member::Of(cell, offset)) && !self.tested.contains(&Member::Of(cell, offset))
        };
        let is_ring = !self.tested.contains(&Member::Of(cell, link))
            && (!is_optional(link) && usages.clone().any(closes_ring)
                || is_trusted(link) && back.is_some_and(is_trusted));
        // Where only the way back is never null, or a single cell's leads to itself, the first cell's leads to the last.
        let leads_to_last = |back| {
            is_trusted(back) && !is_optional(back) || usages.clone().any(|usage| usage.self_links.contains(&back))
        };
        Some(Shape { link, back: back.filter(|&back| is_ring || !leads_to_last(back)), is_ring })
    }

    pub fn is_optional(&self, member: Member) -> bool {
        self.optional.contains(&member)
    }

    /// Whether the member holds a payload that some function follows and none expects to be null.
    pub fn is_needed(&self, types: Types<'_>, member: Member) -> bool {
        let Member::Of(ty, offset) = member else { return false };
        let payload = types.piece(ty, offset).and_then(|piece| types.pointee(piece));
        payload.is_some_and(|it| !types.is_cell(it)) && self.followed.contains(&member) && !self.is_optional(member)
    }

    /// With `is_trial`, the members that nothing explains get values too, so that every run comes to its end.
    pub fn conventions(&self, types: Types<'_>, agreements: &[Agreement], is_trial: bool) -> Conventions {
        let mut conventions = Conventions::new();
        for (&ty, piece) in self.records.iter().flat_map(|ty| types.pieces(*ty).iter().map(move |piece| (ty, piece))) {
            let agreed =
                agreements.iter().find(|it| it.record == ty && it.member == piece.offset).map(|it| match it.relation {
                    Relation::Tail { .. } => Convention::Shared,
                    Relation::Length => Convention::Length { head: it.head, link: it.link },
                    Relation::Apart => Convention::Free,
                });
            let is_head = agreements.iter().any(|it| it.record == ty && it.head == piece.offset);
            let convention = match types.pointee(piece) {
                _ if agreed.is_some() => agreed,
                _ if is_head => Some(Convention::Free),
                Some(pointee) => self.of_pointer(types, ty, piece, pointee).or(is_trial.then_some(Convention::Shared)),
                None => (is_trial || self.is_plain_number(types, ty, piece)).then_some(Convention::Free),
            };
            conventions.extend(convention.map(|convention| ((ty, piece.offset), convention)));
        }
        conventions
    }

    fn of_pointer(&self, types: Types<'_>, ty: TypeId, piece: &Piece, pointee: TypeId) -> Option<Convention> {
        let member = Member::Of(ty, piece.offset);
        if pointee == ty {
            return match self.shapes.get(&ty) {
                Some(&Shape { link, back, is_ring }) if piece.offset == link => {
                    Some(Convention::Link { opposite: back, is_ring, is_forward: true })
                }
                Some(&Shape { link, back, is_ring }) => (Some(piece.offset) == back).then_some(Convention::Link {
                    opposite: Some(link),
                    is_ring,
                    is_forward: false,
                }),
                None => is_named(piece, &["left", "right", "child"]).then_some(Convention::Free),
            };
        }
        if self.unset.contains(&member) {
            return None;
        }
        if let Some(&Array { count, used, is_never_empty }) = self.arrays.get(&(ty, piece.offset)) {
            return Some(Convention::Array {
                count,
                used,
                is_never_empty: is_never_empty && !self.is_optional(member),
            });
        }
        // It may lead back to what holds this struct, or into what another member leads to.
        let has_sibling = |other: &Piece| {
            other.offset < piece.offset
                && types.pointee(other) == Some(pointee)
                && types.module[pointee].kind != TypeKind::Function
        };
        let leads_back = types.is_cell(ty) && types.module.reachable_types(pointee).contains(&ty);
        if types.is_cell(pointee) && !types.is_cell(ty) {
            // A header that holds a cell may end its list with that.
            (!types.pieces(ty).iter().any(has_sibling) && !types::has_part(types.module, ty, pointee))
                .then_some(Convention::Free)
        } else if self.followed.contains(&member) && !self.is_optional(member) {
            Some(Convention::Present { is_assumed: types.is_cell(ty) })
        } else {
            (!leads_back).then_some(Convention::Free)
        }
    }

    /// Whether the number is data, as opposed to something that must fit the rest of its struct.
    fn is_plain_number(&self, types: Types<'_>, ty: TypeId, piece: &Piece) -> bool {
        let member = Member::Of(ty, piece.offset);
        let is_structure = |other: &Piece| {
            match types.pointee(other) {
            Some(_) if self.shapes.contains_key(&ty) => false,
            Some(pointee) => !matches!(types.module[pointee].kind, TypeKind::Void | TypeKind::Function),
            None => other.path.contains('[') || other.ty.is_some_and(|ty| matches!(types.module[ty].kind, TypeKind::Array(element, _) if !types::is_char(types.module, element))),
        }
        };
        matches!(piece.scalar, Some(Scalar::Int(_) | Scalar::Float { .. }))
            && !self.measures.contains(&member)
            && !self.counters.contains(&member)
            && !types.pieces(ty).iter().any(is_structure)
    }
}
