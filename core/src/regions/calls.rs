//! What kind of function a call goes to, and what a library function does with each argument.
//!
//! The analysis and the encoding both ask here, so that they cannot disagree.

use slh_frontend::ir::{
    Argument, BinaryOp, Body, Call, Callee, Formula, Function, FunctionId, Linkage, Module, Op, Operand, Parameter,
    Passing, Scalar, TypeId, TypeKind,
};
use slh_frontend::library::{
    self, Amount, Content, Control, Conversion, Converted, Directive, Format, Model, Returns, Size, Use, parse_format,
};

pub(crate) enum Target {
    /// It has a body or a contract.
    Known(FunctionId),
    Library(LibraryCall),
    /// It is only declared.
    Outside(FunctionId),
    Indirect(Operand),
}

#[derive(Clone, Debug)]
pub(crate) enum Usage {
    Plain(Use),
    /// The target of a `scanf` conversion, with how many conversions are stored before it.
    Scanned(Conversion, usize),
    /// A number where a format wants a pointer.
    Mismatched,
}

pub(crate) struct LibraryCall {
    pub model: &'static Model,
    /// One for each argument.
    pub usages: Vec<Usage>,
    /// The directives of its format, each with the argument that it converts.
    pub directives: Vec<(Directive, usize)>,
    /// Why its format may access what it should not.
    pub flaw: Option<&'static str>,
}

pub(crate) fn classify(module: &Module, body: &Body, call: &Call) -> Target {
    let id = match call.callee {
        Callee::Direct(id) => id,
        Callee::Indirect(pointer) => return Target::Indirect(pointer),
    };
    if module[id].body.is_some() || module[id].contract.is_some() {
        return Target::Known(id);
    }
    let is_pointer = |position: usize| body.scalar(call.arguments[position].value) == Scalar::Pointer;
    let fits = |model: &&Model| {
        let has_arity = call.arguments.len() == model.parameters.len()
            || call.arguments.len() > model.parameters.len() && (model.format.is_some() || model.parameters.is_empty());
        let takes = |(position, usage): (usize, &Use)| match usage {
            Use::Value | Use::Escapes => true,
            Use::Within(..) => !is_pointer(position),
            _ => is_pointer(position),
        };
        has_arity && model.parameters.iter().enumerate().all(takes)
    };
    let Some(model) = library::model(module, &module[id]).filter(fits) else { return Target::Outside(id) };
    // A stream that is not only read writes to what it was opened on, in calls that are modelled.
    let only_reads = || {
        literal(module, call.arguments[call.arguments.len() - 1].value)
            .is_some_and(|mode| matches!(&*mode, b"r" | b"rb"))
    };
    if model.control == Control::Opaque && (model.returns != Returns::Stream || only_reads()) {
        return Target::Outside(id);
    }
    let mut usages: Vec<Usage> = model.parameters.iter().copied().map(Usage::Plain).collect();
    let mut library = LibraryCall { model, usages: Vec::new(), directives: Vec::new(), flaw: None };
    if let Some(format) = model.format {
        let text = call.arguments[usages.len() - 1].value;
        let text = if text == Operand::Null { Some(Vec::new()) } else { literal(module, text) };
        match text.and_then(|text| parse_format(&text, format, module.target)) {
            Some(directives) => library.directives = convert(directives, format, &mut usages),
            None => {
                library.flaw = Some("the format is not a literal that slh can read");
                usages.resize(call.arguments.len(), Usage::Plain(Use::Escapes));
            }
        }
        if usages.len() > call.arguments.len() {
            (library.flaw, library.directives) = (Some("the format has more conversions than arguments"), Vec::new());
        }
        // A misread argument prints anything, and may shift those after it.
        let misread =
            library.directives.iter().find(|(directive, at)| is_misread(module, body, call, format, directive, *at));
        if misread.is_some_and(|&(_, at)| {
            model.returns == Returns::Exactly(Size::Printed)
                || usages[at..].iter().any(|usage| !matches!(usage, Usage::Plain(Use::Value)))
        }) {
            library.flaw = Some("an argument has another type than its conversion in the format");
        }
    }
    usages.resize(call.arguments.len(), Usage::Plain(Use::Value));
    for (position, usage) in usages.iter_mut().enumerate().skip(model.parameters.len()) {
        if (!is_pointer(position) || is_aggregate(module, &call.arguments[position]))
            && !matches!(usage, Usage::Plain(Use::Value | Use::Escapes))
        {
            *usage = Usage::Mismatched;
        }
    }
    Target::Library(LibraryCall { usages, ..library })
}

