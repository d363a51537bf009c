//! The filter line search with second-order corrections (Wächter and Biegler 2006, sections 2.3, 2.4 and 3.2).

use super::watchdog::Watchdog;
use super::{Filter, Found, at_most, is_forced};
use crate::checkpoint::{Archive, Keep, keep};
use crate::interior::iterate::{Iterate, Step};
use crate::interior::session::Session;
use crate::interior::state::State;
use crate::interior::step::Stepper;
use crate::options::{ConstraintViolationNormType, LineSearchSettings};
use crate::solution::Stop;

/// Restoration starts at a feasible point of its own problem, so its ceiling needs more room.
const RESTORATION_CEILING_FACTOR: f64 = 1e8;

/// The violation `θ` and the barrier objective `φ` of a point.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Merit {
    pub theta: f64,
    pub phi: f64,
}

impl Merit {
    pub fn of(state: &State<'_>, point: &Iterate) -> Self {
        let theta = match state.settings.line_search.constraint_violation_norm_type {
            ConstraintViolationNormType::One => state.runtime.norm1(&point.c),
            ConstraintViolationNormType::Two => state.runtime.norm2(&point.c),
            ConstraintViolationNormType::Max => state.runtime.max_abs(&point.c),
        };
        Self { theta, phi: state.barrier_objective(point) }
    }
}

/// What trial points are compared with.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Reference {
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

    /// Whether the objective rises by more orders of magnitude than any gain in feasibility is worth.
    fn is_overshot_by(&self, trial: Merit, options: &LineSearchSettings) -> bool {
        let rise = trial.phi - self.merit.phi;
        rise > 10.0 && rise.log10() > options.obj_max_inc + self.merit.phi.abs().log10().max(1.0)
    }
}

pub(super) struct FilterSearch {
    pub filter: Filter,
    theta_max: f64,
    theta_min: f64,
    pub(super) watchdog: Watchdog,
    /// Whether the filter, and nothing else, rejected the last rejected point.
    filter_blocked: bool,
    blocked_iterations: usize,
    resets: usize,
    /// The step that a second-order correction displaces, and the correction's right side.
    spare: Option<(Step, Vec<f64>)>,
}

impl FilterSearch {
    pub fn new(state: &State<'_>) -> Self {
        let (options, size) = (&state.settings.line_search, Merit::of(state, &state.current).theta.max(1.0));
        let has_own_ceiling = state.nlp.is_restoration() && !state.settings.is_set("theta_max_fact");
        Self {
            filter: Filter::default(),
            theta_max: size
                * if has_own_ceiling { RESTORATION_CEILING_FACTOR } else { options.theta_max_fact },
            theta_min: size * options.theta_min_fact,
            watchdog: Watchdog::default(),
            filter_blocked: false,
            blocked_iterations: 0,
            resets: 0,
            spare: None,
        }
    }

    pub fn clear(&mut self) {
        self.filter.clear();
        self.blocked_iterations = 0;
    }

    pub fn is_tentative(&self) -> bool {
        self.watchdog.is_active()
    }

    pub fn search(
        &mut self,
        session: &mut Session<'_>,
        state: &mut State<'_>,
        stepper: &mut Stepper,
    ) -> Result<Option<Found>, Stop> {
        let was_tentative = self.is_tentative();
        let found = match self.watch(session, state)? {
            Some(found) => return Ok(Some(found)),
            // The watchdog has gone back to a point whose full step is known to fail.
            None if was_tentative => self.backtrack(session, state, None)?,
            None => self.backtrack(session, state, Some(stepper))?,
        };
        self.watchdog.count(found);
        Ok(found)
    }

