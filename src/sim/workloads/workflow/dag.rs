//! A workflow made ready to run: the work of each task, with the tasks that stage files in and out.

use std::collections::BTreeMap;
use std::sync::Arc;

use crate::budget;
use crate::math::elapsed;
use crate::math::greater;
use crate::policy::PaceByWidth;
use crate::scenario::spec::{self, Checkpoint, Location};
use crate::sim::hardware::Link;
use crate::sim::kernel::NEVER;
use crate::sim::types::{Gpus, PerResource, Size, bytes};
use crate::sim::work::{TaskNames, gross_work_s};
use crate::sim::workloads::pool::Room;
use crate::traces::content::{FileUse, Graph, Workflow};

pub(super) struct Dag {
    pub graph: Arc<Graph>,
    pub nodes: Vec<Node>,
    pub names: Arc<TaskNames>,
    /// Under local storage, what each node needs from its parents, by parent. Otherwise empty.
    pub needs: Vec<Vec<Input>>,
    /// Under local storage, the inputs that some task writes, but no parent of their reader.
    pub orphans: usize,
    /// When its first task is submitted, by the clock of its trace.
    pub first_submit_s: f64,
    checkpoint: Option<Checkpoint>,
}

/// All that a [`Dag`] takes from its scenario.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Recipe {
    default_runtime_s: Option<f64>,
    is_staged: bool,
    is_local: bool,
    has_memory: bool,
    has_gpus: bool,
    checkpoint: Option<Checkpoint>,
}

impl Recipe {
    pub(super) fn new(spec: &spec::Workflow, is_staged: bool) -> Self {
        Self {
            default_runtime_s: spec.default_runtime_s,
            is_staged,
            is_local: matches!(spec.data, Location::Local { .. }),
            has_memory: !spec.ignore_trace_memory,
            has_gpus: !spec.ignore_trace_gpus,
            checkpoint: spec.vm.checkpoint,
        }
    }
}

/// What is known of a VM's speeds.
pub(super) struct Speeds {
    pub cores: f64,
    /// The seconds that a unit of each kind of work takes.
    pub paces: PerResource,
    pub pace_by_width: Option<PaceByWidth>,
    pub gpu_speed: f64,
    /// From the shared store and to it.
    pub store_links: Option<[Link; 2]>,
}

#[derive(Debug, Clone, Default)]
pub(super) struct Node {
    runtime_s: f64,
    /// One for each VM, where the scenario gives that.
    runtimes_s: Option<Box<[f64]>>,
    pub cores: f64,
    /// In bytes.
    pub memory: i64,
    pub gpus: Gpus,
    pub input_mb: f64,
    pub output_mb: f64,
    pub external_mb: f64,
    /// Counted from the workflow's arrival.
    pub release_s: f64,
}

/// A file as one node wrote it.
#[derive(Debug, Clone, Copy)]
pub(super) struct Input {
    pub parent: u32,
    pub file: u32,
    pub size_mb: f64,
}

impl Node {
    pub(super) fn runtime_s(&self, vm: usize) -> f64 {
        self.runtimes_s.as_ref().map_or(self.runtime_s, |runtimes_s| runtimes_s[vm])
    }

    pub(super) fn mean_runtime_s(&self) -> f64 {
        self.runtimes_s.as_ref().map_or(self.runtime_s, |each| each.iter().sum::<f64>() / each.len() as f64)
    }

    /// What it holds of a VM beside slots.
    #[inline]
    pub(super) fn room(&self) -> Room {
        Room { size: Size { cpu: 0, memory: self.memory }, gpu_parts: self.gpus.parts }
    }

    /// Its I/O and its external transfer.
    pub(super) fn channels_mb(&self) -> [f64; 2] {
        [self.input_mb + self.output_mb, self.external_mb]
    }
}

/// All kinds of work proceed together.
#[inline(always)]
pub(super) fn time_s(work: PerResource, paces: PerResource) -> f64 {
    greater(greater(work[0] * paces[0], work[1] * paces[1]), work[2] * paces[2])
}

