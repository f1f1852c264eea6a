// The simplest workload that replays a trace.

/**
 * @param {{kinds: string[]}} trace
 * @param {string} key What the scenario calls it.
 * @returns {Json} Null if the trace holds no work.
 */
export function workloadFor({ kinds }, key) {
  if (kinds.includes("jobs")) return { type: "jobs", trace: key };
  if (kinds.includes("workflow")) return { type: "workflow", trace: key, vms: [{ count: 8 }] };
  if (kinds.includes("utilisation")) return { type: "services", trace: key, sizes: [{ cores: 1, memory_mb: 1024 }] };
  return null;
}
