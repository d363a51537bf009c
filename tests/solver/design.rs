//! ParOpt's three methods, and block elimination.

use inexip::{Solution, Status};

use crate::bar::Bar;
use crate::small::{HS071_SOLUTION, INF, Small, assert_near, hs071, maratos};

#[track_caller]
fn solved(bar: &mut Bar, settings: &str) -> Solution {
    let solution = bar.solve(&format!("tol=1e-6 {settings}"));
    assert_eq!(solution.status, Status::Solved, "{settings}: {}", solution.message);
    let error = bar.error(solution.point.as_ref().unwrap());
    assert!(error < 2e-6, "{settings}: {error:e}");
    solution
}

#[test]
fn every_variant_finds_the_optimum() {
    let mut bar = Bar::new(60);
    let best = solved(&mut bar, "").point.unwrap().objective;
    for settings in [
        "preset=paropt",
        "preset=paropt limited_memory_update_type=damped-bfgs",
        "preset=paropt limited_memory_update_type=sr1",
        "preset=paropt mu_strategy=adaptive mu_oracle=probing",
        "preset=paropt mu_strategy=adaptive mu_oracle=predictor-corrector",
        "preset=paropt mu_strategy=adaptive mu_oracle=complementarity-fraction",
        "preset=paropt start_affine_step=no elastic_constraints=all",
        "preset=sl1qp",
        "preset=sl1qp tr_accept_step_strategy=filter",
        "preset=sl1qp tr_adaptive_gamma_update=no tr_use_soc=no penalty_gamma=5",
        "preset=mma",
        "preset=mma mma_use_constraint_linearization=yes",
    ] {
        for blocks in ["yes", "no"] {
            let solution = solved(&mut bar, &format!("{settings} block_elimination={blocks}"));
            assert_near(&[solution.point.unwrap().objective], &[best], 1e-3);
            assert_eq!(
                (solution.statistics.hessian_evaluations, solution.statistics.factor_entries == 0),
                (0, blocks == "yes"),
                "{settings}"
            );
        }
    }
}

#[test]
fn an_unchanged_quasi_newton_program_is_solved_block_by_block() {
    let settings = "hessian_approximation=limited-memory bound_relax_factor=0";
    let [one, three] =
        [1, 3].map(|threads| solved(&mut Bar::new(30_000), &format!("{settings} threads={threads}")));
    assert_eq!(one.statistics.factor_entries, 0);
    assert!(one.point == three.point);
}

#[test]
fn hessian_products_take_over_near_the_solution_and_save_iterations() {
    let mut bar = Bar { has_products: true, ..Bar::new(200) };
    let [plain, newton] = ["", "hessian_approximation=exact"]
        .map(|more| solved(&mut bar, &format!("preset=paropt {more}")).statistics);
    assert!(newton.iterations < plain.iterations && newton.product_evaluations > 0, "{newton:?}");
    assert_eq!((plain.krylov_iterations, newton.factorizations), (0, 0));
    assert_eq!(
        solved(&mut bar, "preset=paropt hessian_approximation=exact nk_switch_tol=1e-20")
            .statistics
            .product_evaluations,
        0
    );
}

#[test]
fn a_penalty_below_the_multiplier_is_raised() {
    for preset in ["paropt", "sl1qp", "mma"] {
        let mut problem = Small::new(&[0.5], |x| vec![x[0].square() * -20.0, x[0].clone()])
            .bounds(&[0.0], &[3.0])
            .sides(&[-INF], &[1.0]);
        let point = problem.optimum(&format!("preset={preset} penalty_gamma=0.1"));
        assert_near(&[point.x[0], point.multipliers[0]], &[1.0, 40.0], 1e-5);
    }
}

#[test]
fn general_problems_are_solved_and_infeasible_ones_named() {
    for preset in ["preset=paropt", "preset=sl1qp", "preset=mma"] {
        assert_near(&hs071().optimum(preset).x, &HS071_SOLUTION, 1e-5);
        let mut apart = Small::new(&[0.0], |x| vec![x[0].square(), &x[0] - 1.0, &x[0] - 2.0]);
        let solution = apart.solve(preset);
        assert_eq!(solution.status, Status::Infeasible, "{preset}");
        assert_near(&solution.point.unwrap().x, &[1.5], 0.501);
    }
}

#[test]
fn the_second_order_correction_cures_the_maratos_effect() {
    let settings =
        |soc| format!("preset=sl1qp tr_adaptive_gamma_update=no penalty_gamma=20 tr_use_soc={soc}");
    let [with, without] = ["yes", "no"].map(|soc| maratos(2.0, 1.0).solve(&settings(soc)));
    assert_eq!(with.status, Status::Solved);
    assert!(2 * with.statistics.iterations < without.statistics.iterations, "{with:?} {without:?}");
}
