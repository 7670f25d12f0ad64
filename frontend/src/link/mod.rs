//! Joins the modules of several files into one program, as a linker would.

mod calls;
mod hidden;
#[cfg(test)]
mod tests;
mod types;

pub use hidden::{Hidden, distrust};
use rustc_hash::FxHashMap;

use crate::ir::{
    Clause, Contract, Function, FunctionId, Global, GlobalId, Linkage, Measure, Module, Name, Renumbering, TypeId,
};
use crate::source::Span;

/// Two declarations that cannot both be right.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Clash {
    /// It is followed by the other place.
    pub message: String,
    pub span: Span,
    pub other: Span,
}

/// What the numbers of one file become.
struct Placement {
    types: Vec<TypeId>,
    globals: Vec<GlobalId>,
    functions: Vec<FunctionId>,
    /// Where its text starts in that of the whole program.
    base: u32,
}

impl Renumbering for Placement {
    fn ty(&mut self, id: TypeId) -> TypeId {
        self.types[id.index()]
    }

    fn global(&mut self, id: GlobalId) -> GlobalId {
        self.globals[id.index()]
    }

    fn function(&mut self, id: FunctionId) -> FunctionId {
        self.functions[id.index()]
    }

    fn span(&mut self, span: Span) -> Span {
        span.moved(self.base)
    }
}

/// Gives each name one number, and each private thing its own.
#[derive(Default)]
struct Symbols {
    shared: FxHashMap<Name, u32>,
    count: u32,
}

impl Symbols {
    fn number(&mut self, name: Option<&Name>, linkage: Linkage) -> u32 {
        let next = self.count;
        let number = match name {
            Some(name) if linkage != Linkage::Internal => *self.shared.entry(name.clone()).or_insert(next),
            _ => next,
        };
        self.count += u32::from(number == next);
        number
    }
}

/// How well a declaration stands for the others. Two of the highest rank clash.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Rank {
    Unprototyped,
    Declared,
    Weak,
    Tentative,
    Strong,
}

fn rank(is_defined: bool, linkage: Linkage) -> Rank {
    match linkage {
        _ if !is_defined => Rank::Declared,
        Linkage::Weak => Rank::Weak,
        Linkage::Tentative => Rank::Tentative,
        Linkage::External | Linkage::Internal => Rank::Strong,
    }
}

fn rank_of(function: &Function) -> Rank {
    let is_open = function.body.is_none() && function.attributes.is_variadic && function.parameters.is_empty();
    if is_open { Rank::Unprototyped } else { rank(function.body.is_some(), function.linkage) }
}

struct Linker {
    program: Module,
    clashes: Vec<Clash>,
}

/// Each file comes with the offset at which its text starts, which is added to its spans. There must be one at least.
pub fn link(files: Vec<(Module, u32)>) -> Result<Module, Vec<Clash>> {
    let (types, own_types) = types::merge(&files.iter().map(|file| &file.0).collect::<Vec<_>>());
    let program = Module { types, globals: Vec::new(), functions: Vec::new(), ..files[0].0 };
    let (mut linker, mut globals, mut functions) =
        (Linker { program, clashes: Vec::new() }, Symbols::default(), Symbols::default());
    for ((module, base), types) in files.into_iter().zip(own_types) {
        if module.target != linker.program.target {
            let start = |offset| Span { start: offset, end: offset + 1 };
            let message = "this file is compiled for another machine than the one".into();
            return Err(vec![Clash { message, span: start(base), other: start(0) }]);
        }
        let placement = &mut Placement {
            types,
            globals: module.globals.iter().map(|it| GlobalId(globals.number(it.name.as_ref(), it.linkage))).collect(),
            functions: module
                .functions
                .iter()
                .map(|it| FunctionId(functions.number(Some(&it.name), it.linkage)))
                .collect(),
            base,
        };
        for (at, mut global) in module.globals.into_iter().enumerate() {
            global.renumber(placement);
            linker.add_global(placement.globals[at], global);
        }
        for (at, mut function) in module.functions.into_iter().enumerate() {
            function.renumber(placement);
            linker.add_function(placement.functions[at], function);
        }
    }
    for (name, &number) in &globals.shared {
        if let Some(&function) = functions.shared.get(name) {
            let (span, other) = (linker.program[GlobalId(number)].span, linker.program[FunctionId(function)].span);
            linker.clash(name, "is a variable here, but a function", span, other);
        }
    }
    linker.clashes.sort_by_key(|clash| clash.span);
    calls::fit_calls(&mut linker.program);
    if linker.clashes.is_empty() { Ok(linker.program) } else { Err(linker.clashes) }
}

