//! Residuals multiplied back. Without a Hessian on the states, the state solver is the exact inverse.

use fastrand::Rng;

use super::{Form, Inversion, MOST_DENSE_CONTROLS, StateSolver};
use crate::linalg::factor::Ldlt;
use crate::linalg::precondition::Refusal;
use crate::linalg::testing::{random_vector, relative_residual, symmetric};
use crate::linalg::vector::axpy;
use crate::linalg::{Csr, Runtime, Shifted};

const SIDE: usize = 7;
const NODES: usize = SIDE * SIDE;
const CONTROLS: usize = 5;

type Entries = Vec<(usize, usize, f64)>;

/// Diffusion with this much convection, in the rows and columns from `first` on.
fn diffusion(first: usize, wind: f64) -> Entries {
    let mut entries = Vec::new();
    for node in 0..NODES {
        entries.push((first + node, first + node, 4.0));
        for (is_inside, step) in [(node % SIDE > 0, 1), (node >= SIDE, SIDE)] {
            let (i, j, skew) =
                (first + node, first + node - step * usize::from(is_inside), wind * (node % 4) as f64);
            entries.extend([(i, j, -1.0 - skew), (j, i, -1.0)].into_iter().filter(|_| is_inside));
        }
    }
    entries
}

fn time_steps(steps: usize) -> Entries {
    let memory = (NODES..steps * NODES).map(|k| (k, k - NODES, -0.5));
    (0..steps).flat_map(|step| diffusion(step * NODES, 0.0)).chain(memory).collect()
}

/// A velocity and a pressure at every fourth node, with the pressure's rows negated.
fn mixed() -> Entries {
    let couplings = (0..NODES / 4).flat_map(|k| [(NODES + k, 4 * k, 1.0), (NODES + k, 4 * k + 1, -1.0)]);
    diffusion(0, 0.0).into_iter().chain(couplings.flat_map(|(i, j, a)| [(i, j, -a), (j, i, a)])).collect()
}

/// The Newton matrix for `operator` with scaled rows and columns, and which variables are the states.
fn newton_matrix(operator: &Entries, rng: &mut Rng, shuffles: bool) -> (Csr, Vec<bool>) {
    let states = operator.iter().map(|entry| entry.0 + 1).max().unwrap();
    let variables = states + CONTROLS;
    let (mut columns, mut rows): (Vec<_>, Vec<_>) =
        ((0..variables).collect(), (variables..variables + states).collect());
    let mut units = vec![1.0; variables + states];
    if shuffles {
        rng.shuffle(&mut columns);
        rng.shuffle(&mut rows);
        units.iter_mut().for_each(|unit| *unit = 0.5 + 2.0 * rng.f64());
    }
    let sources = (0..CONTROLS).flat_map(|k| [(3 * k, states + k, 0.1), (3 * k + 1, states + k, 0.2)]);
    let jacobian = operator.iter().copied().chain(sources).map(|(i, j, a)| (rows[i], columns[j], a));
    let entries = jacobian.chain(columns[states..].iter().map(|&j| (j, j, 0.3)));
    let mut is_state = vec![true; variables];
    columns[states..].iter().for_each(|&j| is_state[j] = false);
    (symmetric(variables + states, entries.map(|(i, j, a)| (i, j, units[i] * a * units[j]))), is_state)
}

/// The relative residual of one application.
fn residual(solver: &mut StateSolver, matrix: &Csr, is_exact: bool, rng: &mut Rng) -> f64 {
    let (runtime, shift) = (Runtime::new(1), vec![0.0; matrix.rows()]);
    let (shifted, right_side) = (Shifted { matrix, shift: &shift }, random_vector(rng, matrix.rows()));
    assert_eq!(solver.update(shifted, is_exact, &runtime), Ok(false));
    let mut solution = vec![f64::NAN; matrix.rows()];
    solver.apply(shifted, &right_side, &mut solution, &runtime);
    relative_residual(shifted, &solution, &right_side)
}

fn planned(matrix: &Csr, is_likely: &[bool]) -> Result<StateSolver, Refusal> {
    StateSolver::plan(Shifted { matrix, shift: &vec![0.0; matrix.rows()] }, is_likely, &Runtime::new(1))
}

