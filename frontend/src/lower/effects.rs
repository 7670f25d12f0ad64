//! The footprint of each operation. That of a call is a summary of all that its function can reach.
//!
//! Summaries are made only when an expression needs them, which most files never do.

use rustc_hash::FxHashMap;

use super::footprint::{Access, Footprint, Memory, base_pointer};
use super::symbols::Symbols;
use crate::graph::components;
use crate::ir::{BinaryOp, Linkage};
use crate::library::{self, Content, Control, Converted, Directive, Format, Model, Returns, Size, Use};
use crate::typed::types::Ty;
use crate::typed::{
    Body, Declared, ExprId, ExprKind, FunctionId, Intrinsic, Loop, Statement, StatementKind, Storage, Unit, VariableId,
};

/// How many wrappers around `malloc` are looked through.
const MAX_WRAPPERS: usize = 4;

pub struct Effects<'u> {
    unit: &'u Unit<'u>,
    /// Other files are part of the program, and their functions may call back into this one.
    is_linked: bool,
    summaries: FxHashMap<FunctionId, Footprint>,
    /// Whether a function returns only null and objects that it has just made.
    allocators: FxHashMap<FunctionId, bool>,
}

fn model(unit: &Unit<'_>, symbols: &mut Symbols<'_>, id: FunctionId) -> Option<&'static Model> {
    let target = (!unit[id].is_known()).then(|| symbols.function(id))?;
    library::model(&symbols.module, &symbols.module[target])
}

/// Whether it is a function of the library that returns the start of a new object.
pub fn allocates(unit: &Unit<'_>, symbols: &mut Symbols<'_>, id: FunctionId) -> bool {
    model(unit, symbols, id)
        .is_some_and(|model| matches!(model.returns, Returns::Allocation { .. } | Returns::Reallocation(_)))
}

pub fn repeats(unit: &Unit<'_>, statement: &Statement) -> bool {
    match &statement.kind {
        StatementKind::Loop(repetition) => {
            repetition.condition.is_none_or(|condition| unit.tree.integer(condition) != Some(0))
        }
        kind => matches!(kind, StatementKind::Goto { is_backward: true, .. } | StatementKind::ComputedGoto(_)),
    }
}

/// Whether a statement is evidently meant to wait or to go on for ever, so that runs should try what it could hide.
pub fn may_hang(unit: &Unit<'_>, statement: &Statement) -> bool {
    let StatementKind::Loop(repetition) = &statement.kind else {
        return matches!(
            statement.kind,
            StatementKind::Goto { is_backward: true, .. } | StatementKind::ComputedGoto(_) | StatementKind::Assume(_)
        );
    };
    let Loop { condition, ref body, .. } = **repetition;
    match condition.map_or(Some(1), |condition| unit.tree.integer(condition)) {
        Some(value) => value != 0,
        None => {
            let is_idle = match &body.kind {
                StatementKind::Block(block) => {
                    block.statements.iter().all(|inner| matches!(inner.kind, StatementKind::Empty))
                }
                kind => matches!(kind, StatementKind::Empty | StatementKind::Goto { .. }),
            };
            is_idle && repetition.step.is_none() && condition.is_some_and(|condition| !unit[condition].has_effects)
        }
    }
}

impl<'u> Effects<'u> {
    pub fn new(unit: &'u Unit<'u>, is_linked: bool) -> Self {
        Self { unit, is_linked, summaries: FxHashMap::default(), allocators: FxHashMap::default() }
    }

    /// What the operation itself does, without its operands. `None` if nothing.
    pub fn of(&mut self, symbols: &mut Symbols<'u>, id: ExprId) -> Option<Footprint> {
        if let Some(function) = self.defined_callee(id) {
            self.summarize(symbols, function);
            return self.summaries.get(&function).cloned();
        }
        self.of_primitive(symbols, id, &|_| false)
    }

    fn defined_callee(&self, id: ExprId) -> Option<FunctionId> {
        let ExprKind::Call(callee, _) = self.unit[id].kind else { return None };
        let is_final = |function: FunctionId| !self.is_linked || self.unit[function].linkage != Linkage::Weak;
        self.unit.direct_callee(callee).filter(|&function| self.unit[function].body.is_some() && is_final(function))
    }

