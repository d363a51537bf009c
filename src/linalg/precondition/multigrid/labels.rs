//! Finds the nodes that barrier terms set apart from their neighbours.
//!
//! A node is judged by h = |H / A| and c = |C / A| on its diagonal block. An active bound on a state makes h huge, and
//! a control that costs nothing makes c huge. Scaling the objective by t multiplies h by t and divides c by it.

use super::blocks::{BlockMatrix, CONTROL, HESSIAN, OPERATOR, Pair};
use super::rows::tabulate;

use crate::linalg::Team;

/// An h or a c is large above this, once the objective's scale is taken out. That is one order of magnitude. Not
/// measured.
const LARGE: f64 = 10.0;
/// A spike is this many times as large as at some neighbour. Not measured.
const CONTRAST: f64 = 10.0;
/// A state with h c above this is held by its own control. No measurement is recorded.
const PINNING: f64 = 1e-3;
/// The objective's scale is sought between 2 to the power of minus and plus this.
const OCTAVES: i32 = 60;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Label {
    Free,
    /// A state that a control of its own holds at a bound. Such nodes are aggregated among themselves.
    Pinned,
    /// A spike or a node of the border. It is never relaxed or merged, and so reaches the coarsest level.
    Singleton,
    /// A variable of a field that is coarsened beside the states.
    Parameter,
}

/// Labels the interior nodes that are not parameters. `ratios` is workspace.
pub(super) fn relabel(
    matrix: &BlockMatrix,
    old: &[Label],
    new: &mut [Label],
    ratios: &mut [Pair],
    team: Team,
) {
    let interior = matrix.partition.interior;
    tabulate(team, &mut ratios[..interior], |i| {
        let block = matrix.diagonal(i);
        if old[i] == Label::Parameter {
            [0.0; 2]
        } else {
            [HESSIAN, CONTROL].map(|k| (block[k] / block[OPERATOR]).abs())
        }
    });
    let scale = objective_scale(&ratios[..interior]);
    let limits = [LARGE * scale, LARGE / scale];
    tabulate(team, &mut new[..interior], |i| {
        let [h, c] = ratios[i];
        let is_spike = |side: usize| {
            let mut neighbours =
                matrix.neighbours(i).filter(|(j, a)| old[*j] != Label::Parameter && a[OPERATOR] != 0.0);
            ratios[i][side] > limits[side]
                && neighbours.any(|(j, _)| ratios[i][side] > CONTRAST * ratios[j][side])
        };
        // An active inequality on several states holds only a combination of them, which pinning cannot express.
        let is_tied = || {
            let least = limits[0] * matrix.diagonal(i)[OPERATOR].abs();
            matrix
                .neighbours(i)
                .any(|(j, a)| old[j] != Label::Parameter && f64::from(a[HESSIAN].abs()) > least)
        };
        if old[i] == Label::Parameter {
            Label::Parameter
        } else if !(h + c).is_finite() {
            Label::Singleton
        } else if h > limits[0] && c <= limits[1] && h * c > PINNING && !is_tied() {
            Label::Pinned
        } else if is_spike(0) || is_spike(1) {
            Label::Singleton
        } else {
            Label::Free
        }
    });
}

/// The power of two nearest to one that leaves nearly as few nodes large as any.
fn objective_scale(ratios: &[Pair]) -> f64 {
    const BINS: usize = 2 * OCTAVES as usize + 1;
    let exponent = |x: f64| (x.to_bits() >> 52) as i32 - 1023;
    let mut changes = [0_isize; BINS + 1];
    for &[h, c] in ratios {
        // The node is not large for scales from h / LARGE to LARGE / c.
        let first = (exponent(h / LARGE) + 1 + OCTAVES).clamp(0, BINS as i32) as usize;
        let end = (OCTAVES - exponent(c / LARGE)).clamp(0, BINS as i32) as usize;
        if first < end {
            changes[first] -= 1;
            changes[end] += 1;
        }
    }
    let mut count = ratios.len() as isize;
    let large: [isize; BINS] = std::array::from_fn(|bin| {
        count += changes[bin];
        count
    });
    let surface = (ratios.len() as f64).powf(2.0 / 3.0) as isize;
    let allowed = 2 * large.iter().min().unwrap_or(&0) + surface;
    let octaves = (-OCTAVES..=OCTAVES).filter(|octave| large[(octave + OCTAVES) as usize] <= allowed);
    2_f64.powi(octaves.min_by_key(|octave| octave.abs()).unwrap_or(0))
}
