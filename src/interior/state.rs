//! The iterate of one phase with its derivatives, and the formulas of the primal-dual barrier method
//! (Wächter and Biegler 2006, section 2).

use std::ops::Range;

use super::iterate::{Iterate, Step};
use crate::checkpoint::{AnyLength, Archive, Key, Persist, persist};
use crate::kkt::Kkt;
use crate::linalg::Runtime;
use crate::linalg::memory::zero;
use crate::linalg::passes::{Merge, larger};
use crate::model::{Compact, HessianSource, Lagrangian, Model, Nlp, QuasiNewton};
use crate::options::{InexactPreconditioner, Settings};
use crate::report::Journal;
use crate::solution::{Status, Stop};

/// Hessians in a row that may fail, while the identity stands in for them.
const MOST_FAILED_HESSIANS: usize = 5;

pub(super) struct State<'s> {
    pub settings: &'s Settings,
    pub runtime: &'s Runtime,
    pub journal: &'s Journal,
    pub nlp: Nlp,
    pub kkt: Kkt,
    pub current: Iterate,
    pub trial: Iterate,
    /// Whether the trial point's slacks have been reset since it was evaluated.
    is_trial_reset: bool,
    pub step: Step,
    /// The Newton steps for `mu = 0` and for the mean complementarity, once a barrier rule has asked for them.
    pub probes: [Step; 2],
    /// Lent to whoever solves a Newton system.
    pub right_side: Vec<f64>,
    /// The way to a trial point that does not lie along the step.
    pub bent: Vec<f64>,
    /// `∇f` at the current point.
    pub gradient: Vec<f64>,
    /// `Aᵀ y` at the current point.
    pub multiplier_term: Vec<f64>,
    /// The shared rows' entries of that `y`, on every rank.
    pub shared_y: Vec<f64>,
    pub errors: Errors,
    pub mu: f64,
    /// The fraction of the way to a bound that a step may go.
    pub tau: f64,
    /// What Mehrotra's corrector takes from `mu` in each complementarity equation; empty without it.
    pub correction: Vec<f64>,
    /// Why the last trial point could not be evaluated.
    pub fault: Option<Stop>,
    pub quasi_newton: Option<QuasiNewton>,
    /// The Hessian of a quadratic subproblem.
    pub given_hessian: Option<Compact>,
    /// Whether this is the convex subproblem of a sequential method.
    pub is_subproblem: bool,
    /// The distance from the current point at which the first derivatives have failed.
    undefined_from: f64,
    failed_hessians: usize,
    pub totals: Totals,
}

/// What is left of a state when its solve has ended: the last iterate and Newton matrix, and memory for the next.
#[derive(Default)]
pub(super) struct IdleState {
    pub nlp: Nlp,
    kkt: Kkt,
    iterates: [Iterate; 2],
    steps: (Step, [Step; 2]),
    pub vectors: [Vec<f64>; 3],
}

impl IdleState {
    pub fn of(nlp: Nlp) -> Self {
        Self { nlp, ..Self::default() }
    }
}

/// Sizes over all ranks. A branch must not depend on one rank's own.
#[derive(Clone, Copy)]
pub(super) struct Totals {
    pub variables: f64,
    pub unknowns: f64,
    pub rows: f64,
    pub bounds: f64,
}

/// The parts of the optimality error (eq. 5).
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Errors {
    pub dual: f64,
    /// The part of `dual` that belongs to the slacks.
    pub slack_dual: f64,
    pub primal: f64,
    /// The largest elastic slack.
    pub elastic: f64,
    /// The least and the largest product of a gap and its multiplier.
    products: (f64, f64),
    dual_scale: f64,
    complementarity_scale: f64,
}

impl Errors {
    pub fn complementarity(&self, mu: f64) -> f64 {
        (mu - self.products.0).max(self.products.1 - mu).max(0.0)
    }

    /// `E_mu`.
    pub fn overall(&self, mu: f64) -> f64 {
        (self.dual / self.dual_scale)
            .max(self.primal)
            .max(self.complementarity(mu) / self.complementarity_scale)
    }
}

