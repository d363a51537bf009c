//! The cycle is judged by the Krylov iterations that bring the true residual down.

mod bandwidth;
mod problems;

use fastrand::Rng;

use super::{Multigrid, Refusal};
use crate::linalg::krylov::{Krylov, Method, System};
use crate::linalg::testing::{product, random_saddle_point, random_vector, same_on_threads};
use crate::linalg::{Interrupt, Runtime, Shifted};
use problems::{Newton, Problem, faces};

const SIDE: usize = 14;
const STATES: usize = SIDE * SIDE * SIDE;

struct Preconditioned<'a>(Shifted<'a>, &'a mut Multigrid, &'a Runtime);

impl System for Preconditioned<'_> {
    type Error = Interrupt;

    fn multiply(&mut self, x: &[f64], out: &mut [f64]) -> Result<(), Interrupt> {
        self.0.multiply(x, out, self.2);
        Ok(())
    }

    fn precondition(&mut self, residual: &[f64], out: &mut [f64]) -> Result<(), Interrupt> {
        self.1.apply(residual, out, self.2);
        Ok(())
    }
}

fn built(newton: &Newton, runtime: &Runtime) -> Multigrid {
    let mut cycle = Multigrid::plan(newton.shifted(), &vec![true; newton.variables], runtime).unwrap();
    assert_eq!(cycle.update(newton.shifted(), None, false, runtime), Ok(0));
    cycle
}

fn applied(cycle: &mut Multigrid, order: usize, runtime: &Runtime) -> Vec<f64> {
    let mut out = vec![0.0; order];
    cycle.apply(&random_vector(&mut Rng::with_seed(1), order), &mut out, runtime);
    out
}

/// Asserts that `most` iterations reduce the true weighted residual by a million.
#[track_caller]
fn assert_converges(problem: &Problem, most: usize) {
    let (newton, runtime) = (problem.newton(), Runtime::new(1));
    let (mut cycle, matrix, order) = (built(&newton, &runtime), newton.shifted(), newton.shift.len());
    assert!(cycle.hierarchy.as_ref().unwrap().depth > 0);
    let weights: Vec<f64> = newton.matrix.diag_iter().map(|d| d.unwrap().abs().max(1.0).powf(-0.5)).collect();
    let noise = random_vector(&mut Rng::with_seed(2), order);
    let right_side: Vec<f64> = noise.iter().zip(&weights).map(|(noise, weight)| noise / weight).collect();
    let (mut krylov, mut x, norm) = (Krylov::new(Method::Fgmres), vec![0.0; order], runtime.norm2(&noise));
    krylov.start(&right_side, &weights, &runtime).unwrap();
    for _ in 0..most {
        if krylov.advance(&mut Preconditioned(matrix, &mut cycle, &runtime), &runtime).unwrap().residual
            < 5e-7 * norm
        {
            break;
        }
    }
    krylov.solution(&mut x, &runtime);
    let image = product(matrix, &x);
    let residual: Vec<f64> = (0..order).map(|i| (right_side[i] - image[i]) * weights[i]).collect();
    let reduction = runtime.norm2(&residual) / norm;
    assert!(reduction < 1e-6, "{most} iterations leave {reduction:e}");
}

#[test]
fn iterations_do_not_grow_with_the_mesh() {
    [8, 16, 28].into_iter().for_each(|side| assert_converges(&Problem::poisson(side), 10));
}

#[test]
fn takes_convection_anisotropy_and_jumps() {
    assert_converges(
        &Problem::diffusion(SIDE, |_, face, _| if face == 0 || face == 3 { 20.0 } else { 1.0 }),
        12,
    );
    assert_converges(&Problem::diffusion(SIDE, |_, face, _| if face < 2 { 1.0 } else { 1e-3 }), 12);
    let is_stiff = |node: usize| [node, node / SIDE, node / SIDE / SIDE].iter().all(|k| k % SIDE % 6 >= 3);
    assert_converges(
        &Problem::diffusion(SIDE, |i, _, j| if is_stiff(i) && is_stiff(j) { 1e6 / 3.0 } else { 1.0 }),
        14,
    );
}

#[test]
fn takes_implicit_time_steps() {
    let mut problem = Problem::diffusion(SIDE, |_, face, _| [1.0, 1.0, 1.0, 1.0, 0.5, 0.0][face]);
    problem.jacobian.retain(|entry| entry.2 != 0.0);
    assert_converges(&problem, 12);
}

