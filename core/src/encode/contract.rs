//! Contracts. One [`Invocation`] gives a contract its meaning both at a call and around the body.
//!
//! Beside its clauses, a contract says that the pointers which the function can name are valid at entry. It also covers
//! ownership: the caller holds the arguments during the call and checks them when it drops them, and the body keeps
//! reachable all that it does not free. What the function writes and frees is computed from its body, or
//! else taken from its `assigns` and `frees`.

use slh_frontend::ir::{Clause, Function, FunctionId, Module, Moment, Passing};
use slh_frontend::library::{self, Control, Returns, Use};

use super::context::Context;
use super::formula::{Moments, Parts, Setting};
use super::grant;
use super::invocation::Invocation;
use super::payload;
use super::store::State;
use super::value::Value;
use super::{assigns, frame, inputs, leak, lifetime, names};
use crate::logic::Term;
use crate::program::{Boundary, Caveat, Check, CheckKind, Mark, Side, Site, Source, Statement};
use crate::regions::calls;
use crate::source::Span;

impl<'i> Invocation<'i> {
    pub fn begin(cx: &mut Context<'i>, id: FunctionId, arguments: Vec<Value>) -> Self {
        let (function, outer) = (&cx.module[id], cx.code.scope);
        for (parameter, &argument) in function.parameters.iter().zip(&arguments) {
            let named = names::of_argument(cx, parameter, argument);
            names::bind(cx, named, cx.code.frame, false);
        }
        let effects = cx.group.effects.get(&id).cloned().unwrap_or_default();
        Self { id, function, arguments, effects, start: cx.code.moment(), outer, scope: cx.code.scope }
    }

    fn clauses(&self, cx: &mut Context<'_>, clauses: &[Clause], result: Option<Value>) -> Vec<(Span, Parts)> {
        if clauses.is_empty() {
            return Vec::new();
        }
        let moments = Moments::from_iter([(Moment::ENTRY, vec![self.start])]);
        let mut setting = Setting { arguments: &self.arguments, result, ..Setting::new(&moments) };
        clauses.iter().map(|clause| (clause.span, setting.clause(cx, clause))).collect()
    }

    fn requires(&self, cx: &mut Context<'_>) -> Vec<(Span, Parts)> {
        self.clauses(cx, self.function.contract.as_ref().map_or(&[], |contract| &contract.requires), None)
    }

    fn ensures(&self, cx: &mut Context<'_>, result: Option<Value>) -> Vec<(Span, Parts)> {
        self.clauses(cx, self.function.contract.as_ref().map_or(&[], |contract| &contract.ensures), result)
    }

    pub fn decreases(&self, cx: &mut Context<'_>) -> Option<Vec<Term>> {
        let (measure, moments) = (
            self.function.contract.as_ref()?.decreases.as_ref()?,
            Moments::from_iter([(Moment::ENTRY, vec![self.start])]),
        );
        Some(Setting { arguments: &self.arguments, ..Setting::new(&moments) }.measure(cx, measure))
    }

    /// What the function may assume of the pointers that it can name, without saying so.
    fn conditions(&self, cx: &mut Context<'_>) -> Term {
        let (mut all, is_entry) = (Vec::new(), cx.group.graph.standing(self.id).is_entry());
        for (parameter, &argument) in self.function.parameters.iter().zip(&self.arguments) {
            let Value::Pointer(pointer) = argument else { continue };
            if parameter.passing != Passing::Scalar {
                let is_sink = cx.code.terms.is_sink(pointer.cell);
                all.push(cx.code.terms.not(is_sink));
            }
            if parameter.passing == Passing::Result {
                all.push(payload::is_valid(cx, pointer, false));
                for field in lifetime::pointer_fields(cx, pointer.node)
                    .into_iter()
                    .filter(|&field| cx.layout.may_be_allocated(cx.layout[field].value))
                {
                    let held = cx.read(State::Field(field), pointer.cell);
                    all.push(cx.code.terms.is_sink(held));
                }
            } else {
                let named = names::of_argument(cx, parameter, argument);
                // A caller in sight may pass a buffer that is yet to be filled.
                all.push(inputs::are_valid(cx, &named, is_entry || parameter.points_to_const));
            }
        }
        if !cx.group.graph.standing(self.id).is_program {
            all.extend(cx.group.graph.globals(self.id).into_iter().map(|global| inputs::is_valid_global(cx, global)));
        }
        cx.code.terms.all(all)
    }

