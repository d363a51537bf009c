//! The pattern of `[W, Jᵀ; J, 0]` from the caller's triplets, and the triplet that fills each slot.

use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::layout::DROPPED;
use crate::linalg::{Interrupt, Runtime, Team, memory};

const ROWS_PER_TASK: usize = 2048;
/// The triplets are dealt out by so many tasks. Each needs a counter for every row.
const DEALERS: usize = 4;

/// The row and column of each triplet in the whole matrix. Either may be [`DROPPED`].
pub(super) type Positions<'a> = &'a (dyn Fn(usize) -> (u32, u32) + Sync);

/// Both triangles and the whole diagonal, by rows.
pub(super) struct Slots {
    pub offsets: Vec<usize>,
    pub columns: Vec<u32>,
    /// The first triplet at each slot, or [`DROPPED`] for a diagonal entry that the caller does not give.
    pub source: Vec<u32>,
    /// For the Hessian and the Jacobian: pairs of the first triplet at a position and a later one.
    pub repeats: [Vec<(u32, u32)>; 2],
    /// One for each slot.
    pub zeros: Vec<f64>,
}

/// The rows of one task, whose keys are `column << 32 | triplet`.
struct Band<'a> {
    rows: Range<usize>,
    keys: &'a mut [u64],
    /// The slots of each row.
    lengths: &'a mut [usize],
    repeats: [Vec<(u32, u32)>; 2],
}

