//! Compressed rows that are refilled without new allocations, and the helpers that fill them in parallel.

use crate::linalg::vector::{prefetch, refill, resize};
use crate::linalg::{Interrupt, Team, memory};

/// Rows in one parallel task.
pub(super) const CHUNK: usize = 1024;
/// Entries that are asked for ahead of their use.
pub(super) const LOOKAHEAD: isize = 64;

/// Compressed rows with unsorted columns.
pub(super) struct Rows<T> {
    ends: Vec<u32>,
    columns: Vec<u32>,
    values: Vec<T>,
}

impl<T> Default for Rows<T> {
    fn default() -> Self {
        Self { ends: vec![0], columns: Vec::new(), values: Vec::new() }
    }
}

impl<T: Copy + Default> Rows<T> {
    pub fn clear(&mut self) {
        self.ends.truncate(1);
        self.columns.clear();
        self.values.clear();
    }

    pub fn count(&self) -> usize {
        self.ends.len() - 1
    }

    pub fn stored(&self) -> usize {
        self.columns.len()
    }

    /// Makes room for `entries` more entries.
    #[inline(always)]
    pub fn reserve(&mut self, entries: usize) -> Result<(), Interrupt> {
        if self.values.capacity() - self.values.len() < entries {
            memory::reserve(&mut self.columns, entries)?;
            memory::reserve(&mut self.values, entries)?;
        }
        Ok(())
    }

    #[inline(always)]
    pub fn push(&mut self, column: usize, value: T) {
        self.columns.push(column as u32);
        self.values.push(value);
    }

    #[inline(always)]
    pub fn end_row(&mut self) {
        self.ends.push(self.columns.len() as u32);
    }

    #[inline(always)]
    pub fn span(&self, row: usize) -> std::ops::Range<usize> {
        self.ends[row] as usize..self.ends[row + 1] as usize
    }

    #[inline(always)]
    pub fn row(&self, row: usize) -> (&[u32], &[T]) {
        self.view().row(row)
    }

    #[inline(always)]
    pub fn view(&self) -> View<'_, T> {
        View { ends: &self.ends, columns: &self.columns, values: &self.values[..self.columns.len()] }
    }

    #[inline(always)]
    pub fn entries(&self, row: usize) -> impl Iterator<Item = (usize, T)> + Clone {
        let (columns, values) = self.row(row);
        // A `zip` would not be inlined into the vectorized kernels.
        (0..columns.len()).map(move |k| (columns[k] as usize, values[k]))
    }

    #[inline(always)]
    pub fn row_mut(&mut self, row: usize) -> (&[u32], &mut [T]) {
        let span = self.span(row);
        (&self.columns[span.clone()], &mut self.values[span])
    }

    pub fn values_mut(&mut self) -> &mut [T] {
        &mut self.values
    }

    /// Becomes the rows of `pieces`, one after the other.
    pub fn concatenate(&mut self, pieces: &[Self]) -> Result<(), Interrupt> {
        self.clear();
        self.reserve(pieces.iter().map(Self::stored).sum())?;
        for piece in pieces {
            let offset = self.stored() as u32;
            self.ends.extend(piece.ends[1..].iter().map(|end| end + offset));
            self.columns.extend_from_slice(&piece.columns);
            self.values.extend_from_slice(&piece.values);
        }
        Ok(())
    }

    /// Becomes the transpose of `other`, which has `width` columns.
    pub fn transpose(&mut self, other: &Self, width: usize) -> Result<(), Interrupt> {
        resize(&mut self.columns, other.stored())?;
        resize(&mut self.values, other.stored())?;
        // Counts are stored two places ahead, so that filling moves each row's end into its place.
        refill(&mut self.ends, width + 2, 0)?;
        for &column in &other.columns {
            self.ends[column as usize + 2] += 1;
        }
        for row in 1..width + 2 {
            self.ends[row] += self.ends[row - 1];
        }
        for row in 0..other.count() {
            for (column, value) in other.entries(row) {
                let end = &mut self.ends[column + 1];
                self.columns[*end as usize] = row as u32;
                self.values[*end as usize] = value;
                *end += 1;
            }
        }
        self.ends.pop();
        Ok(())
    }
}

impl Rows<()> {
    #[inline(always)]
    pub fn push_row(&mut self, columns: &[u32]) -> Result<(), Interrupt> {
        memory::reserve(&mut self.columns, columns.len())?;
        self.columns.extend_from_slice(columns);
        self.values.resize(self.columns.len(), ());
        self.end_row();
        Ok(())
    }
}

/// [`Rows`] that a loop can hold in registers.
#[derive(Clone, Copy)]
pub(super) struct View<'a, T> {
    ends: &'a [u32],
    columns: &'a [u32],
    values: &'a [T],
}

impl<'a, T> View<'a, T> {
    #[inline(always)]
    pub fn row(&self, row: usize) -> (&'a [u32], &'a [T]) {
        let (end, start) = (self.ends[row + 1] as usize, self.ends[row] as usize);
        (&self.columns[start..end], &self.values[start..end])
    }

    /// The same, asking for the entries at some `distance` after the row's.
    #[inline(always)]
    pub fn row_ahead(&self, row: usize, distance: isize) -> (&'a [u32], &'a [T]) {
        let (columns, values) = self.row(row);
        prefetch(columns, distance as usize);
        prefetch(values, distance as usize);
        (columns, values)
    }
}

/// Moves the `wanted` items to the front without a branch, and counts them.
#[inline(always)]
pub(super) fn keep_first<T: Copy>(items: &mut [T], wanted: impl Fn(T) -> bool) -> usize {
    let mut count = 0;
    for k in 0..items.len() {
        items[count] = items[k];
        count += usize::from(wanted(items[k]));
    }
    count
}

/// Sets `values[i] = entry(i)` in parallel.
pub(super) fn tabulate<T: Send>(team: Team, values: &mut [T], entry: impl Fn(usize) -> T + Sync) {
    team.for_chunks(values, CHUNK, |offset, chunk| {
        for (k, value) in chunk.iter_mut().enumerate() {
            *value = entry(offset + k);
        }
    });
}
