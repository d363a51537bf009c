//! Small dense problems written as formulas, and an independent check of their solutions.

use std::rc::Rc;

use inexip::{EvalError, Options, Point, Problem, Progress, Scaling, Solution, Start, Status, Structure};

use crate::jet::{Jet, sum};

pub const INF: f64 = f64::INFINITY;

/// The objective, followed by the constraints.
type Formulas = Rc<dyn Fn(&[Jet]) -> Vec<Jet>>;

/// How a callback misbehaves.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Fault {
    Refuses,
    Writes(f64),
}

#[derive(Clone)]
pub struct Small {
    pub start: Vec<f64>,
    pub x_bounds: (Vec<f64>, Vec<f64>),
    pub g_bounds: (Vec<f64>, Vec<f64>),
    pub formulas: Formulas,
    pub scaling: Scaling,
    /// Whether the Jacobian and the Hessian are given by products.
    pub products: (bool, bool),
    /// Lists every entry twice, with half its value, and the Hessian's in the upper triangle.
    pub repeats: bool,
    /// The first and the last call that misbehave, counted from 0 over all functions.
    pub fault: Option<(usize, usize, Fault)>,
    /// The name and the point of every call.
    pub calls: Vec<(&'static str, Vec<f64>)>,
    /// Every iterate shown, and whether it belonged to restoration.
    pub iterates: Vec<(Point, bool)>,
    pub step_lengths: Vec<f64>,
    /// Whether the iterations may begin later than at 0.
    pub is_resumed: bool,
}

pub fn options(settings: &str) -> Options {
    let mut options = Options::new();
    for setting in ["print_level=0", "option_file_name="].into_iter().chain(settings.split_whitespace()) {
        let (name, value) = setting.split_once('=').unwrap();
        options.set(name, value).unwrap();
    }
    options
}

impl Small {
    pub fn new(start: &[f64], formulas: impl Fn(&[Jet]) -> Vec<Jet> + 'static) -> Self {
        let (n, m) = (start.len(), formulas(&Jet::variables(start)).len() - 1);
        Self {
            start: start.to_vec(),
            x_bounds: (vec![-INF; n], vec![INF; n]),
            g_bounds: (vec![0.0; m], vec![0.0; m]),
            formulas: Rc::new(formulas),
            scaling: Scaling::default(),
            products: (false, false),
            repeats: false,
            fault: None,
            calls: Vec::new(),
            iterates: Vec::new(),
            step_lengths: Vec::new(),
            is_resumed: false,
        }
    }

    pub fn bounds(self, lower: &[f64], upper: &[f64]) -> Self {
        Self { x_bounds: (lower.to_vec(), upper.to_vec()), ..self }
    }

    /// Constraints are equations with right side zero unless this says otherwise.
    pub fn sides(self, lower: &[f64], upper: &[f64]) -> Self {
        Self { g_bounds: (lower.to_vec(), upper.to_vec()), ..self }
    }

    pub fn solve(&mut self, settings: &str) -> Solution {
        let start = self.start.clone();
        self.solve_from(Start::new(&start), settings)
    }

    pub fn solve_from(&mut self, start: Start<'_>, settings: &str) -> Solution {
        (self.calls, self.iterates, self.step_lengths) = Default::default();
        inexip::solve(self, start, &options(settings))
    }

    /// Solves, and checks the first-order conditions from the formulas alone.
    #[track_caller]
    pub fn optimum(&mut self, settings: &str) -> Point {
        let solution = self.solve(settings);
        assert_eq!(solution.status, Status::Solved, "with {settings:?}: {}", solution.message);
        let point = solution.point.unwrap();
        let error = self.first_order_error(&point);
        assert!(error < 1e-6, "with {settings:?} the error is {error:e} at {point:?}");
        point
    }

    pub fn at(&self, x: &[f64]) -> Vec<Jet> {
        (self.formulas)(&Jet::variables(x))
    }

