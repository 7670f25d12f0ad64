//! What a library call returns.

use slh_frontend::interpret::Question;
use slh_frontend::ir::{BinaryOp, Operand, Scalar};
use slh_frontend::library::{Bound, Returns, Size};

use super::operands::Operands;
use crate::encode::arithmetic::{self, int_type};
use crate::encode::context::Context;
use crate::encode::environment;
use crate::encode::lost::Lost;
use crate::encode::value::{Pointer, Value};
use crate::encode::{allocation, lifetime, pointers};
use crate::logic::{Kind, Range, Term};

fn bounded_number(
    cx: &mut Context<'_>,
    this: &mut Operands<'_>,
    [low, high]: [Bound; 2],
    is_input: bool,
) -> Option<Value> {
    let Scalar::Int(integer) = cx.unit.body[this.call.to?].scalar else { return None };
    let ty = int_type(integer)?;
    let number = if is_input {
        cx.code.chosen(Kind::Int(ty), Question::Result(this.instruction.span))
    } else {
        cx.code.unmodelled(Kind::Int(ty))
    };
    // A declaration with another type than the library's wraps the result.
    let fits = |bound: Bound| !matches!(bound, Bound::Constant(bound) if i128::from(bound) < ty.min() || i128::from(bound) > ty.max() && ty.bits < 32);
    if fits(low) && fits(high) {
        for (bound, is_low) in [(low, true), (high, false)] {
            let bound = match bound {
                Bound::Type => continue,
                Bound::Constant(bound) => cx.code.int(bound),
                Bound::Size(size) => this.size(cx, size, None),
            };
            let holds = if is_low { cx.code.terms.le(bound, number) } else { cx.code.terms.le(number, bound) };
            cx.code.assume(holds);
        }
    }
    Some(Value::Int(number))
}

/// `None` stands for any value.
pub(super) fn of_call(cx: &mut Context<'_>, this: &mut Operands<'_>, lost: &mut Lost) -> Option<Value> {
    let (span, node) = (this.instruction.span, cx.layout.analysis.part(this.instruction, 0));
    let ty = this
        .call
        .to
        .and_then(|to| if let Scalar::Int(integer) = cx.unit.body[to].scalar { int_type(integer) } else { None });
    let or_null = |cx: &mut Context<'_>, pointer: Pointer, is_there: Term| {
        Some(Value::Pointer(Pointer {
            cell: cx.code.terms.ite(is_there, pointer.cell, Term::NULL),
            is_direct: false,
            ..pointer
        }))
    };
    let coin = |cx: &mut Context<'_>, may_be_null: bool| {
        if may_be_null { cx.code.chosen(Kind::Bool, Question::Result(span)) } else { Term::TRUE }
    };
    match this.library.model.returns {
        Returns::Nothing | Returns::Unknown => None,
        Returns::Input(low, high) => bounded_number(cx, this, [low, high], true),
        Returns::Computed(low, high) => bounded_number(cx, this, [low, high], false),
        Returns::Exactly(size) => {
            let (ty, size) = (ty?, this.size(cx, size, None));
            // No object fills half of the address space.
            let limit = (1 << (8 * cx.module.target.pointer_bytes - 1)) - 1;
            let known = Range { low: 0, high: cx.code.terms.range(size).high.clamp(0, limit) };
            if ty.signed && known.high > ty.max() {
                // `printf` fails if it cannot return the length.
                let (most, failure) = (cx.code.int(ty.max()), cx.code.int(-1));
                let fits = cx.code.terms.le(size, most);
                return Some(Value::Int(cx.code.terms.ite(fits, size, failure)));
            }
            Some(Value::Int(cx.code.terms.wrap(size, known, ty)))
        }
        Returns::Absolute => {
            let Scalar::Int(integer) = cx.unit.body.scalar(this.call.arguments[0].value) else { return None };
            let (number, zero) = (this.arguments[0], Value::Int(cx.code.int(0)));
            let negated = arithmetic::binary(&mut cx.code, BinaryOp::Sub, zero, number, Scalar::Int(integer), span);
            let (number, negated) = (cx.code.number(number), cx.code.number(negated));
            let absolute = cx.code.max(negated, number);
            (ty == int_type(integer)).then_some(Value::Int(absolute))
        }
        Returns::Scanned => {
            if ty == int_type(cx.module.target.int) {
                this.outcome.map(Value::Int)
            } else {
                None
            }
        }
        Returns::Argument(position) => this.arguments[usize::from(position)].pointer().map(Value::Pointer),
        Returns::ArgumentOrNull(position) => {
            or_null(cx, this.arguments[usize::from(position)].pointer()?, this.outcome?)
        }
        Returns::Within(position) => {
            let is_letter =
                matches!(this.call.arguments.get(1).map(|argument| argument.value), Some(Operand::Int(1..=255, _)))
                    && this.library.model.name != "strchrnul";
            Some(Value::Pointer(this.inside(cx, position, is_letter, node)))
        }
        Returns::Allocation { size, content, may_be_null } => {
            let bytes = this.size(cx, size, None);
            let bytes = if size == Size::Unlimited { cx.code.terms.add_int(bytes, 1) } else { bytes };
            Some(allocation::malloc(cx, this.instruction, this.call, (size, bytes), content, may_be_null))
        }
        Returns::Reallocation(size) => {
            let (bytes, old) = (this.size(cx, size, None), this.arguments[0].pointer()?);
            Some(allocation::realloc(cx, this.instruction, this.call, (size, bytes), old, lost))
        }
        Returns::Stream => {
            let (size, is_open) = (cx.code.int(0), coin(cx, true));
            let stream = lifetime::allocate(cx, node, size, true);
            or_null(cx, stream, is_open)
        }
        Returns::String { may_be_null } => {
            cx.code.rest_on(span, "a string that the library returns is not used after a later call has replaced it");
            let (cell, is_there) = (cx.code.unmodelled(Kind::Cell), coin(cx, may_be_null));
            let text = environment::foreign_string(cx, node, cell);
            or_null(cx, text, is_there)
        }
        Returns::Object { may_be_null } => {
            let (object, is_there) =
                (cx.store.unmodelled(&mut cx.code, Scalar::Pointer, node).pointer()?, coin(cx, may_be_null));
            let is_sink = cx.code.terms.is_sink(object.cell);
            let facts = [cx.code.terms.not(is_sink), pointers::is_live(cx, object)];
            facts.into_iter().for_each(|fact| cx.code.assume(fact));
            or_null(cx, object, is_there)
        }
    }
}
