//! Restoring feasibility.

topic! {
    restoration: RestorationSettings, "Restoring feasibility";

    /// Whether the solve begins in restoration.
    start_with_resto: bool = false;
    /// Whether restoration begins early, is left late, and has the last word, so that infeasibility is found sooner.
    expect_infeasible_problem: bool = false;
    /// The scaled violation below which that no longer applies.
    expect_infeasible_problem_ctol: f64 = 1e-3, in "[0,inf)";
    /// The multiplier above which restoration then begins.
    expect_infeasible_problem_ytol: f64 = 1e8, in "(0,inf)";
    /// The factor by which restoration must reduce the violation. Unless you set it, a square system stays in restoration
    /// until it is feasible.
    required_infeasibility_reduction: f64 = 0.9, in "[0,1)";
    /// The most restoration iterations in a row.
    max_resto_iter: usize = 3_000_000, in "[0,inf)";
    /// The weight of the violation in the restoration problem. Wächter and Biegler (2006), eq. (30).
    resto_penalty_parameter: f64 = 1000.0, in "(0,inf)";
    /// The weight of the distance from the point where restoration began.
    resto_proximity_weight: f64 = 1.0, in "[0,inf)";
    /// After restoration, the bound multipliers are reset to 1 if one exceeds this.
    bound_mult_reset_threshold: f64 = 1000.0, in "[0,inf)";
    /// After restoration, least-squares multipliers larger than this are replaced by zero.
    constr_mult_reset_threshold: f64 = 0.0, in "[0,inf)";
    /// The factor by which a soft restoration step must reduce the primal-dual error; 0 turns such steps off.
    soft_resto_pderror_reduction_factor: f64 = 0.9999, in "[0,inf)";
    /// The most soft restoration steps in a row.
    max_soft_resto_iters: usize = 10, in "[0,inf)";
}
