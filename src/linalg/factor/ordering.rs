//! The choice of a fill-reducing ordering, by predicted operations.

use feral_amd::CscPattern;

use super::dissection::nested_dissection;
use super::graph::{Graph, dense_degree};
use super::tree::Tree;
use crate::linalg::{Interrupt, Runtime, memory};

/// Dissection is tried when minimum degree leaves more multiply-adds than this for each edge end.
const DISSECTION_WORK: f64 = 500.0;
/// Each such amount pays for one multilevel search for the first separator.
const TRIAL_WORK: f64 = 1500.0;
const MOST_TRIALS: f64 = 5.0;

pub(super) fn best_tree(graph: &Graph, runtime: &Runtime) -> Result<Tree, Interrupt> {
    let core = Core::of(graph)?;
    let by_degree = Tree::new(graph, &core.by_degree());
    runtime.check_time()?;
    let operations = by_degree.cost().operations;
    if operations <= DISSECTION_WORK * graph.neighbours.len() as f64 {
        return Ok(by_degree);
    }
    let trials = (operations / (TRIAL_WORK * graph.neighbours.len() as f64)).clamp(1.0, MOST_TRIALS) as usize;
    let dissected = Tree::new(graph, &core.complete(nested_dissection(core.graph(), trials, runtime)));
    runtime.check_time()?;
    Ok(if dissected.cost().operations < operations { dissected } else { by_degree })
}

/// A graph without its dense vertices, which are eliminated last.
pub(super) struct Core<'a> {
    whole: &'a Graph,
    subgraph: Option<Graph>,
    sparse: Vec<u32>,
    dense: Vec<u32>,
}

impl<'a> Core<'a> {
    /// Fails unless there is memory to order it.
    pub fn of(whole: &'a Graph) -> Result<Self, Interrupt> {
        memory::probe(32 * whole.neighbours.len() + 128 * whole.len())?;
        let limit = dense_degree(whole.len());
        let (sparse, dense): (Vec<u32>, Vec<u32>) =
            (0..whole.len() as u32).partition(|&vertex| whole.around(vertex as usize).len() <= limit);
        Ok(Self { whole, subgraph: (!dense.is_empty()).then(|| whole.induced(&sparse)), sparse, dense })
    }

    fn graph(&self) -> &Graph {
        self.subgraph.as_ref().unwrap_or(self.whole)
    }

    /// Turns an order of the core into one of the whole graph.
    fn complete(&self, order: Vec<u32>) -> Vec<u32> {
        order.into_iter().map(|k| self.sparse[k as usize]).chain(self.dense.iter().copied()).collect()
    }

    pub fn by_degree(&self) -> Vec<u32> {
        self.complete(minimum_degree(self.graph()))
    }
}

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
