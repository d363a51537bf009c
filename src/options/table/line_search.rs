//! The line search.

topic! {
    line_search: LineSearchSettings, "The line search";

    /// What judges a trial point. `residual` asks for a central point with a smaller optimality error, and leaves the
    /// step to the filter where there is none.
    line_search_method: LineSearchMethod = LineSearchMethod::Filter;
    /// The weight σ of the squared violation in the augmented Lagrangian.
    augmented_lagrangian_weight: f64 = 1.0, in "[0,inf)";
    /// What happens when a step is no descent direction for it: the step is replaced by the preconditioner's own, or
    /// the weight is raised.
    augmented_lagrangian_remedy: AugmentedLagrangianRemedy = AugmentedLagrangianRemedy::Restart;
    /// How bounds shorten a step in that line search: each slack and its multiplier by itself, the slacks apart from the
    /// variables, or all together. These are strategies 1 to 3 of Lukšan and Vlček.
    step_restriction: StepRestriction = StepRestriction::Common;
    /// The longest step in that line search, relative to the size of the variables plus one.
    step_size_max: f64 = 1e3, in "(0,inf)";
    /// Whether the two merit functions shorten a step by quadratic interpolation, not by `alpha_red_factor`.
    line_search_interpolation: bool = false;
    /// Under the penalty function, the most by which the primal and the dual step length may differ.
    step_length_ratio_max: f64 = 1e20, in "[1,inf)";
    /// The factor that shortens a rejected step.
    alpha_red_factor: f64 = 0.5, in "(0,1)";
    /// Whether the first trial point is always accepted.
    accept_every_trial_step: bool = false;
    /// A trial point is accepted after this many cuts; -1 turns that off.
    accept_after_max_steps: i32 = -1, in "[-1,inf)";
    /// The length of the step in the constraints' multipliers.
    alpha_for_y: AlphaForY = AlphaForY::Primal;
    /// The size of the primal step below which the two `-and-full` rules take the full step.
    alpha_for_y_tol: f64 = 10.0, in "[0,inf)";
    /// A step this small, relative to the variables, is taken without a line search.
    tiny_step_tol: f64 = 10.0 * f64::EPSILON, in "[0,inf)";
    /// Tiny steps end the solve only if the multipliers change by less than this.
    tiny_step_y_tol: f64 = 0.01, in "[0,inf)";
    /// The shortened steps in a row that start the watchdog; 0 turns it off.
    watchdog_shortened_iter_trigger: usize = 10, in "[0,inf)";
    /// The tentative steps that the watchdog takes before it goes back.
    watchdog_trial_iter_max: usize = 3, in "[1,inf)";
    /// The filter's ceiling on the violation, relative to that at the start. Wächter and Biegler (2006), eq.
    /// (21).
    theta_max_fact: f64 = 1e4, in "(0,inf)";
    /// The violation, relative to that at the start, below which a step may have to reduce the objective.
    theta_min_fact: f64 = 1e-4, in "(0,inf)";
    /// The fraction of the predicted decrease in the Armijo condition. Wächter and Biegler (2006), eq. (20).
    eta_phi: f64 = 1e-8, in "(0,0.5)";
    /// The factor on the violation in the switching condition. Wächter and Biegler (2006), eq. (19).
    delta: f64 = 1.0, in "(0,inf)";
    /// The exponent of the predicted decrease in the switching condition.
    s_phi: f64 = 2.3, in "(1,inf)";
    /// The exponent of the violation in the switching condition.
    s_theta: f64 = 1.1, in "(1,inf)";
    /// The filter's margin on the barrier objective. Wächter and Biegler (2006), eq. (18).
    gamma_phi: f64 = 1e-8, in "(0,1)";
    /// The filter's margin on the violation, in the same equation.
    gamma_theta: f64 = 1e-5, in "(0,1)";
    /// The safety factor on the shortest step before restoration. Wächter and Biegler (2006), eq. (23).
    alpha_min_frac: f64 = 0.05, in "(0,1)";
    /// The most second-order corrections in one iteration.
    max_soc: usize = 4, in "[0,inf)";
    /// The factor by which a correction must reduce the violation for another to follow.
    kappa_soc: f64 = 0.99, in "(0,inf)";
    /// A trial point is rejected if the barrier objective grows by this many orders of magnitude.
    obj_max_inc: f64 = 5.0, in "(1,inf)";
    /// The most times that a blocking filter is emptied.
    max_filter_resets: usize = 5, in "[0,inf)";
    /// The iterations in a row in which the filter must block before it is emptied.
    filter_reset_trigger: usize = 5, in "[1,inf)";
    /// The norm of the violation in the line search.
    constraint_violation_norm_type: ConstraintViolationNormType = ConstraintViolationNormType::One;
    /// Whether the constraints' multipliers are replaced by least-squares estimates near feasibility.
    recalc_y: bool = false;
    /// The violation below which that is done.
    recalc_y_feas_tol: f64 = 1e-6, in "(0,inf)";
}

choices! {
    LineSearchMethod {
        Filter = "filter",
        Penalty = "penalty",
        AugmentedLagrangian = "augmented-lagrangian",
        Residual = "residual",
    } ignoring "cg-penalty";
    AugmentedLagrangianRemedy { Restart = "restart", Weight = "weight" };
    StepRestriction { Individual = "individual", Separate = "separate", Common = "common" };
    AlphaForY {
        Primal = "primal",
        BoundMult = "bound-mult",
        Min = "min",
        Max = "max",
        Full = "full",
        MinDualInfeas = "min-dual-infeas",
        SaferMinDualInfeas = "safer-min-dual-infeas",
        PrimalAndFull = "primal-and-full",
        DualAndFull = "dual-and-full",
    } ignoring "acceptor";
    ConstraintViolationNormType { One = "1-norm", Two = "2-norm", Max = "max-norm" };
}
