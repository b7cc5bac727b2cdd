//! Freeing flushed scripts or libraries in steps, since a Lua state cannot go to another thread.

use std::rc::Rc;

use crate::vm::Vm;

const ITEMS_PER_STEP: usize = 32;

/// What a flush has taken away. Dropping it frees the rest at once.
pub struct Remains {
    /// Drops one holder of programs at a time.
    items: Box<dyn Iterator<Item = ()>>,
    vm: Option<Rc<Vm>>,
    /// The cycle that is under way may have marked what was dropped later, so it takes two.
    cycles_left: u8,
    /// How many programs it had, and one for their Lua state.
    pub objects: usize,
}

impl Remains {
    pub(crate) fn new(
        vm: Option<Rc<Vm>>,
        programs: usize,
        items: impl Iterator<Item = ()> + 'static,
    ) -> Self {
        let objects = programs + usize::from(vm.is_some());
        Self { items: Box::new(items.fuse()), vm, cycles_left: 2, objects }
    }

    /// Frees a little, and tells whether what is left is quick to drop.
    pub fn free_some(&mut self) -> bool {
        let Some(vm) = &self.vm else { return true };
        if self.items.by_ref().take(ITEMS_PER_STEP).count() > 0 {
            vm.lua.expire_registry_values();
        } else if vm.lua.gc_step().unwrap_or(true) {
            self.cycles_left = self.cycles_left.saturating_sub(1);
        }
        self.cycles_left == 0
    }
}
