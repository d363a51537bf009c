//! Solves the Newton system by a Krylov method on its condensed form, one iteration at a time.
//!
//! The residual is measured on the whole system, with its dual block multiplied by a `scale` over the unknowns.
//! The condensed residual of a row is shared between that row and its slacks so that this norm is least.

use std::time::Instant;

use super::direct::Curvature;
use super::precondition::{Preconditioner, Properties, Solve, Unready};
use super::system::{Kkt, Products};
use crate::linalg::krylov::projected::{Goal, Outcome, ProjectedCg, Saddle};
use crate::linalg::krylov::{Advance, Krylov, Method};
use crate::linalg::vector::resize;
use crate::model::Model;
use crate::options::{InexactKrylovMethod, Settings};
use crate::solution::Stop;

pub(crate) struct Iterative {
    pub(super) preconditioner: Box<dyn Preconditioner>,
    krylov: Krylov,
    projected: ProjectedCg,
    condensed: Vec<f64>,
    weights: Vec<f64>,
    preconditioned: Vec<f64>,
}

impl Iterative {
    pub(super) fn new(preconditioner: Box<dyn Preconditioner>, wanted: InexactKrylovMethod) -> Self {
        let general = if wanted == InexactKrylovMethod::Sqmr { Method::Sqmr } else { Method::Fgmres };
        let krylov = Krylov::new(preconditioner.krylov_method(wanted).unwrap_or(general));
        let (projected, condensed, weights, preconditioned) = Default::default();
        Self { preconditioner, krylov, projected, condensed, weights, preconditioned }
    }

    pub fn properties(&self) -> Properties {
        self.preconditioner.properties()
    }

    /// See [`Preconditioner::tighten`], and so for the next two.
    pub fn tighten(&mut self) -> bool {
        self.preconditioner.tighten()
    }

    pub fn loosen(&mut self) {
        self.preconditioner.loosen();
    }

    pub fn projection_metric(&self) -> Option<&[f64]> {
        self.preconditioner.projection_metric()
    }

    pub(super) fn set_up(
        &mut self,
        model: &mut Model<'_>,
        kkt: &Kkt,
        settings: &Settings,
    ) -> Result<Curvature, Unready> {
        let begun = Instant::now();
        let hint = self.preconditioner.set_up((model, kkt), settings)?;
        model.journal.statistics(|total| {
            total.preconditioner_setups += usize::from(self.properties().has_set_up);
            total.preconditioner_seconds += begun.elapsed().as_secs_f64();
        });
        Ok(hint)
    }

    fn whole<'a, 'm>(
        &'a mut self,
        model: &'a mut Model<'m>,
        kkt: &'a Kkt,
    ) -> Result<(Whole<'a, 'm>, &'a mut ProjectedCg), Stop> {
        let mut buffers = [&mut self.condensed, &mut self.preconditioned];
        buffers.iter_mut().try_for_each(|buffer| resize(buffer, kkt.shape.variables + kkt.shape.rows))?;
        Ok((Whole { model, kkt, preconditioner: &mut *self.preconditioner, buffers }, &mut self.projected))
    }

    /// Solves with the preconditioner in place of the Newton matrix.
    pub fn precondition(
        &mut self,
        model: &mut Model<'_>,
        kkt: &Kkt,
        right_side: &[f64],
        solution: &mut [f64],
    ) -> Result<(), Stop> {
        self.whole(model, kkt)?.0.precondition(right_side, solution)
    }

    /// Goes on from `solution` in the null space of the constraints. The preconditioner must project.
    pub fn project(
        &mut self,
        model: &mut Model<'_>,
        kkt: &Kkt,
        right_side: &[f64],
        solution: &mut [f64],
        goal: Goal<'_>,
    ) -> Result<Outcome, Stop> {
        let (begun, runtime) = (Instant::now(), model.runtime);
        let (mut system, method) = self.whole(model, kkt)?;
        let outcome =
            method.solve(&mut system, &right_side[..kkt.shape.unknowns()], solution, goal, runtime)?;
        count(model, outcome.iterations, begun);
        Ok(outcome)
    }

