//! The choice of a fill-reducing ordering, by predicted operations.

use super::degree::minimum_degree;
use super::dissection::nested_dissection;
use super::graph::{Graph, dense_degree};
use super::tree::Tree;
use crate::linalg::{Interrupt, Runtime, memory};

/// The factorizations that an interior-point solve typically gets from one analysis.
pub(super) const TYPICAL_USES: f64 = 20.0;
/// Dissection is tried when minimum degree leaves more multiply-adds than this for each edge end, in all uses. That is
/// the order of its own cost. Not measured.
const DISSECTION_WORK: f64 = 10_000.0;
/// Each such amount pays for one multilevel search for the first separator.
const TRIAL_WORK: f64 = 30_000.0;
/// The best of a few searches gains little from more. Not measured.
const MOST_TRIALS: f64 = 5.0;

/// The best elimination found for `uses` factorizations. Dense vertices come last.
pub(super) fn best_tree(graph: &Graph, uses: f64, runtime: &Runtime) -> Result<Tree, Interrupt> {
    memory::probe(32 * graph.neighbours.len() + 128 * graph.len())?;
    // Long rows are what makes minimum degree slow, which few uses cannot repay.
    let limit = if uses < TYPICAL_USES { dense_degree(graph.len()) / 4 } else { dense_degree(graph.len()) };
    let limit = hub_degree(graph, limit).unwrap_or(limit);
    let (sparse, dense): (Vec<u32>, Vec<u32>) =
        (0..graph.len() as u32).partition(|&vertex| graph.around(vertex as usize).len() <= limit);
    let subgraph = (!dense.is_empty()).then(|| graph.induced(&sparse));
    let core = subgraph.as_ref().unwrap_or(graph);
    let tree_of = |order: Vec<u32>| {
        let order: Vec<u32> =
            order.into_iter().map(|k| sparse[k as usize]).chain(dense.iter().copied()).collect();
        runtime.check_time().map(|()| Tree::new(graph, &order))
    };

    let by_degree = tree_of(minimum_degree(core, runtime)?)?;
    let operations = by_degree.cost().operations;
    let work = uses * operations / graph.neighbours.len().max(1) as f64;
    if work < DISSECTION_WORK {
        return Ok(by_degree);
    }
    let trials = (work / TRIAL_WORK).clamp(1.0, MOST_TRIALS) as usize;
    let dissected = tree_of(nested_dissection(core, trials, runtime)?)?;
    Ok(if dissected.cost().operations < operations { dissected } else { by_degree })
}

/// The degree above which a few vertices below `limit` would make minimum degree slow, which reads each one's list once
/// for every neighbour. The parameters of a large least-squares problem are such.
fn hub_degree(graph: &Graph, limit: usize) -> Option<usize> {
    /// So many reads take over a second.
    const MOST_READS: usize = 1 << 30;
    let least = 100 * graph.neighbours.len().div_ceil(graph.len().max(1));
    let hubs = (0..graph.len())
        .map(|vertex| graph.around(vertex).len())
        .filter(|degree| (least + 1..=limit).contains(degree));
    let reads: usize = hubs.clone().map(|degree| degree * degree).sum();
    (reads > MOST_READS && hubs.count() <= limit).then_some(least)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Each of many residuals meets one of a few parameters.
    fn stars(hubs: u32, leaves: u32) -> Graph {
        let mut graph = Graph::with_capacity(0, 0);
        for vertex in 0..hubs + hubs * leaves {
            match vertex.checked_sub(hubs) {
                None => graph.neighbours.extend((0..leaves).map(|leaf| hubs + vertex * leaves + leaf)),
                Some(leaf) => graph.neighbours.push(leaf / leaves),
            }
            graph.close_vertex(1);
        }
        graph
    }

    #[test]
    fn a_few_long_rows_are_ordered_last_only_where_they_would_take_long() {
        let hub_degree = |graph: Graph| hub_degree(&graph, dense_degree(graph.len()));
        assert_eq!(hub_degree(stars(60, 5000)), Some(200));
        assert_eq!(hub_degree(stars(60, 500)), None);
    }
}
