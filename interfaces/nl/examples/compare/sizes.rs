//! The size of the terms of each result: what it would be if every sum added absolute values. Rounding is in
//! proportion to that, and not to a result in which terms cancel. This reads the text file on its own.

use std::collections::HashMap;
use std::str::Lines;

use crate::answers::Point;

#[derive(Clone, Default)]
struct Size {
    value: f64,
    of_value: f64,
    of_gradient: HashMap<u32, f64>,
    of_hessian: HashMap<[u32; 2], f64>,
}

impl Size {
    fn constant(value: f64) -> Self {
        Self { value, of_value: value.abs(), ..Self::default() }
    }

    fn add_derivatives(&mut self, factor: f64, other: &Self) {
        other
            .of_gradient
            .iter()
            .for_each(|(&j, size)| *self.of_gradient.entry(j).or_default() += factor.abs() * size);
        other
            .of_hessian
            .iter()
            .for_each(|(&ij, size)| *self.of_hessian.entry(ij).or_default() += factor.abs() * size);
    }

    fn add(&mut self, factor: f64, other: &Self) {
        self.value += factor * other.value;
        self.of_value += factor.abs() * other.of_value;
        self.add_derivatives(factor, other);
    }

    /// The chain rule, with derivatives by `a` and `b`, and by `a a`, `a b` and `b b`.
    fn of(value: f64, of_value: f64, [a, b]: [&Self; 2], first: [f64; 2], second: [f64; 3]) -> Self {
        let mut result = Self { value, of_value: of_value.abs(), ..Self::default() };
        result.add_derivatives(first[0], a);
        result.add_derivatives(first[1], b);
        let pairs = [(a, a, second[0]), (a, b, second[1]), (b, a, second[1]), (b, b, second[2])];
        for (left, right, curvature) in pairs.into_iter().filter(|pair| pair.2 != 0.0) {
            for (&i, p) in &left.of_gradient {
                for (&j, q) in right.of_gradient.iter().filter(|&(&j, _)| j <= i) {
                    *result.of_hessian.entry([i, j]).or_default() += curvature.abs() * p * q;
                }
            }
        }
        result
    }
}

pub struct Sizes {
    objective: Size,
    constraints: Vec<Size>,
    lagrangian: Size,
}

impl Sizes {
    pub fn new(text: &str, point: &Point) -> Self {
        let variable = |(j, &x)| (j, Size { of_gradient: [(j as u32, 1.0)].into(), ..Size::constant(x) });
        let mut reader =
            Reader { lines: text.lines(), variables: point.x.iter().enumerate().map(variable).collect() };
        reader.lines.nth(9);
        let (mut objective, mut constraints) =
            (Size::default(), vec![Size::default(); point.multipliers.len()]);
        while let Some((letter, numbers)) = reader.line() {
            match letter {
                'C' => constraints[numbers[0] as usize].add(1.0, &reader.expression()),
                'J' => constraints[numbers[0] as usize].add(1.0, &reader.linear(numbers[1])),
                'O' if numbers[0] == 0.0 => objective.add(1.0, &reader.expression()),
                'G' if numbers[0] == 0.0 => objective.add(1.0, &reader.linear(numbers[1])),
                'V' => {
                    let mut sum = reader.linear(numbers[1]);
                    sum.add(1.0, &reader.expression());
                    reader.variables.insert(numbers[0] as usize, sum);
                }
                _ => {}
            }
        }
        let mut lagrangian = Size::default();
        lagrangian.add(point.weight, &objective);
        constraints
            .iter()
            .zip(&point.multipliers)
            .for_each(|(row, &multiplier)| lagrangian.add(multiplier, row));
        Self { objective, constraints, lagrangian }
    }

    pub fn of(&self, what: usize, [row, column]: [u32; 2]) -> f64 {
        let size = match what {
            0 => Some(&self.objective.of_value),
            1 => self.objective.of_gradient.get(&column),
            2 => Some(&self.constraints[row as usize].of_value),
            3 => self.constraints[row as usize].of_gradient.get(&column),
            _ => self.lagrangian.of_hessian.get(&[row, column]),
        };
        size.copied().filter(|size| size.is_finite()).unwrap_or(0.0)
    }
}

struct Reader<'a> {
    lines: Lines<'a>,
    variables: HashMap<usize, Size>,
}

