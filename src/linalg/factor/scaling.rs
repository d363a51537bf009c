//! Symmetric equilibration in the maximum norm.

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};

use crate::linalg::shared::atomic_bits;
use crate::linalg::sparse::{AHEAD, diagonal_offset, row_span};
use crate::linalg::vector::prefetch;
use crate::linalg::{Csr, Runtime, Shifted};

const ROWS_PER_TASK: usize = 1 << 10;

/// Scales by powers of two, which round nothing, so that the largest entry of every row is near one.
pub(super) struct Scaling {
    /// The offset of each diagonal entry among the stored values.
    offsets: Vec<u32>,
    /// The rows in the order in which they are scaled, in three stages. In the first two, a task's rows have no entry
    /// in those of another task. The last has the rows that would.
    sequence: Vec<u32>,
    /// For each stage, where its tasks begin and end in the sequence.
    stages: [Vec<usize>; 3],
    /// The diagonal with its shift, unscaled.
    pub diagonal: Vec<f64>,
    pub scale: Vec<f64>,
}

impl Scaling {
    pub fn new(matrix: &Csr) -> Self {
        let (order, columns) = (matrix.rows(), |row: usize| &matrix.indices()[row_span(matrix, row)]);
        let offsets = (0..order).map(|row| diagonal_offset(matrix, row) as u32).collect();
        // The last rows, as those of constraints, have nothing after their diagonal.
        let coupled =
            (0..order).rfind(|&row| columns(row).last() > Some(&(row as u32))).map_or(0, |row| row + 1);
        let (mut sequence, mut postponed) = (Vec::with_capacity(order), Vec::new());
        let [first, second] = [coupled..order, 0..coupled].map(|stage| {
            let mut bounds = vec![sequence.len()];
            for start in stage.clone().step_by(ROWS_PER_TASK).rev() {
                let end = stage.end.min(start + ROWS_PER_TASK);
                for row in (start..end).rev() {
                    let reaches_out = columns(row).iter().any(|&j| (end..stage.end).contains(&(j as usize)));
                    if reaches_out { &mut postponed } else { &mut sequence }.push(row as u32);
                }
                bounds.push(sequence.len());
            }
            bounds
        });
        let stages = [first, second, vec![sequence.len(), order]];
        sequence.extend(postponed);
        Self { offsets, sequence, stages, diagonal: vec![0.0; order], scale: vec![1.0; order] }
    }

    /// Returns false if an entry is not finite.
    ///
    /// Large diagonal entries are brought down to one. Then each row in turn gets the largest scale that keeps
    /// its entries below one (Bunch 1971), roughly from the last to the first: raising a variable before its constraints
    /// would make a tiny diagonal entry look like a good pivot.
    pub fn equilibrate(&mut self, matrix: Shifted<'_>, runtime: &Runtime) -> bool {
        let (values, team) = (matrix.matrix.data(), runtime.team(matrix.matrix.nnz()));
        let outputs = [&mut self.diagonal[..], &mut self.scale];
        team.for_ranges(outputs, 4 * ROWS_PER_TASK, |rows, [diagonal, scale]| {
            let given = self.offsets[rows.clone()].iter().zip(&matrix.shift[rows]);
            for ((&offset, shift), (diagonal, scale)) in given.zip(diagonal.iter_mut().zip(scale)) {
                *diagonal = values[offset as usize] + shift;
                *scale = reciprocal_power(root_exponent(*diagonal).max(BIAS));
            }
        });
        let (scale, all_finite) = (atomic_bits(&mut self.scale), AtomicBool::new(true));
        for bounds in &self.stages {
            team.for_each(bounds.len() - 1, |task| {
                let task = bounds.len() - 2 - task;
                let rows = &self.sequence[bounds[task]..bounds[task + 1]];
                if !raise(matrix.matrix, rows, &self.diagonal, scale) {
                    all_finite.store(false, Relaxed);
                }
            });
        }
        all_finite.into_inner()
    }

    /// Whether each row's diagonal entry is too small to be a pivot by itself.
    pub fn weak_rows(&self) -> Vec<bool> {
        const WEAK: f64 = 1e-7;
        let is_weak = |(entry, scale): (&f64, &f64)| (entry * scale * scale).abs() < WEAK;
        self.diagonal.iter().zip(&self.scale).map(is_weak).collect()
    }
}

/// Scales the rows of one task. Returns whether their entries are finite.
fn raise(matrix: &Csr, rows: &[u32], diagonal: &[f64], scale: &[AtomicU64]) -> bool {
    let (starts, columns, values) = (matrix.indptr().into_raw_storage(), matrix.indices(), matrix.data());
    let mut all_finite = true;
    for row in rows.iter().map(|&row| row as usize) {
        let (range, diagonal) = (starts[row]..starts[row + 1], diagonal[row]);
        prefetch(values, range.start.wrapping_sub(AHEAD));
        prefetch(columns, range.start.wrapping_sub(AHEAD));
        let entries = columns[range.clone()].iter().zip(&values[range]);
        scale[row].store(0, Relaxed);
        let scale_of = |j: u32| f64::from_bits(scale[j as usize].load(Relaxed));
        let largest = entries.map(|(&j, value)| (value * scale_of(j)).to_bits() << 1).fold(0, u64::max) >> 53;
        all_finite &= largest.max(exponent(diagonal)) <= 2 * BIAS;
        let largest = largest.max(if diagonal == 0.0 { 0 } else { root_exponent(diagonal) });
        scale[row].store(reciprocal_power(if largest == 0 { BIAS } else { largest }).to_bits(), Relaxed);
    }
    all_finite
}

/// The stored exponent of one.
const BIAS: u64 = 1023;

fn exponent(value: f64) -> u64 {
    value.to_bits() << 1 >> 53
}

fn root_exponent(value: f64) -> u64 {
    (exponent(value) + BIAS) / 2
}

/// The result is kept in a range where the product of two cannot overflow.
fn reciprocal_power(exponent: u64) -> f64 {
    f64::from_bits((2 * BIAS - exponent.clamp(BIAS - 510, BIAS + 510)) << 52)
}
