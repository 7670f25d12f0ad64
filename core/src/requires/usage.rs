//! What an entry does with each of its access paths, found by executing its body over paths instead of values.
//!
//! Nothing here has to be exact. Whatever it suggests is shown as a precondition, and the proof is made under that.

use std::collections::{BTreeMap, BTreeSet};

use rustc_hash::FxHashMap;
use slh_frontend::ir::{
    BinaryOp, BlockId, Body, Call, Callee, Comparison, Exit, FunctionId, Op, Operand, Place, Reg, Scalar, TypeId,
    TypeKind,
};
use slh_frontend::library::{Control, Use};

use super::paths::{Member, PathId, Paths, Types};
use crate::regions::calls::{self, Target, classify};

/// A block is visited in this many different states at most, and a body makes this many visits.
const MAX_STATES: usize = 24;
const MAX_VISITS: usize = 20_000;

#[derive(Clone, Default)]
pub(super) struct Usage {
    pub paths: Paths,
    /// The paths that are compared with null, that are followed somewhere, and that are on every way to a `return`.
    pub tested: BTreeSet<PathId>,
    pub followed: BTreeSet<PathId>,
    pub needed: BTreeSet<PathId>,
    pub freed: BTreeSet<PathId>,
    /// The members that are read and written, by the path to their struct.
    pub read: BTreeSet<(PathId, u64)>,
    pub written: BTreeSet<(PathId, u64)>,
    /// The first paths of lists whose cells are compared with each other.
    pub compared: BTreeSet<(PathId, PathId)>,
    /// The structs that untyped pointers are taken for.
    pub casts: BTreeMap<PathId, TypeId>,
    /// The members that are set to null, that serve as an index, a size or a divisor, and that are stepped.
    pub nulled: BTreeSet<Member>,
    pub measures: BTreeSet<Member>,
    pub counters: BTreeSet<Member>,
    /// The members that are followed and tested in cells to which no path leads, such as those in a table's buckets.
    pub followed_members: BTreeSet<Member>,
    pub tested_members: BTreeSet<Member>,
    /// The paths whose pointers are stored, each with the member that takes it.
    pub kept: BTreeSet<(PathId, Member)>,
    /// The offsets at which an object is made to point to itself.
    pub self_links: BTreeSet<u64>,
    pub has_loop: bool,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Value {
    Null,
    /// With an offset.
    Pointer(PathId, u64),
    /// The address of a variable in memory.
    Local(Reg),
    /// The pointer in a member of a cell to which no path leads.
    Payload(Member),
    /// A number that is computed from a member.
    Number(Member),
    /// Whether the path is null, or with `false` whether it is not.
    Test(PathId, bool),
}

#[derive(Clone, Default, PartialEq)]
struct Values {
    registers: BTreeMap<Reg, Value>,
    /// By address, the pointers that have been overwritten.
    stored: BTreeMap<Value, Option<Value>>,
}

/// What is true on all the ways to a state.
#[derive(Clone, Default, PartialEq)]
struct History {
    followed: BTreeSet<PathId>,
    null: BTreeSet<PathId>,
}

struct Explorer<'e> {
    types: Types<'e>,
    body: &'e Body,
    usage: Usage,
    values: Values,
    history: History,
}

