//! The meaning of each instruction in SLH, with its checks. No instruction falls under a wildcard.

use slh_frontend::interpret::Question;
use slh_frontend::ir::{Call, Callee, Choice, Comparison, Instruction, Op, Operand, Reg, Role, Scalar};
use slh_frontend::library::Control;
use smallvec::SmallVec;

use super::access::{self, Slot};
use super::arithmetic;
use super::context::Context;
use super::formula::{Moments, Setting};
use super::holding;
use super::invocation::Invocation;
use super::leak::{self};
use super::lost::Lost;
use super::text::Written;
use super::value::{Pointer, Value};
use super::{library, lifetime, outside, pointers, registers};
use crate::logic::Term;
use crate::program::{Caveat, CheckKind, Site, Source, Statement};
use crate::regions::calls::{Target, classify, is_pure, may_be_missing};
use crate::regions::types;
use crate::source::Span;

/// What the instructions of one unit share beside its context.
#[derive(Default)]
pub(super) struct Instructions {
    pub moments: Moments,
    /// The unit's `decreases`, at its entry.
    pub measure: Option<Vec<Term>>,
    /// The checks that stand for what is not modelled.
    pub unmodelled: Vec<Site>,
}

impl Instructions {
    pub fn encode(&mut self, cx: &mut Context<'_>, instruction: &Instruction) {
        slh_frontend::interrupt::checkpoint();
        let (op, mut lost) = (&instruction.op, Lost::default());
        let (mut moved, mut is_owner) = (SmallVec::<[Reg; 2]>::new(), matches!(op, Op::Call(_)));
        op.for_each_operand(&mut |operand| {
            moved.extend(if let Operand::Move(register) = *operand { Some(register) } else { None });
            is_owner |= cx.unit.body.scalar(*operand) == Scalar::Pointer && holding::is_owner(cx, *operand);
        });
        let value = self.value(cx, instruction, &mut lost);
        // A pointer that goes on in a register or in memory is not dropped.
        let handed_on = match *op {
            Op::Assign { to, value: from }
            | Op::Offset { to, pointer: from, .. }
            | Op::Narrow { to, pointer: from, .. }
            | Op::Widen { to, pointer: from }
                if cx.unit.body[to].role != Role::Ghost =>
            {
                from.register()
            }
            Op::Store { to, value, .. } => value.register().filter(|&value| to.address.register() != Some(value)),
            _ => None,
        };
        if let Some(register) = handed_on.filter(|register| moved.contains(register)) {
            holding::release(cx, register);
        }
        holding::end(cx, &moved, &mut lost);
        match (op.result(), value) {
            (Some(to), _) => holding::assign(cx, to, value.unwrap_or(Value::Opaque), is_owner, &mut lost),
            (None, Some(Value::Pointer(dropped))) => lost.add(cx, dropped, Term::TRUE),
            (None, _) => {}
        }
        leak::check(cx, &lost, None, instruction.span);
    }

