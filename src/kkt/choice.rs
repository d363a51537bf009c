//! Gathers the features that the policy ranks by, and plans the methods that it asks about.

use super::costs::{StepCost, Survey, work};
use super::direct::{DirectSolver, plan_separable};
use super::policy::{self, Costs, Estimate, Features, Method};
use super::precondition::{Planned, constraint, last_factor, multigrid, plan, state};
use super::system::Kkt;
use crate::linalg::precondition::state::Form;
use crate::model::{HessianSource, Model};
use crate::options::spec::Field;
use crate::options::{BlockElimination, InexactAlgorithm, InexactPreconditioner as Kind, Settings};
use crate::solution::{Status, Stop};

/// A Hessian with fewer entries than this in a row, on average, is not what makes a factor dense.
const WIDE_ROW: usize = 4;
/// A mesh gives at least this many entries to a row of the Jacobian, where a chain gives three,
const MESH_ROW: usize = 4;
/// and its factor this many operations to each entry of the matrix, the cost of some ten products.
const MESH_FILL: f64 = 200.0;

pub(super) fn features(model: &Model<'_>, settings: &Settings, is_convex: bool) -> Features {
    let is_distributed = model.runtime.is_distributed();
    Features {
        algorithm: settings.inexact.inexact_algorithm,
        block_elimination: settings.step.block_elimination,
        named: match settings.inexact.inexact_preconditioner {
            Kind::Auto if model.evaluator.callbacks.problem.has_preconditioner() => Some(Kind::User),
            Kind::Auto if !model.derivatives.has_jacobian || is_distributed => Some(Kind::None),
            Kind::Auto => None,
            kind => Some(kind),
        },
        order: model.matrix().rows(),
        is_convex: is_convex || model.derivatives.hessian_source == HessianSource::QuasiNewton,
        is_distributed,
        needs_products: model.needs_products(),
        costs: Costs::default(),
    }
}

/// Plans block elimination if it ranks first and the pattern allows it.
pub(super) fn structured_solver(
    features: &mut Features,
    model: &Model<'_>,
) -> Result<Option<Box<dyn DirectSolver>>, Stop> {
    let refuse = |message: String| Err(Stop::new(Status::InvalidOption, message));
    if policy::rank(features)[0] != Method::BlockElimination {
        let message =
            "block_elimination=no leaves only the sparse factorization, which cannot run distributed.";
        return if features.needs_block_elimination() { refuse(message.to_owned()) } else { Ok(None) };
    }
    let wanted = std::mem::replace(&mut features.block_elimination, BlockElimination::No);
    match plan_separable(model.matrix(), model)? {
        Err(reason) if features.is_distributed => {
            refuse(format!("Direct steps cannot run distributed here: {reason}. Set inexact_algorithm=yes."))
        }
        Err(reason) if wanted == BlockElimination::Yes => {
            refuse(format!("block_elimination=yes cannot work: {reason}."))
        }
        Err(_) => Ok(None),
        Ok(separable) => {
            let (dense, blocks) = separable.sizes();
            let [blocks] = model.runtime.total([blocks as f64]);
            model.journal.note(format_args!(
                "Solving block by block: {dense} dense constraints, and {blocks} blocks of others."
            ));
            Ok(Some(Box::new(separable)))
        }
    }
}

/// A preconditioner that has been planned for.
pub(super) struct Candidate {
    pub kind: Kind,
    pub planned: Planned,
    pub cost: Option<StepCost>,
}

/// Plans whichever preconditioner ranks first, until one that has been planned still does, or direct steps do.
/// Returns that one with its alternative.
pub(super) fn best_preconditioner(
    mut features: Features,
    survey: &mut Survey,
    model: &mut Model<'_>,
    kkt: &mut Kkt,
    settings: &Settings,
) -> Result<Option<(Candidate, Option<Kind>)>, Stop> {
    let mut candidates: Vec<Candidate> = Vec::new();
    if features.named.is_none() {
        features.costs = shape_of_matrix(features.is_auto(), survey, model);
    }
    loop {
        estimate(&mut features, &candidates, survey, model);
        let ranking = policy::rank(&features);
        let Method::Krylov(kind) = ranking[0] else {
            report(None, &candidates, features.costs.direct, model);
            return Ok(None);
        };
        if let Some(place) = candidates.iter().position(|candidate| candidate.kind == kind) {
            report(Some(&candidates[place]), &candidates, features.costs.direct, model);
            let alternative =
                if let Some(&Method::Krylov(other)) = ranking.get(1) { Some(other) } else { None };
            return Ok(Some((candidates.swap_remove(place), alternative)));
        }
        candidates.push(Candidate { kind, planned: plan(kind, model, kkt, &settings.inexact)?, cost: None });
        // What the newest plan shows of the equations bears on the others.
        for candidate in
            candidates.iter_mut().rev().filter(|_| features.is_auto() || features.named.is_none())
        {
            candidate.cost =
                candidate.planned.as_ref().map_or(Ok(None), |planned| planned.cost(model, survey))?;
        }
    }
}

