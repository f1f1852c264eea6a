//! Opens folders and archives, down to the files that they hold.
//!
//! What an archive holds is copied to one temporary file, so that it can be read in order of name.
//! Nothing is ever written under a name that an archive gives.

use std::collections::BTreeMap;
use std::fs;
use std::io::{self, BufReader, Read, Seek};
use std::path::{Path, PathBuf};
use std::rc::Rc;

use super::gzip::Gunzip;
use super::meter::Meter;
use super::spool::{Extent, Spool};
use crate::traces::error::Result;
use crate::traces::{ReadOptions, TraceError};

const SMALL_FILE: usize = 4096;
const MOST_HELD_BYTES: usize = 32 << 20;

/// The files of one trace, in bytewise order of name.
pub(in crate::traces) struct Bundle<'a> {
    options: &'a ReadOptions,
    pub(super) members: Vec<Member>,
    spool: Spool,
    held_bytes: usize,
    entries: Meter,
    /// Bytes that have come out of archives, and bytes and lines that readers have taken.
    spooled: Meter,
    pub(super) bytes_read: Meter,
    pub(super) lines_read: Meter,
}

#[derive(Clone)]
pub(super) struct Member {
    /// Its path within the folder or archive; empty for a lone file.
    pub name: String,
    place: Place,
    /// Layers of gzip that come off as it is read.
    gzips: u32,
}

#[derive(Clone)]
enum Place {
    Disk(PathBuf),
    Spool(Extent),
    /// A small file of a folder, so that it is opened only once.
    Memory(Rc<[u8]>),
}

impl<'a> Bundle<'a> {
    pub(in crate::traces) fn open(path: &Path, options: &'a ReadOptions) -> Result<Self> {
        let mut bundle = Self {
            options,
            members: Vec::new(),
            spool: Spool::new(),
            held_bytes: 0,
            entries: Meter::files(options),
            spooled: Meter::bytes(options),
            bytes_read: Meter::bytes(options),
            lines_read: Meter::lines(options),
        };
        let metadata = fs::metadata(path)?;
        if metadata.is_dir() {
            bundle.add_folder(path, "")?;
        } else if metadata.is_file() {
            bundle.add(Member { name: String::new(), place: Place::Disk(path.into()), gzips: 0 }, 0)?;
        } else {
            // A pipe can be read only once.
            let place = bundle.copy_to_spool(&mut fs::File::open(path)?, 0)?;
            bundle.add(Member { name: String::new(), place, gzips: 0 }, 0)?;
        }
        bundle.members.sort_by(|a, b| a.name.cmp(&b.name));
        Ok(bundle)
    }

