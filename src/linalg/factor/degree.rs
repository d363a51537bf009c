//! The approximate minimum degree ordering.

use feral_amd::{CscPattern, amd_order};

use super::graph::Graph;
use crate::linalg::Csr;

/// An order for the pairs of rows that `mate` gives, which are numbered by their first rows.
pub(crate) fn order_pairs(matrix: &Csr, mate: &[u32]) -> Vec<u32> {
    minimum_degree(&Graph::of_pairs(matrix, mate).0)
}

/// Amestoy, Davis and Duff (1996). A graph too large for 32-bit workspace offsets keeps its own order.
pub(super) fn minimum_degree(graph: &Graph) -> Vec<u32> {
    let unchanged = || (0..graph.len() as u32).collect();
    let Ok(starts) = graph.starts.iter().map(|&start| i32::try_from(start)).collect::<Result<Vec<_>, _>>()
    else {
        return unchanged();
    };
    // Transposing sorts the neighbours.
    let (mut next, mut sorted) = (starts.clone(), vec![0; graph.neighbours.len()]);
    for vertex in 0..graph.len() {
        for &other in graph.around(vertex) {
            sorted[next[other as usize] as usize] = vertex as i32;
            next[other as usize] += 1;
        }
    }
    let order = CscPattern::new(graph.len(), &starts, &sorted).and_then(|pattern| amd_order(&pattern).ok());
    order.map_or_else(unchanged, |order| order.into_iter().map(|vertex| vertex as u32).collect())
}
