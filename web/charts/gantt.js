// When the tasks of a run ran: a bar for each, or their density if they are many.

import { count, quantity } from "../logic/format.js";
import { stack } from "../logic/lanes.js";
import { heatDrawing, heatRows, rowTicks } from "./heat.js";
import { axis, laneBars, legendName, markOf, plain, stacked } from "./style.js";
import { timeAxis } from "./zoom.js";

/**
 * @param {Gantt} gantt
 * @param {ReturnType<typeof timeAxis>} time
 * @param {string} laneTitle
 * @returns {Chart["draw"]}
 */
const barDrawing =
  ({ bars, lanes }, time, laneTitle) =>
  (theme, width) => {
    const { rows, edges } = stack(bars, lanes.length);
    const [total, { per }] = [edges[lanes.length], time.scale];
    const height = Math.min(520, Math.max(130, total * 22));
    const hasSeveral = bars.some((bar) => bar.workload !== bars[0].workload);
    const kindOf = (/** @type {Bar} */ bar) =>
      [hasSeveral && bar.workload, bar.state, bar.copy && "copy"].filter(Boolean).join(", ");
    const isUsual = (/** @type {string} */ kind) => Number(/(^|, )finished$/.test(kind));
    const kinds = [...Map.groupBy(bars.keys(), (at) => kindOf(bars[at]))].sort(
      ([a], [b]) => isUsual(b) - isUsual(a) || a.localeCompare(b),
    );
    const hasRoom = bars.length <= 100 && height / total >= 16;
    const traces = kinds.map(([kind, members], position) => {
      const [own, { color }] = [members.map((at) => bars[at]), markOf(theme, position)];
      return {
        ...laneBars(theme, { color, opacity: 0.45, outline: 0.7 }, hasRoom && own.map((bar) => bar.task)),
        name: legendName(theme, width, kind),
        y: members.map((at) => rows[at] + 0.5),
        base: own.map((bar) => bar.start_s / per),
        x: own.map((bar) => (bar.end_s - bar.start_s) / per),
        hovertext: own.map(
          (bar) =>
            `<b>${plain(bar.task)}</b> on ${plain(lanes[bar.lane])}, ${plain(kind)}<br>from ${quantity(bar.start_s, "s")}, for ${quantity(bar.end_s - bar.start_s, "s")}`,
        ),
      };
    });
    const ticks = rowTicks(
      lanes,
      lanes.map((_, at) => (edges[at] + edges[at + 1]) / 2),
      (total * 16) / height,
    );
    const rule = (/** @type {number} */ y) => ({
      type: "line",
      layer: "below",
      xref: "paper",
      x0: 0,
      x1: 1,
      y0: y,
      y1: y,
      line: { color: theme.axis, width: 0.5 },
    });
    const layout = {
      ...stacked(
        theme,
        width,
        height,
        kinds.map(([kind]) => kind),
      ),
      barmode: "overlay",
      uniformtext: { mode: "hide", minsize: 9 },
      xaxis: time.layout(theme),
      yaxis: axis(theme, laneTitle, { ...ticks, range: [total, 0] }),
      shapes: lanes.length <= 40 ? edges.slice(1, -1).map(rule) : [],
    };
    return { traces, layout };
  };

/**
 * @param {Gantt} gantt
 * @param {"task" | "attempt"} noun
 * @param {Span | null} span
 * @param {Run["summary"]} summary
 * @param {boolean} [isPlaced] Whether the bars have been divided among the hosts on which they ran.
 * @returns {Chart | string}
 */
export function ganttChart(gantt, noun, span, summary, isPlaced = false) {
  const [{ total, lanes, bars, density }, time] = [gantt, timeAxis(span, summary?.simulated_s ?? 0)];
  const hasMoved = noun === "task" && !isPlaced && Boolean(summary?.migrations || summary?.vm_restarts);
  if (total === 0) return `No ${noun} ran${span ? " in this span of time" : ""}.`;
  if (density) {
    const { edges_s, counts } = density;
    return {
      draw: heatDrawing({
        names: lanes,
        edges_s,
        values: counts,
        rowTitle: `Row in the table of ${noun}s`,
        valueTitle: `Active ${noun}s`,
        time,
      }),
      rows: () => [["rows", "from_s", "to_s", `${noun}s`], ...heatRows(lanes, edges_s, counts)],
      key: `Each cell counts the ${noun}s that ran at any moment of its ${quantity(edges_s[1] - edges_s[0], "s")}.`,
      note: `${count(total, noun)} are too many for a bar each. Zoom in to 2,000 or fewer.`,
      time: time.scale,
    };
  }
  const notes = [
    `${count(total, noun)}.`,
    bars.some((bar) => bar.state !== "finished") && "One that has no end is drawn to the end of the run.",
    isPlaced && "A task has a bar on each host where it ran.",
    noun === "task" && "A task with several VMs is drawn with the first.",
  ];
  return {
    draw: barDrawing(gantt, time, noun === "attempt" ? "VM" : hasMoved ? "Last host of the VM" : "Host"),
    rows: () => [
      ["workload", "task", noun === "attempt" ? "vm" : isPlaced ? "host" : "last_host", "state", "copy", "start_s", "end_s"],
      ...bars.map((bar) => [
        bar.workload,
        bar.task,
        lanes[bar.lane],
        bar.state,
        Number(bar.copy),
        bar.start_s,
        bar.end_s,
      ]),
    ],
    key: hasMoved
      ? "VMs changed hosts in this run, so a task may have run on another host than the one that it is drawn on."
      : undefined,
    note: notes.filter(Boolean).join(" "),
    time: time.scale,
  };
}
