//! The Bitbrains traces (GWA-T-12): a table for each VM.

use std::collections::BTreeMap;

use super::{Files, Format, MB_PER_KIB, base_name};
use crate::traces::content::{Content, Readings, USUAL_STEP_S, Usage, UsageVm};
use crate::traces::error::Result;
use crate::traces::input::{Column, optional, required};
use crate::traces::notes::Notes;

pub(super) const FORMAT: Format = Format::new("bitbrains", |head| head.has_columns(COLUMNS), read);

const COLUMNS: &[Column] = &[
    // The values are seconds, whatever the header says.
    required(&["Timestamp [ms]", "Timestamp"]),
    required(&["CPU cores"]),
    required(&["CPU capacity provisioned [MHZ]"]).in_unit("MHz"),
    required(&["CPU usage [MHZ]"]).in_unit("MHz"),
    optional(&["CPU usage [%]"]).in_unit("percent"),
    optional(&["Memory capacity provisioned [KB]"]).in_unit("KiB"),
    optional(&["Memory usage [KB]"]).in_unit("KiB"),
    optional(&["Network received throughput [KB/s]"]).in_unit("KiB/s"),
    optional(&["Network transmitted throughput [KB/s]"]).in_unit("KiB/s"),
    optional(&["Disk read throughput [KB/s]"]).in_unit("KiB/s"),
    optional(&["Disk write throughput [KB/s]"]).in_unit("KiB/s"),
];

/// What is provisioned changes over a VM's life. Its size is the most, and its use is a share of that.
fn read(files: &Files<'_>, notes: &mut Notes) -> Result<Content> {
    let (mut vms, mut mhz_seconds) = (Vec::new(), 0.0);
    let (mut count, mut percent_sum, mut max_percent, mut mhz_sum, mut last_s) = (0u64, 0.0, 0.0f64, 0.0, 0.0f64);
    for file in &files.own {
        let (mut readings, [mut cores, mut capacity_mhz, mut capacity_kib]) = (Readings::default(), [0.0f64; 3]);
        file.rows(COLUMNS, notes, |row, _| {
            let (time_s, row_cores, row_mhz, used_mhz) = (row.time(0)?, row.amount(1)?, row.amount(2)?, row.amount(3)?);
            let percent = row.maybe_amount(4)?.unwrap_or(if row_mhz > 0.0 { 100.0 * used_mhz / row_mhz } else { 0.0 });
            let (row_kib, used_kib) = (row.maybe_amount(5)?, row.maybe_amount(6)?);
            let network =
                row.maybe_amount(7)?.zip(row.maybe_amount(8)?).map(|(received, sent)| (received + sent) * MB_PER_KIB);
            readings.add(Some(row.line), time_s, used_mhz, used_kib, network);
            (cores, capacity_mhz) = (cores.max(row_cores), capacity_mhz.max(row_mhz));
            capacity_kib = capacity_kib.max(row_kib.unwrap_or(0.0));
            (count, percent_sum, mhz_sum) = (count + 1, percent_sum + percent, mhz_sum + used_mhz);
            (max_percent, last_s) = (max_percent.max(percent), last_s.max(time_s));
            Some(())
        })?;
        let Some((start_s, mut samples)) = readings.finish(Some(USUAL_STEP_S), notes) else { continue };
        mhz_seconds += samples.busy_s();
        samples.cpu.iter_mut().for_each(|mhz| *mhz = if capacity_mhz > 0.0 { *mhz / capacity_mhz } else { 0.0 });
        samples.memory.retain_mut(|kib| (capacity_kib > 0.0).then(|| *kib /= capacity_kib).is_some());
        let name = base_name(file.name());
        let name = [".gz", ".zst", ".xz", ".bz2", ".xlsx", ".csv"]
            .iter()
            .fold(name, |name, ending| name.trim_end_matches(ending));
        vms.push(UsageVm {
            name: if name.is_empty() { "0" } else { name }.into(),
            start_s,
            cores: Some(cores.max(1.0)),
            mips: (capacity_mhz > 0.0).then(|| capacity_mhz / cores.max(1.0)),
            memory_mb: (capacity_kib > 0.0).then_some(capacity_kib * MB_PER_KIB),
            samples,
        });
    }
    notes.set("fields_per_record", BTreeMap::from([(COLUMNS.len(), count)]));
    notes.set("first_timestamp_s", vms.iter().map(|vm| vm.start_s).reduce(f64::min));
    notes.set("last_timestamp_s", last_s);
    notes.set("mean_utilisation_percent", percent_sum / count as f64);
    notes.set("max_percent", max_percent);
    notes.set("mean_usage_mhz", mhz_sum / count as f64);
    notes.set("mhz_seconds", mhz_seconds);
    Ok(Content { usage: Some(Usage::new(vms, notes)?.into()), ..Content::default() })
}
