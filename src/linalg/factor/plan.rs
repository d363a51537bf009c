//! The analysis: from a matrix to its fronts.

use super::amalgamation::Assembly;
use super::graph::Graph;
use super::scaling::Scaling;
use super::small_front::SMALL;
use super::symbolic::Symbolic;
use super::{ordering, pairing};
use crate::linalg::{Interrupt, Runtime, Shifted};

/// `uses` is the number of factorizations expected, which decides how much a better order is worth.
pub(super) fn plan(
    matrix: Shifted<'_>,
    scaling: &mut Scaling,
    uses: f64,
    runtime: &Runtime,
) -> Result<Symbolic, Interrupt> {
    let (order, stored) = (matrix.order(), matrix.matrix.nnz());
    if order <= SMALL || 3 * stored / 2 >= order * order {
        return Symbolic::new(matrix.matrix, Assembly::single_front(order), &[]);
    }
    scaling.equilibrate(matrix);
    let mate = pairing::pair_rows(matrix.matrix, &scaling.weak_rows());
    let (graph, vertex_of) = Graph::of_pairs(matrix.matrix, &mate);
    let tree = ordering::best_tree(&graph, uses, runtime)?;
    drop(graph);
    Symbolic::new(matrix.matrix, Assembly::new(tree, &vertex_of), &mate)
}
