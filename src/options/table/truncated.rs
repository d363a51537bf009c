//! Conjugate-gradient and Hessian-vector steps.

topic! {
    truncated: TruncatedSettings, "Conjugate-gradient and Hessian-vector steps";

    /// What ends the Krylov method: the SMART tests, a small residual in a descent direction, or the edge of a trust
    /// region (Byrd and Omojokun).
    inexact_step: InexactStep = InexactStep::Smart;
    /// How small that residual must be. `relative` is `inexact_desired_pd_residual` times the right side, and less near
    /// a solution; `optimality-error` is a falling share of the optimality error; `eisenstat-walker` follows the
    /// progress of the last step.
    inexact_forcing: InexactForcing = InexactForcing::Relative;
    /// The factor in Eisenstat and Walker's rule.
    eisenstat_walker_gamma: f64 = 1.0, in "(0,1]";
    /// The exponent in that rule.
    eisenstat_walker_alpha: f64 = 1.5, in "(1,2]";
    /// The loosest relative residual of `optimality-error` and `eisenstat-walker`.
    inexact_forcing_max: f64 = 0.1, in "(0,1)";
    /// Under `inexact_step=residual`, the step is the preconditioner's own while the error of the barrier problem is
    /// above this.
    nk_switch_tol: f64 = 1e20, in "(0,inf)";
    /// The least entry of the diagonal that stands for the Hessian in `constraint` and `schur`.
    constraint_diagonal_min: f64 = 1.5e-8, in "(0,inf)";
    /// Those preconditioners eliminate an inequality whose slack exceeds this multiple of its multiplier.
    inactive_constraint_ratio: f64 = 1e20, in "(0,inf)";
    /// The least penalty on the constraints in the `augmented` preconditioner: Hestenes' χ.
    augmented_penalty_min: f64 = 1e7, in "(0,inf)";
    /// The largest such penalty.
    augmented_penalty_max: f64 = 1e8, in "(0,inf)";
}

choices! {
    InexactStep { Smart = "smart", Residual = "residual", TrustRegion = "trust-region" };
    InexactForcing {
        Relative = "relative",
        OptimalityError = "optimality-error",
        EisenstatWalker = "eisenstat-walker",
    };
}
