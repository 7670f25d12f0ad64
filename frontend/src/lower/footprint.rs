//! What evaluating something may read, write and do, closely enough to tell whether two evaluations commute.

use smallvec::SmallVec;

use crate::ir::Linkage;
use crate::typed::types::{FieldId, RecordId};
use crate::typed::{ExprId, ExprKind, Storage, Unit, VariableId};

/// A longer list of variables is taken to be all of them.
const MAX_VARIABLES: usize = 64;

/// What is reached through pointers.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Memory {
    #[default]
    None,
    /// Members of structs of one type, each as the bit of its position.
    Members(RecordId, u64),
    Any,
}

impl Memory {
    fn join(self, other: Self) -> Self {
        match (self, other) {
            (Self::None, one) | (one, Self::None) => one,
            (Self::Members(one, first), Self::Members(other, second)) if one == other => {
                Self::Members(one, first | second)
            }
            _ => Self::Any,
        }
    }

    /// Structs of different types may overlap, since programs cast between them.
    fn overlaps(self, other: Self) -> bool {
        match (self, other) {
            (Self::None, _) | (_, Self::None) => false,
            (Self::Members(one, first), Self::Members(other, second)) if one == other => first & second != 0,
            _ => true,
        }
    }
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Access {
    /// Those that are named.
    variables: SmallVec<[VariableId; 4]>,
    has_all_globals: bool,
    has_global: bool,
    has_many_locals: bool,
    /// A pointer may lead to one of the variables.
    has_exposed: bool,
    /// One is a scalar whose address only another file can have taken.
    has_external: bool,
    memory: Memory,
}

impl Access {
    pub fn everything() -> Self {
        Self { has_all_globals: true, has_global: true, has_exposed: true, memory: Memory::Any, ..Self::default() }
    }

    pub fn through_pointers(memory: Memory) -> Self {
        Self { memory, ..Self::default() }
    }

    pub fn is_empty(&self) -> bool {
        self.variables.is_empty() && !self.has_all_globals && !self.has_many_locals && self.memory == Memory::None
    }

    /// That of reading or writing a place.
    pub fn of(unit: &Unit<'_>, place: ExprId) -> Self {
        let Some(id) = unit.root(place) else { return Self::through_pointers(pointed_to(unit, place)) };
        let (variable, details) = (&unit[id], unit[id].as_static());
        let id = details.and_then(|details| details.alias).unwrap_or(id);
        let is_external = details.is_some_and(|details| details.linkage != Linkage::Internal);
        if matches!(variable.storage, Storage::Temporary)
            || !(variable.is_assigned || variable.is_exposed || is_external)
        {
            return Self::default();
        }
        let has_exposed = variable.is_exposed || is_external && !unit.types.is_scalar(variable.ty);
        Self {
            variables: [id][..].into(),
            has_global: details.is_some(),
            has_exposed,
            has_external: is_external,
            ..Self::default()
        }
    }

    pub fn add(&mut self, other: &Self) {
        self.has_all_globals |= other.has_all_globals;
        self.has_global |= other.has_global;
        self.has_many_locals |= other.has_many_locals;
        self.has_exposed |= other.has_exposed;
        self.has_external |= other.has_external;
        self.memory = self.memory.join(other.memory);
        for id in &other.variables {
            if let Err(position) = self.variables.binary_search(id) {
                self.variables.insert(position, *id);
            }
        }
        if self.variables.len() > MAX_VARIABLES {
            self.variables.clear();
            self.has_all_globals |= self.has_global;
            self.has_many_locals = true;
        }
    }

    /// Forgets that it may be about the locals of a function, for that function's callers.
    pub fn leave_function(&mut self) {
        self.has_many_locals = false;
    }

