//! The analysis: from a matrix to its fronts.

use super::amalgamation::{Assembly, front_work};
use super::graph::Graph;
use super::partition::LEAST_WORK;
use super::scaling::Scaling;
use super::small_front::SMALL;
use super::symbolic::Symbolic;
use super::{ordering, pairing};
use crate::linalg::{Csr, Interrupt, Runtime, Shifted, memory};

/// The mate of each row, which is all that the analysis takes from the values. It is empty for a single front.
pub(super) fn pair(
    matrix: Shifted<'_>,
    scaling: &mut Scaling,
    runtime: &Runtime,
) -> Result<Vec<u32>, Interrupt> {
    let (order, stored) = (matrix.order(), matrix.matrix.nnz());
    if order <= SMALL || 3 * stored / 2 >= order * order {
        return Ok(Vec::new());
    }
    scaling.equilibrate(matrix, runtime);
    pairing::pair_rows(matrix.matrix, &scaling.weak_rows(), runtime)
}

/// `uses` is the number of factorizations expected, which decides how much a better order is worth.
pub(super) fn plan(matrix: &Csr, mate: &[u32], uses: f64, runtime: &Runtime) -> Result<Symbolic, Interrupt> {
    if i32::try_from(matrix.nnz()).is_err() {
        return Err(Interrupt::Memory { bytes: matrix.nnz().saturating_mul(size_of::<f64>()) });
    }
    if mate.is_empty() {
        return Symbolic::new(matrix, Assembly::single_front(matrix.rows()), &[], runtime);
    }
    #[cfg(test)]
    super::ORDERINGS.set(super::ORDERINGS.get() + 1);
    memory::probe(size_of_val(matrix.indices()))?;
    let (graph, vertex_of) = Graph::of_pairs(matrix, mate);
    let tree = ordering::best_tree(&graph, uses, runtime)?;
    runtime.check_time()?;
    let tree = tree.centred(&graph, front_work, 2.0 * LEAST_WORK);
    drop(graph);
    runtime.check_time()?;
    Symbolic::new(matrix, Assembly::new(tree, &vertex_of), mate, runtime)
}
