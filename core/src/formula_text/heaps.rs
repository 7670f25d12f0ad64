//! Heaps as the paper has them: links, and a cell for each pointer variable. Transformers make new ones.

use rustc_hash::FxHashMap;

use super::build::{Builder, Meaning};
use super::parse::{Expr, ExprKind};
use crate::logic::{Kind, Term};
use crate::source::{Problem, Result, Span};

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Heap {
    pub links: Term,
    /// An index into [`Heaps::labellings`].
    labelling: usize,
}

#[derive(Clone, Copy)]
enum Labelling<'a> {
    Arbitrary,
    Moved { before: usize, pointer: &'a str, to: Term },
    Choice(Term, usize, usize),
}

/// `heap = value`, which holds where `guard` does.
#[derive(Clone, Copy)]
pub(super) struct Definition<'e, 'a> {
    pub value: &'e Expr<'a>,
    pub guard: Term,
}

#[derive(Default)]
pub(super) struct Heaps<'e, 'a> {
    labellings: Vec<Labelling<'a>>,
    labels: FxHashMap<(usize, &'a str), Term>,
    /// The definitions in the current formula that have not been looked at yet.
    pub definitions: FxHashMap<&'a str, Vec<Definition<'e, 'a>>>,
    pub guards: FxHashMap<Span, Term>,
    being_defined: Vec<&'a str>,
}

/// How a part of a formula bears on its failing.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Role {
    /// It is true in every counterexample.
    Premise,
    /// It is false in every counterexample.
    Conclusion,
    MayBeAssumed,
    MayBeDenied,
    Both,
}

impl Role {
    fn opposite(self) -> Self {
        match self {
            Self::Premise => Self::Conclusion,
            Self::Conclusion => Self::Premise,
            Self::MayBeAssumed => Self::MayBeDenied,
            Self::MayBeDenied => Self::MayBeAssumed,
            Self::Both => Self::Both,
        }
    }

    /// The role of one of a conjunction's parts.
    fn in_conjunction(self) -> Self {
        if self == Self::Conclusion { Self::MayBeDenied } else { self }
    }

    fn in_disjunction(self) -> Self {
        self.opposite().in_conjunction().opposite()
    }
}

impl<'e, 'a> Builder<'e, 'a> {
    /// Notes every `heap = ...` of a formula before anything is built, so that their order does not matter.
    pub fn collect_definitions(&mut self, expr: &'e Expr<'a>, role: Role) -> Result<()> {
        match &expr.kind {
            ExprKind::Definition(name, value) => {
                let guard = match role {
                    Role::Premise => Term::TRUE,
                    Role::MayBeAssumed => self.terms.symbol(Kind::Bool, 0),
                    _ => {
                        return Err(Problem::new(
                            expr.span,
                            "`=` defines a heap, so it can only be assumed, as on the left of `==>`; to compare, write `==`",
                        ));
                    }
                };
                self.heaps.guards.insert(expr.span, guard);
                self.heaps.definitions.entry(name).or_default().push(Definition { value, guard });
            }
            ExprKind::Unary("!", inner) => self.collect_definitions(inner, role.opposite())?,
            ExprKind::Chain(chain) => {
                for (at, (_, operand)) in chain.iter().enumerate() {
                    self.collect_definitions(
                        operand,
                        match chain[1].0 {
                            "&&" => role.in_conjunction(),
                            "==>" if at + 1 < chain.len() => role.in_disjunction().opposite(),
                            "||" | "==>" => role.in_disjunction(),
                            _ => Role::Both,
                        },
                    )?;
                }
            }
            ExprKind::Unary(_, inner) => self.collect_definitions(inner, Role::Both)?,
            ExprKind::Call(_, arguments) => {
                arguments.iter().try_for_each(|argument| self.collect_definitions(argument, Role::Both))?
            }
            ExprKind::Conditional(parts) => {
                self.collect_definitions(&parts[0], Role::Both)?;
                parts[1..]
                    .iter()
                    .try_for_each(|part| self.collect_definitions(part, role.in_conjunction().in_disjunction()))?;
            }
            ExprKind::Number(_) | ExprKind::Name(_) => {}
        }
        Ok(())
    }

