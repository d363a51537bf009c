//! A lack of memory ends the process with a message and status 1, where Rust would abort it. The solver's library has
//! an allocator of its own, and returns a status.
#![allow(unsafe_code)]

use std::alloc::{GlobalAlloc, Layout, System};
use std::hint::black_box;
use std::io::Write;

/// For the library's small allocations outside a solve, which it does not check.
const HEADROOM: usize = 4 << 20;
/// More than a solve needs.
const STACK: usize = 384 << 10;

struct Checked;

#[global_allocator]
static ALLOCATOR: Checked = Checked;

// SAFETY: every call goes to the system's allocator.
unsafe impl GlobalAlloc for Checked {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's promise.
        checked(unsafe { System.alloc(layout) }, layout.size())
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's promise.
        checked(unsafe { System.alloc_zeroed(layout) }, layout.size())
    }

    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        // SAFETY: the caller's promise.
        checked(unsafe { System.realloc(block, layout, size) }, size)
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        // SAFETY: the caller's promise.
        unsafe { System.dealloc(block, layout) }
    }
}

fn checked(block: *mut u8, size: usize) -> *mut u8 {
    if block.is_null() { give_up(size) } else { block }
}

/// It allocates nothing, and runs no handler that might.
#[cold]
fn give_up(size: usize) -> ! {
    drop(writeln!(
        std::io::stderr(),
        "inexip: there is not enough memory: a request for {size} bytes failed"
    ));
    // SAFETY: it takes any status.
    unsafe { libc::_exit(1) }
}

pub fn require_headroom() {
    drop(black_box(Vec::<u8>::with_capacity(HEADROOM)));
}

/// Under a cap on addresses, a stack that has to grow later is a segmentation fault.
pub fn claim_stack() {
    #[inline(never)]
    fn touch() {
        black_box(&mut [0u8; STACK]);
    }
    require_headroom();
    touch();
}
