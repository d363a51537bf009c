//! The state solver: see `docs/state-solver.md`.
//!
//! Under FGMRES a solve stays on the reduced space. It begins with a *lift*, the step that leaves a residual only in
//! the rows of the *others*: the controls and the inequalities.

use super::contract::*;
use crate::kkt::costs::{SPARSE_COST, bare_iteration, fits, work};
use crate::linalg::Runtime;
use crate::linalg::krylov::{Advance, System};
use crate::linalg::precondition::state::{Form, Inversion, MOST_DENSE_CONTROLS, StateSolver};
use crate::linalg::vector::{axpy, resize};
use crate::options::InexactStateSolver;

/// The Krylov iterations of a step on diffusion and elasticity, as measured in `docs/large-problems.md`.
const ITERATIONS: f64 = 4.0;
/// It takes this many times as long with convection, or with more constraints on the states than the second number,
const STRAINED: (f64, usize) = (12.0, 10);
/// and so many times as long again without weights on the controls.
const UNWEIGHTED: f64 = 6.0;
/// A step bears this part of the cost of the states' factor. That serves some ten steps, but needs an ordering too.
const STEPS_PER_SET_UP: f64 = 3.0;
/// The solves that an inverse of the states' matrix serves: two in each of some hundred iterations.
const SOLVES: f64 = 200.0;
/// An entry of a large factor streams from memory, in the time of this many multiply-adds in a dense front.
const STREAM_COST: f64 = 5.0;
/// Past this many estimated entries, 4 GB, a factor gives way to a multigrid even where it would be faster.
const LARGEST_FACTOR: f64 = 5e8;

/// A right side that has less than this share of its norm outside the others' rows needs no lift.
const ROUNDING: f64 = 1e-9;
/// An iterate is lifted again if its residual has this share there,
const STRAYING: f64 = 0.5;
/// unless the last such lift has left more than this share of the residual.
const LEAST_GAIN: f64 = 0.5;

struct States {
    solver: StateSolver,
    inverse: InverseCost,
    rebuild: bool,
    lift: Option<Lift>,
}

/// The predicted cost of inverting the states' matrix.
#[derive(Clone, Copy)]
struct InverseCost {
    inversion: Inversion,
    /// Infinite if the memory does not suffice.
    set_up: f64,
    solve: f64,
}

pub(super) fn plan(model: &Model<'_>, kkt: &Kkt, options: &InexactSettings) -> Plan {
    let mut solver = StateSolver::plan(kkt.condensed(model), &model.likely_states()?, model.runtime)?;
    let inverse = cheaper_inverse(&solver, options.inexact_state_solver, model.runtime);
    solver.invert_by(inverse.inversion, &model.near_null_space()?);
    let lift = (options.inexact_krylov_method != InexactKrylovMethod::Sqmr).then(Lift::default);
    Ok(Box::new(States { solver, inverse, rebuild: false, lift }))
}

/// The way that is `wanted`, or else the cheaper one.
fn cheaper_inverse(solver: &StateSolver, wanted: InexactStateSolver, runtime: &Runtime) -> InverseCost {
    let (factor, swept) = solver.factor_cost(runtime);
    let set_up = if fits(factor) { work(factor) } else { f64::INFINITY };
    let factors = InverseCost { inversion: Inversion::Factors, set_up, solve: STREAM_COST * swept };
    let Some((set_up, solve)) = solver.cycle_cost() else { return factors };
    let cycles = InverseCost {
        inversion: Inversion::Cycles,
        set_up: SPARSE_COST * set_up,
        solve: SPARSE_COST * solve,
    };
    let whole = |cost: InverseCost| cost.set_up + SOLVES * cost.solve;
    match wanted {
        InexactStateSolver::Factor => factors,
        InexactStateSolver::Auto if whole(factors) < whole(cycles) && factor.entries < LARGEST_FACTOR => {
            factors
        }
        _ => cycles,
    }
}

/// Known without a plan.
pub(in crate::kkt) fn least_cost(model: &Model<'_>, survey: &Survey) -> f64 {
    let has_few_controls = model.variables() <= model.rows() + MOST_DENSE_CONTROLS;
    if has_few_controls { 0.0 } else { iterations(model, survey) * bare_iteration(model) }
}