#[test]
fn every_kind_of_operator_is_inverted_in_any_order_and_units() {
    let mut rng = Rng::with_seed(5);
    for operator in [diffusion(0, 0.0), diffusion(0, 0.4), time_steps(4), mixed()] {
        for trial in 0..10 {
            let (matrix, is_state) = newton_matrix(&operator, &mut rng, trial > 0);
            // The states are named, or else told by their cancelling columns.
            let is_likely = if trial % 2 == 0 { is_state } else { vec![true; is_state.len()] };
            let left = residual(&mut planned(&matrix, &is_likely).unwrap(), &matrix, false, &mut rng);
            assert!(left < 1e-10, "{left:e} in trial {trial}");
        }
    }
}

/// Convection and diffusion on a grid with this many nodes to a side. Without `diffusion` the pattern is unsymmetric.
fn convection(side: usize, diffusion: f64) -> Entries {
    let mut entries = Vec::new();
    for node in 0..side * side {
        entries.push((node, node, 2.1 + 4.0 * diffusion));
        let (x, y) = (node % side, node / side);
        for (upwind, wind) in
            [(y * side + (x + 1) % side, 0.5), ((y + 1) % side * side + x, 1.0 + 0.1 * (x % 5) as f64)]
        {
            entries.push((node, upwind, -wind - diffusion));
            entries.extend((diffusion > 0.0).then_some((upwind, node, -diffusion)));
        }
    }
    entries
}

#[test]
fn an_unsymmetric_operator_gets_an_lu_in_any_order() {
    let mut rng = Rng::with_seed(13);
    let mut solve = |operator: &Entries, shuffles: bool| {
        let (matrix, is_state) = newton_matrix(operator, &mut rng, shuffles);
        let mut solver = planned(&matrix, &is_state).unwrap();
        (residual(&mut solver, &matrix, false, &mut rng), solver.entries())
    };
    let symmetric = convection(30, 1.0).into_iter().map(|(i, j, _)| (i, j, if i == j { 5.0 } else { -1.0 }));
    let cholesky = solve(&symmetric.collect(), false).1;
    for (diffusion, shuffles) in [(1.0, false), (1.0, true), (0.0, false), (0.0, true)] {
        let (left, entries) = solve(&convection(30, diffusion), shuffles);
        assert!(left < 1e-4 && 2 * entries < 3 * cholesky, "{left:e}, {entries} beside {cholesky}");
    }
}

#[test]
fn an_operator_too_ill_conditioned_for_single_precision_is_still_inverted() {
    let (mut operator, mut rng) = (convection(20, 1.0), Rng::with_seed(14));
    let mut sums = vec![0.0; 400];
    operator.iter().for_each(|&(i, _, a)| sums[i] += a);
    operator.extend(sums.iter().enumerate().map(|(i, sum)| (i, i, 1e-8 - sum)));
    let (matrix, is_state) = newton_matrix(&operator, &mut rng, false);
    let (runtime, order) = (Runtime::new(1), matrix.rows());
    let (shifted, mut solver) =
        (Shifted { matrix: &matrix, shift: &vec![0.0; order] }, planned(&matrix, &is_state).unwrap());
    solver.update(shifted, false, &runtime).unwrap();
    let (given, mut step, mut image) = (random_vector(&mut rng, order), vec![0.0; order], vec![0.0; order]);
    solver.lift(shifted, &given, &mut step, &runtime);
    shifted.multiply(&step, &mut image, &runtime);
    axpy(-1.0, &given, &mut image);
    assert!(solver.split_norms(&image, &vec![1.0; order])[0] < 1e-5);
}

#[test]
fn equal_steps_share_a_factor_and_symmetry_is_found() {
    let mut rng = Rng::with_seed(6);
    let mut entries = |operator: Entries, shuffles: bool| {
        let (matrix, is_state) = newton_matrix(&operator, &mut rng, shuffles);
        let mut solver = planned(&matrix, &is_state).unwrap();
        residual(&mut solver, &matrix, false, &mut rng);
        solver.entries()
    };
    let one = entries(diffusion(0, 0.0), false);
    assert_eq!(entries(time_steps(6), false), one);
    let unsymmetric = entries(diffusion(0, 0.4), false);
    let symmetric = [entries(diffusion(0, 0.0), true), entries(mixed(), false)];
    assert!(
        symmetric.iter().all(|entries| 4 * entries < 3 * unsymmetric),
        "{symmetric:?} beside {unsymmetric}"
    );
}

