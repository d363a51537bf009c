//! The preconditioners. A new one is a file here, its line in [`KINDS`], and a value of `inexact_preconditioner`.

mod augmented;
pub(super) mod constraint;
mod contract;
mod identity;
mod incomplete;
pub(super) mod last_factor;
pub(super) mod multigrid;
mod quasi_newton;
pub(super) mod state;
mod user;

pub(crate) use contract::Properties;
pub(super) use contract::{Preconditioner, Solve, Unready};
pub(super) use incomplete::Incomplete;

use super::system::Kkt;
use crate::model::Model;
use crate::options::{InexactPreconditioner as Kind, InexactSettings};
use crate::solution::{Status, Stop};

type Planner = fn(&Model<'_>, &Kkt, &InexactSettings) -> contract::Plan;

/// A checkpoint names a preconditioner by its place here, so a new one comes last.
pub(super) const KINDS: &[(Kind, Planner)] = &[
    (Kind::None, identity::plan),
    (Kind::User, user::plan),
    (Kind::Multigrid, multigrid::plan),
    (Kind::Incomplete, incomplete::plan),
    (Kind::Constraint, constraint::plan),
    (Kind::Schur, constraint::plan_schur::<false>),
    (Kind::SchurIncomplete, constraint::plan_schur::<true>),
    (Kind::Augmented, augmented::plan::<false>),
    (Kind::AugmentedIncomplete, augmented::plan::<true>),
    (Kind::QuasiNewton, quasi_newton::plan),
    (Kind::State, state::plan),
    (Kind::LastFactor, last_factor::plan),
];

/// A preconditioner, or why its kind does not suit the problem.
pub(super) type Planned = Result<Box<dyn Preconditioner>, &'static str>;

/// Plans for the pattern of `kkt`, whose values are overwritten.
pub(super) fn plan(
    kind: Kind,
    model: &mut Model<'_>,
    kkt: &mut Kkt,
    options: &InexactSettings,
) -> Result<Planned, Stop> {
    let (_, planner) = KINDS.iter().find(|known| known.0 == kind).ok_or(Status::InternalError)?;
    model.probe_memory(contract::SET_UP_BYTES)?;
    kkt.make_least_squares(model, std::iter::repeat(1.0));
    match planner(model, kkt, options) {
        Ok(preconditioner) => Ok(Ok(preconditioner)),
        Err(Unready::Unsuitable(reason)) => Ok(Err(reason)),
        Err(Unready::Stopped(stop)) => Err(stop),
    }
}
