//! Merges the types of several files. Two are one if they are alike all the way down, which partition refinement finds.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::ir::{FunctionId, GlobalId, Module, Name, Renumbering, Type, TypeId, TypeKind};
use crate::source::Span;

/// Changes only types.
struct Retyping<Change>(Change);

impl<Change: FnMut(TypeId) -> TypeId> Renumbering for Retyping<Change> {
    fn ty(&mut self, id: TypeId) -> TypeId {
        self.0(id)
    }

    fn global(&mut self, id: GlobalId) -> GlobalId {
        id
    }

    fn function(&mut self, id: FunctionId) -> FunctionId {
        id
    }

    fn span(&mut self, span: Span) -> Span {
        span
    }
}

fn retyped(ty: &Type, change: impl FnMut(TypeId) -> TypeId) -> Type {
    let mut ty = ty.clone();
    ty.renumber(&mut Retyping(change));
    ty
}

fn record_name(ty: &Type) -> Option<&Name> {
    if let TypeKind::Record(record) = &ty.kind { Some(&record.name) } else { None }
}

/// For each type, itself, or else the one definition that the program has for a struct which its file only declares.
fn completions(types: &[Type]) -> Vec<usize> {
    let mut definitions = FxHashMap::<&Name, Option<usize>>::default();
    let outline = |at: usize| retyped(&types[at], |_| TypeId(0));
    for (at, name) in (0..).zip(types).filter_map(|(at, ty)| Some((at, ty.size.and(record_name(ty))?))) {
        let known = definitions.entry(name).or_insert(Some(at));
        *known = known.filter(|&first| outline(first) == outline(at));
    }
    let completion = |ty: &Type| if ty.size.is_none() { *definitions.get(record_name(ty)?)? } else { None };
    (0..).zip(types).map(|(at, ty)| completion(ty).unwrap_or(at)).collect()
}

/// The merged types, and for each file what its own have become.
pub(super) fn merge(modules: &[&Module]) -> (Vec<Type>, Vec<Vec<TypeId>>) {
    let (mut all, mut ranges) = (Vec::new(), Vec::new());
    for module in modules {
        let first = all.len();
        all.extend(module.types.iter().map(|ty| retyped(ty, |id| TypeId(first as u32 + id.0))));
        ranges.push(first..all.len());
    }
    let (completions, mut classes, mut count) = (completions(&all), vec![TypeId(0); all.len()], 0);
    loop {
        let (mut numbers, mut merged) = (FxHashMap::default(), Vec::new());
        let mut class_of = |&at: &usize| {
            *numbers.entry(retyped(&all[at], |id| classes[id.index()])).or_insert_with(|| {
                merged.push(at);
                TypeId(merged.len() as u32 - 1)
            })
        };
        classes = completions.iter().map(&mut class_of).collect();
        if std::mem::replace(&mut count, merged.len()) == merged.len() {
            let types = merged.into_iter().map(|at| retyped(&all[at], |id| classes[id.index()])).collect();
            return (types, ranges.into_iter().map(|range| classes[range].to_vec()).collect());
        }
    }
}

/// Whether two files may declare one thing with these types. A `void *` is let through for any pointer.
pub(super) fn are_compatible(module: &Module, one: TypeId, other: TypeId) -> bool {
    let (mut pending, mut seen) = (vec![(one, other)], FxHashSet::default());
    while let Some((one, other)) = pending.pop() {
        if one == other || !seen.insert((one, other)) {
            continue;
        }
        let sizes_agree = module[one].size.zip(module[other].size).is_none_or(|sizes| sizes.0 == sizes.1);
        match (&module[one].kind, &module[other].kind) {
            _ if !sizes_agree => return false,
            (&TypeKind::Pointer(one), &TypeKind::Pointer(other)) => {
                pending
                    .extend([one, other].iter().all(|&ty| module[ty].kind != TypeKind::Void).then_some((one, other)));
            }
            (&TypeKind::Array(one, _), &TypeKind::Array(other, _)) => pending.push((one, other)),
            (TypeKind::Record(first), TypeKind::Record(second)) => {
                let is_open = module[one].size.and(module[other].size).is_none();
                let pairs = || first.members.iter().zip(&second.members);
                let are_alike = first.members.len() == second.members.len()
                    && pairs().all(|(one, other)| (one.offset, one.bit_field) == (other.offset, other.bit_field));
                if !is_open && !are_alike {
                    return false;
                }
                pending.extend(pairs().map(|(one, other)| (one.ty, other.ty)));
            }
            _ => return false,
        }
    }
    true
}
