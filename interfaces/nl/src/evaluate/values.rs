//! Gives every term its place in the memory, and orders the work for the values.
//!
//! The memory begins with the vertices, so a vertex is its own slot. Terms that read inner variables must wait for
//! them, so the work comes in levels.

use std::ops::Range;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::batch::{Batch, Kernel};
use super::limit;
use super::sums::{Sums, Zeros};
use super::tape::{Tape, Template};
use crate::error::Result;
use crate::external::{Call, Functions};
use crate::model::Model;
use crate::pattern::{Argument, Cell, CellId, Derived, Inner, Split, Sum};

/// Fewer copies than this go on the tape.
const LEAST_COPIES: usize = 12;

/// Its parts run in this order.
#[derive(Default)]
pub(super) struct Level<'a> {
    pub batches: Range<usize>,
    pub tape: Tape,
    pub calls: Vec<Call<'a>>,
    pub sums: Sums,
    pub sum_slots: Vec<u32>,
}

struct Shape {
    derived: Derived,
    kernel: Option<Arc<Kernel>>,
    template: Option<Template>,
}

#[derive(Clone, Copy, Default)]
struct Place {
    first_slot: u32,
    is_in_lanes: bool,
}

/// Where the results of terms and of calls are.
pub(super) struct Layout<'s> {
    pub split: &'s Split,
    shapes: Vec<Shape>,
    places: Vec<Place>,
    /// The first slot of the derivatives of each inner variable that is a call.
    pub call_slots: FxHashMap<u32, u32>,
    /// A slot that holds 1.
    pub one: u32,
}

/// All that runs before the chain rule.
#[derive(Default)]
pub(super) struct Work<'a> {
    pub memory: Vec<f64>,
    pub levels: Vec<Level<'a>>,
    pub batches: Vec<Batch>,
    pub gradient_tape: Tape,
    pub hessian_tape: Tape,
    pub rows: Sums,
}

pub(super) fn lay_out<'a, 's>(
    model: &'a Model,
    functions: &'a Functions,
    split: &'s Split,
    with_hessian: bool,
) -> Result<(Layout<'s>, Work<'a>)> {
    let one = split.variables + split.inner.len();
    let shape =
        |tokens: &[_]| Shape { derived: Derived::new(tokens, with_hessian), kernel: None, template: None };
    let mut layout = Layout {
        split,
        shapes: split.shapes.iter().map(|tokens| shape(tokens)).collect(),
        places: vec![Place::default(); split.terms.len()],
        call_slots: FxHashMap::default(),
        one: one as u32,
    };
    if with_hessian {
        limit::check("Hessian", layout.own_products())?;
    }
    let mut work = Work { memory: vec![0.0; one + 1], ..Work::default() };
    work.memory[one] = 1.0;

    let (inner_levels, term_levels, last_level) = levels(split);
    work.levels.resize_with(last_level as usize + 1, Level::default);
    layout.place_terms(&term_levels, &mut work);
    for ((vertex, inner), level) in (split.variables as u32..).zip(&split.inner).zip(inner_levels) {
        let level = &mut work.levels[level as usize];
        match inner {
            Inner::Sum(sum) => {
                level.sums.push(sum.constant, layout.summands(sum));
                level.sum_slots.push(vertex);
            }
            Inner::Call { call, arguments } => {
                layout.call_slots.insert(vertex, work.memory.len() as u32);
                level.calls.push(Call::new(model, functions, *call, arguments, vertex, &mut work.memory)?);
            }
        }
    }
    split.rows.iter().for_each(|row| work.rows.push(row.constant, layout.summands(row)));
    let tapes = work.levels.iter_mut().map(|level| &mut level.tape);
    tapes.chain([&mut work.gradient_tape, &mut work.hessian_tape]).for_each(Tape::sort);
    Ok((layout, work))
}

/// The level of each inner variable and of each term, and the last one. The rows' terms all wait for that.
fn levels(split: &Split) -> (Vec<u32>, Vec<u32>, u32) {
    let (mut of_inner, mut of_terms) = (Vec::new(), vec![u32::MAX; split.terms.len()]);
    for inner in &split.inner {
        let level = |vertex: u32| (vertex as usize).checked_sub(split.variables).map(|k| of_inner[k]);
        let after = |vertex: u32| level(vertex).map_or(0, |level: u32| level + 1);
        let own = match inner {
            Inner::Call { arguments, .. } => arguments.iter().filter_map(Argument::vertex).map(after).max(),
            Inner::Sum(sum) => {
                for term in sum.terms() {
                    of_terms[term] =
                        split.inputs(&split.terms[term]).iter().map(|&input| after(input)).max().unwrap_or(0);
                }
                let linear = split.linear(sum).iter().filter_map(|&(vertex, _)| level(vertex));
                linear.chain(of_terms[sum.terms()].iter().copied()).max()
            }
        };
        of_inner.push(own.unwrap_or(0));
    }
    let last = of_inner.iter().max().map_or(0, |level| level + 1);
    of_terms.iter_mut().for_each(|level| *level = last.min(*level));
    (of_inner, of_terms, last)
}

