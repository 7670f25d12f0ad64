//! The syntax tree. It keeps what was written, and knows of names only whether they are types.

use super::symbol::Symbol;
use crate::ir::{BinaryOp, Comparison};
use crate::source::Span;

#[derive(Clone, Copy, Debug)]
pub struct Identifier {
    pub symbol: Symbol,
    pub span: Span,
}

/// What a file is made of.
pub enum Item {
    Declaration(Declaration),
    Definition(Box<Definition>),
    StaticAssertion(StaticAssertion),
    Predicate(Box<Predicate>),
    /// Assembly outside any function.
    Assembly(Span),
}

pub struct Declaration {
    pub specifiers: Specifiers,
    pub declarators: Vec<InitDeclarator>,
}

pub struct InitDeclarator {
    pub declarator: Declarator,
    pub initializer: Option<Initializer>,
    pub contract: Option<Box<Contract>>,
}

pub struct Definition {
    pub specifiers: Specifiers,
    pub declarator: Declarator,
    /// The declarations between the parameters and the body in the style of K&R.
    pub old_style: Vec<Declaration>,
    pub contract: Option<Box<Contract>>,
    pub body: Block,
}

pub struct StaticAssertion {
    pub condition: Expr,
    pub message: String,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum StorageClass {
    #[default]
    None,
    Typedef,
    Extern,
    Static,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Qualifiers(u8);

impl Qualifiers {
    pub const NONE: Self = Self(0);
    pub const CONST: Self = Self(1);
    pub const VOLATILE: Self = Self(2);
    pub const RESTRICT: Self = Self(4);
    pub const ATOMIC: Self = Self(8);
    /// An attribute that is not understood applies to the object.
    pub const UNMODELLED: Self = Self(16);

    pub fn with(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }

    pub fn has(self, other: Self) -> bool {
        self.0 & other.0 != 0
    }
}

#[derive(Default)]
pub struct Specifiers {
    /// The first token.
    pub start: Span,
    pub storage: StorageClass,
    pub qualifiers: Qualifiers,
    pub is_inline: bool,
    /// It is spelt `__inline`, as in glibc's headers.
    pub is_glibc_inline: bool,
    pub is_register: bool,
    pub base: Base,
    pub is_signed: Option<bool>,
    pub is_short: bool,
    pub longs: u8,
    pub is_complex: bool,
    pub attributes: Vec<Attribute>,
}

#[derive(Default)]
pub enum Base {
    /// `int`, as in `unsigned x` and in old C.
    #[default]
    Implicit,
    Keyword(Symbol),
    Name(Identifier),
    Record(Box<RecordSpecifier>),
    Enum(Box<EnumSpecifier>),
    TypeOf {
        operand: Box<TypeOrExpr>,
        keeps_qualifiers: bool,
    },
    /// `__auto_type`
    Inferred,
}

pub enum TypeOrExpr {
    Type(TypeName),
    Expr(Expr),
}

pub struct RecordSpecifier {
    pub is_union: bool,
    pub tag: Option<Identifier>,
    pub members: Option<Vec<MemberDeclaration>>,
    /// It is `struct tag;`, which hides an outer tag.
    pub stands_alone: bool,
    pub attributes: Vec<Attribute>,
    pub span: Span,
}

pub enum MemberDeclaration {
    /// Each with its width, if it is a bit-field.
    Members(Specifiers, Vec<(Declarator, Option<Expr>)>),
    StaticAssertion(StaticAssertion),
}

pub struct EnumSpecifier {
    pub tag: Option<Identifier>,
    pub underlying: Option<Specifiers>,
    pub enumerators: Option<Vec<(Identifier, Option<Expr>)>>,
    pub attributes: Vec<Attribute>,
}

/// The attributes that can change what a program does. The parser drops those that are known not to.
pub enum Attribute {
    Aligned(Option<Box<Expr>>),
    AlignAs(Box<TypeOrExpr>),
    Packed,
    Mode(Identifier),
    VectorSize(Box<Expr>),
    VectorLength(Box<Expr>),
    Cleanup(Identifier),
    Constructor(Option<Box<Expr>>),
    Destructor(Option<Box<Expr>>),
    NoReturn,
    Pure,
    Weak,
    Alias(String),
    /// `asm("name")` after a declarator.
    LinkName(String),
    TransparentUnion,
    GnuInline,
    /// A `section` whose contents run at the start or the end of the program.
    StartupSection,
    /// Also one that stands where compilers disagree on what it belongs to.
    Unknown(Identifier),
}

impl Attribute {
    /// Whether it is one of GNU's that move members.
    pub fn places(&self) -> bool {
        matches!(self, Self::Aligned(_) | Self::Packed)
    }
}

pub struct Declarator {
    /// A type name has none, and a parameter or a bit-field need not.
    pub name: Option<Symbol>,
    pub span: Span,
    /// The steps from the base type to the declared one, first step first.
    pub derivations: Vec<Derivation>,
    pub attributes: Vec<Attribute>,
}

impl Declarator {
    /// Those of the function that it declares.
    pub fn parameters(&self) -> Option<&Parameters> {
        if let Some(Derivation::Function(parameters)) = self.derivations.last() { Some(parameters) } else { None }
    }
}

pub enum Derivation {
    Pointer(Qualifiers),
    Array(Option<Box<Expr>>),
    Function(Parameters),
}

#[derive(Default)]
pub struct Parameters {
    pub list: Vec<TypeName>,
    /// GNU C's declarations before a `;`, of parameters that come later.
    pub forward: Vec<TypeName>,
    /// Those that the types declare.
    pub enumerators: Vec<Symbol>,
    pub is_prototype: bool,
    pub is_variadic: bool,
    /// An expression among the types names something, which may be an earlier parameter.
    pub mentions_names: bool,
}

/// Also a parameter, whose declarator may have a name.
pub struct TypeName {
    pub specifiers: Specifiers,
    pub declarator: Declarator,
}

pub enum Initializer {
    Single(Expr),
    List(Span, Vec<(Vec<Designator>, Initializer)>),
}

impl Initializer {
    pub fn span(&self) -> Span {
        match self {
            Self::Single(expr) => expr.span,
            Self::List(span, _) => *span,
        }
    }
}

pub enum Designator {
    Member(Identifier),
    /// With the last index of a range.
    Index(Expr, Option<Expr>),
}

#[derive(Default)]
pub struct Contract {
    pub requires: Vec<Clause>,
    pub ensures: Vec<Clause>,
    pub decreases: Option<Measure>,
    /// The locations of all its clauses of that kind, if it has any.
    pub assigns: Option<Measure>,
    pub frees: Option<Measure>,
    /// It says `analyze shapes`, which is no part of the contract.
    pub analyzes_shapes: bool,
}

impl Contract {
    pub fn has_clauses(&self) -> bool {
        let has_lists = self.decreases.is_some() || self.assigns.is_some() || self.frees.is_some();
        has_lists || !self.requires.is_empty() || !self.ensures.is_empty()
    }
}

pub struct Clause {
    pub span: Span,
    pub condition: Expr,
}

pub struct Measure {
    pub span: Span,
    pub parts: Vec<Expr>,
}

#[derive(Default)]
pub struct LoopAnnotation {
    pub invariants: Vec<Clause>,
    pub variant: Option<Measure>,
    pub is_unrolled: bool,
}

pub struct Block {
    pub statements: Vec<Statement>,
    /// The closing brace.
    pub end: Span,
}

pub struct Statement {
    pub kind: StatementKind,
    pub span: Span,
}

/// A label is a statement of its own, before the one that it labels.
pub enum StatementKind {
    Empty,
    Declaration(Box<Declaration>),
    NestedFunction(Box<Definition>),
    StaticAssertion(Box<StaticAssertion>),
    LocalLabels(Vec<Identifier>),
    Expression(Expr),
    Block(Block),
    If(Expr, Box<Statement>, Option<Box<Statement>>),
    Loop(Box<Loop>),
    Switch(Expr, Box<Statement>),
    /// With the last value of a range.
    Case(Expr, Option<Box<Expr>>),
    Default,
    Label(Identifier, Option<Box<LoopAnnotation>>),
    Goto(Identifier),
    ComputedGoto(Expr),
    Break,
    Continue,
    Return(Option<Expr>),
    Assert(Expr),
    Assume(Expr),
    Assembly(Box<Assembly>),
}

pub struct Loop {
    /// The `while`, `do` or `for`.
    pub keyword: Span,
    pub annotation: Option<Box<LoopAnnotation>>,
    pub start: Option<Statement>,
    pub condition: Option<Expr>,
    pub step: Option<Expr>,
    pub tests_first: bool,
    pub body: Statement,
}

#[derive(Default)]
pub struct Assembly {
    pub is_blank: bool,
    pub outputs: Vec<Expr>,
    pub inputs: Vec<Expr>,
    pub labels: Vec<Identifier>,
}

pub struct Expr {
    pub kind: ExprKind,
    pub span: Span,
}

pub enum ExprKind {
    /// A literal, by the position of its token.
    Number(usize),
    Character(usize),
    /// The tokens of adjacent strings.
    String(std::ops::Range<usize>),
    Name(Symbol),
    /// A word that the program has not declared and that slh knows.
    Constant(Constant),
    Unary(UnaryOp, Box<Expr>),
    Binary(BinaryOp, Box<[Expr; 2]>),
    Compare(Comparison, Box<[Expr; 2]>),
    /// Kept flat, so that long chains do not nest.
    Chain(Connective, Vec<Expr>),
    Assign(Option<BinaryOp>, Box<[Expr; 2]>),
    Increment {
        target: Box<Expr>,
        op: BinaryOp,
        yields_old: bool,
    },
    Conditional(Box<[Expr; 3]>),
    /// `a ?: b`
    OrElse(Box<[Expr; 2]>),
    /// The callee, then the arguments.
    Call(Vec<Expr>),
    /// `base.name`; `p->name` has a dereference as its base.
    Member(Box<Expr>, Symbol),
    Index(Box<[Expr; 2]>),
    Cast(Box<(TypeName, Expr)>),
    Compound(Box<(TypeName, Initializer)>),
    SizeOf(Box<TypeOrExpr>),
    /// `__alignof__` gives the preferred alignment, which may be above the required one.
    AlignOf {
        operand: Box<TypeOrExpr>,
        is_preferred: bool,
    },
    Generic(Box<(Expr, Vec<Association>)>),
    OffsetOf(Box<(TypeName, Vec<Designator>)>),
    VaArg(Box<(Expr, TypeName)>),
    ConvertVector(Box<(Expr, TypeName)>),
    TypesCompatible(Box<[TypeName; 2]>),
    LabelAddress(Identifier),
    Statements(Box<Block>),
    At(Moment, Box<Expr>),
    /// `first .. last`, in an annotation.
    Range(Box<[Expr; 2]>),
    Quantified(Box<Quantified>),
}

/// `\forall T a, b; body`, or the same with `\exists`.
pub struct Quantified {
    pub is_universal: bool,
    pub specifiers: Specifiers,
    pub variables: Vec<Declarator>,
    pub body: Expr,
}

/// `predicate name(T x, ...) = body;`
pub struct Predicate {
    pub declarator: Declarator,
    pub body: Expr,
}

/// An arm of `_Generic`. The default has no type.
pub type Association = (Option<TypeName>, Expr);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Constant {
    Null,
    True,
    False,
    MaxInt,
    Inf,
    Result,
    FunctionName,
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
    Real,
    Imaginary,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Connective {
    Comma,
    Iff,
    Implies,
    Or,
    And,
}
