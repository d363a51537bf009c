//! The sparse sums that join terms: of multiples of slots, and of products of two.

/// Sums of a constant and of multiples of slots.
#[derive(Default)]
pub(super) struct Sums {
    constants: Vec<f64>,
    lengths: Vec<u32>,
    slots: Vec<u32>,
    factors: Vec<f64>,
}

impl Sums {
    pub fn len(&self) -> usize {
        self.lengths.len()
    }

    pub fn push(&mut self, constant: f64, summands: impl Iterator<Item = (u32, f64)>) {
        let start = self.slots.len();
        for (slot, factor) in summands {
            self.slots.push(slot);
            self.factors.push(factor);
        }
        self.constants.push(constant);
        self.lengths.push((self.slots.len() - start) as u32);
    }

    pub fn write(&self, memory: &[f64], results: &mut [f64]) {
        self.each().zip(results).for_each(|(sum, result)| *result = total(sum, memory));
    }

    /// Puts each sum into its slot, where later ones may read it.
    pub fn store(&self, memory: &mut [f64], targets: &[u32]) {
        self.each().zip(targets).for_each(|(sum, &target)| memory[target as usize] = total(sum, memory));
    }

    fn each(&self) -> impl Iterator<Item = (f64, &[u32], &[f64])> {
        let mut end = 0;
        self.constants.iter().zip(&self.lengths).map(move |(&constant, &length)| {
            let range = end..end + length as usize;
            end = range.end;
            (constant, &self.slots[range.clone()], &self.factors[range])
        })
    }
}

#[inline(always)]
fn total((constant, slots, factors): (f64, &[u32], &[f64]), memory: &[f64]) -> f64 {
    let add = |sum: f64, (&slot, factor): (&u32, &f64)| sum + factor * memory[slot as usize];
    if slots.len() < 16 {
        return slots.iter().zip(factors).fold(0.0, add) + constant;
    }
    // Four partial sums do not wait for one another.
    let ((slots, last_slots), (factors, last_factors)) = (slots.as_chunks::<4>(), factors.as_chunks::<4>());
    let mut parts = [0.0; 4];
    for (slots, factors) in slots.iter().zip(factors) {
        parts = std::array::from_fn(|k| add(parts[k], (&slots[k], &factors[k])));
    }
    last_slots.iter().zip(last_factors).fold(parts.iter().sum(), add) + constant
}

/// The product of two slots, which is added to a slot or to an entry of a result.
#[derive(Clone, Copy)]
pub(super) struct Product {
    pub target: u32,
    pub factors: [u32; 2],
}

/// What zero times an undefined number is.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Zeros {
    Ordinary,
    /// Zero. It is needed where a branch that is not chosen reads an inner variable.
    Absorbing,
}

impl Zeros {
    #[inline(always)]
    pub fn times(self, a: f64, b: f64) -> f64 {
        if self == Self::Absorbing && (a == 0.0 || b == 0.0) { 0.0 } else { a * b }
    }
}

impl Product {
    #[inline(always)]
    fn value(&self, memory: &[f64], zeros: Zeros) -> f64 {
        zeros.times(memory[self.factors[0] as usize], memory[self.factors[1] as usize])
    }
}

/// The positions of a matrix, which arrive row by row, and may repeat.
pub(super) struct Structure {
    pub positions: Vec<[u32; 2]>,
    /// For each column, the index of its last position.
    latest: Vec<u32>,
}

impl Structure {
    pub fn new(columns: usize) -> Self {
        Self { positions: Vec::new(), latest: vec![0; columns] }
    }

    #[inline]
    pub fn index(&mut self, position: [u32; 2]) -> u32 {
        let index = &mut self.latest[position[1] as usize];
        if self.positions.get(*index as usize) != Some(&position) {
            *index = self.positions.len() as u32;
            self.positions.push(position);
        }
        *index
    }
}

pub(super) fn add_products(products: &[Product], memory: &[f64], zeros: Zeros, result: &mut [f64]) {
    products.iter().for_each(|product| result[product.target as usize] += product.value(memory, zeros));
}

/// A range of slots, each of which is a constant plus products of slots before it.
pub(super) struct Ledger {
    first_slot: usize,
    constants: Vec<f64>,
    products: Vec<Product>,
}

impl Ledger {
    pub fn new(first_slot: usize) -> Self {
        Self { first_slot, constants: Vec::new(), products: Vec::new() }
    }

    pub fn end(&self) -> usize {
        self.first_slot + self.constants.len()
    }

    /// Adds a slot, and returns it.
    pub fn push(&mut self, constant: f64, products: impl Iterator<Item = [u32; 2]>) -> u32 {
        let target = self.end() as u32;
        self.constants.push(constant);
        self.products.extend(products.map(|factors| Product { target, factors }));
        target
    }

    pub fn run(&self, memory: &mut [f64], zeros: Zeros) {
        memory[self.first_slot..self.end()].copy_from_slice(&self.constants);
        self.products
            .iter()
            .for_each(|product| memory[product.target as usize] += product.value(memory, zeros));
    }
}

/// Without an early exit, so that it runs in vector lanes.
pub(super) fn are_finite(values: &[f64]) -> bool {
    // The exponent overflows into the sign if it is all ones.
    let carry = |value: &f64| (value.to_bits() & f64::INFINITY.to_bits()) + f64::MIN_POSITIVE.to_bits();
    values.iter().map(carry).fold(0, |any, carry| any | carry) >> 63 == 0
}
