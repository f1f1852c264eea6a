// Saves a chart as a figure for a paper, or as its data.

import { download } from "../core/download.js";
import { toCsv } from "../logic/csv.js";
import { CONFIG } from "./plotly.js";
import { PAPER, plain } from "./style.js";

const WIDTH = 900;
/** Enough for 300 dots an inch across a page. */
const PNG_SCALE = 3;
const KEY_HEIGHT = 24;

/**
 * @param {string} name
 * @param {Cell[][]} rows
 */
export const saveCsv = (name, rows) => download(name, "csv", new Blob([toCsv(rows)], { type: "text/csv" }));

/**
 * @param {string} name
 * @param {Chart} chart
 * @param {"svg" | "png"} format
 */
export async function saveImage(name, chart, format) {
  const { traces, layout } = chart.draw(PAPER, WIDTH);
  if (chart.key) {
    layout.height += KEY_HEIGHT;
    layout.margin.t += KEY_HEIGHT;
    layout.title = {
      text: plain(chart.key),
      font: { size: 12 },
      x: 0,
      xref: "paper",
      y: 1,
      yanchor: "top",
      pad: { t: 10 },
    };
  }
  const options = {
    format,
    width: WIDTH,
    height: layout.height,
    scale: format === "png" ? PNG_SCALE : 1,
    imageDataOnly: true,
  };
  const image = await Plotly.toImage({ data: traces, layout, config: CONFIG }, options);
  if (format === "svg") download(name, format, new Blob([image], { type: "image/svg+xml" }));
  else
    download(
      name,
      format,
      new Blob([Uint8Array.from(atob(image), (byte) => byte.charCodeAt(0))], { type: "image/png" }),
    );
}