impl<'s> State<'s> {
    /// The zero point of `idle.nlp`.
    pub fn new<'m: 's>(idle: IdleState, model: &Model<'m>, settings: &'s Settings) -> Result<Self, Stop> {
        let IdleState { nlp, mut kkt, mut iterates, steps: (mut step, mut probes), vectors } = idle;
        let ([mut gradient, mut multiplier_term, mut right_side], runtime) = (vectors, model.runtime);
        kkt.fit(&nlp.shape)?;
        iterates.iter_mut().try_for_each(|iterate| iterate.fit(&nlp, model))?;
        step.fit(&nlp)?;
        probes.iter_mut().for_each(|probe| probe.direction.clear());
        let (unknowns, order, [current, trial]) = (nlp.shape.unknowns(), nlp.shape.order(), iterates);
        zero([(&mut gradient, unknowns), (&mut multiplier_term, unknowns), (&mut right_side, order)])?;
        let approximates = model.derivatives.hessian_source == HessianSource::QuasiNewton
            || settings.inexact.inexact_preconditioner == InexactPreconditioner::QuasiNewton;
        let sizes =
            [nlp.shape.variables, nlp.shape.unknowns(), nlp.shape.rows - model.ghosts(), nlp.bounds.len()];
        let [variables, unknowns, rows, bounds] = runtime.total(sizes.map(|size| size as f64));
        Ok(Self {
            settings,
            runtime,
            journal: model.journal,
            nlp,
            kkt,
            current,
            trial,
            is_trial_reset: false,
            step,
            probes,
            right_side,
            bent: Vec::new(),
            gradient,
            multiplier_term,
            shared_y: vec![0.0; model.layout.shared],
            errors: Errors::default(),
            mu: 0.0,
            tau: 0.0,
            correction: Vec::new(),
            fault: None,
            quasi_newton: approximates.then(|| QuasiNewton::new(&settings.hessian)),
            given_hessian: None,
            is_subproblem: false,
            undefined_from: f64::INFINITY,
            failed_hessians: 0,
            totals: Totals { variables, unknowns, rows, bounds },
        })
    }

    pub fn into_idle(self) -> IdleState {
        let (iterates, vectors) =
            ([self.current, self.trial], [self.gradient, self.multiplier_term, self.right_side]);
        IdleState { nlp: self.nlp, kkt: self.kkt, iterates, steps: (self.step, self.probes), vectors }
    }

    /// Sets the barrier parameter, and `tau` by eq. 8.
    pub fn set_mu(&mut self, model: &Model<'_>, mu: f64) {
        (self.mu, self.tau) = (mu, self.settings.barrier.tau_min.max(1.0 - mu));
        if self.nlp.is_restoration() {
            self.nlp.follow_barrier(mu);
            self.current.objective = self.nlp.objective(model, &self.current.z, &self.current.values);
            self.nlp.gradient(model, &self.current.z, &mut self.gradient);
            self.measure();
        }
    }

    /// Takes the derivatives at the current point.
    pub fn linearize(&mut self, model: &mut Model<'_>) -> Result<(), Stop> {
        self.shared_y = model.shared_part(&self.current.y);
        self.take_derivatives(model)
    }

    fn take_derivatives(&mut self, model: &mut Model<'_>) -> Result<(), Stop> {
        model.linearize(&self.current.z[..self.nlp.shape.variables])?;
        self.nlp.gradient(model, &self.current.z, &mut self.gradient);
        self.update_multiplier_term(model)
    }

    /// Updates what depends on the multipliers.
    pub fn follow_multipliers(&mut self, model: &mut Model<'_>) -> Result<(), Stop> {
        self.shared_y = model.shared_part(&self.current.y);
        self.update_multiplier_term(model)
    }

    fn update_multiplier_term(&mut self, model: &mut Model<'_>) -> Result<(), Stop> {
        self.nlp.shape.multiplier_term(model, &self.current.y, &self.shared_y, &mut self.multiplier_term)?;
        self.measure();
        Ok(())
    }

    /// The entries of the Lagrangian's gradient.
    pub fn dual_residuals(&self) -> impl Iterator<Item = f64> {
        let (bounds, v, mut next) = (&self.nlp.bounds, &self.current.v, 0);
        self.gradient.iter().zip(&self.multiplier_term).enumerate().map(move |(index, (gradient, term))| {
            let mut residual = gradient + term;
            while let Some(bound) = bounds.get(next).filter(|bound| bound.index as usize == index) {
                residual -= bound.sign() * v[next];
                next += 1;
            }
            residual
        })
    }

