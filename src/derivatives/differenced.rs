//! A problem whose gradient or Jacobian comes from differences of its values, or its Hessian from those of its gradients.
//!
//! Columns of the Jacobian that share no row are moved together: Curtis, Powell and Reid (1974).

use super::hessian::SparseHessian;
use super::positions;
use super::stencil::{Stencil, typical_size};
use crate::linalg::{Interrupt, Runtime, memory};
use crate::options::{
    DerivativesSettings, GradientApproximation, HessianApproximation, JacobianApproximation, Settings,
};
use crate::problem::{EvalError, Form, NewtonMatrix, Problem, Progress, Scaling, Structure, Triplets};

/// The memory that differences take for each entry of a structure, and for each variable and constraint.
const BYTES_PER_ENTRY: usize = 96;
const BYTES_PER_LINE: usize = 384;

pub(crate) fn are_approximated(settings: &Settings) -> bool {
    approximates_first(&settings.derivatives)
        || settings.hessian.hessian_approximation == HessianApproximation::FiniteDifferenceValues
}

fn approximates_first(settings: &DerivativesSettings) -> bool {
    settings.gradient_approximation != GradientApproximation::Exact
        || settings.jacobian_approximation != JacobianApproximation::Exact
}

pub(crate) struct Differenced<'a> {
    inner: &'a mut dyn Problem,
    settings: &'a DerivativesSettings,
    runtime: &'a Runtime,
    groups: Vec<Vec<Column>>,
    /// Of each variable, for the length of its steps.
    sizes: Vec<f64>,
    stencils: Vec<Stencil>,
    moved: Vec<f64>,
    here: Vec<f64>,
    near: [Vec<f64>; 2],
    hessian: Option<SparseHessian>,
    /// Why a structure failed, if that was for lack of memory.
    pub shortage: Option<Interrupt>,
}

struct Column {
    variable: usize,
    /// Each row once, with the first entry of the structure that lies there.
    entries: Vec<(usize, usize)>,
}

impl<'a> Differenced<'a> {
    pub fn new(
        inner: &'a mut dyn Problem,
        start: &[f64],
        settings: &'a Settings,
        runtime: &'a Runtime,
    ) -> Result<Self, Interrupt> {
        memory::probe(BYTES_PER_LINE * (start.len() + inner.constraint_bounds().0.len()))?;
        let is_differenced =
            settings.hessian.hessian_approximation == HessianApproximation::FiniteDifferenceValues;
        let (lower, upper) = inner.variable_bounds();
        let sizes: Vec<f64> = start
            .iter()
            .zip(lower.iter().zip(upper))
            .map(|(&x, (&lower, &upper))| typical_size(x, lower, upper))
            .collect();
        let hessian = is_differenced
            .then(|| SparseHessian::new(sizes.clone(), approximates_first(&settings.derivatives)));
        let here = vec![0.0; inner.constraint_bounds().0.len()];
        let near = [here.clone(), here.clone()];
        Ok(Self {
            inner,
            settings: &settings.derivatives,
            runtime,
            hessian,
            sizes,
            groups: Vec::new(),
            stencils: Vec::new(),
            moved: Vec::new(),
            here,
            near,
            shortage: None,
        })
    }

    /// The positions in a matrix of so many `rows`, once it is certain that their groups will fit in memory.
    fn positions(
        &mut self,
        triplets: &Triplets,
        rows: usize,
    ) -> Result<Option<Vec<(usize, usize)>>, EvalError> {
        let variables = self.inner.variable_bounds().0.len();
        self.shortage =
            memory::probe(BYTES_PER_ENTRY * triplets.rows.len() + BYTES_PER_LINE * (rows + variables)).err();
        if self.shortage.is_some() { Err(EvalError) } else { Ok(positions(triplets, rows, variables)) }
    }

    fn move_to(&mut self, x: &[f64]) {
        let (lower, upper) = self.inner.variable_bounds();
        let step = |j: usize| self.settings.findiff_perturbation * x[j].abs().max(self.sizes[j]);
        self.stencils.clear();
        self.stencils.extend((0..x.len()).map(|j| Stencil::new(x[j], lower[j], upper[j], step(j))));
        x.clone_into(&mut self.moved);
    }
}

