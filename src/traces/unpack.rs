//! From a file, compressed or not, to its text.

use std::fs::File;
use std::io::{Read, Seek};
use std::path::Path;

use super::TraceError;

const HEAD_BYTES: u64 = 1 << 16;

/// Calls `read` with the opening bytes of the file's text, and with all of it as UTF-8.
pub(super) fn with_text<T>(
    path: &Path,
    read: impl FnOnce(&[u8], &mut dyn Read) -> Result<T, TraceError>,
) -> Result<T, TraceError> {
    let mut file = File::open(path).map_err(|error| TraceError::io(&error))?;
    let magic = head(&mut file)?;
    if magic.starts_with(b"PK\x03\x04") {
        let damaged = |error: zip::result::ZipError| TraceError::new(format!("the zip archive is damaged: {error}"));
        file.rewind().map_err(|error| TraceError::io(&error))?;
        let mut archive = zip::ZipArchive::new(file).map_err(damaged)?;
        if archive.len() != 1 {
            return Err(TraceError::new(format!("the zip archive holds {} files; expected one", archive.len())));
        }
        decode(archive.by_index(0).map_err(damaged)?, read)
    } else if magic.starts_with(&[0x1f, 0x8b]) {
        decode(flate2::read::MultiGzDecoder::new(magic.as_slice().chain(file)), read)
    } else {
        decode(magic.as_slice().chain(file), read)
    }
}

fn decode<T>(
    bytes: impl Read,
    read: impl FnOnce(&[u8], &mut dyn Read) -> Result<T, TraceError>,
) -> Result<T, TraceError> {
    let mut text = encoding_rs_io::DecodeReaderBytesBuilder::new().utf8_passthru(true).strip_bom(true).build(bytes);
    let head = head(&mut text)?;
    read(&head, &mut head.as_slice().chain(text))
}

fn head(source: &mut impl Read) -> Result<Vec<u8>, TraceError> {
    let mut head = Vec::new();
    source.take(HEAD_BYTES).read_to_end(&mut head).map_err(|error| TraceError::io(&error))?;
    Ok(head)
}
