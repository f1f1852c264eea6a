//! What Slurm's `sacct` prints: between bars or in fixed widths, with any columns, or with XDMoD's and no header.

use std::collections::HashSet;

use super::slurm::{Memory, Resources, array_size, scaled};
use super::{Files, Format};
use crate::math::elapsed;
use crate::traces::TraceError;
use crate::traces::content::{Content, Job, JobLog, NO_GPU_REQUEST, is_gpu_request};
use crate::traces::error::Result;
use crate::traces::input::{Column, Head, Quantity, Row, optional, required};
use crate::traces::notes::Notes;

pub(super) const FORMAT: Format = Format::new("sacct", detect, read);

const COMMAND: &str = "sacct -a -X -P -S 2024-01-01 -E now \
                       -o JobID,User,Submit,Start,End,Elapsed,Timelimit,NCPUS,NNodes,ReqMem,ReqTRES,AllocTRES";
/// The most jobs that ranges such as `9_[1-3]` may add to a trace.
const MOST_IN_RANGES: u64 = 1_000_000;

const ID: usize = 0;
const RAW_ID: usize = 1;
const NAME: usize = 2;
const USER: usize = 3;
const SUBMIT: usize = 4;
const START: usize = 5;
const END: usize = 6;
const ELAPSED: usize = 7;
const LIMIT: usize = 8;
const CPUS: usize = 9;
const REQUESTED_CPUS: usize = 10;
const NODES: usize = 11;
const MEMORY: usize = 12;
const ALLOCATED: usize = 13;
const REQUESTED: usize = 14;
const STATE: usize = 15;
const PRIORITY: usize = 16;

const COLUMNS: &[Column] = &[
    optional(&["JobID"]),
    optional(&["JobIDRaw"]),
    optional(&["JobName"]),
    optional(&["User", "UID"]),
    optional(&["Submit"]).of(Quantity::Instant, ""),
    optional(&["Start"]).of(Quantity::Instant, ""),
    optional(&["End"]).of(Quantity::Instant, ""),
    required(&["ElapsedRaw", "Elapsed"]).in_unit("s").unless(&[END]),
    optional(&["Timelimit", "TimelimitRaw", "TimelimitR"]).in_unit("min"),
    optional(&["NCPUS", "AllocCPUS"]),
    optional(&["ReqCPUS"]),
    optional(&["NNodes", "AllocNodes", "ReqNodes"]),
    optional(&["ReqMem"]).of(Quantity::Memory, ""),
    optional(&["AllocTRES"]),
    optional(&["ReqTRES"]),
    optional(&["State"]),
    optional(&["Priority"]),
];

#[rustfmt::skip]
const XDMOD: [&str; 26] = [
    "JobID", "JobIDRaw", "Cluster", "Partition", "QOS", "Account", "Group", "GID", "User", "UID", "Submit", "Eligible",
    "Start", "End", "Elapsed", "ExitCode", "State", "NNodes", "NCPUS", "ReqCPUS", "ReqMem", "ReqTRES", "AllocTRES",
    "Timelimit", "NodeList", "JobName",
];

/// How the names of `sacct`'s columns begin.
const STEMS: &str = "account admincomment alloc assoc ave blockid cluster comment constraints consumedenergy container \
    cputime dbindex derivedexitcode elapsed eligible end exitcode extra failednode flags gid group jobid jobname layout \
    licenses max mcslabel mincpu ncpus nnodes nodelist ntasks partition planned priority qos reason req reserv restarts \
    resv segmentsize sluid start state std submit suspended systemc timelimit totalcpu tresusage uid user wckey workdir";

/// Whether the names are all of `sacct`'s kind and some of them hardly anyone else's, or include a list of resources.
fn is_own_header(names: &[String]) -> bool {
    let letters: Vec<_> = names.iter().map(|name| name.replace([' ', '_', '-'], "")).collect();
    let has = |wanted: &[&str]| letters.iter().any(|name| wanted.iter().any(|own| name.eq_ignore_ascii_case(own)));
    let is_known = |name: &String| {
        let opens_with = |stem: &str| name.get(..stem.len()).is_some_and(|start| start.eq_ignore_ascii_case(stem));
        name.is_empty() || name.bytes().all(|byte| byte.is_ascii_alphabetic()) && STEMS.split(' ').any(opens_with)
    };
    // A plain table may have such names too, as in `SubmitTime`, and `csv` knows more of them.
    let is_plain = |name: &String| {
        let name = name.to_ascii_lowercase();
        let is_time = ["submit", "start", "end", "elapsed"].iter().any(|&stem| name != stem && name.starts_with(stem));
        is_time && !matches!(name.as_str(), "elapsedraw" | "submitline")
    };
    let is_arrival_to_end = has(&["Submit"]) && has(&["End"]) && !has(&["Start", "Elapsed", "ElapsedRaw"]);
    has(&["AllocTRES", "ReqTRES"]) && has(&["Submit"]) && has(&["Elapsed", "ElapsedRaw", "Start"])
        || has(&["JobID", "JobIDRaw", "NCPUS", "AllocCPUS", "ReqMem", "Timelimit"])
            && names.iter().all(|name| is_known(name) && !is_plain(name))
            && !is_arrival_to_end
}

