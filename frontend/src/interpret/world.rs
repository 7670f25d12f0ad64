//! The state of a run apart from its call stack. Reads of memory go through it, since they may have to ask for an
//! input.

use super::addresses::Addresses;
use super::answers::{Answers, Meaning, Oracle};
use super::byte::Byte;
use super::encoding::{self, Bytes};
use super::input_heap::InputHeap;
use super::inputs::InputMaker;
use super::memory::{Access, Location, Memory, Storage};
use super::setting::{Question, Start};
use super::stop::{Detail, Fault, ILL_FORMED, Limits, Meter, Result, Stop, UNKNOWN};
use super::value::{Base, ObjectId, Pointer, Value};
use crate::ir::{BitField, FunctionId, GlobalId, Integer, Linkage, Module, Operand, Scalar, Target};
use crate::library::is_standard_stream;
use crate::source::Span;

pub struct World<'r> {
    pub module: &'r Module,
    pub target: Target,
    pub start: Start<'r>,
    pub memory: Memory,
    pub meter: Meter,
    pub answers: Answers<'r>,
    pub inputs: InputHeap,
    /// By [`GlobalId`]. Each is made when it is first named, so that a run is cheap to start.
    pub globals: Vec<Option<ObjectId>>,
    /// The objects whose address is somewhere that the interpreter does not follow.
    pub exposed: Vec<ObjectId>,
    addresses: Addresses,
    pub errno: Option<ObjectId>,
    /// The variables `stdin`, `stdout` and `stderr`, once the run has named them.
    pub stream_variables: [Option<ObjectId>; 3],
    /// Counts the changes that memory does not show, such as a step through a file. No state repeats across one.
    pub progress: u64,
    /// How many steps the run may take once it depends on an input, since it may then never end.
    pub patience: u64,
}

impl<'r> World<'r> {
    pub fn new(module: &'r Module, start: Start<'r>, oracle: Option<&'r mut dyn Oracle>, limits: Limits) -> Self {
        Self {
            module,
            target: module.target,
            start,
            memory: Memory::new(limits.memory),
            meter: Meter::new(limits.steps),
            answers: Answers::new(oracle),
            inputs: InputHeap::default(),
            globals: vec![None; module.globals.len()],
            exposed: Vec::new(),
            addresses: Addresses::default(),
            errno: None,
            stream_variables: [None; 3],
            progress: 0,
            patience: u64::MAX,
        }
    }

    /// Limits a run that has read an input to `patience` steps. Only loops and calls can make a run long, so only they
    /// need to call this.
    #[inline]
    pub fn limit_steps_after_input(&mut self) {
        if self.answers.inputs > 0 {
            self.meter.allow_at_most(self.patience);
        }
    }

    pub fn is_concrete(&self) -> bool {
        self.answers.is_concrete()
    }

    /// Notes that the run shows only one of the things that a real one may do here.
    pub fn approximate(&mut self) {
        self.answers.is_exact = false;
    }

    /// A weak function that no file defines is null.
    pub fn name_function(&mut self, id: FunctionId) {
        if self.module.functions.get(id.index()).is_some_and(|it| it.linkage == Linkage::Weak && it.body.is_none()) {
            self.approximate();
        }
    }

    pub fn input_maker(&mut self, span: Span) -> InputMaker<'_, 'r> {
        InputMaker {
            module: self.module,
            memory: &mut self.memory,
            answers: &mut self.answers,
            heap: &mut self.inputs,
            conventions: self.start.conventions,
            span,
        }
    }

    /// The value of an operand that is not a register.
    #[inline]
    pub fn constant(&mut self, operand: &Operand) -> Result<Value> {
        Ok(match *operand {
            Operand::Int(value, _) => Value::Int(value),
            Operand::Float(value, bytes) => self.written_float(Value::Float(value), bytes),
            Operand::Null => Value::NULL,
            Operand::Function(function) => {
                self.name_function(function);
                Value::Pointer(Pointer::new(Base::Function(function), 0))
            }
            Operand::Global(global) => match self.globals.get(global.index()) {
                Some(&Some(object)) => Value::start_of(object),
                _ => Value::start_of(self.make_globals(global)?),
            },
            Operand::Copy(_) | Operand::Move(_) => return Err(ILL_FORMED),
        })
    }

    /// A `long double` from the source that needs all of a `double`'s bits has probably been rounded.
    fn written_float(&self, value: Value, bytes: u8) -> Value {
        let is_rounded = matches!(value, Value::Float(number) if bytes > 8 && number.to_bits() & 0xff != 0);
        if is_rounded && !self.is_concrete() { Value::Unknown } else { value }
    }

