//! Which hosts changed lately, for policies that keep an index of their own.

use std::cell::Cell;

use crate::sim::kernel::{Id, prefetch};
use crate::sim::types::HostId;

/// A bounded log of changed hosts. Any number of readers follow it, each with a [`Bookmark`].
#[derive(Debug, Clone)]
pub(super) struct ChangeLog {
    entries: Vec<HostId>,
    dropped: u64,
    /// For each host, one past its last entry.
    noted: Vec<u64>,
    /// No reader has seen the entries from here on, so a host among them need not be noted again.
    unread_from: Cell<u64>,
}

/// How far a reader has got. A new one has seen nothing.
#[derive(Debug, Clone, Default)]
pub(crate) struct Bookmark(Option<u64>);

impl ChangeLog {
    pub(super) fn new(hosts: usize) -> Self {
        Self { entries: Vec::new(), dropped: 0, noted: vec![0; hosts], unread_from: Cell::new(0) }
    }

    #[inline]
    pub(super) fn note(&mut self, host: HostId) {
        if self.noted[host.index()] > self.unread_from.get() {
            return;
        }
        // A reader that is further behind than there are hosts does better to start afresh.
        let keep = self.noted.len().max(256);
        if self.entries.len() == 2 * keep {
            self.entries.drain(..keep);
            self.dropped += keep as u64;
        }
        self.entries.push(host);
        self.noted[host.index()] = self.dropped + self.entries.len() as u64;
    }

    pub(super) fn prefetch(&self, host: HostId) {
        prefetch(&self.noted[host.index()]);
    }

    /// The hosts that changed since the bookmark, or `None` if the reader must look at them all.
    #[inline]
    pub(super) fn read(&self, bookmark: &mut Bookmark) -> Option<&[HostId]> {
        self.unread_from.set(self.dropped + self.entries.len() as u64);
        let seen = bookmark.0.replace(self.unread_from.get())?;
        self.entries.get(seen.checked_sub(self.dropped)? as usize..)
    }
}
