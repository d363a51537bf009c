//! The methods of Lukšan and Vlček and of Bonettini and Ruggiero, and the Hessian from differences.

use inexip::{EvalError, Problem, Solution, Start, Status, Structure};

use crate::jet::sum;
use crate::poisson::Poisson;
use crate::small::{HS071_SOLUTION, INF, Small, assert_near, hs071, options, rosenbrock};

const PRESETS: [&str; 5] =
    ["preset=luksan-vlcek", "preset=byrd-omojokun", "preset=hestenes", "preset=pcg1", "preset=pcg2"];

#[test]
fn hs071_is_solved_under_every_variant() {
    let of_luksan_vlcek = [
        "step_restriction=individual",
        "step_restriction=common",
        "accept_every_trial_step=yes",
        "augmented_lagrangian_remedy=weight",
        "inexact_safeguards=no",
        "inexact_preconditioner=constraint",
        "inexact_preconditioner=schur-incomplete inexact_coarse_size=1",
        "inexact_preconditioner=augmented",
        "inexact_preconditioner=augmented-incomplete",
        "line_search_method=filter",
        "hessian_approximation=limited-memory",
    ];
    let of_smart = ["constraint", "schur", "augmented"]
        .map(|name| format!("inexact_algorithm=yes inexact_preconditioner={name}"));
    let variants = of_luksan_vlcek.map(|more| format!("preset=luksan-vlcek {more}"));
    for settings in PRESETS.into_iter().chain(variants.iter().chain(&of_smart).map(String::as_str)) {
        assert_near(&hs071().optimum(settings).x, &HS071_SOLUTION, 1e-6);
        let statistics = hs071().solve(settings).statistics;
        assert!(statistics.factorizations == 0 && statistics.krylov_iterations > 0, "{settings}");
    }
}

#[test]
fn dependent_constraints_and_negative_curvature_are_handled() {
    for preset in PRESETS {
        let twice =
            |x: &[crate::jet::Jet]| vec![rosenbrock(x), &x[0] + &x[1] - 2.0, (&x[0] + &x[1] - 2.0) * 3.0];
        assert_near(&Small::new(&[3.0, 0.0], twice).optimum(preset).x, &[1.0, 1.0], 1e-6);
        let mut wells = Small::new(&[0.1, 0.2], |x| vec![sum(x.iter().map(|x| (x.square() - 1.0).square()))]);
        assert!(wells.optimum(preset).objective < 1e-10, "{preset}");
    }
}

#[test]
fn steps_are_not_bent_at_the_bounds_of_variables() {
    let direct = Poisson::new(10).solve("");
    let solution = Poisson::new(10).solve("preset=luksan-vlcek step_restriction=individual");
    assert_eq!(solution.status, Status::Solved);
    assert!(solution.statistics.iterations <= 2 * direct.statistics.iterations);
    assert_near(&[solution.point.unwrap().objective], &[direct.point.unwrap().objective], 1e-5);
}

#[test]
fn a_direction_of_ascent_is_restarted() {
    let mut hill = Small::new(&[0.1], |x| vec![(x[0].square() - 1.0).square()]);
    let settings = "preset=luksan-vlcek inexact_safeguards=no inexact_krylov_method=fgmres";
    assert_near(&hill.optimum(settings).x, &[1.0], 1e-6);
    let statistics = hill.solve(settings).statistics;
    assert!(statistics.restarts > 0 && statistics.hessian_modifications == 0, "{statistics:?}");
}

#[test]
fn control_problems_take_few_inner_iterations() {
    for preset in &PRESETS[2..] {
        let mut problem = Poisson::new(8);
        let Solution { status, point, statistics, .. } = problem.solve(preset);
        assert!(status == Status::Solved && problem.error(&point.unwrap()) < 1e-7, "{preset}");
        assert!(statistics.krylov_iterations <= 4 * statistics.iterations, "{preset}: {statistics:?}");
    }
}

#[test]
fn options_that_conflict_are_both_named() {
    for (settings, other) in [
        ("inexact_krylov_method=cg", "inexact_preconditioner=multigrid"),
        ("inexact_krylov_method=hestenes", "inexact_preconditioner=schur"),
        ("inexact_step=trust-region", "inexact_preconditioner=augmented"),
        ("inexact_step=trust-region", "line_search_method=penalty"),
        ("inexact_step=residual", "inexact_algorithm=no"),
        ("step_restriction=individual", "line_search_method=filter"),
        ("algorithm=mma", "hessian_approximation=exact"),
        ("start_affine_step=yes", "inexact_algorithm=yes"),
    ] {
        let Solution { status, message, point, .. } = hs071().solve(&format!("{settings} {other}"));
        assert!(
            status == Status::InvalidOption
                && point.is_none()
                && message.contains(settings)
                && message.contains(other),
            "{message}"
        );
    }
}

/// Minimizes `Σ (x - target)² + Σ (x_i - x_j)⁴ / 4 + (x_i - x_j)² / 10` over the edges of a graph, with `x >= 0`.
struct Network {
    edges: Vec<(usize, usize)>,
    bounds: (Vec<f64>, Vec<f64>),
    gradients: usize,
    iterates: Vec<Vec<f64>>,
}

