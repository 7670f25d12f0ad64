//! The typed tree: a file with every name resolved, and every conversion, decay and size made explicit.

pub mod constant;
mod folding;
pub mod layout;
pub mod machine;
mod relations;
mod tree;
pub mod types;

pub use tree::*;
use types::{Signature, Ty, Types};

use crate::ir::{self, Dialect, Linkage};
use crate::source::{Problem, Span};

pub struct Unit<'a> {
    pub dialect: Dialect,
    pub types: Types<'a>,
    pub tree: Tree,
    pub variables: Vec<Variable<'a>>,
    pub functions: Vec<Function<'a>>,
    /// For each temporary that holds an array's length, the type that this was written in.
    pub length_types: rustc_hash::FxHashMap<VariableId, ir::Integer>,
    /// The names for the linker that this file defines as aliases.
    pub aliases: Vec<ir::Name>,
}

pub struct Variable<'a> {
    /// A compound literal or a temporary has none.
    pub name: Option<&'a str>,
    pub ty: Ty,
    pub span: Span,
    pub storage: Storage,
    /// Some pointer may point into it. Indexing an array directly does not count.
    pub is_exposed: bool,
    /// It, or a part of it, is assigned after its declaration.
    pub is_assigned: bool,
    /// `\old` mentions it.
    pub is_recalled: bool,
    /// It stands for the code at a label whose address is taken.
    pub is_label: bool,
    /// What its declarations ask for, which is no part of its type.
    pub alignment: Option<u64>,
    /// The value of a `const` scalar that has no static initializer to give it.
    pub constant: Option<ExprId>,
    pub cleanup: Option<FunctionId>,
}

pub enum Storage {
    Local,
    Parameter,
    /// It holds a value for later in the same expression, or the length of a variable-length array.
    Temporary,
    Static(Box<Static>),
}

/// A global, a `static` local, or a compound literal outside any function.
pub struct Static {
    pub linkage: Linkage,
    pub owner: Option<FunctionId>,
    pub is_defined: bool,
    pub initializer: Option<InitializerId>,
    pub is_system: bool,
    /// The name that the linker knows its object by, if that is another.
    pub link_name: Option<String>,
    /// The variable that it is another name for.
    pub alias: Option<VariableId>,
}

impl Variable<'_> {
    pub fn as_static(&self) -> Option<&Static> {
        if let Storage::Static(details) = &self.storage { Some(details) } else { None }
    }

    pub fn as_static_mut(&mut self) -> Option<&mut Static> {
        if let Storage::Static(details) = &mut self.storage { Some(details) } else { None }
    }
}

pub struct Function<'a> {
    pub name: &'a str,
    pub span: Span,
    pub start: Span,
    pub ty: Ty,
    pub linkage: Linkage,
    pub attributes: ir::Attributes,
    /// Some declaration is `extern` or not `inline`, so a definition serves other files too.
    pub is_exported: bool,
    pub is_defined: bool,
    /// An expression names it.
    pub is_used: bool,
    /// Several functions have its name, as clang allows.
    pub is_overloaded: bool,
    /// The names in its first prototype.
    pub parameter_names: Vec<Option<&'a str>>,
    /// One for each declaration that has clauses.
    pub contracts: Vec<Contract>,
    /// A system function's is checked only if it is used.
    pub body: Option<Box<Body>>,
    pub error: Option<Problem>,
    /// What makes its body or any call of it meaningless here.
    pub unmodelled: Option<ir::Name>,
    pub link_name: Option<String>,
    /// The function that it is another name for.
    pub alias: Option<FunctionId>,
    pub intrinsic: Option<Intrinsic>,
}

/// Functions that are part of the language that slh reads.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Intrinsic {
    Assert,
    Assume,
    Nondet,
    Fail,
    New,
    VaArg,
}

impl Function<'_> {
    /// Whether the file says what a call does.
    pub fn is_known(&self) -> bool {
        self.is_defined || !self.contracts.is_empty() || self.error.is_some()
    }

    /// What a call stands for, unless the file gives the name a meaning of its own.
    pub fn meaning(&self) -> Option<Intrinsic> {
        if self.is_known() { None } else { self.intrinsic }
    }
}

