//! The rough cost of a factorization, without ordering the whole matrix.
//!
//! A ball of rows is ordered for real, and its cost is scaled up. On a mesh the levels of a breadth-first search
//! are good separators, and their widths give the scale. On a network they are far too wide, which the ball
//! reveals, and the growth from a smaller ball is continued instead.

use super::graph::{Graph, NONE, dense_degree};
use super::levels::Levels;
use super::{Cost, ordering};
use crate::linalg::{Csr, Runtime, memory};

/// The least and the most rows in the ball. The tests hold the estimate, with all values here, within a factor of three.
const BALL: [usize; 2] = [2_000, 16_000];
/// A ball is a mesh if its true operations are at least this share of those that its levels suggest.
const MESH_SHARE: f64 = 0.3;
/// The cost of a mesh grows at most this much faster than in three dimensions, for a ball is not a block.
const MESH_MARGIN: f64 = 2.0;
/// What pairing and amalgamation add, roughly.
const PADDING: f64 = 1.5;
/// The ratio of the sizes of the two balls.
const SHRINKAGE: usize = 8;

/// Estimates what [`super::Ldlt::cost`] would return, from a few passes over the symmetric pattern.
pub(crate) fn estimate_cost(matrix: &Csr, runtime: &Runtime) -> Cost {
    let (starts, columns) = (matrix.indptr().into_raw_storage(), matrix.indices());
    let (by_levels, rows) = survey(starts, columns, dense_degree(matrix.rows()));
    let size = (rows.len() / 10).clamp(BALL[0], BALL[1]).min(rows.len());
    // If a limit of the machine ends the ordering, the caller meets it again at its next step.
    if memory::probe(size_of_val(columns)).is_err() {
        return by_levels;
    }
    let ball = Graph::of_rows(matrix, &rows[..size]);
    let ordered = |graph: &Graph| {
        ordering::best_tree(graph, ordering::TYPICAL_USES, runtime).map_or(by_levels, |tree| tree.cost())
    };
    let mut cost = ordered(&ball);
    if size < rows.len() {
        let (ball_by_levels, ratio) =
            (survey(&ball.starts, &ball.neighbours, usize::MAX).0, rows.len() as f64 / size as f64);
        let is_mesh = cost.operations >= MESH_SHARE * ball_by_levels.operations;
        let inner = (!is_mesh).then(|| ordered(&Graph::of_rows(matrix, &rows[..size / SHRINKAGE])));
        // In three dimensions the entries grow with the power 4/3 of the rows, and the operations with the square.
        let scaled = |of: fn(Cost) -> f64, steepest: f64| {
            let exponent = |inner| (of(cost) / of(inner)).log(SHRINKAGE as f64).min(steepest);
            let trend = inner.map_or(MESH_MARGIN * ratio.powf(steepest), |inner| ratio.powf(exponent(inner)));
            of(cost) * (of(by_levels) / of(ball_by_levels)).min(trend).max(ratio)
        };
        cost = Cost {
            entries: scaled(|cost| cost.entries, 4.0 / 3.0),
            operations: scaled(|cost| cost.operations, 2.0),
        };
    }
    cost = Cost { entries: PADDING * cost.entries, operations: PADDING * cost.operations };
    // Dense rows lie below every column.
    let (sparse, dense) = (rows.len() as f64, matrix.rows() - rows.len());
    let border = dense as f64;
    cost + Cost { entries: border * sparse, operations: border * (cost.entries + 0.5 * border * sparse) }
        + Cost::of_front(dense, 0)
}

/// The cost that the levels suggest, up to a constant, and the sparse rows by distance from a central one.
///
/// Dissection cuts a component into blocks about as long as it is wide, and a block whose levels have `w` rows
/// takes some `w²` entries and `w³` operations.
fn survey(starts: &[usize], neighbours: &[u32], dense: usize) -> (Cost, Vec<u32>) {
    let mut levels = Levels::new(starts, neighbours);
    for (distance, range) in levels.distance.iter_mut().zip(starts.windows(2)) {
        *distance = if range[1] - range[0] > dense { NONE - 1 } else { NONE };
    }
    let (mut cost, mut largest) = (Cost::default(), 0..0);
    for root in 0..levels.distance.len() {
        if levels.distance[root] != NONE {
            continue;
        }
        let first = levels.reached().len();
        let corner = levels.search(root as u32);
        levels.truncate(first);
        levels.search(corner);
        let component = first..levels.reached().len();
        let widths =
            levels.levels(first).map(|level| level.iter().filter(|&&row| levels.leads_on(row)).count());
        let banded: Cost =
            widths.map(|w| w.max(1) as f64).map(|w| Cost { entries: w * w, operations: w * w * w }).sum();
        let centre = levels.reached()[first + component.len() / 2];
        let middle = levels
            .levels(first)
            .find(|level| levels.distance[level[0] as usize] == levels.distance[centre as usize]);
        let middle = middle.unwrap_or_default().to_vec();
        levels.truncate(first);
        levels.search(centre);
        let across = f64::from(middle.iter().fold(1, |most, &row| levels.distance[row as usize].max(most)));
        cost = cost + Cost { entries: banded.entries / across, operations: banded.operations / across };
        largest = if component.len() > largest.len() { component } else { largest };
    }
    let (before, from_largest) = levels.reached().split_at(largest.start);
    (cost, [from_largest, before].concat())
}
