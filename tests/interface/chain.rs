//! A small problem for the Rust API: minimize `sum (x_j + 2)²` subject to `x_i x_{i+1} = 1` and `0.1 <= x <= 10`.
//! With an even number of variables, they are all 1 at the solution.

use inexip::{EvalError, Options, Problem, Solution, Start, Structure};

use crate::support::scratch;

pub const N: usize = 10;

/// A fault planted in the derivatives.
#[derive(Clone, Copy, Default, PartialEq)]
pub enum Flaw {
    #[default]
    None,
    Gradient,
    MissingJacobianEntry,
    ConstraintHessian,
    NoDerivatives,
    Panic,
}

#[derive(Default)]
pub struct Chain {
    pub flaw: Flaw,
    pub constraint_calls: usize,
    pub may_leave_bounds: bool,
}

impl Chain {
    /// The solution and the log.
    pub fn solve(&mut self, settings: &[(&str, &str)]) -> (Solution, String) {
        let path = scratch().join("log");
        let mut options = Options::new();
        let to_file =
            [("print_level", "0"), ("file_print_level", "5"), ("output_file", path.to_str().unwrap())];
        for (name, value) in to_file.iter().chain(settings) {
            options.set(name, value).unwrap();
        }
        (inexip::solve(self, Start::new(&[0.1; N]), &options), std::fs::read_to_string(path).unwrap())
    }

    /// The first entry of each row is given in two halves.
    fn jacobian_entries(&self, x: &[f64]) -> impl Iterator<Item = ((usize, usize), f64)> {
        let row = |i: usize| [((i, i), x[i + 1] / 2.0), ((i, i + 1), x[i]), ((i, i), x[i + 1] / 2.0)];
        (0..N - 1)
            .flat_map(row)
            .filter(|&(place, _)| place != (3, 4) || self.flaw != Flaw::MissingJacobianEntry)
    }
}

impl Problem for Chain {
    fn variable_bounds(&self) -> (&[f64], &[f64]) {
        (&[0.1; N], &[10.0; N])
    }

    fn constraint_bounds(&self) -> (&[f64], &[f64]) {
        (&[1.0; N - 1], &[1.0; N - 1])
    }

    fn objective(&mut self, x: &[f64]) -> Result<f64, EvalError> {
        assert!(self.flaw != Flaw::Panic, "planted");
        assert!(self.may_leave_bounds || x.iter().all(|x| (0.1..=10.0).contains(x)));
        Ok(x.iter().map(|x| (x + 2.0).powi(2)).sum())
    }

    fn gradient(&mut self, x: &[f64], gradient: &mut [f64]) -> Result<(), EvalError> {
        gradient.iter_mut().zip(x).for_each(|(slope, x)| *slope = 2.0 * (x + 2.0));
        gradient[2] += f64::from(self.flaw == Flaw::Gradient);
        if self.flaw == Flaw::NoDerivatives { Err(EvalError) } else { Ok(()) }
    }

    fn constraints(&mut self, x: &[f64], values: &mut [f64]) -> Result<(), EvalError> {
        self.constraint_calls += 1;
        values.iter_mut().zip(x.windows(2)).for_each(|(value, pair)| *value = pair[0] * pair[1]);
        Ok(())
    }

    fn jacobian_structure(&mut self) -> Result<Structure, EvalError> {
        Ok(Structure::entries(self.jacobian_entries(&[0.0; N]).map(|(place, _)| place)))
    }

    fn jacobian(&mut self, x: &[f64], values: &mut [f64]) -> Result<(), EvalError> {
        values.iter_mut().zip(self.jacobian_entries(x)).for_each(|(value, entry)| *value = entry.1);
        if self.flaw == Flaw::NoDerivatives { Err(EvalError) } else { Ok(()) }
    }

    fn hessian_structure(&mut self) -> Result<Structure, EvalError> {
        Ok(Structure::entries((0..N).map(|j| (j, j)).chain((1..N).map(|j| (j - 1, j)))))
    }

    fn hessian(
        &mut self,
        _: &[f64],
        factor: f64,
        multipliers: &[f64],
        values: &mut [f64],
    ) -> Result<(), EvalError> {
        values[..N].fill(2.0 * factor);
        values[N..].copy_from_slice(multipliers);
        if self.flaw == Flaw::ConstraintHessian {
            values[5] += multipliers[7];
        }
        Ok(())
    }
}

#[test]
fn a_panic_becomes_a_status_and_a_message() {
    let (solution, log) = Chain { flaw: Flaw::Panic, ..Chain::default() }.solve(&[]);
    assert_eq!(solution.status, inexip::Status::InternalError);
    assert!(solution.message.contains("planted") && log.contains("planted"));
}
