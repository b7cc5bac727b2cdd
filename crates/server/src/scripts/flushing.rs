//! SCRIPT FLUSH and FUNCTION FLUSH, which with ASYNC free their memory in background slices.

use std::collections::VecDeque;

use redoubt_commands::{Args, Error};
use redoubt_scripting::Remains;

use crate::server::Server;

/// So few objects are freed at once in any case.
const FEW_OBJECTS: usize = 64;
/// When this many flushes are waiting, a further one frees at once.
const MAX_WAITING: usize = 16;

#[derive(Default)]
pub(crate) struct Flushed {
    waiting: VecDeque<Remains>,
    /// How many objects have been freed in the background.
    pub freed: usize,
}

impl Flushed {
    /// How many objects have yet to be.
    pub fn pending(&self) -> usize {
        self.waiting.iter().map(|remains| remains.objects).sum()
    }
}

impl Server {
    /// Reads the option of a FLUSH subcommand.
    pub(super) fn is_lazy_flush(&self, mut args: Args, error: &'static str) -> Result<bool, Error> {
        let is_lazy =
            !args.eat("sync") && (args.eat("async") || self.config.lazyfree_lazy_user_flush);
        args.finish().map(|()| is_lazy).map_err(|_| Error::Invalid(error))
    }

    pub(super) fn free_programs(&mut self, remains: Remains, is_lazy: bool) {
        let waiting = &mut self.scripts.flushed.waiting;
        if is_lazy && remains.objects > FEW_OBJECTS && waiting.len() < MAX_WAITING {
            waiting.push_back(remains);
            self.background.notify_one();
        }
    }

    pub fn free_programs_slice(&mut self) {
        let (flushed, start) = (&mut self.scripts.flushed, self.clock.tick());
        while let Some(remains) = flushed.waiting.front_mut() {
            if self.clock.is_slice_over(start, self.clock.tick()) {
                return self.background.notify_one();
            }
            if remains.free_some() {
                flushed.freed += remains.objects;
                flushed.waiting.pop_front();
            }
        }
    }
}
