//! The theorems of Lukšan and Vlček, and of Bonettini and Ruggiero, on small matrices.

use faer::Mat;
use fastrand::Rng;

use super::*;
use crate::linalg::krylov::projected::{Ending, Goal, ProjectedCg, Saddle};
use crate::linalg::krylov::{Krylov, Method, System};
use crate::linalg::precondition::incomplete::Dropping;
use crate::linalg::testing::{product, random_saddle_point, random_vector, relative_residual, symmetric};
use crate::linalg::{Interrupt, Runtime};

enum Class {
    First(Box<DiagonalHessian>),
    Second(Box<Normal>),
}

struct Preconditioned {
    matrix: Csr,
    shift: Vec<f64>,
    variables: usize,
    class: Class,
}

impl Preconditioned {
    /// The last rows are inequalities, with this `softness`.
    fn first(matrix: Csr, variables: usize, softness: &[f64], factors: Factors, inactive: f64) -> Self {
        let mut shift = vec![0.0; matrix.rows() - softness.len()];
        shift.extend(softness.iter().map(|softness| -softness));
        let mut class = DiagonalHessian::new(&matrix, variables, factors).unwrap();
        class.set_up(Shifted { matrix: &matrix, shift: &shift }, 1e-8, inactive, &Runtime::new(1)).unwrap();
        Self { matrix, shift, variables, class: Class::First(Box::new(class)) }
    }

    fn second(matrix: Csr, variables: usize, penalty: f64, dropping: Option<Dropping>) -> Self {
        let shift = vec![0.0; matrix.rows()];
        let mut class =
            Normal::new(&matrix, variables, Eliminated::Constraints, dropping, &Runtime::new(1)).unwrap();
        class.set_up(Shifted { matrix: &matrix, shift: &shift }, penalty.recip(), &Runtime::new(1)).unwrap();
        Self { matrix, shift, variables, class: Class::Second(Box::new(class)) }
    }

    fn shifted(&self) -> Shifted<'_> {
        Shifted { matrix: &self.matrix, shift: &self.shift }
    }

    fn apply(&mut self, vector: &[f64]) -> Vec<f64> {
        let mut out = vector.to_vec();
        match &mut self.class {
            Class::First(class) => class.solve(&self.matrix, &mut out, &Runtime::new(1)),
            Class::Second(class) => class.solve(&self.matrix, &mut out, &Runtime::new(1)),
        }
        out
    }

    /// The number of eigenvalues of `K C⁻¹` that are one. All must be real and positive. The unit ones are defective,
    /// so they are known only to the root of the rounding error.
    fn unit_eigenvalues(&mut self) -> usize {
        let order = self.shift.len();
        let units = (0..order).map(|j| (0..order).map(|i| f64::from(i == j)).collect::<Vec<_>>());
        let solved: Vec<_> = units.map(|unit| self.apply(&unit)).collect();
        let columns: Vec<_> = solved.iter().map(|column| product(self.shifted(), column)).collect();
        let values = Mat::from_fn(order, order, |i, j| columns[j][i]).eigenvalues().unwrap();
        assert!(values.iter().all(|value| value.re > 0.0 && value.im.abs() < 1e-5), "{values:?}");
        values.iter().filter(|value| (value.re - 1.0).abs() < 1e-5).count()
    }

    fn iterations(&mut self, method: Method, tolerance: f64) -> usize {
        let (runtime, order) = (Runtime::new(1), self.shift.len());
        let (mut krylov, b, mut x) =
            (Krylov::new(method), random_vector(&mut Rng::with_seed(5), order), vec![0.0; order]);
        krylov.start(&b, &vec![1.0; order], &runtime).unwrap();
        let is_solved = |_: &usize| {
            krylov.advance(self, &runtime).unwrap();
            krylov.solution(&mut x, &runtime);
            relative_residual(self.shifted(), &x, &b) < tolerance
        };
        (1..1000).find(is_solved).unwrap()
    }

    /// The product with the matrix, for a vector that has only `part`, from `first` on.
    fn dual_product(&self, first: usize, part: &[f64], out: &mut [f64]) {
        let mut whole = vec![0.0; self.shift.len()];
        whole[first..first + part.len()].copy_from_slice(part);
        out.copy_from_slice(&product(self.shifted(), &whole)[..self.variables]);
    }
}

