//! Heaps as the paper has them: links, and a cell for each pointer variable. Transformers make new ones.

use rustc_hash::FxHashMap;

use super::parse::{Expr, ExprKind};
use crate::logic::{Kind, Term, Terms};
use crate::source::{Problem, Result, Span};

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Heap {
    pub links: Term,
    /// An index into [`Heaps::labellings`].
    pub labelling: usize,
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
    pub being_defined: Vec<&'a str>,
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

impl<'e, 'a> Heaps<'e, 'a> {
    /// Notes every `heap = ...` of a formula before anything is built, so that their order does not matter.
    pub fn collect_definitions(&mut self, terms: &mut Terms, expr: &'e Expr<'a>, role: Role) -> Result<()> {
        match &expr.kind {
            ExprKind::Definition(name, value) => {
                let guard = match role {
                    Role::Premise => Term::TRUE,
                    Role::MayBeAssumed => terms.symbol(Kind::Bool, 0),
                    _ => {
                        return Err(Problem::new(
                            expr.span,
                            "`=` defines a heap, so it can only be assumed, as on the left of `==>`; to compare, write `==`",
                        ));
                    }
                };
                self.guards.insert(expr.span, guard);
                self.definitions.entry(name).or_default().push(Definition { value, guard });
            }
            ExprKind::Unary("!", inner) => self.collect_definitions(terms, inner, role.opposite())?,
            ExprKind::Chain(chain) => {
                for (at, (_, operand)) in chain.iter().enumerate() {
                    self.collect_definitions(
                        terms,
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
            ExprKind::Unary(_, inner) => self.collect_definitions(terms, inner, Role::Both)?,
            ExprKind::Call(_, arguments) => {
                arguments.iter().try_for_each(|argument| self.collect_definitions(terms, argument, Role::Both))?
            }
            ExprKind::Conditional(parts) => {
                self.collect_definitions(terms, &parts[0], Role::Both)?;
                parts[1..].iter().try_for_each(|part| {
                    self.collect_definitions(terms, part, role.in_conjunction().in_disjunction())
                })?;
            }
            ExprKind::Number(_) | ExprKind::Name(_) => {}
        }
        Ok(())
    }

    pub fn arbitrary_heap(&mut self, links: Term) -> Heap {
        self.labellings.push(Labelling::Arbitrary);
        Heap { links, labelling: self.labellings.len() - 1 }
    }

    pub fn choose_heap(&mut self, terms: &mut Terms, condition: Term, then: Heap, otherwise: Heap) -> Heap {
        self.labellings.push(Labelling::Choice(condition, then.labelling, otherwise.labelling));
        Heap { links: terms.ite(condition, then.links, otherwise.links), labelling: self.labellings.len() - 1 }
    }

    /// The cell that a pointer variable points to in a heap.
    pub fn label(&mut self, terms: &mut Terms, heap: Heap, pointer: &'a str) -> Term {
        let mut pending = vec![heap.labelling];
        while let Some(&at) = pending.last() {
            let known = |at: usize| self.labels.get(&(at, pointer)).copied().ok_or(at);
            let cell = match self.labellings[at] {
                _ if known(at).is_ok() => known(at),
                Labelling::Arbitrary => Ok(terms.symbol(Kind::Cell, 0)),
                Labelling::Moved { pointer: moved, to, .. } if moved == pointer => Ok(to),
                Labelling::Moved { before, .. } => known(before),
                Labelling::Choice(condition, then, otherwise) => known(then)
                    .and_then(|then| Ok((then, known(otherwise)?)))
                    .map(|(then, otherwise)| terms.ite(condition, then, otherwise)),
            };
            match cell {
                Ok(cell) => _ = (self.labels.insert((at, pointer), cell), pending.pop()),
                Err(needed) => pending.push(needed),
            }
        }
        self.labels[&(heap.labelling, pointer)]
    }

    /// The same heap, with a pointer variable set to this cell.
    pub fn moved(&mut self, heap: Heap, pointer: &'a str, to: Term) -> Heap {
        self.labellings.push(Labelling::Moved { before: heap.labelling, pointer, to });
        Heap { labelling: self.labellings.len() - 1, ..heap }
    }
}
