//! Rules that propose a barrier parameter from the current iterate (Nocedal, Wächter and Waltz 2009).

use crate::interior::newton::Newton;
use crate::interior::state::State;
use crate::model::Model;
use crate::options::MuOracle;
use crate::solution::Stop;

/// The places of [`State::probes`]. The Newton steps for other values of `mu` lie on their line.
const AFFINE: usize = 0;
const CENTRED: usize = 1;

/// A parameter that the caller will clip to `range`.
pub(super) fn choose(
    model: &mut Model<'_>,
    state: &mut State<'_>,
    newton: &mut dyn Newton,
    range: (f64, f64),
) -> Result<f64, Stop> {
    let (options, mean) = (&state.settings.barrier, state.mean_complementarity());
    if options.mu_oracle == MuOracle::ComplementarityFraction {
        return Ok(
            (options.mu_linear_decrease_factor * mean).min(mean.powf(options.mu_superlinear_decrease_power))
        );
    }
    // The other rules but LOQO's need further exact solves, which would multiply the cost of an inexact step.
    if options.mu_oracle == MuOracle::Loqo || !newton.is_direct() {
        return Ok(loqo(state, mean));
    }
    if matches!(options.mu_oracle, MuOracle::Probing | MuOracle::PredictorCorrector) {
        return probe(model, state, newton, mean);
    }
    if !(newton_step(model, state, newton, 0.0, AFFINE)? && newton_step(model, state, newton, mean, CENTRED)?)
    {
        return Ok(state.mu);
    }
    Ok(mean * best_quality(state, (range.0 / mean, range.1 / mean)))
}

/// The mean complementarity after the longest step for `mu = 0` that stays within the bounds (eq. 3.3).
/// It is infinite if there is no such step.
pub(super) fn affine_complementarity(
    model: &mut Model<'_>,
    state: &mut State<'_>,
    newton: &mut dyn Newton,
) -> Result<f64, Stop> {
    if !newton_step(model, state, newton, 0.0, AFFINE)? {
        return Ok(f64::INFINITY);
    }
    let affine = &state.probes[AFFINE];
    let lengths = (state.primal_limit(affine.dz(), 1.0), state.dual_limit(&affine.dv, 1.0));
    let products =
        changes(state, 0.0).map(|[gap, dgap, v, dv]| (gap + lengths.0 * dgap) * (v + lengths.1 * dv));
    Ok(state.runtime.sum(products).max(0.0) / state.totals.bounds.max(1.0))
}

/// Mehrotra's rule (eq. 3.4), and his corrector if the options ask for it.
fn probe(
    model: &mut Model<'_>,
    state: &mut State<'_>,
    newton: &mut dyn Newton,
    mean: f64,
) -> Result<f64, Stop> {
    let reached = affine_complementarity(model, state, newton)?;
    if state.settings.barrier.mu_oracle == MuOracle::PredictorCorrector && reached.is_finite() {
        let mut correction = std::mem::take(&mut state.correction);
        correction.extend(changes(state, 0.0).map(|[_, dgap, _, dv]| dgap * dv));
        state.correction = correction;
    }
    Ok(mean * (reached / mean).powi(3).min(state.settings.barrier.sigma_max))
}

/// Each bound's gap and multiplier, each followed by its change in the step for the centering parameter `sigma`.
fn changes<'a>(state: &'a State<'_>, sigma: f64) -> impl Iterator<Item = [f64; 4]> + 'a {
    let (affine, centred) =
        (&state.probes[AFFINE], &state.probes[if sigma == 0.0 { AFFINE } else { CENTRED }]);
    let mix = move |affine: f64, centred: f64| affine + sigma * (centred - affine);
    state.nlp.bounds.iter().enumerate().map(move |(k, bound)| {
        let j = bound.index as usize;
        let dgap = bound.sign() * mix(affine.direction[j], centred.direction[j]);
        [state.current.gaps[k], dgap, state.current.v[k], mix(affine.dv[k], centred.dv[k])]
    })
}

