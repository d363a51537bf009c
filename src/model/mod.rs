//! Problems that wrap problems.

mod limits;

pub(crate) use limits::Limits;
