//! The derivative test finds planted faults, and finite differences stand in for derivatives.

use std::time::Duration;

use inexip::{EvalError, Options, Problem, Solution, Start, Status};

use crate::chain::{Chain, Flaw};
use crate::support::scratch;

/// The entries that the test marks, without their blanks.
fn marked(flaw: Flaw, test: &str, first_index: &str) -> Vec<String> {
    let options =
        [("derivative_test", test), ("derivative_test_first_index", first_index), ("max_iter", "0")];
    let (solution, log) = Chain { flaw, ..Chain::default() }.solve(&options);
    assert_eq!(solution.status, Status::IterationLimit);
    let entry = |line: &str| Some(line.strip_prefix('*')?.split_once('=')?.0.replace(' ', ""));
    let entries: Vec<_> = log.lines().filter_map(entry).collect();
    assert_eq!(entries.is_empty(), log.contains("No errors detected by derivative checker."), "{log}");
    entries
}

#[test]
fn the_test_marks_exactly_the_wrong_entries() {
    assert!(marked(Flaw::None, "second-order", "-2").is_empty());
    assert_eq!(marked(Flaw::Gradient, "second-order", "-2"), ["grad_f[2]"]);
    assert_eq!(marked(Flaw::MissingJacobianEntry, "first-order", "4"), ["jac_g[3,4]"]);
    assert_eq!(marked(Flaw::ConstraintHessian, "only-second-order", "7"), ["constr_hess[7][5,5]"]);
}

#[test]
fn the_test_skips_what_it_is_told_to() {
    assert!(marked(Flaw::Gradient, "only-second-order", "-2").is_empty());
    assert!(marked(Flaw::Gradient, "first-order", "3").is_empty());
    assert!(marked(Flaw::ConstraintHessian, "first-order", "-2").is_empty());
    assert!(marked(Flaw::ConstraintHessian, "second-order", "8").is_empty());
}

#[test]
fn differences_solve_without_first_derivatives_and_share_evaluations() {
    let mut chain = Chain { flaw: Flaw::NoDerivatives, ..Chain::default() };
    let options =
        ["gradient_approximation", "jacobian_approximation"].map(|name| (name, "finite-difference-values"));
    let (solution, log) = chain.solve(&options);
    assert_eq!(solution.status, Status::Solved, "{log}");
    assert!(solution.point.unwrap().x.iter().all(|x| (x - 1.0).abs() < 1e-6), "{log}");
    // The point itself, and two more for each of the two groups of columns.
    let statistics = solution.statistics;
    assert_eq!(
        chain.constraint_calls,
        statistics.constraint_evaluations + 5 * statistics.jacobian_evaluations
    );
}

/// `offset + weight * sum (x_j - 30)^4`, whose gradient's first entry is multiplied by `flaw`.
#[derive(Clone, Copy, Debug, Default)]
struct Bowl {
    offset: f64,
    weight: f64,
    flaw: f64,
    calls: usize,
    /// This call of the objective outlasts [`TIME_LIMIT`].
    slow_call: usize,
}

const TIME_LIMIT: f64 = 0.05;

impl Bowl {
    fn value(&self, x: &[f64]) -> f64 {
        self.offset + self.weight * x.iter().map(|x| (x - 30.0).powi(4)).sum::<f64>()
    }

    fn solve(&mut self, settings: &[(&str, &str)]) -> Solution {
        let mut options = Options::new();
        for (name, value) in [("print_level", "0")].iter().chain(settings) {
            options.set(name, value).unwrap();
        }
        inexip::solve(self, Start::new(&[1.0; 3]), &options)
    }

    fn marks(mut self) -> usize {
        let log = scratch().join("log");
        let output = [("output_file", log.to_str().unwrap()), ("file_print_level", "4")];
        self.solve(&[output, [("derivative_test", "first-order"), ("max_iter", "0")]].concat());
        std::fs::read_to_string(log).unwrap().matches("* grad_f").count()
    }
}

impl Problem for Bowl {
    fn variable_bounds(&self) -> (&[f64], &[f64]) {
        (&[-100.0; 3], &[100.0; 3])
    }

    fn objective(&mut self, x: &[f64]) -> Result<f64, EvalError> {
        self.calls += 1;
        if self.calls == self.slow_call {
            std::thread::sleep(Duration::from_secs_f64(TIME_LIMIT));
        }
        Ok(self.value(x))
    }

    fn gradient(&mut self, x: &[f64], gradient: &mut [f64]) -> Result<(), EvalError> {
        gradient.iter_mut().zip(x).for_each(|(slope, x)| *slope = 4.0 * self.weight * (x - 30.0).powi(3));
        gradient[0] *= self.flaw;
        Ok(())
    }
}

#[test]
fn a_wrong_sign_is_marked_at_any_scale_and_rounding_is_not() {
    let mut random = fastrand::Rng::with_seed(16);
    for _ in 0..200 {
        let weight = 10f64.powf(-20.0 + 24.0 * random.f64());
        let right =
            Bowl { weight, offset: weight * 10f64.powf(11.0 * random.f64()), flaw: 1.0, ..Bowl::default() };
        assert_eq!([right.marks(), Bowl { flaw: -1.0, ..right }.marks()], [0, 1], "{right:?}");
    }
    // An entry of about 0.004 that is 2% off.
    assert_eq!(Bowl { weight: 4e-8, flaw: 1.02, ..Bowl::default() }.marks(), 1);
}

#[test]
fn a_time_limit_inside_differences_is_a_time_limit_with_a_true_objective() {
    let limit = TIME_LIMIT.to_string();
    let settings = [("gradient_approximation", "finite-difference-values"), ("max_wall_time", &limit)];
    for slow_call in (1..40).step_by(3) {
        let mut bowl = Bowl { weight: 1.0, slow_call, ..Bowl::default() };
        let Solution { status, point, .. } = bowl.solve(&settings);
        let point = point.unwrap();
        assert_eq!(
            (status, point.objective),
            (Status::WallTimeLimit, bowl.value(&point.x)),
            "call {slow_call}"
        );
        assert!(bowl.calls <= slow_call + 4);
    }
}
