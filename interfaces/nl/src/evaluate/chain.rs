//! The chain rule between terms, planned once as lists of products.
//!
//! An inner variable's gradient is carried forward while it is short, and otherwise each row sweeps back through it
//! (Griewank and Walther 2008, chapter 9). So a long chain costs linear time whether it is narrow or wide.

use std::collections::BTreeMap;

use super::limit::{self, MOST_PRODUCTS};
use super::sums::{Ledger, Product, Structure};
use super::values::Layout;
use crate::error::Result;
use crate::external::second_derivative_offset;
use crate::pattern::{Argument, Arithmetic, Inner, Pushing, Sum};

/// The most entries of a gradient that is carried forward.
const LONGEST_CARRIED: usize = 24;
/// So many products of a Hessian, beyond those of its terms, are planned without a trial.
const FEW_PRODUCTS: usize = 1 << 21;

/// A vertex that another depends on, and the slot of the derivative by it.
type Edge = (u32, u32);

pub(super) struct FirstOrder {
    pub ledger: Ledger,
    pub structure: Structure,
    /// The Jacobian is these, plus the products.
    pub constants: Vec<f64>,
    pub products: Vec<Product>,
    /// Of each inner variable.
    edges: Vec<Vec<Edge>>,
    /// Of each row, to inner variables.
    row_edges: Vec<(u32, Edge)>,
}

/// A ledger as the maker of new slots.
struct Slots<'a> {
    ledger: &'a mut Ledger,
    one: u32,
}

impl Arithmetic for Slots<'_> {
    fn sum_of_products(&mut self, products: impl ExactSizeIterator<Item = [u32; 2]>) -> u32 {
        let (count, mut products) = (products.len(), products.peekable());
        match products.peek() {
            Some(&[a, b]) if count == 1 && b == self.one => a,
            Some(&[a, b]) if count == 1 && a == self.one => b,
            _ => self.ledger.push(0.0, products),
        }
    }
}

impl Slots<'_> {
    fn constant(&mut self, value: f64) -> u32 {
        if value == 1.0 { self.one } else { self.ledger.push(value, [].into_iter()) }
    }

    /// One edge to each vertex, from products that may share vertices. It leaves `parts` empty.
    fn merge(&mut self, parts: &mut Vec<(u32, [u32; 2])>) -> Vec<Edge> {
        parts.sort_by_key(|&(vertex, _)| vertex);
        let edge =
            |same: &[(u32, _)]| (same[0].0, self.sum_of_products(same.iter().map(|&(_, factors)| factors)));
        let edges = parts.chunk_by(|a, b| a.0 == b.0).map(edge).collect();
        parts.clear();
        edges
    }
}

/// Makes no slots, for a trial.
struct NoSlots;

impl Arithmetic for NoSlots {
    fn sum_of_products(&mut self, _: impl ExactSizeIterator<Item = [u32; 2]>) -> u32 {
        0
    }
}

/// Refuses a Jacobian for which the rows would sweep through too many entries of the `gradients`.
fn check_sweeps(layout: &Layout<'_>, gradients: &[Vec<Edge>]) -> Result<()> {
    let (split, mut work) = (layout.split, 0);
    let (mut seen_in, mut waiting) = (vec![usize::MAX; gradients.len()], Vec::new());
    for (row, sum) in split.rows.iter().enumerate().filter(|_| !gradients.is_empty()) {
        let mut reach = |vertex: u32, waiting: &mut Vec<usize>| {
            let inner = (vertex as usize).checked_sub(split.variables);
            waiting.extend(inner.filter(|&k| std::mem::replace(&mut seen_in[k], row) != row));
        };
        split.linear(sum).iter().for_each(|&(vertex, _)| reach(vertex, &mut waiting));
        for_each_term_edge(layout, sum, |vertex, _| reach(vertex, &mut waiting));
        while let Some(inner) = waiting.pop() {
            work += gradients[inner].len();
            let to_inner =
                gradients[inner].iter().rev().take_while(|edge| edge.0 as usize >= split.variables);
            to_inner.for_each(|&(vertex, _)| reach(vertex, &mut waiting));
        }
        limit::check("Jacobian", work)?;
    }
    Ok(())
}

