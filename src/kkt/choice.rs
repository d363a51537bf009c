//! The choice between block elimination, a factorization and Krylov steps, by counted operations and never by the clock.

use super::solver::{LinearSolver, plan};
use super::{Kkt, Preconditioner};
use crate::linalg::factor::{Cost, estimate_cost};
use crate::linalg::memory;
use crate::linalg::precondition::constraint::without_hessian;
use crate::model::{HessianSource, Model};
use crate::options::spec::Field;
use crate::options::{BlockElimination, InexactAlgorithm, InexactPreconditioner, Settings};
use crate::report::Journal;
use crate::solution::{Status, Stop};

/// Below this many rows any sparse factorization is quick, and looking for a better way costs more than it saves.
const SMALL_ORDER: usize = 2000;
/// The Krylov iterations that a step is expected to take with the multigrid and with the constraint preconditioner.
const MULTIGRID_ITERATIONS: f64 = 10.0;
const CONSTRAINT_ITERATIONS: f64 = 30.0;
/// A multiply-add on sparse data, which waits for memory, takes as long as this many in a dense front.
const SPARSE_COST: f64 = 10.0;
/// The cost of an entry of the factor beside its arithmetic (assembly, solves), in the same unit.
const ENTRY_COST: f64 = 150.0;
/// The passes over vectors that one Krylov iteration makes.
const VECTOR_PASSES: f64 = 20.0;
/// The factor by which Krylov steps must be predicted to win.
const MARGIN: f64 = 1.5;
/// A Hessian with fewer entries than this in a row, on average, is not what makes a factor dense.
const WIDE_ROW: usize = 4;

/// The bytes for each estimated entry that a factor surely takes, though the estimate may be three times too high.
const LEAST_FACTOR_BYTES: f64 = 3.0;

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
        InexactPreconditioner::Auto => InexactPreconditioner::Multigrid,
        wanted => wanted,
    };
    let (mut kind, mut preconditioner, mut refusal) = plan(wanted, model, kkt, settings)?;
    if is_auto {
        if let Some(reason) = refusal.take() {
            journal.note(format_args!("Multigrid is not used: {reason}."));
            if options.inexact_preconditioner == InexactPreconditioner::Auto && has_wide_hessian(model) {
                (kind, preconditioner, _) = plan(InexactPreconditioner::Constraint, model, kkt, settings)?;
            }
        }
        if !is_worth_iterating(linear, &preconditioner, model, journal)? {
            return Ok(());
        }
    }
    let remark = refusal.map_or(String::new(), |reason| format!("; multigrid is unsuitable: {reason}"));
    journal.note(format_args!("Taking inexact steps with {}{remark}.", preconditioner.name()));
    linear.iterate_with(kind, preconditioner, kkt, settings);
    Ok(())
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

/// Whether Krylov steps with `preconditioner` clearly beat the factorization. The log gets the reason.
fn is_worth_iterating(
    linear: &mut LinearSolver,
    preconditioner: &Preconditioner,
    model: &Model<'_>,
    journal: &Journal,
) -> Result<bool, Stop> {
    let (matrix, runtime) = (model.matrix(), model.runtime);
    let (work, product) =
        (|factor: Cost| factor.operations + ENTRY_COST * factor.entries, 2.0 * matrix.nnz() as f64);
    let cycling =
        |(set_up, apply): (f64, f64)| SPARSE_COST * (set_up + MULTIGRID_ITERATIONS * (apply + product));
    let estimate = || estimate_cost(matrix, runtime);
    let (factor, krylov) = match preconditioner {
        Preconditioner::Multigrid { cycle, .. } => (estimate(), cycling(cycle.cost())),
        // Its cost is unknown, so it is taken to be as good as the multigrid cycle.
        Preconditioner::User => (estimate(), cycling((0.0, 5.0 * product))),
        Preconditioner::Constraint(_) => {
            let (factor, mut iteration) =
                (estimate(), SPARSE_COST * (product + VECTOR_PASSES * matrix.rows() as f64));
            let mut set_up = 0.0;
            // The second estimate is spared when the products alone are too dear.
            if work(factor) > MARGIN * CONSTRAINT_ITERATIONS * iteration {
                let own = estimate_cost(&without_hessian(matrix, model.variables())?, runtime);
                (set_up, iteration) = (work(own), iteration + SPARSE_COST * 2.0 * own.entries);
            }
            linear.budget = Some(((work(factor) - set_up) / iteration) as usize);
            (factor, set_up + CONSTRAINT_ITERATIONS * iteration)
        }
        _ => {
            journal.note(format_args!("Factorizing: {} is no sure gain.", preconditioner.name()));
            return Ok(false);
        }
    };
    let ratio = work(factor) / krylov;
    let verdict = if ratio > MARGIN { "Not factorizing" } else { "Factorizing" };
    journal
        .note(format_args!("{verdict}: a direct step is predicted to cost {ratio:.1} times an inexact one."));
    linear.may_switch =
        ratio <= MARGIN || memory::probe((LEAST_FACTOR_BYTES * factor.entries) as usize).is_ok();
    linear.budget.take_if(|_| ratio <= MARGIN || !linear.may_switch);
    Ok(ratio > MARGIN)
}

/// Refuses options that need what the problem does not give.
pub(crate) fn refuse_impossible(model: &Model<'_>, settings: &Settings) -> Result<(), Stop> {
    use InexactPreconditioner::{Auto, QuasiNewton, User};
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
    } else if !is_own && !model.has_jacobian {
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
