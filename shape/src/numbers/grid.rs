//! The numbers of a state as one tuple, which can be compared and joined with another of the same length.
//!
//! A join keeps the equations and congruences of both sides (Granger's grids), and bounds on single numbers and on
//! differences. So it finds that a counter is the sum of two lengths, or that an offset is eight times an index.

use super::{Linear, MAX_FACTS, Numbers, Symbol, UNBOUNDED, clamp_bound};

/// Relations with larger factors or gaps than this are accidents of the first iterations.
const LARGEST_RELATION: i128 = 1 << 20;
/// Up to this many joins, a bound that leaps is taken as it is. After the second number, only fixed thresholds are tried.
const PATIENT_JOINS: [u32; 2] = [6, 12];

#[derive(Clone, Debug)]
pub struct Tuple {
    pub slots: Vec<Linear>,
    pub numbers: Numbers,
}

/// How a bound that keeps growing is given up.
#[derive(Clone, Copy)]
pub struct Widening<'w> {
    /// The constants of the program that may bound a number, in rising order.
    pub thresholds: &'w [i128],
    /// How often the state has been joined before.
    pub joins: u32,
}

#[derive(Clone, Copy, PartialEq)]
enum Direction {
    /// With its sign.
    Number(i128),
    Length,
    Relation,
}

impl Widening<'_> {
    fn relax(self, old: i128, new: i128, direction: Direction) -> i128 {
        let least = |bounds: &mut dyn Iterator<Item = i128>| bounds.filter(|&bound| bound >= new).min();
        let Direction::Number(sign) = direction else {
            let bounds: &[i128] = if direction == Direction::Length { &[-2, -1] } else { &[-1, 0, 1] };
            return least(&mut bounds.iter().copied()).unwrap_or(UNBOUNDED);
        };
        if new > old + 1 && self.joins < PATIENT_JOINS[0] {
            return new;
        }
        let own = if self.joins < PATIENT_JOINS[1] { self.thresholds } else { &[] };
        let of_types = [7, 8, 15, 16, 31, 32, 63, 64].map(|bits| (1 << bits) - i128::from(sign > 0));
        let of_types = of_types.into_iter().skip(if self.joins < PATIENT_JOINS[1] { 4 } else { 0 });
        least(&mut own.iter().map(|bound| bound * sign).chain([-1, 0, 1]).chain(of_types)).unwrap_or(UNBOUNDED)
    }
}

/// `target -= factor * source`
fn subtract(target: &mut [i128], factor: i128, source: &[i128]) -> Option<()> {
    if factor == 0 {
        return Some(());
    }
    for (entry, &other) in target.iter_mut().zip(source) {
        *entry = entry.checked_sub(other.checked_mul(factor)?).filter(|entry| entry.unsigned_abs() < 1 << 100)?;
    }
    Some(())
}

/// A basis in Hermite normal form for the lattice of the columns. It also reduces the point `base`.
fn hermite(mut columns: Vec<Vec<i128>>, base: &mut Vec<i128>) -> Option<Vec<Vec<i128>>> {
    let mut basis: Vec<Vec<i128>> = Vec::new();
    for row in 0..base.len() {
        let Some(at) = columns.iter().position(|column| column[row] != 0) else { continue };
        let mut pivot = columns.swap_remove(at);
        for column in &mut columns {
            // Euclid's algorithm, on whole columns.
            while column[row] != 0 {
                let factor = pivot[row] / column[row];
                subtract(&mut pivot, factor, column)?;
                std::mem::swap(&mut pivot, column);
            }
        }
        let sign = pivot[row].signum();
        pivot.iter_mut().for_each(|entry| *entry *= sign);
        for earlier in basis.iter_mut().chain([&mut *base]) {
            let factor = earlier[row].div_euclid(pivot[row]);
            subtract(earlier, factor, &pivot)?;
        }
        basis.push(pivot);
    }
    Some(basis)
}

