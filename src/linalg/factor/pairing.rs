//! A partner for each row with a negligible diagonal, so that the two can form a 2×2 pivot.
//!
//! The matching is greedy by size, and completed along augmenting paths of large entries. It only guides the
//! ordering: the numeric factorization tests every pivot and delays those that fail.

use super::graph::{NONE, dense_degree};
use crate::linalg::sparse::{row_entries, row_span};
use crate::linalg::{Csr, Interrupt, Runtime};

/// The rounds of the matching take entries of at least these fractions of the largest in their row. Not measured.
const FRACTIONS: [f64; 3] = [0.99, 0.1, 1e-4];
/// Rows that one search for an augmenting path may visit. It keeps the work linear. Not measured.
const SEARCH_LIMIT: usize = 200;

/// The mate of each row, or the row itself.
pub(super) fn pair_rows(matrix: &Csr, weak: &[bool], runtime: &Runtime) -> Result<Vec<u32>, Interrupt> {
    let (order, mut pace) = (matrix.rows(), runtime.pacer());
    let mut pairing = Pairing {
        matrix,
        dense: dense_degree(order),
        largest: vec![0.0; order],
        mate: (0..order as u32).collect(),
        reached_from: vec![NONE; order],
        queue: Vec::new(),
    };
    let mut waiting: Vec<usize> = (0..order).filter(|&row| weak[row] && pairing.is_sparse(row)).collect();
    for &row in &waiting {
        pairing.largest[row] = pairing.partners(row, 0.0).fold(0.0, |most, (_, size)| size.max(most));
    }
    for fraction in FRACTIONS {
        waiting.retain(|&row| !pairing.is_single(row) || pairing.largest[row] > 0.0);
        waiting.retain(|&row| pairing.is_single(row) && !pairing.take_free(row, fraction));
        waiting.retain(|&row| {
            pairing.is_single(row) && pace(pairing.queue.len()).is_ok() && !pairing.augment(row, fraction)
        });
        pace(waiting.len())?;
    }
    Ok(pairing.mate)
}

struct Pairing<'a> {
    matrix: &'a Csr,
    dense: usize,
    /// The largest entry of each row that needs a partner, and zero for the others.
    largest: Vec<f64>,
    mate: Vec<u32>,
    reached_from: Vec<u32>,
    queue: Vec<u32>,
}

impl Pairing<'_> {
    fn degree(&self, row: usize) -> usize {
        row_span(self.matrix, row).len()
    }

    fn is_sparse(&self, row: usize) -> bool {
        self.degree(row) <= self.dense
    }

    fn is_single(&self, row: usize) -> bool {
        self.mate[row] as usize == row
    }

    fn partners(&self, row: usize, fraction: f64) -> impl Iterator<Item = (usize, f64)> {
        let least = fraction * self.largest[row];
        let sizes = row_entries(self.matrix, row).map(|(column, value)| (column, value.abs()));
        sizes.filter(move |&(column, size)| size >= least && column != row && self.is_sparse(column))
    }

    /// Of the single partners, the one with the fewest entries makes the least fill.
    fn free_partner(&self, row: usize, fraction: f64, root: usize) -> Option<usize> {
        let columns = self.partners(row, fraction).map(|(column, _)| column);
        columns.filter(|&j| self.is_single(j) && j != root).min_by_key(|&j| self.degree(j))
    }

    fn join(&mut self, row: usize, column: usize) {
        (self.mate[row], self.mate[column]) = (column as u32, row as u32);
    }

    fn take_free(&mut self, row: usize, fraction: f64) -> bool {
        self.free_partner(row, fraction, row).map(|column| self.join(row, column)).is_some()
    }

    /// Searches breadth first for a chain of rows that can each give up their partner for another.
    fn augment(&mut self, root: usize, fraction: f64) -> bool {
        let (mut queue, mut reached_from) =
            (std::mem::take(&mut self.queue), std::mem::take(&mut self.reached_from));
        queue.clear();
        queue.push(root as u32);
        let (mut next, mut end) = (0, None);
        while end.is_none() && next < queue.len().min(SEARCH_LIMIT) {
            let row = queue[next] as usize;
            next += 1;
            end = self.free_partner(row, fraction, root).map(|column| (row, column));
            for (column, _) in self.partners(row, fraction) {
                let holder = self.mate[column] as usize;
                let unseen = reached_from[holder] == NONE && reached_from[column] == NONE;
                if unseen && holder != column && self.largest[holder] > 0.0 {
                    reached_from[holder] = row as u32;
                    queue.push(holder as u32);
                }
            }
        }
        let found = end.is_some();
        while let Some((row, column)) = end {
            end = (row != root).then(|| (reached_from[row] as usize, self.mate[row] as usize));
            self.join(row, column);
        }
        for &row in &queue {
            reached_from[row as usize] = NONE;
        }
        (self.queue, self.reached_from) = (queue, reached_from);
        found
    }
}
