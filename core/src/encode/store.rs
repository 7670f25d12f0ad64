//! The variables that stand for memory, and what a function does to them.
//!
//! Each field of a region is a table indexed by cell, its link is a heap, and a promoted region has plain variables.
//! An object with a link is freed by pointing that link at `FREED`. One without has a flag instead, so that freeing a
//! payload leaves the lists' shapes alone.

use std::collections::BTreeSet;

use rustc_hash::FxHashMap;
use slh_frontend::ir::Scalar;

use super::arithmetic::int_type;
use super::code::Code;
use super::value::{COORDINATE, Pointer, Value};
use crate::logic::{IntType, Kind, Term};
use crate::program::Source;
use crate::regions::{FieldId, Layout, NodeId, ObjectId, Origin, RegionId, TextId};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(super) enum State {
    /// A number, or the cell that a pointer points to.
    Field(FieldId),
    /// One of the coordinates of a pointer, where it varies.
    Part(FieldId, u8),
    /// The coordinate of the first zero, or one beyond the end if there is none.
    FirstZero(TextId),
    /// The coordinate of some zero, or one before the start if none is known.
    KnownZero(TextId),
    /// 1 if the object was freed or left its scope.
    Ended(RegionId),
    /// 1 if the object was allocated during this run.
    Allocated(RegionId),
    /// 1 if this very call allocated the object, so that `assigns` need not list it.
    Own(RegionId),
    /// The cell that a payload was last stored in, and in which field.
    Owner(RegionId),
    OwnerField(RegionId),
    /// The cell of a variable or a global.
    Address(ObjectId),
    /// The coordinate at which a global ends, if its size is not known.
    End(ObjectId),
    /// 1 if some file defines a weak symbol.
    Defined(ObjectId),
    /// One cell for all the promoted globals, which are never compared by their cells.
    Promoted,
    ArgumentCount,
    /// The element of `argv` that was read last, and what it points to.
    LastArgument,
    LastArgumentText,
}

/// What a call can do for its caller. It is computed from the encoding of the body.
#[derive(Clone, Default, PartialEq)]
pub(super) struct Effects {
    pub used: BTreeSet<State>,
    pub written: BTreeSet<State>,
    pub may_exit: bool,
    /// It runs code out of sight, or writes through a wild pointer.
    pub is_opaque: bool,
    pub meets_unmodelled: bool,
    /// It may write, or free, something other than its own variables.
    pub writes: bool,
    pub frees: bool,
}

impl Effects {
    /// Tells whether that added anything.
    pub fn absorb(&mut self, other: &Self) -> bool {
        let before = self.clone();
        self.used.extend(&other.used);
        self.written.extend(&other.written);
        self.may_exit |= other.may_exit;
        self.writes |= other.writes;
        self.frees |= other.frees;
        self.is_opaque |= other.is_opaque;
        self.meets_unmodelled |= other.meets_unmodelled;
        *self != before
    }
}

pub(super) struct Store<'s> {
    layout: &'s Layout<'s>,
    variables: FxHashMap<State, Term>,
    /// In the order in which they were first used.
    pub states: Vec<(State, Term)>,
    pub written: Vec<State>,
    /// The regions with links, by their number in the procedure.
    pub heaps: Vec<(RegionId, Term)>,
}

impl<'s> Store<'s> {
    pub fn new(layout: &'s Layout<'s>) -> Self {
        Self { layout, variables: FxHashMap::default(), states: Vec::new(), written: Vec::new(), heaps: Vec::new() }
    }

    /// The region that the state is part of.
    pub fn region(&self, state: State) -> Option<RegionId> {
        match state {
            State::Field(field) | State::Part(field, _) => Some(self.layout[field].region),
            State::FirstZero(text) | State::KnownZero(text) => Some(self.layout[text].region),
            State::Ended(region)
            | State::Allocated(region)
            | State::Own(region)
            | State::Owner(region)
            | State::OwnerField(region) => Some(region),
            State::Address(_)
            | State::End(_)
            | State::Defined(_)
            | State::Promoted
            | State::ArgumentCount
            | State::LastArgument
            | State::LastArgumentText => None,
        }
    }

    pub fn is_table(&self, state: State) -> bool {
        self.region(state).is_some_and(|region| !self.layout[region].is_promoted)
    }