/// The smallest grid that has the values of both tuples, in Hermite normal form: each symbol is the last term of the
/// first slot that mentions it.
fn span(sides: [&[Linear]; 2]) -> Option<Vec<Linear>> {
    let [first, second] = sides;
    if first.iter().chain(second).any(Linear::has_overflowed) {
        return None;
    }
    let rows: Vec<usize> =
        (0..first.len()).filter(|&at| !first[at].terms.is_empty() || first[at] != second[at]).collect();
    let mut base: Vec<i128> = rows.iter().map(|&at| first[at].constant).collect();
    let mut columns = vec![rows.iter().map(|&at| second[at].constant - first[at].constant).collect::<Vec<_>>()];
    for side in sides.into_iter().take(if first == second { 1 } else { 2 }) {
        let mut symbols: Vec<Symbol> = rows.iter().flat_map(|&at| &side[at].terms).map(|term| term.0).collect();
        symbols.sort_unstable();
        symbols.dedup();
        columns.extend(symbols.into_iter().map(|symbol| rows.iter().map(|&at| side[at].coefficient(symbol)).collect()));
    }
    let large_rows = |columns: &[Vec<i128>]| -> Vec<usize> {
        (0..rows.len()).filter(|&row| columns.iter().any(|column| column[row].abs() > LARGEST_RELATION)).collect()
    };
    let mut accidents = large_rows(&columns);
    // A large step is no accident if the small ones already lead there.
    if !accidents.is_empty()
        && let Some(basis) = hermite(columns.clone(), &mut base.clone())
    {
        accidents = large_rows(&basis);
    }
    for row in accidents {
        columns.iter_mut().for_each(|column| column[row] = 0);
        columns.push((0..rows.len()).map(|other| (other == row).into()).collect());
    }
    let basis = hermite(columns, &mut base)?;
    let mut slots = first.to_vec();
    for (row, &at) in rows.iter().enumerate() {
        let add = |form: Linear, (symbol, column): (Symbol, &Vec<i128>)| {
            form.plus_times(column[row], &Linear::symbol(symbol))
        };
        slots[at] = (0..).zip(&basis).fold(base[row].into(), add);
    }
    (!slots.iter().any(Linear::has_overflowed)).then_some(slots)
}

/// What the symbols of a grid are in a tuple, if all its values lie on the grid.
fn solve(grid: &[Linear], slots: &[Linear]) -> Option<Vec<Linear>> {
    let mut images: Vec<Linear> = Vec::new();
    for (form, slot) in grid.iter().zip(slots) {
        let rest = slot - &form.substitute(|symbol| images.get(symbol as usize).cloned().unwrap_or_default());
        match form.terms.last() {
            Some(&(symbol, factor)) if symbol as usize == images.len() && rest.remainder(factor.into())? == 0 => {
                images.push(rest.quotient(factor.into())?);
            }
            last if last.is_none_or(|last| (last.0 as usize) < images.len()) && rest.as_constant()? == 0 => {}
            _ => return None,
        }
    }
    Some(images)
}

impl Tuple {
    /// If this result of a join has every value of the other tuple: what its symbols are there.
    pub fn embed(&self, other: &Self) -> Option<Vec<Linear>> {
        let images = solve(&self.slots, &other.slots)?;
        let (Numbers { ranges, differences, facts, .. }, given) = (&self.numbers, &other.numbers);
        let is_within = |(&(low, high), image): (&(i128, i128), &Linear)| {
            (high >= UNBOUNDED || given.upper(image) <= high) && (low <= -UNBOUNDED || given.lower(image) >= low)
        };
        let image = |symbol: Symbol| &images[symbol as usize];
        let holds = ranges.iter().zip(&images).all(is_within)
            && differences.iter().all(|&(left, right, most)| given.upper(&(image(left) - image(right))) <= most)
            && facts.iter().all(|fact| given.upper(&fact.substitute(|symbol| image(symbol).clone())) <= 0);
        holds.then_some(images)
    }

