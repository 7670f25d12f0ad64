//! The clauses of a precondition, each as a formula and as the annotation that says the same.

use slh_frontend::ir::{Comparison, Formula, Integer, Operand, PathFunction};

use super::paths::{PathId, Paths, Types};
use crate::regions::types;

#[derive(Clone)]
pub(super) struct Claim {
    pub formula: Formula,
    pub text: String,
}

impl Claim {
    pub fn null() -> Self {
        Self { formula: Formula::Operand(Operand::Null), text: "NULL".into() }
    }

    fn compare(self, comparison: Comparison, sign: &str, other: Self) -> Self {
        Self {
            text: format!("{} {sign} {}", self.text, other.text),
            formula: Formula::Compare(comparison, [self.formula, other.formula].into()),
        }
    }

    pub fn equals(self, other: Self) -> Self {
        self.compare(Comparison::Eq, "==", other)
    }

    pub fn differs(self, other: Self) -> Self {
        self.compare(Comparison::Ne, "!=", other)
    }

    pub fn or(self, other: Self) -> Self {
        Self {
            text: format!("{} || {}", self.text, other.text),
            formula: Formula::Any(vec![self.formula, other.formula]),
        }
    }

    /// Only for a claim that is written as a call.
    pub fn negated(self) -> Self {
        Self { text: format!("!{}", self.text), formula: Formula::Not(self.formula.into()) }
    }
}

/// Makes claims about one entry's paths.
#[derive(Clone, Copy)]
pub(super) struct Claims<'c> {
    pub types: Types<'c>,
    pub paths: &'c Paths,
}

impl Claims<'_> {
    pub fn pointer(self, path: PathId) -> Claim {
        Claim { formula: self.paths.formula(path), text: self.paths[path].text.clone() }
    }

    pub fn is_null(self, path: PathId) -> Claim {
        self.pointer(path).equals(Claim::null())
    }

    pub fn is_not_null(self, path: PathId) -> Claim {
        self.pointer(path).differs(Claim::null())
    }

    pub fn member(self, holder: PathId, offset: u64) -> Option<Claim> {
        let piece = self.types.piece(self.paths[holder].pointee, offset)?;
        let formula = Formula::Load {
            address: self.paths.formula(holder).into(),
            offset: offset as i64,
            scalar: piece.scalar?,
            bit_field: piece.bit_field,
        };
        Some(Claim { formula, text: self.paths.member_text(holder, &piece.path) })
    }

    /// `other` is the second pointer, for the functions that have one.
    pub fn path(self, function: PathFunction, link: u64, first: PathId, other: Option<Claim>) -> Claim {
        let name = match function {
            PathFunction::Length => "pathLength",
            PathFunction::IsPath => "isPath",
            PathFunction::Disjoint => "disjoint",
            PathFunction::Circular => "circular",
            PathFunction::Intact => "intact",
        };
        let (pointers, mut texts): (Vec<_>, Vec<_>) =
            [self.pointer(first)].into_iter().chain(other).map(|it| (it.formula, it.text)).unzip();
        let cell = self.paths[first].pointee;
        if types::link(self.types.module, cell) != Some(link as i64) {
            texts.extend(self.types.piece(cell, link).map(|piece| piece.path.trim_start_matches('.').into()));
        }
        Claim {
            formula: Formula::Path { function, link: Some(link as i64), pointers },
            text: format!("{name}({})", texts.join(", ")),
        }
    }

    pub fn separated(self, one: PathId, other: PathId) -> Claim {
        let size = |path: PathId| {
            let size = self.types.module[self.paths[path].pointee].size.unwrap_or(1);
            Formula::Operand(Operand::Int(size.into(), Integer { bits: 64, signed: false }))
        };
        let formula =
            Formula::Separated([self.paths.formula(one), size(one), self.paths.formula(other), size(other)].into());
        Claim { formula, text: format!("\\separated({}, {})", self.paths[one].text, self.paths[other].text) }
    }
}
