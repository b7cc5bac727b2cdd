//! Lets the trials of several servers take turns, so that only one has the machine at any moment.

use std::collections::VecDeque;
use std::sync::{Condvar, Mutex, PoisonError};

/// The order of the turns. The first in it has the floor.
pub struct Floor {
    queue: Mutex<VecDeque<usize>>,
    has_changed: Condvar,
}

/// A place in the order, which is given up when it is dropped.
pub struct Turns<'a> {
    floor: &'a Floor,
    number: usize,
}

impl Floor {
    /// Each of these numbers must call [`Self::enter`], on a thread of its own.
    pub fn new(order: impl Iterator<Item = usize>) -> Self {
        Self { queue: Mutex::new(order.collect()), has_changed: Condvar::new() }
    }

    /// Waits for the first turn of `number`.
    pub fn enter(&self, number: usize) -> Turns<'_> {
        let turns = Turns { floor: self, number };
        turns.wait();
        turns
    }

    fn change(&self, change: impl FnOnce(&mut VecDeque<usize>)) {
        change(&mut self.queue.lock().unwrap_or_else(PoisonError::into_inner));
        self.has_changed.notify_all();
    }
}

impl Turns<'_> {
    /// Lets each of the others have a turn.
    pub fn pass(&self) {
        self.floor.change(|queue| queue.rotate_left(1));
        self.wait();
    }

    fn wait(&self) {
        let queue = self.floor.queue.lock().unwrap_or_else(PoisonError::into_inner);
        drop(self.floor.has_changed.wait_while(queue, |queue| queue.front() != Some(&self.number)));
    }
}

impl Drop for Turns<'_> {
    fn drop(&mut self) {
        self.floor.change(|queue| _ = queue.pop_front());
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn turns_go_round_among_those_that_are_left() {
        let (floor, order) = (Floor::new([1, 2, 0].into_iter()), Mutex::new(Vec::new()));
        std::thread::scope(|scope| {
            for number in 0..3 {
                let (floor, order) = (&floor, &order);
                scope.spawn(move || {
                    let turns = floor.enter(number);
                    for _ in 0..=number {
                        order.lock().unwrap().push(number);
                        turns.pass();
                    }
                });
            }
        });
        assert_eq!(order.into_inner().unwrap(), [1, 2, 0, 1, 2, 2]);
    }
}
