//! The factorization against the mathematics: residuals, eigenvalues and known ranks.

use fastrand::Rng;

use super::graph::Graph;
use super::ordering::best_tree;
use super::tree::Tree;
use super::{Inertia, Ldlt, estimate_cost};
use crate::linalg::testing::{poisson_control, random_vector, relative_residual, same_on_threads};
use crate::linalg::{Csr, Runtime, Shifted};

/// A symmetric matrix under construction.
#[derive(Clone)]
struct Sample {
    shift: Vec<f64>,
    entries: Vec<(usize, usize, f64)>,
}

impl Sample {
    fn csr(&self) -> Csr {
        let order = self.shift.len();
        let mut triplets = sprs::TriMatI::<f64, u32>::new((order, order));
        (0..order).for_each(|i| triplets.add_triplet(i, i, 0.0));
        for &(i, j, value) in &self.entries {
            triplets.add_triplet(i, j, value);
            if i != j {
                triplets.add_triplet(j, i, value);
            }
        }
        triplets.to_csr()
    }

    fn factorize(&self, tightenings: usize, runtime: &Runtime) -> (Ldlt, Inertia) {
        let matrix = Shifted { matrix: &self.csr(), shift: &self.shift };
        let mut factor = Ldlt::analyse(matrix, runtime).unwrap();
        (0..tightenings).for_each(|_| assert!(factor.tighten_pivoting()));
        let inertia = factor.factorize(matrix, runtime).unwrap();
        (factor, inertia)
    }

    fn times(&self, x: &[f64]) -> Vec<f64> {
        let mut product: Vec<f64> = self.shift.iter().zip(x).map(|(shift, x)| shift * x).collect();
        for &(i, j, value) in &self.entries {
            product[i] += value * x[j];
            product[j] += if i == j { 0.0 } else { value * x[i] };
        }
        product
    }

    /// The backward error of a solve with a consistent right side, and the solution.
    fn solve(&self, factor: &mut Ldlt, runtime: &Runtime) -> (f64, Vec<f64>) {
        let side = self.times(&(0..self.shift.len()).map(|i| (i as f64).cos()).collect::<Vec<_>>());
        let mut x = side.clone();
        factor.solve(&mut x, runtime);
        assert!(x.iter().all(|x| x.is_finite()));
        let residual: Vec<f64> = self.times(&x).iter().zip(&side).map(|(a, b)| a - b).collect();
        (runtime.max_abs(&residual) / (1.0 + runtime.max_abs(&side) + runtime.max_abs(&x)), x)
    }

    fn eigenvalues(&self) -> Vec<f64> {
        let (order, csr) = (self.shift.len(), self.csr());
        let entry = |i, j| csr.get(i, j).unwrap_or(&0.0) + if i == j { self.shift[i] } else { 0.0 };
        faer::Mat::from_fn(order, order, entry).self_adjoint_eigenvalues(faer::Side::Lower).unwrap()
    }
}

fn signed(rng: &mut Rng) -> f64 {
    (0.2 + rng.f64()) * if rng.bool() { 1.0 } else { -1.0 }
}

fn random_symmetric(rng: &mut Rng, order: usize, per_row: usize) -> Sample {
    let shift = (0..order).map(|_| if rng.bool() { signed(rng) } else { 0.0 }).collect();
    let entries =
        (0..order * per_row).map(|_| (rng.usize(..order), rng.usize(..order), signed(rng))).collect();
    Sample { shift, entries }
}

/// A convex saddle-point matrix whose constraints have full rank.
fn random_saddle(rng: &mut Rng, variables: usize, constraints: usize) -> Sample {
    let mut shift: Vec<f64> = (0..variables).map(|_| 0.1 + rng.f64()).collect();
    shift.resize(variables + constraints, 0.0);
    let mut entries = Vec::new();
    for row in 0..constraints {
        entries.push((variables + row, row, 4.0 + rng.f64()));
        entries.extend((0..3).map(|_| (variables + row, rng.usize(..variables), signed(rng))));
    }
    Sample { shift, entries }
}

