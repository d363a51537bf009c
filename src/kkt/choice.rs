//! The choice between block elimination, a factorization and Krylov steps, by counted operations and never by the clock.

use super::costs::{Costs, MARGIN, StepCost, has_long_equations};
use super::solver::{LinearSolver, Planned, plan};
use super::work::{fits, work};
use super::{Kkt, Preconditioner};
use crate::model::{HessianSource, Model};
use crate::options::spec::Field;
use crate::options::{BlockElimination, InexactAlgorithm, InexactPreconditioner, Settings};
use crate::report::Journal;
use crate::solution::{Status, Stop};

/// Below this many rows any sparse factorization is quick, and looking for a better way costs more than it saves.
const SMALL_ORDER: usize = 2000;
/// A Hessian with fewer entries than this in a row, on average, is not what makes a factor dense.
const WIDE_ROW: usize = 4;

/// Chooses for the first iterate, from the options and the Jacobian.
pub(crate) fn choose(
    linear: &mut LinearSolver,
    model: &mut Model<'_>,
    kkt: &mut Kkt,
    settings: &Settings,
    is_convex: bool,
    journal: &Journal,
) -> Result<(), Stop> {
    if std::mem::replace(&mut linear.is_chosen, true) {
        return Ok(());
    }
    let options = &settings.inexact;
    let is_small = !model.runtime.is_distributed() && model.matrix().rows() < SMALL_ORDER;
    let may_factorize = options.inexact_algorithm != InexactAlgorithm::Yes && !model.needs_products();
    let is_convex = is_convex || model.hessian_source == HessianSource::QuasiNewton;
    if may_factorize && separate(linear, model, settings, is_convex && !is_small, journal)? {
        return Ok(());
    }
    let is_auto = may_factorize
        && options.inexact_algorithm == InexactAlgorithm::Auto
        && !model.runtime.is_distributed();
    linear.may_switch = is_auto;
    if options.inexact_algorithm == InexactAlgorithm::No || (is_auto && is_small) {
        return Ok(());
    }
    let wanted = match options.inexact_preconditioner {
        InexactPreconditioner::Auto if model.callbacks.problem.has_preconditioner() => {
            InexactPreconditioner::User
        }
        InexactPreconditioner::Auto if !model.has_jacobian || model.runtime.is_distributed() => {
            InexactPreconditioner::None
        }
        wanted => wanted,
    };
    let mut costs = Costs::default();
    let (kind, preconditioner, refusal) = match wanted {
        InexactPreconditioner::Auto => {
            let best = plan_best(linear, &mut costs, model, kkt, settings)?;
            if is_auto && favours_last_factor(&best.1, &mut costs, model)? {
                linear.alternative = None;
                plan(InexactPreconditioner::LastFactor, model, kkt, settings)?
            } else {
                best
            }
        }
        _ => plan(wanted, model, kkt, settings)?,
    };
    let remark = refusal.map_or(String::new(), |reason| {
        let refused = if wanted == InexactPreconditioner::State { "the state solver" } else { "multigrid" };
        format!("; {refused} is unsuitable: {reason}")
    });
    if is_auto && wanted != InexactPreconditioner::Auto {
        costs.learn(&preconditioner, model);
    }
    let name = preconditioner.name();
    let ratio = if is_auto { weigh(linear, &mut costs, &preconditioner, model)? } else { None };
    match ratio {
        None if is_auto => journal.note(format_args!("Factorizing: {name} is no sure gain{remark}.")),
        None => journal.note(format_args!("Taking inexact steps with {name}{remark}.")),
        Some(ratio) if ratio > MARGIN => journal.note(format_args!(
            "Taking inexact steps with {name}: a direct step is predicted to cost {ratio:.1} times as much{remark}."
        )),
        Some(ratio) => journal.note(format_args!(
            "Factorizing: a direct step is predicted to cost {ratio:.1} times one with {name}{remark}."
        )),
    }
    if !is_auto || ratio.is_some_and(|ratio| ratio > MARGIN) {
        linear.iterate_with(kind, preconditioner, kkt, settings);
    }
    Ok(())
}

