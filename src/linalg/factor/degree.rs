//! The approximate minimum degree ordering.

use feral_ordering_core::CscPattern;
use feral_ordering_core::quotient_graph::{
    Workspace, WorkspaceOptions, create_element, finalize_permutation, finalize_step, select_pivot,
};

use super::graph::Graph;
use crate::linalg::{Csr, Interrupt, Runtime};

/// An order for the pairs of rows that `mate` gives, which are numbered by their first rows.
pub(crate) fn order_pairs(matrix: &Csr, mate: &[u32], runtime: &Runtime) -> Result<Vec<u32>, Interrupt> {
    minimum_degree(&Graph::of_pairs(matrix, mate).0, runtime)
}

/// Amestoy, Davis and Duff (1996). A graph too large for 32-bit workspace offsets keeps its own order.
pub(super) fn minimum_degree(graph: &Graph, runtime: &Runtime) -> Result<Vec<u32>, Interrupt> {
    let unchanged = || Ok((0..graph.len() as u32).collect());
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
    let pattern = CscPattern::new(graph.len(), &starts, &sorted);
    let Some(Ok(mut quotient)) =
        pattern.map(|pattern| Workspace::new(&pattern, &WorkspaceOptions::default()))
    else {
        return unchanged();
    };
    let (mut pace, absorbs_aggressively) = (runtime.pacer(), true);
    while quotient.nel < quotient.n
        && let Some(pivot) = select_pivot(&mut quotient)
    {
        let elements = quotient.elen[pivot];
        let Ok((first, last, merged, degree)) = create_element(&mut quotient, pivot) else {
            return unchanged();
        };
        finalize_step(&mut quotient, pivot, first, last, merged, degree, elements, absorbs_aggressively);
        pace(1 + degree)?;
    }
    Ok(finalize_permutation(&mut quotient).into_iter().map(|vertex| vertex as u32).collect())
}
