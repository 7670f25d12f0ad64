//! Checks the rules of the IR that Rust's types cannot express. Tests run it after translation and after each pass, so
//! that a mistake is blamed on the step that made it.

mod flow;
mod formula;
mod instruction;
#[cfg(test)]
mod tests;

use super::{
    BitField, Body, Function, FunctionId, Global, Module, Operand, Parameter, Passing, Scalar, TypeId, TypeKind,
};

type Result<T = ()> = std::result::Result<T, String>;

/// Says which rule the module breaks first, and where.
pub fn validate(module: &Module) -> Result {
    for (index, ty) in module.types.iter().enumerate() {
        check_type(module, &ty.kind).map_err(|cause| format!("t{index}: {cause}"))?;
    }
    for (index, global) in module.globals.iter().enumerate() {
        check_global(module, global).map_err(|cause| format!("global {index}: {cause}"))?;
    }
    for (id, function) in module.function_ids().zip(&module.functions) {
        check_declaration(module, function).map_err(|cause| format!("@{}: {cause}", function.name))?;
        function.body.iter().try_for_each(|body| validate_body(module, id, body))?;
    }
    Ok(())
}

/// Checks a body for this function. It need not be the one that the module holds.
pub fn validate_body(module: &Module, function: FunctionId, body: &Body) -> Result {
    let function = item(&module.functions, function.index(), "function")?;
    let scope = Scope { module, function, body: Some(body) };
    // The flow is only followed once every index is known to be in range.
    instruction::check(scope, body)
        .and_then(|()| flow::check(function, body))
        .map_err(|cause| format!("@{}: {cause}", function.name))
}

/// What an operand can refer to. A contract has no body in sight.
#[derive(Clone, Copy)]
struct Scope<'a> {
    module: &'a Module,
    function: &'a Function,
    body: Option<&'a Body>,
}

impl Scope<'_> {
    fn scalar(self, operand: Operand) -> Result<Scalar> {
        match operand {
            Operand::Copy(register) | Operand::Move(register) => {
                let body = self.body.ok_or("a contract reads a register")?;
                item(&body.registers, register.index(), "register").map(|register| register.scalar)
            }
            Operand::Int(_, integer) => check_scalar(Scalar::Int(integer)),
            Operand::Float(_, bytes) => Ok(Scalar::Float { bytes }),
            Operand::Null | Operand::Global(_) | Operand::Function(_) => {
                check_address(self.module, operand).map(|()| Scalar::Pointer)
            }
        }
    }
}

fn require(holds: bool, cause: &str) -> Result {
    if holds { Ok(()) } else { Err(cause.into()) }
}

fn item<'a, T>(items: &'a [T], index: usize, what: &str) -> Result<&'a T> {
    items.get(index).ok_or_else(|| format!("there is no {what} {index}"))
}

/// How a value of this type is held, if the type exists.
fn scalar_of(module: &Module, ty: TypeId) -> Result<Option<Scalar>> {
    item(&module.types, ty.index(), "type").map(|_| module.scalar(ty))
}

fn check_type_ids(module: &Module, types: impl IntoIterator<Item = TypeId>) -> Result {
    types.into_iter().try_for_each(|ty| scalar_of(module, ty).map(drop))
}

fn passed_as(module: &Module, parameter: &Parameter) -> Result<Scalar> {
    let scalar = scalar_of(module, parameter.ty)?;
    match parameter.passing {
        Passing::Scalar => Ok(scalar.ok_or("a parameter that is no scalar is passed as one")?),
        Passing::Copy | Passing::Result => Ok(Scalar::Pointer),
    }
}

fn check_scalar(scalar: Scalar) -> Result<Scalar> {
    let has_bits = !matches!(scalar, Scalar::Int(integer) if !(1..=128).contains(&integer.bits));
    require(has_bits, "an integer must have 1 to 128 bits").map(|()| scalar)
}

fn check_bit_field(bit_field: Option<BitField>, scalar: Scalar) -> Result {
    let Some(BitField { shift, width }) = bit_field else { return Ok(()) };
    require(matches!(scalar, Scalar::Int(_)), "a bit-field must be an integer")?;
    require(shift < 8 && (1..=128).contains(&width), "a bit-field's shift or width is out of range")
}

fn check_address(module: &Module, operand: Operand) -> Result {
    match operand {
        Operand::Null => Ok(()),
        Operand::Global(global) => item(&module.globals, global.index(), "global").map(drop),
        Operand::Function(function) => item(&module.functions, function.index(), "function").map(drop),
        _ => Err("an initial pointer must be null, a global or a function".into()),
    }
}

fn check_type(module: &Module, kind: &TypeKind) -> Result {
    match kind {
        TypeKind::Void | TypeKind::Float { .. } | TypeKind::Function | TypeKind::Opaque => Ok(()),
        TypeKind::Integer { integer, .. } => check_scalar(Scalar::Int(*integer)).map(drop),
        TypeKind::Pointer(inner) | TypeKind::Array(inner, _) => check_type_ids(module, [*inner]),
        TypeKind::Record(record) => check_type_ids(module, record.members.iter().map(|member| member.ty)),
    }
}

fn check_global(module: &Module, global: &Global) -> Result {
    check_type_ids(module, [global.ty])?;
    global.owner.into_iter().try_for_each(|owner| check_address(module, Operand::Function(owner)))?;
    let Some(initial) = &global.initial else { return Ok(()) };
    let (size, mut end) = (global.size.unwrap_or(u64::MAX), 0);
    for (at, bytes) in &initial.bytes {
        require(*at >= end, "its initial bytes overlap or are out of order")?;
        end = at.saturating_add(bytes.len() as u64);
    }
    require(end <= size, "its initial bytes lie outside it")?;
    initial.pointers.iter().try_for_each(|pointer| {
        let end = pointer.at.saturating_add(module.target.pointer_bytes.into());
        require(end <= size, "an initial pointer lies outside it")?;
        check_address(module, pointer.target)
    })
}

fn check_declaration(module: &Module, function: &Function) -> Result {
    check_type_ids(module, function.parameters.iter().map(|parameter| parameter.ty).chain([function.result]))?;
    let Some(contract) = &function.contract else { return Ok(()) };
    formula::check_contract(Scope { module, function, body: None }, contract)
}
