//! What a call of the C library means to the points-to analysis, by its row in the table.

use slh_frontend::ir::{Call, Dialect, Instruction, Operand, Place, Scalar};
use slh_frontend::library::{self, Amount, Converted, Returns, Size};

use super::Constraints;
use crate::regions::calls::{self, LibraryCall, Usage, constant_size};
use crate::regions::object::{Content, NodeId, Origin};
use crate::regions::points_to::{Access, Transfer, Use};
use crate::regions::target::{ObjectId, Offsets, Target};

pub(super) fn add_call(this: &mut Constraints<'_, '_>, instruction: &Instruction, call: &Call, library: &LibraryCall) {
    for (position, usage) in library.usages.iter().enumerate() {
        argument(this, instruction, call, library, position, usage);
    }
    result(this, instruction, call, library.model.returns);
}

fn argument(
    this: &mut Constraints<'_, '_>,
    instruction: &Instruction,
    call: &Call,
    library: &LibraryCall,
    position: usize,
    usage: &Usage,
) {
    use library::Use as Library;
    let module = this.analysis.module;
    let place = |position: usize| Place {
        address: call.arguments[position].value,
        offset: 0,
        span: call.arguments[position].span,
    };
    let (own, size_of) = (place(position), |size| constant_size(module, call, Some(position), size));
    let usage = match usage {
        Usage::Plain(usage) => *usage,
        Usage::Mismatched => return,
        Usage::Scanned(conversion, _) => {
            let width = if let Some(Amount::Fixed(width)) = conversion.width { Some(width) } else { None };
            let size = match conversion.converted {
                Converted::Integer(integer) => {
                    let pointer = this.node(own.address);
                    return this.scalar_access(pointer, own, Scalar::Int(integer), None, NodeId::EMPTY, true);
                }
                Converted::Count(integer) => Some(integer.bytes()),
                Converted::Float { bytes } => Some(bytes.into()),
                Converted::Pointer => Some(module.target.pointer_bytes.into()),
                Converted::Characters => Some(width.unwrap_or(1)),
                Converted::String(_) => None,
            };
            this.byte_access(own, size, Content::Data, true);
            return;
        }
    };
    match usage {
            Library::Value | Library::Within(..) | Library::Stream => _ = this.node(own.address),
            Library::OrNull(usage) => argument(this, instruction, call, library, position, &Usage::Plain(*usage)),
            // The copy reads it.
            Library::Reads(_) if library.usages.iter().any(|usage| matches!(usage, Usage::Plain(Library::Writes(_, library::Content::CopyOf(from))) if usize::from(*from) == position)) => {}
            Library::Reads(size) => _ = this.byte_access(own, size_of(size), Content::Data, false),
            Library::ReadsString => this.read_string(own),
            Library::ReadsAtMost(_) => {
                this.read_string(own);
                if calls::literal(module, own.address).is_none() {
                    this.byte_access(own, None, Content::Data, false);
                }
            }
            Library::Writes(size, library::Content::CopyOf(from)) => match (size_of(size), usize::from(from)) {
                (Some(size), from) => this.copy(instruction, own, place(from), size, calls::copied_type(module, call, [position, from], size)),
                (None, from) => {
                    let read = this.byte_access(place(from), None, Content::Data, false);
                    this.analysis.strings.push(read);
                    this.byte_access(own, None, Content::Data, true);
                }
            },
            Library::Writes(size, content) => {
                let content = if size_of(size).is_some() && is_zeros(call, content) { Content::Zeros } else { Content::Data };
                this.byte_access(own, size_of(size), content, true);
            }
            Library::Appends(_) | Library::Splits => {
                this.read_string(own);
                this.byte_access(own, None, Content::Data, true);
            }
            Library::StoresPointerInto(other) => {
                let (pointer, inside) = (this.node(own.address), this.node_at(instruction, 1));
                this.flow(place(other.into()).address, inside, Transfer::Shift(Offsets::FORWARD));
                this.scalar_access(pointer, own, Scalar::Pointer, None, inside, true);
            }
            Library::Frees | Library::Closes => {
                let pointer = this.node(own.address);
                this.analysis.graph.apply(pointer, Use::Free);
            }
            Library::Calls | Library::Escapes => {
                // A callback is handed pointers into the other arguments.
                let handed = if usage == Library::Calls { &call.arguments[..] } else { &call.arguments[position..=position] };
                handed.iter().for_each(|argument| this.escape(argument.value));
                this.analysis.calls_outside = true;
            }
        }
}

