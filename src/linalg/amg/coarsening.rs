//! The prolongation from one level to the next finer one.

use super::nodes::Nodes;
use crate::linalg::sparse::{from_rows, matrix_product, row_span};
use crate::linalg::vector::{axpy, dot};
use crate::linalg::{Csr, Interrupt, Runtime, memory};

/// A mode adds nothing to an aggregate if the earlier ones leave less than this share of it: about the root of
/// the rounding unit.
const DEPENDENCE: f64 = 1e-7;
/// Of the Jacobi step that smooths the prolongation, over the bound on the largest eigenvalue. Over the
/// estimate itself that is 1.3, close to the 4/3 of Vaněk, Mandel and Brezina (1996).
const DAMPING: f64 = 1.5;

/// Gives each aggregate a basis of the `modes` on it, and smooths that by one Jacobi step. Replaces `nodes` and `modes`
/// by those of the coarse level.
pub(super) fn prolongation(
    matrix: &Csr,
    jacobi: &[f64],
    nodes: &mut Nodes,
    modes: &mut Vec<Vec<f64>>,
    runtime: &Runtime,
) -> Result<Csr, Interrupt> {
    /// For each row and mode: a growing list of the tentative entries, their matrix, and the coarse modes.
    const BYTES_PER_ENTRY: usize = 64;
    memory::probe(size_of_val(matrix.data()) + BYTES_PER_ENTRY * modes.len() * matrix.rows())?;
    let aggregates = nodes.aggregates(matrix, jacobi);
    let (mut rows, mut coarse_modes) = (vec![Vec::new(); matrix.rows()], vec![Vec::new(); modes.len()]);
    nodes.rows.clear();
    for members in &aggregates {
        // Orthonormal in the diagonal's norm, which the units of the unknowns do not change.
        let weights: Vec<f64> = members.iter().map(|&i| jacobi[i as usize].sqrt().recip()).collect();
        let weighted =
            |mode: &Vec<f64>| members.iter().zip(&weights).map(|(&i, w)| w * mode[i as usize]).collect();
        let pieces: Vec<Vec<f64>> = modes.iter().map(weighted).collect();
        let first = coarse_modes[0].len() as u32;
        for (column, vector) in (first..).zip(orthonormal(&pieces)) {
            coarse_modes.iter_mut().zip(&pieces).for_each(|(mode, piece)| mode.push(dot(&vector, piece)));
            for ((&i, weight), value) in members.iter().zip(&weights).zip(vector) {
                rows[i as usize].push((column, value / weight));
            }
        }
        nodes.rows.push((first..coarse_modes[0].len() as u32).collect());
    }
    *modes = coarse_modes;

    let shape = (matrix.rows(), modes[0].len());
    let tentative = from_rows(shape, shape.0 * modes.len(), |i, row| row.append(&mut rows[i]));
    let mut smoothed = matrix_product(matrix, &tentative, runtime)?;
    for (i, own) in tentative.outer_iterator().enumerate() {
        let span = row_span(&smoothed, i);
        smoothed.data_mut()[span].iter_mut().for_each(|entry| *entry *= -DAMPING * jacobi[i]);
        for (j, value) in own.iter() {
            smoothed.get_mut(i, j).into_iter().for_each(|entry| *entry += value);
        }
    }
    Ok(smoothed)
}

/// Gram-Schmidt, twice.
fn orthonormal(vectors: &[Vec<f64>]) -> Vec<Vec<f64>> {
    let mut basis: Vec<Vec<f64>> = Vec::new();
    for vector in vectors {
        let mut rest = vector.clone();
        for known in basis.iter().chain(&basis) {
            axpy(-dot(known, &rest), known, &mut rest);
        }
        let norm = dot(&rest, &rest).sqrt();
        if norm > DEPENDENCE * dot(vector, vector).sqrt() {
            basis.push(rest.into_iter().map(|entry| entry / norm).collect());
        }
    }
    basis
}
