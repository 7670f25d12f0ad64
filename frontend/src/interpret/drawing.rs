//! Draws a state: the user's own names, over the cells that they lead to.

use rustc_hash::FxHashMap;

use super::byte::Byte;
use super::encoding;
use super::input_heap::{InputHeap, Original};
use super::memory::{Location, Storage};
use super::setting::{InputId, Question};
use super::shape::{self, MAX_NESTING};
use super::value::{ObjectId, Value};
use super::world::World;
use crate::ir::{GlobalId, Integer, Linkage, Member, Scalar, TypeId, TypeKind};
use crate::picture::{DrawnCell, Picture, Target};

/// A state with more names than this shows the innermost.
const MAX_NAMES: usize = 48;
/// The cells of a list beyond this many are folded, though they have data.
const MAX_CELLS_WITH_DATA: usize = 64;
const MAX_ELEMENTS: u64 = 8;
/// How many variables, members and elements are visited for one picture.
const MAX_PARTS: usize = 40 * MAX_NAMES;

/// An object. An input may be drawn before the run has made it, and a global before it is named.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Owner {
    Made(ObjectId),
    Input(InputId),
    Global(GlobalId),
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Spot(pub Owner, pub u64);

impl Spot {
    fn plus(self, bytes: u64) -> Self {
        Self(self.0, self.1.saturating_add(bytes))
    }
}

/// A value, as far as a picture shows it.
#[derive(Clone, Copy, PartialEq)]
pub enum Seen {
    Number(i128),
    Null,
    Unset,
    At(Spot),
    /// An input that the run never looked at.
    Unread,
    Hidden,
}

/// Reads memory without asking any question.
#[derive(Clone, Copy)]
pub struct View<'v, 'r> {
    pub world: &'v World<'r>,
    /// All that the run will have asked of its inputs by its end.
    pub inputs: &'v InputHeap,
    /// It shows the inputs as they were at the start.
    pub is_original: bool,
}

impl View<'_, '_> {
    pub fn value(&self, value: Value) -> Seen {
        match value {
            Value::Int(number) => Seen::Number(number),
            Value::Unset(_) => Seen::Unset,
            Value::Pointer(pointer) => match (pointer.object(), u64::try_from(pointer.offset)) {
                (Some(id), Ok(offset)) => Seen::At(Spot(self.owner(id), offset)),
                _ if value.is_null() => Seen::Null,
                _ => Seen::Hidden,
            },
            _ => Seen::Hidden,
        }
    }

    fn owner(&self, id: ObjectId) -> Owner {
        match self.world.memory.storage(id) {
            Storage::Input(input) => Owner::Input(input),
            Storage::Global(global) => Owner::Global(global),
            Storage::Vacant => {
                let input = self.world.inputs.objects.iter().position(|made| made.0 == id);
                input.map_or(Owner::Made(id), |input| Owner::Input(InputId(input as u32)))
            }
            _ => Owner::Made(id),
        }
    }

    pub fn original(&self, question: Question) -> Seen {
        match self.inputs.originals.get(&question) {
            Some(&Original::Number(number)) => Seen::Number(number),
            Some(Original::Null) => Seen::Null,
            Some(&Original::Object(id)) => {
                // An earlier entry may have made it.
                let made = self.world.inputs.objects.get(id.0 as usize);
                Seen::At(Spot(made.map_or(Owner::Input(id), |made| self.owner(made.0)), 0))
            }
            None => Seen::Unread,
        }
    }

    fn object(&self, owner: Owner) -> Option<ObjectId> {
        match owner {
            Owner::Made(id) => Some(id),
            Owner::Input(_) if self.is_original => None,
            Owner::Input(id) => self.world.inputs.objects.get(id.0 as usize).map(|made| made.0),
            Owner::Global(id) => *self.world.globals.get(id.index())?,
        }
    }

    fn is_freed(&self, spot: Spot) -> bool {
        self.object(spot.0).is_some_and(|id| self.world.memory.get(id).is_none())
    }

