//! The composite step of Byrd and Omojokun, as Lukšan and Vlček use it: a dogleg towards the linearized constraints, then
//! conjugate gradients in their null space. Lengths are in the norm of the constraint preconditioner's diagonal.

use super::forcing::Forcing;
use super::normal::linearized_infeasibility;
use super::regularization::delta_c;
use super::scaled::ScaledSpace;
use super::truncated::iteration_limit;
use crate::checkpoint::{Archive, Keep, keep};
use crate::interior::iterate::Prediction;
use crate::interior::session::Session;
use crate::interior::state::State;
use crate::kkt::{Curvature, Preconditioner, Products};
use crate::linalg::krylov::projected::{Ending, Goal};
use crate::linalg::vector::axpy;
use crate::report::Inexact;
use crate::solution::{Status, Stop};

/// The share of the radius that the vertical step may take.
const VERTICAL_SHARE: f64 = 0.8;

pub(in crate::interior) struct ByrdOmojokun {
    /// Zero until the first step sets it.
    pub radius: f64,
    /// The norm of the step.
    pub length: f64,
    space: ScaledSpace,
    forcing: Forcing,
    residual: f64,
    metric: Vec<f64>,
    cauchy: Vec<f64>,
    newton: Vec<f64>,
    work: Vec<f64>,
}

impl ByrdOmojokun {
    pub fn new(state: &State<'_>) -> Self {
        let (unknowns, whole) = (vec![0.0; state.nlp.shape.unknowns()], vec![0.0; state.nlp.shape.order()]);
        Self {
            radius: if state.settings.is_set("tr_init_size") {
                state.settings.sequential.tr_init_size
            } else {
                0.0
            },
            length: 0.0,
            space: ScaledSpace::new(state),
            forcing: Forcing::default(),
            residual: 0.0,
            metric: unknowns.clone(),
            cauchy: unknowns,
            newton: whole.clone(),
            work: whole,
        }
    }

    /// Of the step with the blocks of the Newton matrix.
    pub fn products(&self) -> &Products {
        &self.space.products
    }

    /// Prepares all that does not depend on the radius. Returns `false` if the session has gone over to the factorization.
    pub(super) fn prepare(
        &mut self,
        session: &mut Session<'_>,
        state: &mut State<'_>,
        right_side: &[f64],
    ) -> Result<bool, Stop> {
        self.space.follow(state);
        self.residual =
            self.forcing.residual(state, self.space.targets(state, right_side, None, 0.0).right_side);
        state.load_newton_matrix(&mut session.model)?;
        for delta_c in [0.0, delta_c(state)] {
            state.kkt.regularize(0.0, delta_c);
            match session.set_up_preconditioner(state)? {
                None => return Ok(false),
                Some(Curvature::Singular) => {}
                Some(_) => break,
            }
        }
        let (shape, runtime) = (&state.nlp.shape, state.runtime);
        let Preconditioner::Constraint(diagonal) = &session.linear.iterative()?.preconditioner else {
            return Err(Stop::new(Status::StepFailed, "The trust region has lost its preconditioner."));
        };
        self.metric[..shape.variables].copy_from_slice(diagonal.hessian());
        (shape.variables..shape.unknowns()).for_each(|index| self.metric[index] = state.kkt.pivot(index));

        shape.transpose_times(&mut session.model, &state.current.c, &mut self.cauchy)?;
        self.cauchy.iter_mut().zip(&self.metric).for_each(|(entry, metric)| *entry /= -metric);
        let image = &mut self.space.products.jacobian;
        shape.jacobian_times(&mut session.model, &self.cauchy, image)?;
        let best = -runtime.dot(&state.current.c, image) / runtime.dot(image, image).max(f64::MIN_POSITIVE);
        self.cauchy.iter_mut().for_each(|entry| *entry *= best);
        self.work.fill(0.0);
        axpy(-1.0, &state.current.c, &mut self.work[shape.unknowns()..]);
        session.linear.iterative()?.precondition(
            &mut session.model,
            &state.kkt,
            &self.work,
            &mut self.newton,
        )?;
        if self.radius == 0.0 {
            session.linear.iterative()?.precondition(
                &mut session.model,
                &state.kkt,
                right_side,
                &mut self.work,
            )?;
            self.radius = self
                .inner(state, &self.work, &self.work)
                .sqrt()
                .max(1.0)
                .min(state.settings.sequential.tr_max_size);
        }
        Ok(true)
    }

