//! Holds the bounds, joins and inclusions against all the points of a small cube.

use super::*;

const SYMBOLS: u32 = 3;
const REACH: i128 = 4;

type Point = [i128; SYMBOLS as usize];

fn form(rng: &mut fastrand::Rng) -> Linear {
    let factors = [-2, -1, -1, 0, 0, 0, 1, 1, 3];
    (0..SYMBOLS).fold(rng.i128(-REACH..=REACH).into(), |sum: Linear, symbol| {
        sum.plus_times(factors[rng.usize(..factors.len())], &Linear::symbol(symbol))
    })
}

fn at(form: &Linear, point: &Point) -> i128 {
    form.substitute(|symbol| point[symbol as usize].into()).constant
}

/// Numbers with a few random facts, and the points that meet those. `None` if the facts are found to contradict.
fn constrained(rng: &mut fastrand::Rng) -> Option<(Numbers, Vec<Point>)> {
    let (mut numbers, side) = (Numbers::default(), || -REACH..=REACH);
    (0..SYMBOLS).for_each(|_| _ = numbers.fresh(-REACH, REACH));
    let mut points: Vec<Point> =
        side().flat_map(|x| side().flat_map(move |y| side().map(move |z| [x, y, z]))).collect();
    for _ in 0..rng.usize(1..5) {
        let (fact, is_equation) = (form(rng), rng.u8(..4) == 0);
        points.retain(|point| if is_equation { at(&fact, point) == 0 } else { at(&fact, point) <= 0 });
        if !if is_equation { numbers.assume_zero(&fact) } else { numbers.assume(&fact) } {
            assert_eq!(points, Vec::<Point>::new());
            return None;
        }
    }
    Some((numbers, points))
}

#[test]
fn no_point_lies_beyond_a_bound() {
    let (mut rng, mut exact) = (fastrand::Rng::with_seed(1), 0);
    for _ in 0..2000 {
        let Some((numbers, points)) = constrained(&mut rng) else { continue };
        let asked = form(&mut rng);
        let most = points.iter().map(|point| at(&asked, point)).max();
        assert!(most.is_none_or(|most| most <= numbers.upper(&asked)));
        exact += u32::from(most == Some(numbers.upper(&asked)));
    }
    assert!(exact > 600, "only {exact} bounds were exact");
}

#[test]
fn a_join_has_the_points_of_both_sides() {
    let mut rng = fastrand::Rng::with_seed(2);
    for round in 0..500 {
        let [Some(one), Some(other)] = [(); 2].map(|()| constrained(&mut rng)) else { continue };
        let sides = [one, other].map(|(numbers, points)| {
            (Tuple { slots: (0..3).map(|_| numbers.resolve(&form(&mut rng))).collect(), numbers }, points)
        });
        let widening = (round % 2 == 0).then_some(Widening { thresholds: &[3, 9], joins: round % 14 });
        let joined = sides[0].0.join(&sides[1].0, &[false; 3], widening).unwrap();
        for (tuple, points) in &sides {
            for point in points.iter().step_by(7) {
                let slots = tuple.slots.iter().map(|slot| at(slot, point).into()).collect();
                assert!(joined.embed(&Tuple { slots, numbers: Numbers::default() }).is_some(), "round {round}");
            }
        }
    }
}

#[test]
fn a_join_keeps_an_equation_that_a_large_point_meets() {
    let mut numbers = Numbers::default();
    let count = numbers.fresh(1, 100);
    let point = Tuple { slots: vec![(1 << 30).into(), (8 << 30).into()], numbers: Numbers::default() };
    let joined = Tuple { slots: vec![count.clone(), count.times(8)], numbers }.join(&point, &[false; 2], None).unwrap();
    assert_eq!(joined.slots[1], joined.slots[0].times(8));
}
