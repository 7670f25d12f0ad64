//! Tries shape analysis on a program, at one precision after another, and says which of its proofs VCs may build on.

use std::collections::BTreeSet;

use slh_core::program::{CheckKind, Procedure, Site, Statement};
use slh_frontend::interpret::Cleanup;
use slh_frontend::ir::{FunctionId, Name};
use slh_frontend::source::Problem;
use slh_shape::{Obstacle, Precision, Task};

use super::drivers::COUNTS_OBJECTS;
use super::file::File;
use super::findings::{Findings, Standing};

/// Those that settle most programs, and cost least, come first.
const PRECISIONS: [Precision; 6] =
    [Precision::Shapes, Precision::Flags, Precision::Paths, Precision::Loose, Precision::Order, Precision::Relations];

/// How hard the analysis tries.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Round {
    /// Before any VC is made, so it must cost little more than those do.
    First,
    /// Only at the coarse precisions, since the user has a bug to mend first.
    BesideBug,
    /// Before inference.
    Second,
    Last,
}

impl Round {
    /// The work for each precision. A million takes about a quarter of a second.
    fn budget(self) -> u64 {
        match self {
            Self::First => 120_000,
            Self::BesideBug => 1_000_000,
            Self::Second => 3_000_000,
            Self::Last => 10_000_000,
        }
    }
}

/// What the analysis leaves other methods to hope for.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Outlook {
    Open,
    /// What is still open is mostly a matter of arithmetic.
    Analysed,
    Tree,
    /// Unless no run gets to a construct without a meaning, nothing after it is proved.
    Blocked,
}

pub(super) struct Shapes<'s> {
    file: &'s File<'s>,
    main: FunctionId,
    /// The functions that it calls, and itself.
    reached: BTreeSet<Name>,
    pub sites: Vec<Site>,
    /// The sites that only runs from `main` come to, and of those the ones that are proved.
    own: BTreeSet<Site>,
    pub proved: BTreeSet<Site>,
    /// The precisions that more work could finish, each with the work that it has had.
    unfinished: Vec<(Precision, u64)>,
    is_analysed: bool,
    is_blocked: bool,
    is_clean: bool,
    moves_null: bool,
    has_met_tree: bool,
    /// What its proofs rest on.
    pub assumptions: Vec<Problem>,
}

impl<'s> Shapes<'s> {
    /// It has nothing to try unless the group is a program without annotations.
    pub fn new(file: &'s File<'s>, procedures: &[Procedure]) -> Self {
        let (module, graph) = (file.program.written(), file.program.graph());
        let main =
            procedures.iter().find(|procedure| procedure.standing.is_program).map(|procedure| procedure.function);
        let analysed = main.is_some() && file.admits_shapes(procedures);
        let (procedures, precisions) = if analysed { (procedures, &PRECISIONS[..]) } else { (&[][..], &[][..]) };
        let sites = file.sites(procedures);
        let (programs, others): (Vec<_>, Vec<_>) = procedures.iter().partition(|it| it.standing.is_program);
        let others = others.into_iter().filter(|it| !it.speculative || it.standing.is_dead);
        let shared: BTreeSet<_> =
            others.flat_map(|other| graph.reached(other.function)).map(|id| &module[id].name).collect();
        let own = sites.iter().filter(|site| !shared.contains(&site.function)).cloned().collect();
        let unfinished = precisions.iter().map(|&precision| (precision, 0)).collect();
        let reached =
            programs.iter().flat_map(|main| graph.reached(main.function)).map(|id| module[id].name.clone()).collect();
        let (main, sites) = (main.unwrap_or(FunctionId(0)), sites.into_iter().collect());
        Self {
            file,
            main,
            reached,
            sites,
            own,
            proved: BTreeSet::new(),
            unfinished,
            is_analysed: false,
            is_blocked: false,
            is_clean: false,
            moves_null: false,
            has_met_tree: false,
            assumptions: Vec::new(),
        }
    }

