//! Writes a *driver* for an entry of a library: a `main` that builds any well-formed input and calls the entry with it.
//!
//! Each struct type is built in one place only, since two pointers to one type may well lead into one list. Whatever is
//! not built is an unknown pointer, at whose use the analysis gives up.

mod audit;
mod code;
mod contract;
mod members;

use rustc_hash::FxHashSet;
use slh_frontend::interpret::Convention;
use slh_frontend::ir::{
    Attributes, Body, Comparison, Function, FunctionId, Integer, Linkage, Module, Op, Operand, Parameter, Passing, Reg,
    Register, Role, Scalar, Type, TypeId, TypeKind,
};
use slh_frontend::source::Span;

pub(crate) use self::code::{AUDIT, Maker};
use self::code::{Code, MAKERS, place};
pub(crate) use self::contract::is_plain;
use self::members::Links;
pub use self::members::{Members, Table};

const WELL_FORMED: &str = "in what a caller out of sight provides, each list ends in NULL and its back links agree, no two lists or payloads share an object, no argument points into what another leads to, and each `char *` or array of `char` holds a string";
const FROM_MALLOC: &str =
    "the objects that a caller out of sight provides, and that are freed here, come from `malloc`";
const OUT_OF_USE: &str =
    "once an entry has freed the array of a table, no caller uses that table before it is set up again";

pub struct Driver {
    /// The library, with the makers and then the driver after its own functions.
    pub module: Module,
    pub main: FunctionId,
    pub assumptions: Vec<String>,
    /// Some unknown pointer may lead to what was built.
    pub(crate) is_partial: bool,
    /// Its inputs are those that a written contract allows.
    pub(crate) checks_contract: bool,
}

impl Driver {
    /// `None` if the entry takes what no driver can pass.
    pub fn new(members: Members<'_>, entry: FunctionId) -> Option<Self> {
        Self::write(members, |writer| {
            writer.assumptions.extend([WELL_FORMED.into(), FROM_MALLOC.into()]);
            writer.call(entry)?;
            writer.assumptions.extend(members.any_table().map(|_| OUT_OF_USE.into()));
            Some(())
        })
    }

    fn write(members: Members<'_>, body: impl FnOnce(&mut Writer<'_>) -> Option<()>) -> Option<Self> {
        let library = members.module;
        let mut module = library.clone();
        let (void, pointer) = (TypeId(module.types.len() as u32), TypeId(module.types.len() as u32 + 1));
        let types = vec![
            Type { kind: TypeKind::Void, size: None },
            Type { kind: TypeKind::Pointer(void), size: Some(module.target.pointer_bytes.into()) },
        ];
        let mut writer = Writer {
            module: library,
            members,
            code: Code::new(FunctionId(library.functions.len() as u32), pointer, library.target.size_t()),
            types,
            built: FxHashSet::default(),
            is_nested: false,
            sets_numbers: false,
            is_partial: false,
            assumptions: Vec::new(),
        };
        body(&mut writer)?;
        let Writer { code, types, is_partial, assumptions, .. } = writer;
        module.types.extend(types);
        module.functions.extend(MAKERS.map(|_| function(pointer, None)));
        module.functions.push(function(void, Some(code.body)));
        Some(Self {
            main: FunctionId(module.functions.len() as u32 - 1),
            module,
            assumptions,
            is_partial,
            checks_contract: false,
        })
    }

    pub(crate) fn maker(&self, id: FunctionId) -> Option<Maker> {
        MAKERS.get((id.index() + MAKERS.len()).checked_sub(self.main.index())?).copied()
    }
}

fn function(result: TypeId, body: Option<Body>) -> Function {
    Function {
        name: "the driver".into(),
        span: Span::default(),
        start: Span::default(),
        linkage: Linkage::Internal,
        parameters: Vec::new(),
        result,
        attributes: Attributes::default(),
        contract: None,
        body,
    }
}

struct Writer<'w> {
    module: &'w Module,
    members: Members<'w>,
    code: Code,
    /// They come after the library's own.
    types: Vec<Type>,
    built: FxHashSet<TypeId>,
    /// What is being built hangs from a cell or an element.
    is_nested: bool,
    /// Each number is given a value of its own, so that segments have keys that a precondition can put in order.
    sets_numbers: bool,
    is_partial: bool,
    assumptions: Vec<String>,
}

