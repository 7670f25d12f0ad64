//! What the analysis needs to know of the code: the order of its blocks, its loops, its live registers and its calls.

use std::cell::{OnceCell, RefCell};
use std::rc::Rc;

use rustc_hash::{FxHashMap, FxHashSet};
use slh_frontend::graph::components;
use slh_frontend::ir::{BlockId, Body, Callee, Comparison, FunctionId, GlobalId, Module, Op, Operand, TypeKind};

use crate::liveness::{self, Variable, Variables};

pub struct Routine<'m> {
    module: &'m Module,
    pub body: &'m Body,
    /// By block, its place in Bourdoncle's weak topological order: a loop's head, its body, and then what follows it.
    pub ranks: Vec<u32>,
    pub is_head: Vec<bool>,
    pub is_join: Vec<bool>,
    /// Each loop is entered only at its head, so an endless run has one loop to blame.
    pub is_reducible: bool,
    live_in: OnceCell<Vec<Variables>>,
    live_at: RefCell<FxHashMap<(BlockId, usize), Rc<Variables>>>,
}

impl<'m> Routine<'m> {
    fn new(module: &'m Module, body: &'m Body) -> Self {
        let count = body.blocks.len();
        let successors = |block: usize| body.blocks[block].exit.targets().map(BlockId::index).collect::<Vec<_>>();
        let mut predecessors = vec![Vec::new(); count];
        (0..count).for_each(|block| successors(block).into_iter().for_each(|next| predecessors[next].push(block)));
        let (mut ranks, mut is_head, mut rank) = (vec![u32::MAX; count], vec![false; count], 0..);
        let mut is_reducible = true;
        let mut pending: Vec<_> = components(&(0..count).collect::<Vec<_>>(), successors).into_iter().rev().collect();
        while let Some(mut component) = pending.pop() {
            let is_loop = |block: usize| {
                body.blocks[block].instructions.first().is_some_and(|first| matches!(first.op, Op::Loop(_)))
            };
            let is_entered = |block: usize| predecessors[block].iter().any(|&earlier| ranks[earlier] != u32::MAX);
            let best = (0..component.len()).min_by_key(|&at| (!is_loop(component[at]), !is_entered(component[at])));
            let first = component.remove(best.unwrap_or_default());
            is_reducible &= !component.iter().any(|&block| is_entered(block));
            is_head[first] = !component.is_empty() || successors(first).contains(&first);
            ranks[first] = rank.next().unwrap_or_default();
            pending.extend(components(&component, successors).into_iter().rev());
        }
        let is_join = predecessors.iter().map(|earlier| earlier.len() > 1).collect();
        Self {
            module,
            body,
            ranks,
            is_head,
            is_join,
            is_reducible,
            live_in: OnceCell::new(),
            live_at: RefCell::default(),
        }
    }

    /// What the function may read from this instruction on, before it assigns it.
    pub fn live(&self, block: BlockId, position: usize) -> Rc<Variables> {
        let live_in = self.live_in.get_or_init(|| {
            let mut order: Vec<usize> = (0..self.ranks.len()).collect();
            order.sort_by_key(|&block| std::cmp::Reverse(self.ranks[block]));
            liveness::live_in(self.module, self.body, &order)
        });
        let find = || Rc::new(liveness::live_before(self.module, self.body, &self.body[block], position, live_in));
        self.live_at.borrow_mut().entry((block, position)).or_insert_with(find).clone()
    }
}

/// The routines of a module, each made when it is first called.
pub struct Routines<'m> {
    module: &'m Module,
    routines: Vec<OnceCell<Routine<'m>>>,
    callees: Vec<Vec<usize>>,
    globals: Vec<OnceCell<FxHashSet<GlobalId>>>,
    pub is_recursive: Vec<bool>,
    /// By function, whether it or one that it calls has a loop.
    pub has_loop: Vec<bool>,
    /// The constants at which a growing number may well stop.
    pub thresholds: Vec<i128>,
    /// The globals that each function assigns before it reads them.
    pub scratch: Vec<GlobalId>,
}

