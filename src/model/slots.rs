//! The pattern of `[W, Jᵀ; J, 0]` from the caller's triplets, and the triplet that fills each slot.

use std::ops::Range;

use super::layout::DROPPED;
use crate::linalg::sort::{Buckets, counting_sort};
use crate::linalg::{Interrupt, Runtime, memory};

pub(super) const ROWS_PER_TASK: usize = 2048;
/// The triplets are dealt out by so many tasks. Each needs a counter for every row.
const DEALERS: usize = 4;
/// Fewer triplets are mapped within a second, whatever the time limit, so that the solve has a point to return.
const CLOCKED_TRIPLETS: usize = 1 << 22;

/// The row and column of each triplet in the whole matrix. Either may be [`DROPPED`].
pub(super) type Positions<'a> = &'a (dyn Fn(usize) -> (u32, u32) + Sync);

/// Both triangles and the whole diagonal, by rows.
#[derive(Default)]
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
        let count = triplets[0].0 + triplets[1].0;
        let check_time = || if count < CLOCKED_TRIPLETS { Ok(()) } else { runtime.check_time() };
        check_time()?;
        let team = runtime.team(4 * count);
        let dealers = if team.is_parallel() { DEALERS } else { 1 };
        let (starts, mut keys) = counting_sort(order, dealers, team, |dealer, rows| {
            deal(order, triplets, (dealer, dealers), rows)
        })?;
        let (mut offsets, mut rest) = (vec![0; order + 1], keys.as_mut_slice());
        let band = |(first, lengths): (usize, _)| {
            let rows = first..order.min(first + ROWS_PER_TASK);
            let keys = rest.split_off_mut(..starts[rows.end] - starts[first]).unwrap_or_default();
            Band { rows, keys, lengths, repeats: Default::default() }
        };
        let lengths = offsets[1..].chunks_mut(ROWS_PER_TASK);
        let mut bands: Vec<Band<'_>> = (0..).step_by(ROWS_PER_TASK).zip(lengths).map(band).collect();
        team.try_each(&mut bands, |_, band| {
            check_time().and_then(|()| band.sort_and_merge(&starts, variables))
        })?;
        let mut repeats: [Vec<_>; 2] = Default::default();
        for (block, all) in repeats.iter_mut().enumerate() {
            let lists = || bands.iter().map(|band| &band.repeats[block]);
            memory::assign(all, lists().map(Vec::len).sum(), lists().flatten().copied())?;
        }
        drop(bands);
        (0..order).for_each(|row| offsets[row + 1] += offsets[row]);

        let (mut columns, mut source) = (memory::zeros(offsets[order])?, memory::zeros(offsets[order])?);
        let bounds = |band: usize| [offsets[order.min(band * ROWS_PER_TASK)]; 2];
        let unpack = |band: usize, [columns, source]: [&mut [u32]; 2]| {
            for ((column, source), &key) in
                columns.iter_mut().zip(source).zip(&keys[starts[band * ROWS_PER_TASK]..])
            {
                (*column, *source) = ((key >> 32) as u32, key as u32);
            }
        };
        team.for_parts([&mut columns, &mut source], order.div_ceil(ROWS_PER_TASK), &bounds, &unpack);
        // The keys' memory serves again, which saves the system as much work as all of the above.
        keys.truncate(offsets[order]);
        let mut zeros: Vec<f64> = keys.into_iter().map(f64::from_bits).collect();
        zeros.shrink_to_fit();
        runtime.fill(&mut zeros, 0.0);
        Ok(Self { offsets, columns, source, repeats, zeros })
    }
}

impl Band<'_> {
    /// Sorts each row, and moves the first key of each column to the front of the band.
    fn sort_and_merge(&mut self, starts: &[usize], variables: usize) -> Result<(), Interrupt> {
        let (base, mut end) = (starts[self.rows.start], 0);
        for (row, length) in self.rows.clone().zip(&mut *self.lengths) {
            let (span, first) = (starts[row] - base..starts[row + 1] - base, end);
            self.keys[span.clone()].sort_unstable();
            for slot in span {
                let key = self.keys[slot];
                if end == first || self.keys[end - 1] >> 32 != key >> 32 {
                    self.keys[end] = key;
                    end += 1;
                } else if key as u32 != DROPPED && (key >> 32) as usize <= row {
                    let repeats = &mut self.repeats[usize::from(row >= variables)];
                    memory::reserve(repeats, 1)?;
                    repeats.push((self.keys[end - 1] as u32, key as u32));
                }
            }
            *length = end - first;
        }
        Ok(())
    }
}

/// Puts one dealer's share of the triplets, of their mirror images and of the diagonal into their rows.
fn deal(
    order: usize,
    triplets: [(usize, Positions<'_>); 2],
    (dealer, dealers): (usize, usize),
    rows: &mut Buckets<'_>,
) {
    let share = |count: usize| count * dealer / dealers..count * (dealer + 1) / dealers;
    for (count, position) in triplets {
        for k in share(count) {
            let (row, column) = position(k);
            if row != DROPPED && column != DROPPED {
                rows.put(row as usize, column, k as u32);
                if row != column {
                    rows.put(column as usize, row, k as u32);
                }
            }
        }
    }
    share(order).for_each(|row| rows.put(row, row as u32, DROPPED));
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
