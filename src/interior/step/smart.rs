//! Inexact Newton steps: Algorithms 2 and 4 of Curtis, Huber, Schenk and Wächter (2012), and the switch between them.
//!
//! The paper scales each slack by `min(1, s)`. Here every bounded unknown is scaled by its distance to its nearest
//! bound, capped likewise. Vectors are stored unscaled; the scale enters through the norms.

use super::normal::{NormalStep, linearized_infeasibility};
use super::regularization::Regularization;
use super::termination::{Candidate, NormalTargets, Targets, Verdict};
use crate::interior::globalization::Accepted;
use crate::interior::iterate::Prediction;
use crate::interior::session::Session;
use crate::interior::state::State;
use crate::kkt::Products;
use crate::model::Model;
use crate::options::InexactStepDecomposition;
use crate::report::Inexact;
use crate::solution::{Statistics, Status, Stop};

/// A relative residual at which further iterations only stir rounding errors.
const SOLVED_RESIDUAL: f64 = 1e-13;
/// A Krylov solve has stalled if this many iterations do not halve its residual.
const PATIENCE: usize = 150;
/// The same when a factorization can take over.
const PATIENCE_WITH_FALLBACK: usize = 25;
/// Short steps in a row that count as no progress.
const SHORT_STEPS: usize = 5;

/// How one Krylov solve ended.
enum Ending {
    Accepted(Option<u8>),
    NegativeCurvature,
    Stalled,
}

pub(super) struct Smart {
    scale: Vec<f64>,
    products: Products,
    normal: Option<NormalStep>,
    /// `W v`, and other vectors over the unknowns while no normal step is in use.
    spare: Vec<f64>,
    regularization: Regularization,
    /// Whether the next step comes from Algorithm 4.
    decomposes: bool,
    /// The multiple of the identity with which the next step begins.
    first_delta: f64,
    /// The second entry of the minimum in eq. 2.19.
    previous_reference: f64,
    /// `|A v|` of the latest step, for that entry.
    normal_image: f64,
    short_steps: usize,
    has_tried_harder: bool,
}

impl Smart {
    pub fn new(state: &State<'_>) -> Self {
        let unknowns = vec![0.0; state.nlp.shape.unknowns()];
        Self {
            scale: unknowns.clone(),
            products: Products::new(&state.nlp.shape),
            normal: None,
            spare: unknowns,
            regularization: Regularization::default(),
            decomposes: state.settings.inexact.inexact_step_decomposition == InexactStepDecomposition::Always,
            first_delta: 0.0,
            previous_reference: f64::INFINITY,
            normal_image: 0.0,
            short_steps: 0,
            has_tried_harder: false,
        }
    }

    /// Sets `state.step` from the Newton system with this `right_side`, whose primal block Algorithm 4 replaces.
    pub fn compute(
        &mut self,
        session: &mut Session<'_>,
        state: &mut State<'_>,
        right_side: &mut [f64],
        penalty: f64,
    ) -> Result<bool, Stop> {
        let before = session.model.statistics().krylov_iterations;
        self.set_scale(state);
        let mut ending = self.newton_step(session, state, right_side, penalty)?;
        if session.linear.has_fallback() && matches!(ending, Ending::Stalled) {
            session.linear.give_up_krylov("the Krylov method stalled", session.journal);
        }
        if session.linear.is_inexact()
            && matches!(ending, Ending::Stalled)
            && self.decompose(state, session.model.statistics())
        {
            ending = self.newton_step(session, state, right_side, penalty)?;
        }
        if !session.linear.is_inexact() {
            return Ok(false);
        }
        let test = if let Ending::Accepted(test) = ending { test } else { None };
        if test == Some(3) {
            state.step.direction[..self.scale.len()].fill(0.0);
            state.kkt.multiply(&mut session.model, &state.step.direction, &mut self.products)?;
            state.step.prediction = Some(Prediction { curvature: 0.0, feasibility_gain: 0.0 });
        }
        let statistics = session.model.statistics();
        if let Some(test) = test {
            statistics.termination_tests[usize::from(test) - 1] += 1;
        }
        let krylov_iterations = statistics.krylov_iterations - before;
        state.step.inexact = Some(Inexact { krylov_iterations, test, decomposed: self.decomposes });
        state.step.regularization = state.kkt.delta_w();
        self.regularization.remember(state.kkt.delta_w());
        state.complete_step();
        self.absorb_dual_residual(state, right_side);
        self.note_reference(right_side, state);
        Ok(true)
    }

