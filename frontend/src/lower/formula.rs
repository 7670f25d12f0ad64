//! Annotations and contracts, as formulas.

use super::link::{self, Link};
use super::quantifier;
use super::symbols::Symbols;
use crate::ir::{self, BinaryOp, BitField, Comparison, Formula, Integer, Moment, Operand, PathFunction, Reg, Scalar};
use crate::source::{Problem, Result, Span};
use crate::typed::types::Ty;
use crate::typed::{self, Expr, ExprId, ExprKind, FunctionId, Storage, Unit, VariableId, Wide};

const MAX_COPIED: usize = 100_000;

#[derive(Clone, Copy)]
pub enum Site<'f> {
    Contract { is_ensures: bool },
    Body { registers: &'f [Option<Reg>], loop_entry: Moment },
}

pub struct Formulas<'f, 'u> {
    unit: &'u Unit<'u>,
    symbols: &'f mut Symbols<'u>,
    site: Site<'f>,
    parameters: &'f [VariableId],
    /// The number of the first parameter in the IR, where one for the result may come before it.
    first_parameter: usize,
    is_at_entry: bool,
    pub uses_loop_entry: bool,
    /// What the variables of quantifiers and the parameters of predicates stand for, innermost last.
    bound: Vec<(VariableId, Formula)>,
    /// How many variables quantifiers have bound, and how many parts the uses of predicates have copied.
    variables: u32,
    copied: usize,
}

/// The clauses of all of a function's declarations.
pub fn contract<'u>(unit: &'u Unit<'u>, symbols: &mut Symbols<'u>, id: FunctionId) -> Result<Option<ir::Contract>> {
    let (function, signature, mut all) = (&unit[id], unit.signature(id), None);
    for contract in &function.contracts {
        let mut pairs = contract.parameters.iter().zip(&signature.parameters);
        let is_same = |(&own, &ty): (&VariableId, &Ty)| {
            unit.types.are_compatible_unqualified(unit[own].ty, ty)
                || !signature.is_prototype && unit.types.promoted(unit[own].ty).is(ty)
        };
        if contract.parameters.len() != signature.parameters.len() || !pairs.all(is_same) {
            return Err(Problem::new(
                function.span,
                format!("the declarations of `{}` have different parameters", function.name),
            ));
        }
        let all: &mut ir::Contract = all.get_or_insert_default();
        let has_result = unit.types.is_aggregate(signature.result);
        let mut formulas =
            Formulas::new(unit, symbols, Site::Contract { is_ensures: false }, &contract.parameters, has_result);
        all.requires.extend(formulas.clauses(&contract.requires)?);
        if let Some(measure) = formulas.measure(contract.decreases.as_ref())?
            && all.decreases.replace(measure).is_some()
        {
            return Err(Problem::new(function.span, format!("`{}` has two `decreases` clauses", function.name)));
        }
        let (assigns, frees) =
            (formulas.measure(contract.assigns.as_ref())?, formulas.measure(contract.frees.as_ref())?);
        // As in ACSL, a function that lists what it writes frees nothing unless it says so.
        all.frees
            .extend(frees.or(assigns.as_ref().map(|assigns| ir::Locations { span: assigns.span, parts: Vec::new() })));
        all.assigns.extend(assigns);
        if let Some(list) = all
            .assigns
            .iter()
            .chain(&all.frees)
            .find(|list| list.parts.iter().any(|part| matches!(part, Formula::All(_))))
        {
            return Err(Problem::new(list.span, "`\\list` takes a pointer to the first cell, not to a header"));
        }
        formulas.site = Site::Contract { is_ensures: true };
        all.ensures.extend(formulas.clauses(&contract.ensures)?);
    }
    Ok(all)
}

fn number(value: i128, integer: Integer) -> Formula {
    let fits = integer.wrap(value) == value;
    Formula::Operand(Operand::Int(value, if fits { integer } else { Integer { bits: 128, signed: true } }))
}

