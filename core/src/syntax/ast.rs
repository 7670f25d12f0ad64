//! The syntax tree, with names already resolved to their declarations.

use rustc_hash::FxHashMap;

use super::Dialect;
use super::types::{Integer, Records, Type};
use crate::source::Span;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct VariableId(pub usize);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct FunctionId(pub usize);

pub struct Unit<'a> {
    pub dialect: Dialect,
    pub text: &'a str,
    pub records: Records<'a>,
    pub variables: Vec<Variable<'a>>,
    pub functions: Vec<Function<'a>>,
    pub function_ids: FxHashMap<&'a str, FunctionId>,
}

impl<'a> Unit<'a> {
    pub fn variable(&self, id: VariableId) -> &Variable<'a> {
        &self.variables[id.0]
    }

    pub fn function(&self, id: FunctionId) -> &Function<'a> {
        &self.functions[id.0]
    }
}

pub struct Variable<'a> {
    pub name: &'a str,
    pub ty: Type,
    pub span: Span,
    pub storage: Storage<'a>,
    /// Assigned after its declaration, or its address is taken.
    pub changes: bool,
    /// `const` or `static`, so no other file can assign it.
    pub sealed: bool,
    pub read_by_own_initializer: bool,
    /// The globals that its initializer names.
    pub initializer_names: Vec<VariableId>,
}

pub enum Storage<'a> {
    Automatic,
    /// A global, or a `static` local.
    Static(Option<Initializer<'a>>),
    /// Defined in another file.
    External,
}

pub struct Function<'a> {
    pub name: &'a str,
    pub span: Span,
    /// The first token of the definition, where a contract would go.
    pub start: Span,
    pub result: Type,
    pub parameters: Vec<VariableId>,
    /// False for `f()`, which says nothing about the arguments in C.
    pub prototyped: bool,
    pub variadic: bool,
    /// Some declaration says `_Noreturn`, or has that attribute.
    pub never_returns: bool,
    pub body: Option<Block<'a>>,
    /// One for each declaration that has clauses.
    pub contracts: Vec<Contract<'a>>,
    /// The names that the body calls.
    pub callees: Vec<&'a str>,
    /// The globals and `static` locals that the body or a contract names.
    pub statics: Vec<VariableId>,
    /// Comes from a system header, so it is not verified on its own.
    pub system: bool,
}

#[derive(Default)]
pub struct Contract<'a> {
    /// The parameters of the declaration that the clauses stand before.
    pub parameters: Vec<VariableId>,
    pub requires: Vec<Clause<'a>>,
    pub ensures: Vec<Clause<'a>>,
    pub decreases: Option<Measure<'a>>,
}

pub struct Clause<'a> {
    pub span: Span,
    pub condition: Expr<'a>,
}

pub struct Measure<'a> {
    pub span: Span,
    pub parts: Vec<Expr<'a>>,
}

#[derive(Default)]
pub struct LoopAnnotation<'a> {
    pub invariants: Vec<Clause<'a>>,
    pub variant: Option<Measure<'a>>,
}

pub struct Block<'a> {
    pub statements: Vec<Statement<'a>>,
    /// The closing brace.
    pub end: Span,
}

pub struct Statement<'a> {
    pub kind: StatementKind<'a>,
    pub span: Span,
}

pub enum StatementKind<'a> {
    Declaration(Vec<(VariableId, Option<Initializer<'a>>)>),
    Expression(Expr<'a>),
    Block(Block<'a>),
    If(Expr<'a>, Box<Statement<'a>>, Option<Box<Statement<'a>>>),
    Loop(Box<Loop<'a>>),
    Switch(Expr<'a>, Box<Statement<'a>>),
    /// `None` is `default`.
    Case(Option<Expr<'a>>),
    Label(&'a str, Box<LoopAnnotation<'a>>),
    Goto(&'a str),
    Break,
    Continue,
    Return(Option<Expr<'a>>),
    Assert(Expr<'a>),
    Assume(Expr<'a>),
    Unsupported(&'static str),
}

pub struct Loop<'a> {
    /// The `while`, `do` or `for`.
    pub keyword: Span,
    pub annotation: LoopAnnotation<'a>,
    pub start: Option<Statement<'a>>,
    pub condition: Option<Expr<'a>>,
    pub step: Option<Expr<'a>>,
    pub tests_first: bool,
    pub body: Statement<'a>,
}

pub enum Initializer<'a> {
    Single(Expr<'a>),
    List(Span, Vec<(Vec<Designator<'a>>, Initializer<'a>)>),
}

impl Initializer<'_> {
    pub fn span(&self) -> Span {
        match self {
            Self::Single(expr) => expr.span,
            Self::List(span, _) => *span,
        }
    }
}

pub enum Designator<'a> {
    Member(&'a str),
    Index(Option<i128>),
}

pub struct Expr<'a> {
    pub kind: ExprKind<'a>,
    pub span: Span,
}

pub enum ExprKind<'a> {
    Integer(i128, Integer),
    Float,
    String,
    Null,
    Inf,
    Variable(VariableId),
    /// A function, or a name that was never declared.
    Name(&'a str),
    Unary(UnaryOp, Box<Expr<'a>>),
    /// Operators of one precedence, kept flat so that long chains do not nest.
    Chain(Box<Expr<'a>>, Vec<(BinaryOp, Expr<'a>)>),
    Assign(Option<BinaryOp>, Box<Expr<'a>>, Box<Expr<'a>>),
    Step {
        target: Box<Expr<'a>>,
        op: BinaryOp,
        yields_old: bool,
    },
    Conditional(Box<[Expr<'a>; 3]>),
    Call(&'a str, Vec<Expr<'a>>),
    /// `base.name`; `p->name` has a dereference as its base.
    Member(Box<Expr<'a>>, &'a str),
    Index(Box<Expr<'a>>, Box<Expr<'a>>),
    Cast(Type, Box<Expr<'a>>),
    SizeOfType(Type),
    SizeOf(Box<Expr<'a>>),
    Compound(Type, Box<Initializer<'a>>),
    Statements(Box<Block<'a>>),
    At(Moment, Box<Expr<'a>>),
    Result,
    Unsupported(&'static str),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Moment {
    /// `\old(e)`
    FunctionEntry,
    /// `\at(e, LoopEntry)`
    LoopEntry,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum UnaryOp {
    Plus,
    Minus,
    Not,
    Complement,
    Dereference,
    Address,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum BinaryOp {
    Comma,
    Iff,
    Implies,
    Or,
    And,
    BitOr,
    BitXor,
    BitAnd,
    Eq,
    Ne,
    Lt,
    Le,
    Gt,
    Ge,
    ShiftLeft,
    ShiftRight,
    Add,
    Sub,
    Mul,
    Div,
    Rem,
}

impl<'a> Expr<'a> {
    /// The operands of a chain of `op`, through parentheses; otherwise the expression itself.
    pub fn operands_of(&self, op: BinaryOp) -> Vec<&Self> {
        match &self.kind {
            ExprKind::Chain(first, rest) if rest.iter().all(|(other, _)| *other == op) => {
                let operands = std::iter::once(&**first).chain(rest.iter().map(|(_, operand)| operand));
                operands.flat_map(|operand| operand.operands_of(op)).collect()
            }
            _ => vec![self],
        }
    }
}
