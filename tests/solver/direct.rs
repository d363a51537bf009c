//! The direct method and its options.

use inexip::{Scaling, Start, Status};

use crate::jet::{Jet, sum};
use crate::small::{HS071_SOLUTION, INF, Small, assert_near, counterexample, hs071, maratos, rosenbrock};

#[test]
fn hs071_is_solved_under_every_variant() {
    for settings in [
        "",
        "preset=ipopt",
        "mu_strategy=monotone",
        "mu_strategy=adaptive",
        "mu_strategy=adaptive mu_oracle=loqo",
        "mu_strategy=adaptive mu_oracle=probing adaptive_mu_globalization=kkt-error",
        "hessian_approximation=limited-memory",
        "hessian_approximation=limited-memory limited_memory_update_type=sr1",
        "hessian_approximation=limited-memory limited_memory_initialization=scalar2 recalc_y=yes",
        "line_search_method=penalty",
        "alpha_for_y=min-dual-infeas",
        "alpha_for_y=safer-min-dual-infeas",
        "alpha_for_y=bound-mult bound_mult_init_method=mu-based",
        "start_with_resto=yes",
        "nlp_scaling_method=none constraint_violation_norm_type=max-norm",
        "nlp_scaling_obj_target_gradient=1 nlp_scaling_constr_target_gradient=3",
        "perturb_always_cd=yes",
    ] {
        assert_near(&hs071().optimum(settings).x, &HS071_SOLUTION, 1e-6);
    }
}

#[test]
fn hs071_takes_newton_s_few_iterations() {
    let statistics = hs071().solve("").statistics;
    assert!(statistics.iterations <= 9, "{statistics:?}");
    assert_eq!(statistics.hessian_evaluations, statistics.iterations);
    assert_eq!(statistics.krylov_iterations, 0);
}

#[test]
fn negative_curvature_is_corrected_so_a_maximum_is_left() {
    let mut problem = Small::new(&[0.1, 0.0], |x| vec![(x[0].square() - 1.0).square() + x[1].square()]);
    assert_near(&problem.optimum("").x, &[1.0, 0.0], 1e-8);
    assert!(problem.solve("").statistics.hessian_modifications > 0);
}

#[test]
fn second_order_corrections_keep_full_steps() {
    let mut problem = maratos(2.0, 0.2);
    assert_near(&problem.optimum("").x, &[1.0, 0.0], 1e-8);
    assert!(problem.step_lengths[1..].iter().all(|&length| length == 1.0));
    problem.optimum("max_soc=0");
    assert!(problem.step_lengths[1] < 1.0);
}

#[test]
fn the_watchdog_ends_a_run_of_shortened_steps() {
    let mut problem = maratos(1000.0, 0.5);
    let without = problem.solve("max_soc=0 watchdog_shortened_iter_trigger=0");
    let with = problem.solve("max_soc=0 watchdog_shortened_iter_trigger=1");
    assert_eq!((with.status, without.status), (Status::Solved, Status::Solved));
    assert!(2 * with.statistics.iterations < without.statistics.iterations);
}

/// The counterexample's violation has a local minimum in the 1-norm, which restoration finds, but none in the 2-norm.
#[test]
fn recovery_solves_the_counterexample() {
    let mut problem = counterexample();
    assert_eq!(problem.solve("recovery=no").status, Status::Infeasible);
    assert_near(&problem.optimum("").x, &[1.0, 0.0, 0.5], 1e-6);
    assert!(problem.solve("").statistics.recoveries > 0);
}

/// A variant of the counterexample without that minimum.
#[test]
fn restoration_finds_a_way_where_the_line_search_fails() {
    let mut problem = Small::new(&[-2.0, 1.0, 1.0], |x| {
        vec![x[0].clone(), x[0].square() * 0.2 - &x[1] - 0.2, &x[0] - &x[2] - 2.0]
    })
    .bounds(&[-INF, 0.0, 0.0], &[INF; 3]);
    assert_near(&problem.optimum("recovery=no").x, &[2.0, 0.6, 0.0], 1e-6);
    assert!(problem.iterates.iter().any(|&(_, restoration)| restoration));
}

