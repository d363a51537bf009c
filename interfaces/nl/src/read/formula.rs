//! One expression, in prefix notation. It is read without recursion, and reduced to the few kinds of [`Node`].
//!
//! [`Node`]: crate::expression::Node

use std::ffi::CString;

use super::tokens::Tokens;
use crate::error::Result;
use crate::expression::{Call, Expressions, NodeId};
use crate::model::Header;
use crate::operator::Op;

/// Sums and differences do not count, since some writers nest a long sum.
const MOST_NESTING: usize = 100_000;

/// What an opcode does with its operands.
#[derive(Clone, Copy, PartialEq)]
enum Form {
    Plain(Op),
    /// With the operands exchanged.
    Swapped(Op),
    Square,
    Sum,
    Fold(Op),
    /// `a less b`, which is `max(a - b, 0)`.
    Excess,
    Not,
    All,
    Any,
    Iff,
    Count,
    NumberOf,
    If,
    /// A conditional that may choose between strings.
    SymbolicIf,
    Call(usize),
}

const PIECEWISE_LINEAR: i32 = 64;

/// The form, and the number of operands unless the next line has it. Gay (2005), tables 4 to 8.
fn decode(opcode: i32) -> Option<(Form, Option<usize>)> {
    use Form::{Fold, Plain, Swapped};
    let (unary, binary) = (|op| (Plain(op), Some(1)), |op| (Plain(op), Some(2)));
    Some(match opcode {
        0 => binary(Op::Add),
        1 => binary(Op::Sub),
        2 => binary(Op::Mul),
        3 => binary(Op::Div),
        4 => binary(Op::Mod),
        5 | 76 | 78 => binary(Op::Pow),
        6 => (Form::Excess, Some(2)),
        11 => (Fold(Op::Min), None),
        12 => (Fold(Op::Max), None),
        13 => unary(Op::Floor),
        14 => unary(Op::Ceil),
        15 => unary(Op::Abs),
        16 => unary(Op::Neg),
        20 => (Form::Any, Some(2)),
        21 => (Form::All, Some(2)),
        22 | 68 => binary(Op::Less),
        23 | 62 => binary(Op::AtMost),
        24 | 66 => binary(Op::Equal),
        28 | 63 => (Swapped(Op::AtMost), Some(2)),
        29 | 67 => (Swapped(Op::Less), Some(2)),
        30 | 69 => binary(Op::Unequal),
        34 => (Form::Not, Some(1)),
        35 | 72 => (Form::If, Some(3)),
        37 => unary(Op::Tanh),
        38 => unary(Op::Tan),
        39 => unary(Op::Sqrt),
        40 => unary(Op::Sinh),
        41 => unary(Op::Sin),
        42 => unary(Op::Log10),
        43 => unary(Op::Log),
        44 => unary(Op::Exp),
        45 => unary(Op::Cosh),
        46 => unary(Op::Cos),
        47 => unary(Op::Atanh),
        48 => binary(Op::Atan2),
        49 => unary(Op::Atan),
        50 => unary(Op::Asinh),
        51 => unary(Op::Asin),
        52 => unary(Op::Acosh),
        53 => unary(Op::Acos),
        54 => (Form::Sum, None),
        55 => binary(Op::Quotient),
        56 => binary(Op::Precision),
        57 => binary(Op::Round),
        58 => binary(Op::Trunc),
        59 => (Form::Count, None),
        60 => (Form::NumberOf, None),
        65 => (Form::SymbolicIf, Some(3)),
        70 => (Form::All, None),
        71 => (Form::Any, None),
        73 => (Form::Iff, Some(2)),
        77 => (Form::Square, Some(1)),
        // Since AMPL's library of 20260109.
        79 => unary(Op::Logistic),
        80 => binary(Op::SignPow),
        _ => return None,
    })
}

/// An operator that waits for its operands.
#[derive(Clone, Copy)]
struct Open {
    form: Form,
    first_operand: usize,
    count: usize,
    nesting: usize,
}

pub(super) struct Formulas {
    pub expressions: Expressions,
    pub defined: Vec<Option<NodeId>>,
    pub function_names: Vec<Option<String>>,
    pub strings: Vec<CString>,
    variables: usize,
    open: Vec<Open>,
    operands: Vec<NodeId>,
    /// The places in `operands` that hold strings, in ascending order.
    texts: Vec<usize>,
}

