//! Constants, and the objects of globals as the program starts with them.

use std::rc::Rc;

use slh_frontend::ir::{Body, Global, GlobalId, Initial, Linkage, Module, Operand, Reg, Scalar, TypeId, TypeKind};
use slh_frontend::library::is_standard_stream;

use crate::heap::{Content, Fill, Heap, Node, NodeId, Object, Piece, Pointer, Root, Storage, Target, Value};
use crate::numbers::Linear;
use crate::path::Path;
use crate::stop::{Result, TOO_LARGE, unmodelled};

/// The numbers in a table of more bytes than this are not kept.
const MAX_KEPT_BYTES: usize = 1024;
/// The work that is charged for each piece of a constant global when it is added to a heap.
const PIECE_COST: usize = 4;

pub fn constant(module: &Module, operand: Operand) -> Result<Value> {
    let is_weak = |linkage: Linkage| if linkage == Linkage::Weak { Err(unmodelled("a weak symbol")) } else { Ok(()) };
    match operand {
        Operand::Int(number, ty) => super::arithmetic::range(ty).map(|_| Value::Literal(number)),
        Operand::Null => Ok(Value::null()),
        // Another file may make one name the alias of another.
        Operand::Global(id) if module[id].initial.is_none() && !is_standard_stream(&module[id]) => {
            Err(unmodelled("a variable of another file"))
        }
        Operand::Global(id) => is_weak(module[id].linkage).map(|()| Value::start_of(Target::Global(id))),
        Operand::Function(id) => is_weak(module[id].linkage).map(|()| Value::start_of(Target::Function(id))),
        Operand::Float(..) | Operand::Copy(_) | Operand::Move(_) => Ok(Value::Unknown),
    }
}

/// Whether the global never changes, so that its node can be made whenever it is needed.
pub fn is_fixed(global: &Global) -> bool {
    global.is_constant || is_standard_stream(global)
}

/// The heap in which `main` starts.
pub fn initial_heap(module: &Module, main: &Body, parameters: usize) -> Result<Heap> {
    let mut heap = Heap::default();
    if let [count, values, ..] = &main.registers[..parameters]
        && (count.scalar, values.scalar) == (Scalar::Int(module.target.int), Scalar::Pointer)
    {
        let count = heap.numbers.fresh(0, super::arithmetic::range(module.target.int)?.1);
        let array = heap.add(Node::Object(Object::filled(
            Storage::Arguments,
            None,
            count.plus(1).times(module.target.pointer_bytes.into()),
            Fill::Any,
        )));
        heap.set_root(Root::Register(0, Reg(0)), Some(Value::Number(count)));
        heap.set_root(Root::Register(0, Reg(1)), Some(Value::start_of(Target::Node(array))));
    }
    for (id, global) in (0..).map(GlobalId).zip(&module.globals) {
        if global.initial.is_some() && !is_fixed(global) {
            add(&mut heap, module, id)?;
        }
    }
    Ok(heap)
}

pub fn node(path: &mut Path<'_, '_>, id: GlobalId) -> Result<NodeId> {
    match path.heap.find(Target::Global(id)) {
        Some(node) => Ok(node),
        None if is_fixed(&path.context.module[id]) => {
            let node = add(&mut path.heap, path.context.module, id)?;
            path.context.spend(PIECE_COST * path.heap.object(node).pieces.len());
            Ok(node)
        }
        // A recursion has come to it in a way that its code does not show.
        None => Err(TOO_LARGE),
    }
}

fn add(heap: &mut Heap, module: &Module, id: GlobalId) -> Result<NodeId> {
    let global = &module[id];
    let size = global.size.ok_or(unmodelled("a variable without a size"))?;
    let (storage, contents) = match &global.initial {
        Some(initial) => (
            if global.is_read_only { Storage::ReadOnly } else { Storage::Variable },
            contents(module, global.ty, initial)?,
        ),
        None => {
            (Storage::Standard, vec![(0, size, Content::Scalar(Value::start_of(Target::Stream(id)), Scalar::Pointer))])
        }
    };
    let (mut pieces, mut covered) = (Vec::new(), 0);
    let piece = |start: u64, content| Piece { start: i128::from(start).into(), content };
    for (start, end, content) in contents {
        if start < covered || end > size {
            return Err(unmodelled("an initializer whose parts overlap"));
        }
        pieces.extend((covered < start).then(|| piece(covered, Content::Fill(Fill::Zero))));
        pieces.push(piece(start, content));
        covered = end;
    }
    pieces.extend((covered < size || size == 0).then(|| piece(covered, Content::Fill(Fill::Zero))));
    let mut object = Object { storage, ty: Some(global.ty), size: i128::from(size).into(), pieces };
    object.tidy(&heap.numbers);
    let node = heap.add(Node::Object(object));
    heap.set_root(Root::Global(id), Some(Value::start_of(Target::Node(node))));
    Ok(node)
}