/// Gives each column the first group in which none of its rows is taken, until the time runs out.
fn group_columns(
    positions: &[(usize, usize)],
    rows: usize,
    variables: usize,
    runtime: &Runtime,
) -> Vec<Vec<Column>> {
    let mut columns: Vec<_> =
        (0..variables).map(|variable| Column { variable, entries: Vec::new() }).collect();
    for (entry, &(row, variable)) in positions.iter().enumerate() {
        columns[variable].entries.push((row, entry));
    }
    let mut groups: Vec<Vec<Column>> = Vec::new();
    // The ascending groups that have taken each row, and the first that has not. A dense row is thus never searched.
    let (mut groups_in_row, mut first_open) = (vec![Vec::new(); rows], vec![0; rows]);
    let (mut closed_to, mut pace) = (vec![usize::MAX; variables], runtime.pacer());
    for mut column in columns.into_iter().filter(|column| !column.entries.is_empty()) {
        column.entries.sort_unstable();
        column.entries.dedup_by_key(|&mut (row, _)| row);
        if pace(column.entries.len()).is_err() {
            break;
        }
        let least = column.entries.iter().fold(0, |least, &(row, _)| first_open[row].max(least));
        for taken in column.entries.iter().map(|&(row, _)| &groups_in_row[row]) {
            taken
                .iter()
                .rev()
                .take_while(|&&group| group >= least)
                .for_each(|&group| closed_to[group] = column.variable);
        }
        let group =
            least + closed_to[least..].iter().take_while(|&&variable| variable == column.variable).count();
        for &(row, _) in &column.entries {
            let (taken, open) = (&mut groups_in_row[row], &mut first_open[row]);
            taken.insert(taken.partition_point(|&other| other < group), group);
            *open += (*open..).zip(&taken[*open..]).take_while(|&(place, &group)| place == group).count();
        }
        groups.resize_with(groups.len().max(group + 1), Vec::new);
        groups[group].push(column);
    }
    groups
}

