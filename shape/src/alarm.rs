//! Collects the alarms, which are the places where some graph has a fault. A check is proved if no alarm can be its
//! failure.

use std::collections::BTreeSet;

use slh_frontend::interpret::Site;
use slh_frontend::ir::CheckKind;
use slh_frontend::source::Span;

/// The same for the kinds of check that may be blamed for one fault, and `None` for those of annotations.
pub fn family(kind: CheckKind) -> Option<CheckKind> {
    use CheckKind::*;
    match kind {
        NullDereference | InvalidPointer | UseAfterFree | InvalidFree | AllocationSize | Precondition => {
            Some(InvalidPointer)
        }
        DivisionByZero | Overflow => Some(Overflow),
        MemoryLeak | Assertion | Termination => Some(kind),
        InvariantEntry | InvariantStep | Postcondition | Unmodelled | Frame => None,
    }
}

/// Each has two places, since a fault of a call may be reported at the call or at an argument.
#[derive(Debug, Default)]
pub struct Alarms(BTreeSet<(CheckKind, [Span; 2])>);

impl Alarms {
    pub fn raise(&mut self, kind: CheckKind, places: [Span; 2]) {
        self.0.insert((kind, places));
    }

    pub fn has(&self, kind: CheckKind) -> bool {
        self.0.iter().any(|alarm| alarm.0 == kind)
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// For each site, whether it is proved because no alarm can be its failure.
    /// A leak has an exact place only if no holder was forgotten.
    pub fn proved_sites(&self, sites: &[Site], are_leaks_placed: bool) -> Vec<bool> {
        let mut holds: Vec<bool> = sites
            .iter()
            .map(|site| family(site.kind).is_some() || site.kind == CheckKind::Unmodelled && self.is_empty())
            .collect();
        for &(kind, places) in &self.0 {
            let is_placed = are_leaks_placed || kind != CheckKind::MemoryLeak;
            let is_near = |site: &Site| {
                is_placed && places.iter().any(|place| place.start <= site.span.end && site.span.start <= place.end)
            };
            let is_kin = |site: &Site| family(site.kind) == family(kind);
            // An alarm that has no check of its own could be that of any near it, or else of any at all.
            let circles: [&dyn Fn(&Site) -> bool; 4] = [
                &|site| is_placed && site.kind == kind && site.span == places[0],
                &|site| site.kind == kind && is_near(site),
                &|site| is_kin(site) && is_near(site),
                &is_kin,
            ];
            let is_blamed = circles.into_iter().find(|circle| sites.iter().any(circle)).unwrap_or(&is_kin);
            sites.iter().zip(&mut holds).for_each(|(site, holds)| *holds &= !is_blamed(site));
        }
        holds
    }
}
