//! Which hosts changed lately, for policies that keep an index of their own.

use super::HostId;

/// A bounded log of changed hosts. Any number of readers follow it, each with a [`Bookmark`].
#[derive(Debug)]
pub(super) struct Journal {
    entries: Vec<HostId>,
    dropped: u64,
    keep: usize,
}

/// How far a reader has got. A new one has seen nothing.
#[derive(Debug, Default)]
pub(crate) struct Bookmark(Option<u64>);

impl Journal {
    /// It keeps as many entries as there are hosts: past that, starting afresh costs a reader less.
    pub(super) fn new(hosts: usize) -> Self {
        Self { entries: Vec::new(), dropped: 0, keep: hosts.max(256) }
    }

    pub(super) fn note(&mut self, host: HostId) {
        if self.entries.len() == 2 * self.keep {
            self.entries.drain(..self.keep);
            self.dropped += self.keep as u64;
        }
        self.entries.push(host);
    }

    /// The hosts that changed since the bookmark, or `None` if the reader must look at them all.
    pub(super) fn read(&self, bookmark: &mut Bookmark) -> Option<&[HostId]> {
        let seen = bookmark.0.replace(self.dropped + self.entries.len() as u64)?;
        self.entries.get(seen.checked_sub(self.dropped)? as usize..)
    }
}
