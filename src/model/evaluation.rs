//! The scaled problem's functions, and its derivatives at one point.

use super::callbacks::{Callbacks, Failure::Survivable};
use super::kept::{Shelf, Structures};
use super::layout::{DROPPED, Layout, first_of, positions, spread_rows};
use super::matrix::{Block, DerivativeMatrix};
use super::slots::{Positions, Slots};
use crate::linalg::factor::Ldlt;
use crate::linalg::memory::{self, Headroom};
use crate::linalg::passes::Merge;
use crate::linalg::spares::{self, Buffer};
use crate::linalg::{Csr, Runtime};
use crate::options::{Algorithm, FixedVariableTreatment, HessianApproximation, Settings};
use crate::problem::{Form, Limits, Problem, Scaling, Triplets};
use crate::solution::{Statistics, Status, Stop};

/// The solver begins with about this many vectors over the variables and constraints,
const WORK_VECTORS: usize = 32;
/// and may add this many at any time, for restoration above all.
const LATE_VECTORS: usize = 48;
/// The bytes that the dense kernels allocate on first use.
const KERNEL_BUFFERS: usize = 8 << 20;
/// The least distance from a bound of zero. Its square and its inverse square are still numbers.
const LEAST_MARGIN: f64 = 1e-100;

/// Where second derivatives come from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum HessianSource {
    Entries,
    Products,
    /// Products by differences of the Lagrangian's gradient.
    Differences,
    /// The model has none: the solver keeps a quasi-Newton approximation.
    QuasiNewton,
}

/// The caller's functions at one point, exactly as returned.
#[derive(Clone, Debug, Default)]
pub(crate) struct Values {
    pub objective: f64,
    pub constraints: Buffer,
}

/// A Jacobian entry in the column of a fixed variable, kept for that variable's multiplier.
pub(super) struct FixedEntry {
    pub triplet: usize,
    pub row: usize,
    pub column: usize,
    pub value: f64,
}

/// Which derivatives the options call constant, or which of those are already in place.
#[derive(Clone, Copy, Default)]
pub(super) struct Constant {
    gradient: bool,
    pub jacobian: bool,
    hessian: bool,
}

/// Which callbacks have work on some rank. They may communicate, so all ranks call them then.
#[derive(Clone, Copy, Default)]
pub(super) struct Calls {
    pub constraints: bool,
    pub jacobian: bool,
    pub hessian: bool,
}

/// The caller's problem in the solver's variables and scaling. Vectors named `user_*` are in the caller's.
pub(crate) struct Model<'a> {
    pub callbacks: Callbacks<'a>,
    pub runtime: &'a Runtime,
    pub limits: Limits,
    pub scaling: Scaling,
    pub hessian_source: HessianSource,
    /// Whether the Jacobian is given by entries, not by products.
    pub has_jacobian: bool,
    /// The scaled objective's gradient.
    pub gradient: Buffer,
    /// The first rows are sums over the ranks. `sharing.rs` says how they are kept.
    pub shared: usize,
    pub(super) shared_constraints: usize,
    /// Whether some rank has a variable that the solver does not see.
    pub(super) has_fixed: bool,
    pub(super) calls: Calls,
    pub(super) layout: Layout,
    /// What a step in each variable, then the value of each row, is multiplied by on its way out or in.
    pub(super) factors: Buffer,
    pub(super) matrix: DerivativeMatrix,
    pub(super) fixed_entries: Buffer<FixedEntry>,
    pub(super) fixed_multipliers: bool,
    /// Whether the variables' bounds are kept exactly, so that rounding must not cross them either.
    pub(super) clips: bool,
    /// Whether points are kept off the bounds too, as those of an interior-point method are.
    pub(super) avoids_bounds: bool,
    pub(super) jacobian_triplets: usize,
    pub(super) hessian_triplets: usize,
    pub(super) triplets: Buffer,
    /// Where the derivatives were taken.
    pub(super) user_x: Buffer,
    pub(super) user_trial: Buffer,
    pub(super) user_gradient: Buffer,
    /// The Hessian's weights, the objective's and the rows'. `None` while the Hessian is cleared.
    pub(super) objective_factor: Option<f64>,
    pub(super) user_multipliers: Buffer,
    /// Three vectors over the caller's variables and rows, for products.
    pub(super) scratch: [Buffer; 3],
    _headroom: Headroom,
    pub(super) constant: Constant,
    pub(super) loaded: Constant,
    /// Whether the caller's gradient and Jacobian are still in the buffers, from the choice of scaling.
    pub(super) has_raw_derivatives: bool,
    /// Whether two Jacobians have been seen to differ. Of one given by products, that is assumed.
    pub jacobian_has_changed: bool,
    pub(super) jacobian_checksum: Option<u64>,
    structures: Option<Structures>,
    /// Of an earlier solve with this matrix, until the first factorization.
    pub earlier_factors: Option<Ldlt>,
}

