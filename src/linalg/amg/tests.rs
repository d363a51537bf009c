use std::alloc::{GlobalAlloc, Layout, System as SystemAllocator};
use std::cell::Cell;

use fastrand::Rng;

use super::*;
use crate::linalg::testing::{product, random_vector, same_on_threads, symmetric};
use crate::linalg::vector::dot;

/// The five-point Laplacian on a square, with this `diagonal`.
fn laplacian(side: usize, diagonal: f64) -> Csr {
    let entries = (0..side * side).flat_map(|i| {
        let earlier = [(i % side > 0, 1), (i >= side, side)].into_iter().filter(|neighbour| neighbour.0);
        earlier.map(move |(_, step)| (i, i - step, -1.0)).chain([(i, i, diagonal)])
    });
    symmetric(side * side, entries)
}

#[test]
fn the_error_falls_in_the_energy_norm_with_the_same_bits_on_any_threads() {
    let matrix = laplacian(150, 4.0);
    let shifted = Shifted { matrix: &matrix, shift: &vec![0.0; matrix.rows()] };
    let expected = random_vector(&mut Rng::with_seed(1), matrix.rows());
    let solve = |amg: &mut Amg, runtime: &Runtime| {
        let mut x = product(shifted, &expected);
        assert_eq!(amg.solve(&matrix, &mut x, runtime), Ok(true));
        x
    };
    let built = |runtime: &Runtime| Amg::new(&matrix, &[], runtime).unwrap().unwrap();
    let (x, mut amg) =
        (same_on_threads(3, |runtime| solve(&mut built(runtime), runtime)), built(&Runtime::new(1)));
    assert!(amg.levels.len() > 1);
    assert!(same_on_threads(3, |runtime| solve(&mut amg, runtime)) == x);
    let prolongation = &amg.levels[0].prolongation;
    let image = same_on_threads(3, |runtime| matrix_product(&matrix, prolongation, runtime).unwrap());
    assert!((&image - &(&matrix * prolongation)).data().iter().all(|entry| entry.abs() < 1e-14));
    let energy = |x: &[f64]| dot(x, &product(shifted, x)).sqrt();
    let error: Vec<f64> = x.iter().zip(&expected).map(|(a, b)| a - b).collect();
    assert!(energy(&error) < TOLERANCE * energy(&expected));
}

#[test]
fn an_indefinite_matrix_is_refused() {
    assert!(Amg::new(&laplacian(40, 3.5), &[], &Runtime::new(1)).unwrap().is_none());
}

thread_local! {
    static ALLOCATIONS: Cell<usize> = const { Cell::new(0) };
}

struct Counting;

#[global_allocator]
static ALLOCATOR: Counting = Counting;

#[allow(unsafe_code)]
// SAFETY: the system's allocator does all the work.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        ALLOCATIONS.set(ALLOCATIONS.get() + 1);
        // SAFETY: the caller's promise.
        unsafe { SystemAllocator.alloc(layout) }
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        // SAFETY: the caller's promise.
        unsafe { SystemAllocator.dealloc(block, layout) }
    }
}

#[test]
fn a_solve_allocates_nothing() {
    let (matrix, runtime, at_start) = (laplacian(150, 4.0), Runtime::new(1), ALLOCATIONS.get());
    let (mut amg, mut x) = (Amg::new(&matrix, &[], &runtime).unwrap().unwrap(), vec![1.0; matrix.rows()]);
    let before = ALLOCATIONS.get();
    assert_eq!(amg.solve(&matrix, &mut x, &runtime), Ok(true));
    assert!(before > at_start && ALLOCATIONS.get() == before);
}