fn is_xdmod(row: &Row<'_>) -> bool {
    row.text(0).first().is_some_and(u8::is_ascii_digit) && row.date(10).is_some() && row.text(14).contains(&b':')
}

fn detect(head: &Head) -> bool {
    head.has_names(is_own_header) || head.has_rows(XDMOD.len(), is_xdmod)
}

fn has_times(head: &Head) -> bool {
    head.has_columns(&[required(&["Submit", "Start"]), required(&["ElapsedRaw", "Elapsed"])])
        || head.has_columns(&[required(&["Start"]), required(&["End"])])
}

/// A number, or `None` inside for a word such as `Unknown` or `UNLIMITED` and for a cell that was cut short.
fn known(row: &Row<'_>, column: usize) -> Option<Option<f64>> {
    const WORDS: [&str; 5] = ["Unknown", "UNLIMITED", "Partition_Limit", "INVALID", "0?"];
    let text = row.text(column);
    if text.ends_with(b"+") || WORDS.iter().any(|word| text.eq_ignore_ascii_case(word.as_bytes())) {
        return Some(None);
    }
    row.maybe(column)
}

/// A count above 0. Large ones are printed as in `2K`.
fn count(row: &Row<'_>, column: usize) -> Option<Option<f64>> {
    let count = match row.label(column).filter(|text| text.ends_with('K')) {
        Some(text) => Some(scaled(&text, 1.0)?),
        None => row.maybe(column)?,
    };
    Some(count.filter(|&count| count > 0.0))
}

#[derive(Default)]
struct Reader {
    log: JobLog,
    last_id: String,
    /// Each job's id, with the bits of its submit and start times.
    seen: HashSet<(String, u64, Option<u64>)>,
    in_ranges: u64,
    repeated: u64,
    running: u64,
    cut_short: u64,
    without_cores: u64,
    without_nodes: u64,
    without_submit: u64,
    odd_priorities: u64,
}

impl Reader {
    /// Where the id does not tell, a step is known by its name or by having no user.
    fn is_step(&mut self, row: &Row<'_>, id: &str) -> bool {
        let is_doubtful = id.is_empty() || id.ends_with('+') || id == self.last_id;
        let looks_so = matches!(row.text(NAME), b"batch" | b"extern" | b"interactive")
            || row.has(USER) && row.label(USER).is_none();
        let is_step = id.contains('.') || row.text(RAW_ID).contains(&b'.') || is_doubtful && looks_so;
        if !is_step {
            id.clone_into(&mut self.last_id);
        }
        is_step
    }

    /// In MB. A request of 0 is for all of a node, which only the allocation can put a number to.
    fn memory_mb(&mut self, row: &Row<'_>, cores: f64, nodes: Option<f64>, listed_mb: Option<f64>) -> Option<f64> {
        let request = match row.label(MEMORY).and_then(|text| Memory::for_each(&text)) {
            Some(request) => request,
            None => Memory::Total(known(row, MEMORY)?.unwrap_or(0.0)),
        };
        let requested_mb = match (request, nodes) {
            (Memory::Total(mb), _) => mb,
            (Memory::PerCore(mb), _) => mb * cores,
            (Memory::PerNode(mb), Some(nodes)) => mb * nodes,
            (Memory::PerNode(mb), None) => listed_mb.unwrap_or_else(|| {
                self.without_nodes += u64::from(mb > 0.0);
                mb
            }),
        };
        Some(if requested_mb > 0.0 { requested_mb } else { listed_mb.unwrap_or(0.0) })
    }

    fn add(&mut self, row: &Row<'_>, notes: &mut Notes) -> Option<()> {
        let id = row.label(ID).or_else(|| row.label(RAW_ID)).unwrap_or_default();
        let reason = if self.is_step(row, &id) { Some("step_of_a_job") } else { self.add_job(row, &id, notes)? };
        if let Some(reason) = reason {
            notes.skip(reason, row.line);
        }
        Some(())
    }