impl Reader<'_> {
    /// The line's letter, if it has one, and its numbers.
    fn line(&mut self) -> Option<(char, Vec<f64>)> {
        let line = self.lines.next()?;
        let letter = line.chars().next().filter(char::is_ascii_alphabetic);
        let words = line[usize::from(letter.is_some())..].split_whitespace();
        Some((letter.unwrap_or(' '), words.map_while(|word| word.parse().ok()).collect()))
    }

    fn linear(&mut self, count: f64) -> Size {
        let mut sum = Size::default();
        for _ in 0..count as usize {
            let (_, pair) = self.line().unwrap();
            sum.add(pair[1], &self.variables[&(pair[0] as usize)]);
        }
        sum
    }

    fn expression(&mut self) -> Size {
        let (letter, numbers) = self.line().unwrap();
        let factors = match (letter, numbers[0] as usize) {
            ('n', _) => return Size::constant(numbers[0]),
            ('v', j) => return self.variables[&j].clone(),
            ('o', 0) => vec![1.0, 1.0],
            ('o', 1) => vec![1.0, -1.0],
            ('o', 16) => vec![-1.0],
            ('o', 54) => vec![1.0; self.line().unwrap().1[0] as usize],
            ('o', 35) => {
                let [test, then, otherwise] = [(); 3].map(|()| self.expression());
                return if test.value == 0.0 { otherwise } else { then };
            }
            ('o', code @ (..=30 | 48)) if code != 15 => {
                return binary(code, [&self.expression(), &self.expression()]);
            }
            (_, code) => return unary(code, &self.expression()),
        };
        let mut sum = Size::default();
        factors.into_iter().for_each(|factor| sum.add(factor, &self.expression()));
        sum
    }
}

fn binary(opcode: usize, operands: [&Size; 2]) -> Size {
    let ([a, b], [s, t]) = (operands.map(|size| size.value), operands.map(|size| size.of_value));
    match opcode {
        2 => Size::of(a * b, s * t, operands, [t, s], [0.0, 1.0, 0.0]),
        3 => Size::of(a / b, s / b, operands, [1.0 / b, s / b / b], [0.0, 1.0 / b / b, 2.0 * s / b / b / b]),
        5 => {
            // A whole power is a product.
            let (base, log) = (if b >= 2.0 && b.fract() == 0.0 { s } else { a }, a.ln());
            let [y, once, twice] = [0.0, 1.0, 2.0].map(|k| base.powf(b - k));
            let second = [b * (b - 1.0) * twice, once * (1.0 + (b * log).abs()), y * log * log];
            Size::of(a.powf(b), y, operands, [b * once, y * log], second)
        }
        22 => Size::constant((a < b).into()),
        23 => Size::constant((a <= b).into()),
        24 => Size::constant((a == b).into()),
        48 => {
            let r = a * a + b * b;
            Size::of(
                a.atan2(b),
                a.atan2(b),
                operands,
                [b / r, a / r],
                [2.0 * a * b / r / r, 1.0 / r, 2.0 * a * b / r / r],
            )
        }
        _ => panic!("the size of o{opcode} is not known"),
    }
}

fn unary(opcode: usize, operand: &Size) -> Size {
    let a = operand.value;
    let [y, first, second] = match opcode {
        15 => [a.abs(), 1.0, 0.0],
        37 => [a.tanh(), a.cosh().powi(-2), 2.0 * a.tanh() * a.cosh().powi(-2)],
        38 => [a.tan(), a.cos().powi(-2), 2.0 * a.tan() * a.cos().powi(-2)],
        39 => [a.sqrt(), 0.5 / a.sqrt(), 0.25 * a.powf(-1.5)],
        40 => [a.sinh(), a.cosh(), a.sinh()],
        41 => [a.sin(), a.cos(), a.sin()],
        42 => [a.ln(), 1.0 / a, 1.0 / a / a].map(|natural| natural * std::f64::consts::LOG10_E),
        43 => [a.ln(), 1.0 / a, 1.0 / a / a],
        44 => [a.exp(); 3],
        45 => [a.cosh(), a.sinh(), a.cosh()],
        46 => [a.cos(), a.sin(), a.cos()],
        49 => [a.atan(), 1.0 / (1.0 + a * a), 2.0 * a / (1.0 + a * a).powi(2)],
        51 | 53 => [
            if opcode == 51 { a.asin() } else { a.acos() },
            (1.0 - a * a).powf(-0.5),
            a * (1.0 - a * a).powf(-1.5),
        ],
        _ => panic!("the size of o{opcode} is not known"),
    };
    Size::of(y, y, [operand, &Size::default()], [first, 0.0], [second, 0.0, 0.0])
}
