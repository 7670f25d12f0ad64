//! The intermediate representation (IR): functions made of blocks, registers, and a memory of objects of bytes.
//!
//! Scopes, `goto`, `switch`, temporaries, initializers and the order of evaluation have all been made explicit. The
//! interpreter defines what each instruction does, and every proof must agree with it.

mod formula;
mod instruction;
mod moves;
mod renumber;
mod slice;
mod text;
mod types;
mod validate;

use std::sync::Arc;

pub use formula::{Clause, Contract, Formula, Locations, LoopAnnotation, Measure, Moment, PathFunction};
pub use instruction::{
    Argument, BinaryOp, Call, Callee, CheckKind, Choice, Comparison, Exit, Instruction, Op, Operand, Place,
};
pub use moves::place_moves;
pub use renumber::Renumbering;
pub use slice::Slice;
pub use text::{BodyText, ReadError};
pub use types::{BitField, Integer, Member, Record, Scalar, Target, Type, TypeKind};
pub use validate::{validate, validate_body};

use crate::source::Span;
use rustc_hash::FxHashSet;

pub type Name = Arc<str>;

macro_rules! index {
    ($($name:ident into $owner:ident . $list:ident : $item:ty;)*) => {$(
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
        pub struct $name(pub u32);

        impl $name {
            pub fn index(self) -> usize {
                self.0 as usize
            }
        }

        impl std::ops::Index<$name> for $owner {
            type Output = $item;

            fn index(&self, id: $name) -> &$item {
                &self.$list[id.index()]
            }
        }

        impl std::ops::IndexMut<$name> for $owner {
            fn index_mut(&mut self, id: $name) -> &mut $item {
                &mut self.$list[id.index()]
            }
        }
    )*};
}

