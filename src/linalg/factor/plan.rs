//! The analysis: from a matrix to its fronts.

use super::amalgamation::Assembly;
use super::graph::Graph;
use super::scaling::Scaling;
use super::small_front::SMALL;
use super::symbolic::Symbolic;
use super::tree::Tree;
use super::{ordering, pairing};
use crate::linalg::{Interrupt, Runtime, Shifted};

/// An order without pairs is tried if the one with them takes more multiply-adds than this for each entry.
const SECOND_TRY_WORK: f64 = 1000.0;
/// It delays more pivots than it foresees, so it must take less than this share of the operations.
const UNPAIRED_SHARE: f64 = 0.6;

/// Whether each row with a negligible diagonal must share a front with a partner.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Pairs {
    Always,
    UnlessCostly,
}

pub(super) fn plan(
    matrix: Shifted<'_>,
    scaling: &mut Scaling,
    pairs: Pairs,
    runtime: &Runtime,
) -> Result<Symbolic, Interrupt> {
    let (order, stored) = (matrix.order(), matrix.matrix.nnz());
    if order <= SMALL || 3 * stored / 2 >= order * order {
        return Symbolic::new(matrix.matrix, Assembly::single_front(order), &[]);
    }
    scaling.equilibrate(matrix);
    let weak = scaling.weak_rows();
    let mate = pairing::pair_rows(matrix.matrix, &weak);
    let (graph, vertex_of) = Graph::of_pairs(matrix.matrix, &mate);
    let (tree, has_pairs) = (ordering::best_tree(&graph, runtime)?, graph.len() < order);
    drop(graph);
    let operations = tree.cost().operations;
    if pairs == Pairs::UnlessCostly && has_pairs && operations > SECOND_TRY_WORK * stored as f64 {
        let rows: Vec<u32> = (0..order as u32).collect();
        let graph = Graph::of_rows(matrix.matrix, &rows);
        let by_degree = ordering::Core::of(&graph)?.by_degree();
        let unpaired = Tree::new(&graph, &pairing::postpone(matrix.matrix, &weak, &by_degree));
        if unpaired.cost().operations < UNPAIRED_SHARE * operations {
            return Symbolic::new(matrix.matrix, Assembly::new(unpaired, &rows), &[]);
        }
    }
    Symbolic::new(matrix.matrix, Assembly::new(tree, &vertex_of), &mate)
}