impl<'a> Model<'a> {
    /// Reads the bounds and the structure. Everything is unscaled until [`Model::choose_scaling`].
    pub fn new(
        problem: &'a mut dyn Problem,
        settings: &Settings,
        shared_constraints: usize,
        is_subproblem: bool,
        shelf: Option<&Shelf>,
        runtime: &'a Runtime,
    ) -> Result<Self, Stop> {
        let (user_n, user_m) = (problem.variable_bounds().0.len(), problem.constraint_bounds().0.len());
        if user_n + user_m > i32::MAX as usize {
            let message =
                format!("{user_n} variables and {user_m} constraints are more than 2^31 - 1 together.");
            return Err(Stop::new(Status::InvalidProblem, message));
        }
        let vector = (user_n + user_m) * size_of::<f64>();
        let headroom = Headroom::keep(LATE_VECTORS * vector + KERNEL_BUFFERS);
        // A solve that has left its vectors on the shelf has shown that they fit.
        let wanted = if shelf.is_some_and(Shelf::is_filled) { 0 } else { WORK_VECTORS * vector };
        memory::probe(wanted)?;
        let limits = Limits::read(problem, settings)?;
        let treatment = settings.model.fixed_variable_treatment;
        let layout = Layout::new(&limits, treatment);
        let mut callbacks = Callbacks::new(problem, is_subproblem, runtime);
        let (has_jacobian, jacobian) = match callbacks.jacobian_structure(user_n, user_m)? {
            Form::Entries(triplets) => (true, triplets),
            _ => (false, Triplets::default()),
        };
        let has_jacobian = is_subproblem || runtime.all([user_m == 0]) || has_jacobian;
        let (hessian_source, hessian) = match settings.hessian.hessian_approximation {
            HessianApproximation::LimitedMemory => (HessianSource::QuasiNewton, Triplets::default()),
            HessianApproximation::FiniteDifferenceProducts => {
                (HessianSource::Differences, Triplets::default())
            }
            wanted => match callbacks.hessian_structure(user_n)? {
                Form::Entries(triplets) => (HessianSource::Entries, triplets),
                _ if wanted == HessianApproximation::FiniteDifferenceValues => {
                    let message = "hessian_approximation=finite-difference-values needs the Hessian's pattern, from eval_h's structure call.";
                    return Err(Stop::new(Status::InvalidOption, message));
                }
                Form::Products => (HessianSource::Products, Triplets::default()),
                Form::Absent => (HessianSource::QuasiNewton, Triplets::default()),
            },
        };
        if !has_jacobian && !layout.pinned.is_empty() {
            let message =
                "fixed_variable_treatment=make_constraint needs the Jacobian's entries, not only products.";
            return Err(Stop::new(Status::InvalidOption, message));
        }
        let (kept, earlier_factors) =
            shelf.and_then(|shelf| shelf.take([&jacobian, &hessian], &layout)).unzip();
        let (matrix, fixed_entries) = assemble(&limits, &layout, [&jacobian, &hessian], kept, runtime)?;
        let (jacobian_triplets, hessian_triplets) = (jacobian.rows.len(), hessian.rows.len());
        let structures = Structures::if_small(jacobian, hessian);
        memory::probe(wanted)?;
        let (n, m, all_rows) = (layout.variables.len(), layout.rows.len(), user_m + layout.pinned.len());
        let has_equality =
            |equal| limits.g_lower.iter().zip(&limits.g_upper).any(|(low, high)| (low == high) == equal);
        let options = &settings.model;
        let uses_products = runtime.is_distributed()
            || !has_jacobian
            || matches!(hessian_source, HessianSource::Products | HessianSource::Differences);
        let mut model = Self {
            shared: layout.rows.partition_point(|&i| (i as usize) < shared_constraints),
            shared_constraints,
            has_fixed: false,
            calls: Calls::default(),
            callbacks,
            runtime,
            scaling: Scaling::default(),
            hessian_source,
            has_jacobian,
            gradient: Buffer::zeros(n),
            factors: Buffer(spares::filled(n + m, 1.0)),
            matrix,
            fixed_entries,
            fixed_multipliers: treatment != FixedVariableTreatment::MakeParameterNodual,
            clips: !settings.is_set("bound_relax_factor") || options.bound_relax_factor == 0.0,
            avoids_bounds: settings.general.algorithm == Algorithm::InteriorPoint,
            jacobian_triplets,
            hessian_triplets,
            triplets: Buffer(memory::filled(
                hessian_triplets.max(jacobian_triplets + layout.pinned.len()),
                0.0,
            )?),
            user_x: Buffer(spares::copy(&limits.x_lower)),
            user_trial: Buffer(spares::copy(&limits.x_lower)),
            user_gradient: Buffer::zeros(user_n),
            objective_factor: None,
            user_multipliers: Buffer::zeros(all_rows),
            scratch: [true, uses_products, uses_products]
                .map(|used| Buffer::zeros(if used { user_n + all_rows } else { 0 })),
            constant: Constant {
                gradient: options.grad_f_constant,
                jacobian: (options.jac_c_constant || !has_equality(true))
                    && (options.jac_d_constant || !has_equality(false)),
                hessian: options.hessian_constant,
            },
            _headroom: headroom,
            loaded: Constant::default(),
            has_raw_derivatives: false,
            jacobian_has_changed: !has_jacobian,
            jacobian_checksum: None,
            structures,
            earlier_factors: earlier_factors.flatten(),
            layout,
            limits,
        };
        model.agree()?;
        Ok(model)
    }

