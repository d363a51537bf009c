//! The preconditioners of the condensed Newton matrix, behind one interface.

use std::time::Instant;

use super::last_factor::LastFactor;
use super::work::StateCost;
use super::{Curvature, Exact, Kkt};
use crate::linalg::precondition::Refusal;
use crate::linalg::precondition::constraint::{
    DiagonalHessian, Eliminated, Factors, Normal, copy_jacobian, hestenes_penalty, without_hessian,
};
use crate::linalg::precondition::incomplete::{Dropping, IncompleteLdlt};
use crate::linalg::precondition::multigrid::Multigrid;
use crate::linalg::precondition::state::{Inversion, StateSolver};
use crate::linalg::{Csr, Interrupt, Shifted};
use crate::model::{HessianSource, Model};
use crate::options::{InexactPreconditioner, InexactSettings, Settings};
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
    Multigrid {
        cycle: Box<Multigrid>,
        rebuild: bool,
    },
    State {
        solver: Box<StateSolver>,
        cost: StateCost,
        rebuild: bool,
    },
    Incomplete {
        factors: Box<IncompleteLdlt>,
        tightenings: i32,
    },
    LastFactor(Box<LastFactor>),
    /// Lukšan and Vlček's first class, and their second.
    Constraint(Box<DiagonalHessian>),
    Augmented(Box<Normal>),
    /// The Newton matrix with a quasi-Newton Hessian (Kennedy and Fu, section 2.4).
    QuasiNewton {
        matrix: Csr,
        shift: Vec<f64>,
        exact: Box<Exact>,
    },
}

/// What a step may expect of the Krylov solves with a preconditioner.
#[derive(Clone, Copy)]
pub(crate) struct Habits {
    /// A solve has stalled if this many iterations do not halve its residual, and another solver can take over;
    pub patience: usize,
    /// or this many, if none can;
    pub lone_patience: usize,
    /// or if it is this long, and there is another preconditioner.
    pub most_iterations: usize,
    /// Whether another set-up may mend a solve that has spent its budget.
    pub may_mend: bool,
    /// If every iterate meets the linearized equations, and later ones are only shorter: those worth a normal step.
    pub normal_iterations: Option<usize>,
    /// Whether it balances the matrix itself, and does better in the caller's scale if that is at all usual.
    pub balances_itself: bool,
}

impl Habits {
    const USUAL: Self = Self {
        patience: 25,
        lone_patience: 150,
        most_iterations: 150,
        may_mend: false,
        normal_iterations: None,
        balances_itself: false,
    };
}