impl System for Preconditioned {
    type Error = Interrupt;

    fn multiply(&mut self, x: &[f64], out: &mut [f64]) -> Result<(), Interrupt> {
        out.copy_from_slice(&product(self.shifted(), x));
        Ok(())
    }

    fn precondition(&mut self, residual: &[f64], out: &mut [f64]) -> Result<(), Interrupt> {
        out.copy_from_slice(&self.apply(residual));
        Ok(())
    }
}

impl Saddle for Preconditioned {
    type Error = Interrupt;

    fn hessian_times(&mut self, x: &[f64], out: &mut [f64]) -> Result<(), Interrupt> {
        self.dual_product(0, x, out);
        Ok(())
    }

    fn transpose_times(&mut self, y: &[f64], out: &mut [f64]) -> Result<(), Interrupt> {
        self.dual_product(self.variables, y, out);
        Ok(())
    }

    fn precondition(&mut self, residual: &[f64], out: &mut [f64]) -> Result<(), Interrupt> {
        System::precondition(self, residual, out)
    }
}

fn both_factors() -> [Factors; 2] {
    [Factors::Whole(None), Factors::Schur(None, None)]
}

#[test]
fn the_first_class_has_a_unit_eigenvalue_for_each_inequality_and_two_for_each_equation() {
    for seed in 0..10 {
        let inactive = if seed % 2 == 0 { 1.0 } else { 1e20 };
        for factors in both_factors() {
            let matrix = random_saddle_point(&mut Rng::with_seed(seed), 12, 7, 3);
            let units =
                Preconditioned::first(matrix, 12, &[0.3, 0.01, 50.0], factors, inactive).unit_eigenvalues();
            assert_eq!(units, 3 + 2 * 4, "seed {seed}");
        }
    }
}

#[test]
fn projected_conjugate_gradients_end_after_the_dimension_of_the_null_space() {
    for (seed, factors) in (0..10).flat_map(|seed| both_factors().map(|factors| (seed, factors))) {
        let (mut rng, n, m) = (Rng::with_seed(seed), 40, 34);
        let mut system = Preconditioned::first(random_saddle_point(&mut rng, n, m, 3), n, &[], factors, 1e20);
        let b = random_vector(&mut rng, n + m);
        let mut x = system.apply(&[&vec![0.0; n], &b[n..]].concat());
        let goal = Goal {
            residual: 1e-9,
            reduction: 1.0,
            weight: &vec![1.0; n],
            radius: f64::INFINITY,
            iterations: 100,
        };
        let outcome =
            ProjectedCg::default().solve(&mut system, &b[..n], &mut x, goal, &Runtime::new(1)).unwrap();
        assert_eq!((outcome.ending, outcome.iterations), (Ending::Converged, n - m), "seed {seed}");
        assert!(relative_residual(system.shifted(), &x, &b) < 1e-9);
    }
}

#[test]
fn the_radius_is_in_the_norm_of_the_diagonal() {
    let (mut rng, n, m) = (Rng::with_seed(3), 30, 10);
    let mut system =
        Preconditioned::first(random_saddle_point(&mut rng, n, m, 3), n, &[], Factors::Whole(None), 1e20);
    let (b, weight) = (random_vector(&mut rng, n), vec![1.0; n]);
    let mut solve = |radius| {
        let (mut x, goal) = (
            vec![0.0; n + m],
            Goal { residual: 1e-10, reduction: 1.0, weight: &weight, radius, iterations: 99 },
        );
        let outcome = ProjectedCg::default().solve(&mut system, &b, &mut x, goal, &Runtime::new(1)).unwrap();
        (outcome, (0..n).map(|j| diagonal_entry(system.shifted(), j) * x[j] * x[j]).sum::<f64>().sqrt())
    };
    let radius = 0.98 * solve(f64::INFINITY).1;
    let (outcome, norm) = solve(radius);
    assert!(
        outcome.ending == Ending::Boundary && outcome.iterations > 1 && (norm - radius).abs() < 1e-10,
        "{outcome:?}"
    );
}

#[test]
fn the_second_class_has_a_unit_eigenvalue_for_each_variable_and_ends_after_the_constraints() {
    for seed in 0..10 {
        let mut system =
            Preconditioned::second(random_saddle_point(&mut Rng::with_seed(seed), 15, 4, 3), 15, 1.0, None);
        assert_eq!(system.unit_eigenvalues(), 15);
        // The start counts as one.
        assert_eq!(system.iterations(Method::Cg { first: 0 }, 1e-9), 4 + 1);
    }
}

