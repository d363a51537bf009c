//! The scale in which Krylov steps measure residuals, and in which they regularize.

use crate::checkpoint::{AnyLength, Archive, Key, Persist};
use crate::model::{Model, Shape};

/// With every unknown divided by the root of its weight, and every row by `balance`, the Newton matrix has entries
/// near 1. The default is the model's own scale.
pub(crate) struct Metric {
    weights: Vec<f64>,
    pub balance: f64,
}

impl Default for Metric {
    fn default() -> Self {
        Self { weights: Vec::new(), balance: 1.0 }
    }
}

impl Metric {
    /// From the derivatives in place, which belong to the variables `x`.
    pub fn of(model: &Model<'_>, shape: &Shape, x: &[f64]) -> Self {
        let units = model.units(x, &[]);
        let (variables, rows) = units.exponents.split_at(shape.variables);
        let power = |exponent: f32| f64::from(exponent.clamp(-200.0, 200.0)).exp2();
        let mean = (rows.iter().map(|&row| f64::from(row)).sum::<f64>() / rows.len().max(1) as f64) as f32;
        let steps = variables.iter().copied().chain(shape.slacks.iter().map(|slack| -rows[slack.row]));
        Self {
            weights: steps.map(|step| power(-units.objective - 2.0 * step)).collect(),
            balance: power(0.5 * units.objective - mean),
        }
    }

    pub fn is_default(&self) -> bool {
        self.weights.is_empty()
    }

    /// The curvature that is typical of an unknown.
    #[inline]
    pub fn weight(&self, index: usize) -> f64 {
        self.weights.get(index).copied().unwrap_or(1.0)
    }
}

impl Persist for Metric {
    fn persist(&mut self, archive: &mut Archive) {
        archive.persist_added(Key::WEIGHTS, &mut AnyLength(&mut self.weights));
        archive.persist_added(Key::BALANCE, &mut self.balance);
    }
}
