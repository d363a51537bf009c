//! The rows of every front, and where each entry of the matrix and of a child's block goes in it.
//!
//! A row is *named* by its place in the elimination if no pivot is delayed. Where a part touches a row that a
//! later part eliminates, it uses a name of its own for it, a *ghost*, so that parts share no data in a solve.

use std::ops::Range;

use super::Cost;
use super::amalgamation::{Assembly, front_work};
use super::graph::{Groups, NONE, inverse};
use super::partition::Partition;
use crate::linalg::{Csr, Interrupt, Runtime, memory};

/// Where a front leaves its contribution.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Store {
    /// Fronts at even and odd depths use two stacks, so a parent is built while its children stay in place.
    Stack(bool),
    /// The parent is in another part, among whose children this front's part has the given place.
    Outbox(u8),
}

/// An entry below the diagonal.
#[derive(Clone, Copy, Default)]
pub(super) struct Entry {
    pub row: u32,
    pub column: u32,
}

pub(super) struct Symbolic {
    /// The rows of the matrix that each front eliminates. Together they give the row of each name.
    pub pivots: Groups,
    /// The name of each row.
    pub name_of: Vec<u32>,
    pub children: Groups,
    pub stores: Vec<Store>,
    pub parts: Partition,
    /// The name that each ghost stands for, by parts. The ghosts' own names follow those of the rows.
    pub ghosts: Groups,
    below_starts: Vec<usize>,
    /// The names of the rows below each front's pivots.
    below: Vec<u32>,
    /// The row of each of those in the parent's front, ascending.
    in_parent: Vec<u32>,
    entry_starts: Vec<u32>,
    entries: Vec<Entry>,
    /// The offset of each entry among the stored values.
    sources: Vec<u32>,
    pub cost: Cost,
    /// The predicted time of a factorization, in assembled entries.
    pub work: f64,
}

impl Symbolic {
    /// Each row is placed beside its mate, if mates are given.
    pub fn new(matrix: &Csr, assembly: Assembly, mate: &[u32], runtime: &Runtime) -> Result<Self, Interrupt> {
        let (order, fronts) = (matrix.rows(), assembly.parent.len());
        let entries = (matrix.nnz() - order) / 2;
        let mut pivots = Groups::by_key(fronts, &assembly.front_of);
        place_mates_together(&mut pivots.items, mate);
        let mut symbolic = Self {
            name_of: Vec::new(),
            pivots,
            children: Groups::by_key(fronts, &assembly.parent),
            stores: stores(&assembly),
            parts: assembly.parts,
            ghosts: Groups::default(),
            below_starts: vec![0; fronts + 1],
            below: Vec::new(),
            in_parent: Vec::new(),
            entry_starts: vec![0; fronts + 1],
            entries: memory::filled(entries + 1, Entry::default())?,
            sources: memory::filled(entries + 1, 0)?,
            cost: Cost::default(),
            work: 0.0,
        };
        let name_of = inverse(&symbolic.pivots.items);
        let (mut seen_by, mut local) = (vec![NONE; order], vec![0; order]);
        let mut pace = runtime.pacer();
        for front in 0..fronts {
            symbolic.collect_entries(front, matrix, &name_of);
            symbolic.collect_rows(front, &mut seen_by)?;
            symbolic.localize(front, &mut local);
            let (pivots, below) = (symbolic.own(front).len(), symbolic.below(front).len());
            symbolic.cost = symbolic.cost + Cost::of_front(pivots, below);
            symbolic.work += front_work(pivots as u32, below as u32);
            pace(pivots + below)?;
        }
        symbolic.below.shrink_to_fit();
        symbolic.in_parent.shrink_to_fit();
        symbolic.name_of = name_of;
        local.fill(0);
        symbolic.name_ghosts(&mut local);
        Ok(symbolic)
    }

    /// Lists the entries in the columns of `front`, with names for their rows.
    fn collect_entries(&mut self, front: usize, matrix: &Csr, name_of: &[u32]) {
        let (starts, columns) = (matrix.indptr().into_raw_storage(), matrix.indices());
        let mut next = self.entry_starts[front] as usize;
        for (column, name) in (0..).zip(self.own(front)) {
            let original = self.pivots.items[name] as usize;
            for source in starts[original]..starts[original + 1] {
                // Every entry is written, and kept only if it is below the diagonal: a branch would be a toss-up.
                let row = name_of[columns[source] as usize];
                (self.entries[next], self.sources[next]) = (Entry { row, column }, source as u32);
                next += usize::from(row as usize > name);
            }
        }
        self.entry_starts[front + 1] = next as u32;
    }