pub struct Contract {
    /// Those of the declaration that the clauses stand before.
    pub parameters: Vec<VariableId>,
    pub requires: Vec<Clause>,
    pub ensures: Vec<Clause>,
    pub decreases: Option<Measure>,
    /// Each part is an [`ExprKind::Extents`] of one run of bytes, or `intact` of a list.
    pub assigns: Option<Measure>,
    pub frees: Option<Measure>,
}

pub struct Body {
    pub parameters: Vec<VariableId>,
    /// Evaluated first, such as to compute the lengths in the parameters' types.
    pub prologue: Vec<ExprId>,
    pub block: Block,
    /// For each label, whether a cycle may pass it.
    pub is_loop_head: Vec<bool>,
    /// The labels whose addresses are taken.
    pub addressed_labels: Vec<(LabelId, VariableId)>,
}

impl<'a> std::ops::Index<VariableId> for Unit<'a> {
    type Output = Variable<'a>;

    fn index(&self, id: VariableId) -> &Variable<'a> {
        &self.variables[id.index()]
    }
}

impl std::ops::IndexMut<VariableId> for Unit<'_> {
    fn index_mut(&mut self, id: VariableId) -> &mut Self::Output {
        &mut self.variables[id.index()]
    }
}

impl<'a> std::ops::Index<FunctionId> for Unit<'a> {
    type Output = Function<'a>;

    fn index(&self, id: FunctionId) -> &Function<'a> {
        &self.functions[id.index()]
    }
}

impl std::ops::IndexMut<FunctionId> for Unit<'_> {
    fn index_mut(&mut self, id: FunctionId) -> &mut Self::Output {
        &mut self.functions[id.index()]
    }
}

impl std::ops::Index<ExprId> for Unit<'_> {
    type Output = Expr;

    fn index(&self, id: ExprId) -> &Expr {
        &self.tree[id]
    }
}

impl Unit<'_> {
    pub fn signature(&self, id: FunctionId) -> &Signature {
        static UNKNOWN: Signature = Signature::UNKNOWN;
        self.types.signature(self[id].ty).unwrap_or(&UNKNOWN)
    }

    /// The function that a callee names, through any casts and aliases.
    pub fn direct_callee(&self, mut callee: ExprId) -> Option<FunctionId> {
        loop {
            match self[callee].kind {
                ExprKind::Address(inner) | ExprKind::Convert(inner) => callee = inner,
                ExprKind::Function(id) => return Some(self[id].alias.unwrap_or(id)),
                _ => return None,
            }
        }
    }

    /// The variable that a place is part of, if no pointer but that of its own array is followed.
    pub fn root(&self, mut place: ExprId) -> Option<VariableId> {
        loop {
            place = match self[place].kind {
                ExprKind::Variable(id) | ExprKind::Initialized(id, _) => return Some(id),
                ExprKind::Member(base, _) => base,
                ExprKind::Dereference(pointer) => self.indexed_array(pointer)?,
                _ => return None,
            };
        }
    }

    /// The `a` of the address of `a[i]`, if that is an array.
    pub fn indexed_array(&self, pointer: ExprId) -> Option<ExprId> {
        let start = if let ExprKind::Offset { pointer, .. } = self[pointer].kind { pointer } else { pointer };
        if let ExprKind::Decay(array) = self[start].kind { Some(array) } else { None }
    }

    /// The expression without its conversions from one pointer type to another.
    pub fn without_pointer_casts(&self, mut id: ExprId) -> ExprId {
        while let ExprKind::Convert(inner) = self[id].kind
            && self.types.is_pointer(self[id].ty)
            && self.types.is_pointer(self[inner].ty)
        {
            id = inner;
        }
        id
    }

    /// The pointer that a place or one of its enclosing structs is directly reached through.
    pub fn followed(&self, mut place: ExprId) -> Option<ExprId> {
        while let ExprKind::Member(base, _) = self[place].kind {
            place = base;
        }
        if let ExprKind::Dereference(pointer) = self[place].kind { Some(pointer) } else { None }
    }

    /// Whether the variable lives in a register instead of memory.
    pub fn is_register(&self, id: VariableId) -> bool {
        let variable = &self[id];
        let is_volatile = variable.ty.qualifiers.has(types::Qualifiers::VOLATILE);
        variable.as_static().is_none() && !variable.is_exposed && !is_volatile && self.types.is_scalar(variable.ty)
    }
}
