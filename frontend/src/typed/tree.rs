//! Typed expressions and statements. Expressions lie in one arena, so that each has a number.

use super::types::{FieldId, Ty};
use crate::ir::{BinaryOp, BitField, Comparison, Name, PathFunction};
use crate::source::Span;
pub use crate::syntax::ast::Moment;

macro_rules! ids {
    ($($name:ident)*) => {$(
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
        pub struct $name(pub u32);

        impl $name {
            pub fn index(self) -> usize {
                self.0 as usize
            }
        }
    )*};
}

ids!(ExprId VariableId FunctionId LabelId StringId InitializerId StatementsId ReasonId);

#[derive(Clone, Copy, Debug)]
pub struct List {
    start: u32,
    end: u32,
}

#[derive(Clone, Copy, Debug)]
pub struct Expr {
    pub kind: ExprKind,
    pub ty: Ty,
    pub span: Span,
    /// It or a part of it calls or assigns.
    pub has_effects: bool,
    /// It or a part of it is the value of a struct or union, which may need a temporary object.
    pub has_aggregates: bool,
}

/// An integer of 128 bits that does not force its alignment on every expression.
#[derive(Clone, Copy, Debug)]
#[repr(Rust, packed(4))]
pub struct Wide(pub i128);

#[derive(Clone, Copy, Debug)]
pub enum ExprKind {
    /// With a pointer type, null or an absolute address.
    Int(Wide),
    Float(f64),
    // Places.
    Variable(VariableId),
    String(StringId),
    Function(FunctionId),
    Dereference(ExprId),
    /// The base is a place, or the value of a struct or union.
    Member(ExprId, FieldId),
    /// The variable, once this has given it a value: a compound literal, or the declaration of an aggregate.
    Initialized(VariableId, InitializerId),
    // Values made from places.
    Read(ExprId),
    Address(ExprId),
    /// The address of an array's first element.
    Decay(ExprId),
    // Operations. The operands of `Binary` and `Compare` have one type, except in shifts and annotations.
    Convert(ExprId),
    Binary(BinaryOp, ExprId, ExprId),
    Compare(Comparison, ExprId, ExprId),
    Not(ExprId),
    Offset {
        pointer: ExprId,
        index: ExprId,
        scale: i64,
    },
    /// In bytes.
    Distance(ExprId, ExprId),
    All(List),
    Any(List),
    Sequence(List),
    /// The last of several operands that may be evaluated in any order.
    Unordered(List),
    Conditional(ExprId, ExprId, ExprId),
    Assign(ExprId, ExprId),
    Update(Update),
    /// The callee is a pointer.
    Call(ExprId, List),
    /// What the C library's `assert` expands to.
    Assertion(ExprId),
    Statements(StatementsId),
    Unmodelled(ReasonId),
    /// A number that is not known here, with the literal that is likeliest.
    Uncertain(ExprId, Doubt),
    /// `is_capped` makes a length at most `MAXINT`.
    Path {
        function: PathFunction,
        is_capped: bool,
        /// The offset of the link, if it is named.
        link: Option<u32>,
        pointers: List,
    },
    // Only in annotations.
    Inf,
    Result,
    At(Moment, ExprId),
    /// Pointers, each followed by a number of bytes: one pair is `\valid`, and two are `\separated`.
    Extents(List),
    /// The [`Self::Variable`]s that range over cells, and then what holds for them all.
    Forall(List),
    /// A predicate at work: each parameter's [`Self::Variable`] and its argument, and then the body, which all uses share.
    Applied(List),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Doubt {
    /// It has more digits than the literal, which is what it gives as a `double`.
    Digits,
    /// The value depends on the optimizer. That does not run where a constant is needed, so there the literal holds.
    Optimizer,
    Other,
}

/// `target op= operand`, `++target` or `target++`.
#[derive(Clone, Copy, Debug)]
pub struct Update {
    pub target: ExprId,
    pub op: BinaryOp,
    /// For a pointer, it counts elements. It counts bytes if those have no fixed size.
    pub operand: ExprId,
    /// The type that the operation is done in.
    pub within: Ty,
    pub yields_old: bool,
}

#[derive(Default)]
pub struct Initializer {
    /// In the order in which they apply.
    pub entries: Vec<Entry>,
    /// The entries may leave part of the object out.
    pub needs_zero: bool,
    /// A value mentions the object itself.
    pub mentions_itself: bool,
}

impl Initializer {
    /// Each once, though a range of elements shares one.
    fn values(&self) -> Vec<ExprId> {
        let mut values: Vec<ExprId> = self.entries.iter().filter_map(|entry| entry.value).collect();
        values.sort_unstable();
        values.dedup();
        values
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Entry {
    pub offset: u64,
    pub size: u64,
    pub bit_field: Option<BitField>,
    /// A scalar, the value of a struct or union, or a string. Without any, the bytes are zero.
    pub value: Option<ExprId>,
}

/// GNU C's `({ ...; value; })`.
pub struct Statements {
    pub block: Block,
    pub value: Option<ExprId>,
}

pub struct Block {
    /// The objects that exist from the start of the block: compound literals, and variables declared after a label.
    pub hoisted: Vec<VariableId>,
    pub statements: Vec<Statement>,
    pub end: Span,
}

pub struct Statement {
    pub kind: StatementKind,
    pub span: Span,
}

pub enum StatementKind {
    Empty,
    Declaration(Vec<Declared>),
    Expression(ExprId),
    Block(Box<Block>),
    If(ExprId, Box<Statement>, Option<Box<Statement>>),
    Loop(Box<Loop>),
    Switch(Box<Switch>),
    /// Also a `case`.
    Label(LabelId, Option<Box<LoopAnnotation>>),
    /// Also `break` and `continue`.
    Goto {
        label: LabelId,
        is_backward: bool,
    },
    ComputedGoto(ExprId),
    Return(Option<ExprId>),
    Assert(ExprId),
    Assume(ExprId),
}

pub enum Declared {
    /// Evaluated for its effect, such as to set the length of an array.
    Effect(ExprId),
    Variable {
        id: VariableId,
        /// The bytes of a variable-length array.
        size: Option<ExprId>,
        /// A scalar, or else an [`ExprKind::Initialized`].
        value: Option<ExprId>,
        mentions_itself: bool,
    },
}

pub struct Loop {
    pub keyword: Span,
    pub annotation: Option<Box<LoopAnnotation>>,
    pub condition: Option<ExprId>,
    pub step: Option<ExprId>,
    pub tests_first: bool,
    pub body: Statement,
    /// Where `continue` goes.
    pub next: LabelId,
    pub exit: LabelId,
}

pub struct Switch {
    pub selector: ExprId,
    /// The first and last value of each.
    pub cases: Vec<(i128, i128, LabelId)>,
    pub default: Option<LabelId>,
    pub body: Statement,
    pub exit: LabelId,
}

pub struct Clause {
    pub span: Span,
    pub condition: ExprId,
}

pub struct Measure {
    pub span: Span,
    pub parts: Vec<ExprId>,
}

pub struct LoopAnnotation {
    pub invariants: Vec<Clause>,
    pub variant: Option<Measure>,
    pub is_unrolled: bool,
}

#[derive(Default)]
pub struct Tree {
    expressions: Vec<Expr>,
    lists: Vec<ExprId>,
    /// The bytes of each literal, with its final zero.
    pub strings: Vec<Vec<u8>>,
    pub initializers: Vec<Initializer>,
    pub statements: Vec<Statements>,
    /// Each completes "slh does not model ...".
    pub reasons: Vec<Name>,
}

impl std::ops::Index<ExprId> for Tree {
    type Output = Expr;

    fn index(&self, id: ExprId) -> &Expr {
        &self.expressions[id.index()]
    }
}

impl std::ops::Index<List> for Tree {
    type Output = [ExprId];

    fn index(&self, list: List) -> &[ExprId] {
        &self.lists[list.start as usize..list.end as usize]
    }
}

/// What a walk over statements meets.
#[derive(Clone, Copy)]
pub enum Part<'t> {
    Statement(&'t Statement),
    /// An expression of the code that is not part of another.
    FullExpression(ExprId),
}

impl Tree {
    /// Room for the expressions of so many tokens, so that the arena is not copied as it grows.
    pub fn for_tokens(count: usize) -> Self {
        Self { expressions: Vec::with_capacity(count), ..Self::default() }
    }

    #[inline]
    pub fn add(&mut self, kind: ExprKind, ty: Ty, span: Span, is_aggregate: bool) -> ExprId {
        use ExprKind::{Assertion, Assign, Call, Initialized, Statements, Unmodelled, Update};
        let has_effects = matches!(
            kind,
            Assign(..) | Update(_) | Call(..) | Assertion(_) | Statements(_) | Unmodelled(_) | Initialized(..)
        );
        let has_aggregates = is_aggregate || matches!(kind, Statements(_));
        let mut expr = Expr { kind, ty, span, has_effects, has_aggregates };
        self.for_each_operand(kind, |operand| {
            expr.has_effects |= self[operand].has_effects;
            expr.has_aggregates |= self[operand].has_aggregates;
        });
        self.expressions.push(expr);
        ExprId(self.expressions.len() as u32 - 1)
    }

    pub fn list(&mut self, items: &[ExprId]) -> List {
        let start = self.lists.len() as u32;
        self.lists.extend(items);
        List { start, end: self.lists.len() as u32 }
    }

    pub fn integer(&self, id: ExprId) -> Option<i128> {
        if let ExprKind::Int(Wide(value)) = self[id].kind { Some(value) } else { None }
    }

    /// Whether the expression or any part of it passes the test.
    pub fn any(&self, id: ExprId, mut test: impl FnMut(ExprId) -> bool) -> bool {
        let mut is_found = false;
        self.walk(id, &mut |part| is_found = is_found || test(part), &mut |_| {});
        is_found
    }

    /// From left to right. The inside of a statement expression is left out.
    #[inline]
    pub fn for_each_operand(&self, kind: ExprKind, mut visit: impl FnMut(ExprId)) {
        use ExprKind as E;
        match kind {
            E::Int(_) | E::Float(_) | E::Variable(_) | E::String(_) | E::Function(_) => {}
            E::Statements(_) | E::Unmodelled(_) | E::Uncertain(..) | E::Inf | E::Result => {}
            E::Dereference(one) | E::Member(one, _) | E::Read(one) | E::Address(one) | E::Decay(one) => visit(one),
            E::Convert(one) | E::Not(one) | E::Assertion(one) | E::At(_, one) => visit(one),
            E::Binary(_, left, right)
            | E::Compare(_, left, right)
            | E::Offset { pointer: left, index: right, .. }
            | E::Distance(left, right)
            | E::Assign(left, right)
            | E::Update(Update { target: left, operand: right, .. }) => [left, right].into_iter().for_each(visit),
            E::Conditional(condition, then, otherwise) => [condition, then, otherwise].into_iter().for_each(visit),
            E::All(list)
            | E::Any(list)
            | E::Sequence(list)
            | E::Unordered(list)
            | E::Extents(list)
            | E::Forall(list)
            | E::Applied(list)
            | E::Path { pointers: list, .. } => {
                self[list].iter().copied().for_each(visit);
            }
            E::Call(callee, arguments) => [callee].iter().chain(&self[arguments]).copied().for_each(visit),
            E::Initialized(_, id) => self.initializers[id.index()].values().into_iter().for_each(visit),
        }
    }

    /// Visits the expression and all its parts, also those in statement expressions, whose statements it shows too.
    pub fn walk<'t>(&'t self, id: ExprId, visit: &mut dyn FnMut(ExprId), statements: &mut dyn FnMut(&'t Statement)) {
        visit(id);
        self.for_each_operand(self[id].kind, |operand| self.walk(operand, visit, statements));
        if let ExprKind::Statements(inner) = self[id].kind {
            let Statements { block, value } = &self.statements[inner.index()];
            self.walk_block(block, visit, statements);
            value.iter().for_each(|&value| self.walk(value, visit, statements));
        }
    }

    pub fn walk_block<'t>(
        &'t self,
        block: &'t Block,
        visit: &mut dyn FnMut(ExprId),
        statements: &mut dyn FnMut(&'t Statement),
    ) {
        block.statements.iter().for_each(|statement| self.walk_statement(statement, visit, statements));
    }

    pub fn walk_statement<'t>(
        &'t self,
        statement: &'t Statement,
        visit: &mut dyn FnMut(ExprId),
        statements: &mut dyn FnMut(&'t Statement),
    ) {
        statements(statement);
        statement.for_each_part(|part| match part {
            Part::Statement(inner) => self.walk_statement(inner, visit, statements),
            Part::FullExpression(id) => self.walk(id, visit, statements),
        });
    }
}

impl Statement {
    /// Whether it is an annotation, or has one.
    pub fn is_annotated(&self) -> bool {
        match &self.kind {
            StatementKind::Loop(repetition) => repetition.annotation.is_some(),
            kind => {
                matches!(kind, StatementKind::Assert(_) | StatementKind::Assume(_) | StatementKind::Label(_, Some(_)))
            }
        }
    }

    /// The variables that it declares.
    pub fn declared(&self) -> impl Iterator<Item = VariableId> {
        let list = if let StatementKind::Declaration(list) = &self.kind { &list[..] } else { &[] };
        list.iter().filter_map(|declared| if let Declared::Variable { id, .. } = declared { Some(*id) } else { None })
    }

    /// Visits what it is directly made of. Annotations are left out.
    fn for_each_part<'t>(&'t self, mut visit: impl FnMut(Part<'t>)) {
        use StatementKind as S;
        let mut parts = |expressions: &[Option<ExprId>], statements: &[Option<&'t Self>]| {
            expressions.iter().flatten().for_each(|&id| visit(Part::FullExpression(id)));
            statements.iter().flatten().for_each(|inner| visit(Part::Statement(inner)));
        };
        match &self.kind {
            S::Empty | S::Label(..) | S::Goto { .. } | S::Assert(_) | S::Assume(_) => {}
            S::Declaration(list) => list.iter().for_each(|declared| match *declared {
                Declared::Effect(effect) => parts(&[Some(effect)], &[]),
                Declared::Variable { size, value, .. } => parts(&[size, value], &[]),
            }),
            S::Expression(id) | S::ComputedGoto(id) => parts(&[Some(*id)], &[]),
            S::Return(value) => parts(&[*value], &[]),
            S::Block(block) => block.statements.iter().for_each(|inner| parts(&[], &[Some(inner)])),
            S::If(condition, then, otherwise) => parts(&[Some(*condition)], &[Some(then), otherwise.as_deref()]),
            S::Loop(repetition) => parts(&[repetition.condition, repetition.step], &[Some(&repetition.body)]),
            S::Switch(switch) => parts(&[Some(switch.selector)], &[Some(&switch.body)]),
        }
    }
}
