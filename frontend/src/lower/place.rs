//! Places: where an lvalue lies, its address, and what reads, writes and initializes it.

use rustc_hash::FxHashMap;

use super::function::{Lowering, Value};
use super::window::{self, Extent};
use crate::ir::{BinaryOp, BitField, Op, Operand, Place, Reg, Role, Scalar};
use crate::source::Span;
use crate::typed::types::{Kind, Length, Qualifiers, Ty};
use crate::typed::{Entry, ExprId, ExprKind, Initializer, Storage, VariableId};

#[derive(Clone, Copy)]
pub(super) enum Location {
    Register(Reg),
    Memory(Place, Option<BitField>),
}

impl Lowering<'_, '_> {
    pub(super) fn variable(&mut self, id: VariableId, span: Span) -> Location {
        let address = match self.unit[id].storage {
            Storage::Static(_) => Operand::Global(self.context.symbols.global(id)),
            _ if self.unit.is_register(id) => return Location::Register(self.register(id)),
            _ => Operand::Copy(self.register(id)),
        };
        Location::Memory(Place { address, offset: 0, span }, None)
    }

    pub(super) fn location(&mut self, id: ExprId) -> Location {
        let span = self.unit[id].span;
        let at = |address| Location::Memory(Place { address, offset: 0, span }, None);
        match self.unit[id].kind {
            ExprKind::Variable(variable) => self.variable(variable, span),
            ExprKind::String(string) => at(Operand::Global(self.context.symbols.string(string, id))),
            ExprKind::Function(function) => {
                if !self.unit[function].is_defined
                    && let Some(reason) = self.unit[function].unmodelled.clone()
                {
                    self.builder.emit(Op::Unmodelled(reason), span);
                }
                at(Operand::Function(self.context.symbols.function(function)))
            }
            ExprKind::Dereference(pointer) => at(self.scalar(pointer)),
            ExprKind::Member(base, field) => {
                let (mut place, field) = (self.memory(base), self.unit.types.field(field));
                place.offset = place.offset.wrapping_add(field.offset as i64);
                if self.is_object(place.address) {
                    place.span = span;
                }
                Location::Memory(place, field.bit_field)
            }
            ExprKind::Initialized(variable, initializer) => {
                let place = Place { address: Operand::Copy(self.register(variable)), offset: 0, span };
                self.initialize(place, variable, &self.unit.tree.initializers[initializer.index()]);
                Location::Memory(place, None)
            }
            // The value of a struct or union, whose member is wanted. It is a copy, which ends with the expression.
            _ => match self.pinned_value(id) {
                Value::Memory(place) => Location::Memory(place, None),
                Value::Scalar(_) | Value::Void => at(Operand::Null),
            },
        }
    }

    /// For a place that is no variable in a register.
    pub(super) fn memory(&mut self, id: ExprId) -> Place {
        match self.location(id) {
            Location::Memory(place, _) => place,
            Location::Register(_) => Place { address: Operand::Null, offset: 0, span: self.unit[id].span },
        }
    }

    /// Whether the address is plainly that of an object, and so not null.
    fn is_object(&self, address: Operand) -> bool {
        match address.register() {
            Some(register) => matches!(self.builder.body[register].role, Role::Object | Role::Borrowed),
            None => address != Operand::Null,
        }
    }

    pub(super) fn address(&mut self, id: ExprId) -> Operand {
        let Place { address: pointer, offset, span } = self.memory(id);
        let is_member = matches!(self.unit[id].kind, ExprKind::Member(..)) && !self.is_object(pointer);
        if offset == 0 && !is_member {
            return pointer;
        }
        let index = Operand::Int(1, self.context.symbols.module.target.int);
        self.builder.compute(Scalar::Pointer, span, |to| Op::Offset { to, pointer, index, scale: offset, is_member })
    }

    /// The pointer that the expression `address` gives, through which only its own array can be reached.
    pub(super) fn narrowed(&mut self, pointer: Operand, address: ExprId) -> Operand {
        let Some((array, extent)) = window::narrowing(self.unit, address) else { return pointer };
        let span = self.unit[array].span;
        let size = match extent {
            Extent::Declared => self.size_of(self.unit[array].ty, span),
            Extent::Flexible => None,
        };
        self.builder.compute(Scalar::Pointer, span, |to| Op::Narrow { to, pointer, size })
    }

