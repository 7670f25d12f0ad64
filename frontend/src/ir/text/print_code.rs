//! Prints bodies, contracts and formulas.

use std::fmt;

use super::print::{Labels, Printer, bits, displacement, flag, list, option, quote};
use super::words::Word;
use crate::ir::{Body, Call, Callee, Choice, Clause, Contract, Exit, Formula, Measure, Op, Place, Reg, TypeId};

const REGISTERS_ON_A_LINE: usize = 8;

fn optional_type(word: &str, ty: Option<TypeId>) -> String {
    option(word, ty.map(|ty| format!("t{}", ty.0)))
}

impl Printer<'_, '_> {
    pub fn contract(&mut self, contract: &Contract) -> fmt::Result {
        self.line("  contract".into())?;
        for (word, clauses) in [("requires", &contract.requires), ("ensures", &contract.ensures)] {
            clauses.iter().try_for_each(|clause| self.line(format!("    {word} {}", self.clause(clause))))?;
        }
        for (word, lists) in
            [("decreases", contract.decreases.as_slice()), ("assigns", &contract.assigns), ("frees", &contract.frees)]
        {
            lists.iter().try_for_each(|list| self.line(format!("    {word} {}", self.measure(list))))?;
        }
        Ok(())
    }

    pub fn body(&mut self, body: &Body) -> fmt::Result {
        self.registers = Labels::new('%', body.registers.iter().map(|register| register.name.as_ref()));
        let mut numbers = 0..;
        let runs = body.registers.chunk_by(|one, next| one.role == next.role);
        for registers in runs.flat_map(|run| run.chunks(REGISTERS_ON_A_LINE)) {
            let declarations = list(registers.iter().zip(&mut numbers), |(register, index)| {
                let ty = register.ty.map_or(String::new(), |ty| format!(" t{}", ty.0));
                format!("{} {}{ty}", self.registers.of(index), register.scalar)
            });
            self.line(format!("  {} {declarations}", registers[0].role.word()))?;
        }
        if !body.inlined.is_empty() {
            self.line(format!("  inlined({})", list(&body.inlined, |function| self.functions.of(function.index()))))?;
        }
        if body.moments != 1 {
            self.line(format!("  moments {}", body.moments))?;
        }
        for (index, block) in body.blocks.iter().enumerate() {
            self.line(format!("b{index}:{}", option("frame", Some(block.frame).filter(|&frame| frame != 0))))?;
            for instruction in &block.instructions {
                let result = instruction.op.result().map_or(String::new(), |to| self.register(to) + " = ");
                self.line(format!("  {result}{}{}", self.op(&instruction.op), self.span(instruction.span)))?;
                self.annotation(&instruction.op)?;
            }
            self.line(format!("  {}", self.exit(block.exit)))?;
        }
        Ok(())
    }

    fn annotation(&mut self, op: &Op) -> fmt::Result {
        let Op::Loop(annotation) = op else { return Ok(()) };
        for clause in &annotation.invariants {
            self.line(format!("    invariant {}", self.clause(clause)))?;
        }
        annotation
            .variant
            .iter()
            .try_for_each(|measure| self.line(format!("    variant {}", self.measure(measure))))?;
        if annotation.is_unrolled { self.line("    unroll".into()) } else { Ok(()) }
    }

    fn register(&self, register: Reg) -> String {
        self.registers.of(register.index())
    }

    fn place(&self, place: Place) -> String {
        format!("[{}{}{}]", self.operand(place.address), displacement(place.offset), self.span(place.span))
    }

