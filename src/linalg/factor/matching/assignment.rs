//! The assignment problem of a symmetric matrix, by shortest augmenting paths (Duff and Koster 2001, section 4).

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::{Costs, NONE};
use crate::linalg::{Interrupt, Runtime};

/// Entries that a search may scan in the first round. Short searches go first, so that the budget is spent where
/// it matches most rows.
const FIRST_REACH: usize = 256;
const REACH_GROWTH: usize = 32;
/// The later rounds together scan at most this many times the matrix, which keeps the work linear. Three times as many
/// changed no Krylov count on the matrices measured, and took half the set-up on banded problems.
const BUDGET_PASSES: usize = 8;
/// With this allowance, small matrices are matched to optimality whatever it takes.
const BUDGET_ALLOWANCE: usize = 200_000;
/// Passes of Ruiz's equilibration, each of which about halves the imbalance of the exponents. Not measured.
const BALANCING_PASSES: usize = 3;
const UNREACHED: i64 = i64::MAX;

enum Search {
    Matched,
    Impossible,
    TooLong,
}

/// Rows matched with columns, and duals with `row_dual[i] + column_dual[j] <= cost(i, j)`, tight where matched.
pub(super) struct Assignment<'a> {
    costs: &'a Costs,
    pub column_of: Vec<u32>,
    pub row_of: Vec<u32>,
    pub row_dual: Vec<i64>,
    pub column_dual: Vec<i64>,
    /// Some row has no augmenting path. The duals then mean nothing.
    pub is_singular: bool,
    /// Columns reached by a search that found no free column. No later path can pass through them.
    is_dead_end: Vec<bool>,
    distance: Vec<i64>,
    reached_from: Vec<u32>,
    reached: Vec<u32>,
    /// Distance, then order of arrival: among equal values the search is breadth first.
    frontier: BinaryHeap<Reverse<(i64, u32, u32)>>,
    scanned: usize,
}

impl<'a> Assignment<'a> {
    pub fn solve(costs: &'a Costs, runtime: &Runtime) -> Result<Self, Interrupt> {
        let (order, mut pace) = (costs.order(), runtime.pacer());
        pace(order)?;
        let (row_dual, column_dual) = first_duals(costs);
        let mut assignment = Self {
            costs,
            column_of: vec![NONE; order],
            row_of: vec![NONE; order],
            row_dual,
            column_dual,
            is_singular: false,
            is_dead_end: vec![false; order],
            distance: vec![UNREACHED; order],
            reached_from: vec![NONE; order],
            reached: Vec::new(),
            frontier: BinaryHeap::new(),
            scanned: 0,
        };
        assignment.match_greedily();
        assignment.match_by_searches(pace).map(|()| assignment)
    }

    /// Takes the tight diagonal entries, then the entries that are tight in both triangles.
    fn match_greedily(&mut self) {
        for diagonal_only in [true, false] {
            for i in 0..self.costs.order() {
                let is_open = |&(j, cost): &(usize, i64)| {
                    (j == i || !diagonal_only)
                        && self.column_of[j] == NONE
                        && cost == self.row_dual[i] + self.column_dual[j]
                        && cost == self.row_dual[j] + self.column_dual[i]
                };
                if self.column_of[i] == NONE
                    && let Some((j, _)) = self.costs.row(i).find(is_open)
                {
                    (self.column_of[i], self.row_of[j]) = (j as u32, i as u32);
                    (self.column_of[j], self.row_of[i]) = (i as u32, j as u32);
                }
            }
        }
    }

    fn match_by_searches(
        &mut self,
        mut pace: impl FnMut(usize) -> Result<(), Interrupt>,
    ) -> Result<(), Interrupt> {
        let is_free = |&i: &usize| self.column_of[i] == NONE && self.costs.row(i).len() > 0;
        let mut free: Vec<usize> = (0..self.costs.order()).filter(is_free).collect();
        let (mut reach, mut budget) = (FIRST_REACH, usize::MAX);
        while !free.is_empty() && self.scanned < budget {
            free.retain(|&row| {
                self.scanned >= budget
                    || pace(reach / FIRST_REACH).is_err()
                    || matches!(self.search(row, reach), Search::TooLong)
            });
            pace(free.len())?;
            budget = budget.min(self.scanned + BUDGET_PASSES * self.costs.entries.len() + BUDGET_ALLOWANCE);
            reach = reach.saturating_mul(REACH_GROWTH);
        }
        Ok(())
    }

