//! Three-point differences that stay inside the bounds.

/// A start this many times smaller than 1 shows a small variable, down to this size.
const SMALL_START: (f64, f64) = (100.0, 1e-3);

/// The size below which a variable's own value no longer sets the step: 1, unless its range or its start says less.
pub(super) fn typical_size(start: f64, lower: f64, upper: f64) -> f64 {
    let from_start = if start == 0.0 { 1.0 } else { (SMALL_START.0 * start.abs()).max(SMALL_START.1) };
    from_start.min(1.0).min(upper - lower)
}

/// Two values of one variable near its own, and the slope of the parabola through all three.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Stencil {
    pub points: [f64; 2],
    weights: [f64; 2],
}

impl Stencil {
    /// Central where the bounds leave room, and one-sided otherwise. Without any room every slope is zero.
    pub fn new(x: f64, lower: f64, upper: f64, step: f64) -> Self {
        let (below, above) = (x - lower, upper - x);
        let offsets = if below.min(above) > step {
            [step, -step]
        } else {
            let step = if above >= below { step.min(above / 3.0) } else { -step.min(below / 3.0) };
            [step, 2.0 * step]
        };
        let points = offsets.map(|offset| x + offset);
        let [a, b] = points.map(|point| point - x);
        let weights = [b / (a * (b - a)), a / (b * (a - b))];
        if weights.iter().all(|weight| weight.is_finite()) {
            Self { points, weights }
        } else {
            Self { points: [x; 2], weights: [0.0; 2] }
        }
    }

    pub fn has_iterations(&self) -> bool {
        self.weights != [0.0; 2]
    }

    /// The derivative of a function with the value `here` at the variable's own value, and `near` at the points.
    pub fn slope(&self, here: f64, near: [f64; 2]) -> f64 {
        self.weights[0] * (near[0] - here) + self.weights[1] * (near[1] - here)
    }
}

#[cfg(test)]
mod tests {
    use super::Stencil;

    #[test]
    fn parabolas_are_exact_and_points_stay_inside() {
        let parabola = |x: f64| 3.0 * x * x - x;
        for (lower, upper) in [(-1e20, 1e20), (2.0, 1e20), (-1e20, 2.0), (1.9999, 2.00001)] {
            let stencil = Stencil::new(2.0, lower, upper, 1e-2);
            assert!(stencil.points.iter().all(|point| (lower..=upper).contains(point)));
            assert!((stencil.slope(parabola(2.0), stencil.points.map(parabola)) - 11.0).abs() < 1e-9);
        }
        assert!(!Stencil::new(2.0, 2.0, 2.0, 1e-2).has_iterations());
    }
}