    /// A tuple with the values of both, and with no symbols but those that its slots need. `lengths` marks the slots
    /// that count cells. `None` if the numbers grow too large.
    pub fn join(&self, other: &Self, lengths: &[bool], widening: Option<Widening<'_>>) -> Option<Self> {
        let slots = span([&self.slots, &other.slots])?;
        let images = [solve(&slots, &self.slots)?, solve(&slots, &other.slots)?];
        let bound = |form: &Linear, direction: Direction| {
            let image = |side: usize| form.substitute(|symbol| images[side][symbol as usize].clone());
            let before = image(0);
            let old = self.numbers.upper(&before);
            if old >= UNBOUNDED || std::ptr::eq(self, other) {
                return old;
            }
            match (other.numbers.upper(&image(1)), widening) {
                (new, Some(widening)) if new > old && !before.terms.is_empty() => widening.relax(old, new, direction),
                (new, _) => new.max(old),
            }
        };
        let mut numbers = Numbers::default();
        for (slot, &is_length) in slots.iter().zip(lengths) {
            if slot.terms.last().is_some_and(|last| last.0 == numbers.symbol_count()) {
                let direction =
                    |sign| if is_length && slot.content() == 1 { Direction::Length } else { Direction::Number(sign) };
                let symbol = Linear::symbol(numbers.symbol_count());
                numbers.fresh(-bound(&-&symbol, direction(-1)), bound(&symbol, direction(1)));
            }
        }
        let symbols = 0..numbers.symbol_count();
        for (left, right) in symbols.clone().flat_map(|left| symbols.clone().map(move |right| (left, right))) {
            if left != right {
                let most = bound(&(&Linear::symbol(left) - &Linear::symbol(right)), Direction::Relation);
                if most.abs() <= LARGEST_RELATION && most < numbers.difference(left, right) {
                    numbers.differences.push((left, right, most));
                }
            }
        }
        let mut forms: Vec<&Linear> = Vec::new();
        for slot in slots.iter().filter(|slot| !slot.terms.is_empty()) {
            if !forms.contains(&slot) {
                forms.push(slot);
            }
        }
        let sums = forms.iter().filter(|slot| slot.terms.len() > 1).flat_map(|&slot| [slot.clone(), -slot]);
        // An index stays below a size that is known to be even, or to be a sum, though that is no difference of symbols.
        let is_plain = |slot: &Linear| matches!(slot.terms[..], [(_, 1)]);
        let pairs = forms.iter().flat_map(|&one| forms.iter().map(move |&other| (one, other)));
        let gaps = pairs
            .filter(|&(one, other)| is_plain(one) && !is_plain(other) && other.coefficient(one.terms[0].0) == 0)
            .map(|(one, other)| one - other);
        for (form, limit) in sums.map(|form| (form, LARGEST_RELATION)).chain(gaps.map(|form| (form, 1))) {
            let most = clamp_bound(bound(&form, Direction::Relation));
            if most.abs() <= limit && most < numbers.upper(&form) && numbers.facts.len() < MAX_FACTS {
                numbers.facts.push(form.plus(-most));
            }
        }
        Some(Self { slots, numbers })
    }

    /// Adds the symbols of this result of a join to other numbers, and gives its slots in terms of those.
    pub fn import_into(&self, numbers: &mut Numbers) -> Option<Vec<Linear>> {
        let first = numbers.symbol_count();
        let shift = |form: &Linear| {
            let terms = form.terms.iter().map(|&(symbol, factor)| (symbol + first, factor));
            Linear { constant: form.constant, terms: terms.collect() }
        };
        numbers.ranges.extend(&self.numbers.ranges);
        let differences = || self.numbers.differences.iter().map(|known| (known.0 + first, known.1 + first, known.2));
        numbers.differences.extend(differences());
        let is_possible = differences().all(|(left, right, most)| numbers.spread(left, right, most))
            && self.numbers.facts.iter().all(|fact| numbers.assume(&shift(fact)));
        is_possible.then(|| self.slots.iter().map(shift).collect())
    }
}
