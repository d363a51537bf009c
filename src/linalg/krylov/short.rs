//! Conjugate gradients with an indefinite preconditioner (Lukšan and Vlček, Algorithm PCG), and Richardson's iteration.

use super::{Advance, System, Target};
use crate::linalg::kernels::inner;
use crate::linalg::vector::{axpy, refill};
use crate::linalg::{Interrupt, Runtime};

#[derive(Default)]
pub(super) struct ShortRecurrence {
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

    pub fn advance<S: System>(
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
                self.direction.iter_mut().zip(&self.work).for_each(|(p, t)| *p = t + gamma / previous * *p);
                system.multiply(&self.direction, &mut self.work)?;
                let alpha = gamma / runtime.dot(&self.direction, &self.work);
                exhausted = !alpha.is_normal();
                if !exhausted {
                    axpy(alpha, &self.direction, &mut self.x);
                    axpy(-alpha, &self.work, &mut self.residual);
                }
            }
        }
        let [square] = runtime.total([inner(&target.metric, &self.residual, &self.residual)]);
        Ok(Advance { residual: square.sqrt(), exhausted })
    }

    pub fn solution(&self, out: &mut [f64]) {
        out.copy_from_slice(&self.x);
    }
}
