//! Contracts: what a call must show and may assume, and what the function itself may assume and must show.

use super::Purpose;
use super::builder::{Binder, Builder};
use super::facts::Effect;
use super::scope::Origin;
use super::spec::Spec;
use super::value::Operand;
use crate::logic::Term;
use crate::program::{Check, CheckKind, Mark, Role, Scope, Site, Statement};
use crate::source::{Problem, Result, Span};
use crate::syntax::ast::{Block, Clause, Contract, FunctionId};
use crate::syntax::types::Type;

type Parts = Vec<(Term, Option<Span>)>;

/// A call's arguments, and the block that saves what `\old` asks for.
pub(super) struct Entry {
    pub function: FunctionId,
    pub arguments: Vec<Operand>,
    pub block: usize,
    /// The caller's scope, below the names given to the arguments.
    pub outer: Scope,
}

impl<'a> Builder<'_, 'a> {
    /// Fixes the arguments' values, and gives them their parameters' names.
    fn enter_contract(&mut self, function: FunctionId, values: Vec<Operand>, span: Span) -> Result<Entry> {
        let (outer, mut arguments) = (self.scope, Vec::new());
        for (&parameter, value) in self.unit.function(function).parameters.iter().zip(values) {
            let leaves = self.leaves_of(&value, span)?;
            leaves.iter().flatten().for_each(|&leaf| self.history.note_read(leaf));
            let pinned: Vec<_> = leaves.into_iter().map(|leaf| leaf.map(|leaf| self.pin_quietly(leaf))).collect();
            let name = self.unit.variable(parameter).name;
            self.bind_kept(name, &pinned, &value.ty);
            arguments.push(Self::from_leaves(pinned, value.ty));
        }
        let [block, after] = std::array::from_fn(|_| self.new_block());
        self.enter(block);
        self.enter(after);
        Ok(Entry { function, arguments, block, outer })
    }

    pub fn bind_kept(&mut self, name: &str, leaves: &[Option<Term>], ty: &Type) {
        for (leaf, value) in self.layouts.of(ty).leaves.iter().zip(leaves) {
            value
                .iter()
                .for_each(|&value| self.bind_value(format!("{name}{}", leaf.path), value, &leaf.ty, Origin::Kept, 0));
        }
    }

    /// Lowers something of each of the function's contracts, with its parameters standing for the arguments.
    fn with_contracts<T>(
        &mut self,
        entry: &Entry,
        result: Option<&Operand>,
        mut lower: impl FnMut(&mut Self, &Contract<'a>) -> Result<Vec<T>>,
    ) -> Result<Vec<T>> {
        let function = self.unit.function(entry.function);
        let mut all = Vec::new();
        for contract in &function.contracts {
            let types = |ids: &[_]| ids.iter().map(|&id| self.unit.variable(id).ty.clone()).collect::<Vec<_>>();
            if types(&contract.parameters) != types(&function.parameters) {
                return Err(Problem::new(
                    function.span,
                    format!("the declarations of `{}` have different parameters", function.name),
                ));
            }
            let hidden: Vec<_> = (contract.parameters.iter().zip(&entry.arguments))
                .map(|(&id, argument)| (id, self.binders.insert(id, Binder::Constant(argument.clone()))))
                .collect();
            let spec = Spec { entry: entry.block, result: result.cloned(), ..Spec::default() };
            all.extend(self.in_spec(spec, |builder| lower(builder, contract))?.0);
            self.binders.extend(hidden.into_iter().filter_map(|(id, binder)| Some((id, binder?))));
        }
        Ok(all)
    }

    fn clauses(&mut self, clauses: &[Clause<'a>]) -> Result<Vec<(Span, Parts)>> {
        clauses.iter().map(|clause| Ok((clause.span, self.conjuncts(&clause.condition)?))).collect()
    }

    fn requires(&mut self, entry: &Entry) -> Result<Vec<(Span, Parts)>> {
        self.with_contracts(entry, None, |builder, contract| builder.clauses(&contract.requires))
    }

    fn ensures(&mut self, entry: &Entry, result: &Operand) -> Result<Vec<(Span, Parts)>> {
        self.with_contracts(entry, Some(result), |builder, contract| builder.clauses(&contract.ensures))
    }

    fn decreases(&mut self, entry: &Entry) -> Result<Option<Vec<Term>>> {
        let lower = |builder: &mut Self, contract: &Contract<'a>| {
            contract.decreases.iter().map(|measure| builder.measure_parts(measure)).collect()
        };
        let mut measures = self.with_contracts(entry, None, lower)?;
        let function = self.unit.function(entry.function);
        match measures.pop() {
            _ if !measures.is_empty() => {
                Err(Problem::new(function.span, format!("`{}` has two `decreases` clauses", function.name)))
            }
            measure => Ok(measure),
        }
    }

    fn assume_clauses(&mut self, clauses: Vec<(Span, Parts)>) {
        for (span, parts) in clauses {
            let condition = self.terms.all(parts.into_iter().map(|part| part.0));
            self.emit(Statement::Assume(condition, Some(span)));
        }
    }

    fn check_requires(&mut self, entry: &Entry, span: Span) -> Result<()> {
        let parts: Parts = self.requires(entry)?.into_iter().flat_map(|clause| clause.1).collect();
        if !parts.is_empty() {
            let mut check = self.make_check(CheckKind::Precondition, span, parts);
            check.mark.scope = entry.outer;
            self.emit_check(check);
        }
        Ok(())
    }

    /// The bindings of a scope that the function can name: its arguments, its result and its globals.
    pub fn named_by(&self, entry: &Entry, scope: Scope) -> Vec<usize> {
        let statics = self.graph.statics(self.unit, entry.function);
        let is_its_global = |index: &usize| self.static_bindings.get(index).is_some_and(|id| statics.contains(id));
        self.between(scope, entry.outer)
            .into_iter()
            .chain(entry.outer.walk(&self.bindings).filter(is_its_global))
            .collect()
    }

    /// What a function may assume of the pointers it can name at entry, without saying so.
    fn entry_conditions(&mut self, entry: &Entry) -> Term {
        let named = self.named_by(entry, self.scope);
        let mut conditions = Vec::new();
        for index in named {
            let (local, pointer) = (self.locals[index].clone(), self.bindings[index].value);
            let Some(target) = local.ty.pointee().map(|target| self.layouts.object_type(target)) else { continue };
            let mut condition = vec![self.usable(pointer, &target)];
            if self.facts.has_effect(entry.function, &Effect::Frees(target.clone()))
                && !matches!(local.origin, Origin::Object)
            {
                condition.push(self.freeable(pointer, &target));
                let variables = self
                    .variables_in_memory(&target)
                    .into_iter()
                    .filter(|_| matches!(self.bindings[index].role, Role::Cell { .. }));
                for variable in variables {
                    let reached = self.terms.is_path(self.heap, pointer, variable);
                    condition.push(self.terms.not(reached));
                }
            }
            let condition = self.terms.all(condition);
            conditions.push(match local.origin {
                Origin::Field { holder_type, .. } if self.layouts.of(&holder_type).is_cell => Term::TRUE,
                Origin::Field { holder, .. } => {
                    let is_null = self.terms.eq(holder, Term::NULL);
                    self.terms.or(is_null, condition)
                }
                _ => condition,
            });
        }
        self.terms.all(conditions)
    }

    /// Runs a body between its own contract's clauses. Without a call, the function is the root.
    pub fn run_under_contract(
        &mut self,
        id: FunctionId,
        body: &Block<'a>,
        values: Vec<Operand>,
        call: Option<Span>,
    ) -> Result<Operand> {
        let function = self.unit.function(id);
        let entry = self.enter_contract(id, values.clone(), call.unwrap_or(function.span))?;
        match call {
            Some(span) => self.check_requires(&entry, span)?,
            None => {
                let leaves = |operands: &[Operand]| {
                    operands.to_vec().iter_mut().flat_map(Operand::terms_mut).map(|term| *term).collect::<Vec<_>>()
                };
                self.kept_arguments = leaves(&entry.arguments).into_iter().zip(leaves(&values)).collect();
                self.assume_entry(&entry)?;
            }
        }
        // The leak checks of a call must not count the arguments as held, but those of the root do.
        let named = self.scope;
        self.scope = if call.is_some() || self.closed { entry.outer } else { named };
        let result =
            self.inline(id, body, if call.is_some() { values } else { entry.arguments.clone() }, function.span)?;
        self.scope = named;
        let leaves = self.leaves_of(&result, function.span)?;
        self.bind_kept("\\result", &leaves, &result.ty);
        for (span, parts) in self.ensures(&entry, &result)? {
            let site = Site { span, kind: CheckKind::Postcondition, function: function.name.into() };
            self.sites.insert(site.clone());
            self.emit_check(Check { site, parts, mark: self.mark(span), caveat: None, leak: None });
        }
        if call.is_none() {
            self.boundary(&entry, Some(&result), false, None);
        }
        self.scope = entry.outer;
        Ok(result)
    }

    fn assume_entry(&mut self, entry: &Entry) -> Result<()> {
        self.entry = self.mark(self.unit.function(entry.function).span);
        if !self.closed || !entry.arguments.is_empty() {
            let conditions = if self.closed { self.arguments_are_usable(entry) } else { self.entry_conditions(entry) };
            self.assume(conditions);
            self.typing_facts().into_iter().for_each(|fact| self.assume(fact));
        }
        let requires = self.requires(entry)?;
        self.assume_clauses(requires);
        self.boundary(entry, None, false, None);
        if let Some(parts) = self.decreases(entry)? {
            self.measure =
                Some(parts.into_iter().map(|part| self.as_saved_in(entry.block, part, |_, _| true)).collect());
            self.recursion_site(self.unit.function(entry.function).span);
        }
        Ok(())
    }

    /// A `main` starts from its own globals, so only its arguments are assumed.
    fn arguments_are_usable(&mut self, entry: &Entry) -> Term {
        let named = self.between(self.scope, entry.outer).into_iter();
        let pointers: Vec<_> = named
            .filter_map(|index| Some((self.bindings[index].value, self.locals[index].ty.pointee()?.clone())))
            .collect();
        let conditions: Vec<Term> = pointers
            .into_iter()
            .map(|(pointer, target)| self.usable(pointer, &self.layouts.object_type(&target)))
            .collect();
        self.terms.all(conditions)
    }

    /// Where the root's recursion is reported: at its `decreases`, or else at the call.
    fn recursion_site(&mut self, call: Span) -> Site {
        let root = self.unit.function(self.root);
        let clause = root.contracts.iter().find_map(|contract| contract.decreases.as_ref());
        let site = Site {
            span: clause.map_or(call, |clause| clause.span),
            kind: CheckKind::Termination,
            function: root.name.into(),
        };
        self.sites.insert(site.clone());
        site
    }

    /// Returns the site if the measure is left to inference.
    fn check_recursion(&mut self, entry: &Entry, span: Span) -> Result<Option<Site>> {
        let (before, after) = (self.measure.clone(), self.decreases(entry)?);
        if before.is_none() && after.is_none() && !self.semantics.termination {
            return Ok(None);
        }
        if before.is_none() && entry.function == self.root {
            return Ok(Some(self.recursion_site(span)));
        }
        let (smaller, caveat) = match before.zip(after) {
            Some((before, after)) => (self.terms.descends(&before, &after), None),
            None => (Term::FALSE, Some("the recursion has no `decreases` clause")),
        };
        let mark = Mark { scope: entry.outer, ..self.mark(span) };
        let site = self.recursion_site(span);
        self.emit_check(Check { site, parts: vec![(smaller, None)], mark, caveat, leak: None });
        Ok(None)
    }

    pub fn apply_contract(&mut self, id: FunctionId, values: Vec<Operand>, span: Span) -> Result<Operand> {
        let function = self.unit.function(id);
        let entry = self.enter_contract(id, values, span)?;
        let bounded = self.terms.bounded(self.heap);
        self.assume(bounded);
        self.check_requires(&entry, span)?;
        let conditions = self.entry_conditions(&entry);
        if self.purpose == Purpose::Proof {
            let caveat =
                "a function with a contract expects its lists to be intact and its cells to come from `malloc`";
            self.check_with_caveat(CheckKind::Precondition, span, conditions, Some(caveat));
        }
        let recursion =
            if self.graph.recurse_together(self.root, id) { self.check_recursion(&entry, span)? } else { None };
        self.boundary(&entry, None, true, recursion);
        if function.body.is_none() {
            self.warnings.push(Problem::new(
                function.span,
                format!("`{}` has no body here, so its contract is trusted", function.name),
            ));
        }
        self.forget_effects(&entry, span)?;
        let place = self.temporary_place(&function.result, span)?;
        self.forget(&place);
        let result = self.value_of(&place);
        self.emit(Statement::Summary { guessed: self.lacks_contract(id) });
        let before_result = self.scope;
        let leaves = self.leaves_of(&result, span)?;
        self.bind_kept("\\result", &leaves, &result.ty);
        self.typing_facts().into_iter().for_each(|fact| self.assume(fact));
        let ensures = self.ensures(&entry, &result)?;
        self.assume_clauses(ensures);
        self.frame(&entry, before_result);
        self.boundary(&entry, Some(&result), true, None);
        self.scope = entry.outer;
        self.launch(&place);
        Ok(result)
    }
}