    /// Leaves the matrix for the next solve, with `factors` of it.
    pub fn leave_on(self, shelf: &Shelf, factors: Option<Ldlt>) {
        let Limits { x_lower, x_upper, g_lower, g_upper } = self.limits;
        let Scaling { variables, constraints, .. } = self.scaling;
        [x_lower, x_upper, g_lower, g_upper, variables, constraints].into_iter().for_each(spares::give);
        if let Some(structures) = self.structures {
            shelf.put(structures, self.layout, self.matrix, factors.or(self.earlier_factors));
        }
    }

    pub fn variables(&self) -> usize {
        self.layout.variables.len()
    }

    pub fn rows(&self) -> usize {
        self.layout.rows.len()
    }

    pub fn statistics(&mut self) -> &mut Statistics {
        &mut self.callbacks.statistics
    }

    /// `[W, Jᵀ; J, 0]`, with zero in place of whatever is not given by entries.
    pub fn matrix(&self) -> &Csr {
        &self.matrix.csr
    }

    /// Checks that there is room for a set-up that works on copies of the matrix.
    pub fn probe_memory(&self, bytes_per_entry: usize) -> Result<(), Stop> {
        Ok(memory::probe(bytes_per_entry * self.matrix().nnz())?)
    }

    /// Whether [`Model::matrix`] lacks something that the products have.
    pub fn needs_products(&self) -> bool {
        !self.has_jacobian
            || matches!(self.hessian_source, HessianSource::Products | HessianSource::Differences)
    }

    pub fn new_values(&self) -> Values {
        Values { objective: 0.0, constraints: Buffer::zeros(self.user_multipliers.len()) }
    }