    /// Makes a global, and those that it points to.
    #[cold]
    fn make_globals(&mut self, first: GlobalId) -> Result<ObjectId> {
        let (module, mut pending) = (self.module, Vec::new());
        let made = self.declare_global(first, &mut pending)?;
        while let Some((global, object)) = pending.pop() {
            let Some(initial) = &module[global].initial else { continue };
            let locate = |memory: &Memory, offset: u64, size: u64| {
                let start = Value::start_of(object);
                memory.locate(&start, offset as i64, size, Access::Read, Span::default()).or(Err(ILL_FORMED))
            };
            for (offset, bytes) in &initial.bytes {
                self.meter.charge_bytes(bytes.len() as u64)?;
                self.memory.write_data(locate(&self.memory, *offset, bytes.len() as u64)?, bytes)?;
            }
            for pointer in &initial.pointers {
                self.meter.charge(1)?;
                let value = match pointer.target {
                    Operand::Global(other) => Value::start_of(self.declare_global(other, &mut pending)?),
                    other => self.constant(&other)?,
                };
                let at = locate(&self.memory, pointer.at, self.target.pointer_bytes.into())?;
                let value = pointer.window.map_or(value, |(start, end)| {
                    let start = start.min(end).min(i32::MAX as u64);
                    super::value::narrow(value.plus(start as i64), Some(end - start)).plus(-(start as i64))
                });
                self.store(at, &value.plus(pointer.offset), Scalar::Pointer)?;
            }
        }
        Ok(made)
    }

    /// Makes a global's object, and lists it if its initial value is still to be written.
    fn declare_global(&mut self, id: GlobalId, pending: &mut Vec<(GlobalId, ObjectId)>) -> Result<ObjectId> {
        let global = self.module.globals.get(id.index()).ok_or(ILL_FORMED)?;
        if let Some(object) = self.globals[id.index()] {
            return Ok(object);
        }
        // A weak one may be missing, or be replaced by another file's.
        self.answers.is_exact &= global.linkage != Linkage::Weak;
        let is_private = global.linkage == Linkage::Internal && self.start.has_history(self.module);
        let is_fixed = self.start.is_program || is_private || global.is_constant || global.is_read_only;
        let content = match global.initial {
            Some(_) if is_fixed => Byte::ZERO,
            None if is_fixed || global.is_system => Byte::UNKNOWN,
            _ => Byte::INPUT,
        };
        let object = self.memory.allocate(Storage::Global(id), global.size.unwrap_or(0), content, Some(global.ty))?;
        self.globals[id.index()] = Some(object);
        if let Some(object) = self.memory.get_mut(object) {
            (object.is_read_only, object.is_open_ended) = (global.is_read_only, global.size.is_none());
        }
        if content == Byte::ZERO {
            pending.push((id, object));
        }
        if is_standard_stream(global) && global.size == Some(self.target.pointer_bytes.into()) {
            let number = ["stdin", "stdout"].iter().position(|&name| global.name.as_deref() == Some(name)).unwrap_or(2);
            let stream = self.memory.allocate(Storage::Stream(number as u32), 0, Byte::UNKNOWN, None)?;
            self.store(Location::start_of(object), &Value::start_of(stream), Scalar::Pointer)?;
            self.stream_variables[number] = Some(object);
        }
        Ok(object)
    }

    /// Notes that the pointer lives on in a form that is not followed, so that its object cannot be called lost.
    pub fn expose(&mut self, value: &Value) {
        if let Some(id) = value.object()
            && let Some(object) = self.memory.get_mut(id).filter(|object| !object.is_kept)
        {
            object.is_kept = true;
            self.answers.is_exact &= object.storage != Storage::Heap;
            if !self.is_concrete() {
                self.exposed.push(id);
            }
        }
    }

    pub fn number_of(&mut self, pointer: Pointer, ty: Integer) -> Value {
        self.expose(&Value::Pointer(pointer));
        match pointer.number() {
            Some(number) => Value::Int(ty.wrap(number.into())),
            None if self.is_concrete() => Value::Int(ty.wrap(self.addresses.address(pointer, &self.memory).into())),
            None if ty.bits >= self.target.size_t().bits => Value::Pointer(pointer),
            None => Value::Unknown,
        }
    }

    pub fn pointer_at(&self, address: i128) -> Value {
        let address = self.target.size_t().wrap(address) as i64;
        if address == 0 { Value::NULL } else { Value::Pointer(self.addresses.pointer(address)) }
    }

    #[inline]
    pub fn store(&mut self, at: Location, value: &Value, scalar: Scalar) -> Result<()> {
        match (value, scalar) {
            (Value::Float(number), Scalar::Float { bytes: bytes @ ..=8 }) if number.is_nan() && !self.is_concrete() => {
                self.memory.write_with(at, bytes.into(), |part| Byte::of_nan(part, bytes.into()))
            }
            _ => encoding::store(&mut self.memory, at, value, scalar, self.target),
        }
    }

