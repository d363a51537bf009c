//! The elementary operations and their values. A truth value is 1 or 0, and NaN passes through all of them.

/// An operation on one or two numbers. One that is unary ignores the second.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Op {
    Add,
    Sub,
    Mul,
    Div,
    Pow,
    /// The power of the magnitude, with the sign of the base.
    SignPow,
    Mod,
    Atan2,
    Min,
    Max,
    Less,
    AtMost,
    Equal,
    Unequal,
    /// The second operand if the first is not zero. Otherwise zero, whatever the second is.
    Gate,
    Quotient,
    Precision,
    Round,
    Trunc,
    // The unary ones.
    Neg,
    Abs,
    /// 1 at zero.
    Sign,
    /// Zero to this power.
    PowerOfZero,
    Floor,
    Ceil,
    Sqrt,
    Exp,
    Log,
    Log10,
    Logistic,
    Sin,
    Cos,
    Tan,
    Sinh,
    Cosh,
    Tanh,
    Asin,
    Acos,
    Atan,
    Asinh,
    Acosh,
    Atanh,
}

/// A loop that is compiled once for each operation, so that the choice is made outside it.
pub(crate) trait Loop: Sized {
    /// Runs an operation that takes a few instructions.
    fn cheap(self, operation: impl Fn(f64, f64) -> f64);

    /// Runs an operation that calls the mathematical library.
    #[inline(always)]
    fn costly(self, operation: impl Fn(f64, f64) -> f64) {
        self.cheap(operation);
    }
}

impl Op {
    pub fn is_unary(self) -> bool {
        self >= Self::Neg
    }

    /// Whether it is cheaper to compute the result again than to fetch it from memory.
    pub fn is_light(self) -> bool {
        use Op::*;
        matches!(
            self,
            Add | Sub | Mul | Min | Max | Less | AtMost | Equal | Unequal | Gate | Neg | Abs | Sign
        )
    }

    pub fn apply(self, a: f64, b: f64) -> f64 {
        struct Once<'a>(&'a mut f64, f64);
        impl Loop for Once<'_> {
            fn cheap(self, operation: impl Fn(f64, f64) -> f64) {
                *self.0 = operation(*self.0, self.1);
            }
        }
        let mut result = a;
        self.run(Once(&mut result, b));
        result
    }

    #[inline(always)]
    pub fn run(self, each: impl Loop) {
        match self {
            Self::Add => each.cheap(|a, b| a + b),
            Self::Sub => each.cheap(|a, b| a - b),
            Self::Mul => each.cheap(|a, b| a * b),
            Self::Div => each.cheap(|a, b| a / b),
            Self::Pow => each.costly(|a, b| unless_nan(a, b, a.powf(b))),
            Self::SignPow => {
                each.costly(|a, b| unless_nan(a, b, if a < 0.0 { -(-a).powf(b) } else { a.abs().powf(b) }))
            }
            Self::Mod => each.costly(|a, b| a % b),
            Self::Atan2 => each.costly(f64::atan2),
            Self::Min => each.cheap(|a, b| unless_nan(a, b, if a <= b { a } else { b })),
            Self::Max => each.cheap(|a, b| unless_nan(a, b, if b <= a { a } else { b })),
            Self::Less => each.cheap(|a, b| unless_nan(a, b, f64::from(a < b))),
            Self::AtMost => each.cheap(|a, b| unless_nan(a, b, f64::from(a <= b))),
            Self::Equal => each.cheap(|a, b| unless_nan(a, b, f64::from(a == b))),
            Self::Unequal => each.cheap(|a, b| unless_nan(a, b, f64::from(a != b))),
            Self::Gate => each.cheap(|a, b| unless_nan(a, a, if a == 0.0 { 0.0 } else { b })),
            Self::Quotient => each.costly(|a, b| (a / b).trunc()),
            Self::Precision => each.costly(|a, b| unless_nan(a, b, with_digits(a, b))),
            Self::Round => each.costly(|a, b| unless_nan(a, b, rounded(a, b))),
            Self::Trunc => each.costly(|a, b| unless_nan(a, b, truncated(a, b))),
            Self::Neg => each.cheap(|a, _| -a),
            Self::Abs => each.cheap(|a, _| a.abs()),
            Self::Sign => each.cheap(|a, _| if a < 0.0 { -1.0 } else { 1.0 }),
            Self::PowerOfZero => each.cheap(|a, _| if a < 0.0 { f64::INFINITY } else { f64::from(a == 0.0) }),
            Self::Floor => each.cheap(|a, _| a.floor()),
            Self::Ceil => each.cheap(|a, _| a.ceil()),
            Self::Sqrt => each.cheap(|a, _| a.sqrt()),
            Self::Exp => each.costly(|a, _| a.exp()),
            Self::Log => each.costly(|a, _| a.ln()),
            Self::Log10 => each.costly(|a, _| a.log10()),
            Self::Logistic => each.costly(|a, _| 1.0 / (1.0 + (-a).exp())),
            Self::Sin => each.costly(|a, _| a.sin()),
            Self::Cos => each.costly(|a, _| a.cos()),
            Self::Tan => each.costly(|a, _| a.tan()),
            Self::Sinh => each.costly(|a, _| a.sinh()),
            Self::Cosh => each.costly(|a, _| a.cosh()),
            Self::Tanh => each.costly(|a, _| a.tanh()),
            Self::Asin => each.costly(|a, _| a.asin()),
            Self::Acos => each.costly(|a, _| a.acos()),
            Self::Atan => each.costly(|a, _| a.atan()),
            Self::Asinh => each.costly(|a, _| a.asinh()),
            Self::Acosh => each.costly(|a, _| acosh(a)),
            Self::Atanh => each.costly(|a, _| a.abs().atanh().copysign(a)),
        }
    }
}

#[inline(always)]
fn unless_nan(a: f64, b: f64, result: f64) -> f64 {
    if a.is_nan() || b.is_nan() { f64::NAN } else { result }
}

/// The standard library's loses half its digits near 1.
fn acosh(x: f64) -> f64 {
    let excess = x - 1.0;
    if (0.0..1.0).contains(&excess) { (excess + (excess * (excess + 2.0)).sqrt()).ln_1p() } else { x.acosh() }
}

/// No double has a decimal digit further than this from the point.
const MOST_PLACES: f64 = 340.0;

/// AMPL rounds in decimal, so these go through text.
fn with_digits(x: f64, digits: f64) -> f64 {
    if digits < 1.0 {
        return x;
    }
    format!("{x:.*e}", digits.min(MOST_PLACES) as usize - 1).parse().unwrap_or(x)
}

fn rounded(x: f64, places: f64) -> f64 {
    let places = places.trunc().clamp(-300.0, MOST_PLACES);
    if places >= 0.0 {
        return format!("{x:.*}", places as usize).parse().unwrap_or(x);
    }
    let unit = 10f64.powf(-places);
    (x / unit).round_ties_even() * unit
}

fn truncated(x: f64, places: f64) -> f64 {
    let nearest = rounded(x, places);
    if nearest.abs() <= x.abs() {
        nearest
    } else {
        rounded(nearest - 10f64.powf(-places.trunc()).copysign(x), places)
    }
}