#[test]
fn a_larger_penalty_speeds_up_the_method_of_multipliers() {
    let matrix = random_saddle_point(&mut Rng::with_seed(1), 60, 30, 3);
    let [slow, fast] = [1e1, 1e7].map(|penalty| {
        Preconditioned::second(matrix.clone(), 60, penalty, None).iterations(Method::Richardson, 1e-8)
    });
    assert!(fast == 2 && slow > 10, "{slow} and {fast}");
}

#[test]
fn incomplete_factors_converge_more_slowly() {
    let dropping = Dropping {
        factor: 0.05,
        schur: 0.01,
        inverse_norm: 5.0,
        coarse_size: 10,
        max_levels: 9,
        is_definite: true,
    };
    let matrix = random_saddle_point(&mut Rng::with_seed(2), 400, 100, 2);
    let iterations = |dropping| {
        Preconditioned::second(matrix.clone(), 400, 10.0, dropping).iterations(Method::Cg { first: 0 }, 1e-8)
    };
    assert!((iterations(None) + 1..200).contains(&iterations(Some(dropping))));
}

#[test]
fn a_dense_column_comes_in_as_a_correction() {
    let (n, m) = (600, 400);
    let entries =
        (0..m).flat_map(|i| [(n + i, i + 1, 2.0), (n + i, i + 2, -1.0), (n + i, 0, 1.0 + i as f64 / 99.0)]);
    let matrix = symmetric(n + m, entries.chain((0..n).map(|j| (j, j, 1.0 + j as f64))));
    assert_eq!(
        Normal::new(&matrix, n, Eliminated::Variables, None, &Runtime::new(1)).unwrap().entries(),
        3 * m - 2
    );
    let mut system = Preconditioned::first(matrix, n, &[], Factors::Schur(None, None), 1e20);
    let b = random_vector(&mut Rng::with_seed(1), n + m);
    let x = system.apply(&b);
    let residual = relative_residual(system.shifted(), &x, &b);
    // Woodbury's formula magnifies rounding by the size of the correction against the sparse part, which is 2e6.
    assert!(residual < 2e6 * 10.0 * f64::EPSILON, "{residual:e}");
}

#[test]
fn dependent_constraints_are_regularized_and_reported() {
    let rows = [(3, 0, 1.0), (3, 1, 2.0), (4, 0, 3.0), (4, 1, 6.0)];
    let (matrix, shift) = (symmetric(5, rows.into_iter().chain((0..3).map(|j| (j, j, 2.0)))), [0.0; 5]);
    for factors in both_factors() {
        let (shifted, runtime, b) =
            (Shifted { matrix: &matrix, shift: &shift }, Runtime::new(1), [1.0, -1.0, 2.0, 1.0, 3.0]);
        let (mut class, mut x) = (DiagonalHessian::new(&matrix, 3, factors).unwrap(), b);
        assert_eq!(class.set_up(shifted, 1e-8, 1e20, &runtime).unwrap().zero, 1);
        class.solve(&matrix, &mut x, &runtime);
        assert!(relative_residual(shifted, &x, &b) < 1e-6);
    }
}

#[test]
fn gill_and_murray_make_an_indefinite_matrix_definite() {
    for (seed, n) in [(1, 8), (2, 30), (3, 150)] {
        let (mut rng, runtime) = (Rng::with_seed(seed), Runtime::new(1));
        let entries: Vec<_> = (0..8 * n).map(|_| (rng.usize(..n), rng.usize(..n), rng.f64() - 0.5)).collect();
        let (matrix, shift) = (symmetric(n, entries), vec![0.0; n]);
        let mut normal = Normal::new(&matrix, n, Eliminated::Constraints, None, &Runtime::new(1)).unwrap();
        assert!(
            normal.set_up(Shifted { matrix: &matrix, shift: &shift }, 1.0, &runtime).unwrap().negative > 0
        );
        for b in (0..50).map(|_| random_vector(&mut rng, n)) {
            let mut x = b.clone();
            normal.solve(&matrix, &mut x, &runtime);
            assert!(runtime.dot(&b, &x) > 0.0);
        }
    }
}
