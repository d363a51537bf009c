//! The symmetric quasi-minimal residual method (Freund and Nachtigal 1994), preconditioned from the right.
//!
//! With an indefinite preconditioner `rᵀM⁻¹r` can vanish, even when `M` is the matrix itself. So wherever the
//! Lanczos process breaks down, one minimal-residual step is taken and the process begins anew.

use super::{AUDIT_REDUCTION, Advance, DRIFT, RESTART_GAIN, System, Target};
use crate::linalg::kernels::{inner, sum_of, sweep};
use crate::linalg::reduce::finiteness;
use crate::linalg::vector::{axpy, refill};
use crate::linalg::{Interrupt, Runtime};

/// The most iterations between two true residuals, which then add 2% to the products. Not measured.
const AUDIT_PERIOD: usize = 50;
/// The method has stagnated when `STAGNATION_WINDOW` iterations leave this fraction of the residual. The window is long,
/// since the residual has plateaus. Not measured.
const STAGNATION: f64 = 0.99;
const STAGNATION_WINDOW: usize = 200;
/// An inner product this small, beside the sum of its terms' sizes, is rounding error. It is some fifty rounding units.
const BREAKDOWN: f64 = 1e-14;
/// A minimal-residual step that leaves no more than this fraction is preferred to a first Lanczos step. Not measured.
const REFINEMENT: f64 = 0.1;

#[derive(Default)]
pub(super) struct Sqmr {
    x: Vec<f64>,
    /// The residual of `x`, by recurrence, and its norm.
    residual: Vec<f64>,
    norm: f64,
    /// The Lanczos vector `r`, the search direction `q` and the last update `d` of the paper.
    lanczos: Vec<f64>,
    direction: Vec<f64>,
    update: Vec<f64>,
    /// `M⁻¹r`, then `Kq`, then the next iterate.
    work: Vec<f64>,
    /// `None` before the first step of a Lanczos process.
    scalars: Option<Scalars>,
    iterations: usize,
    /// The true residual at the last restart.
    restart_norm: f64,
    /// The iteration and residual of the last audit, and of the last clear progress.
    audited: (usize, f64),
    progressed: (usize, f64),
}

#[derive(Clone, Copy)]
struct Scalars {
    rho: f64,
    tau: f64,
    theta: f64,
}

/// What an iteration came to.
enum Step {
    Taken,
    BrokeDown,
    Stuck,
}

impl Sqmr {
    pub fn start(&mut self, right_side: &[f64], norm: f64) -> Result<(), Interrupt> {
        let Self { x, residual, lanczos, direction, update, work, .. } = self;
        for vector in [x, residual, lanczos, direction, update, work] {
            refill(vector, right_side.len(), 0.0)?;
        }
        self.residual.copy_from_slice(right_side);
        (self.norm, self.restart_norm, self.scalars, self.iterations) = (norm, norm, None, 0);
        (self.audited, self.progressed) = ((0, norm), (0, norm));
        Ok(())
    }

    pub fn solution(&self, out: &mut [f64]) {
        out.copy_from_slice(&self.x);
    }

    pub fn advance<S: System>(
        &mut self,
        target: &Target,
        system: &mut S,
        runtime: &Runtime,
    ) -> Result<Advance, S::Error> {
        self.iterations += 1;
        let step = self.step(&target.metric, system, runtime)?;
        let mut exhausted = matches!(step, Step::Stuck);
        if matches!(step, Step::BrokeDown) {
            self.scalars = None;
        }
        if self.norm <= AUDIT_REDUCTION * self.audited.1 || self.iterations >= self.audited.0 + AUDIT_PERIOD {
            let norm = target.residual(system, &self.x, &mut self.work, runtime)?;
            if norm > DRIFT * self.norm {
                exhausted |= norm > RESTART_GAIN * self.restart_norm;
                std::mem::swap(&mut self.residual, &mut self.work);
                (self.norm, self.restart_norm, self.scalars) = (norm, norm, None);
            }
            self.audited = (self.iterations, self.norm);
        }
        if self.norm < STAGNATION * self.progressed.1 {
            self.progressed = (self.iterations, self.norm);
        }
        Ok(Advance {
            residual: self.norm,
            exhausted: exhausted || self.iterations >= self.progressed.0 + STAGNATION_WINDOW,
        })
    }

