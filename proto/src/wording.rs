//! The words for each kind of check. They travel with the newer kinds, since a client may be older than its coordinator.

use std::borrow::Cow;

use crate::v1::{Check, CheckKind};

impl CheckKind {
    /// What a check of this kind claims, and what it means that it fails.
    fn wording(self) -> (&'static str, &'static str) {
        match self {
            Self::NullDereference => ("the pointer is not NULL", "NULL may be dereferenced"),
            Self::InvalidPointer => {
                ("the pointer is valid", "a pointer that was never set, or an index out of range, may be used")
            }
            Self::UseAfterFree => ("the memory has not been freed", "memory may be used after it was freed"),
            Self::InvalidFree => {
                ("the pointer can be freed", "this may be freed already, or may not come from `malloc`")
            }
            Self::AllocationSize => ("the allocation is large enough", "the allocation may be smaller than its type"),
            Self::DivisionByZero => ("the divisor is not zero", "the divisor may be zero"),
            Self::Overflow => ("the result fits its type", "the result may overflow"),
            Self::Assertion | Self::Unspecified => ("the assertion holds", "the assertion may fail"),
            Self::Precondition => ("the call meets the precondition", "the call may break the precondition"),
            Self::InvariantEntry => ("the invariant holds on entry", "the invariant may not hold on entry to the loop"),
            Self::InvariantStep => ("each iteration keeps the invariant", "an iteration may break the invariant"),
            Self::Postcondition => ("the postcondition holds", "the postcondition may not hold"),
            Self::Termination => ("this ends", "this may not end"),
            Self::MemoryLeak => ("no cell is leaked", "a cell may become unreachable without being freed"),
            Self::Frame => (
                "`assigns` or `frees` lists what is changed",
                "this may change what `assigns` or `frees` does not list",
            ),
            Self::Unmodelled => ("this is safe", "something that slh does not model may hide a fault"),
        }
    }
}

impl Check {
    /// Every client knows the first kinds, so their words would only make reports larger.
    pub(crate) fn add_wording(&mut self) {
        if self.kind() > CheckKind::MemoryLeak {
            self.wording = self.kind().wording().0.into();
        }
    }

    fn foreign_wording(&self) -> Option<&str> {
        (self.kind() == CheckKind::Unspecified && !self.wording.is_empty()).then_some(&self.wording)
    }

    /// Completes "cannot tell whether ...".
    pub fn claim(&self) -> &str {
        self.foreign_wording().unwrap_or(self.kind().wording().0)
    }

    /// What it means that the check fails.
    pub fn failure(&self) -> Cow<'static, str> {
        match self.foreign_wording() {
            Some(claim) => format!("it may be false that {claim}").into(),
            None => self.kind().wording().1.into(),
        }
    }
}

#[cfg(test)]
mod tests {
    use crate::v1::{Check, CheckKind, FileReport};

    #[test]
    fn a_new_kind_carries_words_for_a_client_that_does_not_know_it() {
        let kinds = [CheckKind::MemoryLeak, CheckKind::Unmodelled];
        let checks = kinds.map(|kind| Check { kind: kind.into(), ..Check::default() });
        let [old, new]: [Check; 2] = FileReport::of(checks.into(), Vec::new()).checks.try_into().unwrap();
        assert_eq!((&*old.wording, old.claim()), ("", "no cell is leaked"));
        let foreign = Check { kind: 1000, ..new };
        assert_eq!(foreign.claim(), "this is safe");
        assert_eq!(foreign.failure(), "it may be false that this is safe");
    }
}