fn iterations(model: &Model<'_>, survey: &Survey) -> f64 {
    let is_strained = survey.lacks_weights
        || survey.form == Some(Form::Convective)
        || model.state_constraints() > STRAINED.1;
    ITERATIONS * if is_strained { STRAINED.0 } else { 1.0 }
}

impl Preconditioner for States {
    fn name(&self) -> &'static str {
        if self.inverse.inversion == Inversion::Cycles {
            "the state solver on a multigrid"
        } else {
            "the state solver"
        }
    }

    fn properties(&self) -> Properties {
        // Its residual begins on a plateau where the controls have a small weight.
        let stall = StallLimits { halving: 50, may_be_stale: true, ..Properties::USUAL.stall };
        Properties { stall, is_predictable: false, normal_iterations: Some(15), ..Properties::USUAL }
    }

    fn cost(&self, model: &Model<'_>, survey: &mut Survey) -> Result<Option<StepCost>, Stop> {
        let (controls, bare, solve) = (self.solver.controls(), bare_iteration(model), self.inverse.solve);
        survey.form.get_or_insert_with(|| self.solver.form());
        survey.lacks_weights = controls.len() > MOST_DENSE_CONTROLS && model.lack_weights(controls);
        let (reduced_hessian, iterations) = match self.solver.exact_columns() {
            Some(columns) => (columns as f64 * (solve + bare), 2.0),
            None => (0.0, iterations(model, survey) * if survey.lacks_weights { UNWEIGHTED } else { 1.0 }),
        };
        let set_up = self.inverse.set_up / STEPS_PER_SET_UP + reduced_hessian;
        Ok(Some(StepCost { set_up, iteration: bare + 2.0 * solve, iterations }))
    }

    fn set_up(&mut self, (model, kkt): Matrix<'_, '_>, _: &Settings) -> Result<Curvature, Unready> {
        let (shift, rebuild) = (&shift_for_entries(model, kkt)?, std::mem::take(&mut self.rebuild));
        let is_negative =
            self.solver.update(Shifted { matrix: model.matrix(), shift }, rebuild, model.runtime)?;
        model
            .journal
            .statistics(|total| total.factor_entries = total.factor_entries.max(self.solver.entries()));
        Ok(Curvature::negative_if(is_negative))
    }

    fn apply(&mut self, (model, kkt): Matrix<'_, '_>, residual: &[f64], out: &mut [f64]) -> Result<(), Stop> {
        self.solver.apply(kkt.condensed(model), residual, out, model.runtime);
        Ok(())
    }

    fn tighten(&mut self) -> bool {
        self.solver.has_drifted() && !std::mem::replace(&mut self.rebuild, true)
    }

    fn start(&mut self, mut solve: Solve<'_, '_>, right_side: &[f64]) -> Result<f64, Stop> {
        match &mut self.lift {
            Some(lift) => lift.start(&self.solver, &mut solve, right_side),
            None => Ok(solve.krylov.start(right_side, solve.weights, solve.model.runtime)?),
        }
    }

    fn advance(&mut self, mut solve: Solve<'_, '_>) -> Result<Advance, Stop> {
        match &mut self.lift {
            Some(lift) => lift.advance(&mut self.solver, &mut solve),
            None => solve.advance(self),
        }
    }

    fn complete(&mut self, iterate: &mut [f64]) {
        if let Some(lift) = &mut self.lift {
            axpy(1.0, &lift.origin, iterate);
            lift.is_extracted = true;
        }
    }
}

#[derive(Default)]
struct Lift {
    /// Whether the next iteration is a lift.
    is_due: bool,
    /// Whether the Krylov method sees only the others' rows. That saves most of each product and of the basis, but
    /// hides the rounding error of the solves with the states' matrix.
    is_projected: bool,
    /// Whether the current iterate has been extracted. A caller that goes on was not content with it.
    is_extracted: bool,
    /// The iterate from which the Krylov method goes on, and its residual.
    origin: Vec<f64>,
    residual: Vec<f64>,
    /// The norm of the residual before the last repeated lift.
    strayed: f64,
    work: [Vec<f64>; 2],
}

