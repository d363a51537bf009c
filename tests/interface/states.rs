//! The states that a caller names reach the multigrid.

use inexip::{EvalError, Options, Problem, Start, Status, Structure, solve};

use crate::support::scratch;

const SIDE: usize = 30;
const NODES: usize = SIDE * SIDE;

/// Reaction and diffusion on a square, driven by the derivative of the control. The controls come first, and their
/// columns cancel more than those of the states.
struct Flux {
    entries: Vec<(usize, usize, f64)>,
    bounds: [Vec<f64>; 3],
    states: Vec<usize>,
}

impl Flux {
    fn new(states: Vec<usize>) -> Self {
        let mut entries = Vec::new();
        for i in 0..NODES {
            entries.extend([(i, NODES + i, 20.0), (i, i, 30.0), (i, (i + 1) % NODES, -30.0)]);
            for j in [1, SIDE, NODES - SIDE, NODES - 1].map(|step| (i + step) % NODES) {
                entries.push((i, NODES + j, -1.0));
            }
        }
        let bounds = [vec![-1e20; 2 * NODES], vec![1e20; 2 * NODES], vec![16.0; NODES]];
        Self { entries, bounds, states }
    }
}

impl Problem for Flux {
    fn variable_bounds(&self) -> (&[f64], &[f64]) {
        (&self.bounds[0], &self.bounds[1])
    }

    fn constraint_bounds(&self) -> (&[f64], &[f64]) {
        (&self.bounds[2], &self.bounds[2])
    }

    fn objective(&mut self, x: &[f64]) -> Result<f64, EvalError> {
        Ok(x.iter().map(|x| 0.5 * x * x).sum())
    }

    fn gradient(&mut self, x: &[f64], gradient: &mut [f64]) -> Result<(), EvalError> {
        gradient.copy_from_slice(x);
        Ok(())
    }

    fn constraints(&mut self, x: &[f64], values: &mut [f64]) -> Result<(), EvalError> {
        values.fill(0.0);
        self.entries.iter().for_each(|&(i, j, a)| values[i] += a * x[j]);
        Ok(())
    }

    fn jacobian_structure(&mut self) -> Result<Structure, EvalError> {
        Ok(Structure::entries(self.entries.iter().map(|&(i, j, _)| (i, j))))
    }

    fn jacobian(&mut self, _: &[f64], values: &mut [f64]) -> Result<(), EvalError> {
        values.iter_mut().zip(&self.entries).for_each(|(value, entry)| *value = entry.2);
        Ok(())
    }

    fn hessian_structure(&mut self) -> Result<Structure, EvalError> {
        Ok(Structure::entries((0..2 * NODES).map(|j| (j, j))))
    }

    fn hessian(&mut self, _: &[f64], factor: f64, _: &[f64], values: &mut [f64]) -> Result<(), EvalError> {
        values.fill(factor);
        Ok(())
    }

    fn states(&self) -> &[usize] {
        &self.states
    }
}

/// The log of a solve that must find the optimum, where every control is 0 and every state 1.
fn log_with(states: Vec<usize>) -> String {
    let (mut options, log) = (Options::new(), scratch().join("log"));
    for (name, value) in [
        ("inexact_algorithm", "yes"),
        ("inexact_preconditioner", "multigrid"),
        ("print_level", "0"),
        ("file_print_level", "5"),
        ("output_file", log.to_str().unwrap()),
    ] {
        options.set(name, value).unwrap();
    }
    let start: Vec<f64> = (0..2 * NODES).map(|j| (j % 7) as f64).collect();
    let solution = solve(&mut Flux::new(states), Start::new(&start), &options);
    assert_eq!(solution.status, Status::Solved, "{}", solution.message);
    assert!(solution.point.unwrap().x.iter().enumerate().all(|(j, x)| (x - (j / NODES) as f64).abs() < 1e-6));
    std::fs::read_to_string(log).unwrap()
}

#[test]
fn the_multigrid_takes_the_named_states_where_it_would_refuse() {
    let (unaided, named) = (log_with(Vec::new()), log_with((NODES..2 * NODES).collect()));
    assert!(unaided.contains("not those of a differential operator"), "{unaided}");
    assert!(named.contains("steps with the multigrid") && !named.contains("unsuitable"), "{named}");
}
