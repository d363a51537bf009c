//! Finds the state that each equation determines.
//!
//! Size alone cannot tell a state from a control, since a user may scale either. Signs can: the column of a
//! differential operator nearly sums to zero, and that of a source term or a mass matrix does not. So columns are
//! matched in tiers of falling cancellation, and by size within a tier.

use super::entries;
use crate::linalg::{Csr, Interrupt, Runtime};

pub(super) const UNMATCHED: u32 = u32::MAX;

/// The least cancellation, 1 - |Σ a| / Σ |a|, of a column in each tier. The tiers are operators, doubtful columns and
/// the rest. Not measured.
const TIERS: [f64; 3] = [0.55, 0.02, -1.0];
/// Falling demands on a match's weight, in place of sorting all the entries.
const DEMANDS: [f64; 5] = [0.999, 0.7, 0.4, 0.1, 0.0];

/// Sinkhorn steps. The units need be right only within a small factor. Not measured.
const BALANCING_STEPS: usize = 16;

/// What the equations say about one variable.
#[derive(Clone, Copy, Default)]
struct Column {
    /// Of the entries over their rows' largest.
    largest: f64,
    /// Signed and absolute sums, of the entries as given and over their rows' largest.
    sums: [[f64; 2]; 2],
}

impl Column {
    fn cancellation(&self) -> f64 {
        self.sums.iter().map(|[signed, absolute]| 1.0 - signed.abs() / absolute).fold(0.0, f64::max)
    }
}

/// Factors for the variables that balance the equations (Sinkhorn and Knopp 1967), and so undo uneven units.
pub(super) fn balancing(
    matrix: &Csr,
    variables: usize,
    equations: &[u32],
    barred: &[bool],
    runtime: &Runtime,
) -> Result<Vec<f64>, Interrupt> {
    let (mut units, mut sums) = (vec![1.0; variables], vec![0.0; variables]);
    for _ in 0..BALANCING_STEPS {
        runtime.check_time()?;
        for &row in equations.iter().filter(|&&row| !barred[row as usize]) {
            let sizes = entries(matrix, row as usize).filter(|&(j, _)| j < variables && !barred[j]);
            let sizes = sizes.map(|(j, a)| (j, (a * units[j]).abs()));
            let total = sizes.clone().fold(f64::MIN_POSITIVE, |total, (_, size)| total + size);
            sizes.for_each(|(j, size)| sums[j] += size / total);
        }
        for (unit, sum) in units.iter_mut().zip(&mut sums).filter(|(_, sum)| sum.is_normal()) {
            *unit /= std::mem::take(sum);
        }
    }
    Ok(units)
}

/// The mate of each unknown, with each variable's column multiplied by its unit. The `barred` equations, which are
/// the dense ones, choose last. The `barred` variables are never chosen.
pub(super) fn match_states(
    matrix: &Csr,
    units: &[f64],
    equations: &[u32],
    barred: &[bool],
    runtime: &Runtime,
) -> Result<Vec<u32>, Interrupt> {
    let variables = units.len();
    let candidates = |row: u32| {
        let entries = entries(matrix, row as usize).filter(|&(j, a)| j < variables && !barred[j] && a != 0.0);
        entries.map(|(j, a)| (j, a * units[j]))
    };
    let (mut waiting, dense_rows): (Vec<u32>, Vec<u32>) =
        equations.iter().partition(|&&i| !barred[i as usize]);
    let mut columns = vec![Column::default(); variables];
    for &row in &waiting {
        let largest = candidates(row).fold(0.0, |most, (_, a)| a.abs().max(most));
        // Rows may be negated at will. The sign of the majority orients like rows alike.
        let sign = (candidates(row).map(|(_, a)| a.signum()).sum::<f64>() + 0.5).signum();
        for (j, a) in candidates(row) {
            let column = &mut columns[j];
            column.largest = column.largest.max(a.abs() / largest);
            for (sum, term) in column.sums.iter_mut().zip([a, a / largest]) {
                *sum = [sum[0] + sign * term, sum[1] + term.abs()];
            }
        }
    }
    let columns: Vec<_> = columns.iter().map(|column| (column.largest, column.cancellation())).collect();

    let mut mates = vec![UNMATCHED; barred.len()];
    for tier in TIERS {
        for demand in DEMANDS {
            runtime.check_time()?;
            waiting.retain(|&row| {
                let (mut largest, mut largest_in_tier, mut best) = (0.0, 0.0, (0.0, 0));
                for (j, a) in candidates(row) {
                    let (column_largest, cancellation) = columns[j];
                    largest = a.abs().max(largest);
                    if cancellation > tier {
                        largest_in_tier = a.abs().max(largest_in_tier);
                        if mates[j] == UNMATCHED && a * a / column_largest > best.0 {
                            best = (a * a / column_largest, j);
                        }
                    }
                }
                // A weak match waits for the last tier: the row's own state may be in a later one.
                let demand = if tier > 0.0 { demand.max(DEMANDS[2]) } else { demand };
                let accepted = best.0 > demand * largest * largest_in_tier;
                if accepted {
                    (mates[row as usize], mates[best.1]) = (best.1 as u32, row);
                }
                !accepted
            });
        }
    }
    for row in dense_rows {
        let free = candidates(row).filter(|&(j, _)| mates[j] == UNMATCHED);
        if let Some((j, _)) = free.max_by(|a, b| columns[a.0].1.total_cmp(&columns[b.0].1)) {
            (mates[row as usize], mates[j]) = (j as u32, row);
        }
    }
    Ok(mates)
}