fn result(this: &mut Constraints<'_, '_>, instruction: &Instruction, call: &Call, returns: Returns) {
    let (module, span) = (this.analysis.module, instruction.span);
    let argument = |position: u8| call.arguments[usize::from(position)].value;
    let is_number = matches!(
        returns,
        Returns::Nothing
            | Returns::Input(..)
            | Returns::Computed(..)
            | Returns::Exactly(_)
            | Returns::Absolute
            | Returns::Scanned
    );
    let to = call.to.map_or(NodeId::EMPTY, |to| this.register(to));
    if is_number {
        return this.analysis.graph.make_wild(to, span);
    }
    let result = this.node_at(instruction, 0);
    // An implicit declaration makes a number of the pointer.
    this.analysis.graph.flow(
        result,
        if call.to.is_some() && to == NodeId::EMPTY { NodeId::ESCAPED } else { to },
        Transfer::Copy,
    );
    let make = |this: &mut Constraints<'_, '_>, origin, size, starts_unset| {
        let object = this.analysis.graph.object(origin, span, size, starts_unset);
        this.analysis.graph.point(result, Target::start_of(object));
        object
    };
    match returns {
        Returns::Nothing
        | Returns::Input(..)
        | Returns::Computed(..)
        | Returns::Exactly(_)
        | Returns::Absolute
        | Returns::Scanned => {}
        Returns::Argument(position) | Returns::ArgumentOrNull(position) => {
            this.flow(argument(position), result, Transfer::Copy)
        }
        Returns::Within(position) => this.flow(argument(position), result, Transfer::Shift(Offsets::FORWARD)),
        Returns::Allocation { .. } if module.dialect == Dialect::Slh => {
            this.analysis.graph.flow(this.analysis.dialect_cells, result, Transfer::Copy)
        }
        Returns::Allocation { size, content, .. } => {
            let object = make(
                this,
                Origin::Heap,
                constant_size(module, call, None, size),
                content != Some(library::Content::Zeros),
            );
            promise(this, object, call, size);
            if content.is_some_and(|content| content != library::Content::Zeros) {
                let access = Access {
                    pointer: result,
                    offset: 0,
                    shift: 0,
                    width: None,
                    content: Content::Data,
                    is_store: true,
                    span,
                };
                this.analysis.graph.apply(result, Use::Access(access));
            }
        }
        Returns::Reallocation(size) => {
            let (object, old) =
                (make(this, Origin::Heap, constant_size(module, call, None, size), true), this.node(argument(0)));
            promise(this, object, call, size);
            this.analysis.graph.apply(old, Use::Mirror(object));
            let both = this.node_at(instruction, 1);
            [old, result].into_iter().for_each(|node| this.analysis.graph.flow(node, both, Transfer::Copy));
            this.analysis.resized.push(both);
        }
        Returns::Stream => _ = make(this, Origin::Stream, Some(0), false),
        Returns::String { .. } => {
            let object = make(this, Origin::ForeignString { is_writable: false }, None, false);
            this.analysis.graph.objects[object.0 as usize].least = 1;
        }
        Returns::Object { .. } => {
            _ = make(
                this,
                Origin::Library,
                constant_size(module, &Call { made_for: None, ..call.clone() }, None, Size::Pointee),
                false,
            )
        }
        Returns::Unknown => {
            this.analysis.graph.make_wild(result, span);
            call.arguments.iter().for_each(|argument| this.escape(argument.value));
        }
    }
}

fn promise(this: &mut Constraints<'_, '_>, object: ObjectId, call: &Call, size: Size) {
    let object = &mut this.analysis.graph.objects[object.0 as usize];
    if object.size.is_none() {
        object.least = calls::promised_size(this.analysis.module, &this.unit.body, call, size).unwrap_or(0);
    }
}

pub(crate) fn is_zeros(call: &Call, content: library::Content) -> bool {
    match content {
        library::Content::Fill(byte) => matches!(call.arguments[usize::from(byte)].value, Operand::Int(0, _)),
        content => content == library::Content::Zeros,
    }
}
