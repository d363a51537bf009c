//! The derivative test finds planted faults, and finite differences stand in for derivatives.

use inexip::Status;

use crate::chain::{Chain, Flaw};

/// The entries that the test marks, without their blanks.
fn marked(flaw: Flaw, test: &str, first_index: &str) -> Vec<String> {
    let options =
        [("derivative_test", test), ("derivative_test_first_index", first_index), ("max_iter", "0")];
    let (solution, log) = Chain { flaw, ..Chain::default() }.solve(&options);
    assert_eq!(solution.status, Status::IterationLimit);
    let entry = |line: &str| Some(line.strip_prefix('*')?.split_once('=')?.0.replace(' ', ""));
    let entries: Vec<_> = log.lines().filter_map(entry).collect();
    assert_eq!(entries.is_empty(), log.contains("No errors detected by derivative checker."), "{log}");
    entries
}

#[test]
fn the_test_marks_exactly_the_wrong_entries() {
    assert!(marked(Flaw::None, "second-order", "-2").is_empty());
    assert_eq!(marked(Flaw::Gradient, "second-order", "-2"), ["grad_f[2]"]);
    assert_eq!(marked(Flaw::MissingJacobianEntry, "first-order", "4"), ["jac_g[3,4]"]);
    assert_eq!(marked(Flaw::ConstraintHessian, "only-second-order", "7"), ["constr_hess[7][5,5]"]);
}

#[test]
fn the_test_skips_what_it_is_told_to() {
    assert!(marked(Flaw::Gradient, "only-second-order", "-2").is_empty());
    assert!(marked(Flaw::Gradient, "first-order", "3").is_empty());
    assert!(marked(Flaw::ConstraintHessian, "first-order", "-2").is_empty());
    assert!(marked(Flaw::ConstraintHessian, "second-order", "8").is_empty());
}

#[test]
fn differences_solve_without_first_derivatives_and_share_evaluations() {
    let mut chain = Chain { flaw: Flaw::NoDerivatives, ..Chain::default() };
    let options =
        ["gradient_approximation", "jacobian_approximation"].map(|name| (name, "finite-difference-values"));
    let (solution, log) = chain.solve(&options);
    assert_eq!(solution.status, Status::Solved, "{log}");
    assert!(solution.point.unwrap().x.iter().all(|x| (x - 1.0).abs() < 1e-6), "{log}");
    // The point itself, and two more for each of the two groups of columns.
    let statistics = solution.statistics;
    assert_eq!(
        chain.constraint_calls,
        statistics.constraint_evaluations + 5 * statistics.jacobian_evaluations
    );
}
