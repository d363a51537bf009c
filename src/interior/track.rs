//! The iterates of a sequential method, as iterates of this one. So both share the log, the caller's view of an iterate,
//! the stopping tests and the checkpoints.

use super::iterate::Accepted;
use super::persistence;
use super::phase::Phase;
use super::session::{Session, Task, Workspace, run_session};
use super::start::{blank_state, judge_fixed_point};
use super::state::State;
use crate::checkpoint::{Archive, Persist};
use crate::model::{Compact, Model};
use crate::options::{Algorithm, Settings};
use crate::problem::Problem;
use crate::solution::{Solution, Start, Status, Stop};

/// A bound further away than this has no multiplier.
const NEAR: f64 = 0.1;

/// A method that moves from iterate to iterate in its own way.
pub(crate) trait Method: Persist {
    fn new(variables: usize, rows: usize, settings: &Settings) -> Self;

    /// Ends with [`Track::advance`], or with the end of the solve.
    fn step(&mut self, track: &mut Track<'_, '_>) -> Result<(), Stop>;
}

/// Everything here is in the model's variables and scaling.
pub(crate) struct Track<'t, 'm> {
    session: &'t mut Session<'m>,
    phase: Phase<'t>,
}

pub(crate) fn follow<M: Method>(
    problem: &mut dyn Problem,
    start: Start<'_>,
    task: Task<'_>,
    workspace: &mut Workspace,
) -> Solution {
    run_session(problem, start, task, workspace, |session, archive| {
        let mut method = M::new(session.model.variables(), session.model.rows(), task.settings);
        let mut track = Track::open(session, start, task.settings, archive, &mut method)?;
        loop {
            persistence::save(track.session, &mut track.phase, &mut method)?;
            track.phase.review(track.session)?;
            method.step(&mut track)?;
        }
    })
}

impl<'t, 'm> Track<'t, 'm> {
    fn open(
        session: &'t mut Session<'m>,
        start: Start<'_>,
        settings: &'t Settings,
        archive: Option<Archive>,
        method: &mut dyn Persist,
    ) -> Result<Self, Stop> {
        if !session.model.derivatives.has_jacobian {
            return Err(Stop::new(
                Status::InvalidOption,
                "algorithm=sl1qp and algorithm=mma need the Jacobian's entries, not only products.",
            ));
        }
        let blank = |session: &mut Session<'m>, settings: &'t Settings| {
            let mut state = blank_state(session, settings)?;
            state.quasi_newton.take_if(|_| settings.general.algorithm == Algorithm::Mma);
            Ok(state)
        };
        if let Some(archive) = archive {
            let phase = persistence::resume(session, archive, settings, blank, method)?;
            return Ok(Self { session, phase });
        }
        session.model.choose_scaling(start.x, &mut session.idle.vectors[0], settings)?;
        let mut state = blank(session, settings)?;
        if state.totals.variables == 0.0 {
            return Err(judge_fixed_point(session, state));
        }
        let mut x = vec![0.0; state.nlp.shape.variables];
        session.model.scale_variables(start.x, &mut x);
        state.mu = settings.termination.tol;
        let mut track = Self { session, phase: Phase::new(state) };
        if track.try_point(x)?.is_none() {
            return Err(track.phase.state.fault.take().unwrap_or_else(|| Status::InvalidNumber.into()));
        }
        let (state, model) = (&mut track.phase.state, &mut track.session.model);
        if let Some(given) = start.multipliers.filter(|_| settings.start.warm_start_init_point) {
            model.scale_multipliers(given, &state.nlp.bounds, &mut state.trial.y, &mut state.trial.v);
        }
        std::mem::swap(&mut state.current, &mut state.trial);
        state.linearize(model)?;
        fit_bound_multipliers(state);
        model.evaluator.callbacks.checks_time = true;
        Ok(track)
    }

