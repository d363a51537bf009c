//! Approximations of the Hessian.

topic! {
    hessian: HessianSettings, "Approximations of the Hessian";

    /// Where second derivatives come from: your callback, quasi-Newton updates, or differences of gradients. These give
    /// either the entries in the pattern of your structure call, or only products.
    hessian_approximation: HessianApproximation = HessianApproximation::Exact;
    /// The quasi-Newton formula. `bfgs` skips a step without curvature, and `damped-bfgs` changes it as Powell does.
    limited_memory_update_type: LimitedMemoryUpdateType = LimitedMemoryUpdateType::Bfgs;
    /// With `nonlinear-variables`, variables whose entry of the Lagrangian's gradient has never changed get next to
    /// no curvature.
    hessian_approximation_space: HessianApproximationSpace = HessianApproximationSpace::AllVariables;
    /// The steps that the approximation remembers.
    limited_memory_max_history: usize = 6, in "[0,inf)";
    /// The multiple of the identity under the updates: `scalar1` is s·y/s·s, `scalar2` is y·y/s·y, `scalar3`
    /// and `scalar4` are their arithmetic and geometric means.
    limited_memory_initialization: LimitedMemoryInitialization = LimitedMemoryInitialization::Scalar1;
    /// That multiple at the start, and always under `constant`.
    limited_memory_init_val: f64 = 1.0, in "(0,inf)";
    /// The largest such multiple.
    limited_memory_init_val_max: f64 = 1e8, in "(0,inf)";
    /// The smallest such multiple.
    limited_memory_init_val_min: f64 = 1e-8, in "(0,inf)";
    /// The skipped updates in a row after which the approximation starts afresh.
    limited_memory_max_skipping: usize = 2, in "[1,inf)";
}

choices! {
    HessianApproximation {
        Exact = "exact",
        LimitedMemory = "limited-memory",
        FiniteDifferenceValues = "finite-difference-values",
        FiniteDifferenceProducts = "finite-difference-products",
    };
    HessianApproximationSpace { NonlinearVariables = "nonlinear-variables", AllVariables = "all-variables" };
    LimitedMemoryUpdateType { Bfgs = "bfgs", DampedBfgs = "damped-bfgs", Sr1 = "sr1" };
    LimitedMemoryInitialization {
        Scalar1 = "scalar1",
        Scalar2 = "scalar2",
        Scalar3 = "scalar3",
        Scalar4 = "scalar4",
        Constant = "constant",
    };
}