#[test]
fn a_factor_is_kept_until_it_has_drifted() {
    let mut rng = Rng::with_seed(7);
    let matrix = |wind: f64| newton_matrix(&diffusion(0, wind), &mut Rng::new(), false);
    let mut solver = planned(&matrix(0.3).0, &matrix(0.3).1).unwrap();
    let mut is_exact =
        |wind: f64, insists: bool| residual(&mut solver, &matrix(wind).0, insists, &mut rng) < 1e-10;
    assert_eq!(
        [is_exact(0.3, false), is_exact(0.31, false), is_exact(0.31, true), is_exact(0.9, false)],
        [true, false, true, true]
    );
}

#[test]
fn a_changed_block_is_inverted_again_once_the_solves_have_cost_as_much() {
    let mut rng = Rng::with_seed(8);
    let matrix = |wind: f64| newton_matrix(&diffusion(0, wind), &mut Rng::new(), false);
    let mut solver = planned(&matrix(0.3).0, &matrix(0.3).1).unwrap();
    residual(&mut solver, &matrix(0.3).0, false, &mut rng);
    let exact = (0..20).position(|_| residual(&mut solver, &matrix(0.31).0, false, &mut rng) < 1e-10);
    assert!(matches!(exact, Some(1..)), "{exact:?}");
}

#[test]
fn the_kind_of_equation_is_recognized() {
    let form = |operator: Entries, shuffles: bool| {
        let (matrix, is_state) = newton_matrix(&operator, &mut Rng::with_seed(9), shuffles);
        planned(&matrix, &is_state).unwrap().form()
    };
    assert_eq!(
        [diffusion(0, 0.0), time_steps(3), diffusion(0, 0.4), truss(4).0]
            .map(|operator| form(operator, true)),
        [Form::Scalar, Form::Scalar, Form::Convective, Form::System]
    );
    assert_eq!(form(mixed(), false), Form::System);
}

/// Tracking of the states with this weight, and of `controls` sources with weight 1 and these mutual entries.
fn tracking(controls: usize, weight: f64, coupling: f64) -> (Csr, Vec<bool>) {
    let variables = NODES + controls;
    let sources = (0..controls).map(|k| (k, NODES + k, 1.0));
    let jacobian = diffusion(0, 0.0).into_iter().chain(sources).map(|(i, j, a)| (variables + i, j, a));
    let diagonal = (0..variables).map(|j| (j, j, if j < NODES { weight } else { 1.0 }));
    let mass = (NODES + 1..variables).map(|j| (j, j - 1, coupling));
    let matrix = symmetric(variables + NODES, jacobian.chain(diagonal).chain(mass));
    (matrix, (0..variables).map(|j| j < NODES).collect())
}

#[test]
fn with_few_controls_the_inertia_is_the_true_one() {
    let (runtime, mut verdicts) = (Runtime::new(1), Vec::new());
    for weight in [1.0, -0.05, -0.5, -2.0, -10.0] {
        let (matrix, is_state) = tracking(CONTROLS, weight, 0.2);
        let shifted = Shifted { matrix: &matrix, shift: &vec![0.0; matrix.rows()] };
        let inertia = Ldlt::analyse(shifted, &runtime).unwrap().factorize(shifted, &runtime).unwrap();
        verdicts.push(inertia.negative > NODES);
        let found = planned(&matrix, &is_state).unwrap().update(shifted, false, &runtime);
        assert_eq!(found.ok(), verdicts.last().copied(), "{weight}");
    }
    assert!(verdicts.contains(&true) && verdicts.contains(&false));
}

/// The relative residual after a lift and one application, which goes on from it.
fn lifted_residual(solver: &mut StateSolver, matrix: &Csr, rng: &mut Rng) -> f64 {
    let (runtime, order) = (Runtime::new(1), matrix.rows());
    let (shifted, right_side) = (Shifted { matrix, shift: &vec![0.0; order] }, random_vector(rng, order));
    assert_eq!(solver.update(shifted, false, &runtime), Ok(false));
    let [mut solution, mut left, mut step] = [(); 3].map(|()| vec![0.0; order]);
    solver.lift(shifted, &right_side, &mut solution, &runtime);
    shifted.multiply(&solution, &mut left, &runtime);
    left.iter_mut().zip(&right_side).for_each(|(entry, given)| *entry = given - *entry);
    let [outside, within] = solver.split_norms(&left, &vec![1.0; order]);
    assert!(outside <= 1e-9 * within);
    solver.apply_projected(shifted, &solver.project(&left), &mut step, &runtime);
    axpy(1.0, &step, &mut solution);
    relative_residual(shifted, &solution, &right_side)
}

