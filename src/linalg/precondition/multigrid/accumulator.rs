//! The sparse accumulator of row-wise matrix products (Gustavson 1978).

use std::sync::{Mutex, PoisonError};

use super::blocks::Block;
use super::rows::resize;
use crate::linalg::Interrupt;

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
    /// Adds `term(value)` in each of the columns. Whether a column is new cannot be predicted, so no branch asks.
    #[inline(always)]
    pub fn add_row<T>(&mut self, (columns, values): (&[u32], &[T]), term: impl Fn(&T) -> Block) {
        self.add_all(columns.len(), columns.iter().zip(values).map(|(&j, value)| (j as usize, term(value))));
    }

    #[inline(always)]
    pub fn add(&mut self, column: usize, term: Block) {
        self.add_all(1, std::iter::once((column, term)));
    }

    #[inline(always)]
    fn add_all(&mut self, count: usize, terms: impl Iterator<Item = (usize, Block)>) {
        if self.used + count + 2 > self.sums.len() {
            self.grow(count);
        }
        let (slots, sums, mut used) = (&mut self.slots[..], &mut self.sums[..], self.used);
        let columns = &mut self.columns[..sums.len()];
        for (column, term) in terms {
            let known = slots[column] as usize;
            let slot = std::hint::select_unpredictable(known == 0, used + 1, known);
            used += usize::from(known == 0);
            slots[column] = slot as u32;
            columns[slot] = column as u32;
            let sum = sums[slot];
            sums[slot] = [sum[0] + term[0], sum[1] + term[1], sum[2] + term[2], sum[3] + term[3]];
        }
        self.used = used;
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
        for (&column, sum) in self.columns.iter().zip(&mut self.sums).skip(1).take(used) {
            self.slots[column as usize] = 0;
            visit(column as usize, std::mem::take(sum));
        }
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
            resize(&mut first.slots, width, 0)?;
            resize(&mut second.slots, width, 0)?;
        }
        task(&mut first, &mut second)?;
        spare().push([first, second]);
        Ok(())
    }
}