    fn step<S: System>(
        &mut self,
        metric: &[f64],
        system: &mut S,
        runtime: &Runtime,
    ) -> Result<Step, S::Error> {
        let rho = self.next_direction(system, runtime)?;
        system.multiply(&self.direction, &mut self.work)?;
        let sigma = pivot(&self.direction, &mut self.work, runtime);
        let alpha = rho / sigma;
        let last = match self.scalars {
            Some(_) if !alpha.is_normal() => return Ok(Step::BrokeDown),
            Some(last) => last,
            None => {
                let [along, square] = sweep(runtime, [&mut self.work], |range, [product]| {
                    let metric = &metric[range.clone()];
                    [inner(metric, product, &self.residual[range]), inner(metric, product, product)]
                });
                let removed = (along / self.norm).powi(2) / square;
                if !alpha.is_normal() || removed >= 1.0 - REFINEMENT * REFINEMENT {
                    // A right side orthogonal to `K q`, as a zero block makes it, is left by a step of its own size.
                    let length = match removed > f64::EPSILON {
                        true => along / square,
                        false if self.iterations == 1 => self.norm / square.sqrt(),
                        false => return Ok(Step::Stuck),
                    };
                    self.move_lanczos(length, metric, runtime);
                    let has_moved = self.move_iterate(0.0, length, 1.0, metric, runtime);
                    return Ok(if has_moved { Step::Taken } else { Step::Stuck });
                }
                Scalars { rho, tau: self.norm, theta: 0.0 }
            }
        };
        let theta = self.move_lanczos(alpha, metric, runtime) / last.tau;
        let cosine_squared = 1.0 / (1.0 + theta * theta);
        self.scalars = Some(Scalars { rho, tau: last.tau * theta * cosine_squared.sqrt(), theta });
        let memory = cosine_squared * last.theta * last.theta;
        let has_moved = theta.is_finite()
            && self.move_iterate(memory, cosine_squared * alpha, cosine_squared, metric, runtime);
        Ok(if has_moved { Step::Taken } else { Step::Stuck })
    }

    /// Sets `q = M⁻¹r + βq` and returns `ρ = rᵀM⁻¹r`.
    fn next_direction<S: System>(&mut self, system: &mut S, runtime: &Runtime) -> Result<f64, S::Error> {
        let Some(last) = self.scalars else {
            self.lanczos.copy_from_slice(&self.residual);
            system.precondition(&self.lanczos, &mut self.direction)?;
            return Ok(pivot(&self.lanczos, &mut self.direction, runtime));
        };
        system.precondition(&self.lanczos, &mut self.work)?;
        let rho = pivot(&self.lanczos, &mut self.work, runtime);
        runtime.pass([&mut self.work], |range, [work]| axpy(rho / last.rho, &self.direction[range], work));
        std::mem::swap(&mut self.direction, &mut self.work);
        Ok(rho)
    }

    /// Subtracts `alpha K q` from the Lanczos vector and returns its norm.
    fn move_lanczos(&mut self, alpha: f64, metric: &[f64], runtime: &Runtime) -> f64 {
        let [square] = sweep(runtime, [&mut self.lanczos], |range, [lanczos]| {
            axpy(-alpha, &self.work[range.clone()], lanczos);
            [inner(&metric[range], lanczos, lanczos)]
        });
        square.sqrt()
    }

    /// Adds `d = memory d + length q` to the iterate unless that is not finite, and moves the residual a `share` of
    /// the way to the Lanczos vector (Zhou and Walker 1994).
    fn move_iterate(
        &mut self,
        memory: f64,
        length: f64,
        share: f64,
        metric: &[f64],
        runtime: &Runtime,
    ) -> bool {
        let outputs = [&mut self.update[..], &mut self.work, &mut self.residual];
        let [square] = sweep(runtime, outputs, |range, [update, next, residual]| {
            let inputs = self.direction[range.clone()].iter().zip(&self.x[range.clone()]);
            for ((update, next), (direction, x)) in update.iter_mut().zip(&mut *next).zip(inputs) {
                *update = memory * *update + length * direction;
                *next = x + *update;
            }
            for (residual, lanczos) in residual.iter_mut().zip(&self.lanczos[range.clone()]) {
                *residual = (1.0 - share) * *residual + share * lanczos;
            }
            [inner(&metric[range], residual, residual) + finiteness(next)]
        });
        if square.is_finite() {
            std::mem::swap(&mut self.x, &mut self.work);
            self.norm = square.sqrt();
        }
        square.is_finite()
    }
}

/// `aᵀb`, or zero if cancellation has left nothing of it.
fn pivot(a: &[f64], b: &mut [f64], runtime: &Runtime) -> f64 {
    let [sum, size] = sweep(runtime, [b], |range, [b]| {
        let a = &a[range];
        [sum_of(a, b, b, |a, b, _| a * b), sum_of(a, b, b, |a, b, _| (a * b).abs())]
    });
    if sum.abs() > BREAKDOWN * size { sum } else { 0.0 }
}
