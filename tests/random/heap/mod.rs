//! Generated heap programs in C, half with a planted fault, judged against their runs under the sanitizers.
//!
//! `SLH_TEST_C_PROGRAMS` and `SLH_TEST_SEED` choose a longer or another run. The programs that break a rule are kept in
//! `tmp/heap-programs` in Cargo's target folder. So are those that are proved although a fault was planted, which is
//! right only if no run reaches it.

mod generate;
mod judge;
mod piece;
mod template;

use std::collections::{BTreeMap, HashMap};
use std::ops::Range;

use generate::{Program, generate};
use judge::{Answer, Trial};

use super::native;
use crate::support::{Evidence, File, Scratch, setting};

const BATCH: u64 = 200;

/// A twin does what its original does, so only the originals are run.
fn try_all(families: &[(Program, Option<Program>)]) -> Vec<(Trial<'_>, Option<Trial<'_>>)> {
    let (scratch, path) = (Scratch::new(), |program: &Program| format!("programs/{}.c", program.name));
    for program in families.iter().flat_map(|(original, twin)| std::iter::once(original).chain(twin)) {
        scratch.write(&path(program), &program.text);
    }
    let (runs, report) = std::thread::scope(|scope| {
        let sources = families.iter().map(|(original, _)| (&*original.text, &*original.names));
        let runs = scope.spawn(|| native::run(&scratch.path(""), sources));
        let report = scratch.verify(&format!("--no-cache --timeout {} programs", setting("SLH_TEST_TIMEOUT", 120)));
        (runs.join().unwrap(), report)
    });
    let files: HashMap<&str, File<'_>> = report.files().into_iter().map(|file| (file.path(), file)).collect();
    let trial = |program, runs| {
        let file = files[&*path(program)];
        Trial { program, runs, answer: Answer { verdict: file.verdict().into(), bugs: file.bugs() } }
    };
    let families = families.iter().zip(runs);
    families
        .map(|((original, twin), runs)| (trial(original, runs), twin.as_ref().map(|twin| trial(twin, runs))))
        .collect()
}

struct Tally {
    /// By group and verdict. Twins are counted apart.
    counts: BTreeMap<(&'static str, String), u64>,
    offences: Vec<String>,
    kept: Evidence,
}

impl Tally {
    fn add_batch(&mut self, seeds: Range<u64>) {
        let families: Vec<_> = seeds.map(generate).collect();
        for (original, twin) in try_all(&families) {
            self.add(&original, None);
            twin.iter().for_each(|twin| self.add(twin, Some(&original)));
        }
    }

    fn add(&mut self, trial: &Trial<'_>, original: Option<&Trial<'_>>) {
        let (Program { name, text, fault, .. }, verdict) = (trial.program, &trial.answer.verdict);
        let group = if original.is_some() { "twins of faulty programs" } else { trial.group() };
        *self.counts.entry((group, verdict.clone())).or_default() += 1;
        if let Some(offence) = trial.offence(original) {
            let path = self.kept.keep(&format!("{name}.c"), text);
            self.offences.push(format!("{}: {offence}", path.display()));
        } else if fault.is_some() && verdict == "proved" {
            self.kept.keep(&format!("proved-with-a-fault/{name}.c"), text);
        }
    }

    fn count(&self, group: &'static str, verdict: &str) -> u64 {
        self.counts.get(&(group, verdict.into())).copied().unwrap_or(0)
    }
}

#[test]
fn no_fault_is_proved_and_no_bug_is_false() {
    if !native::has_sanitizers(&Scratch::new().path("")) {
        return;
    }
    let (first, count) = (setting("SLH_TEST_SEED", 0), setting("SLH_TEST_C_PROGRAMS", 60));
    let mut tally = Tally { counts: BTreeMap::new(), offences: Vec::new(), kept: Evidence::new("heap-programs") };
    for start in (first..first + count).step_by(BATCH as usize) {
        let end = (start + BATCH).min(first + count);
        tally.add_batch(start..end);
        println!("{} programs, {} offences", end - first, tally.offences.len());
    }
    for ((group, verdict), count) in &tally.counts {
        println!("{count:>7} {group}: {verdict}");
    }
    assert!(tally.offences.is_empty(), "\n{}", tally.offences.join("\n"));
    // A verifier that always answered `unknown` would keep every rule.
    assert!(tally.count("right", "proved") > count / 8, "too few proofs");
    assert!(tally.count("faulty, caught by a sanitizer", "failed") > count / 4, "too few bugs");
}