fn equal(left: &Formula, right: &Formula) -> Formula {
    Formula::Compare(Comparison::Eq, [left.clone(), right.clone()].into())
}

/// A path function of these pointers, which `expressions` have become.
pub fn path_formula(
    unit: &Unit<'_>,
    function: PathFunction,
    is_capped: bool,
    named: Option<u32>,
    expressions: &[ExprId],
    mut pointers: Vec<Formula>,
) -> Result<Formula> {
    let pointees = || expressions.iter().map(|&id| unit.types.pointee(unit[id].ty).unwrap_or(Ty::VOID));
    let mut links: Vec<Option<Link>> = pointees()
        .map(|pointee| {
            named
                .map(i64::from)
                .map(|offset| Link { first: offset, rest: offset })
                .or_else(|| link::of(&unit.types, pointee))
        })
        .collect();
    let is_null = |&id: &ExprId| unit.tree.integer(id) == Some(0);
    let link = match links.iter().flatten().next() {
        Some(link) => Some(link.rest),
        None if function == PathFunction::Intact => None,
        None => match expressions.iter().find(|id| !is_null(id)) {
            None => Some(0),
            Some(&id) => {
                let message =
                    format!("expected a pointer to a cell with a link, found `{}`", unit.types.spell(unit[id].ty));
                return Err(Problem::new(unit[id].span, message));
            }
        },
    };
    let int = unit.types.machine.target().int;
    // The address of a link stands for its cell, and that of a list's head for a cell before the first.
    for ((pointer, own), pointee) in pointers.iter_mut().zip(&mut links).zip(pointees()) {
        if let Some(Link { first, rest }) =
            own.as_mut().filter(|own| own.first != own.rest && unit.types.is_pointer(pointee))
        {
            let null = Formula::Operand(Operand::Null);
            let cell = Formula::Offset { pointer: pointer.clone().into(), index: number(1, int).into(), scale: -*rest };
            (*pointer, *first) = (Formula::If([equal(pointer, &null), null, cell].into()), *rest);
        }
    }
    let path = |pointers| Formula::Path { function, link, pointers };
    // A formula has one offset for its links, so the step from a header that has another is written out.
    let step = |position: usize| {
        let own = links[position].filter(|own| own.first != own.rest)?;
        Some(Formula::Load {
            address: pointers[position].clone().into(),
            offset: own.first,
            scalar: Scalar::Pointer,
            bit_field: None,
        })
    };
    let (start, null) = (&pointers[0], Formula::Operand(Operand::Null));
    let formula = match (function, step(0)) {
        (PathFunction::Disjoint, first) if first.is_some() || step(1).is_some() => {
            let are_apart = Formula::Any(vec![equal(start, &null), Formula::Not(equal(start, &pointers[1]).into())]);
            Formula::All(vec![
                are_apart,
                path((0..2).map(|position| step(position).unwrap_or_else(|| pointers[position].clone())).collect()),
            ])
        }
        (PathFunction::IsPath, Some(next)) => {
            Formula::Any(vec![equal(start, &pointers[1]), path(vec![next, pointers[1].clone()])])
        }
        (PathFunction::Length, Some(next)) => {
            let longer = Formula::Binary(BinaryOp::Add, [number(1, int), path(vec![next, pointers[1].clone()])].into());
            Formula::If([equal(start, &pointers[1]), number(0, int), longer].into())
        }
        (PathFunction::Circular, Some(_)) => Formula::All(vec![equal(start, &null), path(vec![null])]),
        (PathFunction::Intact, Some(next)) => {
            Formula::All(vec![Formula::Path { function, link: None, pointers: vec![start.clone()] }, path(vec![next])])
        }
        _ => path(pointers),
    };
    if !is_capped {
        return Ok(formula);
    }
    let most = number((1 << (int.bits - 1)) - 1, int);
    Ok(Formula::If([Formula::Compare(Comparison::Le, [formula.clone(), most.clone()].into()), formula, most].into()))
}

