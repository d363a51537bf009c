//! A handle of the library: its options, its problem and its solves.

use std::ffi::{CString, c_int};
use std::ptr::{null, null_mut};
use std::sync::Mutex;

use crate::callbacks::{self, Callbacks, Session};
use crate::library::{Bool, Callback, Handle, Library, copy};

/// The sizes and bounds of a problem.
pub struct Definition<'a> {
    /// The lower and the upper bounds of the variables.
    pub variable_bounds: [&'a [f64]; 2],
    /// Those of the constraints.
    pub constraint_bounds: [&'a [f64]; 2],
    /// The number of the Jacobian's entries.
    pub jacobian_entries: usize,
    /// That of the Hessian's, or `None` if it is not given by entries.
    pub hessian_entries: Option<usize>,
}

/// The start of a solve, and then its result.
pub struct Point {
    /// The variables.
    pub x: Vec<f64>,
    /// The constraints' multipliers.
    pub multipliers: Vec<f64>,
    /// The multipliers of the lower and of the upper bounds.
    pub bound_multipliers: [Vec<f64>; 2],
}

/// How a solve ended.
pub struct Outcome {
    /// Ipopt's return code.
    pub status: i32,
    /// Whether the point was written. It is not if the problem or the options were refused.
    pub has_point: bool,
    /// The objective there.
    pub objective: f64,
    /// The constraints there.
    pub constraints: Vec<f64>,
}

/// A problem and its options. An error is the library's message.
pub struct Solver {
    library: &'static Library,
    handle: Handle,
    /// The numbers of variables and of constraints, locked while the library relies on them.
    sizes: Mutex<[usize; 2]>,
}

// SAFETY: a handle is a number, which the library checks and locks in every call.
unsafe impl Send for Solver {}
// SAFETY: as above.
unsafe impl Sync for Solver {}

fn text(string: &str) -> Result<CString, String> {
    CString::new(string).map_err(|_| format!("{string:?} holds a null character."))
}

fn index(count: usize) -> Result<c_int, String> {
    c_int::try_from(count).map_err(|_| format!("A size of {count} is too large for 32-bit indices."))
}

fn check_lengths(arrays: &[(&[f64], usize)]) -> Result<(), String> {
    let wrong = arrays.iter().find(|(array, length)| array.len() != *length);
    wrong.map_or(Ok(()), |(array, length)| {
        Err(format!("An array has {} entries, and needs {length}.", array.len()))
    })
}

impl Solver {
    /// A handle without a problem.
    pub fn new(library: &'static Library) -> Self {
        // SAFETY: these take any handle, and the callbacks have the header's prototypes.
        unsafe {
            let handle = (library.create)();
            (library.set_intermediate)(handle, callbacks::intermediate as Callback);
            (library.set_final)(handle, callbacks::note_point as Callback);
            Self { library, handle, sizes: Mutex::default() }
        }
    }

    fn check(&self, worked: Bool) -> Result<(), String> {
        if worked != 0 { Ok(()) } else { Err(self.library.last_error()) }
    }

    fn lock_sizes(&self) -> Result<std::sync::MutexGuard<'_, [usize; 2]>, String> {
        self.sizes.try_lock().map_err(|_| "The problem is being solved.".into())
    }

    /// Sets an option of any type.
    pub fn set_option(&self, name: &str, value: &str) -> Result<(), String> {
        // SAFETY: both are C strings.
        self.check(unsafe {
            (self.library.set_option)(self.handle, text(name)?.as_ptr(), text(value)?.as_ptr())
        })
    }

    /// An option's value, or `None` if there is no such option.
    pub fn option(&self, name: &str) -> Option<String> {
        // SAFETY: the name is a C string, and the result lasts until the next call.
        unsafe {
            copy((self.library.get_option)(self.handle, text(name).ok()?.as_ptr(), null_mut(), null_mut()))
        }
    }

    /// Reads an options file now. A missing one is no error.
    pub fn read_options_file(&self, file: &str) -> Result<(), String> {
        // SAFETY: the name is a C string.
        self.check(unsafe { (self.library.read_options_file)(self.handle, text(file)?.as_ptr()) })
    }

    /// Gives the handle its problem.
    pub fn define(&self, definition: &Definition<'_>) -> Result<(), String> {
        let ([x_lower, x_upper], [g_lower, g_upper]) =
            (definition.variable_bounds, definition.constraint_bounds);
        let (n, m, mut sizes) = (x_lower.len(), g_lower.len(), self.lock_sizes()?);
        check_lengths(&[(x_upper, n), (g_upper, m)])?;
        // SAFETY: the bounds have the lengths given, and the callbacks have the header's prototypes.
        self.check(unsafe {
            (self.library.set_problem)(
                self.handle,
                index(n)?,
                x_lower.as_ptr(),
                x_upper.as_ptr(),
                index(m)?,
                g_lower.as_ptr(),
                g_upper.as_ptr(),
                index(definition.jacobian_entries)?,
                index(definition.hessian_entries.unwrap_or(0))?,
                0,
                callbacks::objective as Callback,
                callbacks::constraints as Callback,
                callbacks::gradient as Callback,
                callbacks::jacobian as Callback,
                definition.hessian_entries.map_or(null(), |_| callbacks::hessian as Callback),
            )
        })?;
        *sizes = [n, m];
        Ok(())
    }

    /// Sets the factors for `nlp_scaling_method=user-scaling`.
    pub fn set_scaling(
        &self,
        objective: f64,
        variables: Option<&[f64]>,
        constraints: Option<&[f64]>,
    ) -> Result<(), String> {
        let sizes = self.lock_sizes()?;
        check_lengths(
            &[variables, constraints]
                .into_iter()
                .zip(*sizes)
                .filter_map(|(array, length)| Some((array?, length)))
                .collect::<Vec<_>>(),
        )?;
        let [variables, constraints] =
            [variables, constraints].map(|factors| factors.map_or(null(), <[f64]>::as_ptr));
        // SAFETY: each array is null or has the problem's length.
        self.check(unsafe { (self.library.set_scaling)(self.handle, objective, variables, constraints) })
    }

    /// From a callback, ends the solve with this message. No function is evaluated afterwards.
    pub fn abort(&self, message: &str) {
        // SAFETY: the message is a C string.
        unsafe { (self.library.abort)(self.handle, text(message).unwrap_or_default().as_ptr()) };
    }

    /// Solves from `point`, and leaves the last iterate there.
    pub fn solve(&self, callbacks: &mut dyn Callbacks, point: &mut Point) -> Result<Outcome, String> {
        let sizes = self.lock_sizes()?;
        let ([n, m], Point { x, multipliers, bound_multipliers: [lower, upper] }) = (*sizes, point);
        check_lengths(&[(x, n), (multipliers, m), (lower, n), (upper, n)])?;
        let mut session =
            Session { callbacks, library: self.library, handle: self.handle, has_point: false, panic: None };
        let (mut objective, mut constraints) = (0.0, vec![0.0; m]);
        // SAFETY: the arrays have the problem's lengths, and the session outlives the call.
        let status = unsafe {
            (self.library.solve)(
                self.handle,
                x.as_mut_ptr(),
                constraints.as_mut_ptr(),
                &mut objective,
                multipliers.as_mut_ptr(),
                lower.as_mut_ptr(),
                upper.as_mut_ptr(),
                (&raw mut session).cast(),
            )
        };
        drop(sizes);
        if let Some(panic) = session.panic {
            std::panic::resume_unwind(panic);
        }
        Ok(Outcome { status, has_point: session.has_point, objective, constraints })
    }
}

impl Drop for Solver {
    fn drop(&mut self) {
        // SAFETY: it takes any handle.
        unsafe { (self.library.free)(self.handle) }
    }
}