    /// `is_private` tells the pointers to objects that nobody else can see.
    fn of_primitive(
        &self,
        symbols: &mut Symbols<'u>,
        id: ExprId,
        is_private: &dyn Fn(ExprId) -> bool,
    ) -> Option<Footprint> {
        let (unit, mut footprint) = (self.unit, Footprint::default());
        let traps = |op, ty| {
            let is_signed = unit.types.as_integer(ty).map(|integer| integer.signed);
            match op {
                BinaryOp::And | BinaryOp::Or | BinaryOp::Xor => false,
                BinaryOp::Add | BinaryOp::Sub | BinaryOp::Mul => is_signed == Some(true),
                BinaryOp::Div | BinaryOp::Rem | BinaryOp::ShiftLeft | BinaryOp::ShiftRight => is_signed.is_some(),
            }
        };
        let may_miss = |mut place: ExprId| {
            while let ExprKind::Member(base, _) = unit[place].kind {
                place = base;
            }
            matches!(unit[place].kind, ExprKind::Dereference(_))
        };
        match unit[id].kind {
            ExprKind::Read(place) => (footprint.reads, footprint.may_trap) = (Access::of(unit, place), may_miss(place)),
            ExprKind::Assign(place, _) => {
                // Overwriting a pointer may lose an object.
                let may_leak = !unit.types.is_arithmetic(unit[place].ty)
                    && unit.root(place).is_none_or(|id| !matches!(unit[id].storage, Storage::Temporary));
                (footprint.writes, footprint.may_trap) = (Access::of(unit, place), may_miss(place) || may_leak)
            }
            ExprKind::Update(update) => {
                footprint.writes = Access::of(unit, update.target);
                footprint.may_trap = may_miss(update.target) || traps(update.op, update.within);
            }
            ExprKind::Address(place) | ExprKind::Decay(place) => {
                footprint.may_trap = matches!(unit[place].kind, ExprKind::Member(..)) && may_miss(place)
            }
            ExprKind::Binary(op, ..) => footprint.may_trap = traps(op, unit[id].ty),
            ExprKind::Distance(..) | ExprKind::Assertion(_) | ExprKind::Unmodelled(_) => footprint.may_trap = true,
            ExprKind::Call(callee, arguments) => {
                return Some(match unit.direct_callee(callee) {
                    Some(function) => self.of_bodiless(symbols, function, &unit.tree[arguments], is_private),
                    None => Footprint::everything(),
                });
            }
            ExprKind::Int(_)
            | ExprKind::Float(_)
            | ExprKind::Variable(_)
            | ExprKind::String(_)
            | ExprKind::Function(_) => {}
            ExprKind::Dereference(_) | ExprKind::Member(..) | ExprKind::Initialized(..) | ExprKind::Convert(_) => {}
            ExprKind::Compare(..) | ExprKind::Not(_) | ExprKind::Offset { .. } | ExprKind::Conditional(..) => {}
            ExprKind::All(_) | ExprKind::Any(_) | ExprKind::Sequence(_) | ExprKind::Statements(_) => {}
            ExprKind::Unordered(_) | ExprKind::Uncertain(..) | ExprKind::Extents(_) => {}
            ExprKind::Path { .. } | ExprKind::Inf | ExprKind::Result | ExprKind::At(..) => {}
            ExprKind::Forall(_) | ExprKind::Applied(_) => {}
        }
        (footprint.may_trap || !footprint.reads.is_empty() || !footprint.writes.is_empty()).then_some(footprint)
    }

    fn of_bodiless(
        &self,
        symbols: &mut Symbols<'u>,
        id: FunctionId,
        arguments: &[ExprId],
        is_private: &dyn Fn(ExprId) -> bool,
    ) -> Footprint {
        let (unit, function) = (self.unit, &self.unit[id]);
        let mut footprint =
            Footprint { may_trap: true, may_stop: function.attributes.never_returns, ..Footprint::default() };
        match function.meaning() {
            Some(Intrinsic::Assert | Intrinsic::Fail) => return Footprint { may_stop: false, ..footprint },
            Some(Intrinsic::Assume) => return Footprint { may_stop: true, ..Footprint::default() },
            Some(Intrinsic::Nondet | Intrinsic::New) => return Footprint::default(),
            Some(Intrinsic::VaArg) => return Footprint { writes: any_memory(), ..footprint },
            None if function.is_known() || self.is_linked && !function.attributes.is_system => {
                return Footprint::everything();
            }
            None => {}
        }
        let model = model(unit, symbols, id);
        match model.map_or(Control::Returns, |model| model.control) {
            Control::Returns | Control::Fails | Control::CallsLater => {}
            Control::Exits | Control::Aborts => footprint.may_stop = true,
            Control::Opaque | Control::Unmodelled => return Footprint::everything(),
        }
        // It may use the pointers that it has kept, and the variables that its own file defines.
        if model.is_none() {
            *if function.attributes.is_pure { &mut footprint.reads } else { &mut footprint.writes } = any_memory();
            footprint.is_opaque = arguments.iter().all(|&argument| unit.types.is_arithmetic(unit[argument].ty));
        }
        for (position, &argument) in arguments.iter().enumerate() {
            let (ty, plain) = (unit[argument].ty, unit.without_pointer_casts(argument));
            let is_literal =
                matches!(unit[plain].kind, ExprKind::Decay(array) if matches!(unit[array].kind, ExprKind::String(_)));
            if unit.types.is_arithmetic(ty) || is_literal || unit.tree.integer(plain).is_some() {
                continue;
            }
            let usage = match model {
                Some(model) => {
                    model.parameters.get(position).copied().unwrap_or_else(|| self.further_use(model, arguments))
                }
                None if unit.types.pointee(unit[plain].ty).is_some_and(|ty| unit.types.signature(ty).is_some()) => {
                    Use::Calls
                }
                None if function.attributes.is_pure => Use::ReadsString,
                None => Use::Escapes,
            };
            match *if let Use::OrNull(inner) = &usage { inner } else { &usage } {
                Use::Value | Use::Within(..) => {}
                Use::Reads(_)
                | Use::ReadsString
                | Use::ReadsAtMost(_)
                | Use::Writes(..)
                | Use::Appends(_)
                | Use::Frees
                    if is_private(plain) => {}
                // Reading from a stream or writing to it changes nothing that a check depends on.
                Use::Stream | Use::Reads(_) | Use::ReadsString | Use::ReadsAtMost(_) => footprint.reads = any_memory(),
                Use::Writes(..) | Use::Appends(_) | Use::Splits | Use::StoresPointerInto(_) => {
                    footprint.writes = any_memory()
                }
                Use::Frees | Use::Closes | Use::Escapes | Use::OrNull(_) => footprint.writes = any_memory(),
                Use::Calls => return Footprint::everything(),
            }
        }
        footprint
    }

