// The charts of a comparison.

import { get } from "../../api/client.js";
import { figure } from "../../charts/figure.js";
import { seriesChart } from "../../charts/series.js";
import { spanOf, zoomControl } from "../../charts/zoom.js";
import { once } from "../../core/async.js";
import { fill, h } from "../../core/dom.js";
import { patch } from "../../core/patch.js";
import { counted, entryName } from "../../logic/entries.js";
import { asOptions, definedFor, headlines } from "../../logic/metrics.js";
import { inline, select } from "../../ui/controls.js";
import { picker } from "../../ui/picker.js";
import { distributionFigure } from "../run/distribution.js";

const NONE = "None of these runs has succeeded.";
const subject = () => "comparison";

/** @param {Entry[]} entries */
const runsOf = (entries) => entries.flatMap(counted).map(({ run }) => run);

/**
 * @param {View} view
 * @param {() => Entry[]} entries
 */
function overlay(view, entries) {
  const end = () => Math.max(0, ...runsOf(entries()).map((run) => run.summary?.simulated_s ?? 0));
  const [zoom, choice] = [zoomControl(view, end, () => chart.refresh()), h("div")];
  /** @type {() => Promise<TablePage>} */
  const loadColumns = once(() => {
    // A later version has more metrics, and more series.
    const [latest] = runsOf(entries()).sort((a, b) => Object.keys(b.summary ?? {}).length - Object.keys(a.summary ?? {}).length);
    return get(`runs/${latest.id}/series`, { format: "json", limit: 1 }, view.signal);
  });

  /** @param {AbortSignal} signal */
  async function produce(signal) {
    const [runs, span] = [runsOf(entries()), spanOf(view)];
    if (runs.length === 0) return NONE;
    zoom.follow();
    const columns = (await loadColumns()).columns.slice(1);
    const usual = runs.some((run) => run.summary?.energy_kwh) ? "power_w" : "utilisation";
    const names = (view.get("series") ? view.list("series") : [usual]).filter((name) =>
      columns.some((column) => column.name === name),
    );
    const choose = (/** @type {string[]} */ chosen) => (
      view.set({ series: chosen.length > 0 ? chosen : "none" }),
      chart.refresh()
    );
    if (!choice.hasChildNodes()) fill(choice, picker("Series", asOptions(columns), names, choose));
    const sources = entries()
      .filter((entry) => names.length > 0 && counted(entry).length > 0)
      .map(async (entry) => {
        // A mean over seeds needs every point of each, and a few runs can afford them.
        const query = { ...span, names, points: counted(entry).length > 1 || runs.length <= 5 ? 5000 : 1000 };
        const fetched = counted(entry).map(async ({ run: { id } }) => ({
          id,
          series: (await get(`runs/${id}/charts/series`, query, signal)).series,
        }));
        return { name: entryName(entry), position: entry.position, runs: await Promise.all(fetched) };
      });
    return seriesChart({ names, sources: await Promise.all(sources), span, hasLegend: true });
  }

  const chart = figure(view.signal, {
    title: "Over time",
    subject,
    tools: [zoom.element, choice],
    produce,
    onZoom: zoom.zoom,
  });
  return chart;
}

/**
 * A figure of metrics that the user chooses.
 * @param {View} view
 * @param {{entries: () => Entry[], metrics: () => Metric[]}} data
 * @param {string} title
 * @param {[string, string][]} choices The name of each in the address, and its label.
 * @param {() => Promise<(entries: Entry[], ...chosen: Metric[]) => Chart | string>} load
 */
function ofMetrics(view, { entries, metrics }, title, choices, load) {
  const tools = h("div", { class: "row" });
  async function produce() {
    const chartOf = await load();
    const runs = runsOf(entries());
    if (runs.length === 0) return NONE;
    const [defined, key] = [definedFor(metrics(), runs), headlines(metrics(), runs)];
    const varying = key.filter(({ name }) => new Set(runs.map((run) => run.summary?.[name])).size > 1);
    const usual = [
      ...new Set([...varying.filter(({ name }) => name === "energy_kwh"), ...varying, ...key, ...defined]),
    ];
    const chosen = choices.map(
      ([name], at) => metrics().find((metric) => metric.name === view.get(name)) ?? usual[choices.length - 1 - at],
    );
    patch(
      tools,
      choices.map(([name, text], at) =>
        inline(
          text,
          select(asOptions(defined), chosen[at].name, (value) => (view.set({ [name]: value }), chart.refresh())),
        ),
      ),
    );
    return chartOf(entries(), ...chosen);
  }
  const chart = figure(view.signal, { title, subject, tools, produce });
  return chart;
}

/**
 * @param {View} view
 * @param {{entries: () => Entry[], metrics: () => Metric[]}} data
 */
export function comparisonCharts(view, data) {
  const lines = overlay(view, data.entries);
  const scatter = ofMetrics(
    view,
    data,
    "Trade-off",
    [
      ["x", "X"],
      ["y", "Y"],
    ],
    async () => (await import("../../charts/scatter.js")).scatterChart,
  );
  const loadBars = async () => (await import("../../charts/bars.js")).barChart;
  const bars = ofMetrics(view, data, "Side by side", [["bar", "Metric"]], loadBars);
  const groups = () =>
    data.entries().map((entry) => ({ name: entryName(entry), position: entry.position, runs: runsOf([entry]) }));
  const spread = distributionFigure(view, view.signal, { groups, subject, hasLegend: true });
  const halves = h("div", { class: "halves" }, scatter.element, bars.element);
  return {
    element: h("div", { class: "stack" }, lines.element, halves, spread.element),
    // The first needs no request, whereas the lines need one for each run.
    refresh: () => [scatter, lines, bars, spread].forEach((chart) => chart.refresh()),
  };
}
