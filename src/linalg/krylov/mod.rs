//! Krylov methods, as steppers: the caller advances one iteration at a time and decides when to stop.

mod fgmres;
pub(crate) mod projected;
mod short;
mod sqmr;
#[cfg(test)]
mod tests;

use self::fgmres::Fgmres;
pub(super) use self::short::ShortRecurrence;
use self::sqmr::Sqmr;
use super::kernels::{inner, sweep};
use super::vector::resize;
use super::{Interrupt, Runtime};

/// A recurrence is compared with the true residual whenever it has fallen by this factor. That is a few products in a
/// solve. Not measured.
const AUDIT_REDUCTION: f64 = 1e-3;
/// A true residual this many times the recurrence's shows that rounding has taken over. Not measured.
const DRIFT: f64 = 2.0;
/// After a drift, a restart is worth while if the last one brought the true residual down to this fraction. Not
/// measured.
const RESTART_GAIN: f64 = 0.9;

/// A matrix `K` and an approximation of its inverse. Both are called on the caller's thread.
pub(crate) trait System {
    type Error;
    fn multiply(&mut self, x: &[f64], out: &mut [f64]) -> Result<(), Self::Error>;
    fn precondition(&mut self, residual: &[f64], out: &mut [f64]) -> Result<(), Self::Error>;
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Method {
    /// Needs a symmetric matrix and a fixed symmetric preconditioner, definite or not.
    Sqmr,
    /// Takes any preconditioner, and two more vectors for each iteration until it restarts.
    Fgmres,
    /// Conjugate gradients, for a preconditioner that keeps one block of the equations exact. It starts from the
    /// preconditioned right side without its entries before `first`, so that this block has no residual.
    Cg { first: usize },
    /// Adds the preconditioned residual as it is. With the right preconditioner, that is Hestenes' method of multipliers.
    Richardson,
}

/// The outcome of one iteration.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Advance {
    /// An estimate of `|weight * (b - K x)|`.
    pub residual: f64,
    /// No further progress is possible: the residual is at rounding level, stagnates or is not a number.
    pub exhausted: bool,
}

/// The workspace of a Krylov method. Its buffers grow on first use and are kept between solves.
pub(crate) struct Krylov {
    target: Target,
    recurrence: Recurrence,
    last: Advance,
}

enum Recurrence {
    Sqmr(Sqmr),
    Fgmres(Fgmres),
    Short(ShortRecurrence),
}

impl Krylov {
    pub fn new(method: Method) -> Self {
        let recurrence = match method {
            Method::Sqmr => Recurrence::Sqmr(Sqmr::default()),
            Method::Fgmres => Recurrence::Fgmres(Fgmres::default()),
            Method::Cg { first } => Recurrence::Short(ShortRecurrence::new(Some(first))),
            Method::Richardson => Recurrence::Short(ShortRecurrence::new(None)),
        };
        Self { target: Target::default(), recurrence, last: Advance { residual: 0.0, exhausted: true } }
    }

    /// Begins at `x = 0`, and returns the residual there. The positive `weight` defines the norm that is (quasi-)minimized.
    pub fn start(&mut self, right_side: &[f64], weight: &[f64], runtime: &Runtime) -> Result<f64, Interrupt> {
        self.start_wide(right_side, weight, right_side.len(), runtime)
    }

    /// The same for so many `unknowns`. FGMRES allows more of them than equations, if the preconditioner supplies them.
    pub fn start_wide(
        &mut self,
        right_side: &[f64],
        weight: &[f64],
        unknowns: usize,
        runtime: &Runtime,
    ) -> Result<f64, Interrupt> {
        let residual = self.target.set(right_side, weight, runtime)?;
        match &mut self.recurrence {
            Recurrence::Sqmr(sqmr) => sqmr.start(right_side, residual)?,
            Recurrence::Fgmres(fgmres) => fgmres.start(right_side, residual, unknowns, runtime)?,
            Recurrence::Short(short) => short.start(right_side)?,
        }
        self.last = Advance { residual, exhausted: !residual.is_normal() };
        Ok(residual)
    }

    /// Does one iteration, or nothing once the method is exhausted. Between two of a solve, and from
    /// [`Krylov::solution`] up to the next product, nothing may end one rank alone.
    pub fn advance<S: System>(&mut self, system: &mut S, runtime: &Runtime) -> Result<Advance, S::Error>
    where
        S::Error: From<Interrupt>,
    {
        if !matches!(self.recurrence, Recurrence::Fgmres(_)) {
            runtime.check_time()?;
        }
        if !self.last.exhausted {
            self.last = match &mut self.recurrence {
                Recurrence::Sqmr(sqmr) => sqmr.advance(&self.target, system, runtime)?,
                Recurrence::Fgmres(fgmres) => fgmres.advance(&self.target, system, runtime)?,
                Recurrence::Short(short) => short.advance(&self.target, system, runtime)?,
            };
            self.last.exhausted |= !self.last.residual.is_normal();
        }
        Ok(self.last)
    }

    /// The current iterate, which is always finite.
    pub fn solution(&mut self, out: &mut [f64], runtime: &Runtime) {
        match &mut self.recurrence {
            Recurrence::Sqmr(sqmr) => sqmr.solution(out),
            Recurrence::Fgmres(fgmres) => fgmres.solution(out, runtime),
            Recurrence::Short(short) => short.solution(out),
        }
    }
}

/// The right side, and the squared weights in which residuals are measured.
#[derive(Default)]
struct Target {
    right_side: Vec<f64>,
    metric: Vec<f64>,
}

impl Target {
    /// Returns the norm of the right side.
    fn set(&mut self, right_side: &[f64], weight: &[f64], runtime: &Runtime) -> Result<f64, Interrupt> {
        resize(&mut self.right_side, right_side.len())?;
        resize(&mut self.metric, right_side.len())?;
        let [square] = sweep(runtime, [&mut self.right_side, &mut self.metric], |range, [copy, metric]| {
            copy.copy_from_slice(&right_side[range.clone()]);
            metric.iter_mut().zip(&weight[range]).for_each(|(metric, weight)| *metric = weight * weight);
            [inner(metric, copy, copy)]
        });
        Ok(square.sqrt())
    }

    /// Sets `out = b - K x` and returns its norm.
    fn residual<S: System>(
        &self,
        system: &mut S,
        x: &[f64],
        out: &mut [f64],
        runtime: &Runtime,
    ) -> Result<f64, S::Error> {
        system.multiply(x, out)?;
        let [square] = sweep(runtime, [out], |range, [out]| {
            out.iter_mut().zip(&self.right_side[range.clone()]).for_each(|(out, b)| *out = b - *out);
            [inner(&self.metric[range], out, out)]
        });
        Ok(square.sqrt())
    }
}