#[test]
fn a_square_system_leaves_a_restoration_that_crawls() {
    // The equation is defined only near the farthest point so far, so the root is over 300 steps away.
    let reached = std::cell::Cell::new(0f64);
    let mut problem = Small::new(&[0.0], move |x| {
        let is_near = x[0].value <= reached.get() + 0.01;
        reached.set(if is_near { reached.get().max(x[0].value) } else { reached.get() });
        vec![&x[0] * 0.0, &x[0] - if is_near { 3.0 } else { f64::NAN }]
    });
    assert_near(&problem.optimum("start_with_resto=yes recovery=no").x, &[3.0], 1e-8);
    let first_stay = problem.iterates[1..].iter().take_while(|&&(_, restoration)| restoration).count();
    assert!((190..=210).contains(&first_stay), "{first_stay}");
}

#[test]
fn constraints_that_leave_no_interior_are_solved() {
    let mut problem = Small::new(&[1.0; 3], |x| vec![(&x[2] - 2.0).square() - &x[0], &x[0] + &x[1]])
        .bounds(&[0.0; 3], &[INF; 3]);
    let solution = problem.solve("recovery=no");
    assert_eq!(solution.status, Status::Solved);
    assert_near(&solution.point.unwrap().x, &[0.0, 0.0, 2.0], 1e-8);
    assert!(problem.calls.iter().all(|(_, x)| x[0] >= 0.0 && x[1] >= 0.0));
}

#[test]
fn a_fixed_variable_gets_its_multiplier_under_every_treatment() {
    let fixed = || hs071().bounds(&[1.0; 4], &[1.0, 5.0, 5.0, 5.0]);
    let expected = hs071().optimum("").lower_multipliers[0];
    for treatment in ["make_parameter", "make_constraint", "relax_bounds"] {
        let point = fixed().optimum(&format!("fixed_variable_treatment={treatment}"));
        assert_near(&[point.lower_multipliers[0] - point.upper_multipliers[0]], &[expected], 1e-6);
    }
    let point = fixed().solve("fixed_variable_treatment=make_parameter_nodual").point.unwrap();
    assert_eq!((point.x[0], point.lower_multipliers[0], point.upper_multipliers[0]), (1.0, 0.0, 0.0));
}

#[test]
fn with_all_variables_fixed_the_one_point_is_judged() {
    let mut feasible = Small::new(&[0.0, 0.0], |x| vec![rosenbrock(x), &x[0] + &x[1] - 3.0])
        .bounds(&[1.0, 2.0], &[1.0, 2.0]);
    assert_eq!(feasible.optimum("").objective, 100.0);
    assert_eq!(feasible.iterates.len(), 1);
    assert_eq!(feasible.sides(&[1.0], &[2.0]).solve("").status, Status::Infeasible);
}

#[test]
fn the_caller_s_scaling_changes_the_path_but_not_the_answer() {
    let plain = hs071().optimum("nlp_scaling_method=user-scaling");
    let mut problem = hs071();
    problem.scaling =
        Scaling { objective: 7.0, variables: vec![2.0, 0.1, 30.0, 1.0], constraints: vec![0.01, 5.0] };
    let scaled = problem.optimum("nlp_scaling_method=user-scaling");
    assert_near(&scaled.multipliers, &plain.multipliers, 1e-6);
    assert_ne!(scaled.x, plain.x);
}

#[test]
fn a_negative_objective_scale_maximizes_and_flips_the_multipliers() {
    let mut problem = Small::new(&[0.0], |x| vec![-(&x[0] - 2.0).square()]).bounds(&[-5.0], &[1.0]);
    let point = problem.solve("obj_scaling_factor=-1").point.unwrap();
    assert_near(&[point.x[0], point.objective, point.upper_multipliers[0]], &[1.0, -1.0, -2.0], 1e-7);
}

