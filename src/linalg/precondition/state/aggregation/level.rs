//! One level of the cycle, with its relaxation: a Chebyshev polynomial of degree two in `D⁻¹ A` (Adams et al. 2003).

use super::product::times;
use crate::linalg::hash::scattered;
use crate::linalg::{Csr, Runtime};

/// The power iterations for the largest eigenvalue, and the margin on their estimate.
const POWER: (usize, f64) = (12, 1.15);
/// The polynomial's roots, over that eigenvalue. They damp its upper nine tenths.
const ROOTS: [f64; 2] = [0.868, 0.232];

pub(super) struct Level {
    /// `None` on the finest level, whose matrix is the caller's.
    own: Option<Csr>,
    /// The inverse of the diagonal and of the largest eigenvalue of `D⁻¹ A`.
    jacobi: Vec<f64>,
    work: Vec<f64>,
}

impl Level {
    /// `None` unless the diagonal is positive.
    pub fn new(own: Option<Csr>, finest: &Csr, runtime: &Runtime) -> Option<Self> {
        let matrix = own.as_ref().unwrap_or(finest);
        let inverse = |pivot: Option<&f64>| pivot.filter(|&&pivot| pivot > 0.0).map(|pivot| pivot.recip());
        let mut jacobi: Vec<f64> = matrix.diag_iter().map(inverse).collect::<Option<_>>()?;
        let mut x: Vec<f64> =
            jacobi.iter().enumerate().map(|(i, inverse)| scattered(i) * inverse.sqrt()).collect();
        let (mut work, mut largest) = (x.clone(), 1.0);
        let norm = |x: &[f64]| x.iter().zip(&jacobi).map(|(x, inverse)| x * x / inverse).sum::<f64>().sqrt();
        for _ in 0..POWER.0 {
            times(matrix, &x, &mut work, runtime, |i, product, _| product * jacobi[i]);
            largest = norm(&work) / norm(&x);
            std::mem::swap(&mut x, &mut work);
        }
        jacobi.iter_mut().for_each(|inverse| *inverse /= POWER.1 * largest);
        Some(Self { own, jacobi, work })
    }

    pub fn matrix<'a>(&'a self, finest: &'a Csr) -> &'a Csr {
        self.own.as_ref().unwrap_or(finest)
    }

    pub fn jacobi(&self) -> &[f64] {
        &self.jacobi
    }

    pub fn entries(&self) -> usize {
        self.own.as_ref().map_or(0, Csr::nnz)
    }

    pub fn residual(&mut self, finest: &Csr, right_side: &[f64], x: &[f64], runtime: &Runtime) -> &[f64] {
        let matrix = self.own.as_ref().unwrap_or(finest);
        times(matrix, x, &mut self.work, runtime, |i, product, _| right_side[i] - product);
        &self.work
    }

    /// With `is_first`, `x` starts from zero.
    pub fn relax(
        &mut self,
        finest: &Csr,
        right_side: &[f64],
        x: &mut [f64],
        is_first: bool,
        runtime: &Runtime,
    ) {
        let (matrix, jacobi) = (self.own.as_ref().unwrap_or(finest), &self.jacobi);
        let step = |from: &[f64], to: &mut [f64], root: f64| {
            times(matrix, from, to, runtime, |i, product, _| {
                from[i] + jacobi[i] / root * (right_side[i] - product)
            });
        };
        if is_first {
            self.work
                .iter_mut()
                .zip(jacobi)
                .zip(right_side)
                .for_each(|((x, jacobi), b)| *x = jacobi / ROOTS[0] * b);
        } else {
            step(x, &mut self.work, ROOTS[0]);
        }
        step(&self.work, x, ROOTS[1]);
    }

    /// Relaxes `A x = 0` so many times.
    pub fn smooth(&mut self, finest: &Csr, x: &mut [f64], times: usize, runtime: &Runtime) {
        let zero = vec![0.0; x.len()];
        (0..times).for_each(|_| self.relax(finest, &zero, x, false, runtime));
    }
}
