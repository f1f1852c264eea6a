//! The allocator of the `nephos` binary. It counts the memory that each thread holds, which is how that of a run or a
//! script is limited, and asks for huge pages.
//!
//! Rhai's own limits are on the size of one value. They cost a walk over the value at every change, and miss
//! what is spread over many values or hidden in closures.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;

thread_local! {
    static HELD: Cell<isize> = const { Cell::new(0) };
}

/// The system's allocator, with a count that limits the memory of scripts exactly. On Linux it also puts large
/// blocks on huge pages, which speeds large runs up.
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

/// A large run reads its records in no order, and with small pages most reads first miss the TLB.
#[cfg(target_os = "linux")]
#[expect(unsafe_code, reason = "`madvise` can be asked to discard memory")]
fn on_huge_pages(block: *mut u8, size: usize) -> *mut u8 {
    // A block's last huge page may be mostly waste, which matters less the larger the block is.
    const LEAST: usize = 6 << 20;
    if size >= LEAST && !block.is_null() {
        // From the start of its first page, so that the mapping is not split and can still grow in place.
        let before = block.addr() % rustix::param::page_size();
        // SAFETY: This advice changes no content, and the pages are those of a live block.
        unsafe {
            rustix::mm::madvise(block.wrapping_sub(before).cast(), before + size, rustix::mm::Advice::LinuxHugepage)
        }
        .ok();
    }
    block
}

#[cfg(not(target_os = "linux"))]
fn on_huge_pages(block: *mut u8, _: usize) -> *mut u8 {
    block
}

// SAFETY: Every call goes to `System` with its arguments unchanged. The count is a constant thread-local
// without a destructor, so using it neither allocates nor panics.
#[expect(unsafe_code, reason = "an allocator cannot be written without it")]
unsafe impl GlobalAlloc for MeteredAllocator {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        count(layout.size() as isize + OVERHEAD);
        on_huge_pages(unsafe { System.alloc(layout) }, layout.size())
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        count(layout.size() as isize + OVERHEAD);
        on_huge_pages(unsafe { System.alloc_zeroed(layout) }, layout.size())
    }

    unsafe fn realloc(&self, block: *mut u8, layout: Layout, new_size: usize) -> *mut u8 {
        count(new_size as isize - layout.size() as isize);
        on_huge_pages(unsafe { System.realloc(block, layout, new_size) }, new_size)
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        count(-(layout.size() as isize) - OVERHEAD);
        unsafe { System.dealloc(block, layout) }
    }
}

/// glibc takes 64 MB of addresses for each of up to eight arenas a core. Under a limit, a few must do.
#[cfg(target_os = "linux")]
#[cfg_attr(target_env = "gnu", expect(unsafe_code, reason = "`mallopt` has no safe wrapper"))]
pub(crate) fn fit_into(addresses: u64) {
    if cfg!(target_env = "gnu") && addresses < u64::MAX {
        // SAFETY: It takes no pointers, and changes only how many arenas may yet be made.
        #[cfg(target_env = "gnu")]
        unsafe {
            libc::mallopt(libc::M_ARENA_MAX, (addresses / 2_000_000_000).clamp(2, 1024) as libc::c_int)
        };
    }
}

/// Only the difference between two readings means anything.
pub(crate) fn held() -> isize {
    HELD.get()
}

pub(crate) fn is_metered() -> bool {
    let before = held();
    let _block = std::hint::black_box(Box::new(0u8));
    held() != before
}
