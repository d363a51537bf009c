//! When a derivative counts as wrong.
//!
//! The error is relative to the difference quotient, or to the tolerance if that is larger, as in Ipopt. So strict a
//! measure would mark the quotient's own rounding, so a quotient with another step has a say too.

use super::stencil::Stencil;

/// Two quotients this close, relatively, have found the derivative however small it is.
const AGREEMENT: f64 = 0.01;
/// A value this far from such a derivative, relatively, is wrong.
const GROSS_ERROR: f64 = 0.1;

/// A derivative as differences give it.
#[derive(Clone, Copy, Default)]
pub(super) struct Slope {
    first: f64,
    /// The other quotient, and a bound on what rounding of the function's values adds to it.
    second: Option<(f64, f64)>,
}

pub(super) struct Comparison {
    /// The quotient that decided.
    pub slope: f64,
    pub error: f64,
    pub wrong: bool,
}

impl Slope {
    pub fn new(first: f64) -> Self {
        Self { first, second: None }
    }

    /// Adds the quotient of another stencil.
    pub fn confirm(&mut self, stencil: &Stencil, here: f64, near: [f64; 2]) {
        let last_digits = 4.0 * f64::EPSILON * here.abs();
        let rounding =
            [[last_digits, 0.0], [0.0, last_digits]].map(|change| stencil.slope(0.0, change).abs());
        self.second = Some((stencil.slope(here, near), rounding[0] + rounding[1]))
            .filter(|second| second.0.is_finite());
    }

    pub fn compare(self, given: f64, tolerance: f64) -> Comparison {
        let against = |slope: f64, floor: f64, tolerance: f64| {
            let error = (given - slope).abs() / slope.abs().max(floor);
            Comparison { slope, error, wrong: error.is_nan() || error >= tolerance }
        };
        let first = against(self.first, tolerance, tolerance);
        match self.second {
            Some((second, rounding)) if first.wrong => {
                let again = against(second, (rounding / tolerance).min(1.0).max(tolerance), tolerance);
                if again.wrong { first } else { again }
            }
            Some((second, rounding)) if (self.first - second).abs() + rounding < AGREEMENT * second.abs() => {
                let strict = against(second, 0.0, tolerance.max(GROSS_ERROR));
                if strict.wrong { strict } else { first }
            }
            _ => first,
        }
    }
}
