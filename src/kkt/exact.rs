//! Exact solves with a condensed matrix plus a matrix of low rank: block by block, or through the sparse factorization.

use crate::checkpoint::{AnyLength, Archive, Keep, Key, keep};
use crate::linalg::factor::{History, Inertia, Ldlt};
use crate::linalg::low_rank::Woodbury;
use crate::linalg::separable::Separable;
use crate::linalg::{Csr, Interrupt, LowRank, Runtime, Shifted, memory};
use crate::model::Model;

/// The memory that ordering and analysis take for each entry of the matrix.
const ANALYSIS_BYTES: usize = 64;

#[derive(Default)]
pub(crate) struct Exact {
    pub separable: Option<Box<Separable>>,
    /// The first pivot threshold and the highest, where the options give them.
    pub thresholds: [Option<f64>; 2],
    /// Whether the solve starts from the solution of a similar one.
    pub is_warm: bool,
    /// From an earlier solve with this pattern.
    pub(super) earlier: Option<Ldlt>,
    pub factors: Option<Ldlt>,
    woodbury: Woodbury,
    /// From a checkpoint, until the next factorization.
    history: Option<History>,
}

impl Exact {
    /// Goes block by block from here on, or says why the pattern of `matrix` does not allow that.
    pub fn separate(&mut self, matrix: &Csr, model: &Model<'_>) -> Result<Option<&'static str>, Interrupt> {
        let plan = Separable::plan(
            matrix,
            model.variables(),
            model.runtime.is_distributed().then_some(model.shared),
        )?;
        Ok(plan.map(|separable| self.separable = Some(Box::new(separable))).err())
    }

    /// The first call analyses the pattern.
    pub fn factorize(
        &mut self,
        matrix: Shifted<'_>,
        low_rank: &LowRank,
        runtime: &Runtime,
    ) -> Result<Inertia, Interrupt> {
        if let Some(separable) = &mut self.separable {
            return separable.factorize(matrix, low_rank, runtime);
        }
        let factors = match &mut self.factors {
            Some(factors) => factors,
            empty => {
                if !(self.is_warm && self.earlier.is_some()) {
                    memory::probe(ANALYSIS_BYTES * matrix.matrix.nnz())?;
                }
                empty.insert(match (self.history.take(), self.earlier.take()) {
                    (Some(history), _) => {
                        Ldlt::revive(matrix, history, runtime)?.with_thresholds([None, self.thresholds[1]])
                    }
                    (None, Some(earlier)) => {
                        earlier.renewed(matrix, self.is_warm, runtime)?.with_thresholds(self.thresholds)
                    }
                    (None, None) => Ldlt::analyse(matrix, runtime)?.with_thresholds(self.thresholds),
                })
            }
        };
        let inertia = factors.factorize(matrix, runtime)?;
        let added = if inertia.zero > 0 { &LowRank::default() } else { low_rank };
        self.woodbury.prepare(inertia, added, |columns| factors.solve(columns, runtime), runtime)
    }

    /// Solves in place with the matrices that were factorized last.
    pub fn solve(&mut self, matrix: &Csr, low_rank: &LowRank, vector: &mut [f64], runtime: &Runtime) {
        if let Some(separable) = &mut self.separable {
            separable.solve(matrix, vector, runtime);
        } else if let Some(factors) = &mut self.factors {
            factors.solve(vector, runtime);
            self.woodbury.correct(low_rank, vector, runtime);
        }
    }

    /// Of the sparse factor.
    pub fn entries(&self) -> usize {
        self.factors.as_ref().map_or(0, Ldlt::entries)
    }

    /// Makes later factorizations more accurate, if that is still possible. Block elimination chooses no pivots, so it
    /// makes way for the sparse factorization.
    pub fn tighten_pivoting(&mut self, runtime: &Runtime) -> bool {
        self.separable.take_if(|_| !runtime.is_distributed()).is_some()
            || self.factors.as_mut().is_some_and(Ldlt::tighten_pivoting)
    }
}

impl Keep for Exact {
    fn keep(&mut self, archive: &mut Archive) {
        let mut history =
            self.factors.as_ref().map(|factors| factors.history.clone()).or(self.history.take());
        archive.keep_optional(Key::FACTORS, &mut history, History::default);
        self.history = history.filter(|_| self.factors.is_none());
    }
}

impl Keep for History {
    fn keep(&mut self, archive: &mut Archive) {
        archive.keep(Key::MATE, &mut AnyLength(&mut self.mate));
        keep!(archive, self: threshold as THRESHOLD, waste as WASTE, waste_allowance as WASTE_ALLOWANCE,
            entries as ENTRIES);
    }
}
