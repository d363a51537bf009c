//! A stack frame that catches any language's exception, and that can be searched for.
//!
//! Rust cannot catch a C++ exception, and the library links no C++ runtime. So the frame is written in assembly, with
//! a personality routine of its own: Itanium C++ ABI, "Exception Handling", level I.

use std::arch::naked_asm;
use std::cell::Cell;
use std::ffi::{c_int, c_void};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

type Context = *mut c_void;
type Call<'a> = &'a mut dyn FnMut();

/// The start of `_Unwind_Exception`.
#[repr(C)]
struct Exception {
    class: u64,
    cleanup: *const c_void,
}

unsafe extern "C" {
    fn _Unwind_DeleteException(exception: *mut Exception);
}

thread_local! {
    /// The exception that [`frame`] has just stopped.
    static CAUGHT: Cell<*mut Exception> = const { Cell::new(std::ptr::null_mut()) };
}

/// Runs `call`, after writing this place on the stack to `mark`. An exception ends it, and goes no further.
pub(super) fn catching(mark: &AtomicUsize, mut call: Call<'_>) {
    extern "C-unwind" fn run(call: &mut Call<'_>) {
        call();
    }
    // SAFETY: the frame only calls `run(call)`. An exception that it stops is ours.
    unsafe {
        frame(&mut call, run, mark);
        let exception = CAUGHT.replace(std::ptr::null_mut());
        // Other languages may abort if a stranger deletes their exceptions, so those are left where they are.
        if !exception.is_null() && (*exception).class.to_be_bytes()[4..7] == *b"C++" {
            dispose(exception);
        }
    }
}

/// Where [`frame`] keeps the address of its mark, in words above its stack pointer. Windows reserves the first four.
const MARK_SLOT: usize = if cfg!(windows) { 4 } else { 0 };

