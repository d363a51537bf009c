//! A set of pairs of violation and objective, none of which is worse than another in both.

use crate::checkpoint::{AnyLength, Archive, Persist};

#[derive(Default)]
pub(crate) struct Filter {
    pairs: Vec<(f64, f64)>,
}

impl Filter {
    /// Whether the pair is, against every one of the set, no worse in at least one of its values.
    pub fn accepts(&self, violation: f64, objective: f64) -> bool {
        self.pairs.iter().all(|pair| violation <= pair.0 || objective <= pair.1)
    }

    pub fn add(&mut self, violation: f64, objective: f64) {
        self.pairs.retain(|pair| pair.0 < violation || pair.1 < objective);
        self.pairs.push((violation, objective));
    }

    pub fn clear(&mut self) {
        self.pairs.clear();
    }
}

impl Persist for Filter {
    fn persist(&mut self, archive: &mut Archive) {
        let mut flat: Vec<f64> = self.pairs.iter().flat_map(|pair| [pair.0, pair.1]).collect();
        AnyLength(&mut flat).persist(archive);
        self.pairs = flat.chunks_exact(2).map(|pair| (pair[0], pair[1])).collect();
    }
}
