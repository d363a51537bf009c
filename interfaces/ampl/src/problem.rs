//! A model as a problem for the solver. Only the first objective counts, and a maximization becomes the minimization
//! of its negative.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use inexip_loader::{Callbacks, Definition, Extras, Iteration, Point, Solver};
use inexip_nl::{Evaluator, Failure, Model, Settings, Target};

use crate::console::{complain, repeat_if_silent};
use crate::{BAD_OPTIONS, Fault, memory, signals};

const INVALID_PROBLEM: i32 = -11;
const INVALID_OPTION: i32 = -12;
const INVALID_NUMBER: i32 = -13;

pub fn settings(solver: &Solver) -> Settings {
    // The Hessian's structure may be dense, so it is found only if it is used.
    let with_hessian = solver.option("hessian_approximation").is_none_or(|kind| kind != "limited-memory");
    Settings { objective: 0, with_hessian, threads: threads(solver) }
}

/// Returns the status and the last point, with AMPL's signs. It is a fault if the solver refuses to start.
pub fn solve(
    model: &Model,
    evaluator: Evaluator<'_>,
    solver: &Solver,
    halts_on_error: bool,
) -> Result<(i32, Point), Fault> {
    solver.define(&Definition {
        variable_bounds: [&model.variable_bounds.lower, &model.variable_bounds.upper],
        constraint_bounds: [&model.constraint_bounds.lower, &model.constraint_bounds.upper],
        jacobian_entries: evaluator.jacobian_structure().len(),
        hessian_entries: settings(solver).with_hessian.then_some(evaluator.hessian_structure().len()),
    })?;
    give_scaling(model, solver)?;

    let sign = if model.is_maximized.first() == Some(&true) { -1.0 } else { 1.0 };
    let mut point = start(model, sign);
    let is_interrupted = signals::catch_stop_requests()?;
    memory::require_headroom();
    let mut problem = Problem { evaluator, solver, sign, halts_on_error, last_failure: None, is_interrupted };
    let outcome = solver.solve(&mut problem, Extras::default(), &mut point)?;
    if let Some(failure) = problem.last_failure.filter(|_| halts_on_error || outcome.status == INVALID_NUMBER)
    {
        complain!("{}", problem.evaluator.explain(failure));
        if halts_on_error {
            return Err(Fault::Printed(1));
        }
    } else if outcome.status == INVALID_PROBLEM {
        name_crossed_bounds(model);
    }
    if !outcome.cause.is_empty() {
        repeat_if_silent(solver, &outcome.cause);
    }
    exchange_signs(&mut point, sign);
    match outcome.status {
        status if outcome.has_point => Ok((status, point)),
        INVALID_OPTION => Err(Fault::Printed(BAD_OPTIONS)),
        _ => Err(Fault::Printed(1)),
    }
}

/// The start within its bounds, as the result of a run that ends before the solver begins.
pub fn unevaluated_start(model: &Model) -> Point {
    let (mut point, bounds) = (start(model, 1.0), &model.variable_bounds);
    for ((x, &lower), &upper) in point.x.iter_mut().zip(&bounds.lower).zip(&bounds.upper) {
        *x = x.max(lower).min(upper);
    }
    let [lower, upper] = &mut point.bound_multipliers;
    [&mut point.multipliers, lower, upper].into_iter().for_each(|values| values.fill(f64::NAN));
    point
}

/// As the solver chooses them.
fn threads(solver: &Solver) -> usize {
    let variables = ["RAYON_NUM_THREADS", "OMP_NUM_THREADS"].map(|name| std::env::var(name).ok());
    let counts = [solver.option("threads")].into_iter().chain(variables).flatten();
    counts
        .filter_map(|list| list.split(',').next()?.trim().parse().ok())
        .find(|&count| count > 0)
        .unwrap_or(0)
        .min(1024)
}

/// Between the solver's multipliers and AMPL's duals, which are the derivatives of the model's own objective by the
/// bounds.
fn exchange_signs(point: &mut Point, sign: f64) {
    let [lower, upper] = &mut point.bound_multipliers;
    for (values, factor) in [(&mut point.multipliers, -sign), (lower, sign), (upper, -sign)] {
        values.iter_mut().for_each(|value| *value *= factor);
    }
}