    fn op(&self, op: &Op) -> String {
        let one = |operand| self.operand(operand);
        let two = |word: &str, left, right| format!("{word} {}, {}", one(left), one(right));
        match *op {
            Op::Step => "step".into(),
            Op::Loop(_) => "loop".into(),
            Op::Remember(moment) => format!("remember m{}", moment.0),
            Op::Assign { value, .. } => one(value),
            Op::Choose { choice: Choice::Unset, .. } => "choose unset".into(),
            Op::Choose { choice: Choice::Any, .. } => "choose any".into(),
            Op::Choose { choice: Choice::Detour, .. } => "choose detour".into(),
            Op::Choose { choice: Choice::Unknown, .. } => "choose unknown".into(),
            Op::Choose { choice: Choice::Input, .. } => "choose input".into(),
            Op::Choose { choice: Choice::Order(count), .. } => format!("choose order {count}"),
            Op::Convert { value, .. } => format!("convert {}", one(value)),
            Op::Binary { op, left, right, .. } => two(op.word(), left, right),
            Op::Compare { comparison, left, right, .. } => two(comparison.word(), left, right),
            Op::Offset { pointer, index, scale, is_member, .. } => {
                format!("{} * {scale}{}", two("offset", pointer, index), flag("member", is_member))
            }
            Op::Distance { left, right, .. } => two("distance", left, right),
            Op::Narrow { pointer, size, .. } => format!("narrow {}{}", one(pointer), option("size", size.map(one))),
            Op::Widen { pointer, .. } => format!("widen {}", one(pointer)),
            Op::Allocate { size, .. } => format!("allocate {}", one(size)),
            Op::Seal(object) => format!("seal {}", one(object)),
            Op::End(ref registers) => format!("end({})", list(registers, |&register| self.register(register))),
            Op::Load { from, bit_field, is_volatile, .. } => {
                format!("load {}{}{}", self.place(from), bits(bit_field), flag("volatile", is_volatile))
            }
            Op::Store { to, value, bit_field } => {
                format!("store {}{}, {}", self.place(to), bits(bit_field), one(value))
            }
            Op::Copy { to, from, size, ty } => {
                format!("copy {}, {} size {size}{}", self.place(to), self.place(from), optional_type("of", ty))
            }
            Op::Zero { to, size } => format!("zero {} size {size}", self.place(to)),
            Op::Call(ref call) => self.call(call),
            Op::Evaluate { ref formula, .. } => format!("evaluate {}", self.formula(formula)),
            Op::Assert(kind, ref clause) => format!("assert {} {}", kind.word(), self.clause(clause)),
            Op::Assume(ref clause) => format!("assume {}", self.clause(clause)),
            Op::Unmodelled(ref name) => format!("unmodelled {}", quote(name.as_bytes())),
        }
    }

    fn call(&self, call: &Call) -> String {
        let callee = match call.callee {
            Callee::Direct(function) => self.functions.of(function.index()),
            Callee::Indirect(pointer) => format!("* {}", self.operand(pointer)),
        };
        let arguments = list(&call.arguments, |argument| {
            format!("{} t{}{}", self.operand(argument.value), argument.ty.0, self.span(argument.span))
        });
        format!("call {callee}({arguments}){}", optional_type("for", call.made_for))
    }

    fn exit(&self, exit: Exit) -> String {
        match exit {
            Exit::Jump(target) => format!("jump b{}", target.0),
            Exit::Branch(condition, then, otherwise) => {
                format!("branch {}, b{}, b{}", self.operand(condition), then.0, otherwise.0)
            }
            Exit::Return(Some(value), span) => format!("return {}{}", self.operand(value), self.span(span)),
            Exit::Return(None, span) => format!("return{}", self.span(span)),
            Exit::Stop => "stop".into(),
        }
    }

    /// Its own span comes first, so that it is not taken for the instruction's.
    fn clause(&self, clause: &Clause) -> String {
        let parts = list(&clause.parts, |(formula, span)| self.formula(formula) + &self.optional_span(*span));
        format!("{} ({parts})", self.span(clause.span)).trim_start().into()
    }

    fn measure(&self, measure: &Measure) -> String {
        format!("{} {}", self.span(measure.span), self.formulas(&measure.parts)).trim_start().into()
    }

    fn formulas(&self, formulas: &[Formula]) -> String {
        format!("({})", list(formulas, |formula| self.formula(formula)))
    }

    fn formula(&self, formula: &Formula) -> String {
        match formula {
            Formula::Operand(operand) => self.operand(*operand),
            Formula::Inf => "inf".into(),
            Formula::Argument(index) => format!("argument {index}"),
            Formula::Result => "result".into(),
            Formula::At(moment, inner) => format!("at m{}({})", moment.0, self.formula(inner)),
            Formula::Load { address, offset, scalar, bit_field } => {
                format!("load {scalar} [{}{}]{}", self.formula(address), displacement(*offset), bits(*bit_field))
            }
            Formula::Offset { pointer, index, scale } => {
                format!("offset({}, {}) * {scale}", self.formula(pointer), self.formula(index))
            }
            Formula::Convert(integer, inner) => format!("convert {integer}({})", self.formula(inner)),
            Formula::Binary(op, parts) => format!("{}{}", op.word(), self.formulas(&**parts)),
            Formula::Compare(comparison, parts) => format!("{}{}", comparison.word(), self.formulas(&**parts)),
            Formula::Not(inner) => format!("not({})", self.formula(inner)),
            Formula::All(parts) => format!("all{}", self.formulas(parts)),
            Formula::Any(parts) => format!("any{}", self.formulas(parts)),
            Formula::Valid(parts) => format!("valid{}", self.formulas(&**parts)),
            Formula::Separated(parts) => format!("separated{}", self.formulas(&**parts)),
            Formula::Forall { variable, link, parts } => {
                format!("forall {variable}{}{}", self.formulas(&**parts), option("link", Some(*link)))
            }
            Formula::Bound(variable) => format!("bound {variable}"),
            Formula::If(parts) => format!("if{}", self.formulas(&**parts)),
            Formula::Path { function, link, pointers } => {
                format!("{}{}{}", function.word(), self.formulas(pointers), option("link", *link))
            }
        }
    }
}
