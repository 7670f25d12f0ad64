//! Finds the members that point to arrays, and those that say how long the arrays are, from how the library allocates them.

use std::collections::{BTreeMap, BTreeSet};

use rustc_hash::FxHashMap;
use slh_frontend::ir::{BinaryOp, Body, Exit, Integer, Module, Op, Operand, Place, Reg, Scalar, TypeId};
use slh_frontend::library::{Returns, Size};

use super::paths::Types;
use crate::regions::calls::{Target, classify};
use crate::regions::types::Piece;

/// A struct, and an offset in it.
type Field = (TypeId, u64);

/// How many copies and conversions a value is followed back through.
const MAX_COPIES: usize = 16;

#[derive(Clone, Copy)]
pub(super) struct Array {
    /// The offset and the type of the member that counts its elements, and of the one that counts those in use.
    pub count: (u64, Integer),
    pub used: Option<(u64, Integer)>,
    /// Each struct gets its array when it is made, and nothing in the library reckons with a count of 0.
    pub is_never_empty: bool,
}

#[derive(Clone, Copy, PartialEq)]
enum Source {
    Constant(i128),
    Member(Field),
    Register(Reg),
}

/// Where the values of one body come from, whatever the order of its instructions.
struct Definitions<'d> {
    module: &'d Module,
    body: &'d Body,
    /// `None` for a register that is assigned in several places.
    ops: FxHashMap<Reg, Option<&'d Op>>,
}

impl<'d> Definitions<'d> {
    fn of(module: &'d Module, body: &'d Body) -> Self {
        let mut ops = FxHashMap::default();
        // A declaration without a value defines nothing.
        for op in body.instructions().map(|it| &it.op).filter(|op| !matches!(op, Op::Choose { .. })) {
            op.result()
                .into_iter()
                .for_each(|to| _ = ops.entry(to).and_modify(|known| *known = None).or_insert(Some(op)));
        }
        Self { module, body, ops }
    }

    fn op(&self, operand: Operand) -> Option<&'d Op> {
        *self.ops.get(&operand.register()?)?
    }

    /// The operand, and those that it is a copy of.
    fn copies(&self, operand: Operand) -> impl Iterator<Item = Operand> {
        let earlier = |&operand: &Operand| match *self.op(operand)? {
            Op::Assign { value, .. } | Op::Convert { value, .. } | Op::Widen { pointer: value, .. } => Some(value),
            _ => None,
        };
        std::iter::successors(Some(operand), earlier).take(MAX_COPIES)
    }

    fn original(&self, operand: Operand) -> Operand {
        self.copies(operand).last().unwrap_or(operand)
    }

    fn field(&self, place: Place) -> Option<Field> {
        let record = self.copies(place.address).find_map(|it| self.module.pointee(self.body[it.register()?].ty?))?;
        Some((record, u64::try_from(place.offset).ok()?))
    }

    fn source(&self, operand: Operand) -> Option<Source> {
        let operand = self.original(operand);
        match (operand, self.op(operand)) {
            (Operand::Int(constant, _), _) => Some(Source::Constant(constant)),
            (_, Some(&Op::Load { from, .. })) => {
                self.field(from).map(Source::Member).or(operand.register().map(Source::Register))
            }
            _ => operand.register().map(Source::Register),
        }
    }

    /// The member that a number is, give or take a constant.
    fn stepped_member(&self, operand: Operand) -> Option<Field> {
        let operand = match self.op(self.original(operand)) {
            Some(&Op::Binary { op: BinaryOp::Add | BinaryOp::Sub, left, right: Operand::Int(..), .. }) => left,
            _ => operand,
        };
        if let Source::Member(field) = self.source(operand)? { Some(field) } else { None }
    }

    /// The numbers that are tested for 0.
    fn tested(&self) -> Vec<Source> {
        let branches = self.body.blocks.iter().filter_map(|block| {
            if let Exit::Branch(condition, ..) = block.exit { self.source(condition) } else { None }
        });
        let comparisons = self.body.instructions().filter_map(|instruction| match instruction.op {
            Op::Compare { left, right, .. } => match [left, right].map(|side| self.source(side)) {
                [other, Some(Source::Constant(0 | 1))] | [Some(Source::Constant(0 | 1)), other] => other,
                _ => None,
            },
            _ => None,
        });
        branches.chain(comparisons).collect()
    }

    /// The number of elements of this size, if the pointer comes straight from an allocation of them.
    fn allocated(&self, pointer: Operand, stride: u64) -> Option<Source> {
        let Op::Call(call) = self.op(self.original(pointer))? else { return None };
        let Target::Library(library) = classify(self.module, self.body, call) else { return None };
        let (Returns::Allocation { size, .. } | Returns::Reallocation(size)) = library.model.returns else {
            return None;
        };
        let argument = |at: u8| self.original(call.arguments[usize::from(at)].value);
        let factors = match size {
            Size::Product(one, other) => [argument(one), argument(other)],
            Size::Argument(at) => match (argument(at), self.op(argument(at))) {
                (_, Some(&Op::Binary { op: BinaryOp::Mul, left, right, .. })) => [left, right],
                (Operand::Int(bytes, _), _) => return Some(Source::Constant(bytes / i128::from(stride.max(1)))),
                (bytes, _) => [bytes, Operand::Int(1, self.module.target.size_t())],
            },
            _ => return None,
        };
        let ([one, other], stride) = (factors.map(|factor| self.source(factor)), Some(Source::Constant(stride.into())));
        if other == stride {
            one
        } else if one == stride {
            other
        } else {
            None
        }
    }
}

