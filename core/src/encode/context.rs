//! What the parts of the encoder share while one unit is encoded.

use std::sync::OnceLock;

use rustc_hash::{FxHashMap, FxHashSet};
use slh_frontend::interpret::Conventions;
use slh_frontend::ir::{Dialect, FunctionId, GlobalId, Linkage, Module, Operand, Reg, Role, TypeId};

use super::Semantics;
use super::code::Code;
use super::store::{Effects, State, Store};
use super::value::{Pointer, Value};
use crate::logic::Term;
use crate::passes::{CallGraph, Unit};
use crate::program::{Binding, Boundary, Scope};
use crate::regions::types::{self, Piece};
use crate::regions::{Layout, NodeId, ObjectId, Origin, RegionId};
use crate::source::Span;

/// The pieces of types, which are asked for again and again.
pub(crate) struct Pieces(Vec<OnceLock<Vec<Piece>>>);

impl Pieces {
    pub fn new(module: &Module) -> Self {
        Self(vec![OnceLock::new(); module.types.len()])
    }

    pub fn of(&self, module: &Module, ty: TypeId) -> &[Piece] {
        self.0[ty.index()]
            .get_or_init(|| module[ty].size.map_or(Vec::new(), |size| types::pieces(module, Some(ty), size)))
    }
}

/// What stays the same while the units of one group are encoded.
pub(super) struct Group<'g> {
    pub module: &'g Module,
    pub graph: &'g CallGraph,
    pub layout: &'g Layout<'g>,
    pub semantics: Semantics,
    /// The procedures are for finding runs, so nothing is inferred on them.
    pub is_for_runs: bool,
    pub pieces: &'g Pieces,
    /// What entries without a contract assume of the members of their inputs, if preconditions are inferred.
    pub conventions: Option<&'g Conventions>,
    pub effects: FxHashMap<FunctionId, Effects>,
    pub callbacks: Vec<FunctionId>,
    /// The globals that some entry assumes to be valid, and that every entry must therefore leave so.
    pub entry_globals: Vec<GlobalId>,
    pub has_sentinels: bool,
    /// The regions that globals lead to in ways that no name describes.
    pub nameless: FxHashSet<RegionId>,
}

/// A register that holds a value.
#[derive(Clone, Copy)]
pub(super) struct Held {
    pub register: Reg,
    /// What can be named while it is the last to be held.
    pub scope: Scope,
    pub frame: u32,
    /// For a temporary: it may be all that holds its object, so dropping it needs a check.
    pub is_owner: bool,
}

pub(super) struct Context<'c> {
    pub group: &'c Group<'c>,
    pub layout: &'c Layout<'c>,
    pub module: &'c Module,
    pub unit: &'c Unit<'c>,
    /// The unit's position in its group.
    pub number: usize,
    pub code: Code,
    pub store: Store<'c>,
    /// By register, the variables that it is kept in.
    pub variables: Vec<Option<Value>>,
    pub held: Vec<Held>,
    /// The `const` variables that are being initialized.
    pub unsealed: Vec<Reg>,
    /// The arguments that a caller holds until the function returns.
    pub kept: Vec<Pointer>,
    pub bindings: Vec<Binding>,
    pub boundaries: Vec<Boundary>,
    pub first_reads: FxHashMap<Term, usize>,
    /// The cell types that have been named, by their class.
    pub cell_types: Vec<(usize, TypeId, Pointer)>,
    /// What can be named where no register is held.
    pub outer_scope: Scope,
    /// Those that are not about states, which the store records.
    pub effects: Effects,
    /// The block at whose end memory is as the function found it.
    pub start: usize,
    /// One for each `assigns` and `frees` of the unit.
    pub permits: Vec<Permit>,
}

