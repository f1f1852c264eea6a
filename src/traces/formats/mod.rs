//! The formats, and the choice among them. A new format is one file and one line in [`FORMATS`].

mod alibaba;
mod alibaba_gpu;
mod alignment;
mod azure;
mod bitbrains;
mod brite;
mod dax;
mod detect;
mod entsoe;
mod failures;
mod google;
mod gwf_short;
mod hiway;
mod jobs_csv;
mod measurements;
mod montage;
mod ninja;
mod opendc;
mod pegasus;
mod pegasus_yaml;
mod planetlab;
mod preview;
mod sacct;
mod slurm;
mod supply;
mod swf;
mod swf_links;
mod usage_csv;
mod vm_table;
mod wfformat;
mod wta;
mod yaml;

use std::path::Path;

pub(super) use detect::check_mapping;
pub(crate) use preview::{Preview, preview};

use super::content::Content;
use super::error::Result;
use super::input::{Bundle, Column, File, Head, Quantity, optional};
use super::notes::Notes;
use super::{ReadOptions, Trace, TraceError};
use crate::foreign;
use crate::text::{closest, excerpt};

const MB_PER_KIB: f64 = 1024e-6;

/// The column of a plain table that keeps dates apart from their times of day.
const DAY: Column =
    optional(&["date", "submit_date", "day"]).of(Quantity::Label, "The date, if its times are times of day");

struct Format {
    name: &'static str,
    detect: fn(&Head) -> bool,
    read: fn(&Files<'_>, &mut Notes) -> Result<Content>,
    /// A format whose files this one reads along with its own.
    companion: Option<&'static str>,
    /// What a plain table holds, in words, and the columns that users may map.
    holds: &'static str,
    columns: &'static [Column],
    /// For a format with no header: how to tell the header that people give it.
    own_header: Option<OwnHeader>,
}

/// Columns, each with the words of which its name has one.
type OwnHeader = &'static [(usize, &'static [&'static str])];

const LOG_HEADER: OwnHeader = &[(1, &["sub", "arr"]), (2, &["wait"]), (3, &["run"])];

/// The files of a trace, in order of name.
struct Files<'a> {
    own: Vec<File<'a>>,
    companions: Vec<File<'a>>,
    /// Whether the user named the format, and mapped any column.
    is_named: bool,
    is_mapped: bool,
}

/// The first that detects a file has it.
const FORMATS: &[Format] = &[
    planetlab::FORMAT.headerless(&[(0, &["cpu", "util", "usage", "load", "percent", "%", "value", "vm"])]),
    dax::FORMAT,
    hiway::FORMAT,
    pegasus_yaml::WORKFLOW,
    pegasus_yaml::CATALOG,
    wfformat::FORMAT,
    brite::FORMAT,
    wta::FORMAT,
    alibaba::FORMAT,
    jobs_csv::FORMAT,
    sacct::FORMAT,
    alibaba_gpu::PODS,
    alibaba_gpu::NODES,
    gwf_short::FORMAT,
    bitbrains::FORMAT,
    opendc::TASKS,
    opendc::FRAGMENTS,
    supply::OPENDC,
    supply::CARBON,
    entsoe::FORMAT,
    ninja::FORMAT,
    failures::OPENDC,
    failures::CSV,
    usage_csv::FORMAT,
    swf::GWF.headerless(LOG_HEADER),
    swf::SWF.headerless(LOG_HEADER),
    montage::FORMAT,
    alignment::FORMAT,
    google::TASK_EVENTS.headerless(&[(0, &["time"]), (2, &["job"]), (5, &["event", "type"])]),
    google::MACHINE_EVENTS.headerless(&[(1, &["machine"]), (2, &["event", "type"])]),
    azure::VM_TABLE.headerless(&[(1, &["sub"]), (3, &["creat", "start"]), (4, &["delet", "end"])]),
    azure::READINGS.headerless(&[(0, &["time"]), (2, &["min"]), (4, &["av", "mean"])]),
    vm_table::FORMAT.headerless(&[(0, &["start"]), (1, &["cpu", "mips"]), (3, &["net"]), (4, &["finish", "end"])]),
    supply::OTHERS,
    measurements::FORMAT,
];

impl Format {
    const fn new(
        name: &'static str,
        detect: fn(&Head) -> bool,
        read: fn(&Files<'_>, &mut Notes) -> Result<Content>,
    ) -> Self {
        Self { name, detect, read, companion: None, holds: "", columns: &[], own_header: None }
    }

    /// Lets users map its columns. Those may then have any of their usual names.
    const fn mapping(self, holds: &'static str, columns: &'static [Column]) -> Self {
        Self { holds, columns, ..self }
    }

    const fn headerless(self, own_header: OwnHeader) -> Self {
        Self { own_header: Some(own_header), ..self }
    }

    const fn with(self, companion: &Self) -> Self {
        Self { companion: Some(companion.name), ..self }
    }
}

impl Files<'_> {
    /// The file of a format that cannot be spread over several.
    fn only(&self) -> Result<&File<'_>> {
        match &self.own[..] {
            [only] => Ok(only),
            several => Err(TraceError::new(format_args!(
                "each of {} is a whole trace; upload them one by one",
                listed(several)
            ))),
        }
    }
}

