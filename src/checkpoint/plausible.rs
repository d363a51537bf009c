//! What no solve writes. A checksum shows that a file is as it was written, but not that this library wrote it.

/// Format 1 knows this many pivot thresholds.
const THRESHOLDS: u64 = 7;

/// The order and the entries of the Newton matrix.
#[derive(Clone, Copy, Default)]
pub(crate) struct MatrixSize {
    pub order: usize,
    pub entries: usize,
}

/// Whether `value` can stand in the field of this name.
pub(super) fn number(name: &str) -> impl Fn(f64) -> bool {
    let begins = |parts: &[&str]| parts.iter().any(|part| name.starts_with(part));
    // The caller's values for free rows and fixed variables are stored as they came.
    let is_the_callers = matches!(name, "state.current.g" | "state.current.extension")
        || begins(&["records."]) && !matches!(last_part(name), "x" | "objective");
    // Elsewhere infinity stands for "no limit" or "none yet".
    let is_finite =
        begins(&["state.", "model.", "records.", "method.offsets", "method.last_"]) && name != "state.prices";
    let has_its_sign: fn(f64) -> bool = match last_part(name) {
        "objective_scale" => |value| value != 0.0,
        "variable_scales" | "constraint_scales" | "gaps" | "mu" | "offsets" | "weights" | "balance" => {
            |value| value > 0.0
        }
        "tau" | "room_share" => |value| (0.0..=1.0).contains(&value),
        "v"
        | "prices"
        | "gamma"
        | "low"
        | "high"
        | "region_weight"
        | "largest"
        | "theta_min"
        | "theta_max"
        | "last"
        | "last_regularization"
        | "first_delta"
        | "damping"
        | "radius"
        | "tolerance"
        | "last_mu" => |value| value >= 0.0,
        _ => |value| !value.is_nan(),
    };
    move |value| is_the_callers || has_its_sign(value) && (value.is_finite() || !is_finite)
}

/// Whether these integers can be the field of this name.
pub(super) fn integers(name: &str, words: &[u64], MatrixSize { order, entries }: MatrixSize) -> bool {
    match last_part(name) {
        // No mates stand for one dense front.
        "mate" if words.is_empty() => order <= 1000 || 2 * entries >= order * order,
        "mate" => {
            let is_paired = |(row, &mate): (usize, &u64)| words.get(mate as usize) == Some(&(row as u64));
            words.len() == order && words.iter().enumerate().all(is_paired)
        }
        "threshold" => words.iter().all(|&place| place < THRESHOLDS),
        _ if name == "linear.budget.value" => true,
        _ => words.iter().all(|&count| count < 1 << 48),
    }
}

fn last_part(name: &str) -> &str {
    name.rsplit('.').next().unwrap_or(name)
}
