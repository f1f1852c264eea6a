// The power or the use of the hosts and VMs that a run watched.

import { number, quantity, scaleFor } from "../logic/format.js";
import { withUnit } from "../logic/labels.js";
import { watchedSteps } from "../logic/watched.js";
import { axis, legendName, markOf, plain, stacked } from "./style.js";
import { timeAxis } from "./zoom.js";

/** The columns that can be drawn. @type {Record<string, string>} */
export const WATCHED = { power_w: "Power", used_mips: "CPU", memory_mb: "Memory" };
/** Past this many, the colours and dashes repeat. */
const MOST_LINES = 35;

/**
 * @param {TablePage} table Its first page.
 * @param {string} name One of `WATCHED`.
 * @param {Span | null} span
 * @param {number} end_s That of the run.
 * @returns {Chart | string}
 */
export function watchedChart(table, name, span, end_s) {
  const { columns, rows, total_rows } = table;
  const isCut = rows.length < total_rows;
  const known_s = isCut ? Number(rows[rows.length - 1][columns.findIndex(({ name }) => name === "time_s")]) : end_s;
  const all = watchedSteps(table, name, known_s);
  if (all.length === 0) return `${WATCHED[name]} is undefined here.`;
  const lines = all.slice(0, MOST_LINES);
  const unit = columns.find((column) => column.name === name)?.unit ?? "";
  const scale = scaleFor(
    unit,
    lines.flatMap((line) => line.values),
  );
  const time = timeAxis(span, end_s);

  /** @type {Chart["draw"]} */
  function draw(theme, width) {
    const traces = lines.map((line, position) => {
      const { color, dash } = markOf(theme, position);
      return {
        x: line.time_s.map((time_s) => time_s / time.scale.per),
        y: line.values.map((value) => value / scale.per),
        mode: "lines",
        line: { color, dash, width: 1.5, shape: "hv" },
        name: legendName(theme, width, line.name),
        hovertemplate: `${plain(line.name)}<br><b>%{y:,.5~r} ${plain(scale.unit)}</b> from %{x:,.5~r} ${time.scale.unit}<extra></extra>`,
      };
    });
    const legend = lines.map((line) => line.name);
    const yaxis = axis(theme, withUnit(WATCHED[name], scale.unit), { rangemode: "tozero" });
    return { traces, layout: { ...stacked(theme, width, 260, legend), xaxis: time.layout(theme), yaxis } };
  }

  const keys = [
    "Each value holds until the next change.",
    all.length > lines.length && `These are the first ${lines.length} of ${number(all.length)} hosts and VMs.`,
    isCut && `The lines end at ${quantity(known_s, "s")}, after ${number(rows.length)} of ${number(total_rows)} rows.`,
  ];
  return {
    draw,
    rows: () => [
      ["watched", "time_s", name],
      ...lines.flatMap((line) => line.time_s.map((time_s, at) => [line.name, time_s, line.values[at]])),
    ],
    key: keys.filter(Boolean).join(" "),
    note: isCut || all.length > lines.length ? "The Tables tab has every row." : "",
    time: time.scale,
  };
}
