//! A whole procedure: its globals, its arguments, its contract and its body.

use rustc_hash::FxHashMap;
use slh_frontend::interpret::Question;
use slh_frontend::ir::{Global, GlobalId, Moment, Reg};

use super::body::Walk;
use super::code::Code;
use super::context::{Context, Group};
use super::contract::recursion_site;
use super::environment;
use super::grant;
use super::holding;
use super::instruction::Instructions;
use super::invocation::Invocation;
use super::lost::Lost;
use super::store::{Effects, State, Store};
use super::value::Value;
use super::{Notes, initial, inputs, lifetime, names, payload};
use crate::logic::{Logic, Op, Term};
use crate::passes::Unit;
use crate::program::structure::find_loops;
use crate::program::{CheckKind, InputField, Interface, Mark, Procedure, Role, Scope, Site};
use crate::regions::RegionId;

pub(super) struct Encoded {
    pub procedure: Procedure,
    pub effects: Effects,
    pub notes: Notes,
    /// The checks that stand for what is not modelled, and those that may come after such a thing.
    pub unmodelled: Vec<Site>,
    pub tainted: Vec<Site>,
    /// The checks that it leaves a global as it must.
    pub upheld: Vec<(GlobalId, Site)>,
}

/// `None` if its control flow is too tangled.
pub(super) fn encode<'c>(group: &'c Group<'c>, unit: &'c Unit<'c>, number: usize) -> Option<Encoded> {
    let (function, standing) = (&group.module[unit.function], unit.standing);
    let logic = Logic { width: group.semantics.width, sentinels: group.has_sentinels };
    let mut context = Context {
        group,
        layout: group.layout,
        module: group.module,
        unit,
        number,
        code: Code::new(logic, function.name.clone()),
        store: Store::new(group.layout),
        variables: vec![None; unit.body.registers.len()],
        held: Vec::new(),
        unsealed: Vec::new(),
        kept: Vec::new(),
        bindings: Vec::new(),
        boundaries: Vec::new(),
        first_reads: FxHashMap::default(),
        cell_types: Vec::new(),
        outer_scope: Scope::default(),
        effects: Effects::default(),
        start: 0,
        permits: Vec::new(),
    };
    let cx = &mut context;
    // The first block is kept for the globals' values, and for copies of memory as it then is.
    cx.code.moment();
    cx.start = cx.code.moment();
    if !cx.is_c() {
        (0..group.layout.regions.len() as u32).for_each(|region| _ = cx.heap(RegionId(region)));
    }
    let globals = group.graph.globals(unit.function);
    globals.iter().for_each(|&global| names::bind_global(cx, global));

    let (signature, mut parameters) = (&group.layout.analysis.signatures[&unit.function], Vec::new());
    let arguments: Vec<Value> = (signature.arguments.iter().zip(&unit.body.registers).zip(0..))
        .map(|((&node, register), position)| {
            let value = cx.store.fresh(&mut cx.code, register.scalar, node, |code, kind| code.variable(kind));
            let first = parameters.len();
            parameters.extend(value.terms().into_iter().filter(|&term| !cx.code.is_constant(term)));
            cx.code.questions.extend(parameters.get(first).map(|&variable| (variable, Question::Parameter(position))));
            value
        })
        .collect();
    let invocation = Invocation::begin(cx, unit.function, arguments);
    let entry = cx.code.mark(function.span);
    if standing.is_program {
        environment::command_line(cx, &invocation.arguments);
    } else {
        cx.kept = invocation.arguments.iter().filter_map(|argument| argument.pointer()).collect();
        if cx.is_c() {
            lifetime::typing_facts(cx).into_iter().for_each(|fact| cx.code.assume(fact));
            note_inputs(cx, &globals);
        }
    }
    invocation.enter(cx);
    cx.permits = grant::grant(cx, &invocation);
    let measure = invocation
        .decreases(cx)
        .map(|parts| parts.into_iter().map(|part| cx.code.as_at(&[invocation.start], part, |_| true)).collect());
    if measure.is_some() {
        recursion_site(cx, function.span);
    }

    cx.outer_scope = if standing.is_program { invocation.outer } else { cx.code.scope };
    (cx.code.scope, cx.code.frame) = (cx.outer_scope, 1);
    for (&argument, position) in invocation.arguments.iter().zip(0..) {
        holding::assign(cx, Reg(position), argument, false, &mut Lost::default());
    }
    holding::flush(cx);
    let moments = [(Moment::ENTRY, vec![cx.code.moment()])].into_iter().collect();
    let result = group
        .module
        .scalar(function.result)
        .map(|scalar| cx.store.fresh(&mut cx.code, scalar, signature.result, |code, kind| code.variable(kind)));
    let mut walk = Walk::new(cx, Instructions { moments, measure, unmodelled: Vec::new() }, result);
    walk.run(cx)?;

    (cx.code.current, cx.code.frame, cx.code.function) = (walk.exit, 0, function.name.clone());
    cx.held.clear();
    invocation.leave(cx, result);
    let answers_for_globals = cx.is_c() && standing.relies_on_other_entries() && !group.is_for_runs;
    let owed = if answers_for_globals { &group.entry_globals[..] } else { &[] };
    let upheld = owed
        .iter()
        .filter_map(|&global| Some((global, inputs::uphold(cx, global, globals.contains(&global), function.span)?)))
        .collect();
    finish(context, walk, parameters, entry, upheld)
}

