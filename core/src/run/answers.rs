//! Hands a solver's counterexample to the interpreter of the IR, as the answers to a run's questions.

use std::collections::VecDeque;

use rustc_hash::FxHashMap;
use slh_frontend::interpret::{InputId, InputPointer, Inputs, Question};
use slh_frontend::ir::Integer;

use super::Script;
use crate::logic::{Cell, Term, Value, World};
use crate::program::Interface;

pub struct Answers<'a> {
    interface: &'a Interface,
    world: World,
    /// What each question is answered with, in turn, and the variable that the answer was made for.
    queues: FxHashMap<Question, VecDeque<(Term, Value)>>,
    /// The first value of each variable.
    inputs: FxHashMap<Term, Value>,
    /// The cell that each input object stands for, with its region and the coordinate of its first byte.
    objects: FxHashMap<InputId, (Cell, u32, i64)>,
    /// The same the other way round, since a solver may propose very long lists.
    by_cell: FxHashMap<(u32, u32), Vec<InputId>>,
}

impl<'a> Answers<'a> {
    pub fn new(interface: &'a Interface, script: &Script) -> Self {
        let questions: FxHashMap<Term, Question> = interface.questions.iter().copied().collect();
        let (mut queues, mut inputs) = (FxHashMap::<_, VecDeque<_>>::default(), FxHashMap::default());
        for (variable, value) in &script.choices {
            inputs.entry(*variable).or_insert_with(|| value.clone());
            if let Some(&question) = questions.get(variable) {
                queues.entry(question).or_default().push_back((*variable, value.clone()));
            }
        }
        Self {
            interface,
            world: script.world.clone(),
            queues,
            inputs,
            objects: FxHashMap::default(),
            by_cell: FxHashMap::default(),
        }
    }

    fn answer(&mut self, question: Question) -> Option<(Term, Value)> {
        let Question::Field(object, offset) = question else { return self.queues.get_mut(&question)?.pop_front() };
        let (cell, region, base) = *self.objects.get(&object)?;
        let table = self
            .interface
            .fields
            .iter()
            .find(|field| (field.region, field.at) == (region, base + offset as i64))?
            .table;
        match self.inputs.get(&table)? {
            Value::Heap(heap) => Some((table, Value::Cell(self.world.next(heap, cell)))),
            Value::Field(field) => Some((table, field.read(cell))),
            _ => None,
        }
    }
}

impl Inputs for Answers<'_> {
    fn integer(&mut self, question: Question, _: Integer, _: (i128, i128)) -> i128 {
        match self.answer(question) {
            Some((_, Value::Int(number))) => number,
            Some((_, Value::Bool(truth))) => truth.into(),
            _ => 0,
        }
    }

    fn pointer(&mut self, question: Question, candidates: &[InputId], next: InputId) -> InputPointer {
        let Some((variable, Value::Cell(cell))) = self.answer(question) else { return InputPointer::Null };
        if cell.is_sink() {
            return InputPointer::Null;
        }
        let (region, base) =
            self.interface.pointees.iter().find(|known| known.0 == variable).map_or((u32::MAX, 0), |known| known.1);
        let known = self.by_cell.entry((cell.0, region)).or_default();
        known.iter().find(|known| candidates.contains(known)).copied().map(InputPointer::Existing).unwrap_or_else(
            || {
                known.push(next);
                self.objects.insert(next, (cell, region, base));
                InputPointer::New
            },
        )
    }
}
