//! Exact minimum degree on the small pieces that dissection leaves, with sets of bits.
//!
//! Degrees count the surrounding separators too (Liu 1989), which an ordering of the piece alone would miss.

use super::super::graph::{Graph, NONE};
use crate::linalg::hash::fibonacci;
use crate::linalg::vector::vectorized;

/// The most vertices in a piece.
pub(super) const LARGEST: usize = 128;
/// Vertices that can be told apart. Any further neighbours of the piece are not counted.
const BITS: usize = 512;

type Set = [u64; BITS / 64];

/// Numbers vertices as they are met, in a table with open addressing.
struct Numbering {
    table: [(u32, u16); 2 * BITS],
    count: usize,
}

impl Numbering {
    fn of(&mut self, vertex: u32) -> Option<usize> {
        let mut slot = (fibonacci(vertex) >> 22) as usize;
        while self.table[slot].0 != vertex {
            if self.table[slot].0 != NONE {
                slot = (slot + 1) % self.table.len();
            } else if self.count == BITS {
                return None;
            } else {
                self.table[slot] = (vertex, self.count as u16);
                self.count += 1;
            }
        }
        Some(usize::from(self.table[slot].1))
    }
}

/// Reorders at most [`LARGEST`] vertices of `graph`.
pub(super) fn order(graph: &Graph, vertices: &mut [u32]) {
    let mut numbering = Numbering { table: [(NONE, 0); 2 * BITS], count: 0 };
    let piece = vertices.to_vec();
    piece.iter().for_each(|&vertex| _ = numbering.of(vertex));
    let mut around = vec![Set::default(); piece.len()];
    for (set, &vertex) in around.iter_mut().zip(&piece) {
        for bit in graph.around(vertex as usize).iter().filter_map(|&other| numbering.of(other)) {
            set[bit / 64] |= 1 << (bit % 64);
        }
    }
    vectorized(
        #[inline(always)]
        || eliminate(&mut around, |step, k| vertices[step] = piece[k]),
    );
}

#[inline(always)]
fn eliminate(around: &mut [Set], mut record: impl FnMut(usize, usize)) {
    let mut keys = [u32::MAX; LARGEST];
    for (k, set) in around.iter().enumerate() {
        keys[k] = key(set, k);
    }
    for step in 0..around.len() {
        let chosen = keys.iter().fold(u32::MAX, |least, &key| least.min(key)) as usize % LARGEST;
        let clique = around[chosen];
        keys[chosen] = u32::MAX;
        record(step, chosen);
        let mut inside = u128::from(clique[0]) | u128::from(clique[1]) << 64;
        inside &= u128::MAX >> (LARGEST - around.len());
        while inside != 0 {
            let k = inside.trailing_zeros() as usize;
            inside &= inside - 1;
            around[k].iter_mut().zip(clique).for_each(|(word, added)| *word |= added);
            around[k][k / 64] &= !(1 << (k % 64));
            around[k][chosen / 64] &= !(1 << (chosen % 64));
            keys[k] = key(&around[k], k);
        }
    }
}

/// Sorts by degree, and then by number.
#[inline(always)]
fn key(set: &Set, k: usize) -> u32 {
    set.iter().map(|word| word.count_ones()).sum::<u32>() * LARGEST as u32 + k as u32
}
