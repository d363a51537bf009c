//! Hands a subproblem to the interior-point method, warm, and for no more accuracy than the iterate deserves.

use super::local::Local;
use crate::checkpoint::{Archive, Persist, persist};
use crate::interior::{self, Subproblem, Task, Track, Workspace};
use crate::options::{OptionError, Options};
use crate::problem::{Point, Problem};
use crate::report::Journal;
use crate::solution::{Solution, Start, Status, Stop};

/// The tolerance is this share of the outer error, times the reach of the step where that is small,
const SHARE_OF_ERROR: f64 = 0.1;
/// within this range.
const TOLERANCES: (f64, f64) = (1e-12, 1e-3);
/// The barrier parameter of a warm start, over the tolerance. It need not fall any further.
const WARM_MU: f64 = 0.25;
/// The iterations after which a warm start is given up, and those of a cold one.
const ITERATIONS: (i32, i32) = (40, 200);

const OPTIONS: [(&str, &str); 6] = [
    ("recovery", "no"),
    ("inexact_algorithm", "no"),
    ("nlp_scaling_method", "none"),
    ("bound_relax_factor", "0"),
    ("constr_mult_init_max", "0"),
    ("warm_start_mult_init_max", "1e20"),
];

pub(super) struct Inner {
    /// It never grows: a larger barrier parameter would push the iterate back from its bounds.
    tolerance: f64,
}

impl Inner {
    pub fn new() -> Self {
        Self { tolerance: TOLERANCES.1 }
    }

    /// Prepares for steps of about this `reach` from the current iterate.
    pub fn follow(&mut self, track: &Track<'_, '_>, reach: f64) {
        self.tolerance =
            self.tolerance.min(SHARE_OF_ERROR * track.error() * reach.min(1.0)).max(TOLERANCES.0);
    }

    /// Starts from the zero step and the iterate's multipliers.
    pub fn solve(
        &self,
        track: &mut Track<'_, '_>,
        local: &Local<'_>,
        problem: &mut dyn Problem,
        subproblem: &Subproblem,
    ) -> Result<Point, Stop> {
        let (zero, [y, mut lower, mut upper]) = (vec![0.0; local.gradient.len()], track.multipliers());
        for (j, ((least, most), x)) in track.bounds().into_iter().zip(track.x()).enumerate() {
            lower[j] *= f64::from(local.limits[0][j] == least - x);
            upper[j] *= f64::from(local.limits[1][j] == most - x);
        }
        if track.model().journal.iterations() > 0 {
            let warm = run(
                track,
                problem,
                Start::new(&zero).with_multipliers(&y, &lower, &upper),
                subproblem,
                self.tolerance,
            )?;
            if let (Status::Solved, Some(point)) = (warm.status, warm.point) {
                return Ok(point);
            }
        }
        solve_cold(track, problem, subproblem, self.tolerance)
    }
}

/// A rough solution is returned too, since the method goes on to judge it.
pub(super) fn solve_cold(
    track: &mut Track<'_, '_>,
    problem: &mut dyn Problem,
    subproblem: &Subproblem,
    tolerance: f64,
) -> Result<Point, Stop> {
    let zero = vec![0.0; track.x().len()];
    let Solution { status, message, point, .. } =
        run(track, problem, Start::new(&zero), subproblem, tolerance.max(TOLERANCES.0))?;
    point.ok_or(Stop::new(status, message))
}

fn run(
    track: &mut Track<'_, '_>,
    problem: &mut dyn Problem,
    start: Start<'_>,
    subproblem: &Subproblem,
    tolerance: f64,
) -> Result<Solution, Stop> {
    let (outer, model) = (track.settings(), track.model());
    let options = options(start.multipliers.is_some(), tolerance).map_err(|_| Status::InternalError)?;
    let mut settings = options.resolve();
    settings.step.block_elimination = outer.step.block_elimination;
    settings.termination.constr_viol_tol =
        (SHARE_OF_ERROR * outer.termination.tol).max(tolerance * tolerance);
    let task = Task {
        options: &options,
        settings: &settings,
        journal: &Journal::default(),
        runtime: model.runtime,
        shared_constraints: model.layout.shared,
        subproblem: Some(subproblem),
    };
    let solution = interior::solve(problem, start, task, &mut Workspace::default());
    let inner = &solution.statistics;
    model.journal.statistics(|total| {
        total.subproblem_iterations += inner.iterations;
        total.factorizations += inner.factorizations;
        total.factor_entries = total.factor_entries.max(inner.factor_entries);
        total.factorization_seconds += inner.factorization_seconds;
    });
    track.model().journal.detail(format_args!(
        "Subproblem: status {} after {} iterations, to {tolerance:.0e}.",
        solution.status as i32, inner.iterations
    ));
    match solution.status {
        Status::CpuTimeLimit | Status::WallTimeLimit | Status::OutOfMemory | Status::InternalError => {
            Err(Stop::new(solution.status, solution.message))
        }
        _ => Ok(solution),
    }
}

fn options(is_warm: bool, tolerance: f64) -> Result<Options, OptionError> {
    let mut options = Options::new();
    OPTIONS.iter().try_for_each(|(name, value)| options.set(name, value).map(drop))?;
    options
        .set_number("tol", tolerance)?
        .set_integer("max_iter", if is_warm { ITERATIONS.0 } else { ITERATIONS.1 })?;
    options.set_number("acceptable_tol", tolerance)?;
    if is_warm {
        options.set("warm_start_init_point", "yes")?.set_number("mu_init", WARM_MU * tolerance)?;
    }
    Ok(options)
}

impl Persist for Inner {
    fn persist(&mut self, archive: &mut Archive) {
        persist!(archive, self: tolerance as TOLERANCE);
    }
}
