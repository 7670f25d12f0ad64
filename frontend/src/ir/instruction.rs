//! Instructions, and the faults at which they trap.
//!
//! A pointer is null, unset, or an object with an offset and a *window*: the bytes that may be accessed through it.
//! Copying, offsetting or comparing a bad pointer is no fault; the fault lies where it is followed.

use smallvec::SmallVec;

use super::{
    BitField, BlockId, Clause, Formula, FunctionId, GlobalId, Integer, LoopAnnotation, Moment, Name, Reg, TypeId,
};
use crate::source::Span;

/// In the order in which checks at one place are listed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum CheckKind {
    NullDereference,
    /// The pointer is unset or made from a number, or the access leaves its window or writes what is read-only.
    InvalidPointer,
    UseAfterFree,
    InvalidFree,
    /// An allocation is smaller than the type that it is made for.
    AllocationSize,
    DivisionByZero,
    Overflow,
    Assertion,
    /// A contract's `requires`, or a demand of the library such as that two buffers do not overlap.
    Precondition,
    InvariantEntry,
    InvariantStep,
    Postcondition,
    Termination,
    MemoryLeak,
    /// A construct that could hide any other check. It is never proved where a run can reach it.
    Unmodelled,
    /// A function writes or frees what its `assigns` or `frees` does not list.
    Frame,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Operand {
    Copy(Reg),
    /// The register holds nothing once the instruction has read all its operands.
    Move(Reg),
    Int(i128, Integer),
    /// With its size in bytes.
    Float(f64, u8),
    Null,
    Global(GlobalId),
    Function(FunctionId),
}

impl std::hash::Hash for Operand {
    fn hash<H: std::hash::Hasher>(&self, state: &mut H) {
        std::mem::discriminant(self).hash(state);
        match *self {
            Self::Copy(register) | Self::Move(register) => register.hash(state),
            Self::Int(value, integer) => (value, integer).hash(state),
            Self::Float(value, bytes) => (value.to_bits(), bytes).hash(state),
            Self::Null => {}
            Self::Global(id) => id.hash(state),
            Self::Function(id) => id.hash(state),
        }
    }
}

impl Operand {
    pub fn register(self) -> Option<Reg> {
        if let Self::Copy(register) | Self::Move(register) = self { Some(register) } else { None }
    }
}

/// The memory at `address + offset`. The faults of an access are reported at `span`.
#[derive(Clone, Copy, Debug, PartialEq, Hash)]
pub struct Place {
    pub address: Operand,
    pub offset: i64,
    pub span: Span,
}

#[derive(Clone, Debug, PartialEq, Hash)]
pub struct Instruction {
    pub op: Op,
    /// Where its faults and leaks are reported, apart from those of a [`Place`].
    pub span: Span,
}

