//! The line search on the flexible penalty function `φ + π |c|`, for some `π` in an interval
//! (Curtis et al. 2012, sections 2.1 and 3.3).

use super::strategy::{Judgement, Strategy};
use super::trial::{Found, at_most, is_forced, shorten};
use crate::checkpoint::{Archive, persist};
use crate::interior::iterate::Prediction;
use crate::interior::newton::Newton;
use crate::interior::state::State;
use crate::model::Model;
use crate::options::given;
use crate::solution::Stop;

/// The search fails below this length.
const SHORTEST_LENGTH: f64 = 1e-14;

pub(super) struct PenaltySearch {
    low: f64,
    high: f64,
}

impl PenaltySearch {
    pub fn new(state: &State<'_>) -> Self {
        Self { low: Self::first_low(state), high: state.settings.inexact.nu_init }
    }

    pub fn first_low(state: &State<'_>) -> f64 {
        let options = &state.settings.inexact;
        options.nu_init.min(if options.flexible_penalty_function {
            options.nu_low_init
        } else {
            f64::INFINITY
        })
    }

    /// Raises the upper end as termination test 2 demands. Returns the model reduction for `π^m`.
    fn raise(
        &mut self,
        state: &State<'_>,
        slope: f64,
        Prediction { curvature, feasibility_gain }: Prediction,
    ) -> f64 {
        let options = &state.settings.inexact;
        let mut middle = self.low;
        if feasibility_gain > 0.0 && state.step.inexact.is_none_or(|inexact| inexact.test != Some(1)) {
            let needed = (slope + curvature.max(0.0)) / ((1.0 - options.rho) * feasibility_gain);
            self.high = self.high.max(needed + options.nu_inc);
            middle = middle.max(needed);
            if !options.flexible_penalty_function {
                (self.low, middle) = (self.high, self.high);
            }
        }
        middle * feasibility_gain - slope
    }
}

impl Strategy for PenaltySearch {
    fn search(
        &mut self,
        model: &mut Model<'_>,
        state: &mut State<'_>,
        _: &mut dyn Newton,
    ) -> Result<Judgement, Stop> {
        let (options, runtime) = (&state.settings.line_search, state.runtime);
        if state.step.prediction.is_none() {
            state.kkt.hessian_times(model, state.step.dz(), &mut state.trial.z)?;
        }
        let is_tied = given!(state.settings.line_search, step_length_ratio_max).is_some();
        let (theta, slope, prediction, mut alpha, relative_step) = runtime.together(|| {
            let (dz, theta) = (state.step.dz(), runtime.norm2(&state.current.c));
            // An exact step removes all of the linearized violation.
            let exact =
                || Prediction { curvature: 0.5 * runtime.dot(dz, &state.trial.z), feasibility_gain: theta };
            let mut alpha = state.primal_limit(dz, state.tau);
            if is_tied {
                alpha =
                    alpha.min(options.step_length_ratio_max * state.dual_limit(&state.step.dv, state.tau));
            }
            (
                theta,
                state.slope(dz),
                state.step.prediction.unwrap_or_else(exact),
                alpha,
                state.relative_step(),
            )
        });
        let (phi, old_high) = (state.barrier_objective(&state.current), self.high);
        let reduction = self.raise(state, slope, prediction).max(0.0);
        let shortest = (alpha * SHORTEST_LENGTH).max(f64::EPSILON / relative_step);
        for cuts in 0.. {
            if cuts > 0 && (alpha <= shortest || alpha.is_nan()) {
                break;
            }
            let mut change = f64::NAN;
            if state.try_step(model, alpha)? {
                let (rise, gain) = (
                    state.barrier_objective(&state.trial) - phi,
                    theta - state.trial.violation_norm2(runtime),
                );
                change = rise - self.high * gain;
                let decreases = |pi: f64| {
                    at_most(rise - pi * gain, -options.eta_phi * alpha * reduction, phi.abs() + pi * theta)
                };
                let (with_low, with_high) = (decreases(self.low), decreases(self.high)); // eq. 3.2
                if with_low || with_high || is_forced(state, cuts) {
                    if with_high && !with_low {
                        let options = &state.settings.inexact;
                        let increase = (options.nu_low_fact * (rise / gain - self.low)).max(options.nu_inc);
                        self.low = self.high.min(self.low + increase);
                    }
                    let letter = if self.high > old_high { 'n' } else { 'k' };
                    return Ok(Judgement::Take(Found { length: alpha, trials: cuts + 1, letter }));
                }
            }
            alpha = shorten(alpha, -reduction, change, options);
        }
        Ok(Judgement::Failed)
    }

    fn begin_barrier_problem(&mut self, state: &State<'_>) {
        *self = Self::new(state);
    }

    fn penalty(&self) -> Option<f64> {
        Some(self.low)
    }

    fn persist(&mut self, archive: &mut Archive) {
        persist!(archive, self in PENALTY: low as LOW, high as HIGH);
    }
}
