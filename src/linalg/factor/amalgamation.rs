//! Groups the steps of an elimination into fronts, and the fronts into parts that can run side by side.
//!
//! Steps are merged where the zeros that this stores cost less than the assembly that it saves (Ashcraft and
//! Grimes 1989). Costs are in units of the time to assemble one entry.

use super::Cost;
use super::graph::{Groups, NONE, inverse};
use super::tree::{Tree, postorder_places};

const FRONT_COST: f64 = 60.0;
const ZERO_COST: f64 = 4.0;
const OPERATION_COST: f64 = 0.08;
/// A subtree with more than this share of the work is split among parts.
const PART_SHARE: f64 = 1.0 / 12.0;
/// Less work than this stays in one part.
const LEAST_SHARED_WORK: f64 = 4e5;

/// The assembly tree. Each part is a range of fronts in postorder. The last holds the top of the tree, and the
/// others hold whole subtrees.
pub(super) struct Assembly {
    /// The front that eliminates each row.
    pub front_of: Vec<u32>,
    pub parent: Vec<u32>,
    pub part_starts: Vec<usize>,
}

impl Assembly {
    pub fn single_front(order: usize) -> Self {
        let fronts = order.min(1);
        Self { front_of: vec![0; order], parent: vec![NONE; fronts], part_starts: vec![0, fronts] }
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
        let sizes: Vec<_> = hosts.iter().map(|&step| (tree.pivots[step], tree.below[step])).collect();
        let (sequence, part_starts) = split_into_parts(&parent, &sizes);
        let (place, step_of) = (inverse(&sequence), inverse(&tree.order));
        let front_of_vertex = |vertex: u32| place[front_of_step[step_of[vertex as usize] as usize] as usize];
        Self {
            front_of: vertex_of.iter().map(|&vertex| front_of_vertex(vertex)).collect(),
            parent: sequence.iter().map(|&front| look_up(&place, parent[front as usize])).collect(),
            part_starts,
        }
    }
}

fn look_up(table: &[u32], key: u32) -> u32 {
    if key == NONE { NONE } else { table[key as usize] }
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
    for step in 0..parent.len() {
        let family = children.of(step);
        let Some(&widest) = family.iter().max_by_key(|&&child| below[child as usize]) else { continue };
        let all_rows = pivots[step] + below[step];
        // Joins `guest` to `owner` if one front with `rows` below its pivots is cheaper than the two.
        let mut merge = |guest: usize, owner: usize, rows: Option<u32>| {
            let (together, rows) = (pivots[guest] + pivots[owner], rows.unwrap_or(below[owner]));
            let apart = front_work(pivots[guest], below[guest]) + front_work(pivots[owner], below[owner]);
            let pays = front_work(together, rows) <= apart;
            if pays {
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

/// Returns the fronts in their final sequence, and where each part starts in it. The parts do not depend on
/// the number of threads, because they fix the order of the sums in a solve.
fn split_into_parts(parent: &[u32], sizes: &[(u32, u32)]) -> (Vec<u32>, Vec<usize>) {
    let postorder = inverse(&postorder_places(parent));
    let mut work: Vec<f64> = sizes.iter().map(|&(pivots, below)| front_work(pivots, below)).collect();
    let total: f64 = work.iter().sum();
    if total < LEAST_SHARED_WORK {
        return (postorder, vec![0, parent.len()]);
    }
    for (front, &up) in parent.iter().enumerate().filter(|&(_, &up)| up != NONE) {
        work[up as usize] += work[front];
    }
    let is_top = |front: u32| front == NONE || work[front as usize] > PART_SHARE * total;
    let (top, mut sequence): (Vec<u32>, Vec<u32>) = postorder.iter().partition(|&&front| is_top(front));
    let (mut starts, mut gathered) = (vec![0], 0.0);
    for (k, &front) in sequence.iter().enumerate().filter(|&(_, &front)| is_top(parent[front as usize])) {
        gathered += work[front as usize];
        if gathered > 0.5 * PART_SHARE * total || k + 1 == sequence.len() {
            starts.push(k + 1);
            gathered = 0.0;
        }
    }
    // Each part keeps a copy of the top rows in a solve, which a tree like a chain does not repay.
    let rows = |fronts: &[u32]| fronts.iter().map(|&front| sizes[front as usize].0 as usize).sum::<usize>();
    if rows(&top) > rows(&sequence) / 2 {
        return (postorder, vec![0, parent.len()]);
    }
    sequence.extend(top);
    starts.push(sequence.len());
    (sequence, starts)
}
