//! The quadratic subproblem (Kennedy and Fu, eq. 18). The interior-point method adds its elastic slacks.

use super::local::Local;
use crate::model::Compact;
use crate::problem::{EvalError, Problem, Structure};

pub(super) struct Quadratic<'a> {
    pub local: &'a Local<'a>,
    /// The weight of the gradient: 1, or 0 to seek feasibility alone.
    pub weight: f64,
    pub hessian: &'a Compact,
    /// The rows' values at the zero step.
    pub constants: &'a [f64],
    /// The last step asked for, and the Hessian times it.
    step: Vec<f64>,
    product: Vec<f64>,
}

impl<'a> Quadratic<'a> {
    pub fn new(local: &'a Local<'a>, weight: f64, hessian: &'a Compact, constants: &'a [f64]) -> Self {
        let zero = vec![0.0; local.gradient.len()];
        Self { local, weight, hessian, constants, step: zero.clone(), product: zero }
    }

    fn move_to(&mut self, step: &[f64]) {
        // For the ranks to agree that the step is the same would take an exchange, as the product does.
        if self.local.runtime.is_distributed() || self.step != step {
            self.step.copy_from_slice(step);
            self.hessian.times(step, &mut self.product, self.local.runtime);
        }
    }
}

impl Problem for Quadratic<'_> {
    fn variable_bounds(&self) -> (&[f64], &[f64]) {
        (&self.local.limits[0], &self.local.limits[1])
    }

    fn constraint_bounds(&self) -> (&[f64], &[f64]) {
        (&self.local.sides[0], &self.local.sides[1])
    }

    fn objective(&mut self, step: &[f64]) -> Result<f64, EvalError> {
        self.move_to(step);
        let terms = self.local.gradient.iter().zip(&self.product).zip(step);
        Ok(terms.map(|((gradient, product), step)| (self.weight * gradient + 0.5 * product) * step).sum())
    }

    fn gradient(&mut self, step: &[f64], out: &mut [f64]) -> Result<(), EvalError> {
        self.move_to(step);
        let terms = self.local.gradient.iter().zip(&self.product);
        out.iter_mut()
            .zip(terms)
            .for_each(|(out, (gradient, product))| *out = self.weight * gradient + product);
        Ok(())
    }

    fn constraints(&mut self, step: &[f64], out: &mut [f64]) -> Result<(), EvalError> {
        for (i, (out, constant)) in out.iter_mut().zip(self.constants).enumerate() {
            *out = constant + self.local.row(i).map(|(j, value)| value * step[j]).sum::<f64>();
        }
        Ok(())
    }

    fn jacobian_structure(&mut self) -> Result<Structure, EvalError> {
        Ok(self.local.structure())
    }

    fn jacobian(&mut self, _: &[f64], out: &mut [f64]) -> Result<(), EvalError> {
        out.copy_from_slice(&self.local.values);
        Ok(())
    }
}
