// The document that the editor starts from.

import { loadExamples } from "../../api/catalogues.js";
import { get } from "../../api/client.js";
import { traceKey } from "../../api/traces.js";
import { asExperiment, isExperiment } from "../../logic/document.js";
import { withTraces } from "../../logic/examples.js";
import { tryParse } from "../../logic/json-parse.js";
import { pretty } from "../../logic/json-print.js";
import { experimentName, runName } from "../../logic/labels.js";
import { isWithin } from "../../logic/pointer.js";
import { supplyFrom } from "../../logic/supply.js";
import { workloadFor } from "../../logic/workloads.js";
import { bound } from "../start/example.js";
import { loadExperiment } from "./experiment.js";

const BLANK = {
  name: "My scenario",
  datacenters: [
    { hosts: [{ count: 8, cores: 16, memory_mb: 65536, power: { type: "linear", idle_w: 100, max_w: 300 } }] },
  ],
  workloads: [
    {
      type: "jobs",
      generate: {
        count: 1000,
        interarrival_s: { type: "exponential", mean: 30 },
        runtime_s: { type: "log_normal", mean: 1200, sd: 900 },
        cores: 2,
      },
    },
  ],
};

/** @typedef {{document: Json, about: string, isPrivate?: boolean}} Origin */

/**
 * A name that now means other content, or none to this user, gives way to one that means what the runs had.
 * @param {Json} document
 * @param {RunDetail["traces"]} had
 * @param {Trace[]} traces
 */
const rebound = (document, had, traces) =>
  withTraces(document, (name) => {
    const id = had[name]?.id;
    return traces.filter((trace) => trace.id === id).map(traceKey)[0] ?? id;
  });

/**
 * @param {View} view
 * @param {Trace[]} traces
 * @param {(host: Json) => Json} tidyHost
 * @returns {Promise<Origin>}
 */
async function originOf(view, traces, tidyHost) {
  if (view.get("run")) {
    /** @type {RunDetail} */
    const run = await get(`runs/${encodeURIComponent(view.get("run"))}`, {}, view.signal);
    const document = { ...rebound(run.scenario, run.traces, traces), ...(run.name && { name: run.name }) };
    for (const datacenter of document.datacenters) datacenter.hosts = datacenter.hosts.map(tidyHost);
    return {
      document,
      about: `From the run ${runName(run)}, with its defaults written out.`,
      isPrivate: run.visibility === "private",
    };
  }
  if (view.get("experiment")) {
    const { experiment, scenario, traces: had } = await loadExperiment(view.get("experiment"), view.signal);
    const { name, description, factors, replications, metric } = experiment;
    // Where a factor is on the hosts, what equals the first cell's preset may not equal another's.
    const isVaried = (/** @type {string} */ host) => Object.keys(factors).some((factor) => isWithin(factor, host));
    for (const [at, datacenter] of scenario.datacenters.entries())
      datacenter.hosts = datacenter.hosts.map((/** @type {Json} */ host, /** @type {number} */ place) =>
        isVaried(`/datacenters/${at}/hosts/${place}`) ? host : tidyHost(host),
      );
    const labels = { ...(name && { name }), ...(description && { description }) };
    return {
      document: rebound({ ...labels, factors, replications, metric, scenario }, had, traces),
      about: `From the experiment ${experimentName(experiment)}, with its defaults written out.`,
      isPrivate: experiment.visibility === "private",
    };
  }
  if (view.get("example")) {
    const example = (await loadExamples()).find(({ id }) => id === view.get("example"));
    if (!example) throw new Error("There is no such example.");
    const offered = traces.find(({ id }) => id === view.get("trace"));
    if (view.get("trace") && !offered) throw new Error("There is no such trace.");
    return { document: bound(example, traces, offered), about: `From the example ${example.document.name}.` };
  }
  if (view.get("trace")) {
    /** @type {Trace} */
    const trace = await get(`traces/${encodeURIComponent(view.get("trace"))}`, {}, view.signal);
    const supply = supplyFrom(trace, traceKey(trace));
    if (Object.keys(supply).length > 0) {
      const document = { ...BLANK, name: `Supplied by ${trace.name}`, datacenters: [{ ...BLANK.datacenters[0], ...supply }] };
      return { document, about: `For the trace ${trace.name}, starting at its first row. The hosts and jobs are placeholders.` };
    }
    const gpus = trace.jobs_with_gpus > 0 && { gpus: { count: 8 } };
    const hosts = [{ ...BLANK.datacenters[0].hosts[0], count: 20, cores: 64, memory_mb: 262_144, ...gpus }];
    const document = {
      name: `Replay of ${trace.name}`,
      datacenters: [{ hosts }],
      workloads: [workloadFor(trace, traceKey(trace))],
    };
    return { document, about: `For the trace ${trace.name}. The hosts are placeholders: size them for the trace.` };
  }
  return { document: BLANK, about: "The form has the common choices, and the JSON has them all." };
}

/**
 * A draft in the address comes first, and needs nothing that it was made from.
 * @param {View} view
 * @param {Trace[]} traces
 * @param {(host: Json) => Json} tidyHost For the host groups of a run.
 */
export async function startingText(view, traces, tidyHost) {
  const draft = view.get("draft");
  if (draft)
    return {
      text: tryParse(draft) === undefined ? draft : pretty(tryParse(draft)),
      about: "From the draft in this link.",
      isPrivate: false,
    };
  const { document, about, isPrivate } = await originOf(view, traces, tidyHost);
  return {
    text: pretty(view.get("kind") === "experiment" && !isExperiment(document) ? asExperiment(document) : document),
    about,
    isPrivate,
  };
}
