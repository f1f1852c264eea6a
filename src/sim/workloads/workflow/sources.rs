//! The graphs of a workload: from a trace, a list or a generator.

use std::sync::Arc;

use super::dag::{Dag, Recipe};
use crate::math::elapsed;
use crate::scenario::spec::{self, Layers};
use crate::sim::cloud::Cloud;
use crate::sim::error::RunError;
use crate::sim::kernel::{NEVER, Sampler, Stream};
use crate::sim::workloads::Context;
use crate::traces::content::{FileUse, Graph, Step, Workflow};

const MOST_PARENTS: f64 = 100.0;

/// One workflow of an arrival.
#[derive(Clone)]
pub(super) struct Member {
    pub dag: Arc<Dag>,
    /// Counted from that arrival.
    pub start_s: f64,
    pub trace: Option<Arc<str>>,
}

/// The workflows of every arrival: the same for all, unless they are generated. Only traces give several at once.
pub(super) fn arrivals(
    spec: &spec::Workflow,
    recipe: Recipe,
    context: &Context<'_>,
    cloud: &mut Cloud,
) -> Result<Vec<Vec<Member>>, RunError> {
    let alone =
        |workflow, listed| vec![Member { dag: Dag::new(&workflow, recipe, listed).into(), start_s: 0.0, trace: None }];
    let arrivals: Vec<Vec<_>> = match (&spec.tasks, &spec.generate) {
        (Some(tasks), _) => vec![alone(listed(spec, tasks), Some(&tasks[..]))],
        (_, Some(layers)) => {
            let streams = context.streams.within("graphs");
            let drawn = |number| alone(generated(layers, &mut streams.numbered(number)), None);
            (0..spec.count).map(|number| cloud.check().map(|()| drawn(number))).collect::<Result<_, _>>()?
        }
        _ => vec![traced(spec, recipe, context, cloud)?],
    };
    if let orphans @ 1.. = arrivals[0].iter().map(|member| member.dag.orphans).sum::<usize>() {
        cloud.warn(format!("Workload `{}`: {orphans} inputs are written by no parent of the task that reads them, and are not transferred.", context.name));
    }
    let sizes: Vec<u64> =
        arrivals.iter().map(|together| together.iter().map(|member| member.dag.nodes.len() as u64).sum()).collect();
    let tasks = sizes.iter().cycle().take(spec.count as usize).sum();
    cloud.check_count(tasks, "tasks")?;
    Ok(arrivals)
}

fn traced(
    spec: &spec::Workflow,
    recipe: Recipe,
    context: &Context<'_>,
    cloud: &mut Cloud,
) -> Result<Vec<Member>, RunError> {
    let (mut members, mut unknown) = (Vec::new(), 0);
    for (index, (name, start_s)) in spec.traced().enumerate() {
        let workflow = context.traces.get(name).and_then(|trace| trace.content().workflow.as_ref());
        let workflow = workflow.expect("validation checked the trace");
        let traced = workflow.prepared.get(|known: &Traced| known.recipe == recipe, || Traced::new(workflow, recipe));
        if let (untimed @ 1.., None) = (traced.untimed, spec.default_runtime_s) {
            let field = if spec.trace.is_some() { "/trace".into() } else { format!("/traces/{index}/trace") };
            let message = format!("{untimed} of its tasks have no runtime; give a `default_runtime_s`");
            return Err(context.refuse(&field, message));
        }
        unknown += traced.unknown;
        let (first_s, name) = (traced.dags.iter().map(|dag| dag.first_submit_s).fold(NEVER, f64::min), Arc::from(name));
        members.extend(traced.dags.iter().map(|dag| Member {
            dag: dag.clone(),
            start_s: start_s + elapsed(first_s, dag.first_submit_s),
            trace: Some(Arc::clone(&name)),
        }));
    }
    if unknown > 0 {
        cloud.warn(format!("Workload `{}`: {unknown} uses of files have no size, and count as empty.", context.name));
    }
    Ok(members)
}

/// The workflows of a trace, which all the runs of an experiment share.
struct Traced {
    recipe: Recipe,
    dags: Vec<Arc<Dag>>,
    /// The tasks that have no runtime, and the uses of files that have no size.
    untimed: usize,
    unknown: usize,
}

