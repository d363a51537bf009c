//! The normal step: Algorithm 3 of Curtis et al. (2012), an inexact dogleg on `min |c + A v|` within `|v| <= ω |Aᵀ c|`.
//! Vectors are stored unscaled; `scale` enters through the norms.

use crate::checkpoint::{Archive, Persist, persist};
use crate::interior::algebra::{Algebra, Target};
use crate::interior::iterate::Accepted;
use crate::interior::state::State;
use crate::kkt::Products;
use crate::linalg::Runtime;
use crate::model::Model;
use crate::solution::Stop;

const FIRST_OMEGA: f64 = 100.0;
const LEAST_OMEGA: f64 = 1e-4;
const LARGEST_OMEGA: f64 = 1e20;
/// `ε_v`: the share of the Cauchy point's gain that the dogleg must keep.
const CAUCHY_SHARE: f64 = 0.1;
/// `ε̄_v`: a residual that is always small enough.
const NEGLIGIBLE_RESIDUAL: f64 = 1e-10;

const LEAST_DAMPING: f64 = 1e-10;

pub(super) struct NormalStep {
    pub v: Vec<f64>,
    /// `A v`.
    pub image: Vec<f64>,
    /// `|Aᵀ c|`.
    pub stationarity: f64,
    /// Whether the linearized constraints seem to have no solution.
    pub is_inconsistent: bool,
    /// Whether the step removes only a sliver of the violation.
    pub is_futile: bool,
    omega: f64,
    is_on_boundary: bool,
    right_side: Vec<f64>,
    newton: Vec<f64>,
}

impl NormalStep {
    pub fn new(state: &State<'_>) -> Self {
        let shape = &state.nlp.shape;
        Self {
            v: vec![0.0; shape.unknowns()],
            image: vec![0.0; shape.rows],
            stationarity: 0.0,
            is_inconsistent: false,
            is_futile: false,
            omega: FIRST_OMEGA,
            is_on_boundary: false,
            right_side: vec![0.0; shape.order()],
            newton: vec![0.0; shape.order()],
        }
    }

    /// Widens the trust region if it held back a step that was then taken whole. Near a minimum of the violation, whose
    /// curvature the model lacks, a step that was cut narrows it.
    pub fn observe(&mut self, accepted: &Accepted) {
        if std::mem::take(&mut self.is_on_boundary) && accepted.length == 1.0 {
            self.omega = (10.0 * self.omega).min(LARGEST_OMEGA);
        } else if self.is_futile && accepted.trials > 1 {
            self.omega = (0.25 * self.omega).max(LEAST_OMEGA);
        }
    }

    /// Returns `false` if another linear solver must take over. The Newton matrix is overwritten.
    pub fn compute(
        &mut self,
        algebra: &mut Algebra<'_, '_>,
        state: &mut State<'_>,
        scale: &[f64],
        products: &mut Products,
    ) -> Result<bool, Stop> {
        self.cauchy_point(algebra.model, state, scale)?;
        if self.stationarity == 0.0 {
            return Ok(true);
        }
        state.kkt.make_least_squares(algebra.model, scale.iter().map(|scale| scale.powi(-2)));
        loop {
            // Eq. 2.15 has no solution then. Its Levenberg-Marquardt form has one, and that lies within the trust region.
            state.kkt.regularize(
                0.0,
                if self.is_inconsistent { self.omega.recip().max(LEAST_DAMPING) } else { 0.0 },
                state.runtime,
            );
            if algebra.set_up_preconditioner(state)?.is_none() {
                return Ok(false);
            }
            if self.newton_point(algebra, state, scale, products)?
                || std::mem::replace(&mut self.is_inconsistent, true)
            {
                break;
            }
        }
        self.dogleg(state, scale, &mut products.jacobian);
        let (c, runtime) = (&state.current.c, state.runtime);
        self.is_on_boundary |= self.is_inconsistent;
        let left = linearized_infeasibility(c, &self.image, state.primal_limit(&self.v, state.tau), runtime)
            / runtime.norm2(c);
        self.is_inconsistent &= left > CAUCHY_SHARE;
        self.is_futile = left > 1.0 - CAUCHY_SHARE;
        Ok(true)
    }

