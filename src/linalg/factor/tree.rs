//! The elimination tree of an ordering, and the size of each column of the factor.

use super::Cost;
use super::graph::{Graph, NONE, inverse, look_up};

/// A tree is a chain if at most this share of its work lies under its centre, so that a second thread gains a third,
const CENTRE_SHARE: f64 = 0.65;
/// and the way from there to the root is this many times as long as it is wide. Not measured.
const ASPECT_RATIO: usize = 8;

/// An elimination in postorder. Step `k` eliminates vertex `order[k]`.
pub(super) struct Tree {
    pub order: Vec<u32>,
    pub parent: Vec<u32>,
    /// The rows that each step eliminates.
    pub pivots: Vec<u32>,
    /// The rows of the factor below those.
    pub below: Vec<u32>,
}

impl Tree {
    pub fn new(graph: &Graph, order: &[u32]) -> Self {
        let parent = parents(graph, order);
        let place = postorder_places(&parent);
        let steps = inverse(&place);
        let order: Vec<u32> = steps.iter().map(|&k| order[k as usize]).collect();
        let parent: Vec<u32> = steps.iter().map(|&k| look_up(&place, parent[k as usize])).collect();
        let pivots: Vec<u32> = order.iter().map(|&vertex| graph.weights[vertex as usize]).collect();
        let below = rows_below(graph, &order, &parent, &pivots);
        Self { order, parent, pivots, below }
    }

    /// Moves the root of a tree that is mostly one chain to its middle, so that two threads can start from its ends. That
    /// adds no fill (Liu 1988). `work` gives the time of a step from its pivots and the rows below them.
    pub fn centred(self, graph: &Graph, work: impl Fn(u32, u32) -> f64, least_work: f64) -> Self {
        let mut subtree: Vec<f64> = self.pivots.iter().zip(&self.below).map(|(&p, &b)| work(p, b)).collect();
        let total: f64 = subtree.iter().sum();
        for (step, &up) in self.parent.iter().enumerate().filter(|&(_, &up)| up != NONE) {
            subtree[up as usize] += subtree[step];
        }
        let Some(centre) = subtree.iter().position(|&work| 2.0 * work > total) else { return self };
        let upward = |&step: &u32| Some(self.parent[step as usize]).filter(|&up| up != NONE);
        let mut chain: Vec<u32> = std::iter::successors(Some(centre as u32), upward).collect();
        if total < least_work
            || subtree[centre] > CENTRE_SHARE * total
            || chain.len() < ASPECT_RATIO * self.below[centre] as usize
        {
            return self;
        }
        // The first step of the chain that each vertex leads to.
        let mut entrance = vec![NONE; self.order.len()];
        chain.iter().for_each(|&step| entrance[self.order[step as usize] as usize] = step);
        let mut order: Vec<u32> =
            self.order.iter().copied().filter(|&vertex| entrance[vertex as usize] == NONE).collect();
        for (&vertex, &up) in self.order.iter().zip(&self.parent).rev() {
            if entrance[vertex as usize] == NONE && up != NONE {
                entrance[vertex as usize] = entrance[self.order[up as usize] as usize];
            }
        }
        // A vertex is in the fronts of the chain from its neighbours' first entrance on. The last to come go first.
        chain.sort_by_cached_key(|&step| {
            let around = graph.around(self.order[step as usize] as usize).iter();
            std::cmp::Reverse(around.fold(step, |first, &other| first.min(entrance[other as usize])))
        });
        order.extend(chain.iter().map(|&step| self.order[step as usize]));
        Self::new(graph, &order)
    }

    pub fn cost(&self) -> Cost {
        self.pivots.iter().zip(&self.below).map(|(&p, &b)| Cost::of_front(p as usize, b as usize)).sum()
    }
}

/// Liu (1990), with path compression.
fn parents(graph: &Graph, order: &[u32]) -> Vec<u32> {
    let step_of = inverse(order);
    let (mut parent, mut ancestor) = (vec![NONE; order.len()], vec![NONE; order.len()]);
    for (step, &vertex) in (0..).zip(order) {
        for &neighbour in graph.around(vertex as usize) {
            let mut node = step_of[neighbour as usize];
            while node < step {
                let next = std::mem::replace(&mut ancestor[node as usize], step);
                if next == NONE {
                    parent[node as usize] = step;
                }
                node = next;
            }
        }
    }
    parent
}

/// The place of each node in a postorder that keeps siblings in order. Parents must follow their children.
pub(super) fn postorder_places(parent: &[u32]) -> Vec<u32> {
    let mut size = vec![1; parent.len()];
    for (node, &up) in parent.iter().enumerate().filter(|&(_, &up)| up != NONE) {
        size[up as usize] += size[node];
    }
    // Each subtree takes the last free places of its parent's; `size` then holds the end of its own.
    let mut place = vec![0; parent.len()];
    let mut forest_end = parent.len() as u32;
    for (node, &up) in parent.iter().enumerate().rev() {
        let own_size = size[node];
        let end = if up == NONE { &mut forest_end } else { &mut size[up as usize] };
        place[node] = *end - 1;
        *end -= own_size;
        size[node] = place[node];
    }
    place
}

/// Gilbert, Ng and Peyton (1994), with weights. A row is added at each of its entries and taken away where
/// the paths from two successive entries meet, so that the sum over a subtree counts it once.
fn rows_below(graph: &Graph, order: &[u32], parent: &[u32], pivots: &[u32]) -> Vec<u32> {
    let step_of = inverse(order);
    let mut count = vec![0_i64; order.len()];
    let mut last_entry = vec![NONE; order.len()];
    let mut set: Vec<u32> = (0..order.len() as u32).collect();
    for (step, &vertex) in order.iter().enumerate() {
        for &neighbour in graph.around(vertex as usize) {
            let row = step_of[neighbour as usize] as usize;
            if row > step {
                let previous = std::mem::replace(&mut last_entry[row], step as u32);
                let meeting = if previous == NONE { row } else { find_root(&mut set, previous as usize) };
                count[step] += i64::from(pivots[row]);
                count[meeting] -= i64::from(pivots[row]);
            }
        }
        if parent[step] != NONE {
            set[step] = parent[step];
            count[parent[step] as usize] += count[step];
        }
    }
    count.into_iter().map(|rows| rows as u32).collect()
}

/// The representative of a disjoint set, with path halving.
fn find_root(set: &mut [u32], mut node: usize) -> usize {
    while set[node] as usize != node {
        set[node] = set[set[node] as usize];
        node = set[node] as usize;
    }
    node
}
