//! The labels of one function, and whether each jump can reach its label.

use crate::source::{Problem, Result, Span};
use crate::syntax::ast::Identifier;
use crate::syntax::scopes::Scopes;
use crate::syntax::symbol::{Interner, Symbol};
use crate::typed::{LabelId, VariableId};

type Addressed = Vec<(LabelId, VariableId)>;

#[derive(Default)]
struct Label {
    is_defined: bool,
    is_loop_head: bool,
    /// The innermost statement expression around it. No jump may enter one.
    confine: Option<Span>,
}

#[derive(Default)]
pub(super) struct Labels {
    labels: Vec<Label>,
    named: rustc_hash::FxHashMap<Symbol, LabelId>,
    /// Those of `__label__`.
    pub local: Scopes<LabelId>,
    uses: Vec<(LabelId, Identifier)>,
    /// What stands for the code at each label whose address is taken.
    pub objects: rustc_hash::FxHashMap<LabelId, VariableId>,
    /// The innermost statement expression around the statement at hand.
    pub confine: Option<Span>,
    /// How many named labels have been defined so far.
    pub defined: usize,
}

impl Labels {
    /// For a `case`, or where `break` or `continue` goes.
    pub fn fresh(&mut self) -> LabelId {
        self.labels.push(Label::default());
        LabelId(self.labels.len() as u32 - 1)
    }

    fn named(&mut self, name: Symbol) -> LabelId {
        self.local.get(name).or(self.named.get(&name).copied()).unwrap_or_else(|| {
            let id = self.fresh();
            self.named.insert(name, id);
            id
        })
    }

    /// `None` if it is defined already.
    pub fn define(&mut self, name: Symbol, is_annotated: bool) -> Option<LabelId> {
        let id = self.named(name);
        let label = &mut self.labels[id.index()];
        label.is_loop_head |= is_annotated;
        label.confine = self.confine;
        self.defined += 1;
        (!std::mem::replace(&mut label.is_defined, true)).then_some(id)
    }

    /// Also tells whether the jump goes backward.
    pub fn jump(&mut self, name: Identifier) -> (LabelId, bool) {
        let id = self.named(name.symbol);
        self.uses.push((id, name));
        let label = &mut self.labels[id.index()];
        label.is_loop_head |= label.is_defined;
        (id, label.is_defined)
    }

    pub fn take_address(&mut self, name: Identifier) -> LabelId {
        let (id, _) = self.jump(name);
        self.labels[id.index()].is_loop_head = true;
        id
    }

    /// Which labels are loop heads, and which have their address taken. It leaves no labels behind.
    pub fn finish(&mut self, names: &Interner<'_>) -> Result<(Vec<bool>, Addressed)> {
        for (id, Identifier { symbol, span }) in self.uses.drain(..) {
            let label = &self.labels[id.index()];
            if !label.is_defined {
                return Err(Problem::new(span, format!("unknown label `{}`", names.text(symbol))));
            }
            if label.confine.is_some_and(|confine| !(confine.start..confine.end).contains(&span.start)) {
                return Err(Problem::new(span, "a jump cannot enter a statement expression"));
            }
        }
        self.named.clear();
        let mut addressed: Addressed = self.objects.drain().collect();
        addressed.sort_unstable();
        addressed.retain(|(id, _)| self.labels[id.index()].confine.is_none());
        Ok((self.labels.drain(..).map(|label| label.is_loop_head).collect(), addressed))
    }
}