    /// The bytes of an entry's `static` variable that the run has not named yet.
    fn initial(&self, Spot(owner, start): Spot, size: u64) -> Option<encoding::Bytes> {
        let (module, Owner::Global(id)) = (self.world.module, owner) else { return None };
        let global = module.globals.get(id.index()).filter(|it| it.linkage == Linkage::Internal && !it.is_constant)?;
        if !self.world.start.has_history(module) {
            return None;
        }
        let initial = global.initial.as_ref()?;
        let byte = |offset: u64| {
            let within = |at: u64| usize::try_from(offset.checked_sub(at)?).ok();
            if initial.pointers.iter().any(|it| within(it.at).is_some_and(|at| at < module.target.pointer_bytes.into()))
            {
                return Byte::UNKNOWN;
            }
            Byte::of(initial.bytes.iter().find_map(|(at, bytes)| bytes.get(within(*at)?).copied()).unwrap_or(0))
        };
        Some((0..size).map(|offset| byte(start.saturating_add(offset))).collect())
    }

    fn read(&self, spot: Spot, scalar: Scalar, member: Option<&Member>) -> Seen {
        let (memory, target) = (&self.world.memory, self.world.target);
        let field =
            member.and_then(|member| member.bit_field).filter(|it| it.shift < 8 && (1..=128).contains(&it.width));
        let size = field.map_or(target.size_of(scalar), |field| field.bytes());
        let bytes: encoding::Bytes = match self.object(spot.0) {
            Some(object) if memory.get(object).is_none_or(|it| spot.plus(size).1 > it.size.min(1 << 31)) => {
                return Seen::Hidden;
            }
            Some(object) => memory.bytes(Location { object, offset: spot.1 as usize }, size as usize).collect(),
            None => self.initial(spot, size).unwrap_or_else(|| std::iter::once(Byte::INPUT).collect()),
        };
        match (spot.0, scalar, field) {
            (Owner::Input(id), _, None) if bytes[0].is_input() => self.original(Question::Field(id, spot.1)),
            (Owner::Global(id), _, None) if bytes[0].is_input() => self.original(Question::Global(id, spot.1)),
            (_, Scalar::Int(Integer { signed, .. }), Some(field)) => {
                let mut pieces = encoding::pieces(field, target).zip(&bytes);
                let add = |sum, (piece, byte): (encoding::Piece, &Byte)| {
                    (byte.missing() & piece.mask == 0).then(|| sum | piece.extract(byte.bits()))
                };
                let ty = Integer { bits: field.width, signed };
                pieces.try_fold(0, add).map_or(Seen::Hidden, |bits| Seen::Number(ty.wrap(bits as i128)))
            }
            (_, Scalar::Int(ty), None) => {
                encoding::number(&bytes, target).map_or(Seen::Hidden, |it| Seen::Number(ty.wrap(it as i128)))
            }
            (_, Scalar::Pointer, _) => match encoding::pointer(&bytes, memory) {
                Some((pointer, _)) => self.value(Value::Pointer(pointer)),
                None if encoding::number(&bytes, target) == Some(0) => Seen::Null,
                None if bytes[0].is_unset() => Seen::Unset,
                None => Seen::Hidden,
            },
            (_, Scalar::Float { .. }, _) => Seen::Hidden,
        }
    }
}

/// Collects the names of a picture.
pub struct Drawing<'v, 'r> {
    view: View<'v, 'r>,
    /// Each with the type that it points to.
    pointers: Vec<(String, Seen, TypeId)>,
    integers: Vec<(String, i128)>,
    /// Bounds the work on types with very many members.
    parts: usize,
}

impl<'v, 'r> Drawing<'v, 'r> {
    pub fn new(view: View<'v, 'r>) -> Self {
        Self { view, pointers: Vec::new(), integers: Vec::new(), parts: 0 }
    }

    /// A variable that is not in memory.
    pub fn variable(&mut self, name: &str, seen: Seen, ty: TypeId) {
        self.scalar(name.to_owned(), seen, ty, MAX_NESTING - 8);
    }

    /// Names a cell that nothing points to any more, so that it is drawn.
    pub fn lost(&mut self, object: ObjectId) {
        let ty = self.view.world.memory.get(object).and_then(|object| object.ty);
        if let Some(ty) = ty.filter(|&ty| shape::link(self.view.world.module, ty).is_some()) {
            self.pointers.push(("(lost)".into(), Seen::At(Spot(Owner::Made(object), 0)), ty));
        }
    }

    /// A variable in memory.
    pub fn object(&mut self, name: &str, spot: Spot, ty: TypeId) {
        self.part(name.to_owned(), ".", spot, ty, None, MAX_NESTING - 8);
    }

