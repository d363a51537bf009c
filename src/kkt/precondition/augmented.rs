//! The Hessian of an augmented Lagrangian: Lukšan and Vlček's second class, and Hestenes' method of multipliers.

use super::contract::*;
use super::incomplete::dropping;
use crate::linalg::precondition::constraint::{Eliminated, Normal, hestenes_penalty};

pub(super) fn plan<const DROPS: bool>(model: &Model<'_>, _: &Kkt, options: &InexactSettings) -> Plan {
    let dropping = DROPS.then(|| dropping(options, 0, true));
    Ok(Box::new(Normal::new(
        model.matrix(),
        model.variables(),
        Eliminated::Constraints,
        dropping,
        model.runtime,
    )?))
}

impl Preconditioner for Normal {
    fn name(&self) -> &'static str {
        "the augmented Lagrangian's preconditioner"
    }

    fn set_up(&mut self, (model, kkt): Matrix<'_, '_>, settings: &Settings) -> Result<Curvature, Unready> {
        let (shift, options) = (&shift_for_entries(model, kkt)?, &settings.truncated);
        let matrix = Shifted { matrix: model.matrix(), shift };
        let range = (options.augmented_penalty_min, options.augmented_penalty_max);
        let penalty = hestenes_penalty(matrix, kkt.shape.variables, range);
        Ok(Curvature::negative_if(Normal::set_up(self, matrix, penalty.recip(), model.runtime)?.negative > 0))
    }

    fn apply(&mut self, (model, _): Matrix<'_, '_>, residual: &[f64], out: &mut [f64]) -> Result<(), Stop> {
        out.copy_from_slice(residual);
        self.solve(model.matrix(), out, model.runtime);
        Ok(())
    }

    fn krylov_method(&self, wanted: InexactKrylovMethod) -> Option<Method> {
        match wanted {
            InexactKrylovMethod::Cg => Some(Method::Cg { first: 0 }),
            InexactKrylovMethod::Hestenes => Some(Method::Richardson),
            _ => None,
        }
    }
}
