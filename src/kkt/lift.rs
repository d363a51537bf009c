//! Keeps a Krylov solve with the state solver on the reduced space, where only the others' rows have a residual.

use super::Kkt;
use crate::linalg::krylov::{Advance, Krylov};
use crate::linalg::precondition::state::StateSolver;
use crate::linalg::vector::{axpy, resize};
use crate::linalg::{Interrupt, Runtime};
use crate::model::Model;
use crate::solution::Stop;

/// A right side that has less than this share of its norm outside the others' rows needs no lifting.
const ROUNDING: f64 = 1e-9;
/// An iterate is lifted again if its residual has this share there,
const STRAYING: f64 = 0.5;
/// unless the last such lift has left more than this share of the residual.
const LEAST_GAIN: f64 = 0.5;

#[derive(Default)]
pub(super) struct Lift {
    /// Whether the next iteration is a lift.
    pub is_due: bool,
    /// Whether the Krylov method sees only the others' rows. That spares most of each product and of the basis, but hides the rounding
    /// error of the solves with `A`.
    pub is_projected: bool,
    /// The iterate from which the Krylov method goes on, and its residual.
    origin: Vec<f64>,
    residual: Vec<f64>,
    /// The norm of the residual before the last repeated lift.
    strayed: f64,
    work: [Vec<f64>; 2],
}

/// What the steps of a lifted solve work on.
pub(super) struct Solve<'a, 'm> {
    pub model: &'a mut Model<'m>,
    pub kkt: &'a Kkt,
    pub solver: &'a mut StateSolver,
    pub krylov: &'a mut Krylov,
    pub weights: &'a [f64],
}

impl Lift {
    pub fn start(
        &mut self,
        right_side: &[f64],
        solver: &StateSolver,
        weights: &[f64],
        model: &Model<'_>,
        kkt: &Kkt,
    ) -> Result<(), Stop> {
        let [step, image] = &mut self.work;
        for vector in [&mut self.origin, &mut self.residual, step, image] {
            resize(vector, right_side.len())?;
        }
        self.origin.fill(0.0);
        self.residual.copy_from_slice(right_side);
        let [outside, within] = solver.split_norms(right_side, weights);
        (self.is_due, self.strayed) = (outside > ROUNDING * within, f64::INFINITY);
        self.is_projected =
            solver.is_exact(kkt.condensed(model)) && kkt.low_rank.rank() == 0 && !model.needs_products();
        Ok(())
    }

    /// Turns the Krylov method's iterate into that of the whole solve.
    pub fn complete(&self, solution: &mut [f64]) {
        axpy(1.0, &self.origin, solution);
    }

    /// Moves the residual into the others' rows, and starts the Krylov method again from there.
    pub fn advance(&mut self, solve: Solve<'_, '_>) -> Result<Advance, Stop> {
        let (Solve { model, kkt, solver, krylov, weights }, [step, image]) = (solve, &mut self.work);
        self.is_due = false;
        solver.lift(kkt.condensed(model), &self.residual, step, model.runtime);
        if model.runtime.is_finite(step) {
            kkt.condensed_times(model, step, image)?;
            axpy(1.0, step, &mut self.origin);
            axpy(-1.0, image, &mut self.residual);
        }
        let residual = self.start_krylov(solver, krylov, weights, model.runtime)?;
        Ok(Advance { residual, exhausted: !residual.is_normal() })
    }

    /// Starts the Krylov method at the origin, and returns the residual that it sees.
    pub fn start_krylov(
        &self,
        solver: &StateSolver,
        krylov: &mut Krylov,
        weights: &[f64],
        runtime: &Runtime,
    ) -> Result<f64, Interrupt> {
        if self.is_projected && !self.is_due {
            krylov.start_wide(
                &solver.project(&self.residual),
                &solver.project(weights),
                weights.len(),
                runtime,
            )
        } else {
            krylov.start(&self.residual, weights, runtime)
        }
    }

    /// Looks at the rows that a projected solve hides. If they matter, a lift becomes due, or else the solve is exhausted.
    pub fn audit(&mut self, solve: Solve<'_, '_>) -> Result<Option<Advance>, Stop> {
        let (Solve { model, kkt, solver, krylov, weights }, [step, left]) = (solve, &mut self.work);
        krylov.solution(step, model.runtime);
        kkt.condensed_times(model, step, left)?;
        left.iter_mut().zip(&self.residual).for_each(|(left, residual)| *left = residual - *left);
        let [outside, within] = solver.split_norms(left, weights);
        let residual = outside.hypot(within);
        if outside <= STRAYING * within {
            return Ok(None);
        }
        self.is_due = residual < LEAST_GAIN * self.strayed;
        if self.is_due {
            axpy(1.0, step, &mut self.origin);
            std::mem::swap(&mut self.residual, left);
            self.strayed = self.start_krylov(solver, krylov, weights, model.runtime)?;
        }
        Ok(Some(Advance { residual, exhausted: !self.is_due }))
    }
}
