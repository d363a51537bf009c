//! The binary interface of `funcadd.h`: the table that a library is given, and the argument list of a call.
//!
//! All that depends on the system's C library is here.
#![allow(unsafe_code)]

use std::cell::RefCell;
use std::ffi::{CStr, c_char, c_int, c_long, c_ulong, c_void};
use std::marker::PhantomData;
use std::path::Path;
use std::ptr::{NonNull, null, null_mut};

/// The release of the interface that the table below follows. Libraries test it before they use later entries.
pub(super) const INTERFACE_DATE: i32 = 20190605;

type Body = unsafe extern "C" fn(*mut ArgumentList) -> f64;
type Cleanup = unsafe extern "C" fn(*mut c_void);
type Comparison = unsafe extern "C" fn(*const c_void, *const c_void, *mut c_void) -> c_int;
/// A function that only the library calls, by the prototype in its header.
type Passed = *const ();

/// `struct arglist`.
#[repr(C)]
struct ArgumentList {
    count: c_int,
    number_count: c_int,
    places: *const c_int,
    numbers: *mut f64,
    strings: *const *const c_char,
    first_derivatives: *mut f64,
    second_derivatives: *mut f64,
    is_constant: *const c_char,
    function_data: *mut c_void,
    exports: *mut Exports,
    for_ampl: [*mut c_void; 2],
    error: *const c_char,
    temporaries: *mut Temporaries,
    private: *mut c_void,
    input_count: c_int,
    output_count: c_int,
    string_input_count: c_int,
    string_output_count: c_int,
}

/// `struct AmplExports`, and after it our own part.
#[repr(C)]
struct Exports {
    stderr: *mut libc::FILE,
    add_function: unsafe extern "C" fn(*const c_char, Option<Body>, c_int, c_int, *mut c_void, *mut Exports),
    date: c_long,
    formatting: [Passed; 6],
    crypto: Passed,
    asl: *mut c_void,
    at_exit: unsafe extern "C" fn(*mut Exports, Option<Cleanup>, *mut c_void),
    at_reset: unsafe extern "C" fn(*mut Exports, Option<Cleanup>, *mut c_void),
    temporary_memory: unsafe extern "C" fn(*mut Temporaries, usize) -> *mut c_void,
    add_table_handler: extern "C" fn(Passed, Passed, *const c_char, c_int, *mut c_void),
    private: *mut c_void,
    sort: unsafe extern "C" fn(*mut u8, usize, usize, Comparison, *mut c_void),
    stdin: *mut libc::FILE,
    stdout: *mut libc::FILE,
    stdio: [Passed; 31],
    auxiliary: *mut c_void,
    getenv: Passed,
    on_break: [*mut c_void; 2],
    bounded_formatting: [Passed; 2],
    add_random:
        unsafe extern "C" fn(*const c_char, Option<Body>, Passed, c_int, c_int, *mut c_void, *mut Exports),
    add_seeding: unsafe extern "C" fn(*mut Exports, unsafe extern "C" fn(*mut c_void, c_ulong), *mut c_void),
    added: RefCell<Vec<Function>>,
    cleanups: RefCell<Vec<(Cleanup, *mut c_void)>>,
}

/// The memory that a function asks for during one call, aligned like `malloc`'s.
type Temporaries = Vec<Vec<u128>>;