    fn scalar(&mut self, name: String, seen: Seen, ty: TypeId, depth: usize) {
        let module = self.view.world.module;
        let Some(pointee) = shape::pointee(module, ty) else {
            if let Seen::Number(number) = seen {
                self.integers.retain(|known| known.0 != name);
                self.integers.push((name, number));
            }
            return;
        };
        let is_cell = shape::link(module, pointee).is_some();
        match seen {
            Seen::Number(_) | Seen::Hidden | Seen::Unread => {}
            Seen::At(spot) if !is_cell && !self.view.is_freed(spot) => {
                // Only what a variable itself points to is opened, as `q->tail` or `*slot`.
                if !name.contains(['>', '*']) && shape::record(module, pointee).is_some_and(|it| !it.is_system) {
                    self.part(name, "->", spot, pointee, None, depth + 1);
                } else if !name.contains(['>', '*']) && shape::pointee(module, pointee).is_some() {
                    self.part(format!("*{name}"), ".", spot, pointee, None, depth + 1);
                    // An allocated array of heads.
                    let size = u64::from(module.target.pointer_bytes);
                    let array = self
                        .view
                        .object(spot.0)
                        .and_then(|id| self.view.world.memory.get(id))
                        .filter(|it| it.storage == Storage::Heap && it.ty == Some(pointee));
                    for index in 1..array.map_or(0, |array| array.size.saturating_sub(spot.1) / size).min(MAX_ELEMENTS)
                    {
                        self.part(format!("{name}[{index}]"), ".", spot.plus(index * size), pointee, None, depth + 1);
                    }
                }
            }
            _ => {
                self.pointers.retain(|known| known.0 != name);
                self.pointers.push((name, seen, pointee));
            }
        }
    }

    fn part(&mut self, name: String, joint: &str, spot: Spot, ty: TypeId, member: Option<&Member>, depth: usize) {
        let module = self.view.world.module;
        self.parts += 1;
        if depth > MAX_NESTING || self.parts > MAX_PARTS {
            return;
        }
        match (shape::scalar(module, ty), shape::kind(module, ty)) {
            (Some(scalar), _) => self.scalar(name, self.view.read(spot, scalar, member), ty, depth),
            _ if shape::link(module, ty).is_some() => self.pointers.push((format!("&{name}"), Seen::At(spot), ty)),
            (_, TypeKind::Record(record)) if !record.is_union && !record.is_system => {
                for member in &record.members {
                    let (inner, joint) = match &member.name {
                        Some(member) => (format!("{name}{joint}{member}"), "."),
                        None => (name.clone(), joint),
                    };
                    self.part(inner, joint, spot.plus(member.offset), member.ty, Some(member), depth + 1);
                }
            }
            (_, &TypeKind::Array(element, Some(count @ ..=MAX_ELEMENTS))) if !shape::is_char(module, element) => {
                let stride = shape::size(module, element).unwrap_or(0);
                for index in 0..count {
                    self.part(
                        format!("{name}[{index}]"),
                        ".",
                        spot.plus(index.saturating_mul(stride)),
                        element,
                        None,
                        depth + 1,
                    );
                }
            }
            _ => {}
        }
    }

    /// Where a cell leads. A link that was never looked at can be taken as null.
    fn next(&self, spot: Spot, ty: TypeId) -> Option<Seen> {
        let link = shape::link(self.view.world.module, ty)?;
        if self.view.is_freed(spot) {
            return None;
        }
        Some(match self.view.read(spot.plus(link.offset), Scalar::Pointer, None) {
            Seen::Unread => Seen::Null,
            seen @ (Seen::Null | Seen::At(_)) => seen,
            _ => Seen::Unset,
        })
    }

    /// The pointers to cells that a cell has beside its link, each with the type that it points to.
    fn links(&self, spot: Spot, ty: TypeId) -> Vec<(String, Seen, TypeId)> {
        let module = self.view.world.module;
        let members = match shape::record(module, ty) {
            Some(record) if !self.view.is_freed(spot) => &record.members[..],
            _ => &[],
        };
        let link = |member: &Member| {
            let pointee =
                shape::pointee(module, member.ty).filter(|&pointee| shape::link(module, pointee).is_some())?;
            let seen = self.view.read(spot.plus(member.offset), Scalar::Pointer, None);
            let is_other = shape::link(module, ty)?.offset != member.offset && matches!(seen, Seen::Null | Seen::At(_));
            is_other.then_some((member.name.as_deref()?.to_owned(), seen, pointee))
        };
        members.iter().filter_map(link).collect()
    }

