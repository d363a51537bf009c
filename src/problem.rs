//! What a caller tells the solver about a problem, and what the solver tells it back while it runs.

use std::fmt;
use std::sync::Arc;

/// A nonlinear program: minimize `f(x)` subject to `x_L <= x <= x_U` and `g_L <= g(x) <= g_U`.
///
/// Every method runs on the thread that called [`solve`](crate::solve). A bound of magnitude `1e19` or more is
/// absent. The Lagrangian is `objective_factor * f(x) + multipliers · g(x)`.
pub trait Problem {
    /// `x_L` and `x_U`. Their length is the number of variables.
    fn variable_bounds(&self) -> (&[f64], &[f64]);

    /// `g_L` and `g_U`. Their length is the number of constraints.
    fn constraint_bounds(&self) -> (&[f64], &[f64]) {
        (&[], &[])
    }

    /// `f(x)`. An error at a trial point shortens the step.
    fn objective(&mut self, x: &[f64]) -> Result<f64, EvalError>;

    /// The gradient of `f`.
    fn gradient(&mut self, x: &[f64], gradient: &mut [f64]) -> Result<(), EvalError>;

    /// `g(x)`. An error at a trial point shortens the step.
    fn constraints(&mut self, _x: &[f64], _values: &mut [f64]) -> Result<(), EvalError> {
        Err(EvalError)
    }

    /// How the Jacobian of `g` is given. Asked once a solve. A problem with constraints must give one.
    fn jacobian_structure(&mut self) -> Result<Structure, EvalError> {
        Ok(if self.constraint_bounds().0.is_empty() { Structure::entries([]) } else { Structure::absent() })
    }

    /// The Jacobian's entries, in the order of its structure.
    fn jacobian(&mut self, _x: &[f64], _values: &mut [f64]) -> Result<(), EvalError> {
        Err(EvalError)
    }

    /// How the Hessian of the Lagrangian is given. An entry off the diagonal, in either triangle, stands for both.
    /// Asked once a solve, and not at all under a quasi-Newton approximation.
    fn hessian_structure(&mut self) -> Result<Structure, EvalError> {
        Ok(Structure::absent())
    }

    /// The Hessian's entries, in the order of its structure.
    fn hessian(
        &mut self,
        _x: &[f64],
        _objective_factor: f64,
        _multipliers: &[f64],
        _values: &mut [f64],
    ) -> Result<(), EvalError> {
        Err(EvalError)
    }

    /// `product = J(x) * vector`, when the Jacobian's structure is [`Structure::products`].
    fn jacobian_product(
        &mut self,
        _x: &[f64],
        _vector: &[f64],
        _product: &mut [f64],
    ) -> Result<(), EvalError> {
        Err(EvalError)
    }

    /// `product = J(x)ᵀ * vector`, when the Jacobian's structure is [`Structure::products`].
    fn jacobian_transpose_product(
        &mut self,
        _x: &[f64],
        _vector: &[f64],
        _product: &mut [f64],
    ) -> Result<(), EvalError> {
        Err(EvalError)
    }

    /// `product = H * vector`, when the Hessian's structure is [`Structure::products`].
    fn hessian_product(
        &mut self,
        _x: &[f64],
        _objective_factor: f64,
        _multipliers: &[f64],
        _vector: &[f64],
        _product: &mut [f64],
    ) -> Result<(), EvalError> {
        Err(EvalError)
    }

    /// Whether [`set_up_preconditioner`](Self::set_up_preconditioner) and [`precondition`](Self::precondition)
    /// are implemented.
    fn has_preconditioner(&self) -> bool {
        false
    }

    /// Prepares to solve, roughly, with the symmetric matrix of order `n + m`
    ///
    /// ```text
    /// [ H + diag(barrier) + regularization * I    Jᵀ                         ]
    /// [ J                                         -diag(constraint_diagonal) ]
    /// ```
    ///
    /// where `H` is the Hessian of the Lagrangian for the factor and multipliers given.
    fn set_up_preconditioner(&mut self, _system: &NewtonMatrix<'_>) -> Result<(), EvalError> {
        Err(EvalError)
    }

    /// Writes an approximate solution for the right-hand side `residual`. Both have length `n + m`.
    fn precondition(&mut self, _residual: &[f64], _solution: &mut [f64]) -> Result<(), EvalError> {
        Err(EvalError)
    }

    /// The variables that the equations determine once the others are given, for the state solver and the multigrid:
    /// one for each equation, fixed variables aside. With none, the solver finds them itself.
    fn states(&self) -> &[usize] {
        &[]
    }

    /// Vectors over all variables, one after another, that the PDE's matrix nearly annihilates: for elasticity, the
    /// rigid-body modes. They serve the state solver's multigrid, which otherwise guesses them.
    fn near_null_space(&self) -> &[f64] {
        &[]
    }

    /// The factors that `nlp_scaling_method=user-scaling` applies.
    fn scaling(&self) -> Scaling {
        Scaling::default()
    }

    /// Why the last method returned an error. If that error ends the solve, this stands in its message.
    fn failure_cause(&mut self) -> Option<String> {
        None
    }

    /// Called at every iterate, before the stopping tests. Return `false` to stop.
    fn intermediate(&mut self, _progress: &Progress<'_>) -> bool {
        true
    }
}

/// A function could not be evaluated at the point given. [`Problem::failure_cause`] can say why.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct EvalError;

impl fmt::Display for EvalError {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("the function could not be evaluated")
    }
}

impl std::error::Error for EvalError {}

/// The form in which a matrix of derivatives is given.
#[derive(Clone, Debug)]
pub struct Structure(pub(crate) Form);

