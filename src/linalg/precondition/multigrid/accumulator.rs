//! The sparse accumulator of row-wise matrix products (Gustavson 1978).

use std::sync::{Mutex, PoisonError};

use crate::linalg::Interrupt;
use crate::linalg::vector::resize;

/// A 2×2 block by rows.
pub(super) type Block = [f64; 4];

/// One sparse row of blocks under summation. Its entries keep the order in which they first appeared.
#[derive(Default)]
pub(super) struct Accumulator {
    /// The slot of each column. Slot 0 is never used and means that the column is absent.
    slots: Vec<u32>,
    columns: Vec<u32>,
    /// Zero beyond the used slots.
    sums: Vec<Block>,
    used: usize,
}

impl Accumulator {
    /// Adds `term(value)` in each of the columns.
    #[inline(always)]
    pub fn add_row<T>(&mut self, (columns, values): (&[u32], &[T]), term: impl Fn(&T) -> Block) {
        let mut open = self.open(columns.len());
        for k in 0..columns.len() {
            open.add(columns[k] as usize, term(&values[k]));
        }
    }

    #[inline(always)]
    pub fn add(&mut self, column: usize, term: Block) {
        self.open(1).add(column, term);
    }

    /// Makes room for `count` more columns.
    #[inline(always)]
    pub fn open(&mut self, count: usize) -> OpenRow<'_> {
        if self.used + count + 2 > self.sums.len() {
            self.grow(count);
        }
        let columns = &mut self.columns[..self.sums.len()];
        OpenRow {
            slots: &mut self.slots,
            columns,
            sums: &mut self.sums,
            used: self.used,
            total: &mut self.used,
        }
    }

    #[cold]
    fn grow(&mut self, count: usize) {
        self.columns.resize(self.used + count + 1024, 0);
        self.sums.resize(self.columns.len(), [0.0; 4]);
    }

    pub fn len(&self) -> usize {
        self.used
    }

    /// Hands over each entry, and leaves the row empty.
    #[inline(always)]
    pub fn drain(&mut self, mut visit: impl FnMut(usize, Block)) {
        let used = std::mem::take(&mut self.used);
        for slot in 1..used + 1 {
            let column = self.columns[slot] as usize;
            self.slots[column] = 0;
            visit(column, std::mem::replace(&mut self.sums[slot], [0.0; 4]));
        }
    }

    /// Removes one column. Once all are taken, [`Self::forget`] leaves the row empty.
    #[inline(always)]
    pub fn take(&mut self, column: usize) -> Block {
        let slot = std::mem::take(&mut self.slots[column]);
        std::mem::replace(&mut self.sums[slot as usize], [0.0; 4])
    }

    pub fn forget(&mut self) {
        self.used = 0;
    }
}

/// An accumulator with room reserved, held in registers.
pub(super) struct OpenRow<'a> {
    slots: &'a mut [u32],
    columns: &'a mut [u32],
    sums: &'a mut [Block],
    used: usize,
    total: &'a mut usize,
}

impl OpenRow<'_> {
    /// The sum in a column. Whether the column is new cannot be predicted, so no branch asks.
    #[inline(always)]
    pub fn at(&mut self, column: usize) -> &mut Block {
        let known = self.slots[column] as usize;
        let slot = std::hint::select_unpredictable(known == 0, self.used + 1, known);
        self.used += usize::from(known == 0);
        self.slots[column] = slot as u32;
        self.columns[slot] = column as u32;
        &mut self.sums[slot]
    }

    #[inline(always)]
    pub fn add(&mut self, column: usize, term: Block) {
        let sum = self.at(column);
        *sum = [sum[0] + term[0], sum[1] + term[1], sum[2] + term[2], sum[3] + term[3]];
    }
}

impl Drop for OpenRow<'_> {
    #[inline(always)]
    fn drop(&mut self) {
        *self.total = self.used;
    }
}

/// Accumulators that tasks borrow: as many pairs as there are threads at work.
#[derive(Default)]
pub(super) struct Accumulators(Mutex<Vec<[Accumulator; 2]>>);

impl Accumulators {
    /// Lends two empty accumulators for rows of `width` columns.
    pub fn lend(
        &self,
        width: usize,
        task: impl FnOnce(&mut Accumulator, &mut Accumulator) -> Result<(), Interrupt>,
    ) -> Result<(), Interrupt> {
        let spare = || self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let [mut first, mut second] = spare().pop().unwrap_or_default();
        if first.slots.len() < width {
            resize(&mut first.slots, width)?;
            resize(&mut second.slots, width)?;
        }
        task(&mut first, &mut second)?;
        spare().push([first, second]);
        Ok(())
    }
}
