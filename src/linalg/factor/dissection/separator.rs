//! Vertex separators: found as levels of a search, and improved by moves (Ashcraft and Liu 1994).

use std::collections::BinaryHeap;

use super::super::graph::{Graph, NONE};
use super::super::levels::Levels;

/// Passes of refinement at most. It only bounds the time. Not measured.
const PASSES: usize = 12;
/// Moves that a pass makes beyond its best separator, at most. They let it leave a local minimum. Not measured.
const LOOKAHEAD: usize = 100;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Side {
    Left,
    Right,
    Between,
}

pub(super) struct Separator {
    pub sides: Vec<Side>,
    /// The weight on each side.
    pub weights: [u32; 3],
}

/// The weight of a separator, with a penalty for sides that differ, which is steep beyond 70 to 30.
fn cost([left, right, between]: [u32; 3]) -> f64 {
    let imbalance = f64::from(left.abs_diff(right) + 1) / f64::from(left + right + 1);
    let excess = (imbalance - 0.4).max(0.0);
    f64::from(between + 1) * (1.0 + 0.8 * imbalance * imbalance + 50.0 * excess * excess)
}

impl Separator {
    pub fn cost(&self) -> f64 {
        cost(self.weights)
    }

    /// The best level of the searches from `corner`, from the opposite one, and from one far from both.
    pub fn from_corners(graph: &Graph, levels: &mut Levels<'_>, mut corner: u32) -> Self {
        let mut nearest = vec![NONE; graph.len()];
        let candidates = (0..3).map(|_| {
            levels.truncate(0);
            levels.search(corner);
            nearest
                .iter_mut()
                .zip(&levels.distance)
                .for_each(|(least, &distance)| *least = distance.min(*least));
            let farthest = nearest.iter().max();
            corner = nearest.iter().position(|distance| Some(distance) == farthest).unwrap_or(0) as u32;
            Self::from_levels(graph, levels)
        });
        Self::best_of(candidates)
    }

    pub fn best_of(candidates: impl Iterator<Item = Self>) -> Self {
        candidates.min_by(|a, b| a.cost().total_cmp(&b.cost())).expect("there are candidates")
    }

    /// The best level of a search that has reached the whole graph.
    pub fn from_levels(graph: &Graph, levels: &Levels<'_>) -> Self {
        let total: u32 = graph.weights.iter().sum();
        let (mut before, mut best) = (0, (f64::INFINITY, 0, [0; 3]));
        for (distance, level) in (0..).zip(levels.levels(0)) {
            let width: u32 = level.iter().map(|&vertex| graph.weights[vertex as usize]).sum();
            let weights = [before, total - before - width, width];
            if cost(weights) < best.0
                && (weights[0].min(weights[1]) > total / 8 || 2 * before <= total && 2 * weights[1] <= total)
            {
                best = (cost(weights), distance, weights);
            }
            before += width;
        }
        let side = |&distance: &u32| {
            [Side::Left, Side::Right, Side::Between]
                [usize::from(distance > best.1) + 2 * usize::from(distance == best.1)]
        };
        Self { sides: levels.distance.iter().map(side).collect(), weights: best.2 }
    }

    /// Shifts the separator towards each side in turn, until neither helps.
    pub fn refine(&mut self, graph: &Graph) {
        let members = (0..graph.len() as u32).filter(|&vertex| self.sides[vertex as usize] == Side::Between);
        let mut pass = Pass {
            graph,
            members: members.collect(),
            gains: vec![0; graph.len()],
            queue: BinaryHeap::new(),
            log: Vec::new(),
        };
        let (mut gaining, mut losing) = (Side::Left, Side::Right);
        if self.weights[0] > self.weights[1] {
            (gaining, losing) = (losing, gaining);
        }
        for round in 0..PASSES {
            if !pass.run(self, gaining, losing) && round > 0 {
                break;
            }
            (gaining, losing) = (losing, gaining);
        }
    }

    fn put(&mut self, graph: &Graph, vertex: u32, side: Side) {
        let weight = graph.weights[vertex as usize];
        self.weights[std::mem::replace(&mut self.sides[vertex as usize], side) as usize] -= weight;
        self.weights[side as usize] += weight;
    }
}

/// A series of moves. Each gives a vertex of the separator to one side and pulls in its neighbours from the other.
struct Pass<'a> {
    graph: &'a Graph,
    /// The vertices of the separator.
    members: Vec<u32>,
    /// How much lighter the separator gets if each of its vertices moves.
    gains: Vec<i32>,
    /// Gain, time of entry and vertex. Gains only rise, so a vertex's outdated items come after its current one.
    queue: BinaryHeap<(i32, u32, u32)>,
    /// Each vertex that changed sides, with the side it left.
    log: Vec<(u32, Side)>,
}

impl Pass<'_> {
    /// Keeps the moves up to the best separator met, and returns whether there were any.
    fn run(&mut self, separator: &mut Separator, gaining: Side, losing: Side) -> bool {
        let graph = self.graph;
        self.queue.clear();
        self.log.clear();
        for k in 0..self.members.len() {
            self.enter(self.members[k], &separator.sides, losing);
        }
        let lookahead = (2 * self.members.len()).min(LOOKAHEAD);
        let (mut best, mut best_moves, mut idle) = (separator.cost(), 0, 0);
        while let Some((_, _, vertex)) = self.queue.pop().filter(|_| idle <= lookahead) {
            if separator.sides[vertex as usize] != Side::Between {
                continue;
            }
            separator.put(graph, vertex, gaining);
            self.log.push((vertex, Side::Between));
            for &other in graph.around(vertex as usize) {
                if separator.sides[other as usize] == losing {
                    self.pull_in(other, separator, losing);
                }
            }
            idle += 1;
            if separator.cost() < best && separator.weights[losing as usize] > 0 {
                (best, best_moves, idle) = (separator.cost(), self.log.len(), 0);
            }
        }
        self.log.drain(best_moves..).rev().for_each(|(vertex, side)| separator.put(graph, vertex, side));
        self.members.extend(self.log.iter().filter(|entry| entry.1 == losing).map(|entry| entry.0));
        self.members.retain(|&vertex| separator.sides[vertex as usize] == Side::Between);
        best_moves > 0
    }

    fn enter(&mut self, vertex: u32, sides: &[Side], losing: Side) {
        let weight = |vertex: u32| self.graph.weights[vertex as usize] as i32;
        let around = self.graph.around(vertex as usize).iter();
        let pulled: i32 =
            around.map(|&other| weight(other) * i32::from(sides[other as usize] == losing)).sum();
        self.set_gain(vertex, weight(vertex) - pulled);
    }

    fn set_gain(&mut self, vertex: u32, gain: i32) {
        self.gains[vertex as usize] = gain;
        self.queue.push((gain, self.log.len() as u32, vertex));
    }

    fn pull_in(&mut self, vertex: u32, separator: &mut Separator, losing: Side) {
        let graph = self.graph;
        separator.put(graph, vertex, Side::Between);
        self.log.push((vertex, losing));
        self.enter(vertex, &separator.sides, losing);
        for &other in graph.around(vertex as usize) {
            if separator.sides[other as usize] == Side::Between {
                self.set_gain(other, self.gains[other as usize] + graph.weights[vertex as usize] as i32);
            }
        }
    }
}
