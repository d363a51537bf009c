//! The interior-point method. `docs/architecture.md` gives the order of these modules.

mod algebra;
mod barrier;
mod decrease;
mod elastic;
mod filter;
mod globalization;
mod iterate;
mod least_squares;
mod newton;
mod optimize;
mod persistence;
mod phase;
mod ray;
mod records;
mod recovery;
mod relaxation;
mod restoration;
mod saddle;
mod session;
mod start;
mod state;
mod step;
mod stopping;
mod track;
mod warm_start;

pub(crate) use filter::Filter;
pub(crate) use optimize::solve;
pub(crate) use session::{Subproblem, Task, Workspace};
pub(crate) use track::{Method, Track, follow};