    /// Calls the objective and the constraints at `x`.
    pub fn evaluate(&mut self, x: &[f64], values: &mut Values) -> Result<(), Stop> {
        self.place_trial(x);
        let (given, added) = values.constraints.split_at_mut(self.limits.g_lower.len());
        if self.calls.constraints {
            self.callbacks.statistics.constraint_evaluations += 1;
            let used = || self.layout.rows.iter().copied();
            self.callbacks.fill(("eval_g", Survivable), given, used, |problem, given| {
                problem.constraints(&self.user_trial, given)
            })?;
            self.callbacks.follow_exchange();
        }
        for (value, &j) in added.iter_mut().zip(&self.layout.pinned) {
            *value = self.user_trial[j as usize] - self.limits.x_lower[j as usize];
        }
        self.callbacks.statistics.objective_evaluations += 1;
        values.objective =
            self.callbacks.objective(&self.user_trial, &mut given[..self.shared_constraints])?;
        if !values.objective.is_finite() {
            return Err(Stop::new(Status::InvalidNumber, format!("eval_f returned {}.", values.objective)));
        }
        Ok(())
    }

    /// The scaled rows: an equation's residual, or an inequality's value.
    pub fn scale_rows(&self, values: &Values, out: &mut [f64]) {
        let (rows, factors, limits) = (&self.layout.rows, &self.factors[self.variables()..], &self.limits);
        self.runtime.assign(out, |range| {
            rows[range.clone()].iter().zip(&factors[range]).map(|(&i, factor)| {
                let (lower, upper) = row_limits(limits, i);
                factor * (values.constraints[i as usize] - if lower == upper { lower } else { 0.0 })
            })
        });
        out[..self.ghosts()].fill(0.0);
    }

    /// Whether the functions can be extended along their tangents, where a bound has been moved out.
    pub fn extends_beyond_bounds(&self) -> bool {
        self.clips && self.has_jacobian && !self.runtime.is_distributed()
    }

    /// A variable's bounds in the present scaling.
    pub fn variable_limits(&self, index: usize) -> (f64, f64) {
        let (j, factor) = (self.layout.variables[index] as usize, self.factors[index]);
        (self.limits.x_lower[j] / factor, self.limits.x_upper[j] / factor)
    }

    /// The sides of a row as [`Model::scale_rows`] gives it.
    pub fn sides(&self, row: usize) -> (f64, f64) {
        let ((lower, upper), factor) =
            (self.row_limits(self.layout.rows[row]), self.factors[self.variables() + row]);
        if lower == upper { (0.0, 0.0) } else { (factor * lower, factor * upper) }
    }

    /// The columns and values of one row of the Jacobian.
    pub fn jacobian_row(&self, row: usize) -> (&[u32], &[f64]) {
        (self.matrix.jacobian_columns(row), self.matrix.jacobian_row(row))
    }

    /// 1, or less for a row whose derivatives were all small where the scaling was chosen.
    pub(super) fn row_size(&self, row: usize) -> f64 {
        let sum: f64 = self.jacobian_row(row).1.iter().map(|entry| entry.abs()).sum();
        if self.has_raw_derivatives && sum > 0.0 && !self.runtime.is_distributed() {
            (100.0 * sum).clamp(1e-2, 1.0)
        } else {
            1.0
        }
    }

    /// The sides of one of [`Layout::rows`].
    pub(super) fn row_limits(&self, row: u32) -> (f64, f64) {
        row_limits(&self.limits, row)
    }

