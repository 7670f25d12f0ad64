//! Calls of the library, as the rows of its table describe them.

use slh_frontend::ir::{BinaryOp, Call, CheckKind, Function, Integer, Scalar};
use slh_frontend::library::{Bound, Content, Control, Format, Model, Returns, Size, Use, parse_format};

use super::allocation::check_cleanup;
use super::memory::{self, Access, Bytes};
use super::offsets;
use super::registers::Passed;
use super::{allocation, arithmetic, format, globals, text};
use crate::heap::{Fill, NodeId, Object, Storage, Target, Value};
use crate::numbers::Linear;
use crate::path::Path;
use crate::stop::{Result, Stop, TOO_LARGE, UNKNOWN_POINTER, unmodelled};

const NO_MODEL: Stop = unmodelled("a function of the library");
/// The work that is charged for each directive of a format.
const DIRECTIVE_COST: usize = 4;

struct LibraryCall<'c, 'p, 'm> {
    path: &'c mut Path<'p, 'm>,
    model: &'static Model,
    function: &'c Function,
    arguments: &'c [Passed],
    /// By argument, the length of its string and the bytes that are read through it.
    lengths: Vec<Option<Linear>>,
    sources: Vec<Option<Bytes>>,
    read: Vec<Bytes>,
    written: Vec<Bytes>,
    /// How many bytes the format prints, or how many conversions it stores.
    formatted: Option<Linear>,
    freed: Option<NodeId>,
}