#[derive(Clone, Debug)]
pub(crate) enum Form {
    Entries(Arc<Triplets>),
    Products,
    Absent,
}

/// Positions exactly as the caller wrote them; the model checks their range.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Triplets {
    pub rows: Vec<i32>,
    pub columns: Vec<i32>,
    /// 0 for C, 1 for Fortran.
    pub first_index: i32,
}

impl Triplets {
    /// Of triplet `k`, counted from 0.
    pub fn position(&self, k: usize) -> (usize, usize) {
        ((self.rows[k] - self.first_index) as usize, (self.columns[k] - self.first_index) as usize)
    }
}

impl Structure {
    /// A sparse matrix with these `(row, column)` positions, counted from 0. Repeated positions add up.
    pub fn entries(positions: impl IntoIterator<Item = (usize, usize)>) -> Self {
        let narrow = |index: usize| i32::try_from(index).unwrap_or(i32::MAX);
        let (rows, columns) =
            positions.into_iter().map(|(row, column)| (narrow(row), narrow(column))).unzip();
        Self(Form::Entries(Arc::new(Triplets { rows, columns, first_index: 0 })))
    }

    /// Only products with vectors are given. The solver then takes inexact steps.
    pub fn products() -> Self {
        Self(Form::Products)
    }

    /// The matrix is not given at all. The solver then approximates the Hessian; a Jacobian must be given.
    pub fn absent() -> Self {
        Self(Form::Absent)
    }
}

/// The matrix that a caller's preconditioner approximates, in the caller's own units.
/// See [`Problem::set_up_preconditioner`].
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct NewtonMatrix<'a> {
    /// Where the derivatives are taken.
    pub x: &'a [f64],
    /// The weight of the objective in the Hessian. It and the multipliers are zero when the matrix has no Hessian.
    pub objective_factor: f64,
    /// The weights of the constraints in the Hessian.
    pub multipliers: &'a [f64],
    /// The curvature of the barrier terms, one non-negative value a variable. It is huge for a fixed variable.
    pub barrier: &'a [f64],
    /// The multiple of the identity that makes the Hessian convex enough.
    pub regularization: f64,
    /// One non-negative value a constraint: zero for an equality, large for an inactive inequality.
    pub constraint_diagonal: &'a [f64],
}

/// Factors by which the solver multiplies the objective, the variables and the constraints.
#[derive(Clone, Debug, PartialEq)]
pub struct Scaling {
    /// A negative factor maximizes.
    pub objective: f64,
    /// One positive factor a variable, or none.
    pub variables: Vec<f64>,
    /// One positive factor a constraint, or none.
    pub constraints: Vec<f64>,
}

impl Default for Scaling {
    fn default() -> Self {
        Self { objective: 1.0, variables: Vec::new(), constraints: Vec::new() }
    }
}

/// A primal-dual point of the caller's problem, unscaled.
///
/// At a solution `∇f + Jᵀ multipliers - lower_multipliers + upper_multipliers = 0`.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Point {
    /// The variables.
    pub x: Vec<f64>,
    /// `f(x)`.
    pub objective: f64,
    /// `g(x)`.
    pub constraints: Vec<f64>,
    /// The constraints' multipliers: positive at an active upper side, negative at a lower one.
    pub multipliers: Vec<f64>,
    /// The multipliers of `x >= x_L`.
    pub lower_multipliers: Vec<f64>,
    /// The multipliers of `x <= x_U`.
    pub upper_multipliers: Vec<f64>,
    /// `∇f + Jᵀ multipliers - lower_multipliers + upper_multipliers`.
    pub lagrangian_gradient: Vec<f64>,
}

impl Point {
    pub(crate) fn vectors(&mut self) -> [&mut Vec<f64>; 6] {
        let (lower, upper) = (&mut self.lower_multipliers, &mut self.upper_multipliers);
        [
            &mut self.x,
            &mut self.constraints,
            &mut self.multipliers,
            lower,
            upper,
            &mut self.lagrangian_gradient,
        ]
    }
}

/// One iterate, as [`Problem::intermediate`] sees it.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Progress<'a> {
    /// Steps taken so far.
    pub iteration: usize,
    /// Whether the solver is only reducing the constraint violation.
    pub restoration: bool,
    /// The iterate.
    pub point: &'a Point,
    /// The largest violation of a constraint.
    pub primal_infeasibility: f64,
    /// The largest entry of the scaled Lagrangian's gradient.
    pub dual_infeasibility: f64,
    /// The barrier parameter.
    pub mu: f64,
    /// The largest entry of the last primal step.
    pub step_norm: f64,
    /// The multiple of the identity that the last step added to the Hessian.
    pub regularization: f64,
    /// The length of the last step in the bound multipliers.
    pub dual_step_length: f64,
    /// The length of the last step in the variables.
    pub primal_step_length: f64,
    /// Points that the last line search tried.
    pub trials: usize,
    /// The largest residual of a scaled row with its slack, which is what the C callback gets.
    pub(crate) internal_infeasibility: f64,
    /// The factors in use, gradient-based ones too.
    pub(crate) scaling: &'a Scaling,
    /// How the caller's bounds were read.
    pub(crate) limits: &'a Limits,
}

/// The caller's bounds, unscaled. An absent one is infinite.
#[derive(Clone, Debug, Default)]
pub(crate) struct Limits {
    pub x_lower: Vec<f64>,
    pub x_upper: Vec<f64>,
    pub g_lower: Vec<f64>,
    pub g_upper: Vec<f64>,
}