fn megabytes(uses: &[FileUse]) -> f64 {
    uses.iter().fold(0.0, |sum, used| sum + used.bytes.unwrap_or(0) as f64) / 1e6
}

impl Dag {
    /// `listed` has the tasks, if the scenario lists them.
    pub(super) fn new(workflow: &Workflow, recipe: Recipe, listed: Option<&[spec::Step]>) -> Self {
        let Recipe { default_runtime_s, is_staged, is_local, has_memory, has_gpus, checkpoint } = recipe;
        let mut names = TaskNames::default();
        let first_submit_s = workflow.steps.iter().map(|step| step.submit_s).fold(NEVER, f64::min);
        budget::reserve::<Node>(workflow.steps.len());
        let nodes = workflow.steps.iter().enumerate().map(|(index, step)| {
            budget::steps(1 + step.inputs.len());
            names.push(&[&step.name]);
            Node {
                runtime_s: step.runtime_s.or(default_runtime_s).unwrap_or(0.0),
                runtimes_s: listed.and_then(|tasks| tasks[index].runtimes_s.as_deref()).map(Box::from),
                cores: step.cores.unwrap_or(1.0),
                memory: if has_memory { bytes(step.memory_mb) } else { 0 },
                gpus: Gpus::new(if has_gpus { step.gpus } else { 0.0 }, 0),
                input_mb: megabytes(&step.inputs),
                output_mb: megabytes(&step.outputs),
                external_mb: 0.0,
                release_s: elapsed(first_submit_s, step.submit_s),
            }
        });
        let mut nodes: Vec<_> = nodes.collect();

        let (sources, results) =
            if is_staged { (&workflow.sources[..], &workflow.results[..]) } else { (&[][..], &[][..]) };
        // The node that stages each file, and whether it fetches it.
        let mut stagers = vec![None; workflow.files.len()];
        for (files, is_source) in [(sources, true), (results, false)] {
            for &used in files {
                budget::step();
                stagers[used.file as usize] = Some((nodes.len() as u32, is_source));
                names.push(&[if is_source { "fetch " } else { "send " }, &workflow.files[used.file as usize]]);
                let external_mb = megabytes(&[used]);
                let (input_mb, output_mb) = if is_source { (0.0, external_mb) } else { (external_mb, 0.0) };
                nodes.push(Node { cores: 1.0, input_mb, output_mb, external_mb, ..Node::default() });
            }
        }

        let mut staging = Vec::new();
        for (step, index) in workflow.steps.iter().zip(0..).take_while(|_| is_staged) {
            for used in step.inputs.iter().chain(&step.outputs) {
                budget::step();
                staging
                    .extend(stagers[used.file as usize].map(|(stager, fetches)| {
                        if fetches { (stager, index, *used) } else { (index, stager, *used) }
                    }));
            }
        }
        let declared = workflow.graph.edges().map(|(parent, child)| (parent as u32, child as u32));
        let edges = declared.chain(staging.iter().map(|edge| (edge.0, edge.1))).collect();
        let graph = Graph::new(nodes.len(), edges).expect("staging adds only roots and leaves");
        let (needs, orphans) = if is_local { needs(workflow, nodes.len(), &staging) } else { (Vec::new(), 0) };
        Self { graph: graph.into(), nodes, names: Arc::new(names), needs, orphans, first_submit_s, checkpoint }
    }

    #[inline(always)]
    fn usual_work(&self, task: usize, errors: PerResource) -> PerResource {
        let (node, [io_mb, external_mb]) = (&self.nodes[task], self.nodes[task].channels_mb());
        [gross_work_s(self.checkpoint, node.runtime_s * errors[0]), io_mb * errors[1], external_mb * errors[2]]
    }

