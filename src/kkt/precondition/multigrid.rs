//! One cycle of the multigrid on the whole saddle-point matrix: see `docs/multigrid.md`.

use super::contract::*;
use crate::kkt::costs::SPARSE_COST;
use crate::linalg::precondition::multigrid::Multigrid;
use crate::linalg::precondition::state::Form;

/// The Krylov iterations of a step on scalar diffusion, as measured in `docs/large-problems.md`.
const ITERATIONS: f64 = 6.0;
/// By that table, a step takes this many times as long with convection, on a system, and without weights on the controls.
const IRREGULAR: f64 = 2.1;
const SYSTEM: f64 = 14.0;
const UNWEIGHTED: f64 = 4.0;

struct Cycle {
    multigrid: Multigrid,
    rebuild: bool,
}

pub(super) fn plan(model: &Model<'_>, kkt: &Kkt, _: &InexactSettings) -> Plan {
    let may_be_state = model.named_states()?.unwrap_or_else(|| vec![true; model.variables()]);
    let multigrid = Multigrid::plan(kkt.condensed(model), &may_be_state, model.runtime)?;
    Ok(Box::new(Cycle { multigrid, rebuild: false }))
}

/// Known without a plan.
pub(in crate::kkt) fn least_cost(model: &Model<'_>, survey: &Survey) -> f64 {
    cycle_step(Multigrid::least_cost(model.matrix().nnz()), model, survey).whole()
}

/// From the multiply-adds of a set-up and of a cycle.
pub(super) fn cycle_step((set_up, cycle): (f64, f64), model: &Model<'_>, survey: &Survey) -> StepCost {
    let of_equations = match survey.form {
        Some(Form::System) => SYSTEM,
        _ if survey.is_irregular => IRREGULAR,
        _ => 1.0,
    };
    let handicap = of_equations * if survey.lacks_weights { UNWEIGHTED } else { 1.0 };
    StepCost {
        set_up: handicap * SPARSE_COST * set_up,
        iteration: SPARSE_COST * (cycle + 2.0 * model.matrix().nnz() as f64),
        iterations: handicap * ITERATIONS,
    }
}

impl Preconditioner for Cycle {
    fn name(&self) -> &'static str {
        "the multigrid preconditioner"
    }

    fn properties(&self) -> Properties {
        let stall = StallLimits { iterations: 45, ..Properties::USUAL.stall };
        Properties { stall, equilibrates: true, ..Properties::USUAL }
    }

    fn cost(&self, model: &Model<'_>, survey: &mut Survey) -> Result<Option<StepCost>, Stop> {
        survey.is_irregular = !self.multigrid.is_scalar();
        Ok(Some(cycle_step(self.multigrid.cost(), model, survey)))
    }

    fn set_up(&mut self, (model, kkt): Matrix<'_, '_>, settings: &Settings) -> Result<Curvature, Unready> {
        let (shift, rebuild) = (&shift_for_entries(model, kkt)?, std::mem::take(&mut self.rebuild));
        let coarse_size = Some(settings.inexact.inexact_coarse_size).filter(|&size| size > 0);
        let matrix = Shifted { matrix: model.matrix(), shift };
        Ok(Curvature::negative_if(self.multigrid.update(matrix, coarse_size, rebuild, model.runtime)? > 0))
    }

    fn apply(&mut self, (model, _): Matrix<'_, '_>, residual: &[f64], out: &mut [f64]) -> Result<(), Stop> {
        self.multigrid.apply(residual, out, model.runtime);
        Ok(())
    }

    fn tighten(&mut self) -> bool {
        !std::mem::replace(&mut self.rebuild, true)
    }
}