    /// Algorithm 2 or 4, with the Hessian modifications and the tightening of the preconditioner around it.
    fn newton_step(
        &mut self,
        session: &mut Session<'_>,
        state: &mut State<'_>,
        right_side: &mut [f64],
        penalty: f64,
    ) -> Result<Ending, Stop> {
        let options = &state.settings.inexact;
        if self.decomposes {
            let normal = self.normal.get_or_insert_with(|| NormalStep::new(state));
            if !normal.compute(session, state, &self.scale, &mut self.products)? {
                return Ok(Ending::Stalled);
            }
            right_side[self.scale.len()..].copy_from_slice(&normal.image);
        }
        let targets = self.targets(state, right_side, penalty);
        state.load_newton_matrix(&mut session.model)?;
        session.linear.iterative()?.preconditioner.loosen();
        let (mut delta, mut stalls) = (self.first_delta, 0);
        loop {
            state.kkt.regularize(delta, 0.0);
            let ending = match session.set_up_preconditioner(state)? {
                None => return Ok(Ending::Stalled),
                Some(true) if options.inexact_safeguards => Ending::NegativeCurvature,
                Some(_) => self.iterate(session, state, right_side, &targets)?,
            };
            if let Ending::Stalled = ending {
                stalls += 1;
                if stalls >= options.pardiso_max_droptol_corrections {
                    return Ok(ending);
                }
                // A singular or indefinite Hessian stalls the Krylov method before the tests can see it.
                if session.linear.iterative()?.preconditioner.tighten()
                    && stalls == 1
                    && !options.inexact_safeguards
                {
                    continue;
                }
            } else if let Ending::Accepted(_) = ending {
                return Ok(ending);
            }
            session.model.statistics().hessian_modifications += 1;
            match self.regularization.after(delta, &state.settings.step) {
                Some(raised) => delta = raised,
                None => return Ok(Ending::Stalled),
            }
        }
    }

    /// Runs the Krylov method until a test decides: steps 2 to 7 of Algorithm 2, or 2 to 10 of Algorithm 4.
    fn iterate(
        &mut self,
        session: &mut Session<'_>,
        state: &mut State<'_>,
        right_side: &[f64],
        targets: &Targets,
    ) -> Result<Ending, Stop> {
        let options = &state.settings.inexact;
        let patience = if session.linear.has_fallback() { PATIENCE_WITH_FALLBACK } else { PATIENCE };
        let (model, iterative) = (&mut session.model, session.linear.iterative()?);
        if let Some(normal) = self.normal.as_ref().filter(|_| self.decomposes) {
            state.kkt.hessian_times(model, &normal.v, &mut self.spare)?;
        }
        let desired = options.inexact_desired_pd_residual;
        let (mut milestone, mut reached) = (iterative.start(model, &state.kkt, right_side, &self.scale)?, 0);
        for j in 1.. {
            let advance = iterative.advance(model, &state.kkt)?;
            let estimate = advance.residual / targets.right_side;
            session.journal.detail(format_args!("Krylov iteration {j}: relative residual {estimate:.2e}"));
            if advance.residual <= 0.5 * milestone {
                (milestone, reached) = (advance.residual, j);
            }
            let is_last = advance.exhausted || j >= options.pardiso_max_iter || j - reached >= patience;
            let insists = j <= options.inexact_desired_pd_residual_iter && !is_last;
            if insists && estimate > desired {
                continue;
            }
            let system = (right_side, self.scale.as_slice());
            iterative.extract(model, &state.kkt, system, &mut state.step.direction, &mut self.products)?;
            let candidate = self.candidate(state, right_side, targets);
            let feasibility_gain = targets.infeasibility - candidate.linearized_infeasibility;
            state.step.prediction = Some(Prediction { curvature: candidate.curvature, feasibility_gain });
            if insists && candidate.relative_residual > desired {
                continue;
            }
            let is_solved = candidate.relative_residual <= if is_last { 1e-8 } else { SOLVED_RESIDUAL };
            let test = match targets.judge(&candidate, options) {
                Verdict::Accept(test) => Some(test),
                Verdict::ModifyHessian => return Ok(Ending::NegativeCurvature),
                Verdict::Continue if is_solved => None,
                Verdict::Continue if is_last => break,
                Verdict::Continue => continue,
            };
            let largest = &mut model.statistics().largest_step_residual;
            *largest = largest.max(candidate.relative_residual);
            return Ok(Ending::Accepted(test));
        }
        Ok(Ending::Stalled)
    }

