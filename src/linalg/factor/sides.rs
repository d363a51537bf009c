//! The right-hand sides of a solve, on which the parts work side by side.
//!
//! They are indexed by name. A part writes only its ghosts and the rows of its subtree, and reads other rows only of
//! parts above it. The owner of a row sums its ghosts in a fixed order.

use std::cell::Cell;

use super::symbolic::Symbolic;

/// The entries of `W` right-hand sides, as one part sees them.
pub(super) type RightSides<'a, const W: usize> = &'a [Cell<[f64; W]>];

/// Before the forward pass of a part, adds to its rows what the parts below have left, and clears its ghosts.
pub(super) fn collect_ghosts<const W: usize>(sides: RightSides<'_, W>, symbolic: &Symbolic, part: usize) {
    let (fronts, ghosts) = (symbolic.parts.fronts(part), &symbolic.ghosts);
    let own = symbolic.pivots.starts[fronts.start]..symbolic.pivots.starts[fronts.end];
    let mut lowest = part;
    while let Some(&child) = symbolic.parts.children.of(lowest).first() {
        lowest = child as usize;
    }
    let [below, start, end] = [lowest, part, part + 1].map(|part| ghosts.starts[part] as usize);
    for (copy, &name) in sides[symbolic.order() + below..].iter().zip(&ghosts.items[below..start]) {
        if own.contains(&name) {
            sides[name as usize].update(|sum| plus(sum, 1.0, copy.get()));
        }
    }
    sides[symbolic.order()..][start..end].iter().for_each(|ghost| ghost.set([0.0; W]));
}

/// Before the backward pass of a part, copies the solution to its ghosts.
pub(super) fn fill_ghosts<const W: usize>(sides: RightSides<'_, W>, symbolic: &Symbolic, part: usize) {
    let copies = &sides[symbolic.order() + symbolic.ghosts.starts[part] as usize..];
    copies
        .iter()
        .zip(symbolic.ghosts.of(part))
        .for_each(|(copy, &name)| copy.set(sides[name as usize].get()));
}

/// `sum + factor * term`.
#[inline(always)]
pub(super) fn plus<const W: usize>(mut sum: [f64; W], factor: f64, term: [f64; W]) -> [f64; W] {
    for side in 0..W {
        sum[side] += factor * term[side];
    }
    sum
}
