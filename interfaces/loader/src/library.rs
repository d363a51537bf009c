//! Finds the shared library, and holds its functions. The prototypes are those of `include/inexip.h`.

use std::env::consts::{DLL_PREFIX, DLL_SUFFIX};
use std::ffi::{CStr, c_char, c_int, c_void};
use std::path::{Path, PathBuf};
use std::ptr::null;

pub(crate) type Handle = *mut c_void;
pub(crate) type Data = *mut c_void;
/// The address of a callback, or null.
pub(crate) type Callback = *const ();
/// Only the low byte of a `Bool` counts.
pub(crate) type Bool = u8;
type Text = *const c_char;
type In = *const f64;
type Out = *mut f64;

macro_rules! functions {
    ($($field:ident = $name:ident($($argument:ty),*) $(-> $result:ty)?;)*) => {
        /// The loaded library. It is never unloaded.
        pub struct Library {
            $(pub(crate) $field: unsafe extern "C" fn($($argument),*) $(-> $result)?,)*
        }

        impl Library {
            fn open(path: &Path) -> Result<Self, libloading::Error> {
                // SAFETY: it is our own library, whose functions have these prototypes, and it stays loaded.
                unsafe {
                    let library = std::mem::ManuallyDrop::new(libloading::Library::new(path)?);
                    Ok(Self { $($field: *library.get(stringify!($name).as_bytes())?,)* })
                }
            }
        }
    };
}

functions! {
    version = GetIpoptVersion(*mut c_int, *mut c_int, *mut c_int);
    last_error = InexipGetLastError() -> Text;
    describe_option = InexipDescribeOption(c_int, *mut Text, *mut Text, *mut Text) -> Bool;
    describe_values = InexipDescribeOptionValues(c_int) -> Text;
    create = InexipCreateEmptyProblem() -> Handle;
    free = FreeIpoptProblem(Handle);
    set_option = AddIpoptStrOption(Handle, Text, Text) -> Bool;
    get_option = InexipGetOption(Handle, Text, Out, *mut c_int) -> Text;
    unset_option = InexipUnsetOption(Handle, Text) -> Bool;
    read_options = InexipReadOptions(Handle, Text) -> Bool;
    read_options_file = InexipReadOptionsFile(Handle, Text) -> Bool;
    set_problem = InexipSetProblem(
        Handle, c_int, In, In, c_int, In, In, c_int, c_int, c_int, Callback, Callback, Callback, Callback, Callback
    ) -> Bool;
    set_scaling = SetIpoptProblemScaling(Handle, f64, In, In) -> Bool;
    set_intermediate = SetIntermediateCallback(Handle, Callback) -> Bool;
    set_final = InexipSetFinalCallback(Handle, Callback) -> Bool;
    solve = IpoptSolve(Handle, Out, Out, Out, Out, Out, Out, Data) -> c_int;
    abort = InexipAbortSolve(Handle, Text) -> Bool;
    set_jacobian_products = InexipSetJacobianProducts(Handle, Callback, Callback) -> Bool;
    set_hessian_product = InexipSetHessianProduct(Handle, Callback) -> Bool;
    set_preconditioner = InexipSetPreconditioner(Handle, Callback, Callback) -> Bool;
    set_states = InexipSetStates(Handle, c_int, *const c_int) -> Bool;
    set_near_null_space = InexipSetNearNullSpace(Handle, c_int, In) -> Bool;
    set_log = InexipSetLogCallback(Handle, Callback, c_int, Data) -> Bool;
    set_distribution = InexipSetDistribution(Handle, c_int, c_int, c_int, Callback, Data) -> Bool;
    statistic = InexipGetStatistic(Handle, Text, Out) -> Bool;
    current_iterate = GetIpoptCurrentIterate(Handle, c_int, c_int, Out, Out, Out, c_int, Out, Out) -> Bool;
    current_violations = GetIpoptCurrentViolations(
        Handle, c_int, c_int, Out, Out, Out, Out, Out, c_int, Out, Out
    ) -> Bool;
}

/// One of the solver's options.
pub struct OptionInfo {
    /// Its name.
    pub name: String,
    /// `number`, `integer` or `string`.
    pub kind: String,
    /// An interval, or words; empty if any value will do.
    pub values: String,
    /// Empty for an option without effect.
    pub meaning: String,
}

impl Library {
    /// Loads the library from the first of these directories that has it, or else from the system's.
    pub fn find(directories: &[PathBuf]) -> Result<&'static Self, String> {
        let (plain, abi) = (format!("{DLL_PREFIX}inexip{DLL_SUFFIX}"), env!("CARGO_PKG_VERSION_MAJOR"));
        let versioned = match DLL_SUFFIX {
            ".so" => format!("{plain}.{abi}"),
            ".dylib" => format!("libinexip.{abi}.dylib"),
            _ => plain.clone(),
        };
        let mut paths =
            directories.iter().flat_map(|directory| [&versioned, &plain].map(|name| directory.join(name)));
        let path = paths.find(|path| path.is_file()).unwrap_or_else(|| versioned.clone().into());
        let library =
            Self::open(&path).map_err(|error| format!("the solver's library cannot be loaded: {error}"))?;
        Ok(Box::leak(Box::new(library)))
    }

    /// The version of Ipopt whose interface the library has.
    pub fn ipopt_version(&self) -> [i32; 3] {
        let [mut major, mut minor, mut release] = [0; 3];
        // SAFETY: each pointer is to an integer.
        unsafe { (self.version)(&mut major, &mut minor, &mut release) };
        [major, minor, release]
    }

    /// Why this thread's last call or solve failed.
    pub fn last_error(&self) -> String {
        // SAFETY: the text lasts until the next call.
        unsafe { copy((self.last_error)()) }.unwrap_or_default()
    }

    /// All options.
    pub fn options(&self) -> Vec<OptionInfo> {
        let describe = |index| {
            let [mut name, mut kind, mut meaning] = [null(); 3];
            // SAFETY: the library writes texts that it never frees, or leaves the nulls.
            unsafe {
                (self.describe_option)(index, &mut name, &mut kind, &mut meaning);
                let values = copy((self.describe_values)(index))?;
                Some(OptionInfo { name: copy(name)?, kind: copy(kind)?, values, meaning: copy(meaning)? })
            }
        };
        (0..).map_while(describe).collect()
    }
}

/// # Safety
///
/// `text` is null or a C string.
pub(crate) unsafe fn copy(text: Text) -> Option<String> {
    // SAFETY: as the caller promises.
    (!text.is_null()).then(|| unsafe { CStr::from_ptr(text) }.to_string_lossy().into_owned())
}
