//! The first and second derivatives of each operation.

use std::f64::consts::LOG10_E;

use super::graph::{CellId, Graph, ONE, ZERO};
use crate::operator::Op;

/// Of `y = op(a, b)`: by `a` and `b`; and by `a a`, `a b` and `b b`.
pub(super) struct Partials {
    pub first: [CellId; 2],
    pub second: [CellId; 3],
}

/// Whether the derivatives of an operation, up to this order, are finite in the operands that vary.
pub(crate) fn has_finite_derivatives(
    op: Op,
    operands: [f64; 2],
    varies: [bool; 2],
    with_second: bool,
) -> bool {
    let mut graph = Graph::with_capacity(0);
    let [a, b] = operands.map(|operand| graph.literal(operand));
    let y = graph.apply(op, a, b);
    let Partials { first, second } = partials(&mut graph, op, a, b, y);
    let is_needed = [varies[0], varies[0] && varies[1], varies[1]].map(|varies| varies && with_second);
    let mut all = first.into_iter().zip(varies).chain(second.into_iter().zip(is_needed));
    all.all(|(cell, is_needed)| !is_needed || graph.as_literal(cell).is_some_and(f64::is_finite))
}

pub(super) fn partials(g: &mut Graph, op: Op, a: CellId, b: CellId, y: CellId) -> Partials {
    let straight = |by_a, by_b| Partials { first: [by_a, by_b], second: [ZERO; 3] };
    match op {
        Op::Add => straight(ONE, ONE),
        Op::Sub => straight(ONE, g.neg(ONE)),
        Op::Mul => Partials { first: [b, a], second: [ZERO, ONE, ZERO] },
        Op::Div => {
            let inverse = g.reciprocal(b);
            let by_b = g.product(-1.0, &[y, inverse]);
            let second = [ZERO, g.product(-1.0, &[inverse, inverse]), g.product(-2.0, &[by_b, inverse])];
            Partials { first: [inverse, by_b], second }
        }
        Op::Pow => power(g, a, b, y),
        Op::SignPow => {
            let (sign, base, magnitude) = (g.unary(Op::Sign, a), g.unary(Op::Abs, a), g.unary(Op::Abs, y));
            let Partials { first: [by_a, by_b], second: [by_a_a, mixed, by_b_b] } =
                power(g, base, b, magnitude);
            Partials {
                first: [by_a, g.mul(sign, by_b)],
                second: [g.mul(sign, by_a_a), mixed, g.mul(sign, by_b_b)],
            }
        }
        Op::Mod => {
            let quotient = g.apply(Op::Quotient, a, b);
            straight(ONE, g.neg(quotient))
        }
        Op::Atan2 => {
            let (aa, bb) = (g.mul(a, a), g.mul(b, b));
            let radius_squared = g.add(aa, bb);
            let (p, q) = (g.apply(Op::Div, b, radius_squared), g.apply(Op::Div, a, radius_squared));
            let (pp, qq, twice) = (g.mul(p, p), g.mul(q, q), g.product(2.0, &[p, q]));
            Partials { first: [p, g.neg(q)], second: [g.neg(twice), g.sub(qq, pp), twice] }
        }
        Op::Min => straight(g.apply(Op::AtMost, a, b), g.apply(Op::Less, b, a)),
        Op::Max => straight(g.apply(Op::AtMost, b, a), g.apply(Op::Less, a, b)),
        _ => {
            let (first, second) = of_one_operand(g, op, a, y);
            Partials { first: [first, ZERO], second: [second, ZERO, ZERO] }
        }
    }
}

