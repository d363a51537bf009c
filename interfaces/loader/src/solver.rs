//! A handle of the library: its options, its problem and its solves.

use std::ffi::{CStr, CString, c_int};
use std::ptr::{null, null_mut};
use std::sync::Mutex;

use crate::callbacks::{self, Callbacks, Session};
use crate::library::{Bool, Callback, Data, Handle, Library, copy};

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

/// Which of the optional [`Callbacks`] a solve uses.
#[derive(Clone, Copy, Default)]
pub struct Extras {
    /// Whether the Jacobian is given by products.
    pub has_jacobian_products: bool,
    /// Whether the Hessian is.
    pub has_hessian_products: bool,
    /// Whether there is a preconditioner.
    pub has_preconditioner: bool,
    /// The `print_level` of the copy of the log, if one is wanted.
    pub log_level: Option<i32>,
    /// This rank, the number of ranks, and that of the shared constraints.
    pub distribution: Option<[i32; 3]>,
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
    /// The cause of a failure; empty if the status says it all.
    pub cause: String,
    /// Whether the point was written. It is not if the problem or the options were refused.
    pub has_point: bool,
    /// Whether the objective, the constraints and the multipliers there are known. Otherwise they are NaN.
    pub has_values: bool,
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

/// After these statuses the C interface, like Ipopt's, returns only the point.
const ENDINGS_WITHOUT_VALUES: [i32; 3] = [-13, -100, -101];

/// The error of a method that could not allocate its arrays.
pub const NO_MEMORY: &str = "There is not enough memory.";

/// An array that does not end the process if there is no memory for it.
pub fn zeros(length: usize) -> Result<Vec<f64>, String> {
    let mut array = Vec::new();
    array.try_reserve_exact(length).map_err(|_| NO_MEMORY)?;
    array.resize(length, 0.0);
    Ok(array)
}

fn all_zeros<const N: usize>(lengths: [usize; N]) -> Result<[Vec<f64>; N], String> {
    let mut arrays = [const { Vec::new() }; N];
    for (array, length) in arrays.iter_mut().zip(lengths) {
        *array = zeros(length)?;
    }
    Ok(arrays)
}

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

    /// Sets an option to a number, whatever an options file has said or will say.
    pub fn force_option(&self, name: &str, value: f64) -> Result<(), String> {
        // SAFETY: both are C strings.
        unsafe {
            self.check((self.library.unset_option)(self.handle, text(name)?.as_ptr()))?;
            self.check((self.library.read_options)(self.handle, text(&format!("{name} {value:e}"))?.as_ptr()))
        }
    }

    /// An option's value, or `None` if there is no such option.
    pub fn option(&self, name: &str) -> Option<String> {
        // SAFETY: the name is a C string, and the result lasts until the next call.
        unsafe {
            copy((self.library.get_option)(self.handle, text(name).ok()?.as_ptr(), null_mut(), null_mut()))
        }
    }

