//! Nested dissection (George 1973).
//!
//! Each separator is the better of a refined level of a breadth-first search and a multilevel one (Karypis and
//! Kumar 1998). The first is cheap, and on some meshes smaller; the second is given up where it does not win.

mod leaf;
mod multilevel;
mod separator;

use std::ops::Range;

use self::separator::{Separator, Side};
use super::degree::minimum_degree;
use super::graph::{Graph, NONE};
use super::levels::Levels;
use crate::linalg::{Interrupt, Runtime, Team};

/// The multilevel method is given up after losing this many times in a row on the way down. Pieces of one mesh are
/// alike. Not measured.
const CHANCES: u8 = 2;
/// It wins if its separator costs less than this share of the other. Not measured.
const WINNING_SHARE: f64 = 0.97;
/// A graph whose separator leaves a larger share than this on one side is not cut. This bounds the recursion.
const LARGEST_SIDE: f64 = 0.85;

/// What the multilevel method may spend on a piece.
#[derive(Clone, Copy)]
struct Effort {
    trials: usize,
    /// The losses that it has left.
    chances: u8,
}

/// The vertices in the order of their elimination. The first separator is the best of `trials` multilevel ones.
pub(super) fn nested_dissection(
    graph: &Graph,
    trials: usize,
    runtime: &Runtime,
) -> Result<Vec<u32>, Interrupt> {
    let (mut order, core) = peel(graph);
    let (peeled, piece) = (order.len(), graph.induced(&core));
    order.extend(core);
    let effort = Effort { trials, chances: CHANCES };
    let team = runtime.team(100 * piece.neighbours.len());
    Dissection { whole: graph, runtime }.dissect(piece, &mut order[peeled..], effort, team)?;
    Ok(order)
}

/// Splits off the vertices that can be eliminated with at most one neighbour left, which makes no fill.
fn peel(graph: &Graph) -> (Vec<u32>, Vec<u32>) {
    let vertices = || 0..graph.len() as u32;
    let mut degree: Vec<u32> = vertices().map(|vertex| graph.around(vertex as usize).len() as u32).collect();
    let mut peeled: Vec<u32> = vertices().filter(|&vertex| degree[vertex as usize] <= 1).collect();
    let mut next = 0;
    while let Some(&vertex) = peeled.get(next) {
        for &other in graph.around(vertex as usize) {
            degree[other as usize] -= 1;
            if degree[other as usize] == 1 {
                peeled.push(other);
            }
        }
        next += 1;
    }
    (peeled, vertices().filter(|&vertex| degree[vertex as usize] > 1).collect())
}

struct Dissection<'a> {
    whole: &'a Graph,
    runtime: &'a Runtime,
}

impl Dissection<'_> {
    /// Reorders `vertices`, which are those of the whole graph that `piece` consists of.
    fn dissect(
        &self,
        piece: Graph,
        vertices: &mut [u32],
        effort: Effort,
        team: Team,
    ) -> Result<(), Interrupt> {
        if piece.len() <= leaf::LARGEST {
            leaf::order(self.whole, vertices);
            return Ok(());
        }
        self.runtime.check_time()?;
        let Some((sides, effort)) = bisect(&piece, effort, team, self.runtime)? else {
            return minimum_degree(&piece, self.runtime).map(|order| permute(vertices, &order));
        };
        let members = |side: Side| (0..piece.len() as u32).filter(|&k| sides[k as usize] == side).collect();
        let groups: [Vec<u32>; 3] = [Side::Left, Side::Right, Side::Between].map(members);
        permute(vertices, &groups.concat());
        let (left, right) = team.join(|| piece.induced(&groups[0]), || piece.induced(&groups[1]));
        drop((piece, sides, groups));
        let (first, rest) = vertices.split_at_mut(left.len());
        let second = &mut rest[..right.len()];
        let (left, right) = team
            .join(|| self.dissect(left, first, effort, team), || self.dissect(right, second, effort, team));
        left.and(right)
    }
}

fn permute(vertices: &mut [u32], order: &[u32]) {
    let permuted: Vec<u32> = order.iter().map(|&k| vertices[k as usize]).collect();
    vertices.copy_from_slice(&permuted);
}

/// The side of each vertex, and the effort for the two sides.
fn bisect(
    graph: &Graph,
    mut effort: Effort,
    team: Team,
    runtime: &Runtime,
) -> Result<Option<(Vec<Side>, Effort)>, Interrupt> {
    let mut levels = Levels::new(&graph.starts, &graph.neighbours);
    let far = levels.search(0);
    if levels.reached().len() < graph.len() {
        return Ok(Some((share_components(&mut levels), effort)));
    }
    let mut others: Vec<_> = (0..if effort.chances > 0 { effort.trials } else { 0 }).map(|_| None).collect();
    let (mut best, searched) = team.join(
        || {
            let mut level = Separator::from_corners(graph, &mut levels, far);
            level.refine(graph);
            level
        },
        || {
            team.try_each(&mut others, |seed, other| {
                multilevel::separate(graph, seed as u32, runtime).map(|found| *other = Some(found))
            })
        },
    );
    searched?;
    if !others.is_empty() {
        let other = Separator::best_of(others.into_iter().flatten());
        effort.trials = effort.trials.div_ceil(2);
        effort.chances =
            if other.cost() < WINNING_SHARE * best.cost() { CHANCES } else { effort.chances - 1 };
        best = if other.cost() < best.cost() { other } else { best };
    }
    let count = |side: Side| best.sides.iter().filter(|&&other| other == side).count();
    let (left, right) = (count(Side::Left), count(Side::Right));
    Ok((left.min(right) > 0 && left.max(right) as f64 <= LARGEST_SIDE * graph.len() as f64)
        .then_some((best.sides, effort)))
}

/// Deals the components, from the largest down, to the side that has fewer vertices.
fn share_components(levels: &mut Levels<'_>) -> Vec<Side> {
    let mut components = vec![Range { start: 0, end: levels.reached().len() }];
    for root in 0..levels.distance.len() {
        if levels.distance[root] == NONE {
            let start = levels.reached().len();
            levels.search(root as u32);
            components.push(start..levels.reached().len());
        }
    }
    components.sort_by_key(|component| std::cmp::Reverse(component.len()));
    let (mut sides, mut sizes) = (vec![Side::Left; levels.distance.len()], [0; 2]);
    for component in components {
        let side = if sizes[0] <= sizes[1] { Side::Left } else { Side::Right };
        sizes[side as usize] += component.len();
        levels.reached()[component].iter().for_each(|&vertex| sides[vertex as usize] = side);
    }
    sides
}
