//! The atomic builtins. With one thread, the simple ones are plain operations.

use super::Checker;
use crate::ir::BinaryOp;
use crate::source::{Result, Span};
use crate::syntax::ast;
use crate::typed::machine::Rank;
use crate::typed::types::Ty;
use crate::typed::{ExprId, ExprKind};

#[derive(Clone, Copy, PartialEq)]
enum Operation {
    Fence,
    Load,
    Store,
    /// The second operand points to where the value goes.
    LoadInto,
    /// The second operand points to the value.
    StoreFrom,
    Exchange,
    Release,
    /// These two access a byte.
    TestAndSet,
    Clear,
    Update {
        op: BinaryOp,
        yields_old: bool,
    },
}

impl Operation {
    /// A name with a size in it has none.
    fn named(family: &str, name: &str) -> Option<Self> {
        Some(match (family, name) {
            (_, "thread_fence" | "signal_fence" | "synchronize") => Self::Fence,
            ("__atomic_", "load") => Self::LoadInto,
            ("__atomic_", "store") => Self::StoreFrom,
            (_, "load" | "load_n") => Self::Load,
            (_, "store" | "store_n" | "init") => Self::Store,
            (_, "exchange_n" | "lock_test_and_set") | ("__c11_atomic_", "exchange") => Self::Exchange,
            (_, "lock_release") => Self::Release,
            (_, "test_and_set") => Self::TestAndSet,
            (_, "clear") => Self::Clear,
            _ => {
                let (before, after) =
                    if family == "__sync_" { ("fetch_and_", "_and_fetch") } else { ("fetch_", "_fetch") };
                let op = match name.strip_prefix(before).or(name.strip_suffix(after))? {
                    "add" => BinaryOp::Add,
                    "sub" => BinaryOp::Sub,
                    "and" => BinaryOp::And,
                    "or" => BinaryOp::Or,
                    "xor" => BinaryOp::Xor,
                    _ => return None,
                };
                Self::Update { op, yields_old: name.starts_with(before) }
            }
        })
    }

    /// How many arguments come before the memory order.
    fn arity(self) -> usize {
        match self {
            Self::Fence => 0,
            Self::Load | Self::Release | Self::TestAndSet | Self::Clear => 1,
            Self::Store | Self::LoadInto | Self::StoreFrom | Self::Exchange | Self::Update { .. } => 2,
        }
    }
}

impl Checker<'_> {
    /// `None` if the name is an ordinary function's.
    pub(super) fn atomic_call(
        &mut self,
        full_name: &str,
        arguments: &[ast::Expr],
        span: Span,
    ) -> Result<Option<ExprId>> {
        let families = ["__atomic_", "__sync_", "__c11_atomic_"];
        let Some(family) = families.into_iter().find(|family| full_name.starts_with(family)) else { return Ok(None) };
        let name = &full_name[family.len()..];
        let mut values = arguments.iter().map(|argument| self.value(argument)).collect::<Result<Vec<_>>>()?;
        let types = &self.unit.types;
        let object = values.first().and_then(|&first| types.pointee(self.ty(first))).map(Ty::unqualified);
        let scalar = object.filter(|&ty| types.is_scalar(ty));
        let operation = Operation::named(family, name)
            .filter(|it| values.len() >= it.arity() && values.iter().all(|&value| types.is_scalar(self.ty(value))));
        let ty = match operation {
            Some(Operation::Fence) => Some(Ty::VOID),
            Some(Operation::TestAndSet | Operation::Clear) => {
                object.filter(|&ty| types.stride(ty) == Some(1)).map(|_| Ty::integer(Rank::Char, false))
            }
            Some(Operation::Update { .. }) => scalar.filter(|&ty| types.is_integer(ty)),
            _ => scalar,
        };
        let Some((operation, ty)) = operation.zip(ty) else {
            let is_test = ["compare_exchange", "bool", "lock_free"].iter().any(|word| name.contains(word));
            let ty = if is_test { Ty::BOOL } else { scalar.unwrap_or(Ty::INT) };
            return Ok(Some(self.unmodelled(&format!("`{full_name}`"), ty, span)));
        };
        // As in a call, all the arguments are evaluated first.
        let mut operands = Vec::new();
        for value in &mut values[..operation.arity()] {
            let (saving, saved) = self.saved(*value);
            *value = saving;
            operands.push(saved);
        }
        let (arguments, result) = (self.unordered(&values, span), self.atomic(operation, ty, &operands, span)?);
        Ok(Some(self.sequence(&[arguments, result], span)))
    }

    fn atomic(&mut self, operation: Operation, ty: Ty, operands: &[ExprId], span: Span) -> Result<ExprId> {
        let (zero, pointer) = (self.int(0, Ty::INT, span), self.unit.types.pointer(ty));
        let place = |this: &mut Self, position: usize| {
            let address = this.assigned(operands[position], pointer)?;
            this.dereference(address, span)
        };
        let load = |this: &mut Self, position| place(this, position).and_then(|place| this.value_of(place));
        let (position, value) = match operation {
            Operation::Fence => return Ok(self.convert(zero, Ty::VOID)),
            Operation::Load => return load(self, 0),
            Operation::Update { op, yields_old } => {
                // Atomic arithmetic wraps, so it is done without a sign.
                let rank = if self.unit.types.size(ty) > Some(8) { Rank::Int128 } else { Rank::LongLong };
                let (target, operand) = (place(self, 0)?, self.assigned(operands[1], Ty::integer(rank, false))?);
                return self.updated(op, target, operand, yields_old, span);
            }
            Operation::LoadInto => (1, load(self, 0)?),
            Operation::StoreFrom => (0, load(self, 1)?),
            Operation::Store | Operation::Exchange => (0, operands[1]),
            Operation::Release | Operation::Clear => (0, zero),
            Operation::TestAndSet => (0, self.int(1, Ty::INT, span)),
        };
        let (target, value) = (place(self, position)?, self.assigned(value, ty)?);
        let store = self.add(ExprKind::Assign(target, value), ty, span);
        if !matches!(operation, Operation::Exchange | Operation::TestAndSet) {
            return Ok(self.convert(store, Ty::VOID));
        }
        let old = load(self, 0)?;
        let (saving, saved) = self.saved(old);
        let result = if operation == Operation::Exchange { saved } else { self.convert(saved, Ty::BOOL) };
        Ok(self.sequence(&[saving, store, result], span))
    }
}
