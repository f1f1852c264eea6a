//! Compressed streams, as the commands that make them read them.

use std::io::{self, BufRead, BufReader, Read};

use flate2::bufread::GzDecoder;

/// Twice what `xz -9` needs. A file may ask for 4 GB.
const MOST_XZ_MEMORY_KIB: u32 = 140 << 10;

#[derive(Clone, Copy)]
pub(super) enum Codec {
    Gzip,
    Zstandard,
    Xz,
    Bzip2,
}

impl Codec {
    pub(super) fn of(opening: &[u8]) -> Option<Self> {
        match opening {
            [0x1f, 0x8b, ..] => Some(Self::Gzip),
            // `pzstd` opens with a frame that is to be skipped.
            [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => Some(Self::Zstandard),
            [0xfd, b'7', b'z', b'X', ..] => Some(Self::Xz),
            [b'B', b'Z', b'h', b'1'..=b'9', b'1' | 0x17, ..] => Some(Self::Bzip2),
            _ => None,
        }
    }

    /// Each takes several streams back to back.
    pub(super) fn decode<'a>(self, source: impl Read + 'a) -> io::Result<Box<dyn Read + 'a>> {
        let source = BufReader::with_capacity(1 << 15, source);
        Ok(match self {
            Self::Gzip => Box::new(Gunzip(Some(GzDecoder::new(source)))),
            Self::Zstandard => Box::new(zstd::Decoder::with_buffer(source)?),
            Self::Xz => Box::new(lzma_rust2::XzReader::new_mem_limit(source, true, MOST_XZ_MEMORY_KIB)),
            Self::Bzip2 => Box::new(bzip2::bufread::MultiBzDecoder::new(source)),
        })
    }
}

/// Streams back to back, then perhaps the zeros with which BSD tar pads what it writes to a pipe.
struct Gunzip<R>(Option<GzDecoder<BufReader<R>>>);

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