#[test]
fn with_few_controls_one_iteration_is_exact() {
    let (matrix, is_state) = tracking(MOST_DENSE_CONTROLS, 1e3, 0.2);
    let left = lifted_residual(&mut planned(&matrix, &is_state).unwrap(), &matrix, &mut Rng::with_seed(10));
    assert!(left < 1e-10, "{left:e}");
}

#[test]
fn a_mass_matrix_is_relaxed_and_a_stiffness_matrix_factorized() {
    let left = |coupling: f64| {
        let (matrix, is_state) = tracking(NODES, 0.0, coupling);
        lifted_residual(&mut planned(&matrix, &is_state).unwrap(), &matrix, &mut Rng::with_seed(11))
    };
    assert!((1e-8..0.05).contains(&left(0.25)), "{:e}", left(0.25));
    assert!(left(0.0) < 1e-12 && left(-0.499) < 1e-10);
}

#[test]
fn earlier_products_improve_the_later_steps() {
    let (matrix, is_state) = tracking(NODES, 30.0, 0.0);
    let mut solver = planned(&matrix, &is_state).unwrap();
    let mut step = |seed: u64| lifted_residual(&mut solver, &matrix, &mut Rng::with_seed(seed));
    let before = step(0);
    (1..30).for_each(|seed| _ = step(seed));
    assert!(step(0) < 0.2 * before, "{:e} after {before:e}", step(0));
}

/// A plane truss of 4 by 1 squares with `side` bars to a side, held at one end; and its rigid-body modes.
fn truss(side: usize) -> (Entries, Vec<Vec<f64>>) {
    let (width, mut entries) = (side + 1, Vec::new());
    let nodes = 4 * side * width;
    for node in 0..nodes {
        for (dx, dy) in [(0, 1), (1, 0), (1, 1), (1, -1)] {
            let (x, y) = ((node / width) as isize - dx, (node % width) as isize - dy);
            let along = [dx as f64, dy as f64];
            for (a, b) in [(0, 0), (0, 1), (1, 0), (1, 1)] {
                let stiffness = along[a] * along[b] + 1e-9;
                if (0..width as isize).contains(&y) {
                    entries.push((2 * node + a, 2 * node + b, stiffness));
                    if x >= 0 {
                        let (i, j) = (2 * node, 2 * (x as usize * width + y as usize));
                        entries.extend([
                            (j + a, j + b, stiffness),
                            (i + a, j + b, -stiffness),
                            (j + a, i + b, -stiffness),
                        ]);
                    }
                }
            }
        }
    }
    let mode = |of: fn(f64, f64) -> [f64; 2]| {
        let displacements = (0..nodes).flat_map(|node| of((node / width) as f64, (node % width) as f64));
        displacements.chain([0.0; CONTROLS]).collect()
    };
    (entries, vec![mode(|_, _| [1.0, 0.0]), mode(|_, _| [0.0, 1.0]), mode(|x, y| [-y, x])])
}

#[test]
fn the_multigrid_inverts_elasticity_in_linear_memory() {
    let mut rng = Rng::with_seed(12);
    for is_given in [true, false] {
        let shares = [20, 60].map(|side| {
            let (operator, modes) = truss(side);
            let (matrix, is_state) = newton_matrix(&operator, &mut rng, false);
            let mut solver = planned(&matrix, &is_state).unwrap();
            solver.invert_by(Inversion::Cycles, if is_given { &modes } else { &[] });
            let left = residual(&mut solver, &matrix, false, &mut rng);
            assert!(solver.operator.blocks.has_multigrid() && left < 0.05, "{left:e} at {side}");
            solver.entries() as f64 / matrix.nnz() as f64
        });
        assert!(shares[1] < 1.2 * shares[0], "{shares:?}");
    }
}

#[test]
fn dependent_equations_are_refused() {
    let twice = symmetric(4, [(2, 0, 1.0), (3, 0, 2.0)]);
    assert!(matches!(planned(&twice, &[true; 2]), Err(Refusal::Unsuitable(_))));
    let singular = symmetric(4, [(2, 0, 1.0), (2, 1, -1.0), (3, 0, -1.0), (3, 1, 1.0)]);
    let updated = planned(&singular, &[true; 2]).unwrap().update(
        Shifted { matrix: &singular, shift: &[0.0; 4] },
        false,
        &Runtime::new(1),
    );
    assert!(matches!(updated, Err(Refusal::Unsuitable(_))));
}
