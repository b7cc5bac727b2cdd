//! A lock that never allocates, which `std`'s does on some systems.

use std::cell::UnsafeCell;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::{Acquire, Release};

#[repr(align(64))]
pub(crate) struct Lock<T> {
    held: AtomicBool,
    value: UnsafeCell<T>,
}

// SAFETY: the value is only reached while the lock is held, and the allocator's pointers within it
// belong to no particular thread.
unsafe impl<T> Sync for Lock<T> {}

impl<T> Lock<T> {
    pub const fn new(value: T) -> Self {
        Self { held: AtomicBool::new(false), value: UnsafeCell::new(value) }
    }

    /// Runs `work`, which is short and neither allocates nor unwinds, with the lock held.
    pub fn with<R>(&self, work: impl FnOnce(&mut T) -> R) -> R {
        let mut spins = 0u32;
        while self.held.swap(true, Acquire) {
            spins = spins.saturating_add(1);
            if spins < 100 { std::hint::spin_loop() } else { std::thread::yield_now() }
        }
        // SAFETY: the lock is held, so this is the only reference.
        let result = work(unsafe { &mut *self.value.get() });
        self.held.store(false, Release);
        result
    }
}
