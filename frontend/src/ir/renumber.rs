//! Changes the numbers by which one part of a module refers to another, and its spans, so that it can move to another.

use super::{
    Callee, Clause, Contract, Exit, Formula, Function, FunctionId, Global, GlobalId, Instruction, Measure, Op, Operand,
    Type, TypeId, TypeKind,
};
use crate::source::Span;

pub trait Renumbering {
    fn ty(&mut self, id: TypeId) -> TypeId;
    fn global(&mut self, id: GlobalId) -> GlobalId;
    fn function(&mut self, id: FunctionId) -> FunctionId;
    /// It is not asked of the empty span, which stands for no place.
    fn span(&mut self, span: Span) -> Span;
}

fn span(span: &mut Span, map: &mut impl Renumbering) {
    if *span != Span::default() {
        *span = map.span(*span);
    }
}

fn operand(operand: &mut Operand, map: &mut impl Renumbering) {
    match operand {
        Operand::Global(id) => *id = map.global(*id),
        Operand::Function(id) => *id = map.function(*id),
        Operand::Copy(_) | Operand::Move(_) | Operand::Int(..) | Operand::Float(..) | Operand::Null => {}
    }
}

fn spans_of<'a>(
    clauses: impl IntoIterator<Item = &'a mut Clause>,
    measures: impl IntoIterator<Item = &'a mut Measure>,
    map: &mut impl Renumbering,
) {
    for clause in clauses {
        span(&mut clause.span, map);
        clause.parts.iter_mut().flat_map(|part| &mut part.1).for_each(|part| span(part, map));
    }
    measures.into_iter().for_each(|measure| span(&mut measure.span, map));
}

impl Type {
    pub fn renumber(&mut self, map: &mut impl Renumbering) {
        match &mut self.kind {
            TypeKind::Pointer(inner) | TypeKind::Array(inner, _) => *inner = map.ty(*inner),
            TypeKind::Record(record) => record.members.iter_mut().for_each(|member| member.ty = map.ty(member.ty)),
            TypeKind::Void
            | TypeKind::Integer { .. }
            | TypeKind::Float { .. }
            | TypeKind::Function
            | TypeKind::Opaque => {}
        }
    }
}

impl Global {
    pub fn renumber(&mut self, map: &mut impl Renumbering) {
        span(&mut self.span, map);
        (self.ty, self.owner) = (map.ty(self.ty), self.owner.map(|owner| map.function(owner)));
        let pointers = self.initial.iter_mut().flat_map(|initial| &mut initial.pointers);
        pointers.for_each(|pointer| operand(&mut pointer.target, map));
    }
}

impl Contract {
    pub fn renumber(&mut self, map: &mut impl Renumbering) {
        for formula in self.formulas_mut() {
            formula.walk_mut(&mut |part| {
                if let Formula::Operand(inner) = part {
                    operand(inner, map);
                }
            });
        }
        let Self { requires, ensures, decreases, assigns, frees } = self;
        spans_of(requires.iter_mut().chain(ensures), decreases.iter_mut().chain(assigns).chain(frees), map);
    }
}

impl Instruction {
    fn renumber(&mut self, map: &mut impl Renumbering) {
        span(&mut self.span, map);
        self.op.for_each_operand_mut(&mut |inner| operand(inner, map));
        match &mut self.op {
            Op::Loop(annotation) => spans_of(&mut annotation.invariants, &mut annotation.variant, map),
            Op::Assert(_, clause) | Op::Assume(clause) => spans_of([&mut **clause], [], map),
            Op::Load { from: place, .. } | Op::Store { to: place, .. } | Op::Zero { to: place, .. } => {
                span(&mut place.span, map)
            }
            Op::Copy { to, from, ty, .. } => {
                [to, from].into_iter().for_each(|place| span(&mut place.span, map));
                *ty = ty.map(|ty| map.ty(ty));
            }
            Op::Call(call) => {
                if let Callee::Direct(id) = &mut call.callee {
                    *id = map.function(*id);
                }
                call.made_for = call.made_for.map(|ty| map.ty(ty));
                for argument in &mut call.arguments {
                    argument.ty = map.ty(argument.ty);
                    span(&mut argument.span, map);
                }
            }
            Op::Step
            | Op::Remember(_)
            | Op::Assign { .. }
            | Op::Choose { .. }
            | Op::Convert { .. }
            | Op::Binary { .. }
            | Op::Compare { .. }
            | Op::Offset { .. }
            | Op::Distance { .. }
            | Op::Narrow { .. }
            | Op::Widen { .. }
            | Op::Allocate { .. }
            | Op::Seal(_)
            | Op::End(_)
            | Op::Evaluate { .. }
            | Op::Unmodelled(_) => {}
        }
    }
}

impl Function {
    pub fn renumber(&mut self, map: &mut impl Renumbering) {
        [&mut self.span, &mut self.start].into_iter().for_each(|own| span(own, map));
        self.parameters.iter_mut().for_each(|parameter| parameter.ty = map.ty(parameter.ty));
        self.result = map.ty(self.result);
        self.contract.iter_mut().for_each(|contract| contract.renumber(map));
        let Some(body) = &mut self.body else { return };
        body.registers.iter_mut().for_each(|register| register.ty = register.ty.map(|ty| map.ty(ty)));
        body.inlined.iter_mut().for_each(|id| *id = map.function(*id));
        for block in &mut body.blocks {
            block.instructions.iter_mut().for_each(|instruction| instruction.renumber(map));
            block.exit.operand_mut().into_iter().for_each(|inner| operand(inner, map));
            if let Exit::Return(_, own) = &mut block.exit {
                span(own, map);
            }
        }
    }
}