impl Formulas {
    pub fn new(header: &Header) -> Self {
        Self {
            expressions: Expressions::new(header.variables),
            defined: vec![None; header.defined_variables],
            function_names: vec![None; header.functions],
            strings: Vec::new(),
            variables: header.variables,
            open: Vec::new(),
            operands: Vec::new(),
            texts: Vec::new(),
        }
    }

    pub fn read(&mut self, tokens: &mut impl Tokens) -> Result<NodeId> {
        loop {
            self.read_node(tokens)?;
            tokens.end_line();
            while let Some(open) =
                self.open.pop_if(|open| self.operands.len() == open.first_operand + open.count)
            {
                self.close(open, tokens)?;
            }
            if self.open.is_empty() {
                let root = self.operands.pop().filter(|_| self.texts.is_empty());
                return root.ok_or_else(|| tokens.error("a string stands where a number is needed"));
            }
        }
    }

    /// Reads the number of a variable or of a defined variable.
    pub fn variable(&mut self, tokens: &mut impl Tokens) -> Result<NodeId> {
        let number = tokens.index(self.variables + self.defined.len(), "variable")?;
        let Some(index) = number.checked_sub(self.variables) else { return Ok(number as NodeId) };
        self.defined[index]
            .ok_or_else(|| tokens.error(format_args!("variable {number} is used before its V segment")))
    }

    fn read_node(&mut self, tokens: &mut impl Tokens) -> Result<()> {
        let node = match tokens.letter()? {
            b'v' => self.variable(tokens)?,
            b'o' => match tokens.opcode()? {
                PIECEWISE_LINEAR => self.piecewise_linear(tokens)?,
                opcode => return self.open_operator(opcode, tokens),
            },
            b'f' => {
                let function = tokens.index(self.function_names.len(), "function")?;
                if self.function_names[function].is_none() {
                    return Err(
                        tokens.error(format_args!("function {function} is used before its F segment"))
                    );
                }
                let count = tokens.count()?;
                return self.open(Form::Call(function), count, tokens);
            }
            b'h' => {
                let string =
                    CString::new(tokens.string()?).map_err(|_| tokens.error("a string holds a null byte"))?;
                self.strings.push(string);
                self.texts.push(self.operands.len());
                self.expressions.constant((self.strings.len() - 1) as f64)
            }
            letter => self.expressions.constant(number(letter, tokens)?),
        };
        self.operands.push(node);
        Ok(())
    }

    fn open_operator(&mut self, opcode: i32, tokens: &mut impl Tokens) -> Result<()> {
        let (form, count) = decode(opcode)
            .ok_or_else(|| tokens.error(format_args!("the operator o{opcode} is not supported")))?;
        let count = match count {
            Some(count) => count,
            None => {
                tokens.end_line();
                tokens.count()?
            }
        };
        if count == 0 && form != Form::Sum {
            return Err(tokens.error(format_args!("the operator o{opcode} has no operands")));
        }
        self.open(form, count, tokens)
    }

    fn open(&mut self, form: Form, count: usize, tokens: &impl Tokens) -> Result<()> {
        let is_additive = matches!(form, Form::Sum | Form::Plain(Op::Add | Op::Sub));
        let nesting = self.open.last().map_or(0, |outer| outer.nesting) + usize::from(!is_additive);
        if nesting > MOST_NESTING {
            return Err(tokens
                .error(format_args!("the expression is nested deeper than the limit of {MOST_NESTING}")));
        }
        self.open.push(Open { form, first_operand: self.operands.len(), count, nesting });
        Ok(())
    }

    /// Replaces the operands by the operator's node.
    fn close(
        &mut self,
        Open { form, first_operand: first, count, .. }: Open,
        tokens: &impl Tokens,
    ) -> Result<()> {
        let first_text = self.texts.partition_point(|&place| place < first);
        let (operands, texts) = (&self.operands[first..], &self.texts[first_text..]);
        let is_text = form == Form::SymbolicIf && texts == [first + 1, first + 2];
        let node = if let Form::Call(function) = form {
            let is_text = (first..first + count).map(|place| texts.binary_search(&place).is_ok()).collect();
            self.expressions.call(Call { function, arguments: operands.to_vec(), is_text })
        } else if texts.is_empty() || is_text {
            build(&mut self.expressions, form, operands)
        } else {
            return Err(tokens.error("a string stands where a number is needed"));
        };
        self.operands.truncate(first);
        self.operands.push(node);
        self.texts.truncate(first_text);
        self.texts.extend(is_text.then_some(first));
        Ok(())
    }

