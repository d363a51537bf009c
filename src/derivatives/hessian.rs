//! A sparse Hessian from differences of the Lagrangian's gradient.
//!
//! Columns are grouped by the direct method of Powell and Toint (1979). A row whose own column is known already needs no
//! second look, so a few dense rows cost one gradient each.

use crate::linalg::Runtime;
use crate::problem::{EvalError, Problem};

/// The relative steps for exact gradients, and for gradients that are differences themselves.
const STEP: f64 = 1.5e-8;
const ROUGH_STEP: f64 = 1e-4;

pub(super) struct SparseHessian {
    /// The positions of the Jacobian's entries, unless it has only products.
    jacobian: Option<Vec<(usize, usize)>>,
    relative_step: f64,
    sizes: Vec<f64>,
    groups: Vec<Vec<Column>>,
    moved: Vec<f64>,
    gradients: [Vec<f64>; 2],
    work: Vec<f64>,
}

struct Column {
    variable: usize,
    /// The rows that this column determines, each with the first entry of the structure that lies there.
    entries: Vec<(usize, usize)>,
}

impl SparseHessian {
    pub fn new(sizes: Vec<f64>, has_rough_gradients: bool) -> Self {
        Self {
            jacobian: None,
            relative_step: if has_rough_gradients { ROUGH_STEP } else { STEP },
            sizes,
            groups: Vec::new(),
            moved: Vec::new(),
            gradients: Default::default(),
            work: Vec::new(),
        }
    }

    pub fn set_jacobian(&mut self, positions: Option<Vec<(usize, usize)>>) {
        self.work = vec![0.0; positions.as_ref().map_or(0, Vec::len)];
        self.jacobian = positions;
    }

    /// Groups the columns, until the time runs out.
    pub fn plan(&mut self, positions: &[(usize, usize)], variables: usize, runtime: &Runtime) {
        let mut waiting: Vec<_> =
            (0..variables).map(|variable| Column { variable, entries: Vec::new() }).collect();
        for (entry, &(i, j)) in positions.iter().enumerate() {
            waiting[i].entries.push((j, entry));
            waiting[j].entries.push((i, entry));
        }
        for column in &mut waiting {
            column.entries.sort_unstable();
            column.entries.dedup_by_key(|&mut (row, _)| row);
        }
        waiting.sort_by_key(|column| std::cmp::Reverse(column.entries.len()));
        let (mut is_known, mut taken_by) = (vec![false; variables], vec![usize::MAX; variables]);
        self.groups.clear();
        let mut pace = runtime.pacer();
        while !waiting.is_empty() && pace(waiting.len()).is_ok() {
            let round = self.groups.len();
            let joins = |column: &mut Column| {
                // In a dense block the first rows are known, and the last ones taken.
                let mut open = column.entries.iter().rev().map(|&(row, _)| row).filter(|&row| !is_known[row]);
                let fits = open.all(|row| taken_by[row] != round);
                if fits {
                    column.entries.retain(|&(row, _)| !is_known[row]);
                    column.entries.iter().for_each(|&(row, _)| taken_by[row] = round);
                }
                fits
            };
            let mut group: Vec<Column> = waiting.extract_if(.., joins).collect();
            group.iter().for_each(|column| is_known[column.variable] = true);
            group.retain(|column| !column.entries.is_empty());
            self.groups.extend((!group.is_empty()).then_some(group));
        }
    }

    /// The entries of the Hessian for `weights`, those of the objective and of the constraints.
    pub fn evaluate(
        &mut self,
        problem: &mut dyn Problem,
        x: &[f64],
        weights: (f64, &[f64]),
        values: &mut [f64],
        runtime: &Runtime,
    ) -> Result<(), EvalError> {
        let Self { jacobian, relative_step, sizes, groups, moved, gradients: [here, there], work } = self;
        let jacobian = jacobian.as_deref();
        runtime.check_expiry().map_err(|_| EvalError)?;
        lagrangian_gradient(problem, jacobian, x, weights, here, work)?;
        x.clone_into(moved);
        values.fill(0.0);
        for group in groups {
            runtime.check_time().map_err(|_| EvalError)?;
            let (lower, upper) = problem.variable_bounds();
            for &Column { variable: j, .. } in &*group {
                let (step, above, below) =
                    (*relative_step * x[j].abs().max(sizes[j]), upper[j] - x[j], x[j] - lower[j]);
                moved[j] += if above >= below.min(2.0 * step) {
                    step.min(0.5 * above)
                } else {
                    -step.min(0.5 * below)
                };
            }
            lagrangian_gradient(problem, jacobian, moved, weights, there, work)?;
            for &Column { variable: j, ref entries } in &*group {
                let step = std::mem::replace(&mut moved[j], x[j]) - x[j];
                for &(row, entry) in entries.iter().filter(|_| step != 0.0) {
                    values[entry] = (there[row] - here[row]) / step;
                }
            }
        }
        Ok(())
    }
}

fn lagrangian_gradient(
    problem: &mut dyn Problem,
    jacobian: Option<&[(usize, usize)]>,
    x: &[f64],
    (objective_factor, multipliers): (f64, &[f64]),
    out: &mut Vec<f64>,
    work: &mut Vec<f64>,
) -> Result<(), EvalError> {
    out.resize(x.len(), 0.0);
    problem.gradient(x, out)?;
    out.iter_mut().for_each(|entry| *entry *= objective_factor);
    work.resize(jacobian.map_or(x.len(), <[_]>::len), 0.0);
    match jacobian {
        _ if multipliers.is_empty() || work.is_empty() => {}
        Some(positions) => {
            problem.jacobian(x, work)?;
            // A row without sides has no multiplier, and may hold anything.
            let used = positions.iter().zip(&*work).filter(|&(&(i, _), _)| multipliers[i] != 0.0);
            used.for_each(|(&(i, j), value)| out[j] += multipliers[i] * value);
        }
        None => {
            problem.jacobian_transpose_product(x, multipliers, work)?;
            out.iter_mut().zip(&*work).for_each(|(out, term)| *out += term);
        }
    }
    Ok(())
}
