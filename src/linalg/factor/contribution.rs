//! What a front hands to its parent, and how the parent adds it in.

use super::update::Tiled;

/// The shape of a contribution. It is stored as the block of the rows below the fully summed ones, the
/// magnitudes of all its rows, and the delayed columns.
#[derive(Clone, Copy)]
pub(super) struct Shape {
    pub delayed: usize,
    pub below: usize,
}

impl Shape {
    #[inline(always)]
    pub fn block(self) -> Tiled {
        Tiled { order: self.below }
    }

    #[inline(always)]
    pub fn len(self) -> usize {
        self.block().len() + (1 + self.delayed) * (self.delayed + self.below)
    }
}

/// The rows of a front: its own pivots, those that its children delayed, and the rest.
#[derive(Clone, Copy)]
pub(super) struct Layout {
    pub own: usize,
    pub inherited: usize,
    pub order: usize,
}

impl Layout {
    #[inline(always)]
    pub fn candidates(self) -> usize {
        self.own + self.inherited
    }

    /// Where a row of the symbolic front lies once the delayed rows are in.
    #[inline(always)]
    pub fn place(self, row: u32) -> usize {
        row as usize + if row as usize >= self.own { self.inherited } else { 0 }
    }
}

pub(super) struct Contribution<'a> {
    pub values: &'a [f64],
    /// The names of the delayed rows.
    pub delayed: &'a [u32],
    /// The row in the parent's symbolic front of each row below, ascending.
    pub in_parent: &'a [u32],
}

impl Contribution<'_> {
    #[inline(always)]
    fn block(&self) -> Tiled {
        Tiled { order: self.in_parent.len() }
    }

    /// Adds all that falls in the parent's fully summed columns. The delayed rows go to `first_delayed`.
    #[inline(always)]
    pub fn add_to_panel(
        &self,
        layout: Layout,
        first_delayed: usize,
        panel: &mut [f64],
        magnitudes: &mut [f64],
    ) {
        let (block, order) = (self.block(), layout.order);
        for (j, &column) in self.in_parent.iter().enumerate() {
            if column as usize >= layout.own {
                break;
            }
            let target = &mut panel[column as usize * order..][..order];
            for (&row, value) in self.in_parent[j..].iter().zip(&self.values[block.diagonal(j)..]) {
                target[layout.place(row)] += value;
            }
        }
        let (delayed, rest) = (self.delayed.len(), &self.values[block.len()..]);
        for (&row, magnitude) in self.in_parent.iter().zip(&rest[delayed..]) {
            magnitudes[layout.place(row)] += magnitude;
        }
        for j in 0..delayed {
            let (column, source) = (first_delayed + j, &rest[(j + 1) * (delayed + block.order)..]);
            magnitudes[column] = rest[j];
            panel[column * order + column..][..delayed - j].copy_from_slice(&source[j..delayed]);
            for (&row, value) in self.in_parent.iter().zip(&source[delayed..]) {
                let row = layout.place(row);
                panel[row.min(column) * order + row.max(column)] += value;
            }
        }
    }

    /// Adds the rest to the parent's own contribution block.
    #[inline(always)]
    pub fn add_to_block(&self, own: usize, layout: Tiled, target: &mut [f64]) {
        let block = self.block();
        for (j, &column) in self.in_parent.iter().enumerate().rev() {
            let Some(inside) = (column as usize).checked_sub(own) else { break };
            let target = &mut target[layout.diagonal(inside)..];
            for (&row, value) in self.in_parent[j..].iter().zip(&self.values[block.diagonal(j)..]) {
                target[(row - column) as usize] += value;
            }
        }
    }
}
