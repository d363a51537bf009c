//! Every name in a checkpoint. The texts are the file's format, so none may change: see `docs/checkpoints.md`.

/// One step, or several with dots between, of the path that names a field.
#[derive(Clone, Copy)]
pub(crate) struct Key(pub(super) &'static str);

macro_rules! keys {
    ($($name:ident = $text:literal,)+) => {
        impl Key {
            $(pub const $name: Self = Self($text);)+
        }
    };
}

keys! {
    // The content of a part that may be absent.
    VALUE = "value",

    // The parts of a checkpoint.
    MODEL = "model", RECORDS = "records", HAS_TRIED_OTHERS = "has_tried_others", STATE = "state",
    ALGORITHM = "algorithm", PHASE = "phase", METHOD = "method", STATISTICS = "statistics", LINEAR = "linear",

    // The problem and its scaling.
    JACOBIAN_HAS_CHANGED = "jacobian_has_changed", RANKS = "ranks", VARIABLES = "variables",
    CONSTRAINTS = "constraints", BOUNDS = "bounds", HESSIAN = "hessian", PATTERN = "pattern",
    OBJECTIVE_SCALE = "objective_scale", VARIABLE_SCALES = "variable_scales",
    CONSTRAINT_SCALES = "constraint_scales",

    // The iterate.
    Z = "z", Y = "y", V = "v", GAPS = "gaps", OBJECTIVE = "objective", C = "c", LOG_GAPS = "log_gaps",
    LONE_GAPS = "lone_gaps", F = "f", G = "g", CURRENT = "current", MU = "mu", TAU = "tau",
    LAST_REGULARIZATION = "last_regularization", CORRECTION = "correction", PRICES = "prices",
    QUASI_NEWTON = "quasi_newton",

    // The quasi-Newton matrix.
    SKIPPED = "skipped", SIGMA = "sigma", PAIRS = "pairs", GRAM = "gram",

    // The parts of a phase.
    SEARCH = "search", TESTS = "tests", BARRIER = "barrier", FORCED_RETURNS = "forced_returns",
    STEPPER = "stepper",

    // Earlier iterates, their errors, and the counts.
    ITERATIONS = "iterations", RESTORATION_ITERATIONS = "restoration_iterations",
    INEXACT_ITERATIONS = "inexact_iterations", OBJECTIVE_EVALUATIONS = "objective_evaluations",
    GRADIENT_EVALUATIONS = "gradient_evaluations", CONSTRAINT_EVALUATIONS = "constraint_evaluations",
    JACOBIAN_EVALUATIONS = "jacobian_evaluations", HESSIAN_EVALUATIONS = "hessian_evaluations",
    PRODUCT_EVALUATIONS = "product_evaluations", FACTORIZATIONS = "factorizations",
    FACTOR_ENTRIES = "factor_entries", PRECONDITIONER_SETUPS = "preconditioner_setups",
    RECOVERIES = "recoveries", KRYLOV_ITERATIONS = "krylov_iterations",
    HESSIAN_MODIFICATIONS = "hessian_modifications", ALGORITHM4_SWITCHES = "algorithm4_switches",
    LARGEST_STEP_RESIDUAL = "largest_step_residual", RESTARTS = "restarts",
    SUBPROBLEM_ITERATIONS = "subproblem_iterations", DUAL_INFEASIBILITY = "dual_infeasibility",
    CONSTRAINT_VIOLATION = "constraint_violation", BOUND_VIOLATION = "bound_violation",
    COMPLEMENTARITY = "complementarity", OVERALL_ERROR = "overall_error",
    TERMINATION_TESTS = "termination_tests", SCALED = "scaled", UNSCALED = "unscaled", X = "x",
    MULTIPLIERS = "multipliers", LOWER_MULTIPLIERS = "lower_multipliers",
    UPPER_MULTIPLIERS = "upper_multipliers", LAGRANGIAN_GRADIENT = "lagrangian_gradient",
    ACCEPTABLE = "acceptable", BEST_FEASIBLE = "best_feasible",

    // The barrier rules and the stopping tests.
    IS_FREE = "is_free", LARGEST = "largest", FILTER = "filter", ERRORS = "errors", HAS_BEGUN = "has_begun",
    HAS_FINISHED = "has_finished", ADAPTIVE = "adaptive", ACCEPTABLE_IN_A_ROW = "acceptable_in_a_row",
    IS_ACCEPTABLE = "is_acceptable", PREVIOUS_OBJECTIVE = "previous_objective",

    // The globalizations.
    THETA_MAX = "theta_max", THETA_MIN = "theta_min", FILTER_BLOCKED = "filter_blocked",
    BLOCKED_ITERATIONS = "blocked_iterations", RESETS = "resets", WATCHDOG = "watchdog",
    SOFT_STEPS = "soft_steps", TINY_STEPS = "tiny_steps", IS_STUCK = "is_stuck", SHORT_STEPS = "short_steps",
    LOW = "low", HIGH = "high", PENALTY = "penalty", REGION_WEIGHT = "region_weight",
    SHORTENED_STEPS = "shortened_steps",

    // The linear solver.
    MAY_SWITCH = "may_switch", IS_CHOSEN = "is_chosen", BUDGET = "budget", DIRECT = "direct",
    IS_SEPARABLE = "is_separable", PRECONDITIONER = "preconditioner", THRESHOLD = "threshold", WASTE = "waste",
    WASTE_ALLOWANCE = "waste_allowance", ENTRIES = "entries", FACTORS = "factors", MATE = "mate",

    // The steps.
    FORCING = "forcing", REGION_STATE = "region.value", RADIUS = "radius", REGULARIZATION = "regularization",
    CURED_BY_DELTA_C = "cured_by_delta_c", PREVIOUS = "previous", HAS_RESET = "has_reset", SMART = "smart",
    TRUNCATED = "truncated", REGION = "region", OMEGA = "omega", IS_INCONSISTENT = "is_inconsistent",
    IS_FUTILE = "is_futile", IS_ON_BOUNDARY = "is_on_boundary", LAST = "last", IS_NEEDED = "is_needed",
    PREVIOUS_REFERENCE = "previous_reference", SPACE = "space", DECOMPOSES = "decomposes",
    FIRST_DELTA = "first_delta", LAST_MU = "last_mu", LAST_RIGHT_SIDE = "last_right_side",
    LAST_ITERATIONS = "last_iterations", HAS_TRIED_HARDER = "has_tried_harder", SMART_STATE = "smart.value",
    NORMAL = "normal", DAMPING = "damping", TRUNCATED_STATE = "truncated.value",

    // What files of release 0.1.0 lack.
    FIRST_OBJECTIVE = "first_objective", STRICTNESS = "strictness", IDLE_VETOES = "idle_vetoes", ESCAPES = "escapes",
    WIDENED = "widened", ROOM_SHARE = "room_share", EXTENSION = "extension", FAILED_HESSIANS = "failed_hessians", IS_LINEAR = "is_linear",
    OBJECTIVE_SWING = "objective_swing", WANDERING = "wandering", ALTERNATIVE = "alternative",
    WAS_FEASIBLE = "was_feasible", DAMPED_STEPS = "damped_steps", TINY_ERROR = "tiny_error", MARK = "mark",
    METRIC = "metric", WEIGHTS = "weights", BALANCE = "balance", TIGHTENINGS = "tightenings",

    // The sequential methods.
    TOLERANCE = "tolerance", OFFSETS = "offsets", LAST_STEP = "last_step", IS_CURVED = "is_curved",
    PENALTIES = "penalties", INNER = "inner", LAST_JACOBIAN = "last_jacobian", GAMMA = "gamma",
}

/// A file may hold the state of steps and globalizations that its solve did not use. Release 0.1.0 stored them all,
/// and a checksum of the Jacobian.
pub(super) fn may_be_unread(name: &str) -> bool {
    ["phase.search.", "phase.stepper.direct.", "model.jacobian_checksum"]
        .iter()
        .any(|part| name.starts_with(part))
}
