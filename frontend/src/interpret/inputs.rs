//! The memory that a run starts with. It is made when it is first read, by *lazy initialization* (Khurshid, Păsăreanu
//! and Visser): a pointer becomes null, a new object, or an object that was made before.

use super::answers::{Answers, Logged};
use super::byte::Byte;
use super::conventions::{Convention, Conventions};
use super::encoding;
use super::input_heap::{InputHeap, Original};
use super::memory::{Location, Memory, Storage};
use super::setting::{InputId, InputPointer, Question};
use super::shape::{self, Leaf};
use super::stop::{Result, Stop};
use super::value::{ObjectId, Value};
use crate::ir::{Dialect, Integer, Module, Parameter, Passing, Scalar, TypeId, TypeKind};
use crate::source::Span;

/// Longer than the buffers that programs usually copy a string into.
pub const LONG_STRING: u64 = 5000;
/// A precondition makes each list whole, and placing a cell looks at all the others.
const MAX_WELL_FORMED_OBJECTS: usize = 48;
const BYTE: Scalar = Scalar::Int(Integer { bits: 8, signed: false });

/// The parts of a run that are needed to make its inputs.
pub struct InputMaker<'a, 'r> {
    pub module: &'a Module,
    pub memory: &'a mut Memory,
    pub answers: &'a mut Answers<'r>,
    pub heap: &'a mut InputHeap,
    pub conventions: Option<&'a Conventions>,
    /// Of the instruction that needs them.
    pub span: Span,
}

impl InputMaker<'_, '_> {
    /// Any value of a scalar type.
    pub fn value(&mut self, question: Question, ty: TypeId) -> Result<Value> {
        match (shape::pointee(self.module, ty), shape::scalar(self.module, ty)) {
            (Some(pointee), _) => self.pointer(question, pointee, true),
            (None, Some(scalar)) => self.number(question, scalar),
            (None, None) => Ok(Value::Unknown),
        }
    }

    pub fn number(&mut self, question: Question, scalar: Scalar) -> Result<Value> {
        match scalar {
            Scalar::Int(ty) => {
                let number = self.answers.any(question, ty)?;
                self.heap.originals.entry(question).or_insert(Original::Number(number));
                Ok(Value::Int(number))
            }
            Scalar::Float { .. } => self.answers.float(question).map(Value::Float),
            Scalar::Pointer => Ok(Value::Unknown),
        }
    }

    fn pointer(&mut self, question: Question, pointee: TypeId, may_share: bool) -> Result<Value> {
        let is_string = shape::is_char(self.module, pointee);
        let may_share = may_share && !is_string && self.known_size(pointee).is_some();
        let candidates = if may_share { self.heap.shared.get(&pointee).map_or(&[][..], Vec::as_slice) } else { &[] };
        let answer = self.answers.pointer(question, candidates, InputId(self.heap.objects.len() as u32))?;
        self.point(question, pointee, answer, may_share)
    }

    /// With `is_offered`, further pointers may share a new object.
    fn point(&mut self, question: Question, pointee: TypeId, answer: InputPointer, is_offered: bool) -> Result<Value> {
        let (next, is_string) = (InputId(self.heap.objects.len() as u32), shape::is_char(self.module, pointee));
        let target = match answer {
            InputPointer::Null => None,
            InputPointer::Existing(id) => Some(id),
            InputPointer::New => {
                let object = self.object(next, pointee)?;
                self.heap.objects.push((object, pointee));
                if is_offered {
                    self.heap.shared.entry(pointee).or_default().push(next);
                }
                Some(next)
            }
        };
        self.heap.has_null_string |= is_string && target.is_none();
        self.heap.originals.entry(question).or_insert(target.map_or(Original::Null, Original::Object));
        self.assume_short_lists(pointee)?;
        Ok(target.map_or(Value::NULL, |id| Value::start_of(self.heap.objects[id.0 as usize].0)))
    }

    /// A pointer in a well-formed input.
    fn conventional_pointer(&mut self, question: Question, pointee: TypeId, convention: Convention) -> Result<Value> {
        if self.heap.objects.len() > MAX_WELL_FORMED_OBJECTS {
            return Err(Stop::Limit);
        }
        let next = InputId(self.heap.objects.len() as u32);
        let candidates = self.heap.shared.get(&pointee).map_or(&[][..], Vec::as_slice);
        let answer = match (convention, question) {
            (Convention::Present { .. } | Convention::Array { is_never_empty: true, .. }, _) => InputPointer::New,
            // A list is made before its tail is asked for, so its last cell is the newest.
            (Convention::Shared, _) => match (self.answers.pointer(question, candidates, next)?, candidates.last()) {
                (InputPointer::New, Some(&last)) => InputPointer::Existing(last),
                (answer, _) => answer,
            },
            (Convention::Link { opposite, is_ring, .. }, Question::Field(cell, link)) => {
                match opposite.and_then(|opposite| self.heap.predecessor(cell, opposite)) {
                    Some(neighbour) => InputPointer::Existing(neighbour),
                    None => {
                        match self.answers.pointer(question, &self.heap.loose_cells(candidates, Some(cell)), next)? {
                            InputPointer::Null if is_ring => {
                                InputPointer::Existing(self.heap.far_end(cell, link, opposite))
                            }
                            answer => answer,
                        }
                    }
                }
            }
            _ => self.answers.pointer(question, &self.heap.loose_cells(candidates, None), next)?,
        };
        self.answers.is_exact = false;
        self.point(question, pointee, answer, shape::link(self.module, pointee).is_some())
    }

