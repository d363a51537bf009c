//! Small dense symmetric matrices, as one front of the sparse factorization.

use super::{Inertia, Ldlt};
use crate::linalg::sparse::from_rows;
use crate::linalg::{Csr, Interrupt, Runtime, Shifted, memory};

#[derive(Default)]
pub(crate) struct SmallSymmetric {
    factors: Option<(Csr, Ldlt)>,
}

impl SmallSymmetric {
    /// Factorizes the matrix whose lower triangle is `entry(row, column)`.
    pub fn factorize(
        &mut self,
        order: usize,
        entry: impl Fn(usize, usize) -> f64,
        runtime: &Runtime,
    ) -> Result<Inertia, Interrupt> {
        let zero_row = |_, row: &mut Vec<_>| row.extend((0..order as u32).map(|j| (j, 0.0)));
        let (mut matrix, analysis) = match self.factors.take() {
            _ if order == 0 => return Ok(Inertia::default()),
            Some((matrix, analysis)) if matrix.rows() == order => (matrix, Some(analysis)),
            _ => {
                memory::probe(order * order * size_of::<(u32, f64)>())?;
                (from_rows((order, order), order * order, zero_row), None)
            }
        };
        for (k, value) in matrix.data_mut().iter_mut().enumerate() {
            *value = entry((k / order).max(k % order), (k / order).min(k % order));
        }
        let shifted = Shifted { matrix: &matrix, shift: &vec![0.0; order] };
        let mut factors = analysis.map_or_else(|| Ldlt::analyse(shifted, runtime), Ok)?;
        while factors.tighten_pivoting() {}
        let inertia = factors.factorize(shifted, runtime)?;
        self.factors = Some((matrix, factors));
        Ok(inertia)
    }

    pub fn solve(&mut self, right_side: &mut [f64], runtime: &Runtime) {
        if let Some((_, factors)) = &mut self.factors {
            factors.solve(right_side, runtime);
        }
    }
}
