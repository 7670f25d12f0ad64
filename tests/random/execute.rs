//! Runs a program on every small heap, cell by cell. It shares nothing with slh but the language's definition.

use std::collections::{BTreeSet, HashSet};

use super::program::{Block, Condition, Number, Pointer, Program, Statement};

const NULL: u8 = 0;
const INF: i64 = i64::MAX;
const MAX_CELLS: usize = 16;

pub type Failures = BTreeSet<(u64, &'static str)>;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct State {
    next: [u8; MAX_CELLS],
    /// `None` until it is first read.
    data: [Option<i8>; MAX_CELLS],
    cells: u8,
    pointers: [u8; 3],
    counter: i64,
}

impl State {
    fn path(&self, from: u8) -> impl Iterator<Item = u8> + '_ {
        std::iter::successors(Some(from), |&cell| (cell != NULL).then(|| self.next[cell as usize]))
            .take(self.cells as usize + 1)
    }

    fn distance(&self, from: u8, to: u8) -> i64 {
        self.path(from).position(|cell| cell == to).map_or(INF, |steps| steps as i64)
    }

    fn period(&self, cell: u8) -> i64 {
        if cell == NULL { INF } else { self.distance(self.next[cell as usize], cell).saturating_add(1) }
    }

    fn is_bounded(&self, max_int: i64) -> bool {
        let fits = |length: i64| length == INF || length < max_int;
        i64::from(self.cells) < max_int
            || (1..=self.cells)
                .all(|from| fits(self.period(from)) && self.path(from).all(|to| fits(self.distance(from, to))))
    }
}

/// Every heap of at most `most` cells that the pointers reach, once each.
fn heaps(state: State, pointer: usize, pointers: usize, most: u8, found: &mut Vec<State>) {
    if pointer == pointers {
        return found.push(state);
    }
    for length in 0..=most - state.cells {
        for end in 0..=state.cells + length {
            let mut extended = State { cells: state.cells + length, ..state };
            (state.cells + 1..=extended.cells)
                .for_each(|cell| extended.next[cell as usize] = if cell == extended.cells { end } else { cell + 1 });
            extended.pointers[pointer] = if length == 0 { end } else { state.cells + 1 };
            heaps(extended, pointer + 1, pointers, most, found);
        }
    }
}

/// The checks at which some run fails first.
pub fn failures(program: &Program, max_int: i64, most_cells: u8) -> Failures {
    let empty = State { next: [NULL; MAX_CELLS], data: [None; MAX_CELLS], cells: 0, pointers: [NULL; 3], counter: 0 };
    let (mut starts, uses) = (Vec::new(), |name: &str| {
        program
            .text
            .lines()
            .skip(1)
            .any(|line| line.split(|letter: char| !letter.is_alphabetic()).any(|word| word == name))
    });
    heaps(empty, 0, if uses("z") { 3 } else { 2 }, most_cells, &mut starts);
    starts.retain(|state| state.is_bounded(max_int));
    let counters = if uses("n") { -1..=1 } else { 0..=0 };
    let mut machine = Machine { max_int, failures: Failures::new(), line: 0, in_code: true };
    for counter in counters {
        machine.block(
            &program.body,
            starts.iter().map(|&state| State { counter, ..state }).collect(),
            &mut Exits::default(),
        );
    }
    machine.failures
}

#[derive(Default)]
struct Exits {
    breaks: Vec<State>,
    continues: Vec<State>,
}

struct Machine {
    max_int: i64,
    failures: Failures,
    line: u64,
    in_code: bool,
}

impl Machine {
    /// A run ends at its first failure.
    fn check(&mut self, holds: bool, kind: &'static str) -> Option<()> {
        if !holds {
            self.failures.insert((self.line, kind));
        }
        holds.then_some(())
    }

    fn pointer(&mut self, pointer: &Pointer, state: &State) -> Option<u8> {
        Some(match pointer {
            Pointer::Null => NULL,
            Pointer::Variable(index) => state.pointers[*index],
            Pointer::Next(cell) => {
                let cell = self.pointer(cell, state)?;
                self.check(cell != NULL || !self.in_code, "null-dereference")?;
                state.next[cell as usize]
            }
        })
    }

    fn number(&mut self, number: &Number, state: &State) -> Option<i64> {
        Some(match number {
            Number::Constant(value) => *value,
            Number::Counter => state.counter,
            Number::PathLength(from, to) => {
                let length = state.distance(self.pointer(from, state)?, self.pointer(to, state)?);
                if self.in_code { length.min(self.max_int) } else { length }
            }
            Number::Binary(operator, left, right) => {
                let (left, right) = (self.number(left, state)?, self.number(right, state)?);
                let by_zero = matches!(operator, '/' | '%') && right == 0;
                self.check(!(by_zero && self.in_code), "division-by-zero")?;
                let result = match operator {
                    _ if by_zero || left == INF || right == INF => return Some(INF),
                    '+' => left + right,
                    '-' => left - right,
                    '*' => left * right,
                    _ => left / right,
                };
                self.check(!self.in_code || (-self.max_int - 1..=self.max_int).contains(&result), "overflow")?;
                if *operator == '%' { left % right } else { result }
            }
        })
    }