    pub fn arbitrary_heap(&mut self, links: Term) -> Heap {
        self.heaps.labellings.push(Labelling::Arbitrary);
        Heap { links, labelling: self.heaps.labellings.len() - 1 }
    }

    pub fn choose_heap(&mut self, condition: Term, then: Heap, otherwise: Heap) -> Heap {
        self.heaps.labellings.push(Labelling::Choice(condition, then.labelling, otherwise.labelling));
        Heap {
            links: self.terms.ite(condition, then.links, otherwise.links),
            labelling: self.heaps.labellings.len() - 1,
        }
    }

    /// Gives a heap variable the first of its definitions that is in force, or else its arbitrary value.
    pub fn resolve_definitions(&mut self, name: &'a str, span: Span) -> Result<()> {
        if self.heaps.being_defined.contains(&name) {
            return Err(Problem::new(
                span,
                format!("the heap `{name}` is defined in terms of itself; give the new heap a new name"),
            ));
        }
        let Some(definitions) = self.heaps.definitions.remove(name) else { return Ok(()) };
        let mut heap = self.heap_named(name, span)?;
        self.heaps.being_defined.push(name);
        let mut any_later = Term::FALSE;
        for Definition { value, guard } in definitions.into_iter().rev() {
            let defined = self.heap(value)?;
            heap = if guard == Term::TRUE { defined } else { self.choose_heap(guard, defined, heap) };
            let both = self.terms.and(guard, any_later);
            self.clashes.push(both);
            any_later = self.terms.or(guard, any_later);
        }
        self.heaps.being_defined.pop();
        self.bind(name, Meaning::Heap(heap));
        Ok(())
    }

    /// The cell that a pointer variable points to in a heap.
    pub fn label(&mut self, heap: Heap, pointer: &'a str) -> Term {
        let mut pending = vec![heap.labelling];
        while let Some(&at) = pending.last() {
            let known = |at: usize| self.heaps.labels.get(&(at, pointer)).copied().ok_or(at);
            let cell = match self.heaps.labellings[at] {
                _ if known(at).is_ok() => known(at),
                Labelling::Arbitrary => Ok(self.terms.symbol(Kind::Cell, 0)),
                Labelling::Moved { pointer: moved, to, .. } if moved == pointer => Ok(to),
                Labelling::Moved { before, .. } => known(before),
                Labelling::Choice(condition, then, otherwise) => known(then)
                    .and_then(|then| Ok((then, known(otherwise)?)))
                    .map(|(then, otherwise)| self.terms.ite(condition, then, otherwise)),
            };
            match cell {
                Ok(cell) => _ = (self.heaps.labels.insert((at, pointer), cell), pending.pop()),
                Err(needed) => pending.push(needed),
            }
        }
        self.heaps.labels[&(heap.labelling, pointer)]
    }

    /// `new`, `assign`, `lookup` or `update`.
    pub fn transform(
        &mut self,
        transformer: &str,
        heap: Heap,
        first: &'e Expr<'a>,
        second: Option<&'e Expr<'a>>,
    ) -> Result<Heap> {
        let source = second.map(|second| self.cell(second, Some(heap))).transpose()?.unwrap_or(Term::NULL);
        let to = match transformer {
            "update" => {
                let cell = self.cell(first, Some(heap))?;
                return Ok(Heap { links: self.terms.update(heap.links, cell, source), ..heap });
            }
            "assign" => source,
            "lookup" => self.terms.next(heap.links, source),
            _ => self.terms.symbol(Kind::Fresh, self.timestamp),
        };
        let pointer = self
            .pointer_variable(first)
            .ok_or_else(|| Problem::new(first.span, format!("`{transformer}` needs a pointer variable to set here")))?;
        self.heaps.labellings.push(Labelling::Moved { before: heap.labelling, pointer, to });
        Ok(Heap { labelling: self.heaps.labellings.len() - 1, ..heap })
    }
}
