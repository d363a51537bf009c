//! Where a solve starts and how it ends.

use std::fmt;

use crate::problem::Point;

/// The starting point. Its multipliers count only with `warm_start_init_point=yes`.
#[derive(Clone, Copy, Debug)]
pub struct Start<'a> {
    pub(crate) x: &'a [f64],
    /// Of the constraints, the lower bounds and the upper bounds.
    pub(crate) multipliers: Option<[&'a [f64]; 3]>,
}

impl<'a> Start<'a> {
    /// Starts from these variables.
    pub fn new(x: &'a [f64]) -> Self {
        Self { x, multipliers: None }
    }

    /// Adds the multipliers of the constraints, of the lower bounds and of the upper bounds.
    pub fn with_multipliers(self, constraints: &'a [f64], lower: &'a [f64], upper: &'a [f64]) -> Self {
        Self { multipliers: Some([constraints, lower, upper]), ..self }
    }
}

/// The outcome of a solve.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Solution {
    /// Why the solve ended.
    pub status: Status,
    /// The cause of a failure, in words; empty when the status says it all.
    pub message: String,
    /// The last accepted iterate. `None` when the problem or the options were refused. Before the first iterate it is
    /// the start, with NaN for the values that are not known.
    pub point: Option<Point>,
    /// What the solve cost.
    pub statistics: Statistics,
}

impl Solution {
    /// The point with its multipliers, as the start of another solve.
    pub fn start(&self) -> Option<Start<'_>> {
        let Point { x, multipliers, lower_multipliers, upper_multipliers, .. } = self.point.as_ref()?;
        Some(Start::new(x).with_multipliers(multipliers, lower_multipliers, upper_multipliers))
    }
}

/// Why a solve ended. `status as i32` is Ipopt's return code.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[repr(i32)]
#[non_exhaustive]
pub enum Status {
    /// The point passes the stopping test.
    Solved = 0,
    /// The point passes the looser `acceptable_*` test.
    Acceptable = 1,
    /// The point locally minimizes the constraint violation, which is not zero.
    Infeasible = 2,
    /// Steps no longer change the point.
    TinyStep = 3,
    /// The variables grow without bound.
    Diverging = 4,
    /// The intermediate callback asked to stop.
    UserStop = 5,
    /// A problem with as many equations as variables has been made feasible.
    FeasiblePoint = 6,
    /// `max_iter` was reached.
    IterationLimit = -1,
    /// The constraint violation could not be reduced.
    RestorationFailed = -2,
    /// No usable step could be computed.
    StepFailed = -3,
    /// `max_cpu_time` was reached.
    CpuTimeLimit = -4,
    /// `max_wall_time` was reached.
    WallTimeLimit = -5,
    /// There are more equations than variables, and the options say to refuse that.
    TooFewDegreesOfFreedom = -10,
    /// The problem's sizes, bounds or structure are wrong.
    InvalidProblem = -11,
    /// An option is wrong, or cannot work for this problem.
    InvalidOption = -12,
    /// A function or derivative could not be evaluated, or was not finite.
    InvalidNumber = -13,
    /// The caller broke the interface's rules during the solve.
    Unrecoverable = -100,
    /// A callback threw an exception, which a language adapter caught.
    ForeignException = -101,
    /// A factor or a workspace does not fit in memory.
    OutOfMemory = -102,
    /// A fault in this library.
    InternalError = -199,
}

impl Status {
    /// Whether the point is a solution: `Solved`, `Acceptable` or `FeasiblePoint`.
    pub fn is_success(self) -> bool {
        matches!(self, Self::Solved | Self::Acceptable | Self::FeasiblePoint)
    }
}

/// The words of the log's `EXIT` line. Scripts search for them, so they never change.
impl fmt::Display for Status {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(match self {
            Self::Solved => "Optimal Solution Found.",
            Self::Acceptable => "Solved To Acceptable Level.",
            Self::Infeasible => "Converged to a point of local infeasibility. Problem may be infeasible.",
            Self::TinyStep => "Search Direction is becoming Too Small.",
            Self::Diverging => "Iterates diverging; problem might be unbounded.",
            Self::UserStop => "Stopping optimization at current point as requested by user.",
            Self::FeasiblePoint => "Feasible point for square problem found.",
            Self::IterationLimit => "Maximum Number of Iterations Exceeded.",
            Self::RestorationFailed => "Restoration Failed!",
            Self::StepFailed => "Error in step computation!",
            Self::CpuTimeLimit => "Maximum CPU time exceeded.",
            Self::WallTimeLimit => "Maximum wallclock time exceeded.",
            Self::TooFewDegreesOfFreedom => "Problem has too few degrees of freedom.",
            Self::InvalidProblem => "Invalid problem definition.",
            Self::InvalidOption => "Invalid option encountered.",
            Self::InvalidNumber => "Invalid number in NLP function or derivative detected.",
            Self::Unrecoverable => "Some uncaught Ipopt exception encountered.",
            Self::ForeignException => "A callback threw an exception.",
            Self::OutOfMemory => "Not enough memory.",
            Self::InternalError => "Internal error in inexip.",
        })
    }
}