/// `body` is the entry's with its calls inlined, and `declared` are the types of its parameters in the text.
pub(super) fn of(types: Types<'_>, entry: FunctionId, body: &Body, declared: &[TypeId]) -> Usage {
    let mut explorer =
        Explorer { types, body, usage: Usage::default(), values: Values::default(), history: History::default() };
    for (position, &declared) in (0..).zip(declared) {
        let path = explorer.usage.paths.parameter(types.module, &types.module[entry], position, declared);
        explorer.values.registers.extend(path.map(|path| (Reg(position), Value::Pointer(path, 0))));
    }
    let mut pending = std::collections::VecDeque::from([(BlockId(0), explorer.values.clone(), History::default())]);
    let (mut seen, mut returns) = (FxHashMap::<BlockId, Vec<(Values, History)>>::default(), Vec::new());
    for _ in 0..MAX_VISITS {
        let Some((block, mut values, mut history)) = pending.pop_front() else { break };
        let states = seen.entry(block).or_default();
        let at = states
            .iter()
            .position(|state| state.0 == values)
            .or((states.len() == MAX_STATES).then_some(MAX_STATES - 1));
        if let Some(known) = at.map(|at| &mut states[at]) {
            values.registers.retain(|register, value| known.0.registers.get(register) == Some(value));
            values.stored = known.0.stored.clone();
            history = History { followed: &history.followed & &known.1.followed, null: &history.null & &known.1.null };
            if (&values, &history) == (&known.0, &known.1) {
                continue;
            }
            *known = (values.clone(), history.clone());
        } else {
            states.push((values.clone(), history.clone()));
        }
        (explorer.values, explorer.history) = (values, history);
        if body[block].instructions.iter().all(|instruction| explorer.execute(&instruction.op)) {
            pending.extend(explorer.leave(body[block].exit));
            returns.extend(matches!(body[block].exit, Exit::Return(..)).then(|| explorer.history.clone()));
        }
    }
    let Explorer { mut usage, .. } = explorer;
    let is_needed = |&path: &PathId| {
        returns.iter().all(|history| {
            history.followed.contains(&path)
                || usage.paths.chain(path).skip(1).any(|holder| history.null.contains(&holder))
        })
    };
    usage.needed = usage.followed.iter().copied().filter(is_needed).collect();
    usage
}

