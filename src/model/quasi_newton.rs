//! Limited-memory BFGS and SR1 approximations, unrolled to `B = σ I + Σ ± u uᵀ`
//! (Nocedal and Wright 2006, procedure 7.6 and eq. 6.24).

use std::collections::VecDeque;

use crate::linalg::vector::axpy;
use crate::linalg::{Interrupt, Runtime, memory};
use crate::options::{LimitedMemoryInitialization, LimitedMemoryUpdateType, Settings};

/// A pair is skipped when the cosine that its update divides by is smaller than this.
const LEAST_COSINE: f64 = 1.5e-8;

/// The matrix `Σ signs[k] u_k u_kᵀ`, with the vectors `u_k` stored one after another.
#[derive(Clone, Debug, Default)]
pub(crate) struct LowRank {
    pub signs: Vec<f64>,
    vectors: Vec<f64>,
}

impl LowRank {
    pub fn terms(&self) -> impl Iterator<Item = (f64, &[f64])> {
        let length = self.vectors.len().checked_div(self.signs.len()).unwrap_or(0);
        self.signs.iter().copied().zip(self.vectors.chunks(length.max(1)))
    }

    /// Adds this matrix times `x` to `out`. Both may be longer than the matrix's order.
    pub fn add_product(&self, x: &[f64], out: &mut [f64], runtime: &Runtime) {
        for (sign, u) in self.terms() {
            axpy(sign * runtime.dot(u, &x[..u.len()]), u, &mut out[..u.len()]);
        }
    }

    pub fn clear(&mut self) {
        self.signs.clear();
        self.vectors.clear();
    }

    /// Adds `vector vectorᵀ / denominator`.
    fn push(&mut self, vector: &[f64], denominator: f64) -> Result<(), Interrupt> {
        memory::reserve(&mut self.vectors, vector.len())?;
        let scale = denominator.abs().sqrt().recip();
        self.vectors.extend(vector.iter().map(|entry| entry * scale));
        self.signs.push(denominator.signum());
        Ok(())
    }
}

/// The latest steps `s` and changes `y` of the Lagrangian's gradient.
pub(crate) struct QuasiNewton {
    pairs: VecDeque<[Vec<f64>; 2]>,
    /// The pair being formed: minus the point, and minus the gradient, that the step leaves from.
    next: [Vec<f64>; 2],
    product: Vec<f64>,
    sigma: f64,
    skipped: usize,
}

impl QuasiNewton {
    pub fn new(variables: usize, settings: &Settings) -> Self {
        let zero = || vec![0.0; variables];
        let sigma = settings.hessian.limited_memory_init_val;
        Self { pairs: VecDeque::new(), next: [zero(), zero()], product: zero(), sigma, skipped: 0 }
    }

    /// Forgets all pairs. Returns whether there were any.
    pub fn reset(&mut self, settings: &Settings) -> bool {
        (self.sigma, self.skipped) = (settings.hessian.limited_memory_init_val, 0);
        !std::mem::take(&mut self.pairs).is_empty()
    }

    /// Notes the point that a step leaves, and the Lagrangian's gradient there for the *new* multipliers.
    pub fn leave(&mut self, x: &[f64], gradient: impl Iterator<Item = f64>) {
        let [s, y] = &mut self.next;
        s.iter_mut().zip(x).for_each(|(s, x)| *s = -x);
        y.iter_mut().zip(gradient).for_each(|(y, gradient)| *y = -gradient);
    }

    /// Completes the pair at the point reached, and keeps it if it is usable.
    pub fn arrive(
        &mut self,
        x: &[f64],
        gradient: impl Iterator<Item = f64>,
        settings: &Settings,
        runtime: &Runtime,
    ) -> Result<(), Interrupt> {
        let options = &settings.hessian;
        let [s, y] = &mut self.next;
        s.iter_mut().zip(x).for_each(|(s, x)| *s += x);
        y.iter_mut().zip(gradient).for_each(|(y, gradient)| *y += gradient);
        let (ss, sy, yy) = (runtime.dot(s, s), runtime.dot(s, y), runtime.dot(y, y));
        let within_range = |sigma: f64| {
            sigma.min(options.limited_memory_init_val_max).max(options.limited_memory_init_val_min)
        };
        let has_curvature = sy > LEAST_COSINE * (ss * yy).sqrt();
        let usable = has_curvature || options.limited_memory_update_type == LimitedMemoryUpdateType::Sr1;
        if !usable || runtime.max_abs(s) < 100.0 * f64::EPSILON {
            self.skipped += 1;
            if self.skipped >= options.limited_memory_max_skipping {
                self.pairs.clear();
                if options.limited_memory_initialization != LimitedMemoryInitialization::Constant && ss > 0.0
                {
                    // Along a straight stretch the steps must be able to grow.
                    self.sigma = within_range((yy / ss).sqrt().max(0.1 * self.sigma).min(self.sigma));
                }
            }
            return Ok(());
        }
        self.skipped = 0;
        if has_curvature {
            let (low, high) = (sy / ss, yy / sy);
            let sigma = match options.limited_memory_initialization {
                LimitedMemoryInitialization::Scalar1 => low,
                LimitedMemoryInitialization::Scalar2 => high,
                LimitedMemoryInitialization::Scalar3 => 0.5 * (low + high),
                LimitedMemoryInitialization::Scalar4 => (low * high).sqrt(),
                LimitedMemoryInitialization::Constant => options.limited_memory_init_val,
            };
            self.sigma = within_range(sigma);
        }
        if options.limited_memory_max_history > 0 {
            let recycled = if self.pairs.len() >= options.limited_memory_max_history {
                self.pairs.pop_front()
            } else {
                None
            };
            let spare = match recycled {
                Some(pair) => pair,
                None => [memory::filled(self.product.len(), 0.0)?, memory::filled(self.product.len(), 0.0)?],
            };
            self.pairs.push_back(std::mem::replace(&mut self.next, spare));
        }
        Ok(())
    }

    /// Writes the low-rank part of the approximation, and returns `σ`.
    pub fn unroll(
        &mut self,
        out: &mut LowRank,
        settings: &Settings,
        runtime: &Runtime,
    ) -> Result<f64, Interrupt> {
        out.clear();
        for [s, y] in &self.pairs {
            let product = &mut self.product;
            product.iter_mut().zip(s).for_each(|(product, s)| *product = self.sigma * s);
            out.add_product(s, product, runtime);
            if settings.hessian.limited_memory_update_type == LimitedMemoryUpdateType::Bfgs {
                let curvature = runtime.dot(s, product);
                if curvature > 0.0 {
                    out.push(product, -curvature)?;
                    out.push(y, runtime.dot(s, y))?;
                }
            } else {
                product.iter_mut().zip(y).for_each(|(miss, y)| *miss = y - *miss);
                let denominator = runtime.dot(s, product);
                if denominator.abs() > LEAST_COSINE * runtime.norm2(s) * runtime.norm2(product) {
                    out.push(product, denominator)?;
                }
            }
        }
        Ok(self.sigma)
    }
}
