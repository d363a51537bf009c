//! A model as one rank's part of a distributed problem.
//!
//! The first rank owns the shared rows: their slacks, residuals and multipliers. Elsewhere they are *ghosts*, which hold
//! that rank's entries of the Jacobian, and are zero in every vector. So each row counts once in any reduction.

use super::Model;
use super::evaluation::Calls;
use crate::solution::{Status, Stop};

impl Model<'_> {
    /// The number of first rows that are ghosts on this rank.
    pub fn ghosts(&self) -> usize {
        if self.runtime.is_root() { 0 } else { self.layout.shared }
    }

    /// Checks that the ranks describe one problem, and settles what they do together.
    pub fn agree(&mut self) -> Result<(), Stop> {
        let (runtime, shared, rows) =
            (self.runtime, self.layout.shared_constraints, self.layout.user_sizes().1);
        let invalid = |message: String| Err(Stop::new(Status::InvalidProblem, message));
        if shared > rows {
            return invalid(format!("{shared} constraints are shared, but this rank has only {rows}."));
        }
        let counts = [
            rows,
            self.derivatives.jacobian_triplets.min(rows),
            self.derivatives.hessian_triplets,
            usize::from(!self.derivatives.constant.jacobian),
            self.layout.user_sizes().0 - self.variables(),
        ];
        let sides = self.layout.limits.g_lower[..shared].iter().chain(&self.layout.limits.g_upper[..shared]);
        let forms = [
            self.derivatives.has_jacobian.into(),
            self.derivatives.hessian_source as u8,
            self.evaluator.callbacks.problem.has_preconditioner().into(),
        ];
        let common: [(&str, f64); 3] = [
            ("the number of shared constraints", shared as f64),
            (
                "the sides of the shared constraints",
                super::identity::checksum(sides.map(|side| side.to_bits())).into(),
            ),
            ("which derivatives, products and preconditioner they give", crc32fast::hash(&forms).into()),
        ];
        let (most, ranges, place) = runtime.together(|| {
            (
                runtime.largest(counts.map(|count| count as f64)),
                common.map(|(what, number)| (what, runtime.largest([number, -number]))),
                runtime.total([1.0, runtime.is_root().into()]),
            )
        });
        runtime.check_ranks()?;
        let [constraints, jacobian, hessian, varies, has_fixed] = most.map(|most| most > 0.0);
        (self.evaluator.calls, self.derivatives.constant.jacobian) =
            (Calls { constraints, jacobian, hessian }, !varies);
        self.layout.has_fixed = has_fixed;
        if let Some((what, _)) = ranges.iter().find(|(_, [most, negative_least])| *most != -negative_least) {
            return invalid(format!("The ranks differ in {what}."));
        }
        if place != [runtime.place().1 as f64, 1.0] {
            return invalid(format!(
                "{} ranks take part, and {} of them call themselves rank 0.",
                place[0], place[1]
            ));
        }
        Ok(())
    }

    /// The first rank's entries of `y` for the shared rows, on every rank.
    pub fn shared_part(&self, y: &[f64]) -> Vec<f64> {
        let mut shared = y[..self.layout.shared].to_vec();
        self.runtime.broadcast(&mut shared);
        shared
    }

    /// Completes the shared entries of a product with the Jacobian. The same exchange brings the first rank's `others`.
    pub(super) fn gather_rows(&self, rows: &mut [f64], others: &[f64]) -> Vec<f64> {
        let mut sums = [&rows[..self.layout.shared], others].concat();
        if !self.runtime.is_root() {
            sums[self.layout.shared..].fill(0.0);
        }
        self.runtime.complete_sums(&mut sums);
        rows[..self.layout.shared].copy_from_slice(&sums[..self.layout.shared]);
        rows[..self.ghosts()].fill(0.0);
        sums.split_off(self.layout.shared)
    }
}
