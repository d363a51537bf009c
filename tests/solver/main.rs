//! Whole solves through the Rust interface, checked against the mathematics.

mod direct;
mod failures;
mod inexact;
mod jet;
mod large;
mod planted;
mod poisson;
mod small;
mod warm;