    /// Goes on until each site is proved or has a verdict in `findings`.
    pub fn prove(&mut self, round: Round, findings: &Findings) {
        let (task, budget) = (self.file.task(self.file.program.written(), self.main), round.budget());
        // A summary pays only in a large program, and at an `exit` it cannot tell what its callers have allocated.
        let summarizes_calls = round != Round::First && task.cleanup != Cleanup::All;
        let task = Task { summarizes_calls, sites: &self.sites, ..task };
        // More work is for a program of which nothing is known yet, and a survey has other functions to get through.
        if round == Round::Last && (self.is_analysed || self.has_met_tree || self.file.is_survey()) {
            return;
        }
        let is_settled = |site: &Site| findings.sites.get(site).is_some_and(|finding| finding.standing.is_settled());
        while let Some(at) = self
            .unfinished
            .iter()
            .position(|tried| tried.1 < budget && (round != Round::BesideBug || tried.0 <= Precision::Flags))
            && self.own.iter().any(|site| !self.proved.contains(site) && !is_settled(site))
            && !self.file.oracle.is_out_of_time()
        {
            let precision = self.unfinished[at].0;
            // Paths that do not end soon mostly never do.
            let allowed = if precision == Precision::Paths { budget / 3 } else { budget };
            let attempt = slh_shape::attempt(task, precision, allowed);
            tracing::debug!(?precision, work = attempt.work, obstacle = ?attempt.result.as_ref().err(), "analysed shapes");
            self.unfinished[at].1 = budget;
            if attempt.work < allowed {
                self.unfinished.remove(at);
            }
            match attempt.result {
                Ok(proof) => {
                    self.is_analysed = true;
                    self.is_clean |= proof.is_clean;
                    self.moves_null |= proof.moves_null;
                    // It only helps where the exact graphs are too many.
                    self.unfinished.retain(|tried| tried.0 != Precision::Loose);
                    let before = self.proved.len();
                    let proved =
                        self.sites.iter().zip(proof.holds).filter(|(site, holds)| *holds && self.own.contains(site));
                    self.proved.extend(proved.map(|(site, _)| site.clone()));
                    let is_open_access =
                        |site: &Site| site.kind == CheckKind::InvalidPointer && !self.proved.contains(site);
                    if precision == Precision::Flags && proof.has_array_length && self.own.iter().any(is_open_access) {
                        self.unfinished.insert(0, (Precision::Indices, 0));
                    }
                    // Order and relations seldom help with anything but assertions, so they are tried only while they are cheap.
                    let is_open_assertion =
                        |site: &Site| site.kind == CheckKind::Assertion && !self.proved.contains(site);
                    if precision == Precision::Flags
                        && attempt.work > Round::BesideBug.budget()
                        && !self.own.iter().any(is_open_assertion)
                    {
                        self.unfinished.retain(|tried| !matches!(tried.0, Precision::Order | Precision::Relations));
                    }
                    if self.proved.len() > before && self.assumptions.is_empty() {
                        self.assumptions.extend(proof.counts_objects.map(|span| Problem::new(span, COUNTS_OBJECTS)));
                    }
                }
                Err(Obstacle::Unmodelled(_)) => self.unfinished.clear(),
                Err(Obstacle::Meaningless) => (self.unfinished, self.is_blocked) = (Vec::new(), true),
                Err(obstacle) => {
                    self.has_met_tree |= obstacle == Obstacle::Tree && (attempt.work < budget || round != Round::First);
                    // Graphs that are too many, or too deep, only get more so with a finer precision.
                    if precision == Precision::Flags && (obstacle == Obstacle::Tree || attempt.work >= budget) {
                        let work = if attempt.work >= budget { budget } else { u64::MAX };
                        self.unfinished
                            .iter_mut()
                            .filter(|tried| matches!(tried.0, Precision::Order | Precision::Relations))
                            .for_each(|tried| tried.1 = work);
                    }
                }
            }
        }
    }

    pub fn has_more_to_try(&self) -> bool {
        !self.unfinished.is_empty() && self.proved.len() < self.own.len()
    }

    pub fn outlook(&self) -> Outlook {
        match (self.is_analysed, self.has_met_tree) {
            (true, _) if self.own.len() == self.sites.len() => Outlook::Analysed,
            (false, true) => Outlook::Tree,
            (false, false) if self.is_blocked => Outlook::Blocked,
            _ => Outlook::Open,
        }
    }

    /// Runs have settled every check, so nothing rests on its proofs.
    pub fn forget(&mut self) {
        (self.proved, self.assumptions) = (BTreeSet::new(), Vec::new());
    }

    /// Whether it has proved every check of the group, and knows of no fault that has no check.
    pub fn is_complete(&self) -> bool {
        self.is_clean && self.proved.len() == self.sites.len()
    }

    pub fn record(&self, findings: &mut Findings) {
        for site in &self.proved {
            let standing = findings.standing_mut(site);
            match standing {
                Standing::Failed { cause: slh_proto::v1::Cause::Bug, .. } => {}
                _ => *standing = Standing::Proved,
            }
        }
    }

    /// Whether runs from `main` may come to the site, and it has no proof of that.
    pub fn leaves_open(&self, site: &Site) -> bool {
        self.reached.contains(&site.function) && !self.proved.contains(site)
    }

    /// The sites of its own proofs that VCs must prove as well, before their proofs of `others` count.
    ///
    /// VCs take each check for granted once it is passed, though some ask for more than the absence of a fault, and they may
    /// blame another place for a fault. Only the checks of arithmetic mean just the same to both methods.
    pub fn granted(&self, procedures: &[Procedure], others: &[Site]) -> Vec<Site> {
        if others.is_empty() {
            return Vec::new();
        }
        let is_arithmetic = |site: &Site| matches!(site.kind, CheckKind::Overflow | CheckKind::DivisionByZero);
        let is_plain = others.iter().all(is_arithmetic)
            && !self.moves_null
            && procedures.iter().all(|procedure| procedure.boundaries.is_empty());
        let statements = procedures.iter().flat_map(|procedure| &procedure.blocks).flat_map(|block| &block.statements);
        let doubted: BTreeSet<&Site> = statements
            .filter_map(|it| {
                if let Statement::Check(check) = it { check.caveat.as_ref().map(|_| &check.site) } else { None }
            })
            .collect();
        let is_granted = |site: &&Site| match site.kind {
            // No later check rests on these.
            CheckKind::MemoryLeak | CheckKind::Termination => others.iter().any(|other| other.kind == site.kind),
            CheckKind::Precondition | CheckKind::Unmodelled => true,
            _ => !is_plain || doubted.contains(site),
        };
        self.proved.iter().filter(is_granted).cloned().collect()
    }
}