    pub fn first_order_error(&self, point: &Point) -> f64 {
        let functions = self.at(&point.x);
        let lagrangian = lagrangian(&functions, 1.0, &point.multipliers);
        let side = |gap: f64, multiplier: f64| (-gap).max(-multiplier).max(multiplier * gap.min(1.0));
        let mut error = 0f64;
        for (j, x) in point.x.iter().enumerate() {
            let (lower, upper) = (point.lower_multipliers[j], point.upper_multipliers[j]);
            error = error.max((lagrangian.gradient[j] - lower + upper).abs());
            error = error.max(side(x - self.x_bounds.0[j], lower)).max(side(self.x_bounds.1[j] - x, upper));
        }
        for (i, (g, y)) in functions[1..].iter().zip(&point.multipliers).enumerate() {
            let y = if self.g_bounds.0[i] == self.g_bounds.1[i] { 0.0 } else { *y };
            error = error
                .max(side(g.value - self.g_bounds.0[i], (-y).max(0.0)))
                .max(side(self.g_bounds.1[i] - g.value, y.max(0.0)));
        }
        error
    }

    fn answer(
        &mut self,
        name: &'static str,
        x: &[f64],
        out: &mut [f64],
        values: impl Fn(&[Jet]) -> Vec<f64>,
    ) -> Result<(), EvalError> {
        out.copy_from_slice(&values(&self.at(x)));
        let fault = self.fault.filter(|&(first, last, _)| (first..=last).contains(&self.calls.len()));
        assert!(self.calls.len() < 1_000_000, "the solve does not end");
        self.calls.push((name, x.to_vec()));
        match fault {
            Some((_, _, Fault::Refuses)) => return Err(EvalError),
            Some((_, _, Fault::Writes(value))) => out[out.len() - 1] = value,
            None => {}
        }
        Ok(())
    }

    fn listed(&self, positions: Vec<(usize, usize)>) -> Vec<(usize, usize)> {
        positions.repeat(1 + usize::from(self.repeats))
    }

    fn jacobian_positions(&self) -> Vec<(usize, usize)> {
        let n = self.start.len();
        self.listed((0..self.g_bounds.0.len() * n).map(|k| (k / n, k % n)).collect())
    }

    fn hessian_positions(&self) -> Vec<(usize, usize)> {
        let triangle = (0..self.start.len()).flat_map(|i| (0..=i).map(move |j| (i, j)));
        self.listed(triangle.map(|(i, j)| if self.repeats { (j, i) } else { (i, j) }).collect())
    }

