//! Flexible restarted GMRES (Saad 1993, Algorithm 2.2).

use super::{AUDIT_REDUCTION, Advance, DRIFT, RESTART_GAIN, System, Target};
use crate::linalg::kernels::{add_combination, inner, inner_products, sweep};
use crate::linalg::reduce::finiteness;
use crate::linalg::vector::{axpy, resize};
use crate::linalg::{Interrupt, Runtime};

/// Memory for the two bases: a cycle of 34 iterations at four million unknowns.
const BASIS_BYTES: f64 = 2.2e9;
/// Bounds on the restart length. Short cycles stall, and in long ones Gram-Schmidt rules the time. Not measured.
const SHORTEST_CYCLE: usize = 20;
const LONGEST_CYCLE: usize = 150;
/// The most iterations between two true residuals, which then add 4% to the products. Not measured.
const AUDIT_PERIOD: usize = 25;
/// A whole cycle that leaves this fraction of the residual has stagnated. Not measured.
const STAGNATION: f64 = 0.999;
/// A vector that shrinks by this factor in Gram-Schmidt is orthogonalized again. Until then ten digits are left. Not
/// measured.
const CANCELLATION: f64 = 1e-6;
/// A new column this small, beside what it was before the projection, is rounding error. It is some fifty rounding
/// units.
const DEPENDENCE: f64 = 1e-14;

#[derive(Default)]
pub(super) struct Fgmres {
    /// The iterate at which the cycle began, and its residual norm.
    origin: Vec<f64>,
    origin_residual: f64,
    basis: Basis,
    /// The preconditioned basis vectors.
    directions: Vec<Vec<f64>>,
    least_squares: LeastSquares,
    cycle_length: usize,
    /// The columns in use when the true residual was last computed, and its norm.
    audited: (usize, f64),
    trial: Vec<f64>,
    trial_residual: Vec<f64>,
}

impl Fgmres {
    pub fn start(
        &mut self,
        right_side: &[f64],
        norm: f64,
        unknowns: usize,
        runtime: &Runtime,
    ) -> Result<(), Interrupt> {
        if self.cycle_length == 0 {
            // All processes must restart together, so the longest share decides.
            let [longest] = runtime.largest([unknowns as f64]);
            self.cycle_length =
                ((BASIS_BYTES / (16.0 * longest)) as usize).clamp(SHORTEST_CYCLE, LONGEST_CYCLE);
        }
        resize(&mut self.origin, unknowns)?;
        runtime.fill(&mut self.origin, 0.0);
        runtime.copy(right_side, provide(&mut self.basis.vectors, 0, right_side.len())?);
        self.begin_cycle(norm, runtime);
        Ok(())
    }

    /// The first basis vector holds the residual of the origin.
    fn begin_cycle(&mut self, norm: f64, runtime: &Runtime) {
        self.basis.normalize(0, norm, runtime);
        self.least_squares.reset(norm);
        (self.origin_residual, self.audited) = (norm, (0, norm));
    }

