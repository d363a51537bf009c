//! What a checkpoint holds of a solve, and how a solve goes on from one.

use super::phase::Phase;
use super::session::Session;
use super::state::State;
use crate::checkpoint::{Archive, Key, MatrixSize, Persist, persist};
use crate::options::{Algorithm, Settings};
use crate::solution::Stop;

/// Functions whose values differ by more than this from the stored ones, relatively, are other functions.
const SAME_VALUE: f64 = 1e-6;
/// How far, relatively, a solve or a change of tolerances may have moved a bound.
const BOUND_MOVE: f64 = 1e-2;

/// The interior-point method has no state beside its phase.
impl Persist for () {
    fn persist(&mut self, _: &mut Archive) {}
}

pub(super) fn is_due(session: &Session<'_>, phase: &Phase<'_>) -> bool {
    session.checkpoints.is_due(session.journal.iterations()) && !phase.search.is_tentative()
}

/// Writes a checkpoint, if one is due, of an iterate that has not been reviewed yet.
pub(super) fn save(
    session: &mut Session<'_>,
    phase: &mut Phase<'_>,
    method: &mut dyn Persist,
) -> Result<(), Stop> {
    if !is_due(session, phase) {
        return Ok(());
    }
    let mut archive = Archive::default();
    persist_problem(&mut archive, session, phase.state.settings);
    archive.persist(Key::STATE, &mut phase.state);
    persist_progress(&mut archive, session, phase, method)?;
    let iteration = session.journal.iterations();
    if let Some(failure) = session.checkpoints.write(archive, iteration, phase.state.runtime)? {
        session.journal.warn(format_args!("{failure}"));
    }
    Ok(())
}

/// The phase as it was saved. `blank` makes a state for the problem once that is scaled.
pub(super) fn resume<'s, 'm: 's>(
    session: &mut Session<'m>,
    mut archive: Archive,
    settings: &'s Settings,
    blank: impl FnOnce(&mut Session<'m>, &'s Settings) -> Result<State<'s>, Stop>,
    method: &mut dyn Persist,
) -> Result<Phase<'s>, Stop> {
    let (runtime, matrix) = (session.model.runtime, session.model.matrix());
    archive.matrix = MatrixSize { order: matrix.rows(), entries: matrix.nnz() };
    persist_problem(&mut archive, session, settings);
    session.checkpoints.check(&archive, runtime)?;
    let mut state = blank(session, settings)?;
    let bounds = state.nlp.bound_values.clone();
    archive.persist(Key::STATE, &mut state);
    // Only the sequential methods, which take no Newton steps, leave it at zero.
    if state.tau == 0.0 && settings.general.algorithm == Algorithm::InteriorPoint {
        archive.refuse("it is corrupt: its fraction to the boundary is zero".to_owned());
    }
    if !lies_within(&state, &bounds) {
        archive.refuse("it is corrupt: its point or its bounds do not fit the problem's".to_owned());
    }
    session.checkpoints.check(&archive, runtime)?;

    let (stored, found) = (&state.current.values, &mut state.trial.values);
    session.model.evaluate(&state.current.z[..state.nlp.shape.variables], found)?;
    let pairs =
        stored.constraints.iter().zip(&found.constraints).chain([(&stored.objective, &found.objective)]);
    let differ = |(stored, found): (&f64, &f64)| {
        stored.is_finite() != found.is_finite() || (stored - found).abs() > SAME_VALUE * stored.abs().max(1.0)
    };
    if pairs.into_iter().any(differ) {
        archive.refuse("it is for other functions: their values differ at its point".to_owned());
    }
    session.checkpoints.check(&archive, runtime)?;
    state.linearize(&mut session.model)?;
    let mut phase = Phase::new(state);
    persist_progress(&mut archive, session, &mut phase, method)?;
    let iteration = session.journal.iterations();
    session.checkpoints.finish_reading(archive, iteration, runtime)?;
    session.journal.note(format_args!("Going on from the checkpoint of iteration {iteration}."));
    session.model.evaluator.callbacks.checks_time = true;
    Ok(phase)
}

/// Whether the stored bounds are the `given` ones, and the stored point has its stored distances from them.
fn lies_within(state: &State<'_>, given: &[f64]) -> bool {
    let bounds = state.nlp.bounds.iter().zip(&state.nlp.bound_values);
    bounds.zip(given).zip(&state.current.gaps).all(|(((bound, value), given), gap)| {
        let (z, size) = (state.current.z[bound.index as usize], value.abs().max(1.0));
        (value - given).abs() <= BOUND_MOVE * size
            && (bound.sign() * (z - value) - gap).abs() <= SAME_VALUE * size.max(*gap)
    })
}

fn persist_problem(archive: &mut Archive, session: &mut Session<'_>, settings: &Settings) {
    archive.expect(Key::ALGORITHM, settings.general.algorithm as usize, |_| {
        "it is for another value of the option algorithm".to_owned()
    });
    persist!(archive, session: model as MODEL);
}

fn persist_progress(
    archive: &mut Archive,
    session: &mut Session<'_>,
    phase: &mut Phase<'_>,
    method: &mut dyn Persist,
) -> Result<(), Stop> {
    archive.persist(Key::PHASE, phase);
    archive.persist(Key::METHOD, method);
    archive.persist(Key::STATE, &mut phase.tests.objective);
    session.journal.statistics(|total| archive.persist(Key::STATISTICS, total));
    persist!(archive, session: records as RECORDS, has_tried_others as HAS_TRIED_OTHERS);
    let mut planned = Ok(());
    archive.within(Key::LINEAR, |archive| {
        planned =
            session.linear.persist(archive, &mut session.model, &mut phase.state.kkt, phase.state.settings)
    });
    planned
}
