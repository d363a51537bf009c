//! Many copies of one shape, evaluated side by side in vector lanes.
//!
//! The copies come in blocks. A block's part of the memory has a column for each parameter, each result, and each
//! costly cell that a later stage needs again. All else lives in registers, which stay in the first-level cache.

use std::sync::Arc;

use crate::operator::{Loop, Op};
use crate::pattern::{Cell, Derived, Stage};

pub(super) const LANES: usize = 32;

/// One number for each copy in a block.
pub(super) type Lanes = [f64; LANES];

/// A register begins at a cache line.
#[derive(Clone, Copy)]
#[repr(align(64))]
pub(super) struct Register(pub Lanes);

/// Each fills the next register.
#[derive(Clone, Copy)]
enum Instruction {
    Gather(u16),
    Load(u32),
    Literal(f64),
    Apply(Op, u32, u32),
}

#[derive(Default)]
struct Program {
    instructions: Vec<Instruction>,
    /// Registers, and the columns that they go to.
    stores: Vec<(u32, u32)>,
    /// For one copy, in cheap operations.
    cost: usize,
}

/// What all batches of one shape share.
pub(super) struct Kernel {
    /// From a copy's first slot, for each cell that has a column.
    pub offsets: Vec<u32>,
    columns: usize,
    parameters: Vec<(u16, u32)>,
    programs: [Program; 4],
}

impl Kernel {
    pub fn new(shape: &Derived) -> Self {
        let mut has_column = vec![false; shape.cells.len()];
        for (cell, _) in shape.results() {
            has_column[cell as usize] = !matches!(shape.cells[cell as usize], Cell::Input(_));
        }
        // A later stage decides what an earlier one must keep.
        let mut needs = [Stage::Hessian, Stage::Gradient, Stage::Value, Stage::Setup]
            .map(|stage| (stage, needed_cells(shape, stage, &mut has_column)));
        needs.reverse();
        let (mut columns, mut count) = (Vec::new(), 0);
        for &has_column in &has_column {
            columns.push(has_column.then_some(count));
            count += u32::from(has_column);
        }
        let parameters = shape.cells.iter().zip(&columns).filter_map(|(cell, &column)| match cell {
            Cell::Parameter(k) => Some((*k, column?)),
            _ => None,
        });
        Self {
            offsets: columns.iter().map(|column| column.unwrap_or(0) * LANES as u32).collect(),
            columns: (count as usize).max(1),
            parameters: parameters.collect(),
            programs: needs.map(|(stage, is_needed)| Program::new(shape, stage, &is_needed, &columns)),
        }
    }
}

/// The cells that a stage computes or loads. Those that it loads get a column.
fn needed_cells(shape: &Derived, stage: Stage, has_column: &mut [bool]) -> Vec<bool> {
    let mut is_needed: Vec<_> =
        (0..shape.cells.len()).map(|id| has_column[id] && shape.stages[id] == Some(stage)).collect();
    for (id, &cell) in shape.cells.iter().enumerate().rev() {
        let home = shape.stages[id];
        match cell {
            _ if !is_needed[id] => {}
            Cell::Apply(op, a, b)
                if home == Some(stage)
                    || (op.is_light() && !has_column[id] && home != Some(Stage::Setup)) =>
            {
                (is_needed[a as usize], is_needed[b as usize]) = (true, true);
            }
            Cell::Apply(..) | Cell::Parameter(_) => has_column[id] = true,
            Cell::Input(_) | Cell::Literal(_) => {}
        }
    }
    is_needed
}

impl Program {
    fn new(shape: &Derived, stage: Stage, is_needed: &[bool], columns: &[Option<u32>]) -> Self {
        let (mut program, mut registers) = (Self::default(), vec![0; shape.cells.len()]);
        for (id, &cell) in shape.cells.iter().enumerate().filter(|&(id, _)| is_needed[id]) {
            let is_home = shape.stages[id] == Some(stage) && !matches!(cell, Cell::Parameter(_));
            let instruction = match (cell, columns[id]) {
                (Cell::Literal(bits), _) => Instruction::Literal(f64::from_bits(bits)),
                (Cell::Input(k), _) => Instruction::Gather(k),
                (Cell::Apply(op, a, b), column) if is_home || column.is_none() => {
                    Instruction::Apply(op, registers[a as usize], registers[b as usize])
                }
                (_, column) => Instruction::Load(column.expect("what a stage does not compute has a column")),
            };
            registers[id] = program.instructions.len() as u32;
            program.instructions.push(instruction);
            program.stores.extend(columns[id].filter(|_| is_home).map(|column| (registers[id], column)));
            program.cost += match instruction {
                Instruction::Gather(_) => 4,
                Instruction::Apply(Op::Div | Op::Sqrt, ..) => 4,
                Instruction::Apply(op, ..) if !op.is_light() => 50,
                _ => 1,
            };
        }
        program.cost += 2 * program.stores.len();
        program
    }
}