    pub fn advance<S: System>(
        &mut self,
        target: &Target,
        system: &mut S,
        runtime: &Runtime,
    ) -> Result<Advance, S::Error>
    where
        S::Error: From<Interrupt>,
    {
        let (j, length) = (self.least_squares.columns(), self.origin.len());
        if let Some(ranks) = runtime.ranks().filter(|_| j > 0 && j < self.directions.len()) {
            ranks.stay_until_product();
        }
        let direction = provide(&mut self.directions, j, length)?;
        // Nothing may fail between the two calls: the ranks do not meet there.
        provide(&mut self.basis.vectors, j + 1, target.metric.len())?;
        system.precondition(&self.basis.vectors[j], direction)?;
        system.multiply(direction, &mut self.basis.vectors[j + 1])?;
        runtime.check_time()?;
        let (column, is_independent) = self.basis.orthonormalize(j + 1, &target.metric, runtime);
        let can_go_on = self.least_squares.push(column) && is_independent && j + 1 < self.cycle_length;
        let estimate = self.least_squares.residual();
        if can_go_on && estimate > AUDIT_REDUCTION * self.audited.1 && j + 1 < self.audited.0 + AUDIT_PERIOD {
            return Ok(Advance { residual: estimate, exhausted: false });
        }

        let mut residual = self.true_residual(target, system, runtime)?;
        let is_honest = residual <= DRIFT * estimate;
        if can_go_on && is_honest {
            self.audited = (j + 1, residual);
            return Ok(Advance { residual, exhausted: false });
        }
        if residual > self.audited.1 || residual.is_nan() {
            self.least_squares.truncate(self.audited.0);
            residual = self.true_residual(target, system, runtime)?;
        }
        let has_gained = residual < if is_honest { STAGNATION } else { RESTART_GAIN } * self.origin_residual;
        std::mem::swap(&mut self.origin, &mut self.trial);
        std::mem::swap(&mut self.basis.vectors[0], &mut self.trial_residual);
        self.begin_cycle(if residual.is_finite() { residual } else { self.audited.1 }, runtime);
        Ok(Advance { residual: self.origin_residual, exhausted: !has_gained })
    }

    fn true_residual<S: System>(
        &mut self,
        target: &Target,
        system: &mut S,
        runtime: &Runtime,
    ) -> Result<f64, S::Error>
    where
        S::Error: From<Interrupt>,
    {
        resize(&mut self.trial, self.origin.len())?;
        resize(&mut self.trial_residual, target.metric.len())?;
        combine(&self.origin, &self.directions, self.least_squares.solve(), &mut self.trial, runtime);
        target.residual(system, &self.trial, &mut self.trial_residual, runtime)
    }

    pub fn solution(&mut self, out: &mut [f64], runtime: &Runtime) {
        combine(&self.origin, &self.directions, self.least_squares.solve(), out, runtime);
    }
}

/// Sets `out = origin + directions coefficients`, or `out = origin` if that is not finite.
fn combine(
    origin: &[f64],
    directions: &[Vec<f64>],
    coefficients: &[f64],
    out: &mut [f64],
    runtime: &Runtime,
) {
    let [check] = sweep(runtime, [&mut *out], |range, [out]| {
        out.copy_from_slice(&origin[range.clone()]);
        add_combination(directions, coefficients, range, out);
        [finiteness(out)]
    });
    if check.is_nan() {
        out.copy_from_slice(origin);
    }
    if let Some(ranks) = runtime.ranks() {
        ranks.stay_until_product();
    }
}

/// The vector at `index`, allocated on first need.
fn provide(vectors: &mut Vec<Vec<f64>>, index: usize, length: usize) -> Result<&mut [f64], Interrupt> {
    if vectors.len() == index {
        vectors.push(Vec::new());
    }
    resize(&mut vectors[index], length)?;
    Ok(&mut vectors[index])
}

/// An orthonormal basis, by classical Gram-Schmidt.
///
/// A good preconditioner makes every new vector nearly parallel to the last, and the usual test would then ask for
/// a second pass each time. Instead the one pass also measures how far the last vector is from orthogonal, and the
/// coefficients are corrected for that (Świrydowicz et al. 2021), so that errors do not pile up.
#[derive(Default)]
struct Basis {
    vectors: Vec<Vec<f64>>,
    /// The strict lower triangle of the Gram matrix, by rows.
    overlaps: Vec<f64>,
    correction: Vec<f64>,
    column: Vec<f64>,
}

impl Basis {
    /// Orthonormalizes the vector at `index` against those before it. Returns the column of the Hessenberg matrix,
    /// and whether more than rounding error was left.
    fn orthonormalize(&mut self, index: usize, metric: &[f64], runtime: &Runtime) -> (&mut [f64], bool) {
        self.column.clear();
        self.column.resize(index, 0.0);
        let mut norm = self.project(index, metric, runtime);
        let whole = self.column.iter().fold(norm, |length, &entry| length.hypot(entry));
        if norm < CANCELLATION * whole {
            norm = self.project(index, metric, runtime);
        }
        self.normalize(index, norm, runtime);
        self.column.push(norm);
        (&mut self.column, norm > DEPENDENCE * whole)
    }

