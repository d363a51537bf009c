//! The log and the statistics.

mod journal;
mod number;
mod pace;
mod records;
mod summary;
mod table;

pub(crate) use journal::{Journal, Level, Outlet};
pub(crate) use number::Scientific;
pub(crate) use records::{Inexact, Row, Sizes};
