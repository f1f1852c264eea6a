//! The formats, and the choice among them. A new format is one file and one line in [`FORMATS`].

mod alibaba;
mod alignment;
mod azure;
mod bitbrains;
mod brite;
mod carbon;
mod dax;
mod failures;
mod google;
mod gwf_short;
mod hiway;
mod jobs_csv;
mod montage;
mod opendc;
mod pegasus;
mod pegasus_yaml;
mod planetlab;
mod swf;
mod usage_csv;
mod vm_table;
mod wfformat;
mod wta;
mod yaml;

use std::path::Path;

use super::content::Content;
use super::error::Result;
use super::input::{Bundle, File, Head};
use super::notes::Notes;
use super::{ReadOptions, Trace, TraceError};
use crate::text::{closest, excerpt};

const MB_PER_KIB: f64 = 1024e-6;

struct Format {
    name: &'static str,
    detect: fn(&Head) -> bool,
    read: fn(&Files<'_>, &mut Notes) -> Result<Content>,
    /// A format whose files this one reads along with its own.
    companion: Option<&'static str>,
}

/// The files of a trace, in order of name.
struct Files<'a> {
    own: Vec<File<'a>>,
    companions: Vec<File<'a>>,
}

/// The first that detects a file has it.
const FORMATS: &[Format] = &[
    planetlab::FORMAT,
    dax::FORMAT,
    hiway::FORMAT,
    pegasus_yaml::WORKFLOW,
    pegasus_yaml::CATALOG,
    wfformat::FORMAT,
    brite::FORMAT,
    wta::FORMAT,
    alibaba::FORMAT,
    jobs_csv::FORMAT,
    gwf_short::FORMAT,
    bitbrains::FORMAT,
    opendc::TASKS,
    opendc::FRAGMENTS,
    carbon::OPENDC,
    carbon::CSV,
    failures::OPENDC,
    failures::CSV,
    usage_csv::FORMAT,
    swf::GWF,
    swf::SWF,
    montage::FORMAT,
    alignment::FORMAT,
    google::TASK_EVENTS,
    google::MACHINE_EVENTS,
    azure::VM_TABLE,
    azure::READINGS,
    vm_table::FORMAT,
];

impl Format {
    const fn new(
        name: &'static str,
        detect: fn(&Head) -> bool,
        read: fn(&Files<'_>, &mut Notes) -> Result<Content>,
    ) -> Self {
        Self { name, detect, read, companion: None }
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
    let bundle = Bundle::open(path, options)?;
    let mut detected = Vec::new();
    for file in bundle.files() {
        let head = file.head()?;
        detected.push((
            file,
            forced.into_iter().chain(FORMATS).find(|format| (format.detect)(&head)).map(|format| format.name),
        ));
    }
    let format = forced.map_or_else(|| choose(&detected), Ok)?;

    let with = |name: Option<&str>| {
        detected.iter().filter(|file| name.is_some() && file.1 == name).map(|file| file.0).collect()
    };
    let mut files = Files { own: with(Some(format.name)), companions: with(format.companion) };
    let is_left = |name: Option<&str>| name.is_none_or(|name| name != format.name && Some(name) != format.companion);
    let mut left: Vec<_> = detected.iter().filter(|file| is_left(file.1)).map(|file| file.0).collect();
    if files.own.is_empty() {
        files.own = std::mem::take(&mut left);
    }
    if files.own.is_empty() {
        return Err(TraceError::new(format_args!("there is no file to read as {}", format.name)));
    }

    let mut notes = Notes::new(options.with_profile);
    if !left.is_empty() {
        notes.warn(format!("Left out, as not {}: {}.", format.name, listed(&left)));
    }
    let content = (format.read)(&files, &mut notes)?;
    notes.set("files", files.own.len() + files.companions.len());
    Ok(notes.into_trace(format.name, content))
}

fn choose(detected: &[(File<'_>, Option<&'static str>)]) -> Result<&'static Format> {
    let found: Vec<_> =
        FORMATS.iter().filter(|format| detected.iter().any(|file| file.1 == Some(format.name))).collect();
    let leading: Vec<_> =
        found.iter().filter(|format| found.iter().all(|other| other.companion != Some(format.name))).collect();
    match leading[..] {
        [only] => Ok(only),
        [] => Err(unrecognised(detected.first().map(|file| file.0))),
        _ => {
            let example = |name| detected.iter().find(|file| file.1 == Some(name)).map_or("", |file| file.0.name());
            let kinds: Vec<_> =
                leading.iter().map(|format| format!("{} (`{}`)", format.name, excerpt(example(format.name)))).collect();
            Err(TraceError::new(format_args!(
                "the files have different formats: {}; name one as the `format`",
                kinds.join(", ")
            )))
        }
    }
}

fn unrecognised(first: Option<File<'_>>) -> TraceError {
    let Some(file) = first else { return TraceError::new("the folder or archive holds no files") };
    let found = match file.head() {
        Err(error) => return error,
        Ok(Head::Parquet(columns)) => format!("a Parquet table with the columns `{}`", excerpt(&columns.join(", "))),
        Ok(head) if head.text().contains(&0) => "a binary file".into(),
        Ok(head) => match head.lines().next() {
            None => return TraceError::new("the file is empty").in_file(file.name()),
            Some(line) => {
                format!("a file that opens with `{}`", excerpt(&String::from_utf8_lossy(line)).escape_debug())
            }
        },
    };
    let hint = "a CSV of jobs needs the columns `submit_s` and `runtime_s`, and one of utilisation `time_s` and `cpu`";
    TraceError::new(format_args!("the format of {found} is not recognised; {hint}. `format` can name another"))
        .in_file(file.name())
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
