//! Finds the patterns of a model: splits its rows into terms, names each term's shape, and derives a shape once.

mod derive;
mod graph;
mod pushing;
mod rules;
mod split;

pub(crate) use derive::{Derived, Stage};
pub(crate) use graph::{Cell, CellId};
pub(crate) use pushing::{Arithmetic, Entry, Pushing, Strip};
pub(crate) use rules::has_finite_derivatives;
pub(crate) use split::{Argument, Cuts, Inner, Split, Sum};

use crate::operator::Op;

/// A shape is a list of these in postfix order: a term without its constants, and without the names of its inputs.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Token {
    /// Inputs are numbered as they first appear.
    Input(u16),
    /// The next of the term's constants.
    Parameter,
    /// A small exponent, in halves. It belongs to the shape, so that the power needs no call.
    Exponent(i8),
    Apply(Op),
    If,
    Sum(u8),
}
