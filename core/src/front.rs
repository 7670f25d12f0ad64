//! From a file's text to its procedures.

use crate::requires;
pub use crate::requires::Precondition;
use slh_frontend::library::{self, Control};
use std::hash::{Hash, Hasher};
use std::sync::OnceLock;

use rustc_hash::{FxHashMap, FxHashSet};
use slh_frontend::Translation;
use slh_frontend::interpret::Conventions;
use slh_frontend::ir::{Callee, Dialect, FunctionId, GlobalId, Linkage, Module, Name, Op, Operand, Slice};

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
    /// The functions that the user has chosen as the only entries.
    entries: Option<Vec<FunctionId>>,
    conventions: Option<Conventions>,
    preconditions: FxHashMap<FunctionId, Precondition>,
    /// By group.
    histories: Vec<OnceLock<Vec<FunctionId>>>,
    /// Each stopped one function from being verified.
    pub errors: Vec<Problem>,
    pub warnings: Vec<Problem>,
}

/// Reads a text as far as the IR. The map is good even if the text is not.
pub fn translate(text: &str, dialect: Dialect, width: u8) -> (Result<Translation, Problem>, SourceMap) {
    match check_size(text) {
        Ok(()) => slh_frontend::translate(text, dialect, width),
        Err(problem) => (Err(problem), SourceMap::default()),
    }
}

/// Reads a text as far as its call graph, with the usual entries.
pub fn compile(text: &str, dialect: Dialect, semantics: Semantics) -> (Result<Program, Problem>, SourceMap) {
    let (translation, map) = translate(text, dialect, semantics.width);
    (translation.map(|translation| Program::new(translation, semantics, &[])), map)
}

/// By procedure, the chain of calls that leads to each recursive call that was not inlined.
type Folded = Vec<Vec<Vec<Span>>>;

impl Program {
    /// With `entries`, runs start only in the functions of those names.
    pub fn new(
        Translation { module, errors, mut warnings, .. }: Translation,
        semantics: Semantics,
        entries: &[String],
    ) -> Self {
        let is_chosen =
            |&id: &FunctionId| module[id].body.is_some() && entries.iter().any(|name| **name == *module[id].name);
        let entries = (!entries.is_empty()).then(|| module.function_ids().filter(is_chosen).collect());
        let program = Self::prepare(module, semantics, entries);
        if program.groups.is_empty() && errors.is_empty() {
            let missing = if program.entries.is_some() { "none of the entries" } else { "no function" };
            warnings
                .push(Problem::new(Span::default(), format!("this file defines {missing}, so nothing is verified")));
        }
        Self { errors, warnings, ..program }
    }

    fn prepare(mut module: Module, semantics: Semantics, entries: Option<Vec<FunctionId>>) -> Self {
        let (graph, original) = passes::prepare(&mut module, entries.as_deref());
        let groups = graph.groups(&module);
        Self { entries, ..Self::of(module, original, graph, groups, semantics) }
    }

    fn of(
        module: Module,
        original: Option<Module>,
        graph: CallGraph,
        groups: Vec<Vec<FunctionId>>,
        semantics: Semantics,
    ) -> Self {
        let (histories, pieces) = (vec![OnceLock::new(); groups.len()], Pieces::new(&module));
        let (entries, conventions, preconditions, errors, warnings) = Default::default();
        Self {
            module,
            original,
            graph,
            groups,
            semantics,
            pieces,
            entries,
            conventions,
            preconditions,
            histories,
            errors,
            warnings,
        }
    }

    /// The same program, with each entry that has no contract under an inferred precondition.
    pub fn under_preconditions(&self) -> Self {
        let mut written = self.written().clone();
        // The precondition is for callers out of sight, and the calls of a recursion must not assume it.
        let is_recursive =
            |&id: &FunctionId| self.graph.standing(id).is_entry() && self.graph.standing(id).is_recursive;
        passes::separate_starts(
            &mut written,
            &self.groups.iter().flatten().copied().filter(is_recursive).collect::<Vec<_>>(),
        );
        let inferred = requires::infer(&mut written, self.entries.as_deref());
        let mut program = Self::prepare(written, self.semantics, self.entries.clone());
        let for_runs = program.original.get_or_insert_with(|| program.module.clone());
        inferred.narrow_runs(for_runs);
        Self {
            conventions: Some(inferred.conventions),
            preconditions: inferred.preconditions,
            errors: self.errors.clone(),
            warnings: self.warnings.clone(),
            ..program
        }
    }

    pub fn precondition(&self, function: FunctionId) -> Option<&Precondition> {
        self.preconditions.get(&function)
    }

    pub fn conventions(&self) -> Option<&Conventions> {
        self.conventions.as_ref()
    }

    pub fn graph(&self) -> &CallGraph {
        &self.graph
    }

    /// The functions of a group that are verified on their own.
    pub fn roots(&self, group: usize) -> &[FunctionId] {
        &self.groups[group]
    }

