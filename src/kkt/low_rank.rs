//! Solves with `K + U C Uᵀ` through a factorization of `K`, by the Sherman-Morrison-Woodbury formula.

use crate::linalg::factor::{Inertia, Ldlt};
use crate::linalg::vector::axpy;
use crate::linalg::{Csr, Interrupt, Runtime, Shifted, memory};
use crate::model::LowRank;

#[derive(Default)]
pub(super) struct Woodbury {
    /// `K⁻¹ U`, column after column.
    solved: Vec<f64>,
    /// The pattern of `S = C⁻¹ + Uᵀ K⁻¹ U`, and its factors.
    capacitance: Option<(Csr, Ldlt)>,
    weights: Vec<f64>,
}

impl Woodbury {
    /// Takes the factors and the inertia of `K`, and returns the inertia of the sum.
    pub fn prepare(
        &mut self,
        factors: &mut Ldlt,
        inertia: Inertia,
        low_rank: &LowRank,
        runtime: &Runtime,
    ) -> Result<Inertia, Interrupt> {
        let (rank, order) = (low_rank.signs.len(), inertia.positive + inertia.negative + inertia.zero);
        if rank == 0 || inertia.zero > 0 {
            self.weights.clear();
            return Ok(inertia);
        }
        self.solved.clear();
        memory::reserve(&mut self.solved, rank * order)?;
        for (k, (_, u)) in low_rank.terms().enumerate() {
            self.solved.extend_from_slice(u);
            self.solved.resize((k + 1) * order, 0.0);
        }
        factors.solve(&mut self.solved, runtime);

        let (mut matrix, analysis) = match self.capacitance.take() {
            Some((matrix, analysis)) if matrix.rows() == rank => (matrix, Some(analysis)),
            _ => (dense_pattern(rank), None),
        };
        for (i, (_, u)) in low_rank.terms().enumerate() {
            for (j, column) in self.solved.chunks(order).enumerate().take(i + 1) {
                let entry = runtime.dot(u, &column[..u.len()]);
                (matrix.data_mut()[i * rank + j], matrix.data_mut()[j * rank + i]) = (entry, entry);
            }
        }
        let capacitance = Shifted { matrix: &matrix, shift: &low_rank.signs };
        let mut small = analysis.map_or_else(|| Ldlt::analyse(capacitance, runtime), Ok)?;
        while small.tighten_pivoting() {}
        let of_capacitance = small.factorize(capacitance, runtime)?;
        self.capacitance = Some((matrix, small));
        self.weights.resize(rank, 0.0);

        // Both are Schur complements in [K, U; Uᵀ, -C⁻¹], whose inertia is the same either way.
        let added = low_rank.signs.iter().filter(|&&sign| sign > 0.0).count();
        let negative = (inertia.negative + of_capacitance.positive).saturating_sub(added);
        let zero = of_capacitance.zero;
        Ok(Inertia { positive: order.saturating_sub(negative + zero), negative, zero })
    }

    /// Turns `K⁻¹ b` into `(K + U C Uᵀ)⁻¹ b`.
    pub fn correct(&mut self, low_rank: &LowRank, solution: &mut [f64], runtime: &Runtime) {
        let Some((_, small)) = self.capacitance.as_mut().filter(|_| !self.weights.is_empty()) else { return };
        for (weight, (_, u)) in self.weights.iter_mut().zip(low_rank.terms()) {
            *weight = runtime.dot(u, &solution[..u.len()]);
        }
        small.solve(&mut self.weights, runtime);
        for (weight, column) in self.weights.iter().zip(self.solved.chunks(solution.len())) {
            axpy(-weight, column, solution);
        }
    }
}

fn dense_pattern(order: usize) -> Csr {
    let offsets = (0..=order).map(|row| row * order).collect();
    let columns = (0..order).flat_map(|_| 0..order as u32).collect();
    Csr::new((order, order), offsets, columns, vec![0.0; order * order])
}
