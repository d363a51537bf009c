//! Rows that are evaluated together: the constraints, or the objective. Each of the two has its own memory, so neither
//! costs the other time or makes it fail.

use super::Counts;
use super::chain::FirstOrder;
use super::hessian::Hessian;
use super::sums::{Ledger, Product, Zeros, add_products};
use super::threads::Threads;
use super::values::{Work, lay_out};
use crate::error::{Error, Result};
use crate::external::{Call, Functions};
use crate::model::Model;
use crate::pattern::{Pushing, Split, Stage};

pub(super) struct System<'a> {
    variables: usize,
    work: Work<'a>,
    /// The last stage that has run at the point in the memory.
    reached: Option<Stage>,
    zeros: Zeros,
    first_ledger: Ledger,
    jacobian_constants: Vec<f64>,
    jacobian: Vec<Product>,
    second_ledger: Ledger,
    pub hessian: Hessian,
    pub counts: Counts,
}

impl<'a> System<'a> {
    /// Also returns the Jacobian's structure, and the Hessian's parts, from which the caller makes `hessian`.
    pub fn new(
        model: &'a Model,
        functions: &'a Functions,
        split: &Split,
        with_hessian: bool,
    ) -> Result<(Self, Vec<[u32; 2]>, Pushing)> {
        let (layout, mut work) = lay_out(model, functions, split, with_hessian)?;
        let first = FirstOrder::new(&layout, work.memory.len())?;
        let first_weight = first.ledger.end();
        let (second_ledger, parts) = match with_hessian {
            true => first.second_order(&layout, first_weight)?,
            false => (Ledger::new(first_weight + split.rows.len()), Pushing::new(0, 0)),
        };
        if u32::try_from(second_ledger.end()).is_err() {
            return Err(Error::new("the model is too large for 32-bit indices"));
        }
        work.memory.resize(second_ledger.end(), 0.0);
        let system = Self {
            variables: split.variables,
            work,
            reached: None,
            zeros: layout.zeros(),
            first_ledger: first.ledger,
            jacobian_constants: first.constants,
            jacobian: first.products,
            second_ledger,
            hessian: Hessian::default(),
            counts: Counts {
                terms: split.terms.len(),
                shapes: split.shapes.len(),
                terms_in_lanes: layout.terms_in_lanes(),
            },
        };
        Ok((system, first.structure.positions, parts))
    }

    pub fn point(&self) -> Option<&[f64]> {
        self.reached.map(|_| &self.work.memory[..self.variables])
    }

    /// The calls of external functions, each with its last value.
    pub fn calls(&self) -> Vec<(&Call<'a>, f64)> {
        let calls = self.work.levels.iter().flat_map(|level| &level.calls);
        calls.map(|call| (call, self.work.memory[call.value_slot])).collect()
    }

    pub fn values(&mut self, x: &[f64], values: &mut [f64], threads: &Threads) {
        assert_eq!(values.len(), self.work.rows.len());
        self.reach(Stage::Value, x, threads);
        self.work.rows.write(&self.work.memory, values);
    }

    pub fn jacobian(&mut self, x: &[f64], entries: &mut [f64], threads: &Threads) {
        entries.copy_from_slice(&self.jacobian_constants);
        if !self.jacobian.is_empty() {
            self.reach(Stage::Gradient, x, threads);
            add_products(&self.jacobian, &self.work.memory, self.zeros, entries);
        }
    }

    pub fn add_hessian(
        &mut self,
        x: &[f64],
        weights: &[f64],
        structure: &[[u32; 2]],
        entries: &mut [f64],
        threads: &Threads,
    ) {
        assert_eq!(weights.len(), self.work.rows.len());
        if self.hessian.is_empty() || weights.iter().all(|&weight| weight == 0.0) {
            return;
        }
        self.reach(Stage::Hessian, x, threads);
        let memory = &mut self.work.memory;
        memory[self.first_ledger.end()..][..weights.len()].copy_from_slice(weights);
        self.second_ledger.run(memory, self.zeros);
        self.hessian.add(memory, self.zeros, structure, entries);
    }

    /// Runs the stages up to `goal` that have not run at this point.
    fn reach(&mut self, goal: Stage, x: &[f64], threads: &Threads) {
        let Work { memory, levels, batches, gradient_tape, hessian_tape, .. } = &mut self.work;
        let point = &mut memory[..self.variables];
        if self.reached.is_some() && !have_same_bits(point, x) {
            self.reached = Some(Stage::Setup);
        }
        if self.reached <= Some(Stage::Setup) {
            point.copy_from_slice(x);
        }
        for stage in [Stage::Setup, Stage::Value, Stage::Gradient, Stage::Hessian] {
            if Some(stage) <= self.reached || stage > goal {
                continue;
            }
            if stage != Stage::Value {
                threads.run(batches, stage, memory);
            }
            match stage {
                Stage::Setup => {}
                Stage::Value => {
                    for level in levels.iter_mut() {
                        threads.run(&batches[level.batches.clone()], stage, memory);
                        level.tape.run(memory);
                        level.calls.iter_mut().for_each(|call| call.run(memory));
                        level.sums.store(memory, &level.sum_slots);
                    }
                }
                Stage::Gradient => {
                    gradient_tape.run(memory);
                    self.first_ledger.run(memory, self.zeros);
                }
                Stage::Hessian => hessian_tape.run(memory),
            }
            self.reached = Some(stage);
        }
    }
}

fn have_same_bits(a: &[f64], b: &[f64]) -> bool {
    assert_eq!(a.len(), b.len());
    let differences =
        |(a, b): (&[f64], &[f64])| a.iter().zip(b).fold(0, |any, (a, b)| any | (a.to_bits() ^ b.to_bits()));
    a.chunks(256).zip(b.chunks(256)).all(|chunks| differences(chunks) == 0)
}