    /// Does all but assign the result, which it returns. `None` stands for any value.
    fn value(&mut self, cx: &mut Context<'_>, instruction: &Instruction, lost: &mut Lost) -> Option<Value> {
        let (body, span) = (&*cx.unit.body, instruction.span);
        match instruction.op {
            Op::Step => cx.code.emit(Statement::Mark(cx.code.mark(span))),
            // The block that it opens is made a loop's head.
            Op::Loop(_) => {}
            Op::Remember(moment) => {
                holding::flush(cx);
                let (block, blocks) = (cx.code.moment(), self.moments.entry(moment).or_default());
                blocks.first().into_iter().for_each(|&first| cx.code.repeat_moment(first, block));
                blocks.push(block);
            }
            Op::Assign { value, .. } => return Some(registers::operand(cx, value)),
            Op::Choose { to, choice } => return Some(choose(cx, to, choice, span)),
            Op::Convert { to, value } => return convert(cx, to, value, span),
            Op::Binary { to, op, left, right } => {
                let (left, right) = (registers::operand(cx, left), registers::operand(cx, right));
                return Some(arithmetic::binary(&mut cx.code, op, left, right, body[to].scalar, span));
            }
            Op::Compare { comparison, left, right, .. } => {
                return Some(Value::Truth(match (registers::operand(cx, left), registers::operand(cx, right)) {
                    (Value::Pointer(left), Value::Pointer(right)) => {
                        compare_pointers(cx, comparison, left, right, span)
                    }
                    (left, right) => arithmetic::compare(&mut cx.code, comparison, left, right),
                }));
            }
            Op::Offset { to, pointer, index, scale, is_member } => {
                let (pointer, index, scale) =
                    (registers::pointer(cx, pointer), registers::operand(cx, index), cx.code.int(scale));
                let index = cx.code.number(index);
                let bytes = cx.code.terms.mul(index, scale);
                if !pointer.is_direct {
                    // Null that has been moved would no longer look null.
                    let (non_null, moves) = (
                        cx.code.terms.ne(pointer.cell, Term::NULL),
                        if is_member { Term::TRUE } else { cx.code.truth(Value::Int(bytes)) },
                    );
                    let defined = cx.code.terms.implies(moves, non_null);
                    cx.code.check_with(
                        CheckKind::NullDereference,
                        span,
                        defined,
                        pointers::wild_caveat(cx, pointer.node),
                    );
                }
                return Some(Value::Pointer(pointers::offset(cx, pointer, bytes, cx.node(to))));
            }
            Op::Distance { to, left, right } => {
                let (left, right) = (registers::pointer(cx, left), registers::pointer(cx, right));
                pointers::rest_on_nearness(cx, [left, right], span);
                let (related, exact) =
                    (pointers::are_related(cx, left, right), Value::Int(cx.code.terms.sub(left.at(), right.at())));
                let unknown = arithmetic::unmodelled(&mut cx.code, body[to].scalar);
                return Some(super::store::choose(&mut cx.code, related, exact, unknown));
            }
            Op::Narrow { to, pointer, size } => {
                let (pointer, size) = (registers::pointer(cx, pointer), size.map(|size| registers::operand(cx, size)));
                let size = size.map(|size| cx.code.number(size));
                return Some(Value::Pointer(pointers::narrow(cx, pointer, size, cx.node(to))));
            }
            Op::Widen { to, pointer } => {
                let pointer = registers::pointer(cx, pointer);
                return Some(Value::Pointer(pointers::widen(cx, pointer, cx.node(to))));
            }
            Op::Allocate { to, size } => {
                if size.register().is_some() {
                    cx.code.rest_on(span, "the stack does not overflow");
                }
                let size = registers::operand(cx, size);
                let size = cx.code.number(size);
                let size = cx.code.pin(size);
                if cx.layout[cx.node(to)].targets.iter().any(|target| cx.layout[target.object].is_sealed) {
                    cx.unsealed.push(to);
                }
                return Some(Value::Pointer(lifetime::allocate(cx, cx.node(to), size, false)));
            }
            Op::Seal(variable) => cx.unsealed.retain(|&register| Some(register) != variable.register()),
            Op::End(ref ended) => holding::end(cx, ended, lost),
            Op::Load { to, from, bit_field, is_volatile } => {
                let pointer = registers::pointer(cx, from.address);
                let slot = Slot::new(cx, pointer, from, body[to].scalar, bit_field);
                access::check(cx, slot);
                if is_volatile && access::changes_unseen(cx, pointer) && slot.scalar != Scalar::Pointer {
                    return None;
                } else if is_volatile {
                    cx.code.rest_on(from.span, "nothing but this program changes what is `volatile`");
                }
                return Some(access::load(cx, slot, cx.node(to)));
            }
            Op::Store { to, value, bit_field } => {
                let (pointer, stored) = (registers::pointer(cx, to.address), registers::operand(cx, value));
                let slot = Slot::new(cx, pointer, to, body.scalar(value), bit_field).for_store();
                access::check(cx, slot);
                access::store(cx, slot, stored, lost);
            }
            Op::Copy { to, from, size, ty } => {
                let (places, analysis) =
                    ([to, from].map(|place| (registers::pointer(cx, place.address), place)), &cx.layout.analysis);
                access::copy(
                    cx,
                    places,
                    &types::pieces(cx.module, ty, size),
                    |number| analysis.part(instruction, 1 + number),
                    lost,
                );
            }
            Op::Zero { to, size } => {
                let (pointer, bytes) = (registers::pointer(cx, to.address), cx.code.int(size));
                let target = access::bytes(pointer, to, Some(size), true);
                let (start, end) = access::check_bytes(cx, pointer, &target, bytes);
                let zeros = Written::zeros(cx, start, end);
                access::overwrite(cx, pointer, &target, zeros, lost);
            }
            Op::Call(ref call) => return self.call(cx, instruction, call, lost),
            Op::Evaluate { ref formula, .. } => return Some(Setting::new(&self.moments).value(cx, formula)),
            Op::Assert(kind, ref clause) => {
                let mut setting = Setting::new(&self.moments);
                let parts = setting.clause(cx, clause);
                let check = cx.code.make_check(kind, clause.span, parts);
                cx.code.emit_check(check);
            }
            Op::Assume(ref clause) => {
                let parts = Setting::new(&self.moments).clause(cx, clause);
                let condition = cx.code.terms.all(parts.into_iter().map(|part| part.0));
                cx.code.emit(Statement::Assume(condition, Some(clause.span)));
            }
            Op::Unmodelled(ref what) => self.meet_unmodelled(cx, format!("slh does not model {what}"), span),
        }
        None
    }

