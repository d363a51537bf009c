//! An interior-point solver for large nonlinear programs.
//!
//! Implement [`Problem`], and call [`solve`] with a [`Start`] and [`Options`]; for many solves, keep a
//! [`Solver`]. This finds the point of the unit disc with the least `x + y`:
//!
//! ```
//! use inexip::{EvalError, Options, Problem, Start, Status, Structure};
//!
//! struct Disc;
//!
//! impl Problem for Disc {
//!     fn variable_bounds(&self) -> (&[f64], &[f64]) {
//!         (&[f64::NEG_INFINITY; 2], &[f64::INFINITY; 2])
//!     }
//!     fn constraint_bounds(&self) -> (&[f64], &[f64]) {
//!         (&[f64::NEG_INFINITY], &[1.0])
//!     }
//!     fn objective(&mut self, x: &[f64]) -> Result<f64, EvalError> {
//!         Ok(x[0] + x[1])
//!     }
//!     fn gradient(&mut self, _x: &[f64], gradient: &mut [f64]) -> Result<(), EvalError> {
//!         gradient.fill(1.0);
//!         Ok(())
//!     }
//!     fn constraints(&mut self, x: &[f64], values: &mut [f64]) -> Result<(), EvalError> {
//!         values[0] = x[0] * x[0] + x[1] * x[1];
//!         Ok(())
//!     }
//!     fn jacobian_structure(&mut self) -> Result<Structure, EvalError> {
//!         Ok(Structure::entries([(0, 0), (0, 1)]))
//!     }
//!     fn jacobian(&mut self, x: &[f64], values: &mut [f64]) -> Result<(), EvalError> {
//!         values.copy_from_slice(&[2.0 * x[0], 2.0 * x[1]]);
//!         Ok(())
//!     }
//!     // With no Hessian given, the solver approximates it.
//! }
//!
//! let mut options = Options::new();
//! options.set("print_level", "0")?;
//! let solution = inexip::solve(&mut Disc, Start::new(&[0.0, 0.0]), &options);
//! assert_eq!(solution.status, Status::Solved);
//! assert!((solution.point.unwrap().objective + 2f64.sqrt()).abs() < 1e-7);
//! # Ok::<(), inexip::OptionError>(())
//! ```

mod checkpoint;
mod derivatives;
mod distribution;
mod ffi;
mod interior;
mod kkt;
mod linalg;
mod model;
mod options;
mod problem;
mod report;
mod run;
mod sequential;
mod solution;
mod solver;
mod system;

pub use distribution::Distribution;
pub use linalg::ranks::Reduction;
pub use options::{OptionError, Options};
pub use problem::{EvalError, NewtonMatrix, Point, Problem, Progress, Scaling, Structure};
pub use solution::{Solution, Start, Statistics, Status};
pub use solver::{Solver, solve, solve_distributed};
