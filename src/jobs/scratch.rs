//! Temporary files that need a path, and that outlive only a process that is killed, and that not for long.
//!
//! Each is locked while it is in use. The system drops the lock with the process, which shows that it is an orphan.

use std::fs::File;
use std::io;
use std::ops::Deref;
use std::path::Path;

use tempfile::NamedTempFile;

const PREFIX: &str = "nephos-scratch-";
const RANDOM_CHARS: usize = 10;

/// Its file is deleted when it is dropped.
pub(crate) struct Scratch(NamedTempFile);

impl Scratch {
    pub(crate) fn new_in(folder: &Path) -> io::Result<Self> {
        loop {
            let file = tempfile::Builder::new().prefix(PREFIX).rand_bytes(RANDOM_CHARS).tempfile_in(folder)?;
            // Where a lock would keep out readers, or there are none to be had, nothing is taken for an orphan.
            if cfg!(unix) {
                file.as_file().lock().ok();
            }
            // Until it was locked, it looked like one.
            if file.path().try_exists()? {
                return Ok(Self(file));
            }
        }
    }

    pub(super) fn writer(&self) -> io::Result<File> {
        self.0.as_file().try_clone()
    }

    /// Deletes the orphans in a folder, each with the files whose names begin with its own.
    pub(crate) fn clear_orphans_in(folder: &Path) {
        let entries = folder.read_dir().into_iter().flatten().flatten();
        let files = entries.filter(|entry| cfg!(unix) && entry.file_type().is_ok_and(|kind| kind.is_file()));
        let mut names: Vec<_> = files.filter_map(|entry| entry.file_name().into_string().ok()).collect();
        names.retain(|name| name.starts_with(PREFIX));
        for name in names.iter().filter(|name| name.len() == PREFIX.len() + RANDOM_CHARS) {
            if let Ok(file) = File::options().write(true).open(folder.join(name))
                && file.try_lock().is_ok()
            {
                for orphan in names.iter().filter(|other| other.starts_with(name)) {
                    std::fs::remove_file(folder.join(orphan)).ok();
                }
            }
        }
    }
}

impl Deref for Scratch {
    type Target = Path;

    fn deref(&self) -> &Path {
        self.0.path()
    }
}
