//! The choice between a factorization and Krylov steps, by counted operations and never by the clock.

use crate::interior::session::Session;
use crate::interior::state::State;
use crate::kkt::{Curvature, Factorization, Iterative, Kkt, Preconditioner, Products, SET_UP_BYTES, Unready};
use crate::linalg::factor::{Cost, estimate_cost};
use crate::linalg::memory;
use crate::linalg::precondition::multigrid::Multigrid;
use crate::model::{HessianSource, Model};
use crate::options::{InexactAlgorithm, InexactPreconditioner};
use crate::report::Journal;
use crate::solution::{Status, Stop};

/// Below this many rows any sparse factorization is quick, and looking for a better way costs more than it saves.
const SMALL_ORDER: usize = 2000;
/// The Krylov iterations that a step is expected to take with the multigrid preconditioner.
const EXPECTED_ITERATIONS: f64 = 10.0;
/// A multiply-add on sparse data, which waits for memory, takes as long as this many in a dense front.
const SPARSE_COST: f64 = 10.0;
/// The cost of an entry of the factor beside its arithmetic (assembly, solves), in the same unit.
const ENTRY_COST: f64 = 150.0;
/// The factor by which Krylov steps must be predicted to win.
const MARGIN: f64 = 1.5;

/// The bytes for each estimated entry that a factor surely takes, though the estimate may be three times too high.
const LEAST_FACTOR_BYTES: f64 = 3.0;

/// The linear solver of a session. Under `inexact_algorithm=auto` it may change between iterations.
#[derive(Default)]
pub(in crate::interior) struct LinearSolver {
    pub direct: Factorization,
    iterative: Option<Iterative>,
    /// Whether the kind of step not in use is still allowed.
    may_switch: bool,
    is_chosen: bool,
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
        self.iterative.as_mut().ok_or(Status::InternalError.into())
    }

    /// Chooses for the first iterate, from the options and the Jacobian.
    pub fn choose(
        &mut self,
        model: &mut Model<'_>,
        state: &mut State<'_>,
        journal: &Journal,
    ) -> Result<(), Stop> {
        if std::mem::replace(&mut self.is_chosen, true) {
            return Ok(());
        }
        let options = &state.settings.inexact;
        refuse_impossible(model, options.inexact_algorithm, options.inexact_preconditioner)?;
        let is_auto = options.inexact_algorithm == InexactAlgorithm::Auto && !model.needs_products();
        self.may_switch = is_auto;
        let has_own = model.callbacks.problem.has_preconditioner();
        if options.inexact_algorithm == InexactAlgorithm::No
            || (is_auto && state.nlp.shape.variables + state.nlp.shape.rows < SMALL_ORDER)
        {
            return Ok(());
        }
        model.probe_memory(SET_UP_BYTES)?;
        state.kkt.make_least_squares(model, std::iter::repeat(1.0));
        let (preconditioner, refusal) = match options.inexact_preconditioner {
            InexactPreconditioner::User => (Preconditioner::User, None),
            InexactPreconditioner::Auto if has_own => (Preconditioner::User, None),
            InexactPreconditioner::Incomplete => (Preconditioner::incomplete(), None),
            InexactPreconditioner::None => (Preconditioner::None, None),
            _ if !model.has_jacobian => (Preconditioner::None, None),
            _ => match Multigrid::plan(state.kkt.condensed(model), model.variables(), model.runtime)
                .map_err(Unready::from)
            {
                Ok(cycle) => (Preconditioner::multigrid(cycle), None),
                Err(Unready::Unsuitable(reason)) => (Preconditioner::incomplete(), Some(reason)),
                Err(Unready::Stopped(stop)) => return Err(stop),
            },
        };
        if is_auto {
            let Some(factor) = factor_worth_avoiding(&preconditioner, refusal, model, journal) else {
                return Ok(());
            };
            self.may_switch = memory::probe((LEAST_FACTOR_BYTES * factor.entries) as usize).is_ok();
        }
        match refusal {
            Some(reason) => journal.note(format_args!(
                "Taking inexact steps with {}; multigrid is unsuitable: {reason}.",
                preconditioner.name()
            )),
            None => journal.note(format_args!("Taking inexact steps with {}.", preconditioner.name())),
        }
        self.iterative = Some(Iterative::new(preconditioner, options.inexact_krylov_method));
        Ok(())
    }

    /// Goes over to the factorization, if that is allowed. Returns whether it was.
    pub fn give_up_krylov(&mut self, reason: &str, journal: &Journal) -> bool {
        let switches = self.has_fallback();
        if switches {
            journal.note(format_args!("Factorizing from here on: {reason}."));
            self.iterative = None;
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
            self.iterative = Some(Iterative::new(
                Preconditioner::incomplete(),
                state.settings.inexact.inexact_krylov_method,
            ));
        }
        switches
    }
}

