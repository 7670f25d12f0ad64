//! Looks for failing runs: first through the whole tree of answers if that is small, and then by coverage-guided
//! fuzzing. Each failure's answers are shrunk as Hypothesis shrinks its choices.

use std::collections::{BTreeMap, BTreeSet};

use fastrand::Rng;
use rustc_hash::{FxHashMap, FxHashSet};

use super::answers::{Answer, Meaning, Oracle, Relay, Replay, Script};
use super::observer::Observer;
use super::program::Program;
use super::run::{Outcome, Source, run};
use super::sampler::{Dictionary, Sampler};
use super::setting::{Inputs, Site, Start};
use super::stop::{Limits, Stop};
use crate::ir::{BlockId, FunctionId, Module};

/// What it costs to start a run, in steps.
const RUN_COST: u64 = 20;
/// The steps that the shortest of the sampled runs may take.
const SHORT_RUN: u64 = 1000;
/// A question with more answers than a byte and `EOF` is never enumerated.
const WIDEST: u128 = 257;
/// All the failures together get at least this many steps for shrinking.
const MIN_SHRINK_STEPS: u64 = 20_000;
/// A question with at most this many answers is left out when the cost of enumerating is estimated.
const NARROW: u128 = 8;
/// A run that asks more questions than this is taken as a sign that there are too many runs to enumerate.
const DEEPEST: usize = 48;
/// How many of a run's answers the fuzzer keeps in its corpus.
const MAX_CORPUS_ANSWERS: usize = 2000;
/// Shrinking tries to delete up to this many answers at every position, and more only in aligned chunks.
const SMALL_DELETION: usize = 6;

#[derive(Default)]
pub struct Search {
    /// For each check at which a real run fails, the smallest such run that was found.
    pub failures: BTreeMap<Site, Script>,
    /// The leaks that one of those failures explains: `free(p); p = p->next;` is one mistake.
    pub explained: BTreeSet<Site>,
    /// Every run that the program has was followed to its end or its trap, and none met anything that is not
    /// modelled exactly. The checks without a failure then hold.
    pub is_complete: bool,
}

/// Runs on seeded inputs, smallest first, for about `steps` instructions in all. It may stop once each of `wanted` has
/// a failure, unless that list is empty.
pub fn search(module: &Module, start: Start<'_>, wanted: &[Site], steps: u64) -> Search {
    let Some(program) = Program::of(module) else { return Search::default() };
    let mut searcher = Searcher::new(&program, start, wanted, steps);
    let coverage = searcher.enumerate(true);
    if coverage == Coverage::Partial {
        searcher.sample();
    }
    searcher.finish(coverage)
}

/// Runs a program in each order of evaluation, but gives up as soon as it asks for input.
pub fn search_without_input(module: &Module, start: Start<'_>, steps: u64) -> Search {
    let Some(program) = Program::of(module) else { return Search::default() };
    let mut searcher = Searcher::new(&program, start, &[], steps);
    let coverage = searcher.enumerate(false);
    searcher.finish(coverage)
}

/// The failures of the one run that these inputs give: its leaks, and its trap.
pub fn follow(module: &Module, start: Start<'_>, inputs: &mut dyn Inputs, steps: u64) -> BTreeMap<Site, Script> {
    let Some(program) = Program::of(module) else { return BTreeMap::new() };
    let source = Source::Oracle { oracle: &mut Relay(inputs), patience: u64::MAX };
    let outcome = run(&program, start, source, Limits::for_steps(steps), &mut ());
    let sites: FxHashSet<&Site> = outcome.failures.iter().map(|failure| &failure.site).collect();
    sites.into_iter().map(|site| (site.clone(), outcome.script())).collect()
}

#[derive(Clone, Copy, PartialEq)]
enum Coverage {
    Partial,
    /// Every list of answers was tried, but those do not stand for every real run.
    Exhausted,
    Exact,
}

/// A failing run.
struct Witness {
    answers: Vec<Answer>,
    script: Script,
}

impl Witness {
    fn of(outcome: &Outcome) -> Self {
        Self { answers: outcome.answers.clone(), script: outcome.script() }
    }
}

/// Fewer answers come first, and then simpler ones.
fn complexity(answers: &[Answer]) -> (usize, u128) {
    let distance = |answer: &Answer| answer.value.abs_diff(answer.domain.simplest());
    (answers.len(), answers.iter().map(distance).fold(0, u128::saturating_add))
}

struct Searcher<'s> {
    program: &'s Program<'s>,
    start: Start<'s>,
    wanted: &'s [Site],
    /// Its steps are those of the whole search.
    limits: Limits,
    spent: u64,
    /// The most steps of a run that came to an end.
    longest: u64,
    found: BTreeMap<Site, Witness>,
    explained: BTreeSet<Site>,
}

