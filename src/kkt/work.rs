//! The unit in which costs are predicted: a multiply-add in a dense front.

use crate::linalg::Runtime;
use crate::linalg::factor::Cost;
use crate::linalg::memory;
use crate::linalg::precondition::state::{Inversion, StateSolver};
use crate::options::InexactStateSolver;

/// A multiply-add on sparse data, which waits for memory, takes as long as this many in a dense front.
pub(super) const SPARSE_COST: f64 = 10.0;
/// The same for an entry of a large factor, which streams.
const STREAM_COST: f64 = 5.0;
/// The cost of an entry of the factor beside its arithmetic (assembly, solves).
const ENTRY_COST: f64 = 150.0;
/// The bytes for each estimated entry that a factor surely takes, though the estimate may be three times too high.
const LEAST_FACTOR_BYTES: f64 = 3.0;
/// The solves that an inverse of the states' matrix is expected to serve.
const STATE_SOLVES: f64 = 200.0;
/// Past this many estimated entries, a factor gives way to a multigrid even where it would be faster.
const LARGEST_STATE_FACTOR: f64 = 5e8;

pub(super) fn work(factor: Cost) -> f64 {
    factor.operations + ENTRY_COST * factor.entries
}

pub(super) fn fits(factor: Cost) -> bool {
    memory::probe((LEAST_FACTOR_BYTES * factor.entries) as usize).is_ok()
}

/// The predicted cost of inverting the states' matrix.
#[derive(Clone, Copy)]
pub(crate) struct StateCost {
    pub inversion: Inversion,
    /// Infinite if there is no room.
    pub set_up: f64,
    pub solve: f64,
}

impl StateCost {
    /// Of the way that is `wanted`, or else of the cheaper one.
    pub(super) fn of(solver: &StateSolver, wanted: InexactStateSolver, runtime: &Runtime) -> Self {
        let (factor, swept) = solver.factor_cost(runtime);
        let set_up = if fits(factor) { work(factor) } else { f64::INFINITY };
        let factors = Self { inversion: Inversion::Factors, set_up, solve: STREAM_COST * swept };
        let Some((set_up, solve)) = solver.cycle_cost() else { return factors };
        let cycles =
            Self { inversion: Inversion::Cycles, set_up: SPARSE_COST * set_up, solve: SPARSE_COST * solve };
        let whole = |cost: Self| cost.set_up + STATE_SOLVES * cost.solve;
        match wanted {
            InexactStateSolver::Factor => factors,
            InexactStateSolver::Auto
                if whole(factors) < whole(cycles) && factor.entries < LARGEST_STATE_FACTOR =>
            {
                factors
            }
            _ => cycles,
        }
    }
}