    pub fn store_at(&mut self, address: &Value, value: &Value, scalar: Scalar, span: Span) -> Result<()> {
        let at = self.memory.locate(address, 0, self.target.size_of(scalar), Access::Write, span)?;
        self.store(at, value, scalar)
    }

    pub fn load_at(&mut self, address: &Value, scalar: Scalar, span: Span) -> Result<Value> {
        let at = self.memory.locate(address, 0, self.target.size_of(scalar), Access::Read, span)?;
        self.load(at, scalar, span)
    }

    #[inline]
    pub fn load(&mut self, at: Location, scalar: Scalar, span: Span) -> Result<Value> {
        let size = self.target.size_of(scalar) as usize;
        if let Some(bytes) = self.memory.written(at, size) {
            if let Some(number) = encoding::number(bytes, self.target) {
                return Ok(self.typed(number, scalar));
            }
            if scalar == Scalar::Pointer
                && let Some((pointer, 0)) = encoding::pointer(bytes, &self.memory)
            {
                return Ok(Value::Pointer(pointer));
            }
        }
        self.load_slowly(at, size, scalar, span)
    }

    #[inline]
    fn typed(&self, number: u128, scalar: Scalar) -> Value {
        match scalar {
            Scalar::Int(ty) => Value::Int(ty.wrap(number as i128)),
            Scalar::Float { bytes } => self.written_float(encoding::float(number, bytes), bytes),
            Scalar::Pointer => self.pointer_at(number as i128),
        }
    }

    fn load_slowly(&mut self, at: Location, size: usize, scalar: Scalar, span: Span) -> Result<Value> {
        self.input_maker(span).initialize(at, size)?;
        let mut bytes: Bytes = self.memory.bytes(at, size).collect();
        let pointer = encoding::pointer(&bytes, &self.memory);
        match (scalar, pointer) {
            (Scalar::Pointer, Some((pointer, _))) => return Ok(Value::Pointer(pointer)),
            (Scalar::Int(ty), Some((pointer, _))) if size == self.target.pointer_bytes.into() => {
                return Ok(self.number_of(pointer, ty));
            }
            (Scalar::Pointer, None) if bytes.iter().any(|byte| byte.is_unset()) => return Ok(Value::Unset(span)),
            (Scalar::Float { bytes: 9.. }, None) if bytes[0].long_double().is_some() => {
                return Ok(encoding::long_double(&bytes).map_or(Value::Unknown, Value::Float));
            }
            (Scalar::Float { .. }, None) if (0..size).all(|part| bytes[part] == Byte::of_nan(part, size)) => {
                return Ok(Value::Float(f64::NAN));
            }
            _ => {}
        }
        bytes.iter_mut().for_each(|byte| *byte = self.as_number(*byte));
        if let (Scalar::Int(_), Some(_), Some((entry, first))) = (scalar, pointer, bytes[0].pointer()) {
            self.memory.pointers.pin(entry);
            return Ok(Value::Fragment { entry, first, bytes: size as u8 });
        }
        if let Some(number) = encoding::number(&bytes, self.target) {
            return Ok(self.typed(number, scalar));
        }
        if !bytes.iter().all(|byte| byte.is_free() || byte.value().is_some()) {
            return Ok(Value::Unknown);
        }
        let Scalar::Int(ty) = scalar else {
            if bytes.iter().any(|&byte| byte != Byte::UNSET) {
                return Ok(Value::Unknown);
            }
            let value = Value::Float(self.answers.float(Question::Other(span))?);
            return self.store(at, &value, scalar).map(|()| value);
        };
        let chosen = self.answers.any(Question::Other(span), ty)? as u128;
        for (offset, byte) in bytes.iter_mut().enumerate() {
            *byte = byte.with_bits(byte.missing(), Some(encoding::byte_of(chosen, offset, size, self.target)));
        }
        self.memory.write(at, &bytes)?;
        Ok(encoding::number(&bytes, self.target).map_or(Value::Unknown, |number| self.typed(number, scalar)))
    }

    /// A byte that is read as part of a number. In a concrete run, addresses and unset bytes have values.
    fn as_number(&mut self, byte: Byte) -> Byte {
        if let Some((entry, part)) = byte.pointer() {
            let (pointer, size) = (self.memory.pointers.get(entry), self.target.pointer_bytes.into());
            if let Value::Int(address) = self.number_of(pointer, self.target.size_t()) {
                return Byte::of(encoding::byte_of(address as u128, part.into(), size, self.target));
            }
        }
        if byte.is_unset() && self.is_concrete() { Byte::of(byte.bits()) } else { byte }
    }

