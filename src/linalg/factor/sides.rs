//! The right sides of a solve, on which the parts work side by side.
//!
//! They are indexed by name. A part adds only to its own rows and to its ghosts, which the owner of a row sums in a
//! fixed order.

use super::symbolic::Symbolic;
use crate::linalg::shared::Shared;

/// The entries of `W` right sides.
#[derive(Clone, Copy)]
pub(super) struct Sides<'a, const W: usize>(Shared<'a, [f64; W]>);

#[allow(unsafe_code)]
impl<'a, const W: usize> Sides<'a, W> {
    pub fn new(entries: &'a mut [[f64; W]]) -> Self {
        Self(Shared::new(entries))
    }

    #[inline(always)]
    pub fn get(self, name: usize) -> [f64; W] {
        // SAFETY: a part writes only its ghosts and the rows of its subtree, and reads others only of parts above it.
        // Parts that run side by side share none of the first, and those above them wait.
        unsafe { self.0.get(name) }
    }

    #[inline(always)]
    pub fn set(self, name: usize, value: [f64; W]) {
        // SAFETY: as for `get`.
        unsafe { self.0.set(name, value) }
    }

    /// Before the forward pass of a part, adds to its rows what the parts below have left, and clears its ghosts.
    pub fn collect_ghosts(self, symbolic: &Symbolic, part: usize) {
        let (fronts, ghosts) = (symbolic.parts.fronts(part), &symbolic.ghosts);
        let own = symbolic.pivots.starts[fronts.start]..symbolic.pivots.starts[fronts.end];
        let mut lowest = part;
        while let Some(&child) = symbolic.parts.children.of(lowest).first() {
            lowest = child as usize;
        }
        let [below, start, end] = [lowest, part, part + 1].map(|part| ghosts.starts[part] as usize);
        for (copy, &name) in (symbolic.order() + below..).zip(&ghosts.items[below..start]) {
            if own.contains(&name) {
                self.set(name as usize, plus(self.get(name as usize), 1.0, self.get(copy)));
            }
        }
        (start..end).for_each(|ghost| self.set(symbolic.order() + ghost, [0.0; W]));
    }

    /// Before the backward pass of a part, copies the solution to its ghosts.
    pub fn fill_ghosts(self, symbolic: &Symbolic, part: usize) {
        let copies = symbolic.order() + symbolic.ghosts.starts[part] as usize..;
        for (copy, &name) in copies.zip(symbolic.ghosts.of(part)) {
            self.set(copy, self.get(name as usize));
        }
    }
}

/// `sum + factor * term`.
#[inline(always)]
pub(super) fn plus<const W: usize>(mut sum: [f64; W], factor: f64, term: [f64; W]) -> [f64; W] {
    for side in 0..W {
        sum[side] += factor * term[side];
    }
    sum
}
