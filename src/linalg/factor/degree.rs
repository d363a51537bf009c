//! The approximate minimum degree ordering.

use feral_amd::CscPattern;

use super::graph::Graph;

/// Amestoy, Davis and Duff (1996). A graph too large for 32-bit workspace offsets keeps its own order.
pub(super) fn minimum_degree(graph: &Graph) -> Vec<u32> {
    let starts: Vec<i32> = graph.starts.iter().map(|&start| start as i32).collect();
    // Transposing sorts the neighbours.
    let (mut next, mut sorted) = (starts.clone(), vec![0; graph.neighbours.len()]);
    for vertex in 0..graph.len() {
        for &other in graph.around(vertex) {
            sorted[next[other as usize] as usize] = vertex as i32;
            next[other as usize] += 1;
        }
    }
    match CscPattern::new(graph.len(), &starts, &sorted)
        .and_then(|pattern| feral_amd::amd_order(&pattern).ok())
    {
        Some(order) => order.into_iter().map(|vertex| vertex as u32).collect(),
        None => (0..graph.len() as u32).collect(),
    }
}