    pub(super) fn bytes(&self, member: &Member) -> io::Result<Box<dyn Read + '_>> {
        let stored: Box<dyn Read> = match member.place {
            Place::Disk(ref path) => Box::new(fs::File::open(path)?),
            Place::Spool(extent) => Box::new(self.spool.read(extent)),
            Place::Memory(ref bytes) => Box::new(io::Cursor::new(bytes.clone())),
        };
        Ok((0..member.gzips).fold(stored, |inner, _| Box::new(Gunzip::new(inner))))
    }

    fn add_folder(&mut self, folder: &Path, name: &str) -> Result {
        for entry in fs::read_dir(folder)? {
            let entry = entry?;
            self.entries.charge(1)?;
            let (path, name) = (entry.path(), join(name, &entry.file_name().to_string_lossy()));
            // Links to files are followed. Links to folders are not, since they can form a loop.
            if is_litter(&name) {
            } else if entry.file_type()?.is_dir() {
                self.add_folder(&path, &name)?;
            } else if entry.file_type()?.is_file() || path.is_file() {
                let place = self.place_of(path).map_err(|error| TraceError::from(error).in_file(&name))?;
                self.add(Member { name, place, gzips: 0 }, 0)?;
            }
        }
        Ok(())
    }

    fn place_of(&mut self, path: PathBuf) -> io::Result<Place> {
        let mut bytes = Vec::with_capacity(SMALL_FILE + 1);
        fs::File::open(&path)?.take(SMALL_FILE as u64 + 1).read_to_end(&mut bytes)?;
        if bytes.len() > SMALL_FILE || self.held_bytes > MOST_HELD_BYTES {
            return Ok(Place::Disk(path));
        }
        self.held_bytes += bytes.len();
        Ok(Place::Memory(bytes.into()))
    }

    /// Adds a file that lies under `depth` layers of packing, or what it holds.
    fn add(&mut self, member: Member, depth: u32) -> Result {
        let name = member.name.clone();
        self.peel(member, depth).map_err(|error| error.in_file(&name))
    }

    fn peel(&mut self, member: Member, depth: u32) -> Result {
        if depth > self.options.max_nesting {
            let message = format!("archives are nested more than {} deep", self.options.max_nesting);
            return Err(TraceError::past_limit(message, "--max-nesting"));
        }
        let mut magic = Vec::with_capacity(512);
        self.bytes(&member)?.take(512).read_to_end(&mut magic)?;
        let inner = match magic[..] {
            [0x1f, 0x8b, ..] => return self.peel(Member { gzips: member.gzips + 1, ..member }, depth + 1),
            [b'P', b'K', 3, 4, ..] | [b'P', b'K', 5, 6, ..] => self.unzip(&member)?,
            _ if is_tar(&magic) => self.untar(&member)?,
            [0xfd, b'7', b'z', b'X', b'Z', ..] => return Err(unsupported("xz")),
            [b'B', b'Z', b'h', _, b'1', b'A', b'Y', ..] => return Err(unsupported("bzip2")),
            [0x28, 0xb5, 0x2f, 0xfd, ..] => return Err(unsupported("Zstandard")),
            [b'7', b'z', 0xbc, 0xaf, ..] => return Err(unsupported("7z")),
            _ => {
                self.members.push(member);
                return Ok(());
            }
        };
        inner.into_iter().try_for_each(|(name, place)| {
            self.add(Member { name: join(&member.name, &name), place, gzips: 0 }, depth + 1)
        })
    }

    fn unzip(&self, member: &Member) -> Result<Vec<(String, Place)>> {
        let place =
            if member.gzips > 0 { self.copy_to_spool(&mut self.bytes(member)?, 0)? } else { member.place.clone() };
        match place {
            Place::Disk(path) => self.unzip_from(BufReader::new(fs::File::open(path)?)),
            Place::Spool(extent) => self.unzip_from(self.spool.read(extent)),
            Place::Memory(bytes) => self.unzip_from(io::Cursor::new(bytes)),
        }
    }

    fn unzip_from(&self, source: impl Read + Seek) -> Result<Vec<(String, Place)>> {
        let damaged =
            |error| TraceError::new(format_args!("the zip archive is cut short (truncated) or damaged: {error}"));
        let mut archive = zip::ZipArchive::new(source).map_err(damaged)?;
        if archive.index_for_name("[Content_Types].xml").is_some() || archive.index_for_name("content.xml").is_some() {
            return Err(TraceError::new("this is a spreadsheet; save it as CSV"));
        }
        self.entries.charge(archive.len() as u64)?;
        self.spooled.check(archive.decompressed_size().map_or(0, |bytes| u64::try_from(bytes).unwrap_or(u64::MAX)))?;
        let mut inner = Vec::new();
        for index in 0..archive.len() {
            let mut entry = archive.by_index(index).map_err(damaged)?;
            let name = String::from_utf8_lossy(entry.name_raw()).replace('\\', "/");
            if entry.is_file() && !is_litter(&name) {
                let place = self.copy_to_spool(&mut entry, 0).map_err(|error| error.in_file(&name))?;
                inner.push((name, place));
            }
        }
        Ok(inner)
    }

    fn untar(&self, member: &Member) -> Result<Vec<(String, Place)>> {
        // A file that was added again, as by `tar --update`, replaces the earlier one.
        let (mut inner, streamed) = (BTreeMap::new(), Meter::bytes(self.options));
        let mut source = streamed.watch(self.bytes(member)?);
        let mut archive = tar::Archive::new(&mut source);
        for entry in archive.entries()? {
            self.entries.charge(1)?;
            let mut entry = entry?;
            let (name, declared) = (String::from_utf8_lossy(&entry.path_bytes()).into_owned(), entry.size());
            if entry.header().entry_type().is_file() && !is_litter(&name) && !name.ends_with('/') {
                let place = self.copy_to_spool(&mut entry, declared).map_err(|error| error.in_file(&name))?;
                inner.insert(name, place);
            } else if entry.header().entry_type().is_hard_link() {
                let target = entry.link_name_bytes().map(|target| String::from_utf8_lossy(&target).into_owned());
                let original = target.and_then(|target| inner.get(&target).cloned());
                inner.extend(original.map(|place| (name, place)));
            }
        }
        // An archive ends with two blocks of zeros, of which one is still unread. Without this check
        // one that is cut between two files would lose the rest in silence.
        if io::copy(&mut source, &mut io::sink())? == 0 {
            return Err(io::Error::from(io::ErrorKind::UnexpectedEof).into());
        }
        Ok(inner.into_iter().collect())
    }

    /// Copies a stream that must hold at least `declared` bytes.
    fn copy_to_spool(&self, source: &mut dyn Read, declared: u64) -> Result<Place> {
        self.spooled.check(declared)?;
        let extent = self.spool.append(self.spooled.watch(source))?;
        if extent.length < declared {
            return Err(io::Error::from(io::ErrorKind::UnexpectedEof).into());
        }
        Ok(Place::Spool(extent))
    }
}

/// The oldest archives have no magic word, so only the checksum of their first header tells them.
fn is_tar(opening: &[u8]) -> bool {
    let has_checksum = || {
        let header = tar::Header::from_byte_slice(opening);
        let mut summed = header.clone();
        summed.set_cksum();
        opening.contains(&0) && header.cksum().is_ok_and(|sum| summed.cksum().ok() == Some(sum))
    };
    opening.get(257..262) == Some(b"ustar") || opening.len() == 512 && has_checksum()
}

/// What operating systems and editors leave in folders.
fn is_litter(name: &str) -> bool {
    let hidden = |part: &str| part.starts_with('.') && part != "." && part != "..";
    name.split('/').any(|part| hidden(part) || ["__MACOSX", "Thumbs.db", "desktop.ini", "_SUCCESS"].contains(&part))
}

fn join(outer: &str, inner: &str) -> String {
    let inner = inner.trim_start_matches("./");
    if outer.is_empty() { inner.into() } else { format!("{outer}/{inner}") }
}

fn unsupported(packing: &str) -> TraceError {
    TraceError::new(format_args!("the file is packed with {packing}; unpack it, or pack it with gzip, zip or tar"))
}
