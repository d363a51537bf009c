//! Groups the steps of an elimination into fronts.
//!
//! Steps are merged where the zeros that this stores cost less than the assembly that it saves (Ashcraft and
//! Grimes 1989). Costs are in units of the time to assemble one entry.

use super::Cost;
use super::graph::{Groups, NONE, inverse, look_up};
use super::partition::Partition;
use super::tree::Tree;

/// The overhead of a front, the cost of an entry of L in all its passes, and that of a multiply-add in a matrix product.
/// They are estimates: no measurement is recorded.
const FRONT_COST: f64 = 60.0;
const ZERO_COST: f64 = 6.0;
const OPERATION_COST: f64 = 0.08;

/// The assembly tree, with the fronts in their final sequence.
pub(super) struct Assembly {
    /// The front that eliminates each row.
    pub front_of: Vec<u32>,
    pub parent: Vec<u32>,
    pub parts: Partition,
}

impl Assembly {
    pub fn single_front(order: usize) -> Self {
        let fronts = order.min(1);
        Self { front_of: vec![0; order], parent: vec![NONE; fronts], parts: Partition::single(fronts) }
    }

    /// `vertex_of` gives the vertex of each row in the graph that `tree` eliminates.
    pub fn new(mut tree: Tree, vertex_of: &[u32]) -> Self {
        let host = merge_steps(&mut tree);
        let hosts: Vec<usize> = (0..host.len()).filter(|&step| host[step] == NONE).collect();
        let mut front_of_step = vec![NONE; host.len()];
        for (front, &step) in hosts.iter().enumerate() {
            front_of_step[step] = front as u32;
        }
        for step in (0..host.len()).rev().filter(|&step| host[step] != NONE) {
            front_of_step[step] = front_of_step[host[step] as usize];
        }
        let parent: Vec<u32> = hosts.iter().map(|&step| look_up(&front_of_step, tree.parent[step])).collect();
        let work: Vec<f64> =
            hosts.iter().map(|&step| front_work(tree.pivots[step], tree.below[step])).collect();
        let (parts, sequence) = Partition::new(&parent, &work);
        let (place, step_of) = (inverse(&sequence), inverse(&tree.order));
        let front_of_vertex = |vertex: u32| place[front_of_step[step_of[vertex as usize] as usize] as usize];
        Self {
            front_of: vertex_of.iter().map(|&vertex| front_of_vertex(vertex)).collect(),
            parent: sequence.iter().map(|&front| look_up(&place, parent[front as usize])).collect(),
            parts,
        }
    }
}

/// The time of a front, apart from its original entries.
pub(super) fn front_work(pivots: u32, below: u32) -> f64 {
    let cost = Cost::of_front(pivots as usize, below as usize);
    FRONT_COST + 0.5 * f64::from(below).powi(2) + ZERO_COST * cost.entries + OPERATION_COST * cost.operations
}

/// Returns the later step that each step joins, if any, and leaves the sizes of the fronts in `tree`.
fn merge_steps(tree: &mut Tree) -> Vec<u32> {
    let Tree { parent, pivots, below, .. } = tree;
    let children = Groups::by_key(parent.len(), parent);
    let mut host = vec![NONE; parent.len()];
    let entries = |pivots: u32, below: u32| Cost::of_front(pivots as usize, below as usize).entries;
    let mut nonzeros: Vec<f64> =
        pivots.iter().zip(&*below).map(|(&pivots, &below)| entries(pivots, below)).collect();
    for step in 0..parent.len() {
        let family = children.of(step);
        let Some(&widest) = family.iter().max_by_key(|&&child| below[child as usize]) else { continue };
        let all_rows = pivots[step] + below[step];
        // Joins `guest` to `owner` if one front with `rows` below its pivots is cheaper than the two.
        let mut merge = |guest: usize, owner: usize, rows: Option<u32>| {
            let (together, rows) = (pivots[guest] + pivots[owner], rows.unwrap_or(below[owner]));
            let apart = front_work(pivots[guest], below[guest]) + front_work(pivots[owner], below[owner]);
            // Each merge along a chain would pay by itself long after a fresh front had become cheaper.
            let zeros = entries(together, rows) - nonzeros[guest] - nonzeros[owner];
            let is_lean = ZERO_COST * zeros <= 3.0 * FRONT_COST + f64::from(below[guest]).powi(2);
            let pays = is_lean && front_work(together, rows) <= apart;
            if pays {
                nonzeros[owner] += nonzeros[guest];
                (host[guest], pivots[owner], below[owner]) = (owner as u32, together, rows);
            }
            pays
        };
        let widest_merged = merge(widest as usize, step, None);
        // Siblings merge too, or thousands of leaves under a few dense rows would each keep a block.
        let mut sibling = None;
        for child in family.iter().rev().filter(|&&child| child != widest || !widest_merged) {
            let child = *child as usize;
            if !sibling.is_some_and(|owner| merge(child, owner, Some(all_rows))) && !merge(child, step, None)
            {
                sibling = Some(child);
            }
        }
    }
    host
}
