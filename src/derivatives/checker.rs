//! `derivative_test`: compares the caller's derivatives with differences, at a point near the start.

use std::collections::{BTreeMap, BTreeSet};

use super::sampler::{Matrix, Obstacle, Sampler, Sparse, require_room};
use super::slope::{Comparison, Slope};
use super::stencil::{Stencil, typical_size};
use crate::linalg::Runtime;
use crate::options::{DerivativeTest, DerivativesSettings, Settings};
use crate::problem::Problem;
use crate::report::{Journal, Level, Scientific};

/// Runs the test that the options ask for. Its findings go to the log, and the solve goes on whatever they are.
pub(crate) fn check(
    problem: &mut dyn Problem,
    start: &[f64],
    settings: &Settings,
    journal: &Journal,
    runtime: &Runtime,
) {
    if settings.derivatives.derivative_test == DerivativeTest::None {
        return;
    }
    let mut verdicts = Verdicts { settings: &settings.derivatives, journal, errors: 0 };
    if let Err(obstacle) = run(problem, start, runtime, &mut verdicts) {
        journal.line(Level::Warning, format_args!("\nThe derivative checker stopped, since {obstacle}.\n"));
    } else if verdicts.errors == 0 {
        journal.line(Level::Summary, format_args!("\nNo errors detected by derivative checker.\n"));
    }
    if verdicts.errors > 0 {
        journal.line(
            Level::Summary,
            format_args!("\nDerivative checker detected {} error(s).\n", verdicts.errors),
        );
    }
}

fn run(
    problem: &mut dyn Problem,
    start: &[f64],
    runtime: &Runtime,
    verdicts: &mut Verdicts<'_>,
) -> Result<(), Obstacle> {
    require_room(start.len() + problem.constraint_bounds().0.len())?;
    let place = Place::near(start, problem.variable_bounds(), verdicts.settings)?;
    let mut sampler = Sampler::new(problem, runtime)?;
    let test = verdicts.settings.derivative_test;
    if test != DerivativeTest::OnlySecondOrder {
        verdicts
            .journal
            .line(Level::Summary, format_args!("Starting derivative checker for first derivatives.\n"));
        first_order(&mut sampler, &place, verdicts)?;
    }
    if test != DerivativeTest::FirstOrder {
        verdicts
            .journal
            .line(Level::Summary, format_args!("Starting derivative checker for second derivatives.\n"));
        second_order(&mut sampler, &place, verdicts)?;
    }
    Ok(())
}

fn first_order(
    sampler: &mut Sampler<'_>,
    place: &Place,
    verdicts: &mut Verdicts<'_>,
) -> Result<(), Obstacle> {
    let base = sampler.first_index;
    let first =
        usize::try_from(verdicts.settings.derivative_test_first_index).unwrap_or(0).saturating_sub(base);
    let here = sampler.values(&place.x)?;
    let given = sampler.gradients(&place.x, false)?;
    let transposed = matches!(sampler.jacobian, Matrix::Products)
        .then(|| sampler.gradients(&place.x, true))
        .transpose()?;
    for j in place.free_variables().filter(|&j| j >= first) {
        for (function, slope) in place.slopes(j, &here, |x| sampler.values(x))? {
            let entry = |given: &Sparse<_>| given.get(&(j, function)).copied();
            if function == 0 {
                verdicts.judge(format_args!("grad_f[{:11}]", j + base), entry(&given), slope);
                continue;
            }
            let (row, column) = (function - 1 + base, j + base);
            verdicts.judge(format_args!("jac_g [{row:5},{column:5}]"), entry(&given), slope);
            if let Some(transposed) = &transposed {
                verdicts.judge(format_args!("jac_g'[{column:5},{row:5}]"), entry(transposed), slope);
            }
        }
    }
    Ok(())
}

fn second_order(
    sampler: &mut Sampler<'_>,
    place: &Place,
    verdicts: &mut Verdicts<'_>,
) -> Result<(), Obstacle> {
    let base = sampler.first_index;
    let first_constraint = usize::try_from(verdicts.settings.derivative_test_first_index).ok();
    let first = first_constraint.map_or(0, |constraint| constraint.saturating_sub(base) + 1);
    let form = sampler.hessian_structure()?;
    let mut columns = vec![Sparse::new(); sampler.variables];
    for function in first..=sampler.constraints {
        for ((j, i), value) in sampler.hessian(&form, &place.x, function)? {
            columns[j].insert((i, function), value);
        }
    }
    let here = sampler.gradients(&place.x, true)?;
    for j in place.free_variables() {
        let slopes = place.slopes(j, &here, |x| sampler.gradients(x, true))?;
        let keys: BTreeSet<_> = slopes.keys().chain(columns[j].keys()).filter(|key| key.1 >= first).collect();
        for key @ &(i, function) in keys {
            let name = match function {
                0 => "obj_hess".to_owned(),
                _ => format!("constr_hess[{:5}]", function - 1 + base),
            };
            let (given, slope) = (columns[j].get(key).copied(), slopes.get(key).copied().unwrap_or_default());
            verdicts.judge(format_args!("{name:>18}[{:5},{:5}]", i + base, j + base), given, slope);
        }
    }
    Ok(())
}

