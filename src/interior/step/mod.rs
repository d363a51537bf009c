//! Search directions: exact ones with inertia correction, or inexact ones from a Krylov method.

mod byrd_omojokun;
mod direct;
mod forcing;
mod method;
mod normal;
mod regularization;
mod scaled;
mod smart;
mod termination;
mod truncated;

use method::StepMethod;

use super::algebra::Algebra;
use super::iterate::Accepted;
use super::least_squares::least_squares_multipliers;
use super::newton::{Newton, Revision};
use super::state::State;
use crate::checkpoint::{Archive, Key, persist};
use crate::kkt::LinearSolver;
use crate::model::Model;
use crate::options::InexactStep;
use crate::solution::{Status, Stop};

/// The step method of one phase. It is replaced only when the linear solver changes.
pub(super) struct Stepper {
    /// `None` for direct steps.
    kind: Option<InexactStep>,
    method: Box<dyn StepMethod>,
    /// Whether the quasi-Newton approximation has been reset at the current iterate.
    has_reset: bool,
}

impl Default for Stepper {
    fn default() -> Self {
        Self { kind: None, method: Box::<direct::Direct>::default(), has_reset: false }
    }
}

impl Stepper {
    fn select(&mut self, kind: Option<InexactStep>, state: &mut State<'_>) {
        if std::mem::replace(&mut self.kind, kind) != kind {
            (state.step.region, state.step.can_restart) = (None, false);
            state.kkt.metric = Default::default();
            self.method = match kind {
                None => Box::<direct::Direct>::default(),
                Some(InexactStep::Smart) => Box::new(smart::Smart::new(state)),
                Some(InexactStep::Residual) => Box::new(truncated::Truncated::new(state)),
                Some(InexactStep::TrustRegion) => Box::new(byrd_omojokun::ByrdOmojokun::new(state)),
            };
        }
    }

    fn follow(&mut self, linear: &LinearSolver, state: &mut State<'_>) {
        self.select(linear.is_inexact().then_some(state.settings.truncated.inexact_step), state);
    }

    /// Sets `state.step`. Returns `false` if no usable step was found.
    pub fn compute(
        &mut self,
        algebra: &mut Algebra<'_, '_>,
        state: &mut State<'_>,
        penalty: f64,
    ) -> Result<bool, Stop> {
        loop {
            self.follow(algebra.linear, state);
            let (mut right_side, preconditioner) =
                (std::mem::take(&mut state.right_side), algebra.linear.preconditioner());
            state.newton_right_side(state.mu, &mut right_side);
            let has_step = self.method.compute(algebra, state, &mut right_side, penalty)?;
            state.right_side = right_side;
            if has_step || algebra.linear.preconditioner() == preconditioner {
                if state.kkt.delta_c() > 0.0 {
                    state.journal.remark('L');
                }
                return Ok(has_step);
            }
        }
    }

    pub fn lend<'a>(&'a mut self, linear: &'a mut LinearSolver) -> impl Newton + 'a {
        Lent { stepper: self, linear }
    }

    pub fn observe(
        &mut self,
        algebra: &mut Algebra<'_, '_>,
        state: &mut State<'_>,
        accepted: Option<&Accepted>,
    ) -> Result<(), Stop> {
        self.has_reset &= accepted.is_none();
        self.method.observe(algebra, state, accepted)
    }

    /// After a failed step, changes what can be changed about the next one. Returns whether anything was.
    pub fn has_another_way(
        &mut self,
        algebra: &mut Algebra<'_, '_>,
        state: &mut State<'_>,
    ) -> Result<bool, Stop> {
        if !state.correction.is_empty() && !state.settings.barrier.mehrotra_algorithm {
            // Mehrotra's corrector can spoil the descent.
            state.correction.clear();
            return Ok(true);
        }
        let options = &state.settings.hessian;
        Ok(self.method.has_another_way(algebra, state)?
            || (!std::mem::replace(&mut self.has_reset, true)
                && state.quasi_newton.as_mut().is_some_and(|approximation| approximation.reset(options))))
    }

    pub fn is_violation_stationary(
        &mut self,
        model: &mut Model<'_>,
        state: &State<'_>,
    ) -> Result<bool, Stop> {
        self.method.is_violation_stationary(model, state)
    }

    pub fn persist(&mut self, archive: &mut Archive, state: &mut State<'_>) {
        use InexactStep::{Residual, Smart, TrustRegion};
        persist!(archive, self: has_reset as HAS_RESET);
        for (key, kind) in [(Key::SMART, Smart), (Key::TRUNCATED, Residual), (Key::REGION, TrustRegion)] {
            let mut is_selected = self.kind == Some(kind);
            archive.persist(key, &mut is_selected);
            self.select(if is_selected { Some(kind) } else { self.kind }, state);
        }
        self.method.persist(archive, state);
    }
}

struct Lent<'a> {
    stepper: &'a mut Stepper,
    linear: &'a mut LinearSolver,
}

impl Newton for Lent<'_> {
    fn is_direct(&self) -> bool {
        !self.linear.is_inexact()
    }

    fn solve(
        &mut self,
        model: &mut Model<'_>,
        state: &mut State<'_>,
        right_side: &[f64],
        solution: &mut [f64],
    ) -> Result<bool, Stop> {
        self.stepper.follow(self.linear, state);
        let algebra = &mut Algebra { model, linear: self.linear };
        match self.stepper.method.solve(algebra, state, right_side, solution) {
            // The step itself meets the same lack of memory, and knows what to do about it.
            Err(stop) if stop.status == Status::OutOfMemory && !state.runtime.is_distributed() => Ok(false),
            solved => solved,
        }
    }

    fn revise(&mut self, model: &mut Model<'_>, state: &mut State<'_>, how: Revision) -> Result<(), Stop> {
        self.stepper.method.revise(&mut Algebra { model, linear: self.linear }, state, how)
    }

    fn fit_multipliers(&mut self, model: &mut Model<'_>, state: &mut State<'_>) -> Result<(), Stop> {
        let algebra = &mut Algebra { model, linear: self.linear };
        least_squares_multipliers(algebra, state, f64::INFINITY)
    }
}
