//! Annotations and the path functions. They are typed as code is, except that their arithmetic is exact.

use super::arity::check_arity;
use super::{Checker, Context};
use crate::ir::{Comparison, PathFunction};
use crate::source::{Problem, Result, Span};
use crate::syntax::ast::{self, Declarator, Moment};
use crate::typed::types::Ty;
use crate::typed::{Clause, Contract, ExprId, ExprKind, FunctionId, LoopAnnotation, Measure, Storage, VariableId};

/// Each with its number of arguments.
const PATH_FUNCTIONS: [(&str, usize); 8] = [
    ("pathLength", 2),
    ("isPath", 2),
    ("alias", 2),
    ("disjoint", 2),
    ("isNull", 1),
    ("circular", 1),
    ("length", 1),
    ("intact", 1),
];

pub(super) fn is_path_function(name: &str) -> bool {
    PATH_FUNCTIONS.iter().any(|function| function.0 == name)
}

pub(super) fn cannot_call(name: &str, span: Span) -> Problem {
    let known = PATH_FUNCTIONS.map(|function| function.0).join("`, `");
    Problem::new(
        span,
        format!("an annotation cannot call `{name}`; it may use `{known}`, or a `predicate` defined before it"),
    )
}

/// What an annotation may refer to.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Setting {
    /// In an `ensures`, the type of the result.
    result: Option<Ty>,
    is_for_loop: bool,
    /// It is inside `\old`.
    is_at_entry: bool,
}

impl Setting {
    pub const BODY: Self = Self { result: None, is_for_loop: false, is_at_entry: false };
}

