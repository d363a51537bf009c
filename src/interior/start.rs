//! The first iterate (Wächter and Biegler 2006, section 3.6).

use super::elastic;
use super::iterate::Accepted;
use super::least_squares::{least_squares_bound_multipliers, least_squares_multipliers, shortest_step};
use super::newton::Newton;
use super::phase::Phase;
use super::restoration::restore;
use super::session::Session;
use super::state::State;
use super::step::Stepper;
use super::warm_start::{self, LEAST_PUSH};
use crate::linalg::vector::axpy;
use crate::model::Nlp;
use crate::options::{
    Algorithm, BoundMultInitMethod, ElasticConstraints, MuStrategy, Settings, SurplusEqualities, given,
};
use crate::solution::{Start, Status, Stop};

/// Beyond this distance a bound's first multiplier falls in proportion.
const FAR_BOUND: f64 = 1e6;

/// Formulates the scaled problem.
pub(super) fn blank_state<'s, 'm: 's>(
    session: &mut Session<'m>,
    settings: &'s Settings,
) -> Result<State<'s>, Stop> {
    let model = &session.model;
    let mut idle = std::mem::take(&mut session.idle);
    idle.nlp = Nlp::standard(idle.nlp, model, settings)?;
    let nlp = &mut idle.nlp;
    if session.journal.statistics(|total| total.recoveries == 0) && session.subproblem.is_none() {
        let sizes = nlp.sizes(model);
        session.journal.sizes(&sizes);
        let [given] = model.runtime.total([model.layout.limits.x_lower.len() as f64]);
        if settings.model.surplus_equalities == SurplusEqualities::Refuse
            && sizes.variables > 0
            && sizes.equalities > given as usize
        {
            let message =
                format!("There are {} equalities but only {} variables.", sizes.equalities, sizes.variables);
            return Err(Stop::new(Status::TooFewDegreesOfFreedom, message));
        }
    }
    let (elastic, penalty) = (settings.model.elastic_constraints, settings.model.penalty_gamma);
    if let Some(subproblem) = session.subproblem {
        nlp.make_elastic(model, |row| subproblem.penalties[row]);
    } else if elastic != ElasticConstraints::None && settings.general.algorithm == Algorithm::InteriorPoint {
        nlp.make_elastic(model, |row| {
            if elastic == ElasticConstraints::All || model.is_dense(row) { penalty } else { f64::INFINITY }
        });
    }
    let mut state = State::new(idle, model, settings)?;
    state.is_subproblem = session.subproblem.is_some();
    if let Some(hessian) = session.subproblem.and_then(|subproblem| subproblem.hessian.clone()) {
        (state.quasi_newton, state.given_hessian) = (None, Some(hessian));
    }
    Ok(state)
}

/// Scales the problem, and makes the first iterate, which is yet to be reviewed.
pub(super) fn begin<'s, 'm: 's>(
    session: &mut Session<'m>,
    start: Start<'_>,
    settings: &'s Settings,
) -> Result<Phase<'s>, Stop> {
    session.model.choose_scaling(start.x, &mut session.idle.vectors[0], settings)?;
    let mut state = blank_state(session, settings)?;
    if state.totals.variables == 0.0 {
        return Err(judge_fixed_point(session, state));
    }
    let first_objective = initialize(session, &mut state, start)?;
    let mut phase = Phase::new(state);
    phase.tests.objective.first = first_objective;
    if session.journal.statistics(|total| total.recoveries > 0) {
        phase.arrive(session, Accepted { letter: 'R', ..Accepted::START });
    }
    let options = &settings.termination;
    if settings.restoration.start_with_resto
        && phase.state.errors.primal > options.tol.min(options.constr_viol_tol)
    {
        phase.review(session)?;
        restore(&mut phase, session)?;
    }
    Ok(phase)
}

