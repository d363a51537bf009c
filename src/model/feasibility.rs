//! The problem that restoration solves (Wächter and Biegler 2006, eq. 30):
//!
//! minimize `ρ Σ (p + n) + ζ/2 |D (x - x_R)|²` subject to `c(z) - p + n = 0`, `p, n >= 0` and the bounds on `z`.
//!
//! The elastic variables `p` and `n` are slacks, so its Newton matrix has the pattern of the original one.

use super::proximity::Proximity;
use super::{Nlp, Slack};

impl Nlp {
    /// The feasibility problem around `z`. Its unknowns and bounds extend this problem's by `p` and `n` for each row.
    pub fn feasibility(&self, z: &[f64], penalty: f64, weight: f64) -> Self {
        let reference = z[..self.shape.variables].to_vec();
        let proximity =
            Proximity { reference, penalty, weight, zeta: 0.0, first_elastic: self.shape.unknowns() };
        let mut elastic = Self { proximity: Some(proximity), ..self.clone() };
        for row in 0..self.shape.rows {
            for sign in [-1.0, 1.0] {
                elastic.bound(elastic.shape.unknowns(), (0.0, f64::INFINITY));
                elastic.shape.push(Slack { row, sign });
            }
        }
        elastic
    }

    /// Lets the proximity term fade with the barrier parameter.
    pub fn follow_barrier(&mut self, mu: f64) {
        if let Some(proximity) = &mut self.proximity {
            proximity.zeta = proximity.weight * mu.sqrt();
        }
    }

    /// Adds the part of the objective's Hessian that the model does not know, from entry `first` on.
    pub fn add_objective_curvature(&self, first: usize, diagonal: &mut [f64]) {
        if let Some(proximity) = &self.proximity {
            diagonal
                .iter_mut()
                .zip(proximity.curvature().skip(first))
                .for_each(|(entry, curvature)| *entry += curvature);
        }
    }
}

/// The `[p, n]` with `p - n = residual` that minimize `penalty (p + n) - mu ln(p n)` (eq. 33, without cancellation).
pub(crate) fn elastic_pair(residual: f64, penalty: f64, mu: f64) -> [f64; 2] {
    let (size, unit) = (residual.abs(), mu / penalty);
    let smaller = 0.5 * (unit + unit * unit / (size.hypot(unit) + size));
    if residual >= 0.0 { [smaller + size, smaller] } else { [smaller, smaller + size] }
}

#[cfg(test)]
mod tests {
    use super::elastic_pair;

    #[test]
    fn the_elastic_pair_is_stationary() {
        for residual in [-1e9, -3.0, -1e-7, 0.0, 0.2, 1e12] {
            let (penalty, mu) = (1000.0, 0.1);
            let [p, n] = elastic_pair(residual, penalty, mu);
            assert!((p - n - residual).abs() <= 1e-15 * (1.0 + residual.abs()));
            assert!((2.0 * penalty - mu / p - mu / n).abs() < 1e-9);
        }
    }
}
