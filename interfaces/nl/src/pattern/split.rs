//! Splits rows into sums of small terms.
//!
//! What is shared, too large for a term, or an external call becomes an *inner* variable, which is split in turn. A
//! *vertex* is a variable or, counting on from the last of those, an inner variable. Each depends only on lower ones.

use std::ops::Range;

use rustc_hash::FxHashMap;

use super::Token;
use crate::expression::{Call, Expressions, Node, NodeId};
use crate::operator::Op;

/// Nodes in an operand of a term. This bounds the work of deriving a shape, and the depth of recursion.
const MOST_NODES: u32 = 128;
/// Operands of a sum within a term. Longer ones vary in length, so their terms would have few twins.
const MOST_SUMMANDS: usize = 24;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Cut {
    /// The node may lie within a term.
    No,
    /// Within a term it is an inner variable. As a summand it is split further.
    Large,
    /// It is always an inner variable.
    Shared,
}

/// Where the expressions of a model are cut.
pub(crate) struct Cuts(Vec<Cut>);

impl Cuts {
    /// `roots` are the expressions of the rows.
    pub fn new(expressions: &Expressions, roots: impl Iterator<Item = NodeId>) -> Self {
        let ids = 0..expressions.nodes.len() as NodeId;
        // First each node's users, and then its size as an operand.
        let mut counts = vec![0u8; ids.len()];
        let operands = ids.clone().flat_map(|id| expressions.operands(id)).copied();
        operands
            .chain(roots)
            .for_each(|used| counts[used as usize] = counts[used as usize].saturating_add(1));
        let cut_of = |id: NodeId| {
            let operands = expressions.operands(id);
            let size =
                || 1 + operands.iter().map(|&operand| u32::from(counts[operand as usize])).sum::<u32>();
            let (cut, size) = match expressions.node(id) {
                Node::Variable | Node::Constant(_) => (Cut::No, 1),
                Node::Call(_) => (Cut::Shared, 1),
                _ if counts[id as usize] > 1 => (Cut::Shared, 1),
                _ if operands.len() > MOST_SUMMANDS => (Cut::Large, 1),
                _ => {
                    Some((Cut::No, size())).filter(|&(_, size)| size <= MOST_NODES).unwrap_or((Cut::Large, 1))
                }
            };
            counts[id as usize] = size as u8;
            cut
        };
        Self(ids.map(cut_of).collect())
    }
}

/// A constant, plus multiples of vertices, plus terms.
pub(crate) struct Sum {
    pub constant: f64,
    linear: Range<u32>,
    terms: Range<u32>,
}

impl Sum {
    pub fn terms(&self) -> Range<usize> {
        self.terms.start as usize..self.terms.end as usize
    }
}

pub(crate) struct Term {
    pub shape: u32,
    inputs: Range<u32>,
    first_parameter: u32,
}

/// An argument of an external function.
#[derive(Clone, Copy)]
pub(crate) struct Argument {
    pub is_text: bool,
    vertex: Option<u32>,
    /// The value, if there is no vertex.
    constant: f64,
}

impl Argument {
    pub fn vertex(&self) -> Option<u32> {
        self.vertex
    }

    pub fn value(&self, vertices: &[f64]) -> f64 {
        self.vertex.map_or(self.constant, |vertex| vertices[vertex as usize])
    }
}

pub(crate) enum Inner {
    Sum(Sum),
    Call { call: usize, arguments: Vec<Argument> },
}

#[derive(Default)]
pub(crate) struct Split {
    pub variables: usize,
    pub rows: Vec<Sum>,
    pub inner: Vec<Inner>,
    /// The node of each inner variable.
    inner_nodes: Vec<NodeId>,
    pub terms: Vec<Term>,
    pub shapes: Vec<Box<[Token]>>,
    linear: Vec<(u32, f64)>,
    inputs: Vec<u32>,
    parameters: Vec<f64>,
}

