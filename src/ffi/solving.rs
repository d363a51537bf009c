//! `IpoptSolve`, for C and for Fortran.

use std::sync::Arc;

use super::arguments::{Output, copy_in};
use super::callbacks::UserData;
use super::client::Client;
use super::definition::Definition;
use super::guard::{invalid, panic_location, set_last_error};
use super::handles::{Handle, State};
use super::running::{Frame, Iterate, Running, thrown};
use crate::linalg::memory;
use crate::linalg::spares::Buffer;
use crate::problem::Point;
use crate::solution::{Solution, Start, Status, Stop};
use crate::solve::{Host, Session};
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

impl Drop for Busy<'_> {
    fn drop(&mut self) {
        let _ = self.0.change(|state| drop(state.running.take_if(|running| Arc::ptr_eq(running, self.1))));
    }
}

/// # Safety
/// The arrays are null, or have the sizes of the handle's problem.
pub(super) unsafe fn solve(handle: Handle, arrays: Arrays, user: UserData) -> Result<Status, Stop> {
    let running = Arc::new(Running::default());
    let state = handle.with(|state| {
        state.require_idle()?;
        (state.running, state.statistics) = (Some(running.clone()), None);
        Ok(state.clone())
    })?;
    let _busy = Busy(handle, &running);
    // SAFETY: the caller's promise.
    state.shelf.clone().with_spares(|| unsafe { run(handle, state, &running, arrays, user) })
}

/// # Safety
/// As for [`solve`].
unsafe fn run(
    handle: Handle,
    mut state: State,
    running: &Arc<Running>,
    arrays: Arrays,
    user: UserData,
) -> Result<Status, Stop> {
    let host = Host {
        print: system::print,
        write: system::write,
        outlets: state.outlets(running),
        reads_default_options_file: true,
        shelf: Some(state.shelf.clone()),
    };
    let distribution = state.place.map(|place| place.distribution(running.clone()));
    let mut session = Session::open(std::mem::take(&mut state.options), host, distribution.as_ref());
    let mut frame = None;
    // Whatever fails from here on, the session is closed, since the other ranks wait for that.
    let mut attempt = || {
        let definition = state.definition()?;
        let is_warm = session.settings.start.warm_start_init_point;
        // SAFETY: the caller's promise.
        let (x, [g, lower, upper]) = unsafe { read_start(&definition, arrays, is_warm) }?;
        let start =
            if is_warm { Start::new(&x).with_multipliers(&g, &lower, &upper) } else { Start::new(&x) };
        let mut client = Client::new(&definition, &state, running, user)?;
        let solution = session.run(&mut client, start);
        frame = client.frame;
        Ok(solution)
    };
    let mut solution = attempt().unwrap_or_else(<Solution as From<Stop>>::from);
    if let Some(stop) = running.abort.get().cloned() {
        (solution.status, solution.message) = (stop.status, stop.message);
    } else if solution.status == Status::InternalError {
        solution.message += &panic_location();
    }
    session.close(&mut solution);

    if let Some(definition) = &state.definition {
        // SAFETY: the caller's promise.
        unsafe { write_results(definition, arrays, &solution) };
    }
    let _ = handle.change(|state| state.statistics = Some(solution.statistics.clone()));
    finish(&state, running, &solution, frame, user)?;
    set_last_error(&solution.message);
    solution.point.iter_mut().for_each(Point::give_up_vectors);
    Ok(solution.status)
}

/// Without a `warm` start the multipliers are zero. Their memory is then there for a later solve that has one.
///
/// # Safety
/// As for [`solve`].
unsafe fn read_start(
    definition: &Definition,
    arrays: Arrays,
    warm: bool,
) -> Result<(Buffer, [Buffer; 3]), Stop> {
    let (n, m) = definition.sizes();
    let index_style = definition.shape.index_style;
    if !matches!(index_style, 0 | 1) {
        return Err(invalid(format!(
            "The index_style is {index_style}, but must be 0 for C or 1 for Fortran."
        )));
    }
    // SAFETY: the caller's promise.
    let x = Buffer(unsafe { copy_in("x", arrays.x, n) }?);
    if !warm {
        let zeros = |length: usize| memory::probe(size_of::<f64>() * length).map(|()| Buffer::zeros(length));
        return Ok((x, [zeros(m)?, zeros(n)?, zeros(n)?]));
    }
    let copy = |name: &str, k: usize, length: usize| {
        if length > 0 && arrays.multipliers[k].is_null() {
            return Err(Stop::new(
                Status::Unrecoverable,
                format!("A warm start needs the array {name}, which is null."),
            ));
        }
        // SAFETY: the caller's promise.
        unsafe { copy_in(name, arrays.multipliers[k], length) }.map(Buffer)
    };
    Ok((x, [copy("mult_g", 0, m)?, copy("mult_x_L", 1, n)?, copy("mult_x_U", 2, n)?]))
}

/// # Safety
/// As for [`solve`].
unsafe fn write_results(definition: &Definition, arrays: Arrays, solution: &Solution) {
    let Some(point) = &solution.point else { return };
    let (n, m) = definition.sizes();
    // SAFETY: the caller's promise.
    let output = |start, length| unsafe { Output::new(start, length) };
    output(arrays.x, n).fill(|j| point.x[j]);
    let only_x =
        matches!(solution.status, Status::InvalidNumber | Status::Unrecoverable | Status::ForeignException);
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
