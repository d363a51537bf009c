//! Inexact Newton steps: Algorithms 2 and 4 of Curtis, Huber, Schenk and Wächter (2012), and the switch between them.

use super::method::StepMethod;
use super::normal::NormalStep;
use super::regularization::Regularization;
use super::scaled::ScaledSpace;
use super::termination::{Targets, Verdict};
use crate::checkpoint::{Archive, Key, persist};
use crate::interior::algebra::{Algebra, Target};
use crate::interior::iterate::{Accepted, Prediction};
use crate::interior::state::State;
use crate::kkt::{Curvature, Failure, Metric};
use crate::model::Model;
use crate::options::{InexactStepDecomposition, LineSearchMethod, given};
use crate::report::Inexact;
use crate::solution::Stop;

/// A step that passes no test is still taken below this relative residual, where only rounding is left,
const ROUNDING_RESIDUAL: f64 = 1e-13;
/// or below this one if the Krylov method can do no more.
const FINAL_RESIDUAL: f64 = 1e-8;
/// Negative curvature slows a Krylov method down before the tests see it. Just after a Hessian modification, it is
/// suspected once a solve takes this many times the iterations of the last, plus a few.
const SUSPICIOUS_GROWTH: (usize, usize) = (3, 10);
/// Short steps in a row that count as no progress.
const SHORT_STEPS: usize = 5;
/// The desired residual of the first step on a barrier problem, and the loosest of any.
const FIRST_RESIDUAL: f64 = 3e-3;
const LOOSEST_RESIDUAL: f64 = 1e-2;
/// The first iteration may remove a part of the right side that dwarfs the rest, such as the violation. So later ones
/// must reduce what it leaves by this factor.
const LATER_GAIN: f64 = 0.03;

/// How one Krylov solve ended.
enum Ending {
    Accepted(Option<u8>),
    NegativeCurvature,
    Stalled,
    /// The preconditioner did not suit the matrix, and another linear solver has taken over.
    Replaced,
}

pub(super) struct Smart {
    space: ScaledSpace,
    normal: Option<NormalStep>,
    regularization: Regularization,
    /// Whether the next step comes from Algorithm 4.
    decomposes: bool,
    /// The multiple of the identity with which the next step begins.
    first_delta: f64,
    /// `κ_des`.
    desired_residual: f64,
    /// Of the last step: the barrier parameter, the norm of the right side, and the iterations of the final solve.
    last_mu: f64,
    last_right_side: f64,
    last_iterations: usize,
    short_steps: usize,
    has_tried_harder: bool,
}

impl Smart {
    pub fn new(state: &State<'_>) -> Self {
        Self {
            space: ScaledSpace::new(state),
            normal: None,
            regularization: Regularization::default(),
            decomposes: state.settings.inexact.inexact_step_decomposition == InexactStepDecomposition::Always,
            first_delta: 0.0,
            desired_residual: 0.0,
            last_mu: 0.0,
            last_right_side: 0.0,
            last_iterations: 0,
            short_steps: 0,
            has_tried_harder: false,
        }
    }