impl Split {
    /// Each row is an expression and a linear part, which stays at the front of the row's.
    pub fn new<'a>(
        expressions: &Expressions,
        cuts: &Cuts,
        variables: usize,
        rows: impl Iterator<Item = (Option<NodeId>, &'a [(u32, f64)])>,
    ) -> Self {
        let mut splitter = Splitter {
            expressions,
            cuts: &cuts.0,
            split: Self { variables, ..Self::default() },
            shape_numbers: FxHashMap::default(),
            vertices: FxHashMap::default(),
            summands: Vec::new(),
            tokens: Vec::new(),
        };
        for (root, linear) in rows {
            let row = splitter.sum(root, linear, None);
            splitter.split.rows.push(row);
        }
        let mut inner = Vec::new();
        while let Some(&node) = splitter.split.inner_nodes.get(inner.len()) {
            inner.push((node, splitter.inner(node)));
        }
        let Splitter { mut split, vertices, .. } = splitter;
        split.order(inner, vertices);
        split
    }

    /// Numbers the inner variables in the order of their nodes, and replaces nodes by vertices.
    fn order(&mut self, mut inner: Vec<(NodeId, Inner)>, mut vertices: FxHashMap<NodeId, u32>) {
        inner.sort_unstable_by_key(|&(node, _)| node);
        (self.inner_nodes, self.inner) = inner.into_iter().unzip();
        let first = self.variables as u32;
        vertices.extend(self.inner_nodes.iter().copied().zip(first..));
        let arguments = self.inner.iter_mut().flat_map(|inner| match inner {
            Inner::Sum(_) => &mut [],
            Inner::Call { arguments, .. } => arguments.as_mut_slice(),
        });
        let arguments = arguments.filter_map(|argument| argument.vertex.as_mut());
        let nodes = self.linear.iter_mut().map(|(node, _)| node).chain(&mut self.inputs).chain(arguments);
        nodes.filter(|node| **node >= first).for_each(|node| *node = vertices[node]);
    }

    pub fn linear(&self, sum: &Sum) -> &[(u32, f64)] {
        &self.linear[sum.linear.start as usize..sum.linear.end as usize]
    }

    pub fn inputs(&self, term: &Term) -> &[u32] {
        &self.inputs[term.inputs.start as usize..term.inputs.end as usize]
    }

    pub fn parameter(&self, term: &Term, index: u16) -> f64 {
        self.parameters[term.first_parameter as usize + usize::from(index)]
    }
}

struct Splitter<'a> {
    expressions: &'a Expressions,
    cuts: &'a [Cut],
    /// Until it is ordered, it has nodes in place of vertices.
    split: Split,
    shape_numbers: FxHashMap<Box<[Token]>, u32>,
    vertices: FxHashMap<NodeId, u32>,
    summands: Vec<(NodeId, f64)>,
    tokens: Vec<Token>,
}

