//! Calls, and the bodies that are inlined for them.

use super::Purpose;
use super::builder::{Builder, Frame};
use super::jump::Jumps;
use super::library;
use super::spec::HEAP_FUNCTIONS;
use super::value::Operand;
use crate::logic::Kind;
use crate::program::Exit;
use crate::source::{Problem, Result, Span};
use crate::syntax::ast::{Block, Expr, FunctionId};
use crate::syntax::types::Type;

pub(super) fn check_arity(name: &str, wanted: usize, given: usize, span: Span) -> Result<()> {
    if wanted == given {
        return Ok(());
    }
    let plural = if wanted == 1 { "" } else { "s" };
    Err(Problem::new(span, format!("`{name}` takes {wanted} argument{plural}, not {given}")))
}

impl<'a> Builder<'_, 'a> {
    pub fn call(&mut self, name: &'a str, arguments: &[Expr<'a>], span: Span) -> Result<Operand> {
        let declared = self.unit.function_ids.get(name).copied();
        let known = declared.filter(|&id| {
            let function = self.unit.function(id);
            (function.body.is_some() || !function.contracts.is_empty()) && !library::overrides(name)
        });
        let heap_function = HEAP_FUNCTIONS.iter().find(|function| function.0 == name);
        match (known, heap_function) {
            (_, Some(&(_, arity))) if self.spec.is_some() || known.is_none() && !self.is_c() => {
                check_arity(name, arity, arguments.len(), span)?;
                self.heap_function(name, arguments)
            }
            _ if self.spec.is_some() => {
                let known = HEAP_FUNCTIONS.map(|function| function.0).join("`, `");
                Err(Problem::new(span, format!("an annotation cannot call `{name}`; it may use `{known}`")))
            }
            (Some(id), _) => self.call_function(id, arguments, span),
            (None, _) => self.library_call(name, declared, arguments, span),
        }
    }

    fn call_function(&mut self, id: FunctionId, arguments: &[Expr<'a>], span: Span) -> Result<Operand> {
        let function = self.unit.function(id);
        if function.variadic {
            return Err(Problem::unsupported(span, "a function with a variable argument list"));
        }
        check_arity(function.name, function.parameters.len(), arguments.len(), span)?;
        let hint = self.allocation_hint.take();
        let values = self.unsequenced(arguments.len(), |builder, at| {
            builder.converted(&arguments[at], &builder.unit.variable(function.parameters[at]).ty)
        })?;
        self.allocation_hint = hint;
        let active = self.callers.iter().map(|caller| caller.0).chain([self.frame.function]);
        let depth = active.filter(|&function| function == id).count();
        match (self.purpose, &function.body) {
            (Purpose::Run { recursion }, Some(_)) if depth > recursion + usize::from(id == self.root) => {
                self.cut_off(&function.result, span)
            }
            _ if depth > 0 && self.graph.is_unfolded(id) && self.stays_folded(span) => {
                self.cut_off(&function.result, span)
            }
            (_, Some(body)) if !self.graph.is_modular(id) => self.inline(id, body, values, span),
            (Purpose::Run { .. }, Some(body)) => self.run_under_contract(id, body, values, Some(span)),
            _ => self.apply_contract(id, values, span),
        }
    }

    /// Stands in for a call that is not followed.
    fn cut_off(&mut self, result: &Type, span: Span) -> Result<Operand> {
        self.depart(Exit::Stop);
        let result = self.temporary_place(result, span)?;
        Ok(self.value_of(&result))
    }

    pub fn inline(&mut self, id: FunctionId, body: &Block<'a>, values: Vec<Operand>, span: Span) -> Result<Operand> {
        let function = self.unit.function(id);
        self.inlined.insert(id);
        self.frame_count += 1;
        let result = self.temporary_place(&function.result, function.span)?;
        let frame = Frame {
            function: id,
            name: function.name.into(),
            number: self.frame_count,
            prologue: self.new_block(),
            first_local: None,
            outer_scope: self.scope,
            result: Some(result.clone()),
            result_hint: self.allocation_hint.take().filter(|_| function.result.pointee() == Some(&Type::Void)),
            exit: self.new_block(),
            jumps: Jumps::default(),
        };
        let hint = frame.result_hint.clone();
        let caller = std::mem::replace(&mut self.frame, frame);
        self.callers.push((caller.function, span));
        // A recursive call binds the same variables again.
        let binders = self.graph.is_recursive(id).then(|| self.binders.clone());
        for (&parameter, value) in function.parameters.iter().zip(values) {
            let place = self.allocate_variable(parameter)?;
            self.bind_first_value(parameter, &place, value, span)?;
        }
        self.enter(self.frame.prologue);
        let start = self.new_block();
        self.enter(start);
        self.frame.first_local = Some(self.variable(Kind::Bool));
        body.statements.iter().try_for_each(|statement| self.statement(statement))?;
        if function.name == "main" {
            self.zero(&result);
        } else {
            self.leave_unset(&result);
        }
        self.return_from_frame(body.end);
        self.resolve_jumps()?;
        (self.current, self.scope) = (self.frame.exit, self.frame.outer_scope);
        self.callers.pop();
        (self.frame, self.allocation_hint) = (caller, hint);
        self.binders = binders.unwrap_or_else(|| std::mem::take(&mut self.binders));
        self.launch(&result);
        Ok(self.value_of(&result))
    }

    /// Leaves the current function, whose result has been stored.
    pub fn return_from_frame(&mut self, span: Span) {
        if self.reachable[self.current] {
            let in_flight = self.in_flight.clone();
            self.frame.result.clone().iter().for_each(|result| self.launch(result));
            if self.closed && self.frame.number == 1 {
                self.check_cleanup(span);
            } else {
                self.close_scope(self.frame.outer_scope, span);
            }
            self.in_flight = in_flight;
        }
        self.depart(Exit::Goto(self.frame.exit));
    }
}
