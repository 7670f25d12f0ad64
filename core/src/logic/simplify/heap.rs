//! Links and fields. Questions about fresh cells are answered here where they can be, and updates that a
//! question cannot see are dropped from it, so that unrelated code leaves its VC unchanged.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::logic::{Kind, Op, Sort, Term, Terms};

/// Where following fresh cells from a source stopped.
enum Walk {
    Found { steps: i128 },
    Never,
    Stuck { steps: i128, at: Term },
}

/// Reads the links of fresh cells from one heap, passing over its updates only once.
struct FreshLinks {
    unread: Term,
    links: FxHashMap<Term, Term>,
    /// Fresh cells of timestamps before this may have been overwritten through another name.
    aliased_before: u32,
}

impl FreshLinks {
    fn new(heap: Term) -> Self {
        Self { unread: heap, links: FxHashMap::default(), aliased_before: 0 }
    }

    fn of(&mut self, terms: &Terms, cell: Term) -> Option<Term> {
        let timestamp = terms.as_fresh(cell)?;
        while !self.links.contains_key(&cell) && timestamp >= self.aliased_before {
            if terms.op(self.unread) != Op::Update {
                return terms.as_symbol(self.unread).filter(|heap| heap.timestamp <= timestamp).map(|_| Term::NULL);
            }
            let [before, address, target] = terms.operands(self.unread);
            match terms.as_fresh(address) {
                Some(timestamp) if timestamp >= self.aliased_before => _ = self.links.entry(address).or_insert(target),
                Some(_) => {}
                None => self.aliased_before = self.aliased_before.max(terms.horizon(address)),
            }
            self.unread = before;
        }
        self.links.get(&cell).copied()
    }
}

impl Terms {
    /// Whether two different terms denote different cells in every model.
    pub(crate) fn surely_apart(&self, left: Term, right: Term) -> bool {
        let newer = |fresh: Term, other: Term| {
            self.as_fresh(fresh)
                .is_some_and(|timestamp| self.as_fresh(other).is_some() || self.horizon(other) <= timestamp)
        };
        left != right && (left.is_sink() && right.is_sink() || newer(left, right) || newer(right, left))
    }

    pub(crate) fn is_sink(&mut self, pointer: Term) -> Term {
        let sinks = if self.logic().sentinels { &[Term::NULL, Term::FREED, Term::UNSET][..] } else { &[Term::NULL] };
        let matches: Vec<Term> = sinks.iter().map(|&sink| self.eq(pointer, sink)).collect();
        self.any(matches)
    }

    pub fn next(&mut self, heap: Term, cell: Term) -> Term {
        if cell.is_sink() { cell } else { self.look_up(Op::Next, heap, cell, 3) }
    }

    pub fn read(&mut self, field: Term, cell: Term) -> Term {
        self.look_up(Op::Read, field, cell, 3)
    }

    /// The entry for `cell` in a heap or field, looking into conditionals `depth` deep.
    fn look_up(&mut self, op: Op, mut map: Term, cell: Term, depth: u32) -> Term {
        while matches!(self.op(map), Op::Update | Op::Write) {
            let [before, address, value] = self.operands(map);
            if address == cell && (op == Op::Read || self.updates_hit_cells || self.as_fresh(cell).is_some()) {
                return value;
            }
            if !self.surely_apart(address, cell) {
                break;
            }
            map = before;
        }
        match self.op(map) {
            Op::Zeros => return self.int(0),
            Op::Symbol(heap)
                if op == Op::Next && self.as_fresh(cell).is_some_and(|timestamp| heap.timestamp <= timestamp) =>
            {
                return Term::NULL;
            }
            Op::Ite if depth > 0 => {
                let [condition, then, otherwise] = self.operands(map);
                let [then, otherwise] = [then, otherwise].map(|map| self.look_up(op, map, cell, depth - 1));
                if then == otherwise || self.op(then) != op && self.op(otherwise) != op {
                    return self.ite(condition, then, otherwise);
                }
            }
            _ => {}
        }
        self.intern(op, &[map, cell])
    }

    pub fn update(&mut self, heap: Term, cell: Term, target: Term) -> Term {
        if cell.is_sink() { heap } else { self.store(Op::Update, heap, cell, target) }
    }

    pub fn write(&mut self, field: Term, cell: Term, value: Term) -> Term {
        self.store(Op::Write, field, cell, value)
    }

    fn store(&mut self, op: Op, mut map: Term, cell: Term, value: Term) -> Term {
        if self.op(map) == op && self.args(map)[1] == cell {
            map = self.args(map)[0];
        }
        self.intern(op, &[map, cell, value])
    }

    pub fn path_length(&mut self, heap: Term, from: Term, to: Term) -> Term {
        let (steps, rest) = match self.walk(heap, from, to) {
            Walk::Found { steps } => return self.int(steps),
            Walk::Never => return Term::INF,
            Walk::Stuck { steps, at } if at.is_sink() => {
                let (arrived, zero) = (self.eq(at, to), self.int(0));
                (steps, self.ite(arrived, zero, Term::INF))
            }
            Walk::Stuck { steps, at } => {
                (steps, self.ask_about_path(Op::PathLength, heap, at, to).unwrap_or(Term::INF))
            }
        };
        self.add_int(rest, steps)
    }