    pub fn load_bits(&mut self, at: Location, field: BitField, is_signed: bool, span: Span) -> Result<Value> {
        let (ty, size) = (Integer { bits: field.width, signed: is_signed }, field.bytes() as usize);
        self.input_maker(span).initialize(at, size)?;
        let (mut number, mut missing) = (0, 0);
        for (offset, piece) in encoding::pieces(field, self.target).enumerate() {
            let byte = self.as_number(self.memory.byte(at.plus(offset)));
            if byte.missing() & piece.mask != 0 && !byte.is_free() {
                return Ok(Value::Unknown);
            }
            number |= piece.extract(byte.bits());
            missing |= piece.extract(byte.missing());
        }
        if missing != 0 {
            number |= self.answers.any(Question::Other(span), ty)? as u128 & missing;
            self.store_bits(at, field, &Value::Int(number as i128), span)?;
        }
        Ok(Value::Int(ty.wrap(number as i128)))
    }

    pub fn store_bits(&mut self, at: Location, field: BitField, value: &Value, span: Span) -> Result<()> {
        self.input_maker(span).initialize(at, field.bytes() as usize)?;
        for (offset, piece) in encoding::pieces(field, self.target).enumerate() {
            let bits = if let Value::Int(number) = *value { Some(piece.insert(number as u128)) } else { None };
            let byte = self.as_number(self.memory.byte(at.plus(offset))).with_bits(piece.mask, bits);
            self.memory.write_with(at.plus(offset), 1, |_| byte)?;
        }
        Ok(())
    }

    /// The bytes as a copy of them would be.
    pub fn snapshot(&mut self, from: Location, size: usize, span: Span) -> Result<Bytes> {
        self.meter.charge_bytes(size as u64)?;
        self.memory.has_room_for(size as u64)?;
        self.input_maker(span).initialize(from, size)?;
        Ok(self.memory.bytes(from, size).map(Byte::copied).collect())
    }

    pub fn copy(&mut self, to: Location, from: Location, size: usize, span: Span) -> Result<()> {
        let bytes = self.snapshot(from, size, span)?;
        self.memory.write(to, &bytes)
    }

    pub fn fill(&mut self, at: Location, size: usize, byte: Byte) -> Result<()> {
        self.meter.charge_bytes(size as u64)?;
        self.memory.fill(at, size, byte)
    }

    /// Bytes that may have changed. The pointers among them may also still be there.
    pub fn blur(&mut self, at: Location, size: usize) -> Result<()> {
        self.meter.charge_bytes(size as u64)?;
        (0..size).for_each(|offset| _ = self.as_number(self.memory.byte(at.plus(offset))));
        self.memory.fill(at, size, Byte::UNKNOWN)
    }

    /// One byte as a number, if it is known.
    pub fn character(&mut self, at: Location, span: Span) -> Result<Option<u8>> {
        let value = self.load(at, Scalar::Int(Integer { bits: 8, signed: false }), span)?;
        Ok(if let Value::Int(byte) = value { Some(byte as u8) } else { None })
    }

    /// The string at an address, without its zero and cut to `limit` bytes. It is `None` if it surely ends in time, but
    /// has bytes that are not known.
    pub fn string(&mut self, address: &Value, limit: u64, span: Span) -> Result<Option<Vec<u8>>> {
        let start = self.memory.locate(address, 0, 0, Access::Read, span)?;
        if self.memory.storage(start.object) == Storage::UnknownString {
            return Ok(None);
        }
        let room = self.memory.room(address).min(limit) as usize;
        let (mut text, mut is_known, mut filler) = (Vec::new(), true, None);
        for at in (0..room).map(|offset| start.plus(offset)) {
            self.meter.charge(u64::from(text.len() % 8 == 7))?;
            // One answer stands for all the unset bytes, or a run would hardly ever find no zero among them.
            if self.memory.byte(at) == Byte::UNSET {
                let ty = Integer { bits: 8, signed: false };
                let ask =
                    |answers: &mut Answers<'_>| answers.within(Question::Other(span), ty, Meaning::Character, (0, 255));
                let byte = *filler.insert(filler.map_or_else(|| ask(&mut self.answers), Ok)?);
                self.approximate();
                self.memory.write_data(at, &[byte as u8])?;
            }
            let byte = self.memory.byte(at).value().map_or_else(|| self.character(at, span), |byte| Ok(Some(byte)))?;
            if byte == Some(0) {
                return Ok(is_known.then_some(text));
            }
            is_known &= byte.is_some();
            text.push(byte.unwrap_or_default());
        }
        if room as u64 == limit {
            return Ok(is_known.then_some(text));
        }
        if is_known {
            self.memory.locate(address, 0, room as u64 + 1, Access::Read, span).map_err(|stop| match stop {
                Stop::Fault(fault @ Fault { detail: Detail::Outside(overrun), .. }) if room > 0 => {
                    Stop::Fault(Fault { detail: Detail::Unterminated(overrun), ..fault })
                }
                stop => stop,
            })?;
        }
        Err(UNKNOWN)
    }
}