    /// Algorithm 2 or 4, with the Hessian modifications and the tightening of the preconditioner around it.
    fn newton_step(
        &mut self,
        algebra: &mut Algebra<'_, '_>,
        state: &mut State<'_>,
        right_side: &mut [f64],
        penalty: f64,
    ) -> Result<Ending, Stop> {
        let (options, is_new) = (&state.settings.inexact, measure_units(algebra, state)?);
        self.space.follow(state);
        if self.decomposes {
            let normal = self.normal.get_or_insert_with(|| NormalStep::new(state));
            if !normal.compute(algebra, state, &self.space.scale, &mut self.space.products)? {
                return Ok(Ending::Replaced);
            }
            right_side[normal.v.len()..].copy_from_slice(&normal.image);
        }
        let targets =
            self.space.targets(state, right_side, self.normal.as_ref().filter(|_| self.decomposes), penalty);
        self.follow_progress(state, targets.right_side);
        if !is_new || self.decomposes {
            state.load_newton_matrix(algebra.model)?;
        }
        algebra.linear.iterative()?.loosen();
        let attempts = algebra
            .linear
            .allowance(state.journal)?
            .stalls
            .unwrap_or(options.pardiso_max_droptol_corrections);
        let (mut shifts, mut stalls) = ((self.first_delta, 0.0), 0);
        loop {
            state.kkt.regularize(shifts.0, shifts.1, state.runtime);
            let Some(hint) = algebra.set_up_preconditioner(state)? else { return Ok(Ending::Replaced) };
            let fault = match hint {
                Curvature::Negative if options.inexact_safeguards => hint,
                Curvature::Singular if options.inexact_safeguards && shifts.1 == 0.0 => hint,
                _ => match self.iterate(algebra, state, right_side, &targets)? {
                    Ending::NegativeCurvature => Curvature::Negative,
                    Ending::Stalled if stalls + 1 < attempts => {
                        stalls += 1;
                        let has_tightened = algebra.linear.iterative()?.tighten();
                        // A stall says nothing of curvature. Regularization is only the last way to ease the solve.
                        match (options.inexact_safeguards, stalls) {
                            (_, 1) if has_tightened => continue,
                            (true, 3..) => Curvature::Singular,
                            _ => Curvature::Negative,
                        }
                    }
                    ending => return Ok(ending),
                },
            };
            match self.regularization.remedy(fault, shifts, state) {
                Some(next) => shifts = next,
                None => return Ok(Ending::Stalled),
            }
        }
    }

    /// Runs the Krylov method until a test decides: steps 2 to 7 of Algorithm 2, or 2 to 10 of Algorithm 4.
    fn iterate(
        &mut self,
        algebra: &mut Algebra<'_, '_>,
        state: &mut State<'_>,
        right_side: &[f64],
        targets: &Targets,
    ) -> Result<Ending, Stop> {
        let options = &state.settings.inexact;
        let allowance = algebra.linear.allowance(state.journal)?;
        let limit = allowance.iterations.into_iter().fold(options.pardiso_max_iter, usize::min);
        let is_suspect = options.inexact_safeguards && state.kkt.delta_w() < 0.25 * state.step.regularization;
        let suspicious = if is_suspect { self.suspicious_count() } else { usize::MAX };
        let (model, iterative, space) = (&mut *algebra.model, algebra.linear.iterative()?, &mut self.space);
        let normal = self.normal.as_ref().filter(|_| self.decomposes);
        if let Some(normal) = normal {
            space.normal_curvature.resize(normal.v.len(), 0.0);
            state.kkt.hessian_times(model, &normal.v, &mut space.normal_curvature)?;
        }
        let (mut milestone, mut reached) = (iterative.start(model, &state.kkt, right_side, &space.scale)?, 0);
        let is_tuned = options.inexact_safeguards
            && given!(state.settings.inexact, inexact_desired_pd_residual).is_none();
        let mut desired = self.desired_residual;
        for j in 1..=suspicious {
            let advance = iterative.advance(model, &state.kkt)?;
            let estimate = advance.residual / targets.right_side;
            state.journal.detail(format_args!("Krylov iteration {j}: relative residual {estimate:.2e}"));
            // A first iterate on a reduced space may raise the residual.
            if advance.residual <= 0.5 * milestone || (j == 1 && advance.residual > milestone) {
                (milestone, reached) = (advance.residual, j);
            }
            if j == 1 && is_tuned {
                desired = desired.min((LATER_GAIN * estimate).max(FINAL_RESIDUAL));
            }
            let is_last = advance.exhausted || j >= limit || j - reached >= allowance.halving;
            // The residual test. The method's own estimate saves most iterates the products that the tests need.
            let is_too_rough =
                |residual| !is_last && j <= options.inexact_desired_pd_residual_iter && residual > desired;
            if is_too_rough(estimate) {
                continue;
            }
            let system = (right_side, &space.scale[..]);
            iterative.extract(model, &state.kkt, system, &mut state.step.direction, &mut space.products)?;
            let candidate = space.candidate(state, right_side, normal, targets);
            let feasibility_gain = targets.infeasibility - candidate.linearized_infeasibility;
            state.step.prediction = Some(Prediction { curvature: candidate.curvature, feasibility_gain });
            if is_too_rough(candidate.relative_residual) {
                continue;
            }
            let test = match targets.judge(&candidate, options) {
                Verdict::Accept(test) => Some(test),
                Verdict::ModifyHessian => return Ok(Ending::NegativeCurvature),
                Verdict::Continue
                    if candidate.relative_residual
                        <= if is_last { FINAL_RESIDUAL } else { ROUNDING_RESIDUAL } =>
                {
                    None
                }
                Verdict::Continue if is_last => return Ok(Ending::Stalled),
                Verdict::Continue => continue,
            };
            let residual = candidate.relative_residual;
            state
                .journal
                .statistics(|total| total.largest_step_residual = total.largest_step_residual.max(residual));
            self.last_iterations = j;
            return Ok(Ending::Accepted(test));
        }
        Ok(Ending::NegativeCurvature)
    }

