//! The objective of the feasibility problem, which `feasibility.rs` states.

use crate::linalg::Runtime;

#[derive(Clone, Debug)]
pub(super) struct Proximity {
    pub reference: Vec<f64>,
    /// `ρ`.
    pub penalty: f64,
    /// `ζ` over the root of the barrier parameter.
    pub weight: f64,
    pub zeta: f64,
    pub first_elastic: usize,
}

impl Proximity {
    /// The diagonal of `ζ D²`.
    pub fn curvature(&self) -> impl Iterator<Item = f64> {
        self.reference.iter().map(|reference| self.zeta / reference.abs().max(1.0).powi(2))
    }

    pub fn objective(&self, z: &[f64], runtime: &Runtime) -> f64 {
        let distances = self.curvature().zip(z.iter().zip(&self.reference));
        let proximity =
            runtime.sum(distances.map(|(curvature, (x, reference))| curvature * (x - reference).powi(2)));
        self.penalty * runtime.sum(z[self.first_elastic..].iter().copied()) + 0.5 * proximity
    }

    pub fn gradient(&self, z: &[f64], out: &mut [f64]) {
        out[..self.first_elastic].fill(0.0);
        out[self.first_elastic..].fill(self.penalty);
        for ((out, curvature), (x, reference)) in
            out.iter_mut().zip(self.curvature()).zip(z.iter().zip(&self.reference))
        {
            *out = curvature * (x - reference);
        }
    }
}
