//! A warm start that takes the barrier parameter, and the distances to bounds, from the quality of the point given.
//!
//! The further the point is from solving this problem, the more its active set will change, and the more room the
//! steps need. So `mu` follows the optimality error, and each complementarity product is raised to `mu`.

use super::state::State;
use crate::model::Model;
use crate::options::given;
use crate::solution::Stop;

/// The pushes that only make the point interior, so that its error can be measured.
pub(super) const LEAST_PUSH: f64 = 1e-12;

/// Measured on perturbed power flows and on receding horizons: a larger `mu` only undoes what the point knows.
const MU_PER_ERROR: f64 = 1e-5;

/// Centres the current iterate, which is evaluated and linearized, for a barrier parameter that suits it.
pub(super) fn centre(model: &mut Model<'_>, state: &mut State<'_>) -> Result<(), Stop> {
    let (settings, options) = (state.settings, &state.settings.start);
    let error = state.errors.overall(0.0);
    let suited = (MU_PER_ERROR * error).min(settings.barrier.mu_init).max(0.1 * settings.termination.tol);
    let mu = if options.warm_start_target_mu > 0.0 {
        options.warm_start_target_mu
    } else {
        given!(settings.barrier, mu_init).unwrap_or(suited)
    };
    let (point, n) = (&mut state.current, state.nlp.shape.variables);
    let mut multipliers = point.v.iter();
    for (index, lower, upper) in state.nlp.boxes() {
        for (sign, bound) in [(1.0, lower), (-1.0, upper)].into_iter().filter(|side| side.1.is_finite()) {
            let v = multipliers.next().copied().unwrap_or(0.0);
            let fraction = if index < n { options.bound_frac } else { options.slack_bound_frac };
            let wanted = (mu / v).min(mu.sqrt()).min(fraction * (upper - lower));
            if sign * (point.z[index] - bound) < wanted {
                point.z[index] = bound + sign * wanted;
            }
        }
    }
    point.measure_gaps(&state.nlp);
    point.v.iter_mut().zip(&point.gaps).for_each(|(v, gap)| *v = v.max(mu / gap));
    point.evaluate(&state.nlp, model)?;
    state.set_mu(model, mu);
    state.linearize(model)
}