    /// What is done with the arguments after the fixed ones. Printing only reads, unless the format has `%n`.
    fn further_use(&self, model: &Model, arguments: &[ExprId]) -> Use {
        let unit = self.unit;
        let prints = model.format == Some(Format::Print);
        let format = if prints { arguments.get(model.parameters.len().wrapping_sub(1)) } else { None };
        let directives =
            format.and_then(|&format| match unit[unit.indexed_array(unit.without_pointer_casts(format))?].kind {
                ExprKind::String(id) => {
                    library::parse_format(&unit.tree.strings[id.index()], Format::Print, unit.types.machine.target())
                }
                _ => None,
            });
        let counts = |directive: &Directive| matches!(directive, Directive::Conversion(one) if matches!(one.converted, Converted::Count(_)));
        match model.format {
            _ if directives.is_some_and(|directives| !directives.iter().any(counts)) => Use::ReadsString,
            Some(_) => Use::Writes(Size::Unlimited, Content::Bytes),
            None => Use::Escapes,
        }
    }

    /// Summarizes the function and all that it can call.
    fn summarize(&mut self, symbols: &mut Symbols<'u>, root: FunctionId) {
        let (mut own, mut pending) = (FxHashMap::default(), vec![root]);
        while let Some(id) = pending.pop() {
            if let Some(body) = self.unit[id].body.as_deref()
                && !self.summaries.contains_key(&id)
                && !own.contains_key(&id.index())
            {
                let (footprint, callees) = self.of_body(symbols, id, body);
                pending.extend(&callees);
                own.insert(id.index(), (footprint, callees));
            }
        }
        let nodes: Vec<usize> = own.keys().copied().collect();
        for group in
            components(&nodes, |node| own[&node].1.iter().map(|callee| callee.index()).collect()).into_iter().rev()
        {
            let is_recursive = group.len() > 1 || own[&group[0]].1.iter().any(|callee| callee.index() == group[0]);
            let mut summary = Footprint { may_repeat: is_recursive, ..Footprint::default() };
            for (footprint, callees) in group.iter().map(|node| &own[node]) {
                summary.add(footprint);
                callees.iter().filter_map(|callee| self.summaries.get(callee)).for_each(|other| summary.add(other));
            }
            summary.reads.leave_function();
            summary.writes.leave_function();
            self.summaries.extend(group.into_iter().map(|node| (FunctionId(node as u32), summary.clone())));
        }
    }

