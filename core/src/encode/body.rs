//! The control flow of a unit: its blocks in reverse postorder, its loops and its returns.

use slh_frontend::interpret::Cleanup;
use slh_frontend::ir::{self, BlockId, Body, LoopAnnotation, Op, Role};

use super::context::{Context, Held};
use super::formula::Setting;
use super::holding;
use super::instruction::Instructions;
use super::leak::{self};
use super::lost::Lost;
use super::value::{Pointer, Value};
use super::{lifetime, names, registers};
use crate::logic::Term;
use crate::program::{Caveat, CheckKind, Exit, Loop, Site, Source, Statement};
use crate::regions::{Object, Origin};
use crate::source::Span;

/// A block that something has jumped to.
struct Landing {
    block: usize,
    held: Vec<Held>,
    /// How many checks had been met before it was encoded.
    sites_before: Option<usize>,
}

pub(super) struct Walk {
    pub instructions: Instructions,
    /// Each with its rank: of two heads on one cycle, that of the lower rank belongs to the outer loop.
    pub heads: Vec<((u32, Span), Loop)>,
    /// The position among the sites from which on something that is not modelled may have happened.
    pub tainted_from: Option<usize>,
    /// The block after all returns, and the variables of the result.
    pub exit: usize,
    pub result: Option<Value>,
    landings: Vec<Option<Landing>>,
}

fn reverse_postorder(body: &Body, predecessors: &mut [u32]) -> Vec<BlockId> {
    let (mut order, mut stack) =
        (Vec::with_capacity(body.blocks.len()), vec![(BlockId(0), body.blocks[0].exit.targets())]);
    while let Some((block, targets)) = stack.last_mut() {
        match targets.next_back() {
            Some(target) => {
                predecessors[target.index()] += 1;
                if predecessors[target.index()] == 1 {
                    stack.push((target, body[target].exit.targets()));
                }
            }
            None => {
                order.push(*block);
                stack.pop();
            }
        }
    }
    order.reverse();
    order
}

impl Walk {
    pub fn new(cx: &mut Context<'_>, instructions: Instructions, result: Option<Value>) -> Self {
        let landings = cx.unit.body.blocks.iter().map(|_| None).collect();
        Self { instructions, heads: Vec::new(), tainted_from: None, exit: cx.code.new_block(), result, landings }
    }

    /// `None` if the registers that hold something differ between two ways into a block, as in no valid IR.
    pub fn run(&mut self, cx: &mut Context<'_>) -> Option<()> {
        let body = &*cx.unit.body;
        let mut predecessors = vec![0; body.blocks.len()];
        let order = reverse_postorder(body, &mut predecessors);
        let head_of = |id: BlockId| {
            body[id].instructions.first().and_then(|first| {
                if let Op::Loop(annotation) = &first.op { Some((annotation, first.span)) } else { None }
            })
        };
        for mut id in order {
            match &mut self.landings[id.index()] {
                Some(landing) => {
                    (cx.code.current, landing.sites_before) = (landing.block, Some(cx.code.sites.len()));
                    cx.held.clone_from(&landing.held);
                    cx.code.scope = cx.held.last().map_or(cx.outer_scope, |held| held.scope);
                }
                // It was encoded as the rest of the block before it.
                None if id != BlockId(0) => continue,
                None => {}
            }
            loop {
                let function =
                    body[id].frame.checked_sub(1).map_or(cx.unit.function, |frame| body.inlined[frame as usize]);
                if cx.code.frame != body[id].frame + 1 {
                    (cx.code.frame, cx.code.function) = (body[id].frame + 1, cx.module[function].name.clone());
                    if body[id].frame > 0 {
                        cx.rely_on_body(function, cx.module[function].span);
                    }
                }
                head_of(id).into_iter().for_each(|(annotation, span)| self.loop_head(cx, annotation, span));
                for instruction in &body[id].instructions {
                    let before = cx.code.sites.len();
                    cx.effects.meets_unmodelled = false;
                    self.instructions.encode(cx, instruction);
                    if cx.effects.meets_unmodelled {
                        self.tainted_from = self.tainted_from.or(Some(before));
                    }
                }
                match body[id].exit {
                    ir::Exit::Jump(next) if predecessors[next.index()] == 1 && head_of(next).is_none() => id = next,
                    _ => break,
                }
            }
            self.exit(cx, id)?;
        }
        cx.effects.meets_unmodelled = self.tainted_from.is_some();
        Some(())
    }

