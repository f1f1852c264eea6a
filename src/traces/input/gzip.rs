//! gzip as the `gzip` command reads it.

use std::io::{self, BufRead, BufReader, Read};

use flate2::bufread::GzDecoder;

/// Streams back to back, then perhaps the zeros with which BSD tar pads what it writes to a pipe.
pub(super) struct Gunzip<R>(Option<GzDecoder<BufReader<R>>>);

impl<R: Read> Gunzip<R> {
    pub(super) fn new(source: R) -> Self {
        Self(Some(GzDecoder::new(BufReader::with_capacity(1 << 15, source))))
    }
}

impl<R: Read> Read for Gunzip<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while let Some(stream) = &mut self.0 {
            let read = stream.read(buffer)?;
            if read > 0 || buffer.is_empty() {
                return Ok(read);
            }
            let has_more = skip_padding(stream.get_mut())?;
            self.0 = self.0.take().filter(|_| has_more).map(|stream| GzDecoder::new(stream.into_inner()));
        }
        Ok(0)
    }
}

/// Whether anything is left. More zeros than any block has are left for the decoder to refuse.
fn skip_padding(source: &mut impl BufRead) -> io::Result<bool> {
    for _ in 0..1 << 20 {
        match source.fill_buf()?.first() {
            Some(0) => source.consume(1),
            next => return Ok(next.is_some()),
        }
    }
    Ok(true)
}
