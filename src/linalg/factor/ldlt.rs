//! The factorization as its users see it: analyse once, then factorize and solve many times.

use std::sync::Mutex;

use super::Inertia;
use super::numeric::{Halt, Job, Part, WIDTH, WorkspacePool};
use super::ordering::TYPICAL_USES;
use super::pivoting::{Limits, Repair};
use super::plan::{pair, plan};
use super::scaling::Scaling;
use super::symbolic::Symbolic;
use crate::linalg::vector::resize;
use crate::linalg::{Interrupt, Runtime, Shifted, Team};

/// The pivot thresholds. A factorization starts at 1e-8, Ipopt's default `ma27_pivtol`. The lower ones serve only where
/// that would make the factor dense.
const THRESHOLDS: [f64; 7] = [1e-30, 1e-12, 1e-8, 1e-6, 1e-4, 1e-2, 0.1];
const FIRST_THRESHOLD: usize = 2;
/// The relative size of a pivot that counts as zero, in a matrix with zeros on its diagonal. The tests of known ranks
/// bound it.
const CANCELLATION: f64 = 256.0 * f64::EPSILON;
/// The same in any other matrix. It is smaller, so that a slight regularization is not mistaken for noise.
const REGULARIZED_CANCELLATION: f64 = 8.0 * f64::EPSILON;
/// The analysis is repeated when delayed pivots have added this many times its predicted entries, in all. By then they
/// have cost about as much as an analysis. Not measured.
const WASTE_ALLOWANCE: f64 = 3.0;
/// Delays count as waste beyond this share of the predicted entries. Not measured.
const TOLERATED_GROWTH: f64 = 0.25;

/// Rows in one task of a pass over a vector.
const ROWS_PER_TASK: usize = 1 << 11;

/// `P S A S Pᵀ = L D Lᵀ`, with a diagonal scaling S and pivots of order one and two in D.
pub(crate) struct Ldlt {
    symbolic: Symbolic,
    scaling: Scaling,
    /// The scale of each row and ghost, by name.
    scale: Vec<f64>,
    /// The scaled diagonal, by name.
    diagonal: Vec<f64>,
    /// The root of the parts, if the last factorization was completed.
    factor: Option<Part>,
    pool: Mutex<WorkspacePool>,
    /// The right sides of a solve, by name.
    vector: Vec<f64>,
    repair: Repair,
    /// The place in the table beyond which the threshold does not rise.
    highest_threshold: usize,
    pub history: History,
}

/// All that the next factorization takes from earlier ones.
#[derive(Clone, Default)]
pub(crate) struct History {
    pub mate: Vec<u32>,
    /// The place of the pivot threshold in its table.
    pub threshold: usize,
    /// The waste since the last analysis, and how much of it calls for another.
    pub waste: f64,
    pub waste_allowance: f64,
    /// Of the last factor.
    pub entries: usize,
}

impl History {
    fn new(mate: Vec<u32>) -> Self {
        Self { mate, threshold: FIRST_THRESHOLD, waste_allowance: WASTE_ALLOWANCE, ..Self::default() }
    }
}

impl Ldlt {
    /// Orders the matrix and plans its fronts. The values only guide the pairing of rows.
    pub fn analyse(matrix: Shifted<'_>, runtime: &Runtime) -> Result<Self, Interrupt> {
        Self::analyse_for(matrix, TYPICAL_USES, runtime)
    }

    /// The same for a pattern that will be factorized about `uses` times. Few uses get a quicker ordering.
    pub fn analyse_for(matrix: Shifted<'_>, uses: f64, runtime: &Runtime) -> Result<Self, Interrupt> {
        let mut scaling = Scaling::new(matrix.matrix);
        let mate = pair(matrix, &mut scaling, runtime)?;
        let history = History::new(mate);
        Ok(Self::new(plan(matrix.matrix, &history.mate, uses, runtime)?, scaling, history))
    }

    /// [`Ldlt::analyse`] for the same pattern, which keeps the order and the memory if the rows pair as before. For a
    /// matrix that `is_alike` the earlier ones, that is taken for granted.
    pub fn renewed(
        mut self,
        matrix: Shifted<'_>,
        is_alike: bool,
        runtime: &Runtime,
    ) -> Result<Self, Interrupt> {
        let old = std::mem::take(&mut self.history.mate);
        let new = (!is_alike).then(|| pair(matrix, &mut self.scaling, runtime)).transpose()?;
        match new.filter(|new| *new != old) {
            Some(mate) => Self::revive(matrix, History::new(mate), runtime),
            None => Ok(Self { history: History::new(old), highest_threshold: THRESHOLDS.len() - 1, ..self }),
        }
    }

