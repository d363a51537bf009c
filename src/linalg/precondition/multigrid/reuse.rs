//! Decides whether the aggregates and prolongations of an earlier matrix still suit the present one.

use super::blocks::{HESSIAN, OPERATOR};
use super::labels::Label;
use super::level::Level;
use super::rows::tabulate;

use crate::linalg::vector::resize;
use crate::linalg::{Interrupt, Team};

/// A diagonal entry has drifted once it has grown or shrunk by this factor. Not measured.
const DRIFT: f32 = 2.0;
/// The share of the nodes that may have drifted, or be singletons without need. A few poor nodes cost less than a new
/// hierarchy. Not measured.
const TOLERATED: f64 = 0.01;

/// What the prolongations were built on.
#[derive(Default)]
pub(super) struct ReuseTest {
    /// The diagonal of the matrix on which each node was aggregated.
    diagonal: Vec<f32>,
    coarse_size: usize,
}

impl ReuseTest {
    pub fn record(&mut self, level: &Level, coarse_size: usize, team: Team) -> Result<(), Interrupt> {
        resize(&mut self.diagonal, level.matrix.partition.interior)?;
        tabulate(team, &mut self.diagonal, |i| diagonal(level, i));
        self.coarse_size = coarse_size;
        Ok(())
    }

    /// Whether nothing that matters has changed, given the labels that `level` would get now.
    pub fn suits(&self, level: &Level, labels: &[Label], coarse_size: usize) -> bool {
        if self.diagonal.is_empty() || self.coarse_size != coarse_size {
            return false;
        }
        let mut allowance = (TOLERATED * self.diagonal.len() as f64) as isize;
        self.diagonal.iter().enumerate().all(|(i, &old)| {
            let (new, is_relabelled) = (diagonal(level, i), level.labels[i] != labels[i]);
            allowance -= isize::from(is_relabelled || new > DRIFT * old || old > DRIFT * new);
            // One spike that is relaxed can spoil the cycle.
            allowance >= 0 && (!is_relabelled || level.labels[i] == Label::Singleton)
        })
    }
}

fn diagonal(level: &Level, node: usize) -> f32 {
    let place = if level.labels[node] == Label::Parameter { HESSIAN } else { OPERATOR };
    level.matrix.diagonal(node)[place].abs() as f32
}
