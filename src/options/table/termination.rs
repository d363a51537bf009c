//! When a solve ends.

topic! {
    termination: TerminationSettings, "When a solve ends";

    /// The solve succeeds once the scaled optimality error is below this, and the three unscaled tolerances
    /// hold too.
    tol: f64 = 1e-8, in "(0,inf)";
    /// The most iterations.
    max_iter: usize = 3000, in "[0,inf)";
    /// The most seconds on the clock.
    max_wall_time: f64 = 1e20, in "(0,inf)";
    /// The most seconds of processor time, over all threads of the process.
    max_cpu_time: f64 = 1e20, in "(0,inf)";
    /// The largest unscaled entry of the Lagrangian's gradient at a solution.
    dual_inf_tol: f64 = 1.0, in "(0,inf)";
    /// The largest unscaled constraint violation at a solution.
    constr_viol_tol: f64 = 1e-4, in "(0,inf)";
    /// The largest unscaled complementarity product at a solution.
    compl_inf_tol: f64 = 1e-4, in "(0,inf)";
    /// What `tol` is to a solution, for an acceptable point.
    acceptable_tol: f64 = 1e-6, in "(0,inf)";
    /// The solve ends after this many acceptable iterates in a row; 0 turns that off.
    acceptable_iter: usize = 15, in "[0,inf)";
    /// What `dual_inf_tol` is to a solution, for an acceptable point.
    acceptable_dual_inf_tol: f64 = 1e10, in "(0,inf)";
    /// What `constr_viol_tol` is to a solution, for an acceptable point.
    acceptable_constr_viol_tol: f64 = 0.01, in "(0,inf)";
    /// What `compl_inf_tol` is to a solution, for an acceptable point.
    acceptable_compl_inf_tol: f64 = 0.01, in "(0,inf)";
    /// The largest relative change of the objective in the step to an acceptable point.
    acceptable_obj_change_tol: f64 = 1e20, in "[0,inf)";
    /// The iterates count as diverging once a variable exceeds this in magnitude. Unless you set it, the objective must
    /// also have fallen along feasible points.
    diverging_iterates_tol: f64 = 1e20, in "(0,inf)";
    /// The barrier parameter at which to stop; complementarity is measured against it.
    mu_target: f64 = 0.0, in "[0,inf)";
    /// The mean multiplier above which the optimality error is scaled down. Wächter and Biegler (2006), eq.
    /// (5).
    s_max: f64 = 100.0, in "(0,inf)";
    /// Whether a solve that ends early returns the best feasible iterate seen, in place of the last.
    return_best_feasible: bool = false;
    /// Whether a point where the steps end or crawl with a modified Hessian is left along a direction of negative
    /// curvature, if that clearly lowers the objective.
    curvature_probe: bool = true;
    /// Whether the solver goes on with other settings where it would otherwise fail.
    recovery: bool = true;
}
