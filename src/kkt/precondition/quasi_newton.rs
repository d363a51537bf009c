//! The Newton matrix with a quasi-Newton Hessian (Kennedy and Fu, section 2.4).

use super::contract::*;
use crate::kkt::direct::{DirectSolver, Sparse, plan_separable};
use crate::linalg::Csr;
use crate::linalg::precondition::constraint::{copy_jacobian, without_hessian};
use crate::solution::Status;

struct QuasiNewtonMatrix {
    matrix: Csr,
    shift: Vec<f64>,
    solver: Box<dyn DirectSolver>,
}

pub(super) fn plan(model: &Model<'_>, kkt: &Kkt, _: &InexactSettings) -> Plan {
    let matrix = without_hessian(model.matrix(), model.variables())?;
    let solver: Box<dyn DirectSolver> = match plan_separable(&matrix, model)? {
        Ok(separable) => Box::new(separable),
        Err(reason) if model.runtime.is_distributed() => {
            let message = format!("The quasi-Newton preconditioner cannot run distributed: {reason}.");
            return Err(Stop::new(Status::InvalidOption, message).into());
        }
        Err(_) => Box::<Sparse>::default(),
    };
    Ok(Box::new(QuasiNewtonMatrix { matrix, shift: kkt.shift().to_vec(), solver }))
}

impl Preconditioner for QuasiNewtonMatrix {
    fn name(&self) -> &'static str {
        "the quasi-Newton preconditioner"
    }

    fn set_up(&mut self, (model, kkt): Matrix<'_, '_>, _: &Settings) -> Result<Curvature, Unready> {
        let Self { matrix, shift, solver } = self;
        model.probe_memory(SET_UP_BYTES)?;
        copy_jacobian(model.matrix(), kkt.shape.variables, |_| true, matrix);
        shift.copy_from_slice(kkt.shift());
        let sigma = kkt.stand_in.as_ref().map_or(0.0, |stand_in| stand_in.sigma);
        shift[..kkt.shape.variables].iter_mut().for_each(|entry| *entry += sigma);
        let inertia =
            solver.factorize(Shifted { matrix, shift }, kkt.preconditioning_low_rank(), model.runtime)?;
        Ok(Curvature::of(inertia, kkt.shape.rows))
    }

    fn apply(&mut self, (model, kkt): Matrix<'_, '_>, residual: &[f64], out: &mut [f64]) -> Result<(), Stop> {
        out.copy_from_slice(residual);
        self.solver.solve(&self.matrix, kkt.preconditioning_low_rank(), out, model.runtime);
        Ok(())
    }
}