    /// Repeats the analysis of a factorization of this pattern that had this `history`.
    pub fn revive(matrix: Shifted<'_>, history: History, runtime: &Runtime) -> Result<Self, Interrupt> {
        let symbolic = plan(matrix.matrix, &history.mate, TYPICAL_USES, runtime)?;
        Ok(Self::new(symbolic, Scaling::new(matrix.matrix), history))
    }

    fn new(symbolic: Symbolic, scaling: Scaling, history: History) -> Self {
        Self {
            symbolic,
            scaling,
            scale: Vec::new(),
            diagonal: Vec::new(),
            factor: None,
            pool: Mutex::default(),
            vector: Vec::new(),
            repair: Repair::None,
            highest_threshold: THRESHOLDS.len() - 1,
            history,
        }
    }

    /// Makes later factorizations change bad pivots in place of delaying them.
    pub fn repairing(self, repair: Repair) -> Self {
        Self { repair, ..self }
    }

    /// Takes the pivot thresholds nearest to these: one to begin with, and one to rise to at most.
    pub fn with_thresholds(mut self, [first, highest]: [Option<f64>; 2]) -> Self {
        let nearest = |wanted: f64| {
            let places = 1..THRESHOLDS.len() - 1;
            1 + places.filter(|&k| wanted * wanted > THRESHOLDS[k] * THRESHOLDS[k + 1]).count()
        };
        self.history.threshold = first.map_or(self.history.threshold, nearest);
        self.highest_threshold = highest.map_or(self.highest_threshold, nearest);
        self
    }

    /// The cost of a factorization that delays no pivot.
    #[cfg(test)]
    pub fn cost(&self) -> super::Cost {
        self.symbolic.cost
    }

    /// Factorizes a matrix with the analysed pattern.
    ///
    /// Two kinds of singular matrix are treated as the zero matrix: one with an entry that is not finite, and one
    /// whose pattern of zeros alone leaves it hundreds short of full rank.
    pub fn factorize(&mut self, matrix: Shifted<'_>, runtime: &Runtime) -> Result<Inertia, Interrupt> {
        if self.history.waste > self.history.waste_allowance {
            self.analyse_again(matrix, runtime)?;
        }
        let previous = self.factor.take().filter(|root| !root.is_rounded());
        let all_zero = Inertia { zero: matrix.order(), ..Inertia::default() };
        self.history.entries = 0;
        if !self.scaling.equilibrate(matrix, runtime) {
            return Ok(all_zero);
        }
        self.name_scaling(runtime.team(2 * matrix.order()));
        let mut root =
            previous.map_or_else(|| Part::new(&self.symbolic, self.symbolic.parts.len() - 1), Ok)?;
        for threshold in THRESHOLDS[..=self.history.threshold].iter().rev() {
            match self.eliminate(&mut root, matrix, *threshold, runtime) {
                Err(Halt::TooManyDelays) => {}
                Err(Halt::Limit(interrupt)) => return Err(interrupt),
                Ok(()) => {
                    let growth = root.entries() as f64 / self.symbolic.cost.entries - 1.0;
                    self.history.waste += (growth - TOLERATED_GROWTH).max(0.0);
                    self.history.entries = root.entries();
                    return Ok(self.factor.insert(root).inertia);
                }
            }
        }
        Ok(all_zero)
    }

    fn eliminate(
        &self,
        root: &mut Part,
        matrix: Shifted<'_>,
        threshold: f64,
        runtime: &Runtime,
    ) -> Result<(), Halt> {
        let symbolic = &self.symbolic;
        let cancellation = if self.repair == Repair::Definite || self.diagonal.contains(&0.0) {
            CANCELLATION
        } else {
            REGULARIZED_CANCELLATION
        };
        let limits =
            Limits { growth: 1.0 / threshold, cancellation, repair: self.repair, diagonal: &self.diagonal };
        let (values, scale) = (matrix.matrix.data(), &self.scale[..]);
        let job = Job { symbolic, values, scale, limits, runtime, pool: &self.pool };
        // Threads can share several parts, or the products in large fronts.
        let is_shared = symbolic.parts.len() > 1 || symbolic.cost.operations > 100.0 * symbolic.cost.entries;
        root.factorize(&job, runtime.team(if is_shared { symbolic.work as usize } else { 0 }))
    }

