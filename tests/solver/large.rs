//! A 3-D control problem: both kinds of step, the choice between them, and threads.

use inexip::{Solution, Status};

use crate::poisson::Poisson;

const STATES: &str = "inexact_algorithm=yes inexact_preconditioner=state";

#[track_caller]
fn solved(problem: &mut Poisson, settings: &str) -> Solution {
    let solution = problem.solve(settings);
    assert_eq!(solution.status, Status::Solved, "{settings}: {}", solution.message);
    assert!(problem.error(solution.point.as_ref().unwrap()) < 1e-7, "{settings}");
    solution
}

#[track_caller]
fn assert_same_objective(a: &Solution, b: &Solution) {
    let [a, b] = [a, b].map(|solution| solution.point.as_ref().unwrap().objective);
    assert!((a - b).abs() < 1e-5 * a, "{a} and {b}");
}

#[test]
fn inexact_steps_really_are_inexact_and_reach_the_same_optimum() {
    let mut problem = Poisson::new(10);
    let direct = solved(&mut problem, "inexact_algorithm=no");
    for settings in ["preset=smart inexact_coarse_size=100", "inexact_algorithm=yes"] {
        let inexact = solved(&mut problem, settings);
        assert_same_objective(&direct, &inexact);
        let statistics = inexact.statistics;
        assert!((1e-5..=1e-2).contains(&statistics.largest_step_residual), "{settings}: {statistics:?}");
        assert_eq!(statistics.termination_tests.iter().sum::<usize>(), statistics.iterations);
        assert_eq!(statistics.factorizations, 0);
    }
}

#[test]
fn auto_factorizes_a_small_grid_and_iterates_on_a_large_one() {
    assert_eq!(solved(&mut Poisson::new(6), "").statistics.krylov_iterations, 0);
    let statistics = solved(&mut Poisson::new(28), "").statistics;
    assert_eq!(statistics.factorizations, 0);
    assert!(
        statistics.iterations <= 25 && statistics.krylov_iterations <= 15 * statistics.iterations,
        "{statistics:?}"
    );
}

#[test]
fn auto_takes_the_state_solver_unless_the_states_have_bounds() {
    for (mut problem, best) in
        [(Poisson::new(18).with_free_states(), "state"), (Poisson::new(18), "multigrid")]
    {
        let chosen = solved(&mut problem, "inexact_algorithm=yes");
        let named = solved(&mut problem, &format!("inexact_algorithm=yes inexact_preconditioner={best}"));
        assert!(chosen.point == named.point, "{best}");
    }
}

#[test]
fn the_state_solver_s_multigrid_does_as_well_as_its_factor_in_less_memory() {
    let [factor, cycle] = ["factor", "multigrid"].map(|way| {
        let settings =
            format!("inexact_algorithm=yes inexact_preconditioner=state inexact_state_solver={way}");
        solved(&mut Poisson::new(18).with_free_states(), &settings)
    });
    assert_same_objective(&factor, &cycle);
    let (factor, cycle) = (factor.statistics, cycle.statistics);
    assert!(cycle.krylov_iterations <= 2 * factor.krylov_iterations, "{cycle:?} beside {factor:?}");
    assert!(2 * cycle.factor_entries < factor.factor_entries, "{cycle:?} beside {factor:?}");
}

#[test]
fn auto_goes_over_to_the_factorization_when_krylov_steps_stall() {
    let statistics = solved(&mut Poisson::new(22), "pardiso_max_iter=1 tol=1e-8").statistics;
    assert!(statistics.krylov_iterations > 0 && statistics.factorizations > 0, "{statistics:?}");
}

#[test]
fn the_last_factor_serves_several_steps() {
    let mut problem = Poisson::new(10);
    let kept = solved(&mut problem, "inexact_algorithm=yes inexact_preconditioner=last-factor");
    assert_same_objective(&solved(&mut problem, "inexact_algorithm=no"), &kept);
    let statistics = kept.statistics;
    assert!((1..statistics.iterations).contains(&statistics.factorizations), "{statistics:?}");
    assert!(statistics.krylov_iterations <= 6 * statistics.iterations, "{statistics:?}");
}

#[test]
fn the_number_of_threads_changes_no_bit() {
    for (side, settings) in [(16, "inexact_algorithm=no"), (24, "inexact_algorithm=yes"), (22, STATES)] {
        let [one, two, eight] = [1, 2, 8]
            .map(|threads| solved(&mut Poisson::new(side), &format!("{settings} threads={threads}")).point);
        assert!(one == two && one == eight, "{settings}");
    }
}

#[test]
fn the_caller_s_preconditioner_speeds_up_a_matrix_free_solve() {
    let mut problem = Poisson::new(6);
    let direct = solved(&mut problem, "");
    (problem.is_matrix_free, problem.is_preconditioned) = (true, true);
    let (own, none) = (solved(&mut problem, ""), solved(&mut problem, "inexact_preconditioner=none"));
    assert_same_objective(&direct, &own);
    assert_same_objective(&direct, &solved(&mut problem, "nlp_scaling_max_gradient=0.01"));
    assert_eq!(own.statistics.jacobian_evaluations + own.statistics.hessian_evaluations, 0);
    assert!(5 * own.statistics.krylov_iterations < none.statistics.krylov_iterations);
}

#[test]
fn the_state_solver_reaches_the_optimum_with_a_far_smaller_factor() {
    let mut problem = Poisson::new(10);
    let direct = solved(&mut problem, "inexact_algorithm=no");
    let state = solved(&mut problem, "inexact_algorithm=yes inexact_preconditioner=state");
    assert_same_objective(&direct, &state);
    assert!(
        state.statistics.factorizations == 0
            && 3 * state.statistics.factor_entries < direct.statistics.factor_entries
    );
}