    /// Step 2: the best multiple of the steepest descent direction (eq. 2.14).
    fn cauchy_point(&mut self, model: &mut Model<'_>, state: &State<'_>, scale: &[f64]) -> Result<(), Stop> {
        let (shape, runtime) = (&state.nlp.shape, state.runtime);
        shape.transpose_times(model, &state.current.c, &mut self.v)?;
        self.stationarity =
            runtime.sum(self.v.iter().zip(scale).map(|(g, scale)| (g * scale).powi(2))).sqrt();
        self.v.iter_mut().zip(scale).for_each(|(v, scale)| *v *= -scale * scale);
        shape.jacobian_times(model, &self.v, &mut self.image)?;
        let length = (self.stationarity / runtime.norm2(&self.image)).powi(2).min(self.omega);
        self.v.iter_mut().chain(&mut self.image).for_each(|entry| *entry *= length);
        Ok(())
    }

    /// Step 3: the least-norm solution of `A v = -c`, roughly (eq. 2.15). Returns whether it was found.
    fn newton_point(
        &mut self,
        algebra: &mut Algebra<'_, '_>,
        state: &State<'_>,
        scale: &[f64],
        products: &mut Products,
    ) -> Result<bool, Stop> {
        let (c, runtime, options) = (&state.current.c, state.runtime, &state.settings.inexact);
        self.right_side[scale.len()..].iter_mut().zip(c).for_each(|(entry, c)| *entry = -c);
        // A residual below that of the Cauchy point meets both of the step's conditions.
        let infeasibility = runtime.norm2(c);
        let cauchy_residual = linearized_infeasibility(c, &self.image, 1.0, runtime);
        let bar = if self.is_inconsistent {
            options.inexact_normal_tol * self.stationarity
        } else {
            cauchy_residual
        };
        let goal =
            (options.inexact_normal_tol * infeasibility).min(bar).max(NEGLIGIBLE_RESIDUAL * infeasibility);
        let enough = algebra.linear.iterative()?.properties().normal_iterations;
        let limit = options.inexact_normal_max_iter.min(enough.unwrap_or(usize::MAX));
        let (system, target) = ((&self.right_side[..], scale), Target::relative(goal / infeasibility, limit));
        let is_found =
            algebra.krylov_solve(&state.kkt, system, target, (&mut self.newton, products), |_, _| true)?;
        Ok(is_found
            || (enough.is_some() && linearized_infeasibility(c, &products.jacobian, 1.0, runtime) <= bar))
    }

    /// Step 4: moves from the Cauchy point towards the Newton point, unless the bounds make that a loss.
    fn dogleg(&mut self, state: &State<'_>, scale: &[f64], newton_image: &mut [f64]) {
        let (c, runtime, radius) = (&state.current.c, state.runtime, self.omega * self.stationarity);
        let newton = &mut self.newton[..scale.len()];
        let mut sums = [0.0; 3];
        for ((cauchy, newton), scale) in self.v.iter().zip(&*newton).zip(scale) {
            let (from, along) = (cauchy / scale, (newton - cauchy) / scale);
            sums = [sums[0] + from * from, sums[1] + from * along, sums[2] + along * along];
        }
        let [from_from, from_along, along_along] = runtime.total(sums);
        let distance = (radius * radius - from_from).max(0.0);
        let reach = ((from_along * from_along + along_along * distance).sqrt() - from_along) / along_along;
        let share = if reach < 1.0 { reach.max(0.0) } else { 1.0 };
        for (cauchy, newton) in
            self.v.iter().zip(&mut *newton).chain(self.image.iter().zip(&mut *newton_image))
        {
            *newton = cauchy + share * (*newton - cauchy);
        }
        let gain = |v: &[f64], image: &[f64]| {
            runtime.norm2(c) - linearized_infeasibility(c, image, state.primal_limit(v, state.tau), runtime)
        };
        if gain(newton, newton_image) >= CAUCHY_SHARE * gain(&self.v, &self.image) {
            self.v.copy_from_slice(newton);
            self.image.copy_from_slice(newton_image);
            self.is_on_boundary = share < 1.0;
        } else {
            self.is_on_boundary = distance <= 1e-12 * from_from;
        }
    }
}

/// `|c + alpha * image|`.
pub(super) fn linearized_infeasibility(c: &[f64], image: &[f64], alpha: f64, runtime: &Runtime) -> f64 {
    runtime.sum(c.iter().zip(image).map(|(c, image)| (c + alpha * image).powi(2))).sqrt()
}

impl Persist for NormalStep {
    fn persist(&mut self, archive: &mut Archive) {
        persist!(archive, self: omega as OMEGA, is_inconsistent as IS_INCONSISTENT, is_futile as IS_FUTILE,
            is_on_boundary as IS_ON_BOUNDARY);
    }
}
