//! Honest answers: bounds that hold, true violations, the right status, and bad input.

use inexip::{Start, Status};

use crate::jet::Jet;
use crate::small::{Fault, INF, Small, assert_near, counterexample, hs071, maratos, rosenbrock};

const METHODS: [&str; 5] = [
    "",
    "mu_strategy=adaptive",
    "hessian_approximation=limited-memory",
    "inexact_algorithm=yes",
    "preset=smart",
];

#[test]
fn no_callback_sees_a_point_outside_the_bounds() {
    for start in [1.0, -3.0] {
        let mut problem = Small::new(&[start], |x| vec![x[0].pow(1.5) + &x[0]]).bounds(&[1e-11], &[INF]);
        for settings in METHODS.into_iter().chain(["hessian_approximation=finite-difference-products"]) {
            assert!(problem.optimum(settings).x[0] < 1e-7);
            assert!(problem.calls.iter().all(|(_, x)| x[0] >= 1e-11), "{settings}");
        }
    }
}

#[test]
fn an_explicit_relaxation_moves_the_bounds() {
    let mut problem = Small::new(&[0.0], |x| vec![&x[0] * -100.0]).bounds(&[-INF], &[0.5]);
    assert!(problem.solve("bound_relax_factor=1e-6").point.unwrap().x[0] > 0.5 + 9e-7);
    assert_eq!(problem.solve("bound_relax_factor=1e-6 honor_original_bounds=yes").point.unwrap().x[0], 0.5);
}

#[test]
fn a_large_bound_is_reached_though_the_gap_is_below_rounding() {
    let mut problem = Small::new(&[2e10], |x| vec![&x[0] * 50.0]).bounds(&[1e10], &[INF]);
    for settings in METHODS {
        assert_eq!(problem.optimum(settings).x[0], 1e10);
    }
}

#[test]
fn success_means_that_the_true_violation_is_within_tolerance() {
    for (side, slope) in [(1e9, 1.0), (1.0, 1e9), (1e6, 1e12)] {
        let mut problem =
            Small::new(&[0.0], move |x| vec![&x[0] * -slope, &x[0] * slope]).sides(&[-INF], &[side]);
        for settings in METHODS {
            let solution = problem.solve(&format!("{settings} constr_viol_tol=1e-6"));
            let excess = solution.point.unwrap().x[0] * slope - side;
            assert_eq!(solution.status, Status::Solved, "{side} {slope} {settings}");
            assert!((-1e-3..=1e-6).contains(&excess), "{side} {slope} {settings}: {excess}");
        }
    }
}

#[test]
fn contradictory_equations_end_infeasible_between_them() {
    let mut problem = Small::new(&[5.0], |x| vec![x[0].square(), &x[0] - 1.0, &x[0] - 2.0]);
    for settings in METHODS {
        let solution = problem.solve(settings);
        assert_eq!(solution.status, Status::Infeasible, "{settings}");
        assert_near(&solution.point.unwrap().x, &[1.5], 0.5 + 1e-8);
        assert!(solution.statistics.iterations < 100, "{settings}");
    }
}

#[test]
fn inexact_steps_certify_infeasibility_at_the_least_squares_point() {
    let mut problem =
        Small::new(&[3.0, 1.0], |x| vec![x[0].clone(), x[0].square() + x[1].square(), x[0].clone()])
            .sides(&[-INF, 2.0], &[1.0, INF]);
    let solution = problem.solve("preset=smart");
    assert_eq!((solution.status, solution.statistics.restoration_iterations), (Status::Infeasible, 0));
    // (x² - 1)² + (2 - x)² is least where 2x³ - x - 2 = 0.
    let x = solution.point.unwrap().x;
    assert_near(&[2.0 * x[0].powi(3) - x[0] - 2.0, x[1]], &[0.0, 0.0], 1e-5);
}

