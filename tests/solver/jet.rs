//! Numbers that carry their gradient and Hessian, so that a test problem is written once.

use std::ops::{Add, Div, Mul, Neg, Sub};

#[derive(Clone, Debug)]
pub struct Jet {
    pub value: f64,
    pub gradient: Vec<f64>,
    /// Dense, row by row.
    pub hessian: Vec<f64>,
}

impl Jet {
    pub fn variables(x: &[f64]) -> Vec<Self> {
        let n = x.len();
        let unit = |j: usize| (0..n).map(|i| f64::from(i == j)).collect();
        x.iter()
            .enumerate()
            .map(|(j, &value)| Self { value, gradient: unit(j), hessian: vec![0.0; n * n] })
            .collect()
    }

    /// `f(a, b)`, given its value, its first derivatives, and its second ones `[aa, ab, bb]`.
    fn combine(a: &Self, b: &Self, value: f64, [da, db]: [f64; 2], [aa, ab, bb]: [f64; 3]) -> Self {
        let n = a.gradient.len();
        // A zero derivative stays zero even against an infinite factor.
        let times = |factor: f64, entry: f64| if entry == 0.0 { 0.0 } else { factor * entry };
        let entry = |k: usize| {
            let (ai, aj, bi, bj) =
                (a.gradient[k / n], a.gradient[k % n], b.gradient[k / n], b.gradient[k % n]);
            times(da, a.hessian[k])
                + times(db, b.hessian[k])
                + times(aa, ai * aj)
                + ab * (ai * bj + bi * aj)
                + bb * bi * bj
        };
        let gradient = (0..n).map(|j| times(da, a.gradient[j]) + times(db, b.gradient[j])).collect();
        Self { value, gradient, hessian: (0..n * n).map(entry).collect() }
    }

    fn map(&self, value: f64, first: f64, second: f64) -> Self {
        Self::combine(self, self, value, [first, 0.0], [second, 0.0, 0.0])
    }

    pub fn pow(&self, p: f64) -> Self {
        let x = self.value;
        self.map(x.powf(p), p * x.powf(p - 1.0), p * (p - 1.0) * x.powf(p - 2.0))
    }

    pub fn square(&self) -> Self {
        self * self
    }

    pub fn ln(&self) -> Self {
        self.map(self.value.ln(), self.value.recip(), -self.value.powi(-2))
    }

    pub fn exp(&self) -> Self {
        let value = self.value.exp();
        self.map(value, value, value)
    }
}

macro_rules! operator {
    ($Trait:ident, $method:ident, |$a:ident, $b:ident| $value:expr, $first:expr, $second:expr) => {
        impl $Trait<&Jet> for &Jet {
            type Output = Jet;
            fn $method(self, other: &Jet) -> Jet {
                let ($a, $b) = (self.value, other.value);
                Jet::combine(self, other, $value, $first, $second)
            }
        }
        impl $Trait<f64> for &Jet {
            type Output = Jet;
            fn $method(self, other: f64) -> Jet {
                self.$method(&self.map(other, 0.0, 0.0))
            }
        }
        operator!(@owned $Trait, $method, Jet, Jet, |a, b| (&a, &b));
        operator!(@owned $Trait, $method, Jet, &Jet, |a, b| (&a, b));
        operator!(@owned $Trait, $method, &Jet, Jet, |a, b| (a, &b));
        operator!(@owned $Trait, $method, Jet, f64, |a, b| (&a, b));
    };
    (@owned $Trait:ident, $method:ident, $Left:ty, $Right:ty, |$a:ident, $b:ident| ($left:expr, $right:expr)) => {
        impl $Trait<$Right> for $Left {
            type Output = Jet;
            fn $method(self, other: $Right) -> Jet {
                let ($a, $b) = (self, other);
                $Trait::$method($left, $right)
            }
        }
    };
}

operator!(Add, add, |a, b| a + b, [1.0, 1.0], [0.0; 3]);
operator!(Sub, sub, |a, b| a - b, [1.0, -1.0], [0.0; 3]);
operator!(Mul, mul, |a, b| a * b, [b, a], [0.0, 1.0, 0.0]);
operator!(Div, div, |a, b| a / b, [1.0 / b, -a / (b * b)], [0.0, -1.0 / (b * b), 2.0 * a / (b * b * b)]);

impl Neg for Jet {
    type Output = Self;
    fn neg(self) -> Self {
        self * -1.0
    }
}

pub fn sum(terms: impl IntoIterator<Item = Jet>) -> Jet {
    terms.into_iter().reduce(|a, b| a + b).expect("a sum has a term")
}
