//! The C interface of `libinexip`, loaded at run time and made safe.
//!
//! The executable and the Python package are its users. Each finds the library beside itself, so an installation
//! holds the solver once, and can be moved.
#![allow(unsafe_code)]

mod callbacks;
mod library;
mod solver;

pub use callbacks::{Callbacks, Iteration, NewtonMatrix};
pub use library::{Library, OptionInfo};
pub use solver::{Definition, Extras, NO_MEMORY, Outcome, Point, Solver, zeros};
