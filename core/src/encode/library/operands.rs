//! The arguments of one library call, and the sizes that its row computes from them.

use slh_frontend::ir::{Call, Instruction, Place, Scalar};
use slh_frontend::library::{Returns, Size};

use crate::encode::context::Context;
use crate::encode::value::{Pointer, Value};
use crate::encode::{format, payload, pointers, text};
use crate::logic::Term;
use crate::regions::NodeId;
use crate::regions::calls::{LibraryCall, constant_size};

/// One call, with what has been worked out about its arguments.
pub(super) struct Operands<'u> {
    pub instruction: &'u Instruction,
    pub call: &'u Call,
    pub library: &'u LibraryCall,
    pub arguments: Vec<Value>,
    /// By argument: the length of the string that is read, and how many bytes are touched.
    pub lengths: Vec<Option<Term>>,
    pub extents: Vec<Option<Term>>,
    pub printed: Option<Term>,
    /// The result, where it decides what is written: whether it is not null, or how many conversions were stored.
    pub outcome: Option<Term>,
}

impl Operands<'_> {
    pub fn place(&self, position: usize) -> Place {
        Place { address: self.call.arguments[position].value, offset: 0, span: self.call.arguments[position].span }
    }

    fn natural(&self, cx: &mut Context<'_>, position: u8) -> Term {
        let (number, zero) = (cx.code.number(self.arguments[usize::from(position)]), cx.code.int(0));
        // A size of an unsigned type is what it is, whatever the range of its term.
        if matches!(cx.unit.body.scalar(self.call.arguments[usize::from(position)].value), Scalar::Int(integer) if !integer.signed)
        {
            number
        } else {
            cx.code.max(zero, number)
        }
    }

    pub fn size(&mut self, cx: &mut Context<'_>, size: Size, position: Option<usize>) -> Term {
        if let Some(bytes) = constant_size(cx.module, self.call, position, size) {
            return cx.code.int(bytes);
        }
        match size {
            Size::Argument(at) => self.natural(cx, at),
            Size::Product(one, other) => {
                let (one, other) = (self.natural(cx, one), self.natural(cx, other));
                cx.code.terms.mul(one, other)
            }
            Size::Length(at) => self.lengths[usize::from(at)].unwrap_or_else(|| text::some_length(cx)),
            Size::Printed if self.library.flaw.is_none() => *self.printed.get_or_insert_with(|| {
                let length =
                    format::printed_length(&mut cx.code, &self.library.directives, &self.arguments, &self.lengths);
                cx.code.pin(length)
            }),
            Size::OneMore(inner) => {
                let inner = self.size(cx, *inner, position);
                cx.code.terms.add_int(inner, 1)
            }
            Size::Constant(_) | Size::Pointee | Size::Printed | Size::Unlimited => text::some_length(cx),
        }
    }

    pub fn read_string(&mut self, cx: &mut Context<'_>, position: usize, pointer: Pointer, most: Option<Term>) -> Term {
        let span = self.place(position).span;
        pointers::check_follow(cx, pointer, span);
        if let Some(text) = cx.layout.text(&text::string_access(pointer.node, span)) {
            payload::assume_text_at_start(cx, text, pointer, span);
        }
        let length = text::read_string(cx, pointer, most, span);
        let length = cx.code.pin(length);
        let with_zero = cx.code.terms.add_int(length, 1);
        (self.lengths[position], self.extents[position]) =
            (Some(length), Some(most.map_or(with_zero, |most| cx.code.min(with_zero, most))));
        length
    }

    /// A pointer to one of the bytes that were read through an argument. With `is_letter`, that is not the string's zero.
    pub fn inside(&mut self, cx: &mut Context<'_>, position: u8, is_letter: bool, node: NodeId) -> Pointer {
        let position = usize::from(position);
        let Value::Pointer(pointer) = self.arguments[position] else {
            return cx.store.sink(&mut cx.code, node, Term::NULL);
        };
        let any = text::some_length(cx);
        let count = self.lengths[position]
            .map(|length| cx.code.terms.add_int(length, (!is_letter).into()))
            .or(self.extents[position]);
        let found = count.map_or(Term::TRUE, |count| cx.code.terms.lt(any, count));
        let inside = pointers::offset(cx, pointer, any, node);
        if matches!(self.library.model.returns, Returns::Within(_)) {
            return Pointer { cell: cx.code.terms.ite(found, inside.cell, Term::NULL), is_direct: false, ..inside };
        }
        cx.code.assume(found);
        inside
    }
}
