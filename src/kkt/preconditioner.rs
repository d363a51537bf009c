//! The preconditioners of the condensed Newton matrix, behind one interface.

use std::time::Instant;

use super::{Curvature, Kkt};
use crate::linalg::Shifted;
use crate::linalg::precondition::incomplete::{Dropping, IncompleteLdlt};
use crate::linalg::precondition::multigrid::{Multigrid, Refusal};
use crate::model::{HessianSource, Model};
use crate::options::InexactSettings;
use crate::solution::Stop;

/// Curtis et al. (2012), section 3.4: the exact solver takes over below this many rows,
const INCOMPLETE_COARSE_SIZE: usize = 5000;
/// and a failure divides both drop tolerances by this.
const TIGHTENING: f64 = 3.0;

/// The memory that a set-up may take for each entry of the matrix, beside the blocks that it checks itself.
pub(crate) const SET_UP_BYTES: usize = 40;

pub(crate) enum Preconditioner {
    None,
    User,
    Multigrid { cycle: Box<Multigrid>, rebuild: bool },
    Incomplete { factors: Box<IncompleteLdlt>, tightenings: i32 },
}

/// Why a preconditioner could not be set up.
pub(crate) enum Unready {
    /// The multigrid method does not suit this matrix.
    Unsuitable(&'static str),
    Stopped(Stop),
}

impl From<Stop> for Unready {
    fn from(stop: Stop) -> Self {
        Self::Stopped(stop)
    }
}

impl From<Refusal> for Unready {
    fn from(refusal: Refusal) -> Self {
        match refusal {
            Refusal::Unsuitable(reason) => Self::Unsuitable(reason),
            Refusal::Interrupted(interrupt) => Self::Stopped(interrupt.into()),
        }
    }
}

impl Preconditioner {
    pub fn incomplete() -> Self {
        Self::Incomplete { factors: Box::new(IncompleteLdlt::new()), tightenings: 0 }
    }

    pub fn multigrid(cycle: Multigrid) -> Self {
        Self::Multigrid { cycle: Box::new(cycle), rebuild: false }
    }

    pub fn name(&self) -> &'static str {
        match self {
            Self::None => "no preconditioner",
            Self::User => "the caller's preconditioner",
            Self::Multigrid { .. } => "the multigrid preconditioner",
            Self::Incomplete { .. } => "the incomplete factorization",
        }
    }

    /// Prepares for `kkt`. Returns what its pivots suggest of the inertia.
    pub fn set_up(
        &mut self,
        model: &mut Model<'_>,
        kkt: &Kkt,
        options: &InexactSettings,
    ) -> Result<Curvature, Unready> {
        let (begun, runtime) = (Instant::now(), model.runtime);
        let coarse_size = Some(options.inexact_coarse_size).filter(|&size| size > 0);
        let stand_in = if matches!(self, Self::None | Self::User) {
            None
        } else {
            shift_for_missing_hessian(model, kkt)?
        };
        let matrix = Shifted { matrix: model.matrix(), shift: stand_in.as_deref().unwrap_or(kkt.shift()) };
        if !matches!(self, Self::None | Self::User) {
            model.probe_memory(SET_UP_BYTES)?;
        }
        let hint = match self {
            Self::None => return Ok(Curvature::Positive),
            Self::User => {
                model.set_up_user_preconditioner(kkt.shift(), kkt.delta_w()).map(|()| Curvature::Positive)?
            }
            Self::Multigrid { cycle, rebuild } => {
                let excess = cycle.update(matrix, coarse_size, std::mem::take(rebuild), runtime)?;
                if excess > 0 { Curvature::Negative } else { Curvature::Positive }
            }
            Self::Incomplete { factors, tightenings } => {
                let divisor = TIGHTENING.powi(*tightenings);
                let dropping = Dropping {
                    factor: options.pardiso_iter_dropping_factor / divisor,
                    schur: options.pardiso_iter_dropping_schur / divisor,
                    inverse_norm: options.pardiso_iter_inverse_norm_factor,
                    coarse_size: coarse_size.unwrap_or(INCOMPLETE_COARSE_SIZE),
                    max_levels: options.pardiso_iter_max_levels,
                };
                let inertia = factors.factorize(matrix, dropping, runtime).map_err(Stop::from)?;
                if inertia.zero > 0 {
                    Curvature::Singular
                } else if inertia.negative > kkt.shape.rows {
                    Curvature::Negative
                } else {
                    Curvature::Positive
                }
            }
        };
        let statistics = model.statistics();
        statistics.preconditioner_setups += 1;
        statistics.preconditioner_seconds += begun.elapsed().as_secs_f64();
        Ok(hint)
    }

    pub fn apply(&mut self, model: &mut Model<'_>, residual: &[f64], out: &mut [f64]) -> Result<(), Stop> {
        match self {
            Self::None => out.copy_from_slice(residual),
            Self::User => model.apply_user_preconditioner(residual, out)?,
            Self::Multigrid { cycle, .. } => cycle.apply(residual, out, model.runtime),
            Self::Incomplete { factors, .. } => factors.apply(residual, out, model.runtime),
        }
        Ok(())
    }

    /// Makes the next set-up more thorough, if there is a way.
    pub fn tighten(&mut self) -> bool {
        match self {
            Self::None | Self::User => false,
            Self::Multigrid { rebuild, .. } => !std::mem::replace(rebuild, true),
            Self::Incomplete { tightenings, .. } => {
                *tightenings += 1;
                true
            }
        }
    }

    /// Undoes one tightening of the drop tolerances.
    pub fn loosen(&mut self) {
        if let Self::Incomplete { tightenings, .. } = self {
            *tightenings = (*tightenings - 1).max(0);
        }
    }
}

/// When the Hessian has only products, a shift in which a multiple of the identity of its size stands in for it.
fn shift_for_missing_hessian(model: &mut Model<'_>, kkt: &Kkt) -> Result<Option<Vec<f64>>, Stop> {
    if !matches!(model.hessian_source, HessianSource::Products | HessianSource::Differences) {
        return Ok(None);
    }
    let n = kkt.shape.variables;
    // Signs from a multiplicative hash: |W s| / |s| then estimates the root mean square of W's eigenvalues.
    let signs: Vec<f64> =
        (0..n as u32).map(|j| if j.wrapping_mul(0x9E37_79B9) >> 31 == 0 { 1.0 } else { -1.0 }).collect();
    let mut shift = kkt.shift().to_vec();
    model.hessian_times(&signs, &mut shift[..n])?;
    let size = model.runtime.norm2(&shift[..n]) / model.runtime.norm2(&signs);
    shift[..n].iter_mut().zip(kkt.shift()).for_each(|(entry, shift)| *entry = shift + size);
    Ok(Some(shift))
}
