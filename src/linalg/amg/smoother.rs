//! The relaxation on one level: a Chebyshev polynomial of degree two in `D⁻¹ A` (Adams et al. 2003).

use crate::linalg::hash::scattered;
use crate::linalg::sparse::multiply;
use crate::linalg::{Csr, Runtime};

/// The power iterations for the largest eigenvalue, and a margin, since they approach it from below. Not measured.
const POWER: (usize, f64) = (12, 1.15);
/// The roots of the Chebyshev polynomial on `[0.1, 1]`, which damps the upper nine tenths of the spectrum.
const ROOTS: [f64; 2] = [0.868, 0.232];

pub(super) struct Smoother {
    /// The inverse of the diagonal and of the largest eigenvalue of `D⁻¹ A`.
    pub jacobi: Vec<f64>,
    /// Free between two relaxations.
    pub work: Vec<f64>,
}

impl Smoother {
    /// `None` unless the diagonal is positive.
    pub fn new(matrix: &Csr, runtime: &Runtime) -> Option<Self> {
        let inverse = |pivot: Option<&f64>| pivot.filter(|&&pivot| pivot > 0.0).map(|pivot| pivot.recip());
        let mut jacobi: Vec<f64> = matrix.diag_iter().map(inverse).collect::<Option<_>>()?;
        let mut x: Vec<f64> = (0..jacobi.len()).map(|i| scattered(i) * jacobi[i].sqrt()).collect();
        let (mut work, mut largest) = (x.clone(), 1.0);
        let norm = |x: &[f64]| x.iter().zip(&jacobi).map(|(x, inverse)| x * x / inverse).sum::<f64>().sqrt();
        for _ in 0..POWER.0 {
            multiply(matrix, &x, &mut work, [&jacobi], runtime, |product, _, [inverse]| product * inverse);
            largest = norm(&work) / norm(&x);
            std::mem::swap(&mut x, &mut work);
        }
        jacobi.iter_mut().for_each(|inverse| *inverse /= POWER.1 * largest);
        Some(Self { jacobi, work })
    }

    /// Relaxes `matrix x = b`. With `from_zero`, `x` is not read.
    pub fn relax(&mut self, matrix: &Csr, b: &[f64], x: &mut [f64], from_zero: bool, runtime: &Runtime) {
        let step = |from: &[f64], to: &mut [f64], root: f64| {
            let update = |product, _, [x, jacobi, b]: [f64; 3]| x + jacobi / root * (b - product);
            multiply(matrix, from, to, [from, &self.jacobi, b], runtime, update);
        };
        if from_zero {
            runtime.assign(&mut self.work, |rows| rows.map(|i| self.jacobi[i] / ROOTS[0] * b[i]));
        } else {
            step(x, &mut self.work, ROOTS[0]);
        }
        step(&self.work, x, ROOTS[1]);
    }
}
