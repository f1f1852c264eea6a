// Human names for metrics, series, fields and settings.

import { compact } from "./json-print.js";
import { isObject, keysOf } from "./pointer.js";

/** Those that do not follow from their raw names. */
const NAMES = new Map(
  Object.entries({
    simulated_s: "Simulated time",
    carbon_kg_per_h: "Emissions",
    carbon_kg: "Carbon emitted",
    tasks_waited: "Tasks that waited",
    max_wait_s: "Longest wait",
    p50_wait_s: "Median wait",
    p95_wait_s: "95th percentile of waits",
    p99_wait_s: "99th percentile of waits",
    p50_recorded_wait_s: "Median recorded wait",
    p95_recorded_wait_s: "95th percentile of recorded waits",
    p99_recorded_wait_s: "99th percentile of recorded waits",
    mean_bounded_slowdown: "Bounded slowdown",
    max_queue_length: "Longest queue",
    mean_workflow_s: "Mean workflow time",
    speed_up: "Speed-up",
    copies: "Speculative copies",
    wasted_on_failures_s: "Time lost to failures",
    wasted_on_copies_s: "Time lost to copies",
    core_seconds: "Core time",
    busy_core_seconds: "Busy core time",
    gpu_seconds: "GPU time",
    lost_core_seconds: "Lost core time",
    mean_startup_s: "Mean VM start-up",
    shortfall_mi: "Work not served",
    shortfall_share: "Share of demand not served",
    shortfall_mips: "CPU shortfall",
    slatah: "Overload time (SLATAH)",
    pdm: "Migration loss (PDM)",
    slav: "SLA violation (SLAV)",
    transferred_mb: "Data transferred",
    network_mb_per_s: "Network traffic",
    idle_w: "Idle power",
    max_w: "Full-load power",
    mips: "MIPS per core",
    interarrival_s: "Between arrivals",
    electricity_per_kwh: "Price of a kWh",
    electricity_cost_per_h: "Spending on electricity",
    grid_w: "Grid power",
    peak_grid_w: "Peak grid power",
    solar_w: "Solar power",
    wind_w: "Wind power",
    spilled_w: "Spilled power",
    battery_w: "Power from batteries",
    battery_kwh: "Energy in batteries",
    over_cap_s: "Time over the cap",
    paused_vm_s: "Time that VMs were paused",
    carbon: "Carbon intensity",
    g_per_kwh: "Intensity (g/kWh)",
    charge_below_g_per_kwh: "Charge below (g/kWh)",
    pause_above_g_per_kwh: "Pause above (g/kWh)",
    per_kwh: "Price of a kWh",
    charge_below_per_kwh: "Charge below the price",
    charge_w: "Most power in",
    discharge_w: "Most power out",
    unix_time_s: "Unix time",
    ignore_trace_memory: "Ignore the trace's memory",
    ignore_trace_gpus: "Ignore the trace's GPUs",
    first: "Only the first",
  }),
);
const CAPITALS = /\b(vm|sla|cpu|gpu|pue|mips|io|sd|id)(s?)\b/g;
/** @type {[RegExp, string][]} */
const SUFFIXES = [
  [/_mb_per_s$/, "MB/s"],
  [/(?<!_per)_s$/, "s"],
  [/(?<!_per)_kwh$/, "kWh"],
  [/_w$/, "W"],
  [/(?<!_per)_mb$/, "MB"],
  [/_bytes$/, "B"],
];

/** The unit that a raw name ends in, if any. @param {string} name */
export const unitIn = (name) => SUFFIXES.find(([suffix]) => suffix.test(name))?.[1] ?? "";

/** @param {string} name A raw name, such as `mean_wait_s`. */
export function label(name) {
  if (name.startsWith("script.")) return `${name.slice("script.".length)} (script)`;
  const stem = name.replace(SUFFIXES.find(([suffix]) => suffix.test(name))?.[0] ?? "", "");
  const words = stem.replace(/_kwh$/, "_kWh").replaceAll("_", " ").replace(CAPITALS, (_, word, plural) => word.toUpperCase() + plural);
  return NAMES.get(name) ?? words.charAt(0).toUpperCase() + words.slice(1);
}

/**
 * @param {string} text
 * @param {string} unit
 */
export const withUnit = (text, unit) => (unit ? `${text} (${unit})` : text);

/**
 * What an axis says. The unit of `Active hosts` goes without saying.
 * @param {string} name
 * @param {Scale} scale
 */
export const axisTitle = (name, { unit }) =>
  withUnit(
    label(name),
    label(name)
      .split(" ")
      .some((word) => word.toLowerCase() === unit.toLowerCase())
      ? ""
      : unit,
  );

/** @param {string} key */
export const fieldLabel = (key) => withUnit(label(key), unitIn(key));

/**
 * The way to a setting, such as `Hosts 1 › Count`. The first of a list goes without saying.
 * @param {string} pointer
 */
export function settingLabel(pointer) {
  const keys = keysOf(pointer.replace(/^\/scenario(?=\/)/, "").replace(/^\/(datacenters|workloads)\/0(?=\/)/, ""));
  const steps = keys.map((key, at) =>
    /^\d+$/.test(key) ? (key === "0" && at < keys.length - 1 ? "" : ` ${key}`) : ` › ${fieldLabel(key)}`,
  );
  return steps.join("").replace(/^ (› )?/, "");
}

/**
 * A setting on one line, such as `thr (threshold 0.8)`.
 * @param {Json} value
 * @returns {string}
 */
export function describe(value) {
  if (value === null || value === undefined) return "not set";
  if (typeof value === "string") return value;
  if (Array.isArray(value)) return `[${value.map(describe).join(", ")}]`;
  if (!isObject(value)) return compact(value);
  const { type, ...rest } = value;
  const shown = Object.entries(rest).filter(
    ([key, item]) => !(type === "script" && (key === "source" || compact(item) === "{}")),
  );
  const fields = shown.map(([key, item]) => `${key} ${describe(item)}`).join(", ");
  return type === undefined ? `(${fields})` : withUnit(describe(type), fields);
}

/**
 * @param {string} text
 * @param {number} most
 */
export function shorten(text, most) {
  const characters = [...text];
  return characters.length > most ? `${characters.slice(0, most - 1).join("")}…` : text;
}

/** Ids begin with the time, so it is their ends that differ. @param {{id: string}} thing */
export const shortId = ({ id }) => id.slice(30);

/** @param {Run} run */
export const runName = (run) => run.name || `Run ${shortId(run)}`;

/** @param {Experiment} experiment */
export const experimentName = (experiment) => experiment.name || `Experiment ${shortId(experiment)}`;