impl Lift {
    fn start(
        &mut self,
        solver: &StateSolver,
        solve: &mut Solve<'_, '_>,
        right_side: &[f64],
    ) -> Result<f64, Stop> {
        let ([step, image], Solve { model, kkt, weights, .. }) = (&mut self.work, &*solve);
        for vector in [&mut self.origin, &mut self.residual, step, image] {
            resize(vector, right_side.len())?;
        }
        self.origin.fill(0.0);
        self.residual.copy_from_slice(right_side);
        let [outside, within] = solver.split_norms(right_side, weights);
        (self.is_due, self.is_extracted, self.strayed) = (outside > ROUNDING * within, false, f64::INFINITY);
        self.is_projected =
            solver.is_exact(kkt.condensed(model)) && kkt.low_rank.rank() == 0 && !model.needs_products();
        self.restart(solver, solve)
    }

    /// Starts the Krylov method at the origin, and returns the residual that it sees.
    fn restart(&self, solver: &StateSolver, solve: &mut Solve<'_, '_>) -> Result<f64, Stop> {
        let (weights, runtime) = (solve.weights, solve.model.runtime);
        Ok(if self.is_projected && !self.is_due {
            solve.krylov.start_wide(
                &solver.project(&self.residual),
                &solver.project(weights),
                weights.len(),
                runtime,
            )
        } else {
            solve.krylov.start(&self.residual, weights, runtime)
        }?)
    }

    fn advance(&mut self, solver: &mut StateSolver, solve: &mut Solve<'_, '_>) -> Result<Advance, Stop> {
        if std::mem::take(&mut self.is_extracted)
            && let Some(end) = self.audit(solver, solve)?.filter(|audit| audit.exhausted)
        {
            return Ok(end);
        }
        let (Solve { model, kkt, krylov, .. }, [step, image]) = (&mut *solve, &mut self.work);
        let runtime = model.runtime;
        let advance = if std::mem::take(&mut self.is_due) {
            solver.lift(kkt.condensed(model), &self.residual, step, runtime);
            if runtime.is_finite(step) {
                kkt.condensed_times(model, step, image)?;
                axpy(1.0, step, &mut self.origin);
                axpy(-1.0, image, &mut self.residual);
            }
            let residual = self.restart(solver, solve)?;
            Advance { residual, exhausted: !residual.is_normal() }
        } else {
            krylov.advance(&mut Reduced { model, kkt, solver, is_projected: self.is_projected }, runtime)?
        };
        Ok(if advance.exhausted { self.audit(solver, solve)?.unwrap_or(advance) } else { advance })
    }

    /// Looks at the rows that a projected solve hides. If they matter, a lift becomes due, or else the solve is exhausted.
    fn audit(&mut self, solver: &StateSolver, solve: &mut Solve<'_, '_>) -> Result<Option<Advance>, Stop> {
        if !self.is_projected || self.is_due {
            return Ok(None);
        }
        let [step, left] = &mut self.work;
        solve.krylov.solution(step, solve.model.runtime);
        solve.kkt.condensed_times(solve.model, step, left)?;
        left.iter_mut().zip(&self.residual).for_each(|(left, residual)| *left = residual - *left);
        let [outside, within] = solver.split_norms(left, solve.weights);
        let residual = outside.hypot(within);
        if outside <= STRAYING * within {
            return Ok(None);
        }
        self.is_due = residual < LEAST_GAIN * self.strayed;
        if self.is_due {
            axpy(1.0, step, &mut self.origin);
            std::mem::swap(&mut self.residual, left);
            self.strayed = self.restart(solver, solve)?;
        }
        Ok(Some(Advance { residual, exhausted: !self.is_due }))
    }
}

/// The system of a lifted solve.
struct Reduced<'a, 'm> {
    model: &'a mut Model<'m>,
    kkt: &'a Kkt,
    solver: &'a mut StateSolver,
    is_projected: bool,
}

impl System for Reduced<'_, '_> {
    type Error = Stop;

    fn multiply(&mut self, x: &[f64], out: &mut [f64]) -> Result<(), Stop> {
        if !self.is_projected {
            return self.kkt.condensed_times(self.model, x, out);
        }
        self.solver.projected_times(self.kkt.condensed(self.model), x, out, self.model.runtime);
        Ok(())
    }

    fn precondition(&mut self, residual: &[f64], out: &mut [f64]) -> Result<(), Stop> {
        let apply = if self.is_projected { StateSolver::apply_projected } else { StateSolver::apply_lifted };
        apply(self.solver, self.kkt.condensed(self.model), residual, out, self.model.runtime);
        Ok(())
    }
}
