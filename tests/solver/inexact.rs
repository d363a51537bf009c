//! The SMART steps, on problems built to reach each of their branches.

use inexip::{Statistics, Status};

use crate::jet::sum;
use crate::small::{HS071_SOLUTION, Small, assert_near, counterexample, hs071};

fn statistics(problem: &mut Small, settings: &str) -> Statistics {
    problem.optimum(settings);
    problem.solve(settings).statistics
}

#[test]
fn hs071_is_solved_under_every_variant() {
    for settings in [
        "preset=smart",
        "preset=smart inexact_coarse_size=1",
        "preset=smart inexact_step_decomposition=always",
        "preset=smart flexible_penalty_function=no",
        "inexact_algorithm=yes",
        "inexact_algorithm=yes inexact_preconditioner=none",
        "inexact_algorithm=yes inexact_preconditioner=multigrid",
        "inexact_algorithm=yes line_search_method=filter",
        "inexact_algorithm=yes line_search_method=penalty",
        "inexact_algorithm=yes mu_strategy=adaptive",
        "inexact_algorithm=yes hessian_approximation=limited-memory",
        "hessian_approximation=finite-difference-products",
    ] {
        let mut problem = hs071();
        assert_near(&problem.optimum(settings).x, &HS071_SOLUTION, 1e-6);
        let statistics = problem.solve(settings).statistics;
        assert_eq!(
            (statistics.factorizations, statistics.inexact_iterations),
            (0, statistics.iterations),
            "{settings}"
        );
    }
}

#[test]
fn algorithm_4_solves_the_counterexample_where_algorithm_2_stalls() {
    let mut problem = counterexample();
    assert_near(&problem.optimum("preset=smart").x, &[1.0, 0.0, 0.5], 1e-6);
    let switching = problem.solve("preset=smart").statistics;
    assert!(switching.algorithm4_switches > 0 && switching.iterations <= 30, "{switching:?}");
    assert_eq!(switching.restoration_iterations, 0);

    let alone = problem.solve("preset=smart inexact_step_decomposition=never max_iter=200");
    assert_ne!(alone.status, Status::Solved);
    assert!(
        alone.point.unwrap().x[0] < -1.0 && problem.step_lengths.iter().skip(1).any(|&length| length < 1e-6)
    );
}

const FORMS: [&str; 2] =
    ["preset=smart inexact_step_decomposition=never", "preset=smart inexact_step_decomposition=always"];

#[test]
fn test_1_accepts_a_step_that_lowers_the_objective_along_the_constraint() {
    let mut problem = Small::new(&[4.0, -2.0], |x| vec![x[0].square() + x[1].square(), &x[0] + &x[1] - 2.0]);
    for settings in FORMS {
        assert_eq!(statistics(&mut problem, settings).termination_tests, [1, 0, 0], "{settings}");
    }
}

#[test]
fn test_2_accepts_a_step_that_buys_feasibility_with_objective() {
    let mut problem =
        Small::new(&[0.0, 0.0], |x| vec![(&x[0] - &x[1]).square() + &x[0] + &x[1], &x[0] + &x[1] - 2.0]);
    for settings in FORMS {
        assert_eq!(statistics(&mut problem, settings).termination_tests[..2], [0, 1], "{settings}");
    }
}

/// At the solution with wrong multipliers, what is left of the primal step is the Krylov method's error.
#[test]
fn test_3_accepts_new_multipliers_at_an_optimal_point() {
    let mut problem = Small::new(&[1.0; 12], |x| {
        let differences = (0..8).map(|i| (&x[i] - 1.0) * (2.0 + i as f64) - &x[i + 1] + 1.0);
        let objective = sum(differences.clone()) - sum(x[..8].iter().map(|x| (x - 1.0).square()))
            + sum(x[8..].iter().map(|x| (x - 1.0).square()));
        [objective].into_iter().chain(differences).collect()
    });
    for settings in FORMS {
        let found = statistics(&mut problem, &format!("{settings} inexact_preconditioner=none"));
        assert!(found.termination_tests[2] > 0, "{settings}: {found:?}");
        let (first, _) = &problem.iterates[1];
        assert_eq!(first.x, [1.0; 12]);
        assert_near(&first.multipliers, &[-1.0; 8], 1e-2);
    }
}

#[test]
fn negative_curvature_inside_the_krylov_loop_modifies_the_hessian() {
    let mut problem = Small::new(&[0.1, 0.1], |x| vec![(x[0].square() - 1.0).square(), &x[0] - &x[1]]);
    for settings in FORMS {
        let first = problem.solve(&format!("{settings} max_iter=1")).statistics;
        assert!(first.hessian_modifications > 0 && first.krylov_iterations > 1, "{settings}: {first:?}");
        assert_near(&problem.optimum(settings).x, &[1.0, 1.0], 1e-7);
    }
}

#[test]
fn products_may_stand_in_for_either_matrix() {
    for products in [(true, true), (true, false), (false, true)] {
        for first_upper in [5.0, 1.0] {
            let mut problem = hs071().bounds(&[1.0; 4], &[first_upper, 5.0, 5.0, 5.0]);
            problem.products = products;
            for settings in [
                "",
                "hessian_approximation=limited-memory",
                "hessian_approximation=finite-difference-products",
            ] {
                assert_near(&problem.optimum(settings).x, &HS071_SOLUTION, 1e-6);
                let asked = |name| problem.calls.iter().any(|call| call.0 == name);
                assert!(!(products.0 && asked("eval_jac_g") || products.1 && asked("eval_h")));
            }
        }
    }
}

#[test]
fn a_mode_that_needs_a_missing_matrix_is_refused() {
    let mut problem = hs071();
    problem.products = (true, true);
    for settings in [
        "inexact_algorithm=no",
        "inexact_preconditioner=multigrid",
        "inexact_preconditioner=incomplete",
        "inexact_preconditioner=user",
    ] {
        let solution = problem.solve(settings);
        assert_eq!((solution.status, solution.point), (Status::InvalidOption, None));
        assert!(solution.message.starts_with(settings), "{}", solution.message);
    }
}
