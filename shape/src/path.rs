//! One way through the case distinctions of a few instructions.
//!
//! Code that forks just asks which case it is in. The other cases are reached by running it again from the same heap,
//! with other answers.

use slh_frontend::ir::CheckKind;
use slh_frontend::source::Span;

use crate::context::Context;
use crate::driver::AUDIT;
use crate::heap::{Heap, Node, NodeId, Object, Target, Value};
use crate::numbers::Linear;
use crate::stop::{Result, Stop};

/// Counts through the cases like an odometer.
#[derive(Default)]
pub struct Choices {
    /// Each answer, and how many there are.
    answers: Vec<(usize, usize)>,
    used: usize,
}

impl Choices {
    /// Moves to the next combination, and tells whether there is one.
    pub fn advance(&mut self) -> bool {
        self.used = 0;
        while self.answers.pop_if(|last| last.0 + 1 == last.1).is_some() {}
        self.answers.last_mut().map(|last| last.0 += 1).is_some()
    }
}

pub struct Path<'p, 'm> {
    pub heap: Heap,
    pub context: &'p Context<'m>,
    /// Of the instruction under way.
    pub span: Span,
    /// The nodes to which it has dropped a pointer.
    dropped: Vec<NodeId>,
    choices: &'p mut Choices,
}

impl<'p, 'm> Path<'p, 'm> {
    pub fn new(heap: Heap, context: &'p Context<'m>, choices: &'p mut Choices) -> Self {
        Self { heap, context, span: Span::default(), dropped: Vec::new(), choices }
    }

    pub fn has_forked(&self) -> bool {
        self.choices.used > 0
    }

    pub fn pick(&mut self, count: usize) -> Result<usize> {
        if count < 2 {
            return if count == 1 { Ok(0) } else { Err(Stop::Ended) };
        }
        self.context.check_budget()?;
        let Choices { answers, used } = self.choices;
        if *used == answers.len() {
            answers.push((0, count));
        }
        *used += 1;
        Ok(answers[*used - 1].0)
    }

    pub fn either(&mut self) -> Result<bool> {
        Ok(self.pick(2)? == 0)
    }

    pub fn assume_at_most(&mut self, left: &Linear, right: &Linear) -> Result<()> {
        self.heap.numbers.assume_at_most(left, right).then_some(()).ok_or(Stop::Ended)
    }

    pub fn assume_equal(&mut self, left: &Linear, right: &Linear) -> Result<()> {
        self.heap.numbers.assume_zero(&(left - right)).then_some(()).ok_or(Stop::Ended)
    }

    pub fn decide_at_most(&mut self, left: &Linear, right: &Linear) -> Result<bool> {
        let excess = left - right;
        if self.heap.numbers.upper(&excess) <= 0 {
            Ok(true)
        } else if self.heap.numbers.lower(&excess) > 0 {
            Ok(false)
        } else if self.either()? {
            self.assume_at_most(left, right).map(|()| true)
        } else {
            self.assume_at_most(&right.plus(1), left).map(|()| false)
        }
    }

    pub fn decide_equal(&mut self, left: &Linear, right: &Linear) -> Result<bool> {
        let excess = left - right;
        let (low, high) = (self.heap.numbers.lower(&excess), self.heap.numbers.upper(&excess));
        if low > 0 || high < 0 || low == high {
            return Ok(low == 0 && high == 0);
        }
        if self.either()? {
            return self.assume_equal(left, right).map(|()| true);
        }
        match (low, high) {
            (0, _) => self.assume_at_most(&right.plus(1), left)?,
            (_, 0) => self.assume_at_most(&left.plus(1), right)?,
            _ => self.heap.numbers.assume_nonzero(excess),
        }
        Ok(false)
    }

    /// A number between the two.
    pub fn between(&mut self, low: &Linear, high: &Linear) -> Result<Linear> {
        let numbers = &mut self.heap.numbers;
        let number = numbers.fresh(numbers.lower(low), numbers.upper(high).max(numbers.lower(low)));
        self.assume_at_most(low, &number)?;
        self.assume_at_most(&number, high)?;
        Ok(number)
    }

    pub fn alarm(&self, kind: CheckKind, span: Span) {
        let mut notes = self.context.notes.borrow_mut();
        if self.span == AUDIT {
            // What the audit takes apart need not be freed.
            notes.fails_audit |= kind != CheckKind::MemoryLeak;
            return;
        }
        notes.alarms.raise(kind, [span, self.span]);
        // A real input may be part of something larger, and its run would go on where the driver's is cut short.
        notes.is_incomplete |=
            matches!(kind, CheckKind::InvalidPointer | CheckKind::InvalidFree) && self.context.task.driver.is_some();
        notes.is_incomplete |= kind == CheckKind::MemoryLeak && self.context.loosening.is_some();
    }

    /// Every run that gets here traps.
    pub fn fault(&self, kind: CheckKind, span: Span) -> Stop {
        self.alarm(kind, span);
        Stop::Ended
    }

    /// The runs in which `left` is larger trap.
    pub fn require_at_most(&mut self, left: &Linear, right: &Linear, kind: CheckKind, span: Span) -> Result<()> {
        if self.heap.numbers.is_at_most(left, right) {
            return Ok(());
        }
        self.alarm(kind, span);
        self.assume_at_most(left, right)
    }

    /// Adds a new object, and gives a pointer to it.
    pub fn create(&mut self, object: Object) -> Value {
        self.heap.reuse_addresses();
        Value::start_of(Target::Node(self.heap.add(Node::Object(object))))
    }

    pub fn expose_address(&self) {
        self.context.notes.borrow_mut().exposes_address = true;
    }

    pub fn drop_pointer(&mut self, target: Option<Target>) {
        self.dropped.extend(target.and_then(Target::node));
    }

    /// Once an instruction is complete, what it has dropped must still be held.
    pub fn check_for_leaks(&mut self) {
        let is_held = |id: NodeId| self.heap.root_nodes().any(|root| root == id);
        if self.dropped.drain(..).all(is_held) {
            return;
        }
        self.context.spend(self.heap.nodes.len());
        if self.heap.lost_nodes() > 0 {
            self.alarm(CheckKind::MemoryLeak, self.span);
            self.heap.collect_garbage();
        } else if self.heap.nodes.iter().any(|node| node.is_dead()) {
            self.heap.collect_garbage();
        }
    }
}
