//! Values, gradients, Jacobians and Hessians, by pattern.

mod batch;
mod chain;
mod diagnosis;
mod hessian;
mod limit;
mod sums;
mod system;
mod tape;
mod threads;
mod values;

use crate::error::Result;
use crate::external::Functions;
use crate::model::{Model, Target};
use crate::pattern::{Cuts, Split, Stage};
use system::System;
use threads::Threads;

/// How a model is prepared.
#[derive(Clone, Copy, Debug)]
pub struct Settings {
    /// Which objective is evaluated. If the model has no such objective, it is zero.
    pub objective: usize,
    /// Without second derivatives the Hessian has no entries, and costs nothing.
    pub with_hessian: bool,
    /// The most threads to use; 0 is one for each core. The results do not depend on it.
    pub threads: usize,
}

impl Default for Settings {
    fn default() -> Self {
        Self { objective: 0, with_hessian: true, threads: 0 }
    }
}

/// A result was not finite. [`Evaluator::explain`] says why.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Failure {
    target: Target,
    stage: Stage,
}

/// What the search for patterns found, in the objective and the constraints together.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Counts {
    /// Nonlinear terms.
    pub terms: usize,
    /// Shapes that were derived.
    pub shapes: usize,
    /// Terms that have enough twins to be evaluated in vector lanes.
    pub terms_in_lanes: usize,
}

/// The functions of a model. What was computed at a point is kept until the point changes.
///
/// Every method panics if a slice has the wrong length.
pub struct Evaluator<'a> {
    model: &'a Model,
    objective_index: usize,
    objective: System<'a>,
    constraints: System<'a>,
    jacobian_structure: Vec<[u32; 2]>,
    hessian_structure: Vec<[u32; 2]>,
    threads: Threads,
}

impl<'a> Evaluator<'a> {
    /// Prepares the model. It fails if an external function is missing, or the derivatives are too dense to hold.
    pub fn new(model: &'a Model, functions: &'a Functions, settings: Settings) -> Result<Self> {
        let (expressions, variables) = (&model.expressions, model.header.variables);
        let objective = model.objectives.get(settings.objective);
        let cuts = Cuts::new(
            expressions,
            model.constraints.iter().chain(objective).filter_map(|row| row.expression),
        );
        let prepare = |split| System::new(model, functions, &split, settings.with_hessian);

        let mut dense: Vec<_> = (0..variables as u32).map(|variable| (variable, 0.0)).collect();
        for &(variable, coefficient) in objective.map_or(&[][..], |row| model.linear_part(row)) {
            dense[variable as usize].1 = coefficient;
        }
        let row = (objective.and_then(|row| row.expression), &dense[..]);
        let (mut objective, _, of_objective) =
            prepare(Split::new(expressions, &cuts, variables, [row].into_iter()))?;
        let rows = model.constraints.iter().map(|row| (row.expression, model.linear_part(row)));
        let (mut constraints, jacobian_structure, of_constraints) =
            prepare(Split::new(expressions, &cuts, variables, rows))?;

        let (hessian_structure, hessians) = hessian::merge(variables, [of_objective, of_constraints])?;
        [objective.hessian, constraints.hessian] = hessians;
        let (objective_index, threads) = (settings.objective, Threads::new(settings.threads));
        Ok(Self {
            model,
            objective_index,
            objective,
            constraints,
            jacobian_structure,
            hessian_structure,
            threads,
        })
    }

    /// The row and column of each entry of the Jacobian, row by row.
    pub fn jacobian_structure(&self) -> &[[u32; 2]] {
        &self.jacobian_structure
    }

    /// The same for the Hessian's lower triangle. No position repeats.
    pub fn hessian_structure(&self) -> &[[u32; 2]] {
        &self.hessian_structure
    }

    /// What the search for patterns found.
    pub fn counts(&self) -> Counts {
        let (a, b) = (self.objective.counts, self.constraints.counts);
        let terms_in_lanes = a.terms_in_lanes + b.terms_in_lanes;
        Counts { terms: a.terms + b.terms, shapes: a.shapes + b.shapes, terms_in_lanes }
    }

    /// The objective as the file has it, whether it is minimized or maximized.
    pub fn objective(&mut self, x: &[f64]) -> std::result::Result<f64, Failure> {
        let mut value = [0.0];
        self.objective.values(x, &mut value, &self.threads);
        check(&value, Target::Objective, Stage::Value).map(|()| value[0])
    }

    /// The objective's gradient, one entry for each variable.
    pub fn gradient(&mut self, x: &[f64], gradient: &mut [f64]) -> std::result::Result<(), Failure> {
        self.objective.jacobian(x, gradient, &self.threads);
        check(gradient, Target::Objective, Stage::Gradient)
    }

    /// The bodies of the constraints.
    pub fn constraints(&mut self, x: &[f64], values: &mut [f64]) -> std::result::Result<(), Failure> {
        self.constraints.values(x, values, &self.threads);
        check(values, Target::Constraint, Stage::Value)
    }

    /// The Jacobian's entries, in the order of its structure.
    pub fn jacobian(&mut self, x: &[f64], entries: &mut [f64]) -> std::result::Result<(), Failure> {
        self.constraints.jacobian(x, entries, &self.threads);
        check(entries, Target::Constraint, Stage::Gradient)
    }

    /// The entries of the Hessian of `objective_factor * objective + multipliers · constraints`.
    pub fn hessian(
        &mut self,
        x: &[f64],
        objective_factor: f64,
        multipliers: &[f64],
        entries: &mut [f64],
    ) -> std::result::Result<(), Failure> {
        assert_eq!(entries.len(), self.hessian_structure.len());
        entries.fill(0.0);
        self.objective.add_hessian(x, &[objective_factor], &self.hessian_structure, entries, &self.threads);
        self.constraints.add_hessian(x, multipliers, &self.hessian_structure, entries, &self.threads);
        check(entries, Target::Problem, Stage::Hessian)
    }

    /// Names the row and the operation that failed in the last call. It is slow.
    pub fn explain(&self, failure: Failure) -> String {
        let systems = [
            (Target::Objective, &self.objective, self.objective_index..self.objective_index + 1),
            (Target::Constraint, &self.constraints, 0..self.model.constraints.len()),
        ];
        let suspects =
            systems.into_iter().filter(|&(target, ..)| [target, Target::Problem].contains(&failure.target));
        let mut causes = suspects.filter_map(|(target, system, rows)| {
            diagnosis::cause(self.model, target, rows, system.point()?, &system.calls(), failure.stage)
        });
        causes.next().unwrap_or_else(|| "Error evaluating the model: a result is not finite.".into())
    }
}

fn check(values: &[f64], target: Target, stage: Stage) -> std::result::Result<(), Failure> {
    if sums::are_finite(values) { Ok(()) } else { Err(Failure { target, stage }) }
}
