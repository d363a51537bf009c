//! The formulas of one shape and of its derivatives. Equal subformulas are one cell, and trivial ones vanish.

use rustc_hash::FxHashMap;

use super::Arithmetic;
use crate::operator::Op;

pub(crate) type CellId = u32;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Cell {
    /// The bits of a number that all copies share.
    Literal(u64),
    Input(u16),
    Parameter(u16),
    /// A unary operation has its operand twice.
    Apply(Op, CellId, CellId),
}

/// A derivative that vanishes everywhere. It is dropped, and is no entry of a matrix.
pub(super) const ZERO: CellId = 0;
pub(super) const ONE: CellId = 1;

pub(super) struct Graph {
    pub cells: Vec<Cell>,
    known: FxHashMap<Cell, CellId>,
}

impl Graph {
    pub fn with_capacity(cells: usize) -> Self {
        let known = FxHashMap::with_capacity_and_hasher(cells, Default::default());
        let mut graph = Self { cells: Vec::with_capacity(cells), known };
        graph.literal(0.0);
        graph.literal(1.0);
        graph
    }

    pub fn cell(&mut self, cell: Cell) -> CellId {
        *self.known.entry(cell).or_insert_with(|| {
            self.cells.push(cell);
            self.cells.len() as CellId - 1
        })
    }

    pub fn literal(&mut self, value: f64) -> CellId {
        // Adding zero turns -0 into 0.
        self.cell(Cell::Literal((value + 0.0).to_bits()))
    }

    pub fn as_literal(&self, id: CellId) -> Option<f64> {
        if let Cell::Literal(bits) = self.cells[id as usize] { Some(f64::from_bits(bits)) } else { None }
    }

    /// What the cell is the negative of. Signs move outwards, so that formulas which differ in them alone are shared.
    fn as_negative(&mut self, id: CellId) -> Option<CellId> {
        match self.cells[id as usize] {
            Cell::Apply(Op::Neg, inner, _) => Some(inner),
            _ => (self.as_literal(id) == Some(-1.0)).then_some(ONE),
        }
    }

    pub fn unary(&mut self, op: Op, a: CellId) -> CellId {
        self.apply(op, a, a)
    }

    pub fn apply(&mut self, op: Op, a: CellId, b: CellId) -> CellId {
        if let (Some(a), Some(b)) = (self.as_literal(a), self.as_literal(b)) {
            return self.literal(op.apply(a, b));
        }
        match (op, a, b) {
            (Op::Mul | Op::Gate, ZERO, _) | (Op::Mul | Op::Gate, _, ZERO) => return ZERO,
            (Op::Add, ZERO, other) | (Op::Add | Op::Sub, other, ZERO) => return other,
            (Op::Mul | Op::Gate, ONE, other) | (Op::Mul, other, ONE) => return other,
            _ => {}
        }
        match (op, self.as_negative(a), self.as_negative(b), self.as_literal(b)) {
            (Op::Neg, Some(a), ..) => a,
            (Op::Add, _, Some(b), _) => self.sub(a, b),
            (Op::Add, Some(a), ..) => self.sub(b, a),
            (Op::Sub, _, Some(b), _) => self.add(a, b),
            (Op::Mul | Op::Div, Some(a), ..) => self.negated(op, a, b),
            (Op::Mul | Op::Div, _, Some(b), _) => self.negated(op, a, b),
            (Op::Pow, .., Some(0.5)) => self.unary(Op::Sqrt, a),
            (Op::Pow, .., Some(exponent)) if exponent.fract() == 0.0 => self.whole_power(a, exponent as i32),
            (Op::Add | Op::Mul, ..) => self.cell(Cell::Apply(op, a.min(b), a.max(b))),
            _ => self.cell(Cell::Apply(op, a, b)),
        }
    }

    fn negated(&mut self, op: Op, a: CellId, b: CellId) -> CellId {
        let result = self.apply(op, a, b);
        self.neg(result)
    }

    pub fn whole_power(&mut self, base: CellId, exponent: i32) -> CellId {
        match exponent {
            ..0 => {
                let reciprocal = self.reciprocal(base);
                self.whole_power(reciprocal, -exponent)
            }
            0 => ONE,
            1 => base,
            _ => {
                let (low, high) =
                    (self.whole_power(base, exponent / 2), self.whole_power(base, (exponent + 1) / 2));
                self.mul(low, high)
            }
        }
    }

    pub fn add(&mut self, a: CellId, b: CellId) -> CellId {
        self.apply(Op::Add, a, b)
    }

    pub fn sub(&mut self, a: CellId, b: CellId) -> CellId {
        self.apply(Op::Sub, a, b)
    }

    pub fn mul(&mut self, a: CellId, b: CellId) -> CellId {
        self.apply(Op::Mul, a, b)
    }

    pub fn neg(&mut self, a: CellId) -> CellId {
        self.unary(Op::Neg, a)
    }

    pub fn reciprocal(&mut self, a: CellId) -> CellId {
        self.apply(Op::Div, ONE, a)
    }

    /// The product of a number and of cells.
    pub fn product(&mut self, number: f64, factors: &[CellId]) -> CellId {
        let number = self.literal(number);
        factors.iter().fold(number, |product, &factor| self.mul(product, factor))
    }

    /// `then` where `test` is not zero, and `otherwise` elsewhere. The other one may be undefined.
    pub fn choose(&mut self, test: CellId, then: CellId, otherwise: CellId) -> CellId {
        let fails = self.apply(Op::Equal, test, ZERO);
        let (then, otherwise) = (self.apply(Op::Gate, test, then), self.apply(Op::Gate, fails, otherwise));
        self.add(then, otherwise)
    }
}

impl Arithmetic for Graph {
    fn sum_of_products(&mut self, products: impl ExactSizeIterator<Item = [u32; 2]>) -> u32 {
        products.fold(ZERO, |sum, [a, b]| {
            let product = self.mul(a, b);
            self.add(sum, product)
        })
    }
}
