//! What the Rust interface offers beside a solve.

use inexip::{EvalError, Options, Problem, Solver, Start, Status};

/// Minimizes `x - ln x`, with `x >= 2` as a constraint if there are `sides`.
#[derive(Default)]
struct Logarithm {
    sides: [Vec<f64>; 2],
    cause: Option<String>,
}

impl Problem for Logarithm {
    fn variable_bounds(&self) -> (&[f64], &[f64]) {
        (&[f64::NEG_INFINITY], &[f64::INFINITY])
    }

    fn constraint_bounds(&self) -> (&[f64], &[f64]) {
        (&self.sides[0], &self.sides[1])
    }

    fn objective(&mut self, x: &[f64]) -> Result<f64, EvalError> {
        self.cause = (x[0] <= 0.0).then(|| format!("{} has no logarithm", x[0]));
        if self.cause.is_some() { Err(EvalError) } else { Ok(x[0] - x[0].ln()) }
    }

    fn gradient(&mut self, x: &[f64], gradient: &mut [f64]) -> Result<(), EvalError> {
        gradient[0] = 1.0 - x[0].recip();
        Ok(())
    }

    fn constraints(&mut self, x: &[f64], values: &mut [f64]) -> Result<(), EvalError> {
        values.fill(x[0]);
        Ok(())
    }

    fn failure_cause(&mut self) -> Option<String> {
        self.cause.take()
    }
}

fn quiet() -> Solver {
    let mut options = Options::new();
    options.set("print_level", "0").unwrap();
    Solver::new(options)
}

#[test]
fn a_failed_evaluation_gives_its_cause() {
    let solution = quiet().solve(&mut Logarithm::default(), Start::new(&[-3.0]));
    assert_eq!(solution.message, "eval_f reported a failure: -3 has no logarithm.");
    assert!(!solution.status.is_success());
    assert_eq!(solution.status.to_string(), "Invalid number in NLP function or derivative detected.");
}

#[test]
fn constraints_without_a_jacobian_are_refused() {
    let mut problem = Logarithm { sides: [vec![2.0], vec![f64::INFINITY]], cause: None };
    let solution = quiet().solve(&mut problem, Start::new(&[3.0]));
    assert!(
        solution.status == Status::InvalidProblem && solution.message.contains("Jacobian"),
        "{solution:?}"
    );
}

#[test]
fn a_solution_is_a_warm_start_on_another_thread() {
    let (mut solver, mut bar) = (quiet(), crate::bar::Bar::new(20));
    let cold = solver.solve(&mut bar, Start::new(&[0.5; 40]));
    solver.options_mut().set("warm_start_init_point", "yes").unwrap();
    let start = cold.start().unwrap();
    let warm = std::thread::scope(|scope| scope.spawn(move || solver.solve(&mut bar, start)).join().unwrap());
    assert!(cold.status.is_success() && warm.status.is_success());
    assert!(warm.statistics.iterations <= 2 && cold.statistics.iterations > 5);
}
