//! What the variables in scope let the user name, such as `x`, `q->tail` or `&dummy`.
//!
//! Names are the vocabulary of inference and of pictures, and they say how deep an entry's assumptions go.

use slh_frontend::ir::{GlobalId, Operand, Parameter, Passing, Place, Reg, Role as Kept, TypeId, TypeKind};

use super::access::{self, Slot};
use super::context::Context;
use super::store::State;
use super::value::{Pointer, Value};
use super::{pointers, registers, text};
use crate::logic::Term;
use crate::program::{Binding, Role, Scope, through};
use crate::regions::{Footprint, Origin, types};
use crate::source::Span;

/// How many pointers deep the members of headers are given names.
pub(super) const MAX_DEPTH: usize = 2;

/// The frame of a binding that the user cannot name anywhere.
pub(super) const NO_FRAME: u32 = u32::MAX;

pub(super) struct Named {
    pub name: String,
    pub value: Value,
    /// For a pointer, the type that it points to.
    pub pointee: Option<TypeId>,
    /// The pointers that it is reached through.
    pub holders: Vec<Term>,
    /// It is a member of a list's cell, or lies behind one.
    pub is_in_cell: bool,
}

/// A scalar, and what lies behind it.
pub(super) fn of_value(cx: &mut Context<'_>, name: String, value: Value, ty: Option<TypeId>) -> Vec<Named> {
    let pointee = ty.and_then(|ty| cx.module.pointee(ty));
    let mut all = vec![Named { name, value, pointee, holders: Vec::new(), is_in_cell: false }];
    add_members(cx, &mut all, 0);
    all
}

/// The scalars of a variable in memory, and what lies behind them.
pub(super) fn of_object(cx: &mut Context<'_>, name: &str, address: Pointer, ty: TypeId) -> Vec<Named> {
    let mut all = Vec::new();
    if !registers::is_promoted(cx, address.node) {
        all.push(Named {
            name: format!("&{name}"),
            value: Value::Pointer(address),
            pointee: Some(ty),
            holders: Vec::new(),
            is_in_cell: false,
        });
    }
    let first = all.len();
    for (path, value, pointee) in members(cx, address, ty, false) {
        all.push(Named { name: format!("{name}{path}"), value, pointee, holders: Vec::new(), is_in_cell: false });
    }
    add_members(cx, &mut all, first);
    all
}

/// The members of an object that are fields. A cell's link and numbers are the list itself, and need no names.
fn members(cx: &mut Context<'_>, pointer: Pointer, ty: TypeId, is_cell: bool) -> Vec<(String, Value, Option<TypeId>)> {
    let (layout, mut found) = (cx.layout, Vec::new());
    let (Some(region), Some(at)) = (cx.region(pointer.node), layout.shape(pointer.node).parts[0]) else { return found };
    if layout[region].fields.is_empty() {
        return found;
    }
    for piece in cx.group.pieces.of(cx.module, ty).iter() {
        let Some(scalar) = piece.scalar else { continue };
        let place = Place { address: Operand::Null, offset: piece.offset as i64, span: Span::default() };
        let slot = Slot::new(cx, pointer, place, scalar, piece.bit_field);
        let bits =
            Footprint::single(8 * (at + place.offset) + i64::from(slot.access.shift), slot.access.width.unwrap_or(0));
        let is_own = |&field: &_| {
            layout[pointer.node].targets.iter().any(|target| layout.members(target.object).contains(&field))
        };
        let Some(field) = layout.field(region, bits, scalar).filter(is_own) else { continue };
        if !is_cell || layout[field].integer.is_none() && layout[region].link != Some(field) {
            let value = access::peek(cx, slot, layout[field].value);
            found.extend(value.map(|value| (piece.path.clone(), value, piece.ty.and_then(|ty| cx.module.pointee(ty)))));
        }
    }
    found
}

fn add_members(cx: &mut Context<'_>, all: &mut Vec<Named>, first: usize) {
    let mut level = first..all.len();
    for _ in 0..MAX_DEPTH {
        for at in level.clone() {
            let (Value::Pointer(pointer), Some(ty)) = (all[at].value, all[at].pointee) else { continue };
            let is_cell = is_cell(cx, pointer, ty);
            for (path, value, pointee) in members(cx, pointer, ty, is_cell) {
                let holders = all[at].holders.iter().copied().chain([pointer.cell]).collect();
                let name = if path.starts_with('[') {
                    format!("(*{}){path}", all[at].name)
                } else {
                    through(&all[at].name, &path)
                };
                all.push(Named { name, value, pointee, holders, is_in_cell: is_cell || all[at].is_in_cell });
            }
        }
        level = level.end..all.len();
    }
}