    /// One group as a program of its own, which nothing else in the text has any bearing on, and where its spans lie.
    pub fn part(&self, group: usize) -> (Self, Slice) {
        let (roots, written) = (&self.groups[group], self.written());
        let versions: Vec<&Module> = std::iter::once(&self.module).chain(&self.original).collect();
        let hooks = written.function_ids().filter(|&id| written[id].attributes.is_hook());
        let mut slice = Slice::of(&versions, roots.iter().copied().chain(hooks));
        let mut cut = |module| without_line_numbers(slice.cut(module));
        let (module, original) = (cut(&self.module), self.original.as_ref().map(cut));
        let new: FxHashMap<FunctionId, FunctionId> =
            slice.functions().iter().copied().zip(module.function_ids()).collect();
        let conventions = self.conventions.as_ref().map(|all| {
            let of_type = |(&old, new)| {
                all.range((old, 0)..=(old, u64::MAX))
                    .map(move |(&(_, offset), &convention)| ((slh_frontend::ir::TypeId(new), offset), convention))
            };
            slice.types().iter().zip(0..).flat_map(of_type).collect()
        });
        let graph = self.graph.cut(&module, slice.functions());
        let part =
            Self::of(module, original, graph, vec![roots.iter().map(|root| new[root]).collect()], self.semantics);
        (
            Self {
                conventions,
                errors: self.errors.first().map(|_| Problem::new(Span::default(), "")).into_iter().collect(),
                ..part
            },
            slice,
        )
    }

    /// Hashes all that the verification of its groups can depend on.
    pub fn fingerprint(&self, hasher: &mut impl Hasher) {
        (
            &self.module,
            &self.original,
            &self.groups,
            self.semantics,
            &self.conventions,
            self.errors.is_empty(),
            self.graph.destructor,
        )
            .hash(hasher);
        self.module.function_ids().for_each(|id| (self.graph.standing(id), self.graph.is_used(id)).hash(hasher));
    }

    /// The functions with the names that are asked for, and all that call them, directly or not.
    pub fn callers_of(&self, is_asked: impl Fn(&Name) -> bool) -> Vec<FunctionId> {
        let mut callers = vec![Vec::new(); self.module.functions.len()];
        let used = || self.module.function_ids().filter(|&id| self.graph.is_used(id));
        used().for_each(|caller| self.graph.callees(caller).for_each(|callee| callers[callee.index()].push(caller)));
        // To hand a function to code out of sight, as to `qsort`, is to call it.
        for caller in used() {
            for instruction in self.module[caller].body.iter().flat_map(|body| body.instructions()) {
                instruction.op.for_each_operand(&mut |operand| match *operand {
                    Operand::Function(callee) if self.graph.standing(callee).is_callback => {
                        callers[callee.index()].push(caller)
                    }
                    _ => {}
                });
            }
        }
        let mut found: Vec<FunctionId> = used().filter(|&id| is_asked(&self.module[id].name)).collect();
        let (mut seen, mut visited): (FxHashSet<FunctionId>, _) = (found.iter().copied().collect(), 0);
        while let Some(&callee) = found.get(visited) {
            found.extend(callers[callee.index()].iter().copied().filter(|&caller| seen.insert(caller)));
            visited += 1;
        }
        found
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

    /// The most that inlining adds to a group when it is encoded, which its time and memory follow. It is in
    /// instructions and registers, and the runs recurse no deeper than this.
    pub fn growth(&self, group: usize, recursion: usize) -> usize {
        let growth = |roots: &[FunctionId], inlining| passes::growth(&self.module, &self.graph, roots, inlining);
        let for_runs = growth(&self.starts_of_runs(group), Inlining::All { recursion });
        growth(&self.groups[group], Inlining::Helpers).max(for_runs).unwrap_or(0)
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

    /// What is proved, with the inferred preconditions and without what only narrows the search for bugs.
    pub fn prepared(&self) -> &Module {
        &self.module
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
        passes::growth(module, graph, roots, inlining)?;
        let units: Vec<Unit<'_>> =
            roots.iter().map(|&root| Unit::of(module, graph, root, inlining)).collect::<Option<_>>()?;
        let encoder = Encoder { module, graph, semantics: *semantics, pieces, conventions: self.conventions.as_ref() };
        let (mut procedures, notes) = encoder.group(&units, matches!(inlining, Inlining::All { .. }))?;
        procedures.iter_mut().for_each(|procedure| procedure.group = group);
        Some((
            procedures,
            notes,
            units.into_iter().map(|unit| unit.folded.into_iter().map(|folded| folded.1).collect()).collect(),
        ))
    }

    fn starts_of_runs(&self, group: usize) -> Vec<FunctionId> {
        let starts_runs = |root: &FunctionId| {
            let standing = self.graph.standing(*root);
            standing.is_entry() || self.module[*root].contract.is_some() || self.module[*root].attributes.is_variadic
        };
        self.groups[group].iter().copied().filter(starts_runs).collect()
    }

    /// A group's procedures with all calls inlined, for finding runs that recurse no deeper than this.
    pub fn for_runs(&self, group: usize, recursion: usize) -> Option<Vec<Procedure>> {
        Some(self.encode(&self.graph, group, &self.starts_of_runs(group), Inlining::All { recursion })?.0)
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

/// `assert` passes its line to a function that only ends the run, and moving the line must not change the module.
fn without_line_numbers(mut module: Module) -> Module {
    let ends_run: Vec<bool> = module
        .functions
        .iter()
        .map(|function| library::model(&module, function).is_some_and(|model| model.control == Control::Fails))
        .collect();
    let blocks = module.functions.iter_mut().flat_map(|function| &mut function.body).flat_map(|body| &mut body.blocks);
    for instruction in blocks.flat_map(|block| &mut block.instructions) {
        if let Op::Call(call) = &mut instruction.op
            && matches!(call.callee, Callee::Direct(id) if ends_run[id.index()])
        {
            for argument in &mut call.arguments {
                if let Operand::Int(line, _) = &mut argument.value {
                    *line = 0;
                }
            }
        }
    }
    module
}
