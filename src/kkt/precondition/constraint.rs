//! The Newton matrix with a diagonal in place of the Hessian: Lukšan and Vlček's first class.

use super::contract::*;
use super::incomplete::dropping;
use crate::kkt::costs::{bare_iteration, iteration_with, work};
use crate::linalg::factor::estimate_cost;
use crate::linalg::precondition::constraint::{DiagonalHessian, Factors, without_hessian};

/// The Krylov iterations expected of a step. They depend on the Hessian's spectrum, so this is only their order.
const ITERATIONS: f64 = 30.0;

pub(super) fn plan(model: &Model<'_>, _: &Kkt, _: &InexactSettings) -> Plan {
    Ok(Box::new(DiagonalHessian::new(model.matrix(), model.variables(), Factors::Whole(None))?))
}

pub(super) fn plan_schur<const DROPS: bool>(model: &Model<'_>, _: &Kkt, options: &InexactSettings) -> Plan {
    let factors = Factors::Schur(None, DROPS.then(|| dropping(options, 0, true)));
    Ok(Box::new(DiagonalHessian::new(model.matrix(), model.variables(), factors)?))
}

/// Known without a plan.
pub(in crate::kkt) fn least_cost(model: &Model<'_>) -> f64 {
    ITERATIONS * bare_iteration(model)
}

impl Preconditioner for DiagonalHessian {
    fn name(&self) -> &'static str {
        "a constraint preconditioner"
    }

    fn properties(&self) -> Properties {
        Properties { is_predictable: false, handles_curvature: false, ..Properties::USUAL }
    }

    fn cost(&self, model: &Model<'_>, _: &mut Survey) -> Result<Option<StepCost>, Stop> {
        let own = estimate_cost(&without_hessian(model.matrix(), model.variables())?, model.runtime);
        Ok(Some(StepCost {
            set_up: work(own),
            iteration: iteration_with(own, model),
            iterations: ITERATIONS,
        }))
    }

    fn set_up(&mut self, (model, kkt): Matrix<'_, '_>, settings: &Settings) -> Result<Curvature, Unready> {
        let (shift, options) = (&shift_for_entries(model, kkt)?, &settings.truncated);
        let (least, inactive) = (options.constraint_diagonal_min, options.inactive_constraint_ratio);
        let matrix = Shifted { matrix: model.matrix(), shift };
        Ok(Curvature::of(
            DiagonalHessian::set_up(self, matrix, least, inactive, model.runtime)?,
            kkt.shape.rows,
        ))
    }

    fn apply(&mut self, (model, _): Matrix<'_, '_>, residual: &[f64], out: &mut [f64]) -> Result<(), Stop> {
        out.copy_from_slice(residual);
        self.solve(model.matrix(), out, model.runtime);
        Ok(())
    }

    fn projection_metric(&self) -> Option<&[f64]> {
        self.is_exact().then(|| self.hessian())
    }

    fn krylov_method(&self, wanted: InexactKrylovMethod) -> Option<Method> {
        (wanted == InexactKrylovMethod::Cg).then(|| Method::Cg { first: self.hessian().len() })
    }
}