    /// Step A-5. Without a `stepper`, the longest step and its corrections are skipped.
    fn backtrack(
        &mut self,
        session: &mut Session<'_>,
        state: &mut State<'_>,
        mut stepper: Option<&mut Stepper>,
    ) -> Result<Option<Found>, Stop> {
        let (options, reference) = (&state.settings.line_search, Reference::of(state));
        let shortest = self.shortest_length(&reference, options).max(f64::EPSILON / state.relative_step());
        let mut alpha = state.primal_limit(state.step.dz(), state.tau);
        if stepper.is_none() {
            alpha *= options.alpha_red_factor;
        }
        self.filter_blocked = false;
        for cuts in 0.. {
            if cuts > 0 && alpha <= shortest {
                break;
            }
            if state.try_step(&mut session.model, alpha)? {
                let trial = Merit::of(state, &state.trial);
                if is_forced(state, cuts) || self.accepts(&reference, trial, alpha, options) {
                    let letter = self.note_acceptance(&reference, trial, alpha, options);
                    return Ok(Some(Found { length: alpha, trials: cuts + 1, letter }));
                }
                if let Some(stepper) = stepper
                    .take()
                    .filter(|_| cuts == 0 && trial.theta >= reference.merit.theta && trial.theta > 0.0)
                    && let Some(found) = self.correct(session, state, stepper, &reference, alpha)?
                {
                    return Ok(Some(found));
                }
            }
            alpha *= options.alpha_red_factor;
        }
        Ok(None)
    }

    /// Steps: solves again with the residuals met at the trial point (eq. 26 and 27).
    fn correct(
        &mut self,
        session: &mut Session<'_>,
        state: &mut State<'_>,
        stepper: &mut Stepper,
        reference: &Reference,
        first_alpha: f64,
    ) -> Result<Option<Found>, Stop> {
        let (options, unknowns) = (&state.settings.line_search, state.nlp.shape.unknowns());
        let (mut other, mut right_side) =
            self.spare.take().unwrap_or_else(|| (state.step.clone(), state.step.direction.clone()));
        state.newton_right_side(state.mu, &mut right_side);
        other.copy_from(&state.step);
        let (mut alpha, mut theta, mut found) = (first_alpha, Merit::of(state, &state.trial).theta, None);
        for _ in 0..options.max_soc {
            right_side[unknowns..]
                .iter_mut()
                .zip(&state.trial.c)
                .for_each(|(entry, c)| *entry = alpha * *entry - c);
            if !stepper.solve(session, state, &right_side, &mut other.direction)? {
                break;
            }
            std::mem::swap(&mut state.step, &mut other);
            alpha = state.primal_limit(state.step.dz(), state.tau);
            let trial = state.try_step(&mut session.model, alpha)?.then(|| Merit::of(state, &state.trial));
            if let Some(trial) = trial.filter(|&trial| self.accepts(reference, trial, first_alpha, options)) {
                state.complete_step();
                let letter =
                    self.note_acceptance(reference, trial, first_alpha, options).to_ascii_uppercase();
                found = Some(Found { length: alpha, trials: 1, letter });
                break;
            }
            std::mem::swap(&mut state.step, &mut other);
            match trial {
                Some(trial) if trial.theta <= options.kappa_soc * theta => theta = trial.theta,
                _ => break,
            }
        }
        self.spare = Some((other, right_side));
        Ok(found)
    }

    /// Steps.
    pub(super) fn accepts(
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
    pub(super) fn note_acceptance(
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
            self.clear();
        }
        if reference.favours_objective(alpha, options) && reference.has_armijo_decrease(trial, alpha, options)
        {
            return 'f';
        }
        self.forbid(reference.merit, options);
        'h'
    }

    /// Eq. 22.
    pub(super) fn forbid(&mut self, Merit { theta, phi }: Merit, options: &LineSearchSettings) {
        self.filter.add((1.0 - options.gamma_theta) * theta, phi - options.gamma_phi * theta);
    }

    /// Eq. 23.
    fn shortest_length(&self, reference: &Reference, options: &LineSearchSettings) -> f64 {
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

impl Keep for FilterSearch {
    fn keep(&mut self, archive: &mut Archive) {
        keep!(archive, self: filter, theta_max, theta_min, watchdog, filter_blocked, blocked_iterations, resets);
    }
}
