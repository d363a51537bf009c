//! All five functions at a point, from our evaluator and from the AMPL solver library, and how far they differ.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::path::Path;
use std::process::Command;
use std::time::Instant;

use inexip_nl::{Evaluator, Model};

pub const NAMES: [&str; 5] = ["objective", "gradient", "constraints", "Jacobian", "Hessian"];

pub struct Point {
    pub x: Vec<f64>,
    pub weight: f64,
    pub multipliers: Vec<f64>,
}

impl Point {
    /// The start, moved by at most `distance` of each variable's size, with random weights.
    pub fn near_start(model: &Model, distance: f64, random: &mut fastrand::Rng) -> Self {
        let mut signed = || 2.0 * random.f64() - 1.0;
        let bounds = model.variable_bounds.lower.iter().zip(&model.variable_bounds.upper);
        let starts = model
            .start
            .iter()
            .zip(bounds)
            .map(|(start, (&lower, &upper))| start.unwrap_or(lower.max(0.0).min(upper)));
        let x = starts.map(|x| x + distance * signed() * if x == 0.0 { 1.0 } else { x }).collect();
        Self { x, weight: 1.5 + signed(), multipliers: model.duals.iter().map(|_| signed()).collect() }
    }
}

pub struct Answer {
    /// `None` for a failure.
    pub values: Option<Vec<f64>>,
    #[allow(dead_code, reason = "only the benchmark reads it")]
    pub seconds: f64,
}

pub struct Answers {
    pub structures: [Vec<[u32; 2]>; 2],
    /// For each point, in the order of `NAMES`.
    pub points: Vec<[Answer; 5]>,
}

impl Answers {
    pub fn ours(evaluator: &mut Evaluator<'_>, points: &[Point]) -> Self {
        let structures = [evaluator.jacobian_structure().to_vec(), evaluator.hessian_structure().to_vec()];
        let mut buffer = Vec::new();
        let answer = |point @ Point { x, weight, multipliers }: &Point| {
            let sizes = sizes(point, &structures);
            std::array::from_fn(|what| {
                buffer.clear();
                buffer.resize(sizes[what], 0.0);
                let start = Instant::now();
                let outcome = match what {
                    0 => evaluator.objective(x).map(|value| buffer[0] = value),
                    1 => evaluator.gradient(x, &mut buffer),
                    2 => evaluator.constraints(x, &mut buffer),
                    3 => evaluator.jacobian(x, &mut buffer),
                    _ => evaluator.hessian(x, *weight, multipliers, &mut buffer),
                };
                Answer {
                    seconds: start.elapsed().as_secs_f64(),
                    values: outcome.ok().map(|()| buffer.clone()),
                }
            })
        };
        Self { points: points.iter().map(answer).collect(), structures }
    }

    /// From the program `tests/oracle.c`, which `NL_ORACLE` names. Also returns its seconds for reading.
    pub fn oracles(file: &Path, points: &[Point], scratch: &Path) -> (Self, f64) {
        let numbers =
            points.iter().flat_map(|point| point.x.iter().chain([&point.weight]).chain(&point.multipliers));
        let (input, output) = (scratch.with_extension("points"), scratch.with_extension("results"));
        fs::write(&input, numbers.flat_map(|number| number.to_ne_bytes()).collect::<Vec<_>>()).unwrap();
        let mut oracle =
            Command::new(std::env::var_os("NL_ORACLE").expect("NL_ORACLE is set by `make test-nl`"));
        oracle.arg(file).stdin(File::open(&input).unwrap()).stdout(File::create(&output).unwrap());
        assert!(oracle.status().unwrap().success(), "the oracle failed on {}", file.display());
        let bytes = fs::read(&output).unwrap();
        [input, output].iter().for_each(|path| fs::remove_file(path).unwrap());

        let mut numbers = bytes.as_chunks().0.iter().map(|&bytes| f64::from_ne_bytes(bytes));
        let mut next = || numbers.next().unwrap();
        let reading_seconds = next();
        let structures =
            [(); 2].map(|()| (0..next() as usize).map(|_| [next() as u32, next() as u32]).collect());
        let answer = |point| {
            sizes(point, &structures).map(|size| {
                let (worked, seconds, values) =
                    (next() != 0.0, next(), (0..size).map(|_| next()).collect::<Vec<_>>());
                Answer {
                    values: Some(values)
                        .filter(|values| worked && values.iter().all(|value| value.is_finite())),
                    seconds,
                }
            })
        };
        (Self { points: points.iter().map(answer).collect(), structures }, reading_seconds)
    }

    fn entries(&self, point: usize, what: usize) -> Option<Vec<([u32; 2], f64)>> {
        let position = |k: usize| match what {
            0 | 1 => [0, k as u32],
            2 => [k as u32, 0],
            _ => self.structures[what - 3][k],
        };
        Some(
            self.points[point][what]
                .values
                .as_ref()?
                .iter()
                .enumerate()
                .map(|(k, &value)| (position(k), value))
                .collect(),
        )
    }

    /// The largest difference from `reference`, relative to its entry or to the `size` at that position, whichever is
    /// larger. It is infinite if only we fail, and `None` if the reference does.
    pub fn difference(
        &self,
        reference: &Self,
        point: usize,
        what: usize,
        size: impl Fn([u32; 2]) -> f64,
    ) -> Option<f64> {
        let mut pairs = BTreeMap::from_iter(
            reference.entries(point, what)?.into_iter().map(|(at, value)| (at, (value, 0.0))),
        );
        let Some(ours) = self.entries(point, what) else { return Some(f64::INFINITY) };
        ours.into_iter().for_each(|(position, value)| pairs.entry(position).or_default().1 += value);
        let relative = |(position, (theirs, ours)): (_, (f64, f64))| {
            (theirs - ours).abs() / size(position).max(theirs.abs())
        };
        Some(pairs.into_iter().map(relative).fold(0.0, f64::max))
    }
}

fn sizes(point: &Point, structures: &[Vec<[u32; 2]>; 2]) -> [usize; 5] {
    [1, point.x.len(), point.multipliers.len(), structures[0].len(), structures[1].len()]
}