    fn overlaps(&self, other: &Self) -> bool {
        let reaches = |one: &Self, other: &Self| {
            one.has_all_globals && other.has_global
                || one.has_many_locals && (other.has_many_locals || !other.variables.is_empty())
                || one.has_exposed && other.memory != Memory::None
                || one.has_external && other.memory == Memory::Any
        };
        self.memory.overlaps(other.memory)
            || reaches(self, other)
            || reaches(other, self)
            || self.variables.iter().any(|id| other.variables.binary_search(id).is_ok())
    }
}

/// Whether two places or values are written alike and have no effects, so that they are the same.
pub fn are_alike(unit: &Unit<'_>, one: ExprId, other: ExprId) -> bool {
    use ExprKind as E;
    let alike = |one, other| are_alike(unit, one, other);
    match (unit[one].kind, unit[other].kind) {
        (E::Int(_), E::Int(_)) => unit.tree.integer(one) == unit.tree.integer(other),
        (E::Variable(one), E::Variable(other)) => one == other,
        (E::Member(one, first), E::Member(other, second)) => first == second && alike(one, other),
        (E::Dereference(one), E::Dereference(other))
        | (E::Read(one), E::Read(other))
        | (E::Decay(one), E::Decay(other)) => alike(one, other),
        (E::Convert(first), E::Convert(second)) => unit[one].ty == unit[other].ty && alike(first, second),
        (E::Binary(op, a, b), E::Binary(other_op, c, d)) => op == other_op && alike(a, c) && alike(b, d),
        (E::Offset { pointer: a, index: b, scale }, E::Offset { pointer: c, index: d, scale: other_scale }) => {
            scale == other_scale && alike(a, c) && alike(b, d)
        }
        _ => false,
    }
}

/// The pointer that a place is reached through, if there is one.
pub fn base_pointer(unit: &Unit<'_>, mut place: ExprId) -> Option<ExprId> {
    loop {
        place = match unit[place].kind {
            ExprKind::Member(base, _) => base,
            ExprKind::Dereference(pointer) => match unit.indexed_array(pointer) {
                Some(array) => array,
                None => return Some(pointer),
            },
            _ => return None,
        };
    }
}

fn pointed_to(unit: &Unit<'_>, mut place: ExprId) -> Memory {
    if base_pointer(unit, place).is_none() {
        return Memory::None;
    }
    // Only the step from the pointer's own struct counts. Another pointer to that type points to all of one.
    let mut first: Option<FieldId> = None;
    loop {
        match unit[place].kind {
            ExprKind::Member(base, field) => (place, first) = (base, Some(field)),
            ExprKind::Dereference(pointer) => match unit.indexed_array(pointer) {
                Some(array) => (place, first) = (array, None),
                None => break,
            },
            _ => break,
        }
    }
    let first = first.filter(|field| {
        let record = &unit.types.records[field.record.0 as usize];
        !record.is_union && !record.may_be_overlaid
    });
    first.map_or(Memory::Any, |field| Memory::Members(field.record, 1 << (field.position % 64)))
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Footprint {
    pub reads: Access,
    /// Freeing counts as writing.
    pub writes: Access,
    pub may_trap: bool,
    /// The run may end or hang without a fault, which would hide a later one.
    pub may_stop: bool,
    /// It has a loop or a recursion, which a proof may find to be endless.
    pub may_repeat: bool,
    /// It may jump out of the expression.
    pub may_jump: bool,
    /// It is just a call of code out of sight, with no pointer. Two of those give the same in either order.
    pub is_opaque: bool,
}

impl Footprint {
    /// That of a call that nothing is known of.
    pub fn everything() -> Self {
        Self {
            reads: Access::everything(),
            writes: Access::everything(),
            may_trap: true,
            may_stop: true,
            may_repeat: true,
            may_jump: false,
            is_opaque: false,
        }
    }

    pub fn add(&mut self, other: &Self) {
        self.reads.add(&other.reads);
        self.writes.add(&other.writes);
        self.may_trap |= other.may_trap;
        self.may_stop |= other.may_stop;
        self.may_repeat |= other.may_repeat;
        self.may_jump |= other.may_jump;
        self.is_opaque = false;
    }

    pub fn is_active(&self) -> bool {
        self.may_stop || self.may_jump || !self.writes.is_empty()
    }

    /// Whether their order can change a value, or the state that a jump leaves.
    pub fn conflicts_with(&self, other: &Self) -> bool {
        let disturbs = |one: &Self, other: &Self| {
            one.writes.overlaps(&other.reads) || one.may_jump && (other.may_trap || other.is_active())
        };
        !(self.is_opaque && other.is_opaque)
            && (self.writes.overlaps(&other.writes) || disturbs(self, other) || disturbs(other, self))
    }

    /// Whether going first can keep the other from failing.
    pub fn hides(&self, other: &Self) -> bool {
        self.may_stop && other.may_trap
    }
}
