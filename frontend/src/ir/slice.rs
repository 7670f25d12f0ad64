//! Cuts some functions out of a module, with all that they refer to.
//!
//! Nothing in the result depends on the rest of the module, or on where the text lies. So it stays equal when other
//! functions are edited or lines are moved, and whatever is computed from it alone can be cached under its hash.

use std::hash::Hash;

use rustc_hash::FxHashMap;

use super::{FunctionId, Global, GlobalId, Module, Renumbering, TypeId};
use crate::source::Span;

/// The old numbers in their new order.
struct Numbers<Id> {
    old: Vec<Id>,
    new: FxHashMap<Id, u32>,
}

impl<Id> Default for Numbers<Id> {
    fn default() -> Self {
        Self { old: Vec::new(), new: FxHashMap::default() }
    }
}

impl<Id: Copy + Eq + Hash> Numbers<Id> {
    fn of(&mut self, id: Id) -> u32 {
        *self.new.entry(id).or_insert_with(|| {
            self.old.push(id);
            self.old.len() as u32 - 1
        })
    }

    fn sort_by_key<Key: Ord>(&mut self, key: impl Fn(&Id) -> Key) {
        self.old.sort_by_key(key);
        self.new = self.old.iter().copied().zip(0..).collect();
    }
}

#[derive(Default)]
pub struct Slice {
    types: Numbers<TypeId>,
    globals: Numbers<GlobalId>,
    functions: Numbers<FunctionId>,
    /// The ends of all spans. Once they are sorted, a span is given by their positions, which keeps every order.
    offsets: Vec<u32>,
    is_complete: bool,
}

impl Renumbering for Slice {
    fn ty(&mut self, id: TypeId) -> TypeId {
        TypeId(self.types.of(id))
    }

    fn global(&mut self, id: GlobalId) -> GlobalId {
        GlobalId(self.globals.of(id))
    }

    fn function(&mut self, id: FunctionId) -> FunctionId {
        FunctionId(self.functions.of(id))
    }

    fn span(&mut self, span: Span) -> Span {
        if !self.is_complete {
            self.offsets.extend([span.start, span.end]);
            return span;
        }
        let position = |offset| self.offsets.partition_point(|&other| other < offset) as u32;
        Span { start: position(span.start), end: position(span.end) }
    }
}

/// A `static` local can be reached without its function.
fn without_owner(global: &Global) -> Global {
    Global { owner: None, ..global.clone() }
}

impl Slice {
    /// The modules are versions of one, with the same types and numbers.
    pub fn of(versions: &[&Module], roots: impl IntoIterator<Item = FunctionId>) -> Self {
        let mut slice = Self { offsets: vec![0], ..Self::default() };
        roots.into_iter().for_each(|root| _ = slice.function(root));
        let (first, mut visited) = (versions[0], [0; 3]);
        loop {
            if let Some(&id) = slice.functions.old.get(visited[0]) {
                versions.iter().for_each(|module| module[id].clone().renumber(&mut slice));
                visited[0] += 1;
            } else if let Some(&id) = slice.globals.old.get(visited[1]) {
                without_owner(&first[id]).renumber(&mut slice);
                visited[1] += 1;
            } else if let Some(&id) = slice.types.old.get(visited[2]) {
                first[id].clone().renumber(&mut slice);
                visited[2] += 1;
            } else {
                break;
            }
        }
        // Constructors run, and variables are shown, in the order of the text.
        slice.functions.sort_by_key(|&id| first[id].span);
        slice.globals.sort_by_key(|&id| first[id].span);
        slice.offsets.sort_unstable();
        slice.offsets.dedup();
        Self { is_complete: true, ..slice }
    }

    /// The slice of one of its versions.
    pub fn cut(&mut self, module: &Module) -> Module {
        let mut part = Module {
            types: self.types.old.iter().map(|&id| module[id].clone()).collect(),
            globals: self.globals.old.iter().map(|&id| without_owner(&module[id])).collect(),
            functions: self.functions.old.iter().map(|&id| module[id].clone()).collect(),
            ..*module
        };
        part.types.iter_mut().for_each(|ty| ty.renumber(self));
        part.globals.iter_mut().for_each(|global| global.renumber(self));
        part.functions.iter_mut().for_each(|function| function.renumber(self));
        part
    }

    /// By new number, the old one.
    pub fn functions(&self) -> &[FunctionId] {
        &self.functions.old
    }

    pub fn types(&self) -> &[TypeId] {
        &self.types.old
    }

    /// Where a span of the slice lies in the whole module.
    pub fn original(&self, span: Span) -> Span {
        let offset = |position: u32| self.offsets.get(position as usize).copied().unwrap_or(0);
        Span { start: offset(span.start), end: offset(span.end) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::ir::validate;

    fn slice_of_f(text: &str) -> (Module, String) {
        let module = crate::testing::c(text);
        let root = module.function_ids().find(|&id| &*module[id].name == "f").unwrap();
        let mut slice = Slice::of(&[&module], [root]);
        let part = slice.cut(&module);
        assert_eq!(validate(&part), Ok(()));
        let root = slice.function(root);
        let name = slice.original(part[root].span).text(text).into();
        (part, name)
    }

    #[test]
    fn a_slice_changes_only_with_what_its_roots_refer_to() {
        let text =
            "struct s { int a, b; }; int n = 1; int g(struct s *p) { return p->b; } int f(void) { return g(0) + n; }";
        let original = slice_of_f(text);
        assert_eq!((original.0.functions.len(), &*original.1), (2, "f"));
        assert_eq!(
            slice_of_f(&format!("long other(char *p) {{ return *p; }}\n\n{}", text.replace(' ', "  "))),
            original
        );
        for (old, new) in
            [("a, b", "b, a"), ("n = 1", "n = 2"), ("p->b", "p->a"), ("int g", "/*@ requires p; */ int g")]
        {
            assert_ne!(slice_of_f(&text.replace(old, new)).0, original.0, "{new}");
        }
    }
}