    /// The function that is zero at zero and has these slopes: the sum of each slope times the way within its piece.
    fn piecewise_linear(&mut self, tokens: &mut impl Tokens) -> Result<NodeId> {
        tokens.end_line();
        let count = tokens.count()?;
        let mut next = || {
            tokens.end_line();
            tokens.letter().and_then(|letter| number(letter, tokens))
        };
        let (mut pieces, mut lower) = (Vec::new(), f64::NEG_INFINITY);
        for piece in 1..=count {
            let (slope, upper) = (next()?, if piece < count { next()? } else { f64::INFINITY });
            pieces.push((slope, lower, upper));
            lower = upper;
        }
        if count == 0 || !pieces.iter().all(|(_, lower, upper)| lower <= upper) {
            return Err(
                tokens.error("a piecewise-linear term needs slopes, and ascending breakpoints between them")
            );
        }
        tokens.end_line();
        let x = match tokens.letter()? {
            b'v' => self.variable(tokens)?,
            _ => return Err(tokens.error("a piecewise-linear term must end with its variable")),
        };
        let graph = &mut self.expressions;
        let mut summands = Vec::new();
        for (slope, lower, upper) in pieces.into_iter().filter(|(_, lower, upper)| lower < upper) {
            // At a tie the first operand counts. So a breakpoint has the slope on the side of zero, and zero that on
            // its right.
            let mut within = x;
            for (op, end, is_included) in [(Op::Max, lower, lower <= 0.0), (Op::Min, upper, upper > 0.0)] {
                let end = graph.constant(end);
                within =
                    if is_included { graph.binary(op, within, end) } else { graph.binary(op, end, within) };
            }
            let (slope, origin) = (graph.constant(slope), graph.constant(0f64.clamp(lower, upper)));
            let way = graph.binary(Op::Sub, within, origin);
            // As a conditional, the piece is not split into terms that cancel, which a steep slope would not forgive.
            let (rise, zero) = (graph.binary(Op::Mul, slope, way), graph.constant(0.0));
            summands.push(graph.condition(slope, rise, zero));
        }
        Ok(graph.sum(&summands))
    }
}

fn number(letter: u8, tokens: &mut impl Tokens) -> Result<f64> {
    match letter {
        b'n' => tokens.real(),
        b's' => tokens.whole_constant(2),
        b'l' => tokens.whole_constant(4),
        _ => {
            Err(tokens
                .error(format_args!("expected a part of an expression, found {:?}", char::from(letter))))
        }
    }
}

fn build(graph: &mut Expressions, form: Form, operands: &[NodeId]) -> NodeId {
    let with = |graph: &mut Expressions, op, a, constant| {
        let b = graph.constant(constant);
        graph.binary(op, a, b)
    };
    let truth = |graph: &mut Expressions, a| with(graph, Op::Unequal, a, 0.0);
    let (&[first, ref rest @ ..], &[.., last]) = (operands, operands) else { return graph.sum(&[]) };
    match form {
        Form::Plain(op) if op.is_unary() => graph.unary(op, first),
        Form::Plain(op) => graph.binary(op, first, last),
        Form::Swapped(op) => graph.binary(op, last, first),
        Form::Square => with(graph, Op::Pow, first, 2.0),
        Form::Sum => graph.sum(operands),
        Form::Fold(op) => rest.iter().fold(first, |result, &next| graph.binary(op, result, next)),
        Form::Excess => {
            let difference = graph.binary(Op::Sub, first, last);
            with(graph, Op::Max, difference, 0.0)
        }
        Form::Not => with(graph, Op::Equal, first, 0.0),
        // An operand after the one that decides may be undefined.
        Form::All | Form::Any => {
            let decided = graph.constant(f64::from(form == Form::Any));
            let last = truth(graph, last);
            operands.iter().rev().skip(1).fold(last, |later, &test| match form {
                Form::Any => graph.condition(test, decided, later),
                _ => graph.condition(test, later, decided),
            })
        }
        Form::Iff => {
            let (a, b) = (truth(graph, first), truth(graph, last));
            graph.binary(Op::Equal, a, b)
        }
        Form::Count => {
            let truths: Vec<_> = operands.iter().map(|&operand| truth(graph, operand)).collect();
            graph.sum(&truths)
        }
        Form::NumberOf => {
            let matches: Vec<_> =
                rest.iter().map(|&operand| graph.binary(Op::Equal, first, operand)).collect();
            graph.sum(&matches)
        }
        Form::Call(_) => unreachable!("a call needs the kinds of its arguments"),
        Form::If | Form::SymbolicIf => graph.condition(first, rest[0], last),
    }
}