impl Network {
    fn new(n: usize, edges: impl Iterator<Item = (usize, usize)>) -> Self {
        Self {
            edges: edges.filter(|edge| edge.0 != edge.1).collect(),
            bounds: (vec![0.0; n], vec![INF; n]),
            gradients: 0,
            iterates: Vec::new(),
        }
    }

    fn solve(&mut self, settings: &str) -> Solution {
        let start: Vec<f64> = (0..self.bounds.0.len()).map(|j| 1.0 + 0.3 * (j as f64).cos()).collect();
        (self.gradients, self.iterates) = Default::default();
        let solution = inexip::solve(self, Start::new(&start), &options(settings));
        assert_eq!(solution.status, Status::Solved, "{settings}");
        solution
    }
}

fn target(j: usize) -> f64 {
    0.5 + (0.1 * j as f64).sin()
}

impl Problem for Network {
    fn variable_bounds(&self) -> (&[f64], &[f64]) {
        (&self.bounds.0, &self.bounds.1)
    }

    fn objective(&mut self, x: &[f64]) -> Result<f64, EvalError> {
        let jumps = self
            .edges
            .iter()
            .map(|&(i, j)| (x[i] - x[j]).powi(2))
            .map(|square| square * (0.25 * square + 0.1));
        Ok(jumps.chain(x.iter().enumerate().map(|(j, x)| (x - target(j)).powi(2))).sum())
    }

    fn gradient(&mut self, x: &[f64], out: &mut [f64]) -> Result<(), EvalError> {
        assert!(x.iter().all(|&x| x >= 0.0));
        self.gradients += 1;
        out.iter_mut().enumerate().for_each(|(j, out)| *out = 2.0 * (x[j] - target(j)));
        for &(i, j) in &self.edges {
            let force = (x[i] - x[j]).powi(3) + 0.2 * (x[i] - x[j]);
            (out[i], out[j]) = (out[i] + force, out[j] - force);
        }
        Ok(())
    }

    fn hessian_structure(&mut self) -> Result<Structure, EvalError> {
        let of_edges = self.edges.iter().flat_map(|&(i, j)| [(i, i), (j, j), (i, j)]);
        Ok(Structure::entries(of_edges.chain((0..self.bounds.0.len()).map(|j| (j, j)))))
    }

    fn hessian(&mut self, x: &[f64], factor: f64, _: &[f64], out: &mut [f64]) -> Result<(), EvalError> {
        let bends = self
            .edges
            .iter()
            .map(|&(i, j)| 3.0 * (x[i] - x[j]).powi(2) + 0.2)
            .flat_map(|bend| [bend, bend, -bend]);
        out.iter_mut()
            .zip(bends.chain(std::iter::repeat(2.0)))
            .for_each(|(out, value)| *out = factor * value);
        Ok(())
    }

    fn intermediate(&mut self, progress: &inexip::Progress<'_>) -> bool {
        self.iterates.push(progress.point.x.clone());
        true
    }
}

const DIFFERENCED: &str = "hessian_approximation=finite-difference-values";

/// Newton's iterates are the same only if the Hessians are.
#[test]
fn a_differenced_hessian_matches_with_gradients_that_do_not_grow_with_n() {
    for n in [20, 1500] {
        let band = || (2..n).flat_map(|j| [(j, j - 1), (j - 2, j)]);
        for (mut network, groups) in
            [(Network::new(n, band()), 5), (Network::new(n, band().chain((3..n).map(|j| (0, j)))), 6)]
        {
            network.solve("");
            let (exact, plain) = (std::mem::take(&mut network.iterates), network.gradients);
            let hessians = network.solve(DIFFERENCED).statistics.hessian_evaluations;
            exact.iter().zip(&network.iterates).for_each(|(exact, found)| assert_near(found, exact, 1e-6));
            assert_eq!(network.gradients - plain, (groups + 1) * hessians, "n = {n}");
        }
    }
}

#[test]
fn a_differenced_hessian_serves_every_method() {
    for preset in PRESETS.into_iter().chain([
        "",
        "preset=smart",
        "preset=paropt",
        "gradient_approximation=finite-difference-values",
    ]) {
        let mut problem = Small { repeats: true, ..hs071() };
        assert_near(&problem.optimum(&format!("{preset} {DIFFERENCED}")).x, &HS071_SOLUTION, 1e-6);
        assert!(problem.calls.iter().all(|call| call.0 != "eval_h"));
    }
}

#[test]
fn auto_takes_the_constraint_preconditioner_only_where_the_hessian_fills_the_factor() {
    let (n, mut rng) = (6000, fastrand::Rng::with_seed(1));
    let wide = Network::new(n, (0..4 * n).map(|k| (k / 4, rng.usize(..n)))).solve("").statistics;
    assert!(wide.factorizations == 0 && wide.krylov_iterations > 0, "{wide:?}");
    assert_eq!(
        Network::new(n, (4..4 * n).map(|k| (k / 4, (k / 4).saturating_sub(k % 4 + 1))))
            .solve("")
            .statistics
            .krylov_iterations,
        0
    );
}
