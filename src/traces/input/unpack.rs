//! Opens folders and archives, down to the files that they hold.
//!
//! What an archive holds is copied to one temporary file, so that it can be read in order of name.
//! Nothing is ever written under a name that an archive gives.

use std::collections::BTreeMap;
use std::fs;
use std::io::{self, BufReader, Read, Seek};
use std::path::{Path, PathBuf};
use std::rc::Rc;

use sha2::{Digest, Sha256};

use super::compression::Codec;
use super::meter::Meter;
use super::spool::{Extent, Spool};
use super::workbook::Workbook;
use crate::traces::error::Result;
use crate::traces::{ReadOptions, TraceError};

const SMALL_FILE: usize = 4096;
const MOST_HELD_BYTES: usize = 32 << 20;

/// The files of one trace, in bytewise order of name.
pub(in crate::traces) struct Bundle<'a> {
    pub(super) options: &'a ReadOptions,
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
    /// Layers of compression that come off as it is read, the outermost first.
    codecs: Vec<Codec>,
    /// Whether it is one of several sheets of a workbook.
    pub is_sheet: bool,
}

impl Member {
    fn new(name: String, place: Place) -> Self {
        Self { name, place, codecs: Vec::new(), is_sheet: false }
    }
}

#[derive(Clone)]
enum Place {
    Disk(PathBuf),
    Spool(Extent),
    /// A small file of a folder, so that it is opened only once.
    Memory(Rc<[u8]>),
}

impl<'a> Bundle<'a> {
    fn empty(options: &'a ReadOptions) -> Self {
        Self {
            options,
            members: Vec::new(),
            spool: Spool::new(),
            held_bytes: 0,
            entries: Meter::files(options),
            spooled: Meter::bytes(options),
            bytes_read: Meter::bytes(options),
            lines_read: Meter::lines(options),
        }
    }

    pub(in crate::traces) fn open(path: &Path, options: &'a ReadOptions) -> Result<Self> {
        let (mut bundle, metadata) = (Self::empty(options), fs::metadata(path)?);
        if metadata.is_dir() {
            bundle.add_folder(path, "")?;
        } else if metadata.is_file() {
            bundle.add(Member::new(String::new(), Place::Disk(path.into())), 0)?;
        } else {
            return Self::of_stream(&mut fs::File::open(path)?, options);
        }
        Ok(bundle.sorted())
    }

    /// For what can be read only once, such as a pipe.
    pub(super) fn of_stream(source: &mut dyn Read, options: &'a ReadOptions) -> Result<Self> {
        let mut bundle = Self::empty(options);
        let extent = bundle.spool.append(Meter::bytes(options).guard(source))?;
        bundle.add(Member::new(String::new(), Place::Spool(extent)), 0)?;
        Ok(bundle.sorted())
    }

    fn sorted(mut self) -> Self {
        self.members.sort_by(|a, b| a.name.cmp(&b.name));
        let mut is_copy = self.members.iter().map(|member| self.is_packed_copy(member)).collect::<Vec<_>>().into_iter();
        self.members.retain(|_| is_copy.next() != Some(true));
        self
    }

    /// Whether a file is such as `jobs.csv.gz` beside `jobs.csv`, and unpacks to the same bytes.
    fn is_packed_copy(&self, packed: &Member) -> bool {
        let stem = packed.name.rsplit_once('.').filter(|_| !packed.codecs.is_empty());
        let twin = stem.and_then(|stem| self.members.binary_search_by(|other| other.name.as_str().cmp(stem.0)).ok());
        let digest = |member| -> io::Result<_> {
            let (mut bytes, mut digest, mut block) =
                (self.spooled.watch(self.bytes(member)?), Sha256::new(), [0; 1 << 14]);
            while let length @ 1.. = bytes.read(&mut block)? {
                digest.update(&block[..length]);
            }
            Ok(digest.finalize())
        };
        twin.is_some_and(|twin| matches!((digest(packed), digest(&self.members[twin])), (Ok(a), Ok(b)) if a == b))
    }

    pub(super) fn bytes(&self, member: &Member) -> io::Result<Box<dyn Read + '_>> {
        let stored: Box<dyn Read> = match member.place {
            Place::Disk(ref path) => Box::new(fs::File::open(path)?),
            Place::Spool(extent) => Box::new(self.spool.read(extent)),
            Place::Memory(ref bytes) => Box::new(io::Cursor::new(bytes.clone())),
        };
        // What lies between two layers is limited too, since any amount of it may unpack to nothing.
        member.codecs.iter().enumerate().try_fold(stored, |packed, (layer, codec)| match layer {
            0 => codec.decode(packed),
            _ => codec.decode(Meter::bytes(self.options).guard(packed)),
        })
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
                self.add(Member::new(name, place), 0)?;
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