impl Problem for Differenced<'_> {
    fn gradient(&mut self, x: &[f64], gradient: &mut [f64]) -> Result<(), EvalError> {
        if self.settings.gradient_approximation == GradientApproximation::Exact {
            return self.inner.gradient(x, gradient);
        }
        self.move_to(x);
        let here = self.inner.objective(x)?;
        for (j, stencil) in self.stencils.iter().enumerate() {
            self.runtime.check_time().map_err(|_| EvalError)?;
            let mut near = [0.0; 2];
            for (value, point) in near.iter_mut().zip(stencil.points) {
                self.moved[j] = point;
                *value = self.inner.objective(&self.moved)?;
            }
            self.moved[j] = x[j];
            gradient[j] = stencil.slope(here, near);
        }
        Ok(())
    }

    fn jacobian_structure(&mut self) -> Result<Structure, EvalError> {
        let structure = self.inner.jacobian_structure()?;
        let is_differenced = self.settings.jacobian_approximation != JacobianApproximation::Exact;
        if let Form::Entries(triplets) = &structure.0
            && (is_differenced || self.hessian.is_some())
        {
            let (rows, variables) = (self.here.len(), self.inner.variable_bounds().0.len());
            let positions = self.positions(triplets, rows)?;
            if is_differenced {
                self.groups =
                    group_columns(positions.as_deref().unwrap_or_default(), rows, variables, self.runtime);
            }
            if let Some(hessian) = &mut self.hessian {
                hessian.set_jacobian(positions);
            }
        }
        Ok(structure)
    }

    fn jacobian(&mut self, x: &[f64], values: &mut [f64]) -> Result<(), EvalError> {
        if self.settings.jacobian_approximation == JacobianApproximation::Exact {
            return self.inner.jacobian(x, values);
        }
        self.move_to(x);
        self.runtime.check_expiry().map_err(|_| EvalError)?;
        self.inner.constraints(x, &mut self.here)?;
        values.fill(0.0);
        for group in &self.groups {
            self.runtime.check_time().map_err(|_| EvalError)?;
            for (side, near) in self.near.iter_mut().enumerate() {
                for column in group {
                    self.moved[column.variable] = self.stencils[column.variable].points[side];
                }
                self.inner.constraints(&self.moved, near)?;
            }
            for &Column { variable, ref entries } in group {
                self.moved[variable] = x[variable];
                for &(row, entry) in entries {
                    values[entry] =
                        self.stencils[variable].slope(self.here[row], [self.near[0][row], self.near[1][row]]);
                }
            }
        }
        Ok(())
    }

    fn variable_bounds(&self) -> (&[f64], &[f64]) {
        self.inner.variable_bounds()
    }

    fn constraint_bounds(&self) -> (&[f64], &[f64]) {
        self.inner.constraint_bounds()
    }

    fn objective(&mut self, x: &[f64]) -> Result<f64, EvalError> {
        self.inner.objective(x)
    }

    fn constraints(&mut self, x: &[f64], values: &mut [f64]) -> Result<(), EvalError> {
        self.inner.constraints(x, values)
    }

    fn hessian_structure(&mut self) -> Result<Structure, EvalError> {
        let structure = self.inner.hessian_structure()?;
        if let Form::Entries(triplets) = &structure.0
            && self.hessian.is_some()
        {
            let variables = self.inner.variable_bounds().0.len();
            let positions = self.positions(triplets, variables)?.unwrap_or_default();
            self.hessian.iter_mut().for_each(|hessian| hessian.plan(&positions, variables, self.runtime));
        }
        Ok(structure)
    }

    fn hessian(
        &mut self,
        x: &[f64],
        factor: f64,
        multipliers: &[f64],
        values: &mut [f64],
    ) -> Result<(), EvalError> {
        let Some(mut hessian) = self.hessian.take() else {
            return self.inner.hessian(x, factor, multipliers, values);
        };
        let runtime = self.runtime;
        let result = hessian.evaluate(self, x, (factor, multipliers), values, runtime);
        self.hessian = Some(hessian);
        result
    }

    fn jacobian_product(&mut self, x: &[f64], vector: &[f64], product: &mut [f64]) -> Result<(), EvalError> {
        self.inner.jacobian_product(x, vector, product)
    }

    fn jacobian_transpose_product(
        &mut self,
        x: &[f64],
        vector: &[f64],
        product: &mut [f64],
    ) -> Result<(), EvalError> {
        self.inner.jacobian_transpose_product(x, vector, product)
    }

    fn hessian_product(
        &mut self,
        x: &[f64],
        factor: f64,
        multipliers: &[f64],
        vector: &[f64],
        product: &mut [f64],
    ) -> Result<(), EvalError> {
        self.inner.hessian_product(x, factor, multipliers, vector, product)
    }

    fn has_preconditioner(&self) -> bool {
        self.inner.has_preconditioner()
    }

    fn set_up_preconditioner(&mut self, system: &NewtonMatrix<'_>) -> Result<(), EvalError> {
        self.inner.set_up_preconditioner(system)
    }

    fn precondition(&mut self, residual: &[f64], solution: &mut [f64]) -> Result<(), EvalError> {
        self.inner.precondition(residual, solution)
    }

    fn states(&self) -> &[usize] {
        self.inner.states()
    }

    fn near_null_space(&self) -> &[f64] {
        self.inner.near_null_space()
    }

    fn scaling(&self) -> Scaling {
        self.inner.scaling()
    }

    fn failure_cause(&mut self) -> Option<String> {
        self.inner.failure_cause()
    }

    fn intermediate(&mut self, progress: &Progress<'_>) -> bool {
        self.inner.intermediate(progress)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_column_joins_the_first_group_that_has_none_of_its_rows() {
        let mut rng = fastrand::Rng::with_seed(1);
        for _ in 0..50 {
            // The rows range from dense to nearly empty.
            let mut rows_of = |_| (0..12).filter(|&row| rng.usize(..=row * row / 4) == 0).collect();
            let columns: Vec<Vec<usize>> = (0..60).map(&mut rows_of).collect();
            let first_row = rng.usize(..4);
            let rows = |j: usize| columns[j].iter().copied().filter(move |&row| row >= first_row);
            let positions: Vec<_> = (0..60).flat_map(|j| rows(j).map(move |row| (row, j))).collect();
            let mut expected: Vec<Vec<usize>> = Vec::new();
            for j in (0..60).filter(|&j| rows(j).count() > 0) {
                match expected
                    .iter_mut()
                    .find(|group| !group.iter().flat_map(|&k| rows(k)).any(|row| columns[j].contains(&row)))
                {
                    Some(group) => group.push(j),
                    None => expected.push(vec![j]),
                }
            }
            let groups = group_columns(&positions, 12, 60, &Runtime::new(1));
            let variables =
                |group: &Vec<Column>| group.iter().map(|column| column.variable).collect::<Vec<_>>();
            assert_eq!(groups.iter().map(variables).collect::<Vec<_>>(), expected);
        }
    }

    #[test]
    fn a_time_limit_ends_the_grouping() {
        let dense_row: Vec<_> = (0..100_000).map(|j| (0, j)).collect();
        let count = |limit| {
            group_columns(&dense_row, 1, 100_000, &Runtime::new(1).with_time_limits(limit, limit)).len()
        };
        assert!(count(f64::INFINITY) == 100_000 && count(0.0) < 5_000);
    }
}
