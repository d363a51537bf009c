//! A convex problem keeps its optimum when it is rescaled, permuted and shifted.

use fastrand::Rng;
use inexip::Status;

use crate::jet::{Jet, sum};
use crate::small::{INF, Small, assert_near};

/// A strictly convex program with a known solution: three equations, an active and an inactive inequality, and every kind
/// of bound. Returns it with `x = unit · (own + shift)` in a random order, and the way back.
fn disguised(rng: &mut Rng, decades: [f64; 3]) -> (Small, impl Fn(&[f64]) -> Vec<f64> + use<>, Vec<f64>) {
    const N: usize = 8;
    let mut draw = |count: usize| (0..count).map(|_| 2.0 * rng.f64() - 1.0).collect::<Vec<_>>();
    let (best, weights, shift) = (draw(N), draw(N), draw(N));
    let rows: Vec<_> = (0..5).map(|_| draw(N)).collect();
    let mut multipliers = draw(3);
    multipliers.extend([0.7, 0.0]);
    let [units, row_units, objective_unit] = [(N, 0), (5, 1), (1, 2)].map(|(count, k)| {
        draw(count).iter().map(|exponent| 10f64.powf(decades[k] * exponent)).collect::<Vec<_>>()
    });
    let mut order: Vec<usize> = (0..N).collect();
    rng.shuffle(&mut order);
    // The distances of the solution from each bound, and the force on that bound.
    let room =
        [(0.0, 2.0), (0.0, INF), (1.0, 0.0), (1.0, 1.0), (INF, 1.0), (INF, INF), (INF, INF), (2.0, 0.5)];
    let force = |j: usize| f64::from(room[j].0 == 0.0) - f64::from(room[j].1 == 0.0);
    let slopes: Vec<f64> =
        (0..N).map(|j| force(j) - (0..5).map(|i| multipliers[i] * rows[i][j]).sum::<f64>()).collect();
    let place = |own: &dyn Fn(usize) -> f64| {
        order.iter().map(|&j| units[j] * (own(j) + 10.0 * shift[j])).collect::<Vec<_>>()
    };
    let (start, lower, upper) =
        (place(&|_| 0.0), place(&|j| best[j] - room[j].0), place(&|j| best[j] + room[j].1));
    let sides = [[0.0, 0.0, 0.0, -INF, -INF], [0.0, 0.0, 0.0, 0.0, row_units[4]]];
    let place_of: Vec<usize> = (0..N).map(|j| order.iter().position(|&own| own == j).unwrap()).collect();
    let back = {
        let (units, shift, place_of) = (units.clone(), shift.clone(), place_of.clone());
        move |x: &[f64]| (0..N).map(|j| x[place_of[j]] / units[j] - 10.0 * shift[j]).collect()
    };
    let solution = best.clone();
    let problem = Small::new(&start, move |x| {
        let d: Vec<Jet> =
            (0..N).map(|j| &x[place_of[j]] * units[j].recip() - (10.0 * shift[j] + best[j])).collect();
        let terms = (0..N).map(|j| {
            &d[j] * slopes[j] + d[j].square() * (1.5 + weights[j]) + (&d[j] - &d[(j + 1) % N]).square()
        });
        let constraints = rows
            .iter()
            .zip(&row_units)
            .map(|(row, &unit)| sum(d.iter().zip(row).map(|(d, &a)| d * (a * unit))));
        std::iter::once(sum(terms) * objective_unit[0]).chain(constraints).collect()
    });
    (problem.bounds(&lower, &upper).sides(&sides[0], &sides[1]), back, solution)
}

#[test]
fn the_optimum_does_not_depend_on_the_units() {
    let mut faults = Vec::new();
    for decades in [[0.0; 3], [8.0, 0.0, 0.0], [0.0, 8.0, 0.0], [0.0, 0.0, 8.0], [4.0; 3], [8.0; 3]] {
        for seed in 0..25 {
            for settings in ["inexact_algorithm=no", "inexact_algorithm=yes"] {
                let (mut problem, back, best) = disguised(&mut Rng::with_seed(seed), decades);
                let solution = problem.solve(settings);
                let found = back(&solution.point.unwrap().x);
                let error = found.iter().zip(&best).fold(0.0, |most, (a, b)| (a - b).abs().max(most));
                if !matches!(solution.status, Status::Solved | Status::Acceptable) || error > 1e-3 {
                    faults.push(format!("{decades:?} {seed} {settings}: {:?} {error:.0e}", solution.status));
                }
            }
        }
    }
    assert!(faults.is_empty(), "{faults:#?}");
}

#[test]
fn a_tiny_gradient_over_a_wide_range_is_followed() {
    for settings in
        ["", "nlp_scaling_method=none", "inexact_algorithm=yes", "hessian_approximation=limited-memory"]
    {
        let mut load = Small::new(&[0.0], |x| vec![(&x[0] * 1e-9 - 0.5).square()]).bounds(&[-1e9], &[1e9]);
        assert_near(&[load.optimum(settings).x[0] * 1e-9], &[0.5], 1e-3);
    }
}

#[test]
fn a_steep_start_does_not_loosen_the_end() {
    let quartic = |x: &[Jet]| {
        vec![sum(x.iter().zip([0.0, 3e3, 7e3]).map(|(x, centre)| (x - centre).square().square()))]
    };
    for settings in ["", "nlp_scaling_method=gradient-based"] {
        let solution = Small::new(&[1.0; 3], quartic).solve(settings);
        assert!(solution.status == Status::Solved && solution.point.unwrap().objective < 1e-4, "{settings}");
    }
}

#[test]
fn differences_follow_the_size_of_a_variable() {
    let mut small = Small::new(&[3e-6], |x| vec![(&x[0] * 1e6).exp() - &x[0] * 2e6]).bounds(&[0.0], &[1e-5]);
    let solution =
        small.solve("gradient_approximation=finite-difference-values hessian_approximation=limited-memory");
    assert_near(&[solution.point.unwrap().x[0] * 1e6], &[2f64.ln()], 1e-5);
}
