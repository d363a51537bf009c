//! The file of `-b`, which replaces the variables' bounds and start.
//!
//! Its first line is `Bounds, x; arith K`. Then come the number of variables, and for each its lower bound, its start
//! and its upper bound: as text if K is 0, and from byte 20 on as little-endian (1) or big-endian (2) binary.

use std::path::Path;

use inexip_nl::Model;

pub fn apply(path: &Path, model: &mut Model) -> Result<(), String> {
    let fault = |cause: &str| format!("the bounds file {} {cause}", path.display());
    let bytes = std::fs::read(path).map_err(|error| fault(&format!("cannot be read: {error}")))?;
    let numbers = match bytes.strip_prefix(b"Bounds, x; arith ") {
        Some([b'0', text @ ..]) => {
            String::from_utf8_lossy(text).split_whitespace().map(|word| word.parse().ok()).collect()
        }
        Some([b'1', _, _, data @ ..]) => binary(data, i32::from_le_bytes, f64::from_le_bytes),
        Some([b'2', _, _, data @ ..]) => binary(data, i32::from_be_bytes, f64::from_be_bytes),
        _ => return Err(fault("does not begin with \"Bounds, x; arith\" and 0, 1 or 2")),
    };
    let (numbers, n): (Vec<f64>, _) =
        (numbers.ok_or_else(|| fault("has something that is no number"))?, model.header.variables);
    if numbers.first() != Some(&(n as f64)) || numbers.len() <= 3 * n {
        return Err(fault(&format!("does not have the count {n} and three numbers for each variable")));
    }
    for (j, &[lower, start, upper]) in numbers[1..=3 * n].as_chunks().0.iter().enumerate() {
        (model.variable_bounds.lower[j], model.start[j], model.variable_bounds.upper[j]) =
            (lower, Some(start), upper);
    }
    Ok(())
}

fn binary(data: &[u8], integer: fn([u8; 4]) -> i32, real: fn([u8; 8]) -> f64) -> Option<Vec<f64>> {
    let (&count, rest) = data.split_first_chunk()?;
    Some(std::iter::once(integer(count).into()).chain(rest.as_chunks().0.iter().copied().map(real)).collect())
}
