//! The predicted cost of a step with each linear solver, in multiply-adds of a dense front.

use super::Preconditioner;
use super::work::{SPARSE_COST, work};
use crate::linalg::factor::{Cost, estimate_cost};
use crate::linalg::precondition::constraint::without_hessian;
use crate::linalg::precondition::multigrid::Multigrid;
use crate::linalg::precondition::state::{FEW, Form};
use crate::model::Model;
use crate::solution::Stop;

/// The Krylov iterations that a step is expected to take with each preconditioner.
const MULTIGRID_ITERATIONS: f64 = 6.0;
const STATE_ITERATIONS: f64 = 4.0;
const CONSTRAINT_ITERATIONS: f64 = 30.0;
/// The steps that one factor of the Newton matrix serves, and their iterations.
const LAST_FACTOR: (f64, f64) = (2.1, 5.0);
/// The state solver takes this many times as long with convection, or with more than a few constraints on the states.
const STRAINED_STATES: f64 = 12.0;
const FEW_CONSTRAINTS: usize = 10;
/// The multigrid does, on equations that are not diagonally dominant, and on a system.
const DOUBTFUL_CYCLE: f64 = 2.1;
const SYSTEM_CYCLE: f64 = 14.0;
/// The multigrid and the state solver do where many controls have no weight, and the reduced Hessian is nearly singular.
const UNWEIGHTED: [f64; 2] = [4.0, 6.0];
/// The passes over vectors that one Krylov iteration makes.
const VECTOR_PASSES: f64 = 20.0;
/// The factor by which Krylov steps must be predicted to win.
pub(super) const MARGIN: f64 = 1.3;
/// A step bears this part of the cost of the states' factor. That serves some ten steps, but needs an ordering too.
const STATE_STEPS: f64 = 3.0;
/// A mesh gives at least this many entries to a row of the Jacobian, and its factor this many operations to each.
const MESH: (usize, f64) = (4, 200.0);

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
    /// What a state solver has found, once there is one.
    form: Option<Form>,
    lacks_weights: bool,
}

impl Costs {
    /// Takes note of what `preconditioner` has found out about the equations.
    pub fn learn(&mut self, preconditioner: &Preconditioner, model: &Model<'_>) {
        if let Preconditioner::State { solver, .. } = preconditioner {
            self.form = Some(solver.form());
            self.lacks_weights = solver.controls().len() > FEW && model.lack_weights(solver.controls());
        }
    }

    pub fn is_system(&self) -> bool {
        self.form == Some(Form::System)
    }

    /// The least that a step with the state solver can cost, known without planning one.
    pub fn least_state_step(&self, model: &Model<'_>) -> f64 {
        let has_few_controls = model.variables() <= model.rows() + FEW;
        if has_few_controls { 0.0 } else { self.state_iterations(model) * bare_iteration(model) }
    }

    /// The same for the multigrid.
    pub fn least_cycle_step(&self, model: &Model<'_>) -> f64 {
        self.cycle_step(Multigrid::least_cost(model.matrix().nnz()), true, model).whole()
    }

    pub fn last_factor_step(&mut self, model: &Model<'_>) -> StepCost {
        let factor = self.of_factor(model);
        StepCost {
            set_up: work(factor) / LAST_FACTOR.0,
            iteration: bare_iteration(model) + SPARSE_COST * 2.0 * factor.entries,
            iterations: LAST_FACTOR.1,
        }
    }

    fn cycle_step(&self, (set_up, apply): (f64, f64), is_scalar: bool, model: &Model<'_>) -> StepCost {
        let doubt = if is_scalar { 1.0 } else { DOUBTFUL_CYCLE };
        let weighting = if self.lacks_weights { UNWEIGHTED[0] } else { 1.0 };
        let handicap = weighting * if self.is_system() { SYSTEM_CYCLE } else { doubt };
        StepCost {
            set_up: handicap * SPARSE_COST * set_up,
            iteration: SPARSE_COST * (apply + 2.0 * model.matrix().nnz() as f64),
            iterations: handicap * MULTIGRID_ITERATIONS,
        }
    }

    fn state_iterations(&self, model: &Model<'_>) -> f64 {
        let is_strained = self.lacks_weights
            || self.form == Some(Form::Convective)
            || model.state_constraints() > FEW_CONSTRAINTS;
        STATE_ITERATIONS * if is_strained { STRAINED_STATES } else { 1.0 }
    }

    /// Of the whole Newton matrix.
    pub fn of_factor(&mut self, model: &Model<'_>) -> Cost {
        *self.newton.get_or_insert_with(|| estimate_cost(model.matrix(), model.runtime))
    }

    /// Whether the equations may be those of a mesh, whose factor is far denser than they are.
    pub fn is_mesh_like(&mut self, model: &Model<'_>) -> bool {
        2 * equation_lengths(model).count() > model.rows()
            && has_long_equations(model)
            && self.of_factor(model).operations >= MESH.1 * model.matrix().nnz() as f64
    }

    /// `None` if it cannot be told.
    pub fn of_step(
        &mut self,
        preconditioner: &Preconditioner,
        model: &Model<'_>,
    ) -> Result<Option<StepCost>, Stop> {
        let (matrix, runtime) = (model.matrix(), model.runtime);
        let (bare, weighting) = (bare_iteration(model), if self.lacks_weights { UNWEIGHTED[1] } else { 1.0 });
        let (set_up, iteration, iterations) = match preconditioner {
            Preconditioner::Multigrid { cycle, .. } => {
                return Ok(Some(self.cycle_step(cycle.cost(), cycle.is_scalar(), model)));
            }
            Preconditioner::LastFactor(_) => return Ok(Some(self.last_factor_step(model))),
            // Its cost is unknown, so it is taken to be as good as the multigrid cycle.
            Preconditioner::User => {
                return Ok(Some(self.cycle_step((0.0, 10.0 * matrix.nnz() as f64), true, model)));
            }
            Preconditioner::State { solver, cost, .. } => match solver.exact_columns() {
                Some(columns) => (
                    cost.set_up / STATE_STEPS + columns as f64 * (cost.solve + bare),
                    bare + 2.0 * cost.solve,
                    2.0,
                ),
                None => (
                    cost.set_up / STATE_STEPS,
                    bare + 2.0 * cost.solve,
                    weighting * self.state_iterations(model),
                ),
            },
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

fn equation_lengths<'a>(model: &'a Model<'_>) -> impl Iterator<Item = usize> + 'a {
    let equations = (0..model.rows()).filter(|&row| model.sides(row).0 == model.sides(row).1);
    equations.map(|row| model.jacobian_row(row).0.len())
}

/// Whether the equations are long enough for a mesh. It takes no ordering to tell.
pub(super) fn has_long_equations(model: &Model<'_>) -> bool {
    let (count, entries) = equation_lengths(model).fold((0, 0), |sums, length| (sums.0 + 1, sums.1 + length));
    count > 0 && entries >= MESH.0 * count
}

/// A Krylov iteration without its preconditioner.
fn bare_iteration(model: &Model<'_>) -> f64 {
    SPARSE_COST * (2.0 * model.matrix().nnz() as f64 + VECTOR_PASSES * model.matrix().rows() as f64)
}
