//! Writes the driver for a function with a contract: it builds every input that `requires` allows, and asserts `ensures`.
//!
//! So the contract must itself say what a library's driver assumes, which is that each list ends and no two share a cell.

use slh_frontend::interpret::{Convention, Conventions};
use slh_frontend::ir::{
    CheckKind, Clause, Comparison, Contract, Formula, Function, FunctionId, Integer, Module, Moment, Op, Operand,
    Passing, PathFunction, Reg, Scalar, TypeId, TypeKind,
};
use slh_frontend::source::Span;

use super::code::{Code, place};
use super::members::Members;
use super::{Driver, FROM_MALLOC, Writer};

/// The type of the registers that keep what `\old` looks back to.
const GHOST: Scalar = Scalar::Int(Integer { bits: 64, signed: true });

const SHORT: &str = "at a function's entry, lists are shorter than `MAXINT`";

/// An argument that leads to a list.
struct List {
    first: Formula,
    cell: TypeId,
    link: u64,
}

impl List {
    /// Else `length` would stop counting.
    fn is_short(&self, module: &Module) -> Formula {
        let (int, pointers) = (module.target.int, vec![self.first.clone(), Formula::Operand(Operand::Null)]);
        let length = Formula::Path { function: PathFunction::Length, link: Some(self.link as i64), pointers };
        Formula::Compare(
            Comparison::Lt,
            [length, Formula::Operand(Operand::Int((1 << (int.bits - 1)) - 1, int))].into(),
        )
    }
}

fn conjuncts<'f>(formula: &'f Formula, found: &mut Vec<&'f Formula>) {
    match formula {
        Formula::All(parts) => parts.iter().for_each(|part| conjuncts(part, found)),
        _ => found.push(formula),
    }
}

/// The offset of the link, if that is all that the struct has besides numbers.
fn only_link(module: &Module, ty: TypeId) -> Option<u64> {
    let TypeKind::Record(record) = &module[ty].kind else { return None };
    let is_number = |ty| matches!(module.scalar(ty), Some(Scalar::Int(_) | Scalar::Float { .. }));
    let mut others = record.members.iter().filter(|member| !is_number(member.ty) || member.bit_field.is_some());
    let link = others.next().filter(|link| module.pointee(link.ty) == Some(ty))?;
    (others.next().is_none() && !record.is_union).then_some(link.offset)
}

/// `None` unless the premises say that each pointer leads to a list of its own.
fn lists(module: &Module, function: &Function, premises: &[&Formula]) -> Option<Vec<List>> {
    let pointers: Vec<(u32, TypeId)> =
        (0..).zip(&function.parameters).filter_map(|(at, it)| Some((at, module.pointee(it.ty)?))).collect();
    let is_premise = |function: PathFunction, link: u64, ends: [&Formula; 2]| {
        let pointers = ends.map(Formula::clone).into();
        premises.contains(&&Formula::Path { function, link: Some(link as i64), pointers })
    };
    let mut lists: Vec<List> = Vec::new();
    for &(at, pointee) in &pointers {
        let (first, cell) = match module.pointee(pointee) {
            // Beside another argument, the head could be a link in that one's list.
            Some(cell) if pointers.len() == 1 => {
                let address = Formula::Argument(at).into();
                (Formula::Load { address, offset: 0, scalar: Scalar::Pointer, bit_field: None }, cell)
            }
            _ => (Formula::Argument(at), pointee),
        };
        let link = only_link(module, cell)?;
        let is_apart = |other: &List| {
            other.cell == cell
                && [[&first, &other.first], [&other.first, &first]]
                    .into_iter()
                    .any(|ends| is_premise(PathFunction::Disjoint, link, ends))
        };
        if !is_premise(PathFunction::IsPath, link, [&first, &Formula::Operand(Operand::Null)])
            || !lists.iter().all(is_apart)
        {
            return None;
        }
        lists.push(List { first, cell, link });
    }
    Some(lists)
}

/// The formula with registers for its arguments and its result.
fn in_registers(formula: &Formula, arguments: &[(Operand, TypeId)], result: Option<Reg>) -> Formula {
    let mut formula = formula.clone();
    formula.walk_mut(&mut |part| match (&*part, result) {
        (&Formula::Argument(at), _) => *part = Formula::Operand(arguments[at as usize].0),
        (Formula::Result, Some(result)) => *part = Formula::Operand(Operand::Copy(result)),
        _ => {}
    });
    formula
}