impl Slots {
    /// `triplets` holds the count and the positions of the Hessian's triplets and of the Jacobian's.
    pub fn new(
        variables: usize,
        order: usize,
        triplets: [(usize, Positions<'_>); 2],
        runtime: &Runtime,
    ) -> Result<Self, Interrupt> {
        let team = runtime.team(4 * (triplets[0].0 + triplets[1].0));
        let (starts, mut keys) = keys_by_row(order, triplets, team)?;
        let (mut offsets, mut rest) = (vec![0; order + 1], keys.as_mut_slice());
        let band = |(first, lengths): (usize, _)| {
            let rows = first..order.min(first + ROWS_PER_TASK);
            let keys = rest.split_off_mut(..starts[rows.end] - starts[first]).unwrap_or_default();
            Band { rows, keys, lengths, repeats: Default::default() }
        };
        let lengths = offsets[1..].chunks_mut(ROWS_PER_TASK);
        let mut bands: Vec<Band<'_>> = (0..).step_by(ROWS_PER_TASK).zip(lengths).map(band).collect();
        team.for_chunks(&mut bands, 1, |_, band| band[0].sort_and_merge(&starts, variables));
        let repeats =
            [0, 1].map(|block| bands.iter().flat_map(|band| &band.repeats[block]).copied().collect());
        (0..order).for_each(|row| offsets[row + 1] += offsets[row]);

        let (mut columns, mut source) = (memory::zeros(offsets[order])?, memory::zeros(offsets[order])?);
        let bounds = |band: usize| [offsets[order.min(band * ROWS_PER_TASK)]; 2];
        team.for_parts([&mut columns, &mut source], order.div_ceil(ROWS_PER_TASK), &bounds, &|band,
                                                                                              [
            columns,
            source,
        ]| {
            for ((column, source), &key) in
                columns.iter_mut().zip(source).zip(&keys[starts[band * ROWS_PER_TASK]..])
            {
                (*column, *source) = ((key >> 32) as u32, key as u32);
            }
        });
        // The keys' memory serves again, which spares the system as much work as all of the above.
        keys.truncate(offsets[order]);
        let mut zeros: Vec<f64> = keys.into_iter().map(f64::from_bits).collect();
        zeros.shrink_to_fit();
        runtime.fill(&mut zeros, 0.0);
        Ok(Self { offsets, columns, source, repeats, zeros })
    }
}

impl Band<'_> {
    /// Sorts each row, and moves the first key of each column to the front of the band.
    fn sort_and_merge(&mut self, starts: &[usize], variables: usize) {
        let (base, mut kept) = (starts[self.rows.start], 0);
        for (row, length) in self.rows.clone().zip(&mut *self.lengths) {
            let (span, first) = (starts[row] - base..starts[row + 1] - base, kept);
            self.keys[span.clone()].sort_unstable();
            for slot in span {
                let key = self.keys[slot];
                if kept == first || self.keys[kept - 1] >> 32 != key >> 32 {
                    self.keys[kept] = key;
                    kept += 1;
                } else if key as u32 != DROPPED && (key >> 32) as usize <= row {
                    self.repeats[usize::from(row >= variables)]
                        .push((self.keys[kept - 1] as u32, key as u32));
                }
            }
            *length = kept - first;
        }
    }
}

/// Where each row begins, and the keys of the triplets, of their mirror images and of the diagonal.
fn keys_by_row(
    order: usize,
    triplets: [(usize, Positions<'_>); 2],
    team: Team,
) -> Result<(Vec<usize>, Vec<u64>), Interrupt> {
    let dealers = if team.is_parallel() { DEALERS } else { 1 };
    let mut counters: Vec<usize> = memory::zeros(dealers * order)?;
    team.for_chunks(&mut counters, order.max(1), |offset, counts| {
        deal(order, triplets, (offset / order, dealers), |row, _, _| counts[row as usize] += 1)
    });
    let mut starts = vec![0; order + 1];
    for row in 0..order {
        let next =
            |end: usize, dealer: usize| end + std::mem::replace(&mut counters[dealer * order + row], end);
        starts[row + 1] = (0..dealers).fold(starts[row], next);
    }
    let keys: Vec<AtomicU64> = memory::zeros(starts[order])?.into_iter().map(AtomicU64::new).collect();
    team.for_chunks(&mut counters, order.max(1), |offset, next| {
        deal(order, triplets, (offset / order, dealers), |row, column, triplet| {
            keys[next[row as usize]].store(u64::from(column) << 32 | u64::from(triplet), Relaxed);
            next[row as usize] += 1;
        })
    });
    Ok((starts, keys.into_iter().map(AtomicU64::into_inner).collect()))
}

/// Calls `entry(row, column, triplet)` on one dealer's share.
fn deal(
    order: usize,
    triplets: [(usize, Positions<'_>); 2],
    (dealer, dealers): (usize, usize),
    mut entry: impl FnMut(u32, u32, u32),
) {
    let share = |count: usize| count * dealer / dealers..count * (dealer + 1) / dealers;
    for (count, position) in triplets {
        for k in share(count) {
            let (row, column) = position(k);
            if row != DROPPED && column != DROPPED {
                entry(row, column, k as u32);
                if row != column {
                    entry(column, row, k as u32);
                }
            }
        }
    }
    share(order).for_each(|row| entry(row as u32, row as u32, DROPPED));
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use super::*;

    #[test]
    fn each_position_gets_its_first_triplet_on_any_threads() {
        let mut rng = fastrand::Rng::with_seed(1);
        for (variables, rows, count) in [(0, 0, 0), (3, 0, 9), (5, 4, 30), (3000, 2000, 150_000)] {
            let mut draw = |count: usize, rows: Range<u32>| -> Vec<(u32, u32)> {
                let position =
                    |k| (if k % 7 == 0 { DROPPED } else { rng.u32(rows.clone()) }, rng.u32(..variables));
                (0..if rows.is_empty() { 0 } else { count }).map(position).collect()
            };
            let (given, order) =
                ([draw(count, 0..variables), draw(count, variables..variables + rows)], variables + rows);
            let (mut first, mut repeats) = (BTreeMap::new(), [0; 2]);
            for (block, positions) in given.iter().enumerate() {
                for (k, &(i, j)) in positions.iter().enumerate().filter(|(_, position)| position.0 != DROPPED)
                {
                    repeats[block] += usize::from(first.contains_key(&(i, j)));
                    [(i, j), (j, i)]
                        .into_iter()
                        .for_each(|position| _ = first.entry(position).or_insert(k as u32));
                }
            }
            (0..order).for_each(|i| _ = first.entry((i, i)).or_insert(DROPPED));
            for threads in [1, 3] {
                let triplets: [(usize, Positions<'_>); 2] =
                    [(given[0].len(), &|k| given[0][k]), (given[1].len(), &|k| given[1][k])];
                let slots =
                    Slots::new(variables as usize, order as usize, triplets, &Runtime::new(threads)).unwrap();
                let row = |(i, ends): (u32, &[usize])| (ends[0]..ends[1]).map(move |slot| (i, slot));
                let found = (0..).zip(slots.offsets.windows(2)).flat_map(row);
                assert!(
                    found.map(|(i, slot)| ((i, slots.columns[slot]), slots.source[slot])).eq(first.clone())
                );
                assert_eq!(
                    (slots.repeats.map(|pairs| pairs.len()), slots.zeros),
                    (repeats, vec![0.0; first.len()])
                );
            }
        }
    }
}
