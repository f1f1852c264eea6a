//! Vectors addressed by typed indices.

use std::marker::PhantomData;
use std::ops::{Index, IndexMut};

use crate::budget;

/// A typed index.
pub(crate) trait Id: Copy {
    fn new(index: usize) -> Self;
    fn index(self) -> usize;
}

/// Declares typed indices. They are four bytes, and so is an `Option` of one.
macro_rules! ids {
    ($($(#[$doc:meta])* $name:ident),+ $(,)?) => {$(
        $(#[$doc])*
        #[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub(crate) struct $name(std::num::NonZeroU32);

        impl $crate::sim::kernel::Id for $name {
            #[inline]
            fn new(index: usize) -> Self {
                Self(std::num::NonZeroU32::new((index as u32).wrapping_add(1)).unwrap_or(std::num::NonZeroU32::MAX))
            }

            #[inline]
            fn index(self) -> usize {
                self.0.get() as usize - 1
            }
        }
    )+};
}
pub(crate) use ids;

/// Items that stay for the whole run, numbered in order of creation.
#[derive(Debug, Clone)]
pub(crate) struct Arena<I, T> {
    items: Vec<T>,
    id: PhantomData<I>,
}

impl<I, T> Default for Arena<I, T> {
    fn default() -> Self {
        Self { items: Vec::new(), id: PhantomData }
    }
}

impl<I: Id, T> Arena<I, T> {
    pub(crate) fn push(&mut self, item: T) -> I {
        budget::step();
        self.items.push(item);
        I::new(self.items.len() - 1)
    }

    pub(crate) fn reserve(&mut self, more: usize) {
        if more > self.items.capacity() - self.items.len() {
            budget::reserve::<T>(more);
            self.items.reserve(more);
        }
    }

    pub(crate) fn len(&self) -> usize {
        self.items.len()
    }

    pub(crate) fn next_id(&self) -> I {
        I::new(self.items.len())
    }

    pub(crate) fn ids(&self) -> impl DoubleEndedIterator<Item = I> + ExactSizeIterator + use<I, T> {
        (0..self.items.len()).map(I::new)
    }

    pub(crate) fn iter(&self) -> std::slice::Iter<'_, T> {
        self.items.iter()
    }

    /// Those with some indices.
    #[inline]
    pub(crate) fn among(&self, indices: std::ops::Range<usize>) -> &[T] {
        &self.items[indices]
    }

    pub(crate) fn iter_mut(&mut self) -> std::slice::IterMut<'_, T> {
        self.items.iter_mut()
    }
}

impl<I, T> FromIterator<T> for Arena<I, T> {
    fn from_iter<Items: IntoIterator<Item = T>>(items: Items) -> Self {
        let items = items.into_iter();
        budget::reserve::<T>(items.size_hint().0);
        Self { items: items.collect(), id: PhantomData }
    }
}

impl<I: Id, T> Index<I> for Arena<I, T> {
    type Output = T;

    #[inline]
    fn index(&self, id: I) -> &T {
        &self.items[id.index()]
    }
}

impl<I: Id, T> IndexMut<I> for Arena<I, T> {
    #[inline]
    fn index_mut(&mut self, id: I) -> &mut T {
        &mut self.items[id.index()]
    }
}

/// Items that come and go. A freed slot is used again, so memory follows the number alive.
#[derive(Debug, Clone)]
pub(crate) struct Slab<I, T> {
    slots: Arena<I, T>,
    free: Vec<I>,
}

impl<I, T> Default for Slab<I, T> {
    fn default() -> Self {
        Self { slots: Arena::default(), free: Vec::new() }
    }
}

impl<I: Id, T> Slab<I, T> {
    #[inline(always)]
    pub(crate) fn insert(&mut self, item: T) -> I {
        match self.free.pop() {
            Some(id) => {
                self.slots[id] = item;
                id
            }
            None => self.slots.push(item),
        }
    }

    /// The id that the next insert will give.
    pub(crate) fn next_id(&self) -> I {
        self.free.last().copied().unwrap_or(self.slots.next_id())
    }

    /// The ids in use, in order.
    pub(crate) fn live_ids(&self) -> impl Iterator<Item = I> + use<I, T> {
        let mut is_live = vec![true; self.slots.len()];
        self.free.iter().for_each(|id| is_live[id.index()] = false);
        self.slots.ids().filter(move |id| is_live[id.index()])
    }

    pub(crate) fn free(&mut self, id: I) {
        self.free.push(id);
    }
}

impl<I: Id, T> Index<I> for Slab<I, T> {
    type Output = T;

    #[inline]
    fn index(&self, id: I) -> &T {
        &self.slots[id]
    }
}

impl<I: Id, T> IndexMut<I> for Slab<I, T> {
    #[inline]
    fn index_mut(&mut self, id: I) -> &mut T {
        &mut self.slots[id]
    }
}
