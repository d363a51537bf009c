//! The separable convex subproblem of the method of moving asymptotes (Svanberg 1987).
//!
//! With asymptotes at the distance `a` on both sides, a function with the slope `g` in a variable becomes
//! `p a d / (a - d) - q a d / (a + d)` of the step `d`, where `p - q = g` and both are positive.

use super::local::Local;
use crate::problem::{EvalError, Problem, Structure};

/// What is added to `p` and `q`: a share of the slope, and a constant over the variable's range.
const REGULARIZATION: (f64, f64) = (1e-3, 1e-5);

pub(super) struct Asymptotes<'a> {
    pub local: &'a Local<'a>,
    pub distances: &'a [f64],
    pub ranges: &'a [f64],
    /// For each row: 1 if it is made convex, -1 if concave, and 0 if linear.
    pub bends: Vec<f64>,
    /// What is added to the objective's slopes.
    pub tilts: Vec<f64>,
}

impl Asymptotes<'_> {
    /// The change and the two derivatives of one term.
    #[inline(always)]
    fn term(&self, bend: f64, (j, slope): (usize, f64), step: &[f64]) -> [f64; 3] {
        let (a, d) = (self.distances[j], step[j]);
        if bend == 0.0 {
            return [slope * d, slope, 0.0];
        }
        let added = REGULARIZATION.0 * slope.abs() + REGULARIZATION.1 / self.ranges[j];
        let (p, q) = ((bend * slope).max(0.0) + added, (-bend * slope).max(0.0) + added);
        let (up, down) = (a / (a - d), a / (a + d));
        let (above, below) = (p * up * up, q * down * down);
        [(p * up - q * down) * d, above - below, 2.0 * (above * up + below * down) / a]
            .map(|value| bend * value)
    }

    fn objective_terms(&self, step: &[f64]) -> impl Iterator<Item = [f64; 3]> {
        self.local.gradient.iter().zip(&self.tilts).enumerate().map(move |(j, (&slope, tilt))| {
            let [change, slope, curvature] = self.term(1.0, (j, slope), step);
            [change + tilt * step[j], slope + tilt, curvature]
        })
    }

    /// Tilts the objective so that its minimizer moves by `momentum` times the `last` step: Polyak's heavy ball. `y` has
    /// the multipliers of the rows.
    pub fn push(&mut self, momentum: f64, last: &[f64], y: &[f64]) {
        let (zero, mut curvatures) = (vec![0.0; last.len()], vec![0.0; last.len()]);
        self.curvatures(&zero, 1.0, y, &mut curvatures);
        self.tilts =
            curvatures.iter().zip(last).map(|(curvature, last)| -momentum * curvature * last).collect();
    }

    /// A multiplier of the wrong sign, which a solution does not have, adds nothing.
    fn curvatures(&self, step: &[f64], factor: f64, multipliers: &[f64], out: &mut [f64]) {
        out.iter_mut().zip(self.objective_terms(step)).for_each(|(out, term)| *out = factor * term[2]);
        for (i, (&bend, y)) in
            self.bends.iter().zip(multipliers).enumerate().filter(|(_, (bend, y))| *bend * *y > 0.0)
        {
            self.local.row(i).for_each(|entry| out[entry.0] += y * self.term(bend, entry, step)[2]);
        }
    }
}

impl Problem for Asymptotes<'_> {
    fn variable_bounds(&self) -> (&[f64], &[f64]) {
        (&self.local.limits[0], &self.local.limits[1])
    }

    fn constraint_bounds(&self) -> (&[f64], &[f64]) {
        (&self.local.sides[0], &self.local.sides[1])
    }

    fn objective(&mut self, step: &[f64]) -> Result<f64, EvalError> {
        Ok(self.objective_terms(step).map(|term| term[0]).sum())
    }

    fn gradient(&mut self, step: &[f64], out: &mut [f64]) -> Result<(), EvalError> {
        out.iter_mut().zip(self.objective_terms(step)).for_each(|(out, term)| *out = term[1]);
        Ok(())
    }

    fn constraints(&mut self, step: &[f64], out: &mut [f64]) -> Result<(), EvalError> {
        for (i, (out, &bend)) in out.iter_mut().zip(&self.bends).enumerate() {
            *out = self.local.rows[i]
                + self.local.row(i).map(|entry| self.term(bend, entry, step)[0]).sum::<f64>();
        }
        Ok(())
    }

    fn jacobian_structure(&mut self) -> Result<Structure, EvalError> {
        Ok(self.local.structure())
    }

    fn jacobian(&mut self, step: &[f64], out: &mut [f64]) -> Result<(), EvalError> {
        out.copy_from_slice(&self.local.values);
        for (i, &bend) in self.bends.iter().enumerate().filter(|&(_, &bend)| bend != 0.0) {
            let slopes = self.local.row(i).map(|entry| self.term(bend, entry, step)[1]);
            out[self.local.starts[i]..].iter_mut().zip(slopes).for_each(|(out, slope)| *out = slope);
        }
        Ok(())
    }

    fn hessian_structure(&mut self) -> Result<Structure, EvalError> {
        Ok(Structure::entries((0..self.distances.len()).map(|j| (j, j))))
    }

    fn hessian(
        &mut self,
        step: &[f64],
        factor: f64,
        multipliers: &[f64],
        out: &mut [f64],
    ) -> Result<(), EvalError> {
        self.curvatures(step, factor, multipliers, out);
        Ok(())
    }
}