/// The memory at `address + offset`.
struct Memory {
    address: Formula,
    offset: i64,
    bit_field: Option<BitField>,
    /// It is read in this state: it belongs to a struct that `\old` or `\at` was applied to, or to a parameter.
    moment: Option<Moment>,
}

fn not_modelled(span: Span) -> Problem {
    Problem::new(span, "this value is not modelled, so an annotation cannot use it")
}

impl<'f, 'u> Formulas<'f, 'u> {
    pub fn new(
        unit: &'u Unit<'u>,
        symbols: &'f mut Symbols<'u>,
        site: Site<'f>,
        parameters: &'f [VariableId],
        has_result_parameter: bool,
    ) -> Self {
        Self {
            unit,
            symbols,
            site,
            parameters,
            first_parameter: has_result_parameter.into(),
            is_at_entry: false,
            uses_loop_entry: false,
            bound: Vec::new(),
            variables: 0,
            copied: 0,
        }
    }

    pub fn clause(&mut self, condition: ExprId, span: Span) -> Result<ir::Clause> {
        let (mut parts, mut pending) = (Vec::new(), vec![condition]);
        while let Some(id) = pending.pop() {
            match self.unit[id].kind {
                ExprKind::All(list) => pending.extend(self.unit.tree[list].iter().rev()),
                _ => parts.push((self.formula(id)?, Some(self.unit[id].span))),
            }
        }
        Ok(ir::Clause { span, parts })
    }

    fn clauses(&mut self, clauses: &[typed::Clause]) -> Result<Vec<ir::Clause>> {
        clauses.iter().map(|clause| self.clause(clause.condition, clause.span)).collect()
    }

    fn measure(&mut self, measure: Option<&typed::Measure>) -> Result<Option<ir::Measure>> {
        measure.map(|measure| Ok(ir::Measure { span: measure.span, parts: self.each(&measure.parts)? })).transpose()
    }

    pub fn loop_annotation(&mut self, annotation: &typed::LoopAnnotation) -> Result<ir::LoopAnnotation> {
        Ok(ir::LoopAnnotation {
            invariants: self.clauses(&annotation.invariants)?,
            variant: self.measure(annotation.variant.as_ref())?,
            is_unrolled: annotation.is_unrolled,
        })
    }

    fn each(&mut self, ids: &[ExprId]) -> Result<Vec<Formula>> {
        ids.iter().map(|&id| self.formula(id)).collect()
    }

    fn pair(&mut self, left: ExprId, right: ExprId) -> Result<Box<[Formula; 2]>> {
        Ok([self.formula(left)?, self.formula(right)?].into())
    }

