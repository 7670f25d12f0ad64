//! From a file's text to its procedures.

use std::sync::OnceLock;

use rustc_hash::FxHashSet;
use slh_frontend::Translation;
use slh_frontend::ir::{Dialect, FunctionId, GlobalId, Linkage, Module};

use crate::encode::{self, Encoder, Notes, Pieces, Semantics};
use crate::passes::{self, CallGraph, Inlining, Unit};
use crate::program::Procedure;
use crate::source::{Problem, SourceMap, Span};
use crate::vcgen::{Plan, execute};

/// The largest text that is read, after preprocessing.
pub const MAX_SOURCE_BYTES: usize = 16 << 20;

/// The stack that a thread needs for the most deeply nested input. Only what is used becomes real memory.
pub const STACK_BYTES: usize = 256 << 20;

/// Beyond this many nested calls, or this many branches on inputs, the depth of a recursion is unlikely to be fixed.
const MAX_UNFOLDED_DEPTH: usize = 40;
const MAX_UNFOLDED_FORKS: usize = 24;
/// The terms and blocks that all rounds of unfolding one group may build.
const UNFOLDING_BUDGET: usize = 400_000;

pub fn check_size(text: &str) -> Result<(), Problem> {
    let too_large = || {
        Problem::new(Span::default(), format!("the file is larger than the limit of {} MiB", MAX_SOURCE_BYTES >> 20))
    };
    if text.len() > MAX_SOURCE_BYTES { Err(too_large()) } else { Ok(()) }
}

/// A module that is ready to be encoded, group by group.
pub struct Program {
    module: Module,
    /// The module as the front end made it, if a pass has changed it since.
    original: Option<Module>,
    graph: CallGraph,
    groups: Vec<Vec<FunctionId>>,
    semantics: Semantics,
    pieces: Pieces,
    /// By group.
    histories: Vec<OnceLock<Vec<FunctionId>>>,
    /// Each stopped one function from being verified.
    pub errors: Vec<Problem>,
    pub warnings: Vec<Problem>,
}

/// Reads a text as far as its call graph. The map is good even if the text is not.
pub fn compile(text: &str, dialect: Dialect, semantics: Semantics) -> (Result<Program, Problem>, SourceMap) {
    if let Err(problem) = check_size(text) {
        return (Err(problem), SourceMap::default());
    }
    let (translation, map) = slh_frontend::translate(text, dialect, semantics.width);
    (translation.map(|translation| Program::new(translation, semantics)), map)
}

/// By procedure, the chain of calls that leads to each recursive call that was not inlined.
type Folded = Vec<Vec<Vec<Span>>>;

impl Program {
    fn new(Translation { mut module, errors, mut warnings }: Translation, semantics: Semantics) -> Self {
        let (graph, original) = passes::prepare(&mut module);
        let (groups, pieces) = (graph.groups(&module), Pieces::new(&module));
        if groups.is_empty() && errors.is_empty() {
            warnings.push(Problem::new(Span::default(), "this file defines no function, so nothing is verified"));
        }
        Self {
            histories: vec![OnceLock::new(); groups.len()],
            module,
            original,
            graph,
            groups,
            semantics,
            pieces,
            errors,
            warnings,
        }
    }

    /// The numbers of the groups of functions that share no call and no variable.
    pub fn groups(&self) -> std::ops::Range<usize> {
        0..self.groups.len()
    }

    /// The entries whose calls may come before another in a run. There are none if the group has no `static` variable.
    pub fn earlier_entries(&self, group: usize) -> &[FunctionId] {
        self.histories[group].get_or_init(|| {
            let (module, graph) = (&self.module, &self.graph);
            let is_callable = |&id: &FunctionId| {
                graph.standing(id).is_entry()
                    && !graph.standing(id).is_program
                    && module[id].attributes.constructor.is_none()
            };
            let is_static = |id: GlobalId| module[id].linkage == Linkage::Internal && !module[id].is_constant;
            let entries: Vec<FunctionId> = self.groups[group].iter().copied().filter(is_callable).collect();
            let has_statics = entries.iter().any(|&entry| graph.globals(entry).into_iter().any(is_static));
            if has_statics { entries } else { Vec::new() }
        })
    }

