//! Counts the memory that each thread holds, which is how a script's is limited.
//!
//! Rhai's own limits are on the size of one value. They cost a walk over the value at every change, and miss
//! what is spread over many values or hidden in closures.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;

thread_local! {
    static HELD: Cell<isize> = const { Cell::new(0) };
}

/// The system's allocator, with a count that limits the memory of scripts exactly.
///
/// A program that runs scripts it does not trust should make this its `#[global_allocator]`. Without it,
/// only the size of each of a script's values is limited.
#[derive(Debug)]
pub struct MeteredAllocator;

/// What the system adds to a block, roughly.
const OVERHEAD: isize = 16;

fn count(bytes: isize) {
    HELD.set(HELD.get().wrapping_add(bytes));
}

// SAFETY: Every call goes to `System` with its arguments unchanged. The count is a constant thread-local
// without a destructor, so using it neither allocates nor panics.
#[expect(unsafe_code, reason = "an allocator cannot be written without it")]
unsafe impl GlobalAlloc for MeteredAllocator {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        count(layout.size() as isize + OVERHEAD);
        unsafe { System.alloc(layout) }
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        count(layout.size() as isize + OVERHEAD);
        unsafe { System.alloc_zeroed(layout) }
    }

    unsafe fn realloc(&self, block: *mut u8, layout: Layout, new_size: usize) -> *mut u8 {
        count(new_size as isize - layout.size() as isize);
        unsafe { System.realloc(block, layout, new_size) }
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        count(-(layout.size() as isize) - OVERHEAD);
        unsafe { System.dealloc(block, layout) }
    }
}

/// Only the difference between two readings means anything.
pub(super) fn held() -> isize {
    HELD.get()
}

pub(super) fn is_metered() -> bool {
    let before = held();
    let _block = std::hint::black_box(Box::new(0u8));
    held() != before
}
