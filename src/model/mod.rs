//! The caller's problem, recast for the solver.
//!
//! [`Model`] removes fixed variables and unbounded rows, scales what is left, and holds the derivatives at one
//! point. An [`Nlp`] on top of it adds slacks and bounds, and says what is minimized.

mod callbacks;
mod elastic;
mod equilibration;
mod evaluation;
mod feasibility;
mod identity;
mod kept;
mod layout;
mod limits;
mod matrix;
mod nlp;
mod products;
mod proximity;
mod quasi_newton;
mod relaxation;
mod scaling;
mod shape;
mod sharing;
mod slots;
mod states;
mod units;
mod unscale;
mod user_preconditioner;

pub(crate) use evaluation::{HessianSource, Model, Values};
pub(crate) use feasibility::elastic_pair;
pub(crate) use kept::Shelf;
pub(crate) use nlp::{Bound, Nlp};
pub(crate) use quasi_newton::{Compact, Lagrangian, QuasiNewton};
pub(crate) use shape::{Shape, Slack};
pub(crate) use states::check_near_null_space;
pub(crate) use unscale::Duals;
