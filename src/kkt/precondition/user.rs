//! The caller's preconditioner.

use super::contract::*;
use super::multigrid::cycle_step;

struct User;

pub(super) fn plan(_: &Model<'_>, _: &Kkt, _: &InexactSettings) -> Plan {
    Ok(Box::new(User))
}

impl Preconditioner for User {
    fn name(&self) -> &'static str {
        "the caller's preconditioner"
    }

    fn properties(&self) -> Properties {
        Properties { handles_curvature: false, ..Properties::USUAL }
    }

    /// Its cost is unknown, so it is taken to be about that of a multigrid cycle.
    fn cost(&self, model: &Model<'_>, survey: &mut Survey) -> Result<Option<StepCost>, Stop> {
        Ok(Some(cycle_step((0.0, 10.0 * model.matrix().nnz() as f64), model, survey)))
    }

    fn set_up(&mut self, (model, kkt): Matrix<'_, '_>, _: &Settings) -> Result<Curvature, Unready> {
        model.set_up_user_preconditioner(
            kkt.shift(),
            if kkt.metric.is_default() { kkt.delta_w() } else { 0.0 },
        )?;
        Ok(Curvature::Positive)
    }

    fn apply(&mut self, (model, _): Matrix<'_, '_>, residual: &[f64], out: &mut [f64]) -> Result<(), Stop> {
        model.apply_user_preconditioner(residual, out)
    }
}
