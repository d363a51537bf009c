//! Measures the kernels against the memory's bandwidth, on one thread.

use std::hint::black_box;
use std::time::Instant;

use super::built;
use super::problems::Problem;
use crate::linalg::precondition::multigrid::accumulator::AccumulatorPool;
use crate::linalg::precondition::multigrid::level::Sweep;
use crate::linalg::{Runtime, Team};

/// The least time of a few runs.
fn seconds(mut kernel: impl FnMut()) -> f64 {
    let mut run = || {
        let begun = Instant::now();
        kernel();
        begun.elapsed().as_secs_f64()
    };
    (0..5).map(|_| run()).fold(f64::INFINITY, f64::min)
}

#[test]
#[ignore = "a measurement: cargo test --release --lib kernel_bandwidth -- --ignored --nocapture"]
fn kernel_bandwidth() {
    let (newton, runtime, team) = (Problem::poisson(80).newton(), Runtime::new(1), Team::SERIAL);
    let (mut sums, terms) = (vec![1.0; 1 << 24], vec![2.0; 1 << 24]);
    let stream = seconds(|| black_box(&mut sums).iter_mut().zip(&terms).for_each(|(sum, term)| *sum += term));
    let bandwidth = 16.0 * terms.len() as f64 / stream;
    println!("bandwidth {:.1} GB/s; each kernel's time over that of streaming its data:", 1e-9 * bandwidth);
    let report =
        |name: &str, bytes: usize, time: f64| println!("{name:>20} {:5.2}", time * bandwidth / bytes as f64);

    let (mut cycle, order) = (built(&newton, &runtime), newton.shift.len());
    let time = seconds(|| newton.shifted().multiply(&terms[..order], &mut sums[..order], &runtime));
    report("product with K", 12 * newton.matrix.nnz() + 32 * order, time);
    cycle.apply(&terms[..order], &mut sums[..order], &runtime);

    let hierarchy = cycle.hierarchy.as_mut().unwrap();
    let ([fine, coarse, ..], transfer) = (&mut hierarchy.levels[..], &hierarchy.transfers[0]) else {
        panic!("there is no coarse level");
    };
    // A block takes 20 bytes with its index, a weight 12, a diagonal block 32 and a node's values 16.
    let (nodes, blocks, weights) = (fine.labels.len(), 20 * fine.matrix.stored(), 12 * transfer.stored());
    let time =
        seconds(|| [Sweep::First, Sweep::Backward].into_iter().for_each(|sweep| fine.relax(sweep, team)));
    report("relaxation", blocks + (2 * 36 + 5 * 16) * nodes, time);
    report("residual", blocks / 2 + (36 + 3 * 16) * nodes, seconds(|| fine.form_residual(team)));
    report(
        "restriction",
        weights + 18 * nodes,
        seconds(|| transfer.restrict(&fine.saved, &mut coarse.right_side, team)),
    );
    report(
        "prolongation",
        weights + 22 * nodes,
        seconds(|| transfer.prolong(&coarse.solution, &mut fine.solution, team)),
    );
    let accumulators = AccumulatorPool::default();
    let time =
        seconds(|| transfer.galerkin(&fine.matrix, &mut coarse.matrix, false, &accumulators, team).unwrap());
    report("Galerkin product", blocks + 44 * nodes + 2 * weights + 20 * coarse.matrix.stored(), time);
}
