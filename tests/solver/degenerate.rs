//! Problems without an interior, with dependent active rows, or without multipliers.

use fastrand::Rng;
use inexip::Status;

use crate::jet::{Jet, sum};
use crate::planted::planted;
use crate::small::{INF, Small, assert_near};

/// With one more row, made from the variables and the other functions.
fn with_row(
    problem: &Small,
    (lower, upper): (f64, f64),
    row: impl Fn(&[Jet], &[Jet]) -> Jet + 'static,
) -> Small {
    let formulas = problem.formulas.clone();
    let extended = move |x: &[Jet]| {
        let mut functions = formulas(x);
        functions.push(row(x, &functions));
        functions
    };
    let sides = [[&problem.g_bounds.0[..], &[lower]].concat(), [&problem.g_bounds.1[..], &[upper]].concat()];
    Small::new(&problem.start, extended)
        .bounds(&problem.x_bounds.0, &problem.x_bounds.1)
        .sides(&sides[0], &sides[1])
}

#[track_caller]
fn assert_within_bounds(problem: &Small) {
    let (lower, upper) = &problem.x_bounds;
    let is_inside = |x: &[f64]| x.iter().enumerate().all(|(j, x)| (lower[j]..=upper[j]).contains(x));
    assert!(problem.calls.iter().all(|call| is_inside(&call.1)));
}

/// Checks that `change`, where it applies, keeps the planted optimum, within twice the iterations and `extra` more.
fn keeps_the_optimum(extra: usize, change: impl Fn(&Small, &[f64], &mut Rng) -> Option<Small>) {
    let (mut faults, mut tried) = (Vec::new(), 0);
    for seed in 0..150 {
        let (mut problem, best) = planted(seed, false);
        let Some(mut changed) = change(&problem, &best, &mut Rng::with_seed(seed)) else { continue };
        let (before, after) = (problem.solve("").statistics.iterations, changed.solve(""));
        let error =
            after.point.unwrap().x.iter().zip(&best).fold(0.0, |most, (a, b)| (a - b).abs().max(most));
        if after.status != Status::Solved || error > 1e-3 || after.statistics.iterations > 2 * before + extra
        {
            faults.push((seed, after.status, error, before, after.statistics.iterations));
        }
        assert_within_bounds(&changed);
        tried += 1;
    }
    assert!(faults.is_empty() && tried >= 50, "{tried} tried: {faults:?}");
}

#[test]
fn a_repeated_row_keeps_the_optimum() {
    keeps_the_optimum(0, |problem, _, rng| {
        let i = rng.choice(0..problem.g_bounds.0.len())?;
        Some(with_row(problem, (problem.g_bounds.0[i], problem.g_bounds.1[i]), move |_, functions| {
            functions[1 + i].clone()
        }))
    });
}

#[test]
fn so_does_a_row_that_only_touches_it() {
    // Its slack and its multiplier both vanish, and Newton's method only halves them, from 0.1 to the root of `tol`.
    keeps_the_optimum(7, |problem, best, rng| {
        let terms: Vec<(f64, f64)> = best.iter().map(|&x| (x, rng.f64() - 0.5)).collect();
        Some(with_row(problem, (-INF, 0.0), move |x, _| {
            sum(x.iter().zip(&terms).map(|(x, &(best, slope))| (x - best) * slope))
        }))
    });
}

#[test]
fn so_does_an_equation_that_pins_a_variable_at_its_bound() {
    keeps_the_optimum(0, |problem, best, _| {
        let j = (0..best.len())
            .find(|&j| problem.x_bounds.0[j] == best[j] || problem.x_bounds.1[j] == best[j])?;
        Some(with_row(problem, (best[j], best[j]), move |x, _| x[j].clone()))
    });
}

#[test]
fn so_does_an_idle_bound_at_1e_minus_30() {
    keeps_the_optimum(0, |problem, best, _| {
        let j = (0..best.len()).find(|&j| best[j] > 0.1 && problem.x_bounds.0[j] < 0.0)?;
        let mut changed = problem.clone();
        changed.x_bounds.0[j] = 1e-30;
        Some(changed)
    });
}

#[test]
fn a_logarithm_that_starts_on_a_tiny_bound_keeps_its_units() {
    for bound in [1e-12, 1e-20, 1e-30] {
        let utility = |x: &[Jet]| {
            vec![
                sum(x.iter().zip([-1.0, -2.0, -3.0]).map(|(x, weight)| x.ln() * weight)),
                sum(x.iter().cloned()) - 6.0,
            ]
        };
        let mut budget = Small::new(&[0.0; 3], utility).bounds(&[bound; 3], &[INF; 3]);
        assert_near(&budget.optimum("recovery=no max_iter=20").x, &[1.0, 2.0, 3.0], 1e-6);
    }
}

#[test]
fn a_solution_without_multipliers_is_reached() {
    for settings in ["recovery=no", "recovery=no hessian_approximation=limited-memory"] {
        let mut point = Small::new(&[0.3, -0.2, 0.5], |x| {
            vec![&x[0] * 2.0 - &x[1] + &x[2], sum(x.iter().map(Jet::square))]
        });
        let solution = point.solve(settings);
        assert!(solution.status.is_success() && solution.statistics.iterations <= 100, "{settings}");
        assert_near(&solution.point.unwrap().x, &[0.0; 3], 1e-5);
    }
}

#[test]
fn a_rotation_leaves_the_ridge_of_its_box() {
    let formulas = |x: &[Jet]| {
        let product = |k: usize| {
            sum((0..3).map(|row| &x[3 * row + k / 3] * &x[3 * row + k % 3])) - f64::from(k / 3 == k % 3)
        };
        std::iter::once(&x[5] - &x[7] - &x[0]).chain((0..9).map(product)).collect()
    };
    let mut rotation =
        Small::new(&[1.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 1.0], formulas).bounds(&[-1.0; 9], &[1.0; 9]);
    let solution = rotation.solve("");
    assert!(solution.status.is_success() && solution.statistics.iterations <= 200);
    assert_near(&[solution.point.unwrap().objective], &[-3.0], 1e-4);
    assert_within_bounds(&rotation);
}

#[test]
fn many_bounds_that_give_way_stay_within_the_tolerance_together() {
    const N: usize = 40;
    let formulas = |x: &[Jet]| {
        vec![sum(x.iter().map(|x| (x - 990.0).square())), sum(x.iter().map(|x| x - 1000.0)), &x[0] - 1000.0]
    };
    let mut pinned =
        Small::new(&[1001.0; N], formulas).bounds(&[1000.0; N], &[INF; N]).sides(&[-INF, 0.0], &[0.0, 0.0]);
    let point = pinned.solve("constr_viol_tol=1e-6");
    assert_eq!(point.status, Status::Solved);
    assert!(point.point.unwrap().constraints.iter().all(|row| *row <= 1e-6));
    assert_within_bounds(&pinned);
}