    /// Begins at zero, and returns the residual there. The preconditioner must have been set up for `kkt`.
    pub fn start(
        &mut self,
        model: &mut Model<'_>,
        kkt: &Kkt,
        right_side: &[f64],
        scale: &[f64],
    ) -> Result<f64, Stop> {
        let n = kkt.shape.variables;
        resize(&mut self.condensed, n + kkt.shape.rows)?;
        kkt.condense(right_side, &mut self.condensed, model.runtime);
        self.weights.clear();
        self.weights.extend_from_slice(&scale[..n]);
        self.weights.resize(n + kkt.shape.rows, 1.0);
        for (index, slack) in (n..).zip(&kkt.shape.slacks) {
            self.weights[n + slack.row] += softness(kkt, scale, index);
        }
        self.weights[n..].iter_mut().for_each(|weight| *weight = weight.sqrt().recip());
        let solve = Solve { model, kkt, krylov: &mut self.krylov, weights: &self.weights };
        self.preconditioner.start(solve, &self.condensed)
    }

    pub fn advance(&mut self, model: &mut Model<'_>, kkt: &Kkt) -> Result<Advance, Stop> {
        let begun = Instant::now();
        let advance = self.preconditioner.advance(Solve {
            model,
            kkt,
            krylov: &mut self.krylov,
            weights: &self.weights,
        });
        count(model, 1, begun);
        advance
    }

    /// Writes the current iterate and its products with the blocks of `kkt`. The other arguments are as at the start.
    pub fn extract(
        &mut self,
        model: &mut Model<'_>,
        kkt: &Kkt,
        (right_side, scale): (&[f64], &[f64]),
        solution: &mut [f64],
        products: &mut Products,
    ) -> Result<(), Stop> {
        let (n, unknowns) = (kkt.shape.variables, kkt.shape.unknowns());
        self.krylov.solution(&mut self.condensed, model.runtime);
        self.preconditioner.complete(&mut self.condensed);
        kkt.expand(right_side, &self.condensed, solution, model.runtime);
        let (dz, dy) = solution.split_at_mut(unknowns);
        kkt.shape.jacobian_times(model, dz, &mut products.jacobian)?;
        let row_residuals = &mut self.condensed[n..];
        for slack in &kkt.shape.slacks {
            let row = slack.row;
            row_residuals[row] =
                right_side[unknowns + row] - products.jacobian[row] + kkt.delta_c() * dy[row];
        }
        for (index, slack) in (n..).zip(&kkt.shape.slacks) {
            let share =
                softness(kkt, scale, index) * self.weights[n + slack.row].powi(2) * row_residuals[slack.row];
            dz[index] += slack.sign * share;
            products.jacobian[slack.row] += share;
        }
        kkt.hessian_times(model, dz, &mut products.hessian)?;
        kkt.shape.transpose_times(model, dy, &mut products.transpose)
    }
}

/// The inverse square of the scaled residual that a unit move of the slack at `index` causes.
fn softness(kkt: &Kkt, scale: &[f64], index: usize) -> f64 {
    (scale[index] * kkt.pivot(index)).max(1e-100).powi(-2)
}

fn count(model: &Model<'_>, iterations: usize, begun: Instant) {
    model.journal.statistics(|total| {
        total.krylov_iterations += iterations;
        total.krylov_seconds += begun.elapsed().as_secs_f64();
    });
}

/// The system with its slacks.
struct Whole<'a, 'm> {
    model: &'a mut Model<'m>,
    kkt: &'a Kkt,
    preconditioner: &'a mut dyn Preconditioner,
    buffers: [&'a mut Vec<f64>; 2],
}

impl Saddle for Whole<'_, '_> {
    type Error = Stop;

    fn hessian_times(&mut self, x: &[f64], out: &mut [f64]) -> Result<(), Stop> {
        self.kkt.hessian_times(self.model, x, out)
    }

    fn transpose_times(&mut self, y: &[f64], out: &mut [f64]) -> Result<(), Stop> {
        self.kkt.shape.transpose_times(self.model, y, out)
    }

    fn precondition(&mut self, residual: &[f64], out: &mut [f64]) -> Result<(), Stop> {
        let ([right_side, solution], kkt) = (&mut self.buffers, self.kkt);
        kkt.condense(residual, right_side, self.model.runtime);
        self.preconditioner.apply((self.model, kkt), right_side, solution)?;
        kkt.expand(residual, solution, out, self.model.runtime);
        Ok(())
    }
}
