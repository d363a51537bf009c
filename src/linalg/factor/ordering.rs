//! The choice of a fill-reducing ordering, by predicted operations.

use feral_amd::CscPattern;

use super::graph::{Graph, dense_degree};
use super::tree::Tree;
use crate::linalg::{Interrupt, Runtime, memory};

/// Dissection is tried when minimum degree leaves more multiply-adds than this for each edge end.
const DISSECTION_WORK: f64 = 1000.0;

pub(super) fn best_tree(graph: &Graph, runtime: &Runtime) -> Result<Tree, Interrupt> {
    let limit = dense_degree(graph.len());
    let (sparse, dense): (Vec<u32>, Vec<u32>) =
        (0..graph.len() as u32).partition(|&vertex| graph.around(vertex as usize).len() <= limit);
    let subgraph = (!dense.is_empty()).then(|| graph.induced(&sparse));
    let core = subgraph.as_ref().unwrap_or(graph);
    let tree_of = |order: Vec<u32>| {
        let whole: Vec<u32> =
            order.iter().map(|&k| sparse[k as usize]).chain(dense.iter().copied()).collect();
        Tree::new(graph, &whole)
    };
    memory::probe(32 * core.neighbours.len() + 128 * core.len())?;
    let by_degree = tree_of(order_with(core, |pattern| feral_amd::amd_order(pattern).ok()));
    runtime.check_time()?;
    let operations = by_degree.cost().operations;
    if operations < DISSECTION_WORK * graph.neighbours.len() as f64 {
        return Ok(by_degree);
    }
    let dissected = tree_of(order_with(core, |pattern| feral_metis::metis_order(pattern).ok()));
    runtime.check_time()?;
    Ok(if dissected.cost().operations < operations { dissected } else { by_degree })
}

/// Runs an ordering crate. A graph too large for its 32-bit offsets keeps its own order.
fn order_with(graph: &Graph, method: impl Fn(&CscPattern<'_>) -> Option<Vec<i32>>) -> Vec<u32> {
    let order = || {
        let starts: Vec<i32> = graph.starts.iter().map(|&k| i32::try_from(k).ok()).collect::<Option<_>>()?;
        // Transposing sorts the neighbours.
        let (mut next, mut sorted) = (starts.clone(), vec![0; graph.neighbours.len()]);
        for vertex in 0..graph.len() {
            for &other in graph.around(vertex) {
                sorted[next[other as usize] as usize] = vertex as i32;
                next[other as usize] += 1;
            }
        }
        method(&CscPattern::new(graph.len(), &starts, &sorted)?)
    };
    order().map_or_else(
        || (0..graph.len() as u32).collect(),
        |order| order.into_iter().map(|k| k as u32).collect(),
    )
}
