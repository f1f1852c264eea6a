// A run's series, one panel each, on a shared time axis.

/** @import { Series } from "./api.js" */

const PANEL_PX = 130;
/** @type {[string, number][]} */
const TIME_UNITS = [["days", 86400], ["hours", 3600], ["minutes", 60]];

/**
 * Plotly reads some HTML in its labels.
 * @param {string} text
 */
const plain = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");

/**
 * @param {HTMLElement} target
 * @param {Series} series
 */
export function plot(target, { columns, rows }) {
  const end = rows.at(-1)?.[0] ?? 0;
  const [unit, seconds] = TIME_UNITS.find(([, length]) => end >= 3 * length) ?? ["seconds", 1];
  const time = rows.map((row) => Number(row[0]) / seconds);
  const panels = columns
    .map((column, index) => ({ ...column, values: rows.map((row) => row[index]) }))
    .filter(({ values }, index) => index > 0 && values.some((value) => value !== null));
  const { color, borderColor: gridcolor, accentColor, fontFamily } = getComputedStyle(target);
  const axis = (/** @type {number} */ index) => (index === 0 ? "" : index + 1);

  const traces = panels.map((column, index) => ({
    name: plain(column.name),
    x: time,
    y: column.values,
    yaxis: `y${axis(index)}`,
    mode: "lines",
    line: { color: accentColor, width: 1.5 },
  }));
  const yAxes = panels.map((_, index) => [
    `yaxis${axis(index)}`,
    { gridcolor, zerolinecolor: gridcolor, rangemode: "tozero", nticks: 4, fixedrange: true },
  ]);
  const titles = panels.map((column, index) => ({
    text: `<b>${plain(column.name)}</b>`,
    hovertext: plain(column.meaning),
    xref: "paper",
    yref: `y${axis(index)} domain`,
    x: 0,
    y: 1,
    yanchor: "bottom",
    showarrow: false,
  }));
  const layout = {
    height: panels.length * PANEL_PX + 80,
    margin: { t: 30, r: 10, b: 50, l: 50 },
    grid: { rows: panels.length, columns: 1, ygap: 0.3 },
    xaxis: { title: { text: `simulated time (${unit})` }, gridcolor, zeroline: false },
    ...Object.fromEntries(yAxes),
    annotations: titles,
    font: { color, family: fontFamily },
    paper_bgcolor: "transparent",
    plot_bgcolor: "transparent",
    showlegend: false,
  };
  return Plotly.react(target, traces, layout, { responsive: true, displaylogo: false });
}

/** @param {HTMLElement} target */
export function clear(target) {
  Plotly.purge(target);
}
