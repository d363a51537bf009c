//! Solves the Newton system by a Krylov method on its condensed form, one iteration at a time.
//!
//! The residual is measured on the whole system, with its dual block multiplied by a `scale` over the unknowns.
//! The condensed residual of a row is shared between that row and its slacks so that this norm is least.

use std::time::Instant;

use super::lift::{Lift, Solve};
use super::{Kkt, Preconditioner, Products};
use crate::linalg::krylov::projected::{Goal, Outcome, ProjectedCg, Saddle};
use crate::linalg::krylov::{Advance, Krylov, Method, System};
use crate::linalg::precondition::state::StateSolver;
use crate::model::Model;
use crate::options::InexactKrylovMethod;
use crate::solution::Stop;

pub(crate) struct Iterative {
    pub preconditioner: Preconditioner,
    krylov: Krylov,
    projected: ProjectedCg,
    condensed: Vec<f64>,
    weights: Vec<f64>,
    preconditioned: Vec<f64>,
    /// Present if the Krylov method works on the state solver's reduced space.
    lift: Option<Lift>,
    /// Whether the current iterate has been extracted. A caller that goes on was not content with it.
    is_extracted: bool,
}

impl Iterative {
    pub fn new(preconditioner: Preconditioner, method: InexactKrylovMethod, variables: usize) -> Self {
        let method = match (method, &preconditioner) {
            // With these the solves are long, and restarts would stall them.
            (InexactKrylovMethod::Sqmr, _) | (InexactKrylovMethod::Auto, Preconditioner::None) => {
                Method::Sqmr
            }
            (InexactKrylovMethod::Cg, Preconditioner::Constraint(_)) => Method::Cg { first: variables },
            (InexactKrylovMethod::Cg, Preconditioner::Augmented(_)) => Method::Cg { first: 0 },
            (InexactKrylovMethod::Hestenes, Preconditioner::Augmented(_)) => Method::Richardson,
            _ => Method::Fgmres,
        };
        let (condensed, weights, preconditioned) = Default::default();
        let lifts = method == Method::Fgmres && matches!(preconditioner, Preconditioner::State { .. });
        Self {
            lift: lifts.then(Lift::default),
            preconditioner,
            krylov: Krylov::new(method),
            projected: ProjectedCg::default(),
            condensed,
            weights,
            preconditioned,
            is_extracted: false,
        }
    }

    fn whole<'a, 'm>(
        &'a mut self,
        model: &'a mut Model<'m>,
        kkt: &'a Kkt,
    ) -> (Whole<'a, 'm>, &'a mut ProjectedCg) {
        let buffers = [&mut self.condensed, &mut self.preconditioned].map(|buffer| {
            buffer.resize(kkt.shape.variables + kkt.shape.rows, 0.0);
            buffer.as_mut_slice()
        });
        (
            Whole {
                condensed: Condensed { model, kkt, preconditioner: &mut self.preconditioner, lift: None },
                buffers,
            },
            &mut self.projected,
        )
    }

    /// Solves with the preconditioner in place of the Newton matrix.
    pub fn precondition(
        &mut self,
        model: &mut Model<'_>,
        kkt: &Kkt,
        right_side: &[f64],
        solution: &mut [f64],
    ) -> Result<(), Stop> {
        self.whole(model, kkt).0.precondition(right_side, solution)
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
        let (mut system, method) = self.whole(model, kkt);
        let outcome =
            method.solve(&mut system, &right_side[..kkt.shape.unknowns()], solution, goal, runtime)?;
        let statistics = model.statistics();
        statistics.krylov_iterations += outcome.iterations;
        statistics.krylov_seconds += begun.elapsed().as_secs_f64();
        Ok(outcome)
    }

    /// Begins at zero, and returns the residual there. The preconditioner must have been set up for `kkt`.
    pub fn start(
        &mut self,
        model: &Model<'_>,
        kkt: &Kkt,
        right_side: &[f64],
        scale: &[f64],
    ) -> Result<f64, Stop> {
        let n = kkt.shape.variables;
        self.condensed.resize(n + kkt.shape.rows, 0.0);
        kkt.condense(right_side, &mut self.condensed, model.runtime);
        self.weights.clear();
        self.weights.extend_from_slice(&scale[..n]);
        self.weights.resize(n + kkt.shape.rows, 1.0);
        for (index, slack) in (n..).zip(&kkt.shape.slacks) {
            self.weights[n + slack.row] += softness(kkt, scale, index);
        }
        self.weights[n..].iter_mut().for_each(|weight| *weight = weight.sqrt().recip());
        self.is_extracted = false;
        if let (Some(lift), Preconditioner::State { solver, .. }) = (&mut self.lift, &self.preconditioner) {
            lift.start(&self.condensed, solver, &self.weights, model, kkt)?;
            return Ok(lift.start_krylov(solver, &mut self.krylov, &self.weights, model.runtime)?);
        }
        Ok(self.krylov.start(&self.condensed, &self.weights, model.runtime)?)
    }