impl<'s> Searcher<'s> {
    fn new(program: &'s Program<'s>, start: Start<'s>, wanted: &'s [Site], steps: u64) -> Self {
        let (found, explained) = Default::default();
        Self { program, start, wanted, limits: Limits::for_steps(steps), spent: 0, longest: 0, found, explained }
    }

    fn finish(mut self, coverage: Coverage) -> Search {
        let found = std::mem::take(&mut self.found);
        let allowance = (self.limits.steps / 4).max(MIN_SHRINK_STEPS) / found.len().max(1) as u64;
        let shrink = |(site, outcome)| {
            let script = self.shrink(&site, outcome, allowance);
            (site, script)
        };
        let failures = found.into_iter().map(shrink).collect();
        Search { failures, explained: self.explained, is_complete: coverage == Coverage::Exact }
    }

    fn left(&self) -> u64 {
        self.limits.steps.saturating_sub(self.spent)
    }

    fn is_satisfied(&self) -> bool {
        !self.wanted.is_empty()
            && self.wanted.iter().all(|site| self.found.contains_key(site) || self.explained.contains(site))
    }

    fn attempt(&mut self, oracle: &mut dyn Oracle, patience: u64, observer: &mut impl Observer) -> Outcome {
        let limits = Limits { steps: self.left(), ..self.limits };
        let outcome = run(self.program, self.start, Source::Oracle { oracle, patience }, limits, observer);
        self.spent = self.spent.saturating_add(outcome.cost + outcome.answers.len() as u64 + RUN_COST);
        if outcome.stop != Stop::Limit {
            self.longest = self.longest.max(outcome.steps);
        }
        self.explained.extend(outcome.explained.iter().cloned());
        let mut seen = FxHashSet::default();
        for site in outcome.failures.iter().map(|failure| &failure.site).filter(|&site| seen.insert(site)) {
            if self.found.get(site).is_none_or(|known| complexity(&outcome.answers) < complexity(&known.answers)) {
                self.found.insert(site.clone(), Witness::of(&outcome));
            }
        }
        outcome
    }

    /// Walks the tree of answers depth first, from the simplest run, for as long as it looks small.
    fn enumerate(&mut self, takes_input: bool) -> Coverage {
        let (mut prefix, mut coverage) = (Vec::new(), Coverage::Exact);
        loop {
            let patience = if takes_input { (self.limits.steps / 8).max(2 * self.longest) } else { 0 };
            let (known, spent) = (self.found.len(), self.spent);
            let outcome = self.attempt(&mut Replay(&prefix), patience, &mut ());
            // A run that finds a new failure is free, and the next one may well find another.
            let is_fruitful = self.found.len() > known;
            if is_fruitful && takes_input {
                self.spent = spent;
            }
            let mut answers = outcome.answers;
            match outcome.stop {
                _ if !takes_input && answers.iter().any(|it| it.domain.meaning != Meaning::Order) => {
                    return Coverage::Partial;
                }
                Stop::Limit if !answers.is_empty() => return Coverage::Partial,
                Stop::Limit | Stop::Undecided(_) => coverage = Coverage::Exhausted,
                _ if !outcome.is_exact => coverage = Coverage::Exhausted,
                _ => {}
            }
            let wide = answers.iter().map(|answer| answer.domain.size()).filter(|&size| size > NARROW);
            let cost = wide.clone().fold(u128::from(outcome.steps + RUN_COST), u128::saturating_mul);
            // An input that can go on for ever shows as a run that asks more than any before it, again and again.
            let is_deep = answers.iter().filter(|answer| answer.domain.meaning != Meaning::Order).count() > DEEPEST;
            let is_large = wide.max() > Some(WIDEST) || cost > self.limits.steps.into() || is_deep;
            let next = loop {
                let Some(last) = answers.pop() else { return coverage };
                // There is no end to the calls that may come first.
                if last.domain.meaning == Meaning::Entry {
                    return Coverage::Partial;
                }
                let following = if last.value == last.domain.high { last.domain.low } else { last.value + 1 };
                if following != last.domain.simplest() {
                    break following;
                }
            };
            if is_large && !is_fruitful || self.spent > self.limits.steps / 2 || self.is_satisfied() {
                return Coverage::Partial;
            }
            prefix = answers.iter().map(|answer| answer.value).chain([next]).collect();
        }
    }

