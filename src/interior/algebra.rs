//! What a step is lent: the derivatives, the solver of their linear systems, and the log.

use super::state::State;
use crate::kkt::{Curvature, Kkt, LinearSolver, Products, Unready};
use crate::model::Model;
use crate::report::Journal;
use crate::solution::{Status, Stop};

/// The relative residual of a Krylov solve for least-squares multipliers, which are only a first guess.
const ESTIMATE_TOLERANCE: f64 = 1e-2;
const ESTIMATE_ITERATIONS: usize = 50;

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
        let preconditioner = &mut self.linear.iterative()?.preconditioner;
        match preconditioner.set_up(self.model, &state.kkt, state.settings) {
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

/// Sets `y` to the multipliers that leave the least dual residual (Wächter and Biegler 2006, eq. 36), or to zero if
/// they exceed `largest` or are not unique.
pub(super) fn least_squares_multipliers(
    algebra: &mut Algebra<'_, '_>,
    state: &mut State<'_>,
    largest: f64,
) -> Result<(), Stop> {
    let unknowns = state.nlp.shape.unknowns();
    state.current.y.fill(0.0);
    state.follow_multipliers(algebra.model)?;
    if largest == 0.0 || state.totals.rows == 0.0 || state.errors.dual == 0.0 {
        return Ok(());
    }
    let mut right_side: Vec<f64> = state.dual_residuals().map(|residual| -residual).collect();
    right_side.resize(state.nlp.shape.order(), 0.0);
    let mut solution = vec![0.0; right_side.len()];
    state.kkt.make_least_squares(algebra.model, std::iter::repeat(1.0));
    let solved = if algebra.linear.is_inexact() {
        let system = (right_side.as_slice(), &vec![1.0; unknowns][..]);
        let (goal, products) =
            (Target::relative(ESTIMATE_TOLERANCE, ESTIMATE_ITERATIONS), &mut Products::new(&state.nlp.shape));
        algebra.set_up_preconditioner(state)?.is_some()
            && algebra.krylov_solve(&state.kkt, system, goal, (&mut solution, products), |_, _| true)?
    } else {
        let (direct, model, options) = (&mut algebra.linear.direct, &mut *algebra.model, state.settings);
        match direct.factorize(model, &state.kkt) {
            Ok(Curvature::Positive) => {
                direct.solve(model, &state.kkt, &right_side, &mut solution, options)?
                    <= options.step.residual_ratio_singular
            }
            // The first step meets the same lack of memory, and knows what to do about it.
            Err(stop) if stop.status != Status::OutOfMemory || state.runtime.is_distributed() => {
                return Err(stop);
            }
            _ => false,
        }
    };
    if solved && state.runtime.max_abs(&solution[unknowns..]) <= largest {
        state.current.y.copy_from_slice(&solution[unknowns..]);
        state.follow_multipliers(algebra.model)?;
    }
    Ok(())
}