    pub fn advance(&mut self, model: &mut Model<'_>, kkt: &Kkt) -> Result<Advance, Stop> {
        let begun = Instant::now();
        let advance = self.iterate(model, kkt);
        let statistics = model.statistics();
        statistics.krylov_iterations += 1;
        statistics.krylov_seconds += begun.elapsed().as_secs_f64();
        advance
    }

    fn iterate(&mut self, model: &mut Model<'_>, kkt: &Kkt) -> Result<Advance, Stop> {
        if std::mem::take(&mut self.is_extracted)
            && let Some(end) = self.audit(model, kkt)?.filter(|audit| audit.exhausted)
        {
            return Ok(end);
        }
        let advance = match self.lifted(model, kkt).filter(|(lift, _)| lift.is_due) {
            Some((lift, solve)) => lift.advance(solve)?,
            None => {
                let (runtime, preconditioner, lift) =
                    (model.runtime, &mut self.preconditioner, self.lift.as_ref());
                self.krylov.advance(&mut Condensed { model, kkt, preconditioner, lift }, runtime)?
            }
        };
        Ok(if advance.exhausted { self.audit(model, kkt)?.unwrap_or(advance) } else { advance })
    }

    fn audit(&mut self, model: &mut Model<'_>, kkt: &Kkt) -> Result<Option<Advance>, Stop> {
        let projected = self.lifted(model, kkt).filter(|(lift, _)| lift.is_projected && !lift.is_due);
        projected.map_or(Ok(None), |(lift, solve)| lift.audit(solve))
    }

    fn lifted<'a, 'm>(
        &'a mut self,
        model: &'a mut Model<'m>,
        kkt: &'a Kkt,
    ) -> Option<(&'a mut Lift, Solve<'a, 'm>)> {
        let Preconditioner::State { solver, .. } = &mut self.preconditioner else { return None };
        Some((
            self.lift.as_mut()?,
            Solve { model, kkt, solver, krylov: &mut self.krylov, weights: &self.weights },
        ))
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
        self.lift.iter().for_each(|lift| lift.complete(&mut self.condensed));
        self.is_extracted = true;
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

struct Condensed<'a, 'm> {
    model: &'a mut Model<'m>,
    kkt: &'a Kkt,
    preconditioner: &'a mut Preconditioner,
    lift: Option<&'a Lift>,
}

impl System for Condensed<'_, '_> {
    type Error = Stop;

    fn multiply(&mut self, x: &[f64], out: &mut [f64]) -> Result<(), Stop> {
        match (&mut *self.preconditioner, self.lift) {
            (Preconditioner::State { solver, .. }, Some(Lift { is_projected: true, .. })) => {
                solver.projected_times(self.kkt.condensed(self.model), x, out, self.model.runtime);
                Ok(())
            }
            _ => self.kkt.condensed_times(self.model, x, out),
        }
    }

    fn precondition(&mut self, residual: &[f64], out: &mut [f64]) -> Result<(), Stop> {
        match (&mut *self.preconditioner, self.lift) {
            (Preconditioner::State { solver, .. }, Some(lift)) => {
                let matrix = self.kkt.condensed(self.model);
                let apply =
                    if lift.is_projected { StateSolver::apply_projected } else { StateSolver::apply_lifted };
                apply(solver, matrix, residual, out, self.model.runtime);
                Ok(())
            }
            (preconditioner, _) => preconditioner.apply(self.model, self.kkt, residual, out),
        }
    }
}

/// The system with its slacks.
struct Whole<'a, 'm> {
    condensed: Condensed<'a, 'm>,
    buffers: [&'a mut [f64]; 2],
}

impl Saddle for Whole<'_, '_> {
    type Error = Stop;

    fn hessian_times(&mut self, x: &[f64], out: &mut [f64]) -> Result<(), Stop> {
        self.condensed.kkt.hessian_times(self.condensed.model, x, out)
    }

    fn transpose_times(&mut self, y: &[f64], out: &mut [f64]) -> Result<(), Stop> {
        self.condensed.kkt.shape.transpose_times(self.condensed.model, y, out)
    }

    fn precondition(&mut self, residual: &[f64], out: &mut [f64]) -> Result<(), Stop> {
        let ([right_side, solution], kkt) = (&mut self.buffers, self.condensed.kkt);
        kkt.condense(residual, right_side, self.condensed.model.runtime);
        self.condensed.precondition(right_side, solution)?;
        kkt.expand(residual, solution, out, self.condensed.model.runtime);
        Ok(())
    }
}
