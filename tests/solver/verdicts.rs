//! A status says what is true, and recovery costs little.

use inexip::{EvalError, Problem, Start, Status, Structure};

use crate::jet::{Jet, sum};
use crate::small::{INF, Small, assert_near, counterexample, hs071, options};

/// Minimizes the integral of `weight · u` over `0 <= u <= 1`, on so many cells. The optimum is -1/8.
struct Integral {
    bounds: [Vec<f64>; 2],
    weights: Vec<f64>,
}

impl Problem for Integral {
    fn variable_bounds(&self) -> (&[f64], &[f64]) {
        (&self.bounds[0], &self.bounds[1])
    }

    fn objective(&mut self, u: &[f64]) -> Result<f64, EvalError> {
        Ok(self.weights.iter().zip(u).map(|(weight, u)| weight * u).sum())
    }

    fn gradient(&mut self, _: &[f64], gradient: &mut [f64]) -> Result<(), EvalError> {
        gradient.copy_from_slice(&self.weights);
        Ok(())
    }

    fn hessian_structure(&mut self) -> Result<Structure, EvalError> {
        Ok(Structure::entries([]))
    }
}

#[test]
fn the_objective_is_as_right_on_a_fine_mesh_as_on_a_coarse_one() {
    for settings in ["", "nlp_scaling_method=none"] {
        for cells in [20, 2000, 40_000] {
            let weights =
                (0..cells).map(|k| ((k as f64 + 0.5) / cells as f64 - 0.5) / cells as f64).collect();
            let mut problem = Integral { bounds: [vec![0.0; cells], vec![1.0; cells]], weights };
            let solution = inexip::solve(&mut problem, Start::new(&vec![0.5; cells]), &options(settings));
            assert_eq!(solution.status, Status::Solved);
            assert_near(&[8.0 * solution.point.unwrap().objective], &[-1.0], 2e-5);
        }
    }
}

#[test]
fn a_kink_ends_the_solve_at_its_minimum_and_is_named() {
    let formulas = |x: &[Jet]| {
        let sign = if x[0].value >= 0.3 { 1.0 } else { -1.0 };
        vec![(&x[0] - 0.3) * (3.0 * sign) + x[0].square() + (&x[1] - 1.0).square()]
    };
    let solution = Small::new(&[2.0, 2.0], formulas).solve("");
    assert!(solution.status == Status::TinyStep && solution.message.contains("kink"), "{solution:?}");
    assert_near(&[solution.point.unwrap().x[0]], &[0.3], 1e-6);
}

#[test]
fn a_point_at_rounding_level_is_not_started_again() {
    let solution = hs071().solve("tol=1e-19 dual_inf_tol=1e-19 acceptable_tol=1e-19");
    assert!(solution.status == Status::TinyStep && solution.message.contains("rounding"), "{solution:?}");
    assert_eq!(solution.statistics.recoveries, 0);
}

#[test]
fn tiny_steps_go_on_while_the_error_falls() {
    let mut tiny = Small::new(&[2e-18], |x| vec![(&x[0] * 1e18).exp() * 1e-18 - &x[0] * 2.0]);
    assert_near(&[tiny.optimum("nlp_scaling_method=none recovery=no").x[0] * 1e18], &[2f64.ln()], 1e-6);
}

#[test]
fn an_infeasible_problem_takes_at_most_twice_its_first_attempt() {
    for distance in [1.5, 2.0, 4.0, 9.0] {
        let formulas =
            |x: &[Jet]| vec![&x[0] - &x[1], sum(x.iter().map(Jet::square)), &x[0] * 0.6 + &x[1] * 0.8];
        let mut apart = Small::new(&[0.1, 0.0], formulas).sides(&[-INF, distance], &[1.0, INF]);
        let [once, solution] = ["recovery=no", ""].map(|settings| apart.solve(settings));
        assert_eq!(solution.status, Status::Infeasible);
        assert!(solution.statistics.iterations <= 2 * once.statistics.iterations, "{distance}");
    }
}

#[test]
fn a_problem_that_has_been_feasible_is_not_called_infeasible() {
    let mut touching = Small::new(&[1.0], |x| vec![x[0].clone(), x[0].square() + 1e-5]);
    assert_ne!(touching.solve("").status, Status::Infeasible);
    assert_eq!(touching.solve("constr_viol_tol=1e-6").status, Status::Infeasible);
}

#[test]
fn a_huge_start_is_no_evidence_of_an_unbounded_problem() {
    let mut far = Small::new(&[3e20, 0.0], |x| vec![(&x[1] - 1.0).square(), &x[0] * 1e-20 - 3.0]);
    assert_near(&[far.optimum("").x[1]], &[1.0], 1e-6);
    assert_eq!(far.solve("diverging_iterates_tol=1e20").status, Status::Diverging);
}

#[test]
fn no_retry_overrides_an_option_that_is_set() {
    let all = "mu_strategy=monotone line_search_method=filter hessian_approximation=exact nlp_scaling_method=gradient-based";
    let solution = counterexample().solve(all);
    assert_eq!((solution.status, solution.statistics.recoveries), (Status::Infeasible, 0));
}

#[test]
fn a_point_that_is_moved_inside_its_bounds_is_judged_there() {
    let formulas = |x: &[Jet]| vec![&x[1] * 1e6 + (&x[0] + 1.0).square(), &x[0] - &x[1] * 1e6];
    let mut switched = Small::new(&[0.0, 0.5], formulas).bounds(&[-INF, 0.0], &[INF, 1.0]);
    let solution = switched.solve("bound_relax_factor=1e-6 honor_original_bounds=yes");
    let x = solution.point.unwrap().x;
    assert!(!solution.status.is_success() || (x[0] - 1e6 * x[1]).abs() <= 1e-2, "{x:?}");
}
