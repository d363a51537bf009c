//! Steps that function values cannot judge, because the constraints' rounding error hides what they gain.
//!
//! A stiffness matrix in pascals sums terms of 1e8 to a residual of 1e-8. Near the solution the violation is then noise,
//! and through the multipliers so is the change of the objective.

use super::acceptance::{Merit, Reference};
use crate::interior::state::State;
use crate::model::Model;

/// A larger mean violation is not examined.
const NEAR: f64 = 1e-6;

/// Whether the violation at both ends of the step, and the objective's predicted and actual changes, are within that noise.
pub(super) fn hides_step(model: &Model<'_>, state: &State<'_>, reference: &Reference, trial: Merit) -> bool {
    let change = reference.slope.abs().max((trial.phi - reference.merit.phi).abs());
    let is_near = reference.merit.theta.max(trial.theta) <= NEAR * model.rows() as f64;
    if !is_near
        || !model.derivatives.has_jacobian
        || state.runtime.is_distributed()
        || state.nlp.is_restoration()
    {
        return false;
    }
    let (mut violation, mut objective) = (0.0, 0.0);
    for (row, y) in state.current.y.iter().enumerate() {
        let (columns, values) = model.jacobian_row(row);
        let terms = columns.iter().zip(values).map(|(&j, value)| (value * state.current.z[j as usize]).abs());
        let noise = f64::EPSILON * terms.sum::<f64>();
        (violation, objective) = (violation + noise, objective + noise * y.abs());
    }
    reference.merit.theta.max(trial.theta) <= violation && change <= objective
}