/// The mean squares of the dual residual, the primal one and the complementarity products.
fn mean_squares(state: &State<'_>) -> [f64; 3] {
    let (norms, counts) =
        (state.optimality_norms(), [state.totals.unknowns, state.totals.rows, state.totals.bounds]);
    std::array::from_fn(|k| norms[k].powi(2) / counts[k].max(1.0))
}

/// The quality function of a step of length zero.
pub(super) fn squared_error(state: &State<'_>) -> f64 {
    mean_squares(state).iter().sum()
}

/// The centering parameter in `range` that minimizes the linear quality function (eq. 4.2).
fn best_quality(state: &State<'_>, range: (f64, f64)) -> f64 {
    let (options, runtime, tau) = (&state.settings.barrier, state.runtime, state.tau);
    let [dual, primal, _] = mean_squares(state);
    let quality = |sigma: f64| {
        let steepest =
            |most: [f64; 2], [gap, dgap, v, dv]: [f64; 4]| [most[0].max(-dgap / gap), most[1].max(-dv / v)];
        let [alpha, alpha_v] =
            runtime.largest(changes(state, sigma).fold([tau; 2], steepest)).map(|most| tau / most);
        let products = changes(state, sigma)
            .map(|[gap, dgap, v, dv]| ((gap + alpha * dgap) * (v + alpha_v * dv)).powi(2));
        (1.0 - alpha_v).powi(2) * dual
            + (1.0 - alpha).powi(2) * primal
            + runtime.sum(products) / state.totals.bounds.max(1.0)
    };
    let (low, high) = (options.sigma_min.max(range.0), options.sigma_max.min(range.1));
    let below_one = 1.0 - options.quality_function_section_sigma_tol.max(1e-4);
    let (low, high) =
        if quality(below_one) > quality(1.0) { (low.max(1.0), high) } else { (low, high.min(below_one)) };
    if low >= high {
        return low;
    }
    let limits = (options.quality_function_max_section_steps, options.quality_function_section_sigma_tol);
    golden_section(quality, low, high, limits)
}

/// Fills a probe with the Newton step for `mu`, and returns whether there is one.
fn newton_step(
    model: &mut Model<'_>,
    state: &mut State<'_>,
    newton: &mut dyn Newton,
    mu: f64,
    probe: usize,
) -> Result<bool, Stop> {
    if state.probes[probe].direction.is_empty() {
        state.probes[probe].fit(&state.nlp)?;
    }
    let (mut right_side, mut step) =
        (std::mem::take(&mut state.right_side), std::mem::take(&mut state.probes[probe]));
    state.newton_right_side(mu, &mut right_side);
    let solved = newton.solve(model, state, &right_side, &mut step.direction);
    state.complete(mu, &step.direction, &mut step.dv);
    (state.right_side, state.probes[probe]) = (right_side, step);
    solved
}

/// The rule of LOQO (eq. 3.6): centre more, the further the least product lies below the mean.
fn loqo(state: &State<'_>, mean: f64) -> f64 {
    let products = state.current.gaps.iter().zip(&state.current.v).map(|(gap, v)| gap * v);
    let uniformity = state.runtime.min(f64::INFINITY, products) / mean;
    0.1 * (0.05 * (1.0 - uniformity) / uniformity).min(2.0).powi(3) * mean
}

/// The best of the points tried and the two ends, after at most `steps` sections or at a relative width `tolerance`.
fn golden_section(
    function: impl Fn(f64) -> f64,
    low: f64,
    high: f64,
    (steps, tolerance): (usize, f64),
) -> f64 {
    let ratio = (3.0 - 5f64.sqrt()) / 2.0;
    let sample = |x: f64| (x, function(x));
    let (mut a, mut b) = (sample(low), sample(high));
    let (mut left, mut right) = (sample(low + ratio * (high - low)), sample(high - ratio * (high - low)));
    for _ in 0..steps {
        if b.0 - a.0 < tolerance * b.0 {
            break;
        } else if left.1 > right.1 {
            (a, left) = (left, right);
            right = sample(b.0 - ratio * (b.0 - a.0));
        } else {
            (b, right) = (right, left);
            left = sample(a.0 + ratio * (b.0 - a.0));
        }
    }
    [right, a, b].into_iter().fold(left, |best, other| if other.1 < best.1 { other } else { best }).0
}