impl Checker<'_> {
    pub(super) fn formula(&mut self, condition: &ast::Expr, setting: Setting) -> Result<ExprId> {
        self.in_context(Context::Annotation(setting), |checker| checker.condition(condition))
    }

    fn clauses(&mut self, clauses: &[ast::Clause], setting: Setting) -> Result<Vec<Clause>> {
        clauses
            .iter()
            .map(|clause| Ok(Clause { span: clause.span, condition: self.formula(&clause.condition, setting)? }))
            .collect()
    }

    fn measure_clause(&mut self, measure: Option<&ast::Measure>, setting: Setting) -> Result<Option<Measure>> {
        let Some(ast::Measure { span, parts }) = measure else { return Ok(None) };
        let check = |checker: &mut Self| parts.iter().map(|part| checker.integer_value(part)).collect();
        Ok(Some(Measure { span: *span, parts: self.in_context(Context::Annotation(setting), check)? }))
    }

    pub(super) fn loop_annotation(
        &mut self,
        annotation: Option<&ast::LoopAnnotation>,
    ) -> Result<Option<Box<LoopAnnotation>>> {
        let Some(annotation) = annotation else { return Ok(None) };
        let setting = Setting { is_for_loop: true, ..Setting::BODY };
        let invariants = self.clauses(&annotation.invariants, setting)?;
        let variant = self.measure_clause(annotation.variant.as_ref(), setting)?;
        Ok(Some(LoopAnnotation { invariants, variant, is_unrolled: annotation.is_unrolled }.into()))
    }

    /// An error in a contract stops its function alone.
    pub(super) fn add_contract(
        &mut self,
        id: FunctionId,
        declarator: &Declarator,
        old_style: &[ast::Declaration],
        contract: &ast::Contract,
    ) {
        self.unit[id].attributes.analyzes_shapes |= contract.analyzes_shapes;
        if !contract.has_clauses() {
            return;
        }
        let (pending, result) = (self.lengths.len(), Some(self.result_type(id)));
        let checked = self.scoped(|checker| {
            Ok(Contract {
                parameters: checker.parameters(declarator, old_style)?,
                requires: checker.clauses(&contract.requires, Setting::BODY)?,
                ensures: checker.clauses(&contract.ensures, Setting { result, ..Setting::BODY })?,
                decreases: checker.measure_clause(contract.decreases.as_ref(), Setting::BODY)?,
                assigns: checker.locations(contract.assigns.as_ref(), false)?,
                frees: checker.locations(contract.frees.as_ref(), true)?,
            })
        });
        self.lengths.truncate(pending);
        match checked {
            Ok(contract) => self.unit[id].contracts.push(contract),
            Err(problem) => _ = self.unit[id].error.get_or_insert(problem),
        }
    }

    /// A function without a body may change the globals that its `ensures` speak of.
    pub(super) fn note_promised_changes(&mut self) {
        let (unit, mut named) = (&self.unit, Vec::new());
        let bodiless = unit.functions.iter().filter(|function| !function.is_defined && self.is_c());
        for clause in bodiless.flat_map(|function| &function.contracts).flat_map(|contract| &contract.ensures) {
            let mut visit = |part: ExprId| named.extend(unit.root(part).filter(|&id| unit[id].as_static().is_some()));
            unit.tree.walk(clause.condition, &mut visit, &mut |_| {});
        }
        named.into_iter().for_each(|id| self.unit[id].is_assigned = true);
    }

    pub(super) fn result_value(&mut self, span: Span) -> Result<ExprId> {
        match self.context {
            Context::Annotation(Setting { result: Some(Ty::VOID), .. }) => {
                Err(Problem::new(span, "a `void` function has no `\\result`"))
            }
            Context::Annotation(Setting { result: Some(ty), .. }) => Ok(self.add(ExprKind::Result, ty, span)),
            _ => Err(Problem::new(span, "`\\result` may be used only in `ensures`")),
        }
    }

    pub(super) fn earlier_value(&mut self, moment: Moment, inner: &ast::Expr, span: Span) -> Result<ExprId> {
        let Context::Annotation(setting) = self.context else {
            return Err(Problem::new(span, "earlier values may be used only in annotations"));
        };
        if moment == Moment::LoopEntry && !setting.is_for_loop {
            return Err(Problem::new(span, "`LoopEntry` may be used only in a loop's annotation"));
        }
        let is_at_entry = moment == Moment::FunctionEntry;
        let value =
            self.in_context(Context::Annotation(Setting { is_at_entry, ..setting }), |checker| checker.value(inner))?;
        let mut has_local = false;
        let mut visit = |part: ExprId| {
            has_local |= matches!(self.unit[part].kind, ExprKind::Variable(id) if matches!(self.unit[id].storage, Storage::Local));
        };
        self.unit.tree.walk(value, &mut visit, &mut |_| {});
        if has_local && is_at_entry {
            return Err(Problem::new(span, "a local variable has no value at the function's entry"));
        }
        Ok(self.add(ExprKind::At(moment, value), self.ty(value), span))
    }

    pub(super) fn note_mention(&mut self, id: VariableId) {
        if let Context::Annotation(Setting { is_at_entry: true, .. }) = self.context {
            self.unit[id].is_recalled = true;
        }
    }

    pub(super) fn path_function(&mut self, name: &str, arguments: &[ast::Expr], span: Span) -> Result<ExprId> {
        let arity = PATH_FUNCTIONS.iter().find(|function| function.0 == name).map_or(0, |function| function.1);
        let (arguments, link) = match arguments {
            [pointers @ .., ast::Expr { kind: ast::ExprKind::Name(link), span }]
                if pointers.len() == arity && self.is_c() =>
            {
                (pointers, Some((*link, *span)))
            }
            _ => (arguments, None),
        };
        check_arity(name, arity, arguments.len(), span)?;
        let mut pointers = Vec::with_capacity(2);
        for argument in arguments {
            let value = self.value(argument)?;
            pointers.push(self.as_pointer(value)?);
        }
        if matches!(name, "isNull" | "length") {
            pointers.push(self.int(0, Ty::VOID_POINTER, span));
        }
        let function = match name {
            "alias" | "isNull" => return self.compare(Comparison::Eq, pointers[0], pointers[1], span),
            "isPath" => PathFunction::IsPath,
            "disjoint" => PathFunction::Disjoint,
            "circular" => PathFunction::Circular,
            "intact" => PathFunction::Intact,
            _ => PathFunction::Length,
        };
        let is_capped = function == PathFunction::Length && (name == "length" || !self.is_exact());
        let link = link.map(|(link, span)| self.link_offset(&pointers, link, span)).transpose()?;
        let pointers = self.unit.tree.list(&pointers);
        Ok(self.add(ExprKind::Path { function, is_capped, link, pointers }, Ty::INT, span))
    }

    fn link_offset(&self, pointers: &[ExprId], name: crate::syntax::symbol::Symbol, span: Span) -> Result<u32> {
        let types = &self.unit.types;
        let offset = |cell: Ty| {
            let crate::typed::types::Kind::Record(record) = types.kind(cell) else { return None };
            let path = self.find_member(record, name)?;
            let is_link = types.pointee(types.field(*path.first()?).ty)?.is(cell);
            is_link.then(|| u32::try_from(path.iter().map(|&field| types.field(field).offset).sum::<u64>()).ok())?
        };
        let cells = pointers
            .iter()
            .filter(|&&id| self.unit.tree.integer(id) != Some(0))
            .map(|&id| types.pointee(self.ty(id)).and_then(offset));
        let common = cells.reduce(|one, other| if one == other { one } else { None }).flatten();
        common.ok_or_else(|| {
            Problem::new(span, format!("`{}` is no link of the cells that these pointers point to", self.text(name)))
        })
    }
}
