//! The composite step of Byrd and Omojokun, as Lukšan and Vlček use it: a dogleg towards the linearized constraints, then
//! conjugate gradients in their null space. Lengths are in the norm of the constraint preconditioner's diagonal.

use super::forcing::{Forcing, iteration_limit};
use super::method::StepMethod;
use super::normal::linearized_infeasibility;
use super::regularization::delta_c;
use super::scaled::ScaledSpace;
use crate::checkpoint::{Archive, Key, persist};
use crate::interior::algebra::Algebra;
use crate::interior::iterate::{Prediction, Region};
use crate::interior::newton::Revision;
use crate::interior::state::State;
use crate::kkt::Curvature;
use crate::linalg::krylov::projected::{Ending, Goal};
use crate::linalg::vector::axpy;
use crate::options::given;
use crate::report::Inexact;
use crate::solution::{Status, Stop};

/// The share of the radius that the vertical step may take.
const VERTICAL_SHARE: f64 = 0.8;

pub(super) struct ByrdOmojokun {
    right_side: Vec<f64>,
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
            right_side: whole.clone(),
            space: ScaledSpace::new(state),
            forcing: Forcing::default(),
            residual: 0.0,
            metric: unknowns.clone(),
            cauchy: unknowns,
            newton: whole.clone(),
            work: whole,
        }
    }

    /// Prepares all that does not depend on the radius. Returns `false` if another linear solver has taken over.
    fn prepare(&mut self, algebra: &mut Algebra<'_, '_>, state: &mut State<'_>) -> Result<bool, Stop> {
        self.residual = self.forcing.residual(state, self.space.follow_and_measure(state, &self.right_side));
        state.load_newton_matrix(algebra.model)?;
        for delta_c in [0.0, delta_c(state)] {
            state.kkt.regularize(0.0, delta_c, state.runtime);
            match algebra.set_up_preconditioner(state)? {
                None => return Ok(false),
                Some(Curvature::Singular) => {}
                Some(_) => break,
            }
        }
        let (shape, runtime) = (&state.nlp.shape, state.runtime);
        let Some(diagonal) = algebra.linear.iterative()?.projection_metric() else {
            return Err(Stop::new(Status::StepFailed, "The trust region has lost its preconditioner."));
        };
        self.metric[..shape.variables].copy_from_slice(diagonal);
        (shape.variables..shape.unknowns()).for_each(|index| self.metric[index] = state.kkt.pivot(index));

        shape.transpose_times(algebra.model, &state.current.c, &mut self.cauchy)?;
        self.cauchy.iter_mut().zip(&self.metric).for_each(|(entry, metric)| *entry /= -metric);
        let image = &mut self.space.products.jacobian;
        shape.jacobian_times(algebra.model, &self.cauchy, image)?;
        let best = -runtime.dot(&state.current.c, image) / runtime.dot(image, image).max(f64::MIN_POSITIVE);
        self.cauchy.iter_mut().for_each(|entry| *entry *= best);
        self.work.fill(0.0);
        axpy(-1.0, &state.current.c, &mut self.work[shape.unknowns()..]);
        let iterative = algebra.linear.iterative()?;
        iterative.precondition(algebra.model, &state.kkt, &self.work, &mut self.newton)?;
        if region(state).radius == 0.0 {
            iterative.precondition(algebra.model, &state.kkt, &self.right_side, &mut self.work)?;
            let length = self.inner(state, &self.work, &self.work).sqrt();
            region(state).radius = length.max(1.0).min(state.settings.sequential.tr_max_size);
        }
        Ok(true)
    }

    fn inner(&self, state: &State<'_>, a: &[f64], b: &[f64]) -> f64 {
        state.runtime.sum(self.metric.iter().zip(a.iter().zip(b)).map(|(metric, (a, b))| metric * a * b))
    }

    /// Sets `state.step` for the present radius.
    fn resize(&mut self, algebra: &mut Algebra<'_, '_>, state: &mut State<'_>) -> Result<(), Stop> {
        let (radius, right_side) = (region(state).radius, &self.right_side);
        let vertical = self.dogleg(state, VERTICAL_SHARE * radius);
        let goal = Goal {
            residual: self.residual,
            reduction: state.settings.truncated.inexact_forcing_max,
            weight: &self.space.scale,
            radius: (radius.powi(2) - vertical.powi(2)).sqrt(),
            iterations: iteration_limit(state),
        };
        let (model, direction) = (&mut *algebra.model, &mut state.step.direction);
        let horizontal =
            algebra.linear.iterative()?.project(model, &state.kkt, right_side, direction, goal)?;
        state.kkt.multiply(model, direction, &mut self.space.products)?;
        region(state).length = vertical.hypot(horizontal.length);
        region(state).image.clone_from(&self.space.products.jacobian);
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
    fn dogleg(&self, state: &mut State<'_>, radius: f64) -> f64 {
        let (cauchy, newton) = (&self.cauchy, &self.newton);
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
        let mixed = cauchy.iter().zip(newton).map(mix);
        state.step.direction.iter_mut().zip(mixed).for_each(|(entry, mixed)| *entry = mixed);
        self.inner(state, state.step.dz(), state.step.dz()).sqrt()
    }

    /// A second-order correction.
    fn correct(
        &mut self,
        algebra: &mut Algebra<'_, '_>,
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
        algebra.linear.iterative()?.precondition(algebra.model, &state.kkt, &self.work, correction)?;
        let direction = state.step.direction[..self.metric.len()].iter_mut();
        direction.zip(&*correction).for_each(|(entry, correction)| *entry = length * *entry + correction);
        Ok(())
    }
}

impl StepMethod for ByrdOmojokun {
    fn compute(
        &mut self,
        algebra: &mut Algebra<'_, '_>,
        state: &mut State<'_>,
        right_side: &mut [f64],
        _: f64,
    ) -> Result<bool, Stop> {
        self.right_side.copy_from_slice(right_side);
        Ok(self.prepare(algebra, state)? && self.resize(algebra, state).map(|()| true)?)
    }

    /// A step that depends on a radius solves no linear system.
    fn solve(
        &mut self,
        _: &mut Algebra<'_, '_>,
        _: &mut State<'_>,
        _: &[f64],
        _: &mut [f64],
    ) -> Result<bool, Stop> {
        Ok(false)
    }

    fn revise(
        &mut self,
        algebra: &mut Algebra<'_, '_>,
        state: &mut State<'_>,
        how: Revision,
    ) -> Result<(), Stop> {
        match how {
            Revision::Resize => self.resize(algebra, state),
            Revision::Correct(length) => self.correct(algebra, state, length),
        }
    }

    fn persist(&mut self, archive: &mut Archive, state: &mut State<'_>) {
        persist!(archive, self in REGION_STATE: forcing as FORCING);
        archive.within(Key::REGION_STATE, |archive| archive.persist(Key::RADIUS, &mut region(state).radius));
    }
}

fn region<'a>(state: &'a mut State<'_>) -> &'a mut Region {
    let settings = state.settings;
    state.step.region.get_or_insert_with(|| {
        let radius = given!(settings.sequential, tr_init_size).unwrap_or(0.0);
        Region { radius, length: 0.0, image: Vec::new() }
    })
}
