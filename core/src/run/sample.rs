//! Runs on small random inputs, smallest first. The seed is fixed, so the same procedure always gets the same runs.

use std::collections::BTreeMap;

use fastrand::Rng;

use super::machine::{Chooser, Machine, Prepared};
use super::{Endings, Evaluator, Observer, Script};
use crate::logic::{Cell, IntType, Kind, Link, Sort, Term, Value, World};
use crate::program::{Procedure, Site, Source, Statement};

/// The longest list of each round, and how many runs that round makes.
const ROUNDS: [(usize, usize); 6] = [(0, 6), (1, 30), (2, 80), (3, 80), (5, 60), (12, 24)];
/// Runs that an assumption stops at once are not counted, up to this many for each that is.
const RETRIES: usize = 6;
/// A run that uses up its fuel costs much and shows little, so it counts as this many.
const ENDLESS_RUN_WEIGHT: usize = 8;
const FUEL_PER_CELL: usize = 400;
const TOTAL_FUEL: usize = 400_000;

/// Makes the choices of a run at random.
struct RandomChooser<'d> {
    random: &'d mut Rng,
    procedure: &'d Procedure,
    constants: &'d [i128],
    size: usize,
    links: Vec<Link>,
    /// The heads of the lists, to be handed out in turn.
    heads: Vec<Cell>,
    /// How likely a choice is to be other than zero, in eighths.
    bias: u8,
    /// Values for declared inputs. They are drawn in the order of first use, so that the order of the declarations
    /// changes no run, and with it no later VC.
    drawn: Vec<(Term, Value)>,
    choices: Vec<(Term, Value)>,
}

impl RandomChooser<'_> {
    fn any_cell(&mut self) -> Cell {
        let cell = Cell(self.random.u32(Cell::SINKS - 1..self.links.len() as u32));
        if cell.is_sink() { Cell::NULL } else { cell }
    }

    /// One list for each pointer: empty, new, or part of an earlier one; ending in `NULL`, a cycle or another list.
    fn lay_lists(&mut self, pointers: usize) {
        let is_tidy = self.random.bool();
        for _ in 0..pointers {
            let (first, length) = (self.links.len() as u32, self.random.usize(..=self.size) as u32);
            if length == 0 || self.random.u8(..5) == 0 {
                let cell = self.any_cell();
                self.heads.push(cell);
                continue;
            }
            self.links.extend((1..=length).map(|step| Link::to(Cell(first + step))));
            let end = match self.random.u8(..4) {
                _ if is_tidy => Cell::NULL,
                0 => Cell::NULL,
                1 => Cell(first),
                _ => self.any_cell(),
            };
            self.links[(first + length - 1) as usize] = Link::to(end);
            self.heads.push(Cell(first));
        }
        self.random.shuffle(&mut self.heads);
    }

    fn number(&mut self, ty: IntType, is_choice: bool) -> Value {
        let size = self.size as i128;
        let value = match self.random.u8(..12) {
            _ if is_choice && self.random.u8(..8) >= self.bias => 0,
            0..=2 if !self.constants.is_empty() => {
                self.constants[self.random.usize(..self.constants.len())] + [0, 0, 0, 1, -1][self.random.usize(..5)]
            }
            3 => -self.random.i128(0..=size.max(1)),
            4 if size > 3 && self.random.u8(..4) == 0 => {
                if self.random.bool() {
                    ty.max()
                } else {
                    ty.min()
                }
            }
            _ => self.random.i128(is_choice.into()..=size.max(1)),
        };
        Value::Int(value.clamp(ty.min(), ty.max()))
    }
}

impl Chooser for RandomChooser<'_> {
    fn choose(&mut self, variable: Term, kind: Kind, source: Source, world: &mut World) -> Value {
        let is_unread =
            || !self.procedure.first_reads.contains_key(&variable) && !self.procedure.inputs.contains(&variable);
        let value = match self.drawn.iter().position(|drawn| drawn.0 == variable) {
            Some(at) => self.drawn.swap_remove(at).1,
            None if source == Source::Input && is_unread() => world.simplest(kind),
            None => self.draw(variable, kind, source, world),
        };
        self.choices.push((variable, value.clone()));
        value
    }
}