/// Estimates the factor only where the equations are long or the Hessian is wide. Elsewhere the plans refuse at once.
fn shape_of_matrix(is_auto: bool, survey: &mut Survey, model: &Model<'_>) -> Costs {
    let (mut equations, mut equation_entries, mut entries) = (0, 0, model.matrix().nnz() - model.rows());
    for row in 0..model.rows() {
        let (length, is_equation) =
            (model.jacobian_row(row).0.len(), usize::from(model.layout.is_equation(row)));
        (equations, equation_entries) = (equations + is_equation, equation_entries + is_equation * length);
        entries -= 2 * length;
    }
    let (are_long, has_wide_hessian) =
        (equations > 0 && equation_entries >= MESH_ROW * equations, entries > WIDE_ROW * model.variables());
    Costs {
        direct: (is_auto && (are_long || has_wide_hessian)).then(|| work(survey.factor(model))),
        is_mesh: are_long
            && 2 * equations > model.rows()
            && survey.factor(model).operations >= MESH_FILL * model.matrix().nnz() as f64,
        has_wide_hessian,
        ..Costs::default()
    }
}

fn estimate(features: &mut Features, candidates: &[Candidate], survey: &mut Survey, model: &Model<'_>) {
    let of = |kind, least| match candidates.iter().find(|candidate| candidate.kind == kind) {
        None => Estimate::AtLeast(least),
        Some(Candidate { planned: Err(_), .. }) => Estimate::Unsuitable,
        Some(Candidate { cost, .. }) => Estimate::Planned(cost.map_or(f64::INFINITY, StepCost::whole)),
    };
    if features.is_auto() && candidates.iter().any(|candidate| candidate.cost.is_some()) {
        features.costs.direct = Some(work(survey.factor(model)));
    }
    let costs = &mut features.costs;
    if let Some(kind) = features.named {
        costs.named = of(kind, 0.0);
        return;
    }
    costs.multigrid = of(Kind::Multigrid, multigrid::least_cost(model, survey));
    costs.state = of(Kind::State, state::least_cost(model, survey));
    costs.constraint = of(Kind::Constraint, constraint::least_cost(model));
    if costs.is_mesh && model.derivatives.hessian_source == HessianSource::Entries {
        costs.last_factor = of(Kind::LastFactor, last_factor::step_cost(model, survey).whole());
    }
    (costs.is_irregular, costs.is_system) = (survey.is_irregular, survey.form == Some(Form::System));
}

/// Logs the choice, with its reason.
fn report(chosen: Option<&Candidate>, candidates: &[Candidate], direct: Option<f64>, model: &Model<'_>) {
    let priced = |candidate: &Candidate| {
        Some((candidate.planned.as_ref().ok()?.name(), direct? / candidate.cost?.whole()))
    };
    let refusal = |candidate: &Candidate| {
        candidate
            .planned
            .as_ref()
            .err()
            .map(|reason| format!("; {} is unsuitable: {reason}", candidate.kind.into_value()))
    };
    let refusals: String = candidates.iter().filter_map(refusal).collect();
    let rival = candidates.iter().filter_map(priced).max_by(|a, b| a.1.total_cmp(&b.1));
    let choice = match (
        chosen.and_then(|chosen| Some((chosen.planned.as_ref().ok()?.name(), priced(chosen)))),
        rival,
    ) {
        (Some((name, None)), _) => format!("Taking inexact steps with {name}"),
        (Some((name, Some((_, ratio)))), _) => {
            format!(
                "Taking inexact steps with {name}: a direct step is predicted to cost {ratio:.1} times as much"
            )
        }
        (None, Some((name, ratio))) => {
            format!("Factorizing: a direct step is predicted to cost {ratio:.1} times one with {name}")
        }
        (None, None) => "Factorizing: no preconditioner is a sure gain".to_owned(),
    };
    model.journal.note(format_args!("{choice}{refusals}."));
}

/// Refuses options that need what the problem does not give.
pub(crate) fn refuse_impossible(model: &Model<'_>, settings: &Settings) -> Result<(), Stop> {
    use Kind::{Auto, LastFactor, QuasiNewton, User};
    let (algorithm, wanted) = (settings.inexact.inexact_algorithm, settings.inexact.inexact_preconditioner);
    let missing = match model.derivatives.hessian_source {
        _ if !model.derivatives.has_jacobian => "the Jacobian's entries, but only products with it are given",
        HessianSource::Differences => {
            "the Hessian's entries, which hessian_approximation=finite-difference-products does not form"
        }
        _ => "the Hessian's entries, but only products with it are given",
    };
    let (named, is_own) = (wanted.into_value(), matches!(wanted, Auto | User | Kind::None));
    let message = if model.needs_products() && algorithm == InexactAlgorithm::No {
        format!("inexact_algorithm=no needs {missing}.")
    } else if model.needs_products() && settings.step.block_elimination == BlockElimination::Yes {
        format!("block_elimination=yes needs {missing}.")
    } else if algorithm == InexactAlgorithm::No {
        return Ok(());
    } else if (!is_own && !model.derivatives.has_jacobian) || (wanted == LastFactor && model.needs_products())
    {
        format!("inexact_preconditioner={named} needs {missing}.")
    } else if !is_own && wanted != QuasiNewton && model.runtime.is_distributed() {
        format!("inexact_preconditioner={named} cannot run distributed; user, quasi-newton and none can.")
    } else if wanted == User && !model.evaluator.callbacks.problem.has_preconditioner() {
        "inexact_preconditioner=user needs a preconditioner, but none is given.".to_owned()
    } else {
        return Ok(());
    };
    Err(Stop::new(Status::InvalidOption, message))
}
