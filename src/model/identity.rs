//! What a checkpoint holds of the model: enough to recognize the problem, and its scaling.

use super::Model;
use crate::checkpoint::{AnyLength, Archive, Keep, keep};

pub(super) fn checksum(words: impl Iterator<Item = u64>) -> u32 {
    let mut hasher = crc32fast::Hasher::new();
    words.for_each(|word| hasher.update(&word.to_le_bytes()));
    hasher.finalize()
}

impl Keep for Model<'_> {
    fn keep(&mut self, archive: &mut Archive) {
        let (limits, ranks) = (&self.limits, self.runtime.place().1);
        let (n, m) = (limits.x_lower.len(), limits.g_lower.len());
        archive.expect("ranks", ranks, |found| {
            format!("it was written by {found} ranks, and there are {ranks}")
        });
        archive.expect("variables", n, |found| format!("it is for {found} variables, and there are {n}"));
        archive.expect("constraints", m, |found| format!("it is for {found} constraints, and there are {m}"));
        let bounds = [&limits.x_lower, &limits.x_upper, &limits.g_lower, &limits.g_upper];
        let bounds = checksum(bounds.into_iter().flatten().map(|bound| bound.to_bits()));
        archive.expect("bounds", bounds as usize, |_| "it is for other bounds".to_owned());
        archive.expect("hessian", self.hessian_source as usize, |_| {
            "it is for another source of second derivatives".to_owned()
        });
        let pattern = checksum(self.matrix().indices().iter().map(|&column| column.into()));
        archive
            .expect("pattern", pattern as usize, |_| "it is for derivatives with another pattern".to_owned());

        let mut scaling = self.scaling.clone();
        archive.keep("objective_scale", &mut scaling.objective);
        archive.keep("variable_scales", &mut AnyLength(&mut scaling.variables));
        archive.keep("constraint_scales", &mut AnyLength(&mut scaling.constraints));
        if archive.is_reading() {
            self.set_scaling(scaling);
        }
        keep!(archive, self: jacobian_has_changed);
        archive.keep_optional("jacobian_checksum", &mut self.jacobian_checksum, || 0);
    }
}
