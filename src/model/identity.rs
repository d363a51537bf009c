//! What a checkpoint holds of the model: enough to recognize the problem, and its scaling.

use super::Model;
use crate::checkpoint::{AnyLength, Archive, Key, Persist};

pub(super) fn checksum(words: impl Iterator<Item = u64>) -> u32 {
    let mut hasher = crc32fast::Hasher::new();
    words.for_each(|word| hasher.update(&word.to_le_bytes()));
    hasher.finalize()
}

impl Persist for Model<'_> {
    fn persist(&mut self, archive: &mut Archive) {
        let (limits, ranks) = (&self.layout.limits, self.runtime.place().1);
        let (n, m) = (limits.x_lower.len(), limits.g_lower.len());
        archive.expect(Key::RANKS, ranks, |found| {
            format!("it was written by {found} ranks, and there are {ranks}")
        });
        archive.expect(Key::VARIABLES, n, |found| format!("it is for {found} variables, and there are {n}"));
        archive
            .expect(Key::CONSTRAINTS, m, |found| format!("it is for {found} constraints, and there are {m}"));
        let bounds = [&limits.x_lower, &limits.x_upper, &limits.g_lower, &limits.g_upper];
        let bounds = checksum(bounds.into_iter().flatten().map(|bound| bound.to_bits()));
        archive.expect(Key::BOUNDS, bounds as usize, |_| "it is for other bounds".to_owned());
        archive.expect(Key::HESSIAN, self.derivatives.hessian_source as usize, |_| {
            "it is for another source of second derivatives".to_owned()
        });
        let pattern = checksum(self.matrix().indices().iter().map(|&column| column.into()));
        archive.expect(Key::PATTERN, pattern as usize, |_| {
            "it is for derivatives with another pattern".to_owned()
        });

        let mut scaling = self.layout.scaling.clone();
        archive.persist(Key::OBJECTIVE_SCALE, &mut scaling.objective);
        archive.persist(Key::VARIABLE_SCALES, &mut AnyLength(&mut scaling.variables));
        archive.persist(Key::CONSTRAINT_SCALES, &mut AnyLength(&mut scaling.constraints));
        if archive.is_reading() {
            self.set_scaling(scaling);
        }
        archive.persist(Key::JACOBIAN_HAS_CHANGED, &mut self.derivatives.jacobian_has_changed);
    }
}