/// The optimality system of a control problem on a grid: states, controls and multipliers.
fn grid_control(sides: [usize; 3]) -> Sample {
    let cells = sides.iter().product();
    let strides = [1, sides[0], sides[0] * sides[1]];
    let mut entries = Vec::new();
    for cell in 0..cells {
        let row = 2 * cells + cell;
        entries.extend([(row, cell, 6.0), (row, cells + cell, -0.1)]);
        for (stride, _) in strides.into_iter().zip(sides).filter(|&(stride, side)| cell / stride % side > 0) {
            entries.extend([(row, cell - stride, -1.0), (row - stride, cell, -1.0)]);
        }
    }
    Sample { shift: (0..3 * cells).map(|i| [1e-3, 1.0, 0.0][i / cells]).collect(), entries }
}

#[test]
fn inertia_agrees_with_eigenvalues() {
    let (mut rng, runtime) = (Rng::with_seed(1), Runtime::new(1));
    let (mut zeros, mut missed) = (0, 0);
    for case in 0..400 {
        let order = rng.usize(1..if case % 10 == 0 { 300 } else { 70 });
        let sample = random_symmetric(&mut rng, order, 1 + case % 4);
        let eigenvalues = sample.eigenvalues();
        if eigenvalues.iter().any(|value| (1e-14..1e-7).contains(&value.abs())) {
            continue;
        }
        let positive = eigenvalues.iter().filter(|&&value| value > 1e-10).count();
        let negative = eigenvalues.iter().filter(|&&value| value < -1e-10).count();
        let (mut factor, inertia) = sample.factorize(case % 5, &runtime);
        assert!(inertia.positive >= positive && inertia.negative >= negative, "case {case}");
        assert_eq!(inertia.positive + inertia.negative + inertia.zero, order);
        missed += order - positive - negative - inertia.zero;
        zeros += order - positive - negative;
        assert!(sample.solve(&mut factor, &runtime).0 < 1e-9, "case {case}");
    }
    // Rounding can hide a zero eigenvalue as a tiny pivot, but only rarely.
    assert!(zeros > 200 && missed <= zeros / 200, "{missed} of {zeros}");
}

#[test]
fn dependent_constraints_are_counted() {
    let (mut rng, runtime) = (Rng::with_seed(2), Runtime::new(1));
    for case in 0..300 {
        let variables = rng.usize(4..200);
        let (constraints, dependent) = (rng.usize(2..variables), rng.usize(1..4));
        let mut sample = random_saddle(&mut rng, variables, constraints);
        for _ in 0..dependent {
            for _ in 0..2 {
                let (source, weight) = (variables + rng.usize(..constraints), signed(&mut rng));
                let row = sample.entries.iter().filter(|entry| entry.0 == source);
                let row: Vec<_> = row.map(|&(_, j, value)| (sample.shift.len(), j, weight * value)).collect();
                sample.entries.extend(row);
            }
            sample.shift.push(0.0);
        }
        let (mut factor, inertia) = sample.factorize(0, &runtime);
        assert_eq!(
            inertia,
            Inertia { positive: variables, negative: constraints, zero: dependent },
            "case {case}"
        );
        assert!(sample.solve(&mut factor, &runtime).0 < 1e-10, "case {case}");
        sample.shift[variables..].fill(-1e-9);
        let regularized = Inertia { positive: variables, negative: constraints + dependent, zero: 0 };
        assert_eq!(sample.factorize(0, &runtime).1, regularized, "case {case}");
    }
}

#[test]
fn barrier_terms_of_any_size_are_not_singular() {
    let (mut rng, runtime) = (Rng::with_seed(3), Runtime::new(1));
    for case in 0..200 {
        let variables = rng.usize(4..200);
        let constraints = rng.usize(1..variables);
        let mut sample = random_saddle(&mut rng, variables, constraints);
        let (mut factor, _) = sample.factorize(0, &runtime);
        // As near a nondegenerate solution: the basic variables are free and the others at their bounds.
        for (i, shift) in sample.shift[..variables].iter_mut().enumerate() {
            *shift = 10_f64.powf(20.0 * rng.f64() * if i < constraints { -1.0 } else { 1.0 });
        }
        let inertia = factor.factorize(Shifted { matrix: &sample.csr(), shift: &sample.shift }, &runtime);
        assert_eq!(
            inertia,
            Ok(Inertia { positive: variables, negative: constraints, zero: 0 }),
            "case {case}"
        );
    }
}

#[test]
fn threads_do_not_change_the_bits() {
    let mut rng = Rng::with_seed(4);
    let samples =
        [grid_control([14, 14, 14]), grid_control([70, 70, 1]), random_symmetric(&mut rng, 2500, 3)];
    for (sample, tightenings) in samples.iter().zip([0, 0, 4]) {
        same_on_threads(3, |runtime| {
            let (mut factor, inertia) = sample.factorize(tightenings, runtime);
            let (error, x) = sample.solve(&mut factor, runtime);
            assert!(error < 1e-9, "{error}");
            (inertia, x)
        });
    }
}

