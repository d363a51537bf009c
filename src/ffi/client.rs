//! A C or Fortran problem as a [`Problem`].

use std::ptr;
use std::sync::Arc;

use super::arguments::Shown;
use super::callbacks::{At, Entries, Intermediate, Request, UserData, Weights};
use super::definition::{Definition, Shape};
use super::handles::State;
use super::running::{Frame, Iterate, Running};
use super::types::{Index, is_true};
use crate::linalg::memory;
use crate::problem::{EvalError, Form, NewtonMatrix, Problem, Progress, Scaling, Structure};
use crate::solution::Stop;

/// A longer structure is freed once the model has read it, since it would add to the peak of memory.
const MOST_RETAINED_TRIPLETS: Index = 1 << 17;

/// The problem during one solve.
pub(super) struct Client<'a> {
    definition: &'a Definition,
    state: &'a State,
    running: &'a Running,
    user: UserData,
    shown: &'a mut Shown,
    /// Kept for the final callback alone.
    pub frame: Option<Frame>,
}

impl<'a> Client<'a> {
    pub fn new(
        definition: &'a Definition,
        state: &'a State,
        running: &'a Running,
        user: UserData,
        shown: &'a mut Shown,
    ) -> Result<Self, Stop> {
        let (n, m) = definition.sizes();
        shown.x.reset(n)?;
        shown.lambda.reset(m)?;
        Ok(Self { definition, state, running, user, shown, frame: None })
    }

    /// The arguments of a call at `x`.
    fn at(&mut self, x: Option<&[f64]>) -> At {
        let (x, new_x) = x.map_or((ptr::null_mut(), 0), |x| self.shown.x.show(x));
        let Shape { n, m, .. } = self.definition.shape;
        At { n, x, new_x, m, user: self.user }
    }

    /// Runs a callback, which returns whether it worked. After an abort there are no more calls. Ranks learn of an
    /// abort together, before their next call: one that skipped a call alone would leave the others waiting in it.
    fn ask(&self, callback: impl FnOnce() -> bool) -> Result<(), EvalError> {
        let is_over = self.running.is_aborted() && self.state.place.is_none();
        if !is_over && self.running.call_host(callback) == Some(true) { Ok(()) } else { Err(EvalError) }
    }

    fn call(&mut self, x: Option<&[f64]>, request: Request) -> Result<(), EvalError> {
        let at = self.at(x);
        // SAFETY: the solver sizes every array from this problem's bounds and structures.
        self.ask(|| unsafe { self.definition.functions.call(at, request) } == Some(true))
    }

    /// Asks for the positions of `count` entries. One that the callback leaves out is out of range.
    fn structure(
        &mut self,
        (matrix, count): (usize, Index),
        request: impl FnOnce(Entries) -> Request,
    ) -> Result<Structure, EvalError> {
        let mut structure = std::mem::take(&mut self.shown.structures[matrix]);
        let (triplets, length) = (Arc::make_mut(&mut structure), count as usize);
        for indices in [&mut triplets.rows, &mut triplets.columns] {
            memory::assign(indices, length, std::iter::repeat_n(-1, length)).map_err(|interrupt| {
                self.running.abort(interrupt.into());
                EvalError
            })?;
        }
        triplets.first_index = self.definition.shape.index_style;
        let (rows, columns) = (triplets.rows.as_mut_ptr(), triplets.columns.as_mut_ptr());
        self.call(None, request(Entries { count, rows, columns, values: ptr::null_mut() }))?;
        if count <= MOST_RETAINED_TRIPLETS {
            self.shown.structures[matrix] = structure.clone();
        }
        Ok(Structure(Form::Entries(structure)))
    }

    fn multiply(
        &mut self,
        transposed: bool,
        x: &[f64],
        vector: &[f64],
        product: &mut [f64],
    ) -> Result<(), EvalError> {
        let additions = &self.state.additions;
        let callback =
            if transposed { additions.jacobian_transpose_product } else { additions.jacobian_product };
        let At { n, x, new_x, m, user } = self.at(Some(x));
        let call = callback.ok_or(EvalError)?;
        self.ask(|| {
            // SAFETY: as in `call`.
            is_true(unsafe { call(n, x, new_x, m, vector.as_ptr(), product.as_mut_ptr(), user.data) })
        })
    }
}

