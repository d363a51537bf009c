//! The caller's problem, recast for the solver.
//!
//! [`Model`] has three parts: the layout removes fixed variables and unbounded rows and scales what is left, the
//! evaluator calls the functions, and the derivatives are those at one point. An [`Nlp`] on top of it adds slacks and bounds, and says what is minimized.

mod callbacks;
mod derivatives;
mod elastic;
mod equilibration;
mod evaluation;
mod extension;
mod feasibility;
mod identity;
mod layout;
mod limits;
mod matrix;
mod nlp;
mod products;
mod proximity;
mod quasi_newton;
mod scaled;
mod scaling;
mod shape;
mod sharing;
mod slots;
mod states;
mod units;
mod unscale;
mod user_preconditioner;

pub(crate) use callbacks::Callbacks;
pub(crate) use derivatives::HessianSource;
pub(crate) use evaluation::Values;
pub(crate) use feasibility::elastic_pair;
pub(crate) use nlp::{Bound, Nlp};
pub(crate) use quasi_newton::{Compact, Lagrangian, QuasiNewton};
pub(crate) use scaled::{IdleModel, Model};
pub(crate) use shape::{Shape, Slack};
pub(crate) use states::check_near_null_space;
pub(crate) use unscale::Duals;
