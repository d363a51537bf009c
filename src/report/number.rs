//! Numbers as C prints them, which is what the log's readers parse.

use std::fmt;

/// Displays like C's `%e`, with a signed exponent of at least two digits. It takes a width and a precision.
pub(crate) struct Scientific(pub f64);

impl fmt::Display for Scientific {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let plain = format!("{:.*e}", formatter.precision().unwrap_or(6), self.0);
        let text = match plain.split_once('e').map(|(mantissa, exponent)| (mantissa, exponent.parse::<i32>()))
        {
            Some((mantissa, Ok(exponent))) => format!("{mantissa}e{exponent:+03}"),
            _ => plain.to_ascii_lowercase(),
        };
        write!(formatter, "{text:>0$}", formatter.width().unwrap_or(0))
    }
}

#[cfg(test)]
mod tests {
    use super::Scientific;

    #[test]
    fn numbers_look_like_those_of_printf() {
        assert_eq!(format!("{:14.7}", Scientific(22.6525)), " 2.2652500e+01");
        assert_eq!(format!("{:7.2}", Scientific(0.0)), "0.00e+00");
        assert_eq!(format!("{:7.2}", Scientific(-9.996e-101)), "-1.00e-100");
        assert_eq!(format!("{:7.2}", Scientific(f64::NAN)), "    nan");
        assert_eq!(format!("{:7.2}", Scientific(f64::NEG_INFINITY)), "   -inf");
    }
}
