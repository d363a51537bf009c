//! How the problem is read and scaled.

topic! {
    model: ModelSettings, "How the problem is read and scaled";

    /// A lower bound at or below this is absent.
    nlp_lower_bound_inf: f64 = -1e19;
    /// An upper bound at or above this is absent.
    nlp_upper_bound_inf: f64 = 1e19;
    /// What becomes of a variable whose two bounds are equal.
    fixed_variable_treatment: FixedVariableTreatment = FixedVariableTreatment::MakeParameter;
    /// The relative distance by which the sides of inequalities are moved outwards. Unless you set it, a variable's bound
    /// moves only where it leaves no interior, and unseen by your functions.
    bound_relax_factor: f64 = 1e-8, in "[0,inf)";
    /// Whether the returned point is moved back inside bounds that were relaxed. The stopping test then counts what that
    /// does to the constraints.
    honor_original_bounds: bool = false;
    /// Whether the objective is linear, so that its gradient is asked for only once.
    grad_f_constant: bool = false;
    /// Whether all equality constraints are linear.
    jac_c_constant: bool = false;
    /// Whether all inequality constraints are linear.
    jac_d_constant: bool = false;
    /// Whether the problem is a quadratic program, so that the Hessian is asked for only once.
    hessian_constant: bool = false;
    /// Where the scaling comes from. `gradient-based` scales steep functions down. `equilibration-based` does the same,
    /// unless the problem's units are far from 1: then it also scales the variables, and faint functions and small
    /// integrals up.
    nlp_scaling_method: NlpScalingMethod = NlpScalingMethod::EquilibrationBased;
    /// A further factor on the objective. A negative one maximizes.
    obj_scaling_factor: f64 = 1.0;
    /// Gradient-based scaling brings larger gradients at the start down to this.
    nlp_scaling_max_gradient: f64 = 100.0, in "(0,inf)";
    /// The smallest factor that gradient-based scaling applies.
    nlp_scaling_min_value: f64 = 1e-8, in "[0,inf)";
    /// If positive, the objective's gradient at the start is scaled to exactly this size.
    nlp_scaling_obj_target_gradient: f64 = 0.0, in "[0,inf)";
    /// If positive, the constraints' gradients at the start are scaled to exactly this size.
    nlp_scaling_constr_target_gradient: f64 = 0.0, in "[0,inf)";
    /// Whether a problem with more equations than variables is solved, or refused with status -10.
    surplus_equalities: SurplusEqualities = SurplusEqualities::Solve;
    /// The constraints that may be violated at a price, in the ℓ1 elastic form. A solution still satisfies them.
    elastic_constraints: ElasticConstraints = ElasticConstraints::None;
    /// The first such price, also in the subproblems of Sℓ1QP and of moving asymptotes. It grows if need be.
    penalty_gamma: f64 = 1000.0, in "(0,inf)";
}

choices! {
    FixedVariableTreatment {
        MakeParameter = "make_parameter",
        MakeParameterNodual = "make_parameter_nodual",
        MakeConstraint = "make_constraint",
        RelaxBounds = "relax_bounds",
    };
    NlpScalingMethod {
        None = "none",
        UserScaling = "user-scaling",
        GradientBased = "gradient-based",
        EquilibrationBased = "equilibration-based",
    };
    ElasticConstraints { None = "none", Dense = "dense", All = "all" };
    SurplusEqualities { Solve = "solve", Refuse = "refuse" };
}