    /// Pairs and orders the rows for the present values. Each repetition needs more waste than the last.
    fn analyse_again(&mut self, matrix: Shifted<'_>, runtime: &Runtime) -> Result<(), Interrupt> {
        (self.factor, self.pool) = Default::default();
        let (mate, history) = (pair(matrix, &mut self.scaling, runtime)?, &mut self.history);
        let symbolic = plan(matrix.matrix, &mate, TYPICAL_USES, runtime)?;
        if symbolic.cost.entries < history.entries as f64 {
            (self.symbolic, history.mate) = (symbolic, mate);
        }
        (history.waste, history.waste_allowance) = (0.0, 4.0 * history.waste_allowance);
        Ok(())
    }

    /// Brings the scales and the diagonal into the order of the names.
    fn name_scaling(&mut self, team: Team) {
        let (rows, ghosts) = (&self.symbolic.pivots.items, &self.symbolic.ghosts.items);
        self.scale.resize(rows.len() + ghosts.len(), 0.0);
        self.vector.resize(self.vector.len().max(self.scale.len()), 0.0);
        self.diagonal.resize(rows.len(), 0.0);
        let named = [&mut self.scale[..rows.len()], &mut self.diagonal];
        team.for_ranges(named, ROWS_PER_TASK, |names, [scale, diagonal]| {
            for ((scale, diagonal), &row) in scale.iter_mut().zip(diagonal).zip(&rows[names]) {
                *scale = self.scaling.scale[row as usize];
                *diagonal = self.scaling.diagonal[row as usize] * (*scale * *scale);
            }
        });
        for (ghost, &name) in (rows.len()..).zip(ghosts) {
            self.scale[ghost] = self.scale[name as usize];
        }
    }

    /// The entries of L in the last factor, with its diagonal.
    pub fn entries(&self) -> usize {
        self.history.entries
    }

    /// Overwrites right sides, stored one after another, with solutions. A zero pivot's component is zero. Several sides
    /// share each pass over the factor.
    pub fn solve(&mut self, right_sides: &mut [f64], runtime: &Runtime) {
        let order = self.symbolic.order().max(1);
        for sides in right_sides.chunks_mut(WIDTH * order) {
            if sides.len() > order
                && !self.factor.as_ref().is_some_and(Part::is_rounded)
                && self.widen().is_ok()
            {
                self.solve_together::<WIDTH>(sides, runtime);
            } else {
                sides.chunks_mut(order).for_each(|side| self.solve_together::<1>(side, runtime));
            }
        }
    }

    /// Rounds L to single precision until the next factorization. Solves then read half as much, and are that rough.
    pub fn round(&mut self, runtime: &Runtime) {
        self.pool = Mutex::default();
        self.factor.iter_mut().for_each(|root| root.round(runtime.team(self.history.entries)));
    }

    /// Makes room for [`WIDTH`] right sides.
    fn widen(&mut self) -> Result<(), Interrupt> {
        resize(&mut self.vector, WIDTH * self.scale.len())?;
        self.factor.as_mut().map_or(Ok(()), Part::widen)
    }

    /// Solves for at most `K` sides.
    fn solve_together<const K: usize>(&mut self, sides: &mut [f64], runtime: &Runtime) {
        let (symbolic, order) = (&self.symbolic, self.symbolic.order());
        let Some(root) = &mut self.factor else { return sides.fill(0.0) };
        let vector = self.vector.as_chunks_mut::<K>().0;
        let team = runtime.team(if root.children.is_empty() { 0 } else { self.history.entries / 2 });
        let last = sides.len() - order;
        team.for_ranges([&mut vector[..order]], ROWS_PER_TASK, |names, [part]| {
            let rows = symbolic.pivots.items[names.clone()].iter().zip(&self.scale[names]);
            for (entry, (&row, scale)) in part.iter_mut().zip(rows) {
                *entry = std::array::from_fn(|k| sides[last.min(k * order) + row as usize] * scale);
            }
        });
        root.solve(symbolic, vector, team);
        for (k, side) in sides.chunks_mut(order).enumerate() {
            team.for_ranges([side], ROWS_PER_TASK, |rows, [part]| {
                let names = symbolic.name_of[rows.clone()].iter().zip(&self.scaling.scale[rows]);
                for (entry, (&name, scale)) in part.iter_mut().zip(names) {
                    *entry = vector[name as usize][k] * scale;
                }
            });
        }
    }

    /// Raises the pivot threshold of later factorizations. Returns false if it is at its maximum already.
    pub fn tighten_pivoting(&mut self) -> bool {
        let can_rise = self.history.threshold < self.highest_threshold;
        self.history.threshold += usize::from(can_rise);
        can_rise
    }
}
