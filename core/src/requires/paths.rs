//! Access paths: the ways from an entry's parameters and from the globals to a pointer, such as `q->head->next`.

use rustc_hash::FxHashMap;
use slh_frontend::ir::{Formula, Function, GlobalId, Module, Operand, Passing, Reg, Scalar, TypeId, TypeKind};

use crate::encode::Pieces;
use crate::regions::types::Piece;

/// A path that has followed this many links in a row stands for all the cells from there on.
const FAR: u8 = 3;
/// The most other pointers that a path follows, and the most paths that an entry has.
const MAX_DEPTH: u8 = 4;
const MAX_PATHS: usize = 400;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(super) struct PathId(u32);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Step {
    Parameter(u32),
    Address(GlobalId),
    /// The pointer at this offset from where another points.
    Load(PathId, u64),
}

/// A member of every struct of a type, by its offset, or a part of one global.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(super) enum Member {
    Of(TypeId, u64),
    In(GlobalId, u64),
}

#[derive(Clone)]
pub(super) struct Path {
    pub step: Step,
    pub pointee: TypeId,
    /// How many links it ends with.
    pub links: u8,
    depth: u8,
    /// It is the address of a variable, or of the copy of a struct.
    pub is_address: bool,
    /// As C would say it. An address is written without its `&`.
    pub text: String,
}

#[derive(Clone, Copy)]
pub(super) struct Types<'t> {
    pub module: &'t Module,
    pub pieces: &'t Pieces,
}

impl<'t> Types<'t> {
    pub fn pieces(self, ty: TypeId) -> &'t [Piece] {
        self.pieces.of(self.module, ty)
    }

    pub fn piece(self, ty: TypeId, offset: u64) -> Option<&'t Piece> {
        self.pieces(ty).iter().find(|piece| piece.offset == offset && piece.scalar.is_some())
    }

    pub fn pointee(self, piece: &Piece) -> Option<TypeId> {
        self.module.pointee(piece.ty?)
    }

    pub fn is_record(self, ty: TypeId) -> bool {
        matches!(self.module[ty].kind, TypeKind::Record(_))
    }

    /// The members of a struct that point to its own type.
    pub fn links(self, ty: TypeId) -> impl Iterator<Item = &'t Piece> {
        self.pieces(ty).iter().filter(move |piece| self.pointee(piece) == Some(ty))
    }

    pub fn is_cell(self, ty: TypeId) -> bool {
        self.links(ty).next().is_some()
    }
}

#[derive(Clone, Default)]
pub(super) struct Paths {
    all: Vec<Path>,
    known: FxHashMap<Step, PathId>,
}

impl std::ops::Index<PathId> for Paths {
    type Output = Path;
    fn index(&self, id: PathId) -> &Path {
        &self.all[id.0 as usize]
    }
}

impl Paths {
    /// Each comes after the one that it is loaded through.
    pub fn ids(&self) -> impl Iterator<Item = PathId> + use<> {
        (0..self.all.len() as u32).map(PathId)
    }

    fn add(&mut self, path: Path) -> PathId {
        *self.known.entry(path.step).or_insert_with(|| {
            self.all.push(path);
            PathId(self.all.len() as u32 - 1)
        })
    }

    /// `declared` is the parameter's type in the text, which may be less exact than the one that it has been given.
    pub fn parameter(
        &mut self,
        module: &Module,
        function: &Function,
        position: u32,
        declared: TypeId,
    ) -> Option<PathId> {
        let parameter = &function.parameters[position as usize];
        let (pointee, is_address) = match parameter.passing {
            Passing::Scalar => (module.pointee(parameter.ty)?, false),
            Passing::Copy => (parameter.ty, true),
            Passing::Result => return None,
        };
        let name = parameter.name.as_deref()?;
        let text =
            if declared == parameter.ty { name.into() } else { format!("({}){name}", spell(module, parameter.ty)) };
        Some(self.add(Path { step: Step::Parameter(position), pointee, links: 0, depth: 0, is_address, text }))
    }