    fn sample(&mut self) {
        let (module, mut roots) = (self.program.module, vec![self.start.function]);
        if self.start.has_history(module) && !self.start.earlier.is_empty() {
            roots.extend(self.start.earlier.iter().chain(&self.program.constructors));
        }
        let (dictionary, mut rng) = (Dictionary::of(module, roots), Rng::with_seed(0x51b));
        let (mut corpus, mut seen) = (Vec::<Vec<Answer>>::new(), FxHashSet::default());
        let mut branches = Branches::default();
        for round in 1u64.. {
            if self.left() == 0 || self.is_satisfied() {
                break;
            }
            // The later entries went further.
            let earlier =
                (!corpus.is_empty() && rng.bool()).then(|| rng.usize(..corpus.len()).max(rng.usize(..corpus.len())));
            let largest = (2 + round / 8).min(if round % 16 == 0 { 300 } else { 12 });
            let mut sampler = Sampler::new(&mut rng, &dictionary, largest as u32);
            if let Some(earlier) = earlier {
                sampler.vary(&corpus[earlier]);
            }
            // As in Luby's restarts, runs of each length get about the same share of the time.
            let patience = SHORT_RUN << round.trailing_zeros().min(20);
            let outcome = self.attempt(
                &mut sampler,
                patience.max(self.longest.min(self.limits.steps / 8) * u64::from(round % 4 == 0)),
                &mut branches,
            );
            let counts =
                branches.0.drain().map(|(branch, count)| (branch, if count < 4 { count } else { 2 + count.ilog2() }));
            if counts.filter(|&feature| seen.insert(feature)).count() > 0 && outcome.stop != Stop::Excluded {
                corpus.push(outcome.answers.into_iter().take(MAX_CORPUS_ANSWERS).collect());
            }
        }
    }

    fn shrink(&self, site: &Site, mut best: Witness, mut allowance: u64) -> Script {
        let mut improves = |best: &mut Witness, answers: &[i128]| {
            let limits = Limits { steps: best.script.limits.steps.min(allowance), ..best.script.limits };
            if limits.steps == 0 {
                return None;
            }
            let source = Source::Oracle { oracle: &mut Replay(answers), patience: 2 * self.longest + SHORT_RUN };
            let outcome = run(self.program, self.start, source, limits, &mut ());
            allowance = allowance.saturating_sub(outcome.cost + answers.len() as u64 / 8 + RUN_COST);
            let is_better = outcome.fails_at(site) && complexity(&outcome.answers) < complexity(&best.answers);
            if is_better {
                *best = Witness::of(&outcome);
            }
            Some(is_better)
        };
        // The first answer is often a count, such as `argc`, which would make every later try costly.
        simplify(&mut best, &mut improves, 1);
        while shrink_once(&mut best, &mut improves) == Some(true) {}
        best.script
    }
}

/// Tries to delete answers and to simplify them. It gives whether any try worked, or `None` once time is up.
fn shrink_once(best: &mut Witness, improves: &mut impl FnMut(&mut Witness, &[i128]) -> Option<bool>) -> Option<bool> {
    let before = complexity(&best.answers);
    let halves = std::iter::successors(Some(best.answers.len()), |size| Some(size / 2))
        .take_while(|&size| size > SMALL_DELETION);
    for size in halves.chain((1..=SMALL_DELETION).rev()) {
        let mut at = 0;
        while at + size <= best.answers.len() {
            let shorter = [&best.script.answers[..at], &best.script.answers[at + size..]].concat();
            if !improves(best, &shorter)? {
                at += if size > SMALL_DELETION { size } else { 1 };
            }
        }
    }
    simplify(best, improves, usize::MAX)?;
    Some(complexity(&best.answers) < before)
}

/// Simplifies up to `count` of the first answers, each by a binary search between the simplest and the one that fails.
fn simplify(
    best: &mut Witness,
    improves: &mut impl FnMut(&mut Witness, &[i128]) -> Option<bool>,
    count: usize,
) -> Option<()> {
    for at in 0..count {
        let Some(&Answer { value, domain }) = best.answers.get(at) else { break };
        let (mut passing, mut failing, mut tried) = (domain.simplest(), value, domain.simplest());
        while tried != failing && at < best.answers.len() {
            let mut answers = best.script.answers.clone();
            answers[at] = tried;
            *if improves(best, &answers)? { &mut failing } else { &mut passing } = tried;
            tried = if passing.abs_diff(failing) > 1 { passing.midpoint(failing) } else { failing };
        }
    }
    Some(())
}

/// How often a run went each way at each branch.
#[derive(Default)]
struct Branches(FxHashMap<(FunctionId, BlockId, bool), u32>);

impl Observer for Branches {
    fn branch(&mut self, function: FunctionId, from: BlockId, is_taken: bool) {
        let count = self.0.entry((function, from, is_taken)).or_default();
        *count = count.saturating_add(1);
    }
}