impl Writer<'_> {
    fn call(&mut self, entry: FunctionId) -> Option<()> {
        let function = &self.module[entry];
        let mut arguments: Vec<(Operand, TypeId)> = Vec::new();
        for parameter in &function.parameters {
            let argument = self.argument(parameter, &arguments)?;
            arguments.push((Operand::Copy(argument), parameter.ty));
        }
        let result = self.module.scalar(function.result).map(|scalar| self.code.register(scalar));
        self.code.call(result, entry, &arguments, None);
        // The caller still holds what it has passed.
        self.code.span = AUDIT;
        let given = arguments.into_iter().chain(result.map(|result| (Operand::Copy(result), function.result)));
        // The room for a struct that is returned has the type of the struct.
        let held = given.map(|(value, ty)| (self.code.copy(value), self.module.pointee(ty).unwrap_or(ty)));
        let held: Vec<(Reg, TypeId)> = held.collect();
        audit::tables(&mut self.code, self.members, &held);
        Some(())
    }

    fn argument(&mut self, parameter: &Parameter, earlier: &[(Operand, TypeId)]) -> Option<Reg> {
        match (parameter.passing, self.module.pointee(parameter.ty)) {
            (Passing::Copy, _) => None,
            (Passing::Result, _) => {
                let room = Register { name: None, scalar: Scalar::Pointer, role: Role::Object, ty: Some(parameter.ty) };
                let (to, size) = (self.code.body.add_register(room), self.code.size(self.module[parameter.ty].size?));
                self.code.emit(Op::Allocate { to, size });
                Some(to)
            }
            (Passing::Scalar, None) => Some(self.code.any(self.module.scalar(parameter.ty)?)),
            (Passing::Scalar, Some(pointee)) => {
                let twins: Vec<Operand> = earlier.iter().filter(|it| it.1 == parameter.ty).map(|it| it.0).collect();
                // Two tables are two, whereas two plain headers may be cursors into one list.
                if !twins.is_empty() && self.members.table(pointee).is_some() {
                    self.module.reachable_types(parameter.ty).iter().for_each(|ty| _ = self.built.remove(ty));
                }
                let argument = self.pointer(pointee, true);
                if self.module[pointee].kind != TypeKind::Void {
                    for twin in twins {
                        let coin = self.code.coin();
                        let after = self.code.branch(coin);
                        self.replace(argument, twin);
                        self.code.rejoin(after);
                    }
                }
                Some(argument)
            }
        }
    }

    /// Gives the register another value, and keeps the old one so that it does not count as lost.
    fn replace(&mut self, register: Reg, value: Operand) {
        self.code.copy(Operand::Copy(register));
        self.code.assign(register, value);
    }

    fn object(&mut self, to: Reg, ty: TypeId) {
        let sizes = [self.code.size(1), self.code.size(self.module[ty].size.unwrap_or(0))];
        self.code.make(Some(to), Maker::Object, &sizes, Some(ty));
    }

    fn note_unknown(&mut self, pointee: TypeId) {
        self.is_partial |= self.module[pointee].kind != TypeKind::Void;
    }

    fn leave_unknown(&mut self, ty: TypeId) {
        self.module.reachable_types(ty).into_iter().for_each(|pointee| self.note_unknown(pointee));
    }

    /// A register with any well-formed pointer to this type.
    fn pointer(&mut self, pointee: TypeId, may_be_null: bool) -> Reg {
        let (links, ty) = (self.members.links(pointee), &self.module[pointee]);
        let can_build = match &ty.kind {
            TypeKind::Record(record) => {
                !record.is_system
                    && ty.size.is_some()
                    && self.module.least_size(pointee) == ty.size
                    && self.built.insert(pointee)
            }
            TypeKind::Void | TypeKind::Opaque | TypeKind::Array(..) => false,
            // It may be the address of a link or a head of what has been built.
            TypeKind::Pointer(inner) => !self.built.contains(inner),
            TypeKind::Integer { .. } | TypeKind::Float { .. } | TypeKind::Function => true,
        };
        if !can_build {
            self.note_unknown(pointee);
            return self.code.any(Scalar::Pointer);
        }
        if let Some(links) = links {
            return self.list(pointee, links);
        }
        let to = self.code.copy(Operand::Null);
        let is_there = if may_be_null { self.code.coin() } else { Operand::Int(1, Integer::BOOL) };
        let after = self.code.branch(is_there);
        match ty.kind {
            TypeKind::Function => self.code.make(Some(to), Maker::Function, &[], None),
            TypeKind::Integer { is_char: true, .. } => self.code.make(Some(to), Maker::String, &[], None),
            _ => {
                self.object(to, pointee);
                self.fill(to, pointee, 0, pointee);
            }
        }
        self.code.rejoin(after);
        to
    }

    /// Builds a list from its end. A two-way one is handed over at any of its cells, unless it is nested.
    fn list(&mut self, ty: TypeId, links: Links) -> Reg {
        let was_nested = std::mem::replace(&mut self.is_nested, true);
        let (first, cell) = (self.code.copy(Operand::Null), self.code.register(Scalar::Pointer));
        let head = self.code.head();
        let goes_on = self.code.coin();
        let after = self.code.branch(goes_on);
        self.object(cell, ty);
        self.fill(cell, ty, 0, ty);
        self.code.store(place(cell, links.next), Operand::Copy(first));
        if let Some(previous) = links.previous {
            self.code.store(place(cell, previous), Operand::Null);
            let has_second = self.code.compare(Comparison::Ne, Operand::Copy(first), Operand::Null);
            let linked = self.code.branch(has_second);
            self.code.store(place(first, previous), Operand::Copy(cell));
            self.code.rejoin(linked);
        }
        self.code.assign(first, Operand::Move(cell));
        self.code.jump(head, after);
        self.is_nested = was_nested;
        if links.previous.is_some() && !was_nested {
            self.advance(first, links.next);
        }
        first
    }

    /// Moves the pointer to any later cell.
    fn advance(&mut self, cursor: Reg, link: u64) {
        let has_cell = self.code.compare(Comparison::Ne, Operand::Copy(cursor), Operand::Null);
        let after = self.code.branch(has_cell);
        let (head, next) = (self.code.head(), self.code.register(Scalar::Pointer));
        let goes_on = self.code.coin();
        let stays = self.code.branch(goes_on);
        self.code.emit(Op::Load { to: next, from: place(cursor, link), bit_field: None, is_volatile: false });
        let has_next = self.code.compare(Comparison::Ne, Operand::Copy(next), Operand::Null);
        self.code.branch(has_next);
        self.code.assign(cursor, Operand::Move(next));
        self.code.jump(head, stays);
        self.code.rejoin(after);
    }

    /// Gives values to the part of type `ty` that lies at this offset of an object of type `whole`.
    fn fill(&mut self, object: Reg, whole: TypeId, offset: u64, ty: TypeId) {
        match &self.module[ty].kind {
            &TypeKind::Pointer(pointee) => self.fill_pointer(object, whole, offset, pointee),
            &TypeKind::Integer { integer, .. } if self.sets_numbers => {
                let number = self.code.any(Scalar::Int(integer));
                self.code.store(place(object, offset), Operand::Move(number));
            }
            // The conventions know its members by its own type.
            TypeKind::Record(_) if ty != whole && self.members.table(ty).is_some() => {
                let table = self.code.member(object, offset);
                self.fill(table, ty, 0, ty);
                self.code.end(&[table]);
            }
            TypeKind::Record(record) if !record.is_union => {
                record.members.iter().for_each(|member| self.fill(object, whole, offset + member.offset, member.ty));
            }
            &TypeKind::Array(element, Some(count @ 1..))
                if self.members.is_char(element) || self.members.buckets(ty).is_some() =>
            {
                let (start, count) = (self.code.member(object, offset), self.code.size(count));
                if self.members.is_char(element) {
                    self.code.make(None, Maker::Text, &[Operand::Copy(start), count], None);
                } else {
                    self.fill_buckets(start, element, count);
                }
                self.code.end(&[start]);
            }
            _ => self.leave_unknown(ty),
        }
    }

    fn fill_pointer(&mut self, object: Reg, whole: TypeId, offset: u64, pointee: TypeId) {
        let is_member = matches!(self.module[whole].kind, TypeKind::Record(_));
        let convention =
            if is_member { self.members.conventions.get(&(whole, offset)).copied() } else { Some(Convention::Free) };
        let value = match convention {
            _ if self.module[pointee].kind == TypeKind::Void => return,
            Some(Convention::Link { is_ring: false, .. }) => return,
            Some(Convention::Array { count, used, is_never_empty }) => {
                self.array(object, pointee, count, used, is_never_empty)
            }
            Some(Convention::Present { is_assumed: true }) => {
                let assumption = self.presence(whole, offset);
                let may_be_null = assumption.is_none();
                self.assumptions.extend(assumption);
                self.pointer(pointee, may_be_null)
            }
            _ if self.module[pointee].kind == TypeKind::Function => {
                let function = self.code.register(Scalar::Pointer);
                self.code.make(Some(function), Maker::OptionalFunction, &[], None);
                function
            }
            Some(Convention::Free | Convention::Present { .. }) => self.pointer(pointee, true),
            _ => return self.note_unknown(pointee),
        };
        self.code.store(place(object, offset), Operand::Move(value));
    }

    /// Says that the pointer at this offset is not null, if it is a member of the struct itself.
    fn presence(&self, ty: TypeId, offset: u64) -> Option<String> {
        let TypeKind::Record(record) = &self.module[ty].kind else { return None };
        let member = record.members.iter().find(|it| it.offset == offset && self.module.pointee(it.ty).is_some())?;
        Some(format!("`{}` is not null in any `{}` that an entry starts with", member.name.as_ref()?, record.name))
    }

    /// Null, or an array with as many elements as a member of its owner says.
    fn array(
        &mut self,
        owner: Reg,
        element: TypeId,
        (member, integer): (u64, Integer),
        used: Option<(u64, Integer)>,
        is_never_empty: bool,
    ) -> Reg {
        let (count, array) =
            (self.code.load(place(owner, member), Scalar::Int(integer)), self.code.copy(Operand::Null));
        if let Some((member, integer)) = used {
            let used = self.code.load(place(owner, member), Scalar::Int(integer));
            self.code.assume(Comparison::Ge, Operand::Copy(used), Operand::Int(0, integer));
            self.code.assume(Comparison::Le, Operand::Move(used), Operand::Copy(count));
        }
        let is_there = if is_never_empty {
            self.code.assume(Comparison::Gt, Operand::Copy(count), Operand::Int(0, integer));
            Operand::Int(1, Integer::BOOL)
        } else {
            self.code.coin()
        };
        let after = self.code.branch(is_there);
        let stride = self.code.size(self.module[element].size.unwrap_or(0));
        // With the element's type, an array of one would get graphs of its own.
        let ty = TypeId((self.module.types.len() + self.types.len()) as u32);
        self.types.push(Type { kind: TypeKind::Array(element, None), size: None });
        self.code.make(Some(array), Maker::Object, &[Operand::Copy(count), stride], Some(ty));
        self.fill_buckets(array, element, Operand::Copy(count));
        self.code.rejoin(after);
        if used.is_some() {
            let is_missing = self.code.compare(Comparison::Eq, Operand::Copy(array), Operand::Null);
            let after = self.code.branch(is_missing);
            self.code.assume(Comparison::Eq, Operand::Copy(count), Operand::Int(0, integer));
            self.code.rejoin(after);
        }
        self.code.end(&[count]);
        array
    }

    /// Gives each element a list of its own, if it points to a cell. Other elements may be out of use, and stay unknown.
    fn fill_buckets(&mut self, array: Reg, element: TypeId, count: Operand) {
        let Some((cell, _)) = self.members.bucket(element) else { return self.leave_unknown(element) };
        let (was_nested, sweep) = (std::mem::replace(&mut self.is_nested, true), self.code.begin_sweep(array, count));
        let list = self.pointer(cell, true);
        self.code.store(place(sweep.slot, 0), Operand::Move(list));
        self.code.end_sweep(sweep);
        self.is_nested = was_nested;
    }
}
