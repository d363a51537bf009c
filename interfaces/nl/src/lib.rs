//! Reads AMPL's `.nl` files, and evaluates their functions with first and second derivatives. It knows no solver.
//!
//! The format is that of Gay, "Writing .nl Files" (2005) and "Hooking Your Solver to AMPL" (1997). A large model
//! repeats a few expressions, so each is derived once and evaluated for all its copies together, as in ExaModels
//! (Shin, Pacaud and Anitescu 2023).
//!
//! ```
//! use inexip_nl::{Evaluator, Functions, Model, Settings};
//!
//! // Minimize x², with x free.
//! let header = "g3 1 1 0\n1 0 1 0 0\n0 1\n0 0\n0 1 0\n0 0 0 1\n0 0 0 0 0\n0 1\n0 0\n0 0 0 0 0\n";
//! let model = Model::parse(format!("{header}O0 0\no5\nv0\nn2\nb\n3\nG0 1\n0 0\n").as_bytes())?;
//! let functions = Functions::default();
//! let mut evaluator = Evaluator::new(&model, &functions, Settings::default())?;
//! assert_eq!(evaluator.objective(&[3.0]), Ok(9.0));
//! # Ok::<(), inexip_nl::Error>(())
//! ```

mod error;
mod evaluate;
mod expression;
mod external;
mod model;
mod operator;
mod pattern;
mod read;

pub use error::Error;
pub use evaluate::{Counts, Evaluator, Failure, Settings};
pub use external::Functions;
pub use model::{Bounds, Header, Model, Target};
