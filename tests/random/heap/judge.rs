//! The rules that slh's answer on a generated program must keep.

use super::generate::Program;
use crate::random::native::Runs;

pub struct Answer {
    pub verdict: String,
    /// The line and kind of each failure whose cause is `bug`.
    pub bugs: Vec<(u64, String)>,
}

pub struct Trial<'p> {
    pub program: &'p Program,
    pub runs: Runs,
    pub answer: Answer,
}

impl Trial<'_> {
    /// The rule that is broken, if any. A twin comes with the trial of the program that it was made from.
    pub fn offence(&self, original: Option<&Self>) -> Option<String> {
        let is_proved = self.answer.verdict == "proved" && !self.program.may_recurse_for_ever;
        if self.program.fault.is_none() && !self.runs.are_clean() {
            Some(format!("the generator is wrong: no fault was planted, but {:?}", self.runs))
        } else if self.answer.verdict == "error" {
            Some("refused".into())
        } else if is_proved && !self.runs.are_clean() {
            Some(format!("false proof: {:?}", self.runs))
        } else if is_proved && original.is_some_and(|original| !original.answer.bugs.is_empty()) {
            Some("false proof: another form of it has a bug".into())
        } else {
            let (line, kind) = self.answer.bugs.iter().find(|(_, kind)| !self.is_real(kind))?;
            Some(format!("false bug: {kind} on line {line}, with {:?}", self.runs))
        }
    }

    fn is_real(&self, kind: &str) -> bool {
        let Some(fault) = self.program.fault else { return false };
        let is_confirmed = match kind {
            "memory-leak" => self.runs.leaked,
            // The compiler ignores contracts, so it sees only what follows from a broken one.
            "precondition" | "postcondition" => !self.runs.are_clean() || self.program.text.contains("//@"),
            _ => self.runs.crashed,
        };
        is_confirmed || fault.kinds.contains(&kind)
    }

    /// The row that it is counted in.
    pub fn group(&self) -> &'static str {
        match (self.program.fault, self.runs.are_clean()) {
            (None, _) => "right",
            (Some(_), false) => "faulty, caught by a sanitizer",
            (Some(_), true) => "faulty, not caught",
        }
    }
}