#[test]
fn a_feasible_point_where_progress_stops_is_never_called_infeasible() {
    // The values carry noise that the derivatives know nothing of, or the constraint's gradient vanishes.
    let noisy = |jet: Jet, x: &[Jet], size: f64| jet + size * (1e9 * x[0].value + 3e9 * x[1].value).sin();
    let problems = [
        Small::new(&[-1.2, 1.0], move |x| vec![noisy(rosenbrock(x), x, 1e-4), &x[0] + &x[1] - 1.0]),
        Small::new(&[-1.2, 1.0], move |x| vec![rosenbrock(x), noisy(&x[0] + &x[1] - 1.0, x, 1e-6)]),
        Small::new(&[1.0, 1.0], |x| vec![&x[0] + &x[1], x[0].square() + x[1].square()]),
        Small::new(&[-2.0, -2.0], |x| {
            vec![(&x[0] - 2.0).square() + x[1].square(), -(&x[0] - 1.0).pow(3.0) - &x[1]]
        })
        .bounds(&[0.0; 2], &[INF; 2])
        .sides(&[0.0], &[INF]),
    ];
    for (k, mut problem) in problems.into_iter().enumerate() {
        for settings in METHODS {
            let solution = problem.solve(&format!("{settings} tol=1e-10"));
            let status = solution.status;
            assert!(
                matches!(status, Status::Solved | Status::Acceptable | Status::TinyStep),
                "{k} {settings}: {status:?}"
            );
            assert!(solution.point.unwrap().constraints[0].abs() < 1e-4);
        }
    }
}

#[test]
fn an_unbounded_problem_diverges() {
    assert_eq!(Small::new(&[1.0], |x| vec![-x[0].square()]).solve("").status, Status::Diverging);
}

#[test]
fn a_limit_returns_an_iterate_with_its_own_values() {
    for (mut problem, settings) in
        [hs071(), counterexample()].into_iter().flat_map(|p| METHODS.map(|s| (p.clone(), s)))
    {
        for limit in (0..=10)
            .map(|count| format!("max_iter={count}"))
            .chain(["max_wall_time=1e-9".into(), "max_cpu_time=1e-9".into()])
        {
            let solution = problem.solve(&format!("{settings} {limit}"));
            assert!(
                matches!(solution.status as i32, 0 | -1 | -4 | -5),
                "{settings} {limit}: {:?}",
                solution.status
            );
            let point = solution.point.unwrap();
            let values: Vec<f64> = problem.at(&point.x).iter().map(|function| function.value).collect();
            assert_eq!((values[0], &values[1..]), (point.objective, &point.constraints[..]));
            assert!(problem.iterates.last().is_none_or(|(last, _)| *last == point));
        }
    }
}

#[test]
fn a_limit_never_returns_a_tentative_point_of_the_watchdog() {
    let mut problem = maratos(1000.0, 0.5);
    let point = problem.solve("max_soc=0 watchdog_shortened_iter_trigger=1 max_iter=2").point.unwrap();
    let [accepted, tentative] = [1, 2].map(|k| &problem.iterates[k].0);
    assert!(tentative.objective > accepted.objective && tentative.constraints[0] > accepted.constraints[0]);
    assert_eq!(&point, accepted);
}

#[test]
fn the_best_feasible_iterate_is_returned_on_request() {
    let mut problem = Small::new(&[0.6, 0.8], |x| vec![x[0].clone(), x[0].square() + x[1].square() - 1.0]);
    assert!(problem.solve("max_iter=2").point.unwrap().constraints[0].abs() > 1e-4);
    assert_eq!(problem.solve("max_iter=2 return_best_feasible=yes").point.unwrap().x, [0.6, 0.8]);
}

