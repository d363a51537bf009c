//! Solves the Newton system by a Krylov method on its condensed form, one iteration at a time.
//!
//! The residual is measured on the whole system, with its dual block multiplied by a `scale` over the unknowns.
//! The condensed residual of a row is shared between that row and its slacks so that this norm is least.

use std::time::Instant;

use super::{Kkt, Preconditioner, Products};
use crate::linalg::krylov::projected::{Goal, Outcome, ProjectedCg, Saddle};
use crate::linalg::krylov::{Advance, Krylov, Method, System};
use crate::linalg::vector::{axpy, resize};
use crate::model::Model;
use crate::options::InexactKrylovMethod;
use crate::solution::{Status, Stop};

pub(crate) struct Iterative {
    pub preconditioner: Preconditioner,
    krylov: Krylov,
    projected: ProjectedCg,
    condensed: Vec<f64>,
    weights: Vec<f64>,
    preconditioned: Vec<f64>,
    /// Present if the Krylov method works on the state solver's reduced space.
    lift: Option<Lift>,
}

/// The first iterate of a solve on the reduced space, from which the Krylov method goes on.
#[derive(Default)]
struct Lift {
    is_due: bool,
    /// Empty for zero.
    origin: Vec<f64>,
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
                condensed: Condensed {
                    model,
                    kkt,
                    preconditioner: &mut self.preconditioner,
                    is_lifted: false,
                },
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
        if let (Some(lift), Preconditioner::State { solver, .. }) = (&mut self.lift, &self.preconditioner) {
            lift.is_due = solver.needs_lifting(&self.condensed, &self.weights);
            lift.origin.clear();
        }
        Ok(self.krylov.start(&self.condensed, &self.weights, model.runtime)?)
    }

    pub fn advance(&mut self, model: &mut Model<'_>, kkt: &Kkt) -> Result<Advance, Stop> {
        let (begun, runtime) = (Instant::now(), model.runtime);
        let advance = if self.lift.as_ref().is_some_and(|lift| lift.is_due) {
            self.advance_by_lifting(model, kkt)
        } else {
            let is_lifted = self.lift.is_some();
            let mut system = Condensed { model, kkt, preconditioner: &mut self.preconditioner, is_lifted };
            self.krylov.advance(&mut system, runtime)
        };
        let statistics = model.statistics();
        statistics.krylov_iterations += 1;
        statistics.krylov_seconds += begun.elapsed().as_secs_f64();
        advance
    }

    /// Moves the residual into the controls' rows, and starts the Krylov method again from there.
    fn advance_by_lifting(&mut self, model: &mut Model<'_>, kkt: &Kkt) -> Result<Advance, Stop> {
        let (Some(lift), Preconditioner::State { solver, .. }) = (&mut self.lift, &mut self.preconditioner)
        else {
            return Err(Status::InternalError.into());
        };
        lift.is_due = false;
        resize(&mut lift.origin, self.condensed.len())?;
        resize(&mut self.preconditioned, self.condensed.len())?;
        solver.lift(kkt.condensed(model), &self.condensed, &mut lift.origin, model.runtime);
        if !lift.origin.iter().all(|entry| entry.is_finite()) {
            lift.origin.fill(0.0);
        }
        condensed_times(model, kkt, &lift.origin, &mut self.preconditioned)?;
        axpy(-1.0, &self.preconditioned, &mut self.condensed);
        let residual = self.krylov.start(&self.condensed, &self.weights, model.runtime)?;
        Ok(Advance { residual, exhausted: !residual.is_normal() })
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
        if let Some(lift) = self.lift.as_ref().filter(|lift| !lift.origin.is_empty()) {
            axpy(1.0, &lift.origin, &mut self.condensed);
        }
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
    is_lifted: bool,
}

fn condensed_times(model: &mut Model<'_>, kkt: &Kkt, x: &[f64], out: &mut [f64]) -> Result<(), Stop> {
    model.shifted_times(kkt.shift(), x, out)?;
    kkt.low_rank.add_product(x, out, model.runtime);
    Ok(())
}

impl System for Condensed<'_, '_> {
    type Error = Stop;

    fn multiply(&mut self, x: &[f64], out: &mut [f64]) -> Result<(), Stop> {
        condensed_times(self.model, self.kkt, x, out)
    }

    fn precondition(&mut self, residual: &[f64], out: &mut [f64]) -> Result<(), Stop> {
        match self.preconditioner {
            Preconditioner::State { solver, .. } if self.is_lifted => {
                let is_whole = self.kkt.low_rank.rank() == 0 && !self.model.needs_products();
                solver.apply_lifted(
                    self.kkt.condensed(self.model),
                    residual,
                    out,
                    is_whole,
                    self.model.runtime,
                );
                Ok(())
            }
            _ => self.preconditioner.apply(self.model, self.kkt, residual, out),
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