    pub fn model(&self) -> &Model<'m> {
        &self.session.model
    }

    pub fn settings(&self) -> &'t Settings {
        self.phase.state.settings
    }

    pub fn x(&self) -> &[f64] {
        &self.phase.state.current.z[..self.model().variables()]
    }

    /// The objective and the rows at the current point.
    pub fn values(&self) -> (f64, Vec<f64>) {
        let (point, mut rows) = (&self.phase.state.current, vec![0.0; self.model().rows()]);
        self.model().scale_rows(&point.values, &mut rows);
        (point.objective, rows)
    }

    /// Each variable's lower and upper bound.
    pub fn bounds(&self) -> Vec<(f64, f64)> {
        let mut bounds = vec![(f64::NEG_INFINITY, f64::INFINITY); self.model().variables()];
        let count = bounds.len();
        self.phase
            .state
            .nlp
            .boxes()
            .take_while(|found| found.0 < count)
            .for_each(|(j, lower, upper)| bounds[j] = (lower, upper));
        bounds
    }

    /// Of the rows, the lower bounds and the upper bounds.
    pub fn multipliers(&self) -> [Vec<f64>; 3] {
        let (state, zero) = (&self.phase.state, vec![0.0; self.model().variables()]);
        let mut all = [state.current.y.to_vec(), zero.clone(), zero];
        for (bound, &v) in state.nlp.bounds.iter().zip(&state.current.v) {
            if let Some(slot) = all[if bound.sign() > 0.0 { 1 } else { 2 }].get_mut(bound.index as usize) {
                *slot = v;
            }
        }
        all
    }

    /// The optimality error.
    pub fn error(&self) -> f64 {
        self.phase.state.errors.overall(0.0)
    }

    pub fn hessian(&self) -> Compact {
        self.phase
            .state
            .quasi_newton
            .as_ref()
            .map(|approximation| approximation.matrix.clone())
            .unwrap_or_default()
    }

    /// Makes `x`, within its bounds, the trial point. Returns the objective and the rows, if they are defined there.
    pub fn try_point(&mut self, x: impl IntoIterator<Item = f64>) -> Result<Option<(f64, Vec<f64>)>, Stop> {
        let (state, model) = (&mut self.phase.state, &mut self.session.model);
        let (n, mut rows) = (model.variables(), vec![0.0; model.rows()]);
        let clamp = |state: &mut State<'_>| {
            state.nlp.boxes().for_each(|(index, lower, upper)| {
                state.trial.z[index] = state.trial.z[index].clamp(lower, upper)
            });
            state.trial.measure_gaps(&state.nlp);
        };
        state.trial.z[..n].iter_mut().zip(x).for_each(|(z, x)| *z = x);
        clamp(state);
        if !state.evaluate_trial(model)? {
            return Ok(None);
        }
        model.scale_rows(&state.trial.values, &mut rows);
        state.trial.z[n..]
            .iter_mut()
            .zip(&state.nlp.shape.slacks)
            .for_each(|(z, slack)| *z = rows[slack.row]);
        clamp(state);
        state.trial.derive(&state.nlp, model);
        Ok(Some((state.trial.objective, rows)))
    }

    /// Why the last trial point could not be evaluated, or else that steps have become too small.
    pub fn failure(&mut self) -> Stop {
        self.phase.state.fault.take().unwrap_or_else(|| Status::TinyStep.into())
    }

    /// Makes the trial point the next iterate, with these multipliers of the rows.
    pub fn advance(&mut self, multipliers: &[f64], trials: usize, letter: char) -> Result<(), Stop> {
        let (state, model) = (&mut self.phase.state, &mut self.session.model);
        state.trial.y.copy_from_slice(multipliers);
        state.trial.y[..model.ghosts()].fill(0.0);
        let moves = state.trial.z.iter().zip(&state.current.z[..model.variables()]);
        let step_norm = state.runtime.max(0.0, moves.map(|(to, from)| (to - from).abs()));
        state.move_to_trial(model)?;
        fit_bound_multipliers(state);
        self.phase.arrive(
            self.session,
            Accepted { length: 1.0, dual_length: 1.0, trials, letter, step_norm, ..Accepted::START },
        );
        Ok(())
    }
}

/// Gives each bound that is near the dual residual of its variable as multiplier. That then counts in the complementarity.
fn fit_bound_multipliers(state: &mut State<'_>) {
    for ((v, gap), bound) in state.current.v.iter_mut().zip(&state.current.gaps).zip(&state.nlp.bounds) {
        let term = bound.sign()
            * (state.gradient[bound.index as usize] + state.multiplier_term[bound.index as usize]);
        *v = if *gap < NEAR { term.max(0.0) } else { 0.0 };
    }
    state.measure();
}