    pub fn global(&mut self, module: &Module, id: GlobalId) -> Option<PathId> {
        let global =
            Some(&module[id]).filter(|global| !global.is_constant && !global.is_system && global.owner.is_none())?;
        let text = global.name.as_deref()?.into();
        Some(self.add(Path { step: Step::Address(id), pointee: global.ty, links: 0, depth: 0, is_address: true, text }))
    }

    pub fn load(&mut self, types: Types<'_>, holder: PathId, offset: u64) -> Option<PathId> {
        if let Some(known) = self.loaded(holder, offset) {
            return Some(known);
        }
        let (outer, piece) = (&self[holder], types.piece(self[holder].pointee, offset)?);
        let pointee = types.pointee(piece)?;
        let (links, depth) = if pointee == outer.pointee && !outer.is_address {
            (outer.links + 1, outer.depth)
        } else {
            (0, outer.depth + 1)
        };
        if links > FAR {
            return Some(holder);
        } else if depth > MAX_DEPTH || self.all.len() >= MAX_PATHS {
            return None;
        }
        let text = self.member_text(holder, &piece.path);
        Some(self.add(Path { step: Step::Load(holder, offset), pointee, links, depth, is_address: false, text }))
    }

    pub fn loaded(&self, holder: PathId, offset: u64) -> Option<PathId> {
        self.known.get(&Step::Load(holder, offset)).copied()
    }

    /// `member` is such as `.next`, or nothing for all that the pointer points to.
    pub fn member_text(&self, holder: PathId, member: &str) -> String {
        let text = &self[holder].text;
        match member.chars().next() {
            _ if self[holder].is_address => format!("{text}{member}"),
            Some('[') => format!("(*{text}){member}"),
            Some(_) if self.is_cast(holder) => format!("({text})->{}", &member[1..]),
            _ => crate::program::through(text, member),
        }
    }

    /// Whether it is a parameter that has been given another type.
    pub fn is_cast(&self, id: PathId) -> bool {
        self.holder(id).is_none() && self[id].text.starts_with('(')
    }

    pub fn holder(&self, id: PathId) -> Option<PathId> {
        if let Step::Load(holder, _) = self[id].step { Some(holder) } else { None }
    }

    /// The path and those that it is loaded through, the innermost first.
    pub fn chain(&self, id: PathId) -> impl Iterator<Item = PathId> + '_ {
        std::iter::successors(Some(id), |&id| self.holder(id))
    }

    pub fn root(&self, id: PathId) -> PathId {
        self.chain(id).last().unwrap_or(id)
    }

    /// The path to the first cell of the list that this one leads into.
    pub fn head(&self, id: PathId) -> PathId {
        self.chain(id).find(|&id| self[id].links == 0).unwrap_or(id)
    }

    pub fn is_far(&self, id: PathId) -> bool {
        self.chain(id).any(|id| self[id].links >= FAR)
    }

    /// Whether the list is followed along this link to any length.
    pub fn is_walked(&self, head: PathId, link: u64) -> bool {
        (0..FAR).try_fold(head, |cell, _| self.loaded(cell, link)).is_some()
    }

    pub fn member_at(&self, holder: PathId, offset: u64) -> Member {
        match self[holder].step {
            Step::Address(global) => Member::In(global, offset),
            _ => Member::Of(self[holder].pointee, offset),
        }
    }

    /// What the pointer was loaded from.
    pub fn member(&self, id: PathId) -> Option<Member> {
        if let Step::Load(holder, offset) = self[id].step { Some(self.member_at(holder, offset)) } else { None }
    }

    pub fn formula(&self, id: PathId) -> Formula {
        match self[id].step {
            Step::Parameter(position) => Formula::Operand(Operand::Copy(Reg(position))),
            Step::Address(global) => Formula::Operand(Operand::Global(global)),
            Step::Load(holder, offset) => Formula::Load {
                address: self.formula(holder).into(),
                offset: offset as i64,
                scalar: Scalar::Pointer,
                bit_field: None,
            },
        }
    }
}

/// A struct, or a pointer that leads to one.
fn spell(module: &Module, ty: TypeId) -> String {
    match &module[ty].kind {
        TypeKind::Record(record) => format!("{} ", record.name),
        &TypeKind::Pointer(pointee) => spell(module, pointee) + "*",
        _ => "void ".into(),
    }
}
