//! Conjugate gradients with an indefinite preconditioner (Lukšan and Vlček, Algorithm PCG), and Richardson's iteration.

use super::{Advance, System, Target};
use crate::linalg::kernels::inner;
use crate::linalg::vector::{axpy, refill};
use crate::linalg::{Interrupt, Runtime};

#[derive(Default)]
pub(in crate::linalg) struct ShortRecurrence {
    /// Where the part of the right side begins from which conjugate gradients start. `None` for Richardson's iteration.
    first: Option<usize>,
    x: Vec<f64>,
    residual: Vec<f64>,
    direction: Vec<f64>,
    work: Vec<f64>,
    /// The last `rᵀ C⁻¹ r`. It is `None` before the start, and infinite after it.
    gamma: Option<f64>,
}

impl ShortRecurrence {
    pub fn new(first: Option<usize>) -> Self {
        Self { first, ..Self::default() }
    }

    pub fn start(&mut self, right_side: &[f64]) -> Result<(), Interrupt> {
        for vector in [&mut self.x, &mut self.residual, &mut self.direction, &mut self.work] {
            refill(vector, right_side.len(), 0.0)?;
        }
        let first = self.first.unwrap_or(0);
        self.residual[first..].copy_from_slice(&right_side[first..]);
        self.gamma = None;
        Ok(())
    }

    pub(super) fn advance<S: System>(
        &mut self,
        target: &Target,
        system: &mut S,
        runtime: &Runtime,
    ) -> Result<Advance, S::Error> {
        system.precondition(&self.residual, &mut self.work)?;
        let gamma = runtime.dot(&self.residual, &self.work);
        let mut exhausted = !gamma.is_finite();
        match self.first.and(self.gamma.replace(f64::INFINITY)) {
            _ if exhausted => {}
            None => {
                axpy(1.0, &self.work, &mut self.x);
                let residual = target.residual(system, &self.x, &mut self.residual, runtime)?;
                return Ok(Advance { residual, exhausted });
            }
            Some(previous) => {
                self.gamma = Some(gamma);
                exhausted = !self.conjugate_step(system, gamma, previous, runtime)?.is_normal();
            }
        }
        let [square] = runtime.total([inner(&target.metric, &self.residual, &self.residual)]);
        Ok(Advance { residual: square.sqrt(), exhausted })
    }

    /// Moves along the next direction, unless the length that it returns is zero or not finite. `work` holds `C⁻¹ r`.
    fn conjugate_step<S: System>(
        &mut self,
        system: &mut S,
        gamma: f64,
        previous: f64,
        runtime: &Runtime,
    ) -> Result<f64, S::Error> {
        self.direction.iter_mut().zip(&self.work).for_each(|(p, t)| *p = t + gamma / previous * *p);
        system.multiply(&self.direction, &mut self.work)?;
        let alpha = gamma / runtime.dot(&self.direction, &self.work);
        if alpha.is_normal() {
            axpy(alpha, &self.direction, &mut self.x);
            axpy(-alpha, &self.work, &mut self.residual);
        }
        Ok(alpha)
    }

    /// Solves a positive definite system in place, from zero, on a default workspace. Returns whether the residual has
    /// fallen by `tolerance` in the norm of `C⁻¹`, within so many `iterations` and without negative curvature.
    pub fn solve_definite(
        &mut self,
        system: &mut impl System<Error = Interrupt>,
        vector: &mut [f64],
        tolerance: f64,
        iterations: usize,
        runtime: &Runtime,
    ) -> Result<bool, Interrupt> {
        self.start(vector)?;
        let (mut previous, mut goal, mut has_converged) = (f64::INFINITY, None, false);
        for _ in 0..iterations {
            system.precondition(&self.residual, &mut self.work)?;
            let gamma = runtime.dot(&self.residual, &self.work);
            let is_definite = gamma > 0.0 && self.conjugate_step(system, gamma, previous, runtime)? > 0.0;
            has_converged =
                gamma == 0.0 || (is_definite && gamma <= *goal.get_or_insert(tolerance.powi(2) * gamma));
            if has_converged || !is_definite {
                break;
            }
            previous = gamma;
        }
        self.solution(vector);
        Ok(has_converged)
    }

    pub fn solution(&self, out: &mut [f64]) {
        out.copy_from_slice(&self.x);
    }
}