    pub fn is_link(&self, state: State) -> bool {
        matches!(state, State::Field(field) if self.layout[self.layout[field].region].link == Some(field))
    }

    /// Whether it outlives a call of the function.
    pub fn is_shared(&self, state: State) -> bool {
        let is_local = |object: ObjectId| matches!(self.layout[object].origin, Origin::Stack(..));
        match (state, self.region(state)) {
            (State::Address(object), _) => !is_local(object),
            (State::Own(_), _) => false,
            (_, Some(region)) => !self.layout[region].is_promoted || !is_local(self.layout[region].objects[0]),
            (state, None) => state != State::Promoted,
        }
    }

    fn kind(&self, state: State) -> Kind {
        let pointer_bits = 8 * self.layout.analysis.module.target.pointer_bytes;
        let number = match state {
            _ if self.is_link(state) => return Kind::Heap { bounded: false },
            State::Field(field) => self.layout[field].integer.and_then(int_type),
            State::Part(..) | State::End(_) | State::LastArgument => Some(COORDINATE),
            State::FirstZero(_) | State::KnownZero(_) => Some(IntType::signed(pointer_bits)),
            State::Ended(_) | State::Allocated(_) | State::Own(_) | State::Defined(_) => Some(IntType::unsigned(1)),
            State::OwnerField(_) => Some(IntType::unsigned(32)),
            State::ArgumentCount => int_type(self.layout.analysis.module.target.int),
            State::Owner(_) | State::Address(_) | State::Promoted | State::LastArgumentText => None,
        };
        match (number, self.is_table(state)) {
            (Some(ty), true) => Kind::IntField(ty),
            (Some(ty), false) => Kind::Int(ty),
            (None, true) => Kind::CellField,
            (None, false) => Kind::Cell,
        }
    }

    pub fn variable(&mut self, code: &mut Code, state: State) -> Term {
        if let Some(&variable) = self.variables.get(&state) {
            return variable;
        }
        let variable = code.variable(self.kind(state));
        self.variables.insert(state, variable);
        self.states.push((state, variable));
        if self.is_link(state) {
            self.heaps.extend(self.region(state).map(|region| (region, variable)));
        }
        variable
    }

    pub fn heap(&mut self, code: &mut Code, region: RegionId) -> Option<Term> {
        self.layout[region].link.map(|link| self.variable(code, State::Field(link)))
    }

    /// The number that a region with a link has in this procedure.
    pub fn class(&mut self, code: &mut Code, region: RegionId) -> Option<usize> {
        self.heap(code, region)?;
        self.heaps.iter().position(|heap| heap.0 == region)
    }

    pub fn read(&mut self, code: &mut Code, state: State, cell: Term) -> Term {
        let variable = self.variable(code, state);
        match state {
            _ if self.is_link(state) => code.terms.next(variable, cell),
            _ if self.is_table(state) => code.terms.read(variable, cell),
            _ => variable,
        }
    }

    pub fn note_write(&mut self, state: State) {
        if self.written.last() != Some(&state) {
            self.written.push(state);
        }
    }

    /// The assignment that writes an entry.
    pub fn writing(&mut self, code: &mut Code, state: State, cell: Term, value: Term) -> (Term, Term) {
        let variable = self.variable(code, state);
        self.note_write(state);
        let written = match state {
            _ if self.is_link(state) => code.terms.update(variable, cell, value),
            _ if self.is_table(state) => code.terms.write(variable, cell, value),
            _ => value,
        };
        (variable, written)
    }

    pub fn write(&mut self, code: &mut Code, state: State, cell: Term, value: Term) {
        let (variable, written) = self.writing(code, state, cell, value);
        code.assign(variable, written);
    }

    pub fn havoc(&mut self, code: &mut Code, state: State, source: Source) {
        let variable = self.variable(code, state);
        self.note_write(state);
        code.havoc(variable, source);
    }

    /// The states that a field is kept in.
    pub fn states_of(&self, field: FieldId) -> impl Iterator<Item = State> + use<> {
        let parts = self.layout.shape(self.layout[field].value).parts;
        std::iter::once(State::Field(field)).chain(
            (0..3).filter(move |&part| parts[usize::from(part)].is_none()).map(move |part| State::Part(field, part)),
        )
    }

