//! Which trial points the filter method accepts (Wächter and Biegler 2006, section 2.3).

use super::trial::at_most;
use crate::checkpoint::{Archive, Persist, persist};
use crate::interior::filter::Filter;
use crate::interior::iterate::Iterate;
use crate::interior::state::State;
use crate::options::{ConstraintViolationNormType, LineSearchSettings, given};

/// Restoration starts at a feasible point of its own problem, so its ceiling must be higher.
const RESTORATION_CEILING_FACTOR: f64 = 1e8;

/// The violation `θ` and the barrier objective `φ` of a point.
#[derive(Clone, Copy, Debug, Default)]
pub(in crate::interior) struct Merit {
    pub theta: f64,
    pub phi: f64,
}

impl Merit {
    pub fn of(state: &State<'_>, point: &Iterate) -> Self {
        let theta = match state.settings.line_search.constraint_violation_norm_type {
            ConstraintViolationNormType::One => point.violation_norm1(state.runtime),
            ConstraintViolationNormType::Two => point.violation_norm2(state.runtime),
            ConstraintViolationNormType::Max => state.runtime.max_abs(&point.c),
        };
        Self { theta, phi: state.barrier_objective(point) }
    }
}

/// What trial points are compared with.
#[derive(Clone, Copy, Debug, Default)]
pub(in crate::interior) struct Reference {
    pub merit: Merit,
    pub slope: f64,
}

impl Reference {
    pub fn of(state: &State<'_>) -> Self {
        Self { merit: Merit::of(state, &state.current), slope: state.slope(state.step.dz()) }
    }

    /// The switching condition (eq. 19).
    fn favours_objective(&self, alpha: f64, options: &LineSearchSettings) -> bool {
        self.slope < 0.0
            && alpha * (-self.slope).powf(options.s_phi)
                > options.delta * self.merit.theta.powf(options.s_theta)
    }

    /// The Armijo condition (eq. 20).
    fn has_armijo_decrease(&self, trial: Merit, alpha: f64, options: &LineSearchSettings) -> bool {
        at_most(trial.phi - self.merit.phi, options.eta_phi * alpha * self.slope, self.merit.phi)
    }

    /// Eq. 18.
    pub fn is_improved_by(&self, trial: Merit, options: &LineSearchSettings) -> bool {
        let Merit { theta, phi } = self.merit;
        at_most(trial.theta, (1.0 - options.gamma_theta) * theta, theta)
            || at_most(trial.phi - phi, -options.gamma_phi * theta, phi)
    }

    /// Eq. 22.
    pub fn forbid(&self, filter: &mut Filter, options: &LineSearchSettings) {
        let Merit { theta, phi } = self.merit;
        filter.add((1.0 - options.gamma_theta) * theta, phi - options.gamma_phi * theta);
    }

    /// Whether the objective rises by more orders of magnitude than any gain in feasibility is worth.
    fn is_overshot_by(&self, trial: Merit, options: &LineSearchSettings) -> bool {
        let rise = trial.phi - self.merit.phi;
        rise > 10.0 && rise.log10() > options.obj_max_inc + self.merit.phi.abs().log10().max(1.0)
    }
}

#[derive(Default)]
pub(super) struct Acceptance {
    pub filter: Filter,
    theta_max: f64,
    theta_min: f64,
    /// Whether the filter, and nothing else, rejected the last rejected point.
    pub filter_blocked: bool,
    pub blocked_iterations: usize,
    resets: usize,
}

impl Acceptance {
    pub fn new(state: &State<'_>) -> Self {
        let (options, size) = (&state.settings.line_search, Merit::of(state, &state.current).theta.max(1.0));
        let has_own_ceiling =
            state.nlp.is_restoration() && given!(state.settings.line_search, theta_max_fact).is_none();
        let ceiling = if has_own_ceiling { RESTORATION_CEILING_FACTOR } else { options.theta_max_fact };
        Self { theta_max: size * ceiling, theta_min: size * options.theta_min_fact, ..Self::default() }
    }

    /// Steps.
    pub fn accepts(
        &mut self,
        reference: &Reference,
        trial: Merit,
        alpha: f64,
        options: &LineSearchSettings,
    ) -> bool {
        if !(trial.theta <= self.theta_max && trial.phi.is_finite()) {
            return false;
        }
        let improves =
            if reference.merit.theta <= self.theta_min && reference.favours_objective(alpha, options) {
                reference.has_armijo_decrease(trial, alpha, options)
            } else {
                reference.is_improved_by(trial, options) && !reference.is_overshot_by(trial, options)
            };
        let accepts = improves && self.filter.accepts(trial.theta, trial.phi);
        if !accepts {
            self.filter_blocked = improves;
        }
        accepts
    }

    /// Step A-7, and the emptying of a filter that keeps blocking. Returns the step's letter.
    pub fn note(
        &mut self,
        reference: &Reference,
        trial: Merit,
        alpha: f64,
        options: &LineSearchSettings,
    ) -> char {
        self.blocked_iterations = if self.filter_blocked { self.blocked_iterations + 1 } else { 0 };
        if self.blocked_iterations >= options.filter_reset_trigger && self.resets < options.max_filter_resets
        {
            self.resets += 1;
            self.filter.clear();
            self.blocked_iterations = 0;
        }
        if reference.favours_objective(alpha, options) && reference.has_armijo_decrease(trial, alpha, options)
        {
            return 'f';
        }
        reference.forbid(&mut self.filter, options);
        'h'
    }

    /// Eq. 23.
    pub fn shortest_length(&self, reference: &Reference, options: &LineSearchSettings) -> f64 {
        let (theta, descent, mut length) = (reference.merit.theta, -reference.slope, options.gamma_theta);
        if descent > 0.0 {
            length = length.min(options.gamma_phi * theta / descent);
            if theta <= self.theta_min {
                length =
                    length.min(options.delta * theta.powf(options.s_theta) / descent.powf(options.s_phi));
            }
        }
        options.alpha_min_frac * length
    }
}

impl Persist for Acceptance {
    fn persist(&mut self, archive: &mut Archive) {
        persist!(archive, self: theta_max as THETA_MAX, theta_min as THETA_MIN, filter_blocked as FILTER_BLOCKED,
            blocked_iterations as BLOCKED_ITERATIONS, resets as RESETS);
    }
}
