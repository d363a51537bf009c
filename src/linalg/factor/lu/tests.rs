//! Residuals multiplied back, with the matrix and with its transpose.

use fastrand::Rng;

use super::Lu;
use crate::linalg::testing::{poisson_control, random_saddle_point, random_vector, same_on_threads};
use crate::linalg::{Csr, Runtime};

/// Solves both ways, and returns the solutions with the larger relative residual.
fn solve(matrix: &Csr, runtime: &Runtime) -> ([Vec<f64>; 2], f64) {
    let offset = |(_, (i, j)): (_, (u32, u32))| matrix.nnz_index(j as usize, i as usize).unwrap().0 as u32;
    let transposed_offsets: Vec<u32> = matrix.iter().map(offset).collect();
    let mut factors = Lu::analyse(matrix, 1.0, runtime).unwrap();
    factors.factorize(matrix, &transposed_offsets, runtime).unwrap();
    let (given, mut worst) = (random_vector(&mut Rng::with_seed(1), matrix.rows()), 0.0);
    let solutions = [false, true].map(|is_transposed| {
        let (mut x, mut left) = (given.clone(), given.clone());
        factors.solve(&mut x, is_transposed, runtime);
        for (a, (i, j)) in matrix {
            let (i, j) = if is_transposed { (j, i) } else { (i, j) };
            left[i as usize] -= a * x[j as usize];
        }
        let ratio = runtime.norm2(&left) / runtime.norm2(&given);
        worst = if ratio > worst || ratio.is_nan() { ratio } else { worst };
        x
    });
    (solutions, worst)
}

fn skewed(mut matrix: Csr, rng: &mut Rng) -> Csr {
    matrix.data_mut().iter_mut().for_each(|entry| *entry *= 1.0 + 0.05 * rng.f64());
    matrix
}

#[test]
fn unsymmetric_saddle_points_are_solved_both_ways() {
    let mut rng = Rng::with_seed(2);
    for variables in (1..60).chain([300, 1500]) {
        let constraints = rng.usize(..=variables / 2);
        let left = solve(
            &skewed(random_saddle_point(&mut rng, variables, constraints, 3), &mut rng),
            &Runtime::new(1),
        )
        .1;
        assert!(left < 1e-3, "{left:e} with {variables} variables");
    }
}

#[test]
fn threads_do_not_change_the_bits() {
    let mut matrix = poisson_control(70);
    (0..2 * 70 * 70).for_each(|j| matrix.set(j, j, 1.0));
    let matrix = skewed(matrix, &mut Rng::with_seed(3));
    let serial = same_on_threads(3, |runtime| solve(&matrix, runtime));
    assert!(serial.1 < 1e-2, "{:e}", serial.1);
}
