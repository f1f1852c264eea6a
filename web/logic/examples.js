// Which traces the shipped examples can take.

import { keysOf } from "./pointer.js";
import { TRACED } from "./supply.js";

/** The kind of trace that each type of workload reads. @type {Record<string, string>} */
const READS = { jobs: "jobs", tasks: "jobs", services: "utilisation", workflow: "workflow" };

/**
 * The traces that a document names as work, as hosts or for its supply, with the kind that each must be.
 * @param {Json} document
 * @returns {{name: string, kind: string}[]}
 */
export function needsOf(document) {
  const { workloads = [], datacenters = [] } = document.scenario ?? document;
  const work = workloads.flatMap((/** @type {Json} */ workload) =>
    [workload, ...(workload.traces ?? [])].map(({ trace }) => ({ name: trace, kind: READS[workload.type] })),
  );
  const hosts = datacenters.flatMap((/** @type {Json} */ { hosts }) =>
    hosts.map((/** @type {Json} */ { trace }) => ({ name: trace, kind: "machines" })),
  );
  const supply = datacenters.flatMap((/** @type {Json} */ site) =>
    Object.entries(TRACED).map(([field, kind]) => ({ name: site[field]?.trace, kind })),
  );
  return [...work, ...hosts, ...supply].filter(({ name }) => name);
}

/**
 * The name in the example that a trace can stand for: its own, or else one that is still missing.
 * @param {Example} example
 * @param {Trace} trace
 * @param {(name: string) => boolean} isMissing
 * @returns {string | undefined} Nothing if it does not fit.
 */
export function placeFor(example, trace, isMissing) {
  if (trace.error) return undefined;
  const names = needsOf(example.document)
    .filter(({ kind }) => trace.kinds.includes(kind))
    .map(({ name }) => name);
  return names.find((name) => name === trace.name) ?? names.find(isMissing) ?? names[0];
}

/**
 * A copy of a document in which traces have other names, as values of factors too.
 * @param {Json} value
 * @param {(name: string) => string | undefined} rename Gives nothing for a name that stays.
 * @param {string} [key] The one that `value` is under.
 * @returns {Json}
 */
export function withTraces(value, rename, key = "") {
  if (typeof value === "string") return ((key === "trace" || keysOf(key).at(-1) === "trace") && rename(value)) || value;
  if (typeof value !== "object" || value === null) return value;
  if (Array.isArray(value)) return value.map((item) => withTraces(item, rename, key));
  return Object.fromEntries(Object.entries(value).map(([inner, item]) => [inner, withTraces(item, rename, inner)]));
}
