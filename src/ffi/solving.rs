//! `IpoptSolve`, for C and for Fortran.

use std::sync::Arc;

use super::arguments::{Buffers, Output, copy_in};
use super::callbacks::UserData;
use super::client::Client;
use super::definition::Definition;
use super::guard::{invalid, panic_location, set_last_error};
use super::handles::{Handle, State};
use super::running::{Frame, Iterate, Running, thrown};
use crate::linalg::memory;
use crate::run::{Host, Run};
use crate::solution::{Solution, Start, Status, Stop};
use crate::system;

/// The caller's arrays. All but `x` may be null.
#[derive(Clone, Copy)]
pub(super) struct Arrays {
    pub x: *mut f64,
    pub g: *mut f64,
    pub objective: *mut f64,
    /// Of the constraints, the lower bounds and the upper bounds.
    pub multipliers: [*mut f64; 3],
}

/// Marks a handle as busy for as long as it lives.
struct Busy<'a>(Handle, &'a Arc<Running>);

impl Busy<'_> {
    /// Changes the handle, unless this solve has lost it.
    fn change(&self, change: impl FnOnce(&mut State)) {
        let _ = self.0.change(|state| {
            if state.running.as_ref().is_some_and(|running| Arc::ptr_eq(running, self.1)) {
                change(state);
            }
        });
    }
}

impl Drop for Busy<'_> {
    fn drop(&mut self) {
        self.change(|state| state.running = None);
    }
}

/// # Safety
/// The arrays are null, or have the sizes of the handle's problem.
pub(super) unsafe fn solve(handle: Handle, arrays: Arrays, user: UserData) -> Result<Status, Stop> {
    let running = Arc::new(Running::default());
    let (mut state, mut workspace, mut buffers) = handle.with(|state| {
        state.require_idle()?;
        (state.running, state.statistics) = (Some(running.clone()), None);
        let (workspace, buffers) =
            (std::mem::take(&mut state.solver.workspace), std::mem::take(&mut state.buffers));
        Ok((state.clone(), workspace, buffers))
    })?;
    let (busy, running) = (Busy(handle, &running), &running);
    let host =
        Host { print: system::print, outlets: state.outlets(running), reads_default_options_file: true };
    let distribution = state.place.map(|place| place.distribution(running.clone()));
    let mut run = Run::open(std::mem::take(&mut state.solver.options), host, distribution.as_ref());
    let mut frame = None;
    // Whatever fails from here on, the run is closed, since the other ranks wait for that.
    let mut attempt = || {
        let definition = state.definition()?;
        let is_warm = run.settings.start.warm_start_init_point;
        let Buffers { start, shown } = &mut buffers;
        // SAFETY: the caller's promise.
        let start = unsafe { read_start(&definition, arrays, is_warm, start) }?;
        let mut client = Client::new(&definition, &state, running, user, shown)?;
        let solution = run.solve(&mut client, start, &mut workspace, &running.helpers);
        frame = client.frame;
        Ok(solution)
    };
    let mut solution = attempt().unwrap_or_else(<Solution as From<Stop>>::from);
    if let Some(stop) = running.abort.get().cloned() {
        (solution.status, solution.message) = (stop.status, stop.message);
    } else if solution.status == Status::InternalError {
        solution.message += &panic_location();
    }
    run.close(&mut solution);

    if let Some(definition) = &state.definition {
        // SAFETY: the caller's promise.
        unsafe { write_results(definition, arrays, &solution) };
    }
    busy.change(|state| state.statistics = Some(solution.statistics.clone()));
    finish(&state, running, &solution, frame, user)?;
    set_last_error(&solution.message);
    workspace.points.extend(solution.point);
    busy.change(|state| (state.solver.workspace, state.buffers) = (workspace, buffers));
    Ok(solution.status)
}

/// # Safety
/// As for [`solve`].
unsafe fn read_start<'a>(
    definition: &Definition,
    arrays: Arrays,
    warm: bool,
    [x, multipliers @ ..]: &'a mut [Vec<f64>; 4],
) -> Result<Start<'a>, Stop> {
    let (n, m) = definition.sizes();
    let index_style = definition.shape.index_style;
    if !matches!(index_style, 0 | 1) {
        return Err(invalid(format!(
            "The index_style is {index_style}, but must be 0 for C or 1 for Fortran."
        )));
    }
    // SAFETY: the caller's promise.
    *x = unsafe { copy_in("x", arrays.x, n, std::mem::take(x)) }?;
    for ((copy, source), (name, length)) in
        multipliers.iter_mut().zip(arrays.multipliers).zip([("mult_g", m), ("mult_x_L", n), ("mult_x_U", n)])
    {
        if !warm {
            // Untouched, it costs nothing until a later solve is warm.
            memory::assign(copy, length, [])?;
        } else if length > 0 && source.is_null() {
            return Err(Stop::new(
                Status::Unrecoverable,
                format!("A warm start needs the array {name}, which is null."),
            ));
        } else {
            // SAFETY: the caller's promise.
            *copy = unsafe { copy_in(name, source, length, std::mem::take(copy)) }?;
        }
    }
    Ok(Start { x, multipliers: warm.then(|| multipliers.each_ref().map(Vec::as_slice)) })
}

/// # Safety
/// As for [`solve`].
unsafe fn write_results(definition: &Definition, arrays: Arrays, solution: &Solution) {
    use Status::*;
    let (n, m) = definition.sizes();
    // SAFETY: the caller's promise.
    let output = |start, length| unsafe { Output::new(start, length) };
    let Some(point) = &solution.point else {
        // A refusal touches nothing.
        if matches!(
            solution.status,
            CpuTimeLimit | WallTimeLimit | ForeignException | OutOfMemory | InternalError
        ) {
            [output(arrays.objective, 1), output(arrays.g, m)]
                .into_iter()
                .for_each(|unknown| unknown.fill(|_| f64::NAN));
        }
        return;
    };
    output(arrays.x, n).fill(|j| point.x[j]);
    // Ipopt writes zeros after these two.
    let only_x = matches!(solution.status, InvalidNumber | Unrecoverable);
    for (start, length, values) in [
        (arrays.objective, 1, &[point.objective][..]),
        (arrays.g, m, &point.constraints),
        (arrays.multipliers[0], m, &point.multipliers),
        (arrays.multipliers[1], n, &point.lower_multipliers),
        (arrays.multipliers[2], n, &point.upper_multipliers),
    ] {
        output(start, length).fill(|i| if only_x { 0.0 } else { values[i] });
    }
}

/// Calls the final callback, which sees the returned point if the solve got as far as an iterate.
fn finish(
    state: &State,
    running: &Running,
    solution: &Solution,
    frame: Option<Frame>,
    user: UserData,
) -> Result<(), Stop> {
    let (Some(callback), Some(point)) = (state.additions.finish, &solution.point) else { return Ok(()) };
    // SAFETY: the function has the signature that the header declares.
    let call = || running.call_host(|| unsafe { callback(solution.status.into(), user.data) });
    let returned = match frame {
        Some(frame) => running.showing(Iterate::new(point, &frame.scaling, &frame.limits), call),
        None => call(),
    };
    returned.ok_or_else(thrown)
}