    /// Assumes the contract at the start of the body.
    pub fn enter(&self, cx: &mut Context<'_>) {
        if cx.is_c() {
            let conditions = self.conditions(cx);
            cx.code.assume(conditions);
        }
        let requires = self.requires(cx);
        assume_clauses(cx, requires);
        self.boundary(cx, None, false, None);
    }

    /// Checks the contract at the end of the body.
    pub fn leave(&self, cx: &mut Context<'_>, result: Option<Value>) {
        self.name_result(cx, result);
        for (span, parts) in self.ensures(cx, result) {
            let check = cx.code.make_check(CheckKind::Postcondition, span, parts);
            cx.code.emit_check(check);
        }
        self.boundary(cx, Some(result), false, None);
    }

    fn name_result(&self, cx: &mut Context<'_>, result: Option<Value>) {
        cx.code.scope = self.scope;
        let named = result.map(|result| names::of_value(cx, "\\result".into(), result, Some(self.function.result)));
        names::bind(cx, named.unwrap_or_default(), cx.code.frame, false);
    }

    /// Stands in for the body. `measure` is the caller's own, at its entry.
    pub fn call(&self, cx: &mut Context<'_>, measure: Option<&[Term]>, is_pure: bool, span: Span) -> Option<Value> {
        // The callee's entry assumes this of its heaps.
        let mut links: Vec<_> = self.effects.used.iter().copied().filter(|&state| cx.store.is_link(state)).collect();
        if !cx.is_c() {
            links.extend(cx.layout.regions.iter().filter_map(|region| region.link.map(State::Field)));
        }
        for link in links {
            let heap = cx.store.variable(&mut cx.code, link);
            let bounded = cx.code.terms.bounded(heap);
            cx.code.assume(bounded);
        }
        let parts: Parts = self.requires(cx).into_iter().flat_map(|clause| clause.1).collect();
        if !parts.is_empty() {
            let check = cx.code.make_check(CheckKind::Precondition, span, parts);
            cx.code.emit_check(Check { mark: Mark { scope: self.outer, ..check.mark }, ..check });
        }
        if cx.is_c() {
            let (conditions, caveat) = (
                self.conditions(cx),
                "a function that is not inlined expects its pointers to be valid and its lists intact",
            );
            cx.code.check_with(CheckKind::Precondition, span, conditions, Some(Caveat::new(caveat)));
        }
        let recursion = if cx.group.graph.recurse_together(cx.unit.function, self.id) {
            self.check_recursion(cx, measure, span)
        } else {
            None
        };
        self.boundary(cx, None, true, recursion);
        if self.effects.may_exit || self.function.body.is_none() && self.function.attributes.never_returns {
            leak::check_cleanup(cx, &self.arguments, span);
        }
        self.forget(cx, is_pure, span);
        let node = cx.layout.analysis.signatures[&self.id].result;
        let result = cx.module.scalar(self.function.result).map(|scalar| {
            cx.store.fresh(&mut cx.code, scalar, node, |code, kind| code.arbitrary(kind, Source::Callee))
        });
        let guessed = self.function.contract.is_none();
        cx.code.emit(Statement::Summary { guessed });
        self.name_result(cx, result);
        lifetime::typing_facts(cx).into_iter().for_each(|fact| cx.code.assume(fact));
        let ensures = self.ensures(cx, result);
        assume_clauses(cx, ensures);
        if self.function.body.is_some() {
            let fact = frame::of_call(cx, self, result.and_then(Value::pointer));
            cx.code.emit(Statement::Frame { fact, guessed });
        } else if cx.is_c()
            && let Some(Value::Pointer(result)) = result
        {
            let valid = payload::is_valid(cx, result, true);
            cx.code.assume(valid);
        }
        self.boundary(cx, Some(result), true, None);
        cx.code.scope = self.outer;
        if self.function.body.is_none() && self.function.attributes.never_returns {
            cx.code.stop();
        }
        result
    }

    fn forget(&self, cx: &mut Context<'_>, is_pure: bool, span: Span) {
        if self.function.body.is_none() {
            cx.code.warn_of(
                self.function.span,
                format!("`{}` has no body here, so its contract is trusted", self.function.name),
            );
            if hides_model(cx.module, self.function) {
                let reason =
                    format!("the contract of `{}` takes the place of what slh knows of it", self.function.name);
                cx.code.doubt(CheckKind::Unmodelled, span, Caveat::new(reason));
            }
            if calls::keeps_to_its_list(cx.module, self.function) && cx.group.callbacks.is_empty() {
                assigns::apply(cx, self, span);
            } else if !is_pure {
                super::outside::forget(cx, Source::Callee, span);
            }
            return;
        }
        grant::check_call(cx, self, span);
        cx.rely_on_body(self.id, span);
        self.effects.used.iter().for_each(|&state| _ = cx.store.variable(&mut cx.code, state));
        self.effects.written.iter().for_each(|&state| cx.store.havoc(&mut cx.code, state, Source::Callee));
        cx.effects.is_opaque |= self.effects.is_opaque;
    }

