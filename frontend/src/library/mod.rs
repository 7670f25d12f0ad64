//! The C library, as one table that the interpreter and the proofs both read.

mod format;
mod model;
mod table;
#[cfg(test)]
mod tests;

pub use format::{Amount, Conversion, Converted, Directive, parse_format};
pub use model::{Bound, Content, Control, Format, Model, Returns, Size, Use};

use crate::ir::{Dialect, Function, Global, Module, Parameter, Passing, TypeId, TypeKind};

/// The model of a function without a body or a contract, if it is the library's. A builtin is its plain twin.
///
/// A declaration without a prototype says nothing of its calls, so the caller must check that they fit the row.
pub fn model(module: &Module, function: &Function) -> Option<&'static Model> {
    if function.body.is_some() || function.contract.is_some() {
        return None;
    }
    table::find(&function.name).filter(|model| fits(module, function, model))
}

/// Whether library calls change the variable of this name, which a program may well declare for itself.
pub fn owns_variable(name: &str) -> bool {
    matches!(
        name.trim_start_matches('_'),
        "environ" | "optarg" | "optind" | "optopt" | "tzname" | "timezone" | "daylight" | "signgam"
    )
}

/// Whether the global is `stdin`, `stdout` or `stderr`, which hold open streams.
pub fn is_standard_stream(global: &Global) -> bool {
    global.initial.is_none() && matches!(global.name.as_deref(), Some("stdin" | "stdout" | "stderr"))
}

/// Programs have functions of their own called `remove` or `index`, which must not pass for the library's.
fn fits(module: &Module, function: &Function, model: &Model) -> bool {
    let attributes = function.attributes;
    if model.name == "new" && !(attributes.is_system && module.dialect == Dialect::Slh) {
        return false;
    }
    if function.parameters.is_empty() && attributes.is_variadic {
        return true;
    }
    let kind = |ty: TypeId| module.types.get(ty.index()).map(|ty| &ty.kind);
    let pointee = |ty: TypeId| if let Some(&TypeKind::Pointer(pointee)) = kind(ty) { kind(pointee) } else { None };
    let parameter_fits = |(parameter, &usage): (&Parameter, &Use)| match (usage, pointee(parameter.ty)) {
        (Use::Writes(Size::Pointee, _), _) if parameter.passing == Passing::Result => attributes.is_system,
        (Use::Value, Some(_)) => attributes.is_system,
        (Use::Value | Use::Within(..), None) => true,
        // A `va_list` is a pointer on some targets only.
        (Use::Escapes, None) => attributes.is_system,
        (Use::Within(..), Some(_)) | (_, None) => false,
        (_, Some(TypeKind::Record(record))) => attributes.is_system || record.is_system,
        (_, Some(_)) => true,
    };
    let returns_pointer = pointee(function.result).is_some();
    let result_fits = match model.returns {
        Returns::Nothing | Returns::Argument(_) | Returns::Unknown if attributes.is_system => true,
        Returns::Nothing
        | Returns::Input(..)
        | Returns::Computed(..)
        | Returns::Exactly(_)
        | Returns::Absolute
        | Returns::Scanned => !returns_pointer,
        Returns::Argument(_)
        | Returns::ArgumentOrNull(_)
        | Returns::Within(_)
        | Returns::Allocation { .. }
        | Returns::Reallocation(_)
        | Returns::Stream
        | Returns::String { .. }
        | Returns::Object { .. }
        | Returns::Unknown => returns_pointer,
    };
    function.parameters.len() == model.parameters.len()
        && function.parameters.iter().zip(model.parameters).all(parameter_fits)
        && result_fits
}
