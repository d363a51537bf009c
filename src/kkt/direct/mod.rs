//! Solves the Newton system by a factorization of its condensed form, with iterative refinement on the whole.

mod contract;
mod separable;
mod sparse;

use std::time::Instant;

pub(super) use contract::DirectSolver;
pub(super) use separable::plan_separable;
pub(super) use sparse::Sparse;

use super::system::{Kkt, Products};
use crate::linalg::Runtime;
use crate::linalg::factor::Inertia;
use crate::linalg::memory::zero;
use crate::linalg::passes::{Merge, same};
use crate::linalg::reduce::{finiteness, largest_magnitude};
use crate::linalg::vector::axpy;
use crate::model::Model;
use crate::options::{Settings, given};
use crate::solution::Stop;

/// A solution counts as at most this many times the right side when the residual is judged, so that a huge
/// solution of a nearly singular system does not excuse a large residual.
const LARGEST_GROWTH: f64 = 1e6;

/// No refinement improves on a relative residual this small.
const ROUNDING_RATIO: f64 = 4.0 * f64::EPSILON;

/// Unless the caller asks for refinements, a solve whose residual has this share of its limit gets none.
const AMPLE_SHARE: f64 = 0.1;

/// What the inertia says about the Hessian on the null space of the constraints.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Curvature {
    Positive,
    Negative,
    /// The matrix has a zero eigenvalue, or fewer negative ones than only rounding can give it.
    Singular,
}

impl Curvature {
    /// Of a matrix with this many constraints.
    pub(super) fn of(inertia: Inertia, rows: usize) -> Self {
        if inertia.zero > 0 || inertia.negative < rows {
            Self::Singular
        } else if inertia.negative > rows {
            Self::Negative
        } else {
            Self::Positive
        }
    }

    pub(super) fn negative_if(is_negative: bool) -> Self {
        if is_negative { Self::Negative } else { Self::Positive }
    }
}

#[derive(Default)]
pub(crate) struct Factorization {
    pub(super) sparse: Sparse,
    /// A solver for a special pattern, which is used in place of the sparse one.
    pub(super) structured: Option<Box<dyn DirectSolver>>,
    condensed: Vec<f64>,
    residual: Vec<f64>,
    correction: Vec<f64>,
    products: Products,
}

impl Factorization {
    pub(super) fn begin_solve(&mut self, settings: &Settings) {
        self.structured = None;
        self.sparse.begin_solve(settings.pivoting.thresholds(), settings.start.warm_start_init_point);
    }

    /// Factorizes `kkt`. The first call analyses the pattern.
    pub fn factorize(&mut self, model: &Model<'_>, kkt: &Kkt) -> Result<Curvature, Stop> {
        let (begun, solver) = (Instant::now(), self.structured.as_deref_mut().unwrap_or(&mut self.sparse));
        let inertia = solver.factorize(kkt.condensed(model), &kkt.low_rank, model.runtime)?;
        model.journal.statistics(|total| {
            total.factorizations += 1;
            total.factor_entries = total.factor_entries.max(solver.entries());
            total.factorization_seconds += begun.elapsed().as_secs_f64();
        });
        Ok(Curvature::of(inertia, kkt.shape.rows))
    }

    /// Makes later factorizations more accurate, if that is still possible. A structured solver chooses no pivots, so it
    /// makes way for the sparse one.
    pub fn tighten_pivoting(&mut self, runtime: &Runtime) -> bool {
        self.structured.take_if(|_| !runtime.is_distributed()).is_some() || self.sparse.tighten_pivoting()
    }

    /// Solves with the last matrix factorized, and returns the relative residual (Wächter and Biegler 2006,
    /// section 3.10). It is infinite if the solution is not finite.
    pub fn solve(
        &mut self,
        model: &mut Model<'_>,
        kkt: &Kkt,
        right_side: &[f64],
        solution: &mut [f64],
        settings: &Settings,
    ) -> Result<f64, Stop> {
        let (begun, options) = (Instant::now(), &settings.step);
        self.fit(kkt)?;
        let (fewest, enough) = if given!(settings.step, min_refinement_steps).is_some() {
            (options.min_refinement_steps, ROUNDING_RATIO)
        } else if self.structured.as_ref().is_some_and(|solver| solver.has_costly_solves()) {
            (0, ROUNDING_RATIO)
        } else {
            (options.min_refinement_steps, AMPLE_SHARE * options.residual_ratio_max)
        };
        let mut ratio = f64::INFINITY;
        for refinements in 0..=options.max_refinement_steps.max(options.min_refinement_steps) {
            let residual = if refinements == 0 { right_side } else { &self.residual };
            kkt.condense(residual, &mut self.condensed, model.runtime);
            let solver = self.structured.as_deref_mut().unwrap_or(&mut self.sparse);
            solver.solve(model.matrix(), &kkt.low_rank, &mut self.condensed, model.runtime);
            if refinements == 0 {
                kkt.expand(residual, &self.condensed, solution, model.runtime);
            } else {
                model.runtime.pass([&mut self.correction, solution], |range, [correction, solution]| {
                    kkt.expand_part(residual, &self.condensed, range, correction);
                    axpy(1.0, correction, solution);
                });
            }
            let previous = std::mem::replace(&mut ratio, self.measure(model, kkt, right_side, solution)?);
            let stalled = refinements > 0 && ratio > options.residual_improvement_factor * previous;
            if stalled && ratio.is_finite() && ratio > previous.max(options.residual_ratio_max) {
                axpy(-1.0, &self.correction, solution);
                ratio = previous;
            }
            let done = ratio <= options.residual_ratio_max && (refinements >= fewest || ratio <= enough);
            if done || stalled || ratio.is_infinite() {
                break;
            }
        }
        model.journal.statistics(|total| total.factorization_seconds += begun.elapsed().as_secs_f64());
        Ok(ratio)
    }

    /// Restoration shares the factors but has more slacks, so the buffers follow the system at hand.
    fn fit(&mut self, Kkt { shape, .. }: &Kkt) -> Result<(), Stop> {
        if self.residual.len() != shape.order() || self.products.jacobian.len() != shape.rows {
            self.products = Products::new(shape);
            zero([(&mut self.condensed, shape.variables + shape.rows)])?;
            zero([(&mut self.correction, shape.order()), (&mut self.residual, shape.order())])?;
        }
        Ok(())
    }

    /// Stores the residual of `solution`, and returns its relative size.
    fn measure(
        &mut self,
        model: &mut Model<'_>,
        kkt: &Kkt,
        right_side: &[f64],
        solution: &[f64],
    ) -> Result<f64, Stop> {
        let (runtime, products) = (model.runtime, &mut self.products);
        kkt.multiply(model, solution, products)?;
        let merges = [Merge::Max, Merge::Max, Merge::Max, Merge::Sum];
        let [sizes @ .., check] =
            runtime.pass_over(solution.len(), [&mut self.residual], &same, merges, &|range, [out]| {
                kkt.residual_part([right_side, solution], products, range.clone(), out);
                let (given, found) = (&right_side[range.clone()], &solution[range]);
                [
                    largest_magnitude(given),
                    largest_magnitude(found),
                    largest_magnitude(out),
                    finiteness(found),
                ]
            });
        let (is_finite, [given, found, left]) =
            runtime.together(|| (runtime.all([check == 0.0]), runtime.largest(sizes)));
        let size = found.min(LARGEST_GROWTH * given) + given;
        Ok(if is_finite { left / size.max(f64::MIN_POSITIVE) } else { f64::INFINITY })
    }
}
