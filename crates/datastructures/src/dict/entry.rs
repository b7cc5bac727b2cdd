//! A place in a dict, found once and then read, filled, replaced or emptied.

use std::mem::ManuallyDrop;
use std::ptr::NonNull;

use super::bucket::Bucket;
use super::{Dict, Item, KeyHash, Position};

/// The place where a key is, or would be.
pub enum Entry<'a, T: Item> {
    /// The key is present.
    Occupied(Occupied<'a, T>),
    /// The key is absent.
    Vacant(Vacant<'a, T>),
}

/// The place of an item.
pub struct Occupied<'a, T: Item> {
    pub(super) dict: &'a mut Dict<T>,
    pub(super) hash: KeyHash,
    pub(super) position: Position,
}

/// The place for a key that is absent.
pub struct Vacant<'a, T: Item> {
    pub(super) dict: &'a mut Dict<T>,
    pub(super) hash: KeyHash,
}

impl<'a, T: Item> Occupied<'a, T> {
    /// The item.
    #[inline]
    pub fn get(&self) -> T::Ref<'_> {
        // SAFETY: the dict owns the item, and is borrowed for as long as the result lives.
        unsafe { T::borrow(self.position.item) }
    }

    /// The item, for as long as the dict is borrowed.
    #[inline]
    pub fn into_ref(self) -> T::Ref<'a> {
        // SAFETY: the dict owns the item, and stays borrowed for 'a.
        unsafe { T::borrow(self.position.item) }
    }

    /// Lets `change` alter, reallocate or swap the item. Its key must stay the same.
    #[inline]
    pub fn update<R>(&mut self, change: impl FnOnce(&mut T) -> R) -> R {
        /// Puts the item back even if `change` unwinds.
        struct Lent<'b, 'a, T: Item>(&'b mut Occupied<'a, T>, ManuallyDrop<T>);

        impl<T: Item> Drop for Lent<'_, '_, T> {
            #[inline(always)]
            fn drop(&mut self) {
                // SAFETY: the field is not used again.
                let item = unsafe { ManuallyDrop::take(&mut self.1) };
                self.0.store(item.into_raw());
            }
        }

        // SAFETY: ownership passes to the guard, which hands it back before the dict is used again.
        let item = unsafe { T::from_raw(self.position.item) };
        let mut lent = Lent(self, ManuallyDrop::new(item));
        change(&mut lent.1)
    }

    /// Swaps in an item with the same key.
    #[inline]
    pub fn replace(&mut self, item: T) -> T {
        self.update(|old| std::mem::replace(old, item))
    }

    /// Takes the item out.
    #[inline]
    pub fn remove(self) -> T {
        self.vacate().0
    }

    /// Takes the item out, and keeps the place for another with the same key.
    #[inline]
    pub fn vacate(self) -> (T, Vacant<'a, T>) {
        let Position { index, depth, slot, item } = self.position;
        self.dict.table.get_mut(index).remove(depth, slot);
        self.dict.len -= 1;
        self.dict.shrink_step();
        // SAFETY: the dict owned the item and no longer holds its pointer.
        (unsafe { T::from_raw(item) }, Vacant { dict: self.dict, hash: self.hash })
    }

    #[inline]
    fn store(&mut self, item: NonNull<u8>) {
        if item != self.position.item {
            self.repoint(item);
        }
        self.position.item = item;
    }

    #[inline(never)]
    fn repoint(&mut self, item: NonNull<u8>) {
        let Position { index, depth, slot, .. } = self.position;
        Bucket::at_depth(self.dict.table.get_mut(index), depth).set(slot, item);
    }
}

impl<'a, T: Item> Vacant<'a, T> {
    /// Adds `item`, which must have the key that was looked up.
    #[inline]
    pub fn insert(self, item: T) -> Occupied<'a, T> {
        let dict = self.dict;
        dict.grow_step();
        let item = item.into_raw();
        let index = dict.table.index_of(self.hash.0);
        let (depth, slot) = dict.table.get_mut(index).push(self.hash.tag(), item);
        dict.len += 1;
        Occupied { dict, hash: self.hash, position: Position { index, depth, slot, item } }
    }
}
