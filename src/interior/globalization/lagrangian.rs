//! The line search of Lukšan and Vlček, on the augmented Lagrangian `φ + (y + dy) · c + σ/2 |c|²`.

use super::strategy::{Judgement, Strategy};
use super::trial::{Found, at_most, is_forced, shorten};
use crate::interior::iterate::Iterate;
use crate::interior::newton::Newton;
use crate::interior::state::State;
use crate::model::Model;
use crate::options::{AugmentedLagrangianRemedy, StepRestriction};
use crate::solution::Stop;

/// The search fails below this share of its first length.
const SHORTEST_SHARE: f64 = 1e-10;

/// The merit function at one point, before `σ` is applied.
#[derive(Clone, Copy)]
pub(super) struct Terms {
    pub lagrangian: f64,
    /// `|c|² / 2`.
    pub violation: f64,
}

impl Terms {
    pub fn of(state: &State<'_>, point: &Iterate) -> Self {
        let terms = Self::along(state, &point.c, &point.c);
        Self {
            lagrangian: state.barrier_objective(point) + terms.lagrangian,
            violation: 0.5 * terms.violation,
        }
    }

    /// The derivatives along the step, given its `image` under the Jacobian.
    pub fn slopes(state: &State<'_>, image: &[f64]) -> Self {
        let terms = Self::along(state, &state.current.c, image);
        Self { lagrangian: state.slope(state.step.dz()) + terms.lagrangian, ..terms }
    }

    fn along(state: &State<'_>, c: &[f64], rows: &[f64]) -> Self {
        let multipliers = state.current.y.iter().zip(state.step.dy()).map(|(y, dy)| y + dy);
        let lagrangian = state.runtime.sum(multipliers.zip(rows).map(|(y, row)| y * row));
        Self { lagrangian, violation: state.runtime.dot(c, rows) }
    }

    pub fn merit(self, sigma: f64) -> f64 {
        self.lagrangian + sigma * self.violation
    }
}

/// The size of the numbers whose rounding errors are in the merit function. A residual is a difference of such numbers.
pub(super) fn magnitude(state: &State<'_>) -> f64 {
    let multiplier_term =
        state.multiplier_term.iter().zip(&state.current.z).map(|(term, z)| (term * z).abs());
    state.barrier_objective(&state.current).abs() + state.runtime.sum(multiplier_term)
}

pub(super) struct LagrangianSearch;

impl Strategy for LagrangianSearch {
    /// Fails at once, if the step is no descent direction and it can be restarted.
    fn search(
        &mut self,
        model: &mut Model<'_>,
        state: &mut State<'_>,
        _: &mut dyn Newton,
    ) -> Result<Judgement, Stop> {
        let options = &state.settings.line_search;
        state.nlp.shape.jacobian_times(model, state.step.dz(), &mut state.trial.c)?;
        let (here, slopes, size) =
            (Terms::of(state, &state.current), Terms::slopes(state, &state.trial.c), magnitude(state));
        let mut sigma = options.augmented_lagrangian_weight;
        if !at_most(slopes.merit(sigma), 0.0, size) {
            if state.step.can_restart
                && options.augmented_lagrangian_remedy == AugmentedLagrangianRemedy::Restart
            {
                return Ok(Judgement::Failed);
            } else if slopes.violation < 0.0 {
                sigma = -2.0 * slopes.lagrangian / slopes.violation;
            }
        }
        let (slope, relative) = (slopes.merit(sigma).min(0.0), state.relative_step());
        let restricted = restrict(state);
        let mut alpha = restricted.variables.min(options.step_size_max / relative);
        let shortest = (SHORTEST_SHARE * alpha).max(f64::EPSILON / relative);
        for cuts in 0.. {
            if cuts > 0 && (alpha <= shortest || alpha.is_nan()) {
                break;
            }
            let mut change = f64::NAN;
            if try_bent_step(model, state, alpha, restricted.slacks)? {
                change = Terms::of(state, &state.trial).merit(sigma) - here.merit(sigma);
                if is_forced(state, cuts) || at_most(change, options.eta_phi * alpha * slope, size) {
                    return Ok(Judgement::Take(Found { length: alpha, trials: cuts + 1, letter: 'k' }));
                }
            }
            alpha = shorten(alpha, slope, change, options);
        }
        Ok(Judgement::Failed)
    }
}

/// The longest steps that the bounds allow.
struct Lengths {
    variables: f64,
    slacks: f64,
}

/// Under strategy 1 the slacks may take any length, and each of their multipliers' steps is cut here by itself. Variables
/// always move together: cutting them one by one would undo the step's work on the equations.
fn restrict(state: &mut State<'_>) -> Lengths {
    let (tau, n) = (state.tau, state.nlp.shape.variables);
    let mut steepest = [tau; 2];
    for (bound, gap) in state.nlp.bounds.iter().zip(&state.current.gaps) {
        let (index, most) = (bound.index as usize, &mut steepest[usize::from(bound.index as usize >= n)]);
        *most = most.max(-bound.sign() * state.step.direction[index] / gap);
    }
    let [variables, slacks] = state.runtime.largest(steepest).map(|most| tau / most);
    match state.settings.line_search.step_restriction {
        StepRestriction::Individual => {
            let first = state.nlp.first_slack_bound();
            let multipliers = state.step.dv.iter_mut().zip(&state.current.v).skip(first);
            multipliers.for_each(|(dv, v)| *dv = dv.max(-tau * v));
            Lengths { variables, slacks: 1.0 }
        }
        StepRestriction::Separate => Lengths { variables, slacks },
        StepRestriction::Common => Lengths { variables: variables.min(slacks), slacks },
    }
}

/// Evaluates the point at `alpha` along the step, where the slacks go no further than `slacks`, and no unknown takes more
/// than `tau` of its gap. The slacks are reset, so that the curvature of an inactive constraint costs nothing.
pub(super) fn try_bent_step(
    model: &mut Model<'_>,
    state: &mut State<'_>,
    alpha: f64,
    slacks: f64,
) -> Result<bool, Stop> {
    let (n, bent) = (state.nlp.shape.variables, &mut state.bent);
    bent.clear();
    bent.extend(
        state
            .step
            .dz()
            .iter()
            .enumerate()
            .map(|(index, dz)| dz * if index < n { alpha } else { alpha.min(slacks) }),
    );
    for (bound, gap) in state.nlp.bounds.iter().zip(&state.current.gaps) {
        let entry = &mut bent[bound.index as usize];
        *entry = bound.sign() * (bound.sign() * *entry).max(-state.tau * gap);
    }
    state.trial.displace(&state.nlp, &state.current, bent, 1.0, state.runtime);
    let is_defined = state.evaluate_trial(model)?;
    if is_defined {
        state.reset_slacks(model);
    }
    Ok(is_defined)
}
