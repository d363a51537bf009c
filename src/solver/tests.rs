//! Repeated solves of one problem.

use super::*;
use crate::Status;
use crate::linalg::factor::ORDERINGS;
use crate::problem::{EvalError, Structure};

const STAGES: usize = 250;

/// Minimizes `Σ (u² + x²) / 2` with `x' = x + (u + sin x) / 10`. Each stage has a control and the state after it.
struct Control {
    bounds: [Vec<f64>; 2],
    sides: Vec<f64>,
}

impl Problem for Control {
    fn variable_bounds(&self) -> (&[f64], &[f64]) {
        (&self.bounds[0], &self.bounds[1])
    }

    fn constraint_bounds(&self) -> (&[f64], &[f64]) {
        (&self.sides, &self.sides)
    }

    fn objective(&mut self, x: &[f64]) -> Result<f64, EvalError> {
        Ok(x.iter().map(|x| 0.5 * x * x).sum())
    }

    fn gradient(&mut self, x: &[f64], gradient: &mut [f64]) -> Result<(), EvalError> {
        gradient.copy_from_slice(x);
        Ok(())
    }

    fn constraints(&mut self, x: &[f64], values: &mut [f64]) -> Result<(), EvalError> {
        for (k, value) in values.iter_mut().enumerate() {
            let before = if k > 0 { x[2 * k - 1] } else { 0.0 };
            *value = x[2 * k + 1] - before - 0.1 * (x[2 * k] + before.sin());
        }
        Ok(())
    }

    fn jacobian_structure(&mut self) -> Result<Structure, EvalError> {
        Ok(Structure::entries(
            (0..STAGES).flat_map(|k| [(k, 2 * k), (k, 2 * k + 1), (k, (2 * k).max(1) - 1)]),
        ))
    }

    fn jacobian(&mut self, x: &[f64], values: &mut [f64]) -> Result<(), EvalError> {
        for (k, row) in values.chunks_mut(3).enumerate() {
            row.copy_from_slice(&[-0.1, 1.0, if k > 0 { -1.0 - 0.1 * x[2 * k - 1].cos() } else { 0.0 }]);
        }
        Ok(())
    }

    fn hessian_structure(&mut self) -> Result<Structure, EvalError> {
        Ok(Structure::entries((0..2 * STAGES).map(|j| (j, j))))
    }

    fn hessian(&mut self, x: &[f64], factor: f64, y: &[f64], values: &mut [f64]) -> Result<(), EvalError> {
        values.fill(factor);
        (1..STAGES).for_each(|k| values[2 * k - 1] += 0.1 * y[k] * x[2 * k - 1].sin());
        Ok(())
    }
}

/// Returns the solution's variables and multipliers, and the orderings that it took.
fn solve_on(solver: &mut Solver, problem: &mut Control, start: Start<'_>) -> ([Vec<f64>; 4], usize) {
    let (before, is_warm) = (ORDERINGS.get(), if start.multipliers.is_some() { "yes" } else { "no" });
    solver.options_mut().set("print_level", "0").unwrap().set("warm_start_init_point", is_warm).unwrap();
    let solution = solver.solve(problem, start);
    assert_eq!(solution.status, Status::Solved);
    let point = solution.point.unwrap();
    ([point.x, point.multipliers, point.lower_multipliers, point.upper_multipliers], ORDERINGS.get() - before)
}

#[test]
fn a_second_solve_orders_nothing_unless_the_pattern_has_changed() {
    let bounds = [-1.0, 1.0].map(|sign| [1.5 * sign, 10.0 * sign].repeat(STAGES));
    let (mut problem, mut solver) = (Control { bounds, sides: vec![0.0; STAGES] }, Solver::default());
    let zeros = [0.0; 2 * STAGES];
    problem.sides[0] = 1.0;
    let (first, orderings) = solve_on(&mut solver, &mut problem, Start::new(&zeros));
    assert_eq!(orderings, 1);
    assert_eq!(solve_on(&mut solver, &mut problem, Start::new(&zeros)), (first.clone(), 0));

    problem.sides[0] = 0.9;
    let warm = Start::new(&first[0]).with_multipliers(&first[1], &first[2], &first[3]);
    let ([x, ..], orderings) = solve_on(&mut solver, &mut problem, warm);
    let ([fresh, ..], _) = solve_on(&mut Solver::default(), &mut problem, Start::new(&zeros));
    assert_eq!(orderings, 0);
    assert!(x.iter().zip(fresh).all(|(a, b)| (a - b).abs() < 1e-6));

    (problem.bounds[0][20], problem.bounds[1][20]) = (0.0, 0.0);
    assert_eq!(
        solve_on(&mut solver, &mut problem, warm),
        solve_on(&mut Solver::default(), &mut problem, warm)
    );
}

#[test]
fn a_solver_gives_a_new_ones_bits_whatever_it_has_solved_before() {
    let (mut rng, mut solver) = (fastrand::Rng::with_seed(1), Solver::default());
    let choices = [
        "mu_strategy adaptive",
        "inexact_algorithm yes",
        "hessian_approximation limited-memory",
        "max_iter 2",
        "preset sl1qp",
        "fixed_variable_treatment make_constraint",
        "return_best_feasible yes",
    ];
    for _ in 0..40 {
        let bounds = [-1.0, 1.0].map(|sign| [1.5 * sign, 10.0 * sign].repeat(STAGES));
        let mut problem = Control { bounds, sides: (0..STAGES).map(|_| 0.01 * rng.f64()).collect() };
        let fixed = 2 * rng.usize(..3);
        (problem.bounds[0][fixed], problem.bounds[1][fixed]) = (0.0, f64::from(rng.bool()));
        let mut options = Options::new();
        options.set("print_level", "0").unwrap().set("max_iter", "8").unwrap();
        if let Some((name, value)) = choices.get(rng.usize(..10)).and_then(|choice| choice.split_once(' ')) {
            options.set(name, value).unwrap();
        }
        *solver.options_mut() = options.clone();
        let start = Start::new(&[0.1; 2 * STAGES]);
        let (again, anew) = (solver.solve(&mut problem, start), solve(&mut problem, start, &options));
        assert!(
            again.point.is_some() && (again.status, again.point) == (anew.status, anew.point),
            "{options:?}"
        );
    }
}
