//! What barrier rules and globalizations may ask of the Newton system, whichever method computes the steps.

use super::state::State;
use crate::model::Model;
use crate::solution::Stop;

/// A change that a trust region asks of its step.
#[derive(Clone, Copy)]
pub(super) enum Revision {
    /// The step for the radius that its region has now.
    Resize,
    /// This multiple of the step, plus the shortest one that removes what the trial point violates beyond the prediction.
    Correct(f64),
}

pub(super) trait Newton {
    /// Whether a further solve is exact, and cheap beside the first.
    fn is_direct(&self) -> bool;

    /// Solves with this iteration's matrix for another right side. Returns whether that worked.
    fn solve(
        &mut self,
        model: &mut Model<'_>,
        state: &mut State<'_>,
        right_side: &[f64],
        solution: &mut [f64],
    ) -> Result<bool, Stop>;

    fn revise(&mut self, model: &mut Model<'_>, state: &mut State<'_>, how: Revision) -> Result<(), Stop>;

    /// Sets `y` to the least-squares multipliers.
    fn fit_multipliers(&mut self, model: &mut Model<'_>, state: &mut State<'_>) -> Result<(), Stop>;
}
