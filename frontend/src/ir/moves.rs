//! Makes each temporary stop holding at its last use, so that what it points to can be seen to leak.
//!
//! This is a liveness analysis. Most temporaries never leave their block and need only one backward scan. For each of
//! the others, the paths from its uses are followed back to its assignments (Appel, "Modern Compiler Implementation").

use smallvec::{SmallVec, smallvec};

use super::{Block, BlockId, Body, Exit, Instruction, Op, Operand, Reg, Register, Role};

type Registers = SmallVec<[Reg; 4]>;

/// Turns the last uses of temporaries into moves, and ends those that die unused or on an edge. It may be run again.
pub fn place_moves(body: &mut Body) {
    let live_in = live_in(body);
    let mut is_live = vec![false; body.registers.len()];
    let count = body.blocks.len();
    for number in 0..count {
        let targets = body.blocks[number].exit.targets();
        let live_out = targets.flat_map(|target| live_in.get(target.index())).flatten();
        live_out.for_each(|register| is_live[register.index()] = true);
        scan(&mut body.blocks[number], &body.registers, &mut is_live);
        live_in.get(number).into_iter().flatten().for_each(|register| is_live[register.index()] = false);
    }
    if !live_in.is_empty() {
        end_on_edges(body, &live_in);
    }
}

fn temporary(registers: &[Register], operand: Operand) -> Option<Reg> {
    operand.register().filter(|register| registers[register.index()].role == Role::Temporary)
}

/// The temporaries that are live at the start of each block. It is empty if there are none at all.
fn live_in(body: &Body) -> Vec<Registers> {
    const NOWHERE: u32 = u32::MAX;
    let mut assigned_in = vec![NOWHERE; body.registers.len()];
    let mut exposed: Vec<(Reg, u32)> = Vec::new();
    for (number, block) in (0..).zip(&body.blocks) {
        let mut read = |operand: Operand, assigned_in: &[u32]| {
            let register =
                temporary(&body.registers, operand).filter(|register| assigned_in[register.index()] != number);
            exposed.extend(register.map(|register| (register, number)));
        };
        for Instruction { op, .. } in &block.instructions {
            op.for_each_operand(&mut |&operand| read(operand, &assigned_in));
            if let Op::End(ended) = op {
                ended.iter().for_each(|&register| read(Operand::Move(register), &assigned_in));
            }
            op.result().into_iter().for_each(|to| assigned_in[to.index()] = number);
        }
        { block.exit }.operand_mut().into_iter().for_each(|operand| read(*operand, &assigned_in));
    }
    if exposed.is_empty() {
        return Vec::new();
    }
    exposed.sort_unstable();
    let mut predecessors: Vec<SmallVec<[u32; 4]>> = vec![SmallVec::new(); body.blocks.len()];
    let mut assignments = rustc_hash::FxHashSet::default();
    for (number, block) in (0..).zip(&body.blocks) {
        block.exit.targets().for_each(|target| predecessors[target.index()].push(number));
        let results = block.instructions.iter().filter_map(|instruction| instruction.op.result());
        let travels = |to: &Reg| exposed.binary_search_by_key(to, |entry| entry.0).is_ok();
        assignments.extend(results.filter(travels).map(|to| (to, number)));
    }
    let (mut live_in, mut pending) = (vec![Registers::new(); body.blocks.len()], Vec::new());
    for (register, number) in exposed {
        pending.push(number);
        while let Some(number) = pending.pop() {
            // The registers come in order, so one that is there already is the last.
            if live_in[number as usize].last() != Some(&register) {
                live_in[number as usize].push(register);
                let earlier = predecessors[number as usize].iter();
                pending.extend(earlier.filter(|&&earlier| !assignments.contains(&(register, earlier))));
            }
        }
    }
    live_in
}

/// Goes backward through a block. `is_live` says what is live after it, and then what is live before it.
fn scan(block: &mut Block, registers: &[Register], is_live: &mut [bool]) {
    let read = |operand: &mut Operand, is_live: &mut [bool]| {
        if let Some(register) = temporary(registers, *operand) {
            let is_needed_later = std::mem::replace(&mut is_live[register.index()], true);
            *operand = if is_needed_later { Operand::Copy(register) } else { Operand::Move(register) };
        }
    };
    block.exit.operand_mut().into_iter().for_each(|operand| read(operand, is_live));
    let mut unused = Vec::new();
    for (position, Instruction { op, span }) in block.instructions.iter_mut().enumerate().rev() {
        if let Some(to) = op.result().and_then(|to| temporary(registers, Operand::Copy(to)))
            && !std::mem::take(&mut is_live[to.index()])
        {
            unused.push((position, Instruction { op: Op::End(smallvec![to]), span: *span }));
        }
        if let Op::End(ended) = op {
            ended.iter().for_each(|&register| read(&mut Operand::Move(register), is_live));
        }
        op.for_each_operand_mut(&mut |operand| read(operand, is_live));
    }
    if !unused.is_empty() {
        let mut merged = Vec::with_capacity(block.instructions.len() + unused.len());
        for (position, instruction) in block.instructions.drain(..).enumerate() {
            merged.push(instruction);
            merged.extend(unused.pop_if(|(after, _)| *after == position).map(|(_, end)| end));
        }
        block.instructions = merged;
    }
}

/// Ends what only the other arm of a branch needs.
fn end_on_edges(body: &mut Body, live_in: &[Registers]) {
    let mut edges_into = vec![0u32; live_in.len()];
    body.blocks.iter().flat_map(|block| block.exit.targets()).for_each(|target| edges_into[target.index()] += 1);
    for number in 0..live_in.len() {
        let Exit::Branch(condition, then, otherwise) = body.blocks[number].exit else { continue };
        let frame = body.blocks[number].frame;
        let span = body.blocks[number].instructions.last().map(|last| last.span).unwrap_or_default();
        let [then, otherwise] = [(then, otherwise), (otherwise, then)].map(|(target, other): (BlockId, BlockId)| {
            let is_dead = |register: &&Reg| live_in[target.index()].binary_search(register).is_err();
            let dying: Registers = live_in[other.index()].iter().filter(is_dead).copied().collect();
            // A run that is not followed further loses nothing.
            let is_dead_end = edges_into[target.index()] == 1
                && body[target].instructions.is_empty()
                && body[target].exit == Exit::Stop;
            if dying.is_empty() || is_dead_end {
                return target;
            }
            let (end, instructions) = (Instruction { op: Op::End(dying), span }, &mut body[target].instructions);
            if edges_into[target.index()] == 1
                && !instructions.first().is_some_and(|first| matches!(first.op, Op::Loop(_)))
            {
                instructions.insert(0, end);
                return target;
            }
            body.add_block(Block { instructions: vec![end], exit: Exit::Jump(target), frame, outcomes: [None; 2] })
        });
        body.blocks[number].exit = Exit::Branch(condition, then, otherwise);
    }
}
