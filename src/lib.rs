//! An interior-point solver for large nonlinear programs.

mod derivatives;
mod ffi;
mod interior;
mod kkt;
mod linalg;
mod model;
mod options;
mod problem;
mod report;
mod solution;
mod solve;

pub use options::{OptionError, Options};
pub use problem::{EvalError, NewtonMatrix, Point, Problem, Progress, Scaling, Structure};
pub use solution::{Solution, Start, Statistics, Status};
pub use solve::solve;
