// The distribution of waits or slowdowns, for a run or for each entry of a comparison.

import { ApiError, get } from "../../api/client.js";
import { figure } from "../../charts/figure.js";
import { once } from "../../core/async.js";
import { fill, h } from "../../core/dom.js";
import { segments } from "../../ui/controls.js";

/** @typedef {{name: string, position: number, runs: Run[]}} Group */

const COLUMNS = { wait_s: "Wait", bounded_slowdown: "Bounded slowdown" };
const KINDS = { cdf: "CDF", histogram: "Histogram" };

/** @param {Run} run */
const wasDelayed = ({ summary }) => Boolean(summary?.max_wait_s) || (summary?.mean_bounded_slowdown ?? 1) > 1 + 1e-9;

/**
 * Null if the run did not keep the table (404), or is of a version without the column (400).
 * @param {string} id
 * @param {string} column
 * @param {AbortSignal} signal
 * @returns {Promise<Distribution | null>}
 */
const load = (id, column, signal) =>
  get(`runs/${id}/tables/tasks/distribution`, { column }, signal).catch((error) => {
    if (error instanceof ApiError && [400, 404].includes(error.status)) return null;
    throw error;
  });

/**
 * It is not shown if every wait is 0 and every slowdown 1.
 * @param {View} view
 * @param {AbortSignal} signal
 * @param {{groups: () => Group[], subject: () => string, hasLegend: boolean}} content
 */
export function distributionFigure(view, signal, { groups, subject, hasLegend }) {
  const column = () => (Object.hasOwn(COLUMNS, view.get("spread")) ? view.get("spread") : "wait_s");
  const kind = () => (view.get("shape") === "histogram" ? "histogram" : "cdf");
  /** @type {Map<string, () => Promise<Distribution | null>>} */
  const loaders = new Map();
  const element = h("div", { class: "slot" });

  /** @type {(run: Run, name: string) => Promise<Distribution | null>} */
  function kept({ id }, name) {
    const loader = loaders.get(id + name) ?? once(() => load(id, name, signal));
    loaders.set(id + name, loader);
    return loader();
  }

  async function produce() {
    const name = column();
    const all = await Promise.all(
      groups().map(async (group) => {
        const found = await Promise.all(group.runs.map((run) => kept(run, name)));
        return { ...group, runs: found.flatMap((each) => (each?.count ? [each] : [])), isWhole: found.every(Boolean) };
      }),
    );
    const sources = all.filter(({ runs }) => runs.length > 0);
    if (sources.length === 0) {
      // Every version has recorded waits, so without them there is nothing to choose from.
      if (name === "wait_s") fill(element);
      return "No task has this recorded.";
    }
    const { cdfChart, histogramChart } = await import("../../charts/distribution.js");
    const made = (kind() === "cdf" ? cdfChart : histogramChart)(sources, hasLegend);
    const lacking = all.filter(({ isWhole }) => !isWhole).map((group) => group.name);
    if (lacking.length === 0) return made;
    return { ...made, note: `${made.note} Left out: runs of ${lacking.join("; ")} that did not record it.` };
  }

  const tools = [
    segments("Column", COLUMNS, column(), (spread) => (view.set({ spread }), chart.refresh())),
    segments("Kind of plot", KINDS, kind(), (shape) => (view.set({ shape }), chart.refresh())),
  ];
  const chart = figure(signal, { title: "Distribution", subject, tools, produce });

  async function refresh() {
    if (!groups().some(({ runs }) => runs.some(wasDelayed))) return fill(element);
    if (!element.hasChildNodes()) fill(element, chart.element);
    await chart.refresh();
  }
  return { element, refresh };
}