#[derive(Clone, Debug, PartialEq, Hash)]
pub enum Op {
    /// A statement or a test of the source begins. A run is shown as its steps.
    Step,
    /// First in its block: every cycle of blocks passes one, for a loop or a label. Its span is the keyword or label.
    Loop(Box<LoopAnnotation>),
    /// Keeps the state for [`Formula::At`].
    Remember(Moment),
    /// Both have the same scalar type.
    Assign {
        to: Reg,
        value: Operand,
    },
    Choose {
        to: Reg,
        choice: Choice,
    },
    /// Between any two scalar types. Integers wrap, also to one bit, so a conversion to `_Bool` is a comparison.
    Convert {
        to: Reg,
        value: Operand,
    },
    /// The operands have the result's type, except for a shift's amount.
    Binary {
        to: Reg,
        op: BinaryOp,
        left: Operand,
        right: Operand,
    },
    /// The operands have one type, and the result is 0 or 1 in any integer type.
    Compare {
        to: Reg,
        comparison: Comparison,
        left: Operand,
        right: Operand,
    },
    /// `pointer + index * scale`, in bytes. The address of a member (`is_member`) traps on null.
    Offset {
        to: Reg,
        pointer: Operand,
        index: Operand,
        scale: i64,
        is_member: bool,
    },
    /// The bytes from `right` up to `left`, which must point into one object.
    Distance {
        to: Reg,
        left: Operand,
        right: Operand,
    },
    /// Shrinks the window to the member array or row that starts at the pointer. A flexible one has no size.
    Narrow {
        to: Reg,
        pointer: Operand,
        size: Option<Operand>,
    },
    /// Makes the window the whole object again, as a cast to a pointer to a struct does.
    Widen {
        to: Reg,
        pointer: Operand,
    },
    /// Makes an object of unset bytes on the stack, for a [`super::Role::Object`] register.
    Allocate {
        to: Reg,
        size: Operand,
    },
    /// Makes the object of a [`super::Role::Object`] register read-only, once a `const` variable has its value.
    Seal(Operand),
    /// The registers stop holding, all at once, and the objects among them end.
    End(SmallVec<[Reg; 4]>),
    /// A bit-field is extended by the sign of the register's type.
    Load {
        to: Reg,
        from: Place,
        bit_field: Option<BitField>,
        is_volatile: bool,
    },
    Store {
        to: Place,
        value: Operand,
        bit_field: Option<BitField>,
    },
    /// Copies a struct, union or array of this type with its pointers and unset bytes. The places must be the
    /// same, or apart.
    Copy {
        to: Place,
        from: Place,
        size: u64,
        ty: Option<TypeId>,
    },
    /// Sets the bytes to zero, which is also the null pointer.
    Zero {
        to: Place,
        size: u64,
    },
    Call(Box<Call>),
    /// The value of a formula, which must fit the register. The dialect's code may call the path functions.
    Evaluate {
        to: Reg,
        formula: Box<Formula>,
    },
    /// Traps unless each part holds. A check is reported at the clause's span.
    Assert(CheckKind, Box<Clause>),
    /// A run in which the clause does not hold is no run of the program.
    Assume(Box<Clause>),
    /// Something that has no meaning here, such as assembly. It may do anything, so a run cannot go on. The name
    /// completes "slh does not model ...".
    Unmodelled(Name),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Choice {
    /// A variable without a value. A number reads as any value, and a pointer cannot be followed.
    Unset,
    /// Any value, as `nondet()` gives.
    Any,
    /// A variable that the dialect declares without a value: any number, or any cell that the run started with.
    Input,
    /// A number below this one that picks among the orders of evaluation that C allows.
    Order(u32),
    /// Whether to take a path that only adds checks. A run never does, and a proof must cover both answers.
    Detour,
    /// A number that the compiler determines and slh cannot.
    Unknown,
}

/// Unsigned results wrap. Signed overflow, division by zero and a bad shift trap.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum BinaryOp {
    Add,
    Sub,
    Mul,
    Div,
    Rem,
    And,
    Or,
    Xor,
    ShiftLeft,
    ShiftRight,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Comparison {
    Eq,
    Ne,
    Lt,
    Le,
    Gt,
    Ge,
}

#[derive(Clone, Debug, PartialEq, Hash)]
pub struct Call {
    pub to: Option<Reg>,
    pub callee: Callee,
    /// Converted to the parameters' types, or promoted where there are none.
    pub arguments: Vec<Argument>,
    /// The `T` of `(T *)f(...)`, written or implied, if the function returns `void *`.
    pub made_for: Option<TypeId>,
}

#[derive(Clone, Copy, Debug, PartialEq, Hash)]
pub enum Callee {
    Direct(FunctionId),
    Indirect(Operand),
}

#[derive(Clone, Copy, Debug, PartialEq, Hash)]
pub struct Argument {
    pub value: Operand,
    /// Its C type before any conversion to `void *`. For a struct or union, `value` points to a copy.
    pub ty: TypeId,
    /// Where the library's faults on this argument are reported.
    pub span: Span,
}

#[derive(Clone, Copy, Debug, PartialEq, Hash)]
pub enum Exit {
    Jump(BlockId),
    /// To the first block if the integer is not zero.
    Branch(Operand, BlockId, BlockId),
    /// Ends all of the function's registers and objects. Without a value, a result that the caller takes is unset.
    Return(Option<Operand>, Span),
    /// No run gets here, or none is followed further.
    Stop,
}

impl Exit {
    pub fn targets(self) -> impl DoubleEndedIterator<Item = BlockId> {
        let targets = match self {
            Self::Jump(target) => [Some(target), None],
            Self::Branch(_, then, otherwise) => [Some(then), Some(otherwise)],
            Self::Return(..) | Self::Stop => [None, None],
        };
        targets.into_iter().flatten()
    }

