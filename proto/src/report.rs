//! The parts of a report, from `slh-core`'s types.

use slh_core::encode::Semantics;
use slh_core::picture::{Picture, Target};
use slh_core::source::{SourceMap, Span};
use slh_frontend::interpret::Cleanup;
use slh_frontend::ir;

use crate::v1::{self, target::Sink, target::To};

impl From<ir::CheckKind> for v1::CheckKind {
    fn from(kind: ir::CheckKind) -> Self {
        match kind {
            ir::CheckKind::NullDereference => Self::NullDereference,
            ir::CheckKind::InvalidPointer => Self::InvalidPointer,
            ir::CheckKind::UseAfterFree => Self::UseAfterFree,
            ir::CheckKind::InvalidFree => Self::InvalidFree,
            ir::CheckKind::AllocationSize => Self::AllocationSize,
            ir::CheckKind::DivisionByZero => Self::DivisionByZero,
            ir::CheckKind::Overflow => Self::Overflow,
            ir::CheckKind::Assertion => Self::Assertion,
            ir::CheckKind::Precondition => Self::Precondition,
            ir::CheckKind::InvariantEntry => Self::InvariantEntry,
            ir::CheckKind::InvariantStep => Self::InvariantStep,
            ir::CheckKind::Postcondition => Self::Postcondition,
            ir::CheckKind::Termination => Self::Termination,
            ir::CheckKind::MemoryLeak => Self::MemoryLeak,
            ir::CheckKind::Unmodelled => Self::Unmodelled,
            ir::CheckKind::Frame => Self::Frame,
        }
    }
}

impl v1::Options {
    pub fn semantics(&self) -> Result<Semantics, String> {
        let widths = slh_core::logic::Logic::WIDTHS;
        let width = u8::try_from(self.width.unwrap_or(32)).ok().filter(|width| widths.contains(width));
        Ok(Semantics {
            width: width.ok_or_else(|| format!("the width must be from {} to {}", widths.start(), widths.end()))?,
            termination: self.termination,
            malloc_may_fail: self.malloc_may_fail,
            cleanup: match (self.require_cleanup, self.require_cleanup_of_locals) {
                (true, _) => Cleanup::All,
                (false, true) => Cleanup::Locals,
                (false, false) => Cleanup::Nothing,
            },
        })
    }
}

impl v1::Location {
    pub fn of(span: Span, text: &str, map: &SourceMap) -> Self {
        let position = map.position(text, span.start);
        let length = span.text(text).chars().take(1000).take_while(|&letter| letter != '\n').count() as u32;
        Self {
            file: position.file.unwrap_or_default().into(),
            line: position.line,
            column: position.column,
            length,
            source: None,
        }
    }
}

impl v1::Diagnostic {
    pub fn new(severity: v1::Severity, message: String, location: Option<v1::Location>) -> Self {
        Self { severity: severity.into(), message, location }
    }
}

impl v1::FileReport {
    /// A report whose verdict is the worst of its parts'.
    pub fn of(mut checks: Vec<v1::Check>, diagnostics: Vec<v1::Diagnostic>) -> Self {
        checks.iter_mut().for_each(v1::Check::add_wording);
        let has_error = diagnostics.iter().any(|diagnostic| diagnostic.severity() == v1::Severity::Error);
        let worst = checks.iter().map(v1::Check::verdict).max().unwrap_or(v1::Verdict::Proved);
        Self {
            verdict: if has_error { v1::Verdict::Error } else { worst }.into(),
            checks,
            diagnostics,
            ..Self::default()
        }
    }

    pub fn of_error(message: String, location: Option<v1::Location>) -> Self {
        Self::of(Vec::new(), vec![v1::Diagnostic::new(v1::Severity::Error, message, location)])
    }

    /// For a file that is not at fault itself.
    pub fn unverified(reason: &str) -> Self {
        let warning = v1::Diagnostic::new(v1::Severity::Warning, format!("not verified, because {reason}"), None);
        Self { verdict: v1::Verdict::Unknown.into(), diagnostics: vec![warning], ..Self::default() }
    }

    /// Every location in the report.
    pub fn locations_mut(&mut self) -> impl Iterator<Item = &mut v1::Location> {
        let of_checks = self.checks.iter_mut().flat_map(v1::Check::locations_mut);
        (self.diagnostics.iter_mut().map(|diagnostic| &mut diagnostic.location))
            .chain(self.annotations.iter_mut().map(|annotation| &mut annotation.location))
            .chain(self.vcs.iter_mut().map(|vc| &mut vc.location))
            .chain(self.assumptions.iter_mut().map(|assumption| &mut assumption.location))
            .chain(self.functions.iter_mut().map(|function| &mut function.location))
            .flatten()
            .chain(of_checks)
    }
}

impl v1::Check {
    pub fn locations_mut(&mut self) -> impl Iterator<Item = &mut v1::Location> {
        let of_run = self.counterexample.iter_mut().flat_map(|run| {
            let v1::Counterexample { states, related, .. } = &mut **run;
            states.iter_mut().map(|state| &mut state.location).chain(related.iter_mut().map(|it| &mut it.location))
        });
        let missing = self.missing.iter_mut().map(|annotation| &mut annotation.location);
        of_run.chain(missing).chain([&mut self.location]).flatten()
    }
}

impl From<Target> for v1::Target {
    fn from(target: Target) -> Self {
        let to = match target {
            Target::Null => To::Sink(Sink::Null.into()),
            Target::Unset => To::Sink(Sink::Unset.into()),
            Target::Freed => To::Sink(Sink::Freed.into()),
            Target::Cell(index) => To::Cell(index as u32),
        };
        Self { to: Some(to) }
    }
}

impl v1::State {
    pub fn of(picture: Picture, moment: v1::Moment, location: v1::Location) -> Self {
        let pointers = |named: Vec<(String, Target)>| {
            named.into_iter().map(|(name, target)| v1::Pointer { name, target: Some(target.into()) }).collect()
        };
        let integers = |values: Vec<(String, i128)>| {
            values.into_iter().map(|(name, value)| v1::Integer { name, value: value.to_string() }).collect()
        };
        Self {
            moment: moment.into(),
            location: Some(location),
            pointers: pointers(picture.pointers),
            integers: integers(picture.integers),
            cells: (picture.cells.into_iter())
                .map(|cell| v1::Cell {
                    next: Some(cell.next.into()),
                    steps: cell.steps.to_string(),
                    data: integers(cell.data),
                    links: pointers(cell.links),
                })
                .collect(),
            ..Self::default()
        }
    }
}
