//! The contract of a globalization.

use super::trial::Found;
use crate::checkpoint::Archive;
use crate::interior::filter::Filter;
use crate::interior::iterate::Accepted;
use crate::interior::newton::Newton;
use crate::interior::state::State;
use crate::model::Model;
use crate::solution::Stop;

pub(super) enum Judgement {
    /// The trial point is the next iterate. The multipliers move as the options say.
    Take(Found),
    /// The strategy has made the move itself, to see the multipliers there.
    Moved(Accepted),
    /// The step leads to no acceptable point.
    Failed,
    /// The strategy does not judge this step, and leaves it to the next one.
    Declined,
}

pub(super) trait Strategy {
    /// Looks for the next iterate along `state.step`.
    fn search(
        &mut self,
        model: &mut Model<'_>,
        state: &mut State<'_>,
        newton: &mut dyn Newton,
    ) -> Result<Judgement, Stop>;

    /// Forgets what was learnt about the previous barrier objective.
    fn begin_barrier_problem(&mut self, _: &State<'_>) {}

    /// Whether the current iterate may yet be taken back,
    fn is_tentative(&self) -> bool {
        false
    }

    /// which this does.
    fn retreat(&mut self, _: &mut Model<'_>, _: &mut State<'_>) -> Result<(), Stop> {
        Ok(())
    }

    /// The least weight of the violation in a penalty function.
    fn penalty(&self) -> Option<f64> {
        None
    }

    fn filter(&mut self) -> Option<&mut Filter> {
        None
    }

    fn persist(&mut self, _: &mut Archive) {}
}