impl Context<'_> {
    pub fn is_c(&self) -> bool {
        self.module.dialect == Dialect::C
    }

    pub fn node(&self, register: Reg) -> NodeId {
        self.layout.analysis.operand(self.number, Operand::Copy(register))
    }

    pub fn region(&self, node: NodeId) -> Option<RegionId> {
        self.layout.shape(node).region
    }

    /// The region that a pointer points into, or `None` if the pointer is wild and so may point anywhere.
    pub fn region_unless_wild(&self, node: NodeId) -> Option<RegionId> {
        let region = self.region(node)?;
        self.layout[node].wild.is_none().then_some(region)
    }

    pub fn heap(&mut self, region: RegionId) -> Option<Term> {
        self.store.heap(&mut self.code, region)
    }

    pub fn read(&mut self, state: State, cell: Term) -> Term {
        self.store.read(&mut self.code, state, cell)
    }

    pub fn write(&mut self, state: State, cell: Term, value: Term) {
        self.store.write(&mut self.code, state, cell, value);
    }

    /// The variable that holds the cell of a variable or a global.
    pub fn address(&mut self, object: ObjectId) -> Term {
        let is_static = !matches!(self.layout[object].origin, Origin::Stack(..));
        let state = if is_static && self.layout[self.layout.region(object)].is_promoted {
            State::Promoted
        } else {
            State::Address(object)
        };
        self.store.variable(&mut self.code, state)
    }

    /// The unit's variables in memory that are in scope.
    pub fn objects_in_scope(&self) -> impl Iterator<Item = ObjectId> + '_ {
        let registers = self.held.iter().filter(|held| self.unit.body[held.register].role == Role::Object);
        registers.filter_map(|held| Some(self.layout[self.node(held.register)].targets.first()?.object))
    }

    /// Whether the object exists once, and this unit knows its cell.
    pub fn can_name(&self, object: ObjectId) -> bool {
        match self.layout[object].origin {
            Origin::Stack(unit, _) => unit == self.number && !self.unit.standing.is_recursive,
            Origin::Global(_) | Origin::Function(_) | Origin::StandardStream(_) => true,
            _ => false,
        }
    }

    /// The cells of the nameable objects among the node's targets that exist now.
    pub fn named_targets(&mut self, node: NodeId) -> Vec<Term> {
        let is_there = |object: &ObjectId| match self.layout[*object].origin {
            Origin::Stack(..) => self.objects_in_scope().any(|held| held == *object),
            _ => self.can_name(*object),
        };
        let objects: Vec<ObjectId> =
            self.layout[node].targets.iter().map(|target| target.object).filter(is_there).collect();
        objects.into_iter().map(|object| self.address(object)).collect()
    }

    /// Notes that the proof uses the function's body.
    pub fn rely_on_body(&mut self, function: FunctionId, span: Span) {
        if self.module[function].linkage == Linkage::Weak {
            self.code
                .rest_on(span, format!("no other file replaces the weak function `{}`", self.module[function].name));
        }
    }

    /// Whether the function must keep its callers' cells reachable too, as opposed to only those that it allocates.
    pub fn answers_for_all_cells(&self) -> bool {
        let standing = self.unit.standing;
        standing.is_program || !self.group.is_for_runs && (!standing.is_entry() || standing.is_recursive)
    }

    /// Whether its inputs are assumed to be well formed all the way down. No caller in sight could be held to that.
    pub fn trusts_inputs(&self) -> bool {
        !self.unit.standing.is_program && !self.answers_for_all_cells()
    }

    /// The term as it was when the function was entered, as far as it reads memory.
    pub fn at_start(&mut self, term: Term) -> Term {
        let states = &self.store.states;
        let is_memory =
            |variable| states.iter().any(|&(state, known)| known == variable && !matches!(state, State::Address(_)));
        self.code.as_at(&[self.start], term, is_memory)
    }
}

/// One part of a clause, as it is when the function is entered.
#[derive(Clone, Copy)]
pub(super) enum Location {
    Bytes(Pointer, Term),
    Object(Pointer),
    /// With the links at that time, if the logic has them.
    List(Pointer, Option<Term>),
}

/// What one `assigns` or `frees` clause of the unit allows.
#[derive(Clone)]
pub(super) struct Permit {
    pub is_to_free: bool,
    pub locations: Vec<Location>,
    /// All that the function can start from, apart from the pointers into the `unlisted` regions.
    pub given: Vec<Pointer>,
    pub unlisted: FxHashSet<RegionId>,
}
