//! Random strictly convex problems built around a chosen solution.

use fastrand::Rng;

use crate::jet::{Jet, sum};
use crate::small::{INF, Small, assert_near};

/// The problem for `seed` with variable `j` at position `order[j]`, and its solution in that order.
pub fn planted(seed: u64, reorder: bool) -> (Small, Vec<f64>) {
    let mut rng = Rng::with_seed(seed);
    let (n, m) = (rng.usize(3..8), rng.usize(0..4));
    let mut order: Vec<usize> = (0..n).collect();
    if reorder {
        Rng::with_seed(!seed).shuffle(&mut order);
    }
    let mut draw = |count: usize| (0..count).map(|_| 2.0 * rng.f64() - 1.0).collect::<Vec<f64>>();
    let (solution, start, coupling, rows) = (draw(n), draw(n), draw(n), draw(n * m));
    let (kinds, strengths) = (draw(n + m), draw(n + m));

    // Each bound and row is active with a multiplier of the right sign, or inactive; the linear term balances them.
    let (mut x_lower, mut x_upper, mut linear) = (vec![-INF; n], vec![INF; n], vec![0.0; n]);
    for j in 0..n {
        let multiplier = 1.5 + strengths[j];
        match kinds[j] {
            ..-0.7 => (x_lower[order[j]], linear[j]) = (solution[j], multiplier),
            ..-0.4 => (x_upper[order[j]], linear[j]) = (solution[j], -multiplier),
            ..0.3 => (x_lower[order[j]], x_upper[order[j]]) = (solution[j] - 1.0, solution[j] + 2.0),
            _ => {}
        }
    }
    let (mut g_lower, mut g_upper) = (vec![-INF; m], vec![0.0; m]);
    for i in 0..m {
        let multiplier = if kinds[n + i] < 0.4 { 1.5 + strengths[n + i] } else { 0.0 };
        g_lower[i] = if kinds[n + i] < -0.5 { 0.0 } else { -INF };
        g_upper[i] = if multiplier == 0.0 { 1.0 } else { 0.0 };
        (0..n).for_each(|j| linear[j] -= multiplier * rows[i * n + j]);
    }

    let place = |values: &[f64]| {
        (0..n).map(|k| values[order.iter().position(|&at| at == k).unwrap()]).collect::<Vec<f64>>()
    };
    let (start, expected, is_equation) = (place(&start), place(&solution), g_lower.clone());
    let formulas = move |x: &[Jet]| {
        let d: Vec<Jet> = (0..n).map(|j| &x[order[j]] - solution[j]).collect();
        let along = |weights: &[f64]| sum(d.iter().zip(weights).map(|(d, &weight)| d * weight));
        let objective =
            sum(d.iter().map(|d| d.exp() - d + d.square())) + along(&coupling).square() + along(&linear);
        let row =
            |i: usize| along(&rows[i * n..]) + d[i].square() * if is_equation[i] == 0.0 { 0.0 } else { 0.3 };
        [objective].into_iter().chain((0..m).map(row)).collect()
    };
    (Small::new(&start, formulas).bounds(&x_lower, &x_upper).sides(&g_lower, &g_upper), expected)
}

#[test]
fn the_planted_solution_is_found_in_any_order_and_any_listing() {
    for seed in 0..60 {
        for settings in
            ["", "mu_strategy=adaptive", "inexact_algorithm=yes inexact_coarse_size=2", "preset=smart"]
        {
            for (reorder, repeats) in [(false, false), (true, false), (false, true)] {
                let (mut problem, expected) = planted(seed, reorder);
                problem.repeats = repeats;
                println!("seed {seed}");
                assert_near(&problem.optimum(settings).x, &expected, 1e-5);
            }
        }
    }
}

#[test]
fn repeated_triplets_in_the_other_triangle_change_no_bit() {
    for seed in 0..20 {
        let (mut problem, _) = planted(seed, false);
        let once = problem.optimum("");
        problem.repeats = true;
        assert_eq!(problem.optimum(""), once);
    }
}
