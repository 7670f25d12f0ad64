//! `break`, `continue`, `goto` and `switch`. A jump ends the variables it leaves and skips those it lands among.

use rustc_hash::FxHashMap;

use super::builder::Builder;
use super::value::Operand;
use crate::program::{Exit, Scope};
use crate::source::{Problem, Result, Span};
use crate::syntax::ast::{BinaryOp, Expr, LoopAnnotation, Statement};

/// A block, with the scope that holds there.
#[derive(Clone, Copy)]
pub(super) struct Target {
    pub block: usize,
    pub scope: Scope,
}

#[derive(Default)]
pub(super) struct Jumps<'a> {
    pub breaks: Vec<Target>,
    pub continues: Vec<Target>,
    labels: FxHashMap<&'a str, Target>,
    /// Each `goto`, from a block of its own that is filled in once the label is known.
    gotos: Vec<(&'a str, Target, Span)>,
    /// For each open `switch`, the cases so far; `default` has no value.
    switches: Vec<Vec<(Option<Operand>, Target, Span)>>,
}

impl<'a> Builder<'_, 'a> {
    pub fn here(&self, block: usize) -> Target {
        Target { block, scope: self.scope }
    }

    pub fn jump(&mut self, target: Target, span: Span) -> Result<()> {
        self.close_scope(target.scope, span);
        self.skip_declarations(target.scope, span)?;
        self.depart(Exit::Goto(target.block));
        Ok(())
    }

    pub fn goto(&mut self, label: &'a str, span: Span) {
        let block = self.new_block();
        self.frame.jumps.gotos.push((label, self.here(block), span));
        self.depart(Exit::Goto(block));
    }

    fn landing(&mut self) -> Target {
        self.catch_up();
        let block = self.new_block();
        self.enter(block);
        self.reachable[block] = true;
        self.here(block)
    }

    pub fn label(&mut self, name: &'a str, annotation: &LoopAnnotation<'a>, span: Span) -> Result<()> {
        let target = self.landing();
        if self.frame.jumps.labels.insert(name, target).is_some() {
            return Err(Problem::new(span, format!("the label `{name}` is defined twice")));
        }
        self.loop_head(annotation, span)?;
        // The label's own block stays empty, so that a loop statement after it has a head of its own.
        let next = self.new_block();
        self.enter(next);
        Ok(())
    }

    pub fn resolve_jumps(&mut self) -> Result<()> {
        for (label, from, span) in std::mem::take(&mut self.frame.jumps.gotos) {
            let Some(&target) = self.frame.jumps.labels.get(label) else {
                return Err(Problem::new(span, format!("unknown label `{label}`")));
            };
            (self.current, self.scope) = (from.block, from.scope);
            self.jump(target, span)?;
        }
        Ok(())
    }

    pub fn case(&mut self, value: Option<&Expr<'a>>, span: Span) -> Result<()> {
        let target = self.landing();
        let mut value = value.map(|value| self.operand(value)).transpose()?;
        if value.iter_mut().flat_map(Operand::terms_mut).any(|term| !self.terms.symbols_below([*term]).is_empty()) {
            return Err(Problem::new(span, "a `case` needs a constant"));
        }
        let cases = self
            .frame
            .jumps
            .switches
            .last_mut()
            .ok_or_else(|| Problem::new(span, "this `case` is outside any `switch`"))?;
        cases.push((value, target, span));
        Ok(())
    }

    pub fn switch(&mut self, selector: &Expr<'a>, body: &Statement<'a>) -> Result<()> {
        let ty = self.type_of(selector)?;
        let place = self.temporary_place(&ty, selector.span)?;
        self.full_expression(selector.span, |builder| {
            let value = builder.operand(selector)?;
            builder.overwrite(place.clone(), &value, selector.span).map(drop)
        })?;
        let chosen = self.load(place, selector.span)?;
        let (dispatch, after) = (self.new_block(), self.new_block());
        self.depart(Exit::Goto(dispatch));
        let mut otherwise = self.here(after);
        self.frame.jumps.breaks.push(otherwise);
        self.frame.jumps.switches.push(Vec::new());
        self.statement(body)?;
        self.frame.jumps.breaks.pop();
        self.leave(Exit::Goto(after), dispatch);
        for (value, target, span) in self.frame.jumps.switches.pop().unwrap_or_default() {
            let Some(value) = value else {
                otherwise = target;
                continue;
            };
            let equal = self.binary(BinaryOp::Eq, chosen.clone(), value, span)?;
            let equal = self.truth(&equal, span)?;
            self.when(equal, |builder| builder.jump(target, span))?;
        }
        self.jump(otherwise, selector.span)?;
        self.current = after;
        Ok(())
    }
}
