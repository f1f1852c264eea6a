// How a column of the tasks is distributed, as a CDF or a histogram.

import { commonBins, countsIn, pooledCdf, totalOf } from "../logic/distribution.js";
import { count, number, scaleFor, scaled } from "../logic/format.js";
import { axisTitle, label } from "../logic/labels.js";
import { percent } from "../logic/work.js";
import { axis, faded, frame, legendName, markOf, plain } from "./style.js";

/**
 * @typedef {{name: string, position: number, runs: Distribution[]}} Source Its runs are pooled, and each has values.
 * @typedef {{x: number, share: number, hover: string}} Point
 */

/** A CDF of values that span more than this factor, as slowdowns do, would hug a linear axis. */
const WIDE_SPAN = 20;

/**
 * @param {Source[]} sources
 * @param {boolean} isBinned Whether the axis must be of the kind that the bins are.
 */
function valueAxis(sources, isBinned) {
  const runs = sources.flatMap((source) => source.runs);
  const [{ column, unit }, bins] = [runs[0], commonBins(runs)];
  const [least, most] = [bins.edges[0], bins.edges[bins.edges.length - 1]];
  if (!isBinned && least > 0 && most > WIDE_SPAN * least) bins.logarithmic = true;
  // No larger unit suits values that span powers of ten.
  const scale = scaleFor(unit, bins.logarithmic ? [] : bins.edges);
  const text = (/** @type {number} */ value) => `${scaled(value, scale)} ${scale.unit}`.trim();
  return { column, bins, scale, text };
}

/**
 * @param {Source[]} sources
 * @param {Point[][]} lines One for each source.
 * @param {ReturnType<typeof valueAxis>} values
 * @param {{title: string, range?: number[], isFilled?: boolean, hasLegend: boolean}} look
 * @returns {Chart["draw"]}
 */
const drawing =
  (sources, lines, { column, bins, scale }, { title, range, isFilled, hasLegend }) =>
  (theme, width) => {
    const traces = sources.map(({ name, position }, at) => {
      const { color, dash } = markOf(theme, position);
      return {
        x: lines[at].map(({ x }) => x / scale.per),
        y: lines[at].map(({ share }) => share * 100),
        mode: "lines",
        line: { color, dash, width: 1.5, simplify: false },
        ...(isFilled && { fill: "tozeroy", fillcolor: faded(color, hasLegend ? 0.08 : 0.25) }),
        name: hasLegend ? legendName(theme, width, name) : "",
        hovertext: lines[at].map(({ hover }) => (hasLegend ? `${plain(name)}<br>` : "") + plain(hover)),
        hoverinfo: "text",
        hoveron: "points",
      };
    });
    const isWide = bins.edges[bins.edges.length - 1] >= 100 * bins.edges[0];
    const along = bins.logarithmic ? { type: "log", ...(isWide && { dtick: 1 }) } : {};
    const layout = {
      ...frame(theme, width, 240, hasLegend ? sources.map(({ name }) => name) : []),
      xaxis: axis(theme, axisTitle(column, scale), along),
      yaxis: axis(theme, title, range ? { range } : { rangemode: "tozero" }),
    };
    return { traces, layout };
  };

/**
 * What a caption should say of either chart.
 * @param {Source[]} sources
 * @param {ReturnType<typeof valueAxis>} values
 * @param {boolean} hasLegend
 */
function keysOf(sources, { column, bins }, hasLegend) {
  const zeros = sources.flatMap(({ name, runs }) => {
    const share = totalOf(runs, "zeros") / totalOf(runs, "count");
    return share > 0 ? [percent(share) + (hasLegend ? ` in ${name}` : " of the tasks")] : [];
  });
  return [
    !hasLegend && `${count(totalOf(sources[0].runs, "count"), "task")}.`,
    sources.some(({ runs }) => runs.length > 1) && "The tasks of a group's seeds are pooled.",
    bins.logarithmic &&
      zeros.length > 0 &&
      `The logarithmic axis cannot show a ${label(column).toLowerCase()} of 0: ${zeros.join("; ")}.`,
  ].filter(Boolean);
}

/**
 * @param {Source[]} sources
 * @param {boolean} hasLegend
 * @returns {Chart}
 */
export function cdfChart(sources, hasLegend) {
  const [values, cdfs] = [valueAxis(sources, false), sources.map(({ runs }) => pooledCdf(runs))];
  const { edges, logarithmic } = values.bins;
  const lines = cdfs.map((cdf) => {
    // A line enters a logarithmic axis at the share of zeros, and every line goes on to the end.
    const shown = [...cdf.slice(logarithmic && cdf[1]?.value === 0 ? 1 : 0), { value: edges.at(-1) ?? 0, share: 1 }];
    return shown.map(({ value, share }) => ({
      x: Math.max(edges[0], value),
      share,
      hover: `${percent(share)} up to ${values.text(value)}`,
    }));
  });
  return {
    draw: drawing(sources, lines, values, { title: "Tasks, cumulative (%)", range: [0, 102], hasLegend }),
    rows: () => [
      ["label", values.column, "share"],
      ...sources.flatMap(({ name }, at) => cdfs[at].map(({ value, share }) => [name, value, share])),
    ],
    key: keysOf(sources, values, hasLegend).join(" "),
    note: "Drawn through quantiles that are half a percent apart, and interpolated between tasks.",
  };
}

/**
 * @param {Source[]} sources
 * @param {boolean} hasLegend
 * @returns {Chart}
 */
export function histogramChart(sources, hasLegend) {
  const values = valueAxis(sources, true);
  const { edges, isExact } = values.bins;
  const bins = sources.map(({ runs }) =>
    countsIn(runs, values.bins).map((tasks, at) => ({
      from: edges[at],
      to: edges[at + 1],
      tasks,
      share: tasks / totalOf(runs, "count"),
    })),
  );
  const foot = (/** @type {number} */ x) => ({ x, share: 0, hover: "" });
  const lines = bins.map((own) => [
    foot(edges[0]),
    ...own.flatMap(({ from, to, tasks, share }) => {
      const hover = `${percent(share)} (${number(Math.round(tasks))}) from ${values.text(from)} to ${values.text(to)}`;
      return [from, to].map((x) => ({ x, share, hover }));
    }),
    foot(edges[edges.length - 1]),
  ]);
  return {
    draw: drawing(sources, lines, values, { title: "Tasks (%)", isFilled: true, hasLegend }),
    rows: () => [
      ["label", `${values.column}_from`, `${values.column}_to`, "tasks", "share"],
      ...sources.flatMap(({ name }, at) => bins[at].map((bin) => [name, bin.from, bin.to, bin.tasks, bin.share])),
    ],
    key: keysOf(sources, values, hasLegend).join(" "),
    note: isExact ? "" : "Each run's histogram is converted to shared bins, so the heights are estimates.",
  };
}
