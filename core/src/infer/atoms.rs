//! The atoms, features and measures that are tried at a cut. Costs are rough ranks: what lists usually keep is cheap.

use rustc_hash::FxHashMap;

use super::Addition;
use super::vocabulary::{Atom, Feature, Setting, Vocabulary};
use crate::logic::{Op, Sort, Term, Terms};
use crate::program::{Procedure, Role};

/// Conditions of the program with more terms than this make no atoms.
const MAX_CONDITION_SIZE: usize = 24;

pub(super) struct Templates<'t> {
    terms: &'t mut Terms,
    setting: &'t Setting,
    heap: Term,
    vocabulary: Vocabulary,
    positions: FxHashMap<Term, usize>,
    /// Each with its class, and whether it points to a cell and not to a holder.
    pointers: Vec<(Term, usize, bool)>,
    numbers: Vec<Term>,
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
        let (terms, heap) = (&mut procedure.terms, procedure.heap);
        let mut templates =
            Templates { terms, setting, heap, vocabulary, positions: FxHashMap::default(), pointers, numbers };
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
        let mentioned = self.terms.symbols_below([term]);
        let is_sayable = || !self.setting.printable || self.vocabulary.spelling.is_sayable(self.terms, term);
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
        self.vocabulary.atoms.push(Atom { term, costs, varies: self.varies(term), combines, is_universal, variables });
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

    fn dangling(&mut self) {
        for (pointer, ..) in
            self.pointers.clone().into_iter().filter(|_| self.terms.logic().sentinels).collect::<Vec<_>>()
        {
            let link = self.terms.next(self.heap, pointer);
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

    fn liveness(&mut self) {
        let is_guard_only = self.setting.addition == Addition::Liveness;
        for (pointer, _, _) in self.pointers.clone() {
            let (is_null, intact) = (self.terms.eq(pointer, Term::NULL), self.terms.intact(self.heap, pointer));
            if let Some(at) = self.atom(is_null, [2, 5], true) {
                self.vocabulary.atoms[at].varies &= !is_guard_only;
                self.vocabulary.guards.push(at);
            }
            if self.terms.logic().sentinels {
                self.vocabulary.spelling.name_call(self.terms, intact, "intact", pointer);
                self.atom(intact, [12, 2], true);
                let link = self.terms.next(self.heap, pointer);
                let flaws = [
                    self.terms.eq(pointer, Term::UNSET),
                    self.terms.eq(link, Term::FREED),
                    self.terms.is_path(self.heap, pointer, Term::FREED),
                ];
                flaws.into_iter().for_each(|flaw| _ = self.atom(flaw, [4, 7], true));
                // Overwriting or freeing such a link drops nothing: a list being built, or a ring being freed.
                let second_link = self.terms.next(self.heap, link);
                for leads_nowhere in [self.terms.eq(link, Term::UNSET), self.terms.eq(second_link, Term::FREED)] {
                    self.atom(leads_nowhere, [14, 8], true);
                }
            }
        }
        for binding in &self.setting.bindings {
            if let Role::Block { usable, freeable } = binding.role {
                let is_null = self.terms.eq(binding.value, Term::NULL);
                self.vocabulary.spelling.name_call(self.terms, usable, "intact", binding.value);
                [(usable, [12, 3]), (freeable, [12, 4])]
                    .into_iter()
                    .for_each(|(fact, costs)| _ = self.atom(fact, costs, true));
                if !is_guard_only {
                    self.atom(is_null, [3, 6], true);
                }
            }
        }
    }

    /// That a fact about the stand-in holds for each cell of a list.
    fn about_every_cell(&mut self, class: usize, fact: Term, cost: u32) {
        let cell = self.vocabulary.stand_in;
        for (list, ..) in self.pointers.clone().into_iter().filter(|pointer| pointer.1 == class && pointer.2) {
            let mut escapes = vec![fact, self.terms.is_path(self.heap, list, cell)];
            escapes[1] = self.terms.not(escapes[1]);
            let sinks: &[Term] =
                if self.terms.logic().sentinels { &[Term::NULL, Term::FREED, Term::UNSET] } else { &[Term::NULL] };
            escapes.extend(sinks.iter().map(|&sink| self.terms.eq(cell, sink)));
            let claim = self.terms.any(escapes);
            // Stated as its own atom, since denying it would mean something else.
            if let Some(variables) =
                self.admit(claim).filter(|_| self.varies(claim) && !self.positions.contains_key(&claim))
            {
                self.vocabulary.atoms.push(Atom {
                    term: claim,
                    costs: [u32::MAX, cost],
                    varies: true,
                    combines: false,
                    is_universal: true,
                    variables,
                });
            }
        }
    }

    fn shape(&mut self) {
        let (heap, pointers) = (self.heap, self.pointers.clone());
        for (at, &(from, class, is_cell)) in pointers.iter().enumerate() {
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

    fn feature(&mut self, term: Term, difference_of: Option<[usize; 2]>) -> Option<usize> {
        if let Some(known) = self.vocabulary.features.iter().position(|feature| feature.term == term) {
            return Some(known);
        }
        self.admit(term)?;
        let is_finite = self.terms.ne(term, Term::INF);
        let finite_if = if is_finite == Term::TRUE { None } else { Some(self.atom(is_finite, [9, 9], true)?) };
        self.vocabulary.features.push(Feature { term, varies: self.varies(term), finite_if, difference_of });
        Some(self.vocabulary.features.len() - 1)
    }

    fn order(&mut self, smaller: Term, larger: Term, cost: u32, combines: bool) {
        let at_most = self.terms.le(smaller, larger);
        if self.varies(at_most) || combines {
            self.atom(at_most, [cost + 1, cost], combines);
        }
    }

    fn quantities(&mut self, constants: &[i128], conditions: &[Term]) {
        let mentioned = self.terms.below(conditions.iter().copied(), |_| false);
        if self.numbers.is_empty() && !self.setting.needs_measure && !self.setting.counts_cells {
            return;
        }
        let (numbers, pointers) = (self.numbers.clone(), self.pointers.clone());
        let lengths: Vec<Term> =
            pointers.iter().map(|pointer| self.terms.path_length(self.heap, pointer.0, Term::NULL)).collect();
        numbers.iter().for_each(|&number| _ = self.feature(number, None));
        let ends: Vec<Option<usize>> = lengths.iter().map(|&length| self.feature(length, None)).collect();
        let mut spans = Vec::new();
        for (from, to) in (0..pointers.len()).flat_map(|from| (0..pointers.len()).map(move |to| (from, to))) {
            let span = self.terms.path_length(self.heap, pointers[from].0, pointers[to].0);
            if from != to && pointers[from].1 == pointers[to].1 && self.varies(span) {
                self.feature(span, ends[from].zip(ends[to]).map(Into::into));
                spans.push(span);
                // Once round a ring is counted from the cell after its first.
                if !self.varies(pointers[from].0) && mentioned.iter().any(|&term| self.terms.op(term) == Op::Circular) {
                    let second = self.terms.next(self.heap, pointers[from].0);
                    let round = self.terms.path_length(self.heap, second, pointers[to].0);
                    self.feature(round, None);
                }
            }
        }
        for &quantity in numbers.iter().chain(&lengths) {
            if let Some(earlier) = self.earlier(quantity) {
                self.feature(earlier, None);
                self.order(quantity, earlier, 7, false);
                self.order(earlier, quantity, 7, false);
                let unchanged = self.terms.eq(quantity, earlier);
                self.atom(unchanged, [14, 8], true);
            }
        }
        self.bounds(constants, &lengths, &spans);
        self.remainders(&mentioned, &lengths, &spans);
    }

    fn bounds(&mut self, constants: &[i128], lengths: &[Term], spans: &[Term]) {
        let numbers = self.numbers.clone();
        for &number in &numbers {
            for &constant in [0, 1].iter().chain(constants) {
                let (bound, cost) = (self.terms.int(constant), if constant == 0 { 4 } else { 7 });
                self.order(bound, number, cost, constant == 0);
                self.order(number, bound, 7, false);
                let is_it = self.terms.eq(number, bound);
                self.atom(is_it, [9, cost + 2], true);
            }
            numbers.iter().filter(|&&other| other != number).for_each(|&other| self.order(number, other, 5, true));
            for &length in lengths.iter().chain(spans) {
                self.order(number, length, 8, false);
                self.order(length, number, 9, false);
            }
            // A count of some of the cells that a walk has passed.
            for &length in lengths {
                let total = self.terms.add(number, length);
                if let Some(earlier) = self.earlier(total).filter(|_| self.varies(number) && self.varies(length)) {
                    self.order(total, earlier, 9, false);
                }
            }
        }
        for &length in lengths {
            lengths.iter().filter(|&&other| other != length).for_each(|&other| self.order(length, other, 10, false));
        }
    }

    /// If the program divides by something, sums and differences may be multiples of it.
    fn remainders(&mut self, mentioned: &[Term], lengths: &[Term], spans: &[Term]) {
        let remainders = mentioned.iter().filter(|&&term| self.terms.op(term) == Op::Rem);
        let mut divisors: Vec<Term> = remainders
            .map(|&term| self.terms.args(term)[1])
            .filter(|&divisor| self.terms.as_int(divisor).is_none_or(|value| value < 256))
            .collect();
        divisors.dedup();
        let quantities: Vec<Term> = self
            .numbers
            .iter()
            .chain(lengths)
            .chain(spans)
            .copied()
            .filter(|&quantity| self.varies(quantity))
            .take(16)
            .collect();
        let zero = self.terms.int(0);
        for divisor in divisors.into_iter().take(2) {
            for (at, &one) in quantities.iter().enumerate() {
                let mut dividends = vec![one];
                for &other in &quantities[..at] {
                    dividends.extend([self.terms.add(one, other), self.terms.sub(one, other)]);
                }
                for dividend in dividends {
                    let remainder = self.terms.rem(dividend, divisor);
                    let is_multiple = self.terms.eq(remainder, zero);
                    self.atom(is_multiple, [if dividend == one { 13 } else { 30 }, 12], false);
                }
            }
        }
    }

    /// The program's own comparisons; those on a cell's data are also tried for whole lists.
    fn conditions(&mut self, conditions: &[Term]) {
        for term in self.terms.below(conditions.iter().copied(), |_| false) {
            let is_comparison = matches!(self.terms.op(term), Op::Eq | Op::Le | Op::IsPath)
                && self.terms.sort(self.terms.args(term)[0]) != Sort::Bool;
            let parts = if is_comparison { self.terms.below([term], |_| false) } else { continue };
            let is_overflow_check = parts
                .iter()
                .any(|&part| self.terms.as_int(part).is_some_and(|value| value.abs() >= self.terms.logic().max_int()));
            if parts.len() > MAX_CONDITION_SIZE
                || is_overflow_check && !parts.iter().any(|&part| self.terms.op(part) == Op::PathLength)
            {
                continue;
            }
            self.atom(term, [8, 8], true);
            let read = parts.iter().filter(|&&part| {
                self.terms.op(part) == Op::Read && self.vocabulary.spelling.class_of(self.terms.args(part)[0]).is_some()
            });
            if let [read] = read.copied().collect::<Vec<_>>()[..] {
                let ([field, _], stand_in) = (self.terms.operands(read), self.vocabulary.stand_in);
                let of_any = self.terms.read(field, stand_in);
                let fact = self.terms.substitute(&[term], |_, part| (part == read).then_some(of_any))[0];
                for fact in [fact, self.terms.not(fact)] {
                    if let Some(class) = self.vocabulary.spelling.class_of(field) {
                        self.about_every_cell(class, fact, 14);
                        self.about_every_cell_before(class, fact);
                    }
                }
            }
        }
    }

    /// That a fact holds for the part of a list that a moving pointer has passed.
    fn about_every_cell_before(&mut self, class: usize, fact: Term) {
        let moving = self.pointers.iter().filter(|pointer| pointer.1 == class && pointer.2 && self.varies(pointer.0));
        for end in moving.map(|pointer| pointer.0).take(2).collect::<Vec<_>>() {
            let is_ahead = self.terms.is_path(self.heap, end, self.vocabulary.stand_in);
            let fact = self.terms.or(fact, is_ahead);
            self.about_every_cell(class, fact, 16);
        }
    }

    /// If the program orders cells by a field, the cells that it points to may be in order.
    fn data_orders(&mut self, conditions: &[Term]) {
        let mut fields = Vec::new();
        for term in self.terms.below(conditions.iter().copied(), |_| false) {
            let parts = if self.terms.op(term) == Op::Le { self.terms.below([term], |_| false) } else { continue };
            if parts.iter().all(|&part| self.terms.as_int(part).is_none_or(|value| value.abs() <= 1)) {
                let reads = parts.into_iter().filter(|&part| self.terms.op(part) == Op::Read);
                fields.extend(reads.map(|read| self.terms.args(read)[0]));
            }
        }
        fields.sort();
        fields.dedup();
        for field in fields.into_iter().take(2) {
            let class = self.vocabulary.spelling.class_of(field);
            let cells = self.pointers.iter().filter(|pointer| pointer.2 && Some(pointer.1) == class);
            let values: Vec<Term> = cells.map(|pointer| self.terms.read(field, pointer.0)).collect();
            for (at, &value) in values.iter().enumerate() {
                for other in [&values[..at], &self.numbers].concat() {
                    self.order(value, other, 11, false);
                    self.order(other, value, 11, false);
                }
            }
        }
    }

    fn measures(&mut self, conditions: &[Term]) {
        let (numbers, pointers) = (self.numbers.clone(), self.pointers.clone());
        let lengths: Vec<Term> =
            pointers.iter().map(|pointer| self.terms.path_length(self.heap, pointer.0, Term::NULL)).collect();
        let mut measures: Vec<Term> = lengths.iter().chain(&numbers).copied().collect();
        for term in self.terms.below(conditions.iter().copied(), |_| false) {
            if let (Op::Le | Op::Eq, &[left, right]) = (self.terms.op(term), self.terms.args(term))
                && self.terms.sort(left) == Sort::Int
                && [left, right]
                    .iter()
                    .all(|&side| self.terms.as_int(side).is_none_or(|value| value.abs() < self.terms.logic().max_int()))
            {
                measures.extend([self.terms.sub(left, right), self.terms.sub(right, left)]);
            }
        }
        for (from, to) in pointers
            .iter()
            .flat_map(|from| pointers.iter().map(move |to| (from, to)))
            .filter(|(from, to)| from.1 == to.1)
        {
            measures.push(self.terms.path_length(self.heap, from.0, to.0));
        }
        for group in [&lengths, &numbers] {
            for (at, &one) in group.iter().enumerate() {
                measures.extend(group[..at].iter().map(|&other| self.terms.add(one, other)));
            }
        }
        // Once round a ring.
        for &(pointer, ..) in pointers.iter().filter(|pointer| pointer.2) {
            let second = self.terms.next(self.heap, pointer);
            measures.push(self.terms.path_length(self.heap, second, pointer));
        }
        let max_int = self.terms.max_int();
        for &number in &numbers {
            measures.extend([self.terms.sub(max_int, number), self.terms.sum([number, max_int, max_int])]);
        }
        for measure in measures {
            if self.varies(measure) && !self.vocabulary.measures.contains(&measure) && self.admit(measure).is_some() {
                self.vocabulary.measures.push(measure);
            }
        }
    }
}