index! {
    TypeId into Module.types: Type;
    GlobalId into Module.globals: Global;
    FunctionId into Module.functions: Function;
    Reg into Body.registers: Register;
    BlockId into Body.blocks: Block;
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Dialect {
    /// The paper's language, with `List` built in. Its cells are never freed, and losing one is no fault.
    Slh,
    /// Preprocessed C.
    C,
}

/// A translation unit. It holds what the user's files define, and whatever that refers to.
#[derive(Clone, Debug, PartialEq, Hash)]
pub struct Module {
    pub dialect: Dialect,
    pub target: Target,
    /// Equal types have equal numbers. Qualifiers and typedefs are gone.
    pub types: Vec<Type>,
    pub globals: Vec<Global>,
    pub functions: Vec<Function>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Linkage {
    /// No other file can name it.
    Internal,
    External,
    /// A variable without an initializer, which other files may define too.
    Tentative,
    /// Another file may replace the definition.
    Weak,
}

/// An object that lives as long as the program: a global, a `static` local or a literal.
#[derive(Clone, Debug, PartialEq, Hash)]
pub struct Global {
    /// A literal has none.
    pub name: Option<Name>,
    pub span: Span,
    pub ty: TypeId,
    /// In bytes. An `extern` object of an incomplete type has none.
    pub size: Option<u64>,
    pub linkage: Linkage,
    /// The function that declares it, if it is a `static` local.
    pub owner: Option<FunctionId>,
    /// `None` if another file defines it.
    pub initial: Option<Initial>,
    /// It is a string literal or `const`, so writing it is a fault.
    pub is_read_only: bool,
    /// It keeps its initial value: it is read-only, or internal and neither assigned nor has its address taken.
    pub is_constant: bool,
    /// A system header declares it.
    pub is_system: bool,
}

/// What a global holds when the program starts. Whatever is not listed is zero.
#[derive(Clone, Debug, Default, PartialEq, Hash)]
pub struct Initial {
    /// Runs of bytes by their offset, in order and apart.
    pub bytes: Vec<(u64, Vec<u8>)>,
    pub pointers: Vec<InitialPointer>,
}

/// The pointer stored at the byte `at` is `target + offset`.
#[derive(Clone, Copy, Debug, PartialEq, Hash)]
pub struct InitialPointer {
    pub at: u64,
    /// A global, a function, or `Null` for a number that was cast to a pointer.
    pub target: Operand,
    pub offset: i64,
    /// The offsets in the target at which its window starts and ends, unless that is the whole object.
    pub window: Option<(u64, u64)>,
}

#[derive(Clone, Debug, PartialEq, Hash)]
pub struct Function {
    pub name: Name,
    /// Its name in the definition, or else in the first declaration.
    pub span: Span,
    /// The first token of the definition, where a contract would go.
    pub start: Span,
    pub linkage: Linkage,
    pub parameters: Vec<Parameter>,
    /// The C type of the result. A struct or union is returned through a first parameter, [`Passing::Result`].
    pub result: TypeId,
    pub attributes: Attributes,
    /// The clauses of all its declarations.
    pub contract: Option<Contract>,
    pub body: Option<Body>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Attributes {
    /// It takes further arguments: it has `...`, or has neither a body nor a prototype.
    pub is_variadic: bool,
    pub never_returns: bool,
    /// It is declared `pure` or `const`, so it writes, frees and keeps nothing.
    pub is_pure: bool,
    pub is_inline: bool,
    /// Its definition, or else its first declaration, is in an included file.
    pub is_in_header: bool,
    /// A system header declares it, or the compiler does.
    pub is_system: bool,
    /// It is annotated with `analyze shapes`.
    pub analyzes_shapes: bool,
    /// It runs before `main`. Lower priorities run first.
    pub constructor: Option<u16>,
    /// It runs after `main`. Lower priorities run last.
    pub destructor: Option<u16>,
}

#[derive(Clone, Debug, PartialEq, Hash)]
pub struct Parameter {
    pub name: Option<Name>,
    /// As declared, with arrays and functions adjusted to pointers.
    pub ty: TypeId,
    pub passing: Passing,
    /// It is a pointer to a `const` type.
    pub points_to_const: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Passing {
    Scalar,
    /// A struct or union. The argument points to a copy that the caller makes for this call, and ends after it.
    Copy,
    /// The argument points to a new object of the caller's, into which the function writes its result.
    Result,
}

#[derive(Clone, Debug, Default, PartialEq, Hash)]
pub struct Body {
    /// The first ones receive the arguments, one for each parameter.
    pub registers: Vec<Register>,
    /// A run starts in the first, which nothing jumps to.
    pub blocks: Vec<Block>,
    /// The functions that were inlined, one for each place. [`Block::frame`] counts them from 1.
    pub inlined: Vec<FunctionId>,
    /// How many numbers its [`Moment`]s use, with that of the entry.
    pub moments: u32,
}

/// Registers may be assigned many times. One *holds* its value, and so keeps an object from leaking, from an
/// assignment until it is moved, ended or assigned again, or its function returns.
#[derive(Clone, Debug, PartialEq, Hash)]
pub struct Register {
    pub name: Option<Name>,
    pub scalar: Scalar,
    pub role: Role,
    /// The C type of a [`Role::Variable`], [`Role::Object`] or [`Role::Borrowed`]. The others may have none.
    pub ty: Option<TypeId>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Role {
    /// Part of an expression. Its last use on every path is an [`Operand::Move`] or an [`Op::End`].
    Temporary,
    /// A scalar variable whose address is never taken.
    Variable,
    /// The address of a variable or a temporary in memory. Only [`Op::Allocate`] assigns it, and ending it ends the
    /// object.
    Object,
    /// The address of a [`Passing::Copy`] or [`Passing::Result`] parameter. The object is the caller's to end.
    Borrowed,
    /// A value that only annotations read. It holds nothing.
    Ghost,
}

#[derive(Clone, Debug, PartialEq, Hash)]
pub struct Block {
    pub instructions: Vec<Instruction>,
    pub exit: Exit,
    /// Which inlined call it belongs to; 0 is the function itself.
    pub frame: u32,
    /// If its exit is a branch that ends a test of the source, what the test comes to along each of the two edges. This
    /// is only for showing a run.
    pub outcomes: [Option<bool>; 2],
}

impl Module {
    /// How a value of this type is held in a register, if it can be.
    pub fn scalar(&self, ty: TypeId) -> Option<Scalar> {
        match self[ty].kind {
            TypeKind::Integer { integer, .. } => Some(Scalar::Int(integer)),
            TypeKind::Float { bytes } => Some(Scalar::Float { bytes }),
            TypeKind::Pointer(_) => Some(Scalar::Pointer),
            TypeKind::Void | TypeKind::Array(..) | TypeKind::Record(_) | TypeKind::Function | TypeKind::Opaque => None,
        }
    }

    pub fn pointee(&self, ty: TypeId) -> Option<TypeId> {
        if let TypeKind::Pointer(pointee) = self[ty].kind { Some(pointee) } else { None }
    }

    /// The type of what the register points to, if its declaration tells.
    pub fn pointee_of(&self, register: &Register) -> Option<TypeId> {
        match register.role {
            Role::Object | Role::Borrowed => register.ty,
            Role::Temporary | Role::Variable | Role::Ghost => self.pointee(register.ty?),
        }
    }

    /// The bytes that an object of this type needs. The array that ends a struct may be left out, if it is flexible.
    pub fn least_size(&self, ty: TypeId) -> Option<u64> {
        let is_flexible = |last: &&Member| matches!(self[last.ty].kind, TypeKind::Array(_, None | Some(0 | 1)));
        match &self[ty].kind {
            TypeKind::Record(record) if !record.is_union => {
                record.members.last().filter(is_flexible).map(|last| last.offset).or(self[ty].size)
            }
            _ => self[ty].size,
        }
    }

    /// The types that the pointers in a value of this type point to, those that theirs do, and so on.
    pub fn reachable_types(&self, ty: TypeId) -> Vec<TypeId> {
        let (mut found, mut pending, mut seen) = (Vec::new(), vec![ty], FxHashSet::default());
        while let Some(ty) = pending.pop() {
            match &self[ty].kind {
                TypeKind::Pointer(_) | TypeKind::Array(..) | TypeKind::Record(_) if !seen.insert(ty) => {}
                &TypeKind::Pointer(pointee) => {
                    found.push(pointee);
                    pending.push(pointee);
                }
                &TypeKind::Array(element, _) => pending.push(element),
                TypeKind::Record(record) => pending.extend(record.members.iter().map(|member| member.ty)),
                _ => {}
            }
        }
        found
    }

    /// The functions that have a priority, lowest first, and then in the order of their definitions.
    pub fn hooks(&self, priority: impl Fn(Attributes) -> Option<u16>) -> Vec<(u16, FunctionId)> {
        let mut hooks: Vec<_> =
            self.function_ids().filter_map(|id| Some((priority(self[id].attributes)?, id))).collect();
        hooks.sort_by_key(|&(priority, id)| (priority, self[id].span.start));
        hooks
    }

    pub fn function_ids(&self) -> impl Iterator<Item = FunctionId> + use<> {
        (0..self.functions.len() as u32).map(FunctionId)
    }
}

impl Body {
    pub fn add_register(&mut self, register: Register) -> Reg {
        self.registers.push(register);
        Reg(self.registers.len() as u32 - 1)
    }

    pub fn add_temporary(&mut self, scalar: Scalar) -> Reg {
        self.add_register(Register { name: None, scalar, role: Role::Temporary, ty: None })
    }

    pub fn add_block(&mut self, block: Block) -> BlockId {
        self.blocks.push(block);
        BlockId(self.blocks.len() as u32 - 1)
    }

    pub fn scalar(&self, operand: Operand) -> Scalar {
        match operand {
            Operand::Copy(register) | Operand::Move(register) => self[register].scalar,
            Operand::Int(_, integer) => Scalar::Int(integer),
            Operand::Float(_, bytes) => Scalar::Float { bytes },
            Operand::Null | Operand::Global(_) | Operand::Function(_) => Scalar::Pointer,
        }
    }

    pub fn instructions(&self) -> impl Iterator<Item = &Instruction> {
        self.blocks.iter().flat_map(|block| &block.instructions)
    }
}

impl Attributes {
    /// Whether it runs before or after `main`.
    pub fn is_hook(self) -> bool {
        self.constructor.or(self.destructor).is_some()
    }
}
