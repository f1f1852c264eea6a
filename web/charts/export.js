// Saves a chart as a figure for a paper.

import { download } from "../core/download.js";
import { SIZES, dotsPerMm, pixelsPerMm } from "../logic/paper.js";
import { withResolution } from "../logic/png.js";
import { CONFIG } from "./plotly.js";
import { PAPER } from "./style.js";

/** In pixels of the layout: with less, the labels leave no room for the plot. */
const [LEAST_WIDTH, LEAST_PLOT_HEIGHT] = [260, 60];

/** What all exports share, so that the figures of one paper match. The new names are by the old. */
export const print = {
  /** @type {import("../logic/paper.js").Size} */
  size: SIZES.page,
  /** @type {Map<string, string>} */
  names: new Map(),
};
// On another page, the same label may mean something else.
addEventListener("hashchange", () => print.names.clear());

/** The labels of a chart that can be renamed. @param {Chart} chart */
export function labelsOf(chart) {
  /** @type {Set<string>} */
  const labels = new Set();
  chart.draw({ ...PAPER, rename: (label) => (labels.add(label), label) }, LEAST_WIDTH);
  return [...labels].filter(Boolean);
}

/** @param {Chart} chart */
function layOut(chart) {
  const { size, names } = print;
  const perMm = pixelsPerMm(size, PAPER.size);
  const width = Math.round(size.width_mm * perMm);
  if (width < LEAST_WIDTH) throw new Error("The figure is too narrow for its text. Widen it, or choose a smaller font.");
  const { traces, layout } = chart.draw({ ...PAPER, rename: (label) => names.get(label) ?? label }, width);
  if (size.height_mm) layout.height = Math.round(size.height_mm * perMm);
  if (layout.height - layout.margin.t - layout.margin.b < LEAST_PLOT_HEIGHT)
    throw new Error("The figure is too short for its labels. Make it taller, or choose a smaller font.");
  return {
    figure: { data: traces, layout, config: CONFIG },
    options: { width, height: layout.height, imageDataOnly: true },
    height_mm: size.height_mm ?? Number((layout.height / perMm).toFixed(1)),
  };
}

/** @param {Chart} chart */
export async function toSvg(chart) {
  const [{ figure, options, height_mm }, { width_mm }] = [layOut(chart), print.size];
  const image = await Plotly.toImage(figure, { ...options, format: "svg" });
  // The first of each is the root's, whose `viewBox` scales the rest.
  const text = image
    .replace(/ width="[^"]*"/, ` width="${width_mm}mm"`)
    .replace(/ height="[^"]*"/, ` height="${height_mm}mm"`);
  return { text, width_mm, height_mm };
}

/** @param {Chart} chart */
async function toPng(chart) {
  const [{ figure, options }, dots] = [layOut(chart), dotsPerMm(print.size)];
  // A canvas drops the fraction of its width.
  const scale = (Math.round(print.size.width_mm * dots) + 0.01) / options.width;
  const image = await Plotly.toImage(figure, { ...options, format: "png", scale });
  return withResolution(
    Uint8Array.from(atob(image), (byte) => byte.charCodeAt(0)),
    dots,
  );
}

/**
 * @param {string} name
 * @param {Chart} chart
 * @param {string} format `svg` or `png`.
 */
export async function saveImage(name, chart, format) {
  if (format === "png") download(name, format, new Blob(await toPng(chart), { type: "image/png" }));
  else download(name, format, new Blob([(await toSvg(chart)).text], { type: "image/svg+xml" }));
}
