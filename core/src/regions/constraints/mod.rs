//! What each instruction means to the points-to analysis. No instruction falls under a wildcard.

mod contracts;
mod library;

use self::contracts::is_spared;
pub(crate) use self::library::is_zeros;
use slh_frontend::ir::{
    BitField, Call, Callee, Choice, Exit, Formula, FunctionId, Instruction, Op, Operand, Passing, Place, Reg, Scalar,
    TypeId, TypeKind,
};
use slh_frontend::library::Control;

use super::calls::{self, classify};
use super::object::{Content, Exposure, NodeId, Origin};
use super::points_to::{Access, Transfer, Use};
use super::target::{FAR, Offsets, Target};
use super::{Analysis, Signature, types};
use crate::source::Span;
use crate::unit::Unit;

/// Adds the constraints of one unit.
pub(super) struct Constraints<'c, 'm> {
    pub analysis: &'c mut Analysis<'m>,
    pub unit: &'c Unit<'m>,
    pub number: usize,
}

/// The shift and the width, in bits, of a scalar in memory.
pub(crate) fn bits_of(target: slh_frontend::ir::Target, scalar: Scalar, bit_field: Option<BitField>) -> (u8, i64) {
    bit_field.map_or((0, 8 * target.size_of(scalar) as i64), |field| (field.shift, field.width.into()))
}

pub(crate) fn bits_in(bytes: u64) -> i64 {
    8 * bytes.min(FAR as u64) as i64
}

impl Constraints<'_, '_> {
    pub fn add_body(&mut self) {
        for block in &self.unit.body.blocks {
            block.instructions.iter().for_each(|instruction| self.instruction(instruction));
            if let Exit::Return(value, _) = block.exit {
                let result = self.signature(self.unit.function).result;
                match value {
                    Some(value) => self.flow(value, result, Transfer::Copy),
                    None => self.analysis.graph.make_unset(result),
                }
            }
        }
        // By now each variable has its object, whatever the order of the blocks.
        for instruction in self.unit.body.instructions() {
            if let Op::Seal(variable) = instruction.op {
                let variable = self.node(variable);
                let graph = &mut self.analysis.graph;
                let object = graph[variable].targets.first().map(|target| target.object);
                object.into_iter().for_each(|object| graph.objects[object.0 as usize].is_sealed = true);
            }
        }
    }

    /// The nodes of a function's arguments and result. Its contract is added when they are first asked for.
    pub fn signature(&mut self, id: FunctionId) -> Signature {
        if let Some(known) = self.analysis.signatures.get(&id) {
            return known.clone();
        }
        let (module, function) = (self.analysis.module, &self.analysis.module[id]);
        let mut node = |is_pointer: bool| if is_pointer { self.analysis.graph.node() } else { NodeId::EMPTY };
        let arguments = function
            .parameters
            .iter()
            .map(|parameter| node(parameter.passing != Passing::Scalar || module.pointee(parameter.ty).is_some()))
            .collect();
        let signature = Signature { arguments, result: node(module.pointee(function.result).is_some()) };
        self.analysis.signatures.insert(id, signature.clone());
        for formula in function.contract.iter().flat_map(|contract| contract.formulas()) {
            self.formula(formula, Some(&signature), function.span);
        }
        if function.body.is_none() {
            self.trust_contract(id, &signature);
        }
        signature
    }

    pub fn node(&mut self, operand: Operand) -> NodeId {
        let Analysis { graph, outside, .. } = self.analysis;
        match operand {
            Operand::Global(id) => outside.global(graph, id),
            Operand::Function(id) => outside.function(graph, id),
            _ => self.analysis.operand(self.number, operand),
        }
    }

    pub fn register(&self, register: Reg) -> NodeId {
        self.analysis.operand(self.number, Operand::Copy(register))
    }

    pub fn flow(&mut self, from: Operand, to: NodeId, transfer: Transfer) {
        let from = self.node(from);
        self.analysis.graph.flow(from, to, transfer);
    }

    pub fn escape(&mut self, operand: Operand) {
        self.flow(operand, NodeId::ESCAPED, Transfer::Copy);
    }

    /// A node for a part of an instruction or a formula, which the encoding finds again by its address.
    pub fn node_at<T>(&mut self, place: &T, part: usize) -> NodeId {
        let node = self.analysis.graph.node();
        *self.analysis.parts.entry((std::ptr::from_ref(place) as usize, part)).or_insert(node)
    }

