//! The linear equations that a set of points all satisfy.

/// `constant + sum of coefficient * column == 0`
pub(super) struct Equation {
    pub constant: i128,
    pub coefficients: Vec<(usize, i128)>,
}

fn gcd(left: i128, right: i128) -> i128 {
    if right == 0 { left.abs() } else { gcd(right, left % right) }
}

/// `factor * left - other_factor * right`, in lowest terms.
fn eliminate(left: &[i128], factor: i128, right: &[i128], other_factor: i128) -> Option<Vec<i128>> {
    let combine = |(left, right): (&i128, &i128)| {
        left.checked_mul(factor)?.checked_sub(right.checked_mul(other_factor)?).filter(|&sum| sum != i128::MIN)
    };
    let mut combined: Vec<i128> = left.iter().zip(right).map(combine).collect::<Option<_>>()?;
    let divisor = combined.iter().fold(0, |divisor, &entry| if divisor == 1 { 1 } else { gcd(divisor, entry) });
    if divisor > 1 {
        combined.iter_mut().for_each(|entry| *entry /= divisor);
    }
    Some(combined)
}

/// One equation for each column that is a combination of earlier ones; that column is its last. Each column lists
/// its value at every point.
pub(super) fn equations(columns: &[Vec<i128>], points: usize) -> Vec<Equation> {
    // A vector is a column's values, followed by how it was combined from the constant and the original columns.
    let extended = |values: &[i128], position: usize| {
        values.iter().copied().chain((0..=columns.len()).map(|at| (at == position).into())).collect::<Vec<_>>()
    };
    let mut basis: Vec<(usize, Vec<i128>)> = vec![(0, extended(&vec![1; points], 0))];
    let mut found = Vec::new();
    for (index, column) in columns.iter().enumerate() {
        let reduce = |vector: Vec<i128>, (pivot, known): &(usize, Vec<i128>)| match vector[*pivot] {
            0 => Some(vector),
            entry => eliminate(&vector, known[*pivot], known, entry),
        };
        let Some(vector) = basis.iter().try_fold(extended(column, index + 1), reduce) else { continue };
        match vector[..points].iter().position(|&entry| entry != 0) {
            Some(pivot) => basis.push((pivot, vector)),
            None => {
                let sign = vector[points + index + 1].signum();
                let coefficients = vector[points + 1..]
                    .iter()
                    .map(|entry| entry * sign)
                    .enumerate()
                    .filter(|term| term.1 != 0)
                    .collect();
                found.push(Equation { constant: vector[points] * sign, coefficients });
            }
        }
    }
    found
}

#[cfg(test)]
mod tests {
    #[test]
    fn finds_the_relation_and_no_other() {
        let (first, second) = (vec![0, 1, 2, 5, 3], vec![4, 1, 7, 0, 2]);
        let third = first.iter().zip(&second).map(|(first, second)| 2 * first - second + 3).collect();
        let found = super::equations(&[first, second, third], 5);
        assert_eq!(found.len(), 1);
        assert_eq!((found[0].constant, &found[0].coefficients[..]), (-3, &[(0, -2), (1, 1), (2, 1)][..]));
    }
}
