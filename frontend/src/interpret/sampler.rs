//! Chooses random answers for a run. Like a fuzzer with a dictionary, it favours the constants that the program
//! mentions.

use std::collections::VecDeque;

use fastrand::Rng;
use rustc_hash::FxHashSet;

use super::answers::{Answer, Domain, Meaning, NEW, NULL, Oracle, Query};
use super::setting::Question;
use super::shape;
use crate::ir::{Callee, Formula, FunctionId, Module, Op, Operand, TypeKind};

/// The constants of the functions that a run can reach.
#[derive(Default)]
pub struct Dictionary {
    /// Those in comparisons, which decide branches.
    compared: Vec<i128>,
    numbers: Vec<i128>,
    words: Vec<Vec<u8>>,
}

impl Dictionary {
    const MAX_WORD: usize = 24;

    pub fn of(module: &Module, roots: Vec<FunctionId>) -> Self {
        let mut dictionary = Self::default();
        let (mut pending, mut seen) = (roots, FxHashSet::default());
        while let Some(id) = pending.pop() {
            let Some(function) = module.functions.get(id.index()) else { continue };
            if !seen.insert(id) {
                continue;
            }
            for formula in function.contract.iter().flat_map(|contract| contract.formulas()) {
                formula.walk(&mut |part| {
                    if let Formula::Operand(operand) = part {
                        dictionary.add(module, operand, true);
                    }
                });
            }
            for op in function.body.iter().flat_map(|body| body.instructions()).map(|instruction| &instruction.op) {
                if let Op::Call(call) = op {
                    pending.extend(if let Callee::Direct(callee) = call.callee { Some(callee) } else { None });
                }
                op.for_each_operand(&mut |operand| {
                    pending.extend(if let Operand::Function(callee) = *operand { Some(callee) } else { None });
                    dictionary.add(module, operand, matches!(op, Op::Compare { .. } | Op::Assert(..) | Op::Assume(_)));
                });
            }
        }
        let lengths =
            module.types.iter().filter_map(|ty| if let TypeKind::Array(_, count) = ty.kind { count } else { None });
        dictionary.numbers.extend(lengths.map(i128::from));
        for list in [&mut dictionary.compared, &mut dictionary.numbers] {
            list.sort_unstable();
            list.dedup();
        }
        dictionary.words.sort_unstable();
        dictionary.words.dedup();
        dictionary
    }

    fn add(&mut self, module: &Module, operand: &Operand, is_compared: bool) {
        match *operand {
            Operand::Int(number, _) if is_compared => self.compared.push(number),
            Operand::Int(number, _) => self.numbers.push(number),
            Operand::Global(id) => {
                let is_text = |ty| matches!(*shape::kind(module, ty), TypeKind::Array(element, _) if shape::is_char(module, element));
                let literal =
                    module.globals.get(id.index()).filter(|global| global.name.is_none() && is_text(global.ty));
                let bytes =
                    literal.and_then(|global| global.initial.as_ref()?.bytes.first()).map_or(&[][..], |run| &run.1);
                let word = bytes.split(|&byte| byte == 0 || byte == b'\n').next().unwrap_or_default();
                if (1..=Self::MAX_WORD).contains(&word.len()) && !word.contains(&b'%') {
                    self.words.push(word.to_vec());
                }
            }
            _ => {}
        }
    }
}

/// Answers one run. Its habits are drawn once, because a run that is consistent gets further (swarm testing).
pub struct Sampler<'s> {
    rng: &'s mut Rng,
    dictionary: &'s Dictionary,
    /// About how long its lists, texts and inputs are.
    size: u32,
    /// In percent: how often a call fails, a pointer is shared, and a number is far from zero.
    failing: u32,
    sharing: u32,
    daring: u32,
    /// Answers of an earlier run to repeat. A gap is drawn anew.
    plan: VecDeque<Option<Answer>>,
    /// The rest of a word that is being spelt.
    spelling: VecDeque<u8>,
    numbers: Vec<i128>,
    characters: Vec<i128>,
    /// How many more earlier entries it calls, how often in percent it repeats one, and the last of them.
    calls: Option<(u32, u32, i128)>,
}

impl<'s> Sampler<'s> {
    pub fn new(rng: &'s mut Rng, dictionary: &'s Dictionary, largest: u32) -> Self {
        let mut habit = |choices: &[u32]| choices[rng.usize(..choices.len())];
        let (failing, sharing, daring) = (habit(&[0, 0, 3, 25]), habit(&[0, 0, 10, 40]), habit(&[0, 5, 20, 60]));
        let (size, (plan, spelling, numbers, characters)) = (rng.u32(1..=largest.max(1)), Default::default());
        Self { rng, dictionary, size, failing, sharing, daring, plan, spelling, numbers, characters, calls: None }
    }

    /// Makes the run a variation of an earlier one.
    pub fn vary(&mut self, earlier: &[Answer]) {
        self.plan = earlier.iter().copied().map(Some).collect();
        let at = self.rng.usize(..=earlier.len());
        let end = self.rng.usize(at..=earlier.len().min(at + 8));
        match self.rng.u8(..6) {
            0 | 1 => self.plan.truncate(at),
            2 => self.plan.truncate(earlier.len().saturating_sub(self.rng.usize(1..4))),
            3 => {
                let repeated = earlier[at..end].repeat(self.rng.usize(1..=self.size as usize));
                self.plan = [&earlier[..at], &repeated, &earlier[at..]].concat().into_iter().map(Some).collect();
            }
            _ => self.plan.iter_mut().skip(at).take(1).for_each(|answer| *answer = None),
        }
    }

