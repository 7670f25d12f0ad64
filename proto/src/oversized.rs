//! Cuts a report down to the size of a message, so that one file cannot end a whole call.

use prost::Message;

use crate::{MAX_MESSAGE_BYTES, v1};

/// Room for the file's path, which a cached report gets later, and for the fields around the report.
const MARGIN_BYTES: usize = 1 << 20;

/// Keeps the first items that fit, and takes their bytes from the room.
fn keep_fitting<T: Message>(items: &mut Vec<T>, room: &mut usize) {
    // An item also has a tag and a length.
    items.retain(|item| room.checked_sub(item.encoded_len() + 6).map(|left| *room = left).is_some());
}

impl v1::FileReport {
    /// The later runs go first, which changes no verdict. If anything else must go, the report becomes an error.
    pub fn fit_into_message(&mut self) {
        self.fit_into(MAX_MESSAGE_BYTES - MARGIN_BYTES);
    }

    fn fit_into(&mut self, limit: usize) {
        let Some(mut excess) = self.encoded_len().checked_sub(limit).filter(|&excess| excess > 0) else { return };
        let too_large = format!("the report is larger than the limit of {} MiB", MAX_MESSAGE_BYTES >> 20);
        let mut shortened = 0;
        for run in self.checks.iter_mut().rev().flat_map(|check| &mut check.counterexample) {
            if excess > 0 {
                excess = excess.saturating_sub(run.states.drain(..).map(|state| state.encoded_len()).sum());
                excess = excess.saturating_sub(run.harness.take().map_or(0, |harness| harness.encoded_len()));
                (run.repeats, run.omitted_steps, shortened) = (None, 0, shortened + 1);
            }
        }
        if excess == 0 {
            let message = format!("{too_large}, so the last {shortened} failures come without their runs");
            return self.diagnostics.push(v1::Diagnostic::new(v1::Severity::Warning, message, None));
        }
        let (mut checks, mut room) = (std::mem::take(&mut self.checks), limit);
        checks.retain(|check| check.verdict() != v1::Verdict::Proved);
        checks.sort_by_key(|check| std::cmp::Reverse(check.verdict));
        keep_fitting(&mut self.diagnostics, &mut room);
        keep_fitting(&mut checks, &mut room);
        let mut diagnostics = std::mem::take(&mut self.diagnostics);
        let message = format!("{too_large}, so it lists only some of the checks; split the file");
        diagnostics.push(v1::Diagnostic::new(v1::Severity::Error, message, None));
        let path = std::mem::take(&mut self.path);
        *self = Self { index: self.index, path, solved: self.solved, ..Self::of(checks, diagnostics) };
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn report(verdict: v1::Verdict, states: usize) -> v1::FileReport {
        let state = v1::State { heap: "h".repeat(1000), ..Default::default() };
        let run = v1::Counterexample { states: vec![state; states], ..Default::default() };
        let check = v1::Check {
            verdict: verdict.into(),
            function: "f".repeat(100),
            counterexample: Some(run.into()),
            ..Default::default()
        };
        v1::FileReport::of(vec![check; 100], Vec::new())
    }

    #[test]
    fn runs_are_left_out_before_checks_are() {
        let mut failed = report(v1::Verdict::Failed, 5);
        failed.fit_into(50_000);
        assert!(failed.encoded_len() < 51_000 && failed.checks.len() == 100);
        assert_eq!(
            (failed.verdict(), failed.checks[0].counterexample.as_ref().unwrap().states.len()),
            (v1::Verdict::Failed, 5)
        );
    }

    #[test]
    fn a_report_that_loses_checks_is_an_error() {
        for verdict in [v1::Verdict::Proved, v1::Verdict::Failed] {
            let mut report = report(verdict, 0);
            report.fit_into(5000);
            assert!(report.encoded_len() < 6000 && report.verdict() == v1::Verdict::Error);
        }
    }
}
