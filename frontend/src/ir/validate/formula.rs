//! Checks that a formula names only what is in sight, and never takes a pointer for an integer.

use super::{Result, Scope, check_bit_field, check_scalar, item, passed_as, require, scalar_of};
use crate::ir::{Contract, Formula, Moment, PathFunction, Scalar};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Sort {
    Integer,
    Pointer,
}

impl Sort {
    pub fn of(scalar: Scalar) -> Result<Self> {
        match scalar {
            Scalar::Int(_) => Ok(Self::Integer),
            Scalar::Pointer => Ok(Self::Pointer),
            Scalar::Float { .. } => Err("a formula has a float".into()),
        }
    }
}

pub(super) fn check_contract(scope: Scope<'_>, contract: &Contract) -> Result {
    contract.formulas().try_for_each(|formula| scope.sort(formula).map(drop))?;
    let requires = contract.requires.iter().flat_map(|clause| &clause.parts).map(|part| &part.0);
    let mut has_result = false;
    for formula in requires.chain(contract.decreases.iter().flat_map(|measure| &measure.parts)) {
        formula.walk(&mut |part| has_result |= *part == Formula::Result);
    }
    require(!has_result, "`result` is outside an `ensures`")
}

impl Scope<'_> {
    pub(super) fn check_moment(self, moment: Moment) -> Result {
        let exists = moment == Moment::ENTRY || self.body.is_some_and(|body| moment.0 < body.moments);
        if exists { Ok(()) } else { Err(format!("there is no moment {}", moment.0)) }
    }

    fn check_sorts<'f>(self, formulas: impl IntoIterator<Item = &'f Formula>, sort: Sort) -> Result {
        let cause = "a formula mixes pointers and integers";
        formulas.into_iter().try_for_each(|formula| require(self.sort(formula)? == sort, cause))
    }

    /// Pointers, each followed by a size.
    fn check_extents(self, parts: &[Formula]) -> Result {
        self.check_sorts(parts.iter().step_by(2), Sort::Pointer)?;
        self.check_sorts(parts.iter().skip(1).step_by(2), Sort::Integer)
    }

    fn common_sort(self, one: &Formula, other: &Formula) -> Result<Sort> {
        let sort = self.sort(one)?;
        self.check_sorts([other], sort).map(|()| sort)
    }

    pub(super) fn sort(self, formula: &Formula) -> Result<Sort> {
        let integer = |checked: Result| checked.map(|()| Sort::Integer);
        match formula {
            Formula::Operand(operand) => Sort::of(self.scalar(*operand)?),
            Formula::Inf => Ok(Sort::Integer),
            Formula::Argument(_) | Formula::Result if self.body.is_some() => {
                Err("`argument` or `result` is outside a contract".into())
            }
            Formula::Argument(index) => {
                Sort::of(passed_as(self.module, item(&self.function.parameters, *index as usize, "parameter")?)?)
            }
            Formula::Result => Sort::of(scalar_of(self.module, self.function.result)?.ok_or("`result` is no scalar")?),
            Formula::At(moment, inner) => self.check_moment(*moment).and_then(|()| self.sort(inner)),
            Formula::Load { address, scalar, bit_field, .. } => {
                self.check_sorts([&**address], Sort::Pointer)?;
                check_bit_field(*bit_field, *scalar)?;
                Sort::of(check_scalar(*scalar)?)
            }
            Formula::Offset { pointer, index, .. } => {
                self.check_sorts([&**index], Sort::Integer)?;
                self.check_sorts([&**pointer], Sort::Pointer).map(|()| Sort::Pointer)
            }
            Formula::Convert(to, inner) => {
                check_scalar(Scalar::Int(*to))?;
                integer(self.check_sorts([&**inner], Sort::Integer))
            }
            Formula::Binary(_, parts) => integer(self.check_sorts(&**parts, Sort::Integer)),
            Formula::Compare(_, parts) => integer(self.common_sort(&parts[0], &parts[1]).map(drop)),
            Formula::Not(inner) => integer(self.sort(inner).map(drop)),
            Formula::All(parts) | Formula::Any(parts) => {
                integer(parts.iter().try_for_each(|part| self.sort(part).map(drop)))
            }
            Formula::Valid(parts) => integer(self.check_extents(&**parts)),
            Formula::Separated(parts) => integer(self.check_extents(&**parts)),
            Formula::Forall { parts, .. } => {
                self.sort(&parts[1]).and_then(|_| integer(self.check_sorts([&parts[0]], Sort::Pointer)))
            }
            Formula::Bound(_) => Ok(Sort::Pointer),
            Formula::If(parts) => self.sort(&parts[0]).and_then(|_| self.common_sort(&parts[1], &parts[2])),
            Formula::Path { function, link, pointers } => {
                let count = match function {
                    PathFunction::Length | PathFunction::IsPath | PathFunction::Disjoint => 2,
                    PathFunction::Circular | PathFunction::Intact => 1,
                };
                require(pointers.len() == count, "a path function has the wrong number of pointers")?;
                require(link.is_some() || *function == PathFunction::Intact, "a path function has no link")?;
                integer(self.check_sorts(pointers, Sort::Pointer))
            }
        }
    }
}