fn for_each_term_edge(layout: &Layout<'_>, sum: &Sum, mut visit: impl FnMut(u32, u32)) {
    for (shape, inputs, slot) in sum.terms().map(|index| layout.term(index)) {
        shape.gradient.iter().for_each(|&(input, cell)| visit(inputs[input], slot(cell)));
    }
}

/// The arguments of a call that vary: the number of each, and its vertex.
fn varying(arguments: &[Argument]) -> impl Iterator<Item = (usize, u32)> + Clone {
    let numbers = arguments.iter().filter(|argument| !argument.is_text).enumerate();
    numbers.filter_map(|(k, argument)| Some((k, argument.vertex()?)))
}

impl FirstOrder {
    pub fn new(layout: &Layout<'_>, first_slot: usize) -> Result<Self> {
        let mut plan = Self {
            ledger: Ledger::new(first_slot),
            structure: Structure::new(layout.split.variables),
            constants: Vec::new(),
            products: Vec::new(),
            edges: Vec::new(),
            row_edges: Vec::new(),
        };
        let gradients = plan.carry_forward(layout);
        check_sweeps(layout, &gradients)?;
        plan.sweep_rows(layout, &gradients);
        Ok(plan)
    }

    /// Finds the edges of the inner variables. Returns their gradients, in variables and in those not carried.
    fn carry_forward(&mut self, layout: &Layout<'_>) -> Vec<Vec<Edge>> {
        let (split, one) = (layout.split, layout.one);
        let (mut slots, mut parts) = (Slots { ledger: &mut self.ledger, one }, Vec::new());
        let mut gradients: Vec<Vec<Edge>> = Vec::new();
        for (vertex, inner) in (split.variables as u32..).zip(&split.inner) {
            match inner {
                Inner::Sum(sum) => {
                    parts.extend(
                        split
                            .linear(sum)
                            .iter()
                            .map(|&(operand, factor)| (operand, [slots.constant(factor), one])),
                    );
                    for_each_term_edge(layout, sum, |operand, slot| parts.push((operand, [slot, one])));
                }
                Inner::Call { arguments, .. } => {
                    let first = layout.call_slots[&vertex];
                    parts.extend(varying(arguments).map(|(k, operand)| (operand, [first + k as u32, one])));
                }
            }
            let edges = slots.merge(&mut parts);
            for &(operand, slope) in &edges {
                let gradient = (operand as usize).checked_sub(split.variables).map(|k| &gradients[k]);
                match gradient.filter(|gradient| gradient.len() <= LONGEST_CARRIED) {
                    Some(gradient) => {
                        parts.extend(gradient.iter().map(|&(lower, slot)| (lower, [slope, slot])))
                    }
                    None => parts.push((operand, [slope, one])),
                }
            }
            gradients.push(slots.merge(&mut parts));
            self.edges.push(edges);
        }
        gradients
    }

    fn sweep_rows(&mut self, layout: &Layout<'_>, gradients: &[Vec<Edge>]) {
        let (split, one) = (layout.split, layout.one);
        let variables = split.variables as u32;
        let mut slots = Slots { ledger: &mut self.ledger, one };
        let mut parts = Vec::new();
        let mut waiting = BTreeMap::<u32, Vec<[u32; 2]>>::new();
        for (row, sum) in (0..).zip(&split.rows) {
            // A variable that the row's J segment forgot gets an entry all the same.
            let mut entry = |variable: u32, constant: f64| {
                let index = self.structure.index([row, variable]);
                match self.constants.get_mut(index as usize) {
                    Some(sum) => *sum += constant,
                    None => self.constants.push(constant),
                }
                index
            };
            for &(vertex, factor) in split.linear(sum) {
                if vertex < variables {
                    entry(vertex, factor);
                } else {
                    parts.push((vertex, [slots.constant(factor), one]));
                }
            }
            let mut add =
                |variable, factors| self.products.push(Product { target: entry(variable, 0.0), factors });
            for_each_term_edge(layout, sum, |vertex, slot| {
                if vertex < variables { add(vertex, [slot, one]) } else { parts.push((vertex, [slot, one])) }
            });
            if parts.is_empty() {
                continue;
            }
            for (vertex, slope) in slots.merge(&mut parts) {
                self.row_edges.push((row, (vertex, slope)));
                waiting.insert(vertex, vec![[slope, one]]);
            }
            while let Some((vertex, products)) = waiting.pop_last() {
                let adjoint = slots.sum_of_products(products.into_iter());
                for &(lower, slope) in &gradients[(vertex - variables) as usize] {
                    if lower < variables {
                        add(lower, [adjoint, slope])
                    } else {
                        waiting.entry(lower).or_default().push([adjoint, slope])
                    }
                }
            }
        }
    }

