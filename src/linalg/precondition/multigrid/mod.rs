//! Algebraic multigrid for the saddle-point matrices of problems constrained by differential equations.
//!
//! Each equation is matched with the state that it determines, controls are eliminated, and one smoothed-aggregation
//! V-cycle relaxes each state together with its multiplier. `docs/multigrid.md` describes the method.

mod accumulator;
mod affinity;
mod aggregate;
mod blocks;
mod coarsest;
mod condense;
mod finest;
mod hierarchy;
mod labels;
mod layout;
mod level;
mod matching;
mod modes;
mod pivots;
mod reuse;
mod roles;
mod rows;
#[cfg(test)]
mod tests;
mod transfer;

use super::Refusal;
use crate::linalg::sparse::{row_entries as entries, row_span as span};
use crate::linalg::{Runtime, Shifted};
use hierarchy::Hierarchy;
use roles::{Role, Roles};

/// The relaxed unknowns at which coarsening ends, over the square root of the matrix's entries. The cost of the coarsest
/// factorization grows like the square of its order, and so stays in proportion. Not measured.
const COARSE_SHARE: f64 = 0.5;
/// The same once a Krylov solve has been slow. A rich coarsest level resolves the interplay of active bounds.
const RICH_COARSE_SHARE: f64 = 4.0;
/// The cycles between two updates that count as slow. No measurement is recorded for it, or for the richer share.
const SLOW: usize = 14;
/// A coarsest level of this order is cheap even when it is full. Not measured.
const LEAST_COARSE_SIZE: usize = 200;

/// An approximate inverse of `[W + Σ, Jᵀ; J, -D]`.
pub(crate) struct Multigrid {
    roles: Roles,
    entries: usize,
    hierarchy: Option<Hierarchy>,
    /// The cycles since the last update.
    cycles: usize,
    coarse_share: f64,
}

impl Multigrid {
    /// Classifies the unknowns in a few passes. `may_be_state` has an entry for each primal row, and an equation is a later
    /// row whose shift is exactly zero. The values of W are not used.
    pub fn plan(matrix: Shifted<'_>, may_be_state: &[bool], runtime: &Runtime) -> Result<Self, Refusal> {
        let (roles, entries) = (Roles::classify(matrix, may_be_state, runtime)?, matrix.matrix.nnz());
        Ok(Self { roles, entries, hierarchy: None, cycles: 0, coarse_share: COARSE_SHARE })
    }

    /// The predicted multiply-adds of one update and of one application.
    pub fn cost(&self) -> (f64, f64) {
        let border = self.roles.with(Role::Border).count() as f64;
        let coarsest = border + self.coarse_size() as f64 / 2.0;
        let (update, apply) = Self::least_cost(self.entries);
        (update + coarsest.powi(3) / 6.0, apply + coarsest.powi(2))
    }

    /// The same without the coarsest level, which is known before a matrix with so many `entries` is planned for.
    pub fn least_cost(entries: usize) -> (f64, f64) {
        (40.0 * entries as f64, 8.0 * entries as f64)
    }

    /// Whether the equations look like one scalar equation at one time, the kind that the cycle suits best.
    pub fn is_scalar(&self) -> bool {
        self.roles.is_scalar
    }

    fn coarse_size(&self) -> usize {
        LEAST_COARSE_SIZE.max((self.coarse_share * (self.entries as f64).sqrt()) as usize)
    }

    /// Builds or refreshes the cycle for new values on the same pattern. With `rebuild`, nothing that depends on
    /// earlier values is reused. Returns the excess of negative pivots, a hint of negative curvature.
    pub fn update(
        &mut self,
        matrix: Shifted<'_>,
        coarse_size: Option<usize>,
        rebuild: bool,
        runtime: &Runtime,
    ) -> Result<usize, Refusal> {
        let old = self.hierarchy.take();
        let has_parameters = old.as_ref().is_some_and(Hierarchy::has_parameters)
            || self.roles.field_needs_coarsening(matrix.matrix);
        let mut hierarchy = match old.filter(|old| !rebuild && old.has_parameters() == has_parameters) {
            Some(hierarchy) => hierarchy,
            None => Hierarchy::new(matrix, &self.roles, has_parameters, runtime)?,
        };
        if rebuild | (std::mem::take(&mut self.cycles) >= SLOW) {
            self.coarse_share = RICH_COARSE_SHARE;
        }
        let coarse_size = coarse_size.unwrap_or(self.coarse_size());
        let excess = hierarchy.update(matrix, &self.roles, coarse_size, runtime)?;
        self.hierarchy = Some(hierarchy);
        Ok(excess)
    }

    /// Applies one cycle. It is the identity until an update has succeeded.
    pub fn apply(&mut self, residual: &[f64], out: &mut [f64], runtime: &Runtime) {
        self.cycles += 1;
        match &mut self.hierarchy {
            Some(hierarchy) => hierarchy.apply(residual, out, runtime),
            None => out.copy_from_slice(residual),
        }
    }
}
