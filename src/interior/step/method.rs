//! The contract of a step.

use crate::checkpoint::Archive;
use crate::interior::algebra::Algebra;
use crate::interior::iterate::Accepted;
use crate::interior::newton::Revision;
use crate::interior::state::State;
use crate::model::Model;
use crate::solution::{Status, Stop};

pub(super) trait StepMethod {
    /// Sets `state.step` from the Newton system with this `right_side`. `penalty` is the least weight that the merit
    /// function gives the violation. Returns whether there is a step. If another linear solver has taken over instead, it
    /// is asked again.
    fn compute(
        &mut self,
        algebra: &mut Algebra<'_, '_>,
        state: &mut State<'_>,
        right_side: &mut [f64],
        penalty: f64,
    ) -> Result<bool, Stop>;

    /// Solves with this iteration's matrix for another right side. Returns whether that worked.
    fn solve(
        &mut self,
        algebra: &mut Algebra<'_, '_>,
        state: &mut State<'_>,
        right_side: &[f64],
        solution: &mut [f64],
    ) -> Result<bool, Stop>;

    /// Only a step with a region is asked for this.
    fn revise(&mut self, _: &mut Algebra<'_, '_>, _: &mut State<'_>, _: Revision) -> Result<(), Stop> {
        Err(Status::InternalError.into())
    }

    /// Learns how the step fared. The Newton matrix is out of date from here on.
    fn observe(
        &mut self,
        _: &mut Algebra<'_, '_>,
        _: &mut State<'_>,
        _: Option<&Accepted>,
    ) -> Result<(), Stop> {
        Ok(())
    }

    /// After a failed step, changes what can be changed about the next one. Returns whether anything was.
    fn has_another_way(&mut self, _: &mut Algebra<'_, '_>, _: &mut State<'_>) -> Result<bool, Stop> {
        Ok(false)
    }

    /// Whether the steps have led to a stationary point of the violation, without restoration.
    fn is_violation_stationary(&mut self, _: &mut Model<'_>, _: &State<'_>) -> Result<bool, Stop> {
        Ok(false)
    }

    fn persist(&mut self, archive: &mut Archive, state: &mut State<'_>);
}