    /// Takes the gradient and the Jacobian at `x`. Products and Hessians then refer to that point.
    pub fn linearize(&mut self, x: &[f64]) -> Result<(), Stop> {
        self.place_trial(x);
        let is_known = std::mem::take(&mut self.has_raw_derivatives)
            && self.runtime.all([self.user_x == self.user_trial]);
        self.runtime.copy(&self.user_trial, &mut self.user_x);
        if !self.loaded.gradient {
            if !is_known {
                self.callbacks.statistics.gradient_evaluations += 1;
                let used = || self.layout.variables.iter().copied();
                self.callbacks.fill(
                    ("eval_grad_f", Survivable),
                    &mut self.user_gradient,
                    used,
                    |problem, out| problem.gradient(&self.user_x, out),
                )?;
                self.callbacks.follow_exchange();
            }
            let (variables, factors) = (&self.layout.variables, &self.factors);
            let (scale, given) = (self.scaling.objective, &self.user_gradient);
            self.runtime.assign(&mut self.gradient, |range| {
                let entries = variables[range.clone()].iter().zip(&factors[range]);
                entries.map(|(&j, factor)| scale * factor * given[j as usize])
            });
            self.loaded.gradient = self.constant.gradient;
        }
        if self.has_jacobian && !self.loaded.jacobian {
            if !is_known {
                self.read_jacobian()?;
            }
            for entry in &mut self.fixed_entries {
                entry.value = self.triplets[entry.triplet];
            }
            let triplets = &self.triplets[..self.jacobian_triplets + self.layout.pinned.len()];
            self.matrix.fill(Block::Jacobian, triplets, &self.factors, self.runtime);
            self.loaded.jacobian = self.constant.jacobian;
            if !self.jacobian_has_changed {
                let checksum = checksum(&self.triplets[..self.jacobian_triplets], self.runtime);
                self.jacobian_has_changed =
                    self.jacobian_checksum.replace(checksum).is_some_and(|old| old != checksum);
            }
        }
        Ok(())
    }

    /// Leaves the merged triplets of the Jacobian at the trial point in `self.triplets`.
    pub(super) fn read_jacobian(&mut self) -> Result<(), Stop> {
        let (given, added) = self.triplets.split_at_mut(self.jacobian_triplets);
        if self.calls.jacobian {
            self.callbacks.statistics.jacobian_evaluations += 1;
            let used = || self.matrix.sources(Block::Jacobian);
            self.callbacks.fill(("eval_jac_g", Survivable), given, used, |problem, given| {
                problem.jacobian(&self.user_trial, given)
            })?;
        }
        added[..self.layout.pinned.len()].fill(1.0);
        self.matrix.merge_repeats(Block::Jacobian, &mut self.triplets);
        Ok(())
    }

    /// Makes `W` the Hessian of `objective_weight * f + y · c` at the point of linearization. `shared` is
    /// [`Model::shared_part`] of `y`.
    pub fn load_hessian(&mut self, objective_weight: f64, y: &[f64], shared: &[f64]) -> Result<(), Stop> {
        let factor = objective_weight * self.scaling.objective;
        if self.loaded.hessian && self.objective_factor == Some(factor) {
            return Ok(());
        }
        self.objective_factor = Some(factor);
        let (rows, factors) = (&self.layout.rows, &self.factors[self.layout.variables.len()..]);
        spread_rows((y, shared), rows, &mut self.user_multipliers, self.runtime, |row, y| y * factors[row]);
        if self.hessian_source == HessianSource::Entries && self.calls.hessian {
            self.has_raw_derivatives = false;
            let given = &mut self.triplets[..self.hessian_triplets];
            let multipliers = &self.user_multipliers[..self.limits.g_lower.len()];
            self.callbacks.statistics.hessian_evaluations += 1;
            let used = || self.matrix.sources(Block::Hessian);
            self.callbacks.fill(("eval_h", Survivable), given, used, |problem, given| {
                problem.hessian(&self.user_x, factor, multipliers, given)
            })?;
            self.matrix.merge_repeats(Block::Hessian, given);
            self.matrix.fill(Block::Hessian, given, &self.factors, self.runtime);
            self.loaded.hessian = self.constant.hessian;
        }
        Ok(())
    }

    /// Takes second derivatives from `source`: the one that the model was made with, or none.
    pub fn use_hessian(&mut self, source: HessianSource) {
        self.clear_hessian();
        self.hessian_source = source;
    }

    /// Makes `W` zero, for the least-squares systems.
    pub fn clear_hessian(&mut self) {
        if self.objective_factor.take().is_some() {
            self.user_multipliers.fill(0.0);
            self.matrix.fill(Block::Hessian, &[], &self.factors, self.runtime);
        }
    }

