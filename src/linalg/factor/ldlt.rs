//! The factorization as its users see it: analyse once, then factorize and solve many times.

use std::sync::{Mutex, PoisonError};

use super::amalgamation::Assembly;
use super::graph::Graph;
use super::numeric::{Job, Part, Workspace};
use super::solve::Substitution;
use super::symbolic::Symbolic;
use super::{Cost, Inertia, ordering, pairing, scaling};
use crate::linalg::{Interrupt, Runtime, Shifted, Team};

/// The pivot thresholds, from the first to the tightest.
const THRESHOLDS: [f64; 5] = [1e-8, 1e-6, 1e-4, 1e-2, 0.1];
/// A matrix of at most this order is one dense front.
const DENSE_ORDER: usize = 24;

/// `P S A S Pᵀ = L D Lᵀ`, with a diagonal scaling S and pivots of order one and two in D.
pub(crate) struct Ldlt {
    symbolic: Symbolic,
    /// The scale of each row.
    row_scale: Vec<f64>,
    /// The same, by position.
    scale: Vec<f64>,
    /// Empty unless the last factorization was completed.
    parts: Vec<Part>,
    workspaces: Mutex<Vec<Workspace>>,
    substitution: Substitution,
    tightenings: usize,
}

impl Ldlt {
    /// Orders the matrix and plans its fronts. The values only guide the pairing of rows.
    pub fn analyse(matrix: Shifted<'_>, runtime: &Runtime) -> Result<Self, Interrupt> {
        let mut row_scale = vec![1.0; matrix.order()];
        Ok(Self {
            symbolic: plan(matrix, &mut row_scale, runtime)?,
            row_scale,
            scale: Vec::new(),
            parts: Vec::new(),
            workspaces: Mutex::default(),
            substitution: Substitution::default(),
            tightenings: 0,
        })
    }

    /// The cost of a factorization that delays no pivot.
    pub fn cost(&self) -> Cost {
        self.symbolic.cost
    }

    /// Factorizes a matrix with the analysed pattern. One with an entry that is not finite counts as zero.
    pub fn factorize(&mut self, matrix: Shifted<'_>, runtime: &Runtime) -> Result<Inertia, Interrupt> {
        let mut parts = std::mem::take(&mut self.parts);
        if !scaling::equilibrate(matrix, &mut self.row_scale) {
            return Ok(Inertia { zero: matrix.order(), ..Inertia::default() });
        }
        self.scale.clear();
        self.scale.extend(self.symbolic.pivots.items.iter().map(|&row| self.row_scale[row as usize]));
        parts.resize_with(self.symbolic.parts(), Part::default);
        runtime.run(self.shared_work(), |team| self.factorize_parts(matrix, &mut parts, runtime, team))?;
        self.substitution.prepare(&self.symbolic, &parts)?;
        self.parts = parts;
        Ok(self.parts.iter().fold(Inertia::default(), |sum, part| sum + part.inertia))
    }

    /// The work that threads could share: that of several parts, or of large fronts.
    fn shared_work(&self) -> usize {
        let Symbolic { cost, work, .. } = self.symbolic;
        if self.symbolic.parts() > 1 || cost.operations > 100.0 * cost.entries { work as usize } else { 0 }
    }

    fn factorize_parts(
        &self,
        matrix: Shifted<'_>,
        parts: &mut [Part],
        runtime: &Runtime,
        team: Team,
    ) -> Result<(), Interrupt> {
        let workspaces = || self.workspaces.lock().unwrap_or_else(PoisonError::into_inner);
        let factorize = |index: usize, part: &mut Part, finished: &[Part], team: Team| {
            let growth_limit = 1.0 / THRESHOLDS[self.tightenings];
            let (symbolic, scale) = (&self.symbolic, &self.scale[..]);
            let job = Job { symbolic, matrix, scale, growth_limit, runtime, finished, team };
            let mut workspace = workspaces().pop().unwrap_or_default();
            let outcome = part.factorize(index, job, &mut workspace);
            workspaces().push(workspace);
            outcome
        };
        let (subtrees, top) = parts.split_at_mut(self.symbolic.parts() - 1);
        let failure = std::sync::OnceLock::new();
        team.for_chunks(subtrees, 1, |index, part| {
            if failure.get().is_none()
                && let Err(interrupt) = factorize(index, &mut part[0], &[], Team::SERIAL)
            {
                failure.get_or_init(|| interrupt);
            }
        });
        failure.into_inner().map_or_else(|| factorize(subtrees.len(), &mut top[0], subtrees, team), Err)
    }

    /// The entries of L in the last factor, with its diagonal.
    pub fn entries(&self) -> usize {
        self.parts.iter().map(|part| part.columns.as_slice().len() + part.inverses.as_slice().len()).sum()
    }

    /// Overwrites right sides, stored one after another, with solutions. A zero pivot's component is zero.
    pub fn solve(&mut self, right_sides: &mut [f64], runtime: &Runtime) {
        if self.parts.is_empty() || right_sides.is_empty() {
            return right_sides.fill(0.0);
        }
        let work = if self.parts.len() > 1 { self.entries() / 2 } else { 0 };
        runtime.run(work, |team| {
            for side in right_sides.chunks_exact_mut(self.symbolic.order()) {
                self.substitution.solve(&self.symbolic, &self.parts, &self.scale, side, team);
            }
        });
    }

    /// Raises the pivot threshold of later factorizations. Returns false if it is at its maximum already.
    pub fn tighten_pivoting(&mut self) -> bool {
        let can_rise = self.tightenings + 1 < THRESHOLDS.len();
        self.tightenings += usize::from(can_rise);
        can_rise
    }
}

fn plan(matrix: Shifted<'_>, scale: &mut [f64], runtime: &Runtime) -> Result<Symbolic, Interrupt> {
    let order = matrix.order();
    if order <= DENSE_ORDER || 3 * matrix.matrix.nnz() / 2 >= order * order {
        return Symbolic::new(matrix.matrix, Assembly::single_front(order), &[]);
    }
    scaling::equilibrate(matrix, scale);
    let mate = pairing::pair_rows(matrix, scale);
    let (graph, vertex_of) = Graph::of_pairs(matrix.matrix, &mate);
    let tree = ordering::best_tree(&graph, runtime)?;
    drop(graph);
    Symbolic::new(matrix.matrix, Assembly::new(tree, &vertex_of), &mate)
}