/// After a stall, goes over to the alternative preconditioner if that can work. Returns whether it did.
pub(crate) fn choose_again(
    linear: &mut LinearSolver,
    model: &mut Model<'_>,
    kkt: &mut Kkt,
    settings: &Settings,
    journal: &Journal,
) -> Result<bool, Stop> {
    let Some(other) = linear.alternative.take().filter(|_| linear.is_inexact()) else { return Ok(false) };
    let (kind, preconditioner, refusal) = plan(other, model, kkt, settings)?;
    if refusal.is_some() && (linear.may_switch || other == InexactPreconditioner::State) {
        return Ok(false);
    }
    let mut costs = Costs::default();
    costs.learn(&preconditioner, model);
    let is_worse = linear.may_switch
        && weigh(linear, &mut costs, &preconditioner, model)?.is_none_or(|ratio| ratio <= MARGIN);
    if is_worse || costs.of_step(&preconditioner, model)?.is_some_and(|step| step.whole().is_infinite()) {
        return Ok(false);
    }
    journal.note(format_args!("Going on with {}: the Krylov method stalled.", preconditioner.name()));
    linear.iterate_with(kind, preconditioner, kkt, settings);
    Ok(true)
}

/// The multigrid or the state solver, whichever is predicted to be cheaper. The other is the alternative. A plan takes
/// as long as a step or two, so none is made for a preconditioner that cannot win.
fn plan_best(
    linear: &mut LinearSolver,
    costs: &mut Costs,
    model: &mut Model<'_>,
    kkt: &mut Kkt,
    settings: &Settings,
) -> Result<Planned, Stop> {
    use InexactPreconditioner::{Incomplete, Multigrid, State};
    // Short equations are refused by the plans at once, which is quicker than an estimate of the factor.
    let is_weighed = linear.may_switch && has_long_equations(model);
    let direct = if is_weighed { work(costs.of_factor(model)) / MARGIN } else { f64::INFINITY };
    let states_first = costs.least_state_step(model) < costs.least_cycle_step(model).min(direct)
        && costs.is_mesh_like(model);
    let mut states = if states_first { plan_states(costs, model, kkt, settings)? } else { None };
    let may_cycle =
        costs.least_cycle_step(model) < states.as_ref().map_or(direct, |states| states.1.min(direct));
    let first = match may_cycle {
        true => plan(Multigrid, model, kkt, settings)?,
        false => (Incomplete, Preconditioner::incomplete(), Some("the factor is too sparse for it to gain")),
    };
    let is_scalar = matches!(&first.1, Preconditioner::Multigrid { cycle, .. } if cycle.is_scalar());
    let cycling = costs.of_step(&first.1, model)?.map(StepCost::whole);
    linear.alternative = cycling.map(|_| State);
    let may_win = match cycling {
        Some(cost) => !is_scalar || costs.least_state_step(model) < cost,
        None => costs.is_mesh_like(model),
    };
    if may_win && !states_first && costs.least_state_step(model) < direct {
        states = plan_states(costs, model, kkt, settings)?;
    }
    if let Some((solver, cost)) = states
        && cost < costs.of_step(&first.1, model)?.map_or(f64::INFINITY, StepCost::whole)
    {
        let is_refused = may_cycle && cycling.is_none();
        let may_help = if is_refused { !linear.may_switch } else { !costs.is_system() };
        linear.alternative = may_help.then_some(if is_refused { Incomplete } else { Multigrid });
        return Ok((State, solver, None));
    }
    if cycling.is_none() && linear.may_switch && has_wide_hessian(model) {
        let (kind, preconditioner, _) = plan(InexactPreconditioner::Constraint, model, kkt, settings)?;
        return Ok((kind, preconditioner, first.2));
    }
    Ok(first)
}

/// Whether `best` loses to direct steps, on a mesh whose factor is worth keeping for a step or two.
fn favours_last_factor(best: &Preconditioner, costs: &mut Costs, model: &Model<'_>) -> Result<bool, Stop> {
    if model.hessian_source != HessianSource::Entries || !costs.is_mesh_like(model) {
        return Ok(false);
    }
    let bar = work(costs.of_factor(model)) / MARGIN;
    Ok(costs.of_step(best, model)?.is_none_or(|step| step.whole() >= bar)
        && costs.last_factor_step(model).whole() < bar)
}

/// The state solver with the cost of a step, if it suits.
fn plan_states(
    costs: &mut Costs,
    model: &mut Model<'_>,
    kkt: &mut Kkt,
    settings: &Settings,
) -> Result<Option<(Preconditioner, f64)>, Stop> {
    let (_, solver, None) = plan(InexactPreconditioner::State, model, kkt, settings)? else {
        return Ok(None);
    };
    costs.learn(&solver, model);
    Ok(costs.of_step(&solver, model)?.map(|step| (solver, step.whole())))
}

