//! What all phases of one solve share.

use super::Subproblem;
use super::records::Records;
use super::step::LinearSolver;
use crate::checkpoint::Checkpoints;
use crate::model::Model;
use crate::options::Options;
use crate::report::Journal;

pub(super) struct Session<'s> {
    pub model: Model<'s>,
    pub linear: LinearSolver,
    pub records: Records,
    pub journal: &'s Journal,
    /// For the settings of the restoration phase, which most solves never need.
    pub options: &'s Options,
    /// The iteration at which an attempt at recovery ends.
    pub iteration_limit: usize,
    /// Whether other ways have been tried for a solve that is long.
    pub has_tried_others: bool,
    pub subproblem: Option<&'s Subproblem>,
    pub checkpoints: Checkpoints,
}