/// Sets the current iterate of `state` from the caller's start. Returns the objective there.
fn initialize(session: &mut Session<'_>, state: &mut State<'_>, start: Start<'_>) -> Result<f64, Stop> {
    let (model, settings) = (&mut session.model, state.settings);
    let options = &settings.start;
    let given = match start.multipliers {
        None if options.warm_start_init_point => {
            let message =
                "warm_start_init_point=yes needs the multipliers of the constraints and of both bounds.";
            return Err(Stop::new(Status::Unrecoverable, message));
        }
        given => given.filter(|_| options.warm_start_init_point),
    };
    // Setting any of these makes a warm start use them all as they stand.
    let warm_push = given!(options, warm_start_bound_push)
        .or(given!(options, warm_start_bound_frac))
        .or(given!(options, warm_start_slack_bound_push))
        .or(given!(options, warm_start_slack_bound_frac))
        .or(given!(options, warm_start_mult_bound_push));
    let adapts = given.is_some() && warm_push.is_none();
    let (variable_push, slack_push) = if adapts {
        ((LEAST_PUSH, 0.5), (LEAST_PUSH, 0.5))
    } else if given.is_some() {
        (
            (options.warm_start_bound_push, options.warm_start_bound_frac),
            (options.warm_start_slack_bound_push, options.warm_start_slack_bound_frac),
        )
    } else {
        ((options.bound_push, options.bound_frac), (options.slack_bound_push, options.slack_bound_frac))
    };

    let (nlp, point, n) = (&state.nlp, &mut state.current, state.nlp.shape.variables);
    model.scale_variables(start.x, &mut point.z);
    push_inside(nlp, &mut point.z[..n], 0, variable_push);
    model.evaluate(&point.z[..n], &mut point.values)?;
    model.scale_rows(&point.values, &mut point.c);
    point.z[n..].iter_mut().zip(&nlp.shape.slacks).for_each(|(value, slack)| *value = point.c[slack.row]);
    push_inside(nlp, &mut point.z[n..], n, slack_push);
    point.measure_gaps(nlp);
    point.derive(nlp, model);

    if let Some(given) = given {
        model.scale_multipliers(given, &nlp.bounds, &mut point.y, &mut point.v);
        let largest = options.warm_start_mult_init_max.max(0.0);
        point.y.iter_mut().for_each(|y| *y = if y.is_finite() { y.clamp(-largest, largest) } else { 0.0 });
        for (v, bound) in point.v.iter_mut().zip(&nlp.bounds) {
            if let Some(slack) = (bound.index as usize).checked_sub(n).map(|k| nlp.shape.slacks[k]) {
                *v = bound.sign() * slack.sign * point.y[slack.row];
            }
            *v = v.max(0.0).min(largest).max(if adapts {
                LEAST_PUSH
            } else {
                options.warm_start_mult_bound_push
            });
        }
    } else if options.bound_mult_init_method == BoundMultInitMethod::MuBased {
        point.v.iter_mut().zip(&point.gaps).for_each(|(v, gap)| *v = settings.barrier.mu_init / gap);
    } else {
        // The adaptive rules take `mu` from the products, which a bound that stands for infinity would swamp.
        let far =
            if settings.barrier.mu_strategy == MuStrategy::Adaptive { FAR_BOUND } else { f64::INFINITY };
        point
            .v
            .iter_mut()
            .zip(&point.gaps)
            .for_each(|(v, gap)| *v = options.bound_mult_init_val * (far / gap).min(1.0));
    }
    if state.nlp.is_elastic {
        elastic::start(model, state);
    }
    state.set_mu(model, settings.barrier.mu_init);
    state.linearize(model)?;
    if adapts || (given.is_some() && options.warm_start_target_mu > 0.0) {
        warm_start::centre(model, state)?;
    }
    let objective = state.current.objective;
    session.records.latest.take(model, state)?;
    model.evaluator.callbacks.checks_time = true;

    session.linear.choose(model, &mut state.kkt, settings, state.is_subproblem)?;
    if given.is_none() && options.least_square_init_primal {
        approach_constraints(session, state, [variable_push, slack_push])?;
    }
    if given.is_none() && options.least_square_init_duals {
        least_squares_bound_multipliers(&mut session.algebra(), state, options.bound_mult_init_val)?;
    }
    if given.is_none() && options.start_affine_step && !session.linear.is_inexact() {
        return affine_step(session, state).map(|()| objective);
    }
    // For Krylov steps the estimate would cost as much as a step, and it saves none.
    if given.is_none()
        && (!session.linear.is_inexact() || given!(settings.start, constr_mult_init_max).is_some())
    {
        least_squares_multipliers(&mut session.algebra(), state, options.constr_mult_init_max)?;
    }
    Ok(objective)
}