/// Whether the pointer is to the cells of a list, as opposed to a header, a link or a payload.
pub(super) fn is_cell(cx: &Context<'_>, pointer: Pointer, ty: TypeId) -> bool {
    let is_linked_to = || cx.layout[pointer.node].targets.iter().any(|target| cx.layout.is_linked_to(target.object));
    cx.region(pointer.node).is_some_and(|region| cx.layout[region].link.is_some())
        && matches!(cx.module[ty].kind, TypeKind::Record(_) | TypeKind::Void)
        && (is_linked_to() || types::link(cx.module, ty).is_some())
}

fn push(cx: &mut Context<'_>, name: String, value: Term, role: Role, frame: u32, is_global: bool) {
    cx.bindings.push(Binding { name, value, role, frame, is_global, outer: cx.code.scope });
    cx.code.scope = Scope(Some(cx.bindings.len() as u32 - 1));
}

/// Brings names into scope in a frame.
pub(super) fn bind(cx: &mut Context<'_>, all: Vec<Named>, frame: u32, is_global: bool) {
    for Named { name, value, pointee, .. } in all {
        let pointer = match value {
            Value::Int(_) | Value::Truth(_) => {
                let number = cx.code.number(value);
                push(cx, name, number, Role::Number, frame, is_global);
                continue;
            }
            Value::Pointer(pointer) if !cx.code.is_constant(pointer.cell) => pointer,
            Value::Pointer(_) | Value::Opaque => continue,
        };
        let class = cx.region(pointer.node).and_then(|region| cx.store.class(&mut cx.code, region));
        let role = match (class, pointee) {
            (Some(class), Some(ty)) if !is_cell(cx, pointer, ty) => Role::Holder { class },
            (Some(class), _) => {
                let is_new = |ty: &TypeId| {
                    cx.module[*ty].kind != TypeKind::Void && cx.cell_types.iter().all(|known| known.0 != class)
                };
                cx.cell_types.extend(pointee.filter(is_new).map(|ty| (class, ty, pointer)));
                Role::Cell { class }
            }
            (None, _) => Role::Block { usable: pointers::is_usable(cx, pointer) },
        };
        // Invariants about arrays and strings need these, though no annotation can name them.
        let mut hidden: Vec<Term> = pointer.parts.into_iter().filter(|&part| !cx.code.is_constant(part)).collect();
        if let Some(text) = cx.layout.text(&text::string_access(pointer.node, Span::default())) {
            hidden.extend(text::zeros(cx, text, pointer.cell));
        }
        // The pointer may be to a literal instead of into a cell.
        let literals = cx.layout[pointer.node].targets.iter().filter(
            |target| matches!(cx.layout[target.object].origin, Origin::Global(id) if cx.module[id].name.is_none()),
        );
        for (class, literal) in class
            .into_iter()
            .flat_map(|class| literals.clone().take(2).map(move |target| (class, target.object)))
            .collect::<Vec<_>>()
        {
            let address = cx.address(literal);
            push(cx, "hidden".into(), address, Role::Holder { class }, NO_FRAME, false);
        }
        hidden.into_iter().for_each(|number| push(cx, "hidden".into(), number, Role::Number, NO_FRAME, false));
        push(cx, name, pointer.cell, role, frame, is_global);
    }
}

/// Brings a variable into scope.
pub(super) fn bind_register(cx: &mut Context<'_>, register: Reg) {
    let known = &cx.unit.body[register];
    let all = match (known.role, &known.name, known.ty) {
        (Kept::Variable, Some(name), ty) => {
            let value = registers::variables(cx, register);
            of_value(cx, name.to_string(), value, ty)
        }
        (Kept::Object | Kept::Borrowed, name, Some(ty)) => {
            let Some(address) = registers::variables(cx, register).pointer() else { return };
            let all = of_object(cx, name.as_deref().unwrap_or("temporary"), address, ty);
            bind(cx, all, if name.is_some() { cx.code.frame } else { NO_FRAME }, false);
            return bind_texts(cx, address);
        }
        _ => return,
    };
    bind(cx, all, cx.code.frame, false);
}

