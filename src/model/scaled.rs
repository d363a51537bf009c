//! The caller's problem in the solver's variables and scale.

use super::callbacks::Callbacks;
use super::derivatives::{Derivatives, HessianSource};
use super::evaluation::{Calls, Evaluator, Values};
use super::layout::Layout;
use super::matrix::Block;
use crate::linalg::memory::{self, Headroom};
use crate::linalg::{Csr, Interrupt, Runtime};
use crate::options::{Algorithm, Settings, given};
use crate::report::Journal;
use crate::solution::{Status, Stop};

/// The solver may copy about this many vectors over the variables and constraints at any time, for restoration above all.
const LATE_VECTORS: usize = 48;
/// The bytes that the dense kernels allocate on first use.
const KERNEL_BUFFERS: usize = 8 << 20;

pub(crate) struct Model<'a> {
    pub layout: Layout,
    pub evaluator: Evaluator<'a>,
    pub derivatives: Derivatives,
    pub runtime: &'a Runtime,
    pub journal: &'a Journal,
    /// Whether the matrix has the pattern of the earlier model's.
    pub has_earlier_pattern: bool,
    _headroom: Headroom,
}

/// What is left of a model when its solve has ended.
#[derive(Default)]
pub(crate) struct IdleModel(Layout, Derivatives, Vec<f64>);

impl<'a> Model<'a> {
    /// Reads the bounds and the structure, into the memory of an earlier model. Everything is unscaled until
    /// [`Model::choose_scaling`].
    pub fn new(
        IdleModel(mut layout, mut derivatives, mut trial): IdleModel,
        mut callbacks: Callbacks<'a>,
        settings: &Settings,
        shared_constraints: usize,
    ) -> Result<Self, Stop> {
        let (n, m) =
            (callbacks.problem.variable_bounds().0.len(), callbacks.problem.constraint_bounds().0.len());
        if n + m > i32::MAX as usize {
            let message = format!("{n} variables and {m} constraints are more than 2^31 - 1 together.");
            return Err(Stop::new(Status::InvalidProblem, message));
        }
        let _headroom = Headroom::keep(LATE_VECTORS * (n + m) * size_of::<f64>() + KERNEL_BUFFERS);
        layout.limits.read(callbacks.problem, settings)?;
        layout.arrange(settings.model.fixed_variable_treatment, shared_constraints)?;
        let has_earlier_pattern = derivatives.read_structure(&layout, &mut callbacks, settings)?;
        memory::assign(&mut trial, n, layout.limits.x_lower.iter().copied())?;
        let Callbacks { runtime, journal, .. } = callbacks;
        let clips = given!(settings.model, bound_relax_factor).is_none_or(|factor| factor == 0.0);
        let avoids_bounds = settings.general.algorithm == Algorithm::InteriorPoint;
        let evaluator = Evaluator { callbacks, calls: Calls::default(), clips, avoids_bounds, trial };
        Ok(Self { layout, evaluator, derivatives, runtime, journal, has_earlier_pattern, _headroom })
    }

    pub fn into_idle(self) -> IdleModel {
        IdleModel(self.layout, self.derivatives, self.evaluator.trial)
    }

    pub fn variables(&self) -> usize {
        self.layout.variables.len()
    }

    pub fn rows(&self) -> usize {
        self.layout.rows.len()
    }

    /// `[W, Jᵀ; J, 0]`, with zero in place of whatever is not given by entries.
    pub fn matrix(&self) -> &Csr {
        &self.derivatives.matrix.csr
    }

    /// The columns and values of one row of the Jacobian.
    pub fn jacobian_row(&self, row: usize) -> (&[u32], &[f64]) {
        self.derivatives.matrix.jacobian_row(row)
    }

    /// Checks that the memory suffices for a set-up that works on copies of the matrix.
    pub fn probe_memory(&self, bytes_per_entry: usize) -> Result<(), Stop> {
        Ok(memory::probe(bytes_per_entry * self.matrix().nnz())?)
    }

    /// Whether [`Model::matrix`] lacks something that the products have.
    pub fn needs_products(&self) -> bool {
        self.derivatives.needs_products()
    }

    pub fn fit_values(&self, values: &mut Values) -> Result<(), Interrupt> {
        memory::zero([
            (&mut values.constraints, self.derivatives.user_multipliers.len()),
            (&mut values.extension, 0),
        ])
    }

    /// Calls the objective and the constraints at `x`.
    pub fn evaluate(&mut self, x: &[f64], values: &mut Values) -> Result<(), Stop> {
        self.evaluator.evaluate(&self.layout, x, values)
    }

    /// The scaled rows: an equation's residual, or an inequality's value.
    pub fn scale_rows(&self, values: &Values, out: &mut [f64]) {
        let layout = &self.layout;
        self.runtime.assign(out, |range| {
            layout.rows[range.clone()].iter().zip(&layout.row_factors()[range]).map(|(&i, factor)| {
                let (lower, upper) = layout.row_limits(i);
                let extension = values.extension.get(1 + i as usize).unwrap_or(&0.0);
                factor
                    * (values.constraints[i as usize] - if lower == upper { lower } else { 0.0 } + extension)
            })
        });
        out[..self.ghosts()].fill(0.0);
    }

    /// Takes the gradient and the Jacobian at `x`. Products and Hessians then refer to that point.
    pub fn linearize(&mut self, x: &[f64]) -> Result<(), Stop> {
        self.derivatives.linearize(&self.layout, &mut self.evaluator, x)
    }

    /// Makes `W` the Hessian of `objective_weight * f + y · c` at the point of linearization. `shared` is
    /// [`Model::shared_part`] of `y`.
    pub fn load_hessian(&mut self, objective_weight: f64, y: &[f64], shared: &[f64]) -> Result<(), Stop> {
        let factor = objective_weight * self.layout.scaling.objective;
        self.derivatives.load_hessian(&self.layout, &mut self.evaluator, factor, (y, shared))
    }

    /// Takes second derivatives from `source`: the one that the model was made with, or none.
    pub fn use_hessian(&mut self, source: HessianSource) {
        self.clear_hessian();
        self.derivatives.hessian_source = source;
    }

    /// Makes `W` zero, for the least-squares systems.
    pub fn clear_hessian(&mut self) {
        if self.derivatives.objective_factor.take().is_some() {
            self.derivatives.user_multipliers.fill(0.0);
            self.derivatives.matrix.fill(Block::Hessian, &[], &self.layout.factors, self.runtime);
        }
    }
}