/// Moves the start onto the linearized constraints, and inside its bounds again. It stays if the functions fail there.
fn approach_constraints(
    session: &mut Session<'_>,
    state: &mut State<'_>,
    pushes: [(f64, f64); 2],
) -> Result<(), Stop> {
    let Some(step) = shortest_step(&mut session.algebra(), state)? else { return Ok(()) };
    let (nlp, point, n) = (&state.nlp, &mut state.trial, state.nlp.shape.variables);
    point.copy_from(&state.current);
    axpy(1.0, &step[..nlp.shape.unknowns()], &mut point.z);
    push_inside(nlp, &mut point.z[..n], 0, pushes[0]);
    push_inside(nlp, &mut point.z[n..], n, pushes[1]);
    point.measure_gaps(nlp);
    if state.evaluate_trial(&mut session.model)? {
        state.move_to_trial(&mut session.model)?;
    }
    Ok(())
}

/// Moves the multipliers, and the slacks with one side, by the Newton step for `mu = 0`, and makes them positive again
/// (Nocedal and Wright 2006, section 16.6). Then `mu` is their mean product.
fn affine_step(session: &mut Session<'_>, state: &mut State<'_>) -> Result<(), Stop> {
    let (mut right_side, mut step) = (state.step.direction.clone(), state.step.clone());
    state.newton_right_side(0.0, &mut right_side);
    let (model, mut stepper) = (&mut session.model, Stepper::default());
    if !stepper.lend(&mut session.linear).solve(model, state, &right_side, &mut step.direction)? {
        return Ok(());
    }
    state.complete(0.0, &step.direction, &mut step.dv);
    let (nlp, point, least) =
        (&state.nlp, &mut state.current, state.settings.start.start_affine_multiplier_min);
    axpy(1.0, step.dy(), &mut point.y);
    for (k, bound) in nlp.bounds.iter().enumerate() {
        let index = bound.index as usize;
        point.v[k] = (point.v[k] + step.dv[k]).abs().max(least);
        if index >= nlp.shape.variables && bound.is_alone {
            point.gaps[k] = (point.gaps[k] + bound.sign() * step.direction[index]).abs().max(least);
            point.z[index] = nlp.bound_values[k] + bound.sign() * point.gaps[k];
        }
    }
    point.derive(nlp, &session.model);
    if state.totals.bounds > 0.0 && given!(state.settings.barrier, mu_init).is_none() {
        state.set_mu(&session.model, state.mean_complementarity());
    }
    state.follow_multipliers(&mut session.model)
}

/// Moves the unknowns from index `first` on, which `part` holds, away from their bounds.
fn push_inside(nlp: &Nlp, part: &mut [f64], first: usize, (push, fraction): (f64, f64)) {
    for (index, lower, upper) in nlp.boxes() {
        let Some(value) = index.checked_sub(first).and_then(|k| part.get_mut(k)) else { continue };
        let distance = |bound: f64| (push * bound.abs().max(1.0)).min(fraction * (upper - lower));
        if lower.is_finite() {
            *value = value.max(lower + distance(lower));
        }
        if upper.is_finite() {
            *value = value.min(upper - distance(upper));
        }
    }
}

/// With every variable fixed there is only one point: it is the solution if it is feasible.
pub(super) fn judge_fixed_point(session: &mut Session<'_>, mut state: State<'_>) -> Stop {
    let evaluated = session
        .model
        .evaluate(&[], &mut state.current.values)
        .and_then(|()| state.linearize(&mut session.model));
    let tolerance = state.settings.termination.constr_viol_tol;
    match evaluated.and_then(|()| Phase::new(state).review(session)) {
        Err(stop) if matches!(stop.status, Status::InvalidNumber | Status::UserStop) => stop,
        _ if session.records.latest.unscaled.constraint_violation <= tolerance => Status::Solved.into(),
        _ => Stop::new(Status::Infeasible, "All variables are fixed, and the constraints do not hold."),
    }
}