#[test]
fn several_right_sides_are_solved_alike() {
    let (sample, runtime) = (grid_control([6, 5, 1]), Runtime::new(1));
    let (mut factor, _) = sample.factorize(0, &runtime);
    let x: Vec<f64> = (0..180).map(f64::from).collect();
    let mut sides = [sample.times(&x[..90]), sample.times(&x[90..])].concat();
    factor.solve(&mut sides, &runtime);
    assert!(sides.iter().zip(&x).all(|(a, b)| (a - b).abs() < 1e-8));
}

#[test]
fn entries_that_are_not_finite_make_a_singular_matrix() {
    let runtime = Runtime::new(1);
    for bad in [f64::NAN, f64::INFINITY] {
        let mut sample = grid_control([5, 5, 1]);
        sample.entries[7].2 = bad;
        let (mut factor, inertia) = sample.factorize(0, &runtime);
        assert!(inertia.zero > 0);
        let mut side = vec![1.0; 75];
        factor.solve(&mut side, &runtime);
        assert_eq!(side, [0.0; 75]);
    }
}

#[test]
fn empty_and_zero_matrices_are_factorized() {
    for order in [0, 1, 100] {
        let sample = Sample { shift: vec![0.0; order], entries: Vec::new() };
        let (mut factor, inertia) = sample.factorize(0, &Runtime::new(1));
        assert_eq!(inertia, Inertia { positive: 0, negative: 0, zero: order });
        assert_eq!(sample.solve(&mut factor, &Runtime::new(1)).0, 0.0);
    }
}

/// A diagonally dominant matrix with the given edges.
fn on_edges(order: usize, edges: impl IntoIterator<Item = (usize, usize)>) -> Sample {
    Sample { shift: vec![1.0; order], entries: edges.into_iter().map(|(i, j)| (i, j, 1e-3)).collect() }
}

/// A cube of trilinear elements, in which each node has 26 neighbours.
fn element_cube(side: usize) -> Sample {
    let nodes = side.pow(3);
    let near = move |i: usize, j: usize| {
        [1, side, side * side].iter().all(|s| (i / s % side).abs_diff(j / s % side) <= 1)
    };
    let offsets = (0..27)
        .filter_map(|k| (k % 3 + k / 3 % 3 * side + k / 9 * side * side).checked_sub(2 + side + side * side));
    let edges = offsets.flat_map(|offset| (offset + 1..nodes).map(move |i| (i, i - offset - 1)));
    on_edges(nodes, edges.filter(|&(i, j)| near(i, j)))
}

#[test]
fn estimates_are_near_the_predicted_cost() {
    let (mut rng, runtime, order) = (Rng::with_seed(5), Runtime::new(1), 40_000);
    let tree: Vec<_> = (1..order).map(|i| (i, rng.usize(i / 2..i))).collect();
    let loops = (2..order).step_by(3).map(|i| (i, tree[tree[i - 1].1.max(1) - 1].1));
    let samples = [
        grid_control([24, 24, 24]),
        grid_control([150, 150, 1]),
        grid_control([400, 6, 6]),
        element_cube(24),
        on_edges(order, (3..order).flat_map(|i| [(i, i - 1), (i, i - 3)])),
        on_edges(order, (2..order).flat_map(|i| [(i, i - 1), (i, 0)])),
        on_edges(order, tree.iter().copied().chain(loops)),
        on_edges(order, []),
    ];
    for (case, sample) in samples.iter().enumerate() {
        let matrix = Shifted { matrix: &sample.csr(), shift: &sample.shift };
        let (estimate, cost) =
            (estimate_cost(matrix.matrix, &runtime), Ldlt::analyse(matrix, &runtime).unwrap().cost());
        // Stored zeros add a few operations to each row of the sparsest factors.
        let floor = 100.0 * sample.shift.len() as f64;
        let ratio = (estimate.operations + floor) / (cost.operations + floor);
        assert!((0.33..3.0).contains(&ratio), "case {case}: {estimate:?} for {cost:?}");
    }
}