/// Why a preconditioner could not be set up.
pub(crate) enum Unready {
    /// The preconditioner does not suit this matrix.
    Unsuitable(&'static str),
    Stopped(Stop),
}

impl From<Stop> for Unready {
    fn from(stop: Stop) -> Self {
        Self::Stopped(stop)
    }
}

impl From<Interrupt> for Unready {
    fn from(interrupt: Interrupt) -> Self {
        Self::Stopped(interrupt.into())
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

    /// Plans for the pattern of `kkt`. `auto` stands for multigrid here.
    pub fn plan(
        kind: InexactPreconditioner,
        model: &Model<'_>,
        kkt: &Kkt,
        options: &InexactSettings,
    ) -> Result<Self, Unready> {
        use InexactPreconditioner as Kind;
        let (matrix, n) = (model.matrix(), model.variables());
        let is_incomplete = matches!(kind, Kind::SchurIncomplete | Kind::AugmentedIncomplete);
        let dropping = is_incomplete.then(|| Dropping { is_definite: true, ..dropping(options, 0) });
        let diagonal = |factors| Ok(Self::Constraint(Box::new(DiagonalHessian::new(matrix, n, factors)?)));
        match kind {
            Kind::None => Ok(Self::None),
            Kind::User => Ok(Self::User),
            Kind::Incomplete => Ok(Self::incomplete()),
            Kind::Auto | Kind::Multigrid => Ok(Self::Multigrid {
                cycle: Box::new(Multigrid::plan(kkt.condensed(model), n, model.runtime)?),
                rebuild: false,
            }),
            Kind::State => {
                let mut solver = Box::new(StateSolver::plan(
                    kkt.condensed(model),
                    &model.likely_states()?,
                    model.runtime,
                )?);
                let cost = StateCost::of(&solver, options.inexact_state_solver, model.runtime);
                solver.invert_by(cost.inversion, &model.near_null_space()?);
                Ok(Self::State { solver, cost, rebuild: false })
            }
            Kind::LastFactor => Ok(Self::LastFactor(Box::default())),
            Kind::Constraint => diagonal(Factors::Whole(None)),
            Kind::Schur | Kind::SchurIncomplete => diagonal(Factors::Schur(None, dropping)),
            Kind::Augmented | Kind::AugmentedIncomplete => {
                Ok(Self::Augmented(Box::new(Normal::new(matrix, n, Eliminated::Constraints, dropping)?)))
            }
            Kind::QuasiNewton => {
                let (matrix, mut exact) = (without_hessian(matrix, n)?, Box::<Exact>::default());
                match exact.separate(&matrix, model)? {
                    Some(reason) if model.runtime.is_distributed() => Err(Unready::Unsuitable(reason)),
                    _ => Ok(Self::QuasiNewton { matrix, shift: kkt.shift().to_vec(), exact }),
                }
            }
        }
    }

    /// Whether it solves the linearized constraints exactly, so that conjugate gradients can stay in their null space.
    pub fn projects(&self) -> bool {
        matches!(self, Self::Constraint(diagonal) if diagonal.is_exact())
    }

    pub fn habits(&self) -> Habits {
        match self {
            Self::None => Habits { lone_patience: usize::MAX, ..Habits::USUAL },
            Self::Multigrid { .. } => Habits { most_iterations: 45, balances_itself: true, ..Habits::USUAL },
            // Its residual begins on a plateau where the controls have a small weight.
            Self::State { .. } => {
                Habits { patience: 50, may_mend: true, normal_iterations: Some(15), ..Habits::USUAL }
            }
            Self::LastFactor(_) => Habits { may_mend: true, ..Habits::USUAL },
            _ => Habits::USUAL,
        }
    }

    pub fn name(&self) -> &'static str {
        match self {
            Self::None => "no preconditioner",
            Self::User => "the caller's preconditioner",
            Self::Multigrid { .. } => "the multigrid preconditioner",
            Self::State { cost, .. } if cost.inversion == Inversion::Cycles => {
                "the state solver on a multigrid"
            }
            Self::State { .. } => "the state solver",
            Self::Incomplete { .. } => "the incomplete factorization",
            Self::LastFactor(_) => "the last factor",
            Self::Constraint(_) => "a constraint preconditioner",
            Self::Augmented(_) => "the augmented Lagrangian's preconditioner",
            Self::QuasiNewton { .. } => "the quasi-Newton preconditioner",
        }
    }

