use faer::{Mat, Side};
use fastrand::Rng;

use super::*;
use crate::linalg::testing::{product, random_vector, same_on_threads, symmetric};

/// Blocks of one to three rows on four variables, two dense rows, and a matrix of low rank with both signs.
fn system(rng: &mut Rng, blocks: usize) -> (Csr, Vec<f64>, usize, LowRank) {
    let (n, mut row) = (4 * blocks + 3, 4 * blocks + 5);
    let mut entries: Vec<_> = (0..2 * n).map(|k| (n + k / n, k % n, rng.f64() - 0.5)).collect();
    for block in 0..blocks {
        for k in 0..rng.usize(1..=3) {
            entries.extend([(row, 4 * block + k, 1.0 + rng.f64()), (row, 4 * block + 3, rng.f64())]);
            row += 1;
        }
    }
    let shift =
        (0..row).map(|i| if i < n { 0.1 + rng.f64() } else { -rng.f64() * f64::from(rng.bool()) }).collect();
    let mut low_rank = LowRank::over((0..4).map(|_| Arc::new(random_vector(rng, n))).collect());
    (0..3).for_each(|_| low_rank.push(&random_vector(rng, 4), (rng.f64() - 0.6) * n as f64));
    (symmetric(row, entries), shift, n, low_rank)
}

fn times(matrix: Shifted<'_>, low_rank: &LowRank, x: &[f64]) -> Vec<f64> {
    let mut out = product(matrix, x);
    low_rank.add_product(x, &mut out, &Runtime::new(1));
    out
}

#[test]
fn the_inertia_is_that_of_the_eigenvalues() {
    let mut indefinite = 0;
    for seed in 0..20 {
        let (matrix, shift, n, low_rank) = system(&mut Rng::with_seed(seed), 16);
        let (shifted, order) = (Shifted { matrix: &matrix, shift: &shift }, shift.len());
        let column =
            |j: usize| times(shifted, &low_rank, &(0..order).map(|i| f64::from(i == j)).collect::<Vec<_>>());
        let columns: Vec<_> = (0..order).map(column).collect();
        let values =
            Mat::from_fn(order, order, |i, j| columns[j][i]).self_adjoint_eigenvalues(Side::Lower).unwrap();
        let inertia = Separable::plan(&matrix, n, None)
            .unwrap()
            .unwrap()
            .factorize(shifted, &low_rank, &Runtime::new(1))
            .unwrap();
        assert_eq!(
            (inertia.negative, inertia.zero),
            (values.iter().filter(|&&value| value < 0.0).count(), 0)
        );
        indefinite += usize::from(inertia.negative > order - n);
    }
    assert!((1..20).contains(&indefinite));
}

#[test]
fn solutions_multiply_back_and_do_not_depend_on_the_threads() {
    let mut rng = Rng::with_seed(7);
    let (matrix, shift, n, low_rank) = system(&mut rng, 20_000);
    let (shifted, b) = (Shifted { matrix: &matrix, shift: &shift }, random_vector(&mut rng, shift.len()));
    let serial = same_on_threads(3, |runtime| {
        let (mut separable, mut x) = (Separable::plan(&matrix, n, None).unwrap().unwrap(), b.clone());
        assert_eq!(separable.sizes(), (2, 20_000));
        separable.factorize(shifted, &low_rank, runtime).unwrap();
        separable.solve(&matrix, &mut x, runtime);
        x
    });
    assert!(times(shifted, &low_rank, &serial).iter().zip(&b).all(|(found, b)| (found - b).abs() < 1e-9));
}

#[test]
fn a_chain_of_constraints_is_refused() {
    let matrix = symmetric(199, (0..99).flat_map(|i| [(100 + i, i, 1.0), (100 + i, i + 1, -1.0)]));
    assert!(Separable::plan(&matrix, 100, None).unwrap().is_err_and(|reason| reason.contains("linked")));
}