impl Traced {
    fn new(workflow: &Workflow, recipe: Recipe) -> Self {
        let parts = workflow.separate();
        let parts = parts.as_deref().unwrap_or(std::slice::from_ref(workflow));
        let uses = workflow.steps.iter().flat_map(|step| step.inputs.iter().chain(&step.outputs));
        Self {
            recipe,
            dags: parts.iter().map(|part| Dag::new(part, recipe, None).into()).collect(),
            untimed: workflow.steps.iter().filter(|step| step.runtime_s.is_none()).count(),
            unknown: uses.filter(|used| used.bytes.is_none()).count(),
        }
    }
}

/// Numbers the files of a workflow in rising order, as the steps' lists must be.
#[derive(Clone, Default)]
struct Files(Vec<String>);

impl Files {
    fn add(&mut self, name: String, size_mb: f64) -> FileUse {
        self.0.push(name);
        FileUse { file: self.0.len() as u32 - 1, bytes: Some((size_mb * 1e6).round() as u64) }
    }
}

fn listed(spec: &spec::Workflow, tasks: &[spec::Step]) -> Workflow {
    let (mut files, mut sources, mut results, mut steps) = (Files::default(), Vec::new(), Vec::new(), Vec::new());
    for task in tasks {
        let mut file = |kind, size_mb| {
            Vec::from_iter((size_mb > 0.0).then(|| files.add(format!("{kind} of {}", task.name), size_mb)))
        };
        let (inputs, outputs) = (file("input", task.input_mb), file("output", task.output_mb));
        sources.extend(&inputs);
        results.extend(&outputs);
        let (name, runtime_s) = (task.name.clone(), task.runtime_s.or(Some(0.0)));
        steps.push(Step {
            name,
            runtime_s,
            cores: Some(task.cores),
            memory_mb: task.memory_mb,
            gpus: task.gpus,
            inputs,
            outputs,
            ..Step::default()
        });
    }
    let edges: Vec<_> = spec.linked().flatten().collect();
    for (&(parent, child), edge) in edges.iter().zip(&spec.edges).filter(|edge| edge.1.size_mb > 0.0) {
        let file = files.add(String::new(), edge.size_mb);
        steps[parent as usize].outputs.push(file);
        steps[child as usize].inputs.push(file);
    }
    let graph = Graph::new(steps.len(), edges).expect("validation found no cycle");
    Workflow { steps, graph, files: files.0, sources, results, prepared: Default::default() }
}

fn generated(spec: &Layers, stream: &mut Stream) -> Workflow {
    let [width, parents, runtime_s, file_mb] =
        [&spec.width, &spec.parents, &spec.runtime_s, &spec.file_mb].map(Sampler::new);
    let (mut files, mut sources, mut edges, mut steps) = (Files::default(), Vec::new(), Vec::new(), Vec::<Step>::new());
    let mut above = 0..0;
    while steps.len() < spec.tasks as usize {
        let layer = steps.len()..(steps.len() + (width.draw(stream).round() as usize).max(1)).min(spec.tasks as usize);
        for task in layer.clone() {
            crate::budget::steps(16);
            let count = (parents.draw(stream).round().clamp(1.0, MOST_PARENTS) as usize).min(above.len());
            let mut chosen: Vec<_> = rand::seq::index::sample(stream, above.len(), count)
                .iter()
                .map(|offset| above.start + offset)
                .collect();
            chosen.sort_unstable();
            edges.extend(chosen.iter().map(|&parent| (parent as u32, task as u32)));
            let mut inputs: Vec<_> = chosen.iter().map(|&parent| steps[parent].outputs[0]).collect();
            if above.is_empty() {
                inputs.push(files.add(format!("input of {task}"), file_mb.draw(stream)));
                sources.extend(&inputs);
            }
            let outputs = vec![files.add(format!("output of {task}"), file_mb.draw(stream))];
            steps.push(Step {
                name: task.to_string(),
                runtime_s: Some(runtime_s.draw(stream)),
                gpus: spec.gpus,
                inputs,
                outputs,
                ..Step::default()
            });
        }
        above = layer;
    }
    let graph = Graph::new(steps.len(), edges).expect("edges lead downwards");
    let results =
        (0..steps.len()).filter(|&task| graph.children(task).is_empty()).map(|task| steps[task].outputs[0]).collect();
    Workflow { steps, graph, files: files.0, sources, results, prepared: Default::default() }
}