/// The addresses of functions of the C library. Some take a `va_list`, which Rust cannot spell.
macro_rules! of_c_library {
    ($($(#[$attribute:meta])* $name:ident),*) => {{
        #[allow(clashing_extern_declarations)]
        #[cfg_attr(target_env = "msvc", link(name = "legacy_stdio_definitions"))]
        unsafe extern "C" { $($(#[$attribute])* fn $name();)* }
        [$($name as Passed),*]
    }};
}

/// `stdin`, `stdout` and `stderr`.
fn streams() -> [*mut libc::FILE; 3] {
    #[cfg(windows)]
    {
        unsafe extern "C" {
            safe fn __acrt_iob_func(index: u32) -> *mut libc::FILE;
        }
        [0, 1, 2].map(|index| __acrt_iob_func(index))
    }
    #[cfg(not(windows))]
    {
        unsafe extern "C" {
            #[cfg_attr(any(target_vendor = "apple", target_os = "freebsd"), link_name = "__stdinp")]
            static mut stdin: *mut libc::FILE;
            #[cfg_attr(any(target_vendor = "apple", target_os = "freebsd"), link_name = "__stdoutp")]
            static mut stdout: *mut libc::FILE;
            #[cfg_attr(any(target_vendor = "apple", target_os = "freebsd"), link_name = "__stderrp")]
            static mut stderr: *mut libc::FILE;
        }
        // SAFETY: the C library sets these before any of our code runs.
        unsafe { [stdin, stdout, stderr] }
    }
}

impl Exports {
    fn new() -> Self {
        let [stdin, stdout, stderr] = streams();
        let mut stdio = of_c_library![
            clearerr,
            fclose,
            #[cfg_attr(windows, link_name = "_fdopen")]
            fdopen,
            feof,
            ferror,
            fflush,
            fgetc,
            fgets,
            #[cfg_attr(windows, link_name = "_fileno")]
            fileno,
            fopen,
            fputc,
            fputs,
            fread,
            freopen,
            fscanf,
            fseek,
            ftell,
            fwrite,
            #[cfg_attr(windows, link_name = "_pclose")]
            pclose,
            perror,
            #[cfg_attr(windows, link_name = "_popen")]
            popen,
            puts,
            rewind,
            scanf,
            setbuf,
            setvbuf,
            sscanf,
            tmpfile,
            ungetc
        ]
        .to_vec();
        // `tempnam` and `tmpnam` are unsafe by design, and may fail. Here they always do.
        stdio.insert(27, no_result as Passed);
        stdio.insert(29, no_result as Passed);
        Self {
            stderr,
            add_function,
            date: INTERFACE_DATE as c_long,
            formatting: of_c_library![fprintf, printf, sprintf, vfprintf, vsprintf, strtod],
            crypto: no_result as Passed,
            asl: null_mut(),
            at_exit: add_cleanup,
            at_reset: add_cleanup,
            temporary_memory,
            add_table_handler: ignore_table_handler,
            private: null_mut(),
            sort,
            stdin,
            stdout,
            stdio: std::array::from_fn(|k| stdio[k]),
            auxiliary: null_mut(),
            getenv: libc::getenv as Passed,
            on_break: [null_mut(); 2],
            bounded_formatting: of_c_library![snprintf, vsnprintf],
            add_random,
            add_seeding,
            added: RefCell::default(),
            cleanups: RefCell::default(),
        }
    }
}

extern "C" fn no_result() -> *mut c_void {
    null_mut()
}

extern "C" fn ignore_table_handler(_: Passed, _: Passed, _: *const c_char, _: c_int, _: *mut c_void) {}

unsafe extern "C" fn add_function(
    name: *const c_char,
    body: Option<Body>,
    kind: c_int,
    arity: c_int,
    data: *mut c_void,
    exports: *mut Exports,
) {
    const TAKES_STRINGS: c_int = 1;
    /// The other kinds are for AMPL itself.
    const RETURNS_NO_NUMBER: c_int = 2;
    let Some(body) = body.filter(|_| kind & RETURNS_NO_NUMBER == 0 && !name.is_null()) else { return };
    // SAFETY: the library passes a C string, and the table that it was given.
    let (name, added) = unsafe { (CStr::from_ptr(name).to_string_lossy().into_owned(), &(*exports).added) };
    let (takes_strings, takes_more) = (kind & TAKES_STRINGS != 0, arity < 0);
    let arity = if takes_more { -(arity + 1) } else { arity } as usize;
    added.borrow_mut().push(Function { name, arity, takes_more, takes_strings, body, data, exports });
}

unsafe extern "C" fn add_random(
    name: *const c_char,
    body: Option<Body>,
    _inverse_distribution: Passed,
    kind: c_int,
    arity: c_int,
    data: *mut c_void,
    exports: *mut Exports,
) {
    // SAFETY: the arguments mean the same in both.
    unsafe { add_function(name, body, kind, arity, data, exports) }
}

unsafe extern "C" fn add_seeding(
    _: *mut Exports,
    seed: unsafe extern "C" fn(*mut c_void, c_ulong),
    data: *mut c_void,
) {
    // SAFETY: the library asks to be called with its data and a seed.
    unsafe { seed(data, 1) }
}

unsafe extern "C" fn add_cleanup(exports: *mut Exports, cleanup: Option<Cleanup>, data: *mut c_void) {
    // SAFETY: the library passes the table that it was given.
    unsafe { &(*exports).cleanups }.borrow_mut().extend(cleanup.map(|cleanup| (cleanup, data)));
}

unsafe extern "C" fn temporary_memory(temporaries: *mut Temporaries, bytes: usize) -> *mut c_void {
    let mut block = vec![0; bytes / size_of::<u128>() + 1];
    let address = block.as_mut_ptr().cast();
    // SAFETY: the function passes the pointer from its argument list, which nothing else uses during the call.
    unsafe { &mut *temporaries }.push(block);
    address
}

unsafe extern "C" fn sort(items: *mut u8, count: usize, size: usize, compare: Comparison, data: *mut c_void) {
    if count < 2 || size == 0 {
        return;
    }
    // SAFETY: the library passes `count` items of `size` bytes, and a comparison of two of them.
    unsafe {
        let mut order: Vec<*const u8> = (0..count).map(|k| items.add(k * size).cast_const()).collect();
        order.sort_by(|a, b| compare(a.cast(), b.cast(), data).cmp(&0));
        let sorted: Vec<u8> =
            order.iter().flat_map(|&item| std::slice::from_raw_parts(item, size)).copied().collect();
        items.copy_from_nonoverlapping(sorted.as_ptr(), sorted.len());
    }
}

pub(super) struct Library {
    functions: Vec<Function>,
    exports: NonNull<Exports>,
}

impl Library {
    pub fn load(path: &Path) -> Result<Self, String> {
        // SAFETY: the user names the library, and so vouches for its code and for the prototype of its entry point.
        // The library is never unloaded and the table never freed, since destructors at exit may still use both.
        unsafe {
            let library = std::mem::ManuallyDrop::new(
                libloading::Library::new(path).map_err(|error| error.to_string())?,
            );
            let entry = library.get::<unsafe extern "C" fn(*mut Exports)>(b"funcadd_ASL\0");
            let entry = entry.or_else(|_| library.get(b"funcadd\0")).map_err(|_| "it has no funcadd_ASL")?;
            let exports = NonNull::from(Box::leak(Box::new(Exports::new())));
            entry(exports.as_ptr());
            Ok(Self { functions: exports.as_ref().added.take(), exports })
        }
    }

    pub fn functions(&self) -> &[Function] {
        &self.functions
    }
}

impl Drop for Library {
    fn drop(&mut self) {
        // SAFETY: the table is alive, and the library asked for each of these calls.
        unsafe {
            for (cleanup, data) in self.exports.as_ref().cleanups.take().into_iter().rev() {
                cleanup(data);
            }
        }
    }
}

pub(super) struct Function {
    pub name: String,
    pub arity: usize,
    pub takes_more: bool,
    pub takes_strings: bool,
    body: Body,
    data: *mut c_void,
    exports: *mut Exports,
}

/// The arguments of one call, with the numbers and the strings apart.
pub(super) struct Arguments<'a> {
    /// For each argument its index among the numbers, or the complement of that among the strings.
    places: Vec<c_int>,
    numbers: Vec<f64>,
    is_constant: Vec<c_char>,
    strings: Vec<*const c_char>,
    lifetime: PhantomData<&'a CStr>,
}

impl<'a> Arguments<'a> {
    /// For each argument, whether it is a string, and whether it varies.
    pub fn new(kinds: impl Iterator<Item = (bool, bool)>) -> Self {
        let (mut places, mut is_constant, mut strings) = (Vec::new(), Vec::new(), Vec::new());
        for (is_text, varies) in kinds {
            if is_text {
                places.push(!(strings.len() as c_int));
                strings.push(c"".as_ptr());
            } else {
                places.push(is_constant.len() as c_int);
                is_constant.push(c_char::from(!varies));
            }
        }
        Self { places, numbers: vec![0.0; is_constant.len()], is_constant, strings, lifetime: PhantomData }
    }

    pub fn numbers(&self) -> usize {
        self.numbers.len()
    }

    pub fn set_number(&mut self, place: usize, value: f64) {
        self.numbers[self.places[place] as usize] = value;
    }

    pub fn set_string(&mut self, place: usize, value: &'a CStr) {
        self.strings[!self.places[place] as usize] = value.as_ptr();
    }
}

impl Function {
    /// `derivatives` has room for none, for the gradient, or for that and the Hessian.
    pub fn call(&self, arguments: &mut Arguments<'_>, derivatives: &mut [f64]) -> Result<f64, String> {
        let numbers = arguments.numbers();
        derivatives.fill(0.0);
        let (first, second) = derivatives.split_at_mut(numbers.min(derivatives.len()));
        assert!(
            [0, numbers].contains(&first.len()) && [0, numbers * (numbers + 1) / 2].contains(&second.len())
        );
        let or_null = |part: &mut [f64]| if part.is_empty() { null_mut() } else { part.as_mut_ptr() };
        let has_constants = arguments.is_constant.contains(&1);
        let mut temporaries = Temporaries::new();
        let mut list = ArgumentList {
            count: arguments.places.len() as c_int,
            number_count: numbers as c_int,
            places: arguments.places.as_ptr(),
            numbers: arguments.numbers.as_mut_ptr(),
            strings: arguments.strings.as_ptr(),
            first_derivatives: or_null(first),
            second_derivatives: or_null(second),
            is_constant: if has_constants { arguments.is_constant.as_ptr() } else { null() },
            function_data: self.data,
            exports: self.exports,
            for_ampl: [null_mut(); 2],
            error: null(),
            temporaries: &raw mut temporaries,
            private: null_mut(),
            input_count: arguments.places.len() as c_int,
            output_count: 0,
            string_input_count: arguments.strings.len() as c_int,
            string_output_count: 0,
        };
        // SAFETY: every array has the length that the counts imply, and outlives the call. A message is a C string that
        // lasts at least as long as the temporaries.
        unsafe {
            let value = (self.body)(&raw mut list);
            if list.error.is_null() {
                Ok(value)
            } else {
                Err(CStr::from_ptr(list.error).to_string_lossy().into_owned())
            }
        }
    }
}
