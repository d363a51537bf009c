//! The interior-point method.

use crate::linalg::Runtime;
use crate::options::{Options, Settings};
use crate::report::Journal;
use crate::{Problem, Solution, Start, Statistics, Status};

pub(crate) fn solve(
    _problem: &mut dyn Problem,
    _start: Start<'_>,
    _options: &Options,
    _settings: &Settings,
    _journal: &Journal,
    _runtime: &Runtime,
) -> Solution {
    let message = "The method is not written yet.".to_owned();
    Solution { status: Status::InternalError, message, point: None, statistics: Statistics::default() }
}
