// The workloads that the editor starts from.

/**
 * The simplest workload that replays a trace.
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

/**
 * A flow between the first two hosts, as the engine names them. An end that there is no host for is left to the user.
 * @param {Json} scenario
 */
export function newTransfer(scenario) {
  const listed = (/** @type {Json} */ list) => (Array.isArray(list) ? list.filter(Boolean) : []);
  /** @type {string[]} */
  const names = [];
  for (const { name, count = 1, trace } of listed(scenario.datacenters).flatMap(({ hosts }) => listed(hosts))) {
    if (trace) break;
    for (let at = 0; at < count && names.length < 2; at += 1)
      names.push(name ? (count === 1 ? name : `${name}-${at}`) : `host-${names.length}`);
  }
  // Between hosts without a network, a flow with no limit of its own would take no time.
  return { from: names[0] ?? "", to: names[1] ?? "", size_mb: 1000, max_mb_per_s: 100 };
}

/**
 * A small workload of each type that runs as it is, with what to call it.
 * @param {Json} scenario
 * @returns {[string, Json][]}
 */
export function newWorkloads(scenario) {
  const generate = { count: 100, interarrival_s: 60, runtime_s: 600 };
  return [
    ["jobs", { type: "jobs", generate }],
    ["tasks on VMs", { type: "tasks", vms: [{ count: 4 }], generate }],
    ["services", { type: "services", count: 4, lifetime_s: 3600, sizes: [{ cores: 1, memory_mb: 1024 }] }],
    ["a workflow", { type: "workflow", vms: [{ count: 4 }], generate: { tasks: 40, width: 8, runtime_s: 60 } }],
    ["transfers", { type: "transfers", transfers: [newTransfer(scenario)] }],
  ];
}
