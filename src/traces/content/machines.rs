//! Machines that join and leave a cluster.

use std::collections::{BTreeMap, HashMap};

use crate::traces::error::Result;
use crate::traces::notes::Notes;

/// Events in order of time.
#[derive(Debug)]
pub(crate) struct Machines {
    pub events: Vec<MachineEvent>,
    pub platforms: Vec<String>,
    /// Whether capacities are cores and MB, and not fractions of the largest machine. Platforms are then models of GPU.
    pub is_absolute: bool,
}

#[derive(Debug, Clone, Copy)]
pub(crate) struct MachineEvent {
    pub time_s: f64,
    pub machine: i64,
    /// Whether the machine is in the cluster from now on.
    pub present: bool,
    /// Its CPU and memory as fractions of the largest machine's, where the trace gives them.
    pub capacity: Option<(f64, f64)>,
    /// A position among the platforms, where the trace names one.
    pub platform: Option<u32>,
    pub gpus: u32,
}

impl Machines {
    /// Machines of known sizes that are all there from the start. Each event adds one.
    pub(in crate::traces) fn fixed(
        events: Vec<MachineEvent>,
        gpu_models: Vec<String>,
        notes: &mut Notes,
    ) -> Result<Self> {
        if events.is_empty() {
            return Err(notes.nothing_usable());
        }
        let (sizes, mut by_model) = (|| events.iter().filter_map(|event| event.capacity), BTreeMap::<&str, u64>::new());
        for event in &events {
            if let Some(model) = event.platform {
                *by_model.entry(gpu_models[model as usize].as_str()).or_default() += u64::from(event.gpus);
            }
        }
        notes.set("machines", events.len());
        notes.set("machines_at_time_zero", events.len());
        notes.set("cores", sizes().map(|size| size.0).sum::<f64>());
        notes.set("memory_mb", sizes().map(|size| size.1).sum::<f64>());
        notes.set("gpus", events.iter().map(|event| u64::from(event.gpus)).sum::<u64>());
        notes.set("gpu_models", gpu_models.len());
        notes.set("gpus_by_model", by_model.into_iter().take(100).collect::<BTreeMap<_, _>>());
        notes.set("time_span_s", 0);
        Ok(Self { events, platforms: gpu_models, is_absolute: true })
    }

    pub(in crate::traces) fn new(
        mut events: Vec<MachineEvent>,
        platforms: Vec<String>,
        notes: &mut Notes,
    ) -> Result<Self> {
        crate::budget::sort_by(&mut events, |a, b| a.time_s.total_cmp(&b.time_s));
        let first_s = events.first().ok_or_else(|| notes.nothing_usable())?.time_s;
        let span_s = events[events.len() - 1].time_s - first_s;
        let at_zero = || events.iter().filter(|event| event.time_s == 0.0 && event.present);
        let mut present = HashMap::new();
        let steps = events.iter().map(|event| {
            let was_present = present.insert(event.machine, event.present).unwrap_or(false);
            (event.time_s - first_s, span_s, f64::from(i8::from(event.present) - i8::from(was_present)))
        });
        notes.draw_profile("machines", span_s, steps.collect::<Vec<_>>().into_iter());
        notes.set("machines", present.len());
        notes.set("machines_at_time_zero", at_zero().count());
        notes.set(
            "normalised_cpu_at_time_zero",
            at_zero().filter_map(|event| event.capacity).map(|size| size.0).sum::<f64>(),
        );
        notes.set(
            "normalised_memory_at_time_zero",
            at_zero().filter_map(|event| event.capacity).map(|size| size.1).sum::<f64>(),
        );
        notes.set("time_span_s", span_s);
        Ok(Self { events, platforms, is_absolute: false })
    }
}