    pub fn scalar_access(
        &mut self,
        pointer: NodeId,
        place: Place,
        scalar: Scalar,
        bit_field: Option<BitField>,
        value: NodeId,
        is_store: bool,
    ) {
        let (shift, width) = bits_of(self.analysis.module.target, scalar, bit_field);
        let content = if scalar == Scalar::Pointer { Content::Pointer(value) } else { Content::Data };
        let access =
            Access { pointer, offset: place.offset, shift, width: Some(width), content, is_store, span: place.span };
        self.analysis.graph.apply(pointer, Use::Access(access));
        self.analysis.accesses.push((access, Some(scalar)));
    }

    pub fn byte_access(&mut self, place: Place, size: Option<u64>, content: Content, is_store: bool) -> Access {
        let pointer = self.node(place.address);
        let access = Access {
            pointer,
            offset: place.offset,
            shift: 0,
            width: size.map(bits_in),
            content,
            is_store,
            span: place.span,
        };
        if size != Some(0) {
            self.analysis.graph.apply(pointer, Use::Access(access));
            self.analysis.accesses.push((access, None));
        }
        access
    }

    pub fn read_string(&mut self, place: Place) {
        if calls::literal(self.analysis.module, place.address).is_none() {
            let pointer = self.node(place.address);
            let access = Access {
                pointer,
                offset: 0,
                shift: 0,
                width: None,
                content: Content::Data,
                is_store: false,
                span: place.span,
            };
            self.analysis.graph.apply(pointer, Use::Access(access));
            self.analysis.strings.push(access);
        }
    }

    pub fn copy(&mut self, instruction: &Instruction, to: Place, from: Place, size: u64, ty: Option<TypeId>) {
        let (target, source) = (self.node(to.address), self.node(from.address));
        for (number, piece) in types::pieces(self.analysis.module, ty, size).into_iter().enumerate() {
            let [to, from] =
                [to, from].map(|place| Place { offset: place.offset.saturating_add(piece.offset as i64), ..place });
            if let Some(scalar) = piece.scalar {
                let value =
                    if scalar == Scalar::Pointer { self.node_at(instruction, 1 + number) } else { NodeId::EMPTY };
                self.scalar_access(source, from, scalar, piece.bit_field, value, false);
                self.scalar_access(target, to, scalar, piece.bit_field, value, true);
            } else {
                let read = self.byte_access(from, Some(piece.size), Content::Data, false);
                self.byte_access(to, Some(piece.size), Content::Data, true);
                match piece.ty {
                    Some(_) => self.analysis.strings.push(read),
                    None if ty.is_none() => self.analysis.strings.push(Access { width: None, ..read }),
                    None => {}
                }
            }
        }
    }

    fn instruction(&mut self, instruction: &Instruction) {
        slh_frontend::interrupt::checkpoint();
        let (body, span) = (&*self.unit.body, instruction.span);
        match instruction.op {
            Op::Step | Op::Remember(_) | Op::End(_) | Op::Binary { .. } => {}
            Op::Compare { left, right, .. } | Op::Distance { left, right, .. } => {
                _ = [self.node(left), self.node(right)]
            }
            Op::Loop(ref annotation) => annotation.formulas().for_each(|formula| _ = self.formula(formula, None, span)),
            Op::Assert(_, ref clause) | Op::Assume(ref clause) => {
                clause.parts.iter().for_each(|part| _ = self.formula(&part.0, None, span))
            }
            Op::Evaluate { to, ref formula } => {
                let (value, to) = (self.formula(formula, None, span), self.register(to));
                self.analysis.graph.flow(value, to, Transfer::Copy);
            }
            Op::Assign { to, value } => self.flow(value, self.register(to), Transfer::Copy),
            Op::Choose { to, choice } => {
                let to = self.register(to);
                match choice {
                    Choice::Unset => self.analysis.graph.make_unset(to),
                    // Every pointer of the dialect may point to any cell.
                    Choice::Input => {}
                    Choice::Any | Choice::Order(_) | Choice::Detour | Choice::Unknown => {
                        self.analysis.graph.make_wild(to, span)
                    }
                }
            }
            Op::Convert { to, value } => match (body.scalar(value), body[to].scalar, self.register(to)) {
                (Scalar::Pointer, Scalar::Pointer, to) => self.flow(value, to, Transfer::Copy),
                (Scalar::Pointer, ..) => self.escape(value),
                (_, _, to) if !matches!(value, Operand::Int(0, _)) => self.analysis.graph.make_wild(to, span),
                _ => {}
            },
            Op::Offset { to, pointer, index, scale, .. } => {
                self.flow(pointer, self.register(to), Transfer::Shift(shift_by(index, scale)))
            }
            Op::Narrow { to, pointer, size } => {
                let transfer = match size {
                    None => Transfer::Narrow(None),
                    Some(Operand::Int(size, _)) => Transfer::Narrow(Some(size.clamp(0, u64::MAX.into()) as u64)),
                    Some(_) => Transfer::NarrowToRow,
                };
                self.flow(pointer, self.register(to), transfer);
            }
            Op::Seal(_) => {}
            Op::Widen { to, pointer } => self.flow(pointer, self.register(to), Transfer::Widen),
            Op::Allocate { to, size } => {
                let size = if let Operand::Int(size, _) = size { u64::try_from(size).ok() } else { None };
                let (origin, to) = (Origin::Stack(self.number, to), self.register(to));
                let graph = &mut self.analysis.graph;
                match graph[to].targets.first().map(|target| target.object) {
                    // Nothing else assigns the register, so this is the same variable on another path.
                    Some(known) if graph[known].size == size => {}
                    Some(known) => {
                        (graph.objects[known.0 as usize].size, graph.objects[known.0 as usize].least) = (None, 0)
                    }
                    None => {
                        let object = graph.object(origin, span, size, true);
                        graph.point(to, Target::start_of(object));
                    }
                }
            }
            Op::Load { to, from, bit_field, .. } => {
                let pointer = self.node(from.address);
                self.scalar_access(pointer, from, body[to].scalar, bit_field, self.register(to), false);
            }
            Op::Store { to, value, bit_field } => {
                let (pointer, stored) = (self.node(to.address), self.node(value));
                self.scalar_access(pointer, to, body.scalar(value), bit_field, stored, true);
            }
            Op::Copy { to, from, size, ty } => self.copy(instruction, to, from, size, ty),
            Op::Zero { to, size } => _ = self.byte_access(to, Some(size), Content::Zeros, true),
            Op::Call(ref call) => self.call(instruction, call),
            // Whatever follows it is not proved.
            Op::Unmodelled(_) => {}
        }
    }