    fn peel(&mut self, mut member: Member, depth: u32) -> Result {
        if depth > self.options.max_nesting {
            let message = format!("archives are nested more than {} deep", self.options.max_nesting);
            return Err(TraceError::past_limit(message, "--max-nesting"));
        }
        let mut magic = Vec::with_capacity(512);
        self.bytes(&member)?.take(512).read_to_end(&mut magic)?;
        if let Some(codec) = Codec::of(&magic) {
            member.codecs.push(codec);
            return self.peel(member, depth + 1);
        }
        let inner = match magic[..] {
            [b'P', b'K', 3, 4, ..] | [b'P', b'K', 5, 6, ..] => self.unzip(&member)?,
            _ if is_tar(&magic) => self.untar(&member)?,
            _ => {
                self.members.push(member);
                return Ok(());
            }
        };
        inner
            .into_iter()
            .try_for_each(|inner| self.add(Member { name: join(&member.name, &inner.name), ..inner }, depth + 1))
    }

    fn unzip(&self, member: &Member) -> Result<Vec<Member>> {
        let place = if member.codecs.is_empty() {
            member.place.clone()
        } else {
            self.copy_to_spool(&mut self.bytes(member)?, 0)?
        };
        match place {
            Place::Disk(path) => self.unzip_from(&mut BufReader::new(fs::File::open(path)?)),
            Place::Spool(extent) => self.unzip_from(&mut self.spool.read(extent)),
            Place::Memory(bytes) => self.unzip_from(&mut io::Cursor::new(bytes)),
        }
    }

    fn unzip_from(&self, source: &mut dyn Seekable) -> Result<Vec<Member>> {
        let mut archive = zip::ZipArchive::new(source)?;
        self.entries.charge(archive.len() as u64)?;
        self.spooled.check(archive.decompressed_size().map_or(0, |bytes| u64::try_from(bytes).unwrap_or(u64::MAX)))?;
        let has = |name| archive.index_for_name(name).is_some();
        if has("xl/workbook.xml") {
            return self.sheets(Workbook::open(archive)?);
        }
        if has("[Content_Types].xml") || has("content.xml") {
            return Err(TraceError::new(
                "this is an office document, but not an xlsx workbook; save it as CSV or xlsx",
            ));
        }
        let mut inner = Vec::new();
        for index in 0..archive.len() {
            let mut entry = archive.by_index(index)?;
            let name = String::from_utf8_lossy(entry.name_raw()).replace('\\', "/");
            if entry.is_file() && !is_litter(&name) {
                let place = self.copy_to_spool(&mut entry, 0).map_err(|error| error.in_file(&name))?;
                inner.push(Member::new(name, place));
            }
        }
        Ok(inner)
    }

    /// Each sheet that has cells, as a CSV file. A lone sheet goes by the name of its workbook.
    fn sheets(&self, mut workbook: Workbook<'_>) -> Result<Vec<Member>> {
        let mut sheets = Vec::new();
        for (name, part) in std::mem::take(&mut workbook.sheets) {
            self.entries.charge(1)?;
            let extent = self.spool.fill(|out| workbook.write_csv(&part, out, &self.spooled));
            let extent = extent.map_err(|error| error.in_file(&name))?;
            sheets.extend(
                (extent.length > 0).then(|| Member { is_sheet: true, ..Member::new(name, Place::Spool(extent)) }),
            );
        }
        match &mut sheets[..] {
            [] => return Err(TraceError::new("the workbook is empty")),
            [only] => (only.name, only.is_sheet) = (String::new(), false),
            _ => {}
        }
        Ok(sheets)
    }

    fn untar(&self, member: &Member) -> Result<Vec<Member>> {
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
        Ok(inner.into_iter().map(|(name, place)| Member::new(name, place)).collect())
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

pub(super) trait Seekable: Read + Seek {}

impl<T: Read + Seek> Seekable for T {}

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

/// What operating systems, editors and Spark leave in folders.
fn is_litter(name: &str) -> bool {
    const NAMES: [&str; 7] =
        ["__MACOSX", "Thumbs.db", "desktop.ini", "_SUCCESS", "_temporary", "_metadata", "_common_metadata"];
    let hidden = |part: &str| part.starts_with('.') && part != "." && part != ".." || part.starts_with("~$");
    name.split('/').any(|part| hidden(part) || NAMES.contains(&part))
}

fn join(outer: &str, inner: &str) -> String {
    let inner = inner.trim_start_matches("./");
    if outer.is_empty() || inner.is_empty() { format!("{outer}{inner}") } else { format!("{outer}/{inner}") }
}
