//! The predicted cost of a step with each linear solver, in multiply-adds of a dense front.

use super::Preconditioner;
use crate::linalg::factor::{Cost, estimate_cost};
use crate::linalg::memory;
use crate::linalg::precondition::constraint::without_hessian;
use crate::model::Model;
use crate::solution::Stop;

/// The Krylov iterations that a step is expected to take with each preconditioner.
const MULTIGRID_ITERATIONS: f64 = 10.0;
const STATE_ITERATIONS: f64 = 15.0;
const CONSTRAINT_ITERATIONS: f64 = 30.0;
/// A multiply-add on sparse data, which waits for memory, takes as long as this many in a dense front.
const SPARSE_COST: f64 = 10.0;
/// The cost of an entry of the factor beside its arithmetic (assembly, solves), in the same unit.
const ENTRY_COST: f64 = 150.0;
/// The passes over vectors that one Krylov iteration makes.
const VECTOR_PASSES: f64 = 20.0;
/// The factor by which Krylov steps must be predicted to win.
pub(super) const MARGIN: f64 = 1.5;
/// The bytes for each estimated entry that a factor surely takes, though the estimate may be three times too high.
const LEAST_FACTOR_BYTES: f64 = 3.0;
/// The same as `SPARSE_COST` for an entry of a large factor, which streams.
const STREAM_COST: f64 = 5.0;
/// The steps that a factor of the states' matrix is expected to serve.
const STATE_STEPS: f64 = 10.0;
/// A mesh gives at least this many entries to a row of the Jacobian, and its factor this many operations to each.
const MESH: (usize, f64) = (4, 200.0);

pub(super) fn work(factor: Cost) -> f64 {
    factor.operations + ENTRY_COST * factor.entries
}

pub(super) fn fits(factor: Cost) -> bool {
    memory::probe((LEAST_FACTOR_BYTES * factor.entries) as usize).is_ok()
}

#[derive(Clone, Copy)]
pub(super) struct StepCost {
    pub set_up: f64,
    pub iteration: f64,
    iterations: f64,
}

impl StepCost {
    pub fn whole(self) -> f64 {
        self.set_up + self.iterations * self.iteration
    }
}

/// The estimates that take an ordering, each made once.
#[derive(Default)]
pub(super) struct Costs {
    newton: Option<Cost>,
    states: Option<(Cost, f64)>,
}

impl Costs {
    /// Of the whole Newton matrix.
    pub fn of_factor(&mut self, model: &Model<'_>) -> Cost {
        *self.newton.get_or_insert_with(|| estimate_cost(model.matrix(), model.runtime))
    }

    /// Whether the equations may be those of a mesh, whose factor is far denser than they are.
    pub fn is_mesh_like(&mut self, model: &Model<'_>) -> bool {
        let equations = (0..model.rows()).filter(|&row| model.sides(row).0 == model.sides(row).1);
        let (count, entries) =
            equations.fold((0, 0), |sums, row| (sums.0 + 1, sums.1 + model.jacobian_row(row).0.len()));
        2 * count > model.rows()
            && entries >= MESH.0 * count
            && self.of_factor(model).operations >= MESH.1 * model.matrix().nnz() as f64
    }

    /// `None` if it cannot be told.
    pub fn of_step(
        &mut self,
        preconditioner: &Preconditioner,
        model: &Model<'_>,
    ) -> Result<Option<StepCost>, Stop> {
        let (matrix, runtime) = (model.matrix(), model.runtime);
        let product = 2.0 * matrix.nnz() as f64;
        let cycling = |(set_up, apply): (f64, f64)| {
            (SPARSE_COST * set_up, SPARSE_COST * (apply + product), MULTIGRID_ITERATIONS)
        };
        let bare = SPARSE_COST * (product + VECTOR_PASSES * matrix.rows() as f64);
        let (set_up, iteration, iterations) = match preconditioner {
            Preconditioner::Multigrid { cycle, .. } => cycling(cycle.cost()),
            // Its cost is unknown, so it is taken to be as good as the multigrid cycle.
            Preconditioner::User => cycling((0.0, 5.0 * product)),
            Preconditioner::State { solver, .. } => {
                let (factor, swept) = *self.states.get_or_insert_with(|| solver.cost(runtime));
                let set_up = if fits(factor) { work(factor) / STATE_STEPS } else { f64::INFINITY };
                (set_up, bare + 4.0 * STREAM_COST * swept, STATE_ITERATIONS)
            }
            // The second estimate is spared when the products alone are too dear.
            Preconditioner::Constraint(_)
                if work(self.of_factor(model)) <= MARGIN * CONSTRAINT_ITERATIONS * bare =>
            {
                (0.0, bare, CONSTRAINT_ITERATIONS)
            }
            Preconditioner::Constraint(_) => {
                let own = estimate_cost(&without_hessian(matrix, model.variables())?, runtime);
                (work(own), bare + SPARSE_COST * 2.0 * own.entries, CONSTRAINT_ITERATIONS)
            }
            _ => return Ok(None),
        };
        Ok(Some(StepCost { set_up, iteration, iterations }))
    }
}
