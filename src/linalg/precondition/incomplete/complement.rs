//! The Schur complement `C - L₂₁ D₁₁ L₂₁ᵀ` of a level. Its columns do not depend on one another, so the threads share them.

use std::sync::{Mutex, PoisonError};

use super::block::{Accumulator, Block};
use super::crout::{Crout, subtract};
use super::level::Level;
use super::schur::Triangle;
use crate::linalg::{Interrupt, Runtime, Shifted, memory};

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
    let (starts, entries) = postponed_rows(level, crout)?;
    let postponed: Vec<usize> = (0..blocks).filter(|&k| crout.is_postponed[k]).collect();
    let (team, accumulators) = (runtime.team(8 * entries.len()), Mutex::new(Vec::<Accumulator>::new()));
    let spare = || accumulators.lock().unwrap_or_else(PoisonError::into_inner);
    let mut formed: Vec<Vec<(u32, Block)>> = vec![Vec::new(); TASK * ROUND];
    triangle.reset(level);
    for round in postponed.chunks(TASK * ROUND) {
        runtime.check_time()?;
        team.for_chunks(&mut formed[..round.len()], TASK, |first, columns| {
            let mut sums = spare().pop().unwrap_or_default();
            sums.reset(blocks);
            for (column, &k) in columns.iter_mut().zip(&round[first..]) {
                level.layout.load(matrix, k, |row| row >= k && crout.is_postponed[row], &mut sums);
                for &(j, entry) in &entries[starts[k]..starts[k + 1]] {
                    let (pivot, end) = crout.finished(j);
                    subtract(&mut sums, level, entry..end, pivot * level.values[entry].transposed());
                }
                sums.at(k as u32);
                column.clear();
                column.extend(sums.drain());
            }
            spare().push(sums);
        });
        for (&k, column) in round.iter().zip(&formed) {
            if triangle.push(k, column)? > limit {
                return Ok(false);
            }
        }
    }
    Ok(true)
}

/// A column of `L`, and one of its entries.
type Place = (usize, usize);

/// `L₂₁` by rows, and where each begins.
fn postponed_rows(level: &Level, crout: &Crout) -> Result<(Vec<usize>, Vec<Place>), Interrupt> {
    let places = || {
        let of =
            |j: usize| (level.columns[j].entries.start..crout.finished(j).1).map(move |entry| (j, entry));
        (0..level.columns.len()).flat_map(of)
    };
    let mut starts = vec![0; level.layout.blocks.len() + 2];
    places().for_each(|(_, entry)| starts[level.rows[entry] as usize + 2] += 1);
    (2..starts.len()).for_each(|row| starts[row] += starts[row - 1]);
    let mut entries = memory::filled(starts[starts.len() - 1], (0, 0))?;
    for place in places() {
        let next = &mut starts[level.rows[place.1] as usize + 1];
        entries[*next] = place;
        *next += 1;
    }
    Ok((starts, entries))
}
