//! Derives a shape: the formulas for its value, its gradient and its Hessian.

use std::ops::Range;

use super::graph::{Cell, CellId, Graph, ONE, ZERO};
use super::rules::{Partials, partials};
use super::{Arithmetic, Pushing, Token};
use crate::operator::Op;

/// When a cell is first needed. A stage may use what those before it found at the same point.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Stage {
    /// Once, since the cell depends on no input.
    Setup,
    Value,
    Gradient,
    Hessian,
}

pub(crate) struct Derived {
    pub cells: Vec<Cell>,
    /// `None` for a cell that nothing needs.
    pub stages: Vec<Option<Stage>>,
    pub value: CellId,
    /// The derivatives by the inputs, without those that vanish.
    pub gradient: Vec<(usize, CellId)>,
    /// The lower triangle, likewise.
    pub hessian: Vec<(usize, usize, CellId)>,
    pub has_branches: bool,
}

#[derive(Clone, Copy)]
struct Operand {
    value: CellId,
    /// An input, or an operation counted on from those. `None` if it is constant.
    vertex: Option<u32>,
}

struct Operation {
    token: Token,
    operands: Range<usize>,
    value: CellId,
    /// The derivative of the term by this operation.
    adjoint: CellId,
    /// Whether the conditionals above have chosen this operation.
    is_chosen: CellId,
}

impl Derived {
    pub fn new(shape: &[Token], with_hessian: bool) -> Self {
        let numbers =
            shape.iter().filter_map(|token| if let Token::Input(k) = token { Some(*k) } else { None });
        let inputs = numbers.max().map_or(0, |last| usize::from(last) + 1);
        let graph = Graph::with_capacity(8 * shape.len());
        let mut tree = Tree { graph, inputs, operations: Vec::new(), operands: Vec::new() };
        let root = tree.forward(shape);
        let mut pushing = Pushing::new(inputs, tree.operations.len());
        let gradient = tree.backward(root, with_hessian.then_some(&mut pushing));
        let gradient = gradient.into_iter().enumerate().filter(|&(_, cell)| cell != ZERO).collect();

        pushing.finished.sort_by_key(|entry| (entry.row, entry.column));
        let places = pushing.finished.chunk_by(|a, b| (a.row, a.column) == (b.row, b.column));
        let hessian = places.map(|same| {
            let cell = tree.graph.sum_of_products(same.iter().map(|entry| entry.factors));
            (same[0].row as usize, same[0].column as usize, cell)
        });
        let hessian = hessian.filter(|&(.., cell)| cell != ZERO).collect();
        let has_branches = shape.contains(&Token::If);
        let cells = tree.graph.cells;
        let mut derived =
            Self { cells, stages: Vec::new(), value: root.value, gradient, hessian, has_branches };
        derived.assign_stages();
        derived
    }

    /// The cells that are read from outside, with the stage that reads them.
    pub fn results(&self) -> impl Iterator<Item = (CellId, Stage)> {
        let gradient = self.gradient.iter().map(|&(_, cell)| (cell, Stage::Gradient));
        let hessian = self.hessian.iter().map(|&(.., cell)| (cell, Stage::Hessian));
        std::iter::once((self.value, Stage::Value)).chain(gradient).chain(hessian)
    }

    fn assign_stages(&mut self) {
        let mut stages = vec![None; self.cells.len()];
        let need = |slot: &mut Option<Stage>, stage: Stage| {
            *slot = Some(slot.map_or(stage, |known| known.min(stage)))
        };
        self.results().for_each(|(cell, stage)| need(&mut stages[cell as usize], stage));
        for (id, &cell) in self.cells.iter().enumerate().rev() {
            if let (Cell::Apply(_, a, b), Some(stage)) = (cell, stages[id]) {
                need(&mut stages[a as usize], stage);
                need(&mut stages[b as usize], stage);
            }
        }
        for (id, &cell) in self.cells.iter().enumerate() {
            let is_constant = match cell {
                Cell::Input(_) => false,
                Cell::Literal(_) | Cell::Parameter(_) => true,
                Cell::Apply(_, a, b) => {
                    [a, b].iter().all(|&operand| stages[operand as usize] == Some(Stage::Setup))
                }
            };
            stages[id] = stages[id].map(|stage| if is_constant { Stage::Setup } else { stage });
        }
        self.stages = stages;
    }
}

struct Tree {
    graph: Graph,
    inputs: usize,
    operations: Vec<Operation>,
    operands: Vec<Operand>,
}