    /// Dijkstra's algorithm on the reduced costs, from a free row to the nearest free column.
    fn search(&mut self, root: usize, reach: usize) -> Search {
        let (mut row, mut row_distance) = (root, 0);
        let (mut end, mut length) = (NONE, UNREACHED);
        let (mut arrivals, limit) = (0u32, self.scanned.saturating_add(reach));
        let outcome = loop {
            let entries = self.costs.row(row);
            if row != root && self.scanned + entries.len() > limit {
                break Search::TooLong;
            }
            self.scanned += entries.len();
            for (column, cost) in entries {
                let distance = row_distance + cost - self.row_dual[row] - self.column_dual[column];
                if distance >= length || distance >= self.distance[column] || self.is_dead_end[column] {
                    continue;
                }
                self.reached_from[column] = row as u32;
                if self.row_of[column] == NONE {
                    (end, length) = (column as u32, distance);
                    continue;
                }
                if std::mem::replace(&mut self.distance[column], distance) == UNREACHED {
                    self.reached.push(column as u32);
                }
                arrivals = arrivals.wrapping_add(1);
                self.frontier.push(Reverse((distance, arrivals, column as u32)));
            }
            match self.nearest_column() {
                Some(column) if self.distance[column] < length => {
                    (row, row_distance) = (self.row_of[column] as usize, self.distance[column]);
                }
                _ if end == NONE => break Search::Impossible,
                _ => break Search::Matched,
            }
        };
        match outcome {
            Search::Matched => self.augment(root, end, length),
            Search::Impossible => {
                self.is_singular = true;
                self.reached.iter().for_each(|&column| self.is_dead_end[column as usize] = true);
            }
            Search::TooLong => {}
        }
        self.frontier.clear();
        self.reached.drain(..).for_each(|column| self.distance[column as usize] = UNREACHED);
        outcome
    }

    fn nearest_column(&mut self) -> Option<usize> {
        std::iter::from_fn(|| self.frontier.pop())
            .find(|&Reverse((distance, _, column))| distance == self.distance[column as usize])
            .map(|Reverse((_, _, column))| column as usize)
    }

    /// Makes the path from `root` to `end` tight and exchanges its matched and unmatched entries.
    fn augment(&mut self, root: usize, end: u32, length: i64) {
        self.row_dual[root] += length;
        for &column in &self.reached {
            let gain = (length - self.distance[column as usize]).max(0);
            self.column_dual[column as usize] -= gain;
            self.row_dual[self.row_of[column as usize] as usize] += gain;
        }
        let mut column = end;
        while column != NONE {
            let row = self.reached_from[column as usize];
            self.row_of[column as usize] = row;
            column = std::mem::replace(&mut self.column_of[row as usize], column);
        }
    }
}

/// Feasible duals with a tight entry in every row and column. They start from a symmetric equilibration
/// (Ruiz 2001), under which a huge diagonal entry claims its own row and column and no other.
fn first_duals(costs: &Costs) -> (Vec<i64>, Vec<i64>) {
    let tightest = |other: &[i64]| -> Vec<i64> {
        let least = |i| costs.row(i).map(|(j, cost)| cost - other[j]).min().unwrap_or(0);
        (0..costs.order()).map(least).collect()
    };
    let mut balanced = vec![0; costs.order()];
    for _ in 0..BALANCING_PASSES {
        balanced = tightest(&balanced).iter().zip(&balanced).map(|(new, old)| (new + old) >> 1).collect();
    }
    let row_dual = tightest(&balanced);
    let column_dual = tightest(&row_dual);
    (row_dual, column_dual)
}