    pub fn measure(&mut self) {
        let (runtime, point, s_max) = (self.runtime, &self.current, self.settings.termination.s_max);
        let (nlp, gradient, multiplier_term) = (&self.nlp, &self.gradient, &self.multiplier_term);
        let merges = [Merge::Max, Merge::Max, Merge::Max, Merge::Max, Merge::Sum];
        let [maxima @ .., v_sum] = runtime.tally(gradient.len(), merges, |range| {
            let (sides, mut next) = (nlp.bounds_of(&range), 0);
            let (bounds, gaps, v) = (&nlp.bounds[sides.clone()], &point.gaps[sides.clone()], &point.v[sides]);
            let [mut variable_dual, mut slack_dual, mut most, mut v_sum] = [0.0; 4];
            let mut negative_least = f64::NEG_INFINITY;
            for (index, (gradient, term)) in
                range.clone().zip(gradient[range.clone()].iter().zip(&multiplier_term[range]))
            {
                let mut residual = gradient + term;
                while next < bounds.len() && bounds[next].index as usize == index {
                    let product = gaps[next] * v[next];
                    (negative_least, most) = (larger(negative_least, -product), larger(most, product));
                    (residual, v_sum) = (residual - bounds[next].sign() * v[next], v_sum + v[next].abs());
                    next += 1;
                }
                // A NaN must not pass for a small error.
                let size = if residual.abs() < f64::INFINITY { residual.abs() } else { f64::INFINITY };
                if index < nlp.shape.variables {
                    variable_dual = larger(variable_dual, size);
                } else {
                    slack_dual = larger(slack_dual, size);
                }
            }
            [variable_dual, slack_dual, negative_least, most, v_sum]
        });
        let [y_sum] = runtime
            .tally(point.y.len(), [Merge::Sum], |range| [point.y[range].iter().map(|y| y.abs()).sum()]);
        let sums = [y_sum, v_sum];
        let ([variable_dual, slack_dual, negative_least, most], [primal, elastic], [y_sum, v_sum]) = runtime
            .together(|| {
                let sizes = [&point.c, self.nlp.elastic(&point.z)].map(|part| runtime.max_abs(part));
                (runtime.largest(maxima), sizes, runtime.total(sums))
            });
        let Totals { rows, bounds, .. } = self.totals;
        self.errors = Errors {
            dual: variable_dual.max(slack_dual),
            slack_dual,
            primal,
            elastic,
            products: (-negative_least, most),
            dual_scale: ((y_sum + v_sum) / (rows + bounds) / s_max).max(1.0),
            complementarity_scale: (v_sum / bounds / s_max).max(1.0),
        };
    }

    /// The Euclidean norms of the dual residual, the primal one and the complementarity products.
    pub fn optimality_norms(&self) -> [f64; 3] {
        let (point, square) = (&self.current, |entry: f64| entry * entry);
        let products = point.gaps.iter().zip(&point.v).map(|(gap, v)| square(gap * v)).sum();
        let squares =
            [self.dual_residuals().map(square).sum(), point.c.iter().copied().map(square).sum(), products];
        self.runtime.total(squares).map(f64::sqrt)
    }

    pub fn mean_complementarity(&self) -> f64 {
        self.runtime.dot(&self.current.gaps, &self.current.v) / self.totals.bounds.max(1.0)
    }

    /// `φ_mu`, with the damping of section 3.7.
    pub fn barrier_objective(&self, point: &Iterate) -> f64 {
        point.objective - self.mu * point.log_gaps + self.damping(self.mu) * point.lone_gaps
    }

    fn damping(&self, mu: f64) -> f64 {
        self.settings.barrier.kappa_d * mu
    }

    /// The derivative of `φ_mu` along `dz`.
    pub fn slope(&self, dz: &[f64]) -> f64 {
        let (place, weights) = ((&self.nlp, &self.current), [self.mu, self.damping(self.mu)]);
        let barrier = |sides| barrier_terms(place, sides, weights).map(|(j, term)| term * dz[j]).sum();
        self.runtime.together(|| {
            self.runtime.dot(&self.gradient, dz) + self.runtime.sum_over(self.nlp.bounds.len(), barrier)
        })
    }

