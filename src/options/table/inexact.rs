//! Inexact steps.

topic! {
    inexact: InexactSettings, "Inexact steps";

    /// Whether steps come from a Krylov method (`yes`) or from a factorization (`no`). `auto` takes the one
    /// predicted to cost less.
    inexact_algorithm: InexactAlgorithm = InexactAlgorithm::Auto;
    /// The preconditioner of the Krylov method. `state` factorizes only the equations' matrix on the states.
    /// `constraint` factorizes the Newton matrix with a diagonal in place of the
    /// Hessian, and `schur` does so through its Schur complement. `augmented` factorizes the Hessian of an augmented
    /// Lagrangian. `quasi-newton` solves with a limited-memory matrix in place of the Hessian. `last-factor` factorizes
    /// the Newton matrix, and keeps the factor for as many steps as it serves.
    inexact_preconditioner: InexactPreconditioner = InexactPreconditioner::Auto;
    /// How the state solver inverts the PDE's own matrix. `multigrid` needs a symmetric definite one, and leaves any
    /// other to the factorization. `auto` takes it where a factor would be slower or very large.
    inexact_state_solver: InexactStateSolver = InexactStateSolver::Auto;
    /// The Krylov method. `auto` is `fgmres`, or `sqmr` without a preconditioner. `cg` needs `constraint`, `schur` or
    /// `augmented`, and `hestenes` needs `augmented`.
    inexact_krylov_method: InexactKrylovMethod = InexactKrylovMethod::Auto;
    /// The rows at which a multilevel preconditioner stops and factorizes; 0 leaves that to the method.
    inexact_coarse_size: usize = 0, in "[0,inf)", alias "pardiso_iter_coarse_size";
    /// Whether to depart from Curtis et al. (2012) where that is safer: the preconditioner's inertia triggers
    /// regularization, and residuals are scaled by the barrier's curvature.
    inexact_safeguards: bool = true;
    /// The relative residual that a step should reach before the termination tests are tried. Unless you set it, it
    /// grows up to 0.01 while Newton's method converges slowly.
    inexact_desired_pd_residual: f64 = 1e-3, in "(0,inf)";
    /// The Krylov iterations after which the tests are tried anyway.
    inexact_desired_pd_residual_iter: usize = 100, in "[0,inf)";
    /// The relative residual of the Newton part of the normal step.
    inexact_normal_tol: f64 = 1e-3, in "(0,inf)";
    /// The most Krylov iterations for the normal step.
    inexact_normal_max_iter: usize = 200, in "[0,inf)";
    /// When a step is split into a normal and a tangential part (Algorithm 4 of Curtis et al., 2012).
    inexact_step_decomposition: InexactStepDecomposition = InexactStepDecomposition::Adaptive;
    /// A step length below this turns the splitting on.
    inexact_decomposition_activate_tol: f64 = 1e-3, in "(0,1]";
    /// A step length above this turns it off again.
    inexact_decomposition_inactivate_tol: f64 = 1e-3, in "(0,1]";
    /// After a line search with more trials than this, the next step starts with a modified Hessian. With the
    /// safeguards, only if you set it.
    inexact_regularization_ls_count_trigger: usize = 1, in "[1,inf)";
    /// The ratio of the tangential to the normal part up to which a step needs no curvature.
    tcc_psi: f64 = 0.1, in "(0,inf)";
    /// The least curvature along the tangential part.
    tcc_theta: f64 = 1e-12, in "(0,inf)";
    /// The power of the barrier parameter that multiplies `tcc_theta`.
    tcc_theta_mu_exponent: f64 = 1.0, in "[0,inf)";
    /// The relative residual that termination tests 1 and 2 allow: the paper's κ.
    tt_kappa1: f64 = 0.01, in "(0,inf)";
    /// The factor by which new multipliers alone must reduce the dual residual in termination test 3: κ₃.
    tt_kappa2: f64 = 1e-3, in "(0,inf)";
    /// The ratio of primal to dual infeasibility below which termination test 3 applies: ε₃.
    tt_eps2: f64 = 1e-8, in "(0,inf)";
    /// The share of the normal step's progress that termination test 2 wants kept: ε₂.
    tt_eps3: f64 = 0.9, in "(0,inf)";
    /// The cap on the distances to bounds that scale the step.
    slack_scale_max: f64 = 1.0, in "(0,inf)";
    /// The size of the violation's gradient, relative to the violation, that certifies local infeasibility.
    local_inf_Ac_tol: f64 = 1e-8, in "(0,inf)";
    /// Whether the line search uses an interval of penalty parameters. Curtis and Nocedal (2008).
    flexible_penalty_function: bool = true;
    /// The first penalty parameter.
    nu_init: f64 = 1.0, in "(0,inf)";
    /// What is added to the penalty parameter when it must grow.
    nu_inc: f64 = 1e-4, in "(0,inf)";
    /// The first lower end of the interval of penalty parameters.
    nu_low_init: f64 = 1e-6, in "(0,inf)";
    /// The fraction of the possible increase that the lower end takes.
    nu_low_fact: f64 = 1e-4, in "(0,inf)";
    /// The share of the progress in feasibility that the model reduction must show.
    rho: f64 = 0.1, in "(0,1)";
    /// The most Krylov iterations with one preconditioner.
    pardiso_max_iter: usize = 1500, in "[1,inf)";
    /// The most times that the incomplete factorization is tightened for one step.
    pardiso_max_droptol_corrections: usize = 4, in "[1,inf)";
    /// The drop tolerance in the incomplete factor.
    pardiso_iter_dropping_factor: f64 = 0.01, in "(0,1)";
    /// The drop tolerance in its Schur complements.
    pardiso_iter_dropping_schur: f64 = 1e-3, in "(0,1)";
    /// The bound on the norm of the inverse factor, beyond which a pivot waits for the next level.
    pardiso_iter_inverse_norm_factor: f64 = 2.0, in "(1,inf)";
    /// The most levels of the incomplete factorization.
    pardiso_iter_max_levels: usize = 30, in "[1,inf)";
}

choices! {
    InexactAlgorithm { Auto = "auto", Yes = "yes", No = "no" };
    InexactPreconditioner {
        Auto = "auto",
        Multigrid = "multigrid",
        State = "state",
        Incomplete = "incomplete",
        Constraint = "constraint",
        Schur = "schur",
        SchurIncomplete = "schur-incomplete",
        Augmented = "augmented",
        AugmentedIncomplete = "augmented-incomplete",
        QuasiNewton = "quasi-newton",
        User = "user",
        None = "none",
        LastFactor = "last-factor",
    };
    InexactStateSolver { Auto = "auto", Factor = "factor", Multigrid = "multigrid" };
    InexactKrylovMethod { Auto = "auto", Sqmr = "sqmr", Fgmres = "fgmres", Cg = "cg", Hestenes = "hestenes" };
    InexactStepDecomposition {
        Always = "always",
        Adaptive = "adaptive",
        SwitchOnce = "switch-once",
        Never = "never",
    };
}
