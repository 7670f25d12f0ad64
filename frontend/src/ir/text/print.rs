//! Prints a module's declarations. A broken module prints too, since that is when its text is most needed.

use std::fmt::{self, Display, Formatter};

use rustc_hash::FxHashMap;

use super::tokens::is_name_byte;
use super::words::Word;
use crate::ir::{
    BitField, Body, Function, Global, Integer, Linkage, Module, Name, Operand, Passing, Scalar, Type, TypeKind,
};
use crate::source::Span;

impl Display for Integer {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        write!(out, "{}{}", if self.signed { 'i' } else { 'u' }, self.bits)
    }
}

impl Display for Scalar {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        match self {
            Self::Int(integer) => write!(out, "{integer}"),
            Self::Float { bytes } => write!(out, "f{}", 8 * u32::from(*bytes)),
            Self::Pointer => write!(out, "ptr"),
        }
    }
}

/// `{:#}` prints the spans too.
impl Display for Module {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        Printer::new(self, out).module(self)
    }
}

/// A body's registers and blocks, with the names of its module. `{:#}` prints the spans too.
pub struct BodyText<'a> {
    module: &'a Module,
    body: &'a Body,
}

impl Body {
    pub fn display<'a>(&'a self, module: &'a Module) -> BodyText<'a> {
        BodyText { module, body: self }
    }
}

impl Display for BodyText<'_> {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        Printer::new(self.module, out).body(self.body)
    }
}

/// What each register, global or function is called in the text.
pub(super) struct Labels {
    sigil: char,
    labels: Vec<String>,
}

impl Labels {
    pub fn new<'a>(sigil: char, names: impl Iterator<Item = Option<&'a Name>> + Clone) -> Self {
        let mut uses = FxHashMap::<&Name, u32>::default();
        for name in names.clone().flatten() {
            *uses.entry(name).or_default() += 1;
        }
        let label = |(index, name): (usize, Option<&Name>)| match name {
            None => index.to_string(),
            Some(name) if uses[name] == 1 => spell(name),
            Some(name) => format!("{}.{index}", spell(name)),
        };
        Self { sigil, labels: names.enumerate().map(label).collect() }
    }

    pub fn of(&self, index: usize) -> String {
        match self.labels.get(index) {
            Some(label) => format!("{}{label}", self.sigil),
            None => format!("{}{index}", self.sigil),
        }
    }
}

pub(super) fn quote(bytes: &[u8]) -> String {
    let escape = |&byte: &u8| match byte {
        b' '..=b'~' if byte != b'"' && byte != b'\\' => char::from(byte).to_string(),
        _ => format!("\\{byte:02x}"),
    };
    format!("\"{}\"", bytes.iter().map(escape).collect::<String>())
}

/// Quotes a name that could be taken for something else. A bare `_` stands for no name.
fn spell(name: &str) -> String {
    let is_plain =
        name != "_" && name.bytes().all(is_name_byte) && name.starts_with(|first: char| !first.is_ascii_digit());
    if is_plain { name.into() } else { quote(name.as_bytes()) }
}

fn spell_optional(name: Option<&Name>) -> String {
    name.map_or("_".into(), |name| spell(name))
}

pub(super) fn flag(word: &str, is_set: bool) -> String {
    if is_set { format!(" {word}") } else { String::new() }
}

pub(super) fn option(word: &str, value: Option<impl Display>) -> String {
    value.map_or(String::new(), |value| format!(" {word} {value}"))
}

pub(super) fn bits(bit_field: Option<BitField>) -> String {
    option("bits", bit_field.map(|field| format!("{} {}", field.shift, field.width)))
}

pub(super) fn displacement(offset: i64) -> String {
    option("+", Some(offset).filter(|&offset| offset != 0))
}

pub(super) fn list<T>(items: impl IntoIterator<Item = T>, print: impl FnMut(T) -> String) -> String {
    items.into_iter().map(print).collect::<Vec<_>>().join(", ")
}

fn linkage(linkage: Linkage) -> String {
    flag(linkage.word(), linkage != Linkage::External)
}

pub(super) struct Printer<'a, 'f> {
    pub out: &'a mut Formatter<'f>,
    pub globals: Labels,
    pub functions: Labels,
    pub registers: Labels,
}

impl<'a, 'f> Printer<'a, 'f> {
    fn new(module: &Module, out: &'a mut Formatter<'f>) -> Self {
        Self {
            out,
            globals: Labels::new('$', module.globals.iter().map(|global| global.name.as_ref())),
            functions: Labels::new('@', module.functions.iter().map(|function| Some(&function.name))),
            registers: Labels::new('%', std::iter::empty()),
        }
    }

    pub fn line(&mut self, line: String) -> fmt::Result {
        writeln!(self.out, "{line}")
    }

    pub fn optional_span(&self, span: Option<Span>) -> String {
        match span {
            Some(span) if self.out.alternate() => format!(" ^{}..{}", span.start, span.end),
            _ => String::new(),
        }
    }