    /// `-(∇φ_mu + Aᵀ y, c)`, the right side of eq. 11.
    pub fn newton_right_side(&self, mu: f64, out: &mut [f64]) {
        let Self { nlp, gradient, multiplier_term, current, correction, runtime, .. } = self;
        let ((dual, primal), weights) = (out.split_at_mut(gradient.len()), [mu, self.damping(mu)]);
        runtime.pass([dual], |range, [dual]| {
            let (sides, first) = (nlp.bounds_of(&range), range.start);
            let smooth = gradient[range.clone()].iter().zip(&multiplier_term[range]);
            dual.iter_mut().zip(smooth).for_each(|(out, (g, term))| *out = -(g + term));
            barrier_terms((nlp, current), sides.clone(), weights)
                .for_each(|(index, term)| dual[index - first] -= term);
            for k in sides.start..sides.end.min(correction.len()) {
                dual[nlp.bounds[k].index as usize - first] -=
                    nlp.bounds[k].sign() * correction[k] / current.gaps[k];
            }
        });
        runtime.assign(primal, |rows| current.c[rows].iter().map(|c| -c));
    }

    /// Fills in the change of the bounds' multipliers (eq. 12).
    pub fn complete(&self, mu: f64, direction: &[f64], dv: &mut [f64]) {
        let Self { nlp, current, correction, runtime, .. } = self;
        runtime.pass([dv], |sides, [dv]| {
            let (v, correction) = (&current.v[sides.clone()], correction.get(sides.clone()).unwrap_or(&[]));
            for (k, (dv, (bound, v))) in
                dv.iter_mut().zip(nlp.bounds[sides.clone()].iter().zip(v)).enumerate()
            {
                *dv = mu
                    - correction.get(k).unwrap_or(&0.0)
                    - v * bound.sign() * direction[bound.index as usize];
            }
            // Apart from the scattered entries, the divisions are vectorized.
            dv.iter_mut()
                .zip(current.gaps[sides].iter().zip(v))
                .for_each(|(dv, (gap, v))| *dv = *dv / gap - v);
        });
    }

    /// [`State::complete`] for the state's own step.
    pub fn complete_step(&mut self) {
        let mut dv = std::mem::take(&mut self.step.dv);
        self.complete(self.mu, &self.step.direction, &mut dv);
        self.step.dv = dv;
    }

    /// Loads the Hessian and the barrier's curvature into the Newton matrix, which is yet to be regularized.
    pub fn load_newton_matrix(&mut self, model: &mut Model<'_>) -> Result<(), Stop> {
        let mut uniform = 0.0;
        match model.load_hessian(self.nlp.objective_weight(), &self.current.y, &self.shared_y) {
            Err(stop)
                if stop.status == Status::InvalidNumber && self.failed_hessians < MOST_FAILED_HESSIANS =>
            {
                self.failed_hessians += 1;
                self.journal.remark('h');
                model.clear_hessian();
                uniform = 1.0;
            }
            loaded => self.failed_hessians = loaded.map(|()| 0)?,
        }
        let compact = self
            .quasi_newton
            .as_ref()
            .map(|approximation| &approximation.matrix)
            .or(self.given_hessian.as_ref());
        let mut approximation = None;
        match compact.cloned() {
            Some(Compact { sigma, low_rank })
                if model.derivatives.hessian_source == HessianSource::QuasiNewton =>
            {
                (self.kkt.low_rank, uniform, approximation) = (low_rank, sigma, self.quasi_newton.as_ref());
            }
            stand_in => self.kkt.stand_in = stand_in,
        }
        let (nlp, point) = (&self.nlp, &self.current);
        self.runtime.pass([&mut self.kkt.diagonal], |range, [diagonal]| {
            let (variables, slacks) =
                diagonal.split_at_mut(nlp.shape.variables.saturating_sub(range.start).min(range.len()));
            variables.fill(uniform);
            slacks.fill(0.0);
            approximation.inspect(|approximation| approximation.flatten_linear(range.start, diagonal));
            nlp.add_objective_curvature(range.start, diagonal);
            let sides = nlp.bounds_of(&range);
            let pairs = point.gaps[sides.clone()].iter().zip(&point.v[sides.clone()]);
            for (bound, (gap, v)) in nlp.bounds[sides].iter().zip(pairs) {
                diagonal[bound.index as usize - range.start] += v / gap;
            }
        });
        Ok(())
    }

    /// Loads a Newton matrix without any curvature in the variables.
    pub fn load_flat_matrix(&mut self, model: &mut Model<'_>) {
        self.kkt.diagonal.fill(0.0);
        for (k, bound) in self.nlp.bounds.iter().enumerate().skip(self.nlp.first_slack_bound()) {
            self.kkt.diagonal[bound.index as usize] += self.current.v[k] / self.current.gaps[k];
        }
        self.kkt.make_least_squares(model, std::iter::empty());
    }