/// What one entry does to the members of structs.
#[derive(Default)]
struct Effects {
    stores: Vec<(Field, Operand)>,
    allocates: BTreeSet<TypeId>,
    /// The members that are tested for 0, or set to it or to whatever a caller passes.
    may_be_zero: BTreeSet<Field>,
    compared: BTreeSet<(Field, Field)>,
}

impl Effects {
    fn of(definitions: &Definitions<'_>) -> Self {
        let (mut effects, tested) = (Self::default(), definitions.tested());
        effects.may_be_zero.extend(
            tested.iter().filter_map(|source| if let Source::Member(field) = source { Some(field) } else { None }),
        );
        for instruction in definitions.body.instructions() {
            match instruction.op {
                Op::Store { to, value, .. } => {
                    let Some(field) = definitions.field(to) else { continue };
                    effects.stores.push((field, value));
                    let is_free = match definitions.source(value) {
                        Some(Source::Register(register)) => {
                            !definitions.ops.contains_key(&register) && !tested.contains(&Source::Register(register))
                        }
                        source => source == Some(Source::Constant(0)),
                    };
                    if value == Operand::Null || is_free {
                        effects.may_be_zero.insert(field);
                    }
                }
                Op::Compare { left, right, .. } => {
                    if let [Some(one), Some(other)] = [left, right].map(|side| definitions.stepped_member(side)) {
                        effects.compared.extend([(one, other), (other, one)]);
                    }
                }
                Op::Call(ref call) => effects.allocates.extend(call.made_for),
                _ => {}
            }
        }
        effects
    }

    fn sets(&self, field: Field) -> bool {
        self.stores.iter().any(|store| store.0 == field)
    }
}

/// By the member that points to them. The bodies are those of all entries, with their calls inlined.
pub(super) fn find(types: Types<'_>, bodies: &[Body]) -> BTreeMap<Field, Array> {
    let (mut counts, mut all) = (BTreeMap::<Field, BTreeSet<u64>>::new(), Vec::new());
    for body in bodies {
        let definitions = Definitions::of(types.module, body);
        let effects = Effects::of(&definitions);
        for &(field, pointer) in &effects.stores {
            let stride = types.piece(field.0, field.1).and_then(|piece| types.module[types.pointee(piece)?].size);
            let Some(count) = stride.and_then(|stride| definitions.allocated(pointer, stride)) else { continue };
            let stored =
                effects.stores.iter().filter(|store| definitions.source(store.1) == Some(count)).map(|store| store.0);
            let read = if let Source::Member(member) = count { Some(member) } else { None };
            let agreeing: BTreeSet<u64> = stored.chain(read).filter(|it| it.0 == field.0).map(|it| it.1).collect();
            counts.entry(field).and_modify(|known| *known = &*known & &agreeing).or_insert(agreeing);
        }
        all.push(effects);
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