    /// How many unused functions are not verified.
    pub fn left_out(&self) -> usize {
        self.graph.left_out(&self.module)
    }

    /// A group's procedures and what they assume. Only the dialect can be refused.
    pub fn procedures(&self, group: usize) -> Result<(Vec<Procedure>, Notes), Problem> {
        let roots = &self.groups[group];
        if let Some((procedures, notes, _)) = self.encode(&self.graph, group, roots, Inlining::Helpers) {
            return Ok((procedures, notes));
        }
        if self.module.dialect == Dialect::C {
            let placeholder =
                |&root| Procedure { group, ..encode::placeholder(&self.module, &self.graph, root, self.semantics) };
            return Ok((roots.iter().map(placeholder).collect(), Notes::default()));
        }
        let root = &self.module[roots[0]];
        let advice = "give contracts to the functions it calls";
        Err(Problem::new(root.span, format!("`{}` is too large once its calls are inlined; {advice}", root.name)))
    }

    /// What the interpreter runs. No pass has touched it, so a run can contradict them all.
    pub fn written(&self) -> &Module {
        self.original.as_ref().unwrap_or(&self.module)
    }

    fn encode(
        &self,
        graph: &CallGraph,
        group: usize,
        roots: &[FunctionId],
        inlining: Inlining<'_>,
    ) -> Option<(Vec<Procedure>, Notes, Folded)> {
        let Self { module, semantics, pieces, .. } = self;
        let units: Vec<Unit<'_>> =
            roots.iter().map(|&root| Unit::of(module, graph, root, inlining)).collect::<Option<_>>()?;
        let encoder = Encoder { module, graph, semantics: *semantics, pieces };
        let (mut procedures, notes) = encoder.group(&units, matches!(inlining, Inlining::All { .. }))?;
        procedures.iter_mut().for_each(|procedure| procedure.group = group);
        Some((
            procedures,
            notes,
            units.into_iter().map(|unit| unit.folded.into_iter().map(|folded| folded.1).collect()).collect(),
        ))
    }

    /// A group's procedures with all calls inlined, for finding runs that recurse no deeper than this.
    pub fn for_runs(&self, group: usize, recursion: usize) -> Option<Vec<Procedure>> {
        let starts_runs = |root: &FunctionId| {
            let standing = self.graph.standing(*root);
            standing.is_entry() || self.module[*root].contract.is_some() || self.module[*root].attributes.is_variadic
        };
        let roots: Vec<FunctionId> = self.groups[group].iter().copied().filter(starts_runs).collect();
        Some(self.encode(&self.graph, group, &roots, Inlining::All { recursion })?.0)
    }

    /// Other procedures for a group whose recursion ends at a fixed depth under `plan`, as on a list of five cells.
    ///
    /// Each round executes the procedures and inlines the recursive calls that were reached. Once none is, they have all
    /// the runs that the program has, and need no contract.
    pub fn unfold(&self, group: usize, plan: &Plan) -> Option<Vec<Procedure>> {
        let graph = self.graph.unfolding(&self.module);
        let mut roots = self.groups[group].clone();
        roots.iter().find(|&&root| graph.standing(root).is_unfolded)?;
        roots.retain(|&root| !graph.standing(root).is_unfolded);
        let (mut chains, mut spent) = (FxHashSet::default(), 0);
        while spent < UNFOLDING_BUDGET && chains.iter().all(|chain: &Vec<Span>| chain.len() <= MAX_UNFOLDED_DEPTH) {
            let (procedures, _, folded) = self.encode(&graph, group, &roots, Inlining::Unfolding(&chains))?;
            let mut reached = Vec::new();
            for (procedure, folded) in procedures.iter().zip(folded) {
                let execution = execute(procedure, plan);
                spent += execution.terms.count() + procedure.blocks.len();
                if execution.folded.iter().any(|call| call.approximations.any || call.forks > MAX_UNFOLDED_FORKS) {
                    return None;
                }
                reached.extend(execution.folded.iter().map(|call| folded[call.number].clone()));
            }
            if reached.is_empty() {
                return Some(procedures);
            }
            chains.extend(reached);
        }
        None
    }
}