pub(super) struct Batch {
    kernel: Arc<Kernel>,
    pub first_slot: usize,
    copies: usize,
    inputs_per_copy: usize,
    /// The slots of the inputs, block by block.
    inputs: Vec<[u32; LANES]>,
}

impl Batch {
    /// Appends the batch's blocks to the memory.
    pub fn new(kernel: Arc<Kernel>, copies: usize, inputs_per_copy: usize, memory: &mut Vec<f64>) -> Self {
        let inputs = vec![[0; LANES]; copies.div_ceil(LANES) * inputs_per_copy];
        let batch = Self { kernel, first_slot: memory.len(), copies, inputs_per_copy, inputs };
        memory.resize(memory.len() + batch.blocks() * batch.block_size(), 0.0);
        batch
    }

    pub fn blocks(&self) -> usize {
        self.copies.div_ceil(LANES)
    }

    pub fn block_size(&self) -> usize {
        self.kernel.columns * LANES
    }

    pub fn block_cost(&self, stage: Stage) -> usize {
        self.kernel.programs[stage as usize].cost * LANES
    }

    /// Gives a copy its inputs and parameters, and returns its first slot.
    pub fn fill(
        &mut self,
        copy: usize,
        inputs: &[u32],
        parameter: impl Fn(u16) -> f64,
        memory: &mut [f64],
    ) -> u32 {
        let (block, lane) = (copy / LANES, copy % LANES);
        self.inputs[block * self.inputs_per_copy..]
            .iter_mut()
            .zip(inputs)
            .for_each(|(slots, &slot)| slots[lane] = slot);
        let first = self.first_slot + block * self.block_size() + lane;
        for &(k, column) in &self.kernel.parameters {
            memory[first + column as usize * LANES] = parameter(k);
        }
        first as u32
    }

    /// Runs a stage on `blocks`, the memory of some blocks from `first_block` on.
    pub fn run(
        &self,
        stage: Stage,
        vertices: &[f64],
        first_block: usize,
        blocks: &mut [f64],
        registers: &mut Vec<Register>,
    ) {
        let program = &self.kernel.programs[stage as usize];
        if registers.len() < program.instructions.len() {
            registers.resize(program.instructions.len(), Register([0.0; LANES]));
        }
        pulp::Arch::new().dispatch(Blocks { batch: self, program, vertices, first_block, blocks, registers });
    }
}

/// A run of a program, which is compiled for each set of vector instructions. None fuses or reorders operations, so
/// all give the same bits.
struct Blocks<'a> {
    batch: &'a Batch,
    program: &'a Program,
    vertices: &'a [f64],
    first_block: usize,
    blocks: &'a mut [f64],
    registers: &'a mut [Register],
}

impl pulp::WithSimd for Blocks<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: pulp::Simd>(self, _: S) {
        let Self { batch, program, vertices, first_block, blocks, registers } = self;
        for (index, block) in (first_block..).zip(blocks.chunks_exact_mut(batch.block_size())) {
            let (columns, inputs) =
                (block.as_chunks_mut::<LANES>().0, &batch.inputs[index * batch.inputs_per_copy..]);
            let used = LANES.min(batch.copies - index * LANES);
            for (place, &instruction) in program.instructions.iter().enumerate() {
                let (earlier, later) = registers.split_at_mut(place);
                let result = &mut later[0].0;
                match instruction {
                    Instruction::Gather(k) => {
                        for (result, &slot) in result.iter_mut().zip(&inputs[usize::from(k)]) {
                            *result = vertices[slot as usize];
                        }
                    }
                    Instruction::Load(column) => *result = columns[column as usize],
                    Instruction::Literal(value) => *result = [value; LANES],
                    Instruction::Apply(op, a, b) => {
                        op.run(LaneLoop {
                            result,
                            a: &earlier[a as usize].0,
                            b: &earlier[b as usize].0,
                            used,
                        });
                    }
                }
            }
            for &(register, column) in &program.stores {
                columns[column as usize] = registers[register as usize].0;
            }
        }
    }
}

struct LaneLoop<'a> {
    result: &'a mut Lanes,
    a: &'a Lanes,
    b: &'a Lanes,
    used: usize,
}

impl Loop for LaneLoop<'_> {
    #[inline(always)]
    fn cheap(self, operation: impl Fn(f64, f64) -> f64) {
        // Copies tell the compiler that the result overlaps no operand.
        let parts = self
            .result
            .as_chunks_mut::<8>()
            .0
            .iter_mut()
            .zip(self.a.as_chunks::<8>().0)
            .zip(self.b.as_chunks::<8>().0);
        for ((result, &a), &b) in parts {
            for k in 0..8 {
                result[k] = operation(a[k], b[k]);
            }
        }
    }

    #[inline(always)]
    fn costly(self, operation: impl Fn(f64, f64) -> f64) {
        for k in 0..self.used.min(LANES) {
            self.result[k] = operation(self.a[k], self.b[k]);
        }
    }
}
