//! Solves with a definite `A` in linear memory: conjugate gradients on a smoothed-aggregation cycle (Vaněk, Mandel and
//! Brezina 1996). Each aggregate carries the near null space, which for elasticity is the rigid-body modes.

mod coarsening;
mod level;
mod nodes;
mod product;

use coarsening::prolongation;
use level::Level;
use nodes::Nodes;
use product::{product, times};

use crate::linalg::factor::Ldlt;
use crate::linalg::hash::scattered;
use crate::linalg::vector::{axpy, dot};
use crate::linalg::{Csr, Interrupt, Runtime, Shifted};

/// Coarsening ends at this many rows, or when a level would keep this share of them.
const COARSEST: (usize, f64) = (1500, 0.6);
/// A solve reduces the error's energy norm by this factor,
const TOLERANCE: f64 = 1e-4;
/// and a cycle that needs more iterations for that does not suit the matrix.
const MOST_ITERATIONS: usize = 80;
/// The relaxations that make guessed modes smooth on the scale of an aggregate.
const SMOOTHINGS: usize = 10;
/// The entries that a solve reads and the multiply-adds of the set-up, for each entry of the matrix.
pub(super) const COST: (f64, f64) = (250.0, 1000.0);

pub(super) struct Cycle {
    /// Each with the prolongation from the next, and its transpose.
    levels: Vec<(Level, Csr, Csr)>,
    coarsest: Ldlt,
}

impl Cycle {
    /// `modes` span the near null space, and are found by relaxation if there are none. Returns `None` if the matrix proves
    /// indefinite, or the cycle slow. The diagonal must be positive.
    pub fn new(matrix: &Csr, modes: &[Vec<f64>], runtime: &Runtime) -> Result<Option<Self>, Interrupt> {
        let nodes = Nodes::of(matrix);
        let (modes, smoothings) =
            if modes.is_empty() { (nodes.guess_modes(matrix), SMOOTHINGS) } else { (modes.to_vec(), 0) };
        let Some(mut cycle) = Self::build(matrix, nodes, modes, smoothings, runtime)? else {
            return Ok(None);
        };
        let mut trial: Vec<f64> = matrix
            .diag_iter()
            .enumerate()
            .map(|(i, pivot)| scattered(i) * pivot.map_or(0.0, |pivot| pivot.sqrt()))
            .collect();
        Ok(cycle.solve(matrix, &mut trial, runtime).then_some(cycle))
    }

    fn build(
        finest: &Csr,
        mut nodes: Nodes,
        mut modes: Vec<Vec<f64>>,
        smoothings: usize,
        runtime: &Runtime,
    ) -> Result<Option<Self>, Interrupt> {
        let (mut levels, mut coarse) = (Vec::new(), None::<Csr>);
        while coarse.as_ref().is_none_or(|matrix| matrix.rows() > COARSEST.0) {
            runtime.check_time()?;
            let Some(mut level) = Level::new(coarse.take(), finest, runtime) else { return Ok(None) };
            for mode in &mut modes {
                level.smooth(finest, mode, smoothings, runtime);
            }
            let matrix = level.matrix(finest);
            let up = prolongation(matrix, level.jacobi(), &mut nodes, &mut modes, runtime)?;
            if up.cols() as f64 > COARSEST.1 * up.rows() as f64 {
                return Ok(None);
            }
            let down = up.transpose_view().to_csr();
            coarse = Some(product(&down, &product(matrix, &up, runtime)?, runtime)?);
            levels.push((level, up, down));
        }
        let Some(matrix) = coarse else { return Ok(None) };
        let matrix = Shifted { matrix: &matrix, shift: &vec![0.0; matrix.rows()] };
        let mut coarsest = Ldlt::analyse_for(matrix, 1.0, runtime)?;
        let is_definite = coarsest.factorize(matrix, runtime)?.positive == matrix.order();
        Ok(is_definite.then_some(Self { levels, coarsest }))
    }

    pub fn entries(&self) -> usize {
        let own = |(level, up, _): &(Level, Csr, Csr)| level.entries() + 2 * up.nnz();
        self.levels.iter().map(own).sum::<usize>() + self.coarsest.entries()
    }

    /// Solves in place with the matrix that the cycle was made for. Returns whether the tolerance was reached.
    pub fn solve(&mut self, matrix: &Csr, vector: &mut [f64], runtime: &Runtime) -> bool {
        let (mut residual, mut work) = (vector.to_vec(), vec![0.0; vector.len()]);
        let (mut direction, mut last, mut goal) = (work.clone(), f64::INFINITY, None);
        vector.fill(0.0);
        for _ in 0..MOST_ITERATIONS {
            descend(&mut self.levels, &mut self.coarsest, matrix, &residual, &mut work, runtime);
            let energy = dot(&residual, &work);
            direction.iter_mut().zip(&work).for_each(|(p, z)| *p = z + energy / last * *p);
            times(matrix, &direction, &mut work, runtime, |_, product, _| product);
            let length = energy / dot(&direction, &work);
            if !(length > 0.0 && energy > 0.0) {
                return energy == 0.0;
            }
            axpy(length, &direction, vector);
            if energy <= *goal.get_or_insert(TOLERANCE.powi(2) * energy) {
                return true;
            }
            axpy(-length, &work, &mut residual);
            last = energy;
        }
        false
    }
}

/// One V-cycle from zero.
fn descend(
    levels: &mut [(Level, Csr, Csr)],
    coarsest: &mut Ldlt,
    finest: &Csr,
    right_side: &[f64],
    x: &mut [f64],
    runtime: &Runtime,
) {
    let [(level, up, down), below @ ..] = levels else {
        x.copy_from_slice(right_side);
        return coarsest.solve(x, runtime);
    };
    let [mut coarse_side, mut correction] = [(); 2].map(|()| vec![0.0; down.rows()]);
    level.relax(finest, right_side, x, true, runtime);
    times(
        down,
        level.residual(finest, right_side, x, runtime),
        &mut coarse_side,
        runtime,
        |_, product, _| product,
    );
    descend(below, coarsest, finest, &coarse_side, &mut correction, runtime);
    times(up, &correction, x, runtime, |_, product, old| old + product);
    level.relax(finest, right_side, x, false, runtime);
}