    /// Writes the caller's form of `x` to `self.user_trial`. Fixed variables keep their value there.
    pub(super) fn place_trial(&mut self, x: &[f64]) {
        let (variables, factors, limits) = (&self.layout.variables, &self.factors, &self.limits);
        let (clips, avoids_bounds) = (self.clips, self.avoids_bounds);
        let start = |index: usize| [variables[index] as usize];
        self.runtime.scatter(x.len(), [&mut self.user_trial], start, |range, [trial]| {
            let first = first_of(variables, &range);
            for ((&j, x), factor) in
                variables[range.clone()].iter().zip(&x[range.clone()]).zip(&factors[range])
            {
                let (j, value) = (j as usize, x * factor);
                let (lower, upper) = (limits.x_lower[j], limits.x_upper[j]);
                trial[j - first] = match clips && (value <= lower || value >= upper) && lower < upper {
                    false => value,
                    true if avoids_bounds => inside(value, lower, upper),
                    true => value.clamp(lower, upper),
                };
            }
        });
    }
}

/// The number next to the bound that `value` has reached. Many functions are singular on a bound.
fn inside(value: f64, lower: f64, upper: f64) -> f64 {
    let margin = LEAST_MARGIN.min(0.25 * (upper - lower));
    let inner = if value <= lower {
        (lower + margin).max(lower.next_up())
    } else {
        (upper - margin).min(upper.next_down())
    };
    inner.clamp(lower, upper)
}

fn row_limits(limits: &Limits, row: u32) -> (f64, f64) {
    limits.g_lower.get(row as usize).map_or((0.0, 0.0), |&lower| (lower, limits.g_upper[row as usize]))
}

/// Each chunk gives 46 bits, so that their sum is exact.
fn checksum(values: &[f64], runtime: &Runtime) -> u64 {
    let [sum] = runtime.tally(values.len(), [Merge::Sum], |range| {
        let bits =
            values[range].iter().fold(0u64, |sum, value| sum.rotate_left(1).wrapping_add(value.to_bits()));
        [((bits ^ bits >> 32).wrapping_mul(0x9E37_79B9_7F4A_7C15) >> 18) as f64]
    });
    sum as u64
}

fn assemble(
    limits: &Limits,
    layout: &Layout,
    [jacobian, hessian]: [&Triplets; 2],
    kept: Option<DerivativeMatrix>,
    runtime: &Runtime,
) -> Result<(DerivativeMatrix, Buffer<FixedEntry>), Stop> {
    let (n, user_m, given) = (layout.variables.len(), limits.g_lower.len(), jacobian.rows.len());
    let variable = positions(&layout.variables, limits.x_lower.len(), 0);
    let row = positions(&layout.rows, user_m + layout.pinned.len(), n);
    let at = |triplets: &Triplets, k: usize| {
        (
            (triplets.rows[k] - triplets.first_index) as usize,
            (triplets.columns[k] - triplets.first_index) as usize,
        )
    };
    let hessian_position = |k: usize| {
        let (i, j) = at(hessian, k);
        (variable[i], variable[j])
    };
    let jacobian_position = |k: usize| {
        let (i, j) =
            if k < given { at(jacobian, k) } else { (user_m + k - given, layout.pinned[k - given] as usize) };
        (row[i], variable[j])
    };
    let blocks: [(usize, Positions<'_>); 2] =
        [(hessian.rows.len(), &hessian_position), (given + layout.pinned.len(), &jacobian_position)];
    let matrix = match kept {
        Some(matrix) => matrix,
        None => DerivativeMatrix::new(n, Slots::new(n, n + layout.rows.len(), blocks, runtime)?),
    };
    let fixed_entries = (0..if n < variable.len() { given } else { 0 })
        .map(|triplet| (triplet, at(jacobian, triplet)))
        .filter(|&(_, (i, j))| variable[j] == DROPPED && row[i] != DROPPED)
        .map(|(triplet, (row, column))| FixedEntry { triplet, row, column, value: 0.0 });
    Ok((matrix, Buffer::of(fixed_entries.clone().count(), fixed_entries)))
}
