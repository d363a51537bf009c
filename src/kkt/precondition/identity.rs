//! No preconditioner.

use super::contract::*;

struct Identity;

pub(super) fn plan(_: &Model<'_>, _: &Kkt, _: &InexactSettings) -> Plan {
    Ok(Box::new(Identity))
}

impl Preconditioner for Identity {
    fn name(&self) -> &'static str {
        "no preconditioner"
    }

    fn properties(&self) -> Properties {
        let stall = StallLimits { lone_halving: usize::MAX, ..Properties::USUAL.stall };
        Properties { stall, has_set_up: false, handles_curvature: false, ..Properties::USUAL }
    }

    fn set_up(&mut self, _: Matrix<'_, '_>, _: &Settings) -> Result<Curvature, Unready> {
        Ok(Curvature::Positive)
    }

    fn apply(&mut self, _: Matrix<'_, '_>, residual: &[f64], out: &mut [f64]) -> Result<(), Stop> {
        out.copy_from_slice(residual);
        Ok(())
    }

    /// The solves are long, and restarts would stall them.
    fn krylov_method(&self, wanted: InexactKrylovMethod) -> Option<Method> {
        (wanted == InexactKrylovMethod::Auto).then_some(Method::Sqmr)
    }
}