    fn set_scale(&mut self, state: &State<'_>) {
        self.scale.fill(1.0);
        let cap = state.settings.inexact.slack_scale_max;
        state.nlp.bounds.iter().for_each(|bound| self.scale[bound.index as usize] = cap);
        for (bound, gap) in state.nlp.bounds.iter().zip(&state.current.gaps) {
            let scale = &mut self.scale[bound.index as usize];
            *scale = scale.min(*gap);
        }
    }

    fn dual_norm(&self, state: &State<'_>, entries: impl Iterator<Item = f64>) -> f64 {
        state.runtime.sum(entries.zip(&self.scale).map(|(entry, scale)| (entry * scale).powi(2))).sqrt()
    }

    fn targets(&mut self, state: &State<'_>, right_side: &[f64], penalty: f64) -> Targets {
        let (runtime, options, c) = (state.runtime, &state.settings.inexact, &state.current.c);
        let (infeasibility, dual_infeasibility) =
            (runtime.norm2(c), self.dual_norm(state, right_side.iter().copied()));
        self.normal_image = runtime.norm2(&right_side[self.scale.len()..]);
        let right_side = dual_infeasibility.hypot(self.normal_image).max(f64::MIN_POSITIVE);
        let normal = self.normal.as_ref().filter(|_| self.decomposes).map(|normal| NormalTargets {
            length: runtime
                .sum(normal.v.iter().zip(&self.scale).map(|(v, scale)| (v / scale).powi(2)))
                .sqrt(),
            gain: infeasibility - linearized_infeasibility(c, &normal.image, 1.0, runtime),
            stationarity: normal.stationarity,
            reference: right_side.min(self.previous_reference),
        });
        let least_curvature = options.tcc_theta * state.mu.powf(options.tcc_theta_mu_exponent);
        Targets { infeasibility, dual_infeasibility, right_side, penalty, least_curvature, normal }
    }

    /// The scalars that the tests need of the step, whose products are at hand.
    fn candidate(&self, state: &State<'_>, right_side: &[f64], targets: &Targets) -> Candidate {
        let (runtime, products, dz) = (state.runtime, &self.products, state.step.dz());
        let normal = self.normal.as_ref().filter(|_| self.decomposes);
        let mut sums = [0.0; 5];
        for (j, scale) in self.scale.iter().enumerate() {
            let (v, wv) = normal.map_or((0.0, 0.0), |normal| (normal.v[j], self.spare[j]));
            let (u, wu, unbalanced) =
                (dz[j] - v, products.hessian[j] - wv, products.transpose[j] - right_side[j]);
            let barrier_gradient = -right_side[j] - state.forces[j];
            sums[0] += (scale * (unbalanced + products.hessian[j])).powi(2);
            sums[1] += (scale * unbalanced).powi(2);
            sums[2] += (u / scale).powi(2);
            sums[3] += 0.5 * u * wu;
            sums[4] += (barrier_gradient + wv) * u;
        }
        let [dual, multiplier, length, curvature, tangential_slope] = runtime.total(sums);
        let primal = linearized_infeasibility(&right_side[dz.len()..], &products.jacobian, -1.0, runtime);
        Candidate {
            relative_residual: dual.sqrt().hypot(primal) / targets.right_side,
            dual_residual: dual.sqrt(),
            multiplier_residual: multiplier.sqrt(),
            linearized_infeasibility: linearized_infeasibility(
                &state.current.c,
                &products.jacobian,
                1.0,
                runtime,
            ),
            slope: state.slope(dz),
            length: length.sqrt(),
            curvature,
            tangential_model: tangential_slope + curvature,
        }
    }

    /// The scaled norm lets a large dual residual pass on an unknown near its bound. The bound's multiplier takes it
    /// up, as the multiplier of a bound written as a row would, so that it shows only in the complementarity.
    fn absorb_dual_residual(&self, state: &mut State<'_>, right_side: &[f64]) {
        let sides = state.nlp.bounds.iter().zip(state.current.gaps.iter().zip(&state.current.v));
        for (dv, (bound, (gap, v))) in state.step.dv.iter_mut().zip(sides) {
            let j = bound.index as usize;
            let residual = self.products.hessian[j] + self.products.transpose[j] - right_side[j];
            let (share, most) = (v / gap / (1.0 + state.kkt.diagonal[j]), 0.5 * (v + *dv).max(0.0));
            *dv += (bound.sign * share * residual).max(-most).min(most);
        }
    }