    pub fn read_field(&mut self, code: &mut Code, field: FieldId, cell: Term) -> Value {
        let (first, node) = (self.read(code, State::Field(field), cell), self.layout[field].value);
        if self.layout[field].integer.is_some() {
            return Value::Int(first);
        }
        Value::Pointer(
            self.pointer(code, node, first, |store, code, part| store.read(code, State::Part(field, part as u8), cell)),
        )
    }

    /// The assignments that write a field, to be made all at once.
    pub fn writing_field(
        &mut self,
        code: &mut Code,
        field: FieldId,
        cell: Term,
        value: Value,
        out: &mut Vec<(Term, Term)>,
    ) {
        for state in self.states_of(field) {
            let term = match (state, value) {
                (State::Part(_, part), Value::Pointer(pointer)) => code.as_coordinate(pointer.parts[usize::from(part)]),
                (_, Value::Pointer(pointer)) => pointer.cell,
                _ => code.number(value),
            };
            out.push(self.writing(code, state, cell, term));
        }
    }

    /// A pointer of this node, with `varying` for the coordinates that are not constant.
    pub fn pointer(
        &mut self,
        code: &mut Code,
        node: NodeId,
        cell: Term,
        mut varying: impl FnMut(&mut Self, &mut Code, usize) -> Term,
    ) -> Pointer {
        let (known, shape) = (&self.layout[node], self.layout.shape(node));
        let is_null = known.targets.is_empty() && known.wild.is_none() && !known.may_be_unset;
        let parts = std::array::from_fn(|part| match shape.parts[part] {
            Some(constant) => code.int(constant),
            None => varying(self, code, part),
        });
        Pointer { cell: if is_null { Term::NULL } else { cell }, parts, node, is_direct: false }
    }

    /// A sink, as a pointer of this node.
    pub fn sink(&mut self, code: &mut Code, node: NodeId, sink: Term) -> Pointer {
        self.pointer(code, node, sink, |_, code, _| code.int(0))
    }

    /// The pointer as one of a node that it flows to.
    pub fn coerce(&mut self, code: &mut Code, pointer: Pointer, node: NodeId) -> Pointer {
        let is_direct = pointer.is_direct && self.layout[node].targets.len() == 1 && self.layout[node].wild.is_none();
        Pointer { is_direct, ..self.pointer(code, node, pointer.cell, |_, _, part| pointer.parts[part]) }
    }

    /// A value made of new variables, each of which `make` gives its kind's meaning.
    pub fn fresh(
        &mut self,
        code: &mut Code,
        scalar: Scalar,
        node: NodeId,
        mut make: impl FnMut(&mut Code, Kind) -> Term,
    ) -> Value {
        match scalar {
            Scalar::Int(integer) => int_type(integer).map_or(Value::Opaque, |ty| Value::Int(make(code, Kind::Int(ty)))),
            Scalar::Float { .. } => Value::Opaque,
            Scalar::Pointer => {
                let cell = make(code, Kind::Cell);
                Value::Pointer(self.pointer(code, node, cell, |_, code, _| make(code, Kind::Int(COORDINATE))))
            }
        }
    }

    pub fn unmodelled(&mut self, code: &mut Code, scalar: Scalar, node: NodeId) -> Value {
        self.fresh(code, scalar, node, Code::unmodelled)
    }
}

/// `then` if the condition holds, and else `otherwise`. Pointers must be of one node.
pub(super) fn choose(code: &mut Code, condition: Term, then: Value, otherwise: Value) -> Value {
    match (then, otherwise) {
        _ if condition == Term::TRUE => then,
        (Value::Pointer(then), Value::Pointer(otherwise)) => Value::Pointer(Pointer {
            cell: code.terms.ite(condition, then.cell, otherwise.cell),
            parts: std::array::from_fn(|part| code.terms.ite(condition, then.parts[part], otherwise.parts[part])),
            is_direct: false,
            ..then
        }),
        (Value::Truth(then), Value::Truth(otherwise)) => Value::Truth(code.terms.ite(condition, then, otherwise)),
        (Value::Opaque, _) | (_, Value::Opaque) => Value::Opaque,
        _ => {
            let (then, otherwise) = (code.number(then), code.number(otherwise));
            Value::Int(code.terms.ite(condition, then, otherwise))
        }
    }
}