fn is_aggregate(module: &Module, argument: &Argument) -> bool {
    matches!(module[argument.ty].kind, TypeKind::Record(_) | TypeKind::Opaque)
}

/// Whether `printf` takes the argument at this position, or one for a `*` before it, as something that it is not.
fn is_misread(module: &Module, body: &Body, call: &Call, format: Format, directive: &Directive, at: usize) -> bool {
    let (Directive::Conversion(conversion), Format::Print, target) = (directive, format, module.target) else {
        return false;
    };
    let fits = |argument: &Argument, wanted: Scalar| match (body.scalar(argument.value), wanted) {
        _ if is_aggregate(module, argument) => false,
        (given @ Scalar::Float { .. }, _) | (given, Scalar::Float { .. }) => given == wanted,
        // Each takes a whole word, so one that is too wide is only cut short.
        (given, _) => {
            let (given, wanted) = (target.size_of(given), target.size_of(wanted).max(target.int.bytes()));
            given == wanted || wanted < given && given <= target.pointer_bytes.into()
        }
    };
    let wanted = match conversion.converted {
        Converted::Integer(integer) => Scalar::Int(integer),
        Converted::Characters => Scalar::Int(target.int),
        Converted::Float { bytes } => Scalar::Float { bytes },
        // A number in the place of one of these fails a check of its own.
        Converted::String(_) | Converted::Count(_) => body.scalar(call.arguments[at].value),
        Converted::Pointer => Scalar::Pointer,
    };
    let stars =
        [conversion.width, conversion.precision].iter().filter(|&&amount| amount == Some(Amount::Argument)).count();
    !fits(&call.arguments[at], wanted)
        || !call.arguments[at - stars..at].iter().all(|star| fits(star, Scalar::Int(target.int)))
}

/// Whether a call of a function without a body changes nothing. A `pure` one may still call what it is given.
pub(crate) fn is_pure(module: &Module, callee: FunctionId, call: &Call) -> bool {
    let leads_to_code = |argument: &Argument| {
        module.reachable_types(argument.ty).into_iter().any(|ty| module[ty].kind == TypeKind::Function)
    };
    module[callee].attributes.is_pure
        && module[callee].parameters.iter().all(|parameter| parameter.passing != Passing::Result)
        && !call.arguments.iter().any(leads_to_code)
}

/// Whether a function without a body changes only what its `assigns` and `frees` list. It may call what it is given.
pub(crate) fn keeps_to_its_list(module: &Module, function: &Function) -> bool {
    let leads_to_code = |parameter: &Parameter| {
        module.reachable_types(parameter.ty).into_iter().any(|ty| module[ty].kind == TypeKind::Function)
    };
    function.contract.as_ref().is_some_and(|contract| !contract.assigns.is_empty())
        && !function.attributes.is_variadic
        && !function.parameters.iter().any(leads_to_code)
}

/// Whether such a function also frees nothing, and has nowhere to keep a pointer.
pub(crate) fn keeps_nothing(module: &Module, function: &Function) -> bool {
    let is_small = |part: &Formula| matches!(part, Formula::Valid(extent) if matches!(extent[1], Formula::Operand(Operand::Int(size, _)) if size < module.target.pointer_bytes.into()));
    function.body.is_none()
        && keeps_to_its_list(module, function)
        && module.pointee(function.result).is_none()
        && function.parameters.iter().all(|parameter| parameter.passing != Passing::Result)
        && function.contract.iter().all(|contract| {
            contract.assigns[0].parts.iter().all(is_small) && contract.frees.iter().all(|list| list.parts.is_empty())
        })
}

/// Whether it is the address of a weak symbol that nothing may define, and that is then null.
pub(crate) fn may_be_missing(module: &Module, operand: Operand) -> bool {
    match operand {
        Operand::Function(id) => module[id].linkage == Linkage::Weak && module[id].body.is_none(),
        Operand::Global(id) => module[id].linkage == Linkage::Weak && module[id].initial.is_none(),
        _ => false,
    }
}

