//! After a failure, finds the row and the operation that caused it, by walking the expressions as the file has them.

use std::ops::Range;

use crate::expression::{Node, NodeId};
use crate::external::Call;
use crate::model::{Model, Target};
use crate::operator::Op;
use crate::pattern::{Stage, has_finite_derivatives};

struct Point<'a> {
    model: &'a Model,
    values: Vec<f64>,
    /// For each node, a variable that it depends on.
    variables: Vec<Option<usize>>,
    calls: Vec<Option<(&'a Call<'a>, f64)>>,
}

/// `calls` are those of the rows, with their values at `x`.
pub(super) fn cause(
    model: &Model,
    target: Target,
    rows: Range<usize>,
    x: &[f64],
    calls: &[(&Call<'_>, f64)],
    stage: Stage,
) -> Option<String> {
    let point = Point::new(model, x, calls);
    let mut is_seen = vec![false; point.values.len()];
    let (list, noun) = if target == Target::Objective {
        (&model.objectives, "objective")
    } else {
        (&model.constraints, "constraint")
    };
    rows.into_iter().find_map(|row| {
        let (node, what) = point.search(list.get(row)?.expression?, stage, &mut is_seen)?;
        let place = point.variables[node as usize]
            .map(|j| format!(", where {} = {}", model.name(Target::Variable, j), shown(x[j])));
        Some(format!(
            "Error evaluating {noun} {}: can't evaluate {what}{}.",
            model.name(target, row),
            place.unwrap_or_default()
        ))
    })
}

fn shown(value: f64) -> String {
    if value == 0.0 || (1e-5..1e16).contains(&value.abs()) {
        format!("{value}")
    } else {
        format!("{value:e}")
    }
}

impl<'a> Point<'a> {
    fn new(model: &'a Model, x: &[f64], calls: &[(&'a Call<'a>, f64)]) -> Self {
        let expressions = &model.expressions;
        let variables = (0..x.len()).map(Some).collect();
        let mut point =
            Self { model, values: x.to_vec(), variables, calls: vec![None; expressions.calls.len()] };
        calls.iter().for_each(|&(call, value)| point.calls[call.index] = Some((call, value)));
        for id in x.len() as NodeId..expressions.nodes.len() as NodeId {
            let (operands, value) = (expressions.operands(id), |id: NodeId| point.values[id as usize]);
            let result = match expressions.node(id) {
                Node::Constant(constant) => constant,
                Node::Apply(op, [a, b]) => op.apply(value(a), value(b)),
                Node::If([test, ..]) if value(test).is_nan() => f64::NAN,
                Node::If([test, then, otherwise]) => value(if value(test) == 0.0 { otherwise } else { then }),
                Node::Call(call) => point.calls[call as usize].map_or(f64::NAN, |(_, value)| value),
                Node::Sum { .. } | Node::Variable => operands.iter().copied().map(value).sum(),
            };
            point.values.push(result);
            point.variables.push(operands.iter().find_map(|&operand| point.variables[operand as usize]));
        }
        point
    }

    /// A node below `root` that fails although its operands do not.
    fn search(&self, root: NodeId, stage: Stage, is_seen: &mut [bool]) -> Option<(NodeId, String)> {
        let is_finite = |id: &NodeId| self.values[*id as usize].is_finite();
        let mut stack = vec![root];
        while let Some(id) = stack.pop() {
            if std::mem::replace(&mut is_seen[id as usize], true) || (stage == Stage::Value && is_finite(&id))
            {
                continue;
            }
            let start = stack.len();
            match self.model.expressions.node(id) {
                Node::If([test, ..]) if !is_finite(&test) => stack.push(test),
                Node::If([test, then, otherwise]) => {
                    stack.push(if self.values[test as usize] == 0.0 { otherwise } else { then })
                }
                _ => stack.extend(self.model.expressions.operands(id)),
            }
            if let Some(what) = stack[start..].iter().all(is_finite).then(|| self.fault(id, stage)).flatten()
            {
                return Some((id, what));
            }
        }
        None
    }

    fn fault(&self, id: NodeId, stage: Stage) -> Option<String> {
        let value = self.values[id as usize];
        match self.model.expressions.node(id) {
            Node::Call(call) => self.calls[call as usize]?.0.fault(stage).or_else(|| {
                let name = &self.model.function_names[self.model.expressions.calls[call as usize].function];
                (!value.is_finite()).then(|| format!("{name}, which returned {value}"))
            }),
            Node::Apply(op, operands) => {
                let values = operands.map(|operand| self.values[operand as usize]);
                let varies = operands.map(|operand| self.variables[operand as usize].is_some());
                let primes = match stage {
                    _ if !value.is_finite() => "",
                    _ if !has_finite_derivatives(op, values, varies, false) => "'",
                    Stage::Hessian if !has_finite_derivatives(op, values, varies, true) => "''",
                    _ => return None,
                };
                let ([a, b], name) = (values.map(shown), format!("{op:?}").to_lowercase());
                Some(match op {
                    Op::Div if primes.is_empty() => format!("{a}/{b}"),
                    _ if op.is_unary() => format!("{name}{primes}({a})"),
                    _ => format!("{name}{primes}({a},{b})"),
                })
            }
            _ => (!value.is_finite()).then(|| format!("an expression whose value is {value}")),
        }
    }
}
