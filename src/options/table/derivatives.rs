//! Checking and approximating first derivatives.

topic! {
    derivatives: DerivativesSettings, "Checking and approximating first derivatives";

    /// Which derivatives are compared with finite differences before the solve.
    derivative_test: DerivativeTest = DerivativeTest::None;
    /// The first variable of the first-order test, and the first constraint of the second-order test, where
    /// -1 is the objective; -2 tests all.
    derivative_test_first_index: i32 = -2, in "[-2,inf)";
    /// The relative step of the test's differences.
    derivative_test_perturbation: f64 = 1e-8, in "(0,inf)";
    /// The relative error above which the test marks an entry.
    derivative_test_tol: f64 = 1e-4, in "(0,inf)";
    /// Whether the test prints correct entries too.
    derivative_test_print_all: bool = false;
    /// The largest distance, in each variable, between the start and the point of the test.
    point_perturbation_radius: f64 = 10.0, in "[0,inf)";
    /// Whether the objective's gradient comes from your callback or from finite differences.
    gradient_approximation: GradientApproximation = GradientApproximation::Exact;
    /// Whether the Jacobian's entries come from your callback or from finite differences. Its structure is
    /// always yours.
    jacobian_approximation: JacobianApproximation = JacobianApproximation::Exact;
    /// The relative step of those differences. They take three points, which suits a longer step than Ipopt's.
    findiff_perturbation: f64 = 1e-5, in "(0,inf)";
}

choices! {
    DerivativeTest {
        None = "none",
        FirstOrder = "first-order",
        SecondOrder = "second-order",
        OnlySecondOrder = "only-second-order",
    };
    GradientApproximation { Exact = "exact", FiniteDifferenceValues = "finite-difference-values" };
    JacobianApproximation { Exact = "exact", FiniteDifferenceValues = "finite-difference-values" };
}