/// The start of the integer that has this byte, and its type. The characters of a string are none.
fn integer_at(module: &Module, ty: TypeId, at: u64) -> Option<(u64, Scalar)> {
    let (start, inner) = match &module[ty].kind {
        &TypeKind::Integer { integer, .. } => {
            return (at < integer.bytes() && integer.bits <= 64).then_some((0, Scalar::Int(integer)));
        }
        &TypeKind::Array(element, _) => (at - at % module[element].size.filter(|&size| size > 1)?, element),
        TypeKind::Record(record) if !record.is_union => {
            let member = record
                .members
                .iter()
                .rfind(|member| member.offset <= at)
                .filter(|member| member.bit_field.is_none())?;
            (member.offset, member.ty)
        }
        _ => return None,
    };
    integer_at(module, inner, at - start).map(|(within, scalar)| (start + within, scalar))
}

/// What is not zero, as runs of bytes in order.
fn contents(module: &Module, ty: TypeId, initial: &Initial) -> Result<Vec<(u64, u64, Content)>> {
    let mut found: Vec<(u64, u64, Content)> = Vec::new();
    let is_large = initial.bytes.iter().map(|run| run.1.len()).sum::<usize>() > MAX_KEPT_BYTES;
    let byte = |at: u64| {
        let run = initial.bytes[..initial.bytes.partition_point(|run| run.0 <= at)].last();
        run.and_then(|(start, bytes)| bytes.get((at - start) as usize)).copied().unwrap_or(0)
    };
    let written =
        initial.bytes.iter().flat_map(|(start, bytes)| (*start..).zip(bytes)).filter(|it| *it.1 != 0).map(|it| it.0);
    // A counter that starts at zero gets the same skeleton as it has later.
    let is_number = module.scalar(ty).is_some() && initial.pointers.is_empty();
    for at in is_number.then_some(0).into_iter().chain(written) {
        let integer = if is_large { None } else { integer_at(module, ty, at) };
        match (found.last_mut(), integer) {
            (Some(last), _) if at < last.1 => {}
            (Some(last), _) if is_large && initial.pointers.is_empty() => {
                *last = (
                    last.0,
                    at + 1,
                    Content::Fill(if last.1 == at && last.2 == Content::Fill(Fill::Nonzero) {
                        Fill::Nonzero
                    } else {
                        Fill::Any
                    }),
                )
            }
            (_, Some((start, scalar @ Scalar::Int(integer)))) => {
                let mut bytes: Vec<u8> = (start..start + integer.bytes()).map(byte).collect();
                if !module.target.is_big_endian {
                    bytes.reverse();
                }
                let number = bytes.into_iter().fold(0, |number, byte| number << 8 | i128::from(byte));
                found.push((
                    start,
                    start + integer.bytes(),
                    Content::Scalar(Value::Literal(integer.wrap(number)), scalar),
                ));
            }
            _ if byte(at) == 0 => {}
            (Some(last), _) if last.1 == at && last.2 == Content::Fill(Fill::Nonzero) => last.1 += 1,
            _ => found.push((at, at + 1, Content::Fill(Fill::Nonzero))),
        }
    }
    for initial in &initial.pointers {
        let target = constant(module, initial.target)?.target().ok_or(TOO_LARGE)?;
        let window = initial.window.map(|(start, end)| Rc::new([start, end].map(|it| i128::from(it).into())));
        let pointer = Value::Pointer(Pointer { target, offset: i128::from(initial.offset).into(), window });
        found.push((
            initial.at,
            initial.at + u64::from(module.target.pointer_bytes),
            Content::Scalar(pointer, Scalar::Pointer),
        ));
    }
    found.sort_by_key(|content| content.0);
    Ok(found)
}

/// The text of the constant string that the pointer leads to, without its zero.
pub fn constant_text(module: &Module, value: &Value) -> Option<Vec<u8>> {
    let Pointer { target: Target::Global(id), offset, window } = value.pointer()? else { return None };
    let (global, start) = (&module[*id], u64::try_from(offset.as_constant()?).ok()?);
    let initial = global.initial.as_ref().filter(|initial| global.is_read_only && initial.pointers.is_empty())?;
    let run = initial.bytes.iter().rfind(|run| run.0 <= start);
    let rest = run.and_then(|(first, bytes)| bytes.get((start - first) as usize..)).unwrap_or_default();
    let text: Vec<u8> = rest.iter().copied().take_while(|&byte| byte != 0).collect();
    let zero = start + text.len() as u64;
    let is_within = |[low, high]: &[Linear; 2]| {
        low.as_constant().is_some_and(|low| low <= start.into())
            && high.as_constant().is_some_and(|high| high > zero.into())
    };
    let goes_on = initial.bytes.iter().any(|run| run.0 == zero && run.0 > start);
    (zero < global.size? && !goes_on && window.as_deref().is_none_or(is_within)).then_some(text)
}