impl Layout<'_> {
    fn place_terms(&mut self, levels: &[u32], work: &mut Work<'_>) {
        let split = self.split;
        let mut groups = FxHashMap::<_, Vec<u32>>::default();
        for ((term, &level), index) in split.terms.iter().zip(levels).zip(0..) {
            groups.entry((level as usize, term.shape as usize)).or_default().push(index);
        }
        let mut groups: Vec<_> = groups.into_iter().collect();
        groups.sort_unstable_by_key(|(key, terms)| (terms.len() < LEAST_COPIES, *key));

        for ((level, shape), terms) in groups {
            let (level, Shape { derived, kernel, template }) =
                (&mut work.levels[level], &mut self.shapes[shape]);
            let mut batch = (terms.len() >= LEAST_COPIES).then(|| {
                let kernel = kernel.get_or_insert_with(|| Arc::new(Kernel::new(derived))).clone();
                Batch::new(
                    kernel,
                    terms.len(),
                    split.inputs(&split.terms[terms[0] as usize]).len(),
                    &mut work.memory,
                )
            });
            for (copy, index) in terms.into_iter().enumerate() {
                let term = &split.terms[index as usize];
                let (inputs, parameter) = (split.inputs(term), |k| split.parameter(term, k));
                let mut first_slot = work.memory.len() as u32;
                if let Some(batch) = &mut batch {
                    first_slot = batch.fill(copy, inputs, parameter, &mut work.memory);
                } else {
                    let tapes = [&mut level.tape, &mut work.gradient_tape, &mut work.hessian_tape];
                    let template = template.get_or_insert_with(|| Template::new(derived));
                    template.write(derived, inputs, parameter, &mut work.memory, tapes);
                }
                self.places[index as usize] = Place { first_slot, is_in_lanes: batch.is_some() };
            }
            if let Some(batch) = batch {
                level.batches = work.batches.len() - level.batches.len()..work.batches.len() + 1;
                work.batches.push(batch);
            }
        }
    }

    /// The second derivatives that the terms and the calls have by their own inputs.
    pub fn own_products(&self) -> usize {
        let of_terms =
            self.split.terms.iter().map(|term| self.shapes[term.shape as usize].derived.hessian.len());
        let of_calls = self.split.inner.iter().map(|inner| match inner {
            Inner::Call { arguments, .. } => {
                (1..=arguments.iter().filter_map(Argument::vertex).count()).sum()
            }
            Inner::Sum(_) => 0,
        });
        of_terms.chain(of_calls).sum()
    }

    pub fn terms_in_lanes(&self) -> usize {
        self.places.iter().filter(|place| place.is_in_lanes).count()
    }

    pub fn zeros(&self) -> Zeros {
        let reads_inner =
            |term| self.split.inputs(term).iter().any(|&input| input as usize >= self.split.variables);
        let mut with_branches =
            self.split.terms.iter().filter(|term| self.shapes[term.shape as usize].derived.has_branches);
        if with_branches.any(reads_inner) { Zeros::Absorbing } else { Zeros::Ordinary }
    }

    /// A term's formulas, its inputs, and the slot of each result.
    pub fn term(&self, index: usize) -> (&Derived, &[u32], impl Fn(CellId) -> u32) {
        let (term, place) = (&self.split.terms[index], self.places[index]);
        let (shape, inputs) = (&self.shapes[term.shape as usize], self.split.inputs(term));
        let offsets = match (place.is_in_lanes, &shape.kernel, &shape.template) {
            (true, Some(kernel), _) => &kernel.offsets,
            (false, _, Some(template)) => &template.offsets,
            _ => unreachable!("the term has been placed"),
        };
        let slot = move |cell: CellId| match shape.derived.cells[cell as usize] {
            Cell::Input(k) => inputs[usize::from(k)],
            _ => place.first_slot + offsets[cell as usize],
        };
        (&shape.derived, inputs, slot)
    }

    fn summands(&self, sum: &Sum) -> impl Iterator<Item = (u32, f64)> {
        let terms =
            sum.terms().map(|index| self.term(index)).map(|(shape, _, slot)| (slot(shape.value), 1.0));
        terms.chain(self.split.linear(sum).iter().copied().filter(|&(_, factor)| factor != 0.0))
    }
}