    pub fn span(&self, span: Span) -> String {
        self.optional_span(Some(span).filter(|&span| span != Span::default()))
    }

    pub fn operand(&self, operand: Operand) -> String {
        match operand {
            Operand::Copy(register) => self.registers.of(register.index()),
            Operand::Move(register) => format!("move {}", self.registers.of(register.index())),
            Operand::Int(value, integer) => format!("{value}{integer}"),
            Operand::Float(value, bytes) if value.is_finite() => format!("{value:?}{}", Scalar::Float { bytes }),
            Operand::Float(value, bytes) => format!("{:#x}{}", value.to_bits(), Scalar::Float { bytes }),
            Operand::Null => "null".into(),
            Operand::Global(global) => self.globals.of(global.index()),
            Operand::Function(function) => self.functions.of(function.index()),
        }
    }

    fn module(&mut self, module: &Module) -> fmt::Result {
        let target = module.target;
        self.line(format!(
            "module {} pointer {} int {} long {}{}{}",
            module.dialect.word(),
            target.pointer_bytes,
            target.int,
            target.long,
            flag("unsigned_char", !target.char_is_signed),
            flag("big_endian", target.is_big_endian)
        ))?;
        module.types.iter().enumerate().try_for_each(|(index, ty)| self.ty(index, ty))?;
        module.globals.iter().enumerate().try_for_each(|(index, global)| self.global(index, global))?;
        module.functions.iter().enumerate().try_for_each(|(index, function)| self.function(index, function))
    }

    fn ty(&mut self, index: usize, ty: &Type) -> fmt::Result {
        let kind = match &ty.kind {
            TypeKind::Void => "void".into(),
            TypeKind::Integer { integer, is_char } => format!("{integer}{}", flag("char", *is_char)),
            &TypeKind::Float { bytes } => Scalar::Float { bytes }.to_string(),
            TypeKind::Pointer(pointee) => format!("pointer t{}", pointee.0),
            TypeKind::Array(element, length) => format!("array t{}{}", element.0, option("length", *length)),
            TypeKind::Record(record) => {
                let keyword = if record.is_union { "union" } else { "struct" };
                format!("{keyword} {}{}", spell(&record.name), flag("system", record.is_system))
            }
            TypeKind::Function => "function".into(),
            TypeKind::Opaque => "opaque".into(),
        };
        self.line(format!("type t{index} = {kind}{}", option("size", ty.size)))?;
        let TypeKind::Record(record) = &ty.kind else { return Ok(()) };
        record.members.iter().try_for_each(|member| {
            let name = spell_optional(member.name.as_ref());
            self.line(format!("  member {name} t{} at {}{}", member.ty.0, member.offset, bits(member.bit_field)))
        })
    }

    fn global(&mut self, index: usize, global: &Global) -> fmt::Result {
        let details = [
            option("size", global.size),
            linkage(global.linkage),
            option("owner", global.owner.map(|owner| self.functions.of(owner.index()))),
            flag("elsewhere", global.initial.is_none()),
            flag("read_only", global.is_read_only),
            flag("constant", global.is_constant),
            flag("system", global.is_system),
            self.span(global.span),
        ];
        self.line(format!("global {} t{}{}", self.globals.of(index), global.ty.0, details.concat()))?;
        let Some(initial) = &global.initial else { return Ok(()) };
        initial.bytes.iter().try_for_each(|(at, bytes)| self.line(format!("  bytes {at} {}", quote(bytes))))?;
        initial.pointers.iter().try_for_each(|pointer| {
            let target = self.operand(pointer.target);
            let window = option("from", pointer.window.map(|(start, end)| format!("{start} to {end}")));
            self.line(format!("  pointer {} {target}{}{window}", pointer.at, displacement(pointer.offset)))
        })
    }

    fn function(&mut self, index: usize, function: &Function) -> fmt::Result {
        let parameters = list(&function.parameters, |parameter| {
            let passing = flag(parameter.passing.word(), parameter.passing != Passing::Scalar);
            let name = spell_optional(parameter.name.as_ref());
            format!("{name} t{}{passing}{}", parameter.ty.0, flag("const", parameter.points_to_const))
        });
        let attributes = function.attributes;
        let details = [
            linkage(function.linkage),
            flag("variadic", attributes.is_variadic),
            flag("never_returns", attributes.never_returns),
            flag("pure", attributes.is_pure),
            flag("inline", attributes.is_inline),
            flag("in_header", attributes.is_in_header),
            flag("system", attributes.is_system),
            flag("analyze_shapes", attributes.analyzes_shapes),
            option("constructor", attributes.constructor),
            option("destructor", attributes.destructor),
            self.span(function.span),
            option("start", Some(self.span(function.start).trim_start()).filter(|span| !span.is_empty())),
        ];
        let label = self.functions.of(index);
        self.line(format!("\nfunction {label}({parameters}) -> t{}{}", function.result.0, details.concat()))?;
        function.contract.iter().try_for_each(|contract| self.contract(contract))?;
        function.body.iter().try_for_each(|body| self.body(body))
    }
}
