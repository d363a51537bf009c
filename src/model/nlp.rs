//! The form in which the interior-point method sees a problem.

use std::collections::BTreeSet;
use std::ops::Range;

use super::matrix::Block;
use super::proximity::Proximity;
use super::{Model, Shape, Slack, Values};
use crate::linalg::Interrupt;
use crate::linalg::memory::assign;
use crate::options::{FixedVariableTreatment, Settings};
use crate::problem::Limits;
use crate::report::Sizes;

/// The width given to a fixed variable that is kept between relaxed bounds, relative to its value.
const FIXED_RELAXATION: f64 = 1e-8;

/// The condition `sign * (z[index] - value) >= 0`. Its left side is the bound's *gap*. Most passes over the bounds wait
/// for memory and need no `value`, so that is kept apart.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Bound {
    pub index: u32,
    /// Whether the variable has no other bound, so that the barrier alone would push it to infinity.
    pub is_alone: bool,
    is_upper: bool,
}

impl Bound {
    #[inline(always)]
    pub fn sign(self) -> f64 {
        f64::from_bits(1f64.to_bits() | u64::from(self.is_upper) << 63)
    }
}

/// The number of `bounds` that belong to the unknowns before `index`.
pub(super) fn first_bound(bounds: &[Bound], index: usize) -> usize {
    bounds.partition_point(|bound| (bound.index as usize) < index)
}

/// Minimize `f(z)` subject to `c(z) = 0` and bounds, where `z` is the model's variables followed by slacks.
#[derive(Clone, Debug, Default)]
pub(crate) struct Nlp {
    pub shape: Shape,
    /// In order of index, a lower bound before an upper one.
    pub bounds: Vec<Bound>,
    pub bound_values: Vec<f64>,
    /// The objective of the feasibility problem, in place of the caller's.
    pub(super) proximity: Option<Proximity>,
    /// In the ℓ1 elastic form, the penalty of each slack from `first_elastic` on.
    pub penalties: Vec<f64>,
    pub first_elastic: usize,
    /// Whether any rank may have such slacks.
    pub is_elastic: bool,
    /// The variables with a bound that has been moved out during the solve.
    pub widened: BTreeSet<u32>,
    /// The share of `bound_relax_factor` by which a bound may still be moved out.
    pub room_share: f64,
}

impl Nlp {
    /// The caller's problem, with a slack for each inequality and with relaxed sides
    /// (Wächter and Biegler 2006, section 3.5). It takes the memory of an `earlier` one.
    pub fn standard(earlier: Self, model: &Model<'_>, settings: &Settings) -> Result<Self, Interrupt> {
        let (variables, rows) = (model.variables(), model.rows());
        let Limits { x_lower, x_upper, g_lower, g_upper } = &model.layout.limits;
        let inequalities = || g_lower.iter().zip(g_upper).filter(|(lower, upper)| lower < upper);
        let sides =
            x_lower.iter().zip(x_upper).chain(inequalities()).flat_map(|(lower, upper)| [lower, upper]);
        let most_bounds = sides.filter(|side| side.is_finite()).count();
        let Self { shape, bounds, bound_values, .. } = earlier;
        let mut nlp = Self { shape, bounds, bound_values, room_share: 1.0, ..Self::default() };
        nlp.shape.reset(variables, rows, inequalities().count())?;
        assign(&mut nlp.bounds, most_bounds, [])?;
        assign(&mut nlp.bound_values, most_bounds, [])?;
        // Half the tolerance at most, so that a point on a relaxed side passes the test on the true one.
        let widest = 0.5 * settings.termination.constr_viol_tol;
        let relaxed = |(lower, upper): (f64, f64), relaxation: f64, scale: f64, size: f64| {
            let margin =
                |side: f64| (relaxation * side.abs().clamp(size.min(scale.recip()), f64::MAX)).min(widest);
            ((lower - margin(lower)) * scale, (upper + margin(upper)) * scale)
        };
        let relaxation = settings.model.bound_relax_factor;
        for (index, &j) in model.layout.variables.iter().enumerate() {
            let sides = (model.layout.limits.x_lower[j as usize], model.layout.limits.x_upper[j as usize]);
            let scale = model.layout.factors[index].recip();
            if sides.0 < sides.1 {
                nlp.bound(
                    index,
                    relaxed(sides, if model.evaluator.clips { 0.0 } else { relaxation }, scale, 1.0),
                );
            } else if settings.model.fixed_variable_treatment == FixedVariableTreatment::RelaxBounds {
                nlp.bound(index, relaxed(sides, relaxation.max(FIXED_RELAXATION), scale, 1.0));
            }
        }
        for (row, &i) in model.layout.rows.iter().enumerate().skip(model.ghosts()) {
            let sides = model.layout.row_limits(i);
            if sides.0 < sides.1 {
                nlp.bound(
                    nlp.shape.unknowns(),
                    relaxed(sides, relaxation, model.layout.factors[variables + row], model.row_size(row)),
                );
                nlp.shape.push(Slack { row, sign: -1.0 });
            }
        }
        Ok(nlp)
    }