    /// Prepares for `kkt`. Returns what its pivots suggest of the inertia.
    pub fn set_up(
        &mut self,
        model: &mut Model<'_>,
        kkt: &Kkt,
        settings: &Settings,
    ) -> Result<Curvature, Unready> {
        let (options, constraint) = (&settings.inexact, &settings.truncated);
        let (begun, runtime) = (Instant::now(), model.runtime);
        let coarse_size = Some(options.inexact_coarse_size).filter(|&size| size > 0);
        let stand_in = if matches!(self, Self::None | Self::User | Self::QuasiNewton { .. }) {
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
                let uniform = if kkt.metric.is_default() { kkt.delta_w() } else { 0.0 };
                model.set_up_user_preconditioner(kkt.shift(), uniform).map(|()| Curvature::Positive)?
            }
            Self::Multigrid { cycle, rebuild } => {
                let excess = cycle.update(matrix, coarse_size, std::mem::take(rebuild), runtime)?;
                if excess > 0 { Curvature::Negative } else { Curvature::Positive }
            }
            Self::State { solver, rebuild, .. } => {
                let is_bent = solver.update(matrix, std::mem::take(rebuild), runtime)?;
                let entries = &mut model.statistics().factor_entries;
                *entries = solver.entries().max(*entries);
                if is_bent { Curvature::Negative } else { Curvature::Positive }
            }
            Self::Incomplete { factors, tightenings } => {
                let inertia = factors.factorize(matrix, dropping(options, *tightenings), runtime)?;
                if inertia.zero > 0 {
                    Curvature::Singular
                } else if inertia.negative > kkt.shape.rows {
                    Curvature::Negative
                } else {
                    Curvature::Positive
                }
            }
            Self::LastFactor(factors) => factors.set_up(model, kkt)?,
            Self::Constraint(diagonal) => {
                let (least, inactive) =
                    (constraint.constraint_diagonal_min, constraint.inactive_constraint_ratio);
                Curvature::of(diagonal.set_up(matrix, least, inactive, runtime)?, kkt.shape.rows)
            }
            Self::Augmented(normal) => {
                let range = (constraint.augmented_penalty_min, constraint.augmented_penalty_max);
                let penalty = hestenes_penalty(matrix, kkt.shape.variables, range);
                let inertia = normal.set_up(matrix, penalty.recip(), runtime)?;
                if inertia.negative > 0 { Curvature::Negative } else { Curvature::Positive }
            }
            Self::QuasiNewton { matrix, shift, exact } => {
                copy_jacobian(model.matrix(), kkt.shape.variables, |_| true, matrix);
                shift.copy_from_slice(kkt.shift());
                let sigma = kkt.stand_in.as_ref().map_or(0.0, |stand_in| stand_in.sigma);
                shift[..kkt.shape.variables].iter_mut().for_each(|entry| *entry += sigma);
                Curvature::of(
                    exact.factorize(Shifted { matrix, shift }, kkt.preconditioning_low_rank(), runtime)?,
                    kkt.shape.rows,
                )
            }
        };
        let statistics = model.statistics();
        statistics.preconditioner_setups += 1;
        statistics.preconditioner_seconds += begun.elapsed().as_secs_f64();
        Ok(hint)
    }

    pub fn apply(
        &mut self,
        model: &mut Model<'_>,
        kkt: &Kkt,
        residual: &[f64],
        out: &mut [f64],
    ) -> Result<(), Stop> {
        let runtime = model.runtime;
        if !matches!(self, Self::User | Self::Multigrid { .. } | Self::State { .. } | Self::Incomplete { .. })
        {
            out.copy_from_slice(residual);
        }
        match self {
            Self::None => {}
            Self::User => model.apply_user_preconditioner(residual, out)?,
            Self::Multigrid { cycle, .. } => cycle.apply(residual, out, runtime),
            Self::State { solver, .. } => solver.apply(kkt.condensed(model), residual, out, runtime),
            Self::Incomplete { factors, .. } => factors.apply(residual, out, runtime),
            Self::LastFactor(factors) => factors.apply(model, kkt, out),
            Self::Constraint(diagonal) => diagonal.solve(model.matrix(), out, runtime),
            Self::Augmented(normal) => normal.solve(model.matrix(), out, runtime),
            Self::QuasiNewton { matrix, exact, .. } => {
                exact.solve(matrix, kkt.preconditioning_low_rank(), out, runtime)
            }
        }
        Ok(())
    }

    /// Makes the next set-up more thorough, if there is a way.
    pub fn tighten(&mut self) -> bool {
        match self {
            Self::State { solver, .. } if !solver.has_drifted() => false,
            Self::Multigrid { rebuild, .. } | Self::State { rebuild, .. } => {
                !std::mem::replace(rebuild, true)
            }
            Self::LastFactor(factors) => factors.renew(),
            Self::Incomplete { tightenings, .. } => {
                *tightenings += 1;
                true
            }
            _ => false,
        }
    }

    /// Undoes one tightening of the drop tolerances.
    pub fn loosen(&mut self) {
        if let Self::Incomplete { tightenings, .. } = self {
            *tightenings = (*tightenings - 1).max(0);
        }
    }
}

fn dropping(options: &InexactSettings, tightenings: i32) -> Dropping {
    let divisor = TIGHTENING.powi(tightenings);
    Dropping {
        factor: options.pardiso_iter_dropping_factor / divisor,
        schur: options.pardiso_iter_dropping_schur / divisor,
        inverse_norm: options.pardiso_iter_inverse_norm_factor,
        coarse_size: if options.inexact_coarse_size > 0 {
            options.inexact_coarse_size
        } else {
            INCOMPLETE_COARSE_SIZE
        },
        max_levels: options.pardiso_iter_max_levels,
        is_definite: false,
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
