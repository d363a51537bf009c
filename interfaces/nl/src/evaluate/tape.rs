//! The terms with few twins, as one list of scalar operations on the memory.
//!
//! Operations that do not depend on one another are sorted into runs of one kind, across terms of any shape.

use crate::operator::{Loop, Op};
use crate::pattern::{Cell, Derived, Stage};

#[derive(Clone, Copy)]
struct Slots {
    result: u32,
    a: u32,
    b: u32,
}

#[derive(Default)]
pub(super) struct Tape {
    runs: Vec<(Op, usize)>,
    slots: Vec<Slots>,
    /// Until the tape is sorted: each operation's depth, and its kind.
    unsorted: Vec<(u16, Op, Slots)>,
}

impl Tape {
    pub fn sort(&mut self) {
        let mut operations = std::mem::take(&mut self.unsorted);
        operations.sort_by_key(|&(depth, op, _)| u32::from(depth) << 8 | op as u32);
        self.runs = operations.chunk_by(|a, b| a.1 == b.1).map(|run| (run[0].1, run.len())).collect();
        self.slots = operations.iter().map(|&(.., slots)| slots).collect();
    }

    pub fn run(&self, memory: &mut [f64]) {
        struct Run<'a>(&'a [Slots], &'a mut [f64]);
        impl Loop for Run<'_> {
            #[inline(always)]
            fn cheap(self, operation: impl Fn(f64, f64) -> f64) {
                let Self(slots, memory) = self;
                for &Slots { result, a, b } in slots {
                    memory[result as usize] = operation(memory[a as usize], memory[b as usize]);
                }
            }
        }
        let mut rest = &self.slots[..];
        for &(op, length) in &self.runs {
            let (run, later) = rest.split_at(length);
            op.run(Run(run, memory));
            rest = later;
        }
    }
}

/// How the copies of one shape are written to tapes. Every cell that is needed has a slot of its own.
pub(super) struct Template {
    /// From a copy's first slot, for each cell but the inputs.
    pub offsets: Vec<u32>,
    /// The longest way to each cell within its stage.
    depths: Vec<u16>,
}

impl Template {
    pub fn new(shape: &Derived) -> Self {
        let (mut offsets, mut depths, mut slots) =
            (Vec::with_capacity(shape.cells.len()), vec![0u16; shape.cells.len()], 0);
        for (id, (&cell, &stage)) in shape.cells.iter().zip(&shape.stages).enumerate() {
            offsets.push(slots);
            slots += u32::from(stage.is_some() && !matches!(cell, Cell::Input(_)));
            if let Cell::Apply(_, a, b) = cell {
                let depth = |operand: u32| {
                    if shape.stages[operand as usize] == stage { depths[operand as usize] } else { 0 }
                };
                depths[id] = 1 + depth(a).max(depth(b));
            }
        }
        Self { offsets, depths }
    }

    /// Appends a copy's slots to the memory, and its operations to the tapes of the three stages.
    pub fn write(
        &self,
        shape: &Derived,
        inputs: &[u32],
        parameter: impl Fn(u16) -> f64,
        memory: &mut Vec<f64>,
        tapes: [&mut Tape; 3],
    ) {
        let first = memory.len() as u32;
        let slot = |cell: u32| match shape.cells[cell as usize] {
            Cell::Input(k) => inputs[usize::from(k)],
            _ => first + self.offsets[cell as usize],
        };
        for ((&cell, &stage), &depth) in shape.cells.iter().zip(&shape.stages).zip(&self.depths) {
            let value = match (cell, stage) {
                (Cell::Input(_), _) | (_, None) => continue,
                (Cell::Literal(bits), _) => f64::from_bits(bits),
                (Cell::Parameter(k), _) => parameter(k),
                (Cell::Apply(op, a, b), Some(Stage::Setup)) => {
                    op.apply(memory[slot(a) as usize], memory[slot(b) as usize])
                }
                (Cell::Apply(op, a, b), Some(stage)) => {
                    let slots = Slots { result: memory.len() as u32, a: slot(a), b: slot(b) };
                    tapes[stage as usize - 1].unsorted.push((depth, op, slots));
                    0.0
                }
            };
            memory.push(value);
        }
    }
}