impl RandomChooser<'_> {
    fn draw(&mut self, variable: Term, kind: Kind, source: Source, world: &mut World) -> Value {
        let cells = self.links.len();
        match kind {
            _ if source == Source::Allocation => Value::Cell(world.add_cell()),
            _ if self.procedure.ghosts.contains(&variable) => world.simplest(kind),
            Kind::Bool => Value::Bool(self.random.u8(..8) < self.bias),
            Kind::Int(ty) => self.number(ty, source == Source::Choice),
            Kind::Cell | Kind::Fresh => Value::Cell(self.heads.pop().unwrap_or_else(|| self.any_cell())),
            Kind::Heap { .. } => Value::Heap(world.add_heap(self.links.clone())),
            Kind::IntField(ty) => {
                Value::field((0..cells).map(|_| self.number(ty, false)).collect::<Vec<_>>(), Value::Int(0))
            }
            Kind::CellField => {
                // Payloads that are assumed to be each their own cell's are simply left out.
                let count =
                    if self.procedure.facts_about_cells.axioms.is_empty() && self.random.bool() { cells } else { 0 };
                Value::field(
                    (0..count).map(|_| Value::Cell(self.any_cell())).collect::<Vec<_>>(),
                    Value::Cell(Cell::NULL),
                )
            }
        }
    }
}

pub struct Sampler<'p> {
    prepared: Prepared<'p>,
    constants: Vec<i128>,
    pointers: usize,
    /// The inputs that are declared among the statements and then read.
    declared: Vec<(Term, Kind)>,
}

impl<'p> Sampler<'p> {
    pub fn new(procedure: &'p Procedure, endings: Endings) -> Self {
        let statements = procedure.blocks.iter().flat_map(|block| &block.statements);
        let declared = statements.filter_map(|statement| {
            if let Statement::Havoc(variable, Source::Input) = statement { Some(variable) } else { None }
        });
        let mut declared: Vec<(Term, Kind)> = declared
            .filter(|variable| procedure.first_reads.contains_key(variable))
            .filter_map(|&variable| Some((variable, procedure.terms.as_symbol(variable)?.kind)))
            .collect();
        declared.sort_by_key(|input| procedure.first_reads[&input.0]);
        let inputs = procedure.inputs.iter().chain(declared.iter().map(|input| &input.0));
        let pointers = inputs.filter(|&&input| procedure.terms.sort(input) == Sort::Cell).count();
        Self { prepared: Prepared::new(procedure, endings), constants: procedure.constants(), pointers, declared }
    }

    /// For each site at which a run fails, the smallest such run. It stops early once all of `wanted` have one.
    pub fn find_failures(&self, wanted: &[Site]) -> BTreeMap<Site, Script> {
        self.run_all(&mut (), Some(wanted))
    }

    pub(crate) fn observe(mut self, observer: &mut impl Observer) {
        self.prepared.is_for_examples = true;
        self.run_all(observer, None);
    }

    fn run_all(&self, observer: &mut impl Observer, wanted: Option<&[Site]>) -> BTreeMap<Site, Script> {
        let (mut random, mut state, mut fuel) = (Rng::with_seed(0x5348), Evaluator::default(), TOTAL_FUEL);
        let mut smallest: BTreeMap<Site, ((usize, usize), Script)> = BTreeMap::new();
        for (size, runs) in ROUNDS {
            let mut allowance = runs * RETRIES;
            while allowance > 0 && fuel > 0 {
                let (links, bias) = (vec![Link::default(); Cell::SINKS as usize], [4, 6, 7][random.usize(..3)]);
                let mut chooser = RandomChooser {
                    random: &mut random,
                    procedure: self.prepared.procedure,
                    constants: &self.constants,
                    size,
                    links,
                    heads: Vec::new(),
                    bias,
                    drawn: Vec::new(),
                    choices: Vec::new(),
                };
                chooser.lay_lists(self.pointers);
                let mut world = World::with_cells(chooser.links.len() as u32);
                for &(variable, kind) in &self.declared {
                    let value = chooser.draw(variable, kind, Source::Input, &mut world);
                    chooser.drawn.push((variable, value));
                }
                let mut machine = Machine::new(&self.prepared, &mut state, world);
                let limit = FUEL_PER_CELL * (size + 2);
                let failure = machine.run(&mut chooser, observer, limit);
                fuel = fuel.saturating_sub(machine.steps);
                let weight = if machine.steps >= limit { ENDLESS_RUN_WEIGHT } else { 1 };
                allowance = allowance.saturating_sub(if machine.is_excluded { 1 } else { weight * RETRIES });
                let cost = (chooser.links.len(), machine.steps);
                if let Some(failure) =
                    failure.filter(|failure| smallest.get(&failure.site).is_none_or(|known| cost < known.0))
                {
                    smallest.insert(failure.site, (cost, Script { world: machine.world, choices: chooser.choices }));
                }
            }
            if wanted.is_some_and(|wanted| wanted.iter().all(|site| smallest.contains_key(site))) {
                break;
            }
        }
        smallest.into_iter().map(|(site, (_, script))| (site, script)).collect()
    }
}
