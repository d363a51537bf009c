//! The last level, factorized exactly.

use crate::linalg::factor::{Inertia, Ldlt, Repair};
use crate::linalg::{Interrupt, Runtime, Shifted};

/// Relative shifts of the diagonal that are tried in turn on a singular matrix. They begin at the root of the rounding
/// unit. Not measured.
const PERTURBATIONS: [f64; 3] = [1e-8, 1e-5, 1e-2];
/// No refinement follows the solve, and SQMR needs it symmetric to rounding, so the pivot threshold starts higher.
const PIVOT_TIGHTENINGS: usize = 2;

#[derive(Default)]
pub(super) struct LastLevel {
    factors: Option<Ldlt>,
    is_singular: bool,
    /// The pattern that was analysed.
    starts: Vec<usize>,
    columns: Vec<u32>,
}

impl LastLevel {
    /// Returns the inertia of `matrix`. If that is singular, the factors are those of a nonsingular neighbour,
    /// whose diagonal has moved by a small share of `sizes`.
    pub fn factorize(
        &mut self,
        matrix: Shifted<'_>,
        sizes: impl FnOnce() -> Vec<f64>,
        is_definite: bool,
        runtime: &Runtime,
    ) -> Result<Inertia, Interrupt> {
        let (starts, columns) = (matrix.matrix.indptr().into_raw_storage(), matrix.matrix.indices());
        let analysed = self.factors.take().filter(|_| self.starts == starts && self.columns == columns);
        if matrix.order() == 0 {
            return Ok(Inertia::default());
        }
        let repair = if is_definite { Repair::Definite } else { Repair::None };
        let mut factors = analysed.map_or_else(|| analyse(matrix, runtime), Ok)?.repairing(repair);
        starts.clone_into(&mut self.starts);
        columns.clone_into(&mut self.columns);
        let inertia = factors.factorize(matrix, runtime)?;
        self.is_singular = inertia.zero > 0 && !is_definite;
        if self.is_singular {
            let sizes = sizes();
            for perturbation in PERTURBATIONS {
                let moved = matrix.shift.iter().zip(&sizes).map(|(shift, size)| shift + perturbation * size);
                let shift: Vec<f64> = moved.collect();
                if factors.factorize(Shifted { shift: &shift, ..matrix }, runtime)?.zero == 0 {
                    self.is_singular = false;
                    break;
                }
            }
        }
        self.factors = Some(factors);
        Ok(inertia)
    }

    /// Solves in place with the head of `vector`. Returns false if no perturbation made the matrix nonsingular.
    pub fn solve(&mut self, vector: &mut [f64], runtime: &Runtime) -> bool {
        let Some(factors) = &mut self.factors else { return true };
        factors.solve(&mut vector[..self.starts.len() - 1], runtime);
        !self.is_singular
    }
}

fn analyse(matrix: Shifted<'_>, runtime: &Runtime) -> Result<Ldlt, Interrupt> {
    // The pattern of the last level changes at nearly every set-up.
    let mut factors = Ldlt::analyse_for(matrix, 1.0, runtime)?;
    for _ in 0..PIVOT_TIGHTENINGS {
        factors.tighten_pivoting();
    }
    Ok(factors)
}

/// For each row, a signed size by which its diagonal may move away from zero. A zero goes down, as befits a
/// dependent constraint.
///
/// The sizes come from two steps of equilibration. The matching's scales would not do: on a singular matrix they can
/// span any range.
pub(super) fn diagonal_sizes(matrix: Shifted<'_>) -> Vec<f64> {
    let mut sizes = vec![1.0; matrix.order()];
    for power in [1, 2] {
        let scale: Vec<f64> = sizes.iter().map(|size: &f64| size.sqrt().recip()).collect();
        for (i, size) in sizes.iter_mut().enumerate() {
            let largest =
                matrix.row(i).map(|(j, value)| value.abs() * scale[j]).fold(0.0, f64::max).powi(power);
            *size = if largest.is_normal() { largest } else { 1.0 };
        }
    }
    let is_positive = |i: usize| matrix.row(i).any(|(j, value)| j == i && value > 0.0);
    sizes.into_iter().enumerate().map(|(i, size)| if is_positive(i) { size } else { -size }).collect()
}
