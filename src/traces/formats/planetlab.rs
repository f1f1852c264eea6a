//! PlanetLab's CoMon data: a file for each VM, with a CPU percentage for every five minutes.

use std::collections::{BTreeMap, BTreeSet};

use super::{Files, Format, base_name};
use crate::math::{greater, lesser};
use crate::traces::content::{Content, Samples, USUAL_STEP_S, Usage, UsageVm};
use crate::traces::error::Result;
use crate::traces::input::{Head, is_title, leading_number};
use crate::traces::notes::Notes;

pub(super) const FORMAT: Format = Format::new("planetlab", detect, read);

#[inline(always)]
fn percent(line: &[u8]) -> Option<f64> {
    match *line.trim_ascii() {
        // Nearly all are like these two.
        [ones @ b'0'..=b'9'] => Some(f64::from(ones - b'0')),
        [tens @ b'0'..=b'9', ones @ b'0'..=b'9'] => Some(f64::from(10 * (tens - b'0') + (ones - b'0'))),
        ref line => leading_number(line)
            .filter(|percent| (0.0..=100.0).contains(percent) && line.iter().all(|&byte| byte > b' ')),
    }
}

fn detect(head: &Head) -> bool {
    let (numbers, lines) = head
        .lines()
        .take(12)
        .fold((0, 0), |(numbers, lines), line| (numbers + u32::from(percent(line).is_some()), lines + 1));
    2 * numbers > lines
}

fn read(files: &Files<'_>, notes: &mut Notes) -> Result<Content> {
    let (mut vms, mut lengths, mut folders) = (Vec::new(), BTreeMap::<usize, u64>::new(), BTreeSet::new());
    let (mut count, mut sum, mut least, mut most) = (0u64, 0.0, f64::INFINITY, 0.0f64);
    for file in &files.own {
        let mut samples = Samples::default();
        samples.cpu.reserve(vms.last().map_or(0, |vm: &UsageVm| vm.samples.cpu.len()));
        file.lines(notes, |number, line, notes| {
            match (percent(line), samples.cpu.last()) {
                (Some(percent), _) => {
                    samples.push(USUAL_STEP_S, percent / 100.0);
                    (count, sum, least, most) =
                        (count + 1, sum + percent, lesser(least, percent), greater(most, percent));
                }
                (None, None) if is_title(line) => return Ok(()),
                // The value before holds on, so that the later ones keep their times.
                (None, before) => {
                    samples.push(USUAL_STEP_S, before.copied().unwrap_or(0.0));
                    notes.skip("malformed", number);
                }
            }
            notes.records += 1;
            Ok(())
        })?;
        *lengths.entry(samples.cpu.len()).or_default() += 1;
        let name = base_name(file.name());
        folders.insert(&file.name()[..file.name().len() - name.len()]);
        if !samples.cpu.is_empty() {
            vms.push(UsageVm { name: if name.is_empty() { "0" } else { name }.into(), samples, ..UsageVm::default() });
        }
    }
    if count == 0 {
        return Err(notes.nothing_usable());
    }
    if folders.len() > 1 {
        notes.warn(format!(
            "The files lie in {} folders. All run side by side; upload each day alone to keep them apart.",
            folders.len()
        ));
    }
    if lengths.len() > 1 {
        notes.warn("The files differ in length; see `samples_per_file`.");
    }
    let usage = Usage::new(vms, notes)?;
    notes.set("samples_per_file", lengths);
    notes.set("sample_sum", sum);
    notes.set("mean_utilisation_percent", sum / count as f64);
    notes.set("min_percent", least);
    notes.set("max_percent", most);
    notes.set("core_seconds", sum * USUAL_STEP_S / 100.0);
    Ok(Content { usage: Some(usage.into()), ..Content::default() })
}
