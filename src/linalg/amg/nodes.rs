//! The rows that belong to one point of the mesh, and the aggregates of such nodes.

use std::collections::HashMap;

use crate::linalg::Csr;
use crate::linalg::hash::scattered;
use crate::linalg::sparse::{row_entries, row_span};

const NONE: u32 = u32::MAX;
/// A connection is strong from this share of the node's strongest. No measurement is recorded.
const STRONG: f64 = 0.15;
/// The most components of a field that are looked for: those of a displacement in space.
const MOST_COMPONENTS: usize = 3;

pub(super) struct Nodes {
    /// The rows of each node.
    pub rows: Vec<Vec<u32>>,
}

impl Nodes {
    /// The components of a field at one point have the same pattern.
    pub fn of(matrix: &Csr) -> Self {
        let (mut rows, mut by_pattern) = (Vec::<Vec<u32>>::new(), HashMap::new());
        for row in 0..matrix.rows() {
            let node = *by_pattern.entry(&matrix.indices()[row_span(matrix, row)]).or_insert(rows.len());
            rows.resize(rows.len().max(node + 1), Vec::new());
            rows[node].push(row as u32);
        }
        Self { rows }
    }

    /// A constant in each component, taking the rows of all nodes to be in the same order; and a random vector, which
    /// relaxation is to make smooth, for each rotation.
    pub fn guess_modes(&self, matrix: &Csr) -> Vec<Vec<f64>> {
        let order = matrix.rows();
        let components = ((order as f64 / self.rows.len() as f64).round() as usize).min(MOST_COMPONENTS);
        let mut modes = vec![vec![0.0; order]; components];
        for rows in &self.rows {
            rows.iter().enumerate().for_each(|(k, &row)| modes[k % components][row as usize] = 1.0);
        }
        let size = |i: usize| matrix.get(i, i).map_or(0.0, |pivot| pivot.sqrt().recip());
        let random = |mode: usize| (0..order).map(|i| size(i) * scattered(mode * order + i)).collect();
        modes.extend((0..components * (components - 1) / 2).map(random));
        modes
    }

    /// The rows of each aggregate: a node with its strong neighbours, and the nodes left over beside them. `jacobi` is
    /// the inverse of the diagonal, up to a factor.
    pub fn aggregates(&self, matrix: &Csr, jacobi: &[f64]) -> Vec<Vec<u32>> {
        let strong = self.strong_neighbours(matrix, jacobi);
        let (mut seeded, mut count) = (vec![NONE; strong.len()], 0);
        for (node, neighbours) in strong.iter().enumerate() {
            if seeded[node] == NONE && neighbours.iter().all(|&other| seeded[other as usize] == NONE) {
                neighbours.iter().for_each(|&other| seeded[other as usize] = count);
                (seeded[node], count) = (count, count + 1);
            }
        }
        let mut aggregates = vec![Vec::new(); count as usize];
        for (node, neighbours) in strong.iter().enumerate() {
            let mut homes =
                std::iter::once(seeded[node]).chain(neighbours.iter().map(|&other| seeded[other as usize]));
            homes
                .find(|&home| home != NONE)
                .inspect(|&home| aggregates[home as usize].extend(&self.rows[node]));
        }
        aggregates
    }

    /// By the norms of the scaled blocks, the strongest first.
    fn strong_neighbours(&self, matrix: &Csr, jacobi: &[f64]) -> Vec<Vec<u32>> {
        let mut node_of = vec![0; matrix.rows()];
        for (node, rows) in self.rows.iter().enumerate() {
            rows.iter().for_each(|&row| node_of[row as usize] = node);
        }
        let (mut squares, mut touched) = (vec![0.0; self.rows.len()], Vec::new());
        let strong = |(node, rows): (usize, &Vec<u32>)| {
            for &i in rows {
                for (j, a) in row_entries(matrix, i as usize).filter(|&(j, a)| node_of[j] != node && a != 0.0)
                {
                    touched.extend((squares[node_of[j]] == 0.0).then_some(node_of[j]));
                    squares[node_of[j]] += (a * jacobi[i as usize]) * (a * jacobi[j]);
                }
            }
            touched.sort_by(|&a, &b| f64::total_cmp(&squares[b], &squares[a]));
            let least = touched.first().map_or(0.0, |&other| STRONG.powi(2) * squares[other]);
            let is_strong = |&other: &usize| std::mem::take(&mut squares[other]) >= least;
            touched.drain(..).filter(is_strong).map(|other| other as u32).collect()
        };
        self.rows.iter().enumerate().map(strong).collect()
    }
}