    /// How a leaf of an object of this type is made, if inputs are to be well formed. Inside, `None` leaves it unknown.
    fn convention(&self, ty: Option<TypeId>, leaf: &Leaf, start: u64, is_global: bool) -> Option<Option<Convention>> {
        let (conventions, ty) = self.conventions.zip(ty)?;
        Some(match (leaf, shape::kind(self.module, ty)) {
            (Leaf::Character { .. } | Leaf::Opaque, _) => return None,
            (_, TypeKind::Record(_)) => conventions.get(&(ty, start)).copied(),
            // Which globals go together is only known from the precondition.
            (Leaf::Pointer { .. }, TypeKind::Pointer(_)) if is_global => return None,
            _ => (!is_global).then_some(Convention::Free),
        })
    }

    pub fn argument(&mut self, question: Question, parameter: &Parameter) -> Result<Value> {
        match parameter.passing {
            Passing::Scalar => self.value(question, parameter.ty),
            passing => self.own_object(question, parameter.ty, passing == Passing::Copy),
        }
    }

    /// A struct that is passed by value, or room for one that is returned.
    fn own_object(&mut self, question: Question, ty: TypeId, has_value: bool) -> Result<Value> {
        // It passes for a heap object of any size.
        self.answers.is_exact = false;
        let id = InputId(self.heap.objects.len() as u32);
        let (size, content) =
            (shape::size(self.module, ty).unwrap_or(0), if has_value { Byte::INPUT } else { Byte::UNSET });
        let object = self.memory.allocate(Storage::Input(id), size, content, Some(ty))?;
        self.heap.objects.push((object, ty));
        self.heap.originals.insert(question, Original::Object(id));
        Ok(Value::start_of(object))
    }

    /// Proofs take it that paths and cycles are shorter than `MAXINT`, which matters where an `int` is tiny.
    fn assume_short_lists(&self, ty: TypeId) -> Result<()> {
        let Some(link) = shape::link(self.module, ty) else { return Ok(()) };
        let next = |id| match self.heap.originals.get(&Question::Field(id, link.offset)) {
            Some(&Original::Object(next)) => Some(next),
            _ => None,
        };
        assume_short(self.module, self.heap.objects.len(), (0..self.heap.objects.len() as u32).map(InputId), next)
    }

    fn known_size(&self, ty: TypeId) -> Option<u64> {
        match shape::kind(self.module, ty) {
            TypeKind::Void | TypeKind::Function | TypeKind::Opaque => None,
            TypeKind::Record(record) if record.is_system && self.module.dialect == Dialect::C => None,
            _ => shape::size(self.module, ty),
        }
    }

    fn object(&mut self, id: InputId, ty: TypeId) -> Result<ObjectId> {
        if shape::is_char(self.module, ty) {
            return self.string(Storage::Input(id));
        }
        let content = if self.known_size(ty).is_some() { Byte::INPUT } else { Byte::UNKNOWN };
        let size = if *shape::kind(self.module, ty) == TypeKind::Void { None } else { shape::size(self.module, ty) };
        let (size, ty) = (size.unwrap_or(0), Some(ty));
        let id = self.memory.allocate(Storage::Input(id), size, content, ty)?;
        self.answers.record(|| Logged::Object { id, size, ty, text: None });
        Ok(id)
    }

    /// Any string, in an object that just holds it.
    pub fn string(&mut self, storage: Storage) -> Result<ObjectId> {
        let text = self.answers.text(self.span, (0, LONG_STRING), |_| true)?;
        let object = self.memory.allocate(storage, text.len() as u64 + 1, Byte::ZERO, None)?;
        self.memory.write_data(Location::start_of(object), &text)?;
        self.answers.record(|| Logged::Object { id: object, size: text.len() as u64 + 1, ty: None, text: Some(text) });
        Ok(object)
    }

    /// Gives the bytes that are still inputs their values.
    pub fn initialize(&mut self, at: Location, size: usize) -> Result<()> {
        for at in (0..size).map(|offset| at.plus(offset)) {
            if self.memory.byte(at).is_input() {
                self.initialize_leaf(at)?;
            }
        }
        Ok(())
    }

