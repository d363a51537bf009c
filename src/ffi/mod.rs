//! The C and Fortran entry points. They check, convert, catch panics and call the Rust API.
//!
//! Every entry point has the same safety contract, that of any C function: a pointer is null or points to as many
//! elements as its description says, a string ends as its language ends strings, and a callback has the declared
//! signature. No Rust reference to the caller's memory lives across a callback, and no lock is held, since a callback
//! may also throw or jump out.

#![allow(unsafe_code, reason = "this is the boundary with C")]
#![allow(
    non_snake_case,
    non_camel_case_types,
    clippy::too_many_arguments,
    reason = "Ipopt fixes the signatures"
)]

mod arguments;
mod callbacks;
mod client;
mod current;
mod definition;
/// cbindgen:ignore
mod fortran;
mod guard;
mod handles;
mod ipopt;
mod running;
mod solving;
mod statistics;
mod types;

// Last, so that the header has Ipopt's functions first.
mod additions;
mod distributed;