    fn meet_unmodelled(&mut self, cx: &mut Context<'_>, reason: String, span: Span) {
        cx.code.doubt(CheckKind::Unmodelled, span, Caveat::new(reason));
        self.unmodelled.extend(cx.code.sites.last().cloned());
        cx.effects.meets_unmodelled = true;
    }

    fn call(&mut self, cx: &mut Context<'_>, instruction: &Instruction, call: &Call, lost: &mut Lost) -> Option<Value> {
        let (span, arguments): (_, Vec<Value>) =
            (instruction.span, call.arguments.iter().map(|argument| registers::operand(cx, argument.value)).collect());
        let target = classify(cx.module, &cx.unit.body, call);
        if let Callee::Direct(callee) = call.callee
            && may_be_missing(cx.module, Operand::Function(callee))
        {
            let address = registers::pointer(cx, Operand::Function(callee));
            pointers::check_follow(cx, address, span);
        }
        if !matches!(target, Target::Library(_)) {
            // The callee may cut off what a temporary points to.
            cx.held.iter_mut().for_each(|held| held.is_owner = true);
        }
        match target {
            Target::Known(callee) => {
                let nodes = cx.layout.analysis.signatures[&callee].arguments.iter();
                let fix = |(value, &node): (Value, _)| {
                    let value = match value {
                        Value::Pointer(pointer) => {
                            Value::Pointer(Pointer { is_direct: false, ..cx.store.coerce(&mut cx.code, pointer, node) })
                        }
                        Value::Truth(_) => Value::Int(cx.code.number(value)),
                        value => value,
                    };
                    (value, node)
                };
                let coerced: Vec<_> = arguments.into_iter().zip(nodes).map(fix).collect();
                // Each argument gets variables of its own, which an inferred contract can speak of.
                let scalars = call.arguments.iter().map(|argument| cx.unit.body.scalar(argument.value));
                let mut fixed = Vec::new();
                for ((value, node), scalar) in coerced.into_iter().zip(scalars) {
                    let variables = cx.store.fresh(&mut cx.code, scalar, node, |code, kind| code.variable(kind));
                    let assignments =
                        variables.terms().into_iter().zip(value.terms()).filter(|pair| !cx.code.is_constant(pair.0));
                    assignments
                        .collect::<Vec<_>>()
                        .into_iter()
                        .for_each(|(variable, value)| cx.code.assign(variable, value));
                    fixed.push(variables);
                }
                cx.code.protect(None);
                let invocation = Invocation::begin(cx, callee, fixed);
                let result = invocation.call(cx, self.measure.as_deref(), is_pure(cx.module, callee, call), span);
                cx.effects.meets_unmodelled |= invocation.effects.meets_unmodelled;
                result
            }
            Target::Library(library)
                if matches!(library.model.control, Control::Unmodelled | Control::Opaque | Control::CallsLater) =>
            {
                let reason = match library.model.control {
                    Control::CallsLater => {
                        format!("slh does not follow the code that `{}` makes run later", library.model.name)
                    }
                    _ => format!("slh does not model `{}`", library.model.name),
                };
                self.meet_unmodelled(cx, reason, span);
                None
            }
            Target::Library(library) => library::call(cx, instruction, call, &library, arguments, lost),
            Target::Outside(callee) => outside::call(cx, call, Some(callee), &arguments, span),
            Target::Indirect(pointer) => {
                let pointer = registers::pointer(cx, pointer);
                outside::call_through(cx, call, pointer, &arguments, span)
            }
        }
    }
}