    fn formula(&mut self, id: ExprId) -> Result<Formula> {
        let unit = self.unit;
        let Expr { kind, ty, span, .. } = unit[id];
        let scalar = unit
            .types
            .scalar(ty)
            .filter(|scalar| !matches!(scalar, Scalar::Float { .. }))
            .ok_or_else(|| not_modelled(span))?;
        Ok(match kind {
            ExprKind::Int(Wide(value)) => match scalar {
                Scalar::Int(integer) => number(value, integer),
                _ if value == 0 => Formula::Operand(Operand::Null),
                _ => return Err(not_modelled(span)),
            },
            ExprKind::Inf => Formula::Inf,
            ExprKind::Result => Formula::Result,
            ExprKind::At(moment, inner) => {
                let (moment, formula) = self.at(moment, |this| this.formula(inner))?;
                Formula::At(moment, formula.into())
            }
            ExprKind::Read(place) => self.read(place, scalar)?,
            ExprKind::Address(place) | ExprKind::Decay(place) => match self.memory(place)? {
                Memory { address, offset: 0, .. } => address,
                Memory { address, offset, .. } => {
                    Formula::Offset { pointer: address.into(), index: number(1, Integer::BOOL).into(), scale: offset }
                }
            },
            ExprKind::Convert(inner) => match (unit.types.is_pointer(unit[inner].ty), scalar) {
                _ if unit.types.is_bool(ty) => Formula::Not(Formula::Not(self.formula(inner)?.into()).into()),
                (true, Scalar::Pointer) => self.formula(inner)?,
                (false, Scalar::Int(integer)) => Formula::Convert(integer, self.formula(inner)?.into()),
                _ => return Err(not_modelled(span)),
            },
            ExprKind::Binary(op, left, right) => Formula::Binary(op, self.pair(left, right)?),
            ExprKind::Compare(comparison, left, right) => Formula::Compare(comparison, self.pair(left, right)?),
            ExprKind::Not(inner) => Formula::Not(self.formula(inner)?.into()),
            ExprKind::Offset { pointer, index, scale } => {
                Formula::Offset { pointer: self.formula(pointer)?.into(), index: self.formula(index)?.into(), scale }
            }
            ExprKind::Extents(list) => match <Box<[Formula; 2]>>::try_from(self.each(&unit.tree[list])?) {
                Ok(one) => Formula::Valid(one),
                Err(two) => Formula::Separated(two.try_into().or(Err(not_modelled(span)))?),
            },
            ExprKind::Forall(list) | ExprKind::Applied(list) => {
                self.binding(&unit.tree[list], matches!(kind, ExprKind::Forall(_)), span)?
            }
            ExprKind::All(list) => Formula::All(self.each(&unit.tree[list])?),
            ExprKind::Any(list) => Formula::Any(self.each(&unit.tree[list])?),
            ExprKind::Conditional(condition, then, otherwise) => {
                Formula::If([self.formula(condition)?, self.formula(then)?, self.formula(otherwise)?].into())
            }
            ExprKind::Path { function, is_capped, link, pointers } => {
                path_formula(unit, function, is_capped, link, &unit.tree[pointers], self.each(&unit.tree[pointers])?)?
            }
            _ => return Err(not_modelled(span)),
        })
    }

    /// The last part, with the variables among the others bound: to cells, or each to the argument after it.
    fn binding(&mut self, parts: &[ExprId], is_quantifier: bool, span: Span) -> Result<Formula> {
        let (Some((&body, binders)), outer, mut bound) = (parts.split_last(), self.bound.len(), Vec::new()) else {
            return Err(not_modelled(span));
        };
        let mut variables = Vec::new();
        for binder in binders.chunks(if is_quantifier { 1 } else { 2 }) {
            let ExprKind::Variable(id) = self.unit[binder[0]].kind else { return Err(not_modelled(span)) };
            if let [_, argument] = *binder {
                bound.push((id, self.formula(argument)?));
            } else {
                self.variables += 1;
                variables.push((self.variables, &self.unit[id]));
                bound.push((id, Formula::Bound(self.variables)));
            }
        }
        self.bound.extend(bound);
        let body = self.formula(body);
        self.bound.truncate(outer);
        quantifier::over_lists(self.unit, variables, body?)
    }

    fn at<T>(&mut self, moment: typed::Moment, translate: impl FnOnce(&mut Self) -> Result<T>) -> Result<(Moment, T)> {
        let is_entry = moment == typed::Moment::FunctionEntry;
        let outer = std::mem::replace(&mut self.is_at_entry, is_entry);
        let translated = translate(self)?;
        self.is_at_entry = outer;
        self.uses_loop_entry |= !is_entry;
        match self.site {
            Site::Body { loop_entry, .. } if !is_entry => Ok((loop_entry, translated)),
            _ => Ok((Moment::ENTRY, translated)),
        }
    }

    /// What was passed for a parameter, if that is what its name stands for here.
    fn argument(&self, id: VariableId) -> Option<Formula> {
        let position = (self.first_parameter + self.parameters.iter().position(|&other| other == id)?) as u32;
        match self.site {
            Site::Contract { .. } => Some(Formula::Argument(position)),
            Site::Body { .. } => self.is_at_entry.then_some(Formula::Operand(Operand::Copy(Reg(position)))),
        }
    }