    fn exit(&mut self, cx: &mut Context<'_>, id: BlockId) -> Option<()> {
        let exit = match cx.unit.body[id].exit {
            ir::Exit::Jump(target) => {
                holding::flush(cx);
                Exit::Goto(self.landing(cx, target)?)
            }
            ir::Exit::Branch(operand, then, otherwise) => {
                let condition = registers::operand(cx, operand);
                let mut condition = cx.code.truth(condition);
                if let ir::Operand::Move(register) = operand {
                    holding::release(cx, register);
                }
                if !cx.code.forwarded.is_empty() {
                    condition = cx.code.pin(condition);
                }
                holding::flush(cx);
                Exit::Branch(condition, self.landing(cx, then)?, self.landing(cx, otherwise)?)
            }
            ir::Exit::Return(value, span) => {
                self.leave_function(cx, value, span);
                Exit::Goto(self.exit)
            }
            ir::Exit::Stop => {
                if !cx.group.is_for_runs
                    && let Some(number) = cx.unit.folded.iter().position(|folded| folded.0 == id)
                {
                    cx.code.emit(Statement::Folded(number));
                }
                // What follows in a real run is not here, so none of it may pass for checked.
                let is_unmodelled = |last: &ir::Instruction| matches!(last.op, Op::Unmodelled(_));
                if cx.unit.body[id].instructions.iter().any(is_unmodelled) {
                    self.tainted_from = Some(0);
                }
                Exit::Stop
            }
        };
        cx.code.forwarded.clear();
        cx.code.leave(exit, self.exit);
        Some(())
    }

    fn landing(&mut self, cx: &mut Context<'_>, target: BlockId) -> Option<usize> {
        let landing = self.landings[target.index()].get_or_insert_with(|| Landing {
            block: cx.code.new_block(),
            held: cx.held.clone(),
            sites_before: None,
        });
        if let Some((tainted, before)) = self.tainted_from.zip(landing.sites_before) {
            self.tainted_from = Some(tainted.min(before));
        }
        let is_same = |(one, other): (&Held, &Held)| one.register == other.register;
        let is_there = |held: &Held| landing.held.iter().any(|other| is_same((held, other)));
        (landing.held.len() == cx.held.len()
            && (landing.held.iter().zip(&cx.held).all(is_same) || cx.held.iter().all(is_there)))
        .then_some(landing.block)
    }