    pub fn formula(&mut self, formula: &Formula, signature: Option<&Signature>, span: Span) -> NodeId {
        let cells = self.analysis.dialect_cells;
        let mut inner = |part: &Formula| self.formula(part, signature, span);
        match formula {
            Formula::Operand(operand) => self.node(*operand),
            Formula::Inf => NodeId::EMPTY,
            Formula::Argument(position) => {
                signature.map_or(NodeId::EMPTY, |signature| signature.arguments[*position as usize])
            }
            Formula::Result => signature.map_or(NodeId::EMPTY, |signature| signature.result),
            Formula::At(_, part) | Formula::Convert(_, part) | Formula::Not(part) => inner(part),
            Formula::Binary(_, parts) | Formula::Compare(_, parts) => {
                parts.iter().fold(NodeId::EMPTY, |none, part| (inner(part), none).1)
            }
            Formula::All(parts) | Formula::Any(parts) => {
                parts.iter().fold(NodeId::EMPTY, |none, part| (inner(part), none).1)
            }
            &Formula::Load { ref address, offset, scalar, bit_field } => {
                let (pointer, value) = (inner(address), self.node_at(formula, 0));
                self.scalar_access(
                    pointer,
                    Place { address: Operand::Null, offset, span },
                    scalar,
                    bit_field,
                    value,
                    false,
                );
                value
            }
            Formula::Offset { pointer, index, scale } => {
                let (pointer, _, moved) = (inner(pointer), inner(index), self.node_at(formula, 0));
                let shift = if let Formula::Operand(index) = **index {
                    shift_by(index, *scale)
                } else {
                    Offsets::multiples_of(*scale)
                };
                self.analysis.graph.flow(pointer, moved, Transfer::Shift(shift));
                moved
            }
            Formula::If(parts) => {
                let ([_, then, otherwise], either) = (parts.each_ref().map(inner), self.node_at(formula, 0));
                [then, otherwise].into_iter().for_each(|arm| self.analysis.graph.flow(arm, either, Transfer::Copy));
                either
            }
            Formula::Valid(parts) => {
                let [pointer, _] = parts.each_ref().map(inner);
                self.analysis.measured.push(pointer);
                NodeId::EMPTY
            }
            Formula::Separated(parts) => parts.iter().fold(NodeId::EMPTY, |none, part| (inner(part), none).1),
            Formula::Bound(_) => self.analysis.part(formula, 0),
            &Formula::Forall { variable, link, ref parts } => {
                let (first, is_own) = (inner(&parts[0]), cells == NodeId::EMPTY);
                let cells = if is_own { self.node_at(formula, 0) } else { cells };
                if is_own {
                    self.analysis.graph.flow(first, cells, Transfer::Copy);
                    self.follow_link(cells, link, span);
                }
                formula.walk(&mut |part| {
                    if std::ptr::eq(part, formula) || *part == Formula::Bound(variable) {
                        self.analysis.parts.insert((std::ptr::from_ref(part) as usize, 0), cells);
                    }
                });
                self.formula(&parts[1], signature, span);
                NodeId::EMPTY
            }
            Formula::Path { pointers, .. } if cells != NodeId::EMPTY => {
                pointers.iter().for_each(|pointer| _ = inner(pointer));
                self.analysis.parts.insert((std::ptr::from_ref(formula) as usize, 0), cells);
                NodeId::EMPTY
            }
            Formula::Path { link, pointers, .. } => {
                let (pointers, cells): (Vec<NodeId>, _) =
                    (pointers.iter().map(inner).collect(), self.node_at(formula, 0));
                pointers.into_iter().for_each(|pointer| self.analysis.graph.flow(pointer, cells, Transfer::Copy));
                link.iter().for_each(|&link| self.follow_link(cells, link, span));
                NodeId::EMPTY
            }
        }
    }