fn start(model: &Model, sign: f64) -> Point {
    let bounds = model.variable_bounds.lower.iter().zip(&model.variable_bounds.upper);
    let x = model
        .start
        .iter()
        .zip(bounds)
        .map(|(start, (lower, &upper))| start.unwrap_or(lower.max(0.0).min(upper)));
    let bound_multipliers = [("ipopt_zL_in", sign), ("ipopt_zU_in", -sign)]
        .map(|(name, one)| model.suffix(Target::Variable, name).unwrap_or_else(|| vec![one; x.len()]));
    let mut point = Point { x: x.collect(), multipliers: model.duals.clone(), bound_multipliers };
    exchange_signs(&mut point, sign);
    point
}

fn give_scaling(model: &Model, solver: &Solver) -> Result<(), String> {
    let suffix = |target| model.suffix(target, "scaling_factor");
    let objective = suffix(Target::Objective)
        .and_then(|factors| factors.first().copied())
        .filter(|&factor| factor != 0.0);
    let [variables, constraints] = [Target::Variable, Target::Constraint].map(|target| {
        suffix(target).map(|factors| {
            factors.into_iter().map(|factor| if factor > 0.0 { factor } else { 1.0 }).collect::<Vec<_>>()
        })
    });
    memory::require_headroom();
    solver.set_scaling(objective.unwrap_or(1.0), variables.as_deref(), constraints.as_deref())
}

/// The solver knows them only by number.
fn name_crossed_bounds(model: &Model) {
    for (target, bounds) in
        [(Target::Variable, &model.variable_bounds), (Target::Constraint, &model.constraint_bounds)]
    {
        if let Some(index) = bounds.lower.iter().zip(&bounds.upper).position(|(lower, upper)| lower > upper) {
            complain!("The lower bound of {} is above its upper bound.", model.name(target, index));
        }
    }
}

struct Problem<'a> {
    evaluator: Evaluator<'a>,
    solver: &'a Solver,
    sign: f64,
    halts_on_error: bool,
    last_failure: Option<Failure>,
    is_interrupted: Arc<AtomicBool>,
}

impl Problem<'_> {
    fn note(&mut self, result: Result<(), Failure>) -> bool {
        if let Err(failure) = result {
            self.last_failure = Some(failure);
            if self.halts_on_error {
                self.solver.abort("A function could not be evaluated, and halt_on_ampl_error is set.");
            }
        }
        result.is_ok()
    }
}

fn write_structure(structure: &[[u32; 2]], rows: &mut [i32], columns: &mut [i32]) -> bool {
    for (position, (row, column)) in structure.iter().zip(rows.iter_mut().zip(columns)) {
        [*row, *column] = position.map(|index| index as i32);
    }
    true
}

impl Callbacks for Problem<'_> {
    fn objective(&mut self, x: &[f64], value: &mut f64) -> bool {
        let result = self.evaluator.objective(x).map(|objective| *value = self.sign * objective);
        self.note(result)
    }

    fn gradient(&mut self, x: &[f64], gradient: &mut [f64]) -> bool {
        let result = self.evaluator.gradient(x, gradient);
        if self.sign < 0.0 {
            gradient.iter_mut().for_each(|entry| *entry = -*entry);
        }
        self.note(result)
    }

    fn constraints(&mut self, x: &[f64], values: &mut [f64]) -> bool {
        let result = self.evaluator.constraints(x, values);
        self.note(result)
    }

    fn jacobian_structure(&mut self, rows: &mut [i32], columns: &mut [i32]) -> bool {
        write_structure(self.evaluator.jacobian_structure(), rows, columns)
    }

    fn jacobian(&mut self, x: &[f64], entries: &mut [f64]) -> bool {
        let result = self.evaluator.jacobian(x, entries);
        self.note(result)
    }

    fn hessian_structure(&mut self, rows: &mut [i32], columns: &mut [i32]) -> bool {
        write_structure(self.evaluator.hessian_structure(), rows, columns)
    }

    fn hessian(
        &mut self,
        x: &[f64],
        objective_factor: f64,
        multipliers: &[f64],
        entries: &mut [f64],
    ) -> bool {
        let result = self.evaluator.hessian(x, self.sign * objective_factor, multipliers, entries);
        self.note(result)
    }

    fn intermediate(&mut self, _: &Iteration) -> bool {
        !self.is_interrupted.load(Ordering::Relaxed)
    }
}
