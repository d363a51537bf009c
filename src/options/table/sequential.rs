//! Sℓ1QP and the method of moving asymptotes.

topic! {
    sequential: SequentialSettings, "Sℓ1QP and the method of moving asymptotes";

    /// The first radius of a trust region. Under `inexact_step=trust-region`, unless you set it, the first Newton
    /// step is tried whole.
    tr_init_size: f64 = 0.1, in "(0,inf)";
    /// The largest radius.
    tr_max_size: f64 = 1e10, in "(0,inf)";
    /// The share of the predicted reduction that a step must achieve.
    tr_eta: f64 = 1e-4, in "(0,0.25]";
    /// What judges a step of Sℓ1QP: the ℓ1 penalty function, or a filter.
    tr_accept_step_strategy: TrAcceptStepStrategy = TrAcceptStepStrategy::Penalty;
    /// Whether a step that is rejected for its violation gets a second-order correction.
    tr_use_soc: bool = true;
    /// Whether the penalties are steered: raised while steps gain too little feasibility, and lowered towards the
    /// multipliers at feasible points.
    tr_adaptive_gamma_update: bool = true;
    /// The first distance of the asymptotes, as a share of a variable's range.
    mma_init_asymptote_offset: f64 = 0.5, in "(0,inf)";
    /// The least such distance.
    mma_min_asymptote_offset: f64 = 1e-8, in "(0,inf)";
    /// The largest such distance.
    mma_max_asymptote_offset: f64 = 10.0, in "(0,inf)";
    /// The factor on the distance when a variable oscillates. Svanberg has 0.7.
    mma_asymptote_contract: f64 = 0.85, in "(0,1)";
    /// The factor when it keeps its direction. Svanberg has 1.2.
    mma_asymptote_relax: f64 = 1.05, in "[1,inf)";
    /// The longest step, as a share of a variable's range.
    mma_move_limit: f64 = 0.2, in "(0,inf)";
    /// The share of the last step that is carried into the next. Svanberg's method has 0.
    mma_momentum: f64 = 0.7, in "[0,1)";
    /// Whether all constraints are linearized in the subproblem. Equations and two-sided ones always are.
    mma_use_constraint_linearization: bool = false;
}

choices! {
    TrAcceptStepStrategy { Penalty = "penalty", Filter = "filter" };
}
