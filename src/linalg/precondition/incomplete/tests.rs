use fastrand::Rng;

use super::*;
use crate::linalg::krylov::{Krylov, Method, System};
use crate::linalg::testing::{
    poisson_control, product, random_saddle_point, random_vector, relative_residual, same_on_threads,
    symmetric,
};

const PAPER: Dropping = Dropping {
    factor: 1e-2,
    schur: 1e-3,
    inverse_norm: 2.0,
    coarse_size: 10,
    max_levels: 30,
    is_definite: false,
};
const EXACT: Dropping = Dropping { factor: 0.0, schur: 0.0, ..PAPER };

struct Preconditioned<'a> {
    matrix: Shifted<'a>,
    factors: IncompleteLdlt,
    inertia: Inertia,
    runtime: Runtime,
}

impl<'a> Preconditioned<'a> {
    fn new(matrix: &'a Csr, shift: &'a [f64], dropping: Dropping) -> Self {
        let (matrix, mut factors, runtime) =
            (Shifted { matrix, shift }, IncompleteLdlt::new(), Runtime::new(1));
        let inertia = factors.factorize(matrix, dropping, &runtime).unwrap();
        Self { matrix, factors, inertia, runtime }
    }

    fn applied(&mut self, residual: &[f64]) -> Vec<f64> {
        let mut out = vec![f64::NAN; residual.len()];
        self.factors.apply(residual, &mut out, &self.runtime);
        out
    }

    /// The iterations of SQMR to a relative residual of 1e-8.
    fn iterations(&mut self, b: &[f64]) -> usize {
        let (mut krylov, runtime, mut x) = (Krylov::new(Method::Sqmr), Runtime::new(1), b.to_vec());
        krylov.start(b, &vec![1.0; b.len()], &runtime).unwrap();
        let converges = |_: &usize| {
            krylov.advance(self, &runtime).unwrap();
            krylov.solution(&mut x, &runtime);
            relative_residual(self.matrix, &x, b) < 1e-8
        };
        (1..500).find(converges).expect("SQMR should converge")
    }

    fn stored_blocks(&self) -> usize {
        self.factors.levels[..self.factors.depth].iter().map(|level| level.rows.len()).sum()
    }
}

impl System for Preconditioned<'_> {
    type Error = Interrupt;

    fn multiply(&mut self, x: &[f64], out: &mut [f64]) -> Result<(), Interrupt> {
        self.matrix.multiply(x, out, &self.runtime);
        Ok(())
    }

    fn precondition(&mut self, residual: &[f64], out: &mut [f64]) -> Result<(), Interrupt> {
        self.factors.apply(residual, out, &self.runtime);
        Ok(())
    }
}

fn barrier_terms(rng: &mut Rng, variables: usize, order: usize) -> Vec<f64> {
    (0..order)
        .map(|i| if i < variables && rng.u8(..4) == 0 { 10f64.powi(rng.i32(-8..=8)) } else { 0.0 })
        .collect()
}

#[test]
fn without_dropping_the_solution_and_the_inertia_are_exact() {
    let mut rng = Rng::with_seed(1);
    let mut deepest = 0;
    for variables in (1..200).step_by(3) {
        let constraints = rng.usize(..=variables);
        let matrix = random_saddle_point(&mut rng, variables, constraints, 1 + variables % 2);
        let shift = barrier_terms(&mut rng, variables, matrix.rows());
        let mut system = Preconditioned::new(&matrix, &shift, EXACT);
        let Inertia { positive, negative, zero } = system.inertia;
        assert_eq!((positive, negative, zero), (variables, constraints, 0));
        let b = product(system.matrix, &random_vector(&mut rng, shift.len()));
        assert!(relative_residual(system.matrix, &system.applied(&b), &b) < 1e-11);
        deepest = deepest.max(system.factors.depth);
    }
    assert!(deepest >= 2);
}

#[test]
fn with_dropping_it_is_symmetric_and_sqmr_converges() {
    let mut rng = Rng::with_seed(2);
    for variables in (20..400).step_by(20) {
        let matrix = random_saddle_point(&mut rng, variables, variables / 2, 2);
        let shift = barrier_terms(&mut rng, variables, matrix.rows());
        let mut system = Preconditioned::new(&matrix, &shift, PAPER);
        let [a, b] = [(); 2].map(|()| random_vector(&mut rng, shift.len()));
        let (of_a, of_b, runtime) = (system.applied(&a), system.applied(&b), Runtime::new(1));
        assert!((runtime.dot(&b, &of_a) - runtime.dot(&a, &of_b)).abs() < 1e-11 * runtime.norm2(&of_a));
        assert!(system.iterations(&product(system.matrix, &a)) <= 30);
    }
}