/// The estimated cost of the factorization, if Krylov steps with `preconditioner` clearly beat it. The log gets the reason.
fn factor_worth_avoiding(
    preconditioner: &Preconditioner,
    refusal: Option<&str>,
    model: &Model<'_>,
    journal: &Journal,
) -> Option<Cost> {
    let (set_up, apply) = match preconditioner {
        Preconditioner::Multigrid { cycle, .. } => cycle.cost(),
        // Its cost is unknown, so it is taken to be as good as the multigrid cycle.
        Preconditioner::User => (0.0, 10.0 * model.matrix().nnz() as f64),
        _ => {
            let reason = refusal.unwrap_or("the preconditioner asked for is no sure gain");
            journal.note(format_args!("Factorizing; multigrid is not used: {reason}."));
            return None;
        }
    };
    let factor = estimate_cost(model.matrix(), model.runtime);
    let krylov = SPARSE_COST * (set_up + EXPECTED_ITERATIONS * (apply + 2.0 * model.matrix().nnz() as f64));
    let ratio = (factor.operations + ENTRY_COST * factor.entries) / krylov;
    let verdict = if ratio > MARGIN { "Not factorizing" } else { "Factorizing" };
    journal
        .note(format_args!("{verdict}: a direct step is predicted to cost {ratio:.1} times an inexact one."));
    (ratio > MARGIN).then_some(factor)
}

fn refuse_impossible(
    model: &Model<'_>,
    algorithm: InexactAlgorithm,
    wanted: InexactPreconditioner,
) -> Result<(), Stop> {
    let missing = match model.hessian_source {
        _ if !model.has_jacobian => "the Jacobian's entries, but only products with it are given",
        HessianSource::Differences => {
            "the Hessian's entries, which hessian_approximation=finite-difference-products does not form"
        }
        _ => "the Hessian's entries, but only products with it are given",
    };
    let message = match wanted {
        _ if algorithm == InexactAlgorithm::No && model.needs_products() => {
            format!("inexact_algorithm=no needs {missing}.")
        }
        _ if algorithm == InexactAlgorithm::No => return Ok(()),
        InexactPreconditioner::Multigrid if !model.has_jacobian => {
            format!("inexact_preconditioner=multigrid needs {missing}.")
        }
        InexactPreconditioner::Incomplete if !model.has_jacobian => {
            format!("inexact_preconditioner=incomplete needs {missing}.")
        }
        InexactPreconditioner::User if !model.callbacks.problem.has_preconditioner() => {
            "inexact_preconditioner=user needs a preconditioner, but none is given.".to_owned()
        }
        _ => return Ok(()),
    };
    Err(Stop::new(Status::InvalidOption, message))
}

impl Session<'_> {
    /// Sets the preconditioner up for the Newton matrix of `state`. Returns what it suggests of the inertia,
    /// or `None` if the session has gone over to the factorization.
    pub(super) fn set_up_preconditioner(&mut self, state: &State<'_>) -> Result<Option<Curvature>, Stop> {
        let preconditioner = &mut self.linear.iterative()?.preconditioner;
        match preconditioner.set_up(&mut self.model, &state.kkt, &state.settings.inexact) {
            Ok(hint) => Ok(Some(hint)),
            Err(Unready::Stopped(stop)) => Err(stop),
            Err(Unready::Unsuitable(reason)) if self.linear.give_up_krylov(reason, self.journal) => Ok(None),
            Err(Unready::Unsuitable(reason)) => {
                self.journal.note(format_args!("Using the incomplete factorization from here on: {reason}."));
                self.linear.iterative()?.preconditioner = Preconditioner::incomplete();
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
