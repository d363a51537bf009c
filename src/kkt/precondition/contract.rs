//! The contract of a preconditioner of the condensed Newton matrix, with the types that every one needs.

use std::borrow::Cow;

use crate::checkpoint::Archive;
use crate::linalg::Interrupt;
use crate::linalg::hash::fibonacci;
use crate::linalg::krylov::{Advance, Krylov, System};
use crate::linalg::precondition::Refusal;
use crate::model::HessianSource;
pub(super) use crate::{
    kkt::costs::{StepCost, Survey},
    kkt::{direct::Curvature, policy::StallLimits, system::Kkt},
    linalg::{Shifted, krylov::Method},
    model::Model,
    options::{InexactKrylovMethod, InexactSettings, Settings},
    solution::Stop,
};

/// The memory that a set-up may take for each entry of the matrix, beside the blocks that it checks itself.
pub(super) const SET_UP_BYTES: usize = 40;

/// The Newton matrix: the model holds its entries, and the other its diagonal.
pub(in crate::kkt) type Matrix<'a, 'm> = (&'a mut Model<'m>, &'a Kkt);

/// What planning a preconditioner for a pattern gives.
pub(in crate::kkt) type Plan = Result<Box<dyn Preconditioner>, Unready>;

pub(in crate::kkt) trait Preconditioner: Send {
    /// For the log.
    fn name(&self) -> &'static str;

    fn properties(&self) -> Properties {
        Properties::USUAL
    }

    /// The predicted cost of a step, if it can be told. Without one, `auto` prefers direct steps.
    fn cost(&self, _: &Model<'_>, _: &mut Survey) -> Result<Option<StepCost>, Stop> {
        Ok(None)
    }

    /// Prepares for the matrix. Returns what its pivots suggest of the inertia.
    fn set_up(&mut self, matrix: Matrix<'_, '_>, settings: &Settings) -> Result<Curvature, Unready>;

    fn apply(&mut self, matrix: Matrix<'_, '_>, residual: &[f64], out: &mut [f64]) -> Result<(), Stop>;

    /// Makes the next set-up more thorough, if there is a way.
    fn tighten(&mut self) -> bool {
        false
    }

    /// Undoes one tightening, at the start of a step.
    fn loosen(&mut self) {}

    /// The diagonal that stands for the Hessian, if it solves the linearized constraints exactly. Conjugate gradients
    /// can then stay in their null space.
    fn projection_metric(&self) -> Option<&[f64]> {
        None
    }

    /// The method that it takes where the options ask for `wanted`, unless that is the general one.
    fn krylov_method(&self, _wanted: InexactKrylovMethod) -> Option<Method> {
        None
    }

    /// Begins a solve at zero, and returns the residual there. This and the next two are replaced only by a
    /// preconditioner that keeps the Krylov method on a smaller space.
    fn start(&mut self, solve: Solve<'_, '_>, right_side: &[f64]) -> Result<f64, Stop> {
        Ok(solve.krylov.start(right_side, solve.weights, solve.model.runtime)?)
    }

    fn advance(&mut self, solve: Solve<'_, '_>) -> Result<Advance, Stop> {
        solve.advance(self)
    }

    /// Turns the Krylov method's iterate into that of the whole solve.
    fn complete(&mut self, _iterate: &mut [f64]) {}

    /// What it stores of earlier steps. Factors and levels are not stored, but built anew.
    fn persist(&mut self, _: &mut Archive) {}
}

/// What a step may expect of a preconditioner.
#[derive(Clone, Copy)]
pub(crate) struct Properties {
    pub(in crate::kkt) stall: StallLimits,
    /// Whether the iterations of a step are near the predicted ones. If not, a solve gets a budget.
    pub(in crate::kkt) is_predictable: bool,
    pub(in crate::kkt) has_set_up: bool,
    /// If every iterate meets the linearized equations, and later ones are only shorter: those worth a normal step.
    pub normal_iterations: Option<usize>,
    /// Whether it equilibrates the matrix itself, and does better in the caller's scale if that is at all usual.
    pub equilibrates: bool,
    /// Whether negative curvature shows in its pivots, or cannot harm it.
    pub handles_curvature: bool,
}

impl Properties {
    pub(super) const USUAL: Self = Self {
        // A good preconditioner takes 3 to 30 iterations for a whole step (`docs/large-problems.md`).
        stall: StallLimits { halving: 25, lone_halving: 150, iterations: 150, may_be_stale: false },
        is_predictable: true,
        has_set_up: true,
        normal_iterations: None,
        equilibrates: false,
        handles_curvature: true,
    };
}

/// What a Krylov solve works on. The positive `weights` define the norm of its residual.
pub(in crate::kkt) struct Solve<'a, 'm> {
    pub model: &'a mut Model<'m>,
    pub kkt: &'a Kkt,
    pub krylov: &'a mut Krylov,
    pub weights: &'a [f64],
}

impl Solve<'_, '_> {
    /// One iteration on the whole condensed matrix.
    pub fn advance(self, preconditioner: &mut (impl Preconditioner + ?Sized)) -> Result<Advance, Stop> {
        let Self { model, kkt, krylov, .. } = self;
        let runtime = model.runtime;
        krylov.advance(&mut Condensed { model, kkt, preconditioner }, runtime)
    }
}

struct Condensed<'a, 'm, P: ?Sized> {
    model: &'a mut Model<'m>,
    kkt: &'a Kkt,
    preconditioner: &'a mut P,
}

impl<P: Preconditioner + ?Sized> System for Condensed<'_, '_, P> {
    type Error = Stop;

    fn multiply(&mut self, x: &[f64], out: &mut [f64]) -> Result<(), Stop> {
        self.kkt.condensed_times(self.model, x, out)
    }

    fn precondition(&mut self, residual: &[f64], out: &mut [f64]) -> Result<(), Stop> {
        self.preconditioner.apply((self.model, self.kkt), residual, out)
    }
}

/// Why a preconditioner could not be planned or set up.
pub(in crate::kkt) enum Unready {
    Unsuitable(&'static str),
    Stopped(Stop),
}

impl From<Stop> for Unready {
    fn from(stop: Stop) -> Self {
        Self::Stopped(stop)
    }
}

impl From<Interrupt> for Unready {
    fn from(interrupt: Interrupt) -> Self {
        Self::Stopped(interrupt.into())
    }
}

impl From<Refusal> for Unready {
    fn from(refusal: Refusal) -> Self {
        match refusal {
            Refusal::Unsuitable(reason) => Self::Unsuitable(reason),
            Refusal::Interrupted(interrupt) => interrupt.into(),
        }
    }
}

/// The shift of the model's matrix, for a set-up that works on copies of its entries. Where the Hessian has only
/// products, a multiple of the identity of its size stands in for it.
pub(super) fn shift_for_entries<'k>(model: &mut Model<'_>, kkt: &'k Kkt) -> Result<Cow<'k, [f64]>, Stop> {
    let (mut shift, n) = (Cow::from(kkt.shift()), kkt.shape.variables);
    if matches!(model.derivatives.hessian_source, HessianSource::Products | HessianSource::Differences) {
        // With random signs, |W s| / |s| estimates the root mean square of W's eigenvalues.
        let (signs, own): (Vec<f64>, _) = (
            (0..n as u32).map(|j| 1.0 - 2.0 * f64::from(fibonacci(j) >> 31)).collect(),
            &mut shift.to_mut()[..n],
        );
        model.hessian_times(&signs, own)?;
        let size = model.runtime.norm2(own) / model.runtime.norm2(&signs);
        own.iter_mut().zip(kkt.shift()).for_each(|(entry, shift)| *entry = shift + size);
    }
    model.probe_memory(SET_UP_BYTES).map(|()| shift)
}