    fn leave_function(&mut self, cx: &mut Context<'_>, operand: Option<ir::Operand>, span: Span) {
        let (node, scalar) = (
            cx.layout.analysis.signatures[&cx.unit.function].result,
            cx.module.scalar(cx.module[cx.unit.function].result),
        );
        let value = match (operand.map(|operand| registers::operand(cx, operand)), scalar) {
            (Some(Value::Pointer(pointer)), _) => Value::Pointer(cx.store.coerce(&mut cx.code, pointer, node)),
            (Some(value @ (Value::Int(_) | Value::Truth(_))), _) => Value::Int(cx.code.number(value)),
            (None, Some(ir::Scalar::Pointer)) if cx.is_c() => {
                Value::Pointer(cx.store.sink(&mut cx.code, node, Term::UNSET))
            }
            (_, Some(scalar)) => {
                cx.store.fresh(&mut cx.code, scalar, node, |code, kind| code.arbitrary(kind, Source::Choice))
            }
            (_, None) => Value::Opaque,
        };
        let assignments = self
            .result
            .iter()
            .flat_map(|result| result.terms())
            .zip(value.terms())
            .filter(|pair| !cx.code.is_constant(pair.0));
        let assignments: Vec<_> = assignments.collect();
        cx.code.assign_all(&assignments);
        if !cx.is_c() {
            return;
        }
        if cx.unit.standing.is_program {
            leak::check_cleanup(cx, &[], span);
            if cx.group.semantics.cleanup != Cleanup::Locals {
                return;
            }
        }
        operand
            .and_then(ir::Operand::register)
            .filter(|&register| cx.unit.body[register].role == Role::Temporary)
            .into_iter()
            .for_each(|register| holding::release(cx, register));
        let (held, mut lost): (Vec<_>, _) = (cx.held.iter().map(|held| held.register).collect(), Lost::default());
        holding::end(cx, &held, &mut lost);
        let (result, kept) = (self.result.and_then(Value::pointer), cx.kept.clone());
        // A caller out of sight drops its copy of a struct unread.
        let is_copy = |pointer: &mut Pointer| {
            let is_copy = |object: &Object| matches!(object.origin, Origin::InputCopy(_)) && !object.starts_unset;
            cx.layout[pointer.node].targets.iter().any(|target| is_copy(&cx.layout[target.object]))
        };
        if cx.unit.standing.is_entry() {
            for copy in cx.kept.extract_if(.., is_copy).collect::<Vec<_>>() {
                lifetime::note_contents(cx, copy, Term::TRUE, &mut lost);
            }
        }
        leak::check(cx, &lost, result, span);
        cx.kept = kept;
        if cx.unit.standing.is_entry() {
            lifetime::check_returned(cx, result, span);
        }
    }

    /// Notes that the current block may be jumped back to.
    fn loop_head(&mut self, cx: &mut Context<'_>, annotation: &LoopAnnotation, span: Span) {
        let (head, outer, mut invariants) = (cx.code.current, cx.code.scope, Vec::new());
        let caveat = || Caveat::new("the annotation speaks of a value that slh does not model");
        for clause in &annotation.invariants {
            let mut setting = Setting::new(&self.instructions.moments);
            let parts = setting.clause(cx, clause);
            // A value that is arbitrary here would be the same at the start and the end of the body.
            if setting.unmodelled.is_empty() {
                invariants.push(cx.code.make_check(CheckKind::InvariantEntry, clause.span, parts));
                cx.code.site(CheckKind::InvariantStep, clause.span);
            } else {
                [CheckKind::InvariantEntry, CheckKind::InvariantStep]
                    .into_iter()
                    .for_each(|kind| cx.code.doubt(kind, clause.span, caveat()));
            }
        }
        let mut setting = Setting::new(&self.instructions.moments);
        let mut variant = annotation.variant.as_ref().map(|variant| setting.measure(cx, variant));
        let termination = match &annotation.variant {
            Some(written) => cx.code.site(CheckKind::Termination, written.span),
            None => Site { span, kind: CheckKind::Termination, function: cx.code.function.clone() },
        };
        if !setting.unmodelled.is_empty() {
            cx.code.doubt(CheckKind::Termination, termination.span, caveat());
            variant = None;
        }
        // Inference can speak of the results that wait for this loop, such as the first in `f(g(), g())`.
        for at in 0..cx.held.len() {
            let register = cx.held[at].register;
            if cx.unit.body[register].role == Role::Temporary {
                let value = registers::variables(cx, register);
                let named = names::of_value(cx, "result".into(), value, cx.unit.body[register].ty);
                names::bind(cx, named, names::NO_FRAME, false);
            }
        }
        let typing = if cx.is_c() { lifetime::typing_facts(cx) } else { Vec::new() };
        let found = Loop {
            head,
            mark: cx.code.mark(span),
            invariants,
            variant,
            termination,
            is_unrolled: annotation.is_unrolled,
            typing,
            entry_copies: Vec::new(),
            modified: Vec::new(),
        };
        self.heads.push(((cx.code.frame, span), found));
        cx.code.scope = outer;
        // The head stays a block of its own, so that a loop whose first block is its last has two.
        cx.code.moment();
    }
}
