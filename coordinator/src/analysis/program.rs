//! Verifies a program's procedures.

use futures_util::StreamExt;
use slh_core::front::compile;
use slh_core::lower::Purpose;
use slh_core::program::Procedure;
use slh_core::source::Problem;
use slh_core::syntax::Dialect;
use slh_core::vcgen::{Plan, Subject, execute};
use slh_proto::v1;

use super::discharge::discharge;
use super::findings::{Findings, Text};
use super::vacuity::{self, Contradictions};
use crate::oracle::Oracle;

const PROCEDURES_AT_ONCE: usize = 16;

pub(super) async fn verify(oracle: &Oracle<'_>, text: &str, dialect: Dialect) -> v1::FileReport {
    let (lowered, map) = compile(text, dialect, oracle.run.semantics, Purpose::Proof);
    let text = Text { text, map: &map };
    let (mut findings, mut contradictions) = (Findings::default(), Contradictions::default());
    let mut proofs = futures_util::stream::iter(lowered.procedures)
        .map(|procedure| prove(oracle, text, procedure))
        .buffered(PROCEDURES_AT_ONCE);
    while let Some((found, contradicted)) = proofs.next().await {
        findings.absorb(found);
        contradictions.absorb(contradicted);
    }
    let diagnostic = |severity| {
        move |problem: Problem| v1::Diagnostic::new(severity, problem.message, Some(text.locate(problem.span)))
    };
    let errors = lowered.errors.into_iter().map(diagnostic(v1::Severity::Error));
    let warnings = lowered.warnings.into_iter().chain(contradictions.warnings()).map(diagnostic(v1::Severity::Warning));
    findings.into_report(text, oracle, errors.chain(warnings).collect())
}

async fn prove(oracle: &Oracle<'_>, text: Text<'_>, procedure: Procedure) -> (Findings, Contradictions) {
    let plan = Plan { termination: oracle.run.semantics.termination, ..Plan::default() };
    let mut execution = execute(&procedure, &plan);
    let is_check = |&index: &usize| matches!(execution.obligations[index].subject, Subject::Check { .. });
    let checks: Vec<usize> = (0..execution.obligations.len()).filter(is_check).collect();
    let mut settled = discharge(oracle, &mut execution, &checks, oracle.timeout_ms()).await;
    let contradictions = vacuity::examine(oracle, &mut execution, &mut settled).await;
    (Findings::of(text, &procedure, &mut execution, &mut settled), contradictions)
}
