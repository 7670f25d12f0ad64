//! Reads a module's declarations. It checks the form only, so that a test can hand the validator a broken module.

use std::str::FromStr;

use rustc_hash::FxHashMap;

use super::tokens::{ReadError, Result, Tokens, scalar};
use crate::ir::{
    Attributes, Function, FunctionId, Global, GlobalId, Initial, InitialPointer, Linkage, Member, Module, Name,
    Operand, Parameter, Passing, Record, Reg, Scalar, Target, Type, TypeKind,
};

impl FromStr for Module {
    type Err = ReadError;

    fn from_str(text: &str) -> Result<Self> {
        let tokens = Tokens::new(text);
        // Globals and functions may be used before their lines.
        let mut labels = FxHashMap::default();
        for keyword in ["global", "function"] {
            for (index, label) in (0..).zip(tokens.declared_by(keyword)) {
                labels.entry(label).or_insert(index);
            }
        }
        Reader { tokens, labels, registers: FxHashMap::default(), depth: 0 }.module()
    }
}

pub(super) struct Reader<'t> {
    pub tokens: Tokens<'t>,
    /// Of the globals and the functions, with their sigils.
    labels: FxHashMap<&'t str, u32>,
    pub registers: FxHashMap<&'t str, Reg>,
    /// How many formulas lie around the one being read.
    pub depth: usize,
}

fn constant(token: &str) -> Option<Operand> {
    let (value, suffix) = token.split_at(token.rfind(['i', 'u', 'f'])?);
    match (scalar(suffix)?, value.strip_prefix("0x")) {
        (Scalar::Int(integer), _) => Some(Operand::Int(value.parse().ok()?, integer)),
        (Scalar::Float { bytes }, Some(bits)) => {
            Some(Operand::Float(f64::from_bits(u64::from_str_radix(bits, 16).ok()?), bytes))
        }
        (Scalar::Float { bytes }, None) => Some(Operand::Float(value.parse().ok()?, bytes)),
        (Scalar::Pointer, _) => None,
    }
}

