//! The linear solver of one solve: direct or iterative, which may change between iterations as the policy says.

use super::choice;
use super::costs::{StepCost, Survey, fits, work};
use super::direct::{Curvature, Factorization, plan_separable};
use super::iterative::Iterative;
use super::policy::{self, Allowance, Failure, Fallbacks, MARGIN, Method};
use super::precondition::{Incomplete, KINDS, Preconditioner, Unready, plan};
use super::system::Kkt;
use crate::checkpoint::{Archive, Key, persist};
use crate::model::Model;
use crate::options::{InexactPreconditioner as Kind, Settings};
use crate::report::Journal;
use crate::solution::{Status, Stop};

#[derive(Default)]
pub(crate) struct LinearSolver {
    pub direct: Factorization,
    iterative: Option<(Kind, Iterative)>,
    fallbacks: Fallbacks,
    is_chosen: bool,
}

impl LinearSolver {
    /// Forgets the choices of the last solve, and its analysis too unless the pattern `is_same`.
    pub fn begin_solve(&mut self, is_same: bool, settings: &Settings) {
        let earlier = std::mem::take(self);
        if is_same {
            self.direct = earlier.direct;
        }
        self.direct.begin_solve(settings);
    }

    /// `None` for direct steps.
    pub fn preconditioner(&self) -> Option<Kind> {
        self.iterative.as_ref().map(|iterative| iterative.0)
    }

    pub fn is_inexact(&self) -> bool {
        self.iterative.is_some()
    }

    pub fn iterative(&mut self) -> Result<&mut Iterative, Stop> {
        self.iterative.as_mut().map(|(_, iterative)| iterative).ok_or(Status::InternalError.into())
    }

    /// Chooses for the first iterate, from the options and the Jacobian.
    pub fn choose(
        &mut self,
        model: &mut Model<'_>,
        kkt: &mut Kkt,
        settings: &Settings,
        is_convex: bool,
    ) -> Result<(), Stop> {
        if std::mem::replace(&mut self.is_chosen, true) {
            return Ok(());
        }
        let (mut features, mut survey) = (choice::features(model, settings, is_convex), Survey::default());
        self.direct.structured = choice::structured_solver(&mut features, model)?;
        self.fallbacks.may_switch = features.is_auto() && self.direct.structured.is_none();
        if self.direct.structured.is_none()
            && features.considers_krylov()
            && let Some((best, alternative)) =
                choice::best_preconditioner(features, &mut survey, model, kkt, settings)?
        {
            self.fallbacks.alternative = alternative;
            self.iterate_with(best.kind, best.planned.ok(), settings);
            self.set_budget(best.cost, &mut survey, model)?;
        }
        Ok(())
    }

    /// Without a `preconditioner`, it takes the incomplete factorization, which suits any matrix.
    fn iterate_with(
        &mut self,
        kind: Kind,
        preconditioner: Option<Box<dyn Preconditioner>>,
        settings: &Settings,
    ) {
        let (kind, preconditioner) =
            preconditioner.map_or_else(|| (Kind::Incomplete, Incomplete::boxed()), |own| (kind, own));
        self.iterative = Some((kind, Iterative::new(preconditioner, settings.inexact.inexact_krylov_method)));
    }

    /// For Krylov steps that have been preferred to direct ones at this `cost`.
    fn set_budget(
        &mut self,
        cost: Option<StepCost>,
        survey: &mut Survey,
        model: &Model<'_>,
    ) -> Result<(), Stop> {
        if let Some(step) = cost.filter(|_| self.fallbacks.may_switch) {
            let factor = survey.factor(model);
            self.fallbacks.may_switch = fits(factor);
            self.fallbacks.budget = (self.fallbacks.may_switch
                && !self.iterative()?.properties().is_predictable)
                .then(|| ((work(factor) - step.set_up) / step.iteration) as usize);
        }
        Ok(())
    }

    pub fn allowance(&mut self, journal: &Journal) -> Result<Allowance, Stop> {
        let steps = journal.statistics(|total| total.inexact_iterations);
        Ok(policy::allowance(self.iterative()?.properties().stall, self.fallbacks, steps))
    }

    /// Sets the preconditioner up, and returns what it suggests of the inertia. `None` says that another method has
    /// taken over, and that the Newton matrix must be loaded again.
    pub fn set_up(
        &mut self,
        model: &mut Model<'_>,
        kkt: &mut Kkt,
        settings: &Settings,
    ) -> Result<Option<Curvature>, Stop> {
        let failure = match self.iterative()?.set_up(model, kkt, settings) {
            Ok(hint) => return Ok(Some(hint)),
            Err(Unready::Stopped(stop)) => return Err(stop),
            Err(Unready::Unsuitable(reason)) => Failure::Unsuitable(reason),
        };
        let is_overwritten = self.fallbacks.alternative.is_some();
        self.recover(failure, model, kkt, settings)?;
        if is_overwritten || !self.is_inexact() { Ok(None) } else { self.set_up(model, kkt, settings) }
    }

