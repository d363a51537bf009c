//! What one solve leaves for the next on the same problem: the map from triplets to slots, the analysed
//! factorization, and its vectors.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Mutex, PoisonError};

use super::layout::Layout;
use super::matrix::DerivativeMatrix;
use crate::linalg::factor::Ldlt;
use crate::linalg::spares::{self, Spares};
use crate::problem::Triplets;

/// Larger things are not kept: an idle problem should hold little memory.
const MOST_TRIPLETS: usize = 1 << 18;
const MOST_FACTOR_ENTRIES: usize = 1 << 21;

/// The caller's structures of the Jacobian and the Hessian.
pub(super) struct Structures([Triplets; 2]);

impl Structures {
    pub fn if_small(jacobian: Triplets, hessian: Triplets) -> Option<Self> {
        (jacobian.rows.len() + hessian.rows.len() <= MOST_TRIPLETS).then_some(Self([jacobian, hessian]))
    }
}

impl Drop for Structures {
    fn drop(&mut self) {
        for Triplets { rows, columns, .. } in std::mem::take(&mut self.0) {
            [rows, columns].into_iter().for_each(spares::give);
        }
    }
}

struct Kept {
    structures: Structures,
    layout: Layout,
    matrix: DerivativeMatrix,
    factors: Option<Ldlt>,
}

/// Where that waits between solves.
#[derive(Default)]
pub(crate) struct Shelf {
    kept: Mutex<Option<Kept>>,
    spares: Mutex<Spares>,
    is_stocked: AtomicBool,
}

impl Shelf {
    /// Runs a solve on the vectors that the last has left. No lock is held meanwhile.
    pub fn with_spares<R>(&self, solve: impl FnOnce() -> R) -> R {
        let shelved = || self.spares.lock().unwrap_or_else(PoisonError::into_inner);
        let mut spares = std::mem::take(&mut *shelved());
        let outcome = spares.serve(solve);
        *shelved() = spares;
        outcome
    }

    /// Whether the last solve was small enough for all of it to be kept.
    pub(super) fn is_filled(&self) -> bool {
        let kept = self.kept.lock().unwrap_or_else(PoisonError::into_inner);
        kept.as_ref().is_some_and(|kept| kept.factors.is_some() && spares::keeps(kept.matrix.csr.rows()))
    }

    /// Empties the shelf, and returns what it held if that was made for this pattern.
    pub(super) fn take(
        &self,
        structures: [&Triplets; 2],
        layout: &Layout,
    ) -> Option<(DerivativeMatrix, Option<Ldlt>)> {
        let kept = self.kept.lock().unwrap_or_else(PoisonError::into_inner).take()?;
        (kept.structures.0.each_ref() == structures && kept.layout == *layout)
            .then(|| (kept.matrix.cleared(), kept.factors))
    }

    pub(super) fn put(
        &self,
        structures: Structures,
        layout: Layout,
        matrix: DerivativeMatrix,
        factors: Option<Ldlt>,
    ) {
        if !self.is_stocked.swap(true, Relaxed) {
            // The next solve reads its own pattern before it can compare, and then leaves this one's memory.
            let Layout { variables, rows, fixed, pinned } = &layout;
            [variables, rows, fixed, pinned]
                .into_iter()
                .for_each(|kept| spares::stock::<u32>(kept.capacity()));
            let indices = structures.0.iter().flat_map(|given| [&given.rows, &given.columns]);
            indices.for_each(|kept| spares::stock::<i32>(kept.capacity()));
        }
        let factors = factors.filter(|factors| factors.entries() <= MOST_FACTOR_ENTRIES);
        *self.kept.lock().unwrap_or_else(PoisonError::into_inner) =
            Some(Kept { structures, layout, matrix, factors });
    }
}
