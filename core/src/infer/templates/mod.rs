//! The atoms, features and measures that are tried at a cut. Costs are rough ranks: what lists usually keep is cheap.

mod conditions;
mod numbers;
mod pointers;
mod quantifiers;

use rustc_hash::FxHashMap;

use super::Addition;
use super::vocabulary::{Atom, Setting, Vocabulary};
use crate::logic::{Kind, Op, Term, Terms};
use crate::program::{Procedure, Role};

pub(super) struct Templates<'t> {
    terms: &'t mut Terms,
    setting: &'t Setting,
    /// By class.
    heaps: &'t [Term],
    vocabulary: Vocabulary,
    positions: FxHashMap<Term, usize>,
    /// Each with its class, and whether it points to a cell and not to a holder.
    pointers: Vec<(Term, usize, bool)>,
    numbers: Vec<Term>,
    /// The variables of the quantifiers, the outer one first.
    bound: [Term; 2],
    /// A fact about the stand-in is cheaper, but no annotation can state it, and it cannot prove a written quantifier.
    uses_quantifiers: bool,
}

impl Templates<'_> {
    pub fn fill(procedure: &mut Procedure, setting: &Setting, vocabulary: Vocabulary) -> Vocabulary {
        let (conditions, constants, guesses) =
            (procedure.conditions(), procedure.constants(), procedure.facts_about_cells.guesses.clone());
        let (mut pointers, mut numbers) = (Vec::new(), Vec::new());
        for binding in &setting.bindings {
            match binding.role {
                Role::Number => numbers.push(binding.value),
                Role::Cell { class } => pointers.push((binding.value, class, true)),
                Role::Holder { class } => pointers.push((binding.value, class, false)),
                Role::Block { .. } => {}
            }
        }
        let (bound, back_links) = ([(); 2].map(|()| procedure.add_variable(Kind::Cell)), procedure.back_links());
        let is_quantifier = |&term: &Term| procedure.terms.op(term) == Op::Forall;
        let uses_quantifiers = setting.strategy.printable
            || procedure.terms.below(conditions.iter().copied(), |_| false).iter().any(is_quantifier);
        let (terms, heaps) = (&mut procedure.terms, &procedure.heaps);
        let mut templates = Templates {
            terms,
            setting,
            heaps,
            vocabulary,
            positions: FxHashMap::default(),
            pointers,
            numbers,
            bound,
            uses_quantifiers,
        };
        templates.name_bound_variables();
        if setting.addition != Addition::Nothing {
            templates.dangling();
        }
        if matches!(setting.addition, Addition::Liveness | Addition::Anything) {
            templates.liveness();
            guesses.into_iter().for_each(|(class, guess)| templates.about_every_cell(class, guess, 5));
        }
        if setting.addition == Addition::Anything {
            templates.shape();
            templates.quantities(&constants, &conditions);
            templates.conditions(&conditions);
            templates.data_orders(&conditions);
            if setting.strategy.is_thorough {
                templates.segments();
                templates.back_links(&back_links);
                templates.sorted_lists(&conditions);
                templates.claims(&conditions);
            }
        }
        if setting.needs_measure {
            templates.measures(&conditions);
        }
        templates.vocabulary
    }

    fn varies(&self, term: Term) -> bool {
        self.terms.symbols_below([term]).iter().any(|variable| self.setting.modified.contains(variable))
    }

    /// The positions of the term's variables, if it may be used here.
    fn admit(&mut self, term: Term) -> Option<Vec<usize>> {
        let mut mentioned = self.terms.symbols_below([term]);
        mentioned.retain(|variable| !self.bound.contains(variable));
        let is_sayable = || !self.setting.strategy.printable || self.vocabulary.spelling.is_sayable(self.terms, term);
        if mentioned.is_empty()
            || !mentioned.iter().all(|variable| self.setting.available.contains(variable))
            || !is_sayable()
        {
            return None;
        }
        let variables = &mut self.vocabulary.variables;
        let position = |variable: Term| {
            variables.iter().position(|&known| known == variable).unwrap_or_else(|| {
                variables.push(variable);
                variables.len() - 1
            })
        };
        Some(mentioned.into_iter().map(position).collect())
    }

    /// `costs` are those of denying the term and of stating it.
    fn atom(&mut self, term: Term, mut costs: [u32; 2], combines: bool) -> Option<usize> {
        let term = self.terms.negated(term).inspect(|_| costs.reverse()).unwrap_or(term);
        if let Some(&known) = self.positions.get(&term) {
            let atom = &mut self.vocabulary.atoms[known];
            (atom.costs, atom.combines) =
                ([0, 1].map(|side| atom.costs[side].min(costs[side])), atom.combines || combines);
            return Some(known);
        }
        let variables = self.admit(term)?;
        let is_universal = variables.iter().any(|&at| self.vocabulary.variables[at] == self.vocabulary.stand_in);
        self.vocabulary.atoms.push(Atom {
            term,
            costs,
            varies: self.varies(term),
            combines,
            is_universal,
            is_quantified: false,
            variables,
        });
        self.positions.insert(term, self.vocabulary.atoms.len() - 1);
        Some(self.vocabulary.atoms.len() - 1)
    }

    /// The term's value before the loop or the call, if that may differ.
    fn earlier(&mut self, term: Term) -> Option<Term> {
        let earlier = self.terms.substitute(&[term], |_, variable| self.setting.earlier.get(&variable).copied())[0];
        let is_all_earlier = earlier != term && !self.varies(earlier);
        is_all_earlier.then(|| {
            self.vocabulary.spelling.name_earlier(self.terms, term, earlier);
            earlier
        })
    }

    /// That a fact about the stand-in holds for each cell of a list.
    fn about_every_cell(&mut self, class: usize, fact: Term, cost: u32) {
        let cell = self.vocabulary.stand_in;
        if self.uses_quantifiers {
            let fact = self.terms.substitute(&[fact], |_, part| (part == cell).then_some(self.bound[0]))[0];
            return self.quantify(class, fact, cost);
        }
        for (list, ..) in self.pointers.clone().into_iter().filter(|pointer| pointer.1 == class && pointer.2) {
            let (is_listed, is_sink) = (self.terms.is_path(self.heaps[class], list, cell), self.terms.is_sink(cell));
            let is_elsewhere = self.terms.not(is_listed);
            let claim = self.terms.any([fact, is_elsewhere, is_sink]);
            // Stated as its own atom, since denying it would mean something else.
            if let Some(variables) = self.admit(claim)
                && self.varies(claim)
                && !self.positions.contains_key(&claim)
            {
                self.vocabulary.atoms.push(Atom {
                    term: claim,
                    costs: [u32::MAX, cost],
                    varies: true,
                    combines: false,
                    is_universal: true,
                    is_quantified: false,
                    variables,
                });
            }
        }
    }

    fn order(&mut self, smaller: Term, larger: Term, cost: u32, combines: bool) {
        let at_most = self.terms.le(smaller, larger);
        if self.varies(at_most) || combines {
            self.atom(at_most, [cost + 1, cost], combines);
        }
    }
}
