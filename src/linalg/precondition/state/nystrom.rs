//! A low-rank approximation of `M`, the part of the reduced Hessian `S + M` that comes from the states.
//!
//! `M` is compact and, in a linear-quadratic problem, constant. Each iteration multiplies it by one vector, and those
//! products make a Nyström approximation from below, built by symmetric rank-one updates. So the large eigenvalues that
//! a small weight on the controls gives to `S⁻¹ M` are paid for once. In a nonlinear problem they serve a few steps.

use std::sync::Arc;

use super::controls::Controls;
use crate::linalg::factor::Inertia;
use crate::linalg::kernels::{add_whole_combination, inner_products};
use crate::linalg::low_rank::{Column, Woodbury};
use crate::linalg::vector::dot;
use crate::linalg::{Interrupt, LowRank, Runtime};

/// The greatest rank. Each term is a vector over the controls, and the set-up grows with their square. Not measured.
const MOST_TERMS: usize = 200;
/// A product that is known but for this share adds only rounding error. That is the accuracy of factors in single
/// precision.
const NOVELTY: f64 = 1e-4;
/// The terms are dropped once `M` has changed so many times, or the size of the states' Hessian by this factor, since
/// they then belong to another matrix. Not measured.
const MOST_CHANGES: usize = 4;
const SIZE_CHANGE: f64 = 2.0;
/// The terms may add to a step the work of so many solves with `A`,
const STEP_BUDGET: usize = 8;
/// in which a product of long vectors counts as this much less than a sparse one. Not measured.
const DENSE_GAIN: usize = 4;

#[derive(Default)]
pub(super) struct Nystrom {
    /// The fingerprint of all that `M` depends on, and the size of the states' Hessian.
    hessian_key: Option<(u64, f64)>,
    /// The terms that are affordable. It is zero while products are not exact, and while `M` proves indefinite.
    capacity: usize,
    is_indefinite: bool,
    /// The changes of `M` since the first term.
    age: usize,
    /// Vectors and their products with `M`, since the last update.
    waiting: Vec<(Vec<f64>, Vec<f64>)>,
    /// `M` is about the sum of their squares.
    roots: Vec<Column>,
    term: LowRank,
    woodbury: Woodbury,
}

impl Nystrom {
    pub fn has_capacity(&self) -> bool {
        self.roots.len() + self.waiting.len() < self.capacity
    }

    pub fn observe(&mut self, vector: Vec<f64>, image: Vec<f64>) {
        self.waiting.push((vector, image));
    }

    /// Prepares for a new `S`, which has this inertia. `hessian_key` is `None` if products with `M` are not exact, and
    /// `solve_entries` is the number of entries that a solve with `A` reads.
    pub fn update(
        &mut self,
        hessian_key: Option<(u64, f64)>,
        (controls, inertia): (&mut Controls, Inertia),
        solve_entries: usize,
        runtime: &Runtime,
    ) -> Result<(), Interrupt> {
        let earlier = std::mem::replace(&mut self.hessian_key, hessian_key);
        let has_changed = earlier != hessian_key;
        let is_alike =
            earlier.zip(hessian_key).is_some_and(|((_, a), (_, b))| a.max(b) <= SIZE_CHANGE * a.min(b));
        self.age += usize::from(has_changed);
        if !is_alike || self.age > MOST_CHANGES {
            *self = Self { hessian_key, ..Self::default() };
        }
        if hessian_key.is_none() {
            return Ok(());
        }
        for (vector, image) in std::mem::take(&mut self.waiting) {
            let damping = if has_changed { controls.energy(&vector) } else { 0.0 };
            self.absorb(&vector, image, damping, runtime);
        }
        self.is_indefinite &= !has_changed;
        let order = inertia.positive + inertia.negative + inertia.zero;
        let is_affordable = |&terms: &usize| {
            terms * (controls.cost() + terms * order / DENSE_GAIN) <= STEP_BUDGET * solve_entries
        };
        self.capacity = (1..=MOST_TERMS).take_while(is_affordable).count();
        if self.is_indefinite {
            (self.capacity, self.roots) = Default::default();
        }
        self.term = LowRank::over(self.roots.clone());
        for k in 0..self.roots.len() {
            self.term.push(&(0..self.roots.len()).map(|j| f64::from(j == k)).collect::<Vec<_>>(), 1.0);
        }
        self.woodbury.prepare(inertia, &self.term, |columns| controls.solve(columns, runtime), runtime)?;
        Ok(())
    }

    /// `damping` weakens a term that belongs to an earlier `M`.
    fn absorb(&mut self, vector: &[f64], mut image: Vec<f64>, damping: f64, runtime: &Runtime) {
        let whole = dot(&image, vector);
        let known: Vec<f64> =
            inner_products(None, &self.roots, &[vector], runtime).iter().map(|p| -p).collect();
        add_whole_combination(&self.roots, &known, &mut image, runtime);
        let new = dot(&image, vector);
        self.is_indefinite |= new < -whole.abs() * NOVELTY.sqrt();
        if new > NOVELTY * whole + damping && new.is_normal() && whole > 0.0 {
            let scale = (new + damping).sqrt().recip();
            image.iter_mut().for_each(|entry| *entry *= scale);
            self.roots.push(Arc::new(image));
        }
    }

    /// Turns a solution with `S` into that with `S` and the terms.
    pub fn correct(&mut self, solution: &mut [f64], runtime: &Runtime) {
        self.woodbury.correct(&self.term, solution, runtime);
    }
}
