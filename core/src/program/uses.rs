//! What a procedure reads: its conditions, and the variables that still matter at each loop's head.

use rustc_hash::FxHashSet;

use super::{Block, Exit, Procedure, Statement};
use crate::logic::{Sort, Term};

/// How many of the constants that a procedure mentions are collected.
const MAX_CONSTANTS: usize = 12;

impl Procedure {
    /// By loop, the variables that it modifies and that may be read before they are next written.
    pub fn live_at_heads(&self) -> Vec<Vec<Term>> {
        let tracked: FxHashSet<Term> = self.loops.iter().flat_map(|each| &each.modified).copied().collect();
        if tracked.is_empty() {
            return vec![Vec::new(); self.loops.len()];
        }
        let mut summaries: Vec<_> =
            (0..self.blocks.len()).map(|block| self.reads_and_writes(block, &tracked)).collect();
        for each in &self.loops {
            let annotations = each.invariants.iter().flat_map(|clause| &clause.parts).map(|part| part.0);
            summaries[each.head]
                .0
                .extend(self.terms.symbols_below(annotations.chain(each.variant.iter().flatten().copied())));
        }
        let mut predecessors = vec![Vec::new(); self.blocks.len()];
        for (index, block) in self.blocks.iter().enumerate() {
            block.exit.targets().into_iter().for_each(|target| predecessors[target].push(index));
        }
        let mut live: FxHashSet<(usize, Term)> = FxHashSet::default();
        let mut pending: Vec<(usize, Term)> = summaries
            .iter()
            .enumerate()
            .flat_map(|(block, (reads, _))| reads.iter().map(move |&variable| (block, variable)))
            .collect();
        while let Some((block, variable)) = pending.pop() {
            if tracked.contains(&variable) && live.insert((block, variable)) {
                let passing = predecessors[block].iter().filter(|&&before| !summaries[before].1.contains(&variable));
                pending.extend(passing.map(|&before| (before, variable)));
            }
        }
        self.loops
            .iter()
            .map(|each| {
                each.modified.iter().copied().filter(|&variable| live.contains(&(each.head, variable))).collect()
            })
            .collect()
    }

    /// What a block reads before writing it, and what it writes.
    fn reads_and_writes(&self, block: usize, tracked: &FxHashSet<Term>) -> (Vec<Term>, FxHashSet<Term>) {
        let (mut reads, mut writes) = (Vec::new(), FxHashSet::default());
        let mut read = |roots: Vec<Term>, writes: &FxHashSet<Term>| {
            reads.extend(
                self.terms
                    .symbols_below(roots)
                    .into_iter()
                    .filter(|variable| tracked.contains(variable) && !writes.contains(variable)),
            );
        };
        for statement in &self.blocks[block].statements {
            read(self.terms_read_by(statement), &writes);
            if let Statement::Assign(variable, _) | Statement::Havoc(variable, _) = statement {
                writes.insert(*variable);
            }
        }
        if let Exit::Branch(condition, ..) = self.blocks[block].exit {
            read(vec![condition], &writes);
        }
        (reads, writes)
    }

    fn terms_read_by(&self, statement: &Statement) -> Vec<Term> {
        match statement {
            Statement::Assign(_, term) | Statement::Assume(term, _) => vec![*term],
            Statement::Check(check) => check.parts.iter().map(|part| part.0).collect(),
            Statement::Boundary(index) => self.boundaries[*index].variables.iter().map(|variable| variable.1).collect(),
            Statement::Havoc(..)
            | Statement::Mark(_)
            | Statement::Folded(_)
            | Statement::Summary { .. }
            | Statement::Frame { .. } => Vec::new(),
        }
    }

    /// The small numbers that the procedure mentions.
    pub(crate) fn constants(&self) -> Vec<i128> {
        let statements =
            self.blocks.iter().flat_map(|block| &block.statements).flat_map(|statement| self.terms_read_by(statement));
        let mentioned = self
            .terms
            .below(self.conditions().into_iter().chain(statements), |_| false)
            .into_iter()
            .filter_map(|term| self.terms.as_int(term));
        mentioned.filter(|constant| constant.abs() < self.terms.logic().max_int()).take(MAX_CONSTANTS).collect()
    }

    /// The conditions that the procedure branches on, and those that it checks or assumes.
    pub(crate) fn conditions(&self) -> Vec<Term> {
        let of_block = |block: &Block| {
            let stated = block.statements.iter().filter(|statement| match statement {
                Statement::Check(check) => check.site.kind != super::CheckKind::MemoryLeak,
                Statement::Assume(_, span) => span.is_some(),
                Statement::Assign(_, value) => self.terms.sort(*value) == Sort::Bool,
                _ => false,
            });
            let branch = if let Exit::Branch(condition, ..) = block.exit { Some(condition) } else { None };
            stated.flat_map(|statement| self.terms_read_by(statement)).chain(branch).collect::<Vec<_>>()
        };
        self.blocks.iter().flat_map(of_block).collect()
    }
}
