//! What models from the field do: start on a saddle, sit on their bounds, fail to evaluate, or have nothing to optimize.

use inexip::{Start, Status};

use crate::jet::{Jet, sum};
use crate::small::{Fault, HS071_SOLUTION, INF, Small, assert_near, hs071, rosenbrock};

#[test]
fn a_saddle_point_is_left() {
    let saddle = || Small::new(&[0.0, 1.0], |x| vec![(x[0].square() - 4.0).square() + x[1].square()]);
    assert_near(&[saddle().optimum("").x[0].abs()], &[2.0], 1e-7);
    assert_eq!(saddle().solve("curvature_probe=no").point.unwrap().x[0], 0.0);
    let split = Small::new(&[1.0, 1.0], |x| vec![-sum(x.iter().map(Jet::square)), &x[0] + &x[1]]);
    assert_near(
        &[split.bounds(&[0.0; 2], &[9.0; 2]).sides(&[-INF], &[3.0]).optimum("").objective],
        &[-9.0],
        1e-6,
    );
}

#[test]
fn a_maximum_of_the_violation_is_not_called_infeasible() {
    let mut sphere = Small::new(&[0.0; 2], |x| {
        vec![x[0].square() + x[1].square() * 3.0, sum(x.iter().map(Jet::square)) - 4.0]
    });
    assert_near(&[sphere.optimum("recovery=no").objective], &[4.0], 1e-6);
}

#[test]
fn a_square_system_needs_no_hessian_and_one_jacobian_an_iterate() {
    let formulas = |x: &[Jet]| vec![&x[0] * 0.0, &x[0] * &x[1] - 6e-9, &x[1] * 1e9 + x[0].square() - 7.0];
    let solution = Small::new(&[1.5, 0.02], formulas).bounds(&[0.0; 2], &[INF; 2]).solve("tol=1e-12");
    let (point, counts) = (solution.point.unwrap(), solution.statistics);
    assert_eq!((solution.status, counts.hessian_evaluations), (Status::Solved, 0));
    assert_eq!(counts.jacobian_evaluations, counts.iterations + 1);
    assert_near(&point.constraints, &[0.0; 2], 1e-7);
    assert_near(&point.lagrangian_gradient, &[0.0; 2], 1e-20);
}

#[test]
fn a_state_a_hair_outside_its_bound_is_met_from_inside() {
    let formulas = |x: &[Jet]| vec![(&x[1] - 3.0).square() + &x[0], &x[0] - 500.000_001];
    let mut tank = Small::new(&[1.0, 0.0], formulas).bounds(&[0.0, -INF], &[500.0, INF]);
    let solution = tank.solve("recovery=no");
    assert_eq!(solution.status, Status::Solved);
    assert_near(&solution.point.unwrap().x, &[500.0, 3.0], 1e-7);
    assert!(tank.calls.iter().all(|(_, x)| x[0] < 500.0));
    assert_ne!(tank.solve("bound_relax_factor=0").status, Status::Solved);
}

#[test]
fn a_trace_is_found_and_corrections_do_not_cycle() {
    for (level, lower) in [(-33.0, 1e-22), (-14.0, 0.0)] {
        let mut trace =
            Small::new(&[2e-3], move |x| vec![&x[0] * 0.0, x[0].ln() - level]).bounds(&[lower], &[2.0]);
        let solution = trace.solve("max_iter=40");
        assert_eq!(solution.status, Status::Solved);
        assert_near(&[solution.point.unwrap().x[0].ln()], &[level], 1e-7);
    }
}

#[test]
fn a_big_m_row_that_is_switched_off_holds() {
    for big in [1e7, 1e11] {
        let formulas = move |x: &[Jet]| {
            vec![&x[0] + &x[1] * 5.0 + &x[2], &x[0] + &x[1], &x[0] - &x[2] * big, x[2].clone()]
        };
        let plant = Small::new(&[0.0; 3], formulas).bounds(&[0.0; 3], &[INF, INF, 1.0]);
        let solution = plant.sides(&[2.0, -INF, 0.0], &[INF, 0.0, 0.0]).solve("");
        assert_eq!(solution.status, Status::Solved, "{big}");
        assert_near(&[solution.point.unwrap().objective], &[10.0], 1e-3);
    }
}

