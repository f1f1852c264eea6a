//! One temporary file for all that comes out of a trace's archives.

use std::cell::RefCell;
use std::io::{self, BufReader, BufWriter, Read, Seek, SeekFrom, Write};

use tempfile::SpooledTempFile;

const IN_MEMORY: usize = 8 << 20;

pub(super) struct Spool(RefCell<SpooledTempFile>);

/// Where one file lies in the spool.
#[derive(Clone, Copy)]
pub(super) struct Extent {
    offset: u64,
    pub length: u64,
}

impl Spool {
    pub(super) fn new() -> Self {
        Self(RefCell::new(SpooledTempFile::new(IN_MEMORY)))
    }

    /// Copies a stream, which may itself be reading from the spool.
    pub(super) fn append(&self, source: impl Read) -> io::Result<Extent> {
        let offset = self.0.borrow_mut().seek(SeekFrom::End(0))?;
        let length = io::copy(&mut BufReader::with_capacity(1 << 16, source), &mut Appender(&self.0))?;
        Ok(Extent { offset, length })
    }

    /// Keeps all that `write` writes.
    pub(super) fn fill<E: From<io::Error>>(
        &self,
        write: impl FnOnce(&mut dyn Write) -> Result<(), E>,
    ) -> Result<Extent, E> {
        let offset = self.0.borrow_mut().seek(SeekFrom::End(0))?;
        let mut writer = BufWriter::with_capacity(1 << 16, Appender(&self.0));
        write(&mut writer)?;
        writer.flush()?;
        let end = self.0.borrow_mut().seek(SeekFrom::End(0))?;
        Ok(Extent { offset, length: end - offset })
    }

    pub(super) fn read(&self, Extent { offset, length }: Extent) -> impl Read + Seek + '_ {
        Slice { spool: &self.0, offset, length, position: 0 }
    }
}

/// Part of the spool. It keeps its own position, since the spool may grow while it is read.
struct Slice<'a> {
    spool: &'a RefCell<SpooledTempFile>,
    offset: u64,
    length: u64,
    position: u64,
}

impl Read for Slice<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let mut spool = self.spool.borrow_mut();
        spool.seek(SeekFrom::Start(self.offset + self.position.min(self.length)))?;
        let read = (&mut *spool).take(self.length.saturating_sub(self.position)).read(buffer)?;
        self.position += read as u64;
        Ok(read)
    }
}

impl Seek for Slice<'_> {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        let position = match to {
            SeekFrom::Start(position) => Some(position),
            SeekFrom::Current(step) => self.position.checked_add_signed(step),
            SeekFrom::End(step) => self.length.checked_add_signed(step),
        };
        self.position = position.ok_or(io::ErrorKind::InvalidInput)?;
        Ok(self.position)
    }
}

struct Appender<'a>(&'a RefCell<SpooledTempFile>);

impl Write for Appender<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let mut spool = self.0.borrow_mut();
        spool.seek(SeekFrom::End(0))?;
        spool.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