    fn collect_rows(&mut self, front: usize, seen_by: &mut [u32]) -> Result<(), Interrupt> {
        let (start, end) = (self.below.len(), self.own(front).end as u32);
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
        let entries = &self.entries[self.entry_range(front)];
        memory::reserve(&mut self.below, entries.len())?;
        self.below.extend(entries.iter().map(|entry| entry.row).filter(|&row| is_new(row)));
        self.below[start..].sort_unstable();
        self.below_starts[front + 1] = self.below.len();
        memory::reserve(&mut self.in_parent, self.below.len() - start)?;
        self.in_parent.resize(self.below.len(), 0);
        Ok(())
    }

    /// Turns the names in the entries and in the children's rows into rows of the front.
    fn localize(&mut self, front: usize, local: &mut [u32]) {
        let names = self.own(front).chain(self.below(front).iter().map(|&name| name as usize));
        names.enumerate().for_each(|(row, name)| local[name] = row as u32);
        let range = self.entry_range(front);
        for entry in &mut self.entries[range] {
            entry.row = local[entry.row as usize];
        }
        for &child in self.children.of(front) {
            for k in self.below_range(child as usize) {
                self.in_parent[k] = local[self.below[k] as usize];
            }
        }
    }

    /// `ghost_of` starts as zeros.
    fn name_ghosts(&mut self, ghost_of: &mut [u32]) {
        let order = self.order() as u32;
        self.ghosts.starts.push(0);
        for part in 0..self.parts.len() {
            let (fronts, first_ghost) = (self.parts.fronts(part), order + self.ghosts.items.len() as u32);
            let end = self.pivots.starts[fronts.end];
            let names = &mut self.below[self.below_starts[fronts.start]..self.below_starts[fronts.end]];
            for name in names.iter_mut().filter(|name| **name >= end) {
                if ghost_of[*name as usize] < first_ghost {
                    ghost_of[*name as usize] = order + self.ghosts.items.len() as u32;
                    self.ghosts.items.push(*name);
                }
                *name = ghost_of[*name as usize];
            }
            self.ghosts.starts.push(self.ghosts.items.len() as u32);
        }
    }

    pub fn order(&self) -> usize {
        self.pivots.items.len()
    }

    /// The names of the rows that a front eliminates if none is delayed.
    #[inline]
    pub fn own(&self, front: usize) -> Range<usize> {
        self.pivots.starts[front] as usize..self.pivots.starts[front + 1] as usize
    }

    #[inline]
    fn below_range(&self, front: usize) -> Range<usize> {
        self.below_starts[front]..self.below_starts[front + 1]
    }

    #[inline]
    fn entry_range(&self, front: usize) -> Range<usize> {
        self.entry_starts[front] as usize..self.entry_starts[front + 1] as usize
    }

    #[inline]
    pub fn below(&self, front: usize) -> &[u32] {
        &self.below[self.below_range(front)]
    }

    #[inline]
    pub fn in_parent(&self, front: usize) -> &[u32] {
        &self.in_parent[self.below_range(front)]
    }

    pub fn sources(&self, fronts: Range<usize>) -> &[u32] {
        &self.sources[self.entry_starts[fronts.start] as usize..self.entry_starts[fronts.end] as usize]
    }

    #[inline]
    pub fn entries(&self, front: usize) -> &[Entry] {
        &self.entries[self.entry_range(front)]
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

fn stores(Assembly { parent, parts, .. }: &Assembly) -> Vec<Store> {
    let mut stores = vec![Store::Stack(false); parent.len()];
    for part in 0..parts.len() {
        let place =
            (0..parts.len()).find_map(|up| parts.children.of(up).iter().position(|&k| k as usize == part));
        let fronts = parts.fronts(part);
        for front in fronts.clone().rev().filter(|&front| parent[front] != NONE) {
            let up = parent[front] as usize;
            stores[front] = match place {
                Some(place) if up >= fronts.end => Store::Outbox(place as u8),
                _ => Store::Stack(stores[up] == Store::Stack(false)),
            };
        }
    }
    stores
}
