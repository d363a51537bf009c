//! What one solve leaves for the next on the same problem: the map from triplets to slots, and the analysed factorization.

use std::sync::{Mutex, PoisonError};

use super::layout::Layout;
use super::matrix::DerivativeMatrix;
use crate::linalg::factor::Ldlt;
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

struct Kept {
    structures: Structures,
    layout: Layout,
    matrix: DerivativeMatrix,
    factors: Option<Ldlt>,
}

/// Where that waits between solves.
#[derive(Default)]
pub(crate) struct Shelf(Mutex<Option<Kept>>);

impl Shelf {
    /// Empties the shelf, and returns what it held if that was made for this pattern.
    pub(super) fn take(
        &self,
        structures: [&Triplets; 2],
        layout: &Layout,
    ) -> Option<(DerivativeMatrix, Option<Ldlt>)> {
        let kept = self.0.lock().unwrap_or_else(PoisonError::into_inner).take()?;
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
        let factors = factors.filter(|factors| factors.entries() <= MOST_FACTOR_ENTRIES);
        *self.0.lock().unwrap_or_else(PoisonError::into_inner) =
            Some(Kept { structures, layout, matrix, factors });
    }
}