    /// One pass of Gram-Schmidt. Returns the norm of what is left.
    fn project(&mut self, index: usize, metric: &[f64], runtime: &Runtime) -> f64 {
        let (basis, rest) = self.vectors.split_at_mut(index);
        let (last, vector) = (index - 1, &mut rest[0]);
        let mut products = inner_products(Some(metric), basis, &[vector, &basis[last]], runtime);
        runtime.complete_sums(&mut products);
        let (products, with_last) = products.split_at(index);
        self.overlaps.truncate(last * last.saturating_sub(1) / 2);
        self.overlaps.extend(&with_last[..last]);

        self.correction.clear();
        self.correction.extend(products.iter().map(|product| -product));
        let places = (0..index).flat_map(|i| (0..i).map(move |k| (i, k)));
        for ((i, k), overlap) in places.zip(&self.overlaps) {
            self.correction[i] += overlap * products[k];
            self.correction[k] += overlap * products[i];
        }
        axpy(-1.0, &self.correction, &mut self.column);
        let [square] = sweep(runtime, [vector], |range, [vector]| {
            add_combination(basis, &self.correction, range.clone(), vector);
            [inner(&metric[range], vector, vector)]
        });
        square.sqrt()
    }

    fn normalize(&mut self, index: usize, norm: f64, runtime: &Runtime) {
        let factor = norm.recip();
        runtime.pass([&mut self.vectors[index]], |_, [vector]| {
            vector.iter_mut().for_each(|entry| *entry *= factor)
        });
    }
}

/// The Hessenberg least-squares problem, kept triangular by Givens rotations.
#[derive(Default)]
struct LeastSquares {
    /// The upper triangle by columns.
    triangle: Vec<f64>,
    /// Cosine and sine.
    rotations: Vec<(f64, f64)>,
    right_side: Vec<f64>,
    coefficients: Vec<f64>,
}

impl LeastSquares {
    fn reset(&mut self, norm: f64) {
        self.truncate(0);
        self.right_side.clear();
        self.right_side.push(norm);
    }

    fn columns(&self) -> usize {
        self.rotations.len()
    }

    fn residual(&self) -> f64 {
        self.right_side[self.columns()].abs()
    }

    /// Keeps the first columns for a last `solve`.
    fn truncate(&mut self, columns: usize) {
        self.rotations.truncate(columns);
        self.triangle.truncate(columns * (columns + 1) / 2);
    }

    /// Takes a column unless it depends on the others or is not finite.
    fn push(&mut self, column: &mut [f64]) -> bool {
        let j = self.columns();
        for (i, &(cosine, sine)) in self.rotations.iter().enumerate() {
            let (upper, lower) = (column[i], column[i + 1]);
            (column[i], column[i + 1]) = (cosine * upper + sine * lower, cosine * lower - sine * upper);
        }
        let pivot = column[j].hypot(column[j + 1]);
        let is_usable = pivot.is_normal() && column.iter().all(|entry| DEPENDENCE * entry.abs() < pivot);
        if is_usable {
            let (cosine, sine) = (column[j] / pivot, column[j + 1] / pivot);
            self.rotations.push((cosine, sine));
            self.triangle.extend(column[..j].iter().chain([&pivot]));
            self.right_side.push(-sine * self.right_side[j]);
            self.right_side[j] *= cosine;
        }
        is_usable
    }

    fn solve(&mut self) -> &[f64] {
        self.coefficients.clear();
        self.coefficients.extend(&self.right_side[..self.rotations.len()]);
        for j in (0..self.columns()).rev() {
            let column = &self.triangle[j * (j + 1) / 2..][..=j];
            self.coefficients[j] /= column[j];
            axpy(-self.coefficients[j], &column[..j], &mut self.coefficients[..j]);
        }
        &self.coefficients
    }
}
