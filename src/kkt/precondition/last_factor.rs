//! The factors of an earlier Newton matrix, as the preconditioner of later ones.
//!
//! Between two steps little changes but the barrier's diagonal. Where a factorization costs as much as many solves, a
//! few Krylov iterations on the last one are cheaper than a new one.

use super::contract::*;
use crate::kkt::costs::{iteration_with, work};
use crate::kkt::direct::{DirectSolver, Factorization};
use crate::linalg::passes::Merge;

/// The factors are kept while the diagonal has moved by no more than so many powers of two, in the root mean square,
const DRIFT: f64 = 2.0;
/// and the last step has taken no more than so many solves.
const SOLVES: usize = 6;
/// The steps that one factor serves, and the iterations of each, on the conductor's layout in `docs/large-problems.md`.
const STEPS: f64 = 2.1;
const ITERATIONS: f64 = 5.0;

#[derive(Default)]
struct LastFactor {
    direct: Factorization,
    /// The diagonal that was factorized, and its regularization. It is empty if the factors are not to be kept.
    shift: Vec<f64>,
    regularization: [f64; 2],
    /// Since the last set-up.
    solves: usize,
    is_stale: bool,
}

pub(super) fn plan(_: &Model<'_>, _: &Kkt, _: &InexactSettings) -> Plan {
    Ok(Box::<LastFactor>::default())
}

/// Known without a plan.
pub(in crate::kkt) fn step_cost(model: &Model<'_>, survey: &mut Survey) -> StepCost {
    let factor = survey.factor(model);
    StepCost {
        set_up: work(factor) / STEPS,
        iteration: iteration_with(factor, model),
        iterations: ITERATIONS,
    }
}

impl LastFactor {
    fn drift(&self, model: &Model<'_>, kkt: &Kkt) -> f64 {
        let (old, new) = (&self.shift, kkt.shift());
        let [squares, count] = model.runtime.tally(old.len(), [Merge::Sum; 2], |range| {
            let moved = old[range.clone()].iter().zip(&new[range]).filter(|(old, new)| old != new);
            moved.fold([0.0; 2], |sums, (old, new)| [sums[0] + (new / old).log2().powi(2), sums[1] + 1.0])
        });
        (squares / count.max(1.0)).sqrt()
    }
}

impl Preconditioner for LastFactor {
    fn name(&self) -> &'static str {
        "the last factor"
    }

    fn properties(&self) -> Properties {
        let stall = StallLimits { may_be_stale: true, ..Properties::USUAL.stall };
        Properties { stall, is_predictable: false, ..Properties::USUAL }
    }

    fn cost(&self, model: &Model<'_>, survey: &mut Survey) -> Result<Option<StepCost>, Stop> {
        Ok(Some(step_cost(model, survey)))
    }

    /// Factorizes unless the last factors will do. Only new ones tell the curvature; the tests must find it otherwise.
    fn set_up(&mut self, (model, kkt): Matrix<'_, '_>, _: &Settings) -> Result<Curvature, Unready> {
        let regularization = [kkt.delta_w(), kkt.delta_c()];
        self.is_stale = std::mem::take(&mut self.solves) <= SOLVES
            && kkt.low_rank.rank() == 0
            && self.shift.len() == kkt.shift().len()
            && self.regularization == regularization
            && self.drift(model, kkt) <= DRIFT;
        if self.is_stale {
            return Ok(Curvature::Positive);
        }
        model.probe_memory(SET_UP_BYTES)?;
        let curvature = self.direct.factorize(model, kkt)?;
        self.shift.clear();
        if curvature == Curvature::Positive && kkt.low_rank.rank() == 0 && regularization[0] == 0.0 {
            self.shift.extend_from_slice(kkt.shift());
        }
        self.regularization = regularization;
        Ok(curvature)
    }

    fn apply(&mut self, (model, kkt): Matrix<'_, '_>, residual: &[f64], out: &mut [f64]) -> Result<(), Stop> {
        self.solves += 1;
        out.copy_from_slice(residual);
        self.direct.sparse.solve(model.matrix(), &kkt.low_rank, out, model.runtime);
        Ok(())
    }

    fn tighten(&mut self) -> bool {
        self.shift.clear();
        self.is_stale
    }
}
