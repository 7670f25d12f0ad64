//! Atoms about where pointers lead, and whether they can be used.

use super::Templates;
use crate::infer::Addition;
use crate::logic::Term;
use crate::program::Role;

impl Templates<'_> {
    pub(super) fn dangling(&mut self) {
        if !self.terms.logic().sentinels {
            return;
        }
        for (pointer, class, _) in self.pointers.clone() {
            let link = self.terms.next(self.heaps[class], pointer);
            let ways = [
                self.terms.eq(pointer, Term::NULL),
                self.terms.eq(pointer, Term::UNSET),
                self.terms.eq(link, Term::FREED),
            ];
            let holds_nothing = self.terms.any(ways);
            self.vocabulary.spelling.leave_implicit(self.terms, holds_nothing);
            self.atom(holds_nothing, [u32::MAX, 5], false);
        }
    }

    pub(super) fn liveness(&mut self) {
        let is_guard_only = self.setting.addition == Addition::Liveness;
        for (pointer, class, _) in self.pointers.clone() {
            let (is_null, intact) = (self.terms.eq(pointer, Term::NULL), self.terms.intact(self.heaps[class], pointer));
            if let Some(at) = self.atom(is_null, [2, 5], true) {
                self.vocabulary.atoms[at].varies &= !is_guard_only;
                self.vocabulary.guards.push(at);
            }
            if self.terms.logic().sentinels {
                self.vocabulary.spelling.name_call(self.terms, intact, "intact", pointer);
                self.atom(intact, [12, 2], true);
                let link = self.terms.next(self.heaps[class], pointer);
                let flaws = [
                    self.terms.eq(pointer, Term::UNSET),
                    self.terms.eq(link, Term::FREED),
                    self.terms.is_path(self.heaps[class], pointer, Term::FREED),
                ];
                flaws.into_iter().for_each(|flaw| _ = self.atom(flaw, [4, 7], true));
                // Overwriting or freeing such a link drops nothing: a list being built, or a ring being freed.
                let second_link = self.terms.next(self.heaps[class], link);
                for leads_nowhere in [self.terms.eq(link, Term::UNSET), self.terms.eq(second_link, Term::FREED)] {
                    self.atom(leads_nowhere, [14, 8], true);
                }
            }
        }
        for binding in &self.setting.bindings {
            if let Role::Block { usable } = binding.role {
                let is_null = self.terms.eq(binding.value, Term::NULL);
                self.vocabulary.spelling.name_call(self.terms, usable, "intact", binding.value);
                self.atom(usable, [12, 3], true);
                if !is_guard_only {
                    self.atom(is_null, [3, 6], true);
                }
            }
        }
    }

    pub(super) fn shape(&mut self) {
        let pointers = self.pointers.clone();
        for (at, &(from, class, is_cell)) in pointers.iter().enumerate() {
            let heap = self.heaps[class];
            let (ends, link) = (self.terms.is_path(heap, from, Term::NULL), self.terms.next(heap, from));
            let own =
                [(ends, [6, 2]), (self.terms.circular(heap, from), [7, 4]), (self.terms.eq(link, Term::NULL), [6, 3])];
            own.into_iter().for_each(|(fact, costs)| _ = self.atom(fact, costs, true));
            for fact in [ends, self.terms.eq(from, Term::NULL)] {
                self.earlier(fact).into_iter().for_each(|earlier| _ = self.atom(earlier, [7, 7], true));
            }
            for (other_at, &(to, _, to_cell)) in
                pointers.iter().enumerate().filter(|&(other, pointer)| other != at && pointer.1 == class)
            {
                let mut facts = vec![(self.terms.is_path(heap, from, to), [5, 3])];
                if to_cell {
                    facts.push((self.terms.eq(link, to), [9, 3]));
                }
                if other_at < at {
                    facts.extend([
                        (self.terms.disjoint(heap, from, to), [9, 3]),
                        (self.terms.eq(from, to), [5, if is_cell == to_cell { 4 } else { 7 }]),
                    ]);
                }
                facts.into_iter().for_each(|(fact, costs)| _ = self.atom(fact, costs, true));
            }
        }
    }

    /// What reaches a link's target, and the order of cells on one path. These describe lists with loose ends, and rings.
    pub(super) fn segments(&mut self) {
        const MOST_POINTERS: usize = 6;
        let pointers = &self.pointers[self.pointers.len().saturating_sub(MOST_POINTERS)..].to_vec();
        for &(from, class, _) in pointers {
            let heap = self.heaps[class];
            let others = || pointers.iter().filter(|other| other.0 != from && other.1 == class).map(|other| other.0);
            for first in others() {
                let link = self.terms.next(heap, first);
                let reaches_link = self.terms.is_path(heap, from, link);
                self.atom(reaches_link, [10, 6], true);
                for second in others().filter(|&second| second != first) {
                    let lengths = [first, second].map(|to| self.terms.path_length(heap, from, to));
                    let in_order = self.terms.le(lengths[0], lengths[1]);
                    self.atom(in_order, [9, 7], true);
                }
            }
        }
    }
}