    /// Plans the Hessian of the rows, whose weights are in the slots from `first_weight` on.
    pub fn second_order(&self, layout: &Layout<'_>, first_weight: usize) -> Result<(Ledger, Pushing)> {
        let split = layout.split;
        let begin = || Pushing::new(split.variables, split.inner.len()).with_strips();
        let plan = |most| {
            let mut ledger = Ledger::new(first_weight + split.rows.len());
            let slots = &mut Slots { ledger: &mut ledger, one: layout.one };
            self.push_edges(layout, first_weight, begin(), slots, most).map(|pushing| (ledger, pushing))
        };
        plan(MOST_PRODUCTS.min(layout.own_products() + FEW_PRODUCTS)).or_else(|_| {
            self.push_edges(layout, first_weight, begin().only_counting(), &mut NoSlots, MOST_PRODUCTS)?;
            plan(MOST_PRODUCTS)
        })
    }

    /// Fails rather than make more than `most` products.
    fn push_edges(
        &self,
        layout: &Layout<'_>,
        first_weight: usize,
        mut pushing: Pushing,
        slots: &mut impl Arithmetic,
        most: usize,
    ) -> Result<Pushing> {
        let split = layout.split;
        for (weight, sum) in (first_weight as u32..).zip(&split.rows) {
            add_terms(layout, sum, weight, &mut pushing);
        }
        let mut adjoints = vec![Vec::new(); split.inner.len()];
        for &(row, (vertex, slope)) in &self.row_edges {
            adjoints[vertex as usize - split.variables].push([first_weight as u32 + row, slope]);
        }
        for (inner, edges) in split.inner.iter().zip(&self.edges).rev() {
            let products = adjoints.pop().unwrap_or_default();
            let vertex = (split.variables + adjoints.len()) as u32;
            if products.is_empty() {
                continue;
            }
            let adjoint = slots.sum_of_products(products.into_iter());
            for &(operand, slope) in edges.iter().filter(|&&(operand, _)| operand as usize >= split.variables)
            {
                adjoints[operand as usize - split.variables].push([adjoint, slope]);
            }
            if pushing.would_exceed(most, vertex, edges) {
                return Err(limit::too_dense("Hessian"));
            }
            pushing.eliminate(vertex, edges, slots);
            match inner {
                Inner::Sum(sum) => add_terms(layout, sum, adjoint, &mut pushing),
                Inner::Call { arguments, .. } => {
                    add_call(arguments, layout.call_slots[&vertex], adjoint, &mut pushing)
                }
            }
        }
        Ok(pushing)
    }
}

fn add_terms(layout: &Layout<'_>, sum: &Sum, weight: u32, pushing: &mut Pushing) {
    for (shape, inputs, slot) in sum.terms().map(|index| layout.term(index)) {
        // The inputs of a term are distinct.
        shape
            .hessian
            .iter()
            .for_each(|&(i, j, cell)| pushing.add(inputs[i], inputs[j], [weight, slot(cell)]));
    }
}

fn add_call(arguments: &[Argument], first_slot: u32, weight: u32, pushing: &mut Pushing) {
    let numbers = arguments.iter().filter(|argument| !argument.is_text).count();
    for (j, second) in varying(arguments) {
        let factors = |i| [weight, first_slot + second_derivative_offset(numbers, i, j) as u32];
        for (i, first) in varying(arguments).take_while(|&(i, _)| i < j) {
            pushing.add_mixed(first, second, factors(i));
        }
        pushing.add(second, second, factors(j));
    }
}