    /// Keeps `γ + Aᵀ (λ + δ)` in the spare vector's place for the dual step, and its norm for eq. 2.19.
    fn note_reference(&mut self, right_side: &[f64], state: &mut State<'_>) {
        // The dual step of eq. 2.7 leaves at most the residual of the full one.
        let after = right_side.iter().zip(&self.products.transpose).map(|(before, change)| change - before);
        self.previous_reference = self.dual_norm(state, after).hypot(self.normal_image);
        let mut sums = [0.0; 2];
        for ((before, change), scale) in right_side.iter().zip(&self.products.transpose).zip(&self.scale) {
            sums = [sums[0] + before * change * scale * scale, sums[1] + (change * scale).powi(2)];
        }
        let [overlap, size] = state.runtime.total(sums);
        state.step.least_dual_length = if size > 0.0 { (2.0 * overlap / size - 1.0).min(1.0) } else { 0.0 };
    }

    /// Solves with the current matrix and preconditioner to the desired residual.
    pub fn solve(
        &mut self,
        session: &mut Session<'_>,
        state: &State<'_>,
        right_side: &[f64],
        solution: &mut [f64],
    ) -> Result<bool, Stop> {
        let options = &state.settings.inexact;
        let limits = (options.inexact_desired_pd_residual, options.inexact_desired_pd_residual_iter);
        session.krylov_solve(&state.kkt, (right_side, &self.scale), limits, solution, &mut self.products)
    }

    /// Goes over to Algorithm 4, if it is allowed and not yet in use.
    fn decompose(&mut self, state: &State<'_>, statistics: &mut Statistics) -> bool {
        let is_allowed = state.settings.inexact.inexact_step_decomposition != InexactStepDecomposition::Never;
        let switches = is_allowed && !self.decomposes && state.nlp.shape.rows > 0;
        self.decomposes |= switches;
        statistics.algorithm4_switches += usize::from(switches);
        switches
    }

    /// Adapts to the line search (sections 3.1 and 3.2). Returns `false` once short steps have become the rule.
    pub fn observe(&mut self, accepted: &Accepted, state: &State<'_>, statistics: &mut Statistics) -> bool {
        let options = &state.settings.inexact;
        if let Some(normal) = &mut self.normal {
            normal.observe(accepted.length);
        }
        if accepted.length < options.inexact_decomposition_activate_tol {
            self.decompose(state, statistics);
            self.short_steps += 1;
        } else if accepted.length >= options.inexact_decomposition_inactivate_tol {
            self.decomposes &= options.inexact_step_decomposition != InexactStepDecomposition::Adaptive;
            self.short_steps = 0;
        }
        let was_cut = accepted.trials > options.inexact_regularization_ls_count_trigger;
        self.first_delta =
            if was_cut { self.regularization.after(0.0, &state.settings.step).unwrap_or(0.0) } else { 0.0 };
        statistics.hessian_modifications += usize::from(self.first_delta > 0.0);
        self.has_tried_harder = false;
        self.short_steps < SHORT_STEPS
    }

    /// After a step that no line search could use: Algorithm 4, or else a much larger regularization, once.
    pub fn try_harder(&mut self, state: &State<'_>, statistics: &mut Statistics) -> bool {
        if self.decompose(state, statistics) {
            return true;
        }
        self.first_delta =
            (1e4 * state.kkt.delta_w()).max(1.0).min(state.settings.step.max_hessian_perturbation);
        !std::mem::replace(&mut self.has_tried_harder, true)
    }

    /// The certificate of eq. 1.2: the violation cannot fall to first order without crossing a bound.
    pub fn check_infeasibility(&mut self, model: &mut Model<'_>, state: &State<'_>) -> Result<(), Stop> {
        if !self.decomposes && self.short_steps == 0 {
            return Ok(());
        }
        state.nlp.shape.transpose_times(model, &state.current.c, &mut self.spare)?;
        for (bound, gap) in state.nlp.bounds.iter().zip(&state.current.gaps) {
            let slope = &mut self.spare[bound.index as usize];
            if bound.sign * *slope > 0.0 {
                *slope *= gap.min(1.0);
            }
        }
        let tolerance = state.settings.inexact.local_inf_Ac_tol * state.runtime.norm2(&state.current.c);
        if state.runtime.norm2(&self.spare) <= tolerance { Err(Status::Infeasible.into()) } else { Ok(()) }
    }
}