    /// What a body does that its callers can see, and the defined functions that it calls.
    fn of_body(
        &mut self,
        symbols: &mut Symbols<'u>,
        function: FunctionId,
        body: &'u Body,
    ) -> (Footprint, Vec<FunctionId>) {
        let (unit, fresh) = (self.unit, self.fresh_variables(symbols, body, 0));
        let (mut all, mut callees, mut may_stop) =
            (Footprint { may_trap: true, ..Footprint::default() }, Vec::new(), false);
        let (mut has_annotations, mut has_cleanups, mut may_repeat) =
            (!unit[function].contracts.is_empty(), false, false);
        let is_own = |place: ExprId| {
            unit.root(place).is_some_and(|id| unit[id].as_static().is_none())
                || base_pointer(unit, place).is_some_and(|pointer| names_one_of(unit, pointer, &fresh))
        };
        let is_private = |pointer: ExprId| match unit[pointer].kind {
            ExprKind::Address(place) | ExprKind::Decay(place) => is_own(place),
            _ => names_one_of(unit, pointer, &fresh),
        };
        let mut visit = |id: ExprId| {
            let place = match unit[id].kind {
                ExprKind::Read(place) | ExprKind::Assign(place, _) => Some(place),
                ExprKind::Update(update) => Some(update.target),
                _ => None,
            };
            if let Some(callee) = self.defined_callee(id) {
                callees.push(callee);
            } else if !place.is_some_and(is_own) {
                self.of_primitive(symbols, id, &is_private).iter().for_each(|footprint| all.add(footprint));
            }
        };
        body.prologue.iter().for_each(|&effect| unit.tree.walk(effect, &mut visit, &mut |_| {}));
        unit.tree.walk_block(&body.block, &mut visit, &mut |statement| {
            may_stop |= may_hang(unit, statement);
            may_repeat |= repeats(unit, statement);
            has_annotations |= statement.is_annotated();
            has_cleanups |= statement.declared().any(|id| unit[id].cleanup.is_some());
        });
        (all.may_stop, all.may_repeat) = (all.may_stop || may_stop, all.may_repeat || may_repeat);
        if has_annotations {
            all.reads = Access::everything();
        }
        (if has_cleanups || unit[function].unmodelled.is_some() { Footprint::everything() } else { all }, callees)
    }

    /// The local pointers that only ever hold null or an object that this call has made.
    fn fresh_variables(&mut self, symbols: &mut Symbols<'u>, body: &'u Body, depth: usize) -> Vec<VariableId> {
        let (unit, mut assigned, mut declared) = (self.unit, Vec::new(), Vec::new());
        let mut visit = |id: ExprId| match unit[id].kind {
            ExprKind::Assign(target, value) => assigned.push((target, Some(value))),
            ExprKind::Update(update) => assigned.push((update.target, None)),
            _ => {}
        };
        unit.tree.walk_block(&body.block, &mut visit, &mut |statement| {
            if let StatementKind::Declaration(list) = &statement.kind {
                declared.extend(list.iter().filter_map(|one| {
                    if let Declared::Variable { id, value, .. } = *one { Some((id, value)) } else { None }
                }));
            }
        });
        declared.retain(|&(id, _)| {
            unit.is_register(id) && unit.types.is_pointer(unit[id].ty) && matches!(unit[id].storage, Storage::Local)
        });
        declared.retain(|&(_, value)| value.is_none_or(|value| self.is_fresh(symbols, value, depth)));
        let mut fresh: Vec<VariableId> = declared.into_iter().map(|(id, _)| id).collect();
        for (target, value) in assigned {
            if let ExprKind::Variable(id) = unit[target].kind
                && fresh.contains(&id)
                && !value.is_some_and(|value| self.is_fresh(symbols, value, depth))
            {
                fresh.retain(|&other| other != id);
            }
        }
        fresh
    }

    fn is_fresh(&mut self, symbols: &mut Symbols<'u>, value: ExprId, depth: usize) -> bool {
        let (unit, value) = (self.unit, self.unit.without_pointer_casts(value));
        let ExprKind::Call(callee, _) = unit[value].kind else { return unit.tree.integer(value) == Some(0) };
        let Some(function) = unit.direct_callee(callee) else { return false };
        let Some(body) = unit[function].body.as_deref() else {
            return model(unit, symbols, function)
                .is_some_and(|model| matches!(model.returns, Returns::Allocation { .. }));
        };
        if depth >= MAX_WRAPPERS
            || self.allocators.contains_key(&function)
            || unit.signature(function).result.is(Ty::VOID)
        {
            return self.allocators.get(&function) == Some(&true);
        }
        self.allocators.insert(function, false);
        let (fresh, mut results) = (self.fresh_variables(symbols, body, depth + 1), Vec::new());
        unit.tree.walk_block(&body.block, &mut |_| {}, &mut |statement| {
            if let StatementKind::Return(Some(result)) = statement.kind {
                results.push(result);
            }
        });
        let is_allocator = results
            .into_iter()
            .all(|result| names_one_of(unit, result, &fresh) || self.is_fresh(symbols, result, depth + 1));
        self.allocators.insert(function, is_allocator);
        is_allocator
    }
}

fn any_memory() -> Access {
    Access::through_pointers(Memory::Any)
}

/// Whether the pointer is the value of one of the variables, or is computed from that.
fn names_one_of(unit: &Unit<'_>, mut pointer: ExprId, variables: &[VariableId]) -> bool {
    loop {
        match unit[unit.without_pointer_casts(pointer)].kind {
            ExprKind::Offset { pointer: start, .. } => pointer = start,
            ExprKind::Read(place) => {
                return matches!(unit[place].kind, ExprKind::Variable(id) if variables.contains(&id));
            }
            _ => return false,
        }
    }
}
