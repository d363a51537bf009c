//! The barrier parameter.

topic! {
    barrier: BarrierSettings, "The barrier parameter";

    /// Whether the parameter falls only when a barrier problem is solved, or is chosen anew at every
    /// iteration. `preset=ipopt` makes it `adaptive` under `limited-memory`.
    mu_strategy: MuStrategy = MuStrategy::Monotone;
    /// How the adaptive strategy chooses the parameter. Nocedal, Wächter and Waltz (2009). `probing` is Mehrotra's
    /// rule, and `predictor-corrector` adds his corrector. `loqo` is the rule of Vanderbei and Shanno.
    /// `complementarity-fraction` applies the monotone decrease to the mean complementarity.
    mu_oracle: MuOracle = MuOracle::QualityFunction;
    /// The first barrier parameter of the monotone strategy.
    mu_init: f64 = 0.1, in "(0,inf)";
    /// The smallest parameter that the adaptive strategy chooses.
    mu_min: f64 = 1e-11, in "(0,inf)";
    /// The largest parameter that the adaptive strategy chooses.
    mu_max: f64 = 1e5, in "(0,inf)";
    /// Unless `mu_max` is set, it is this multiple of the mean complementarity at the start.
    mu_max_fact: f64 = 1000.0, in "(0,inf)";
    /// A barrier problem is solved once its error is below this multiple of the parameter. With
    /// `hessian_approximation=limited-memory` and no preset, the default is 100.
    barrier_tol_factor: f64 = 10.0, in "(0,inf)";
    /// The factor of the monotone decrease. Wächter and Biegler (2006), eq. (7).
    mu_linear_decrease_factor: f64 = 0.2, in "(0,1)";
    /// The exponent of the monotone decrease, in the same equation.
    mu_superlinear_decrease_power: f64 = 1.5, in "(1,2)";
    /// Whether the parameter may fall several times without a step between.
    mu_allow_fast_monotone_decrease: bool = true;
    /// Whether the monotone strategy lets the parameter fall further when a probing step shows that this is safe.
    mu_look_ahead: bool = true;
    /// The least fraction of the distance to a bound that a blocked step covers. Wächter and Biegler (2006),
    /// eq. (8).
    tau_min: f64 = 0.99, in "(0,1)";
    /// The weight of the linear term that damps variables with only one bound.
    kappa_d: f64 = 1e-5, in "[0,inf)";
    /// The factor by which a bound multiplier may differ from its primal estimate. Wächter and Biegler
    /// (2006), eq. (16).
    kappa_sigma: f64 = 1e10, in "(0,inf)";
    /// The measure of progress without which the adaptive strategy turns monotone.
    adaptive_mu_globalization: AdaptiveMuGlobalization = AdaptiveMuGlobalization::ObjConstrFilter;
    /// The iterations within which `kkt-error` wants progress.
    adaptive_mu_kkterror_red_iters: usize = 4, in "[0,inf)";
    /// The factor by which `kkt-error` wants the error to fall.
    adaptive_mu_kkterror_red_fact: f64 = 0.9999, in "(0,1)";
    /// On turning monotone, the parameter is this multiple of the mean complementarity.
    adaptive_mu_monotone_init_factor: f64 = 0.8, in "(0,inf)";
    /// The margin of `obj-constr-filter`, as a multiple of the optimality error.
    filter_margin_fact: f64 = 1e-5, in "(0,1)";
    /// The cap on the error in that margin.
    filter_max_margin: f64 = 1.0, in "(0,inf)";
    /// The smallest centering parameter that the quality function tries.
    sigma_min: f64 = 1e-6, in "[0,inf)";
    /// The largest centering parameter that the quality function tries.
    sigma_max: f64 = 100.0, in "(0,inf)";
    /// The most golden-section steps in minimizing the quality function.
    quality_function_max_section_steps: usize = 8, in "[0,inf)";
    /// The relative width at which that search stops.
    quality_function_section_sigma_tol: f64 = 0.01, in "[0,1)";
    /// Whether to take Mehrotra's predictor-corrector steps without a line search. It suits linear and convex
    /// quadratic programs.
    mehrotra_algorithm: bool = false;
}

choices! {
    MuStrategy { Monotone = "monotone", Adaptive = "adaptive" };
    MuOracle {
        Probing = "probing",
        PredictorCorrector = "predictor-corrector",
        Loqo = "loqo",
        QualityFunction = "quality-function",
        ComplementarityFraction = "complementarity-fraction",
    };
    AdaptiveMuGlobalization {
        KktError = "kkt-error",
        ObjConstrFilter = "obj-constr-filter",
        NeverMonotoneMode = "never-monotone-mode",
    };
}