    /// Returns the site if the measure is left to inference.
    fn check_recursion(&self, cx: &mut Context<'_>, before: Option<&[Term]>, span: Span) -> Option<Site> {
        cx.code.rest_on(span, "the stack does not overflow");
        let after = self.decreases(cx);
        if before.is_none() && after.is_none() && !cx.group.semantics.termination {
            return None;
        }
        let site = recursion_site(cx, span);
        if before.is_none() && self.id == cx.unit.function {
            return Some(site);
        }
        let (smaller, caveat) = match before.zip(after) {
            Some((before, after)) => (cx.code.terms.descends(before, &after), None),
            None => (Term::FALSE, Some(Caveat::new("the recursion has no `decreases` clause"))),
        };
        let mark = Mark { scope: self.outer, ..cx.code.mark(span) };
        cx.code.emit_check(Check { site, parts: vec![(smaller, None)], mark, caveat });
        None
    }

    /// Marks the function's entry or, given its result, its exit, where inference may add to the contract.
    fn boundary(&self, cx: &mut Context<'_>, result: Option<Option<Value>>, is_call: bool, recursion: Option<Site>) {
        let standing = cx.group.graph.standing(self.id);
        if cx.group.is_for_runs
            || self.function.body.is_none()
            || !standing.is_modular
            || !standing.is_called && !standing.is_recursive
        {
            return;
        }
        let (mut variables, mut modified, mut earlier) = (Vec::new(), Vec::new(), Vec::new());
        for (position, value) in self.arguments.iter().copied().chain(result.flatten()).enumerate() {
            let terms = value.terms().into_iter().enumerate().filter(|(_, term)| !cx.code.is_constant(*term));
            for (part, term) in terms {
                variables.push((format!("{position}.{part}"), term));
                modified.extend((position >= self.arguments.len()).then_some(term));
            }
        }
        for &state in &self.effects.used {
            let variable = cx.store.variable(&mut cx.code, state);
            variables.push((format!("{state:?}"), variable));
            if result.is_some() && self.effects.written.contains(&state) {
                let copy = cx.code.as_at(&[self.start], variable, |_| true);
                variables.push((format!("old {state:?}"), copy));
                earlier.push((copy, variable));
                modified.push(variable);
            }
        }
        cx.boundaries.push(Boundary {
            function: self.id.index(),
            start: self.function.start,
            side: if result.is_some() { Side::Exit } else { Side::Entry },
            is_call,
            is_written: self.function.contract.is_some(),
            has_callers: standing.is_called && !standing.is_callback,
            scope: cx.code.scope,
            variables,
            modified,
            earlier,
            recursion,
        });
        cx.code.emit(Statement::Boundary(cx.boundaries.len() - 1));
    }
}

/// Whether the function is the library's, and has checks or effects that no contract can state.
fn hides_model(module: &Module, function: &Function) -> bool {
    let plain = Function { contract: None, ..function.clone() };
    library::model(module, &plain).is_some_and(|model| {
        let is_numeric =
            module.pointee(function.result).is_none() && model.parameters.iter().all(|usage| *usage == Use::Value);
        !is_numeric || model.control != Control::Returns || model.returns == Returns::Absolute
    })
}

/// Where the unit's recursion is reported: at its `decreases`, or else at the call.
pub(super) fn recursion_site(cx: &mut Context<'_>, call: Span) -> Site {
    let root = &cx.module[cx.unit.function];
    let clause = root.contract.as_ref().and_then(|contract| contract.decreases.as_ref());
    let site = Site {
        span: clause.map_or(call, |clause| clause.span),
        kind: CheckKind::Termination,
        function: root.name.clone(),
    };
    cx.code.sites.push(site.clone());
    site
}

fn assume_clauses(cx: &mut Context<'_>, clauses: Vec<(Span, Parts)>) {
    for (span, parts) in clauses {
        let condition = cx.code.terms.all(parts.into_iter().map(|part| part.0));
        cx.code.emit(Statement::Assume(condition, Some(span)));
    }
}