#[test]
fn a_stale_pairing_is_replaced() {
    let (mut sample, runtime) = (grid_control([30, 30, 1]), Runtime::new(1));
    let values = sample.csr();
    // The first values show no use for the states, which later have no diagonal to pivot on.
    sample.shift.fill(1.0);
    let (mut factor, _) = sample.factorize(0, &runtime);
    let shift: Vec<f64> = (0..2700).map(|i| [0.0, 1e16, 0.0][i / 900]).collect();
    let entries: Vec<usize> = (0..40)
        .map(|_| {
            let inertia = factor.factorize(Shifted { matrix: &values, shift: &shift }, &runtime);
            assert_eq!(inertia, Ok(Inertia { positive: 1800, negative: 900, zero: 0 }));
            factor.entries()
        })
        .collect();
    assert!(entries[39] < entries[0], "{entries:?}");
}

#[test]
fn leaves_under_dense_rows_share_fronts() {
    let (leaves, dense) = (3000, 60);
    let sample = on_edges(leaves + dense, (0..leaves).flat_map(|i| (0..dense).map(move |j| (i, leaves + j))));
    let (mut factor, inertia) = sample.factorize(0, &Runtime::new(1));
    assert_eq!(inertia.positive, leaves + dense);
    assert!(factor.entries() < 3 * leaves * dense / 2);
    assert!(sample.solve(&mut factor, &Runtime::new(1)).0 < 1e-13);
}

#[test]
fn surplus_constraints_do_not_make_a_dense_factor() {
    let (mut rng, runtime, variables, constraints) = (Rng::with_seed(6), Runtime::new(1), 9, 4000);
    let pattern = (0..constraints).flat_map(|i| (0..variables).map(move |j| (variables + i, j)));
    let entries = pattern.map(|(i, j)| (i, j, signed(&mut rng))).collect();
    let mut sample = Sample { shift: [vec![1.0; variables], vec![0.0; constraints]].concat(), entries };
    let (factor, inertia) = sample.factorize(0, &runtime);
    assert!(inertia.zero >= constraints - variables && factor.entries() < 30 * constraints);
    sample.shift[variables..].fill(-1e-10);
    let (mut factor, inertia) = sample.factorize(0, &runtime);
    assert_eq!(inertia, Inertia { positive: variables, negative: constraints, zero: 0 });
    assert!(factor.entries() < 30 * constraints, "{}", factor.entries());
    // Multipliers of 1e10 cost digits, which refinement must win back.
    let side = sample.times(&vec![1.0; sample.shift.len()]);
    let (mut x, mut residual) = (vec![0.0; side.len()], side.clone());
    for _ in 0..3 {
        factor.solve(&mut residual, &runtime);
        x.iter_mut().zip(&residual).for_each(|(x, step)| *x += step);
        residual = side.iter().zip(sample.times(&x)).map(|(b, product)| b - product).collect();
    }
    assert!(runtime.max_abs(&residual) < 1e-12 * runtime.max_abs(&side), "{}", runtime.max_abs(&residual));
}

#[test]
fn thresholds_start_and_stop_nearest_to_those_asked_for() {
    let matrix = crate::linalg::testing::poisson_control(3);
    let matrix = Shifted { matrix: &matrix, shift: &[0.0; 27] };
    let rises = |thresholds| {
        let mut factors = super::Ldlt::analyse(matrix, &Runtime::new(1)).unwrap().with_thresholds(thresholds);
        std::iter::from_fn(|| factors.tighten_pivoting().then_some(())).count()
    };
    let asked =
        [[None, None], [Some(3e-4), None], [None, Some(1e-4)], [Some(0.5), Some(1e-6)], [Some(0.0), None]];
    assert_eq!(asked.map(rises), [4, 2, 2, 0, 5]);
}

#[test]
fn several_right_sides_get_the_solutions_of_each_alone() {
    let (mut rng, runtime) = (Rng::with_seed(11), Runtime::new(3));
    for (sample, count) in [(random_saddle(&mut rng, 300, 200), 6), (grid_control([14, 12, 10]), 9)] {
        let (mut factor, order) = (sample.factorize(2, &runtime).0, sample.shift.len());
        let mut alone: Vec<f64> = (0..count * order).map(|_| signed(&mut rng)).collect();
        let mut together = alone.clone();
        factor.solve(&mut together, &runtime);
        alone.chunks_mut(order).for_each(|side| factor.solve(side, &runtime));
        let size = runtime.max_abs(&alone);
        assert!(alone.iter().zip(&together).all(|(a, b)| (a - b).abs() < 1e-10 * size));
    }
}