#[test]
fn a_bound_that_stands_for_infinity_does_not_swamp_the_adaptive_rule() {
    let program =
        Small::new(&[0.0; 2], |x| vec![&x[0] * 3.0 + &x[1], &x[0] + &x[1]]).bounds(&[0.0; 2], &[1e16; 2]);
    assert_near(
        &[program.sides(&[2.0], &[1e16]).optimum("mehrotra_algorithm=yes max_iter=60").objective],
        &[2.0],
        1e-6,
    );
}

#[test]
fn an_unbounded_ray_along_a_constraint_is_soon_found() {
    let cone =
        Small::new(&[0.0; 2], |x| vec![-(&x[0] + &x[1]), &x[1] * 3.0 - &x[0]]).bounds(&[0.0; 2], &[INF; 2]);
    assert_eq!(cone.sides(&[-INF], &[0.0]).solve("max_iter=40").status, Status::Diverging);
}

#[test]
fn expected_infeasibility_is_reported_sooner() {
    let formulas =
        |x: &[Jet]| vec![&x[0] * 0.3 - &x[1], x[0].square() + x[1].square(), &x[0] * 0.6 + &x[1] * 0.8];
    let mut apart = Small::new(&[0.0; 2], formulas).sides(&[-INF, 2.0], &[1.0, INF]);
    let [usual, expecting] = ["", "expect_infeasible_problem=yes"].map(|settings| apart.solve(settings));
    assert_eq!([usual.status, expecting.status], [Status::Infeasible; 2]);
    assert!(2 * expecting.statistics.iterations < usual.statistics.iterations);
}

#[test]
fn one_failed_derivative_is_survived() {
    let mut problem = hs071();
    problem.solve("");
    let names: Vec<_> = problem.calls.iter().map(|call| call.0).collect();
    let first_step = names.iter().position(|&name| name == "eval_h").unwrap();
    for call in first_step..names.len() {
        problem.fault = Some((call, call, Fault::Refuses));
        assert_near(&problem.optimum("recovery=no").x, &HS071_SOLUTION, 1e-6);
    }
}

#[test]
fn least_squares_starts_land_on_the_constraints_and_balance_the_gradient() {
    let plane = Small::new(&[0.0; 2], |x| vec![&x[0] * 40.0, &x[0] + &x[1] * 2.0 - 5.0]);
    let mut plane = plane.bounds(&[-1.0, -1.0], &[INF; 2]);
    let mut first = |settings: &str| plane.solve(&format!("max_iter=0 {settings}")).point.unwrap();
    assert_near(&first("least_square_init_primal=yes").x, &[1.0, 2.0], 1e-9);
    assert_near(&first("least_square_init_duals=yes").lower_multipliers, &[32.0, 1.0], 1e-9);
}

#[test]
fn a_warm_start_is_centred_for_the_target() {
    let (mut problem, best) = (hs071(), hs071().optimum(""));
    let start = Start::new(&best.x).with_multipliers(
        &best.multipliers,
        &best.lower_multipliers,
        &best.upper_multipliers,
    );
    let point = problem
        .solve_from(start, "warm_start_init_point=yes warm_start_target_mu=1e-3 max_iter=0")
        .point
        .unwrap();
    let products: Vec<f64> =
        point.x.iter().zip(&point.lower_multipliers).map(|(x, v)| (x - 1.0) * v).collect();
    assert_near(&products, &[1e-3; 4], 1e-9);
}

#[test]
fn linear_variables_get_no_quasi_newton_curvature() {
    let formulas = |x: &[Jet]| vec![rosenbrock(x) + &x[2] * 1e-2];
    let mut problem = Small::new(&[-1.2, 1.0, 5e4], formulas).bounds(&[-INF, -INF, 0.0], &[INF; 3]);
    let mut fourth = |space: &str| {
        let settings = format!("hessian_approximation=limited-memory hessian_approximation_space={space}");
        assert_near(&problem.optimum(&settings).x, &[1.0, 1.0, 0.0], 1e-4);
        problem.iterates[4].0.x[2]
    };
    assert!(5e4 - fourth("nonlinear-variables") > 100.0 * (5e4 - fourth("all-variables")).abs());
}