fn clause(formula: Formula) -> Box<Clause> {
    Clause { span: Span::default(), parts: vec![(formula, None)] }.into()
}

fn evaluate(code: &mut Code, formula: Formula, scalar: Scalar) -> Reg {
    let to = code.register(scalar);
    code.emit(Op::Evaluate { to, formula: formula.into() });
    to
}

/// A quantifier is assumed at each cell in turn, so that the segments which the loop leaves behind learn it.
fn assume(code: &mut Code, premise: Formula) {
    let Formula::Forall { variable, link: link @ 0.., parts } = premise else {
        return code.emit(Op::Assume(clause(premise)));
    };
    let [first, mut body] = *parts;
    let cell = evaluate(code, first, Scalar::Pointer);
    body.walk_mut(&mut |part| {
        if *part == Formula::Bound(variable) {
            *part = Formula::Operand(Operand::Copy(cell));
        }
    });
    let (head, after) = (code.head(), code.assume(Comparison::Ne, Operand::Copy(cell), Operand::Null));
    code.emit(Op::Assume(clause(body)));
    code.emit(Op::Load { to: cell, from: place(cell, link as u64), bit_field: None, is_volatile: false });
    code.jump(head, after);
}

/// Evaluates what the formula looks back to. A pointer is not kept, since it would hold its cell and so hide a leak.
fn remember(code: &mut Code, formula: &mut Formula) {
    formula.walk_mut(&mut |part| {
        if let Formula::At(Moment::ENTRY, inner) = part {
            *part = Formula::Operand(Operand::Copy(evaluate(code, (**inner).clone(), GHOST)));
        }
    });
}

/// Whether the clauses are all of the kinds that shape analysis checks.
pub fn is_plain(contract: &Contract) -> bool {
    contract.decreases.is_none() && contract.assigns.is_empty() && contract.frees.is_empty()
}

impl Driver {
    /// `None` if the contract allows an input that no driver builds.
    pub fn of_contract(module: &Module, id: FunctionId) -> Option<Self> {
        let (function, mut premises) = (&module[id], Vec::new());
        let contract = function.contract.as_ref().filter(|contract| is_plain(contract))?;
        contract.requires.iter().flat_map(|it| &it.parts).for_each(|part| conjuncts(&part.0, &mut premises));
        if function.attributes.is_variadic || function.parameters.iter().any(|it| it.passing != Passing::Scalar) {
            return None;
        }
        let link = Convention::Link { opposite: None, is_ring: false, is_forward: true };
        let lists = lists(module, function, &premises)?;
        let conventions: Conventions = lists.iter().map(|list| ((list.cell, list.link), link)).collect();
        Self::write(Members { module, conventions: &conventions }, |writer: &mut Writer<'_>| {
            writer.sets_numbers = true;
            let mut arguments = Vec::new();
            for parameter in &function.parameters {
                writer.built.clear();
                arguments.push((Operand::Copy(writer.argument(parameter, &[])?), parameter.ty));
            }
            let code = &mut writer.code;
            for list in &lists {
                assume(code, in_registers(&list.is_short(module), &arguments, None));
            }
            premises.iter().for_each(|premise| assume(code, in_registers(premise, &arguments, None)));
            let result = module.scalar(function.result).map(|scalar| code.register(scalar));
            let promises = contract.ensures.iter().flat_map(|it| &it.parts);
            let mut promises: Vec<Formula> = promises.map(|part| in_registers(&part.0, &arguments, result)).collect();
            promises.iter_mut().for_each(|promise| remember(code, promise));
            // A caller that sees only the contract takes a list that is returned to be intact.
            if let Some((result, pointee)) = result.zip(module.pointee(function.result)) {
                let (link, pointers) = (only_link(module, pointee)?, vec![Formula::Operand(Operand::Copy(result))]);
                promises.push(Formula::Path { function: PathFunction::Intact, link: Some(link as i64), pointers });
            }
            code.call(result, id, &arguments, None);
            promises.into_iter().for_each(|promise| code.emit(Op::Assert(CheckKind::Assertion, clause(promise))));
            writer.assumptions.extend([FROM_MALLOC.into(), SHORT.into()]);
            Some(())
        })
        .map(|driver| Self { checks_contract: true, ..driver })
    }
}