    /// Makes the pointer at this offset the link of these cells.
    pub fn follow_link(&mut self, cells: NodeId, offset: i64, span: Span) {
        self.scalar_access(cells, Place { address: Operand::Null, offset, span }, Scalar::Pointer, None, cells, false);
        self.analysis.links.push((cells, offset));
    }

    pub fn call_known(&mut self, call: &Call, callee: FunctionId) {
        let signature = self.signature(callee);
        for (position, argument) in call.arguments.iter().enumerate() {
            self.flow(
                argument.value,
                signature.arguments.get(position).copied().unwrap_or(NodeId::ESCAPED),
                Transfer::Copy,
            );
        }
        let module = self.analysis.module;
        let is_untyped = |ty: TypeId| module.pointee(ty).is_some_and(|ty| module[ty].kind == TypeKind::Void);
        for (parameter, argument) in module[callee].parameters.iter().zip(&call.arguments) {
            if module[callee].body.is_none()
                && is_untyped(parameter.ty)
                && !calls::keeps_nothing(module, &module[callee])
            {
                let pointer = self.node(argument.value);
                match module
                    .pointee(argument.ty)
                    .filter(|&ty| module[ty].kind != TypeKind::Void && !types::is_byte(module, ty))
                {
                    Some(ty) => self.share(pointer, ty, is_spared(&module[callee], parameter), argument.span),
                    None => self.analysis.shared.untyped.push(pointer),
                }
            }
        }
        let to = call.to.map_or(NodeId::EMPTY, |to| self.register(to));
        self.analysis.graph.flow(signature.result, to, Transfer::Copy);
    }

    pub fn call_outside(&mut self, call: &Call, callee: Option<FunctionId>, span: Span) {
        let function = callee.map(|callee| &self.analysis.module[callee]);
        let to = call.to.map_or(NodeId::EMPTY, |to| self.register(to));
        let is_pure = callee.is_some_and(|callee| calls::is_pure(self.analysis.module, callee, call));
        for (position, argument) in call.arguments.iter().enumerate() {
            let node = self.node(argument.value);
            let is_const = function
                .and_then(|function| function.parameters.get(position))
                .is_some_and(|parameter| parameter.points_to_const);
            match (is_pure, is_const) {
                // A pointer that it returns is wild, and so may be any of those that it was given.
                _ if to != NodeId::EMPTY => self.analysis.graph.escape(node),
                (true, _) => {}
                (false, true) => self.analysis.graph.apply(node, Use::Expose(Exposure::Read)),
                (false, false) => self.analysis.graph.escape(node),
            }
        }
        self.analysis.graph.make_wild(to, span);
        self.analysis.calls_outside |= !is_pure;
        self.analysis.commands_outside |= !is_pure && (callee.is_some() || call.to.is_none());
    }

    pub fn call(&mut self, instruction: &Instruction, call: &Call) {
        if let Callee::Direct(callee) = call.callee
            && calls::may_be_missing(self.analysis.module, Operand::Function(callee))
        {
            self.node(Operand::Function(callee));
        }
        match classify(self.analysis.module, &self.unit.body, call) {
            calls::Target::Known(callee) => self.call_known(call, callee),
            calls::Target::Outside(callee) => self.call_outside(call, Some(callee), instruction.span),
            calls::Target::Indirect(pointer) => {
                let pointer = self.node(pointer);
                call.arguments.iter().for_each(|argument| _ = self.node(argument.value));
                self.analysis.indirect.push((self.number, instruction.span, call.clone(), pointer));
            }
            calls::Target::Library(library)
                if matches!(library.model.control, Control::Unmodelled | Control::Opaque | Control::CallsLater) =>
            {
                self.call_outside(call, None, instruction.span);
            }
            calls::Target::Library(row) => library::add_call(self, instruction, call, &row),
        }
    }
}

fn shift_by(index: Operand, scale: i64) -> Offsets {
    match index {
        Operand::Int(index, _) => Offsets::exactly(index.saturating_mul(scale.into())),
        _ => Offsets::multiples_of(scale),
    }
}
