//! What a step is lent: the derivatives, and the solver of their linear systems.

use super::state::State;
use crate::kkt::{Curvature, Failure, Kkt, LinearSolver, Products};
use crate::model::Model;
use crate::solution::Stop;

pub(super) struct Algebra<'a, 'm> {
    pub model: &'a mut Model<'m>,
    pub linear: &'a mut LinearSolver,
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
    /// See [`LinearSolver::set_up`].
    pub fn set_up_preconditioner(&mut self, state: &mut State<'_>) -> Result<Option<Curvature>, Stop> {
        self.linear.set_up(self.model, &mut state.kkt, state.settings)
    }

    /// See [`LinearSolver::recover`].
    pub fn recover(&mut self, failure: Failure, state: &mut State<'_>) -> Result<bool, Stop> {
        self.linear.recover(failure, self.model, &mut state.kkt, state.settings)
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
            self.model.journal.detail(format_args!("Krylov iteration {j}: residual {residual:.2e}"));
        }
    }
}
