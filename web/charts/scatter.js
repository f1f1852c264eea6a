// The entries of a comparison on two metrics, with the Pareto front.

import { entryName, sampleOf } from "../logic/entries.js";
import { scaleFor, scaled } from "../logic/format.js";
import { axisTitle, label } from "../logic/labels.js";
import { paretoFront } from "../logic/pareto.js";
import { summarise } from "../logic/statistics.js";
import { workOf } from "../logic/work.js";
import { axis, faded, frame, legendName, markOf, plain } from "./style.js";

const FRONT = "Pareto front";
const MOST_LISTED = 8;

/**
 * Both means are over the same seeds: those for which both metrics are defined.
 * @param {Entry} entry
 * @param {Metric[]} metrics
 */
function pointOf(entry, metrics) {
  const samples = metrics.map(({ name }) => sampleOf(entry, name));
  const seeds = [...samples[0].keys()].filter((seed) => samples[1].has(seed));
  if (seeds.length === 0) return [];
  const [x, y] = samples.map((sample) => summarise(seeds.map((seed) => Number(sample.get(seed)))));
  return [{ entry, n: seeds.length, x: x.mean, y: y.mean, sdX: x.sd, sdY: y.sd }];
}

/**
 * @param {Entry[]} entries
 * @param {Metric} x
 * @param {Metric} y
 * @returns {Chart | string}
 */
export function scatterChart(entries, x, y) {
  const points = entries.flatMap((entry) => pointOf(entry, [x, y]));
  if (points.length === 0) return "No run has both of these metrics.";
  const { less } = workOf(entries);
  const ranked = points.filter((point) => !less.includes(point.entry));
  const front = paretoFront(ranked, x.better, y.better);
  const [scaleX, scaleY] = [
    scaleFor(
      x.unit,
      points.map((point) => point.x),
    ),
    scaleFor(
      y.unit,
      points.map((point) => point.y),
    ),
  ];
  const letters = (/** @type {Entry[]} */ some) => some.map((entry) => entry.letter).join(", ");
  const absent = entries.filter((entry) => points.every((point) => point.entry !== entry));

  /** @type {Chart["draw"]} */
  function draw(theme, width) {
    const place = (/** @type {typeof points} */ some) => ({
      x: some.map((point) => point.x / scaleX.per),
      y: some.map((point) => point.y / scaleY.per),
    });
    const marks = points.map((point) => {
      const { color, symbol } = markOf(theme, point.entry.position);
      const spread = (/** @type {number | null} */ sd, /** @type {Scale} */ { per }) => ({
        visible: sd !== null,
        array: [Number(sd) / per],
        color: faded(color, 0.6),
        thickness: 1,
        width: 3,
      });
      // Entries with the same result share one label, since theirs would cover each other.
      const twins = points.filter((other) => other.x === point.x && other.y === point.y);
      return {
        ...place([point]),
        name: legendName(theme, width, entryName(point.entry)),
        mode: "markers+text",
        text: twins[0] === point ? plain(theme.rename(letters(twins.map((twin) => twin.entry)))) : "",
        textposition: "top right",
        textfont: { color: theme.text },
        cliponaxis: false,
        marker: { color, symbol, size: 10 },
        error_x: spread(point.sdX, scaleX),
        error_y: spread(point.sdY, scaleY),
        hovertext: [
          entryName(point.entry),
          `${label(x.name)}: ${scaled(point.x, scaleX)} ${scaleX.unit}`,
          `${label(y.name)}: ${scaled(point.y, scaleY)} ${scaleY.unit}`,
        ]
          .map(plain)
          .join("<br>"),
        hoverinfo: "text",
      };
    });
    // Steps, since a slope between two points would claim results that no run had.
    const line = { color: theme.quiet, width: 1.2, dash: "dot", shape: "hv" };
    const ring = { symbol: "circle-open", size: 20, color: theme.quiet };
    const edge = {
      ...place(front),
      name: legendName(theme, width, FRONT),
      mode: "lines+markers",
      line,
      marker: ring,
      hoverinfo: "skip",
      legendrank: 2000,
    };
    const names = [...points.map((point) => entryName(point.entry)), ...(front.length > 0 ? [FRONT] : [])];
    // On the page, the letters lead to the tables above.
    const isListed = theme.isPaper || points.length <= MOST_LISTED;
    const layout = {
      ...frame(theme, width, isListed ? 280 : 440, isListed ? names : []),
      xaxis: axis(theme, axisTitle(x.name, scaleX)),
      yaxis: axis(theme, axisTitle(y.name, scaleY)),
    };
    return { traces: front.length > 0 ? [edge, ...marks] : marks, layout };
  }

  const neutral = [x, y].find((metric) => metric.better === "neither");
  const verdict = neutral
    ? `${label(neutral.name)} is neither better when higher nor when lower, so there is no Pareto front.`
    : (less.length > 0 ? `Left out of the Pareto front because they did less work: ${letters(less)}. ` : "") +
      `On the Pareto front (nothing ${less.length > 0 ? "else " : ""}is better on both metrics): ${letters(front.map((point) => point.entry)) || "none"}.`;
  return {
    draw,
    rows: () => [
      ["label", "n", x.name, `${x.name}_sd`, y.name, `${y.name}_sd`, "on_pareto_front"],
      ...points.map((point) => [
        entryName(point.entry),
        point.n,
        point.x,
        point.sdX,
        point.y,
        point.sdY,
        neutral ? null : front.includes(point),
      ]),
    ],
    key: points.some((point) => point.n > 1) ? "Means over seeds, with one standard deviation each way." : undefined,
    note: verdict + (absent.length > 0 ? ` Without a value: ${letters(absent)}.` : ""),
  };
}