fn power(g: &mut Graph, a: CellId, b: CellId, y: CellId) -> Partials {
    let curve = |(first, second)| Partials { first: [first, ZERO], second: [second, ZERO, ZERO] };
    match (g.as_literal(a), g.as_literal(b)) {
        (None, Some(0.5)) => return curve(of_one_operand(g, Op::Sqrt, a, y)),
        (None, Some(k)) => {
            let (once, twice) = (g.whole_power(a, k as i32 - 1), g.whole_power(a, k as i32 - 2));
            return curve((g.product(k, &[once]), g.product(k * (k - 1.0), &[twice])));
        }
        _ => {}
    }
    // Dividing is cheaper than another power. The gates give the limits where a factor is zero and another infinite.
    let mut lowered = |power: CellId, exponent: CellId| {
        let (exponent, ratio) = (g.sub(exponent, ONE), g.apply(Op::Div, power, a));
        let at_zero = g.unary(Op::PowerOfZero, exponent);
        (g.choose(a, ratio, at_zero), exponent)
    };
    let (once, b_less_one) = lowered(y, b);
    let (twice, _) = lowered(once, b_less_one);
    let (log, falling) = (g.unary(Op::Log, a), g.mul(b, b_less_one));
    let log = g.apply(Op::Gate, a, log);
    let b_log = g.mul(b, log);
    let (sum, by_b) = (g.add(ONE, b_log), g.mul(y, log));
    let mut gated = |test, left, right| {
        let product = g.mul(left, right);
        g.apply(Op::Gate, test, product)
    };
    let (by_a, by_a_a, mixed) = (gated(b, b, once), gated(falling, falling, twice), gated(a, once, sum));
    Partials { first: [by_a, by_b], second: [by_a_a, mixed, g.mul(by_b, log)] }
}

/// Both are zero for an operation that is constant in pieces.
fn of_one_operand(g: &mut Graph, op: Op, a: CellId, y: CellId) -> (CellId, CellId) {
    match op {
        Op::Neg => (g.neg(ONE), ZERO),
        Op::Abs => (g.unary(Op::Sign, a), ZERO),
        Op::Sqrt => {
            let half = g.literal(0.5);
            let first = g.apply(Op::Div, half, y);
            (first, g.product(-2.0, &[first, first, first]))
        }
        Op::Exp => (y, y),
        Op::Log | Op::Log10 => {
            let inverse = g.reciprocal(a);
            let first = g.product(if op == Op::Log { 1.0 } else { LOG10_E }, &[inverse]);
            (first, g.product(-1.0, &[first, inverse]))
        }
        Op::Logistic => {
            // 1 - y would cancel.
            let negative = g.neg(a);
            let complement = g.unary(Op::Logistic, negative);
            let (first, difference) = (g.mul(y, complement), g.sub(complement, y));
            (first, g.mul(first, difference))
        }
        Op::Sin => (g.unary(Op::Cos, a), g.neg(y)),
        Op::Cos => {
            let sine = g.unary(Op::Sin, a);
            (g.neg(sine), g.neg(y))
        }
        Op::Sinh => (g.unary(Op::Cosh, a), y),
        Op::Cosh => (g.unary(Op::Sinh, a), y),
        Op::Tan => {
            let first = one_plus_square(g, y);
            (first, g.product(2.0, &[y, first]))
        }
        Op::Tanh => {
            // 1 - y² would cancel.
            let cosh = g.unary(Op::Cosh, a);
            let first = g.whole_power(cosh, -2);
            (first, g.product(-2.0, &[y, first]))
        }
        Op::Atan | Op::Atanh => {
            let (base, sign) =
                if op == Op::Atan { (one_plus_square(g, a), -1.0) } else { (one_less_square(g, a), 1.0) };
            let first = g.reciprocal(base);
            (first, g.product(2.0 * sign, &[a, first, first]))
        }
        Op::Asin | Op::Acos | Op::Asinh | Op::Acosh => {
            let base = if op == Op::Asinh { one_plus_square(g, a) } else { one_less_square(g, a) };
            let base = if op == Op::Acosh { g.neg(base) } else { base };
            let root = g.unary(Op::Sqrt, base);
            let inverse = g.reciprocal(root);
            let first = if op == Op::Acos { g.neg(inverse) } else { inverse };
            let sign = if matches!(op, Op::Asin | Op::Acos) { 1.0 } else { -1.0 };
            (first, g.product(sign, &[a, first, inverse, inverse]))
        }
        _ => (ZERO, ZERO),
    }
}

fn one_plus_square(g: &mut Graph, a: CellId) -> CellId {
    let square = g.mul(a, a);
    g.add(ONE, square)
}

fn one_less_square(g: &mut Graph, a: CellId) -> CellId {
    let (below, above) = (g.sub(ONE, a), g.add(ONE, a));
    g.mul(below, above)
}
