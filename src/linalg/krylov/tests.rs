use fastrand::Rng;

use super::*;
use crate::linalg::testing::{
    product, random_saddle_point, random_vector, relative_residual, same_on_threads, symmetric,
};
use crate::linalg::{Csr, Shifted};

const METHODS: [Method; 2] = [Method::Sqmr, Method::Fgmres];

struct Assembled<'a, P> {
    matrix: Shifted<'a>,
    inverse: P,
    runtime: &'a Runtime,
}

impl<P: FnMut(&[f64], &mut [f64])> System for Assembled<'_, P> {
    type Error = Interrupt;

    fn multiply(&mut self, x: &[f64], out: &mut [f64]) -> Result<(), Interrupt> {
        self.matrix.multiply(x, out, self.runtime);
        Ok(())
    }

    fn precondition(&mut self, residual: &[f64], out: &mut [f64]) -> Result<(), Interrupt> {
        (self.inverse)(residual, out);
        Ok(())
    }
}

fn identity(residual: &[f64], out: &mut [f64]) {
    out.copy_from_slice(residual);
}

/// Iterates until the method is exhausted. Returns the solution and the iterations.
fn exhaust(
    method: Method,
    matrix: &Csr,
    b: &[f64],
    inverse: impl FnMut(&[f64], &mut [f64]),
) -> (Vec<f64>, usize) {
    let (runtime, shift) = (Runtime::new(1), vec![0.0; b.len()]);
    let mut system = Assembled { matrix: Shifted { matrix, shift: &shift }, inverse, runtime: &runtime };
    let (mut krylov, mut x) = (Krylov::new(method), vec![f64::NAN; b.len()]);
    krylov.start(b, &vec![1.0; b.len()], &runtime).unwrap();
    let iterations = (1..5000).find(|_| krylov.advance(&mut system, &runtime).unwrap().exhausted);
    krylov.solution(&mut x, &runtime);
    assert!(x.iter().all(|x| x.is_finite()));
    (x, iterations.expect("the method should notice that it is done"))
}

fn error(matrix: &Csr, x: &[f64], b: &[f64]) -> f64 {
    relative_residual(Shifted { matrix, shift: &vec![0.0; b.len()] }, x, b)
}

#[test]
fn saddle_points_are_solved_to_rounding_with_an_indefinite_preconditioner() {
    let mut rng = Rng::with_seed(1);
    for variables in [1, 2, 5, 17, 60, 300] {
        let matrix = random_saddle_point(&mut rng, variables, variables / 2, 2);
        let b = random_vector(&mut rng, matrix.rows());
        let signs = |residual: &[f64], out: &mut [f64]| {
            (0..out.len())
                .for_each(|i| out[i] = if i < variables { residual[i] } else { -0.1 * residual[i] });
        };
        for method in METHODS {
            let (x, _) = exhaust(method, &matrix, &b, signs);
            assert!(error(&matrix, &x, &b) < 1e-13, "{method:?} on {variables}");
        }
    }
}

#[test]
fn the_estimate_is_the_weighted_residual_for_any_number_of_threads() {
    let mut rng = Rng::with_seed(2);
    let matrix = random_saddle_point(&mut rng, 40_001, 20_000, 1);
    let (b, shift) = (random_vector(&mut rng, 60_001), vec![0.0; 60_001]);
    let weight: Vec<f64> = b.iter().map(|_| 0.5 + rng.f64()).collect();
    let matrix = Shifted { matrix: &matrix, shift: &shift };
    for method in METHODS {
        let mut krylov = Krylov::new(method);
        same_on_threads(3, |runtime| {
            let (mut system, mut x) = (Assembled { matrix, inverse: identity, runtime }, vec![0.0; b.len()]);
            krylov.start(&b, &weight, runtime).unwrap();
            for _ in 0..10 {
                let estimate = krylov.advance(&mut system, runtime).unwrap().residual;
                krylov.solution(&mut x, runtime);
                let terms = product(matrix, &x).into_iter().zip(&b).zip(&weight);
                let square: f64 = terms.map(|((product, b), weight)| (weight * (b - product)).powi(2)).sum();
                assert!((square.sqrt() / estimate - 1.0).abs() < 1e-10);
            }
            x
        });
    }
}

#[test]
fn an_exact_preconditioner_survives_a_lanczos_breakdown() {
    let swap = symmetric(2, [(0, 1, 1.0)]);
    for method in METHODS {
        let (x, _) = exhaust(method, &swap, &[3.0, 0.0], |r, out| out.copy_from_slice(&[r[1], r[0]]));
        assert_eq!(x, [0.0, 3.0]);
    }
}

#[test]
fn a_right_side_in_the_zero_block_is_solved_without_a_preconditioner() {
    let matrix = random_saddle_point(&mut Rng::with_seed(4), 6, 2, 2);
    let b = [0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 1.0, -2.0];
    for method in METHODS {
        assert!(error(&matrix, &exhaust(method, &matrix, &b, identity).0, &b) < 1e-13, "{method:?}");
    }
}

#[test]
fn fgmres_reaches_double_precision_with_a_varying_single_precision_preconditioner() {
    let mut rng = Rng::with_seed(3);
    let diagonal: Vec<f64> = (0..500).map(|_| 10f64.powi(rng.i32(-12..12))).collect();
    let matrix = symmetric(500, diagonal.iter().enumerate().map(|(i, &value)| (i, i, value)));
    let b = random_vector(&mut rng, 500);
    let (x, iterations) = exhaust(Method::Fgmres, &matrix, &b, |residual, out| {
        (0..500)
            .for_each(|i| out[i] = f64::from((residual[i] / diagonal[i]) as f32 * (1.0 + 0.1 * rng.f32())));
    });
    assert!(error(&matrix, &x, &b) < 1e-15 && iterations < 30, "{iterations}");
}

#[test]
fn hopeless_systems_end_with_a_finite_iterate() {
    let singular = symmetric(3, [(0, 0, 1.0), (1, 1, -2.0)]);
    for method in METHODS {
        let (x, _) = exhaust(method, &singular, &[1.0; 3], identity);
        assert!(error(&singular, &x, &[1.0; 3]) < 1.0);
        assert_eq!(exhaust(method, &singular, &[1.0; 3], |_, out| out.fill(f64::NAN)), (vec![0.0; 3], 1));
        assert_eq!(exhaust(method, &singular, &[1.0; 3], |_, out| out.fill(0.0)), (vec![0.0; 3], 1));
        assert_eq!(exhaust(method, &singular, &[0.0; 3], identity), (vec![0.0; 3], 1));
        assert_eq!(exhaust(method, &singular, &[f64::INFINITY; 3], identity), (vec![0.0; 3], 1));
    }
}

#[test]
fn an_iteration_checks_the_time() {
    let (matrix, runtime) = (symmetric(1, []), Runtime::new(1).with_time_limits(0.0, f64::INFINITY));
    let matrix = Shifted { matrix: &matrix, shift: &[1.0] };
    let mut krylov = Krylov::new(Method::Sqmr);
    krylov.start(&[1.0], &[1.0], &runtime).unwrap();
    let outcome = krylov.advance(&mut Assembled { matrix, inverse: identity, runtime: &runtime }, &runtime);
    assert_eq!(outcome.err(), Some(Interrupt::WallTime));
}