#[test]
fn a_row_without_sides_is_reported_but_does_not_bind() {
    let mut problem = Small::new(&[0.0, 0.0], |x| vec![rosenbrock(x), &x[0] * 3.0]).sides(&[-1e19], &[1e19]);
    let point = problem.optimum("");
    assert_near(&[point.constraints[0], point.multipliers[0]], &[3.0, 0.0], 1e-7);
}

#[test]
fn repeated_equations_are_solved() {
    let mut problem = Small::new(&[3.0, 6.0], |x| {
        let (total, product) = (&x[0] + &x[1] - 10.0, &x[0] * &x[1] - 20.0);
        vec![rosenbrock(x), total.clone(), product.clone(), total, product]
    });
    for settings in ["", "inexact_algorithm=yes"] {
        assert_near(&problem.optimum(settings).x[..1], &[5.0 - 5f64.sqrt()], 1e-8);
    }
    assert_eq!(problem.solve("preset=ipopt").status, Status::TooFewDegreesOfFreedom);
}

fn quadratic_program() -> Small {
    let objective = |x: &[Jet]| sum(x.iter().zip([1.0, -2.0, 3.0]).map(|(x, target)| (x - target).square()));
    Small::new(&[1.0; 3], move |x| vec![objective(x), sum(x.iter().cloned())])
        .bounds(&[0.0; 3], &[INF; 3])
        .sides(&[-INF], &[3.0])
}

#[test]
fn mehrotra_s_method_solves_a_quadratic_program_without_a_line_search() {
    let mut problem = quadratic_program();
    assert_near(&problem.optimum("mehrotra_algorithm=yes").x, &[0.5, 0.0, 2.5], 1e-7);
    let statistics = problem.solve("mehrotra_algorithm=yes").statistics;
    assert_eq!(statistics.objective_evaluations, statistics.iterations + 1);
}

#[test]
fn constant_derivatives_are_asked_for_once() {
    let mut problem = quadratic_program();
    let settings = "jac_d_constant=yes hessian_constant=yes nlp_scaling_method=none";
    assert_eq!(problem.optimum(settings), problem.optimum("nlp_scaling_method=none"));
    let statistics = problem.solve(settings).statistics;
    assert_eq!((statistics.jacobian_evaluations, statistics.hessian_evaluations), (1, 1));
}

#[test]
fn a_warm_start_from_the_solution_ends_at_once() {
    let mut problem = hs071();
    let (cold, point) = (problem.solve("").statistics.iterations, problem.optimum(""));
    let start = Start::new(&point.x).with_multipliers(
        &point.multipliers,
        &point.lower_multipliers,
        &point.upper_multipliers,
    );
    let warm = problem.solve_from(start, "warm_start_init_point=yes");
    assert_eq!(warm.status, Status::Solved);
    assert!(2 * warm.statistics.iterations <= cold, "{} against {cold}", warm.statistics.iterations);
    assert_eq!(problem.solve("warm_start_init_point=yes").status, Status::Unrecoverable);
}

#[test]
fn a_barrier_target_ends_on_the_central_path() {
    let point = Small::new(&[1.0], |x| vec![x[0].clone()])
        .bounds(&[0.0], &[INF])
        .solve("mu_target=1e-3 kappa_d=0")
        .point
        .unwrap();
    assert_near(&point.x, &[1e-3], 1e-8);
}

#[test]
fn a_square_system_ends_at_its_first_feasible_point() {
    let mut problem =
        Small::new(&[3.0, 3.0], |x| vec![x[0].clone(), &x[0] + &x[1] - 3.0, &x[0] - &x[1] - 1.0])
            .bounds(&[0.0; 2], &[INF; 2]);
    assert_near(&problem.optimum("").multipliers, &[-0.5, -0.5], 1e-8);
    assert_eq!(problem.iterates.len(), 2);
}

#[test]
fn looking_ahead_saves_barrier_problems() {
    let [with, without] =
        ["", "mu_look_ahead=no"].map(|settings| quadratic_program().solve(settings).statistics.iterations);
    assert!(with < without, "{with} against {without}");
}
