//! The Schur complement `C - L₂₁ D₁₁ L₂₁ᵀ` of a level. Its columns do not depend on one another, so the threads share them.

use super::block::Block;
use super::crout::{Crout, subtract};
use super::level::Level;
use super::schur::Triangle;
use crate::linalg::accumulator::Accumulators;
use crate::linalg::sort::counting_sort;
use crate::linalg::{Interrupt, Runtime, Shifted, Team, memory};

/// The columns of one task, and the tasks between two looks at the clock and at the fill.
const TASK: usize = 32;
const ROUND: usize = 32;

/// Forms the lower triangle after [`Crout::eliminate`]. Gives up, returning false, beyond `limit` blocks.
pub(super) fn complement(
    matrix: Shifted<'_>,
    (level, crout): (&Level, &Crout),
    triangle: &mut Triangle,
    limit: usize,
    runtime: &Runtime,
) -> Result<bool, Interrupt> {
    let blocks = level.layout.blocks.len();
    // `L₂₁` by rows: for each entry its column, and its distance from the end of that column's postponed entries.
    let (starts, entries) = counting_sort(blocks, 1, Team::SERIAL, |_, rows| {
        for (j, column) in level.columns.iter().enumerate() {
            let end = crout.finished(j).1;
            (column.entries.start..end)
                .for_each(|k| rows.put(level.rows[k] as usize, j as u32, (end - k) as u32));
        }
    })?;
    let postponed: Vec<usize> = (0..blocks).filter(|&k| crout.is_postponed[k]).collect();
    let (team, accumulators) = (runtime.team(8 * entries.len()), Accumulators::default());
    let mut formed: Vec<[Vec<(u32, Block)>; TASK]> = vec![Default::default(); ROUND];
    triangle.reset(level)?;
    for round in postponed.chunks(TASK * ROUND) {
        runtime.check_time()?;
        team.try_each(&mut formed[..round.len().div_ceil(TASK)], |task, columns| {
            accumulators.lend([blocks, 0], |sums, _| {
                for (column, &k) in columns.iter_mut().zip(&round[task * TASK..]) {
                    level.layout.load(matrix, k, |row| row >= k && crout.is_postponed[row], sums);
                    for &entry in &entries[starts[k]..starts[k + 1]] {
                        let (pivot, end) = crout.finished((entry >> 32) as usize);
                        let first = end - entry as u32 as usize;
                        subtract(sums, level, first..end, pivot * level.values[first].transposed());
                    }
                    sums.open().at(k);
                    memory::assign(column, sums.len(), [])?;
                    sums.drain(|row, value| column.push((row as u32, value)));
                }
                Ok(())
            })
        })?;
        for (&k, column) in round.iter().zip(formed.as_flattened()) {
            if triangle.push(k, column)? > limit {
                return Ok(false);
            }
        }
    }
    Ok(true)
}
