// One metric for each entry of a comparison.

import { isUtilisation } from "../logic/energy.js";
import { entryName, sampleOf } from "../logic/entries.js";
import { scaleFor, scaled } from "../logic/format.js";
import { axisTitle, label, shorten } from "../logic/labels.js";
import { summarise } from "../logic/statistics.js";
import { workOf } from "../logic/work.js";
import { axis, faded, frame, markOf, plain } from "./style.js";

/**
 * @param {Entry[]} entries
 * @param {Metric} metric
 * @returns {Chart | string}
 */
export function barChart(entries, metric) {
  const bars = entries.flatMap((entry, row) => {
    const values = [...sampleOf(entry, metric.name).values()];
    return values.length > 0 ? [{ entry, row, ...summarise(values) }] : [];
  });
  if (bars.length === 0) return "No run has this metric.";
  const scale = scaleFor(
    metric.unit,
    bars.map((bar) => bar.mean),
  );

  const less = workOf(entries).less.map((entry) => entry.letter);
  const caveat =
    (isUtilisation(metric) ? " unless it takes more energy" : "") +
    (less.length > 0 ? `, but ${less.join(", ")} did less work` : "");

  /** @type {Chart["draw"]} */
  function draw(theme, width) {
    const colours = bars.map(({ entry }) => markOf(theme, entry.position).color);
    const trace = {
      type: "bar",
      orientation: "h",
      y: bars.map((bar) => bar.row),
      x: bars.map((bar) => bar.mean / scale.per),
      width: Math.min(0.65, entries.length * 0.13),
      marker: { color: colours.map((colour) => faded(colour, 0.75)), line: { color: colours, width: 1 } },
      error_x: { array: bars.map(({ sd }) => (sd ?? NaN) / scale.per), color: theme.text, thickness: 1.2, width: 4 },
      hovertext: bars.map(
        (bar) => `${plain(entryName(bar.entry))}<br><b>${scaled(bar.mean, scale)} ${scale.unit}</b>, n = ${bar.n}`,
      ),
      hoverinfo: "text",
    };
    const ticktext = entries.map(
      (entry, row) =>
        plain(shorten(theme.rename(entryName(entry)), Math.floor(width / 17))) +
        (bars.some((bar) => bar.row === row) ? "" : " (no value)"),
    );
    const yaxis = axis(theme, "", {
      tickvals: [...entries.keys()],
      ticktext,
      range: [entries.length - 0.5, -0.5],
      showgrid: false,
    });
    const xaxis = axis(theme, axisTitle(metric.name, scale), { rangemode: "tozero" });
    return { traces: [trace], layout: { ...frame(theme, width, Math.max(310, entries.length * 22)), xaxis, yaxis } };
  }

  return {
    draw,
    rows: () => [
      ["label", "n", metric.name, `${metric.name}_sd`],
      ...bars.map((bar) => [entryName(bar.entry), bar.n, bar.mean, bar.sd]),
    ],
    key: bars.some((bar) => bar.n > 1) ? "Means over seeds, with one standard deviation each way." : undefined,
    note: metric.better === "neither" ? undefined : `${label(metric.better)} is better${caveat}.`,
  };
}