    /// Adds the state to the false or the true side, or to both where the condition leaves a choice.
    fn test(&mut self, condition: &Condition, mut state: State, sides: &mut [Vec<State>; 2]) -> Option<()> {
        let holds = match condition {
            Condition::Choice => {
                sides[0].push(state);
                true
            }
            Condition::Same(left, right) => self.pointer(left, &state)? == self.pointer(right, &state)?,
            Condition::IsPath(from, to) => {
                state.distance(self.pointer(from, &state)?, self.pointer(to, &state)?) != INF
            }
            Condition::Circular(cell) => state.period(self.pointer(cell, &state)?) != INF,
            Condition::Disjoint(left, right) => {
                let (left, right) = (self.pointer(left, &state)?, self.pointer(right, &state)?);
                state.path(left).all(|cell| cell == NULL || state.distance(right, cell) == INF)
            }
            Condition::DataIs(cell, wanted) => {
                let cell = state.pointers[*cell] as usize;
                self.check(cell != 0, "null-dereference")?;
                for value in state.data[cell].map_or(0..=2, |known| known..=known) {
                    state.data[cell] = Some(value);
                    sides[usize::from(i64::from(value) == *wanted)].push(state);
                }
                return Some(());
            }
            Condition::Compare(operator, left, right) => {
                let order = self.number(left, &state)?.cmp(&self.number(right, &state)?);
                match *operator {
                    "<" => order.is_lt(),
                    "<=" => order.is_le(),
                    "==" => order.is_eq(),
                    _ => order.is_ne(),
                }
            }
            Condition::Not(inner) => {
                sides.swap(0, 1);
                self.test(inner, state, sides);
                sides.swap(0, 1);
                return Some(());
            }
            Condition::And(left, right) | Condition::Or(left, right) => {
                let (mut first, decisive) = (Default::default(), usize::from(matches!(condition, Condition::Or(..))));
                self.test(left, state, &mut first);
                sides[decisive].append(&mut first[decisive]);
                first[1 - decisive].iter().for_each(|&state| _ = self.test(right, state, sides));
                return Some(());
            }
        };
        sides[usize::from(holds)].push(state);
        Some(())
    }

    fn split(&mut self, line: u64, condition: &Condition, in_code: bool, states: Vec<State>) -> [Vec<State>; 2] {
        let mut sides = Default::default();
        (self.line, self.in_code) = (line, in_code);
        states.into_iter().for_each(|state| _ = self.test(condition, state, &mut sides));
        self.in_code = true;
        sides
    }

    fn require(
        &mut self,
        line: u64,
        condition: &Condition,
        in_code: bool,
        kind: &'static str,
        states: Vec<State>,
    ) -> Vec<State> {
        let [broken, kept] = self.split(line, condition, in_code, states);
        self.check(broken.is_empty(), kind);
        kept
    }

    fn effect(&mut self, statement: &Statement, mut state: State) -> Option<State> {
        match statement {
            Statement::Assign(variable, value) => state.pointers[*variable] = self.pointer(value, &state)?,
            Statement::New(variable) => {
                state.cells = Some(state.cells + 1).filter(|&cell| (cell as usize) < MAX_CELLS)?;
                state.pointers[*variable] = state.cells;
            }
            Statement::Link(cell, target) => {
                let (cell, target) = (self.pointer(cell, &state)?, self.pointer(target, &state)?);
                self.check(cell != NULL, "null-dereference")?;
                state.next[cell as usize] = target;
            }
            Statement::SetData(variable, value) => {
                self.check(state.pointers[*variable] != NULL, "null-dereference")?;
                state.data[state.pointers[*variable] as usize] = Some(*value as i8);
            }
            Statement::Count(value) => state.counter = self.number(value, &state)?,
            _ => unreachable!(),
        }
        Some(state)
    }

    fn block(&mut self, block: &Block, mut states: Vec<State>, exits: &mut Exits) -> Vec<State> {
        for &(line, ref statement) in block {
            self.line = line;
            states = match statement {
                Statement::Assume(condition) => std::mem::take(&mut self.split(line, condition, false, states)[1]),
                Statement::Assert(condition, in_code) => self.require(line, condition, *in_code, "assertion", states),
                Statement::If(condition, then, otherwise) => {
                    let [no, yes] = self.split(line, condition, true, states);
                    [self.block(then, yes, exits), self.block(otherwise, no, exits)].concat()
                }
                Statement::While(condition, invariant, body) => {
                    self.repeat(line, condition, invariant.as_ref(), body, states)
                }
                Statement::Break | Statement::Continue => {
                    if matches!(statement, Statement::Break) { &mut exits.breaks } else { &mut exits.continues }
                        .append(&mut states);
                    states
                }
                _ => states.into_iter().filter_map(|state| self.effect(statement, state)).collect(),
            };
        }
        states
    }

    fn repeat(
        &mut self,
        line: u64,
        condition: &Condition,
        invariant: Option<&Condition>,
        body: &Block,
        mut states: Vec<State>,
    ) -> Vec<State> {
        let (mut seen, mut exits) = (HashSet::new(), Exits::default());
        for iteration in 0..12 {
            if let Some(invariant) = invariant {
                states = self.require(
                    line,
                    invariant,
                    false,
                    if iteration == 0 { "invariant-entry" } else { "invariant-step" },
                    states,
                );
            }
            states.retain(|state| state.is_bounded(self.max_int) && seen.len() < 200_000 && seen.insert(*state));
            let [mut done, again] = self.split(line, condition, true, states);
            exits.breaks.append(&mut done);
            states = self.block(body, again, &mut exits);
            states.append(&mut exits.continues);
        }
        exits.breaks
    }
}