impl Problem for Client<'_> {
    fn variable_bounds(&self) -> (&[f64], &[f64]) {
        (&self.definition.bounds[0], &self.definition.bounds[1])
    }

    fn constraint_bounds(&self) -> (&[f64], &[f64]) {
        (&self.definition.bounds[2], &self.definition.bounds[3])
    }

    fn objective(&mut self, x: &[f64]) -> Result<f64, EvalError> {
        let mut value = 0.0;
        self.call(Some(x), Request::Objective(&raw mut value))?;
        Ok(value)
    }

    fn gradient(&mut self, x: &[f64], gradient: &mut [f64]) -> Result<(), EvalError> {
        self.call(Some(x), Request::Gradient(gradient.as_mut_ptr()))
    }

    fn constraints(&mut self, x: &[f64], values: &mut [f64]) -> Result<(), EvalError> {
        if values.is_empty() && !self.definition.functions.given().constraints {
            Ok(())
        } else {
            self.call(Some(x), Request::Constraints(values.as_mut_ptr()))
        }
    }

    fn jacobian_structure(&mut self) -> Result<Structure, EvalError> {
        if self.state.additions.jacobian_product.is_some() {
            Ok(Structure::products())
        } else if self.definition.functions.given().jacobian {
            self.structure((0, self.definition.shape.nele_jac), Request::Jacobian)
        } else {
            Ok(Structure::entries([]))
        }
    }

    fn jacobian(&mut self, x: &[f64], values: &mut [f64]) -> Result<(), EvalError> {
        if !self.definition.functions.given().jacobian {
            return Ok(());
        }
        self.call(Some(x), Request::Jacobian(Entries::values(values)))
    }

    fn hessian_structure(&mut self) -> Result<Structure, EvalError> {
        if self.state.additions.hessian_product.is_some() {
            Ok(Structure::products())
        } else if self.definition.functions.given().hessian {
            // Some clients wrap `lambda` even in this call.
            let weights =
                Weights { obj_factor: 0.0, lambda: self.shown.lambda.values.as_mut_ptr(), new_lambda: 0 };
            self.structure((1, self.definition.shape.nele_hess), |entries| Request::Hessian(weights, entries))
        } else {
            Ok(Structure::absent())
        }
    }

    fn hessian(
        &mut self,
        x: &[f64],
        obj_factor: f64,
        multipliers: &[f64],
        values: &mut [f64],
    ) -> Result<(), EvalError> {
        let (lambda, new_lambda) = self.shown.lambda.show(multipliers);
        self.call(
            Some(x),
            Request::Hessian(Weights { obj_factor, lambda, new_lambda }, Entries::values(values)),
        )
    }

    fn jacobian_product(&mut self, x: &[f64], vector: &[f64], product: &mut [f64]) -> Result<(), EvalError> {
        self.multiply(false, x, vector, product)
    }

    fn jacobian_transpose_product(
        &mut self,
        x: &[f64],
        vector: &[f64],
        product: &mut [f64],
    ) -> Result<(), EvalError> {
        self.multiply(true, x, vector, product)
    }

    fn hessian_product(
        &mut self,
        x: &[f64],
        factor: f64,
        multipliers: &[f64],
        vector: &[f64],
        product: &mut [f64],
    ) -> Result<(), EvalError> {
        let At { n, x, new_x, m, user } = self.at(Some(x));
        let (lambda, new_lambda) = self.shown.lambda.show(multipliers);
        let (vector, product) = (vector.as_ptr(), product.as_mut_ptr());
        let call = self.state.additions.hessian_product.ok_or(EvalError)?;
        self.ask(|| {
            // SAFETY: as in `call`.
            is_true(unsafe { call(n, x, new_x, factor, m, lambda, new_lambda, vector, product, user.data) })
        })
    }

    fn has_preconditioner(&self) -> bool {
        self.state.additions.preconditioner_apply.is_some()
    }

    fn set_up_preconditioner(&mut self, system: &NewtonMatrix<'_>) -> Result<(), EvalError> {
        let Some(set_up) = self.state.additions.preconditioner_setup else { return Ok(()) };
        let At { n, x, new_x, m, user } = self.at(Some(system.x));
        let NewtonMatrix { objective_factor, regularization, .. } = *system;
        let [lambda, barrier, diagonal] =
            [system.multipliers, system.barrier, system.constraint_diagonal].map(<[f64]>::as_ptr);
        self.ask(|| {
            // SAFETY: as in `call`.
            is_true(unsafe {
                set_up(n, x, new_x, objective_factor, m, lambda, barrier, regularization, diagonal, user.data)
            })
        })
    }

    fn precondition(&mut self, residual: &[f64], solution: &mut [f64]) -> Result<(), EvalError> {
        let At { n, m, user, .. } = self.at(None);
        let call = self.state.additions.preconditioner_apply.ok_or(EvalError)?;
        // SAFETY: as in `call`.
        self.ask(|| is_true(unsafe { call(n, m, residual.as_ptr(), solution.as_mut_ptr(), user.data) }))
    }

    fn states(&self) -> &[usize] {
        &self.state.states
    }

    fn near_null_space(&self) -> &[f64] {
        &self.state.near_null_space
    }

    fn scaling(&self) -> Scaling {
        Scaling::clone(&self.state.scaling)
    }

    fn intermediate(&mut self, progress: &Progress<'_>) -> bool {
        if self.state.additions.finish.is_some() {
            Frame::update(&mut self.frame, progress);
        }
        let go_on = |callback: Intermediate| {
            let iterate = Iterate::new(progress.point, progress.scaling, progress.limits);
            self.running.showing(iterate, || self.ask(|| callback.call(progress, self.user)).is_ok())
        };
        self.state.intermediate.is_none_or(go_on) && !self.running.is_aborted()
    }
}
