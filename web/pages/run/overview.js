// A run's headline figures, and its charts on one span of time.

import { get } from "../../api/client.js";
import { MOST_ROWS } from "../../api/tables.js";
import { figure } from "../../charts/figure.js";
import { seriesChart } from "../../charts/series.js";
import { WATCHED, watchedChart } from "../../charts/watched.js";
import { spanOf, zoomControl } from "../../charts/zoom.js";
import { once } from "../../core/async.js";
import { fill, h } from "../../core/dom.js";
import { patch } from "../../core/patch.js";
import { isLive } from "../../core/poll.js";
import { number } from "../../logic/format.js";
import { label, runName } from "../../logic/labels.js";
import { asOptions, headlines } from "../../logic/metrics.js";
import { hasSupply } from "../../logic/supply.js";
import { segments } from "../../ui/controls.js";
import { amount, tiles } from "../../ui/layout.js";
import { picker } from "../../ui/picker.js";
import { empty, notice } from "../../ui/states.js";
import { distributionFigure } from "./distribution.js";
import { energyCard } from "./energy.js";
import { hostsFigure } from "./hosts.js";
import { booksCard, supplyFigure } from "./supply.js";
import { tasksFigure } from "./tasks.js";
import { waitsCard } from "./waits.js";

/** @import { Tab } from "./page.js" */

/** Enough for every point of a run that sets no interval of its own. */
const POINTS = 5000;
const OF_INTEREST = [
  "power_w",
  "utilisation",
  "gpu_share",
  "queue_length",
  "gpu_fragmentation",
  "active_hosts",
  "running_tasks",
  "running_vms",
  "network_mb_per_s",
];

/**
 * @param {RunDetail} run
 * @param {Metric[]} metrics
 */
function figuresOf(run, metrics) {
  if (run.summary) {
    return tiles(
      headlines(metrics, [run]).map(({ name, unit, meaning }) => ({
        name: label(name),
        value: amount(run.summary?.[name], unit),
        hint: `${name}: ${meaning}`,
      })),
    );
  }
  if (!run.progress) return null;
  const { simulated_s, tasks_done, tasks_total } = run.progress;
  return tiles([
    { name: "Simulated so far", value: amount(simulated_s, "s") },
    { name: "Tasks done", value: `${number(tasks_done)} of ${number(tasks_total)}` },
  ]);
}

/** @param {Line[]} series */
function usual(series) {
  // A level line of power says something, but one that counts what is running does not.
  const tells = (/** @type {Line} */ { name, time_s, values }) =>
    name.startsWith("running_") ? new Set(values.filter((_, at) => time_s[at] > 0)).size > 1 : values.some(Boolean);
  const busy = OF_INTEREST.filter((name) => series.some((line) => line.name === name && tells(line)));
  return busy.length > 0 ? busy.slice(0, 4) : ["utilisation"];
}

/** @type {Tab} */
export function overview(view, signal, current, metrics) {
  const { id, status, tables } = current();
  if (status === "failed" || status === "cancelled") {
    return {
      element: h(
        "div",
        { class: "card" },
        empty(
          "No results",
          `A run that ${status === "failed" ? "fails" : "is cancelled"} keeps none. Its scenario is still here.`,
        ),
      ),
    };
  }
  const end = () => current().summary?.simulated_s ?? current().progress?.simulated_s ?? 0;
  const zoom = zoomControl(view, end, () => charts.forEach((chart) => chart.refresh()));
  const common = { subject: () => runName(current()), onZoom: zoom.zoom };
  const [top, choice] = [h("div", { class: "slot" }), h("div")];
  /** @type {Line[]} */
  let defined = [];

  /** @param {AbortSignal} own */
  async function produceSeries(own) {
    /** @type {(query: Query) => Promise<Lines>} */
    const load = (query) => get(`runs/${id}/charts/series`, query, own);
    // Ten points keep the peak of each series, which tells those that are worth drawing.
    if (defined.length === 0) defined = (await load({ points: 10 })).series;
    if (defined.length === 0)
      return isLive({ status }) ? "The series appear once the run is under way." : "The run has no series.";
    const span = spanOf(view);
    const names = view.get("series")
      ? view.list("series").filter((name) => defined.some((line) => line.name === name))
      : usual(defined);
    const { series, partial } =
      names.length > 0 ? await load({ ...span, names, points: POINTS }) : { series: [], partial: false };
    const choose = (/** @type {string[]} */ chosen) => (
      view.set({ series: chosen.length > 0 ? chosen : "none" }),
      lines.refresh()
    );
    if (!choice.hasChildNodes()) fill(choice, picker("Series", asOptions(defined), names, choose));
    const sources = [{ name: runName(current()), position: 0, runs: [{ id, series }] }];
    const chart = seriesChart({ names, sources, span, hasLegend: false });
    return partial && typeof chart !== "string"
      ? { ...chart, key: "The run is under way: these points are partial, and coarser than its final ones." }
      : chart;
  }

  const lines = figure(signal, { ...common, title: "Series", tools: [zoom.element, choice], produce: produceSeries });
  const charts = [lines];
  if (hasSupply(current().scenario)) charts.push(supplyFigure(view, signal, current(), zoom.zoom));
  if (tables.watched > 0) {
    const load = once(() => get(`runs/${id}/tables/watched`, { format: "json", limit: MOST_ROWS }, signal));
    const usualName = current().summary?.energy_kwh === null ? "used_mips" : "power_w";
    const name = () => (Object.hasOwn(WATCHED, view.get("watched")) ? view.get("watched") : usualName);
    const tools = segments("Quantity", WATCHED, name(), (chosen) => (view.set({ watched: chosen }), steps.refresh()));
    const produce = async () => watchedChart(await load(), name(), spanOf(view), end());
    const steps = figure(signal, { ...common, title: "Watched hosts and VMs", tools, produce });
    charts.push(steps);
  }
  if ("hosts" in tables) charts.push(hostsFigure(view, signal, current(), zoom.zoom));
  if ("tasks" in tables) charts.push(tasksFigure(view, signal, current(), zoom.zoom));
  const groups = () => ("tasks" in tables ? [{ name: runName(current()), position: 0, runs: [current()] }] : []);
  const spread = distributionFigure(view, signal, { groups, subject: common.subject, hasLegend: false });

  async function update() {
    patch(top, figuresOf(current(), metrics));
    zoom.follow();
    await Promise.all([...charts, spread].map((chart) => chart.refresh()));
  }
  const isBare = !isLive({ status }) && !current().scenario.metrics.tables;
  const bare =
    isBare &&
    notice(
      "info",
      "The heat map and the Gantt chart need the tables, which this scenario switched off in ",
      h("code", {}, "/metrics/tables"),
      ".",
    );
  return {
    element: h(
      "div",
      { class: "stack" },
      top,
      waitsCard(current()),
      [...charts, spread].map((chart) => chart.element),
      booksCard(current(), metrics),
      energyCard(current(), metrics),
      bare,
    ),
    update,
  };
}
