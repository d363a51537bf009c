//! The log.

mod records;

pub(crate) use records::{Inexact, Row, Sizes};