    fn initialize_leaf(&mut self, at: Location) -> Result<()> {
        let (module, storage) = (self.module, self.memory.storage(at.object));
        if storage == Storage::Arguments {
            let start = at.offset - at.offset % usize::from(module.target.pointer_bytes);
            let argument = Value::start_of(self.string(Storage::Library)?);
            return self.put(Location { offset: start, ..at }, argument, Scalar::Pointer);
        }
        let ty = self.memory.get(at.object).and_then(|object| object.ty);
        let (leaf, start) = ty.map_or((Leaf::Opaque, at.offset as u64), |ty| shape::leaf(module, ty, at.offset as u64));
        let (question, is_global) = match storage {
            Storage::Global(global) => (Question::Global(global, start), true),
            Storage::Input(id) => (Question::Field(id, start), false),
            _ => (Question::Other(self.span), false),
        };
        let convention = self.convention(ty, &leaf, start, is_global);
        let (value, scalar) = match (convention, leaf, question) {
            (Some(None), Leaf::Number(scalar), _) => (Value::Unknown, scalar),
            (Some(None), Leaf::Pointer { .. }, _) => (Value::Unknown, Scalar::Pointer),
            (Some(None), ..) => (Value::Unknown, BYTE),
            (Some(Some(Convention::Length { head, link })), Leaf::Number(scalar), Question::Field(owner, _)) => {
                let length = self.heap.length(owner, head, link) as i128;
                self.heap.originals.entry(question).or_insert(Original::Number(length));
                (Value::Int(length), scalar)
            }
            (Some(Some(convention)), Leaf::Pointer { pointee, .. }, _) => {
                (self.conventional_pointer(question, pointee, convention)?, Scalar::Pointer)
            }
            (_, leaf, _) => self.any_leaf(question, leaf, is_global)?,
        };
        self.put(Location { offset: start as usize, ..at }, value, scalar)?;
        if self.memory.byte(at).is_input() { self.memory.fill(at, 1, Byte::UNKNOWN) } else { Ok(()) }
    }

    fn any_leaf(&mut self, question: Question, leaf: Leaf, is_global: bool) -> Result<(Value, Scalar)> {
        let module = self.module;
        Ok(match leaf {
            Leaf::Number(scalar) => (self.number(question, scalar)?, scalar),
            Leaf::Bits => (Value::Int(self.answers.any(question, Integer { bits: 8, signed: false })?), BYTE),
            Leaf::Character { .. } if is_global => (Value::Unknown, BYTE),
            Leaf::Character { is_last: true, .. } => {
                self.answers.is_exact = false;
                (Value::Int(0), BYTE)
            }
            Leaf::Character { ty, .. } => (Value::Int(self.answers.any(question, ty)?), BYTE),
            Leaf::Pointer { pointee, owner } => {
                // A cell owns its payload. The head and the tail of a header may well be one cell.
                let is_cell = |ty| shape::link(module, ty).is_some();
                let may_share = owner.is_none_or(|owner| owner == pointee || (!is_cell(owner) && is_cell(pointee)));
                (self.pointer(question, pointee, may_share)?, Scalar::Pointer)
            }
            Leaf::Opaque => (Value::Unknown, BYTE),
        })
    }

    /// Stores a value, but for the bytes that the run has written already.
    fn put(&mut self, at: Location, value: Value, scalar: Scalar) -> Result<()> {
        self.answers.record(|| Logged::Content(at, value, scalar));
        let size = self.module.target.size_of(scalar) as usize;
        if self.memory.bytes(at, size).all(Byte::is_input) {
            return encoding::store(self.memory, at, &value, scalar, self.module.target);
        }
        for at in (0..size).map(|offset| at.plus(offset)) {
            if self.memory.byte(at).is_input() {
                self.memory.fill(at, 1, Byte::UNKNOWN)?;
            }
        }
        Ok(())
    }
}

/// The most cells that proofs allow a list, if a run can make more.
pub fn longest_list(module: &Module) -> Option<usize> {
    let bits = module.target.int.bits;
    (bits <= 8).then(|| (1 << (bits - 1)) - 2)
}

/// Excludes the run if one of `count` cells leads to `MAXINT` or more of them.
pub fn assume_short<Cell: Copy + PartialEq>(
    module: &Module,
    count: usize,
    mut cells: impl Iterator<Item = Cell>,
    next: impl Fn(Cell) -> Option<Cell>,
) -> Result<()> {
    let Some(limit) = longest_list(module).map(|cells| cells + 1) else { return Ok(()) };
    let is_long = |cell: Cell| {
        let mut seen = vec![cell];
        while let Some(cell) = seen.last().and_then(|&last| next(last)).filter(|cell| !seen.contains(cell)) {
            seen.push(cell);
            if seen.len() >= limit {
                break;
            }
        }
        seen.len() >= limit
    };
    if count > 4 * limit + 64 {
        return Err(Stop::Limit);
    }
    if count >= limit && cells.any(is_long) { Err(Stop::Excluded) } else { Ok(()) }
}
