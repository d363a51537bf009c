//! Symmetric maximum-product matching and its scaling.
//!
//! Duff and Koster (2001) match rows with columns so that the product of the matched entries is largest; the duals
//! scale those entries to 1 and all others to at most 1. Duff and Pralet (2005) make the scaling symmetric and cut
//! the cycles of the matching into 1×1 and 2×2 blocks.

mod assignment;

use self::assignment::Assignment;
use crate::linalg::{Interrupt, Runtime, Shifted};

const NONE: u32 = u32::MAX;
/// Costs count this many steps per factor of two. As integers they tie exactly, and ties end a search early.
const STEPS: f64 = 256.0;
/// The duals can grow geometrically along a chain of constraints, so a scale stops at 2^±100.
const SCALE_LIMIT: f64 = 100.0 * STEPS;

/// Pivot blocks, and a scaling under which no entry exceeds 1 and the matched entries are within 1% of it.
///
/// The work is linear in the entries: on a large matrix whose augmenting paths are long, the last rows stay 1×1
/// blocks whatever their diagonal. So do the surplus rows of a structurally singular matrix.
pub(crate) struct Matching {
    /// The other row of a 2×2 block, or the row itself.
    pub mate: Vec<u32>,
    pub scale: Vec<f64>,
}

impl Matching {
    pub fn of(matrix: Shifted<'_>, runtime: &Runtime) -> Result<Self, Interrupt> {
        let costs = Costs::of(matrix, |_| true);
        let assignment = Assignment::solve(&costs, runtime)?;
        if !assignment.is_singular {
            return Ok(Self::from_assignment(&costs, &assignment));
        }
        // The matched rows span a structurally nonsingular principal submatrix (Duff and Pralet 2005).
        let restricted = Costs::of(matrix, |i| assignment.column_of[i] != NONE);
        Ok(Self::from_assignment(&costs, &Assignment::solve(&restricted, runtime)?))
    }

    fn from_assignment(costs: &Costs, assignment: &Assignment<'_>) -> Self {
        let exponents = symmetric_duals(costs, assignment);
        let mate = blocks(costs, assignment, &exponents);
        Self { mate, scale: exponents.into_iter().map(|exponent| (exponent / STEPS).exp2()).collect() }
    }
}

/// `-log|entry|`, rounded down, of the entries that are not zero.
struct Costs {
    starts: Vec<usize>,
    entries: Vec<(u32, i32)>,
}

impl Costs {
    fn of(matrix: Shifted<'_>, includes: impl Fn(usize) -> bool) -> Self {
        // Truncation rounds down once the offset has made every cost positive.
        const OFFSET: i32 = 1 << 20;
        let cost =
            |value: f64| (f64::from(OFFSET) - STEPS * value.abs().min(f64::MAX).log2()) as i32 - OFFSET;
        let (mut starts, mut entries) = (vec![0], Vec::with_capacity(matrix.matrix.nnz()));
        for i in 0..matrix.order() {
            let row = matrix.row(i).filter(|&(j, value)| value.abs() > 0.0 && includes(i) && includes(j));
            entries.extend(row.map(|(j, value)| (j as u32, cost(value))));
            starts.push(entries.len());
        }
        Self { starts, entries }
    }

    fn order(&self) -> usize {
        self.starts.len() - 1
    }

    fn row(&self, i: usize) -> impl ExactSizeIterator<Item = (usize, i64)> + use<'_> {
        self.entries[self.starts[i]..self.starts[i + 1]].iter().map(|&(j, cost)| (j as usize, cost.into()))
    }
}

/// The logarithms of the scales: the mean of each row's and column's dual.
fn symmetric_duals(costs: &Costs, assignment: &Assignment<'_>) -> Vec<f64> {
    let mean = |i: usize| match assignment.column_of[i] {
        NONE => f64::NEG_INFINITY,
        _ => (0.5 * (assignment.row_dual[i] + assignment.column_dual[i]) as f64)
            .clamp(-SCALE_LIMIT, SCALE_LIMIT),
    };
    let mut duals: Vec<f64> = (0..costs.order()).map(mean).collect();
    // Brings each row's largest entry to 1 in turn. Optimal duals stay; unmatched and clamped rows are mended.
    for i in 0..costs.order() {
        let bounds =
            costs.row(i).map(|(j, cost)| if j == i { 0.5 * cost as f64 } else { cost as f64 - duals[j] });
        let bound = bounds.fold(f64::INFINITY, f64::min);
        duals[i] = if bound.is_finite() { bound.min(SCALE_LIMIT) } else { 0.0 };
    }
    duals
}

