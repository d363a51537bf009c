//! A problem as its caller defined it: sizes, bounds and functions, checked and copied.

use super::arguments::copy_in;
use super::callbacks::Functions;
use super::guard::invalid;
use super::types::Index;
use crate::solution::Stop;

/// The most variables and constraints together. With the slacks of restoration, indices then stay within 32 bits.
const MOST_UNKNOWNS: i64 = 500_000_000;

/// The sizes, as the caller gave them.
#[derive(Clone, Copy)]
pub(super) struct Shape {
    pub n: Index,
    pub m: Index,
    pub nele_jac: Index,
    pub nele_hess: Index,
    pub index_style: Index,
}

/// What `CreateIpoptProblem` was told.
pub(super) struct Definition {
    pub shape: Shape,
    /// `x_L`, `x_U`, `g_L` and `g_U`.
    pub bounds: [Vec<f64>; 4],
    pub functions: Box<dyn Functions>,
}

impl Definition {
    /// # Safety
    /// The bounds are null, or have `n`, `n`, `m` and `m` elements.
    pub unsafe fn new(
        shape: Shape,
        bounds: [*const f64; 4],
        functions: impl Functions + 'static,
    ) -> Result<Self, Stop> {
        let Shape { n, m, nele_jac, nele_hess, .. } = shape;
        let sizes = [("n", n), ("m", m), ("nele_jac", nele_jac), ("nele_hess", nele_hess)];
        if let Some((name, size)) = sizes.iter().find(|(_, size)| *size < 0) {
            return Err(invalid(format!("The size {name} is {size}, which is negative.")));
        }
        let total: i64 = sizes.iter().map(|&(_, size)| i64::from(size)).sum();
        let given = functions.given();
        let faults = [
            (i64::from(n) + i64::from(m) > MOST_UNKNOWNS, "The sum n + m exceeds the limit of 500,000,000."),
            (
                total > i64::from(Index::MAX),
                "The sum n + m + nele_jac + nele_hess exceeds the limit of 2,147,483,647.",
            ),
            (m == 0 && nele_jac > 0, "There are no constraints, but nele_jac is not 0."),
            (!given.objective, "The callback eval_f is null."),
            (!given.gradient, "The callback eval_grad_f is null."),
            (!given.constraints && m > 0, "The callback eval_g is null, but m is not 0."),
            (!given.jacobian && nele_jac > 0, "The callback eval_jac_g is null, but nele_jac is not 0."),
        ];
        if let Some(&(_, message)) = faults.iter().find(|(found, _)| *found) {
            return Err(invalid(message));
        }
        // SAFETY: the caller's promise.
        let copy =
            |name, k: usize, length: Index| unsafe { copy_in(name, bounds[k], length as usize, Vec::new()) };
        let bounds = [copy("x_L", 0, n)?, copy("x_U", 1, n)?, copy("g_L", 2, m)?, copy("g_U", 3, m)?];
        Ok(Self { shape, bounds, functions: Box::new(functions) })
    }

    /// The numbers of variables and of constraints.
    pub fn sizes(&self) -> (usize, usize) {
        (self.shape.n as usize, self.shape.m as usize)
    }
}
