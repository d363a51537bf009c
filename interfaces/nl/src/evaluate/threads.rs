//! Runs batches, on a pool of our own if they are large. Every block writes its own memory, and sums come afterwards,
//! so the results do not depend on the threads.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::{OnceCell, RefCell};

use rayon::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};

use super::batch::{Batch, Register};
use crate::pattern::Stage;

/// In cheap operations on one lane. Less work than this is done before another thread wakes.
const LEAST_SHARED_COST: usize = 2_000_000;
const TASK_COST: usize = 250_000;
/// The addresses that a thread takes: its stack, glibc's 64 MB for its heap, and as much again for its host to go on.
const THREAD_BYTES: usize = 130 << 20;

thread_local! {
    static REGISTERS: RefCell<Vec<Register>> = const { RefCell::new(Vec::new()) };
}

/// A thread that starts without memory aborts the process. The program's own allocator may end it too, so this asks
/// the system's.
#[allow(unsafe_code)]
fn fits(bytes: usize) -> bool {
    let Ok(layout) = Layout::array::<u8>(bytes.max(1)) else { return false };
    // SAFETY: the size is not zero, and the block is freed with its layout.
    unsafe {
        let block = std::hint::black_box(System.alloc(layout));
        if !block.is_null() {
            System.dealloc(block, layout);
        }
        !block.is_null()
    }
}

pub(super) struct Threads {
    count: usize,
    pool: OnceCell<Option<ThreadPool>>,
}

impl Threads {
    pub fn new(count: usize) -> Self {
        Self { count, pool: OnceCell::new() }
    }

    fn pool(&self) -> Option<&ThreadPool> {
        let start = || {
            let count =
                if self.count > 0 { self.count } else { std::thread::available_parallelism().ok()?.get() };
            let counts = std::iter::successors(Some(count), |count| Some(count / 2));
            let count = counts.take_while(|&count| count > 1).find(|count| fits(count * THREAD_BYTES))?;
            ThreadPoolBuilder::new().num_threads(count).build().ok()
        };
        self.pool.get_or_init(start).as_ref()
    }

    /// The batches follow one another in the memory, after the vertices.
    pub fn run(&self, batches: &[Batch], stage: Stage, memory: &mut [f64]) {
        let Some(first) = batches.first() else { return };
        let (vertices, mut rest) = memory.split_at_mut(first.first_slot);
        let cost: usize = batches.iter().map(|batch| batch.blocks() * batch.block_cost(stage)).sum();
        let parts = batches.iter().filter_map(|batch| {
            let blocks = rest.split_off_mut(..batch.blocks() * batch.block_size())?;
            (batch.block_cost(stage) > 0).then_some((batch, 0, blocks))
        });
        let run = |(batch, first_block, blocks): (&Batch, usize, &mut [f64])| {
            REGISTERS.with_borrow_mut(|registers| batch.run(stage, vertices, first_block, blocks, registers));
        };
        let Some(pool) = (cost >= LEAST_SHARED_COST).then(|| self.pool()).flatten() else {
            return parts.for_each(run);
        };
        let tasks = parts.flat_map(|(batch, _, blocks)| {
            let count = TASK_COST.div_ceil(batch.block_cost(stage));
            blocks
                .chunks_mut(count * batch.block_size())
                .enumerate()
                .map(move |(k, part)| (batch, k * count, part))
        });
        let tasks: Vec<_> = tasks.collect();
        pool.install(|| tasks.into_par_iter().with_max_len(1).for_each(run));
    }
}