/// Plans block elimination if that is wanted or `is_promising`. Returns whether the steps will use it.
fn separate(
    linear: &mut LinearSolver,
    model: &Model<'_>,
    settings: &Settings,
    is_promising: bool,
    journal: &Journal,
) -> Result<bool, Stop> {
    let (option, runtime) = (settings.step.block_elimination, model.runtime);
    // Over several ranks it is the only direct step.
    let is_needed = runtime.is_distributed()
        && (is_promising || settings.inexact.inexact_algorithm == InexactAlgorithm::No);
    let refuse = |message: String| Err(Stop::new(Status::InvalidOption, message));
    match option {
        BlockElimination::No if is_needed => {
            return refuse(
                "block_elimination=no leaves only the sparse factorization, which cannot run distributed."
                    .to_owned(),
            );
        }
        BlockElimination::No => return Ok(false),
        BlockElimination::Auto if !(is_promising || is_needed) => return Ok(false),
        _ => {}
    }
    match (linear.direct.exact.separate(model.matrix(), model)?, &linear.direct.exact.separable) {
        (Some(reason), _) if runtime.is_distributed() => {
            refuse(format!("Direct steps cannot run distributed here: {reason}. Set inexact_algorithm=yes."))
        }
        (Some(reason), _) if option == BlockElimination::Yes => {
            refuse(format!("block_elimination=yes cannot work: {reason}."))
        }
        (None, Some(separable)) => {
            let (dense, blocks) = separable.sizes();
            let [blocks] = runtime.total([blocks as f64]);
            journal.note(format_args!(
                "Solving block by block: {dense} dense constraints, and {blocks} blocks of others."
            ));
            Ok(true)
        }
        _ => Ok(false),
    }
}

fn has_wide_hessian(model: &Model<'_>) -> bool {
    let jacobian: usize = (0..model.rows()).map(|row| model.jacobian_row(row).0.len()).sum();
    model.matrix().nnz() - 2 * jacobian - model.rows() > WIDE_ROW * model.variables()
}

/// The cost of a direct step over that of one with `preconditioner`, if that is known. Sets what follows from it.
fn weigh(
    linear: &mut LinearSolver,
    costs: &mut Costs,
    preconditioner: &Preconditioner,
    model: &Model<'_>,
) -> Result<Option<f64>, Stop> {
    let Some(step) = costs.of_step(preconditioner, model)? else { return Ok(None) };
    let factor = costs.of_factor(model);
    let ratio = work(factor) / step.whole();
    linear.may_switch = ratio <= MARGIN || fits(factor);
    // With these the count of iterations is hard to foresee.
    let is_unsure = matches!(
        preconditioner,
        Preconditioner::Constraint(_) | Preconditioner::State { .. } | Preconditioner::LastFactor(_)
    );
    linear.budget = (is_unsure && ratio > MARGIN && linear.may_switch)
        .then(|| ((work(factor) - step.set_up) / step.iteration) as usize);
    Ok(Some(ratio))
}

/// Refuses options that need what the problem does not give.
pub(crate) fn refuse_impossible(model: &Model<'_>, settings: &Settings) -> Result<(), Stop> {
    use InexactPreconditioner::{Auto, LastFactor, QuasiNewton, User};
    let (algorithm, wanted) = (settings.inexact.inexact_algorithm, settings.inexact.inexact_preconditioner);
    let missing = match model.hessian_source {
        _ if !model.has_jacobian => "the Jacobian's entries, but only products with it are given",
        HessianSource::Differences => {
            "the Hessian's entries, which hessian_approximation=finite-difference-products does not form"
        }
        _ => "the Hessian's entries, but only products with it are given",
    };
    let (named, is_own) = (wanted.into_value(), matches!(wanted, Auto | User | InexactPreconditioner::None));
    let message = if model.needs_products() && algorithm == InexactAlgorithm::No {
        format!("inexact_algorithm=no needs {missing}.")
    } else if model.needs_products() && settings.step.block_elimination == BlockElimination::Yes {
        format!("block_elimination=yes needs {missing}.")
    } else if algorithm == InexactAlgorithm::No {
        return Ok(());
    } else if (!is_own && !model.has_jacobian) || (wanted == LastFactor && model.needs_products()) {
        format!("inexact_preconditioner={named} needs {missing}.")
    } else if !is_own && wanted != QuasiNewton && model.runtime.is_distributed() {
        format!("inexact_preconditioner={named} cannot run distributed; user, quasi-newton and none can.")
    } else if wanted == User && !model.callbacks.problem.has_preconditioner() {
        "inexact_preconditioner=user needs a preconditioner, but none is given.".to_owned()
    } else {
        return Ok(());
    };
    Err(Stop::new(Status::InvalidOption, message))
}