    /// Whether an option has been set.
    pub fn is_set(&self, name: &str) -> bool {
        let mut is_set = 0;
        // SAFETY: the name is a C string.
        unsafe {
            (self.library.get_option)(
                self.handle,
                text(name).unwrap_or_default().as_ptr(),
                null_mut(),
                &mut is_set,
            )
        };
        is_set != 0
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

    /// Names the states, and gives the vectors of the near null space one after another. Either may be empty.
    pub fn describe_states(&self, states: &[i32], vectors: &[f64]) -> Result<(), String> {
        let (sizes, library) = (self.lock_sizes()?, self.library);
        let count = vectors.len() / sizes[0].max(1);
        check_lengths(&[(vectors, count * sizes[0])])?;
        // SAFETY: the arrays have the lengths given.
        unsafe {
            self.check((library.set_states)(self.handle, index(states.len())?, states.as_ptr()))?;
            self.check((library.set_near_null_space)(self.handle, index(count)?, vectors.as_ptr()))
        }
    }

    /// From a callback, ends the solve with this message. No function is evaluated afterwards.
    pub fn abort(&self, message: &str) {
        // SAFETY: the message is a C string.
        unsafe { (self.library.abort)(self.handle, text(message).unwrap_or_default().as_ptr()) };
    }

    /// Solves from `point`, and leaves the last iterate there.
    pub fn solve(
        &self,
        callbacks: &mut dyn Callbacks,
        extras: Extras,
        point: &mut Point,
    ) -> Result<Outcome, String> {
        let sizes = self.lock_sizes()?;
        let ([n, m], Point { x, multipliers, bound_multipliers: [lower, upper] }) = (*sizes, point);
        check_lengths(&[(x, n), (multipliers, m), (lower, n), (upper, n)])?;
        let mut session =
            Session { callbacks, library: self.library, handle: self.handle, has_point: false, panic: None };
        let (mut objective, mut constraints) = (0.0, zeros(m)?);
        let data = (&raw mut session).cast();
        // SAFETY: the arrays have the problem's lengths, and the library forgets the session before it ends.
        let status = unsafe {
            self.set_extras(extras, data).map(|()| {
                (self.library.solve)(
                    self.handle,
                    x.as_mut_ptr(),
                    constraints.as_mut_ptr(),
                    &mut objective,
                    multipliers.as_mut_ptr(),
                    lower.as_mut_ptr(),
                    upper.as_mut_ptr(),
                    data,
                )
            })
        };
        let cause = self.library.last_error();
        // SAFETY: it sets no callback.
        let cleared = unsafe { self.set_extras(Extras::default(), null_mut()) };
        drop(sizes);
        if let Some(panic) = session.panic {
            std::panic::resume_unwind(panic);
        }
        let (status, has_point) = (cleared.and(status)?, session.has_point);
        let has_values = has_point && !ENDINGS_WITHOUT_VALUES.contains(&status);
        if !has_values {
            objective = f64::NAN;
            [&mut constraints, multipliers, lower, upper]
                .into_iter()
                .for_each(|values| values.fill(f64::NAN));
        }
        Ok(Outcome { status, cause, has_point, has_values, objective, constraints })
    }

    /// # Safety
    ///
    /// `session` points to a `Session` for as long as the callbacks are set.
    unsafe fn set_extras(&self, extras: Extras, session: Data) -> Result<(), String> {
        let Self { library, handle, .. } = *self;
        let only_if = |is_used: bool, callback: Callback| if is_used { callback } else { null() };
        let products = [
            callbacks::jacobian_product::<false> as Callback,
            callbacks::jacobian_product::<true> as Callback,
        ];
        let [product, transposed] = products.map(|callback| only_if(extras.has_jacobian_products, callback));
        let preconditioner =
            [callbacks::set_up_preconditioner as Callback, callbacks::precondition as Callback];
        let [set_up, apply] = preconditioner.map(|callback| only_if(extras.has_preconditioner, callback));
        let hessian_product = only_if(extras.has_hessian_products, callbacks::hessian_product as Callback);
        let log = only_if(extras.log_level.is_some(), callbacks::log as Callback);
        let all_reduce = only_if(extras.distribution.is_some(), callbacks::all_reduce as Callback);
        let [rank, ranks, shared] = extras.distribution.unwrap_or([0, 1, 0]);
        // SAFETY: the callbacks have the header's prototypes, and the caller vouches for their data.
        unsafe {
            self.check((library.set_log)(handle, log, extras.log_level.unwrap_or(0), session))?;
            self.check((library.set_distribution)(handle, rank, ranks, shared, all_reduce, session))?;
            self.check((library.set_jacobian_products)(handle, product, transposed))?;
            self.check((library.set_hessian_product)(handle, hessian_product))?;
            self.check((library.set_preconditioner)(handle, set_up, apply))
        }
    }

    /// A count, a time or an error of the last solve.
    pub fn statistic(&self, name: &CStr) -> Option<f64> {
        let mut value = 0.0;
        // SAFETY: the name is a C string.
        (unsafe { (self.library.statistic)(self.handle, name.as_ptr(), &mut value) } != 0).then_some(value)
    }

    /// From the intermediate callback of a problem with `[n, m]` variables and constraints: `x`, the multipliers of its
    /// lower and upper bounds, the constraints, and their multipliers.
    pub fn current_iterate(&self, is_scaled: bool, [n, m]: [usize; 2]) -> Result<[Vec<f64>; 5], String> {
        let mut arrays = all_zeros([n, n, n, m, m])?;
        let [x, lower, upper, g, multipliers] = arrays.each_mut().map(|array| array.as_mut_ptr());
        // SAFETY: the arrays have the lengths given, and the library checks those.
        self.check(unsafe {
            (self.library.current_iterate)(
                self.handle,
                is_scaled.into(),
                index(n)?,
                x,
                lower,
                upper,
                index(m)?,
                g,
                multipliers,
            )
        })?;
        Ok(arrays)
    }

    /// Likewise the arrays of `GetIpoptCurrentViolations`, in its order.
    pub fn current_violations(&self, is_scaled: bool, [n, m]: [usize; 2]) -> Result<[Vec<f64>; 7], String> {
        let mut arrays = all_zeros([n, n, n, n, n, m, m])?;
        let [a, b, c, d, e, f, g] = arrays.each_mut().map(|array| array.as_mut_ptr());
        // SAFETY: the arrays have the lengths given, and the library checks those.
        self.check(unsafe {
            (self.library.current_violations)(
                self.handle,
                is_scaled.into(),
                index(n)?,
                a,
                b,
                c,
                d,
                e,
                index(m)?,
                f,
                g,
            )
        })?;
        Ok(arrays)
    }
}

impl Drop for Solver {
    fn drop(&mut self) {
        // SAFETY: it takes any handle.
        unsafe { (self.library.free)(self.handle) }
    }
}
