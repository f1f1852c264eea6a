// Which metrics there are, and which of them matter most.

import { label } from "./labels.js";
import { hasChangingPrice, hasOwnSupply, tells } from "./supply.js";

/** In order of interest, each with whether it is worth showing at zero. @type {[string, boolean][]} */
const HEADLINES = [
  ["makespan_s", true],
  ["energy_kwh", true],
  ["grid_energy_kwh", true],
  ["cost", true],
  ["electricity_cost", true],
  ["carbon_kg", true],
  ["over_cap_s", true],
  ["paused_vm_s", false],
  ["tasks_finished", false],
  ["tasks_rejected", false],
  ["tasks_failed", false],
  ["tasks_unfinished", false],
  ["vms_rejected", false],
  ["deadlines_missed", true],
  ["mean_wait_s", true],
  ["mean_bounded_slowdown", true],
  ["mean_utilisation", true],
  ["peak_gpu_share", true],
  ["preemptions", false],
  ["migrations", false],
  ["slav", false],
  ["speed_up", true],
  ["host_failures", false],
  ["transferred_mb", false],
  ["mean_turnaround_s", true],
  ["peak_power_w", true],
];

/**
 * The catalogue, and after it what the scripts of these runs recorded.
 * @param {Metric[]} catalogue
 * @param {Run[]} runs
 * @returns {Metric[]}
 */
export function metricsOf(catalogue, runs) {
  const extra = new Set(runs.flatMap((run) => Object.keys(run.summary ?? {})));
  for (const { name } of catalogue) extra.delete(name);
  const meaning = "Recorded by a script.";
  return [
    ...catalogue,
    ...[...extra].sort().map((name) => /** @type {Metric} */ ({ name, unit: "", meaning, better: "neither" })),
  ];
}

/**
 * @param {Metric[]} metrics
 * @param {Run[]} runs
 */
export const definedFor = (metrics, runs) =>
  metrics.filter(({ name }) => runs.some((run) => typeof run.summary?.[name] === "number" && tells(name, run)));

/**
 * @param {Metric[]} metrics
 * @param {Run[]} runs
 */
export function headlines(metrics, runs) {
  const defined = definedFor(metrics, runs);
  // At one price, the cost of electricity only repeats the energy.
  const isCostNews = runs.some((run) => hasOwnSupply(run.summary) || hasChangingPrice(run));
  const telling = HEADLINES.filter(([name, atZero]) =>
    name === "electricity_cost" ? isCostNews : atZero || runs.some((run) => run.summary?.[name]),
  );
  return [
    ...telling.flatMap(([name]) => defined.filter((metric) => metric.name === name)),
    ...defined.filter(({ name }) => name.startsWith("script.")),
  ];
}

/** The tasks that a run did not finish, for whatever reason. @param {Run} run */
export const tasksLost = ({ summary }) =>
  (summary?.tasks_rejected ?? 0) + (summary?.tasks_failed ?? 0) + (summary?.tasks_unfinished ?? 0);

/**
 * @param {Column[]} columns
 * @returns {Option[]}
 */
export const asOptions = (columns) =>
  columns.map(({ name, meaning }) => ({ value: name, label: label(name), hint: meaning }));
