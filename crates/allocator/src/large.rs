//! Blocks beyond the size classes, which jemalloc serves.

use std::alloc::Layout;
use std::ffi::{CStr, c_char, c_int, c_void};
use std::ptr;
use std::sync::atomic::Ordering::Relaxed;

use tikv_jemalloc_sys as jemalloc;

use crate::USED;

fn flags(layout: Layout) -> c_int {
    if layout.align() <= 16 { 0 } else { jemalloc::MALLOCX_ALIGN(layout.align()) }
}

/// The bytes that a block of this layout really takes.
fn real_size(layout: Layout) -> isize {
    // SAFETY: this only computes, and no layout that reaches this module is empty.
    unsafe { jemalloc::nallocx(layout.size(), flags(layout)) as isize }
}

/// # Safety
///
/// The layout is not empty.
pub(crate) unsafe fn allocate(layout: Layout, zeroed: bool) -> *mut u8 {
    // SAFETY: the size is not zero.
    let block = unsafe {
        jemalloc::mallocx(
            layout.size(),
            flags(layout) | if zeroed { jemalloc::MALLOCX_ZERO } else { 0 },
        )
    };
    if !block.is_null() {
        USED.fetch_add(real_size(layout), Relaxed);
    }
    block.cast()
}

/// # Safety
///
/// `block` came from this module with this layout, and is no longer used.
pub(crate) unsafe fn free(block: *mut u8, layout: Layout) {
    USED.fetch_sub(real_size(layout), Relaxed);
    // SAFETY: as the caller promises.
    unsafe { jemalloc::sdallocx(block.cast(), layout.size(), flags(layout)) };
}

/// # Safety
///
/// `block` came from this module with layout `old`, and `new` is not empty.
pub(crate) unsafe fn resize(block: *mut u8, old: Layout, new: Layout) -> *mut u8 {
    // SAFETY: as the caller promises.
    let moved = unsafe { jemalloc::rallocx(block.cast(), new.size(), flags(new)) };
    if !moved.is_null() {
        USED.fetch_add(real_size(new) - real_size(old), Relaxed);
    }
    moved.cast()
}

pub(crate) fn active_bytes() -> usize {
    let (mut bytes, mut len) = (0usize, size_of::<usize>());
    // SAFETY: `epoch` is a `u64`, and writing it refreshes the statistics; `stats.active` is a `usize`.
    unsafe {
        write_setting(c"epoch", 1u64);
        jemalloc::mallctl(
            c"stats.active".as_ptr(),
            (&raw mut bytes).cast(),
            &mut len,
            ptr::null_mut(),
            0,
        );
    }
    bytes
}

pub(crate) fn report() -> String {
    unsafe extern "C" fn append(report: *mut c_void, text: *const c_char) {
        // SAFETY: jemalloc passes on the pointer to the string below, with text that ends in NUL.
        unsafe { (*report.cast::<String>()).push_str(&CStr::from_ptr(text).to_string_lossy()) };
    }
    let mut report = String::new();
    // SAFETY: the string outlives the call, and the options end in NUL. They leave out the tables
    // of single arenas and of locks.
    unsafe { jemalloc::malloc_stats_print(Some(append), (&raw mut report).cast(), c"ax".as_ptr()) };
    report
}

/// Starts the thread that returns freed large blocks to the system while the server is idle. It
/// does not survive a fork, so call this after daemonizing.
pub fn start_background_purging() {
    // SAFETY: this setting is a `bool`.
    unsafe { write_setting(c"background_thread", true) };
}

/// Returns freed large blocks to the system now.
pub(crate) fn purge() {
    // SAFETY: this control takes no value; 4096 stands for all arenas.
    unsafe {
        jemalloc::mallctl(
            c"arena.4096.purge".as_ptr(),
            ptr::null_mut(),
            ptr::null_mut(),
            ptr::null_mut(),
            0,
        )
    };
}

/// # Safety
///
/// The setting has type `T`.
unsafe fn write_setting<T>(name: &CStr, mut value: T) {
    // SAFETY: the pointer and the length describe `value`.
    unsafe {
        jemalloc::mallctl(
            name.as_ptr(),
            ptr::null_mut(),
            ptr::null_mut(),
            (&raw mut value).cast(),
            size_of::<T>(),
        )
    };
}