/// Pairs neighbours along each path and cycle of the assignment. An odd one leaves out its largest scaled diagonal.
fn blocks(costs: &Costs, assignment: &Assignment<'_>, duals: &[f64]) -> Vec<u32> {
    let order = costs.order();
    let diagonal_cost = |i: usize| {
        costs.row(i).find(|&(j, _)| j == i).map_or(f64::INFINITY, |(_, cost)| cost as f64 - 2.0 * duals[i])
    };
    let mut mate = vec![NONE; order];
    let mut chain = Vec::new();
    let path_heads = (0..order).filter(|&i| assignment.row_of[i] == NONE);
    for head in path_heads.chain(0..order) {
        chain.clear();
        let mut next = head as u32;
        while next != NONE && mate[next as usize] == NONE {
            mate[next as usize] = next;
            chain.push(next as usize);
            next = assignment.column_of[next as usize];
        }
        if chain.len() > 1 && chain.len() % 2 == 1 {
            let is_cycle = next != NONE;
            let places = (0..chain.len()).step_by(if is_cycle { 1 } else { 2 });
            let costed = places.map(|place| (place, diagonal_cost(chain[place])));
            let single = costed.min_by(|a, b| a.1.total_cmp(&b.1)).map_or(0, |(place, _)| place);
            chain.rotate_left(single + 1);
        }
        for pair in chain.chunks_exact(2) {
            (mate[pair[0]], mate[pair[1]]) = (pair[1] as u32, pair[0] as u32);
        }
    }
    mate
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::Csr;
    use crate::linalg::testing::{poisson_control, random_saddle_point, symmetric};

    /// Checks what always holds, and counts the rows whose block has no scaled entry near 1. Entries near 1 in
    /// every block prove by duality that the product is largest.
    fn weak_rows(matrix: &Csr, shift: &[f64]) -> usize {
        let matrix = Shifted { matrix, shift };
        let Matching { mate, scale } = Matching::of(matrix, &Runtime::new(1)).unwrap();
        let is_weak = |&i: &usize| {
            assert_eq!(mate[mate[i] as usize] as usize, i);
            assert!(scale[i].is_normal() && scale[i] > 0.0);
            let scaled = || matrix.row(i).map(|(j, value)| (j, (scale[i] * value * scale[j]).abs()));
            assert!(scaled().all(|(_, size)| size <= 1.0 + 1e-9));
            !scaled().any(|(j, size)| j == mate[i] as usize && size > 0.99)
        };
        (0..matrix.order()).filter(is_weak).count()
    }

    #[test]
    fn bipartite_matrices_are_matched_to_optimality() {
        let mut rng = fastrand::Rng::with_seed(2);
        for half in 1..60 {
            let places: Vec<_> =
                (0..4 * half).map(|k| (k % half, if k < half { k } else { rng.usize(..half) })).collect();
            let entries = places.into_iter().map(|(i, j)| (i, half + j, (30.0 * rng.f64() - 15.0).exp2()));
            assert_eq!(weak_rows(&symmetric(2 * half, entries), &vec![0.0; 2 * half]), 0);
        }
    }

    #[test]
    fn saddle_points_with_barrier_terms_leave_only_odd_cycles_weak() {
        let mut rng = fastrand::Rng::with_seed(3);
        let (mut weak, mut rows) = (0, 0);
        for variables in 1..100 {
            let constraints = rng.usize(..=variables);
            let matrix = random_saddle_point(&mut rng, variables, constraints, 2);
            let mut shift: Vec<f64> = (0..variables).map(|_| 10f64.powi(rng.i32(-20..=20))).collect();
            shift.resize(variables + constraints, 0.0);
            weak += weak_rows(&matrix, &shift);
            rows += shift.len();
        }
        assert!(100 * weak < rows, "{weak} of {rows}");
        assert_eq!(weak_rows(&poisson_control(30), &[0.0; 2700]), 0);
    }

    #[test]
    fn an_odd_cycle_leaves_out_its_largest_diagonal() {
        let matrix = symmetric(3, [(0, 1, 1.0), (1, 2, 1.0), (2, 0, 1.0), (1, 1, 0.1)]);
        assert_eq!(
            Matching::of(Shifted { matrix: &matrix, shift: &[0.0; 3] }, &Runtime::new(1)).unwrap().mate,
            [2, 1, 0]
        );
    }

    #[test]
    fn surplus_and_zero_rows_stay_single() {
        let matrix = symmetric(5, [(0, 0, 2.0), (1, 0, 3.0), (2, 0, 1e-3), (3, 0, 50.0)]);
        assert_eq!(weak_rows(&matrix, &[0.0; 5]), 3);
        assert_eq!(weak_rows(&symmetric(0, []), &[]), 0);
    }

    #[test]
    fn equal_values_and_dense_rows_are_matched_in_full() {
        let n = 20_000;
        let chain = (0..n - 2).flat_map(|i| [(n + i, i, 1.0), (n + i, i + 1, -1.0)]);
        let matrix =
            symmetric(2 * n - 1, chain.chain((0..n).flat_map(|i| [(2 * n - 2, i, 1.0), (i, i, 1.0)])));
        assert_eq!(weak_rows(&matrix, &vec![0.0; 2 * n - 1]), 0);
    }

    #[test]
    fn scales_stay_finite_along_a_growing_chain() {
        let n: usize = 2000;
        let entries = (0..n).flat_map(|i| [(n + i, i, 1.0), (n + i, i.saturating_sub(1), 10.0)]);
        assert!(weak_rows(&symmetric(2 * n, entries), &vec![0.0; 2 * n]) < 2 * n);
    }
}
