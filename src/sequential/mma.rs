//! The method of moving asymptotes (Svanberg 1987): they close in on a variable that oscillates, and widen otherwise.

use super::asymptotes::Asymptotes;
use super::inner::Inner;
use super::local::Local;
use super::steering::Penalties;
use crate::checkpoint::{AnyLength, Archive, Key, Persist, persist};
use crate::interior::{Method, Subproblem, Track};
use crate::linalg::memory;
use crate::options::Settings;
use crate::solution::Stop;

/// A step covers at most this share of the way to an asymptote.
const APPROACH: f64 = 0.9;
/// The times that a step to a point where the functions fail is halved.
const MOST_TRIALS: usize = 40;

pub(super) struct Mma {
    /// Of each variable's asymptotes, as a share of its range.
    offsets: Vec<f64>,
    last_step: Vec<f64>,
    /// The Jacobian at the last iterate, and which rows have been seen to change. The others stay linear.
    last_jacobian: Vec<f64>,
    is_curved: Vec<bool>,
    penalties: Penalties,
    inner: Inner,
}

impl Method for Mma {
    fn new(variables: usize, rows: usize, settings: &Settings) -> Self {
        Self {
            offsets: vec![settings.sequential.mma_init_asymptote_offset; variables],
            last_step: vec![0.0; variables],
            last_jacobian: Vec::new(),
            is_curved: vec![false; rows],
            penalties: Penalties::new(rows, settings),
            inner: Inner::new(),
        }
    }

    fn step(&mut self, track: &mut Track<'_, '_>) -> Result<(), Stop> {
        let (options, mut local, x) = (&track.settings().sequential, Local::of(track)?, track.x().to_vec());
        // A variable without two bounds, or with very distant ones, has its own size for a range.
        let range = |((lower, upper), x): ((f64, f64), &f64)| {
            if upper - lower < 1e6 * x.abs().max(1.0) { upper - lower } else { x.abs().max(1.0) }
        };
        let ranges: Vec<f64> = track.bounds().into_iter().zip(&x).map(range).collect();
        let distances: Vec<f64> =
            self.offsets.iter().zip(&ranges).map(|(offset, range)| offset * range).collect();
        local.confine(track, |j| (APPROACH * distances[j]).min(options.mma_move_limit * ranges[j]));
        self.note_curvature(&local, track.model().layout.shared)?;
        let bend = |i: usize| {
            f64::from(local.sides[0][i].is_infinite()) - f64::from(local.sides[1][i].is_infinite())
        };
        let bends = |(i, &is_curved): (usize, &bool)| {
            if is_curved && !options.mma_use_constraint_linearization { bend(i) } else { 0.0 }
        };
        let bends = self.is_curved.iter().enumerate().map(bends).collect();
        let mut problem = Asymptotes {
            local: &local,
            distances: &distances,
            ranges: &ranges,
            bends,
            tilts: vec![0.0; x.len()],
        };
        problem.push(options.mma_momentum, &self.last_step, &track.multipliers()[0]);
        self.inner.follow(track, options.mma_move_limit);
        let subproblem =
            Subproblem { penalties: self.penalties.penalties(&local, &local.rows), hessian: None };
        let mut answer = self.inner.solve(track, &local, &mut problem, &subproblem)?;
        self.penalties.cover(&answer);
        self.penalties.steer(track, &local, &answer)?;

        for trials in 1..=MOST_TRIALS {
            if track.try_point(x.iter().zip(&answer.x).map(|(x, step)| x + step))?.is_some() {
                for (offset, turn) in self
                    .offsets
                    .iter_mut()
                    .zip(answer.x.iter().zip(&self.last_step).map(|(new, old)| new * old))
                {
                    let factor =
                        if turn < 0.0 { options.mma_asymptote_contract } else { options.mma_asymptote_relax };
                    *offset *= if turn == 0.0 { 1.0 } else { factor };
                    *offset =
                        offset.min(options.mma_max_asymptote_offset).max(options.mma_min_asymptote_offset);
                }
                self.last_step = answer.x;
                return track.advance(&answer.multipliers, trials, 'k');
            }
            answer.x.iter_mut().for_each(|step| *step *= 0.5);
        }
        Err(track.failure())
    }
}

impl Mma {
    fn note_curvature(&mut self, local: &Local<'_>, shared: usize) -> Result<(), Stop> {
        let has_changed = |i: usize| {
            let span = local.starts[i]..local.starts[i + 1];
            self.last_jacobian.get(span.clone()).is_some_and(|last| *last != local.values[span])
        };
        let mut changes: Vec<f64> = (0..self.is_curved.len()).map(|i| has_changed(i).into()).collect();
        local.runtime.complete_sums(&mut changes[..shared]);
        self.is_curved.iter_mut().zip(changes).for_each(|(is_curved, changes)| *is_curved |= changes > 0.0);
        Ok(memory::assign(&mut self.last_jacobian, local.values.len(), local.values.iter().copied())?)
    }
}

impl Persist for Mma {
    fn persist(&mut self, archive: &mut Archive) {
        persist!(archive, self: offsets as OFFSETS, last_step as LAST_STEP, is_curved as IS_CURVED,
            penalties as PENALTIES, inner as INNER);
        archive.persist(Key::LAST_JACOBIAN, &mut AnyLength(&mut self.last_jacobian));
    }
}
