//! The multilevel incomplete factorization of Curtis et al. (2012), section 3.4. It takes any matrix.

use super::contract::*;
use crate::checkpoint::{Archive, Key};
use crate::linalg::precondition::incomplete::{Dropping, IncompleteLdlt};

/// The paper's: the exact solver takes over below this many rows,
const COARSE_SIZE: usize = 5000;
/// and a failure divides both drop tolerances by this.
const TIGHTENING: f64 = 3.0;

pub(in crate::kkt) struct Incomplete {
    factors: IncompleteLdlt,
    tightenings: u32,
}

impl Incomplete {
    pub fn boxed() -> Box<dyn Preconditioner> {
        Box::new(Self { factors: IncompleteLdlt::new(), tightenings: 0 })
    }
}

pub(super) fn plan(_: &Model<'_>, _: &Kkt, _: &InexactSettings) -> Plan {
    Ok(Incomplete::boxed())
}

pub(super) fn dropping(options: &InexactSettings, tightenings: u32, is_definite: bool) -> Dropping {
    let divisor = TIGHTENING.powi(tightenings as i32);
    Dropping {
        factor: options.pardiso_iter_dropping_factor / divisor,
        schur: options.pardiso_iter_dropping_schur / divisor,
        inverse_norm: options.pardiso_iter_inverse_norm_factor,
        coarse_size: if options.inexact_coarse_size > 0 { options.inexact_coarse_size } else { COARSE_SIZE },
        max_levels: options.pardiso_iter_max_levels,
        is_definite,
    }
}

impl Preconditioner for Incomplete {
    fn name(&self) -> &'static str {
        "the incomplete factorization"
    }

    fn set_up(&mut self, (model, kkt): Matrix<'_, '_>, settings: &Settings) -> Result<Curvature, Unready> {
        let (shift, dropping) =
            (&shift_for_entries(model, kkt)?, dropping(&settings.inexact, self.tightenings, false));
        let inertia =
            self.factors.factorize(Shifted { matrix: model.matrix(), shift }, dropping, model.runtime)?;
        Ok(if inertia.zero > 0 {
            Curvature::Singular
        } else {
            Curvature::negative_if(inertia.negative > kkt.shape.rows)
        })
    }

    fn apply(&mut self, (model, _): Matrix<'_, '_>, residual: &[f64], out: &mut [f64]) -> Result<(), Stop> {
        self.factors.apply(residual, out, model.runtime);
        Ok(())
    }

    fn tighten(&mut self) -> bool {
        self.tightenings += 1;
        true
    }

    fn loosen(&mut self) {
        self.tightenings = self.tightenings.saturating_sub(1);
    }

    fn persist(&mut self, archive: &mut Archive) {
        archive.persist_added(Key::TIGHTENINGS, &mut self.tightenings);
    }
}
