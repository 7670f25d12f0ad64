//! Names that a file gives to the linker, but that its module has resolved for itself. Linking cannot follow them.

use rustc_hash::FxHashMap;

use crate::ir::{Function, Instruction, Linkage, Module, Name, Op};

#[derive(Clone, Debug)]
pub enum Hidden {
    /// An alias, or either name of a definition with an assembler name.
    Alias(Name),
    /// An inline definition. The compiler may call that of another file instead.
    Inline(Name),
}

pub(super) fn make_unmodelled(function: &mut Function, what: &str) {
    let first = Instruction { op: Op::Unmodelled(what.into()), span: function.span };
    function.body.iter_mut().for_each(|body| body.blocks[0].instructions.insert(0, first.clone()));
}

/// Withholds every proof of the program if one file shares such a name with another. `hidden` has a list for each file.
pub fn distrust(files: &mut [(Module, u32)], hidden: &[Vec<Hidden>]) {
    // By name, the files that have it, and whether as a definition that is not inline.
    let mut users = FxHashMap::<&Name, Vec<(usize, bool)>>::default();
    if hidden.iter().any(|names| !names.is_empty()) {
        for (position, (module, _)) in files.iter().enumerate() {
            for function in module.functions.iter().filter(|it| it.linkage != Linkage::Internal) {
                users
                    .entry(&function.name)
                    .or_default()
                    .push((position, function.body.is_some() && !function.attributes.is_inline));
            }
            for name in module.globals.iter().filter(|it| it.linkage != Linkage::Internal).flat_map(|it| &it.name) {
                users.entry(name).or_default().push((position, false));
            }
        }
    }
    let all = || hidden.iter().enumerate().flat_map(|(position, names)| names.iter().map(move |name| (position, name)));
    for (position, name) in all() {
        if let Hidden::Alias(name) = name {
            users.entry(name).or_default().push((position, false));
        }
    }
    let shared = all().find_map(|(position, name)| {
        let others = |name| users.get(name).into_iter().flatten().filter(move |user| user.0 != position);
        match name {
            Hidden::Alias(name) => others(name).next().map(|_| format!("the alias `{name}` across files")),
            Hidden::Inline(name) => others(name)
                .any(|user| user.1)
                .then(|| format!("`{name}` being inline in one file and defined anew in another")),
        }
    });
    if let Some(what) = shared {
        files.iter_mut().flat_map(|file| &mut file.0.functions).for_each(|function| make_unmodelled(function, &what));
    }
}
