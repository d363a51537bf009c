//! Whether the Newton matrix is factorized or iterated on, which may change between iterations.

use super::preconditioner::SET_UP_BYTES;
use super::{Factorization, Iterative, Kkt, Preconditioner, Unready};
use crate::checkpoint::{Archive, Key, keep};
use crate::model::Model;
use crate::options::{InexactPreconditioner, Settings};
use crate::report::Journal;
use crate::solution::{Status, Stop};

/// A checkpoint names a preconditioner by its place here.
const KINDS: [InexactPreconditioner; 12] = {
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
        State,
        LastFactor,
    ]
};

#[derive(Default)]
pub(crate) struct LinearSolver {
    pub direct: Factorization,
    iterative: Option<(InexactPreconditioner, Iterative)>,
    /// Whether the kind of step not in use is still allowed.
    pub(super) may_switch: bool,
    pub(super) is_chosen: bool,
    /// The Krylov iterations in one step that cost as much as a direct step, where that is known.
    pub budget: Option<usize>,
    /// The preconditioner to try if this one stalls.
    pub(super) alternative: Option<InexactPreconditioner>,
}

impl LinearSolver {
    pub fn new(settings: &Settings) -> Self {
        let mut solver = Self::default();
        solver.direct.exact.thresholds = settings.pivoting.thresholds(|name| settings.is_set(name));
        solver
    }

    pub fn is_inexact(&self) -> bool {
        self.iterative.is_some()
    }

    /// Whether a factorization can take over from Krylov steps.
    pub fn has_fallback(&self) -> bool {
        self.is_inexact() && self.may_switch
    }

    pub fn has_alternative(&self) -> bool {
        self.is_inexact() && self.alternative.is_some()
    }

    pub fn iterative(&mut self) -> Result<&mut Iterative, Stop> {
        self.iterative.as_mut().map(|(_, iterative)| iterative).ok_or(Status::InternalError.into())
    }

    pub(super) fn iterate_with(
        &mut self,
        kind: InexactPreconditioner,
        preconditioner: Preconditioner,
        kkt: &Kkt,
        settings: &Settings,
    ) {
        let method = settings.inexact.inexact_krylov_method;
        self.iterative = Some((kind, Iterative::new(preconditioner, method, kkt.shape.variables)));
    }

    pub fn iterate_incompletely(&mut self, kkt: &Kkt, settings: &Settings) {
        self.iterate_with(InexactPreconditioner::Incomplete, Preconditioner::incomplete(), kkt, settings);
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
    pub fn give_up_factors(&mut self, kkt: &Kkt, settings: &Settings, journal: &Journal) -> bool {
        let switches = std::mem::take(&mut self.may_switch);
        if switches {
            journal
                .note(format_args!("Taking inexact steps from here on: the factor does not fit in memory."));
            self.direct = Factorization::default();
            self.iterate_incompletely(kkt, settings);
        }
        switches
    }

    /// A preconditioner remembers too much of earlier matrices to be stored. So it is planned anew here, by the solve
    /// that writes a checkpoint as by the one that reads it.
    pub fn keep(
        &mut self,
        archive: &mut Archive,
        model: &mut Model<'_>,
        kkt: &mut Kkt,
        settings: &Settings,
    ) -> Result<(), Stop> {
        keep!(archive, self: may_switch as MAY_SWITCH, is_chosen as IS_CHOSEN);
        archive.keep_optional(Key::BUDGET, &mut self.budget, || 0);
        archive.keep(Key::DIRECT, &mut self.direct.exact);
        let mut other =
            self.alternative.and_then(|kind| KINDS.iter().position(|&known| known == kind)).unwrap_or(0);
        archive.keep_added(Key::ALTERNATIVE, &mut other);
        self.alternative = KINDS.get(other).copied().filter(|_| other > 0);
        let mut is_separable = self.direct.exact.separable.is_some();
        archive.keep(Key::IS_SEPARABLE, &mut is_separable);
        if is_separable && archive.is_reading() {
            self.direct.exact.separate(model.matrix(), model)?;
        }
        let mut place =
            self.iterative.take().and_then(|(kind, _)| KINDS.iter().position(|&known| known == kind));
        archive.keep_optional(Key::PRECONDITIONER, &mut place, || 0);
        if let Some(&kind) = place.and_then(|place| KINDS.get(place)) {
            let (kind, preconditioner, _) = plan(kind, model, kkt, settings)?;
            self.iterate_with(kind, preconditioner, kkt, settings);
        }
        Ok(())
    }
}

/// A preconditioner with its kind, and the reason if that is not the kind that was asked for.
pub(super) type Planned = (InexactPreconditioner, Preconditioner, Option<&'static str>);

/// The preconditioner of this kind; or the incomplete factorization, with the reason.
pub(super) fn plan(
    kind: InexactPreconditioner,
    model: &mut Model<'_>,
    kkt: &mut Kkt,
    settings: &Settings,
) -> Result<Planned, Stop> {
    model.probe_memory(SET_UP_BYTES)?;
    kkt.make_least_squares(model, std::iter::repeat(1.0));
    match Preconditioner::plan(kind, model, kkt, &settings.inexact) {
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
