//! What an entry stores into the members of structs, and where those values come from.

use std::collections::BTreeSet;

use rustc_hash::FxHashMap;
use slh_frontend::ir::{BinaryOp, Body, Call, Exit, Module, Op, Operand, Place, Reg, TypeId};
use slh_frontend::library::{Returns, Size, Use};

use crate::regions::calls::{Target, classify};

/// A struct, and an offset in it.
pub(super) type Field = (TypeId, u64);

/// How many copies and conversions a value is followed back through.
const MAX_COPIES: usize = 16;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Source {
    Constant(i128),
    Member(Field),
    Register(Reg),
}

/// Where the values of one body come from, whatever the order of its instructions.
pub(super) struct Definitions<'d> {
    module: &'d Module,
    body: &'d Body,
    /// `None` for a register that is assigned in several places.
    ops: FxHashMap<Reg, Option<&'d Op>>,
}

impl<'d> Definitions<'d> {
    pub fn of(module: &'d Module, body: &'d Body) -> Self {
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

    fn record(&self, pointer: Operand) -> Option<TypeId> {
        self.copies(pointer).find_map(|it| self.module.pointee_of(&self.body[it.register()?]))
    }

    fn field(&self, place: Place) -> Option<Field> {
        Some((self.record(place.address)?, u64::try_from(place.offset).ok()?))
    }

    fn is_free(&self, call: &Call) -> bool {
        matches!(classify(self.module, self.body, call), Target::Library(library) if library.model.parameters == [Use::Frees])
    }

    pub fn source(&self, operand: Operand) -> Option<Source> {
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
    pub fn allocated(&self, pointer: Operand, stride: u64) -> Option<Source> {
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
pub(super) struct Effects {
    pub stores: Vec<(Field, Operand)>,
    pub allocates: BTreeSet<TypeId>,
    /// The members that are tested for 0, or set to it or to whatever a caller passes.
    pub may_be_zero: BTreeSet<Field>,
    pub compared: BTreeSet<(Field, Field)>,
    /// The members whose address is taken, and the structs that a copy or a callee may fill.
    addressed: BTreeSet<Field>,
    filled: BTreeSet<TypeId>,
}

impl Effects {
    pub fn of(definitions: &Definitions<'_>) -> Self {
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
                Op::Offset { pointer, index: Operand::Int(offset, _), is_member: true, .. } => {
                    effects.addressed.extend(definitions.record(pointer).zip(u64::try_from(offset).ok()))
                }
                Op::Copy { to, .. } => effects.filled.extend(definitions.record(to.address)),
                Op::Call(ref call) => {
                    effects.allocates.extend(call.made_for);
                    if !definitions.is_free(call) {
                        effects.filled.extend(call.arguments.iter().filter_map(|it| definitions.record(it.value)));
                    }
                }
                _ => {}
            }
        }
        effects
    }

    /// Whether it allocates the member's struct, and surely gives the member no value.
    pub fn leaves_unset(&self, field: Field) -> bool {
        let may_set = self.sets(field) || self.addressed.contains(&field) || self.filled.contains(&field.0);
        self.allocates.contains(&field.0) && !may_set
    }

    pub fn sets(&self, field: Field) -> bool {
        self.stores.iter().any(|store| store.0 == field)
    }
}