    fn register(&self, id: VariableId, span: Span) -> Result<Formula> {
        match self.site {
            Site::Body { registers, .. } if !matches!(self.unit[id].storage, Storage::Temporary) => {
                registers[id.index()]
            }
            _ => None,
        }
        .map(|register| Formula::Operand(Operand::Copy(register)))
        .ok_or_else(|| not_modelled(span))
    }

    fn read(&mut self, place: ExprId, scalar: Scalar) -> Result<Formula> {
        if let ExprKind::Variable(id) = self.unit[place].kind {
            if let Some((_, formula)) = self.bound.iter().rfind(|bound| bound.0 == id) {
                formula.walk(&mut |_| self.copied += 1);
                let too_large = || {
                    Problem::new(
                        self.unit[place].span,
                        "the predicates of this annotation grow too large when they are written out",
                    )
                };
                return if self.copied > MAX_COPIED { Err(too_large()) } else { Ok(formula.clone()) };
            } else if let Some(argument) = self.argument(id) {
                return Ok(argument);
            } else if self.unit.is_register(id) {
                return self.register(id, self.unit[place].span);
            }
        }
        let Memory { address, offset, bit_field, moment } = self.memory(place)?;
        let load = Formula::Load { address: address.into(), offset, scalar, bit_field };
        Ok(match moment {
            Some(moment) => Formula::At(moment, load.into()),
            None => load,
        })
    }

    fn memory(&mut self, place: ExprId) -> Result<Memory> {
        let (unit, mut moment) = (self.unit, None);
        let Expr { kind, ty, span, .. } = unit[place];
        let address = match kind {
            ExprKind::Variable(id) if unit[id].as_static().is_some() => {
                Formula::Operand(Operand::Global(self.symbols.global(id)))
            }
            ExprKind::Variable(id) => match self.argument(id) {
                Some(_) if unit.types.is_scalar(ty) => {
                    return Err(Problem::new(span, "this value has no address here"));
                }
                Some(argument) => {
                    moment = matches!(self.site, Site::Contract { is_ensures: true }).then_some(Moment::ENTRY);
                    argument
                }
                None => self.register(id, span)?,
            },
            ExprKind::String(id) => Formula::Operand(Operand::Global(self.symbols.string(id, place))),
            ExprKind::Function(id) => Formula::Operand(Operand::Function(self.symbols.function(id))),
            ExprKind::Dereference(pointer) => {
                // An element of an array is read in the same state as the struct that holds the array.
                if let Some(array) = unit.indexed_array(pointer) {
                    return self.element(array, pointer);
                }
                self.formula(pointer)?
            }
            ExprKind::Member(base, field) => {
                let (base, field) = (self.memory(base)?, unit.types.field(field));
                return Ok(Memory { offset: base.offset + field.offset as i64, bit_field: field.bit_field, ..base });
            }
            ExprKind::Read(inner) => return self.memory(inner),
            ExprKind::At(moment, inner) => {
                let (moment, memory) = self.at(moment, |this| this.memory(inner))?;
                return Ok(Memory { moment: memory.moment.or(Some(moment)), ..memory });
            }
            ExprKind::Result => Formula::Argument(0),
            _ => return Err(not_modelled(span)),
        };
        Ok(Memory { address, offset: 0, bit_field: None, moment })
    }

    fn element(&mut self, array: ExprId, pointer: ExprId) -> Result<Memory> {
        let memory = self.memory(array)?;
        let ExprKind::Offset { index, scale, .. } = self.unit[pointer].kind else { return Ok(memory) };
        if memory.moment.is_some() && self.unit.tree.integer(index).is_none() {
            // The index belongs to the present state, which a formula cannot name from inside an earlier one.
            return Err(not_modelled(self.unit[index].span));
        }
        Ok(Memory {
            address: Formula::Offset { pointer: memory.address.into(), index: self.formula(index)?.into(), scale },
            ..memory
        })
    }
}
