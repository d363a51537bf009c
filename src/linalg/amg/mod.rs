//! Algebraic multigrid for a symmetric positive definite matrix: conjugate gradients on a smoothed-aggregation V-cycle
//! (Vaněk, Mandel and Brezina 1996). Each aggregate carries the near null space, which for elasticity is the rigid-body
//! modes. All vectors are allocated at the set-up.

mod coarsening;
mod nodes;
mod smoother;
#[cfg(test)]
mod tests;

use self::nodes::Nodes;
use self::smoother::Smoother;
use super::factor::Ldlt;
use super::hash::scattered;
use super::krylov::{ShortRecurrence, System};
use super::sparse::{matrix_product, multiply};
use super::{Csr, Interrupt, Runtime, Shifted, memory};

/// Coarsening ends at this many rows, which are cheap to factorize. It fails if a level would keep this share of them,
/// since the levels would then outweigh the matrix. Not measured.
const COARSEST: (usize, f64) = (1500, 0.6);
/// A solve reduces the error's energy norm by this factor, which is enough in a preconditioner. A cycle that needs more
/// iterations for that converges at a rate above 0.89, and does not suit the matrix. Not measured.
const TOLERANCE: f64 = 1e-4;
const MOST_ITERATIONS: usize = 80;
/// The relaxations that make guessed modes smooth on the scale of an aggregate. Not measured.
const SMOOTHINGS: usize = 10;
/// The entries that a solve reads and the multiply-adds of the set-up, for each entry of the matrix. A solve is some 30
/// iterations of 8 products. They are estimates: no measurement is recorded.
pub(super) const SOLVE_COST: f64 = 250.0;
pub(super) const SET_UP_COST: f64 = 1000.0;

pub(super) struct Amg {
    levels: Vec<Level>,
    coarsest: Ldlt,
    conjugate_gradients: ShortRecurrence,
}

/// A level's smoother, and the problem on the next coarser one.
struct Level {
    smoother: Smoother,
    prolongation: Csr,
    restriction: Csr,
    /// Empty on the last level, where the factor takes its place.
    coarse: Csr,
    right_side: Vec<f64>,
    correction: Vec<f64>,
}

impl Amg {
    /// `modes` span the near null space, and are found by relaxation if there are none. Returns `None` if the matrix proves
    /// indefinite, or the cycle slow. The diagonal must be positive.
    pub fn new(finest: &Csr, modes: &[Vec<f64>], runtime: &Runtime) -> Result<Option<Self>, Interrupt> {
        memory::probe(size_of_val(finest.data()) + modes.len() * finest.rows() * size_of::<f64>())?;
        let (mut nodes, mut levels) = (Nodes::of(finest), Vec::<Level>::new());
        let (mut modes, smoothings) =
            if modes.is_empty() { (nodes.guess_modes(finest), SMOOTHINGS) } else { (modes.to_vec(), 0) };
        let matrix = loop {
            runtime.check_time()?;
            let matrix = levels.last().map_or(finest, |level| &level.coarse);
            let Some(mut smoother) = Smoother::new(matrix, runtime) else { return Ok(None) };
            let zero = memory::zeros(matrix.rows())?;
            for mode in &mut modes {
                (0..smoothings).for_each(|_| smoother.relax(matrix, &zero, mode, false, runtime));
            }
            let prolongation =
                coarsening::prolongation(matrix, &smoother.jacobi, &mut nodes, &mut modes, runtime)?;
            memory::probe(prolongation.nnz() * size_of::<(u32, f64)>())?;
            let (restriction, order) = (prolongation.transpose_view().to_csr(), prolongation.cols());
            if order as f64 > COARSEST.1 * matrix.rows() as f64 {
                return Ok(None);
            }
            let mut coarse =
                matrix_product(&restriction, &matrix_product(matrix, &prolongation, runtime)?, runtime)?;
            let last = (order <= COARSEST.0).then(|| std::mem::replace(&mut coarse, Csr::zero((0, 0))));
            let (right_side, correction) = (memory::zeros(order)?, memory::zeros(order)?);
            levels.push(Level { smoother, prolongation, restriction, coarse, right_side, correction });
            if let Some(matrix) = last {
                break matrix;
            }
        };
        let matrix = Shifted { matrix: &matrix, shift: &vec![0.0; matrix.rows()] };
        let mut coarsest = Ldlt::analyse_for(matrix, 1.0, runtime)?;
        if coarsest.factorize(matrix, runtime)?.positive != matrix.order() {
            return Ok(None);
        }
        let mut amg = Self { levels, coarsest, conjugate_gradients: ShortRecurrence::default() };
        let entry =
            |(i, pivot): (usize, Option<&f64>)| scattered(i) * pivot.map_or(0.0, |pivot| pivot.sqrt());
        let mut trial: Vec<f64> = finest.diag_iter().enumerate().map(entry).collect();
        Ok(amg.solve(finest, &mut trial, runtime)?.then_some(amg))
    }

    pub fn entries(&self) -> usize {
        let own = |level: &Level| level.coarse.nnz() + 2 * level.prolongation.nnz();
        self.levels.iter().map(own).sum::<usize>() + self.coarsest.entries()
    }

    /// Solves in place with the matrix of the set-up. Returns whether the tolerance was reached. Only the trial solve of
    /// the set-up allocates. Another fails only by the time limit, which its caller meets again.
    pub fn solve(&mut self, matrix: &Csr, vector: &mut [f64], runtime: &Runtime) -> Result<bool, Interrupt> {
        let mut cycle = Cycle { matrix, levels: &mut self.levels, coarsest: &mut self.coarsest, runtime };
        self.conjugate_gradients.solve_definite(&mut cycle, vector, TOLERANCE, MOST_ITERATIONS, runtime)
    }
}

/// A matrix with the levels from its own on. Its preconditioner is one V-cycle from zero.
struct Cycle<'a> {
    matrix: &'a Csr,
    levels: &'a mut [Level],
    coarsest: &'a mut Ldlt,
    runtime: &'a Runtime,
}

impl System for Cycle<'_> {
    type Error = Interrupt;

    fn multiply(&mut self, x: &[f64], out: &mut [f64]) -> Result<(), Interrupt> {
        multiply(self.matrix, x, out, [], self.runtime, |product, _, []| product);
        self.runtime.check_time()
    }

    fn precondition(&mut self, b: &[f64], x: &mut [f64]) -> Result<(), Interrupt> {
        let (matrix, runtime) = (self.matrix, self.runtime);
        let [level, levels @ ..] = self.levels else {
            x.copy_from_slice(b);
            self.coarsest.solve(x, runtime);
            return Ok(());
        };
        let Level { smoother, prolongation, restriction, coarse, right_side, correction } = level;
        smoother.relax(matrix, b, x, true, runtime);
        multiply(matrix, x, &mut smoother.work, [b], runtime, |product, _, [b]| b - product);
        multiply(restriction, &smoother.work, right_side, [], runtime, |product, _, []| product);
        Cycle { matrix: coarse, levels, coarsest: self.coarsest, runtime }
            .precondition(right_side, correction)?;
        multiply(prolongation, correction, x, [], runtime, |product, old, []| old + product);
        smoother.relax(matrix, b, x, false, runtime);
        Ok(())
    }
}
