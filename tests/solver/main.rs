//! Whole solves through the Rust interface, checked against the mathematics.

mod api;
mod bar;
mod checkpoints;
mod conjugate;
mod degenerate;
mod design;
mod direct;
mod failures;
mod field;
mod inexact;
mod jet;
mod large;
mod planted;
mod poisson;
mod ranks;
mod small;
mod units;
mod verdicts;
mod warm;
