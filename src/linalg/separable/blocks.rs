//! Finds the dense rows of a Jacobian, and the small independent blocks into which the others fall.

use std::ops::Range;

use crate::linalg::Csr;

/// The most rows in a block. Its factor is dense, and its workspace lies on the stack. Not measured.
pub(super) const LARGEST_BLOCK: usize = 32;
/// The most dense rows. Each takes a full vector, and their number is squared in the cost.
const MOST_DENSE: usize = 64;
/// A row is dense if it has more than this many entries, and more than one in this many variables. Not measured.
const DENSE: (usize, usize) = (64, 16);

/// Rows are counted from the first constraint.
pub(super) struct Blocks {
    pub dense: Vec<u32>,
    /// The other rows, block after block.
    pub rows: Vec<u32>,
    starts: Vec<u32>,
    /// Where each row is in `rows`, which the dense rows follow.
    pub place: Vec<u32>,
}

impl Blocks {
    /// With `shared`, exactly that many first rows are dense. The error says what is wrong with the pattern.
    pub fn find(matrix: &Csr, variables: usize, shared: Option<usize>) -> Result<Self, &'static str> {
        let count = matrix.rows() - variables;
        let columns = |row: usize| &matrix.indices()[matrix.indptr().outer_inds_sz(row)];
        if (0..variables).any(|j| columns(j).partition_point(|&k| (k as usize) < variables) > 1) {
            return Err("the Hessian is not diagonal");
        }
        let is_dense = |i: usize| {
            shared
                .map_or(columns(variables + i).len() > DENSE.0.max(variables / DENSE.1), |shared| i < shared)
        };
        let dense: Vec<u32> = (0..count).filter(|&i| is_dense(i)).map(|i| i as u32).collect();
        if dense.len() > MOST_DENSE && shared.is_none() {
            return Err("more than 64 constraints are dense");
        }
        let (mut rows, mut starts, mut place) = (Vec::new(), vec![0], vec![u32::MAX; count]);
        for (k, &i) in dense.iter().enumerate() {
            place[i as usize] = (count - dense.len() + k) as u32;
        }
        for first in 0..count {
            let (start, mut next) = (rows.len(), rows.len());
            let mut reach = |i: usize, rows: &mut Vec<u32>| {
                if place[i] == u32::MAX {
                    place[i] = rows.len() as u32;
                    rows.push(i as u32);
                }
            };
            reach(first, &mut rows);
            while let Some(&i) = rows.get(next) {
                for &j in columns(variables + i as usize).iter().filter(|&&j| (j as usize) < variables) {
                    columns(j as usize)[1..]
                        .iter()
                        .for_each(|&row| reach(row as usize - variables, &mut rows));
                }
                if rows.len() - start > LARGEST_BLOCK {
                    return Err("more than 32 sparse constraints are linked by their variables");
                }
                next += 1;
            }
            starts.extend((rows.len() > start).then_some(rows.len() as u32));
        }
        Ok(Self { dense, rows, starts, place })
    }

    pub fn len(&self) -> usize {
        self.starts.len() - 1
    }

    /// The places in `rows` of these blocks.
    pub fn span(&self, blocks: Range<usize>) -> Range<usize> {
        self.starts[blocks.start] as usize..self.starts[blocks.end] as usize
    }
}
