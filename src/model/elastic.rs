//! The ℓ1 elastic form (Kennedy and Fu, eq. 2): a row may miss a side by a further slack, which has a penalty.

use super::{Model, Nlp, Slack};
use crate::linalg::Runtime;

/// A row is dense if it has more than one in this many variables.
const DENSE_SHARE: usize = 16;

impl Model<'_> {
    pub fn is_dense(&self, row: usize) -> bool {
        match self.runtime.is_distributed() {
            true => row < self.layout.shared,
            false => self.jacobian_row(row).0.len() * DENSE_SHARE > self.variables(),
        }
    }
}

impl Nlp {
    /// Gives an elastic slack to each side of each row whose `penalty` is finite.
    pub fn make_elastic(&mut self, model: &Model<'_>, penalty: impl Fn(usize) -> f64) {
        (self.is_elastic, self.first_elastic) = (true, self.shape.unknowns());
        for row in (model.ghosts()..self.shape.rows).filter(|&row| penalty(row).is_finite()) {
            let (lower, upper) = model.layout.sides(row);
            for (sign, _) in [(1.0, lower), (-1.0, upper)].into_iter().filter(|(_, side)| side.is_finite()) {
                self.bound(self.shape.unknowns(), (0.0, f64::INFINITY));
                self.shape.push(Slack { row, sign });
                self.penalties.push(penalty(row));
            }
        }
    }

    /// The elastic slacks in `z`.
    pub fn elastic<'a>(&self, z: &'a [f64]) -> &'a [f64] {
        &z[self.first_elastic..][..self.penalties.len()]
    }

    pub(super) fn elastic_cost(&self, z: &[f64], runtime: &Runtime) -> f64 {
        if self.is_elastic { runtime.dot(&self.penalties, self.elastic(z)) } else { 0.0 }
    }
}
