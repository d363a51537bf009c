//! The rows of every front, and where each entry of the matrix and of a child's block goes in it.
//!
//! Rows are named here by their *position*: their place in the elimination if no pivot is delayed.

use std::ops::Range;

use super::Cost;
use super::amalgamation::{Assembly, front_work};
use super::graph::{Groups, NONE, inverse};
use crate::linalg::{Csr, Interrupt, memory};

/// Where a front leaves its contribution block.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Store {
    /// Fronts at even and odd depths use two stacks, so a parent is built while its children stay in place.
    Stack(bool),
    /// The parent is in the top part, and this front is in the numbered one.
    Outbox(u8),
}

/// An entry of the lower triangle.
#[derive(Clone, Copy)]
pub(super) struct Entry {
    /// Its offset among the stored values of its column's row.
    pub source: u32,
    /// Its row in the front.
    pub row: u32,
}

pub(super) struct Symbolic {
    /// The rows of the matrix that each front eliminates. Together they give the row at each position.
    pub pivots: Groups,
    pub children: Groups,
    pub stores: Vec<Store>,
    pub part_starts: Vec<usize>,
    below_starts: Vec<usize>,
    /// The positions below each front's pivots, ascending.
    below: Vec<u32>,
    /// The row of each of those in the parent's front.
    in_parent: Vec<u32>,
    entry_starts: Vec<usize>,
    entries: Vec<Entry>,
    pub cost: Cost,
    /// The predicted time of a factorization, in assembled entries.
    pub work: f64,
}

impl Symbolic {
    /// Each row is placed beside its mate.
    pub fn new(matrix: &Csr, assembly: Assembly, mate: &[u32]) -> Result<Self, Interrupt> {
        let fronts = assembly.parent.len();
        let mut pivots = Groups::by_key(fronts, &assembly.front_of);
        place_mates_together(&mut pivots.items, mate);
        let mut symbolic = Self {
            pivots,
            children: Groups::by_key(fronts, &assembly.parent),
            stores: stores(&assembly),
            part_starts: assembly.part_starts,
            below_starts: Vec::with_capacity(fronts + 1),
            below: Vec::new(),
            in_parent: Vec::new(),
            entry_starts: Vec::with_capacity(matrix.rows() + 1),
            entries: Vec::new(),
            cost: Cost::default(),
            work: 0.0,
        };
        memory::reserve(&mut symbolic.entries, (matrix.nnz() + matrix.rows()) / 2)?;
        symbolic.below_starts.push(0);
        symbolic.entry_starts.push(0);
        let position_of = inverse(&symbolic.pivots.items);
        let (mut seen_by, mut local) = (vec![NONE; matrix.rows()], vec![0; matrix.rows()]);
        for front in 0..fronts {
            let first_entry = symbolic.entries.len();
            symbolic.collect_entries(front, matrix, &position_of);
            symbolic.collect_rows(front, first_entry, &mut seen_by)?;
            symbolic.localize(front, first_entry, &mut local);
            let (pivots, below) = (symbolic.positions(front).len(), symbolic.below(front).len());
            symbolic.cost = symbolic.cost + Cost::of_front(pivots, below);
            symbolic.work += front_work(pivots as u32, below as u32);
        }
        symbolic.below.shrink_to_fit();
        symbolic.in_parent.shrink_to_fit();
        Ok(symbolic)
    }

    /// Lists the entries in the columns of `front`, with their positions for rows.
    fn collect_entries(&mut self, front: usize, matrix: &Csr, position_of: &[u32]) {
        let (starts, columns) = (matrix.indptr().into_raw_storage(), matrix.indices());
        for position in self.positions(front) {
            let row = self.pivots.items[position] as usize;
            let all = (0..).zip(&columns[starts[row]..starts[row + 1]]);
            let all = all.map(|(source, &column)| Entry { source, row: position_of[column as usize] });
            self.entries.extend(all.filter(|entry| entry.row as usize >= position));
            self.entry_starts.push(self.entries.len());
        }
    }