impl Splitter<'_> {
    /// Notes that a node is needed as a variable or an inner variable.
    fn vertex(&mut self, node: NodeId) -> NodeId {
        if node as usize >= self.split.variables && self.vertices.insert(node, 0).is_none() {
            self.split.inner_nodes.push(node);
        }
        node
    }

    fn inner(&mut self, node: NodeId) -> Inner {
        let expressions = self.expressions;
        let Node::Call(call) = expressions.node(node) else {
            return Inner::Sum(self.sum(Some(node), &[], Some(node)));
        };
        let Call { arguments, is_text, .. } = &expressions.calls[call as usize];
        let argument = |(&operand, &is_text): (&NodeId, &bool)| match expressions.as_constant(operand) {
            Some(constant) => Argument { is_text, vertex: None, constant },
            None => Argument { is_text, vertex: Some(self.vertex(operand)), constant: 0.0 },
        };
        Inner::Call { call: call as usize, arguments: arguments.iter().zip(is_text).map(argument).collect() }
    }

    /// Goes down through sums and constant factors. `defined` is the inner variable that this sum is.
    fn sum(&mut self, root: Option<NodeId>, linear: &[(u32, f64)], defined: Option<NodeId>) -> Sum {
        let expressions = self.expressions;
        let (first_linear, first_term) = (self.split.linear.len() as u32, self.split.terms.len() as u32);
        self.split.linear.extend_from_slice(linear);
        self.summands.extend(root.map(|root| (root, 1.0)));
        let mut constant = 0.0;
        while let Some((node, factor)) = self.summands.pop() {
            let scaled = |by: NodeId, op: Op| {
                expressions.as_constant(by).map(|by| op.apply(factor, by)).filter(|factor| factor.is_normal())
            };
            let is_shared = self.cuts[node as usize] == Cut::Shared && Some(node) != defined;
            match expressions.node(node) {
                Node::Constant(value) => constant += factor * value,
                kind if is_shared || matches!(kind, Node::Variable) => {
                    let vertex = self.vertex(node);
                    self.split.linear.push((vertex, factor));
                }
                Node::Sum { .. } | Node::Apply(Op::Add, _) => {
                    self.summands
                        .extend(expressions.operands(node).iter().rev().map(|&operand| (operand, factor)));
                }
                Node::Apply(Op::Sub, [a, b]) => self.summands.extend([(b, -factor), (a, factor)]),
                Node::Apply(Op::Neg, [a, _]) => self.summands.push((a, -factor)),
                Node::Apply(op @ Op::Mul, [by, rest]) | Node::Apply(op @ Op::Div, [rest, by]) => {
                    match scaled(by, op) {
                        Some(factor) => self.summands.push((rest, factor)),
                        None => self.term(node, factor),
                    }
                }
                _ => self.term(node, factor),
            }
        }
        let (linear, terms) = (self.split.linear.len() as u32, self.split.terms.len() as u32);
        Sum { constant, linear: first_linear..linear, terms: first_term..terms }
    }

    fn term(&mut self, root: NodeId, factor: f64) {
        let (first_input, first_parameter) = (self.split.inputs.len(), self.split.parameters.len() as u32);
        self.tokens.clear();
        self.spell_operation(root, first_input);
        if factor != 1.0 {
            self.split.parameters.push(factor);
            self.tokens.extend([Token::Parameter, Token::Apply(Op::Mul)]);
        }
        let shape = self.shape_numbers.get(&self.tokens[..]).copied().unwrap_or_else(|| {
            let number = self.split.shapes.len() as u32;
            self.split.shapes.push(self.tokens[..].into());
            self.shape_numbers.insert(self.tokens[..].into(), number);
            number
        });
        let inputs = first_input as u32..self.split.inputs.len() as u32;
        self.split.terms.push(Term { shape, inputs, first_parameter });
    }

    fn spell_operation(&mut self, node: NodeId, first_input: usize) {
        let expressions = self.expressions;
        let operands = expressions.operands(node);
        let (token, halves) = match expressions.node(node) {
            Node::Apply(Op::Pow, [_, exponent]) => {
                (Token::Apply(Op::Pow), small_exponent(expressions.node(exponent)))
            }
            Node::Apply(op, _) => (Token::Apply(op), None),
            Node::If(_) => (Token::If, None),
            _ => (Token::Sum(operands.len() as u8), None),
        };
        for &operand in &operands[..if halves.is_some() { 1 } else { operands.len() }] {
            self.spell_operand(operand, first_input);
        }
        self.tokens.extend(halves.map(Token::Exponent));
        self.tokens.push(token);
    }

    fn spell_operand(&mut self, node: NodeId, first_input: usize) {
        if node as usize >= self.split.variables && self.cuts[node as usize] == Cut::No {
            let Some(value) = self.expressions.as_constant(node) else {
                return self.spell_operation(node, first_input);
            };
            self.split.parameters.push(value);
            return self.tokens.push(Token::Parameter);
        }
        let known = &self.split.inputs[first_input..];
        let number = known.iter().position(|&input| input == node).unwrap_or(known.len());
        if number == known.len() {
            let vertex = self.vertex(node);
            self.split.inputs.push(vertex);
        }
        self.tokens.push(Token::Input(number as u16));
    }
}

/// Twice the exponent, if that is a small whole number or a half.
fn small_exponent(exponent: Node) -> Option<i8> {
    let Node::Constant(value) = exponent else { return None };
    (value == 0.5 || (value.abs() <= 16.0 && value == f64::from(value as i8))).then_some((2.0 * value) as i8)
}
