//! Gates with constant folding and sharing, and the clauses asserted over them.

use std::ops::Not;

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use crate::budget::{Budget, GaveUp, Work};

/// Roughly what a gate, a memo entry or a clause costs here and in CaDiCaL together.
const BYTES_PER_STEP: usize = 160;
const STEPS_PER_CHECK: usize = 1024;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct Lit(u32);

impl Lit {
    pub const TRUE: Self = Self(0);
    pub const FALSE: Self = Self(1);

    pub fn gate(self) -> usize {
        (self.0 >> 1) as usize
    }

    pub fn is_negated(self) -> bool {
        self.0 & 1 == 1
    }

    /// Tells a gate's two literals apart.
    pub fn index(self) -> usize {
        self.0 as usize
    }

    pub fn of_gate(gate: usize) -> Self {
        Self((gate as u32) << 1)
    }

    pub fn negated_if(self, negate: bool) -> Self {
        Self(self.0 ^ u32::from(negate))
    }
}

impl Not for Lit {
    type Output = Self;

    fn not(self) -> Self {
        Self(self.0 ^ 1)
    }
}

impl From<bool> for Lit {
    fn from(value: bool) -> Self {
        Self::FALSE.negated_if(value)
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Gate {
    Input,
    /// A comparison of integers, by its number in the arithmetic.
    Atom(usize),
    And(SmallVec<[Lit; 4]>),
    Ite([Lit; 3]),
}

#[derive(Clone)]
pub(crate) struct Circuit {
    gates: Vec<Gate>,
    /// By gate: an atom lies below it.
    numeric: Vec<bool>,
    shared: FxHashMap<Gate, Lit>,
    literals: Vec<Lit>,
    clause_ends: Vec<u32>,
    pub budget: Budget,
    steps: usize,
    /// Once set, what is built is meaningless, and no verdict may be drawn from it.
    spoiled: Option<GaveUp>,
}

impl Circuit {
    pub fn new(budget: Budget) -> Self {
        Self {
            gates: vec![Gate::And(SmallVec::new())],
            numeric: vec![false],
            shared: FxHashMap::default(),
            literals: Vec::with_capacity(1024),
            clause_ends: Vec::with_capacity(256),
            budget,
            steps: 0,
            spoiled: None,
        }
    }

    /// Counts a unit of work, and tells whether to go on.
    pub fn step(&mut self) -> bool {
        self.steps += 1;
        if self.steps.is_multiple_of(STEPS_PER_CHECK) {
            self.budget.charge(Work::Step, STEPS_PER_CHECK);
            self.budget.check(self.steps * BYTES_PER_STEP).unwrap_or_else(|reason| self.spoil(reason));
        }
        self.spoiled.is_none()
    }

    pub fn spoil(&mut self, reason: GaveUp) {
        self.spoiled.get_or_insert(reason);
    }

    pub fn soundness(&self) -> Result<(), GaveUp> {
        self.spoiled.clone().map_or(Ok(()), Err)
    }

    pub fn gates(&self) -> &[Gate] {
        &self.gates
    }

    pub fn is_numeric(&self, lit: Lit) -> bool {
        self.numeric[lit.gate()]
    }

    pub fn clause_count(&self) -> usize {
        self.clause_ends.len()
    }

    pub fn clause_at(&self, index: usize) -> &[Lit] {
        let start = index.checked_sub(1).map_or(0, |before| self.clause_ends[before]);
        &self.literals[start as usize..self.clause_ends[index] as usize]
    }

    fn push(&mut self, gate: Gate) -> Lit {
        if !self.step() {
            return Lit::FALSE;
        }
        self.numeric.push(match &gate {
            Gate::Input => false,
            Gate::Atom(_) => true,
            Gate::And(inputs) => inputs.iter().any(|&input| self.is_numeric(input)),
            Gate::Ite(inputs) => inputs.iter().any(|&input| self.is_numeric(input)),
        });
        self.gates.push(gate);
        Lit::of_gate(self.gates.len() - 1)
    }

    fn share(&mut self, gate: Gate) -> Lit {
        if let Some(&lit) = self.shared.get(&gate) {
            return lit;
        }
        let lit = self.push(gate.clone());
        if self.spoiled.is_none() {
            self.shared.insert(gate, lit);
        }
        lit
    }

    pub fn input(&mut self) -> Lit {
        self.push(Gate::Input)
    }

    pub fn atom(&mut self, number: usize) -> Lit {
        self.push(Gate::Atom(number))
    }

    pub fn all(&mut self, inputs: impl IntoIterator<Item = Lit>) -> Lit {
        let mut inputs: SmallVec<[Lit; 4]> = inputs.into_iter().filter(|&input| input != Lit::TRUE).collect();
        inputs.sort_unstable();
        inputs.dedup();
        match inputs[..] {
            [] => Lit::TRUE,
            [only] => only,
            [Lit::FALSE, ..] => Lit::FALSE,
            _ if inputs.windows(2).any(|pair| pair[0] == !pair[1]) => Lit::FALSE,
            _ => self.share(Gate::And(inputs)),
        }
    }

    pub fn any(&mut self, inputs: impl IntoIterator<Item = Lit>) -> Lit {
        !self.all(inputs.into_iter().map(Lit::not))
    }

    pub fn and(&mut self, left: Lit, right: Lit) -> Lit {
        self.all([left, right])
    }

    pub fn or(&mut self, left: Lit, right: Lit) -> Lit {
        !self.all([!left, !right])
    }

    pub fn iff(&mut self, left: Lit, right: Lit) -> Lit {
        let (first, second) = (left.min(right), left.max(right));
        self.ite(first, second, !second)
    }

    pub fn xor(&mut self, left: Lit, right: Lit) -> Lit {
        !self.iff(left, right)
    }

    pub fn ite(&mut self, condition: Lit, then: Lit, otherwise: Lit) -> Lit {
        match (condition, then, otherwise) {
            (Lit::TRUE, ..) => then,
            _ if condition.is_negated() => self.ite(!condition, otherwise, then),
            _ if then == otherwise => then,
            _ if then == Lit::TRUE || then == condition => self.or(condition, otherwise),
            _ if then == Lit::FALSE || then == !condition => self.and(!condition, otherwise),
            _ if otherwise == Lit::TRUE || otherwise == !condition => self.or(!condition, then),
            _ if otherwise == Lit::FALSE || otherwise == condition => self.and(condition, then),
            _ => {
                let flip = then.is_negated();
                self.share(Gate::Ite([condition, then.negated_if(flip), otherwise.negated_if(flip)])).negated_if(flip)
            }
        }
    }

    /// Asserts a clause, and returns its index unless it is trivially true.
    pub fn clause(&mut self, literals: &[Lit]) -> Option<usize> {
        if literals.contains(&Lit::TRUE) || !self.step() {
            return None;
        }
        self.literals.extend(literals.iter().filter(|&&lit| lit != Lit::FALSE));
        self.clause_ends.push(self.literals.len() as u32);
        Some(self.clause_ends.len() - 1)
    }

    /// Asserts a literal as the clauses it consists of.
    pub fn assert(&mut self, lit: Lit) {
        let mut pending = vec![lit];
        let mut seen = rustc_hash::FxHashSet::default();
        while let Some(lit) = pending.pop() {
            match self.gates[lit.gate()].clone() {
                _ if !seen.insert(lit) => {}
                Gate::And(inputs) if !lit.is_negated() => pending.extend(inputs),
                Gate::And(inputs) => _ = self.clause(&inputs.into_iter().map(Lit::not).collect::<SmallVec<[Lit; 8]>>()),
                _ => _ = self.clause(&[lit]),
            }
        }
    }
}
