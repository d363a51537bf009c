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

/// A multiple of the first `length` entries of a sparse vector, which adds to a row between leaves.
#[derive(Clone, Copy)]
pub(crate) struct Strip {
    pub row: u32,
    pub factor: u32,
    pub vector: u32,
    pub length: u32,
}

/// An outer product of vectors at least this long is kept as strips.
const SHORTEST_VECTOR: usize = 12;

pub(crate) struct Pushing {
    leaves: u32,
    /// The entries in the row of each inner vertex.
    waiting: Vec<Vec<Entry>>,
    /// The entries between leaves.
    pub finished: Vec<Entry>,
    makes_strips: bool,
    pub strips: Vec<Strip>,
    /// Each has ascending leaves, with their values.
    pub vectors: Vec<Vec<(u32, u32)>>,
    /// The entries made so far.
    work: usize,
    is_only_counting: bool,
    /// In a trial: which leaves have been in a block of strips, and how many positions those blocks have at least.
    is_in_block: Vec<bool>,
    positions: usize,
}

impl Pushing {
    pub fn new(leaves: usize, inner: usize) -> Self {
        let (leaves, waiting) = (leaves as u32, vec![Vec::new(); inner]);
        Self {
            leaves,
            waiting,
            finished: Vec::new(),
            makes_strips: false,
            strips: Vec::new(),
            vectors: Vec::new(),
            work: 0,
            is_only_counting: false,
            is_in_block: Vec::new(),
            positions: 0,
        }
    }

    /// Edges must then come sorted by vertex, with none twice.
    pub fn with_strips(self) -> Self {
        Self { makes_strips: true, ..self }
    }

    /// For a trial, which learns the work in little memory: it keeps no result, and few repeats of a waiting entry.
    pub fn only_counting(self) -> Self {
        Self { is_only_counting: true, is_in_block: vec![false; self.leaves as usize], ..self }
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
        self.work += 1;
        if self.is_only_counting && row < self.leaves {
            return;
        }
        let list = row
            .checked_sub(self.leaves)
            .map_or(&mut self.finished, |inner| &mut self.waiting[inner as usize]);
        if self.is_only_counting && list.len() == list.capacity() {
            list.sort_by_key(|entry| entry.column);
            list.dedup_by_key(|entry| entry.column);
            list.reserve(list.len());
        }
        list.push(Entry { row, column, factors });
    }

    /// How many of the first edges form a vector for strips.
    fn long_part(&self, edges: &[(u32, u32)]) -> usize {
        let to_leaves = || edges.partition_point(|&(vertex, _)| vertex < self.leaves);
        self.makes_strips.then(to_leaves).filter(|&count| count >= SHORTEST_VECTOR).unwrap_or(0)
    }

    /// Whether eliminating a vertex would bring the entries made, or the Hessian's positions, past about `limit`.
    pub fn would_exceed(&mut self, limit: usize, vertex: u32, edges: &[(u32, u32)]) -> bool {
        let (long, leaves) = (self.long_part(edges), self.leaves);
        let waiting = &mut self.waiting[(vertex - leaves) as usize];
        waiting.sort_by_key(|entry| entry.column);
        let (mut work, mut block) = (self.work, 0);
        for same in waiting.chunk_by(|a, b| a.column == b.column) {
            let (all, in_strips) = match same[0].column {
                column if column == vertex => (edges.len().pow(2) / 2, long.pow(2) / 2),
                column => (edges.len(), if column < leaves { long } else { 0 }),
            };
            (work, block) = (work + all - in_strips, block + in_strips);
        }
        work.max(block).max(self.positions) > limit
    }

    /// `edges` are the vertices that `vertex` depends on, each with the derivative by it.
    pub fn eliminate(&mut self, vertex: u32, edges: &[(u32, u32)], arithmetic: &mut impl Arithmetic) {
        let mut waiting = std::mem::take(&mut self.waiting[(vertex - self.leaves) as usize]);
        waiting.sort_by_key(|entry| entry.column);
        let (long, mut across) = (&edges[..self.long_part(edges)], Vec::new());
        for same in waiting.chunk_by(|a, b| a.column == b.column) {
            let (column, value) =
                (same[0].column, arithmetic.sum_of_products(same.iter().map(|entry| entry.factors)));
            if column == vertex {
                self.push_square(value, edges, long.len(), arithmetic);
                continue;
            }
            let is_kept = column < self.leaves && !long.is_empty();
            across.extend(is_kept.then_some((column, value)));
            for &(operand, slope) in &edges[if is_kept { long.len() } else { 0 }..] {
                self.add_mixed(operand, column, [value, slope]);
            }
        }
        if across.len() >= SHORTEST_VECTOR {
            self.count_block(&across, long);
            self.add_strips(&across, long);
            self.add_strips(long, &across);
        } else {
            for (column, value) in across {
                long.iter().for_each(|&(operand, slope)| self.add_mixed(operand, column, [value, slope]));
            }
        }
    }

    /// Hands on a diagonal entry. The first `long` edges give strips.
    fn push_square(
        &mut self,
        value: u32,
        edges: &[(u32, u32)],
        long: usize,
        arithmetic: &mut impl Arithmetic,
    ) {
        let mut scaled = Vec::with_capacity(long);
        for (k, &(operand, slope)) in edges.iter().enumerate() {
            let half_pushed = arithmetic.sum_of_products([[value, slope]].into_iter());
            if k < long {
                scaled.push((operand, half_pushed));
                continue;
            }
            for &(other, other_slope) in &edges[..k] {
                self.add_mixed(operand, other, [half_pushed, other_slope]);
            }
            self.add(operand, operand, [half_pushed, slope]);
        }
        if long > 0 {
            self.add_strips(&scaled, &edges[..long]);
        }
    }

    /// A leaf that has been in no block meets all of `across` for the first time, as in a long product.
    fn count_block(&mut self, across: &[(u32, u32)], long: &[(u32, u32)]) {
        if self.is_only_counting {
            let mut is_new =
                |edge: &&(u32, u32)| !std::mem::replace(&mut self.is_in_block[edge.0 as usize], true);
            across.iter().for_each(|edge| _ = is_new(&edge));
            self.positions += across.len() * long.iter().filter(is_new).count();
        }
    }

    /// Adds the lower triangle of the outer product of two vectors.
    fn add_strips(&mut self, rows: &[(u32, u32)], columns: &[(u32, u32)]) {
        self.work += rows.len() + columns.len();
        if self.is_only_counting {
            return;
        }
        let vector = self.vectors.len() as u32;
        self.vectors.push(columns.to_vec());
        for &(row, factor) in rows {
            let length = columns.partition_point(|&(column, _)| column <= row) as u32;
            self.strips.extend((length > 0).then_some(Strip { row, factor, vector, length }));
        }
    }
}
