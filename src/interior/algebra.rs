//! What a step is lent: the derivatives, the solver of their linear systems, and the log.

use super::state::State;
use crate::kkt::{Curvature, Kkt, LinearSolver, Products, Unready, choose_again};
use crate::model::Model;
use crate::report::Journal;
use crate::solution::Stop;

pub(super) struct Algebra<'a, 'm> {
    pub model: &'a mut Model<'m>,
    pub linear: &'a mut LinearSolver,
    pub journal: &'a Journal,
}

/// A Krylov solve ends below either residual, or after `limit` iterations.
#[derive(Clone, Copy)]
pub(super) struct Target {
    pub relative: f64,
    pub absolute: f64,
    pub limit: usize,
}

impl Target {
    pub fn relative(relative: f64, limit: usize) -> Self {
        Self { relative, absolute: 0.0, limit }
    }
}

impl Algebra<'_, '_> {
    /// Sets the preconditioner up for the Newton matrix of `state`. Returns what it suggests of the inertia,
    /// or `None` if the factorization has taken over.
    pub fn set_up_preconditioner(&mut self, state: &State<'_>) -> Result<Option<Curvature>, Stop> {
        let outcome = self.linear.iterative()?.preconditioner.set_up(self.model, &state.kkt, state.settings);
        self.settle(outcome, state)
    }

    /// The same, but also `None` if it does not suit the matrix and the alternative is yet to be tried.
    pub fn try_preconditioner(&mut self, state: &State<'_>) -> Result<Option<Curvature>, Stop> {
        match self.linear.iterative()?.preconditioner.set_up(self.model, &state.kkt, state.settings) {
            Err(Unready::Unsuitable(_)) if self.linear.has_alternative() => Ok(None),
            outcome => self.settle(outcome, state),
        }
    }

    fn settle(
        &mut self,
        outcome: Result<Curvature, Unready>,
        state: &State<'_>,
    ) -> Result<Option<Curvature>, Stop> {
        match outcome {
            Ok(hint) => Ok(Some(hint)),
            Err(Unready::Stopped(stop)) => Err(stop),
            Err(Unready::Unsuitable(reason)) if self.linear.give_up_krylov(reason, self.journal) => Ok(None),
            Err(Unready::Unsuitable(reason)) => {
                self.journal.note(format_args!("Using the incomplete factorization from here on: {reason}."));
                self.linear.iterate_incompletely(&state.kkt, state.settings);
                self.set_up_preconditioner(state)
            }
        }
    }

    /// Goes over to the other preconditioner, if there is one worth trying. The Newton matrix is overwritten.
    pub fn change_preconditioner(&mut self, state: &mut State<'_>) -> Result<bool, Stop> {
        choose_again(self.linear, self.model, &mut state.kkt, state.settings, self.journal)
    }

    /// Iterates on `system = (right side, scale)` until an iterate reaches `target` and `is_usable`. Writes the last
    /// iterate with its products, and returns whether it reached the target.
    pub fn krylov_solve(
        &mut self,
        kkt: &Kkt,
        system: (&[f64], &[f64]),
        target: Target,
        (solution, products): (&mut [f64], &mut Products),
        is_usable: impl Fn(&[f64], &Products) -> bool,
    ) -> Result<bool, Stop> {
        let iterative = self.linear.iterative()?;
        let first = iterative.start(self.model, kkt, system.0, system.1)?;
        let goal = target.absolute.max(target.relative * first);
        let (mut residual, mut is_last, mut j) = (first, first == 0.0 || target.limit == 0, 0);
        loop {
            if is_last || (j > 0 && residual <= goal) {
                iterative.extract(self.model, kkt, system, solution, products)?;
                if is_last || is_usable(solution, products) {
                    return Ok(residual <= goal);
                }
            }
            let advance = iterative.advance(self.model, kkt)?;
            j += 1;
            (residual, is_last) = (advance.residual, advance.exhausted || j == target.limit);
            self.journal.detail(format_args!("Krylov iteration {j}: residual {residual:.2e}"));
        }
    }
}
