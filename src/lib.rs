//! An interior-point solver for large nonlinear programs.

mod interior;
mod linalg;
mod model;
mod problem;
mod report;
mod solution;

pub use problem::{EvalError, NewtonMatrix, Point, Problem, Progress, Scaling, Structure};
pub use solution::{Solution, Start, Statistics, Status};