#[test]
fn rounded_factors_solve_to_single_precision_until_the_next_factorization() {
    let (matrix, mut rng) = (poisson_control(60), Rng::with_seed(14));
    let shifted = Shifted { matrix: &matrix, shift: &[vec![1.0; 7200], vec![0.0; 3600]].concat() };
    let (given, runtime) = (random_vector(&mut rng, 2 * matrix.rows()), Runtime::new(2));
    let mut factors = Ldlt::analyse(shifted, &runtime).unwrap();
    let left = |factors: &mut Ldlt| {
        let (mut sides, order) = (given.clone(), matrix.rows());
        factors.solve(&mut sides, &runtime);
        sides
            .chunks(order)
            .zip(given.chunks(order))
            .map(|(x, b)| relative_residual(shifted, x, b))
            .fold(0.0, f64::max)
    };
    factors.factorize(shifted, &runtime).unwrap();
    factors.round(&runtime);
    assert!((1e-9..1e-2).contains(&left(&mut factors)), "{:e}", left(&mut factors));
    factors.factorize(shifted, &runtime).unwrap();
    assert!(left(&mut factors) < 1e-9);
}

#[test]
fn a_chain_is_eliminated_from_both_ends_without_more_fill() {
    let (mut rng, runtime, order) = (Rng::with_seed(12), Runtime::new(1), 4000);
    let band = (0..order).flat_map(|i: usize| (i.saturating_sub(4)..i).map(move |j| (i, j, 1.0)));
    let entries = band.filter(|&(i, j, _)| i == j + 1 || rng.bool()).collect();
    let rows: Vec<u32> = (0..order as u32).collect();
    let graph = Graph::of_rows(&Sample { shift: vec![1.0; order], entries }.csr(), &rows);
    let height = |tree: &Tree| {
        let mut heights = vec![0; order];
        (0..order - 1).for_each(|step| {
            let up = tree.parent[step] as usize;
            heights[up] = heights[up].max(heights[step] + 1);
        });
        heights[order - 1]
    };
    for tree in [Tree::new(&graph, &rows), best_tree(&graph, 1.0, &runtime).unwrap()] {
        let entries = tree.cost().entries;
        let centred = tree.centred(&graph, |_, _| 1.0, 0.0);
        assert!(centred.cost().entries <= entries && 3 * height(&centred) < 2 * order);
    }
}

#[test]
fn a_time_limit_ends_each_stage_of_the_analysis() {
    use super::amalgamation::Assembly;
    use super::symbolic::Symbolic;
    use super::{degree, matching::Matching, pairing};
    let (matrix, expired) = (poisson_control(60), Runtime::new(1).with_time_limits(0.0, f64::INFINITY));
    let (order, shift) = (matrix.rows(), vec![0.0; matrix.rows()]);
    let (graph, vertex_of) = Graph::of_pairs(&matrix, &(0..order as u32).collect::<Vec<_>>());
    let assembly = Assembly::new(best_tree(&graph, 1.0, &Runtime::new(1)).unwrap(), &vertex_of);
    // Nearly all rows of a star search in vain for a partner.
    let star = crate::linalg::testing::symmetric(
        order,
        (0..order).filter(|i| i % 30 > 0).map(|i| (i, i - i % 30, 1.0)),
    );
    let failures = [
        pairing::pair_rows(&star, &vec![true; order], &expired).err(),
        Matching::of(Shifted { matrix: &matrix, shift: &shift }, &expired).err(),
        degree::minimum_degree(&graph, &expired).err(),
        Symbolic::new(&matrix, assembly, &[], &expired).err(),
    ];
    assert_eq!(failures, [Some(crate::linalg::Interrupt::WallTime); 4]);
}

#[test]
fn a_time_limit_ends_a_large_front_before_its_last_pivot() {
    use super::update::{self, Eliminated, Target};
    let (order, expired) = (1000, Runtime::new(1).with_time_limits(0.0, f64::INFINITY));
    let (mut values, columns, pivots) =
        (vec![0.0; order * order], vec![1.0; 256 * order], vec![Default::default(); 256]);
    let target = Target { values: &mut values, columns: order, stride: Some(order) };
    let source = Eliminated { values: &columns, stride: order, rows: order, pivots: &pivots };
    let machine = (crate::linalg::Team::SERIAL, &expired);
    assert!(update::subtract(target, faer::Accum::Add, source, &mut columns.clone(), machine).is_err());
}