/// Lets invariants say where the zeros of a promoted array are.
fn bind_texts(cx: &mut Context<'_>, address: Pointer) {
    let Some(target) = cx.layout[address.node].targets.first() else { return };
    if !registers::is_promoted(cx, address.node) {
        return;
    }
    if !matches!(cx.layout[target.object].origin, Origin::Global(id) if cx.module[id].is_constant) {
        for (text, _) in text::texts_of(cx, target.object) {
            text::zeros(cx, text, address.cell)
                .into_iter()
                .for_each(|zero| push(cx, "hidden".into(), zero, Role::Number, NO_FRAME, false));
        }
    }
}

pub(super) fn address_of_global(cx: &mut Context<'_>, id: GlobalId) -> Option<Pointer> {
    if cx.module[id].is_system {
        return None;
    }
    let (object, node) = cx.layout.analysis.single(Origin::Global(id))?;
    Some(registers::address_of(cx, object, node))
}

pub(super) fn of_global(cx: &mut Context<'_>, id: GlobalId) -> Vec<Named> {
    let global = &cx.module[id];
    let is_table = global.is_constant && matches!(cx.module[global.ty].kind, TypeKind::Array(..));
    let address = if is_table { None } else { address_of_global(cx, id) };
    address
        .map(|address| of_object(cx, global.name.as_deref().unwrap_or("literal"), address, global.ty))
        .unwrap_or_default()
}

pub(super) fn bind_global(cx: &mut Context<'_>, id: GlobalId) {
    let all = of_global(cx, id);
    bind(cx, all, 0, true);
    address_of_global(cx, id).into_iter().for_each(|address| bind_texts(cx, address));
}

/// The names that a contract has for an argument.
pub(super) fn of_argument(cx: &mut Context<'_>, parameter: &Parameter, value: Value) -> Vec<Named> {
    let name =
        parameter.name.as_deref().unwrap_or(if parameter.passing == Passing::Result { "\\result" } else { "argument" });
    match (parameter.passing, value) {
        (Passing::Copy | Passing::Result, Value::Pointer(address)) => of_object(cx, name, address, parameter.ty),
        _ => of_value(cx, name.into(), value, Some(parameter.ty)),
    }
}

/// What each class of cells and its members are called, as [`crate::program::Procedure`] keeps them.
#[derive(Default)]
pub(super) struct CellNames {
    pub links: Vec<(usize, String)>,
    pub data: Vec<(usize, String, Term)>,
    pub types: Vec<(usize, String)>,
    pub pointers: Vec<(usize, String, Term)>,
    pub back_links: Vec<Term>,
}

pub(super) fn of_cells(cx: &mut Context<'_>) -> CellNames {
    let (layout, mut names) = (cx.layout, CellNames::default());
    for (class, ty, pointer) in std::mem::take(&mut cx.cell_types) {
        let (Some(region), Some(at)) = (cx.region(pointer.node), layout.shape(pointer.node).parts[0]) else { continue };
        for piece in cx.group.pieces.of(cx.module, ty).iter() {
            let Some(scalar) = piece.scalar else { continue };
            let (shift, width) = crate::regions::bits_of(cx.module.target, scalar, piece.bit_field);
            match layout.field(
                region,
                Footprint::single(8 * (at + piece.offset as i64) + i64::from(shift), width),
                scalar,
            ) {
                field @ Some(_) if field == layout[region].link => names.links.push((class, piece.path.clone())),
                Some(field) if layout[field].integer.is_some() => {
                    let table = cx.store.variable(&mut cx.code, State::Field(field));
                    names.data.push((class, piece.path.trim_start_matches('.').to_owned(), table));
                }
                Some(field) => {
                    let table = cx.store.variable(&mut cx.code, State::Field(field));
                    names.pointers.push((class, piece.path.trim_start_matches('.').to_owned(), table));
                    names
                        .back_links
                        .extend((cx.region_unless_wild(layout[field].value) == Some(region)).then_some(table));
                }
                None => {}
            }
        }
        match &cx.module[ty].kind {
            _ if !cx.is_c() => names.types.push((class, "List ".into())),
            TypeKind::Record(record) if !record.name.contains('<') => {
                names.types.push((class, format!("{} *", record.name)))
            }
            _ => {}
        }
    }
    names.data.sort();
    names
}