/// Calls `run(call)`. Meanwhile `mark` holds the frame's stack pointer.
#[allow(named_asm_labels, reason = "a naked function is emitted once")]
#[unsafe(naked)]
unsafe extern "C" fn frame(
    call: &mut Call<'_>,
    run: extern "C-unwind" fn(&mut Call<'_>),
    mark: &AtomicUsize,
) {
    #[cfg(all(unix, target_arch = "x86_64"))]
    macro_rules! body {
        () => {
            "push rdx
            .cfi_def_cfa_offset 16
            mov [rdx], rsp
            call rsi
            pop rdx
            .cfi_def_cfa_offset 8
            ret"
        };
    }
    #[cfg(all(unix, target_arch = "aarch64"))]
    macro_rules! body {
        () => {
            "sub sp, sp, 32
            .cfi_def_cfa_offset 32
            stp x29, x30, [sp, 16]
            .cfi_offset x30, -8
            .cfi_offset x29, -16
            add x29, sp, 16
            str x2, [sp]
            mov x9, sp
            str x9, [x2]
            blr x1
            ldp x29, x30, [sp, 16]
            add sp, sp, 32
            .cfi_def_cfa_offset 0
            .cfi_restore x30
            .cfi_restore x29
            ret"
        };
    }
    // The encoding 0x9b finds the routine through a pointer. Apple's linker makes that pointer itself.
    #[cfg(target_vendor = "apple")]
    naked_asm!(".cfi_startproc", ".cfi_personality 0x9b, {}", body!(), ".cfi_endproc", sym personality);
    #[cfg(all(unix, not(target_vendor = "apple")))]
    naked_asm!(
        ".cfi_startproc",
        ".cfi_personality 0x9b, .Linexip_personality",
        body!(),
        ".cfi_endproc",
        ".pushsection .data.rel.ro.inexip_personality, \"aw\"",
        ".balign 8",
        ".Linexip_personality: .quad {}",
        ".popsection",
        sym personality,
    );
    // Windows would take a return address in the epilogue for a frame that has ended, hence the `nop`.
    #[cfg(windows)]
    naked_asm!(
        ".seh_proc {}",
        ".seh_handler {}, @unwind, @except",
        "sub rsp, 40",
        ".seh_stackalloc 40",
        ".seh_endprologue",
        "mov [rsp + 32], r8",
        "mov [r8], rsp",
        "call rdx",
        "nop",
        "add rsp, 40",
        "ret",
        ".seh_endproc",
        sym frame,
        sym handler,
    );
}

/// Claims every exception, and resumes the frame as if its call had returned. It leaves the context alone, since the
/// host's unwinder, which made that, need not be the one that we link.
extern "C" fn personality(_: c_int, actions: c_int, _: u64, exception: *mut Exception, _: Context) -> c_int {
    const SEARCH_PHASE: c_int = 1;
    const HANDLER_FRAME: c_int = 4;
    const HANDLER_FOUND: c_int = 6;
    const INSTALL_CONTEXT: c_int = 7;
    const CONTINUE_UNWIND: c_int = 8;
    if actions & SEARCH_PHASE != 0 {
        HANDLER_FOUND
    } else if actions & HANDLER_FRAME != 0 {
        CAUGHT.set(exception);
        INSTALL_CONTEXT
    } else {
        CONTINUE_UNWIND
    }
}

/// GCC's runtime translates between Windows' handlers and personality routines.
#[cfg(windows)]
unsafe extern "C" fn handler(record: Context, frame: Context, at: Context, by: Context) -> c_int {
    unsafe extern "C" {
        fn _GCC_specific_handler(
            record: Context,
            frame: Context,
            at: Context,
            by: Context,
            routine: *const (),
        ) -> c_int;
    }
    // SAFETY: the arguments are those that Windows gave us.
    unsafe { _GCC_specific_handler(record, frame, at, by, personality as *const ()) }
}

/// Does what an empty `catch (...)` does, through the C++ runtime that threw, so that its count of uncaught
/// exceptions goes down again. A runtime that is linked statically cannot be asked, and only frees the object.
///
/// # Safety
/// `exception` is a C++ exception that has been caught, and is not used again.
#[cfg(unix)]
unsafe fn dispose(exception: *mut Exception) {
    use std::mem::{MaybeUninit, transmute};
    let mut owner = MaybeUninit::<libc::Dl_info>::uninit();
    // SAFETY: the caller's promise. No library is loaded, and the two functions have the ABI's signatures.
    unsafe {
        let runtime = match libc::dladdr((*exception).cleanup, owner.as_mut_ptr()) {
            0 => std::ptr::null_mut(),
            _ => libc::dlopen(owner.assume_init().dli_fname, libc::RTLD_LAZY | libc::RTLD_NOLOAD),
        };
        if runtime.is_null() {
            return _Unwind_DeleteException(exception);
        }
        let [begin, end] =
            [c"__cxa_begin_catch", c"__cxa_end_catch"].map(|name| libc::dlsym(runtime, name.as_ptr()));
        if begin.is_null() || end.is_null() {
            _Unwind_DeleteException(exception);
        } else {
            transmute::<*mut c_void, unsafe extern "C" fn(*mut Exception) -> *mut c_void>(begin)(exception);
            transmute::<*mut c_void, unsafe extern "C" fn()>(end)();
        }
        libc::dlclose(runtime);
    }
}

#[cfg(windows)]
use _Unwind_DeleteException as dispose;

unsafe extern "C" {
    fn _Unwind_Backtrace(
        step: extern "C" fn(Context, &mut Search<'_>) -> c_int,
        search: &mut Search<'_>,
    ) -> c_int;
    fn _Unwind_GetCFA(context: Context) -> *const *const AtomicUsize;
    fn _Unwind_GetIP(context: Context) -> usize;
}

#[repr(C)]
struct Search<'a> {
    mark: &'a AtomicUsize,
    reached: usize,
    is_found: bool,
}

/// Looks up this stack for the frame that wrote `mark`. The error is the stack pointer at which the search ended.
pub(super) fn search(mark: &AtomicUsize) -> Result<(), usize> {
    extern "C" fn step(context: Context, search: &mut Search<'_>) -> c_int {
        const FRAME_CODE_BYTES: usize = 32;
        // SAFETY: the unwinder gave us this context.
        let (stack, code) = unsafe { (_Unwind_GetCFA(context), _Unwind_GetIP(context)) };
        let is_ours = code.wrapping_sub((frame as *const ()).addr()) < FRAME_CODE_BYTES;
        // SAFETY: a live frame of ours has an address in that slot.
        search.is_found = is_ours && std::ptr::eq(unsafe { *stack.add(MARK_SLOT) }, search.mark);
        search.reached = stack.addr();
        // Anything but zero ends the walk.
        c_int::from(search.is_found || search.reached > search.mark.load(Relaxed))
    }
    let mut search = Search { mark, reached: 0, is_found: false };
    // SAFETY: `step` gets `search` back, during this call alone.
    unsafe { _Unwind_Backtrace(step, &mut search) };
    if search.is_found { Ok(()) } else { Err(search.reached) }
}