    fn inner(&self, state: &State<'_>, a: &[f64], b: &[f64]) -> f64 {
        state.runtime.sum(self.metric.iter().zip(a.iter().zip(b)).map(|(metric, (a, b))| metric * a * b))
    }

    /// Sets `state.step` for the present radius.
    pub(super) fn compute(
        &mut self,
        session: &mut Session<'_>,
        state: &mut State<'_>,
        right_side: &[f64],
    ) -> Result<(), Stop> {
        let vertical = self.dogleg(state);
        let goal = Goal {
            residual: self.residual,
            reduction: state.settings.truncated.inexact_forcing_max,
            weight: &self.space.scale,
            radius: (self.radius.powi(2) - vertical.powi(2)).sqrt(),
            iterations: iteration_limit(state),
        };
        let (model, direction) = (&mut session.model, &mut state.step.direction);
        let horizontal =
            session.linear.iterative()?.project(model, &state.kkt, right_side, direction, goal)?;
        self.length = vertical.hypot(horizontal.length);
        state.kkt.multiply(model, direction, &mut self.space.products)?;
        if horizontal.ending == Ending::Converged {
            self.space.complete(state, right_side);
        } else {
            state.complete_step();
        }
        let (c, runtime, products) = (&state.current.c, state.runtime, &self.space.products);
        let feasibility_gain =
            runtime.norm2(c) - linearized_infeasibility(c, &products.jacobian, 1.0, runtime);
        state.step.prediction = Some(Prediction {
            curvature: 0.5 * runtime.dot(state.step.dz(), &products.hessian),
            feasibility_gain,
        });
        (state.step.inexact, state.step.regularization) =
            (Some(Inexact::truncated(horizontal.iterations)), 0.0);
        state.step.least_dual_length = 0.0;
        Ok(())
    }

    /// Makes the direction the vertical step, and returns its norm.
    fn dogleg(&self, state: &mut State<'_>) -> f64 {
        let (radius, (cauchy, newton)) = (VERTICAL_SHARE * self.radius, (&self.cauchy, &self.newton));
        let [cc, cn, nn] =
            [(cauchy, cauchy), (cauchy, newton), (newton, newton)].map(|(a, b)| self.inner(state, a, b));
        let (of_cauchy, of_newton) = if nn <= radius * radius {
            (0.0, 1.0)
        } else if cc >= radius * radius || !nn.is_finite() {
            ((radius / cc.sqrt()).min(1.0), 0.0)
        } else {
            let (along, overlap) = (nn - 2.0 * cn + cc, cn - cc);
            let share = ((overlap * overlap + along * (radius * radius - cc)).sqrt() - overlap) / along;
            (1.0 - share, share)
        };
        let mix = |(cauchy, newton): (&f64, &f64)| {
            of_cauchy * cauchy + if of_newton > 0.0 { of_newton * newton } else { 0.0 }
        };
        state
            .step
            .direction
            .iter_mut()
            .zip(cauchy.iter().zip(newton).map(mix))
            .for_each(|(entry, mixed)| *entry = mixed);
        self.inner(state, state.step.dz(), state.step.dz()).sqrt()
    }

    /// A second-order correction: makes the direction `length` times itself, plus the shortest step that removes what
    /// the trial point violates beyond the prediction.
    pub fn correct(
        &mut self,
        session: &mut Session<'_>,
        state: &mut State<'_>,
        length: f64,
    ) -> Result<(), Stop> {
        let predicted =
            state.current.c.iter().zip(&self.space.products.jacobian).map(|(c, change)| c + length * change);
        self.work.fill(0.0);
        let rows = self.work[self.metric.len()..].iter_mut().zip(predicted.zip(&state.trial.c));
        rows.for_each(|(entry, (predicted, found))| *entry = predicted - found);
        let correction = &mut self.space.normal_curvature;
        correction.resize(self.work.len(), 0.0);
        session.linear.iterative()?.precondition(&mut session.model, &state.kkt, &self.work, correction)?;
        let direction = state.step.direction[..self.metric.len()].iter_mut();
        direction.zip(&*correction).for_each(|(entry, correction)| *entry = length * *entry + correction);
        Ok(())
    }
}

impl Keep for ByrdOmojokun {
    fn keep(&mut self, archive: &mut Archive) {
        keep!(archive, self: radius, forcing);
    }
}