impl Explorer<'_> {
    fn value(&mut self, operand: Operand) -> Option<Value> {
        match operand {
            Operand::Null => Some(Value::Null),
            Operand::Global(id) => Some(Value::Pointer(self.usage.paths.global(self.types.module, id)?, 0)),
            _ => self.values.registers.get(&operand.register()?).copied(),
        }
    }

    fn follow(&mut self, value: Option<Value>) {
        if let Some(Value::Pointer(path, _) | Value::Test(path, _)) = value {
            self.usage.followed.insert(path);
            self.history.followed.insert(path);
        } else if let Some(Value::Payload(member)) = value {
            self.usage.followed_members.insert(member);
        }
    }

    /// Notes a use that a test for null does not come back from.
    fn consume(&mut self, operand: Operand) {
        if let Some(Value::Test(path, _)) = self.value(operand) {
            self.usage.tested.insert(path);
        }
    }

    fn measure(&mut self, operand: Operand) {
        if let Some(Value::Number(member)) = self.value(operand) {
            self.usage.measures.insert(member);
        }
    }

    /// The struct that an operand is known to point to.
    fn record(&mut self, operand: Operand) -> Option<TypeId> {
        let declared = operand.register().and_then(|register| self.types.module.pointee_of(&self.body[register]));
        let found = if let Some(Value::Pointer(path, 0)) = self.value(operand) {
            Some(self.usage.paths[path].pointee)
        } else {
            None
        };
        declared.into_iter().chain(found).find(|&ty| self.types.is_record(ty))
    }

    fn note_cast(&mut self, value: Option<Value>, ty: Option<TypeId>) {
        if let (Some(Value::Pointer(path, 0)), Some(ty)) = (value, ty)
            && self.types.module[self.usage.paths[path].pointee].kind == TypeKind::Void
        {
            self.usage.casts.entry(path).or_insert(ty);
        }
    }

    fn address(&mut self, place: Place) -> Option<Value> {
        let pointer = self.value(place.address);
        self.follow(pointer);
        match pointer? {
            Value::Pointer(path, offset) => Some(Value::Pointer(path, offset.checked_add_signed(place.offset)?)),
            local @ Value::Local(_) if place.offset == 0 => Some(local),
            _ => None,
        }
    }

    fn payload(&mut self, place: Place) -> Option<Value> {
        let (cell, offset) = (self.record(place.address)?, u64::try_from(place.offset).ok()?);
        let pointee = self.types.pointee(self.types.piece(cell, offset)?)?;
        (self.types.is_cell(cell) && !self.types.is_cell(pointee)).then_some(Value::Payload(Member::Of(cell, offset)))
    }

    fn load(&mut self, place: Place, scalar: Scalar) -> Option<Value> {
        let Some(address) = self.address(place) else { return self.payload(place) };
        if let Some(&stored) = self.values.stored.get(&address) {
            return stored;
        }
        let Value::Pointer(holder, offset) = address else { return None };
        self.usage.read.insert((holder, offset));
        match scalar {
            Scalar::Pointer => Some(Value::Pointer(self.usage.paths.load(self.types, holder, offset)?, 0)),
            _ => Some(Value::Number(self.usage.paths.member_at(holder, offset))),
        }
    }

    fn store(&mut self, place: Place, operand: Operand) {
        let (address, value) = (self.address(place), self.value(operand));
        self.consume(operand);
        let member = match address {
            Some(Value::Pointer(holder, offset)) => {
                self.usage.written.insert((holder, offset));
                if let Some(Value::Pointer(_, start)) = value.filter(|value| matches!(value, Value::Pointer(path, _) if *path == holder && !self.usage.paths.is_far(holder))) {
                    self.usage.self_links.extend(offset.checked_sub(start));
                }
                Some(self.usage.paths.member_at(holder, offset))
            }
            _ => self.record(place.address).map(|ty| Member::Of(ty, place.offset as u64)),
        };
        if operand.register().is_some() && operand.register() == place.address.register() {
            self.usage.self_links.insert(place.offset as u64);
        }
        match value {
            Some(Value::Null) => self.usage.nulled.extend(member),
            Some(Value::Pointer(path, 0)) => self.usage.kept.extend(member.map(|member| (path, member))),
            Some(Value::Number(from)) if Some(from) == member => _ = self.usage.counters.insert(from),
            _ => {}
        }
        // What is read back from the heap says nothing of how the input was.
        let value = if matches!(address, Some(Value::Local(_))) { value } else { None };
        let is_exact = |address: &Value| !matches!(*address, Value::Pointer(path, _) if self.usage.paths.is_far(path));
        if let Some(address) = address.filter(is_exact)
            && self.body.scalar(operand) == Scalar::Pointer
        {
            self.values.stored.insert(address, value);
        }
    }

    fn compare(&mut self, comparison: Comparison, left: Operand, right: Operand) -> Option<Value> {
        let (one, other, is_equal) = (self.value(left), self.value(right), comparison == Comparison::Eq);
        match (one, other) {
            (Some(Value::Pointer(path, 0)), Some(Value::Null)) | (Some(Value::Null), Some(Value::Pointer(path, 0))) => {
                return Some(Value::Test(path, is_equal));
            }
            (Some(Value::Payload(member)), Some(Value::Null)) | (Some(Value::Null), Some(Value::Payload(member))) => {
                self.usage.tested_members.insert(member);
            }
            (Some(Value::Test(path, is_null)), None)
                if matches!(right, Operand::Int(0, _)) && matches!(comparison, Comparison::Eq | Comparison::Ne) =>
            {
                return Some(Value::Test(path, is_null != is_equal));
            }
            (Some(Value::Pointer(one, _)), Some(Value::Pointer(other, _))) => {
                let heads = [one, other].map(|path| self.usage.paths.head(path));
                self.usage.compared.extend([(heads[0], heads[1]), (heads[1], heads[0])]);
            }
            _ => [left, right].into_iter().for_each(|operand| self.consume(operand)),
        }
        let records = [left, right].map(|operand| self.record(operand));
        self.note_cast(one, records[1]);
        self.note_cast(other, records[0]);
        None
    }

    /// Tells whether the call returns.
    fn call(&mut self, call: &Call) -> bool {
        call.arguments.iter().for_each(|argument| self.consume(argument.value));
        match classify(self.types.module, self.body, call) {
            Target::Indirect(pointer) => {
                let pointer = self.value(pointer);
                self.follow(pointer);
            }
            Target::Known(callee) | Target::Outside(callee) => {
                return !self.types.module[callee].attributes.never_returns;
            }
            Target::Library(library) => {
                for (usage, argument) in library.usages.iter().zip(&call.arguments) {
                    match (usage, self.value(argument.value)) {
                        (calls::Usage::Plain(Use::Frees), Some(Value::Pointer(path, _))) => {
                            _ = self.usage.freed.insert(path)
                        }
                        (calls::Usage::Plain(Use::Value | Use::Within(..)), _) if library.model.format.is_none() => {
                            self.measure(argument.value)
                        }
                        (calls::Usage::Plain(Use::Value | Use::OrNull(_) | Use::Escapes), _) => {}
                        (_, pointer) => self.follow(pointer),
                    }
                }
                return !matches!(library.model.control, Control::Exits | Control::Aborts | Control::Fails);
            }
        }
        true
    }

    /// Tells whether the run goes on.
    fn execute(&mut self, op: &Op) -> bool {
        let mut result = None;
        match *op {
            Op::Assign { value, .. }
            | Op::Convert { value, .. }
            | Op::Widen { pointer: value, .. }
            | Op::Narrow { pointer: value, .. } => result = self.value(value),
            Op::Loop(_) => self.usage.has_loop = true,
            Op::Allocate { to, .. } => result = Some(Value::Local(to)),
            Op::Load { to, from, .. } => result = self.load(from, self.body[to].scalar),
            Op::Store { to, value, .. } => self.store(to, value),
            Op::Copy { to, from, .. } => _ = [to, from].map(|place| self.address(place)),
            Op::Zero { to, .. } => _ = self.address(to),
            Op::Compare { comparison, left, right, .. } => result = self.compare(comparison, left, right),
            Op::Binary { op, left, right, .. } => {
                if matches!(op, BinaryOp::Div | BinaryOp::Rem | BinaryOp::ShiftLeft | BinaryOp::ShiftRight) {
                    self.measure(right);
                }
                [left, right].into_iter().for_each(|operand| self.consume(operand));
                result = [left, right]
                    .into_iter()
                    .filter_map(|operand| self.value(operand))
                    .find(|value| matches!(value, Value::Number(_)));
            }
            Op::Offset { pointer, index, scale, .. } => {
                self.measure(index);
                let pointer = self.value(pointer);
                self.follow(pointer);
                if let (Some(Value::Pointer(path, offset)), Operand::Int(index, _)) = (pointer, index) {
                    let moved = u64::try_from(index.saturating_mul(scale.into()).saturating_add(offset.into())).ok();
                    let size = self.types.module[self.usage.paths[path].pointee].size.unwrap_or(0);
                    result = moved.filter(|&moved| moved < size).map(|moved| Value::Pointer(path, moved));
                }
            }
            Op::Call(ref call) if !self.call(call) => return false,
            // To assert that a pointer is not null is to ask it of the caller.
            Op::Assert(..) => op.for_each_operand(&mut |&operand| {
                let value = self.value(operand);
                self.follow(value);
            }),
            Op::End(ref ended) => {
                ended.iter().for_each(|register| _ = self.values.registers.remove(register));
                self.values
                    .stored
                    .retain(|address, _| !matches!(address, Value::Local(register) if ended.contains(register)));
            }
            _ => {}
        }
        op.for_each_operand(&mut |operand| {
            if let Operand::Move(register) = operand {
                self.values.registers.remove(register);
            }
        });
        if let Some(to) = op.result() {
            self.values.registers.remove(&to);
            let declared = self.record(Operand::Copy(to));
            self.note_cast(result, declared);
            self.values.registers.extend(result.map(|value| (to, value)));
        }
        true
    }

    /// Whether the block does nothing but fail an assertion.
    fn fails(&self, block: BlockId) -> bool {
        let is_failure = |op: &Op| matches!(op, Op::Call(call) if matches!(call.callee, Callee::Direct(_)) && matches!(classify(self.types.module, self.body, call), Target::Library(library) if library.model.control == Control::Fails));
        self.body[block].instructions.iter().any(|instruction| is_failure(&instruction.op))
    }

    fn leave(&mut self, exit: Exit) -> Vec<(BlockId, Values, History)> {
        let mut test = None;
        match exit {
            Exit::Branch(operand, then, otherwise) => {
                if let Some(Value::Test(path, is_null)) = self.value(operand) {
                    let if_null = if is_null { then } else { otherwise };
                    if self.fails(if_null) {
                        self.follow(Some(Value::Pointer(path, 0)));
                    } else {
                        self.usage.tested.insert(path);
                    }
                    test = Some((path, if_null));
                }
                if let Operand::Move(register) = operand {
                    self.values.registers.remove(&register);
                }
            }
            Exit::Return(Some(operand), _) => self.consume(operand),
            _ => {}
        }
        let state = |target| {
            let mut history = self.history.clone();
            history.null.extend(test.filter(|test| test.1 == target).map(|test| test.0));
            (target, self.values.clone(), history)
        };
        exit.targets().map(state).collect()
    }
}