    pub fn operand_mut(&mut self) -> Option<&mut Operand> {
        match self {
            Self::Branch(operand, ..) | Self::Return(Some(operand), _) => Some(operand),
            Self::Jump(_) | Self::Return(None, _) | Self::Stop => None,
        }
    }
}

/// Writes a walk over an instruction's operands twice: to read them, and to change them.
macro_rules! walk_operands {
    ($name:ident, $formulas:ident $(, $mutable:tt)?) => {
        /// Visits every operand, those in formulas included.
        pub fn $name(&$($mutable)? self, visit: &mut impl FnMut(&$($mutable)? Operand)) {
            match self {
                Self::Step | Self::Remember(_) | Self::Choose { .. } | Self::End(_) | Self::Unmodelled(_) => {}
                Self::Assign { value, .. }
                | Self::Convert { value, .. }
                | Self::Narrow { pointer: value, size: None, .. }
| Self::Seal(value)
                | Self::Widen { pointer: value, .. }
                | Self::Allocate { size: value, .. }
                | Self::Load { from: Place { address: value, .. }, .. }
                | Self::Zero { to: Place { address: value, .. }, .. } => visit(value),
                Self::Binary { left, right, .. }
                | Self::Compare { left, right, .. }
                | Self::Distance { left, right, .. }
                | Self::Offset { pointer: left, index: right, .. }
| Self::Narrow { pointer: left, size: Some(right), .. }
                | Self::Store { to: Place { address: left, .. }, value: right, .. }
                | Self::Copy { to: Place { address: left, .. }, from: Place { address: right, .. }, .. } => {
                    visit(left);
                    visit(right);
                }
                Self::Call(call) => {
                    if let Callee::Indirect(pointer) = &$($mutable)? call.callee {
                        visit(pointer);
                    }
                    for argument in &$($mutable)? call.arguments {
                        visit(&$($mutable)? argument.value);
                    }
                }
                Self::Loop(_) | Self::Evaluate { .. } | Self::Assert(..) | Self::Assume(_) => {
                    self.$formulas(&mut |formula| {
                        if let Formula::Operand(operand) = formula {
                            visit(operand);
                        }
                    });
                }
            }
        }
    };
}

impl Op {
    walk_operands!(for_each_operand, for_each_formula);
    walk_operands!(for_each_operand_mut, for_each_formula_mut, mut);

    /// The register that it assigns.
    pub fn result(&self) -> Option<Reg> {
        match self {
            Self::Assign { to, .. }
            | Self::Choose { to, .. }
            | Self::Convert { to, .. }
            | Self::Binary { to, .. }
            | Self::Compare { to, .. }
            | Self::Offset { to, .. }
            | Self::Distance { to, .. }
            | Self::Narrow { to, .. }
            | Self::Widen { to, .. }
            | Self::Allocate { to, .. }
            | Self::Load { to, .. }
            | Self::Evaluate { to, .. } => Some(*to),
            Self::Call(call) => call.to,
            _ => None,
        }
    }

    pub fn result_mut(&mut self) -> Option<&mut Reg> {
        match self {
            Self::Assign { to, .. }
            | Self::Choose { to, .. }
            | Self::Convert { to, .. }
            | Self::Binary { to, .. }
            | Self::Compare { to, .. }
            | Self::Offset { to, .. }
            | Self::Distance { to, .. }
            | Self::Narrow { to, .. }
            | Self::Widen { to, .. }
            | Self::Allocate { to, .. }
            | Self::Load { to, .. }
            | Self::Evaluate { to, .. } => Some(to),
            Self::Call(call) => call.to.as_mut(),
            _ => None,
        }
    }

    /// Visits every part of every formula in it, the parts of a formula before the whole.
    pub fn for_each_formula(&self, visit: &mut impl FnMut(&Formula)) {
        match self {
            Self::Loop(annotation) => annotation.formulas().for_each(|formula| formula.walk(visit)),
            Self::Evaluate { formula, .. } => formula.walk(visit),
            Self::Assert(_, clause) | Self::Assume(clause) => clause.parts.iter().for_each(|part| part.0.walk(visit)),
            _ => {}
        }
    }

    pub fn for_each_formula_mut(&mut self, visit: &mut impl FnMut(&mut Formula)) {
        match self {
            Self::Loop(annotation) => annotation.formulas_mut().for_each(|formula| formula.walk_mut(visit)),
            Self::Evaluate { formula, .. } => formula.walk_mut(visit),
            Self::Assert(_, clause) | Self::Assume(clause) => {
                clause.parts.iter_mut().for_each(|part| part.0.walk_mut(visit));
            }
            _ => {}
        }
    }
}