    /// The longest step up to 1 along `dz` that keeps `1 - tau` of every gap (eq. 15a).
    pub fn primal_limit(&self, dz: &[f64], tau: f64) -> f64 {
        let (bounds, gaps) = (&self.nlp.bounds, &self.current.gaps);
        tau / self.runtime.max_ratio(tau, bounds.len(), |sides| {
            let sides = bounds[sides.clone()].iter().zip(&gaps[sides]);
            sides.map(|(bound, &gap)| (-bound.sign() * dz[bound.index as usize], gap))
        })
    }

    /// The same for the bounds' multipliers (eq. 15b).
    pub fn dual_limit(&self, dv: &[f64], tau: f64) -> f64 {
        let v = &self.current.v;
        let fractions =
            |sides: Range<usize>| dv[sides.clone()].iter().zip(&v[sides]).map(|(dv, &v)| (-dv, v));
        tau / self.runtime.max_ratio(tau, v.len(), fractions)
    }

    /// The largest change that the step makes to an unknown, relative to that unknown.
    pub fn relative_step(&self) -> f64 {
        let (dz, z) = (self.step.dz(), &self.current.z);
        self.runtime.max_ratio(0.0, z.len(), |range| {
            dz[range.clone()].iter().zip(&z[range]).map(|(dz, z)| (dz.abs(), 1.0 + z.abs()))
        })
    }

    /// Evaluates the trial point at `alpha` along the step. Returns whether the functions are defined there.
    pub fn try_step(&mut self, model: &mut Model<'_>, alpha: f64) -> Result<bool, Stop> {
        self.trial.displace(&self.nlp, &self.current, self.step.dz(), alpha, self.runtime);
        self.evaluate_trial(model)
    }

    /// Returns whether the functions are defined at the trial point.
    pub fn evaluate_trial(&mut self, model: &mut Model<'_>) -> Result<bool, Stop> {
        self.is_trial_reset = false;
        if self.undefined_from.is_finite() && self.trial_distance() > 0.75 * self.undefined_from {
            return Ok(false);
        }
        self.fault = match self.trial.evaluate(&self.nlp, model) {
            Err(stop) if stop.status != Status::InvalidNumber => return Err(stop),
            result => result.err(),
        };
        if self.fault.is_some() {
            self.journal.remark('e');
        }
        Ok(self.fault.is_none())
    }

    /// Resets the trial point's slacks, once, where they stand for their rows alone.
    pub fn reset_slacks(&mut self, model: &Model<'_>) {
        let has_slacks = self.totals.unknowns > self.totals.variables;
        if has_slacks && self.nlp.resets_slacks() && !std::mem::replace(&mut self.is_trial_reset, true) {
            self.trial.reset_slacks(&self.nlp, model);
        }
    }

    /// Moves the multipliers along the step, and makes the trial point the current one.
    pub fn accept(&mut self, model: &mut Model<'_>, alpha_y: f64, alpha_v: f64) -> Result<(), Stop> {
        let (current, step, kappa) = (&self.current, &self.step, self.settings.barrier.kappa_sigma);
        self.runtime.assign(&mut self.trial.y, |rows| {
            current.y[rows.clone()].iter().zip(&step.dy()[rows]).map(|(old, dy)| old + alpha_y * dy)
        });
        let (gaps, mu) = (&self.trial.gaps, self.mu);
        let safe = 2.0 * mu / kappa..0.5 * kappa * mu;
        self.runtime.assign(&mut self.trial.v, |sides| {
            let moves = current.v[sides.clone()].iter().zip(&step.dv[sides.clone()]);
            moves.zip(&gaps[sides]).map(|((old, dv), gap)| {
                let v = larger(f64::EPSILON * old, old + alpha_v * dv);
                // Eq. 16.
                if safe.contains(&(v * gap)) || kappa < 1.0 {
                    v
                } else {
                    v.min(kappa * mu / gap).max(mu / (kappa * gap))
                }
            })
        });
        self.move_to_trial(model)
    }

    fn trial_distance(&self) -> f64 {
        self.runtime.max(0.0, self.trial.z.iter().zip(&self.current.z).map(|(to, from)| (to - from).abs()))
    }

    /// The distance at which the last move failed for want of derivatives, if it did.
    pub fn undefined_from(&self) -> f64 {
        self.undefined_from
    }