    fn collect_rows(
        &mut self,
        front: usize,
        first_entry: usize,
        seen_by: &mut [u32],
    ) -> Result<(), Interrupt> {
        let (start, end) = (self.below.len(), self.positions(front).end as u32);
        let mut is_new = |row: u32| {
            row >= end && std::mem::replace(&mut seen_by[row as usize], front as u32) != front as u32
        };
        for &child in self.children.of(front) {
            let range = self.below_range(child as usize);
            memory::reserve(&mut self.below, range.len())?;
            for k in range {
                if is_new(self.below[k]) {
                    self.below.push(self.below[k]);
                }
            }
        }
        memory::reserve(&mut self.below, self.entries.len() - first_entry)?;
        self.below
            .extend(self.entries[first_entry..].iter().map(|entry| entry.row).filter(|&row| is_new(row)));
        self.below[start..].sort_unstable();
        self.below_starts.push(self.below.len());
        memory::reserve(&mut self.in_parent, self.below.len() - start)?;
        self.in_parent.resize(self.below.len(), 0);
        Ok(())
    }

    /// Turns the positions of the entries and of the children's rows into rows of the front.
    fn localize(&mut self, front: usize, first_entry: usize, local: &mut [u32]) {
        let rows = self.positions(front).chain(self.below(front).iter().map(|&row| row as usize));
        for (k, position) in rows.enumerate() {
            local[position] = k as u32;
        }
        for entry in &mut self.entries[first_entry..] {
            entry.row = local[entry.row as usize];
        }
        for &child in self.children.of(front) {
            for k in self.below_range(child as usize) {
                self.in_parent[k] = local[self.below[k] as usize];
            }
        }
    }

    pub fn order(&self) -> usize {
        self.pivots.items.len()
    }

    pub fn parts(&self) -> usize {
        self.part_starts.len() - 1
    }

    pub fn fronts_of(&self, part: usize) -> Range<usize> {
        self.part_starts[part]..self.part_starts[part + 1]
    }

    /// The positions that the top part eliminates.
    pub fn top_positions(&self) -> Range<usize> {
        self.pivots.starts[self.part_starts[self.parts() - 1]] as usize..self.order()
    }

    #[inline]
    pub fn positions(&self, front: usize) -> Range<usize> {
        self.pivots.starts[front] as usize..self.pivots.starts[front + 1] as usize
    }

    #[inline]
    fn below_range(&self, front: usize) -> Range<usize> {
        self.below_starts[front]..self.below_starts[front + 1]
    }

    #[inline]
    pub fn below(&self, front: usize) -> &[u32] {
        &self.below[self.below_range(front)]
    }

    #[inline]
    pub fn in_parent(&self, front: usize) -> &[u32] {
        &self.in_parent[self.below_range(front)]
    }

    #[inline]
    pub fn entries(&self, position: usize) -> &[Entry] {
        &self.entries[self.entry_starts[position]..self.entry_starts[position + 1]]
    }
}

/// Mates share a front, so moving the second up to the first leaves every front its rows.
fn place_mates_together(rows: &mut Vec<u32>, mate: &[u32]) {
    if mate.is_empty() {
        return;
    }
    let mut placed = Vec::with_capacity(rows.len());
    for &row in rows.iter().filter(|&&row| mate[row as usize] >= row) {
        placed.push(row);
        placed.extend(Some(mate[row as usize]).filter(|&other| other != row));
    }
    *rows = placed;
}

fn stores(assembly: &Assembly) -> Vec<Store> {
    let mut stores = vec![Store::Stack(false); assembly.parent.len()];
    for (part, range) in assembly.part_starts.windows(2).enumerate() {
        for front in (range[0]..range[1]).rev().filter(|&front| assembly.parent[front] != NONE) {
            let parent = assembly.parent[front] as usize;
            stores[front] = if parent >= range[1] {
                Store::Outbox(part as u8)
            } else {
                Store::Stack(stores[parent] == Store::Stack(false))
            };
        }
    }
    stores
}