    fn chance(&mut self, percent: u32) -> bool {
        self.rng.u32(..100) < percent
    }

    fn goes_on(&mut self, scale: u32) -> bool {
        self.rng.u32(..=self.size * scale) != 0
    }

    fn uniform(&mut self, domain: Domain) -> i128 {
        self.rng.i128(domain.low..=domain.high)
    }

    fn constant(&mut self) -> i128 {
        let list = if self.chance(75) { &self.dictionary.compared } else { &self.dictionary.numbers };
        let nudge = if self.chance(65) { 0 } else { self.rng.i128(-1..=1) };
        self.rng.choice(list).map_or(nudge, |constant| constant.saturating_add(nudge))
    }

    fn number(&mut self, domain: Domain) -> i128 {
        if domain.size() <= 4 {
            return self.uniform(domain);
        }
        let number = match (self.chance(self.daring), self.rng.u8(..10)) {
            (true, 0..3) => domain.high - self.rng.i128(0..2),
            (true, 3..5) => domain.low + self.rng.i128(0..2),
            (true, 5..8) => self.uniform(domain) >> self.rng.u32(..domain.size().ilog2()),
            (true, _) => self.uniform(domain),
            (false, 0..4) => self.constant(),
            (false, 4..6) if !self.numbers.is_empty() => self.numbers[self.rng.usize(..self.numbers.len())]
                .saturating_add(self.rng.i128(-1..=1) * self.rng.i128(0..=1)),
            (false, _) => self.rng.i128(-1 - i128::from(self.size / 4)..=self.size.into()),
        };
        self.numbers.push(number);
        number
    }

    fn word(&mut self) -> Vec<u8> {
        let any = Domain { meaning: Meaning::Number, low: i32::MIN.into(), high: i32::MAX.into() };
        let mut words = Vec::new();
        while words.is_empty() || self.chance(25) {
            words.push(match self.rng.choice(&self.dictionary.words) {
                Some(word) if self.rng.bool() => word.clone(),
                _ => self.number(any).to_string().into_bytes(),
            });
        }
        words.join(&b' ')
    }

    fn character(&mut self, domain: Domain) -> i128 {
        if let Some(byte) = self.spelling.pop_front() {
            return byte.into();
        }
        // The end of the input, or of a string.
        if domain.low <= 0 && !self.goes_on(if domain.low == -1 { 4 } else { 1 }) {
            return domain.simplest();
        }
        let character = match self.rng.u8(..10) {
            _ if self.chance(self.daring / 2) => self.uniform(domain),
            0..5 => self.constant(),
            5..7 if !self.characters.is_empty() => self.characters[self.characters.len() - 1],
            _ => self.rng.choice(b"abcxyzAZ0123456789 \n\n-,").map_or(0, |&byte| byte.into()),
        };
        let character = if (domain.low.max(0)..=domain.high).contains(&character) { character } else { b'a'.into() };
        self.characters.push(character);
        character
    }

    fn length(&mut self, domain: Domain) -> i128 {
        self.spelling.clear();
        match self.rng.u8(..10) {
            _ if self.chance(self.daring / 2 + 3) => domain.high - self.rng.i128(0..2) * self.rng.i128(0..2),
            0..5 => {
                self.spelling = self.word().into();
                self.spelling.len() as i128
            }
            5 => self.constant().min(300),
            _ => self.rng.i128(0..=self.size.into()),
        }
    }

    /// Most runs make few calls, but some fill a table by making one call again and again.
    fn entry(&mut self, domain: Domain) -> i128 {
        let any = Domain { low: 1, ..domain };
        let (left, repeating, last) = self.calls.unwrap_or_else(|| match self.rng.u8(..8) {
            0 => (self.constant().clamp(0, 300) as u32, 100, self.uniform(any)),
            1 | 2 => (self.rng.u32(..=2 * self.size), 50, self.uniform(any)),
            _ => (self.rng.u32(..4), 0, 0),
        });
        let next = if self.chance(repeating) { last } else { self.uniform(any) };
        self.calls = Some((left.saturating_sub(1), repeating, next));
        if left == 0 { 0 } else { next }
    }

    fn pointer(&mut self, query: &Query<'_>) -> i128 {
        // Two names for one cell are more often allowed than a cycle is.
        let is_field = matches!(query.question, Question::Field(..));
        if query.domain.high > NEW && self.chance(if is_field { self.sharing } else { self.sharing * 3 / 2 }) {
            return self.rng.i128(NEW + 1..=query.domain.high);
        }
        if self.goes_on(if is_field { 1 } else { 3 }) { NEW } else { NULL }
    }
}

impl Oracle for Sampler<'_> {
    fn answer(&mut self, query: &Query<'_>) -> i128 {
        let domain = query.domain;
        if let Some(planned) = self.plan.pop_front().flatten().filter(|it| it.domain.meaning == domain.meaning) {
            self.numbers.extend((domain.meaning == Meaning::Number).then_some(planned.value));
            return planned.value;
        }
        match domain.meaning {
            Meaning::Number => self.number(domain),
            Meaning::Character => self.character(domain),
            Meaning::Success if self.chance(self.failing) => self.uniform(Domain { high: domain.high - 1, ..domain }),
            Meaning::Success => domain.high,
            Meaning::More if self.goes_on(2) => domain.high,
            Meaning::More => self.number(domain).min(domain.high - 1),
            Meaning::Order => self.uniform(domain),
            Meaning::Length => self.length(domain),
            Meaning::Pointer => self.pointer(query),
            Meaning::Entry => self.entry(domain),
        }
    }
}