fn convert(directives: Vec<Directive>, format: Format, usages: &mut Vec<Usage>) -> Vec<(Directive, usize)> {
    let mut stored = 0;
    let with_argument = |directive: Directive| {
        let Directive::Conversion(conversion) = &directive else { return (directive, 0) };
        if conversion.is_suppressed {
            return (directive, 0);
        }
        let starred =
            [conversion.width, conversion.precision].into_iter().filter(|amount| *amount == Some(Amount::Argument));
        usages.extend(starred.map(|_| Usage::Plain(Use::Value)));
        usages.push(match (format, &conversion.converted, conversion.precision) {
            (_, Converted::Count(integer), _) => {
                Usage::Plain(Use::Writes(Size::Constant(integer.bytes()), Content::Bytes))
            }
            (Format::Scan, ..) => {
                stored += 1;
                Usage::Scanned(conversion.clone(), stored - 1)
            }
            (Format::Print, Converted::String(_), Some(Amount::Fixed(most))) => {
                Usage::Plain(Use::ReadsAtMost(Size::Constant(most)))
            }
            (Format::Print, Converted::String(_), _) => Usage::Plain(Use::ReadsString),
            (
                Format::Print,
                Converted::Integer(_) | Converted::Float { .. } | Converted::Characters | Converted::Pointer,
                _,
            ) => Usage::Plain(Use::Value),
        });
        (directive, usages.len() - 1)
    };
    directives.into_iter().map(with_argument).collect()
}

/// The string that the operand is the address of, if nothing can change it.
pub(crate) fn literal(module: &Module, operand: Operand) -> Option<Vec<u8>> {
    let Operand::Global(id) = operand else { return None };
    let global = Some(&module[id]).filter(|global| global.is_read_only && global.linkage != Linkage::Weak)?;
    let initial = global.initial.as_ref().filter(|initial| initial.pointers.is_empty())?;
    let mut text = Vec::new();
    for (offset, run) in &initial.bytes {
        if *offset != text.len() as u64 {
            break;
        }
        text.extend(run);
    }
    text.truncate(text.iter().position(|&byte| byte == 0).unwrap_or(text.len()));
    ((text.len() as u64) < global.size?).then_some(text)
}

/// The size, if the call's constants fix it. `position` is the argument that it is asked for.
pub(crate) fn constant_size(module: &Module, call: &Call, position: Option<usize>, size: Size) -> Option<u64> {
    let argument = |at: u8| {
        if let Operand::Int(value, _) = call.arguments.get(usize::from(at))?.value {
            u64::try_from(value.max(0)).ok()
        } else {
            None
        }
    };
    match size {
        Size::Constant(bytes) => Some(bytes),
        Size::Argument(at) => argument(at),
        Size::Product(one, other) => argument(one)?.checked_mul(argument(other)?),
        Size::Length(_) | Size::Printed | Size::Unlimited => None,
        Size::OneMore(inner) => constant_size(module, call, position, *inner)?.checked_add(1),
        Size::Pointee => {
            let Callee::Direct(callee) = call.callee else { return None };
            let ty = match position {
                Some(position) => {
                    let declared = module[callee].parameters.get(position).map(|parameter| parameter.ty);
                    let sized = |ty: &TypeId| module[*ty].size.is_some();
                    let given = module.pointee(call.arguments[position].ty).unwrap_or(call.arguments[position].ty);
                    declared.and_then(|ty| module.pointee(ty)).filter(sized).unwrap_or(given)
                }
                None => call.made_for.or(module.pointee(module[callee].result))?,
            };
            module[ty].size
        }
    }
}

/// The type of what `memcpy` copies, if it is one whole object of its target's or its source's type.
pub(crate) fn copied_type(module: &Module, call: &Call, positions: [usize; 2], size: u64) -> Option<TypeId> {
    let mut pointees = positions.into_iter().filter_map(|position| module.pointee(call.arguments[position].ty));
    pointees.find(|&ty| module[ty].size == Some(size))
}

/// The size that an allocation is checked to have, and from then on is known to have.
pub(crate) fn promised_size(module: &Module, body: &Body, call: &Call, size: Size) -> Option<u64> {
    let needed = module.least_size(call.made_for?).filter(|&needed| needed > 1)?;
    // An array may be empty, and that is no fault until an element is used.
    let is_product = |at: u8| {
        let register = call.arguments[usize::from(at)].value.register();
        register.is_some()
            && body.instructions().any(|instruction| {
                instruction.op.result() == register && !matches!(instruction.op, Op::Binary { op: BinaryOp::Add, .. })
            })
    };
    match size {
        _ if constant_size(module, call, None, size).is_some() => Some(needed),
        Size::Argument(at) if !is_product(at) => Some(needed),
        _ => None,
    }
}
