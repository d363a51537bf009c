//! Multilevel inverse-based incomplete LDLᵀ (Bollhöfer and Saad 2006; Schenk, Bollhöfer and Römer 2006), as
//! section 3.4 of Curtis et al. (2012) uses it.
//!
//! Each level is matched, scaled and ordered. The blocks that keep `L⁻¹` small are eliminated with dropping, and
//! the Schur complement of the others is the next level. The last level is factorized exactly.

mod block;
mod complement;
mod crout;
mod last;
mod layout;
mod level;
mod schur;
#[cfg(test)]
mod tests;

use self::complement::complement;
use self::crout::Crout;
use self::last::{LastLevel, diagonal_sizes};
use self::level::Level;
use self::schur::Triangle;
use crate::linalg::factor::Inertia;
use crate::linalg::{Csr, Interrupt, Runtime, Shifted};

const NONE: u32 = u32::MAX;
/// A level that postpones more than this share of its rows is factorized exactly instead. It would need dozens of
/// levels. Not measured.
const MOST_POSTPONED: f64 = 0.9;
/// So is one whose mean row has more than this many entries and this share of the columns. Its factor is full anyway.
/// Not measured.
const DENSE: (f64, f64) = (32.0, 0.1);
/// So is one whose Schur complement, before dropping, has this many blocks for each entry of the first level. This
/// bounds the memory. Not measured.
const MOST_FILL: usize = 16;

/// What the factorization may leave out.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Dropping {
    /// The drop tolerance of `L`, `ε_L`.
    pub factor: f64,
    /// The drop tolerance of the Schur complements, `ε_S`.
    pub schur: f64,
    /// The bound on the norm of `L⁻¹`, `κ_L`.
    pub inverse_norm: f64,
    /// A level of no more rows than this is the last.
    pub coarse_size: usize,
    pub max_levels: usize,
    /// Whether pivots are single, and raised as Gill and Murray (1974) do, so that the result is positive definite.
    pub is_definite: bool,
}

#[derive(Default)]
pub(crate) struct IncompleteLdlt {
    /// Those beyond `depth` are kept for their buffers.
    levels: Vec<Level>,
    depth: usize,
    last: LastLevel,
    crout: Crout,
    triangle: Triangle,
    /// The Schur complement of the deepest level, its zero shift, and the storage of an earlier one.
    schur: Option<Csr>,
    zeros: Vec<f64>,
    spent: Option<Csr>,
}

impl IncompleteLdlt {
    pub fn new() -> Self {
        Self::default()
    }

    /// Returns the inertia of the approximation, before any zero pivot is perturbed. The pattern of `matrix` must
    /// be the same at every call.
    pub fn factorize(
        &mut self,
        matrix: Shifted<'_>,
        dropping: Dropping,
        runtime: &Runtime,
    ) -> Result<Inertia, Interrupt> {
        let mut inertia = Inertia::default();
        self.depth = 0;
        self.zeros.resize(matrix.order(), 0.0);
        loop {
            runtime.check_time()?;
            let current = match &self.schur {
                Some(schur) if self.depth > 0 => {
                    Shifted { matrix: schur, shift: &self.zeros[..schur.rows()] }
                }
                _ => matrix,
            };
            if self.depth < dropping.max_levels
                && current.order() > dropping.coarse_size
                && !is_dense(current)
            {
                if self.levels.len() == self.depth {
                    self.levels.push(Level::default());
                }
                let level = &mut self.levels[self.depth];
                level.layout.arrange(current, self.depth == 0, dropping.is_definite, runtime)?;
                let pivots = self.crout.eliminate(current, level, dropping, runtime)?;
                let (order, limit) = (level.postponed.len(), MOST_FILL * matrix.matrix.nnz());
                if order as f64 <= MOST_POSTPONED * current.order() as f64
                    && complement(current, (level, &self.crout), &mut self.triangle, limit, runtime)?
                {
                    self.triangle.drop_small(dropping.schur);
                    runtime.check_time()?;
                    self.spent = self.schur.replace(self.triangle.to_matrix(order, self.spent.take())?);
                    inertia = inertia + pivots;
                    self.depth += 1;
                    continue;
                }
            }
            let sizes = || {
                self.levels[..self.depth]
                    .iter()
                    .fold(diagonal_sizes(matrix), |sizes, level| level.restrict_diagonal(sizes))
            };
            return Ok(inertia + self.last.factorize(current, sizes, dropping.is_definite, runtime)?);
        }
    }

    /// Sets `out = M⁻¹ residual` for a symmetric nonsingular `M`. If the matrix is not finite, or the result
    /// overflows, `M` is the identity.
    pub fn apply(&mut self, residual: &[f64], out: &mut [f64], runtime: &Runtime) {
        out.copy_from_slice(residual);
        self.levels[..self.depth].iter_mut().for_each(|level| level.descend(out));
        let is_solved = self.last.solve(out, runtime);
        self.levels[..self.depth].iter_mut().rev().for_each(|level| level.ascend(out));
        if !is_solved || !out.iter().all(|entry| entry.is_finite()) {
            out.copy_from_slice(residual);
        }
    }
}

fn is_dense(matrix: Shifted<'_>) -> bool {
    let order = matrix.order() as f64;
    matrix.matrix.nnz() as f64 > order * DENSE.0.max(DENSE.1 * order)
}