/// Counts and times of one solve.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Statistics {
    /// Steps taken, restoration included.
    pub iterations: usize,
    /// Steps taken in restoration.
    pub restoration_iterations: usize,
    /// Steps that came from a Krylov method.
    pub inexact_iterations: usize,
    /// Calls for the objective.
    pub objective_evaluations: usize,
    /// Calls for its gradient.
    pub gradient_evaluations: usize,
    /// Calls for the constraints.
    pub constraint_evaluations: usize,
    /// Calls for the Jacobian's entries.
    pub jacobian_evaluations: usize,
    /// Calls for the Hessian's entries.
    pub hessian_evaluations: usize,
    /// Calls for a product with the Jacobian, its transpose or the Hessian.
    pub product_evaluations: usize,
    /// Complete factorizations of the Newton matrix.
    pub factorizations: usize,
    /// Entries in the largest of those factors.
    pub factor_entries: usize,
    /// Times that a preconditioner was built or updated.
    pub preconditioner_setups: usize,
    /// Iterations of the Krylov methods.
    pub krylov_iterations: usize,
    /// Times that a multiple of the identity was added to the Hessian, or raised.
    pub hessian_modifications: usize,
    /// Switches from Algorithm 2 to Algorithm 4 of Curtis et al. (2012).
    pub algorithm4_switches: usize,
    /// Inexact steps accepted by termination tests 1, 2 and 3.
    pub termination_tests: [usize; 3],
    /// The largest relative residual of an accepted inexact step.
    pub largest_step_residual: f64,
    /// Times that the solver went on with other settings where it would have failed.
    pub recoveries: usize,
    /// Calls of the all-reduce in a distributed solve.
    pub reductions: usize,
    /// Times that a Krylov step was given up for the preconditioner's own.
    pub restarts: usize,
    /// Interior-point iterations in the subproblems of a sequential method.
    pub subproblem_iterations: usize,
    /// Seconds on the clock.
    pub wall_seconds: f64,
    /// Seconds of processor time, over all threads of the process.
    pub cpu_seconds: f64,
    /// Seconds in the caller's functions.
    pub callback_seconds: f64,
    /// Seconds in ordering, factorizing and solving with factors.
    pub factorization_seconds: f64,
    /// Seconds in building preconditioners.
    pub preconditioner_seconds: f64,
    /// Seconds in Krylov iterations.
    pub krylov_seconds: f64,
    /// The objective and the errors at the returned point, as the solver scaled them.
    pub(crate) scaled: Quality,
    /// The same on the caller's own problem.
    pub(crate) unscaled: Quality,
}

/// The rows of the log's summary.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Quality {
    pub objective: f64,
    pub dual_infeasibility: f64,
    pub constraint_violation: f64,
    pub bound_violation: f64,
    pub complementarity: f64,
    pub overall_error: f64,
}

impl Quality {
    pub const UNKNOWN: Self = Self {
        objective: f64::NAN,
        dual_infeasibility: f64::NAN,
        constraint_violation: f64::NAN,
        bound_violation: f64::NAN,
        complementarity: f64::NAN,
        overall_error: f64::NAN,
    };
}

/// An end of the solve, on its way up from wherever it was decided.
#[derive(Clone, Debug)]
pub(crate) struct Stop {
    pub status: Status,
    pub message: String,
}

impl Stop {
    pub fn new(status: Status, message: impl Into<String>) -> Self {
        Self { status, message: message.into() }
    }
}

/// The outcome of a solve that has no point to show.
impl From<Stop> for Solution {
    fn from(Stop { status, message }: Stop) -> Self {
        Self { status, message, point: None, statistics: Statistics::default() }
    }
}

impl From<Status> for Stop {
    fn from(status: Status) -> Self {
        Self::new(status, "")
    }
}

impl From<crate::linalg::Interrupt> for Stop {
    fn from(interrupt: crate::linalg::Interrupt) -> Self {
        use crate::linalg::Interrupt;
        match interrupt {
            Interrupt::WallTime => Status::WallTimeLimit.into(),
            Interrupt::CpuTime => Status::CpuTimeLimit.into(),
            // The status of the rank that left replaces this one.
            Interrupt::Parted => Status::InternalError.into(),
            Interrupt::Memory { bytes } => Self::new(
                Status::OutOfMemory,
                format!("{:.1} MB of memory are needed, and could not be allocated.", bytes as f64 / 1e6),
            ),
        }
    }
}
