// Rows of something over time, with a colour for how much.

import { shorten } from "../logic/labels.js";
import { axis, plain, stacked } from "./style.js";

/**
 * Labels for as many rows as have room. A band is marked by its first member.
 * @param {string[]} names
 * @param {number[]} centres
 * @param {number} least The distance between two labels.
 */
export function rowTicks(names, centres, least) {
  let last = -Infinity;
  const kept = [...names.keys()].filter((at) => {
    if (centres[at] - last < least) return false;
    last = centres[at];
    return true;
  });
  return {
    tickvals: kept.map((at) => centres[at]),
    ticktext: kept.map((at) => plain(shorten(names[at].replace(/(?<=\d) to .*\d$/, ""), 22))),
    showgrid: false,
  };
}

/**
 * @param {object} map
 * @param {string[]} map.names Of the rows.
 * @param {number[]} map.edges_s
 * @param {number[][]} map.values
 * @param {string} map.rowTitle
 * @param {string} map.valueTitle
 * @param {number} [map.most] The top of the colour scale, if it is fixed.
 * @param {ReturnType<typeof import("./zoom.js").timeAxis>} map.time
 * @returns {Chart["draw"]}
 */
export const heatDrawing =
  ({ names, edges_s, values, rowTitle, valueTitle, most, time }) =>
  (theme, width) => {
    const [height, rows] = [Math.min(360, Math.max(150, names.length * 20)), [...names.keys()]];
    const trace = {
      type: "heatmap",
      x: edges_s.map((edge) => edge / time.scale.per),
      y: [...rows, rows.length].map((row) => row - 0.5),
      z: values,
      text: values.map((row, at) => Array(row.length).fill(plain(names[at]))),
      zmin: 0,
      zmax: most ?? Math.max(1, ...values.map((row) => Math.max(...row))),
      colorscale: theme.ramp,
      colorbar: {
        title: { text: plain(theme.rename(valueTitle)), side: "right", font: { size: theme.size } },
        thickness: 10,
        outlinewidth: 0,
        ypad: 0,
        xpad: 2,
        x: 1.005,
      },
      hovertemplate: `%{text}<br>${plain(valueTitle)}: <b>%{z:,.4~r}</b> around %{x:,.4~r} ${time.scale.unit}<extra></extra>`,
    };
    const yaxis = axis(theme, rowTitle, {
      ...rowTicks(names, rows, (names.length * 19) / height),
      range: [names.length - 0.5, -0.5],
    });
    return {
      traces: [trace],
      layout: { ...stacked(theme, width, height), xaxis: { ...time.layout(theme), showgrid: false }, yaxis },
    };
  };

/**
 * @param {string[]} names
 * @param {number[]} edges_s
 * @param {number[][]} values
 */
export const heatRows = (names, edges_s, values) =>
  values.flatMap((row, at) => row.map((value, step) => [names[at], edges_s[step], edges_s[step + 1], value]));
