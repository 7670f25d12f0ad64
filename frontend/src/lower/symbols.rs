//! The module that is being built. A type, global or function gets its place there when it is first asked for.

use std::collections::VecDeque;

use rustc_hash::FxHashMap;

use crate::ir::{self, Global, GlobalId, Initial, Linkage, Module, Name, Parameter, Passing, Type, TypeId, TypeKind};
use crate::library;
use crate::typed::types::{Kind, Length, Qualifiers, Ty};
use crate::typed::{ExprId, FunctionId, StringId, Unit, VariableId};

/// What has its place in the module, but not yet its body or initial value.
pub enum Pending {
    Function(FunctionId, ir::FunctionId),
    Global(VariableId, GlobalId),
}

/// What makes two types of the IR equal, apart from their sizes.
#[derive(PartialEq, Eq, Hash)]
enum Shape {
    Void,
    Scalar(ir::Scalar, bool),
    Pointer(TypeId),
    Array(TypeId, Option<u64>),
    Record(usize),
    Function,
    Opaque,
}

pub struct Symbols<'u> {
    unit: &'u Unit<'u>,
    pub module: Module,
    types: Vec<Option<TypeId>>,
    shapes: FxHashMap<(Shape, Option<u64>), TypeId>,
    /// The records whose members are still to be listed. A list, since records can nest without limit.
    hollow: Vec<(Ty, TypeId)>,
    functions: Vec<Option<ir::FunctionId>>,
    globals: FxHashMap<VariableId, GlobalId>,
    strings: FxHashMap<StringId, GlobalId>,
    /// `__builtin_va_arg`, once for each type that it gives.
    va_args: FxHashMap<TypeId, ir::FunctionId>,
    names: FxHashMap<&'u str, Name>,
    pending: VecDeque<Pending>,
}

impl<'u> Symbols<'u> {
    pub fn new(unit: &'u Unit<'u>) -> Self {
        let target = unit.types.machine.target();
        Self {
            unit,
            module: Module {
                dialect: unit.dialect,
                target,
                types: Vec::new(),
                globals: Vec::new(),
                functions: Vec::new(),
            },
            types: Vec::new(),
            shapes: FxHashMap::default(),
            hollow: Vec::new(),
            functions: vec![None; unit.functions.len()],
            globals: FxHashMap::default(),
            strings: FxHashMap::default(),
            va_args: FxHashMap::default(),
            names: FxHashMap::default(),
            pending: VecDeque::new(),
        }
    }

    pub fn next_pending(&mut self) -> Option<Pending> {
        self.pending.pop_front()
    }

    pub fn finish(mut self) -> Module {
        while let Some((ty, id)) = self.hollow.pop() {
            let fields = self.unit.types.record(ty).map_or(&[][..], |record| &record.fields);
            let members = fields.iter().map(|field| ir::Member {
                name: field.name.map(|(_, name)| self.name(name)),
                offset: field.offset,
                bit_field: field.bit_field,
                ty: self.ty(field.ty),
            });
            let members = members.collect();
            if let TypeKind::Record(record) = &mut self.module[id].kind {
                record.members = members;
            }
        }
        self.module
    }

    pub fn name(&mut self, text: &'u str) -> Name {
        self.names.entry(text).or_insert_with(|| text.into()).clone()
    }

    pub fn ty(&mut self, ty: Ty) -> TypeId {
        if let Some(&Some(id)) = self.types.get(ty.index()) {
            return id;
        }
        let types = &self.unit.types;
        let (shape, kind) = match types.kind(ty) {
            Kind::Void => (Shape::Void, TypeKind::Void),
            Kind::Integer(rank, signed) => {
                let (integer, is_char) = (types.machine.integer(rank, signed), ty.is(Ty::CHAR));
                (Shape::Scalar(ir::Scalar::Int(integer), is_char), TypeKind::Integer { integer, is_char })
            }
            Kind::Float(_) => {
                let bytes = types.size(ty).unwrap_or(0) as u8;
                (Shape::Scalar(ir::Scalar::Float { bytes }, false), TypeKind::Float { bytes })
            }
            Kind::Pointer(pointee) => {
                let pointee = self.ty(pointee);
                (Shape::Pointer(pointee), TypeKind::Pointer(pointee))
            }
            Kind::Array(element, length) => {
                let (element, length) = (self.ty(element), if let Length::Fixed(n) = length { Some(n) } else { None });
                (Shape::Array(element, length), TypeKind::Array(element, length))
            }
            Kind::Record(id) => {
                let crate::typed::types::Record { is_union, is_system, .. } = types.records[id.0 as usize];
                self.hollow.push((ty, TypeId(self.module.types.len() as u32)));
                let record = ir::Record { name: types.spell(ty).into(), is_union, is_system, members: Vec::new() };
                (Shape::Record(ty.index()), TypeKind::Record(record))
            }
            Kind::Function(_) => (Shape::Function, TypeKind::Function),
            Kind::Opaque(_) => (Shape::Opaque, TypeKind::Opaque),
        };
        let size = types.size(ty);
        let id = *self.shapes.entry((shape, size)).or_insert_with(|| {
            self.module.types.push(Type { kind, size });
            TypeId(self.module.types.len() as u32 - 1)
        });
        if self.types.len() <= ty.index() {
            self.types.resize(ty.index() + 32, None);
        }
        self.types[ty.index()] = Some(id);
        id
    }

