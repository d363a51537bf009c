//! Direct steps: refinement and regularization.

topic! {
    step: StepSettings, "Direct steps: refinement and regularization";

    /// The fewest steps of iterative refinement in a solve with the factors, unless the residual is only rounding.
    /// Unless you set it, none is taken where the residual is a tenth of `residual_ratio_max`.
    min_refinement_steps: usize = 1, in "[0,inf)";
    /// The most steps of iterative refinement.
    max_refinement_steps: usize = 10, in "[0,inf)";
    /// The relative residual at which refinement stops.
    residual_ratio_max: f64 = 1e-10, in "(0,inf)";
    /// The relative residual above which the matrix counts as singular when refinement fails.
    residual_ratio_singular: f64 = 1e-5, in "(0,inf)";
    /// Refinement stops when a step does not reduce the residual by this factor.
    residual_improvement_factor: f64 = 0.999999999, in "(0,inf)";
    /// The largest multiple of the identity added to the Hessian. Wächter and Biegler (2006), Algorithm IC.
    max_hessian_perturbation: f64 = 1e20, in "(0,inf)";
    /// The smallest such multiple, apart from zero.
    min_hessian_perturbation: f64 = 1e-20, in "[0,inf)";
    /// The first such multiple that is tried.
    first_hessian_perturbation: f64 = 1e-4, in "(0,inf)";
    /// The factor by which the multiple grows, the first time that one is needed.
    perturb_inc_fact_first: f64 = 100.0, in "(1,inf)";
    /// The factor by which it grows later.
    perturb_inc_fact: f64 = 8.0, in "(1,inf)";
    /// The factor on the last successful multiple that gives the next first try.
    perturb_dec_fact: f64 = 1.0 / 3.0, in "(0,1)";
    /// The size of the diagonal that regularizes dependent constraints.
    jacobian_regularization_value: f64 = 1e-8, in "[0,inf)";
    /// The power of the barrier parameter in that diagonal.
    jacobian_regularization_exponent: f64 = 0.25, in "[0,inf)";
    /// Whether the constraints are regularized at every iteration.
    perturb_always_cd: bool = false;
    /// Whether a Newton matrix with a diagonal or limited-memory Hessian, a few dense constraints and small independent
    /// blocks of others is solved block by block. `auto` does so for large quasi-Newton problems.
    block_elimination: BlockElimination = BlockElimination::Auto;
}

choices! {
    BlockElimination { Auto = "auto", Yes = "yes", No = "no" };
}
