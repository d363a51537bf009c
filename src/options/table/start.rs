//! The starting point.

topic! {
    start: StartSettings, "The starting point";

    /// The least distance of the start from a bound, relative to the bound's size.
    bound_push: f64 = 0.01, in "(0,inf)";
    /// The cap on that distance, as a fraction of the range between two bounds.
    bound_frac: f64 = 0.01, in "(0,0.5]";
    /// `bound_push` for the slacks of inequalities; unless set, the same.
    slack_bound_push: f64 = 0.01, in "(0,inf)";
    /// `bound_frac` for the slacks of inequalities; unless set, the same.
    slack_bound_frac: f64 = 0.01, in "(0,0.5]";
    /// Least-squares multipliers larger than this are replaced by zero; 0 skips the estimate. Inexact steps skip it unless
    /// you set this.
    constr_mult_init_max: f64 = 1000.0, in "[0,inf)";
    /// The starting value of the bound multipliers.
    bound_mult_init_val: f64 = 1.0, in "(0,inf)";
    /// Whether bound multipliers start at that constant, or at `mu_init` over the distance to the bound.
    bound_mult_init_method: BoundMultInitMethod = BoundMultInitMethod::Constant;
    /// Whether a cold start is first moved to the nearest point that satisfies the linearized constraints.
    least_square_init_primal: bool = false;
    /// Whether the bound multipliers of a cold start are raised to the forces that least-squares multipliers leave.
    least_square_init_duals: bool = false;
    /// Whether the multipliers and slacks of a cold start are moved by a Newton step for no barrier, and then made
    /// positive again. It needs direct steps.
    start_affine_step: bool = false;
    /// The least bound multiplier after that step.
    start_affine_multiplier_min: f64 = 1.0, in "(0,inf)";
    /// Whether the multipliers that you pass in are used. The barrier parameter and the pushes then follow from the
    /// point's error, unless you set `mu_init` or one of the five pushes below.
    warm_start_init_point: bool = false;
    /// `bound_push` for a warm start. Unless set, it follows a `bound_push` that you set, as the next one does `bound_frac`.
    warm_start_bound_push: f64 = 1e-3, in "(0,inf)";
    /// `bound_frac` for a warm start.
    warm_start_bound_frac: f64 = 1e-3, in "(0,0.5]";
    /// `slack_bound_push` for a warm start, with the same default.
    warm_start_slack_bound_push: f64 = 1e-3, in "(0,inf)";
    /// `slack_bound_frac` for a warm start, with the same default.
    warm_start_slack_bound_frac: f64 = 1e-3, in "(0,0.5]";
    /// The least bound multiplier of a warm start.
    warm_start_mult_bound_push: f64 = 1e-3, in "(0,inf)";
    /// If positive, a warm start is centred for this barrier parameter, and begins with it.
    warm_start_target_mu: f64 = 0.0;
    /// The largest magnitude of a multiplier in a warm start.
    warm_start_mult_init_max: f64 = 1e6;
}

choices! {
    BoundMultInitMethod { Constant = "constant", MuBased = "mu-based" };
}