    pub fn function(&mut self, id: FunctionId) -> ir::FunctionId {
        let id = self.unit[id].alias.unwrap_or(id);
        if let Some(known) = self.functions[id.index()] {
            return known;
        }
        let target = self.declare(id);
        self.functions[id.index()] = Some(target);
        self.pending.push_back(Pending::Function(id, target));
        target
    }

    pub fn va_arg(&mut self, id: FunctionId, result: Ty) -> ir::FunctionId {
        let result = self.ty(result);
        self.va_args.get(&result).copied().unwrap_or_else(|| {
            let target = self.declare(id);
            self.module[target].result = result;
            self.va_args.insert(result, target);
            target
        })
    }

    fn declare(&mut self, id: FunctionId) -> ir::FunctionId {
        let (unit, function) = (self.unit, &self.unit[id]);
        let signature = unit.signature(id);
        let mut parameters = Vec::with_capacity(signature.parameters.len());
        let result = self.ty(signature.result);
        if unit.types.is_aggregate(signature.result) {
            parameters.push(Parameter { name: None, ty: result, passing: Passing::Result, points_to_const: false });
        }
        for (position, &ty) in signature.parameters.iter().enumerate() {
            let name = match &function.body {
                Some(body) => body.parameters.get(position).and_then(|&id| unit[id].name),
                None => function.parameter_names.get(position).copied().flatten(),
            };
            let pointee = unit.types.pointee(ty).map(|pointee| unit.types.innermost(pointee));
            parameters.push(Parameter {
                name: name.map(|name| self.name(name)),
                ty: self.ty(ty),
                passing: if unit.types.is_scalar(ty) { Passing::Scalar } else { Passing::Copy },
                points_to_const: pointee.is_some_and(|pointee| pointee.qualifiers.has(Qualifiers::CONST)),
            });
        }
        let is_variadic = signature.is_variadic || !signature.is_prototype && !function.is_defined;
        // An inline definition serves only its own file.
        let is_private = function.is_defined && !function.is_exported;
        let link_name = if function.is_defined { None } else { function.link_name.as_deref() };
        self.module.functions.push(ir::Function {
            name: link_name.unwrap_or(function.name).into(),
            span: function.span,
            start: function.start,
            linkage: if is_private { Linkage::Internal } else { function.linkage },
            parameters,
            result,
            attributes: ir::Attributes { is_variadic, ..function.attributes },
            contract: None,
            body: None,
        });
        ir::FunctionId(self.module.functions.len() as u32 - 1)
    }

    pub fn global(&mut self, id: VariableId) -> GlobalId {
        let unit = self.unit;
        let id = unit[id].as_static().and_then(|details| details.alias).unwrap_or(id);
        if let Some(&known) = self.globals.get(&id) {
            return known;
        }
        let (variable, details) = (&unit[id], unit[id].as_static());
        let qualifiers = unit.types.innermost(variable.ty).qualifiers;
        let (is_read_only, is_volatile) = (qualifiers.has(Qualifiers::CONST), qualifiers.has(Qualifiers::VOLATILE));
        let linkage = details.map_or(Linkage::Internal, |details| details.linkage);
        let is_tentative =
            linkage == Linkage::External && details.is_some_and(|it| it.is_defined && it.initializer.is_none());
        let is_untouched = linkage == Linkage::Internal && !variable.is_assigned && !variable.is_exposed;
        let is_known = !is_volatile && linkage != Linkage::Weak && !qualifiers.has(Qualifiers::UNMODELLED);
        let link_name = details.filter(|details| !details.is_defined).and_then(|details| details.link_name.as_deref());
        let global = Global {
            name: link_name.or(variable.name).map(Name::from),
            span: variable.span,
            ty: self.ty(variable.ty),
            size: unit.types.size(variable.ty),
            linkage: if is_tentative { Linkage::Tentative } else { linkage },
            owner: details.and_then(|details| details.owner).map(|owner| self.function(owner)),
            initial: None,
            is_read_only,
            is_constant: (is_read_only || is_untouched) && is_known,
            is_system: details.is_some_and(|details| {
                details.is_system
                    || !details.is_defined && library::owns_variable(link_name.or(variable.name).unwrap_or_default())
            }),
        };
        let target = self.add_global(global);
        self.globals.insert(id, target);
        self.pending.push_back(Pending::Global(id, target));
        target
    }

    pub fn string(&mut self, id: StringId, literal: ExprId) -> GlobalId {
        if let Some(&known) = self.strings.get(&id) {
            return known;
        }
        let bytes = self.unit.tree.strings[id.index()].clone();
        let global = Global {
            name: None,
            span: self.unit[literal].span,
            ty: self.ty(self.unit[literal].ty),
            size: Some(bytes.len() as u64),
            linkage: Linkage::Internal,
            owner: None,
            initial: Some(Initial { bytes: vec![(0, bytes)], pointers: Vec::new() }),
            is_read_only: true,
            is_constant: true,
            is_system: false,
        };
        let target = self.add_global(global);
        self.strings.insert(id, target);
        target
    }

    fn add_global(&mut self, global: Global) -> GlobalId {
        self.module.globals.push(global);
        GlobalId(self.module.globals.len() as u32 - 1)
    }
}
