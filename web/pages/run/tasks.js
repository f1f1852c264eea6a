// The chart of a run's tasks: when they ran or, if they all ran throughout, how they were served.

import { get } from "../../api/client.js";
import { figure } from "../../charts/figure.js";
import { seriesChart } from "../../charts/series.js";
import { spanOf } from "../../charts/zoom.js";
import { once } from "../../core/async.js";
import { count } from "../../logic/format.js";
import { runName } from "../../logic/labels.js";
import { isOneBlock } from "../../logic/steady.js";
import { segments } from "../../ui/controls.js";
import { whereabouts } from "./whereabouts.js";

/** What can happen to a task while it runs. */
const OF_SERVICE = ["migrations", "overloaded_hosts", "shortfall_mips"];

/**
 * @param {RunDetail} run
 * @param {Line[]} series Those of `OF_SERVICE`, over the span.
 * @param {number} total
 * @param {Span | null} span
 */
function serviceChart(run, series, total, span) {
  const why = `The ${count(total, "task")} ran for all or nearly all of the run`;
  const names = series.filter((line) => line.values.some(Boolean)).map((line) => line.name);
  if (names.length === 0) return `${why}. None was moved or short of CPU${span ? " in this span of time" : ""}.`;
  const sources = [{ name: runName(run), position: 0, runs: [{ id: run.id, series }] }];
  const chart = seriesChart({ names, sources, span, hasLegend: false });
  if (typeof chart === "string") return chart;
  return { ...chart, note: `${why}, so this shows how well their demand was met, instead of a bar for each.` };
}

/**
 * @param {View} view
 * @param {AbortSignal} signal
 * @param {RunDetail} run One that has its table of tasks.
 * @param {(span: Span | null) => void} onZoom
 */
export function tasksFigure(view, signal, run, onZoom) {
  const { id, tables, summary } = run;
  const table = () => (view.get("gantt") === "attempts" && "attempts" in tables ? "attempts" : "tasks");
  /** @type {() => Promise<Gantt>} */
  const loadWhole = once(() => get(`runs/${id}/charts/tasks`, {}, signal));
  const where = whereabouts(signal, run, () => chart.refresh());

  /** @param {AbortSignal} own */
  async function produce(own) {
    const [span, rows] = [spanOf(view), table()];
    const [whole, { ganttChart }] = await Promise.all([rows === "tasks" ? loadWhole() : null, import("../../charts/gantt.js")]);
    if (whole && isOneBlock(whole, summary?.simulated_s ?? 0)) {
      // A run of an earlier version may lack some of them, and asking for those would be refused.
      /** @type {TablePage} */
      const { columns } = await get(`runs/${id}/series`, { format: "json", limit: 1 }, own);
      const names = OF_SERVICE.filter((name) => columns.some((column) => column.name === name));
      const { series } = await get(`runs/${id}/charts/series`, { ...span, names, points: 5000 }, own);
      return serviceChart(run, series, whole.total, span);
    }
    const gantt = whole && !span ? whole : await get(`runs/${id}/charts/tasks`, { ...span, table: rows }, own);
    if (rows === "attempts") return ganttChart(gantt, "attempt", span, summary);
    const placed = where.place(gantt);
    const drawn = ganttChart(placed ?? gantt, "task", span, summary, Boolean(placed));
    return typeof drawn === "string" ? drawn : { ...drawn, note: `${drawn.note} ${where.problem()}`.trim() };
  }

  const choose = (/** @type {string} */ gantt) => (view.set({ gantt }), chart.refresh());
  const kinds = "attempts" in tables && segments("Rows", { tasks: "Tasks", attempts: "Attempts" }, table(), choose);
  const tools = [where.element, kinds];
  const chart = figure(signal, { title: "Tasks", subject: () => runName(run), tools, produce, onZoom });
  return chart;
}