impl<'m> Routines<'m> {
    pub fn new(module: &'m Module, summarizes_calls: bool) -> Self {
        let (mut callees, mut limits) = (vec![Vec::new(); module.functions.len()], Vec::new());
        for (function, callees) in module.functions.iter().zip(&mut callees) {
            for instruction in function.body.iter().flat_map(Body::instructions) {
                match &instruction.op {
                    Op::Call(call) => {
                        callees.extend(if let Callee::Direct(id) = call.callee { Some(id.index()) } else { None })
                    }
                    Op::Compare { comparison: Comparison::Eq | Comparison::Ne, .. } => {}
                    &Op::Compare { left: Operand::Int(limit, _), .. }
                    | &Op::Compare { right: Operand::Int(limit, _), .. } => limits.push(limit),
                    _ => {}
                }
            }
        }
        limits.extend(
            module
                .types
                .iter()
                .filter_map(|ty| if let TypeKind::Array(_, count) = ty.kind { count.map(i128::from) } else { None }),
        );
        let moderate = limits.into_iter().filter(|limit| limit.unsigned_abs() < 1 << 64);
        let mut thresholds: Vec<i128> = moderate.flat_map(|limit| [limit - 1, limit, limit + 1]).collect();
        thresholds.sort_unstable();
        thresholds.dedup();
        let (mut is_recursive, mut has_loop) = (vec![false; callees.len()], vec![false; callees.len()]);
        let callers_first = components(&(0..callees.len()).collect::<Vec<_>>(), |id| callees[id].clone());
        for component in callers_first.iter().rev() {
            for &id in component {
                let mut instructions = module.functions[id].body.iter().flat_map(Body::instructions);
                is_recursive[id] = component.len() > 1 || callees[id].contains(&id);
                has_loop[id] = instructions.any(|it| matches!(it.op, Op::Loop(_)))
                    || callees[id].iter().any(|&callee| has_loop[callee]);
            }
        }
        let (routines, globals) = callees.iter().map(|_| (OnceCell::new(), OnceCell::new())).unzip();
        let (mut this, mut scratch) = (
            Self { module, routines, callees, globals, is_recursive, has_loop, thresholds, scratch: Vec::new() },
            liveness::plain_globals(module),
        );
        for id in module.function_ids().filter(|&id| module[id].body.is_some()) {
            scratch.retain(|&global| !this.of(id).live(BlockId(0), 0).contains(&Variable::Global(global)));
        }
        // A recursive call is analysed without its callers, which may read what it leaves.
        if !summarizes_calls && !this.is_recursive.contains(&true) {
            this.scratch.extend(scratch);
            this.scratch.sort_unstable();
        }
        this
    }

    /// The function must have a body.
    pub fn of(&self, id: FunctionId) -> &Routine<'m> {
        self.routines[id.index()]
            .get_or_init(|| Routine::new(self.module, self.module[id].body.as_ref().expect("only bodies are entered")))
    }

    /// The globals that the function names, or one that it calls directly.
    pub fn globals(&self, id: FunctionId) -> &FxHashSet<GlobalId> {
        self.globals[id.index()].get_or_init(|| self.find_globals(id))
    }

    fn find_globals(&self, id: FunctionId) -> FxHashSet<GlobalId> {
        let (mut pending, mut seen, mut globals) = (vec![id.index()], FxHashSet::default(), FxHashSet::default());
        while let Some(id) = pending.pop() {
            let mut note = |operand: &Operand| {
                globals.extend(if let Operand::Global(global) = *operand { Some(global) } else { None })
            };
            self.module.functions[id]
                .body
                .iter()
                .flat_map(Body::instructions)
                .for_each(|it| it.op.for_each_operand(&mut note));
            pending.extend(self.callees[id].iter().filter(|&&callee| seen.insert(callee)));
        }
        globals
    }
}
