//! The adaptive strategy of Nocedal, Wächter and Waltz (2009), section 5: an oracle chooses `mu` at every iteration
//! while the iterates make progress, and the monotone rule takes over until they do again.

use std::collections::VecDeque;

use super::oracle;
use crate::checkpoint::{Archive, Key, Persist, persist};
use crate::interior::filter::Filter;
use crate::interior::newton::Newton;
use crate::interior::state::State;
use crate::model::Model;
use crate::options::{AdaptiveMuGlobalization, given};
use crate::solution::Stop;

pub(super) struct Adaptive {
    is_free: bool,
    largest: f64,
    /// Violation and objective of the iterates that counted as progress,
    filter: Filter,
    /// and the optimality errors of the latest of them.
    errors: VecDeque<f64>,
}

impl Adaptive {
    pub fn new(state: &State<'_>) -> Self {
        let options = &state.settings.barrier;
        let relative = options.mu_max_fact * state.mean_complementarity();
        let largest = given!(options, mu_max).unwrap_or(relative);
        Self { is_free: true, largest, filter: Filter::default(), errors: VecDeque::new() }
    }

    /// Sets `mu` and returns `true`, or leaves it to the monotone rule.
    pub fn update(
        &mut self,
        model: &mut Model<'_>,
        state: &mut State<'_>,
        newton: &mut dyn Newton,
        goal: f64,
        is_stuck: bool,
    ) -> Result<bool, Stop> {
        let options = &state.settings.barrier;
        let least = given!(options, mu_min).unwrap_or(options.mu_min.min(0.5 * goal));
        let (least, largest) = (least.max(state.settings.termination.mu_target), self.largest);
        state.correction.clear();
        let progresses = !is_stuck && self.note_progress(state);
        let was_free = std::mem::replace(&mut self.is_free, progresses);
        if progresses {
            state.tau = options.tau_min.max(1.0 - state.errors.overall(0.0));
            let (mu, tau) = (oracle::choose(model, state, newton, (least, largest))?, state.tau);
            state.set_mu(model, mu.min(largest).max(least));
            state.tau = tau;
        } else if was_free {
            let mu = options.adaptive_mu_monotone_init_factor * state.mean_complementarity();
            state.set_mu(model, mu.min(largest).max(least));
        }
        Ok(progresses || was_free)
    }

    /// Whether the iterate improves enough on earlier ones; if so it joins them.
    fn note_progress(&mut self, state: &State<'_>) -> bool {
        let (options, runtime, point) = (&state.settings.barrier, state.runtime, &state.current);
        match options.adaptive_mu_globalization {
            AdaptiveMuGlobalization::NeverMonotoneMode => true,
            AdaptiveMuGlobalization::ObjConstrFilter => {
                let margin =
                    options.filter_margin_fact * options.filter_max_margin.min(state.errors.overall(0.0));
                let violation = runtime.norm1(&point.c);
                let progresses = self.filter.accepts(violation + margin, point.objective + margin);
                if progresses {
                    self.filter.add(violation, point.objective);
                }
                progresses
            }
            AdaptiveMuGlobalization::KktError => {
                let error = oracle::squared_error(state);
                let improves = |earlier: &f64| error <= options.adaptive_mu_kkterror_red_fact * earlier;
                let is_full = self.errors.len() >= options.adaptive_mu_kkterror_red_iters;
                let progresses = !is_full || self.errors.iter().any(improves);
                if progresses {
                    self.errors.push_front(error);
                    self.errors.truncate(options.adaptive_mu_kkterror_red_iters);
                }
                progresses
            }
        }
    }
}

impl Persist for Adaptive {
    fn persist(&mut self, archive: &mut Archive) {
        persist!(archive, self: is_free as IS_FREE, largest as LARGEST, filter as FILTER);
        archive.persist_list(Key::ERRORS, &mut self.errors, || 0.0);
    }
}