impl Tree {
    fn forward(&mut self, shape: &[Token]) -> Operand {
        let (mut stack, mut parameters) = (Vec::new(), 0);
        for &token in shape {
            let operand = match token {
                Token::Input(k) => Operand { value: self.graph.cell(Cell::Input(k)), vertex: Some(k.into()) },
                Token::Exponent(halves) => {
                    Operand { value: self.graph.literal(0.5 * f64::from(halves)), vertex: None }
                }
                Token::Parameter => {
                    parameters += 1;
                    Operand { value: self.graph.cell(Cell::Parameter(parameters - 1)), vertex: None }
                }
                Token::Apply(op) => self.operation(token, if op.is_unary() { 1 } else { 2 }, &mut stack),
                Token::If => self.operation(token, 3, &mut stack),
                Token::Sum(count) => self.operation(token, count.into(), &mut stack),
            };
            stack.push(operand);
        }
        stack[0]
    }

    fn operation(&mut self, token: Token, count: usize, stack: &mut Vec<Operand>) -> Operand {
        let range = self.operands.len()..self.operands.len() + count;
        self.operands.extend(stack.drain(stack.len() - count..));
        let (graph, operands) = (&mut self.graph, &self.operands[range.clone()]);
        let value = match token {
            Token::Apply(op) => graph.apply(op, operands[0].value, operands[count - 1].value),
            Token::If => graph.choose(operands[0].value, operands[1].value, operands[2].value),
            _ => operands.iter().fold(ZERO, |sum, operand| graph.add(sum, operand.value)),
        };
        if operands.iter().all(|operand| operand.vertex.is_none()) {
            return Operand { value, vertex: None };
        }
        self.operations.push(Operation { token, operands: range, value, adjoint: ZERO, is_chosen: ONE });
        Operand { value, vertex: Some((self.inputs + self.operations.len() - 1) as u32) }
    }

    /// Returns the gradient, and leaves the Hessian in `pushing`.
    fn backward(&mut self, root: Operand, mut pushing: Option<&mut Pushing>) -> Vec<CellId> {
        let mut gradient = vec![ZERO; self.inputs];
        if let (Some(_), Some(last)) = (root.vertex, self.operations.last_mut()) {
            last.adjoint = ONE;
        }
        let (mut slopes, mut edges) = (Vec::new(), Vec::new());
        while let Some(operation) = self.operations.pop() {
            if operation.adjoint == ZERO {
                continue;
            }
            let second = self.derivatives(&operation, &mut slopes);
            let (graph, operands) = (&mut self.graph, &self.operands[operation.operands.clone()]);
            edges.clear();
            for (operand, &slope) in operands.iter().zip(&slopes).filter(|&(_, &slope)| slope != ZERO) {
                let Some(vertex) = operand.vertex else { continue };
                edges.push((vertex, slope));
                let adjoint = graph.mul(operation.adjoint, slope);
                match (vertex as usize).checked_sub(self.inputs) {
                    None => gradient[vertex as usize] = graph.add(gradient[vertex as usize], adjoint),
                    Some(index) => {
                        let is_chosen =
                            if operation.token == Token::If { slope } else { operation.is_chosen };
                        (self.operations[index].adjoint, self.operations[index].is_chosen) =
                            (adjoint, is_chosen);
                    }
                }
            }
            let Some(pushing) = &mut pushing else { continue };
            pushing.eliminate((self.inputs + self.operations.len()) as u32, &edges, graph);
            for (cell, (i, j)) in
                second.into_iter().zip([(0, 0), (0, 1), (1, 1)]).filter(|&(cell, _)| cell != ZERO)
            {
                match (operands[i].vertex, operands[j].vertex) {
                    (Some(vertex), _) if i == j => pushing.add(vertex, vertex, [operation.adjoint, cell]),
                    (Some(first), Some(second)) => {
                        pushing.add_mixed(first, second, [operation.adjoint, cell])
                    }
                    _ => {}
                }
            }
        }
        gradient
    }

    /// Writes the derivative by each operand, and returns the second ones. In a branch that is not chosen they may be
    /// undefined, and zero times NaN is NaN; so there they are replaced by zero.
    fn derivatives(&mut self, operation: &Operation, slopes: &mut Vec<CellId>) -> [CellId; 3] {
        let (graph, operands) = (&mut self.graph, &self.operands[operation.operands.clone()]);
        let (a, b) = (operands[0].value, operands[operands.len() - 1].value);
        let mut second = [ZERO; 3];
        slopes.clear();
        match operation.token {
            Token::Apply(op) => {
                let Partials { first, second: curvature } = partials(graph, op, a, b, operation.value);
                slopes.extend(first);
                second = curvature;
            }
            Token::If => {
                slopes.extend([ZERO, graph.apply(Op::Unequal, a, ZERO), graph.apply(Op::Equal, a, ZERO)])
            }
            _ => slopes.resize(operands.len(), ONE),
        }
        if operation.is_chosen != ONE {
            for cell in slopes.iter_mut().chain(&mut second) {
                if graph.as_literal(*cell).is_none() {
                    *cell = graph.apply(Op::Gate, operation.is_chosen, *cell);
                }
            }
        }
        second
    }
}
