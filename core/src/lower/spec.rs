//! Annotations, and the heap functions that they share with the dialect's code.

use super::builder::Builder;
use super::value::{Operand, Value};
use crate::logic::Term;
use crate::program::Statement;
use crate::source::{Problem, Result, Span};
use crate::syntax::ast::{BinaryOp, Expr, Measure, Moment};
use crate::syntax::types::Type;

#[derive(Clone, Default)]
pub(super) struct Spec {
    /// The block where `\old` saves its values.
    pub entry: usize,
    pub result: Option<Operand>,
    /// In a loop's annotation, what `\at(e, LoopEntry)` has asked to be saved.
    pub loop_entry: Option<Vec<(Term, Term)>>,
    /// Variables from this one on did not exist at entry.
    pub first_local: Option<Term>,
}

pub(super) const HEAP_FUNCTIONS: [(&str, usize); 8] = [
    ("pathLength", 2),
    ("isPath", 2),
    ("alias", 2),
    ("disjoint", 2),
    ("isNull", 1),
    ("circular", 1),
    ("length", 1),
    ("intact", 1),
];

impl<'a> Builder<'_, 'a> {
    /// The setting for an annotation in the current function's body.
    pub fn body_spec(&self) -> Spec {
        Spec { entry: self.frame.prologue, first_local: self.frame.first_local, ..Spec::default() }
    }

    /// Lowers annotations, and returns the setting as they left it.
    pub fn in_spec<T>(&mut self, spec: Spec, lower: impl FnOnce(&mut Self) -> Result<T>) -> Result<(T, Spec)> {
        self.spec = Some(spec);
        let result = lower(self);
        let spec = self.spec.take().unwrap_or_default();
        result.map(|value| (value, spec))
    }

    pub fn conjuncts(&mut self, condition: &Expr<'a>) -> Result<Vec<(Term, Option<Span>)>> {
        let parts = condition.operands_of(BinaryOp::And).into_iter();
        parts.map(|part| Ok((self.condition(part)?, Some(part.span)))).collect()
    }

    pub fn measure_parts(&mut self, measure: &Measure<'a>) -> Result<Vec<Term>> {
        let lower = |part: &Expr<'a>| self.operand(part).and_then(|operand| self.integer(&operand, part.span));
        measure.parts.iter().map(lower).collect()
    }

    pub fn result_value(&mut self, span: Span) -> Result<Operand> {
        match self.spec.as_ref().and_then(|spec| spec.result.clone()) {
            Some(Operand { ty: Type::Void, .. }) => Err(Problem::new(span, "a `void` function has no `\\result`")),
            Some(result) => Ok(result),
            None => Err(Problem::new(span, "`\\result` may be used only in `ensures`")),
        }
    }

    pub fn earlier_value(&mut self, moment: Moment, inner: &Expr<'a>, span: Span) -> Result<Operand> {
        let mut operand = self.operand(inner)?;
        let Some(mut spec) = self.spec.take() else {
            return Err(Problem::new(span, "earlier values may be used only in annotations"));
        };
        if matches!(operand.value, Value::Address(_)) {
            operand.value = Value::Scalar(self.pointer(&operand, span)?);
        }
        let result: Vec<Term> = spec.result.iter_mut().flat_map(Operand::terms_mut).map(|term| *term).collect();
        for term in operand.terms_mut() {
            let variables = self.terms.symbols_below([*term]);
            *term = match (moment, &mut spec.loop_entry) {
                (Moment::LoopEntry, None) => {
                    return Err(Problem::new(span, "`LoopEntry` may be used only in a loop's annotation"));
                }
                (Moment::LoopEntry, Some(saved)) => {
                    let copies: Vec<(Term, Term)> =
                        variables.iter().map(|&variable| (self.variable_like(variable), variable)).collect();
                    saved.extend(&copies);
                    self.terms
                        .substitute(&[*term], |_, term| copies.iter().find(|copy| copy.1 == term).map(|copy| copy.0))[0]
                }
                (Moment::FunctionEntry, _) => {
                    let is_local = |variable: &Term| {
                        let is_copy = self.saved.values().any(|copy| copy == variable);
                        spec.first_local.is_some_and(|first| *variable >= first)
                            && !self.shared.contains_key(variable)
                            && !is_copy
                    };
                    if variables.iter().any(is_local) {
                        return Err(Problem::new(span, "a local variable has no value at the function's entry"));
                    }
                    self.as_saved_in(spec.entry, *term, |builder, variable| {
                        !result.contains(&variable) && !builder.saved.values().any(|&copy| copy == variable)
                    })
                }
            };
        }
        self.spec = Some(spec);
        Ok(operand)
    }

    /// The term with the chosen variables as they were at the end of `block`.
    pub fn as_saved_in(&mut self, block: usize, term: Term, chosen: impl Fn(&Self, Term) -> bool) -> Term {
        let mut copies = Vec::new();
        for variable in self.terms.symbols_below([term]) {
            if !self.saved.contains_key(&(block, variable)) && chosen(self, variable) {
                let copy = self.variable_like(variable);
                self.blocks[block].statements.push(Statement::Assign(copy, variable));
                self.saved.insert((block, variable), copy);
            }
            copies.extend(self.saved.get(&(block, variable)).map(|&copy| (variable, copy)));
        }
        self.terms.substitute(&[term], |_, term| copies.iter().find(|copy| copy.0 == term).map(|copy| copy.1))[0]
    }

    pub fn heap_function(&mut self, name: &str, arguments: &[Expr<'a>]) -> Result<Operand> {
        let operands = self.unsequenced(arguments.len(), |builder, at| builder.operand(&arguments[at]))?;
        let mut pointers = [Term::NULL; 2];
        for ((pointer, operand), argument) in pointers.iter_mut().zip(&operands).zip(arguments) {
            *pointer = self.pointer(operand, argument.span)?;
        }
        let ([from, to], heap) = (pointers, self.heap);
        Ok(Operand::truth(match name {
            "isPath" => self.terms.is_path(heap, from, to),
            "alias" | "isNull" => self.terms.eq(from, to),
            "disjoint" => self.terms.disjoint(heap, from, to),
            "circular" => self.terms.circular(heap, from),
            "intact" => {
                self.usable(from, &operands[0].ty.pointee().map_or(Type::Void, |ty| self.layouts.object_type(ty)))
            }
            _ => {
                let length = self.terms.path_length(heap, from, to);
                let is_exact = name == "pathLength" && self.spec.is_some();
                return Ok(Operand::scalar(if is_exact { length } else { self.terms.capped(length) }, Type::INT));
            }
        }))
    }
}