#[test]
fn tighter_tolerances_trade_fill_for_iterations() {
    let (matrix, shift) = (poisson_control(40), [0.0; 4800]);
    let b = random_vector(&mut Rng::with_seed(3), 4800);
    let mut system = Preconditioned::new(&matrix, &shift, PAPER);
    let (blocks, iterations) = (system.stored_blocks(), system.iterations(&b));
    assert!(blocks < matrix.nnz() && (3..100).contains(&iterations), "{blocks} {iterations}");
    let tight = Dropping { factor: 1e-4, schur: 1e-5, ..PAPER };
    system.factors.factorize(system.matrix, tight, &system.runtime).unwrap();
    assert!(system.stored_blocks() > blocks && 2 * system.iterations(&b) < iterations);
}

#[test]
fn dependent_constraints_and_zero_rows_give_a_nonsingular_preconditioner() {
    let n = 60;
    let chain = |first| (0..20).flat_map(move |i| [(first + i, 2 * i, 0.3), (first + i, 2 * i + 2, -0.7)]);
    let matrix = symmetric(n + 41, (0..n).map(|i| (i, i, 1.0)).chain(chain(n)).chain(chain(n + 20)));
    let shift = vec![0.0; n + 41];
    for coarse_size in [0, 10, 5000] {
        let mut system = Preconditioned::new(&matrix, &shift, Dropping { coarse_size, ..PAPER });
        assert_eq!((system.inertia.positive, system.inertia.negative + system.inertia.zero), (n, 41));
        let b = product(system.matrix, &random_vector(&mut Rng::with_seed(4), n + 41));
        assert!(system.iterations(&b) <= 5);
        let last_row: Vec<f64> = (0..n + 41).map(|i| f64::from(i == n + 40)).collect();
        assert!(system.applied(&last_row)[n + 40] < -1.0);
    }
}

#[test]
fn dense_rows_cause_no_fill() {
    let n = 5000;
    let rows = (1..n).flat_map(|i| [(i, i, 2.0), (i, i - 1, -1.0), (i, 0, 1e-4), (n, i, 1.0)]);
    let (matrix, shift) = (symmetric(n + 1, rows.chain([(0, 0, 9.0)])), vec![0.0; n + 1]);
    let mut system = Preconditioned::new(&matrix, &shift, PAPER);
    assert!(system.factors.depth > 0 && system.stored_blocks() < 5 * n);
    assert!(system.iterations(&product(system.matrix, &random_vector(&mut Rng::with_seed(5), n + 1))) <= 30);
}

#[test]
fn entries_that_are_not_numbers_give_a_finite_result() {
    let matrix = poisson_control(5);
    for bad in [f64::NAN, f64::INFINITY] {
        let shift: Vec<f64> = (0..75).map(|i| if i % 7 == 0 { bad } else { 0.0 }).collect();
        assert!(
            Preconditioned::new(&matrix, &shift, PAPER).applied(&[1.0; 75]).iter().all(|x| x.is_finite())
        );
    }
}

#[test]
fn threads_do_not_change_the_bits() {
    let (matrix, shift) = (poisson_control(70), vec![0.0; 3 * 70 * 70]);
    let (matrix, b) =
        (Shifted { matrix: &matrix, shift: &shift }, random_vector(&mut Rng::with_seed(6), shift.len()));
    let mut first = IncompleteLdlt::new();
    first.factorize(matrix, Dropping { max_levels: 1, ..PAPER }, &Runtime::new(1)).unwrap();
    // The Schur complement alone, so that helpers at the last level do not count.
    same_on_threads(3, |runtime| {
        let (level, mut triangle) = (&first.levels[0], Triangle::default());
        assert!(complement(matrix, (level, &first.crout), &mut triangle, usize::MAX, runtime).unwrap());
        triangle.drop_small(0.0);
        triangle.to_matrix(level.postponed.len(), None).unwrap()
    });
    same_on_threads(3, |runtime| {
        let (mut factors, mut x) = (IncompleteLdlt::new(), b.clone());
        let inertia = factors.factorize(matrix, PAPER, runtime).unwrap();
        factors.apply(&b, &mut x, runtime);
        (inertia, x)
    });
}
