//! From the IR to procedures over SLH terms, with every check that the IR's instructions can trap at.
//!
//! The encoding fails closed. A value that is not modelled is arbitrary, a write that is not modelled forgets all that
//! it may reach, and a check that cannot be stated is one that cannot be proved.

mod access;
mod allocation;
mod arithmetic;
mod assigns;
mod body;
mod bounds;
mod code;
mod context;
mod contract;
mod environment;
mod format;
mod formula;
mod frame;
mod grant;
mod holding;
mod initial;
mod initializer;
mod inputs;
mod instruction;
mod invocation;
mod leak;
mod library;
mod lifetime;
mod lost;
mod names;
mod outside;
mod payload;
mod permit;
mod pointers;
mod registers;
mod store;
#[cfg(test)]
mod tests;
mod text;
mod unit;
mod value;

use slh_frontend::interpret::{Cleanup, Conventions};
use std::collections::BTreeSet;

use rustc_hash::{FxHashMap, FxHashSet};
use slh_frontend::ir::{Dialect, FunctionId, Module};

use self::context::Group;
pub(crate) use self::context::Pieces;
use self::unit::Encoded;
use crate::logic::{Kind, Logic};
use crate::passes::{CallGraph, Unit};
use crate::program::{Caveat, CellFacts, CheckKind, Item, Procedure, Reliance, Site};
use crate::regions::{Analysis, Content, Layout, ObjectId, Origin, RegionId};
use crate::source::Problem;

/// The options that change what a program means or what is checked.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Semantics {
    pub width: u8,
    pub termination: bool,
    pub malloc_may_fail: bool,
    pub cleanup: Cleanup,
}

impl Default for Semantics {
    fn default() -> Self {
        Self { width: 32, termination: false, malloc_may_fail: false, cleanup: Cleanup::Nothing }
    }
}

/// What a report says beside its checks.
#[derive(Default)]
pub struct Notes {
    /// What the proofs take for granted. One that has no place has an empty span.
    pub assumptions: Vec<Problem>,
    pub warnings: Vec<Problem>,
}

impl Notes {
    /// Each assumption is kept once, at its first place.
    pub fn absorb(&mut self, other: Self) {
        self.warnings.extend(other.warnings);
        for assumption in other.assumptions {
            if self.assumptions.iter().all(|known| known.message != assumption.message) {
                self.assumptions.push(assumption);
            }
        }
    }
}

/// A procedure for a function that could not be encoded. Its one check is never proved, but runs can start from it.
pub(crate) fn placeholder(module: &Module, graph: &CallGraph, id: FunctionId, semantics: Semantics) -> Procedure {
    let (function, standing) = (&module[id], graph.standing(id));
    let mut code = code::Code::new(Logic { width: semantics.width, sentinels: false }, function.name.clone());
    code.doubt(
        CheckKind::Unmodelled,
        function.span,
        Caveat::new("this function and those that it works with are too large or too tangled for slh"),
    );
    Procedure {
        name: function.name.clone(),
        function: id,
        standing,
        group: 0,
        facts_about_cells: CellFacts { cell: code.variable(Kind::Cell), axioms: Vec::new(), guesses: Vec::new() },
        entry: code.mark(function.span),
        terms: code.terms,
        blocks: code.blocks,
        body: vec![Item::Block(0)],
        sites: code.sites,
        speculative: standing.is_dead || !standing.is_entry() && function.contract.is_none(),
        inputs: Vec::new(),
        first_reads: FxHashMap::default(),
        heaps: Vec::new(),
        loops: Vec::new(),
        boundaries: Vec::new(),
        bindings: Vec::new(),
        link_names: Vec::new(),
        cell_types: Vec::new(),
        pointer_fields: Vec::new(),
        back_links: Vec::new(),
        ghosts: Vec::new(),
        data_fields: Vec::new(),
        interface: Default::default(),
        reliances: Vec::new(),
    }
}

/// What stays the same while one file is encoded.
#[derive(Clone, Copy)]
pub(crate) struct Encoder<'e> {
    pub module: &'e Module,
    pub graph: &'e CallGraph,
    pub semantics: Semantics,
    pub pieces: &'e Pieces,
    pub conventions: Option<&'e Conventions>,
}

