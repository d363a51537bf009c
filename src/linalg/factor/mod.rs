//! The sparse symmetric indefinite factorization: a multifrontal LDLᵀ with threshold and delayed pivots. An LU for
//! preconditioners shares its analysis.
//!
//! `docs/factorization.md` describes the method.

mod amalgamation;
mod degree;
mod dissection;
mod estimate;
mod front;
mod graph;
mod large_front;
mod ldlt;
mod levels;
mod lu;
pub(crate) mod matching;
mod numeric;
mod ordering;
mod pairing;
mod partition;
mod pivoting;
mod plan;
mod scaling;
mod sides;
mod small;
mod small_front;
mod solve;
mod stack;
mod symbolic;
#[cfg(test)]
mod tests;
mod tree;
mod update;

pub(crate) use degree::order_pairs;
pub(crate) use estimate::estimate_cost;
pub(crate) use graph::dense_degree;
pub(crate) use ldlt::{History, Ldlt};
pub(crate) use lu::Lu;
pub(crate) use pivoting::{Repair, gill_murray};
pub(crate) use small::SmallSymmetric;

#[cfg(test)]
thread_local! {
    /// The matrices that this thread has ordered.
    pub(crate) static ORDERINGS: std::cell::Cell<usize> = const { std::cell::Cell::new(0) };
}

/// The numbers of eigenvalues of each sign. A matrix with `zero > 0` is singular to working precision.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Inertia {
    pub positive: usize,
    pub negative: usize,
    pub zero: usize,
}

impl Inertia {
    /// Counts a nonzero pivot.
    #[inline(always)]
    fn count(&mut self, pivot: f64) {
        self.positive += usize::from(pivot > 0.0);
        self.negative += usize::from(pivot < 0.0);
    }
}

impl std::ops::Add for Inertia {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self {
            positive: self.positive + other.positive,
            negative: self.negative + other.negative,
            zero: self.zero + other.zero,
        }
    }
}

/// The predicted size of a factorization.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Cost {
    /// The entries of L, with its diagonal.
    pub entries: f64,
    /// The multiply-adds of one factorization.
    pub operations: f64,
}

impl Cost {
    /// The cost of eliminating `pivots` dense columns that have `below` more rows.
    fn of_front(pivots: usize, below: usize) -> Self {
        let (p, b) = (pivots as f64, below as f64);
        Self {
            entries: p * (b + 0.5 * (p + 1.0)),
            operations: 0.5 * p * (b * (b + p) + (p * p - 1.0) * (1.0 / 3.0)),
        }
    }
}

impl std::ops::Add for Cost {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self { entries: self.entries + other.entries, operations: self.operations + other.operations }
    }
}

impl std::iter::Sum for Cost {
    fn sum<I: Iterator<Item = Self>>(costs: I) -> Self {
        costs.fold(Self::default(), |sum, cost| sum + cost)
    }
}
