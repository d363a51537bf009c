//! The linear solver of a session, which may change between iterations.

use crate::checkpoint::{Archive, keep};
use crate::interior::session::Session;
use crate::interior::state::State;
use crate::kkt::{Curvature, Factorization, Iterative, Kkt, Preconditioner, Products, SET_UP_BYTES, Unready};
use crate::model::Model;
use crate::options::InexactPreconditioner;
use crate::report::Journal;
use crate::solution::{Status, Stop};

/// A checkpoint names a preconditioner by its place here.
const KINDS: [InexactPreconditioner; 10] = {
    use InexactPreconditioner::*;
    [
        None,
        User,
        Multigrid,
        Incomplete,
        Constraint,
        Schur,
        SchurIncomplete,
        Augmented,
        AugmentedIncomplete,
        QuasiNewton,
    ]
};

#[derive(Default)]
pub(in crate::interior) struct LinearSolver {
    pub direct: Factorization,
    iterative: Option<(InexactPreconditioner, Iterative)>,
    /// Whether the kind of step not in use is still allowed.
    pub(super) may_switch: bool,
    pub(super) is_chosen: bool,
    /// The Krylov iterations in one step that cost as much as a direct step, where that is known.
    pub(super) budget: Option<usize>,
}

impl LinearSolver {
    pub fn is_inexact(&self) -> bool {
        self.iterative.is_some()
    }

    /// Whether a factorization can take over from Krylov steps.
    pub(super) fn has_fallback(&self) -> bool {
        self.is_inexact() && self.may_switch
    }

    pub(super) fn iterative(&mut self) -> Result<&mut Iterative, Stop> {
        self.iterative.as_mut().map(|(_, iterative)| iterative).ok_or(Status::InternalError.into())
    }

    pub(super) fn iterate_with(
        &mut self,
        kind: InexactPreconditioner,
        preconditioner: Preconditioner,
        state: &State<'_>,
    ) {
        let method = state.settings.inexact.inexact_krylov_method;
        self.iterative = Some((kind, Iterative::new(preconditioner, method, state.nlp.shape.variables)));
    }

    /// Goes over to the factorization, if that is allowed. Returns whether it was.
    pub fn give_up_krylov(&mut self, reason: &str, journal: &Journal) -> bool {
        let switches = self.has_fallback();
        if switches {
            journal.note(format_args!("Factorizing from here on: {reason}."));
            (self.iterative, self.budget) = (None, None);
        }
        switches
    }

    /// Goes over to Krylov steps for good when the factor does not fit. Returns whether that is allowed.
    pub(super) fn give_up_factors(&mut self, state: &State<'_>, journal: &Journal) -> bool {
        let switches = std::mem::take(&mut self.may_switch);
        if switches {
            journal
                .note(format_args!("Taking inexact steps from here on: the factor does not fit in memory."));
            self.direct = Factorization::default();
            self.iterate_with(InexactPreconditioner::Incomplete, Preconditioner::incomplete(), state);
        }
        switches
    }

    /// A preconditioner remembers too much of earlier matrices to be stored. So it is planned anew here, by the solve
    /// that writes a checkpoint as by the one that reads it.
    pub fn keep(
        &mut self,
        archive: &mut Archive,
        model: &mut Model<'_>,
        state: &mut State<'_>,
    ) -> Result<(), Stop> {
        keep!(archive, self: may_switch, is_chosen);
        archive.keep_optional("budget", &mut self.budget, || 0);
        archive.keep("direct", &mut self.direct.exact);
        let mut is_separable = self.direct.exact.separable.is_some();
        archive.keep("is_separable", &mut is_separable);
        if is_separable && archive.is_reading() {
            self.direct.exact.separate(model.matrix(), model)?;
        }
        let mut place =
            self.iterative.take().and_then(|(kind, _)| KINDS.iter().position(|&known| known == kind));
        archive.keep_optional("preconditioner", &mut place, || 0);
        if let Some(&kind) = place.and_then(|place| KINDS.get(place)) {
            let (kind, preconditioner, _) = plan(kind, model, state)?;
            self.iterate_with(kind, preconditioner, state);
        }
        Ok(())
    }
}

/// The preconditioner of this kind; or the incomplete factorization, with the reason.
pub(super) fn plan(
    kind: InexactPreconditioner,
    model: &mut Model<'_>,
    state: &mut State<'_>,
) -> Result<(InexactPreconditioner, Preconditioner, Option<&'static str>), Stop> {
    model.probe_memory(SET_UP_BYTES)?;
    state.kkt.make_least_squares(model, std::iter::repeat(1.0));
    match Preconditioner::plan(kind, model, &state.kkt, &state.settings.inexact) {
        Ok(preconditioner) => Ok((kind, preconditioner, None)),
        Err(Unready::Unsuitable(reason)) if model.runtime.is_distributed() => Err(Stop::new(
            Status::InvalidOption,
            format!("The quasi-Newton preconditioner cannot run distributed: {reason}."),
        )),
        Err(Unready::Unsuitable(reason)) => {
            Ok((InexactPreconditioner::Incomplete, Preconditioner::incomplete(), Some(reason)))
        }
        Err(Unready::Stopped(stop)) => Err(stop),
    }
}

impl Session<'_> {
    /// Sets the preconditioner up for the Newton matrix of `state`. Returns what it suggests of the inertia,
    /// or `None` if the session has gone over to the factorization.
    pub(super) fn set_up_preconditioner(&mut self, state: &State<'_>) -> Result<Option<Curvature>, Stop> {
        let preconditioner = &mut self.linear.iterative()?.preconditioner;
        match preconditioner.set_up(&mut self.model, &state.kkt, state.settings) {
            Ok(hint) => Ok(Some(hint)),
            Err(Unready::Stopped(stop)) => Err(stop),
            Err(Unready::Unsuitable(reason)) if self.linear.give_up_krylov(reason, self.journal) => Ok(None),
            Err(Unready::Unsuitable(reason)) => {
                self.journal.note(format_args!("Using the incomplete factorization from here on: {reason}."));
                self.linear.iterate_with(
                    InexactPreconditioner::Incomplete,
                    Preconditioner::incomplete(),
                    state,
                );
                self.set_up_preconditioner(state)
            }
        }
    }

    /// Iterates on `system = (right side, scale)` until the relative residual is below `tolerance`, at most `limit`
    /// times. Returns whether it is.
    pub(super) fn krylov_solve(
        &mut self,
        kkt: &Kkt,
        system: (&[f64], &[f64]),
        (tolerance, limit): (f64, usize),
        solution: &mut [f64],
        products: &mut Products,
    ) -> Result<bool, Stop> {
        let iterative = self.linear.iterative()?;
        let goal = tolerance * iterative.start(&self.model, kkt, system.0, system.1)?;
        let mut converged = goal == 0.0;
        for _ in 0..if converged { 0 } else { limit } {
            let advance = iterative.advance(&mut self.model, kkt)?;
            converged = advance.residual <= goal;
            if converged || advance.exhausted {
                break;
            }
        }
        iterative.extract(&mut self.model, kkt, system, solution, products)?;
        Ok(converged)
    }
}