    /// The numbers of a cell. Those of a hook are the ones of the struct that it is in.
    fn data(&self, spot: Spot, ty: TypeId) -> Vec<(String, i128)> {
        let module = self.view.world.module;
        let owner = self.view.object(spot.0).and_then(|id| self.view.world.memory.get(id)).and_then(|object| object.ty);
        let has_hook = |&owner: &TypeId| {
            shape::record(module, owner).is_some_and(|it| {
                !it.is_union && it.members.iter().any(|member| (member.ty, member.offset) == (ty, spot.1))
            })
        };
        let (spot, ty) = owner.filter(has_hook).map_or((spot, ty), |owner| (Spot(spot.0, 0), owner));
        let number = |member: &Member| match self.view.read(
            spot.plus(member.offset),
            shape::scalar(module, member.ty)?,
            Some(member),
        ) {
            Seen::Number(number) => Some((member.name.as_deref()?.to_owned(), number)),
            _ => None,
        };
        let members = match shape::record(module, ty) {
            Some(record) if !self.view.is_freed(spot) => &record.members[..],
            _ => &[],
        };
        members.iter().filter_map(number).collect()
    }

    /// Keeps the cells that are named, that carry data or where lists meet; the rest become longer links.
    pub fn finish(mut self) -> Picture {
        self.pointers.drain(..self.pointers.len().saturating_sub(MAX_NAMES));
        self.integers.drain(..self.integers.len().saturating_sub(MAX_NAMES));
        let (mut is_kept, mut order) = (FxHashMap::default(), Vec::new());
        let mut starts: Vec<(Seen, TypeId)> = self.pointers.iter().map(|pointer| (pointer.1, pointer.2)).collect();
        let mut visited = 0;
        while let Some(&(start, ty)) = starts.get(visited) {
            visited += 1;
            let mut here = Some(start);
            while let Some(Seen::At(spot)) = here {
                if is_kept.insert(spot, here == Some(start) || is_kept.contains_key(&spot)).is_some() {
                    break;
                }
                order.push((spot, ty));
                if order.len() <= MAX_CELLS_WITH_DATA {
                    starts.extend(self.links(spot, ty).into_iter().map(|link| (link.1, link.2)));
                }
                here = self.next(spot, ty);
            }
        }
        let mut with_data = 0;
        order.retain(|&(spot, ty)| {
            let has_data =
                with_data < MAX_CELLS_WITH_DATA && !(self.data(spot, ty).is_empty() && self.links(spot, ty).is_empty());
            with_data += usize::from(has_data);
            is_kept[&spot] || has_data || self.view.is_freed(spot)
        });
        let positions: FxHashMap<Spot, usize> = order.iter().enumerate().map(|(at, cell)| (cell.0, at)).collect();
        let target = |seen: Option<Seen>| match seen {
            None => Ok(Target::Freed),
            Some(Seen::Null) => Ok(Target::Null),
            Some(Seen::At(spot)) => positions.get(&spot).map(|&at| Target::Cell(at)).ok_or(spot),
            Some(_) => Ok(Target::Unset),
        };
        let drawn = |&(spot, ty): &(Spot, TypeId)| {
            let (mut next, mut steps) = (target(self.next(spot, ty)), 1);
            while steps <= is_kept.len() as i128
                && let Some(folded) = next.err()
            {
                (next, steps) = (target(self.next(folded, ty)), steps + 1);
            }
            let links = self
                .links(spot, ty)
                .into_iter()
                .filter_map(|(name, seen, _)| Some((name, target(Some(seen)).ok()?)))
                .collect();
            DrawnCell { next: next.unwrap_or(Target::Unset), steps, data: self.data(spot, ty), links }
        };
        let cells = order.iter().map(drawn).collect();
        let pointers =
            self.pointers.iter().filter_map(|(name, seen, _)| Some((name.clone(), target(Some(*seen)).ok()?)));
        Picture { pointers: pointers.collect(), cells, integers: self.integers }
    }
}