    /// While Newton's method gains little in a step, an accurate step is wasted (Eisenstat and Walker 1996).
    fn follow_progress(&mut self, state: &State<'_>, right_side: f64) {
        let tightest = state.settings.inexact.inexact_desired_pd_residual;
        self.desired_residual = if given!(state.settings.inexact, inexact_desired_pd_residual).is_some() {
            tightest
        } else if self.last_mu == state.mu {
            (0.1 * right_side / self.last_right_side).min(LOOSEST_RESIDUAL).max(tightest)
        } else {
            FIRST_RESIDUAL
        };
        (self.last_mu, self.last_right_side) = (state.mu, right_side);
    }

    fn suspicious_count(&self) -> usize {
        SUSPICIOUS_GROWTH.0 * self.last_iterations + SUSPICIOUS_GROWTH.1
    }

    /// Goes over to Algorithm 4, if it is allowed and not yet in use.
    fn decompose(&mut self, state: &State<'_>) -> bool {
        let is_allowed = state.settings.inexact.inexact_step_decomposition != InexactStepDecomposition::Never;
        let switches = is_allowed && !self.decomposes && state.totals.rows > 0.0;
        self.decomposes |= switches;
        state.journal.statistics(|total| total.algorithm4_switches += usize::from(switches));
        switches
    }
}

/// Sets the metric from the Newton matrix, which it loads, unless there is one already. Returns whether it did.
fn measure_units(algebra: &mut Algebra<'_, '_>, state: &mut State<'_>) -> Result<bool, Stop> {
    let equilibrates = algebra.linear.iterative()?.properties().equilibrates;
    let model = &mut *algebra.model;
    // A merit function fixes the norm of the rows, and only the filter can do without.
    let is_free = state.settings.inexact.inexact_safeguards
        && state.settings.line_search.line_search_method == LineSearchMethod::Filter;
    let has_entries = !model.needs_products() && !state.runtime.is_distributed();
    let is_due = is_free
        && has_entries
        && !state.nlp.is_restoration()
        && state.kkt.metric.is_default()
        && (!equilibrates || model.has_unusual_ranges());
    if is_due {
        state.load_newton_matrix(model)?;
        state.kkt.metric = Metric::of(model, &state.nlp.shape, &state.current.z);
    }
    Ok(is_due)
}

impl StepMethod for Smart {
    /// Algorithm 4 replaces the primal block of `right_side`.
    fn compute(
        &mut self,
        algebra: &mut Algebra<'_, '_>,
        state: &mut State<'_>,
        right_side: &mut [f64],
        penalty: f64,
    ) -> Result<bool, Stop> {
        let before = state.journal.statistics(|total| total.krylov_iterations);
        let test = loop {
            match self.newton_step(algebra, state, right_side, penalty)? {
                Ending::Accepted(test) => break test,
                Ending::Replaced => {}
                _ if algebra.recover(Failure::Stall, state)? || self.decompose(state) => {}
                _ => break None,
            }
            if !algebra.linear.is_inexact() {
                return Ok(false);
            }
        };
        if test == Some(3) {
            state.step.direction[..self.space.scale.len()].fill(0.0);
            self.space.products.hessian.fill(0.0);
            state.step.prediction = Some(Prediction { curvature: 0.0, feasibility_gain: 0.0 });
        }
        let krylov_iterations = state.journal.statistics(|total| {
            test.inspect(|&test| total.termination_tests[usize::from(test) - 1] += 1);
            total.krylov_iterations - before
        });
        state.step.inexact =
            Some(Inexact { krylov_iterations, test, is_smart: true, decomposed: self.decomposes });
        state.step.regularization = state.kkt.delta_w();
        self.regularization.remember(state.kkt.delta_w());
        self.space.complete(state, right_side);
        Ok(true)
    }

