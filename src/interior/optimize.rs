//! An interior-point solve: the loop from its start or a checkpoint, with checkpoints and recovery around it.

use super::phase::Phase;
use super::restoration::run_restoring;
use super::session::{Session, Task, Workspace, run_session};
use super::start::{begin, blank_state};
use super::{persistence, recovery};
use crate::checkpoint::Archive;
use crate::options::Settings;
use crate::problem::Problem;
use crate::solution::{Solution, Start, Stop};

pub(crate) fn solve(
    problem: &mut dyn Problem,
    start: Start<'_>,
    task: Task<'_>,
    workspace: &mut Workspace,
) -> Solution {
    run_session(problem, start, task, workspace, |session, archive| {
        optimize(session, start, task.settings, archive)
    })
}

fn optimize(
    session: &mut Session<'_>,
    start: Start<'_>,
    settings: &Settings,
    archive: Option<Archive>,
) -> Result<(), Stop> {
    let mut phase = match archive {
        Some(archive) => persistence::resume(session, archive, settings, blank_state, &mut ())?,
        None => begin(session, start, settings)?,
    };
    let (recovers, runtime) = (settings.termination.recovery, session.model.runtime);
    let has_iterations = recovers && runtime.all([settings.termination.max_iter >= 2 * recovery::LONG_SOLVE]);
    let is_long = |session: &mut Session<'_>| {
        has_iterations && !session.has_tried_others && session.journal.iterations() >= recovery::LONG_SOLVE
    };
    let mut pauses = |session: &mut Session<'_>, phase: &Phase<'_>| {
        is_long(session) || persistence::is_due(session, phase)
    };
    let failure = loop {
        if let Err(stop) =
            persistence::save(session, &mut phase, &mut ()).and_then(|()| phase.review(session))
        {
            break stop;
        }
        if is_long(session) {
            session.has_tried_others = true;
            recovery::try_other_ways(session, start, &mut phase, None)?;
        }
        if let Err(stop) = run_restoring(&mut phase, session, &mut pauses) {
            break stop;
        }
    };
    if recovers && !session.has_tried_others && recovery::may_help(&failure, session, settings) {
        recovery::try_other_ways(session, start, &mut phase, Some(failure.status))?;
    }
    session.idle = phase.state.into_idle();
    Err(failure)
}
