//! The Hessian's structure, and the sums that give its entries.
//!
//! Most contributions are single products, each with its position. The square of a long sum would need as many as its
//! Hessian has entries, and a regression has thousands of such squares. So those stay outer products, which are added
//! row by row through a dense vector (Gustavson 1978).

use std::ops::Range;

use rustc_hash::FxHashMap;

use super::limit::{self, MOST_PRODUCTS};
use super::sums::{Product, Structure, Zeros, add_products};
use crate::error::Result;
use crate::pattern::{Entry, Pushing, Strip};

/// One system's part of the Hessian.
#[derive(Default)]
pub(super) struct Hessian {
    products: Vec<Product>,
    /// Sorted by row.
    strips: Vec<Strip>,
    /// For each row that has strips, the range of its entries in the structure.
    rows: Vec<Range<usize>>,
    /// For each vector, its list in `columns`, and where its slots begin.
    vectors: Vec<(usize, usize)>,
    /// No two are equal.
    columns: Vec<Vec<u32>>,
    slots: Vec<u32>,
    values: Vec<f64>,
    /// Zero between rows.
    dense_row: Vec<f64>,
}

impl Hessian {
    fn with_strips(mut strips: Vec<Strip>, vectors: Vec<Vec<(u32, u32)>>, variables: usize) -> Self {
        strips.sort_by_key(|strip| strip.row);
        let dense_row = vec![0.0; if strips.is_empty() { 0 } else { variables }];
        let (mut hessian, mut lists) = (Self { strips, dense_row, ..Self::default() }, FxHashMap::default());
        for vector in vectors {
            let columns: Vec<_> = vector.iter().map(|&(column, _)| column).collect();
            let list = *lists.entry(columns).or_insert_with_key(|columns| {
                hessian.columns.push(columns.clone());
                hessian.columns.len() - 1
            });
            hessian.vectors.push((list, hessian.slots.len()));
            hessian.slots.extend(vector.iter().map(|&(_, slot)| slot));
        }
        hessian
    }

    pub fn is_empty(&self) -> bool {
        self.products.is_empty() && self.strips.is_empty()
    }

    pub fn add(&mut self, memory: &[f64], zeros: Zeros, structure: &[[u32; 2]], entries: &mut [f64]) {
        add_products(&self.products, memory, zeros, entries);
        self.values.clear();
        self.values.extend(self.slots.iter().map(|&slot| memory[slot as usize]));
        for (strips, range) in self.strips.chunk_by(|a, b| a.row == b.row).zip(&self.rows) {
            for strip in strips {
                let ((list, first), length) = (self.vectors[strip.vector as usize], strip.length as usize);
                let (columns, values) = (&self.columns[list][..length], &self.values[first..][..length]);
                add_multiple(memory[strip.factor as usize], columns, values, zeros, &mut self.dense_row);
            }
            for (entry, &[_, column]) in entries[range.clone()].iter_mut().zip(&structure[range.clone()]) {
                *entry += std::mem::take(&mut self.dense_row[column as usize]);
            }
        }
    }
}

/// `columns` ascend, and are not empty.
fn add_multiple(factor: f64, columns: &[u32], values: &[f64], zeros: Zeros, row: &mut [f64]) {
    let span = &mut row[columns[0] as usize..=columns[columns.len() - 1] as usize];
    if span.len() == columns.len() && zeros == Zeros::Ordinary {
        span.iter_mut().zip(values).for_each(|(sum, value)| *sum += factor * value);
    } else {
        columns
            .iter()
            .zip(values)
            .for_each(|(&column, &value)| row[column as usize] += zeros.times(factor, value));
    }
}

/// Goes through the strips of one system, row by row.
struct Cursor {
    next_strip: usize,
    /// The last row in which each list of columns was seen.
    seen_in: Vec<Option<u32>>,
}

impl Cursor {
    fn new(hessian: &Hessian) -> Self {
        Self { next_strip: 0, seen_in: vec![None; hessian.columns.len()] }
    }

    /// Visits the columns of the row's strips, some more than once. Returns whether it has any.
    fn visit_row(&mut self, hessian: &Hessian, row: u32, mut visit: impl FnMut(u32)) -> bool {
        let first = self.next_strip;
        for strip in hessian.strips[first..].iter().take_while(|strip| strip.row == row) {
            let (list, _) = hessian.vectors[strip.vector as usize];
            if self.seen_in[list].replace(row) != Some(row) {
                hessian.columns[list][..strip.length as usize].iter().for_each(|&column| visit(column));
            }
            self.next_strip += 1;
        }
        self.next_strip > first
    }
}

/// Counts the positions, if they could be too many. The single entries have `columns`, with each row's from its start.
fn check_size(starts: &[usize], columns: &[u32], hessians: [&Hessian; 2]) -> Result<()> {
    let strips = hessians.iter().flat_map(|hessian| &hessian.strips);
    if columns.len() + strips.map(|strip| strip.length as usize).sum::<usize>() <= MOST_PRODUCTS {
        return Ok(());
    }
    let (mut cursors, mut last_rows, mut count) =
        (hessians.map(Cursor::new), vec![u32::MAX; starts.len()], 0);
    for (row, ends) in (0..).zip(starts.windows(2)) {
        let mut visit = |column: u32| {
            count += usize::from(std::mem::replace(&mut last_rows[column as usize], row) != row)
        };
        columns[ends[0]..ends[1]].iter().copied().for_each(&mut visit);
        for (cursor, hessian) in cursors.iter_mut().zip(hessians) {
            cursor.visit_row(hessian, row, &mut visit);
        }
        limit::check("Hessian", count)?;
    }
    Ok(())
}

/// The positions that the systems have between them, row by row, and each system's sums.
pub(super) fn merge(variables: usize, systems: [Pushing; 2]) -> Result<(Vec<[u32; 2]>, [Hessian; 2])> {
    let mut parts = systems
        .map(|system| (system.finished, Hessian::with_strips(system.strips, system.vectors, variables)));
    // A counting sort by rows. `places` first holds the columns, and then their positions' indices.
    let entries = || parts.iter().flat_map(|(entries, _)| entries);
    let mut starts = vec![0; variables + 1];
    entries().for_each(|entry| starts[entry.row as usize + 1] += 1);
    (0..variables).for_each(|row| starts[row + 1] += starts[row]);
    let (mut places, mut next) = (vec![0; starts[variables]], starts.clone());
    let advance = |next: &mut [usize], entry: &Entry| {
        next[entry.row as usize] += 1;
        next[entry.row as usize] - 1
    };
    entries().for_each(|entry| places[advance(&mut next, entry)] = entry.column);

    check_size(&starts, &places, parts.each_ref().map(|(_, hessian)| hessian))?;
    let mut structure = Structure::new(variables);
    let mut cursors = parts.each_ref().map(|(_, hessian)| Cursor::new(hessian));
    for row in 0..variables as u32 {
        let first = structure.positions.len();
        for place in &mut places[starts[row as usize]..starts[row as usize + 1]] {
            *place = structure.index([row, *place]);
        }
        for ((_, hessian), cursor) in parts.iter_mut().zip(&mut cursors) {
            let has_strips = cursor.visit_row(hessian, row, |column| _ = structure.index([row, column]));
            hessian.rows.extend(has_strips.then_some(first..structure.positions.len()));
        }
    }
    let mut product =
        |entry: Entry| Product { target: places[advance(&mut starts, &entry)], factors: entry.factors };
    let hessians = parts.map(|(entries, hessian)| Hessian {
        products: entries.into_iter().map(&mut product).collect(),
        ..hessian
    });
    Ok((structure.positions, hessians))
}
