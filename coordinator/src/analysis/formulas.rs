//! Decides the raw formulas of a `.vc` file.

use slh_core::formula_text::{self, Document};
use slh_core::logic::Canonical;
use slh_core::program::{CheckKind, Site};
use slh_core::source::SourceMap;
use slh_proto::{Verdict, v1};

use super::discharge::Effort;
use super::findings::{Findings, Standing};
use super::texts::Text;
use crate::oracle::Oracle;
use crate::queue::Outcome;

const CLAIMS_AT_ONCE: usize = 128;

pub(super) async fn decide(oracle: &Oracle<'_>, text: &str) -> v1::FileReport {
    let text = &Text { path: "", text, map: SourceMap::plain(text), base: 0 };
    let mut document = match formula_text::read(text.text, oracle.run.semantics.width) {
        Ok(document) => document,
        Err(problem) => return v1::FileReport::of_error(problem.message, Some(text.locate(problem.span))),
    };
    let mut findings = Findings::default();
    for first in (0..document.claims.len()).step_by(CLAIMS_AT_ONCE) {
        let vcs: Vec<Canonical> =
            (first..document.claims.len()).take(CLAIMS_AT_ONCE).map(|claim| document.vc(claim)).collect();
        let outcomes = oracle.decide_all(vcs.iter().map(|vc| vc.vc.clone()).collect(), None).await;
        for ((claim, vc), outcome) in (first..).zip(vcs).zip(outcomes) {
            let site =
                Site { span: document.claims[claim].span, kind: CheckKind::Assertion, function: "formula".into() };
            if oracle.run.options.list_vcs {
                findings.vcs.push((site.clone(), vc.vc.clone()));
            }
            let is_refuted = matches!(outcome.verdict.as_deref(), Ok(Verdict::Refuted(_)));
            let exclusive = if is_refuted { document.exclusive_vc(claim) } else { None };
            let standing = match exclusive {
                Some(exclusive) => {
                    match judge(text, &document, claim, &exclusive, &oracle.decide(exclusive.vc.clone()).await) {
                        Standing::Proved => Standing::Unknown(
                            "it rests on two definitions of one heap being equal, which slh does not decide".into(),
                        ),
                        standing => standing,
                    }
                }
                None => judge(text, &document, claim, &vc, &outcome),
            };
            findings.record(site, standing, Effort::of(&outcome));
        }
    }
    findings.into_report(|span| text.locate(span), oracle)
}

fn judge(text: &Text<'_>, document: &Document, claim: usize, vc: &Canonical, outcome: &Outcome) -> Standing {
    match outcome.verdict.as_deref() {
        Ok(Verdict::Valid) => Standing::Proved,
        Ok(Verdict::Refuted(model)) => {
            let location = text.locate(document.claims[claim].span);
            let pictures = document.pictures(claim, vc, model).into_iter();
            let states = pictures.map(|(heap, picture)| v1::State {
                heap,
                ..v1::State::of(picture, v1::Moment::Failure, location.clone())
            });
            let counterexample = v1::Counterexample { states: states.collect(), ..v1::Counterexample::default() };
            Standing::Failed { counterexample, cause: v1::Cause::Bug, missing: Vec::new() }
        }
        Err(reason) => Standing::Unknown(reason.to_string()),
    }
}
