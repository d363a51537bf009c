//! Matrices and measures for the tests of linear algebra.

use fastrand::Rng;
use sprs::TriMatI;

use super::{Csr, Runtime, Shifted};

/// The result of `job` on one thread, which must be that on so many `threads` too. A busy machine may keep the helpers
/// from their cores, so the job is repeated until they have run some of its tasks, and fails if they never do.
pub(crate) fn same_on_threads<R: PartialEq>(threads: usize, mut job: impl FnMut(&Runtime) -> R) -> R {
    let (serial, runtime) = (job(&Runtime::new(1)), Runtime::new(threads));
    assert!(runtime.team(usize::MAX).is_parallel());
    for _ in 0..1000 {
        assert!(job(&runtime) == serial, "the result depends on the threads");
        if runtime.helped() > 0 {
            return serial;
        }
    }
    panic!("no helper ran a task");
}

/// A symmetric matrix with every diagonal entry stored. An entry stands for itself and its mirror image, and
/// repeated entries add up.
pub(crate) fn symmetric(order: usize, entries: impl IntoIterator<Item = (usize, usize, f64)>) -> Csr {
    let mut triplets = TriMatI::<f64, u32>::new((order, order));
    let mut lower = std::collections::BTreeMap::new();
    for (i, j, value) in (0..order).map(|i| (i, i, 0.0)).chain(entries) {
        *lower.entry((i.max(j), i.min(j))).or_insert(0.0) += value;
    }
    for ((i, j), value) in lower {
        triplets.add_triplet(i, j, value);
        if i != j {
            triplets.add_triplet(j, i, value);
        }
    }
    triplets.to_csr()
}

/// Entries uniform in (-1, 1).
pub(crate) fn random_vector(rng: &mut Rng, length: usize) -> Vec<f64> {
    (0..length).map(|_| 2.0 * rng.f64() - 1.0).collect()
}

/// `[W, Jᵀ; J, 0]` with `W` positive definite and `J` of full row rank, so that it has `variables` positive and
/// `constraints` negative eigenvalues. Each row draws `per_row` off-diagonal entries.
pub(crate) fn random_saddle_point(
    rng: &mut Rng,
    variables: usize,
    constraints: usize,
    per_row: usize,
) -> Csr {
    assert!(constraints <= variables);
    let mut entries = Vec::new();
    for i in 0..variables {
        entries.push((i, i, 0.1 + rng.f64()));
        for _ in 0..per_row {
            let (j, value) = (rng.usize(..variables), 2.0 * rng.f64() - 1.0);
            entries.extend([(i, j, value), (i, i, value.abs()), (j, j, value.abs())]);
        }
    }
    let mut states: Vec<usize> = (0..variables).collect();
    rng.shuffle(&mut states);
    for (row, &state) in (variables..variables + constraints).zip(&states) {
        let values = random_vector(rng, per_row);
        entries.push((row, state, 0.1 + values.iter().map(|value| value.abs()).sum::<f64>()));
        entries.extend(values.into_iter().map(|value| (row, rng.usize(..variables), value)));
    }
    symmetric(variables + constraints, entries)
}

/// The saddle-point matrix of distributed control of Poisson's equation on a square grid: `side²` states, then
/// as many controls, then as many multipliers.
pub(crate) fn poisson_control(side: usize) -> Csr {
    let (nodes, area) = (side * side, (side as f64).powi(-2));
    let mut entries = Vec::new();
    for node in 0..nodes {
        let (control, row) = (nodes + node, 2 * nodes + node);
        entries.extend([(node, node, area), (control, control, 0.01 * area)]);
        entries.extend([(row, node, 4.0), (row, control, -area)]);
        for (inside, step) in [(node % side > 0, 1), (node >= side, side)] {
            if inside {
                entries.extend([(row, node - step, -1.0), (row - step, node, -1.0)]);
            }
        }
    }
    symmetric(3 * nodes, entries)
}

/// The product by its definition.
pub(crate) fn product(matrix: Shifted<'_>, x: &[f64]) -> Vec<f64> {
    (0..matrix.order()).map(|i| matrix.row(i).map(|(j, value)| value * x[j]).sum()).collect()
}

/// `|right_side - matrix x| / |right_side|` in the Euclidean norm.
pub(crate) fn relative_residual(matrix: Shifted<'_>, x: &[f64], right_side: &[f64]) -> f64 {
    let squares: f64 = product(matrix, x).iter().zip(right_side).map(|(a, b)| (a - b).powi(2)).sum();
    (squares / right_side.iter().map(|b| b * b).sum::<f64>()).sqrt()
}
