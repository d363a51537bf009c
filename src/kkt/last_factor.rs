//! The factors of an earlier Newton matrix, as the preconditioner of later ones.
//!
//! Between two steps little changes but the barrier's diagonal. Where a factorization costs as much as many solves, a
//! few Krylov iterations on the last one are cheaper than a new one.

use super::{Curvature, Exact, Kkt};
use crate::linalg::Interrupt;
use crate::linalg::passes::Merge;
use crate::model::Model;

/// The factors are kept while the diagonal has moved by no more than so many powers of two, in the root mean square,
const DRIFT: f64 = 2.0;
/// and the last step has taken no more than so many solves.
const SOLVES: usize = 6;

#[derive(Default)]
pub(crate) struct LastFactor {
    exact: Exact,
    /// The diagonal that was factorized, and its regularization. It is empty if the factors are not to be kept.
    shift: Vec<f64>,
    regularization: [f64; 2],
    /// Since the last set-up.
    solves: usize,
    is_stale: bool,
}

impl LastFactor {
    /// Factorizes `kkt` unless the last factors will do. Only new ones tell the curvature; the tests must find it otherwise.
    pub fn set_up(&mut self, model: &mut Model<'_>, kkt: &Kkt) -> Result<Curvature, Interrupt> {
        let regularization = [kkt.delta_w(), kkt.delta_c()];
        self.is_stale = std::mem::take(&mut self.solves) <= SOLVES
            && kkt.low_rank.rank() == 0
            && self.shift.len() == kkt.shift().len()
            && self.regularization == regularization
            && self.drift(model, kkt) <= DRIFT;
        if self.is_stale {
            return Ok(Curvature::Positive);
        }
        let inertia = self.exact.factorize(kkt.condensed(model), &kkt.low_rank, model.runtime)?;
        let (curvature, statistics) = (Curvature::of(inertia, kkt.shape.rows), model.statistics());
        statistics.factorizations += 1;
        statistics.factor_entries = statistics.factor_entries.max(self.exact.entries());
        self.shift.clear();
        if curvature == Curvature::Positive && kkt.low_rank.rank() == 0 && regularization[0] == 0.0 {
            self.shift.extend_from_slice(kkt.shift());
        }
        self.regularization = regularization;
        Ok(curvature)
    }

    fn drift(&self, model: &Model<'_>, kkt: &Kkt) -> f64 {
        let (old, new) = (&self.shift, kkt.shift());
        let [squares, count] = model.runtime.tally(old.len(), [Merge::Sum; 2], |range| {
            let moved = old[range.clone()].iter().zip(&new[range]).filter(|(old, new)| old != new);
            moved.fold([0.0; 2], |sums, (old, new)| [sums[0] + (new / old).log2().powi(2), sums[1] + 1.0])
        });
        (squares / count.max(1.0)).sqrt()
    }

    /// Solves in place.
    pub fn apply(&mut self, model: &Model<'_>, kkt: &Kkt, vector: &mut [f64]) {
        self.solves += 1;
        self.exact.solve(model.matrix(), &kkt.low_rank, vector, model.runtime);
    }

    /// Makes the next set-up factorize. Returns whether the present factors were those of an earlier matrix.
    pub fn renew(&mut self) -> bool {
        self.shift.clear();
        self.is_stale
    }
}
