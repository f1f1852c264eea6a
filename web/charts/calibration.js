// Measured values against simulated ones, with the rows that were held out of the fit shaded.

import { thinned } from "../logic/calibration.js";
import { number, scaleFor } from "../logic/format.js";
import { axisTitle, shorten } from "../logic/labels.js";
import { axis, faded, frame, legendName, markOf, plain } from "./style.js";

const MOST_POINTS = 4000;
const MOST_NAMES = 24;
/** In the order of drawing, each with its column of the points. @type {[string, number][]} */
const LINES = [
  ["Before fitting", 3],
  ["Measured", 1],
  ["Fitted", 2],
];

/**
 * @param {CalibrationResult} result
 * @param {Column[]} columns
 * @param {Cell[][]} rows Those of the table `calibration`.
 * @returns {Chart}
 */
export function calibrationChart({ table, x, y }, columns, rows) {
  const [isNamed, isLine] = [typeof rows[0][0] === "string", table === "series"];
  const places = rows.map((row, at) => (isNamed ? at + 1 : Number(row[0])));
  const lines = LINES.map(([name, column]) => {
    const values = rows.map((row) => /** @type {number | null} */ (row[column]));
    return { name, values, kept: thinned(values, MOST_POINTS) };
  });
  const scaleX = scaleFor(isNamed ? "" : columns[0].unit, [places[0], places[places.length - 1]]);
  const scaleY = scaleFor(
    columns[1].unit,
    lines[1].kept.map((at) => Number(lines[1].values[at])),
  );
  const first = rows.findIndex((row) => row[4] === "held_out");
  const edge = (isLine ? places[first - 1] : (places[first - 1] + places[first]) / 2) / scaleX.per;

  /** @type {Chart["draw"]} */
  function draw(theme, width) {
    const traces = lines.map(({ name, values, kept }, position) => {
      const color = position === 0 ? faded(theme.quiet, 0.55) : markOf(theme, position - 1).color;
      const place = isNamed ? "%{text}" : `%{x:,.6~r} ${plain(scaleX.unit)}`;
      return {
        name: legendName(theme, width, name),
        x: kept.map((at) => places[at] / scaleX.per),
        y: kept.map((at) => (values[at] === null ? null : values[at] / scaleY.per)),
        ...(isNamed && { text: kept.map((at) => plain(String(rows[at][0]))) }),
        mode: isLine ? "lines" : "markers",
        // A row of a series holds for the interval that it ends.
        line: { color, width: rows.length > 500 ? 1 : 1.6, shape: y.endsWith("_kwh") ? "linear" : "vh" },
        marker: {
          color,
          size: rows.length > 200 ? 4 : 9,
          symbol: ["diamond-open", "circle-open", "x-thin-open"][position],
        },
        hovertemplate: `${name}: <b>%{y:,.5~r}</b> ${plain(scaleY.unit)} at ${place}<extra></extra>`,
      };
    });
    const [from, to] = [places[0] / scaleX.per, places[places.length - 1] / scaleX.per];
    const margin = isLine ? 0 : 0.04 * (to - from);
    const hasTicks = isNamed && rows.length <= MOST_NAMES;
    const ticks = hasTicks && { tickvals: places, ticktext: rows.map((row) => plain(shorten(String(row[0]), 16))) };
    const title = axisTitle(x, scaleX) + (isNamed && !hasTicks ? ", in order" : "");
    const shade = { type: "rect", layer: "below", line: { width: 0 }, fillcolor: faded(theme.quiet, 0.13) };
    const note = { text: plain(theme.rename("Held out")), showarrow: false, xanchor: "left", yanchor: "top" };
    const layout = {
      ...frame(
        theme,
        width,
        320,
        lines.map(({ name }) => name),
      ),
      xaxis: axis(theme, title, { range: [from - margin, to + margin], ...ticks }),
      yaxis: axis(theme, axisTitle(y, scaleY)),
      shapes: [{ ...shade, x0: edge, x1: to + margin, yref: "paper", y0: 0, y1: 1 }],
      annotations: [{ ...note, x: edge, xshift: 4, yref: "paper", y: 1, font: { color: theme.text } }],
    };
    return { traces, layout };
  }

  const thinning = `Of ${number(rows.length)} rows, only the minimum and maximum of each interval are drawn. The CSV has them all.`;
  return {
    draw,
    rows: () => [columns.map(({ name }) => name), ...rows],
    key: "The shaded rows were held out of the fit.",
    note: rows.length > MOST_POINTS ? thinning : undefined,
  };
}