/// Lists what an entry takes for granted of the pointers that it is given.
fn note_inputs(cx: &mut Context<'_>, globals: &[GlobalId]) {
    let (span, given) = (cx.module[cx.unit.function].span, cx.kept.len());
    let has_pointers = given > 0 || cx.bindings.iter().any(|binding| binding.role != Role::Number);
    if has_pointers && cx.unit.standing.is_entry() {
        cx.code.rest_on(span, "where nothing in sight calls a function, its pointers are null or valid, its lists are intact and its `char *` are strings");
        let is_variable = |global: &&Global| !global.is_constant && !global.is_system;
        let variables = || globals.iter().map(|&global| &cx.module[global]).filter(is_variable);
        let (has_variables, holds_pointers) =
            (variables().next().is_some(), variables().any(|global| !cx.module.reachable_types(global.ty).is_empty()));
        if given > 1 || holds_pointers {
            cx.code.rest_on(
                span,
                "two such pointers are equal or do not overlap, and those of different types do not overlap",
            );
        }
        if has_variables && (given > 0 || holds_pointers) {
            cx.code.rest_on(span, "such a pointer leads to a global only if an entry has returned or stored that very address, and to no member of an object that a global leads to");
        }
        if holds_pointers {
            cx.code.rest_on(
                span,
                "what a global leads to is not freed by a caller out of sight, nor under another type by an entry",
            );
        }
    }
    if cx.unit.standing.is_entry()
        && cx.group.graph.reached(cx.unit.function)[1..]
            .iter()
            .any(|&id| cx.module[id].body.is_some() && cx.module[id].contract.is_none())
    {
        cx.code
            .rest_on(span, "a function that is called in sight and has no contract is verified only for those calls");
    }
}

fn interface(cx: &mut Context<'_>) -> Interface {
    let layout = cx.layout;
    let place = |node| layout.shape(node).region.zip(layout.shape(node).parts[0]).map(|(region, at)| (region.0, at));
    let mut interface = Interface { questions: std::mem::take(&mut cx.code.questions), ..Interface::default() };
    interface.pointees.extend(cx.kept.iter().filter_map(|pointer| Some((pointer.cell, place(pointer.node)?))));
    if cx.unit.standing.is_program {
        return interface;
    }
    for &(state, variable) in &cx.store.states {
        if let State::Field(field) = state {
            interface.fields.push(InputField {
                region: layout[field].region.0,
                at: layout[field].bits.first.div_euclid(8),
                table: variable,
            });
            interface.pointees.extend(place(layout[field].value).map(|place| (variable, place)));
        }
    }
    interface
}

fn finish(
    mut context: Context<'_>,
    walk: Walk,
    parameters: Vec<Term>,
    entry: Mark,
    upheld: Vec<(GlobalId, Site)>,
) -> Option<Encoded> {
    let cx = &mut context;
    let (standing, function) = (cx.unit.standing, &cx.module[cx.unit.function]);
    let has_cuts = !walk.heads.is_empty() || !cx.boundaries.is_empty();
    let (facts_about_cells, cells) = (payload::facts_about_cells(cx, has_cuts), names::of_cells(cx));
    let mut effects = std::mem::take(&mut cx.effects);
    if standing.is_modular || standing.is_callback {
        effects.written = cx.store.written.iter().copied().filter(|&state| cx.store.is_shared(state)).collect();
    }
    let mut inputs = initial::prologue(cx);
    if standing.is_modular || standing.is_callback {
        effects.used = cx.store.states.iter().map(|state| state.0).filter(|&state| cx.store.is_shared(state)).collect();
    }
    inputs.extend(parameters);
    let counts = || (0..cx.code.terms.count()).any(|index| cx.code.terms.op(Term::at(index)) == Op::PathLength);
    let may_overflow = || has_cuts && cx.code.sites.iter().any(|site| site.kind == CheckKind::Overflow);
    if !cx.store.heaps.is_empty() && (counts() || may_overflow()) {
        cx.code
            .rest_on(Default::default(), "at a function's entry and at a loop's head, lists are shorter than `MAXINT`");
    }
    let interface = if cx.is_c() { interface(cx) } else { Interface::default() };
    let Context { unit, mut code, store, bindings, boundaries, first_reads, .. } = context;
    let tainted = walk.tainted_from.map_or(Vec::new(), |first| code.sites[first..].to_vec());
    code.sites.sort_unstable();
    code.sites.dedup();

    let mut procedure = Procedure {
        name: function.name.clone(),
        function: unit.function,
        group: 0,
        standing,
        terms: code.terms,
        inputs,
        first_reads,
        heaps: store.heaps.iter().map(|heap| heap.1).collect(),
        blocks: code.blocks,
        body: Vec::new(),
        loops: Vec::new(),
        boundaries,
        bindings,
        link_names: cells.links,
        cell_types: cells.types,
        pointer_fields: cells.pointers,
        back_links: cells.back_links,
        ghosts: store
            .states
            .iter()
            .filter(|state| !matches!(state.0, State::Field(_) | State::Address(_)))
            .map(|state| state.1)
            .collect(),
        data_fields: cells.data,
        sites: code.sites,
        entry,
        facts_about_cells,
        speculative: standing.is_callback
            || standing.is_dead
            || standing.is_called && standing.is_modular && function.contract.is_none(),
        interface,
        reliances: Vec::new(),
    };
    let mut heads = walk.heads;
    heads.sort_by_key(|head| head.0);
    find_loops(&mut procedure, heads.into_iter().map(|head| head.1).collect())?;
    Some(Encoded { procedure, effects, notes: code.notes, unmodelled: walk.instructions.unmodelled, tainted, upheld })
}
