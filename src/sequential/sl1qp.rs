//! Sequential ℓ1 quadratic programming in a trust region (Kennedy and Fu, section 3).

use super::inner::Inner;
use super::local::Local;
use super::quadratic::Quadratic;
use super::steering::Penalties;
use crate::checkpoint::{Archive, Persist, persist};
use crate::interior::{Filter, Method, Subproblem, Track};
use crate::options::{Settings, TrAcceptStepStrategy};
use crate::problem::Point;
use crate::solution::Stop;

/// Below the first ratio the radius shrinks by its factor, and above the second it grows.
const POOR: (f64, f64) = (0.25, 0.25);
const GOOD: (f64, f64) = (0.75, 1.5);
/// Relative to the variables.
const LEAST_RADIUS: f64 = 1e-13;
/// The relative error of a function's value, which is often a long sum.
const FUNCTION_PRECISION: f64 = 1e-13;
/// The slope of the filter's envelope.
const FILTER_MARGIN: f64 = 1e-5;

pub(super) struct Sl1qp {
    radius: f64,
    penalties: Penalties,
    filter: Filter,
    inner: Inner,
}

/// A point's objective, its violation, and its ℓ1 penalty function (eq. 21).
#[derive(Clone, Copy)]
struct Merit {
    objective: f64,
    violation: f64,
    penalized: f64,
}

impl Method for Sl1qp {
    fn new(_: usize, rows: usize, settings: &Settings) -> Self {
        Self {
            radius: settings.sequential.tr_init_size,
            penalties: Penalties::new(rows, settings),
            filter: Filter::default(),
            inner: Inner::new(),
        }
    }

    fn step(&mut self, track: &mut Track<'_, '_>) -> Result<(), Stop> {
        let (settings, mut local) = (track.settings(), Local::of(track)?);
        let (x, runtime) = (track.x().to_vec(), local.runtime);
        let least_radius = LEAST_RADIUS * runtime.max_abs(&x).max(1.0);
        for trials in 1.. {
            if self.radius < least_radius {
                break;
            }
            local.confine(track, |_| self.radius);
            self.inner.follow(track, self.radius);
            let answer = self.solve(track, &local, &local.rows)?;
            self.penalties.cover(&answer);
            let (here, model) = runtime.together(|| {
                let here = self.merit(&local, local.objective, &local.rows);
                (here, self.merit(&local, local.objective + answer.objective, &answer.constraints))
            });
            let judge = |own: &mut Self,
                         track: &mut Track<'_, '_>,
                         answer: &Point|
             -> Result<(f64, Option<Vec<f64>>), Stop> {
                let Some((objective, rows)) =
                    track.try_point(x.iter().zip(&answer.x).map(|(x, step)| x + step))?
                else {
                    return Ok((f64::NEG_INFINITY, None));
                };
                let trial = own.merit(&local, objective, &rows);
                let is_curved = trial.violation > 2.0 * model.violation + 0.01 * settings.termination.tol;
                Ok((own.ratio(here, model, trial, settings), is_curved.then_some(rows)))
            };
            let ((mut ratio, curved), mut letter) = (judge(self, track, &answer)?, 'k');
            if let Some(rows) = curved.filter(|_| ratio < POOR.0 && settings.sequential.tr_use_soc) {
                // The linearization is shifted to agree with the trial point.
                let shifted = |i: usize| {
                    if i < local.ghosts { 0.0 } else { local.rows[i] + rows[i] - answer.constraints[i] }
                };
                let corrected =
                    self.solve(track, &local, &(0..rows.len()).map(shifted).collect::<Vec<_>>())?;
                (ratio, letter) = (judge(self, track, &corrected)?.0, 'K');
            }
            let length = runtime.max_abs(&answer.x);
            if ratio > GOOD.0 {
                self.radius = self.radius.max(GOOD.1 * length).min(settings.sequential.tr_max_size);
            } else if ratio < POOR.0 || ratio.is_nan() {
                self.radius = POOR.1 * length.min(self.radius);
            }
            if ratio >= settings.sequential.tr_eta {
                self.penalties.steer(track, &local, &answer)?;
                return track.advance(&answer.multipliers, trials, letter);
            }
        }
        Err(track.failure())
    }
}

impl Sl1qp {
    fn solve(&self, track: &mut Track<'_, '_>, local: &Local<'_>, constants: &[f64]) -> Result<Point, Stop> {
        let (hessian, penalties) = (track.hessian(), self.penalties.penalties(local, constants));
        self.inner.solve(
            track,
            local,
            &mut Quadratic::new(local, 1.0, &hessian, constants),
            &Subproblem { penalties, hessian: Some(hessian.clone()) },
        )
    }

    fn merit(&self, local: &Local<'_>, objective: f64, rows: &[f64]) -> Merit {
        let violations = local.violations(rows);
        local.runtime.together(|| {
            let penalized = objective + local.runtime.dot(&self.penalties.gamma, &violations);
            Merit { objective, violation: local.runtime.norm1(&violations), penalized }
        })
    }

    /// Eq. 23; or under the filter (Fletcher, Leyffer and Toint 2002), a ratio that stands for its verdict.
    fn ratio(&mut self, here: Merit, model: Merit, trial: Merit, settings: &Settings) -> f64 {
        let noise = FUNCTION_PRECISION * here.penalized.abs().max(1.0);
        let ratio =
            |of: fn(Merit) -> f64| (of(here) - of(trial) + noise) / ((of(here) - of(model)).abs() + noise);
        // Within the error of the subproblem's solution, the model can rise. The function must then follow it.
        let signed =
            |of: fn(Merit) -> f64| if of(model) > of(here) { 2.0 + ratio(of).min(-1.0) } else { ratio(of) };
        if settings.sequential.tr_accept_step_strategy == TrAcceptStepStrategy::Penalty {
            return signed(|merit| merit.penalized);
        }
        let (violation, objective) = (
            trial.violation / (1.0 - FILTER_MARGIN),
            trial.objective + FILTER_MARGIN * trial.violation - noise,
        );
        if !self.filter.accepts(violation, objective)
            || (violation > here.violation && objective > here.objective)
        {
            0.0
        } else if here.objective - model.objective >= here.violation.powi(2) || here.violation == 0.0 {
            signed(|merit| merit.objective)
        } else {
            self.filter.add(here.violation, here.objective);
            1.0
        }
    }
}

impl Persist for Sl1qp {
    fn persist(&mut self, archive: &mut Archive) {
        persist!(archive, self: radius as RADIUS, penalties as PENALTIES, filter as FILTER, inner as INNER);
    }
}