impl Linker {
    fn clash(&mut self, name: &str, predicate: &str, span: Span, other: Span) {
        self.clashes.push(Clash { message: format!("`{name}` {predicate}"), span, other });
    }

    fn add_global(&mut self, id: GlobalId, global: Global) {
        let Some(known) = self.program.globals.get(id.index()) else { return self.program.globals.push(global) };
        let [old, new] = [known, &global].map(|it| rank(it.initial.is_some(), it.linkage));
        let (name, other) = (global.name.clone().unwrap_or_default(), known.span);
        if old.min(new) == Rank::Strong {
            self.clash(&name, "is defined here, and also", global.span, other);
        } else if !types::are_compatible(&self.program, known.ty, global.ty) {
            self.clash(&name, "has another type here than", global.span, other);
        } else if (new, global.size) > (old, known.size) {
            self.program[id] = global;
        }
    }

    fn agree(&self, one: &Function, other: &Function) -> bool {
        let is_compatible = |one, other| types::are_compatible(&self.program, one, other);
        // The calls through such a declaration are compared with the definition one by one.
        rank_of(one).min(rank_of(other)) == Rank::Unprototyped
            || (one.parameters.len(), one.attributes.is_variadic)
                == (other.parameters.len(), other.attributes.is_variadic)
                && is_compatible(one.result, other.result)
                && one.parameters.iter().zip(&other.parameters).all(|(one, other)| is_compatible(one.ty, other.ty))
    }

    fn add_function(&mut self, id: FunctionId, mut function: Function) {
        let Some(known) = self.program.functions.get(id.index()) else { return self.program.functions.push(function) };
        let (old, new, other) = (rank_of(known), rank_of(&function), known.span);
        let is_opaque = |it: &Function| it.body.is_none() && it.contract.is_none();
        if old.min(new) == Rank::Strong {
            return self.clash(&function.name, "is defined here, and also", function.span, other);
        } else if !self.agree(known, &function) {
            let predicate = "has other parameters or another result here than";
            return self.clash(&function.name, predicate, function.span, other);
        } else if new > old || is_opaque(known) && function.contract.is_some() {
            std::mem::swap(&mut self.program[id], &mut function);
        }
        let kept = &mut self.program[id];
        if function.attributes.never_returns && !std::mem::replace(&mut kept.attributes.never_returns, true) {
            kept.body.iter_mut().for_each(calls::forbid_returns);
        }
        // A definition that gives way still has its place in the list of constructors, where the other then runs.
        let hooks = |it: &Function| {
            [it.attributes.constructor, it.attributes.destructor].map(|hook| hook.is_some() && it.body.is_some())
        };
        if hooks(kept).into_iter().zip(hooks(&function)).any(|(one, other)| one && other) {
            hidden::make_unmodelled(kept, "a constructor that runs twice");
        }
        kept.attributes.analyzes_shapes |= function.attributes.analyzes_shapes;
        kept.attributes.constructor = kept.attributes.constructor.or(function.attributes.constructor);
        kept.attributes.destructor = kept.attributes.destructor.or(function.attributes.destructor);
        if function.parameters.len() == kept.parameters.len()
            && let Some(contract) = function.contract
        {
            add_clauses(kept.contract.get_or_insert_default(), contract);
        }
    }
}

/// A header gives its contract to each file that includes it, and it counts once.
fn add_clauses(known: &mut Contract, Contract { requires, ensures, decreases, assigns, frees }: Contract) {
    fn add<T>(known: &mut Vec<T>, more: Vec<T>, are_same: fn(&T, &T) -> bool) {
        for item in more {
            known.extend((!known.iter().any(|other| are_same(other, &item))).then_some(item));
        }
    }
    let same_clause =
        |one: &Clause, other: &Clause| one.parts.iter().map(|it| &it.0).eq(other.parts.iter().map(|it| &it.0));
    let same_list = |one: &Measure, other: &Measure| one.parts == other.parts;
    add(&mut known.requires, requires, same_clause);
    add(&mut known.ensures, ensures, same_clause);
    add(&mut known.assigns, assigns, same_list);
    add(&mut known.frees, frees, same_list);
    known.decreases = known.decreases.take().or(decreases);
}