    /// The bytes of a type, which may be an array of variable length.
    fn size_of(&mut self, ty: Ty, span: Span) -> Option<Operand> {
        let size_t = self.context.symbols.module.target.size_t();
        let (element, length) = match (self.unit.types.size(ty), self.unit.types.kind(ty)) {
            (Some(size), _) => return Some(Operand::Int(size.into(), size_t)),
            (None, Kind::Array(element, Length::Fixed(length))) => (element, Operand::Int(length.into(), size_t)),
            (None, Kind::Array(element, Length::Variable(length))) => {
                (element, Operand::Copy(self.context.registers[length.index()]?))
            }
            (None, _) => return None,
        };
        let (left, right) = (self.builder.convert(length, Scalar::Int(size_t), span), self.size_of(element, span)?);
        Some(self.builder.compute(Scalar::Int(size_t), span, |to| Op::Binary { to, op: BinaryOp::Mul, left, right }))
    }

    pub(super) fn load(&mut self, location: Location, ty: Ty, span: Span) -> Operand {
        match location {
            // A temporary that is read twice must not be taken for a value that is used up.
            Location::Register(register) if self.builder.body[register].role == Role::Temporary => {
                self.builder.compute(self.scalar_of(ty), span, |to| Op::Assign { to, value: Operand::Copy(register) })
            }
            Location::Register(register) => Operand::Copy(register),
            Location::Memory(from, bit_field) => {
                let is_volatile = ty.qualifiers.has(Qualifiers::VOLATILE);
                self.builder.compute(self.scalar_of(ty), span, |to| Op::Load { to, from, bit_field, is_volatile })
            }
        }
    }

    pub(super) fn store(&mut self, location: Location, value: Operand, span: Span) {
        match location {
            Location::Register(to) => self.builder.assign(to, value, span),
            Location::Memory(to, bit_field) => self.builder.emit(Op::Store { to, value, bit_field }, span),
        }
    }

    /// What the place holds after `value` was stored there.
    pub(super) fn stored(&mut self, location: Location, value: Operand, ty: Ty, span: Span) -> Operand {
        match (location, self.scalar_of(ty)) {
            (Location::Register(_), _) => self.load(location, ty, span),
            (Location::Memory(_, Some(BitField { width, .. })), Scalar::Int(integer)) => {
                let cut = self.builder.convert(value, Scalar::Int(crate::ir::Integer { bits: width, ..integer }), span);
                self.builder.convert(cut, Scalar::Int(integer), span)
            }
            (Location::Memory(..), _) => value,
        }
    }

    pub(super) fn copy(&mut self, to: Place, from: Place, ty: Ty, span: Span) {
        let (size, ty) = (self.unit.types.size(ty).unwrap_or(0), Some(self.context.symbols.ty(ty)));
        self.builder.emit(Op::Copy { to, from, size, ty }, span);
    }

    fn initialize(&mut self, object: Place, variable: VariableId, initializer: &Initializer) {
        let (unit, span) = (self.unit, object.span);
        let size = unit.types.size(unit[variable].ty).unwrap_or(0);
        // A function can write its result straight into a new variable.
        if let [Entry { value: Some(call), .. }] = initializer.entries[..]
            && matches!(unit[call].kind, ExprKind::Call(..))
            && unit[call].ty.is(unit[variable].ty)
            && unit.types.is_aggregate(unit[call].ty)
            && unit[variable].name.is_some()
            && !(initializer.mentions_itself
                || self.evaluated.contains_key(&call)
                || self.source.is_loop_head.contains(&true))
        {
            self.call(call, None, Some(object));
            return;
        }
        // The values come first, since a compound literal in a loop may read its own last value.
        let mut values = FxHashMap::default();
        let mut value_of = |this: &mut Self, id: ExprId| {
            *values.entry(id).or_insert_with(|| match unit.types.is_array(unit[id].ty) {
                true => Value::Memory(this.memory(id)),
                false => {
                    let value = this.value(id);
                    if this.is_dialect() { this.pinned(value, id) } else { value }
                }
            })
        };
        if !initializer.mentions_itself {
            initializer.entries.iter().filter_map(|entry| entry.value).for_each(|id| _ = value_of(self, id));
        }
        if initializer.needs_zero {
            self.builder.emit(Op::Zero { to: object, size }, span);
        }
        for &Entry { offset, size, bit_field, value } in &initializer.entries {
            let to = Place { offset: offset as i64, ..object };
            let op = match value.map(|id| (value_of(self, id), unit[id].ty)) {
                Some((Value::Scalar(value), _)) => Op::Store { to, value, bit_field },
                Some((Value::Memory(from), ty)) => {
                    let ty = (unit.types.size(ty) == Some(size)).then(|| self.context.symbols.ty(ty));
                    Op::Copy { to, from, size, ty }
                }
                None | Some((Value::Void, _)) => Op::Zero { to, size },
            };
            self.builder.emit(op, span);
        }
    }
}