fn compare_pointers(cx: &mut Context<'_>, comparison: Comparison, left: Pointer, right: Pointer, span: Span) -> Term {
    match (left, right) {
        (Pointer { is_direct: true, .. }, Pointer { cell: Term::NULL, .. })
        | (Pointer { cell: Term::NULL, .. }, Pointer { is_direct: true, .. })
            if matches!(comparison, Comparison::Eq | Comparison::Ne) =>
        {
            pointers::rest_on_nearness(cx, [left, right], span);
            (comparison == Comparison::Ne).into()
        }
        _ => pointers::compare(cx, comparison, left, right, span),
    }
}

fn choose(cx: &mut Context<'_>, to: Reg, choice: Choice, span: Span) -> Value {
    let (scalar, node) = (cx.unit.body[to].scalar, cx.node(to));
    match (choice, scalar) {
        (Choice::Input, _) => {
            // The variable itself is the input, so that a picture of the start can show it.
            let variables = registers::variables(cx, to);
            variables.terms().into_iter().take(1).for_each(|variable| cx.code.havoc(variable, Source::Input));
            variables
        }
        (Choice::Unset, Scalar::Pointer) if cx.is_c() => Value::Pointer(cx.store.sink(&mut cx.code, node, Term::UNSET)),
        (Choice::Order(count), _) => {
            let order =
                cx.store.fresh(&mut cx.code, scalar, node, |code, kind| code.chosen(kind, Question::Result(span)));
            order.terms().into_iter().for_each(|order| cx.code.assume_within(order, 0, i128::from(count) - 1));
            order
        }
        (Choice::Unknown, _) => cx.store.unmodelled(&mut cx.code, scalar, node),
        (Choice::Detour, _) => {
            cx.store.fresh(&mut cx.code, scalar, node, |code, kind| code.arbitrary(kind, Source::Choice))
        }
        (Choice::Unset | Choice::Any, _) => {
            cx.store.fresh(&mut cx.code, scalar, node, |code, kind| code.chosen(kind, Question::Result(span)))
        }
    }
}

fn convert(cx: &mut Context<'_>, to: Reg, operand: Operand, span: Span) -> Option<Value> {
    let (from, wanted, value) =
        (cx.unit.body.scalar(operand), cx.unit.body[to].scalar, registers::operand(cx, operand));
    match (value, wanted) {
        (Value::Pointer(_), Scalar::Pointer) => Some(value),
        (Value::Pointer(pointer), _) => (pointer.cell == Term::NULL).then(|| Value::Int(cx.code.int(0))),
        (_, Scalar::Pointer) => {
            let (node, is_set) = (cx.node(to), cx.code.truth(value));
            let (any, null) = (
                cx.store.unmodelled(&mut cx.code, Scalar::Pointer, node),
                Value::Pointer(cx.store.sink(&mut cx.code, node, Term::NULL)),
            );
            Some(if is_set == Term::FALSE { null } else { super::store::choose(&mut cx.code, is_set, any, null) })
        }
        _ => Some(arithmetic::convert(&mut cx.code, value, from, wanted, span)),
    }
}