pub fn call(
    path: &mut Path<'_, '_>,
    (model, function): (&'static Model, &Function),
    site: &Call,
    arguments: &[Passed],
    result: Option<Scalar>,
) -> Result<Option<Value>> {
    match model.control {
        Control::Fails => return Err(path.fault(CheckKind::Assertion, path.span)),
        Control::Returns | Control::Exits | Control::Aborts if arguments.len() >= model.parameters.len() => {}
        _ => return Err(NO_MODEL),
    }
    let (lengths, sources, (read, written, formatted, freed)) =
        (vec![None; arguments.len()], vec![None; arguments.len()], Default::default());
    let mut call = LibraryCall { path, model, function, arguments, lengths, sources, read, written, formatted, freed };
    let uses = || model.parameters.iter().copied().enumerate();
    uses().try_for_each(|(at, usage)| call.read_argument(at, usage))?;
    call.follow_format()?;
    // `fgets` and its like write nothing when they fail.
    if matches!(model.returns, Returns::ArgumentOrNull(_)) && call.path.either()? {
        return if model.name == "fgets" { Ok(Some(Value::null())) } else { Err(NO_MODEL) };
    }
    uses().try_for_each(|(at, usage)| call.write_argument(at, usage))?;
    call.check_overlap();
    if model.control == Control::Exits {
        check_cleanup(call.path, false);
    }
    if model.control == Control::Returns { call.result(site, result) } else { Err(Stop::Ended) }
}

fn pointer_or_null(id: Option<NodeId>) -> Value {
    Value::start_of(id.map_or(Target::Null, Target::Node))
}

impl LibraryCall<'_, '_, '_> {
    fn number(&mut self, at: usize) -> Result<Linear> {
        let Passed { value, scalar: Scalar::Int(ty), .. } = &self.arguments[at] else { return Err(NO_MODEL) };
        arithmetic::number(self.path, value, *ty)
    }

    fn count(&mut self, at: u8) -> Result<Linear> {
        let count = self.number(at.into())?;
        // Without a prototype, the library may take a negative `int` for a huge size, or read more bits than were passed.
        if self.function.parameters.is_empty() && count.as_constant().is_none_or(|count| count < 0) {
            return Err(NO_MODEL);
        }
        Ok(if self.path.decide_at_most(&0.into(), &count)? { count } else { 0.into() })
    }

    /// `at` is the argument whose pointee is meant.
    fn size(&mut self, size: Size, at: usize) -> Result<Linear> {
        let module = self.path.context.module;
        match size {
            Size::Constant(bytes) => Ok(i128::from(bytes).into()),
            Size::Argument(at) => self.count(at),
            Size::Product(one, other) => {
                let factors = [self.count(one)?, self.count(other)?];
                match factors.each_ref().map(|factor| self.path.heap.numbers.constant(factor)) {
                    [_, Some(factor)] => Ok(factors[0].times(factor)),
                    [Some(factor), _] => Ok(factors[1].times(factor)),
                    _ => Err(TOO_LARGE),
                }
            }
            Size::Length(at) => self.lengths[usize::from(at)].clone().ok_or(NO_MODEL),
            Size::Printed => self.formatted.clone().ok_or(NO_MODEL),
            Size::Pointee => {
                let pointee = self.function.parameters.get(at).and_then(|parameter| module.pointee(parameter.ty));
                pointee.and_then(|ty| module[ty].size).map(|size| i128::from(size).into()).ok_or(NO_MODEL)
            }
            Size::Unlimited => Ok(self.path.heap.numbers.fresh(1, text::LONGEST)),
            Size::OneMore(size) => self.size(*size, at).map(|size| size.plus(1)),
        }
    }

    fn locate(&mut self, at: usize, size: Linear, access: Access) -> Result<Bytes> {
        memory::locate(self.path, &self.arguments[at].value, size, access, self.arguments[at].span)
    }

    /// For a function that may stop short of these bytes, so that a run can go on although they are not all there.
    fn locate_at_most(&mut self, at: usize, size: Linear, access: Access) -> Result<Bytes> {
        let (id, pointer) = memory::follow(self.path, &self.arguments[at].value, self.arguments[at].span)?;
        let is_writable = access == Access::Read || self.path.heap.object(id).storage != Storage::ReadOnly;
        if is_writable && memory::is_surely_within(self.path, id, pointer, &size) {
            self.locate(at, size, access)
        } else {
            Err(TOO_LARGE)
        }
    }

    /// The node of an open stream. A standard one has none.
    fn stream(&mut self, at: usize) -> Result<Option<NodeId>> {
        let Passed { value, span, .. } = &self.arguments[at];
        if value.target().is_some_and(|target| matches!(target, Target::Stream(_)) && *value == Value::start_of(target))
        {
            return Ok(None);
        }
        let id = memory::follow(self.path, value, *span)?.0;
        let is_open =
            self.path.heap.object(id).storage == Storage::Stream && *value == Value::start_of(Target::Node(id));
        if is_open { Ok(Some(id)) } else { Err(UNKNOWN_POINTER) }
    }

    fn read_argument(&mut self, at: usize, usage: Use) -> Result<()> {
        let Passed { value, span, scalar, .. } = &self.arguments[at];
        match usage {
            Use::Value => return Ok(()),
            Use::Within(low, high) => {
                let number = self.number(at)?;
                if self.path.heap.numbers.lower(&number) < low.into()
                    || self.path.heap.numbers.upper(&number) > high.into()
                {
                    self.path.alarm(CheckKind::Precondition, *span);
                }
                return Ok(());
            }
            _ if *scalar != Scalar::Pointer => return Err(NO_MODEL),
            Use::OrNull(_) if value.is_null() => {}
            Use::OrNull(_) if value.target() == Some(Target::Null) => return Err(UNKNOWN_POINTER),
            Use::OrNull(usage) => return self.read_argument(at, *usage),
            Use::Reads(size) => {
                let size = self.size(size, at)?;
                let is_copied =
                    self.model.parameters.iter().any(|usage| matches!(usage, Use::Writes(_, Content::CopyOf(_))));
                let bytes = if is_copied {
                    self.locate(at, size, Access::Read)?
                } else {
                    self.locate_at_most(at, size, Access::Read)?
                };
                if !is_copied && memory::may_have_pointers(self.path, &bytes) {
                    self.path.expose_address();
                }
                self.sources[at] = Some(bytes);
            }
            Use::ReadsString | Use::Appends(_) | Use::ReadsAtMost(_) => {
                let limit = if let Use::ReadsAtMost(size) = usage { Some(self.size(size, at)?) } else { None };
                let text = text::read(self.path, value, limit.as_ref(), *span)?;
                (self.lengths[at], self.sources[at]) = (Some(text.length), text.bytes);
            }
            Use::Frees => self.freed = allocation::freeable(self.path, value)?,
            Use::Stream => _ = self.stream(at)?,
            Use::Closes => self.freed = Some(self.stream(at)?.ok_or(unmodelled("a standard stream that is closed"))?),
            Use::Writes(..) | Use::StoresPointerInto(_) => {}
            Use::Splits | Use::Calls | Use::Escapes => return Err(NO_MODEL),
        }
        if !matches!(usage, Use::Appends(_)) {
            self.read.extend(self.sources[at].clone());
        }
        Ok(())
    }

    fn follow_format(&mut self) -> Result<()> {
        let Some(kind) = self.model.format else { return Ok(()) };
        let (module, (fixed, further)) =
            (self.path.context.module, self.arguments.split_at(self.model.parameters.len()));
        let text = fixed.last().and_then(|format| globals::constant_text(module, &format.value));
        let directives = text
            .and_then(|text| parse_format(&text, kind, module.target))
            .ok_or(unmodelled("a format that is not a plain constant"))?;
        self.path.context.spend(DIRECTIVE_COST * directives.len());
        self.formatted = Some(match kind {
            Format::Scan => format::scan(self.path, &directives, further, &mut self.written)?,
            Format::Print => {
                let most = format::print(self.path, &directives, further, &mut self.read)?;
                if matches!(self.model.returns, Returns::Exactly(_)) {
                    self.path.between(&0.into(), &most)?
                } else {
                    most
                }
            }
        });
        Ok(())
    }

    fn write_argument(&mut self, at: usize, usage: Use) -> Result<()> {
        let bytes = match usage {
            Use::OrNull(usage) if !self.arguments[at].value.is_null() => return self.write_argument(at, *usage),
            Use::Writes(size, content) => {
                let size = self.size(size, at)?;
                let is_partial = matches!(content, Content::Bytes | Content::ShorterString);
                if is_partial && self.path.decide_at_most(&size, &0.into())? {
                    return if self.arguments[at].value.node().is_some() {
                        self.locate_at_most(at, size, Access::Write).map(drop)
                    } else {
                        Err(NO_MODEL)
                    };
                }
                let bytes = if is_partial {
                    self.locate_at_most(at, size, Access::Write)?
                } else {
                    self.locate(at, size, Access::Write)?
                };
                self.put(&bytes, content).map(|()| bytes)?
            }
            Use::Appends(size) => {
                let (kept, added) = (self.size(Size::Length(at as u8), at)?, self.size(size, at)?);
                let whole = self.locate(at, (&kept + &added).plus(1), Access::Write)?;
                text::write(self.path, &Bytes { start: &whole.start + &kept, ..whole.clone() }, &added, Fill::Any)
                    .map(|()| whole)?
            }
            Use::StoresPointerInto(source) => {
                // With a base that is not valid, nothing need be stored.
                let base = self.model.parameters.get(at + 1).map(|_| self.number(at + 1)).transpose()?;
                if base.is_some_and(|base| !matches!(base.as_constant(), Some(0 | 2..=36))) {
                    return Err(NO_MODEL);
                }
                let bytes =
                    self.locate(at, i128::from(self.path.context.module.target.pointer_bytes).into(), Access::Write)?;
                let pointer = self.pointer_into(source.into())?;
                memory::store(self.path, &bytes, pointer, Scalar::Pointer).map(|()| bytes)?
            }
            _ => return Ok(()),
        };
        self.written.push(bytes);
        Ok(())
    }

    fn put(&mut self, bytes: &Bytes, content: Content) -> Result<()> {
        match content {
            Content::Bytes => memory::blur(self.path, bytes),
            Content::Zeros => memory::fill(self.path, bytes, Fill::Zero),
            Content::Fill(at) => {
                let byte = self.number(at.into())?;
                let byte = self.path.heap.numbers.constant(&byte).map(|byte| byte & 0xff);
                memory::fill(
                    self.path,
                    bytes,
                    byte.map_or(Fill::Any, |byte| if byte == 0 { Fill::Zero } else { Fill::Nonzero }),
                )
            }
            Content::CopyOf(at) => {
                memory::copy(self.path, bytes, self.sources[usize::from(at)].as_ref().ok_or(NO_MODEL)?)
            }
            // A printed character may be a zero.
            Content::String if self.model.format.is_none() => {
                text::write(self.path, bytes, &bytes.size().plus(-1), Fill::Any)
            }
            Content::String | Content::ShorterString => {
                if memory::may_have_pointers(self.path, bytes) {
                    return Err(UNKNOWN_POINTER);
                }
                let length = self.path.between(&0.into(), &bytes.size().plus(-1))?;
                text::write(self.path, bytes, &length, Fill::Any)
            }
            Content::Padded(length) => {
                let length = self.size(length, 0)?;
                if self.path.decide_at_most(&bytes.size(), &length)? {
                    memory::fill(self.path, bytes, Fill::Nonzero)
                } else {
                    text::write(self.path, bytes, &length, Fill::Zero)
                }
            }
        }
    }

    fn check_overlap(&self) {
        let numbers = &self.path.heap.numbers;
        // Two calls of the library may return the same object.
        let is_foreign = |bytes: &Bytes| {
            self.path.heap.nodes[bytes.id].object().is_some_and(|object| object.storage == Storage::Library)
        };
        if self.model.apart.is_some()
            && self.written.iter().any(|written| {
                self.read
                    .iter()
                    .any(|read| written.may_overlap(read, numbers) || is_foreign(written) && is_foreign(read))
            })
        {
            self.arguments.iter().for_each(|argument| self.path.alarm(CheckKind::Precondition, argument.span));
        }
    }

    /// A pointer to one of the bytes that were read through the argument.
    fn pointer_into(&mut self, at: usize) -> Result<Value> {
        let last = self.lengths[at]
            .clone()
            .or(self.sources[at].as_ref().map(|bytes| bytes.size().plus(-1)))
            .ok_or(NO_MODEL)?;
        let offset = self.path.between(&0.into(), &last)?;
        offsets::offset(self.path, self.arguments[at].value.clone(), &offset, false)
    }

    fn bounded(&mut self, bounds: [Bound; 2], ty: Integer) -> Result<Value> {
        let (least, most) = arithmetic::range(ty)?;
        let mut bound = |bound: Bound, limit: i128| match bound {
            Bound::Type => Ok(limit.into()),
            Bound::Constant(constant) => Ok(i128::from(constant).into()),
            Bound::Size(size) => self.size(size, 0),
        };
        let (low, high) = (bound(bounds[0], least)?, bound(bounds[1], most)?);
        let number = self.path.between(&low, &high)?;
        arithmetic::wrap_any(self.path, number, ty)
    }

    /// An object that the library owns, or null.
    fn own_object(&mut self, storage: Storage, is_typed: bool, may_be_null: bool) -> Result<Value> {
        if may_be_null && self.path.either()? {
            return Ok(Value::null());
        }
        let module = self.path.context.module;
        let ty = if is_typed { module.pointee(self.function.result) } else { None };
        let size = ty.and_then(|ty| module[ty].size).unwrap_or(1);
        Ok(self.path.create(Object::filled(storage, ty, i128::from(size).into(), Fill::Any)))
    }

    fn result(&mut self, site: &Call, scalar: Option<Scalar>) -> Result<Option<Value>> {
        if let Some(id) = self.freed
            && !matches!(self.model.returns, Returns::Reallocation(_))
        {
            allocation::end(self.path, id);
        }
        let value = match (self.model.returns, scalar) {
            (Returns::Allocation { size, content, may_be_null }, _) => {
                let (size, fill) =
                    (self.size(size, 0)?, if content == Some(Content::Zeros) { Fill::Zero } else { Fill::Unset });
                let made = allocation::allocate(self.path, site, size.clone(), fill, may_be_null)?;
                if fill == Fill::Unset
                    && let Some((id, content)) = made.zip(content)
                {
                    self.put(&Bytes { id, start: 0.into(), end: size }, content)?;
                }
                pointer_or_null(made)
            }
            (Returns::Reallocation(size), _) => {
                let size = self.size(size, 0)?;
                pointer_or_null(allocation::reallocate(self.path, site, self.freed, size)?)
            }
            (Returns::Absolute, _) => {
                let (number, ty) = (self.number(0)?, self.path.context.module.scalar(self.function.result));
                let Some(Scalar::Int(ty)) = ty.filter(|&ty| ty == self.arguments[0].scalar) else {
                    return Err(NO_MODEL);
                };
                let factor = Value::Literal(if self.path.decide_at_most(&0.into(), &number)? { 1 } else { -1 });
                arithmetic::binary(self.path, BinaryOp::Mul, [ty; 2], [Value::Number(number), factor])?
            }
            // It may lead into one of the arguments.
            (Returns::Unknown, Some(Scalar::Pointer)) if self.path.context.task.driver.is_some() => {
                return Err(NO_MODEL);
            }
            (_, None)
            | (Returns::Nothing | Returns::Unknown, _)
            | (Returns::Input(..) | Returns::Computed(..), Some(Scalar::Float { .. })) => return Ok(None),
            (Returns::Input(low, high) | Returns::Computed(low, high), Some(Scalar::Int(ty))) => {
                self.bounded([low, high], ty)?
            }
            (Returns::Exactly(size), Some(Scalar::Int(ty))) => {
                self.size(size, 0).and_then(|size| arithmetic::wrap_any(self.path, size, ty))?
            }
            (Returns::Scanned, Some(Scalar::Int(ty))) => {
                arithmetic::wrap_any(self.path, self.formatted.clone().ok_or(NO_MODEL)?, ty)?
            }
            (Returns::Argument(at) | Returns::ArgumentOrNull(at), Some(Scalar::Pointer)) => {
                self.arguments[usize::from(at)].value.clone()
            }
            (Returns::Within(at), Some(Scalar::Pointer)) => {
                if self.path.either()? {
                    Value::null()
                } else {
                    self.pointer_into(at.into())?
                }
            }
            (Returns::Stream, Some(Scalar::Pointer)) => self.own_object(Storage::Stream, false, true)?,
            (Returns::String { may_be_null }, Some(Scalar::Pointer)) => {
                self.own_object(Storage::Library, false, may_be_null)?
            }
            (Returns::Object { may_be_null }, Some(Scalar::Pointer)) => {
                self.own_object(Storage::Library, true, may_be_null)?
            }
            _ => return Err(NO_MODEL),
        };
        if value.pointer().is_some() && scalar.is_some_and(|scalar| scalar != Scalar::Pointer) {
            return Err(NO_MODEL);
        }
        // A new object is lost unless the call's register takes it.
        self.path.drop_pointer(value.target());
        Ok(Some(value))
    }
}