pub(crate) fn names() -> impl Iterator<Item = &'static str> {
    FORMATS.iter().map(|format| format.name)
}

/// Says what is wrong with the name of a format, if anything is.
pub(crate) fn check_name(name: &str) -> std::result::Result<(), String> {
    find(name).map(drop).map_err(|error| error.to_string())
}

fn find(name: &str) -> Result<&'static Format> {
    FORMATS.iter().find(|format| format.name == name).ok_or_else(|| {
        let mend = match closest(name, names()) {
            Some(meant) => format!("did you mean `{meant}`?"),
            None => format!("expected one of `{}`", names().collect::<Vec<_>>().join("`, `")),
        };
        TraceError::new(format_args!("unknown format `{}`; {mend}", excerpt(name)))
    })
}

pub(super) fn read(path: &Path, options: &ReadOptions) -> Result<Trace> {
    let forced = options.format.as_deref().map(find).transpose()?;
    let mapping = &options.columns;
    mapping.check(options.format.as_deref()).map_err(TraceError::new)?;
    let bundle = Bundle::open(path, options)?;
    let detected = detect::formats_of(&bundle, forced, mapping)?;
    let format = forced.map_or_else(|| detect::choose(&detected, mapping), Ok)?;

    let with = |name: Option<&str>| {
        detected.iter().filter(|file| name.is_some() && file.1 == name).map(|file| file.0).collect()
    };
    let (own, companions) = (with(Some(format.name)), with(format.companion));
    let mut files = Files { own, companions, is_named: forced.is_some(), is_mapped: !mapping.is_empty() };
    let is_left = |name: Option<&str>| name.is_none_or(|name| name != format.name && Some(name) != format.companion);
    let mut left: Vec<_> = detected.iter().filter(|file| is_left(file.1)).map(|file| file.0).collect();
    if files.own.is_empty() {
        files.own = std::mem::take(&mut left);
    }
    if files.own.is_empty() {
        return Err(TraceError::new(format_args!("there is no file to read as {}", format.name)));
    }

    let mut notes = Notes::new(options);
    if !left.is_empty() {
        notes.warn(format!("Left out, as not {}: {}.", format.name, listed(&left)));
    }
    // A file that was never fetched, or is packed in another way, may be a part of the trace.
    if let Some((file, what)) =
        left.iter().take(100).find_map(|file| Some((file, foreign::identify(file.head().ok()?.text())?.0)))
    {
        notes.warn(format!("`{}` is {what}.", excerpt(file.name())));
    }
    let sheets: Vec<_> = files.own.iter().copied().filter(File::is_sheet).collect();
    if sheets.len() > 1 {
        notes.warn(format!("These sheets are read as one trace: {}. Hide a sheet to leave it out.", listed(&sheets)));
    }
    let content = (format.read)(&files, &mut notes).map_err(|error| name_foreign(&files.own[0], error))?;
    notes.set("files", files.own.len() + files.companions.len());
    Ok(notes.into_trace(format.name, content))
}

/// Says what a file is that a format took and could not read. Some workflows are YAML, so that is no fault.
fn name_foreign(file: &File<'_>, error: TraceError) -> TraceError {
    match file.head().ok().and_then(|head| foreign::identify(head.text())) {
        Some((what, mend)) if what != "YAML" && !error.is_past_limit() => {
            TraceError::new(format_args!("this is {what}; {mend}")).in_file(file.name())
        }
        _ => error,
    }
}

fn listed(files: &[File<'_>]) -> String {
    let names: Vec<_> = files.iter().take(3).map(|file| format!("`{}`", excerpt(file.name()))).collect();
    match files.len() - names.len() {
        0 => names.join(", "),
        more => format!("{} and {more} more", names.join(", ")),
    }
}

/// The last part of a path.
fn base_name(path: &str) -> &str {
    path.rsplit('/').next().unwrap_or(path)
}
