//! Conjugate gradients in the null space of the constraints, within a radius (Steihaug 1983, Toint 1981).
//!
//! With a constraint preconditioner and a start that satisfies the constraints, this is Lukšan and Vlček's Algorithm
//! PCG. The multipliers follow their Theorem 3(d) at every iteration, which keeps the residual, and with it the rounding
//! error of the projection, small (Gould, Hribar and Nocedal 2001).

use crate::linalg::vector::{axpy, refill};
use crate::linalg::{Interrupt, Runtime};

/// The system `[G, Aᵀ; A, 0]`, and a preconditioner `[D, Aᵀ; A, 0]` with `D` positive on the null space of `A`.
pub(crate) trait Saddle {
    type Error: From<Interrupt>;
    /// `out = G x`.
    fn hessian_times(&mut self, x: &[f64], out: &mut [f64]) -> Result<(), Self::Error>;
    /// `out = Aᵀ y`.
    fn transpose_times(&mut self, y: &[f64], out: &mut [f64]) -> Result<(), Self::Error>;
    fn precondition(&mut self, residual: &[f64], out: &mut [f64]) -> Result<(), Self::Error>;
}

/// When to stop.
#[derive(Clone, Copy)]
pub(crate) struct Goal<'a> {
    /// Of the residual, each of whose entries is multiplied by its `weight`,
    pub residual: f64,
    /// and also this share of the first.
    pub reduction: f64,
    pub weight: &'a [f64],
    /// Of the change of `x`, in the norm of `D`.
    pub radius: f64,
    pub iterations: usize,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Ending {
    Converged,
    Boundary,
    /// With a finite radius, `x` has followed the direction to the boundary.
    NegativeCurvature,
    Exhausted,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Outcome {
    pub ending: Ending,
    pub iterations: usize,
    /// The norm of the change of `x`.
    pub length: f64,
}

#[derive(Default)]
pub(crate) struct ProjectedCg {
    /// `b - G x - Aᵀ y`, followed by zeros.
    residual: Vec<f64>,
    projection: Vec<f64>,
    direction: Vec<f64>,
    product: Vec<f64>,
}

impl ProjectedCg {
    /// Improves `solution = (x, y)` towards `G x + Aᵀ y = b` without changing `A x`. `y` starts from zero.
    pub fn solve<S: Saddle>(
        &mut self,
        system: &mut S,
        b: &[f64],
        solution: &mut [f64],
        goal: Goal<'_>,
        runtime: &Runtime,
    ) -> Result<Outcome, S::Error> {
        let (n, order) = (b.len(), solution.len());
        let Self { residual, projection, direction, product } = self;
        for (vector, length) in [(residual, order), (projection, order), (direction, n), (product, n)] {
            refill(vector, length, 0.0)?;
        }
        let (x, y) = solution.split_at_mut(n);
        y.fill(0.0);
        system.hessian_times(x, &mut self.product)?;
        self.residual.iter_mut().zip(b.iter().zip(&self.product)).for_each(|(r, (b, gx))| *r = b - gx);
        // The first residual lies mostly in the range of `Aᵀ`, so its projection has few correct digits.
        self.project(system, y, goal.weight, runtime)?;
        let (mut gamma, mut residual) = self.project(system, y, goal.weight, runtime)?;
        let enough = goal.residual.min(goal.reduction * residual);
        // The products in `D` of the change `s` and the direction `p`.
        let (mut ss, mut sp, mut pp, mut beta, mut iterations) = (0.0, 0.0, gamma, 0.0, 0);
        let ending = loop {
            runtime.check_time()?;
            if residual <= enough {
                break Ending::Converged;
            } else if iterations == goal.iterations || !(gamma.is_normal() && gamma > 0.0) {
                break Ending::Exhausted;
            }
            iterations += 1;
            self.direction.iter_mut().zip(&self.projection).for_each(|(p, t)| *p = t + beta * *p);
            system.hessian_times(&self.direction, &mut self.product)?;
            let curvature = runtime.dot(&self.direction, &self.product);
            let (newton, reach) =
                (gamma / curvature, ((sp * sp + pp * (goal.radius.powi(2) - ss)).sqrt() - sp) / pp);
            let (alpha, ending) = match curvature > 0.0 {
                true if newton < reach => (newton, None),
                true => (reach, Some(Ending::Boundary)),
                false => (reach, Some(Ending::NegativeCurvature)),
            };
            if !alpha.is_finite() {
                break Ending::NegativeCurvature;
            }
            axpy(alpha, &self.direction, x);
            axpy(-alpha, &self.product, &mut self.residual[..n]);
            ss += alpha * (2.0 * sp + alpha * pp);
            let previous = gamma;
            (gamma, residual) = self.project(system, y, goal.weight, runtime)?;
            beta = gamma / previous;
            (sp, pp) = (beta * (sp + alpha * pp), gamma + beta * beta * pp);
            if let Some(ending) = ending {
                break ending;
            }
        };
        Ok(Outcome { ending, iterations, length: ss.sqrt() })
    }

    /// Moves what `y` can take of the residual into `y`. Returns `rᵀ C⁻¹ r` and the weighted norm of what is left.
    fn project<S: Saddle>(
        &mut self,
        system: &mut S,
        y: &mut [f64],
        weight: &[f64],
        runtime: &Runtime,
    ) -> Result<(f64, f64), S::Error> {
        system.precondition(&self.residual, &mut self.projection)?;
        let (t, dy) = self.projection.split_at(self.product.len());
        system.transpose_times(dy, &mut self.product)?;
        axpy(1.0, dy, y);
        let mut sums = [0.0; 2];
        for (((r, image), t), weight) in self.residual.iter_mut().zip(&self.product).zip(t).zip(weight) {
            *r -= image;
            sums = [sums[0] + *r * t, sums[1] + (*r * weight).powi(2)];
        }
        let [gamma, square] = runtime.total(sums);
        Ok((gamma, square.sqrt()))
    }
}