    pub fn is_path(&mut self, heap: Term, from: Term, to: Term) -> Term {
        match self.walk(heap, from, to) {
            Walk::Found { .. } => Term::TRUE,
            Walk::Never => Term::FALSE,
            Walk::Stuck { at, .. } if at.is_sink() => self.eq(at, to),
            Walk::Stuck { at, .. } if self.is_read_onward_from(heap, at, to) => Term::TRUE,
            Walk::Stuck { at, .. } => self.ask_about_path(Op::IsPath, heap, at, to).unwrap_or(Term::FALSE),
        }
    }

    /// The question on the part of the heap that `from` can see, or `None` if `to` is not in that part.
    fn ask_about_path(&mut self, op: Op, heap: Term, from: Term, to: Term) -> Option<Term> {
        let heap = self.visible_part(heap, &[from]);
        let too_new =
            self.as_fresh(to).is_some_and(|timestamp| self.horizon(heap).max(self.horizon(from)) <= timestamp);
        (!too_new).then(|| self.intern(op, &[heap, from, to]))
    }

    pub fn circular(&mut self, heap: Term, cell: Term) -> Term {
        if cell.is_sink() {
            return Term::FALSE;
        }
        if let Some(next) = FreshLinks::new(heap).of(self, cell) {
            return self.is_path(heap, next, cell);
        }
        let heap = self.visible_part(heap, &[cell]);
        self.intern(Op::Circular, &[heap, cell])
    }

    pub fn disjoint(&mut self, heap: Term, left: Term, right: Term) -> Term {
        if left.is_sink() || right.is_sink() {
            return Term::TRUE;
        }
        let heap = self.visible_part(heap, &[left, right]);
        self.intern(Op::Disjoint, &[heap, left.min(right), left.max(right)])
    }

    pub fn bounded(&mut self, heap: Term) -> Term {
        match self.as_symbol(heap) {
            Some(symbol) if symbol.kind == (Kind::Heap { bounded: true }) => Term::TRUE,
            _ => self.intern(Op::Bounded, &[heap]),
        }
    }

    /// `cell` is set, and all it reaches is live and has its link set.
    pub fn intact(&mut self, heap: Term, cell: Term) -> Term {
        if !self.logic().sentinels {
            return Term::TRUE;
        }
        let ends = [Term::FREED, Term::UNSET].map(|sink| self.is_path(heap, cell, sink));
        let broken = self.any(ends);
        self.not(broken)
    }

    fn walk(&self, heap: Term, from: Term, to: Term) -> Walk {
        let mut links = FreshLinks::new(heap);
        let (mut at, mut steps) = (from, 0);
        loop {
            if at == to {
                return Walk::Found { steps };
            }
            if !self.surely_apart(at, to) {
                return Walk::Stuck { steps, at };
            }
            // More steps than cells with a known link means a cycle.
            if at.is_sink() || steps > links.links.len() as i128 + 1 {
                return Walk::Never;
            }
            match links.of(self, at) {
                Some(next) => (at, steps) = (next, steps + 1),
                None => return Walk::Stuck { steps, at },
            }
        }
    }

    /// Whether every way to compute `to` starts at `from` and follows links of this heap.
    fn is_read_onward_from(&self, heap: Term, from: Term, to: Term) -> bool {
        let mut seen = FxHashSet::default();
        let mut pending = vec![to];
        while let Some(cell) = pending.pop() {
            match (self.op(cell), self.args(cell)) {
                _ if cell == from || !seen.insert(cell) => {}
                (Op::Next, &[read_in, before]) if read_in == heap => pending.push(before),
                (Op::Ite, [_, arms @ ..]) => pending.extend(arms),
                _ => return false,
            }
        }
        true
    }

    /// The heap without its updates to fresh cells that no source can reach.
    fn visible_part(&mut self, heap: Term, sources: &[Term]) -> Term {
        debug_assert_eq!(self.sort(heap), Sort::Heap);
        let (mut base, mut updates) = (heap, Vec::new());
        while self.op(base) == Op::Update {
            let [before, address, target] = self.operands(base);
            updates.push((address, target));
            base = before;
        }
        if updates.iter().all(|&(address, _)| self.as_fresh(address).is_none()) {
            return heap;
        }
        let visible = self.visible_updates(base, &updates, sources);
        if visible.iter().all(|&kept| kept) {
            return heap;
        }
        let kept = updates.into_iter().zip(visible).rev().filter_map(|(update, kept)| kept.then_some(update));
        kept.fold(base, |heap, (address, target)| self.update(heap, address, target))
    }

    fn visible_updates(&self, base: Term, updates: &[(Term, Term)], sources: &[Term]) -> Vec<bool> {
        let mut visible = vec![false; updates.len()];
        let mut pending = sources.to_vec();
        let mut at_fresh: FxHashMap<Term, Vec<usize>> = FxHashMap::default();
        for (index, &(address, target)) in updates.iter().enumerate() {
            if self.as_fresh(address).is_some() {
                at_fresh.entry(address).or_default().push(index);
            } else {
                visible[index] = true;
                pending.push(target);
            }
        }
        let mut horizon = 0;
        pending.push(base);
        while let Some(reached) = pending.pop() {
            if let Some(indices) = at_fresh.remove(&reached) {
                // Only the latest update of a cell can be seen.
                visible[indices[0]] = true;
                pending.push(updates[indices[0]].1);
            } else if self.as_fresh(reached).is_none() && self.horizon(reached) > horizon {
                horizon = self.horizon(reached);
                pending.extend(at_fresh.keys().filter(|&&cell| self.as_fresh(cell) < Some(horizon)));
            }
        }
        visible
    }
}
