//! The shipped examples, which are part of the binary.

use std::sync::LazyLock;

use axum::Json;
use serde::Serialize;
use serde_json::Value;
use utoipa::ToSchema;

use super::params::NoParams;
use crate::experiment::export::is_experiment;
use crate::scenario::Draft;

#[derive(rust_embed::Embed)]
#[folder = "examples/"]
struct Files;

/// A public trace that an example needs.
#[derive(Clone, Copy, Serialize, ToSchema)]
struct Source {
    /// The name to upload it under.
    name: &'static str,
    /// What to download.
    file: &'static str,
    url: &'static str,
}

const WORKFLOWS: &str = "https://github.com/wfcommons/WfInstances";

const ALIBABA: &str = "https://github.com/hkust-adsl/kubernetes-scheduler-simulator";
const LOGS: &str = "https://www.cs.huji.ac.il/labs/parallel/workload/";

const SOURCES: &[Source] = &[
    Source { name: "chain", file: "any workflow, such as one of WfCommons' instances", url: WORKFLOWS },
    Source { name: "single", file: "another workflow", url: WORKFLOWS },
    Source { name: "lcg", file: "LCG-2005-1.swf.gz, from the Parallel Workloads Archive", url: LOGS },
    Source { name: "kth", file: "the log KTH-SP2, from the Parallel Workloads Archive", url: LOGS },
    Source { name: "jobs", file: "the output of Slurm's `sacct`", url: "https://slurm.schedmd.com/sacct.html" },
    Source { name: "pods", file: "openb_pod_list_default.csv, of Alibaba's GPU trace of 2023", url: ALIBABA },
    Source { name: "nodes", file: "openb_node_list_gpu_node.csv, of the same trace", url: ALIBABA },
    Source {
        name: "grid",
        file: "NL_2021-2024.parquet of OpenDC's carbon traces, or any carbon intensity of June 2023",
        url: "https://github.com/atlarge-research/opendc-traces",
    },
    Source {
        name: "machines",
        file: "the folder machine_events of Google's trace of 2011",
        url: "https://github.com/google/cluster-data",
    },
    Source {
        name: "planetlab",
        file: "the folder of one day, such as 20110303, as a zip or tar file",
        url: "https://github.com/beloglazov/planetlab-workload-traces",
    },
    Source {
        name: "surf",
        file: "tasks.parquet and fragments.parquet of OpenDC's surf_week, together",
        url: "https://github.com/atlarge-research/opendc",
    },
    Source {
        name: "workflow",
        file: "montage.m17.1.trace from DynamicCloudSim, or any other workflow",
        url: "https://github.com/marcbux/dynamiccloudsim",
    },
];

#[derive(Serialize, ToSchema)]
pub(super) struct Example {
    /// Its path in the `examples` folder, less `.json`.
    id: String,
    /// Whether it goes to `/experiments` and not to `/runs`.
    is_experiment: bool,
    /// The traces that must be uploaded first.
    traces: Vec<Source>,
    /// It has a `name` and a `description`.
    #[schema(value_type = Object)]
    document: Value,
}

fn read(path: &str) -> Option<Example> {
    let id = path.strip_suffix(".json")?.to_owned();
    let document: Value = serde_json::from_slice(&Files::get(path)?.data).expect("the examples are JSON");
    let draft = Draft::new(document.get("scenario").unwrap_or(&document).clone());
    let source = |name| SOURCES.iter().copied().find(|source| source.name == name).expect("every trace has a source");
    let traces = draft.traces().iter().map(|used| source(used.name)).collect();
    Some(Example { id, is_experiment: is_experiment(&document), traces, document })
}

/// List the shipped examples
#[utoipa::path(get, path = "/examples", tag = "server",
    responses((status = 200, description = "Scenarios and experiments, ready to submit.", body = Vec<Example>)))]
pub(super) async fn list_examples(_: NoParams) -> Json<&'static [Example]> {
    static EXAMPLES: LazyLock<Vec<Example>> = LazyLock::new(|| Files::iter().filter_map(|path| read(&path)).collect());
    Json(&EXAMPLES)
}
