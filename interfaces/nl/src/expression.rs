//! All the expressions of a model, as one graph in which an operand comes before its users.
//!
//! The first nodes are the variables. A defined variable is simply a node with several users.

use crate::operator::Op;

pub(crate) type NodeId = u32;

#[derive(Clone, Copy, Debug)]
pub(crate) enum Node {
    Variable,
    Constant(f64),
    Apply(Op, [NodeId; 2]),
    /// The condition and the two branches.
    If([NodeId; 3]),
    Sum {
        start: u32,
        count: u32,
    },
    Call(u32),
}

/// A call of an external function.
#[derive(Clone, Debug)]
pub(crate) struct Call {
    pub function: usize,
    pub arguments: Vec<NodeId>,
    /// The value of such an argument is its index among the model's strings.
    pub is_text: Vec<bool>,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Expressions {
    pub nodes: Vec<Node>,
    summands: Vec<NodeId>,
    pub calls: Vec<Call>,
}

impl Expressions {
    pub fn new(variables: usize) -> Self {
        Self { nodes: vec![Node::Variable; variables], ..Self::default() }
    }

    pub fn node(&self, id: NodeId) -> Node {
        self.nodes[id as usize]
    }

    pub fn operands(&self, id: NodeId) -> &[NodeId] {
        match &self.nodes[id as usize] {
            Node::Variable | Node::Constant(_) => &[],
            Node::Apply(op, operands) => &operands[..if op.is_unary() { 1 } else { 2 }],
            Node::If(operands) => operands,
            Node::Sum { start, count } => &self.summands[*start as usize..][..*count as usize],
            Node::Call(call) => &self.calls[*call as usize].arguments,
        }
    }

    pub fn as_constant(&self, id: NodeId) -> Option<f64> {
        if let Node::Constant(value) = self.node(id) { Some(value) } else { None }
    }

    fn push(&mut self, node: Node) -> NodeId {
        self.nodes.push(node);
        (self.nodes.len() - 1) as NodeId
    }

    pub fn constant(&mut self, value: f64) -> NodeId {
        self.push(Node::Constant(value))
    }

    pub fn unary(&mut self, op: Op, a: NodeId) -> NodeId {
        match self.node(a) {
            Node::Apply(Op::Neg, [inner, _]) if op == Op::Neg && self.operands(inner).is_empty() => inner,
            _ => self.binary(op, a, a),
        }
    }

    /// Spellings of one expression become the same nodes, so that more terms have equal shapes.
    pub fn binary(&mut self, op: Op, a: NodeId, b: NodeId) -> NodeId {
        match (op, self.as_constant(a), self.as_constant(b)) {
            // A result that is not finite stays an operation, so that a message can name it.
            (_, Some(a), Some(b)) if op.apply(a, b).is_finite() => self.constant(op.apply(a, b)),
            (Op::Mul, None, Some(_)) => self.binary(op, b, a),
            // A term of weight zero is absent, even where it is undefined.
            (Op::Mul | Op::Div, Some(0.0), None) => a,
            (Op::Mul, Some(1.0), _) => b,
            (Op::Mul, Some(-1.0), _) => self.unary(Op::Neg, b),
            (Op::Pow, _, Some(1.0)) | (Op::Add, _, Some(0.0)) => a,
            _ => self.push(Node::Apply(op, [a, b])),
        }
    }

    pub fn condition(&mut self, test: NodeId, then: NodeId, otherwise: NodeId) -> NodeId {
        self.push(Node::If([test, then, otherwise]))
    }

    pub fn sum(&mut self, summands: &[NodeId]) -> NodeId {
        match *summands {
            [] => self.constant(0.0),
            [only] => only,
            [a, b] => self.binary(Op::Add, a, b),
            _ => {
                let start = self.summands.len() as u32;
                self.summands.extend_from_slice(summands);
                self.push(Node::Sum { start, count: summands.len() as u32 })
            }
        }
    }

    pub fn call(&mut self, call: Call) -> NodeId {
        self.calls.push(call);
        self.push(Node::Call(self.calls.len() as u32 - 1))
    }
}
