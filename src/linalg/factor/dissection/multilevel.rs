//! A separator that is found on a coarsened graph and refined on the way back (Karypis and Kumar 1998).

use super::super::graph::{Graph, NONE, number_pairs};
use super::super::levels::Levels;
use super::separator::Separator;
use crate::linalg::hash::fibonacci;
use crate::linalg::{Interrupt, Runtime, memory};

/// Coarsening stops at this many vertices. Several searches then cost next to nothing. Not measured.
const COARSEST: usize = 80;
/// Searches from which the first separator is chosen. Not measured.
const TRIALS: usize = 5;

struct Coarse {
    graph: Graph,
    /// The number of fine edges in each edge.
    strengths: Vec<u32>,
    /// The vertex that holds each vertex of the next finer graph.
    holder: Vec<u32>,
}

/// The graph must be connected. Each seed gives another coarsening.
pub(super) fn separate(graph: &Graph, seed: u32, runtime: &Runtime) -> Result<Separator, Interrupt> {
    let mut pace = runtime.pacer();
    let heaviest = (graph.weights.iter().sum::<u32>() / (COARSEST as u32 / 2)).max(4);
    let mut hierarchy: Vec<Coarse> = Vec::new();
    let coarsest = loop {
        let (finer, strengths) =
            hierarchy.last().map_or((graph, &[][..]), |last| (&last.graph, &last.strengths));
        if finer.len() <= COARSEST {
            break finer;
        }
        pace(finer.len())?;
        memory::probe(2 * size_of_val(&finer.neighbours[..]))?;
        let coarse = contract(finer, strengths, &match_heavy_edges(finer, strengths, heaviest, seed));
        if 10 * coarse.graph.len() > 9 * finer.len() {
            break finer;
        }
        hierarchy.push(coarse);
    };
    let mut levels = Levels::new(&coarsest.starts, &coarsest.neighbours);
    let mut separator = Separator::best_of((0..TRIALS).map(|trial| {
        levels.truncate(0);
        levels.search((trial * coarsest.len() / TRIALS) as u32);
        let mut separator = Separator::from_levels(coarsest, &levels);
        separator.refine(coarsest);
        separator
    }));
    while let Some(Coarse { holder, .. }) = hierarchy.pop() {
        pace(holder.len())?;
        separator.sides = holder.iter().map(|&vertex| separator.sides[vertex as usize]).collect();
        separator.refine(hierarchy.last().map_or(graph, |finer| &finer.graph));
    }
    Ok(separator)
}

/// The neighbours of a vertex with the strengths of their edges, which are one if none are given.
fn edges(graph: &Graph, strengths: &[u32], vertex: usize) -> impl Iterator<Item = (usize, u32)> {
    let range = graph.starts[vertex]..graph.starts[vertex + 1];
    range.map(|k| (graph.neighbours[k] as usize, strengths.get(k).copied().unwrap_or(1)))
}

/// The mate of each vertex, or the vertex itself. No pair is heavier than `heaviest`.
/// The seed perturbs the ratings. Zero leaves them alone, which keeps a regular mesh regular.
fn match_heavy_edges(graph: &Graph, strengths: &[u32], heaviest: u32, seed: u32) -> Vec<u32> {
    let mut mate = vec![NONE; graph.len()];
    for vertex in 0..graph.len() {
        if mate[vertex] != NONE {
            continue;
        }
        let mut best = (0.0, vertex);
        for (other, strength) in edges(graph, strengths, vertex) {
            let weight = graph.weights[vertex] + graph.weights[other];
            let chance = (other as u32 ^ (vertex as u32) << 7).wrapping_mul(fibonacci(seed)) >> 24;
            let rating = strength as f32 / weight as f32 * (1024 + chance) as f32;
            if mate[other] == NONE && weight <= heaviest && rating > best.0 {
                best = (rating, other);
            }
        }
        (mate[vertex], mate[best.1]) = (best.1 as u32, vertex as u32);
    }
    mate
}

fn contract(graph: &Graph, strengths: &[u32], mate: &[u32]) -> Coarse {
    let (holder, count) = number_pairs(mate);
    let mut coarse = Coarse {
        graph: Graph::with_capacity(count, graph.neighbours.len()),
        strengths: Vec::with_capacity(graph.neighbours.len()),
        holder,
    };
    // The edge to each coarse vertex, counted from one. It is stale if it precedes the current vertex's edges.
    let mut edge_to = vec![0; count];
    for vertex in (0..graph.len()).filter(|&vertex| mate[vertex] as usize >= vertex) {
        let (pair, first) = ([vertex, mate[vertex] as usize], coarse.strengths.len());
        let members = &pair[..if pair[1] == vertex { 1 } else { 2 }];
        for &member in members {
            for (other, strength) in edges(graph, strengths, member) {
                let target = coarse.holder[other];
                if edge_to[target as usize] > first {
                    coarse.strengths[edge_to[target as usize] - 1] += strength;
                } else if target != coarse.holder[vertex] {
                    coarse.graph.neighbours.push(target);
                    coarse.strengths.push(strength);
                    edge_to[target as usize] = coarse.strengths.len();
                }
            }
        }
        coarse.graph.close_vertex(members.iter().map(|&member| graph.weights[member]).sum());
    }
    coarse
}