    /// Gives the reason for leaving it out, if the log has not counted one.
    fn add_job(&mut self, row: &Row<'_>, id: &str, notes: &mut Notes) -> Option<Option<&'static str>> {
        let (start_s, end_s) = (known(row, START)?, known(row, END)?);
        let runtime_s = match (start_s, end_s) {
            _ if row.has(ELAPSED) => row.number(ELAPSED)?,
            (Some(start_s), Some(end_s)) if start_s > 0.0 || known(row, SUBMIT)? <= Some(0.0) => {
                elapsed(start_s, end_s)
            }
            (Some(_), None) => return Some(Some("not_finished")),
            _ => return Some(Some("never_started")),
        };
        if runtime_s == 0.0 && (row.has(START) && start_s.is_none() || row.text(STATE).starts_with(b"PENDING")) {
            return Some(Some("never_started"));
        }
        let submit_s = row.number(if row.has(SUBMIT) { SUBMIT } else { START })?;
        let lists = [ALLOCATED, REQUESTED].map(|column| row.label(column).unwrap_or_default());
        let (allocated, requested) = (Resources::parse(&lists[0])?, Resources::parse(&lists[1])?);
        let cores = count(row, CPUS)?.or(allocated.cores).or(count(row, REQUESTED_CPUS)?).or(requested.cores);
        let is_unsized = cores.is_none() && row.label(CPUS).is_none() && row.label(REQUESTED_CPUS).is_none();
        let cores = cores.unwrap_or(if is_unsized { 1.0 } else { 0.0 });
        let nodes = count(row, NODES)?.or(allocated.nodes).or(requested.nodes);
        let gpus = allocated.gpus.or(requested.gpus).unwrap_or(0.0);
        if !is_gpu_request(gpus) {
            return Some(Some(NO_GPU_REQUEST));
        }
        let copies = if runtime_s > 0.0 { array_size(id)? } else { 1 };
        if copies > 1 && self.in_ranges + copies > MOST_IN_RANGES {
            return Some(Some("array_too_large"));
        }
        let priority = row.maybe(PRIORITY).flatten().unwrap_or(0.0);
        let array = || id.split(['_', '+']).next()?.parse::<i64>().ok();
        let number = id.parse::<i64>().ok().or_else(|| row.label(RAW_ID)?.parse().ok()).or_else(array);
        let job = Job {
            id: number.unwrap_or(notes.records as i64 - 1),
            submit_s,
            runtime_s,
            cores,
            memory_mb: self.memory_mb(row, cores, nodes, allocated.memory_mb.or(requested.memory_mb))?,
            priority: priority as u8,
            estimate_s: known(row, LIMIT)?.map_or(0.0, |minutes| Job::estimate((60.0 * minutes).round())),
            gpus,
            user: row.label(USER).map_or(0, |name| self.log.naming.user(&name)),
            // The model that a job was given is not one that it needs.
            gpu_models: self.log.naming.gpu_models(requested.gpu_models.iter().copied().filter(|_| gpus > 0.0)),
            recorded_wait_s: start_s.filter(|_| row.has(SUBMIT)).and_then(|at_s| Job::wait(elapsed(submit_s, at_s))),
        };
        if (0..copies).all(|_| self.log.add(row.line, job, notes)) {
            let is_cut = |&column: &usize| row.text(column).ends_with(b"+");
            let key = (id.to_owned(), submit_s.to_bits(), start_s.map(f64::to_bits));
            self.in_ranges += if copies > 1 { copies } else { 0 };
            self.repeated += u64::from(!id.is_empty() && !id.ends_with('+') && !self.seen.insert(key));
            self.running += u64::from(row.has(END) && end_s.is_none() || row.text(STATE).starts_with(b"RUNNING"));
            self.cut_short += u64::from([ID, USER, START, LIMIT, MEMORY, ALLOCATED, REQUESTED].iter().any(is_cut));
            self.without_cores += u64::from(is_unsized);
            self.without_submit += u64::from(!row.has(SUBMIT));
            self.odd_priorities += u64::from(priority != f64::from(job.priority));
        }
        Some(None)
    }

    fn warn(&self, notes: &mut Notes) {
        for (count, what, mend) in [
            (self.in_ranges, "Jobs that come from ranges such as `9_[1-3]`, one for each index", ""),
            (
                self.repeated,
                "Jobs that are listed again, and count twice",
                " If two exports overlap, remove those lines.",
            ),
            (self.running, "Jobs that were still running, and run for their time so far", ""),
            (
                self.cut_short,
                "Jobs with a cell that is cut short (`+`)",
                " Steps may count as jobs, and users, limits, memory and GPUs may be lost. Use `sacct -X -P`.",
            ),
            (self.without_cores, "Jobs that give no CPUs, and take one core", " Add `NCPUS` to `sacct -o`."),
            (
                self.without_nodes,
                "Jobs with memory for each node, taken to have one node",
                " Add `NNodes` to `sacct -o`.",
            ),
            (self.without_submit, "Jobs that arrive when they started", " Add `Submit` to `sacct -o`."),
            (self.odd_priorities, "Jobs whose priority is cut to fit from 0 to 255", ""),
        ] {
            if count > 0 {
                notes.warn(format!("{what}: {count}.{mend}"));
            }
        }
    }
}

fn read(files: &Files<'_>, notes: &mut Notes) -> Result<Content> {
    let mut reader = Reader::default();
    for file in &files.own {
        let head = file.head()?;
        if has_times(&head) {
            file.rows(COLUMNS, notes, |row, notes| reader.add(row, notes))?;
        } else if head.has_rows(XDMOD.len(), is_xdmod) {
            file.rows_under((&XDMOD[..], is_xdmod), COLUMNS, notes, |row, notes| reader.add(row, notes))?;
        } else {
            return Err(TraceError::new(format_args!(
                "this output of `sacct` does not say when its jobs came and how long they ran: it needs a header with \
                 `Submit`, and `Elapsed` or `Start` and `End`; export it again, from your own first day, with `{COMMAND}`"
            ))
            .in_file(file.name()));
        }
    }
    reader.warn(notes);
    Ok(Content { jobs: Some(reader.log.finish(notes)?.into()), ..Content::default() })
}