    /// A task's work, if it is the same on every VM that has so many cores or more.
    #[inline(always)]
    pub(super) fn common_work(&self, task: usize, errors: PerResource, cores: f64) -> Option<PerResource> {
        let node = &self.nodes[task];
        (node.runtimes_s.is_none() && node.cores <= cores && node.gpus.parts == 0)
            .then(|| self.usual_work(task, errors))
    }

    /// How long a task takes on a VM of some speeds, with factors on each kind of its work.
    #[inline(always)]
    pub(super) fn estimator(&self, task: usize, errors: PerResource) -> impl Fn(usize, &Speeds) -> f64 {
        let node = &self.nodes[task];
        let gross_s = move |runtime_s: f64| gross_work_s(self.checkpoint, runtime_s * errors[0]);
        let [usual_s, io_mb, external_mb] = self.usual_work(task, errors);
        #[inline(always)]
        move |vm, Speeds { cores, paces, pace_by_width, gpu_speed, store_links }| {
            let mut work_s = node.runtimes_s.as_ref().map_or(usual_s, |runtimes_s| gross_s(runtimes_s[vm]));
            if let Some(pace) = pace_by_width {
                work_s *= pace(node.cores.min(*cores));
            }
            if node.cores > *cores {
                std::hint::cold_path();
                work_s *= node.cores / cores;
            }
            if node.gpus.parts > 0 {
                std::hint::cold_path();
                work_s /= gpu_speed;
            }
            let own_s = time_s([work_s, io_mb, external_mb], *paces);
            let Some([from_store, to_store]) = *store_links else { return own_s };
            let flow_s = |link: Link, size_mb: f64| if size_mb > 0.0 { link.time_s(size_mb * errors[1]) } else { 0.0 };
            own_s.max(flow_s(from_store, node.input_mb)).max(flow_s(to_store, node.output_mb))
        }
    }

    /// What its mean task reads and writes.
    pub(super) fn mean_files_mb(&self) -> [f64; 2] {
        let mean = |size_mb: fn(&Node) -> f64| self.nodes.iter().map(size_mb).sum::<f64>() / self.nodes.len() as f64;
        [mean(|node| node.input_mb), mean(|node| node.output_mb)]
    }

    /// What a node needs from one of its parents.
    pub(super) fn inputs(&self, parent: usize, child: usize) -> &[Input] {
        let all = self.needs.get(child).map_or(&[][..], Vec::as_slice);
        let from = |parent: usize| all.partition_point(|input| (input.parent as usize) < parent);
        &all[from(parent)..from(parent + 1)]
    }
}

/// A file comes from the parents that write it.
fn needs(workflow: &Workflow, nodes: usize, staging: &[(u32, u32, FileUse)]) -> (Vec<Vec<Input>>, usize) {
    let mut writers = BTreeMap::<u32, Vec<(u32, FileUse)>>::new();
    for (step, index) in workflow.steps.iter().zip(0..) {
        budget::steps(step.outputs.len());
        step.outputs.iter().for_each(|&used| writers.entry(used.file).or_default().push((index, used)));
    }
    let input = |parent, used: FileUse| Input { parent, file: used.file, size_mb: megabytes(&[used]) };
    let (mut needs, mut orphans) = (vec![Vec::new(); nodes], 0);
    for (child, step) in workflow.steps.iter().enumerate() {
        for writers in step.inputs.iter().filter_map(|input| writers.get(&input.file)) {
            let before = needs[child].len();
            budget::steps(writers.len());
            let parents =
                writers.iter().filter(|writer| workflow.graph.parents(child).binary_search(&writer.0).is_ok());
            needs[child].extend(parents.map(|&(parent, used)| input(parent, used)));
            orphans += usize::from(needs[child].len() == before);
        }
    }
    staging.iter().for_each(|&(parent, child, used)| needs[child as usize].push(input(parent, used)));
    for inputs in &mut needs {
        inputs.retain(|input| input.size_mb > 0.0);
        inputs.sort_by_key(|input| input.parent);
    }
    (needs, orphans)
}
