//! Without a Hessian on the states, the state solver is the exact inverse. So residuals multiplied back test all of it.

use fastrand::Rng;

use super::StateSolver;
use crate::linalg::precondition::Refusal;
use crate::linalg::testing::{random_vector, relative_residual, symmetric};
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
    solver.apply(matrix, &right_side, &mut solution, &runtime);
    relative_residual(shifted, &solution, &right_side)
}

fn planned(matrix: &Csr, is_likely: &[bool]) -> Result<StateSolver, Refusal> {
    StateSolver::plan(Shifted { matrix, shift: &vec![0.0; matrix.rows()] }, is_likely)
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