    fn solve(
        &mut self,
        algebra: &mut Algebra<'_, '_>,
        state: &mut State<'_>,
        right_side: &[f64],
        solution: &mut [f64],
    ) -> Result<bool, Stop> {
        let target = Target::relative(self.desired_residual, self.suspicious_count());
        let (system, out) = ((right_side, &self.space.scale[..]), (solution, &mut self.space.products));
        algebra.krylov_solve(&state.kkt, system, target, out, |_, _| true)
    }

    /// Adapts to the line search (sections 3.1 and 3.2).
    fn observe(
        &mut self,
        algebra: &mut Algebra<'_, '_>,
        state: &mut State<'_>,
        accepted: Option<&Accepted>,
    ) -> Result<(), Stop> {
        let Some(accepted) = accepted else { return Ok(()) };
        let (options, shifts) = (&state.settings.inexact, &state.settings.step);
        if let Some(normal) = &mut self.normal {
            normal.observe(accepted);
        }
        if accepted.length < options.inexact_decomposition_activate_tol {
            self.decompose(state);
            self.short_steps += 1;
        } else if accepted.length >= options.inexact_decomposition_inactivate_tol {
            // While the linearized constraints are out of reach, Algorithm 2 would only fail again.
            let stays = self.normal.as_ref().is_some_and(|normal| normal.is_inconsistent || normal.is_futile);
            self.decomposes &=
                stays || options.inexact_step_decomposition != InexactStepDecomposition::Adaptive;
            self.short_steps = 0;
        }
        let trigger = options.inexact_regularization_ls_count_trigger;
        let reacts = !options.inexact_safeguards
            || given!(state.settings.inexact, inexact_regularization_ls_count_trigger).is_some();
        self.first_delta = if reacts && accepted.trials > trigger {
            state.journal.statistics(|total| total.hessian_modifications += 1);
            // A modified step that was still cut several times needs more, not less.
            let failed = if accepted.trials > trigger + 2 { accepted.regularization } else { 0.0 };
            self.regularization.after(failed, shifts).unwrap_or(0.0)
        } else if options.inexact_safeguards {
            self.regularization.first(shifts)
        } else {
            0.0
        };
        self.has_tried_harder = false;
        if self.short_steps >= SHORT_STEPS {
            algebra.recover(Failure::ShortSteps, state)?;
        }
        Ok(())
    }

    /// The factorization, Algorithm 4, or else a much larger regularization, once.
    fn has_another_way(
        &mut self,
        algebra: &mut Algebra<'_, '_>,
        state: &mut State<'_>,
    ) -> Result<bool, Stop> {
        if !algebra.linear.is_inexact() {
            return Ok(false);
        } else if algebra.recover(Failure::RefusedStep, state)? || self.decompose(state) {
            return Ok(true);
        }
        self.first_delta =
            (1e4 * state.kkt.delta_w()).max(1.0).min(state.settings.step.max_hessian_perturbation);
        Ok(!std::mem::replace(&mut self.has_tried_harder, true))
    }

    fn is_violation_stationary(&mut self, model: &mut Model<'_>, state: &State<'_>) -> Result<bool, Stop> {
        self.space.is_violation_stationary(model, state)
    }

    fn persist(&mut self, archive: &mut Archive, state: &mut State<'_>) {
        persist!(archive, self in SMART_STATE: space as SPACE, regularization as REGULARIZATION,
            decomposes as DECOMPOSES, first_delta as FIRST_DELTA, last_mu as LAST_MU,
            last_right_side as LAST_RIGHT_SIDE, last_iterations as LAST_ITERATIONS, short_steps as SHORT_STEPS,
            has_tried_harder as HAS_TRIED_HARDER);
        archive.persist(Key::METRIC, &mut state.kkt.metric);
        archive.persist_optional(Key::NORMAL, &mut self.normal, || NormalStep::new(state));
    }
}
