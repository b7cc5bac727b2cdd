//! The allocator, used directly. One test, since its counters belong to the whole process.

#![allow(unsafe_code)]

use std::alloc::{GlobalAlloc, Layout};
use std::{slice, thread};

use rand::rngs::SmallRng;
use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};
use redoubt_allocator::{Allocator, active_bytes, gap_bytes, page_bytes, purge, used_bytes};

/// A block filled with one byte, which is checked whenever the block is resized or freed.
struct Block(*mut u8, Layout, u8);

// SAFETY: a block alone owns its memory.
unsafe impl Send for Block {}

impl Block {
    fn new(size: usize, align: usize, fill: u8) -> Self {
        let layout = Layout::from_size_align(size, align).unwrap();
        // SAFETY: no caller passes a size of zero.
        let mut block = Self(unsafe { Allocator.alloc_zeroed(layout) }, layout, fill);
        assert!(block.bytes().iter().all(|&byte| byte == 0));
        block.bytes().fill(fill);
        block
    }

    fn bytes(&mut self) -> &mut [u8] {
        assert!(!self.0.is_null() && self.0.addr().is_multiple_of(self.1.align()));
        // SAFETY: the block has this size.
        unsafe { slice::from_raw_parts_mut(self.0, self.1.size()) }
    }

    fn resize(&mut self, size: usize) {
        let (kept, fill) = (size.min(self.1.size()), self.2);
        // SAFETY: the block has this layout.
        self.0 = unsafe { Allocator.realloc(self.0, self.1, size) };
        self.1 = Layout::from_size_align(size, self.1.align()).unwrap();
        assert!(self.bytes()[..kept] == vec![fill; kept]);
        self.bytes().fill(fill);
    }
}

impl Drop for Block {
    fn drop(&mut self) {
        self.resize(self.1.size());
        // SAFETY: the block has this layout.
        unsafe { Allocator.dealloc(self.0, self.1) };
    }
}

fn churn(seed: u64) -> Vec<Block> {
    let (mut rng, mut blocks) = (SmallRng::seed_from_u64(seed), Vec::<Block>::new());
    for _ in 0..20_000 {
        let size = match rng.random_range(0..200) {
            0 => 64 << 10,
            1..10 => rng.random_range(1..6000),
            _ => rng.random_range(1..100),
        };
        if rng.random_range(0..1000) == 0 {
            purge();
        }
        let victim = rng.random_range(0..blocks.len().max(1));
        match rng.random_range(0..4) {
            0 if !blocks.is_empty() => drop(blocks.swap_remove(victim)),
            1 if !blocks.is_empty() => blocks[victim].resize(size),
            _ => blocks.push(Block::new(size, 1 << rng.random_range(0..9), rng.random())),
        }
    }
    blocks
}

#[test]
fn blocks_are_exact_aligned_disjoint_and_returned() {
    let keys: Vec<_> = (0..100_000).map(|_| Block::new(40, 8, 1)).collect();
    assert_eq!(used_bytes(), 4_000_000);
    let more_than_a_chunk: Vec<_> = (0..600).map(|_| Block::new(64 << 10, 64, 2)).collect();
    let peak = active_bytes();
    drop((keys, more_than_a_chunk));
    assert_eq!(used_bytes(), 0);
    assert!(peak - active_bytes() > 42_000_000);

    let mut keys: Vec<_> = (0..300_000).map(|n| Block::new(136, 8, n as u8)).collect();
    keys.shuffle(&mut SmallRng::seed_from_u64(0));
    keys.truncate(30_000);
    assert!(page_bytes() > 40_000_000 && gap_bytes() > 36_000_000);
    keys.iter_mut().for_each(|key| key.resize(136));
    purge();
    assert!(page_bytes() < 6_000_000 && gap_bytes() < 2_000_000, "{}", page_bytes());
    drop(keys);

    let workers: Vec<_> = (0..3).map(|seed| thread::spawn(move || churn(seed))).collect();
    for worker in workers {
        drop(worker.join().unwrap());
    }
    assert_eq!(used_bytes(), 0);
}