impl<'e> Encoder<'e> {
    /// The procedures of one group, and what they assume. `None` if the group is too large or too tangled.
    pub fn group(self, units: &[Unit<'e>], is_for_runs: bool) -> Option<(Vec<Procedure>, Notes)> {
        let Self { module, graph, semantics, pieces, conventions } = self;
        let has_calls = units.len() > 1 || units.iter().any(|unit| unit.standing.is_recursive);
        let layout = &Layout::of(Analysis::of(module, units)?, has_calls)?;
        let callbacks = units.iter().filter(|unit| unit.standing.is_callback).map(|unit| unit.function).collect();
        let (has_sentinels, nameless) =
            (module.dialect == Dialect::C && layout.has_sentinels(), nameless_regions(layout));
        let entries = units.iter().filter(|unit| unit.standing.relies_on_other_entries());
        let entry_globals =
            entries.flat_map(|unit| graph.globals(unit.function)).collect::<BTreeSet<_>>().into_iter().collect();
        let mut group = Group {
            entry_globals,
            module,
            graph,
            layout,
            semantics,
            is_for_runs,
            pieces,
            conventions,
            effects: FxHashMap::default(),
            callbacks,
            has_sentinels,
            nameless,
        };
        // A call needs its callee's effects, which need those of its own calls. They only grow, so this ends.
        loop {
            let (mut encoded, mut has_grown) = (Vec::with_capacity(units.len()), false);
            for (number, unit) in units.iter().enumerate().rev() {
                let found = unit::encode(&group, unit, number)?;
                if !unit.standing.is_entry() || unit.standing.is_recursive {
                    let known = group.effects.entry(unit.function).or_default();
                    has_grown |= known.absorb(&found.effects);
                }
                encoded.push(found);
            }
            if !has_grown {
                encoded.reverse();
                return Some(conclude(graph, encoded));
            }
        }
    }
}

/// The regions that globals lead to only through the cells of lists, through more pointers than names follow, or from
/// an initial value that is not well formed. No entry can be held to keep their cells well formed.
fn nameless_regions(layout: &Layout<'_>) -> FxHashSet<RegionId> {
    let (mut nameless, objects) = (FxHashSet::default(), &layout.analysis.graph.objects);
    let globals =
        (0..objects.len() as u32).map(ObjectId).filter(|&object| matches!(layout[object].origin, Origin::Global(_)));
    let mut level: Vec<_> = globals.collect();
    for origin in level.iter().map(|&object| layout[object].origin) {
        if let (Origin::Global(id), Some((_, address))) = (origin, layout.analysis.single(origin))
            && !initializer::starts_valid(layout.analysis.module, id)
        {
            frame::add_reachable(layout, address, &mut nameless);
        }
    }
    for depth in 0..=names::MAX_DEPTH + 1 {
        let mut next = Vec::new();
        for object in level {
            let link = layout[layout.region(object)].link.map(|link| layout[link].bits);
            for view in &layout[object].views {
                let (Content::Pointer(held), bits) = (view.content, layout.placed(object, view.footprint)) else {
                    continue;
                };
                let is_link = Some(bits) == link;
                if !is_link && (depth > names::MAX_DEPTH || layout.is_linked_to(object))
                    || layout.hidden_pointers(object).any(|hidden| hidden.1 == held)
                {
                    frame::add_reachable(layout, held, &mut nameless);
                } else {
                    next.extend(layout[held].targets.iter().map(|target| target.object));
                }
            }
        }
        next.sort_unstable();
        next.dedup();
        level = next;
    }
    nameless
}

/// Says which proofs stand only if other checks of the group do.
fn conclude(graph: &CallGraph, mut encoded: Vec<Encoded>) -> (Vec<Procedure>, Notes) {
    let mut reliances = Vec::new();
    let unmodelled: Vec<_> = encoded.iter().flat_map(|each| each.unmodelled.clone()).collect();
    if let Some(first) = unmodelled.first() {
        // What is inferred of a helper's arguments comes from its callers, so it is no better than they are.
        let sites = encoded
            .iter()
            .flat_map(|each| if each.procedure.speculative { &each.procedure.sites } else { &each.tainted });
        let caveat =
            Caveat { cause: Some(first.span), ..Caveat::new("it may come after something that slh does not model") };
        reliances.push(Reliance {
            sites: sites.filter(|site| site.kind != CheckKind::Unmodelled).cloned().collect(),
            on: unmodelled,
            caveat,
        });
    }
    for (global, site) in encoded.iter().flat_map(|each| &each.upheld) {
        let users = encoded.iter().map(|each| &each.procedure).filter(|user| {
            graph.globals(user.function).contains(global)
                && (!user.standing.is_program || encoded.iter().any(|each| each.procedure.standing.is_callback))
        });
        let is_about_memory = |site: &&Site| {
            matches!(site.kind, CheckKind::UseAfterFree | CheckKind::InvalidPointer | CheckKind::InvalidFree)
        };
        let sites = users.flat_map(|user| &user.sites).filter(is_about_memory).cloned().collect();
        let caveat = Caveat {
            cause: Some(site.span),
            ..Caveat::new(format!("it relies on a global that `{}` may leave dangling", site.function))
        };
        reliances.push(Reliance { on: vec![site.clone()], sites, caveat });
    }
    encoded.iter_mut().take(1).for_each(|first| first.procedure.reliances = std::mem::take(&mut reliances));
    let mut notes = Notes::default();
    encoded.iter_mut().for_each(|each| notes.absorb(std::mem::take(&mut each.notes)));
    (encoded.into_iter().map(|each| each.procedure).collect(), notes)
}