impl Reader<'_> {
    /// `(item, item, ...)`
    pub fn list<T>(&mut self, mut item: impl FnMut(&mut Self) -> Result<T>) -> Result<Vec<T>> {
        self.tokens.expect("(")?;
        let mut items = Vec::new();
        while !self.tokens.eat(")") {
            if !items.is_empty() && !self.tokens.eat(",") {
                return self.tokens.expected("`,` or `)`");
            }
            items.push(item(self)?);
        }
        Ok(items)
    }

    /// What follows `keyword` on the next line, if that starts with it.
    pub fn line<T>(&mut self, keyword: &str, item: impl FnOnce(&mut Self) -> Result<T>) -> Result<Option<T>> {
        if !self.tokens.eat(keyword) {
            return Ok(None);
        }
        let item = item(self)?;
        self.tokens.end_line()?;
        Ok(Some(item))
    }

    pub fn lines<T>(&mut self, keyword: &str, mut item: impl FnMut(&mut Self) -> Result<T>) -> Result<Vec<T>> {
        std::iter::from_fn(|| self.line(keyword, &mut item).transpose()).collect()
    }

    pub fn register(&mut self) -> Result<Reg> {
        self.tokens.take("a declared register", |token| self.registers.get(token).copied())
    }

    fn declared(&mut self, sigil: char, what: &str) -> Result<u32> {
        self.tokens.take(what, |token| if token.starts_with(sigil) { self.labels.get(token).copied() } else { None })
    }

    pub fn function_id(&mut self) -> Result<FunctionId> {
        self.declared('@', "a declared function").map(FunctionId)
    }

    pub fn operand(&mut self) -> Result<Operand> {
        match self.tokens.peek().chars().next() {
            Some('%') => self.register().map(Operand::Copy),
            Some('$') => self.declared('$', "a declared global").map(|index| Operand::Global(GlobalId(index))),
            Some('@') => self.function_id().map(Operand::Function),
            _ if self.tokens.eat("move") => self.register().map(Operand::Move),
            _ if self.tokens.eat("null") => Ok(Operand::Null),
            _ => self.tokens.take("an operand", constant),
        }
    }

    fn module(&mut self) -> Result<Module> {
        let tokens = &mut self.tokens;
        tokens.expect("module")?;
        let dialect = tokens.eat_word().map_or_else(|| tokens.expected("`c` or `slh`"), Ok)?;
        let target = Target {
            pointer_bytes: tokens.number_after("pointer")?,
            int: tokens.expect("int").and_then(|()| tokens.integer())?,
            long: tokens.expect("long").and_then(|()| tokens.integer())?,
            char_is_signed: !tokens.eat("unsigned_char"),
            is_big_endian: tokens.eat("big_endian"),
        };
        tokens.end_line()?;
        let mut module = Module { dialect, target, types: Vec::new(), globals: Vec::new(), functions: Vec::new() };
        while !self.tokens.peek().is_empty() {
            if self.tokens.eat("type") {
                module.types.push(self.ty(module.types.len())?);
            } else if self.tokens.eat("global") {
                module.globals.push(self.global(module.globals.len())?);
            } else if self.tokens.eat("function") {
                module.functions.push(self.function(module.functions.len())?);
            } else {
                return self.tokens.expected("`type`, `global` or `function`");
            }
        }
        Ok(module)
    }

    fn ty(&mut self, index: usize) -> Result<Type> {
        self.tokens.expect(&format!("t{index}"))?;
        self.tokens.expect("=")?;
        let mut ty = Type { kind: self.type_kind()?, size: self.tokens.option("size")? };
        self.tokens.end_line()?;
        if let TypeKind::Record(record) = &mut ty.kind {
            record.members = self.lines("member", |Self { tokens, .. }| {
                Ok(Member {
                    name: tokens.optional_name()?,
                    ty: tokens.ty()?,
                    offset: tokens.number_after("at")?,
                    bit_field: tokens.bits()?,
                })
            })?;
        }
        Ok(ty)
    }

    fn type_kind(&mut self) -> Result<TypeKind> {
        let tokens = &mut self.tokens;
        let word = tokens.take("a kind of type", Some)?;
        Ok(match (word, scalar(word)) {
            (_, Some(Scalar::Int(integer))) => TypeKind::Integer { integer, is_char: tokens.eat("char") },
            (_, Some(Scalar::Float { bytes })) => TypeKind::Float { bytes },
            ("void", _) => TypeKind::Void,
            ("pointer", _) => TypeKind::Pointer(tokens.ty()?),
            ("array", _) => TypeKind::Array(tokens.ty()?, tokens.option("length")?),
            ("struct" | "union", _) => TypeKind::Record(Record {
                name: tokens.name()?,
                is_union: word == "union",
                is_system: tokens.eat("system"),
                members: Vec::new(),
            }),
            ("function", _) => TypeKind::Function,
            ("opaque", _) => TypeKind::Opaque,
            _ => return tokens.reject("a kind of type"),
        })
    }

    fn declaration(&mut self, sigil: char, index: usize) -> Result<Option<Name>> {
        let label = self.tokens.peek();
        if self.labels.get(label).is_some_and(|&first| first as usize != index) {
            return self.tokens.error(format!("`{label}` is declared twice"));
        }
        self.tokens.label(sigil)
    }

    fn global(&mut self, index: usize) -> Result<Global> {
        let mut global = Global {
            name: self.declaration('$', index)?,
            ty: self.tokens.ty()?,
            size: self.tokens.option("size")?,
            linkage: self.tokens.eat_word().unwrap_or(Linkage::External),
            owner: self.tokens.eat("owner").then(|| self.function_id()).transpose()?,
            initial: (!self.tokens.eat("elsewhere")).then(Initial::default),
            is_read_only: self.tokens.eat("read_only"),
            is_constant: self.tokens.eat("constant"),
            is_system: self.tokens.eat("system"),
            span: self.tokens.span(),
        };
        self.tokens.end_line()?;
        if let Some(initial) = &mut global.initial {
            initial.bytes = self.lines("bytes", |Self { tokens, .. }| Ok((tokens.number()?, tokens.bytes()?)))?;
            initial.pointers = self.lines("pointer", |reader| {
                let (at, target) = (reader.tokens.number()?, reader.operand()?);
                let (offset, start) = (reader.tokens.displacement()?, reader.tokens.option("from")?);
                let window = start.map(|start| Ok((start, reader.tokens.number_after("to")?))).transpose()?;
                Ok(InitialPointer { at, target, offset, window })
            })?;
        }
        Ok(global)
    }

    fn function(&mut self, index: usize) -> Result<Function> {
        let Some(name) = self.declaration('@', index)? else { return self.tokens.reject("a function's name") };
        let parameters = self.list(|Self { tokens, .. }| {
            Ok(Parameter {
                name: tokens.optional_name()?,
                ty: tokens.ty()?,
                passing: tokens.eat_word().unwrap_or(Passing::Scalar),
                points_to_const: tokens.eat("const"),
            })
        })?;
        let tokens = &mut self.tokens;
        tokens.expect("->")?;
        let (result, linkage) = (tokens.ty()?, tokens.eat_word().unwrap_or(Linkage::External));
        let attributes = Attributes {
            is_variadic: tokens.eat("variadic"),
            never_returns: tokens.eat("never_returns"),
            is_pure: tokens.eat("pure"),
            is_inline: tokens.eat("inline"),
            is_in_header: tokens.eat("in_header"),
            is_system: tokens.eat("system"),
            analyzes_shapes: tokens.eat("analyze_shapes"),
            constructor: tokens.option("constructor")?,
            destructor: tokens.option("destructor")?,
        };
        let span = tokens.span();
        let start = if tokens.eat("start") { tokens.span() } else { Default::default() };
        tokens.end_line()?;
        let (contract, body) = (self.contract()?, self.body()?);
        Ok(Function { name, span, start, linkage, parameters, result, attributes, contract, body })
    }
}
