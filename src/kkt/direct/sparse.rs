//! The sparse factorization, with the Woodbury formula for the part of low rank. It takes any pattern.

use super::contract::DirectSolver;
use crate::checkpoint::{AnyLength, Archive, Key, Persist, persist};
use crate::linalg::factor::{History, Inertia, Ldlt};
use crate::linalg::low_rank::Woodbury;
use crate::linalg::{Csr, Interrupt, LowRank, Runtime, Shifted, memory};

/// The memory that ordering and analysis take for each entry of the matrix.
const ANALYSIS_BYTES: usize = 64;

#[derive(Default)]
pub(in crate::kkt) struct Sparse {
    factors: Option<Ldlt>,
    /// Where the analysis comes from, until the first factorization of a solve.
    origin: Option<Origin>,
    /// The first pivot threshold and the highest, where the options give them.
    thresholds: [Option<f64>; 2],
    woodbury: Woodbury,
}

enum Origin {
    Checkpoint(History),
    /// An earlier solve with this pattern, from whose solution a warm one starts.
    EarlierSolve {
        factors: Box<Ldlt>,
        is_warm: bool,
    },
}

impl Sparse {
    /// Prepares for another solve on the same pattern.
    pub fn begin_solve(&mut self, thresholds: [Option<f64>; 2], is_warm: bool) {
        let earlier = match self.origin.take() {
            Some(Origin::EarlierSolve { factors, .. }) => Some(factors),
            _ => self.factors.take().map(Box::new),
        };
        self.origin = earlier.map(|factors| Origin::EarlierSolve { factors, is_warm });
        self.thresholds = thresholds;
    }

    fn analyse(&mut self, matrix: Shifted<'_>, runtime: &Runtime) -> Result<Ldlt, Interrupt> {
        if !matches!(self.origin, Some(Origin::EarlierSolve { is_warm: true, .. })) {
            memory::probe(ANALYSIS_BYTES * matrix.matrix.nnz())?;
        }
        Ok(match self.origin.take() {
            Some(Origin::Checkpoint(history)) => {
                Ldlt::revive(matrix, history, runtime)?.with_thresholds([None, self.thresholds[1]])
            }
            Some(Origin::EarlierSolve { factors, is_warm }) => {
                factors.renewed(matrix, is_warm, runtime)?.with_thresholds(self.thresholds)
            }
            None => Ldlt::analyse(matrix, runtime)?.with_thresholds(self.thresholds),
        })
    }

    /// Makes later factorizations more accurate, if that is still possible.
    pub fn tighten_pivoting(&mut self) -> bool {
        self.factors.as_mut().is_some_and(Ldlt::tighten_pivoting)
    }
}

impl DirectSolver for Sparse {
    fn factorize(
        &mut self,
        matrix: Shifted<'_>,
        low_rank: &LowRank,
        runtime: &Runtime,
    ) -> Result<Inertia, Interrupt> {
        let factors = self.factors.take().map_or_else(|| self.analyse(matrix, runtime), Ok)?;
        let factors = self.factors.insert(factors);
        let inertia = factors.factorize(matrix, runtime)?;
        let added = if inertia.zero > 0 { &LowRank::default() } else { low_rank };
        self.woodbury.prepare(inertia, added, |columns| factors.solve(columns, runtime), runtime)
    }

    fn solve(&mut self, _: &Csr, low_rank: &LowRank, vector: &mut [f64], runtime: &Runtime) {
        if let Some(factors) = &mut self.factors {
            factors.solve(vector, runtime);
            self.woodbury.correct(low_rank, vector, runtime);
        }
    }

    fn entries(&self) -> usize {
        self.factors.as_ref().map_or(0, Ldlt::entries)
    }
}

impl Persist for Sparse {
    fn persist(&mut self, archive: &mut Archive) {
        let mut history = match &self.origin {
            Some(Origin::Checkpoint(history)) => Some(history.clone()),
            _ => self.factors.as_ref().map(|factors| factors.history.clone()),
        };
        archive.persist_optional(Key::FACTORS, &mut history, History::default);
        if let Some(history) = history.filter(|_| archive.is_reading()) {
            self.origin = Some(Origin::Checkpoint(history));
        }
    }
}

impl Persist for History {
    fn persist(&mut self, archive: &mut Archive) {
        archive.persist(Key::MATE, &mut AnyLength(&mut self.mate));
        persist!(archive, self: threshold as THRESHOLD, waste as WASTE, waste_allowance as WASTE_ALLOWANCE,
            entries as ENTRIES);
    }
}
