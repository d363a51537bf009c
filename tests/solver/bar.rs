//! A design problem, or one rank's part of it: each element of a bar mixes two materials.
//!
//! Minimize `Σ load / (0.3 + a + 2b) + 0.2 (a² + b²)` subject to `Σ (a + 3b + 0.1 b²) <= 0.9 elements`, and in each
//! element `a + b <= 0.8` and `0 <= a, b <= 1`.

use std::ops::Range;

use inexip::{EvalError, Point, Problem, Progress, Solution, Start, Structure};

use crate::small::{INF, options};

#[derive(Clone)]
pub struct Bar {
    pub loads: Vec<f64>,
    pub x_bounds: (Vec<f64>, Vec<f64>),
    pub g_bounds: (Vec<f64>, Vec<f64>),
    /// Whether the Hessian is given by products.
    pub has_products: bool,
    /// The calls so far, those that fail, the one that panics, and the iteration at which to stop.
    pub calls: usize,
    pub failing: Range<usize>,
    pub panicking: Option<usize>,
    pub stop_at: Option<usize>,
}

impl Bar {
    pub fn new(elements: usize) -> Self {
        Self::part(0..elements, elements)
    }

    pub fn part(own: Range<usize>, elements: usize) -> Self {
        let count = own.len();
        Self {
            loads: own.map(|e| 2.1 + 2.0 * (9.0 * e as f64 / elements as f64).sin()).collect(),
            x_bounds: (vec![0.0; 2 * count], vec![1.0; 2 * count]),
            g_bounds: (vec![-INF; 1 + count], [vec![0.9 * elements as f64], vec![0.8; count]].concat()),
            has_products: false,
            calls: 0,
            failing: 0..0,
            panicking: None,
            stop_at: None,
        }
    }

    pub fn start(&self) -> Vec<f64> {
        vec![0.35; 2 * self.loads.len()]
    }

    pub fn solve(&mut self, settings: &str) -> Solution {
        let start = self.start();
        inexip::solve(self, Start::new(&start), &options(settings))
    }

    /// The largest error in this part's first-order conditions.
    pub fn error(&mut self, point: &Point) -> f64 {
        let (mut gradient, y, mut error) = (point.x.clone(), &point.multipliers, 0f64);
        self.gradient(&point.x, &mut gradient).unwrap();
        let side = |gap: f64, multiplier: f64| (-gap).max(-multiplier).max(gap.min(1.0) * multiplier);
        for (j, x) in point.x.iter().enumerate() {
            let (lower, upper) = (point.lower_multipliers[j], point.upper_multipliers[j]);
            let force = y[0] * if j % 2 == 0 { 1.0 } else { 3.0 + 0.2 * x } + y[1 + j / 2];
            error = error
                .max((gradient[j] + force - lower + upper).abs())
                .max(side(*x, lower))
                .max(side(1.0 - x, upper));
            error = error.max(side(0.8 - x - point.x[j ^ 1], y[1 + j / 2]));
        }
        error.max(side(self.g_bounds.1[0] - point.constraints[0], y[0]))
    }

    fn call(&mut self) -> Result<(), EvalError> {
        self.calls += 1;
        assert!(self.panicking != Some(self.calls), "a planned panic");
        if self.failing.contains(&self.calls) { Err(EvalError) } else { Ok(()) }
    }

    /// Each element's two shares, its load and its stiffness.
    fn elements<'a>(&'a self, x: &'a [f64]) -> impl Iterator<Item = [f64; 4]> + 'a {
        x.chunks(2).zip(&self.loads).map(|(mix, &load)| [mix[0], mix[1], load, 0.3 + mix[0] + 2.0 * mix[1]])
    }

    fn blocks<'a>(&'a self, x: &'a [f64], factor: f64, y: f64) -> impl Iterator<Item = [f64; 3]> + 'a {
        self.elements(x).map(move |[_, _, load, stiffness]| {
            let bend = 2.0 * factor * load / stiffness.powi(3);
            [bend + 0.4 * factor, 2.0 * bend, 4.0 * bend + 0.4 * factor + 0.2 * y]
        })
    }
}

fn fill(out: &mut [f64], values: impl Iterator<Item = f64>) {
    out.iter_mut().zip(values).for_each(|(out, value)| *out = value);
}

impl Problem for Bar {
    fn variable_bounds(&self) -> (&[f64], &[f64]) {
        (&self.x_bounds.0, &self.x_bounds.1)
    }

    fn constraint_bounds(&self) -> (&[f64], &[f64]) {
        (&self.g_bounds.0, &self.g_bounds.1)
    }

    fn objective(&mut self, x: &[f64]) -> Result<f64, EvalError> {
        self.call()?;
        Ok(self.elements(x).map(|[a, b, load, stiffness]| load / stiffness + 0.2 * (a * a + b * b)).sum())
    }

    fn gradient(&mut self, x: &[f64], out: &mut [f64]) -> Result<(), EvalError> {
        fill(
            out,
            self.elements(x)
                .flat_map(|[a, b, load, k]| [0.4 * a - load / (k * k), 0.4 * b - 2.0 * load / (k * k)]),
        );
        self.call()
    }

    fn constraints(&mut self, x: &[f64], out: &mut [f64]) -> Result<(), EvalError> {
        out[0] = self.elements(x).map(|[a, b, ..]| a + 3.0 * b + 0.1 * b * b).sum();
        fill(&mut out[1..], self.elements(x).map(|[a, b, ..]| a + b));
        self.call()
    }

    fn jacobian_structure(&mut self) -> Result<Structure, EvalError> {
        Ok(Structure::entries((0..2 * self.loads.len()).flat_map(|j| [(0, j), (1 + j / 2, j)])))
    }

    fn jacobian(&mut self, x: &[f64], out: &mut [f64]) -> Result<(), EvalError> {
        fill(out, self.elements(x).flat_map(|[_, b, ..]| [1.0, 1.0, 3.0 + 0.2 * b, 1.0]));
        self.call()
    }

    fn hessian_structure(&mut self) -> Result<Structure, EvalError> {
        let blocks =
            (0..self.loads.len()).flat_map(|e| [(2 * e, 2 * e), (2 * e + 1, 2 * e), (2 * e + 1, 2 * e + 1)]);
        Ok(if self.has_products { Structure::products() } else { Structure::entries(blocks) })
    }

    fn hessian(&mut self, x: &[f64], factor: f64, y: &[f64], out: &mut [f64]) -> Result<(), EvalError> {
        fill(out, self.blocks(x, factor, y[0]).flatten());
        self.call()
    }

    fn hessian_product(
        &mut self,
        x: &[f64],
        factor: f64,
        y: &[f64],
        vector: &[f64],
        out: &mut [f64],
    ) -> Result<(), EvalError> {
        let blocks = self.blocks(x, factor, y[0]).zip(vector.chunks(2));
        fill(out, blocks.flat_map(|([aa, ab, bb], v)| [aa * v[0] + ab * v[1], ab * v[0] + bb * v[1]]));
        self.call()
    }

    fn intermediate(&mut self, progress: &Progress<'_>) -> bool {
        self.stop_at != Some(progress.iteration)
    }
}