/// The point of the test, and the differences around it.
struct Place {
    x: Vec<f64>,
    /// With the step that the options give, and with one of another length.
    stencils: Vec<[Stencil; 2]>,
}

impl Place {
    /// At the start itself, zeros and equal values would hide errors. The golden-ratio sequence scatters the
    /// variables in the same way at every run.
    fn near(
        start: &[f64],
        (lower, upper): (&[f64], &[f64]),
        settings: &DerivativesSettings,
    ) -> Result<Self, Obstacle> {
        const GOLDEN_RATIO: f64 = 1.618_033_988_749_895;
        let n = start.len();
        if lower.len() != n || upper.len() != n || !(0..n).all(|j| lower[j] <= upper[j]) {
            return Err("the bounds are not valid");
        }
        let radius = settings.point_perturbation_radius;
        let scatter = |j: usize| {
            let center = start[j].clamp(lower[j], upper[j]);
            let (from, to) = (lower[j].max(center - radius), upper[j].min(center + radius));
            from + (GOLDEN_RATIO * (j + 1) as f64).fract() * (to - from)
        };
        let x: Vec<f64> = (0..n).map(scatter).collect();
        let step = settings.derivative_test_perturbation;
        let steps = [step, if step < 1e-5 { 1e3 * step } else { 1e-2 * step }];
        let stencil = |j: usize| {
            steps.map(|step| {
                Stencil::new(
                    x[j],
                    lower[j],
                    upper[j],
                    step * x[j].abs().max(typical_size(x[j], lower[j], upper[j])),
                )
            })
        };
        Ok(Self { stencils: (0..n).map(stencil).collect(), x })
    }

    fn free_variables(&self) -> impl Iterator<Item = usize> {
        (0..self.x.len()).filter(|&j| self.stencils[j][0].has_iterations())
    }

    /// The derivative in variable `j` of everything that `sample` returns.
    fn slopes<Key: Ord + Copy>(
        &self,
        j: usize,
        here: &Sparse<Key>,
        mut sample: impl FnMut(&[f64]) -> Result<Sparse<Key>, Obstacle>,
    ) -> Result<BTreeMap<Key, Slope>, Obstacle> {
        let ([first, second], mut x) = (&self.stencils[j], self.x.clone());
        let mut around = |stencil: &Stencil| {
            let [one, other] = stencil.points.map(|point| {
                x[j] = point;
                sample(&x)
            });
            Ok::<_, Obstacle>([one?, other?])
        };
        let near = around(first)?;
        let again =
            (second.has_iterations() && second.points != first.points).then(|| around(second).ok()).flatten();
        require_room(here.len() + near[0].len())?;
        let slope = |key: &Key| {
            let value = |values: &Sparse<Key>| values.get(key).copied().unwrap_or(0.0);
            let mut slope = Slope::new(first.slope(value(here), near.each_ref().map(value)));
            if let Some(again) = &again {
                slope.confirm(second, value(here), again.each_ref().map(value));
            }
            (*key, slope)
        };
        Ok(here.keys().chain(near[0].keys()).map(slope).collect())
    }
}

struct Verdicts<'a> {
    settings: &'a DerivativesSettings,
    journal: &'a Journal,
    errors: usize,
}

impl Verdicts<'_> {
    /// A star marks an error, and `v` an entry that the caller gave.
    fn judge(&mut self, entry: std::fmt::Arguments<'_>, given: Option<f64>, slope: Slope) {
        let value = given.unwrap_or(0.0);
        let Comparison { slope, error, wrong } = slope.compare(value, self.settings.derivative_test_tol);
        self.errors += usize::from(wrong);
        if wrong || self.settings.derivative_test_print_all {
            let (star, listed) = (if wrong { '*' } else { ' ' }, if given.is_some() { 'v' } else { ' ' });
            let [value, slope, error] = [value, slope, error].map(Scientific);
            self.journal.line(
                Level::Warning,
                format_args!("{star} {entry} = {value:23.16} {listed}  ~ {slope:23.16}  [{error:10.3}]"),
            );
        }
    }
}