    fn share(&self) -> f64 {
        if self.repeats { 0.5 } else { 1.0 }
    }
}

fn lagrangian(functions: &[Jet], objective_factor: f64, multipliers: &[f64]) -> Jet {
    sum(functions
        .iter()
        .zip([objective_factor].iter().chain(multipliers))
        .map(|(function, &weight)| function * weight))
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

impl Problem for Small {
    fn variable_bounds(&self) -> (&[f64], &[f64]) {
        (&self.x_bounds.0, &self.x_bounds.1)
    }

    fn constraint_bounds(&self) -> (&[f64], &[f64]) {
        (&self.g_bounds.0, &self.g_bounds.1)
    }

    fn objective(&mut self, x: &[f64]) -> Result<f64, EvalError> {
        let mut value = [0.0];
        self.answer("eval_f", x, &mut value, |f| vec![f[0].value]).map(|()| value[0])
    }

    fn gradient(&mut self, x: &[f64], out: &mut [f64]) -> Result<(), EvalError> {
        self.answer("eval_grad_f", x, out, |f| f[0].gradient.clone())
    }

    fn constraints(&mut self, x: &[f64], out: &mut [f64]) -> Result<(), EvalError> {
        self.answer("eval_g", x, out, |f| f[1..].iter().map(|g| g.value).collect())
    }

    fn jacobian_structure(&mut self) -> Result<Structure, EvalError> {
        Ok(if self.products.0 {
            Structure::products()
        } else {
            Structure::entries(self.jacobian_positions())
        })
    }

    fn jacobian(&mut self, x: &[f64], out: &mut [f64]) -> Result<(), EvalError> {
        let (positions, share) = (self.jacobian_positions(), self.share());
        self.answer("eval_jac_g", x, out, |f| {
            positions.iter().map(|&(i, j)| share * f[1 + i].gradient[j]).collect()
        })
    }

    fn hessian_structure(&mut self) -> Result<Structure, EvalError> {
        Ok(if self.products.1 { Structure::products() } else { Structure::entries(self.hessian_positions()) })
    }

    fn hessian(&mut self, x: &[f64], factor: f64, y: &[f64], out: &mut [f64]) -> Result<(), EvalError> {
        let (positions, share) = (self.hessian_positions(), self.share());
        self.answer("eval_h", x, out, |f| {
            let hessian = lagrangian(f, factor, y).hessian;
            positions.iter().map(|&(i, j)| share * hessian[i * x.len() + j]).collect()
        })
    }

    fn jacobian_product(&mut self, x: &[f64], vector: &[f64], out: &mut [f64]) -> Result<(), EvalError> {
        self.answer("Jacobian product", x, out, |f| f[1..].iter().map(|g| dot(&g.gradient, vector)).collect())
    }

    fn jacobian_transpose_product(
        &mut self,
        x: &[f64],
        vector: &[f64],
        out: &mut [f64],
    ) -> Result<(), EvalError> {
        self.answer("transposed Jacobian product", x, out, |f| lagrangian(f, 0.0, vector).gradient)
    }

    fn hessian_product(
        &mut self,
        x: &[f64],
        factor: f64,
        y: &[f64],
        vector: &[f64],
        out: &mut [f64],
    ) -> Result<(), EvalError> {
        self.answer("Hessian product", x, out, |f| {
            lagrangian(f, factor, y).hessian.chunks(x.len()).map(|row| dot(row, vector)).collect()
        })
    }

    fn scaling(&self) -> Scaling {
        self.scaling.clone()
    }

    fn intermediate(&mut self, progress: &Progress<'_>) -> bool {
        assert!(self.is_resumed || progress.iteration == self.iterates.len());
        self.iterates.push((progress.point.clone(), progress.restoration));
        self.step_lengths.push(progress.primal_step_length);
        true
    }
}

#[track_caller]
pub fn assert_near(found: &[f64], expected: &[f64], tolerance: f64) {
    let is_near =
        found.len() == expected.len() && found.iter().zip(expected).all(|(a, b)| (a - b).abs() <= tolerance);
    assert!(is_near, "{found:?} is not within {tolerance:e} of {expected:?}");
}

pub const HS071_SOLUTION: [f64; 4] = [1.0, 4.742_999_64, 3.821_149_98, 1.379_408_29];

/// Problem 71 of Hock and Schittkowski (1981).
pub fn hs071() -> Small {
    Small::new(&[1.0, 5.0, 5.0, 1.0], |x| {
        let objective = &x[0] * &x[3] * (&x[0] + &x[1] + &x[2]) + &x[2];
        vec![objective, &x[0] * &x[1] * &x[2] * &x[3], sum(x.iter().map(Jet::square))]
    })
    .bounds(&[1.0; 4], &[5.0; 4])
    .sides(&[25.0, 40.0], &[INF, 40.0])
}

pub fn rosenbrock(x: &[Jet]) -> Jet {
    (&x[1] - x[0].square()).square() * 100.0 + (&x[0] - 1.0).square()
}

/// The counterexample of Wächter and Biegler (2000), whose solution is (1, 0, 0.5).
pub fn counterexample() -> Small {
    Small::new(&[-2.0, 1.0, 1.0], |x| vec![x[0].clone(), x[0].square() - &x[1] - 1.0, &x[0] - &x[2] - 0.5])
        .bounds(&[-INF, 0.0, 0.0], &[INF; 3])
}

/// Powell's example of the Maratos effect: from the circle, full steps raise both the objective and the violation.
pub fn maratos(weight: f64, angle: f64) -> Small {
    Small::new(&[angle.cos(), angle.sin()], move |x| {
        let circle = x[0].square() + x[1].square() - 1.0;
        vec![&circle * weight - &x[0], circle]
    })
}
