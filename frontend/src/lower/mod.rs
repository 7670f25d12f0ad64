//! From the typed tree to the IR. Scopes, jumps, temporaries, initializers and the order of evaluation end here.
//!
//! Only what the user's files define is translated, with whatever that reaches, so that headers cost little.

mod builder;
mod call;
mod condition;
mod effects;
mod expression;
mod footprint;
mod formula;
mod function;
mod initial;
mod lifetimes;
mod link;
mod order;
mod place;
mod quantifier;
mod sequencing;
mod statement;
mod symbols;
#[cfg(test)]
mod tests;
mod window;

use builder::Buffers;
use effects::Effects;
use symbols::{Pending, Symbols};

use crate::Translation;
use crate::ir::{Linkage, Reg};
use crate::link::Hidden;
use crate::typed::{FunctionId, Unit, VariableId};

/// What stays while a file's functions are translated one by one.
struct Context<'u> {
    unit: &'u Unit<'u>,
    symbols: Symbols<'u>,
    effects: Effects<'u>,
    /// For each local variable, the register that holds it or its address.
    registers: Vec<Option<Reg>>,
    buffers: Buffers,
}

pub fn lower<'u>(unit: &'u Unit<'u>, is_linked: bool) -> Translation {
    let registers = vec![None; unit.variables.len()];
    let mut context = Context {
        unit,
        symbols: Symbols::new(unit),
        effects: Effects::new(unit, is_linked),
        registers,
        buffers: Buffers::default(),
    };
    let mut roots: Vec<FunctionId> = (0..unit.functions.len() as u32).map(FunctionId).collect();
    roots.retain(|&id| unit[id].is_known() && !unit[id].attributes.is_system || !unit[id].contracts.is_empty());
    roots.sort_by_key(|&id| unit[id].span);
    roots.into_iter().for_each(|id| _ = context.symbols.function(id));
    for id in (0..unit.variables.len() as u32).map(VariableId) {
        if unit[id].name.is_some() && unit[id].as_static().is_some_and(|global| global.is_defined && !global.is_system)
        {
            context.symbols.global(id);
        }
    }
    let mut errors = Vec::new();
    while let Some(pending) = context.symbols.next_pending() {
        match pending {
            Pending::Function(id, target) => errors.extend(function::define(&mut context, id, target)),
            Pending::Global(id, target) => initial::define(unit, &mut context.symbols, id, target),
        }
    }
    errors.sort();
    errors.dedup();
    Translation {
        module: context.symbols.finish(),
        errors,
        warnings: Vec::new(),
        hidden: if is_linked { hidden_names(unit) } else { Vec::new() },
    }
}

fn hidden_names(unit: &Unit<'_>) -> Vec<Hidden> {
    let mut hidden: Vec<Hidden> = unit.aliases.iter().cloned().map(Hidden::Alias).collect();
    for function in
        unit.functions.iter().filter(|it| it.is_defined && it.linkage != Linkage::Internal && !it.attributes.is_system)
    {
        hidden.extend((!function.is_exported).then(|| Hidden::Inline(function.name.into())));
        hidden.extend(
            function.link_name.iter().flat_map(|name| [name, function.name]).map(|name| Hidden::Alias(name.into())),
        );
    }
    for variable in &unit.variables {
        let renamed = variable
            .as_static()
            .filter(|it| it.is_defined && it.linkage != Linkage::Internal)
            .and_then(|it| it.link_name.as_deref());
        hidden.extend(
            renamed
                .into_iter()
                .flat_map(|name| variable.name.into_iter().chain([name]))
                .map(|name| Hidden::Alias(name.into())),
        );
    }
    hidden
}
