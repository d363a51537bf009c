//! The sparse accumulator of row-wise matrix products (Gustavson 1978).

use std::sync::{Mutex, PoisonError};

use super::vector::prefetch;
use super::{Interrupt, memory};

/// One sparse row under summation. Its entries keep the order in which they first appeared.
#[derive(Default)]
pub(super) struct Accumulator<T> {
    /// By column, and zero where there is no entry.
    sums: Vec<T>,
    is_present: Vec<bool>,
    /// The first `used` are those of the entries.
    columns: Vec<u32>,
    used: usize,
}

impl<T: Clone + Default> Accumulator<T> {
    /// The memory comes zeroed from the system, so that a thread pays only for the columns that it touches.
    pub fn widen(&mut self, width: usize) -> Result<(), Interrupt> {
        if self.columns.len() <= width {
            memory::probe(width * (size_of::<T>() + size_of::<u64>()))?;
            (self.sums, self.is_present) = (vec![T::default(); width], vec![false; width]);
            self.columns = vec![0; width + 1];
        }
        Ok(())
    }

    #[inline(always)]
    pub fn open(&mut self) -> OpenRow<'_, T> {
        let width = self.sums.len();
        OpenRow {
            sums: &mut self.sums,
            is_present: &mut self.is_present[..width],
            columns: &mut self.columns,
            used: self.used,
            total: &mut self.used,
        }
    }

    /// The sums of an empty row, for one whose columns are known. Each that is touched must be taken again.
    #[inline(always)]
    pub fn sums(&mut self) -> &mut [T] {
        &mut self.sums
    }

    pub fn columns(&self) -> &[u32] {
        &self.columns[..self.used]
    }

    pub fn entries(&self) -> impl Iterator<Item = (usize, &T)> {
        self.columns().iter().map(|&column| (column as usize, &self.sums[column as usize]))
    }

    pub fn len(&self) -> usize {
        self.used
    }

    /// Hands over each entry, and leaves the row empty.
    #[inline(always)]
    pub fn drain(&mut self, mut visit: impl FnMut(usize, T)) {
        let (is_present, sums) = (&mut self.is_present[..self.sums.len()], &mut self.sums[..]);
        for &column in &self.columns[..std::mem::take(&mut self.used)] {
            is_present[column as usize] = false;
            // The next rows tend to have the next columns.
            prefetch(sums, column as usize + 6);
            visit(column as usize, std::mem::take(&mut sums[column as usize]));
        }
    }
}

/// An accumulator that is held in registers.
pub(super) struct OpenRow<'a, T> {
    sums: &'a mut [T],
    is_present: &'a mut [bool],
    columns: &'a mut [u32],
    used: usize,
    total: &'a mut usize,
}

impl<T: Default> OpenRow<'_, T> {
    /// Whether the column is new cannot be predicted, so no branch asks.
    #[inline(always)]
    pub fn at(&mut self, column: usize) -> &mut T {
        self.columns[self.used] = column as u32;
        self.used += usize::from(!std::mem::replace(&mut self.is_present[column], true));
        &mut self.sums[column]
    }

    /// Removes one column. Once all are taken, [`Self::forget`] leaves the row empty.
    #[inline(always)]
    pub fn take(&mut self, column: usize) -> T {
        self.is_present[column] = false;
        std::mem::take(&mut self.sums[column])
    }

    pub fn forget(&mut self) {
        self.used = 0;
    }
}

impl<T> Drop for OpenRow<'_, T> {
    #[inline(always)]
    fn drop(&mut self) {
        *self.total = self.used;
    }
}

/// Accumulators that tasks borrow: as many pairs as there are threads at work, the wider one first.
#[derive(Default)]
pub(super) struct Accumulators<T>(Mutex<Vec<[Accumulator<T>; 2]>>);

impl<T: Clone + Default> Accumulators<T> {
    /// Lends two empty accumulators for rows of these `widths`.
    pub fn lend(
        &self,
        widths: [usize; 2],
        task: impl FnOnce(&mut Accumulator<T>, &mut Accumulator<T>) -> Result<(), Interrupt>,
    ) -> Result<(), Interrupt> {
        let spare = || self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let [mut wide, mut narrow] = spare().pop().unwrap_or_default();
        let (first, second) =
            if widths[0] >= widths[1] { (&mut wide, &mut narrow) } else { (&mut narrow, &mut wide) };
        first.widen(widths[0])?;
        second.widen(widths[1])?;
        task(first, second)?;
        spare().push([wide, narrow]);
        Ok(())
    }
}