#[test]
fn any_failing_call_is_survived_or_named() {
    let mut matrix_free = hs071();
    matrix_free.products = (true, true);
    let cases = METHODS
        .map(|settings| (hs071(), settings))
        .into_iter()
        .chain([(hs071(), "start_with_resto=yes"), (matrix_free, "tol=1e-2")]);
    for (mut problem, settings) in cases {
        problem.solve(settings);
        let names: Vec<&str> = problem.calls.iter().map(|call| call.0).collect();
        for (k, name) in names.into_iter().enumerate() {
            for fault in [Fault::Refuses, Fault::Writes(f64::NAN), Fault::Writes(INF)] {
                problem.fault = Some((k, k, fault));
                let solution = problem.solve(settings);
                // Whatever is asked for at one point can be done without, but not a product in the middle of a step.
                if solution.status == Status::Solved
                    && (k < 2 || name != "Hessian product" && name != "Jacobian product")
                {
                    assert!(
                        problem.first_order_error(&solution.point.unwrap()) < 0.1,
                        "{settings}, call {k}"
                    );
                } else {
                    assert_eq!(
                        solution.status,
                        Status::InvalidNumber,
                        "{settings}, call {k} of {name}, {fault:?}"
                    );
                    assert!(solution.message.contains(name), "{name}: {}", solution.message);
                    assert!(
                        fault == Fault::Refuses || name == "eval_f" || solution.message.contains("entry")
                    );
                }
            }
            problem.fault = Some((k, usize::MAX, Fault::Refuses));
            assert_eq!(problem.solve(settings).status, Status::InvalidNumber, "{settings}, from call {k} on");
        }
    }
}

#[test]
fn a_trial_point_outside_the_domain_shortens_the_step() {
    let mut problem = Small::new(&[10.0], |x| vec![&x[0] - x[0].ln()]);
    for settings in METHODS {
        assert_near(&problem.optimum(settings).x, &[1.0], 1e-7);
        assert!(problem.calls.iter().any(|(_, x)| x[0] < 0.0));
    }
}

#[test]
fn a_derivative_that_is_infinite_only_in_a_fixed_variable_does_no_harm() {
    let mut problem = Small::new(&[0.0, 3.0], |x| vec![x[0].pow(0.5) + (&x[1] - 1.0).square()])
        .bounds(&[0.0, -INF], &[0.0, INF]);
    let solution = problem.solve("");
    assert_eq!(solution.status, Status::Solved, "{}", solution.message);
    assert_near(&solution.point.unwrap().x, &[0.0, 1.0], 1e-9);
}

#[test]
fn bad_bounds_and_starts_are_refused_by_name() {
    for (mut problem, cause) in [
        (hs071().bounds(&[1.0, 1.0, 6.0, 1.0], &[5.0; 4]), "x_L[2]"),
        (hs071().bounds(&[1.0; 4], &[5.0, f64::NAN, 5.0, 5.0]), "x_U[1] is NaN"),
        (hs071().sides(&[25.0, 41.0], &[INF, 40.0]), "g_L[1]"),
        (hs071().sides(&[INF, 40.0], &[INF, 40.0]), "g_L[0]"),
        (hs071().bounds(&[1.0; 4], &[5.0; 3]), "x_U has 3"),
    ] {
        let solution = problem.solve("");
        assert_eq!((solution.status, solution.point, problem.calls.len()), (Status::InvalidProblem, None, 0));
        assert!(solution.message.contains(cause), "{}", solution.message);
    }
    assert_eq!(hs071().solve_from(Start::new(&[1.0; 3]), "").status, Status::InvalidProblem);
    assert!(hs071().solve_from(Start::new(&[1.0, f64::NAN, 1.0, 1.0]), "").message.contains("x[1]"));
}

/// The constraint's gradient vanishes on the feasible set, so its multiplier grows without balancing anything.
#[test]
fn a_huge_multiplier_does_not_excuse_a_dual_residual() {
    let mut problem = Small::new(&[0.0, 0.9], |x| vec![(&x[1] - 1.0).square(), x[0].square()]);
    let start = Start::new(&[0.0, 0.9]).with_multipliers(&[1e12], &[0.0; 2], &[0.0; 2]);
    let solution = problem.solve_from(start, "warm_start_init_point=yes warm_start_mult_init_max=1e20");
    assert_eq!(solution.status, Status::Solved);
    assert_near(&solution.point.unwrap().x, &[0.0, 1.0], 1e-7);
}
