//! Expressions. Their effects and checks become statements; their value is a term.

use super::builder::{Binder, Builder};
use super::value::{Operand, Place, Storage, Value};
use crate::logic::{Kind, Term};
use crate::program::{Exit, Source, Statement};
use crate::source::{Problem, Result, Span};
use crate::syntax::ast::{BinaryOp, Block, Expr, ExprKind, StatementKind, UnaryOp};
use crate::syntax::types::{Integer, Type};

impl<'a> Builder<'_, 'a> {
    pub fn operand(&mut self, expr: &Expr<'a>) -> Result<Operand> {
        self.nested(expr.span, |builder| builder.evaluate(expr, true))
    }

    /// Lowers an expression for its effects alone.
    pub fn discard(&mut self, expr: &Expr<'a>) -> Result<()> {
        self.nested(expr.span, |builder| builder.evaluate(expr, false)).map(drop)
    }

    pub fn pair(&mut self, left: &Expr<'a>, right: &Expr<'a>) -> Result<[Operand; 2]> {
        let mut both = self.unsequenced(2, |builder, at| builder.operand([left, right][at]))?.into_iter();
        Ok(std::array::from_fn(|_| both.next().unwrap_or(Operand::VOID)))
    }

    fn evaluate(&mut self, expr: &Expr<'a>, wanted: bool) -> Result<Operand> {
        let span = expr.span;
        match &expr.kind {
            ExprKind::Integer(value, ty) => Ok(Operand::scalar(self.terms.int(*value), Type::Integer(*ty))),
            ExprKind::Float => Ok(Operand { value: Value::Opaque, ty: Type::Float { bytes: 8 } }),
            ExprKind::String => {
                let text = Type::Array(Type::Integer(Integer::CHAR).into(), None);
                self.load(Place::whole(Storage::Unmodelled, text), span)
            }
            ExprKind::Null => Ok(Operand::scalar(Term::NULL, Type::Void.pointer())),
            ExprKind::Inf => Ok(Operand::scalar(Term::INF, Type::INT)),
            ExprKind::Variable(id) => match self.binder(*id, span)? {
                Binder::Constant(mut operand) => {
                    if let Value::Address(Place { storage: Storage::Object { unchecked, .. }, .. }) = &mut operand.value
                    {
                        // The object may have been freed since the address was taken.
                        *unchecked = Some(span);
                    }
                    Ok(operand)
                }
                Binder::Place(place) => self.load(place, span),
            },
            ExprKind::Name(_) => Err(Problem::unsupported(span, "a function pointer")),
            ExprKind::Compound(..) if self.spec.is_some() => {
                Err(Problem::new(span, "an annotation cannot build a struct"))
            }
            ExprKind::Unary(UnaryOp::Dereference, _)
            | ExprKind::Member(..)
            | ExprKind::Index(..)
            | ExprKind::Compound(..) => {
                let place = self.place(expr)?;
                self.load(place, span)
            }
            ExprKind::Unary(UnaryOp::Address, inner) if matches!(inner.kind, ExprKind::Name(_)) => self.operand(inner),
            ExprKind::Unary(UnaryOp::Address, inner) => {
                let place = self.place(inner)?;
                Ok(self.address(place))
            }
            ExprKind::Unary(UnaryOp::Not, inner) => {
                let condition = self.condition(inner)?;
                Ok(Operand::truth(self.terms.not(condition)))
            }
            ExprKind::Unary(op, inner) => {
                let operand = self.operand(inner)?;
                self.unary(*op, operand, span)
            }
            ExprKind::Chain(first, rest) => self.chain(first, rest, wanted),
            ExprKind::Assign(op, target, value) => self.assignment(*op, target, value, wanted, span),
            ExprKind::Step { target, op, yields_old } => {
                let place = self.place(target)?;
                let old = self.load(place.clone(), span)?;
                let old = if wanted && *yields_old { self.pin_operand(old) } else { old };
                let one = Operand::scalar(self.terms.int(1), Type::INT);
                let new = self.binary(*op, old.clone(), one, span)?;
                let new = self.store(place, new, wanted && !*yields_old, span)?;
                Ok(if *yields_old { old } else { new })
            }
            ExprKind::Conditional(parts) => self.conditional(parts, span),
            ExprKind::Call(name, arguments) => self.call(name, arguments, span),
            ExprKind::Cast(Type::Void, inner) => self.discard(inner).map(|()| Operand::VOID),
            ExprKind::Cast(ty, inner) => {
                let operand = self.operand_for(inner, ty)?;
                self.cast(operand, ty, span)
            }
            ExprKind::SizeOfType(ty) => self.size_of(ty, span),
            ExprKind::SizeOf(inner) => {
                let ty = self.type_of(inner)?;
                self.size_of(&ty, span)
            }
            ExprKind::Statements(block) => self.statement_expression(block, span),
            ExprKind::At(moment, inner) => self.earlier_value(*moment, inner, span),
            ExprKind::Result => self.result_value(span),
            ExprKind::Unsupported(what) => Err(Problem::unsupported(span, what)),
        }
    }

    fn size_of(&mut self, ty: &Type, span: Span) -> Result<Operand> {
        let size = Type::Integer(Integer::SIZE);
        match self.unit.records.size(ty) {
            Some(bytes) => Ok(Operand::scalar(self.terms.int(bytes.into()), size)),
            None => self.arbitrary_operand(&size, Source::Unmodelled, span),
        }
    }

    /// The type of an expression that is not evaluated.
    pub fn type_of(&mut self, expr: &Expr<'a>) -> Result<Type> {
        let (resume, sites, in_flight) = (self.current, std::mem::take(&mut self.sites), self.in_flight.clone());
        let postponed = std::mem::take(&mut self.postponed);
        self.current = self.new_block();
        let operand = self.operand(expr)?;
        self.postponed = postponed;
        (self.current, self.sites, self.in_flight) = (resume, sites, in_flight);
        let names_storage = !matches!(expr.kind, ExprKind::Unary(UnaryOp::Address, _) | ExprKind::Cast(..));
        Ok(match (operand.value, &expr.kind) {
            // A parameter that stands for an array is still a pointer.
            (_, ExprKind::Variable(id)) => self.unit.variable(*id).ty.clone(),
            (Value::Address(Place { ty: ty @ Type::Array(..), .. }), _) if names_storage => ty,
            _ => operand.ty,
        })
    }

    fn chain(&mut self, first: &Expr<'a>, rest: &[(BinaryOp, Expr<'a>)], wanted: bool) -> Result<Operand> {
        let nth = |at: usize| if at == 0 { first } else { &rest[at - 1].1 };
        let all = (0..=rest.len()).map(nth);
        match rest[0].0 {
            BinaryOp::Comma if self.spec.is_some() => {
                Err(Problem::new(first.span, "an annotation cannot use the comma operator"))
            }
            BinaryOp::Comma => {
                all.take(rest.len()).try_for_each(|expr| self.discard(expr))?;
                self.evaluate(nth(rest.len()), wanted)
            }
            op @ (BinaryOp::And | BinaryOp::Or) => self.short_circuit(op, all).map(Operand::truth),
            op @ (BinaryOp::Implies | BinaryOp::Iff) => {
                let conditions = all.map(|expr| self.condition(expr)).collect::<Result<Vec<_>>>()?;
                let joined = conditions.into_iter().rev().reduce(|right, left| match op {
                    BinaryOp::Implies => self.terms.implies(left, right),
                    _ => self.terms.eq(left, right),
                });
                Ok(Operand::truth(joined.unwrap_or(Term::TRUE)))
            }
            _ => {
                let mut operands =
                    self.unsequenced(rest.len() + 1, |builder, at| builder.operand(nth(at)))?.into_iter();
                let start = operands.next().unwrap_or(Operand::VOID);
                operands.zip(rest).try_fold(start, |left, (right, (op, expr))| {
                    self.binary(*op, left, right, first.span.to(expr.span))
                })
            }
        }
    }

    /// If all that was lowered into `trial` is harmless, moves it into `block` and goes on there.
    fn hoist(&mut self, trial: usize, block: usize) -> bool {
        let harmless =
            |statement: &Statement| matches!(statement, Statement::Havoc(_, Source::Choice | Source::Unmodelled));
        let hoistable = self.current == trial && self.blocks[trial].statements.iter().all(harmless);
        if hoistable {
            let statements = std::mem::take(&mut self.blocks[trial].statements);
            self.blocks[block].statements.extend(statements);
            self.current = block;
        }
        hoistable
    }

    /// Starts a block that runs after the current one under a condition that is not yet known.
    fn start_trial(&mut self) -> (usize, usize) {
        self.catch_up();
        let (before, trial) = (self.current, self.new_block());
        self.reachable[trial] = self.reachable[before];
        self.current = trial;
        (before, trial)
    }

    fn short_circuit<'e>(&mut self, op: BinaryOp, operands: impl Iterator<Item = &'e Expr<'a>>) -> Result<Term>
    where
        'a: 'e,
    {
        // `a || b` is lowered as `!(!a && !b)`.
        let polarize = |builder: &mut Self, term| if op == BinaryOp::And { term } else { builder.terms.not(term) };
        let mut undecided = Vec::new();
        let mut early_exit = None;
        for expr in operands {
            if self.spec.is_some() || undecided.is_empty() {
                let condition = self.condition(expr)?;
                undecided.push(polarize(self, condition));
                continue;
            }
            let (before, trial) = self.start_trial();
            let condition = self.dropping_results(expr.span, |builder| builder.condition(expr))?;
            self.catch_up();
            if !self.hoist(trial, before) {
                let exit = *early_exit.get_or_insert_with(|| self.new_block());
                let (so_far, end) = (self.terms.all(undecided.drain(..)), std::mem::replace(&mut self.current, before));
                self.leave(Exit::Branch(so_far, trial, exit), end);
            }
            undecided.push(polarize(self, condition));
        }
        let mut all = self.terms.all(undecided);
        if let Some(exit) = early_exit {
            let (outcome, after) = (self.variable(Kind::Bool), self.new_block());
            self.emit(Statement::Assign(outcome, all));
            self.leave(Exit::Goto(after), exit);
            self.emit(Statement::Assign(outcome, Term::FALSE));
            self.enter(after);
            all = outcome;
        }
        Ok(polarize(self, all))
    }

    fn conditional(&mut self, [condition, then, otherwise]: &[Expr<'a>; 3], span: Span) -> Result<Operand> {
        let condition = self.condition(condition)?;
        let (before, flying) = (self.current, self.in_flight.len());
        let mut arms = Vec::new();
        for expr in [then, otherwise] {
            self.current = before;
            let (_, trial) = self.start_trial();
            let operand = self.operand(expr)?;
            self.catch_up();
            arms.push((operand, trial, self.current, self.in_flight.split_off(flying.min(self.in_flight.len()))));
        }
        let ty = self.common_type(&arms[0].0, &arms[1].0);
        let mut values = Vec::new();
        for (operand, _, end, _) in &arms {
            self.current = *end;
            let converted = self.convert(operand.clone(), &ty, span)?;
            values.push(self.leaves_of(&converted, span)?);
        }
        let is_pure =
            |&(_, trial, end, _): &(Operand, usize, usize, _)| trial == end && self.blocks[trial].statements.is_empty();
        if arms.iter().all(is_pure) {
            self.current = before;
            let chosen = values[0]
                .iter()
                .zip(&values[1])
                .map(|(&then, &otherwise)| Some(self.terms.ite(condition, then?, otherwise?)));
            return Ok(Self::from_leaves(chosen.collect(), ty));
        }
        let (place, after) = (self.temporary_place(&ty, span)?, self.new_block());
        if arms.iter().any(|arm| !arm.3.is_empty()) {
            self.launch(&place);
        }
        for ((_, _, end, results), leaves) in arms.iter_mut().zip(&values) {
            self.current = *end;
            for (leaf, value) in leaves.iter().enumerate() {
                value.iter().for_each(|&value| self.write_leaf(&place.storage, leaf, value));
            }
            results.retain(|(result, _)| !leaves.contains(&Some(*result)));
            self.check_dropped(results, span);
            self.leave(Exit::Goto(after), before);
        }
        self.leave(Exit::Branch(condition, arms[0].1, arms[1].1), after);
        Ok(self.value_of(&place))
    }

    fn common_type(&self, one: &Operand, other: &Operand) -> Type {
        match (&one.ty, &other.ty) {
            (Type::Integer(one), Type::Integer(other)) => Type::Integer(one.common(*other, self.semantics.width)),
            (Type::Pointer(_), Type::Pointer(pointee)) if **pointee == Type::Void => one.ty.clone(),
            (Type::Integer(_), _) | (_, Type::Void) | (Type::Pointer(_), Type::Pointer(_)) => other.ty.clone(),
            _ => one.ty.clone(),
        }
    }

    fn assignment(
        &mut self,
        op: Option<BinaryOp>,
        target: &Expr<'a>,
        value: &Expr<'a>,
        wanted: bool,
        span: Span,
    ) -> Result<Operand> {
        let mut target_type = None;
        let mut both = self.unsequenced(2, |builder, at| {
            if at == 0 {
                let place = builder.place(target)?;
                target_type = Some(place.ty.clone());
                return Ok(Operand { value: Value::Address(place), ty: Type::Void });
            }
            let ty = target_type.take().map_or_else(|| builder.type_of(target), Ok)?;
            builder.operand_for(value, &ty)
        })?;
        let (Some(mut new), Some(Operand { value: Value::Address(place), .. })) = (both.pop(), both.pop()) else {
            return Err(Problem::new(target.span, "expected a variable or a field here"));
        };
        if let Some(op) = op {
            let old = self.load(place.clone(), span)?;
            new = self.binary(op, old, new, span)?;
        }
        self.store(place, new, wanted, span)
    }

    /// Converts and stores a value. What it returns is good only if `wanted`.
    pub fn store(&mut self, place: Place, value: Operand, wanted: bool, span: Span) -> Result<Operand> {
        if matches!(place.ty, Type::Array(..)) {
            return Err(Problem::new(span, "an array cannot be assigned"));
        }
        let value = self.convert(value, &place.ty, span)?;
        let result = if wanted { self.pin_operand(value.clone()) } else { Operand::VOID };
        let lost = self.overwrite(place, &value, span)?;
        self.check_dropped(&lost, span);
        Ok(result)
    }

    /// GNU C's `({ ...; value; })`, which glibc's `assert` expands to.
    fn statement_expression(&mut self, block: &Block<'a>, span: Span) -> Result<Operand> {
        let outer = self.scope;
        let (statements, last) = match block.statements.split_last() {
            Some((crate::syntax::ast::Statement { kind: StatementKind::Expression(last), .. }, before)) => {
                (before, Some(last))
            }
            _ => (&block.statements[..], None),
        };
        statements.iter().try_for_each(|statement| self.statement(statement))?;
        let mut result = Operand::VOID;
        if let Some(last) = last {
            let value = self.operand(last)?;
            let place = self.temporary_place(&value.ty, span)?;
            self.overwrite(place.clone(), &value, span)?;
            self.launch(&place);
            result = self.value_of(&place);
        }
        self.close_scope(outer, block.end);
        self.scope = outer;
        Ok(result)
    }
}