    /// With as many equations as unknowns, the constraints alone decide the point.
    pub fn is_square(&self) -> bool {
        self.totals.rows >= self.totals.unknowns
    }

    /// Makes the trial point, with its multipliers, the current one. If the derivatives fail there, the current point
    /// stays, and later trial points must be nearer.
    pub fn move_to_trial(&mut self, model: &mut Model<'_>) -> Result<(), Stop> {
        let (n, weight) = (self.nlp.shape.variables, self.nlp.objective_weight());
        self.quasi_newton.iter_mut().try_for_each(|approximation| approximation.reserve_pair(n))?;
        // One exchange, also without shared rows, so that the ranks need not meet before the next call.
        (_, self.shared_y) =
            self.runtime.together(|| (self.runtime.all([true]), model.shared_part(&self.trial.y)));
        model.evaluator.callbacks.follow_exchange();
        if let Some(approximation) = &mut self.quasi_newton {
            self.nlp.shape.multiplier_term(
                model,
                &self.trial.y,
                &self.shared_y,
                &mut self.multiplier_term,
            )?;
            let gradient = Lagrangian {
                weight,
                objective: &model.derivatives.gradient,
                multiplier_term: &self.multiplier_term,
            };
            approximation.leave(&self.current.z[..n], gradient, self.runtime);
        }
        std::mem::swap(&mut self.current, &mut self.trial);
        match self.take_derivatives(model) {
            Err(stop) if stop.status == Status::InvalidNumber => {
                self.journal.remark('g');
                self.undo_move(model)?;
                (self.undefined_from, self.fault) = (self.trial_distance(), Some(stop.clone()));
                return Err(stop);
            }
            linearized => self.undefined_from = linearized.map(|()| f64::INFINITY)?,
        }
        if let Some(approximation) = &mut self.quasi_newton {
            let gradient = Lagrangian {
                weight,
                objective: &model.derivatives.gradient,
                multiplier_term: &self.multiplier_term,
            };
            approximation.arrive(&self.current.z[..n], gradient, &self.settings.hessian, self.runtime);
        }
        Ok(())
    }

    /// Takes back [`State::accept`].
    pub fn undo_move(&mut self, model: &mut Model<'_>) -> Result<(), Stop> {
        std::mem::swap(&mut self.current, &mut self.trial);
        self.linearize(model)
    }

    /// Goes back to an earlier iterate.
    pub fn return_to(&mut self, model: &mut Model<'_>, earlier: &Iterate) -> Result<(), Stop> {
        self.current.copy_from(earlier);
        self.linearize(model)
    }
}

/// For each of some bounds, the index of its unknown, and its term in the gradient of `φ_mu`.
fn barrier_terms<'a>(
    (nlp, point): (&'a Nlp, &'a Iterate),
    sides: Range<usize>,
    [mu, damping]: [f64; 2],
) -> impl Iterator<Item = (usize, f64)> {
    nlp.bounds[sides.clone()].iter().zip(&point.gaps[sides]).map(move |(bound, gap)| {
        (bound.index as usize, bound.sign() * (if bound.is_alone { damping } else { 0.0 } - mu / gap))
    })
}

/// The rest follows from [`State::linearize`].
impl Persist for State<'_> {
    fn persist(&mut self, archive: &mut Archive) {
        persist!(archive, self: current as CURRENT, mu as MU, tau as TAU);
        archive.persist(Key::LAST_REGULARIZATION, &mut self.step.regularization);
        archive.persist(Key::CORRECTION, &mut AnyLength(&mut self.correction));
        archive.persist(Key::PRICES, &mut self.nlp.penalties);
        archive.persist(Key::BOUNDS, &mut self.nlp.bound_values);
        archive.persist_added(Key::ROOM_SHARE, &mut self.nlp.room_share);
        let mut widened: Vec<u32> = self.nlp.widened.iter().copied().collect();
        archive.persist_added(Key::WIDENED, &mut AnyLength(&mut widened));
        self.nlp.widened = widened.into_iter().filter(|&j| (j as usize) < self.nlp.shape.variables).collect();
        archive.persist_added(Key::FAILED_HESSIANS, &mut self.failed_hessians);
        if let Some(approximation) = &mut self.quasi_newton {
            archive.within(Key::QUASI_NEWTON, |archive| {
                approximation.persist(archive, self.nlp.shape.variables, &self.settings.hessian)
            });
        }
    }
}