    pub(super) fn bound(&mut self, index: usize, (lower, upper): (f64, f64)) {
        let is_alone = lower.is_finite() != upper.is_finite();
        for (is_upper, value) in [(false, lower), (true, upper)] {
            if value.is_finite() {
                self.bounds.push(Bound { index: index as u32, is_alone, is_upper });
                self.bound_values.push(value);
            }
        }
    }

    /// Moves the variable's bound at this place of the list outwards.
    pub fn widen(&mut self, place: usize, shift: f64) {
        let bound = self.bounds[place];
        self.bound_values[place] -= bound.sign() * shift;
        self.widened.insert(bound.index);
    }

    pub fn is_restoration(&self) -> bool {
        self.proximity.is_some()
    }

    /// Whether each slack stands for its row alone, so that it may be moved to the row's value.
    pub fn resets_slacks(&self) -> bool {
        !self.is_restoration() && !self.is_elastic
    }

    /// Where the bounds of the slacks begin, after those of the variables.
    pub fn first_slack_bound(&self) -> usize {
        first_bound(&self.bounds, self.shape.variables)
    }

    /// The places of the bounds of these unknowns.
    pub fn bounds_of(&self, unknowns: &Range<usize>) -> Range<usize> {
        first_bound(&self.bounds, unknowns.start)..first_bound(&self.bounds, unknowns.end)
    }

    /// Each bounded unknown's index, with its lower and upper bound.
    pub fn boxes(&self) -> impl Iterator<Item = (usize, f64, f64)> {
        let mut values = self.bound_values.iter();
        self.bounds.chunk_by(|a, b| a.index == b.index).map(move |sides| {
            let mut ends = [f64::NEG_INFINITY, f64::INFINITY];
            sides.iter().zip(&mut values).for_each(|(side, &value)| ends[usize::from(side.is_upper)] = value);
            (sides[0].index as usize, ends[0], ends[1])
        })
    }

    /// `f(z)`, from the caller's `values` there.
    pub fn objective(&self, model: &Model<'_>, z: &[f64], values: &Values) -> f64 {
        self.elastic_cost(z, model.runtime)
            + match &self.proximity {
                None => {
                    model.layout.scaling.objective
                        * (values.objective + values.extension.first().unwrap_or(&0.0))
                }
                Some(proximity) => proximity.objective(z, model.runtime),
            }
    }

    /// `c(z)`, from the caller's `values` there.
    pub fn residuals(&self, model: &Model<'_>, z: &[f64], values: &Values, out: &mut [f64]) {
        model.scale_rows(values, out);
        self.shape.add_slacks(z, out, model.runtime);
    }

    /// The gradient of `f`, where the model is linearized.
    pub fn gradient(&self, model: &Model<'_>, z: &[f64], out: &mut [f64]) {
        match &self.proximity {
            None => {
                model.runtime.copy(&model.derivatives.gradient, &mut out[..self.shape.variables]);
                model.runtime.fill(&mut out[self.shape.variables..], 0.0);
            }
            Some(proximity) => proximity.gradient(z, out),
        }
        out[self.first_elastic..][..self.penalties.len()].copy_from_slice(&self.penalties);
    }

    /// The weight of the caller's objective in `f`.
    pub fn objective_weight(&self) -> f64 {
        if self.is_restoration() { 0.0 } else { 1.0 }
    }

    /// The counts that the log opens with.
    pub fn sizes(&self, model: &Model<'_>) -> Sizes {
        let entries = |row: usize| model.jacobian_row(row).1.len();
        let inequality_entries = self.shape.slacks.iter().map(|slack| entries(slack.row)).sum();
        let mut sizes = Sizes {
            equality_entries: (0..self.shape.rows).map(entries).sum::<usize>() - inequality_entries,
            inequality_entries,
            hessian_entries: model.derivatives.matrix.lower_entries(Block::Hessian).count(),
            variables: self.shape.variables,
            equalities: self.shape.rows - self.shape.slacks.len(),
            inequalities: self.shape.slacks.len(),
            ..Sizes::default()
        };
        for (index, lower, upper) in self.boxes() {
            let counts = if index < self.shape.variables {
                &mut sizes.bounded_variables
            } else {
                &mut sizes.bounded_inequalities
            };
            counts[usize::from(upper.is_finite()) + usize::from(lower.is_infinite())] += 1;
        }
        sizes.equalities -= model.ghosts();
        sizes.complete(model.runtime);
        sizes
    }
}
