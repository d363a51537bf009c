//! Second derivatives by edge pushing (Gower and Mello 2012), on names of numbers in place of numbers.
//!
//! The Hessian starts out over all vertices. From the highest down, each inner one hands its entries to the vertices
//! that it depends on. It serves within a shape, and again between the terms of a model.

/// Makes names for results: cells of a formula, or slots of the memory.
pub(crate) trait Arithmetic {
    fn sum_of_products(&mut self, products: impl ExactSizeIterator<Item = [u32; 2]>) -> u32;
}

/// A product that adds to the entry `(row, column)` and to its mirror image. `row >= column`.
#[derive(Clone, Copy)]
pub(crate) struct Entry {
    pub row: u32,
    pub column: u32,
    pub factors: [u32; 2],
}

pub(crate) struct Pushing {
    leaves: u32,
    /// The entries in the row of each inner vertex.
    waiting: Vec<Vec<Entry>>,
    /// The entries between leaves.
    pub finished: Vec<Entry>,
    /// The entries made so far.
    pub work: usize,
}

impl Pushing {
    pub fn new(leaves: usize, inner: usize) -> Self {
        Self { leaves: leaves as u32, waiting: vec![Vec::new(); inner], finished: Vec::new(), work: 0 }
    }

    /// Adds a second derivative by two operands, which may turn out to be the same vertex.
    #[inline]
    pub fn add_mixed(&mut self, first: u32, second: u32, factors: [u32; 2]) {
        self.add(first, second, factors);
        if first == second {
            self.add(first, first, factors);
        }
    }

    /// Adds to an entry.
    #[inline]
    pub fn add(&mut self, first: u32, second: u32, factors: [u32; 2]) {
        let (row, column) = (first.max(second), first.min(second));
        let list = row
            .checked_sub(self.leaves)
            .map_or(&mut self.finished, |inner| &mut self.waiting[inner as usize]);
        list.push(Entry { row, column, factors });
        self.work += 1;
    }

    /// Roughly the entries that eliminating a vertex with this many edges will make.
    pub fn cost(&mut self, vertex: u32, edges: usize) -> usize {
        let waiting = &mut self.waiting[(vertex - self.leaves) as usize];
        waiting.sort_by_key(|entry| entry.column);
        let each =
            |same: &[Entry]| edges.saturating_mul(if same[0].column == vertex { edges / 2 + 1 } else { 1 });
        waiting.chunk_by(|a, b| a.column == b.column).map(each).fold(0, usize::saturating_add)
    }

    /// `edges` are the vertices that `vertex` depends on, each with the derivative by it.
    pub fn eliminate(&mut self, vertex: u32, edges: &[(u32, u32)], arithmetic: &mut impl Arithmetic) {
        let mut waiting = std::mem::take(&mut self.waiting[(vertex - self.leaves) as usize]);
        waiting.sort_by_key(|entry| entry.column);
        for same in waiting.chunk_by(|a, b| a.column == b.column) {
            let value = arithmetic.sum_of_products(same.iter().map(|entry| entry.factors));
            for (k, &(operand, slope)) in edges.iter().enumerate() {
                if same[0].column != vertex {
                    self.add_mixed(operand, same[0].column, [value, slope]);
                    continue;
                }
                let half_pushed = arithmetic.sum_of_products([[value, slope]].into_iter());
                for &(other, other_slope) in &edges[..k] {
                    self.add_mixed(operand, other, [half_pushed, other_slope]);
                }
                self.add(operand, operand, [half_pushed, slope]);
            }
        }
    }
}
