//! The first ten lines, which are text in both formats.

use super::tokens::{Text, Tokens};
use crate::error::Result;
use crate::model::Header;

const MOST_OPTIONS: usize = 9;

/// Whether a file that begins with this letter is binary. The letters are those of `jac0dim` in AMPL's library.
pub(super) fn means_binary(letter: u8) -> bool {
    b"bzh".contains(&letter.to_ascii_lowercase())
}

pub(super) fn read(text: &mut Text<'_>, file_size: usize) -> Result<Header> {
    let letter = text.try_letter().ok_or_else(|| text.error("the file is empty"))?.to_ascii_lowercase();
    if letter != b'g' && !means_binary(letter) {
        return Err(text.error("this is no .nl file, which would begin with g, b, z or h"));
    }
    let mut header = Header {
        is_binary: means_binary(letter),
        has_short_opcodes: matches!(letter, b'z' | b'h'),
        has_long_integers: letter == b'h',
        ..Header::default()
    };
    read_options(text, &mut header)?;

    // Each thing takes at least a byte, so that memory stays in proportion to the file.
    let plausible = |text: &Text<'_>, count: usize, things: &str| {
        if count <= file_size {
            return Ok(count);
        }
        Err(text.error(format_args!(
            "the header claims {count} {things}, but the file has only {file_size} bytes"
        )))
    };
    let [variables, constraints, objectives, _ranges, _equations, logical] = line(text, 3)?;
    header.variables = plausible(text, variables, "variables")?;
    header.constraints = plausible(text, constraints, "constraints")?;
    header.objectives = plausible(text, objectives, "objectives")?;
    if logical > 0 {
        return Err(text.error("logical constraints are not supported"));
    }
    let [_nonlinear_constraints, _nonlinear_objectives, linear_pairs, nonlinear_pairs] = line(text, 2)?;
    header.complementarities = linear_pairs + nonlinear_pairs;
    let _network_constraints: [_; 2] = line(text, 2)?;
    let _nonlinear_variables: [_; 3] = line(text, 2)?;
    let [_network_variables, functions, arithmetic, flags] = line(text, 2)?;
    header.functions = plausible(text, functions, "functions")?;
    header.wants_suffixes = flags & 1 != 0;
    header.is_big_endian = match arithmetic {
        0 => cfg!(target_endian = "big"),
        3.. if header.is_binary => return Err(text.error("the file's numbers are not IEEE doubles")),
        kind => kind == 2,
    };
    header.integer_variables = total(line::<5>(text, 2)?);
    let [jacobian_entries, gradient_entries] = line(text, 2)?;
    header.jacobian_entries = plausible(text, jacobian_entries, "entries in the Jacobian")?;
    header.gradient_entries = plausible(text, gradient_entries, "entries in the gradients")?;
    let _name_lengths: [_; 2] = line(text, 2)?;
    let defined_variables = total(line::<5>(text, 5)?);
    header.defined_variables = plausible(text, defined_variables, "defined variables")?;
    Ok(header)
}

fn read_options(text: &mut Text<'_>, header: &mut Header) -> Result<()> {
    let count = if text.has_more() { text.count()? } else { 0 };
    if count > MOST_OPTIONS {
        return Err(text.error(format_args!("{count} options are more than the format's {MOST_OPTIONS}")));
    }
    for _ in 0..count {
        header.options.push(if text.has_more() { text.integer()? } else { 0 });
    }
    if header.options.get(1) == Some(&3) {
        header.bound_tolerance = Some(if text.has_more() { text.real()? } else { 0.0 });
    }
    text.end_line();
    Ok(())
}

/// A line of counts. Older writers leave out all but the first `required`.
fn line<const N: usize>(text: &mut Text<'_>, required: usize) -> Result<[usize; N]> {
    let mut counts = [0; N];
    for (k, count) in counts.iter_mut().enumerate() {
        if k < required || text.has_more() {
            *count = text.count()?;
        }
    }
    text.end_line();
    Ok(counts)
}

fn total<const N: usize>(counts: [usize; N]) -> usize {
    counts.into_iter().fold(0, usize::saturating_add)
}