#[test]
fn never_takes_a_mass_matrix_for_the_operator() {
    for unit in [1e-3, 1.0, 1e6] {
        let problem = Problem::with_mass(SIDE, unit);
        let cycle = built(&problem.newton(), &Runtime::new(1));
        assert!(cycle.roles.with(super::Role::State).eq(0..STATES));
        assert_converges(&problem, 16);
    }
}

#[test]
fn keeps_the_components_of_a_system_apart() {
    assert_converges(&Problem::elasticity(10).disguised(&mut Rng::with_seed(3), 0.0), 20);
}

#[test]
fn coarsens_a_coefficient_field() {
    let problem = Problem::inversion(SIDE);
    assert!(built(&problem.newton(), &Runtime::new(1)).hierarchy.unwrap().has_parameters());
    assert_converges(&problem, 20);
}

#[test]
fn takes_any_order_signs_and_units() {
    for seed in 0..4 {
        assert_converges(&Problem::poisson(SIDE).disguised(&mut Rng::with_seed(seed), seed as f64), 20);
    }
}

/// Barrier terms on a solid block of states, stiff inequalities on pairs of them, and a dense row and column.
fn constrained(side: usize) -> Problem {
    let (mut problem, states) = (Problem::poisson(side), side.pow(3));
    let is_active =
        |node: &usize| [*node, node / side, node / side / side].iter().all(|k| (2..7).contains(&(k % side)));
    problem.hessian.extend((0..states).filter(is_active).map(|node| (node, node, 1e9)));
    for (node, _, next) in faces(side).skip(3 * states + 1).step_by(6 * 97) {
        problem.add_row(1e-8, next.into_iter().flat_map(|next| [(node, 0.7), (next, -0.3)]));
    }
    let extra = problem.variables;
    problem.variables += 1;
    problem.hessian.push((extra, extra, 1.0));
    problem.jacobian.extend((0..states).map(|row| (row, extra, 1e-3)));
    problem.add_row(0.0, (0..states).map(|node| (node, 1e-2)));
    problem
}

#[test]
fn takes_active_sets_inequalities_and_dense_rows() {
    assert_converges(&constrained(SIDE), 30);
}

#[test]
fn eliminates_a_control_with_its_inequality() {
    let mut problem = Problem::poisson(SIDE);
    (0..STATES).for_each(|node| problem.add_row(0.1, [(node, 1.0), (STATES + node, 0.5)]));
    assert_eq!(built(&problem.newton(), &Runtime::new(1)).roles.locals.len(), 2 * STATES);
    assert_converges(&problem, 14);
}

#[test]
fn gives_the_same_bits_on_any_number_of_threads() {
    for problem in [constrained(22), Problem::inversion(20)] {
        let newton = problem.newton();
        for threads in [2, 8] {
            same_on_threads(threads, |runtime| {
                applied(&mut built(&newton, runtime), newton.shift.len(), runtime)
            });
        }
    }
}

#[test]
fn a_refreshed_cycle_equals_a_new_one() {
    let (mut newton, runtime) = (Problem::poisson(SIDE).newton(), Runtime::new(1));
    let mut cycle = built(&newton, &runtime);
    let before = applied(&mut cycle, 3 * STATES, &runtime);
    newton.shift[..2 * STATES].fill(0.5);
    assert_eq!(cycle.update(newton.shifted(), None, false, &runtime), Ok(0));
    let after = applied(&mut cycle, 3 * STATES, &runtime);
    assert!(after != before && after == applied(&mut built(&newton, &runtime), 3 * STATES, &runtime));
}

#[test]
fn reports_negative_curvature() {
    let (mut newton, runtime) = (Problem::poisson(SIDE).newton(), Runtime::new(1));
    let mut cycle = built(&newton, &runtime);
    newton.shift[..STATES].fill(-20.0);
    assert!(cycle.update(newton.shifted(), None, false, &runtime).unwrap() > 0);
}

#[test]
fn refuses_other_matrices() {
    for (constraints, per_row) in [(0, 3), (500, 1), (500, 6)] {
        let matrix = random_saddle_point(&mut Rng::with_seed(4), 1000, constraints, per_row);
        let shift = vec![0.0; 1000 + constraints];
        let plan =
            Multigrid::plan(Shifted { matrix: &matrix, shift: &shift }, &[true; 1000], &Runtime::new(1));
        assert!(matches!(plan, Err(Refusal::Unsuitable(_))));
    }
}