    /// Goes over to the method that follows this `failure`, and returns whether there is one. Planning an alternative
    /// overwrites the Newton matrix.
    pub fn recover(
        &mut self,
        failure: Failure,
        model: &mut Model<'_>,
        kkt: &mut Kkt,
        settings: &Settings,
    ) -> Result<bool, Stop> {
        let reason = match failure {
            Failure::Unsuitable(reason) => reason,
            Failure::Stall => "the Krylov method stalled",
            Failure::ShortSteps => "the inexact steps make little progress",
            Failure::RefusedStep => "an inexact step failed",
            Failure::Memory => "the factor does not fit in memory",
        };
        loop {
            match policy::after(failure, self.fallbacks) {
                None => return Ok(false),
                Some(Method::Krylov(kind)) if self.fallbacks.alternative.take() == Some(kind) => {
                    if !self.take_alternative(kind, model, kkt, settings)? {
                        continue;
                    }
                }
                Some(Method::Krylov(kind)) => {
                    (self.direct, self.fallbacks) = Default::default();
                    self.iterate_with(kind, None, settings);
                }
                Some(_) => {
                    (self.iterative, self.fallbacks.alternative, self.fallbacks.budget) = (None, None, None);
                    model.journal.note(format_args!("Factorizing from here on: {reason}."));
                    return Ok(true);
                }
            }
            model
                .journal
                .note(format_args!("Going on with {}: {reason}.", self.iterative()?.preconditioner.name()));
            return Ok(true);
        }
    }

    /// Plans it at the present iterate, and takes it if it suits and is predicted to beat direct steps.
    fn take_alternative(
        &mut self,
        kind: Kind,
        model: &mut Model<'_>,
        kkt: &mut Kkt,
        settings: &Settings,
    ) -> Result<bool, Stop> {
        let (planned, mut survey) = (plan(kind, model, kkt, &settings.inexact)?.ok(), Survey::default());
        let cost = planned.as_ref().map_or(Ok(None), |planned| planned.cost(model, &mut survey))?;
        let is_taken = match cost.map(StepCost::whole) {
            None => !self.fallbacks.may_switch && kind != Kind::State,
            Some(cost) if self.fallbacks.may_switch => MARGIN * cost < work(survey.factor(model)),
            Some(cost) => cost.is_finite(),
        };
        if is_taken {
            self.iterate_with(kind, planned, settings);
            self.set_budget(cost, &mut survey, model)?;
        }
        Ok(is_taken)
    }

    /// A preconditioner's factors and levels are too large to be stored, so the solve that reads plans it anew.
    pub fn persist(
        &mut self,
        archive: &mut Archive,
        model: &mut Model<'_>,
        kkt: &mut Kkt,
        settings: &Settings,
    ) -> Result<(), Stop> {
        let place_of = |kind| KINDS.iter().position(|known| Some(known.0) == kind);
        let (mut place, fallbacks) = (place_of(self.preconditioner()), &mut self.fallbacks);
        let (mut other, mut is_separable) =
            (place_of(fallbacks.alternative).unwrap_or(0), self.direct.structured.is_some());
        persist!(archive, fallbacks: may_switch as MAY_SWITCH);
        archive.persist(Key::IS_CHOSEN, &mut self.is_chosen);
        archive.persist_optional(Key::BUDGET, &mut fallbacks.budget, || 0);
        archive.persist(Key::DIRECT, &mut self.direct.sparse);
        archive.persist_added(Key::ALTERNATIVE, &mut other);
        archive.persist(Key::IS_SEPARABLE, &mut is_separable);
        archive.persist_optional(Key::PRECONDITIONER, &mut place, || 0);
        if archive.is_reading() {
            fallbacks.alternative = KINDS.get(other).filter(|_| other > 0).map(|known| known.0);
            if is_separable && let Ok(separable) = plan_separable(model.matrix(), model)? {
                self.direct.structured = Some(Box::new(separable));
            }
            if let Some(&(kind, _)) = place.and_then(|place| KINDS.get(place)) {
                self.iterate_with(kind, plan(kind, model, kkt, &settings.inexact)?.ok(), settings);
            }
        }
        self.iterative.iter_mut().for_each(|(_, iterative)| iterative.preconditioner.persist(archive));
        Ok(())
    }
}
