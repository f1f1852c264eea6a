// How charts look on a light screen, on a dark one and on paper.

import { shorten } from "../logic/labels.js";

/** Okabe and Ito's colours, which stay apart under colour blindness, less the yellow that fades on white. */
const ON_LIGHT = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#333333"];
const ON_DARK = ["#56b4e9", "#f0803c", "#1fbf92", "#dd8fba", "#f0e442", "#3b86d1", "#d5dbe3"];
const DASHES = ["solid", "dash", "dot", "dashdot", "longdash"];
const SYMBOLS = ["circle", "square", "diamond", "triangle-up", "cross", "triangle-down"];
const SCREEN = {
  font: "Inter, system-ui, sans-serif",
  size: 12,
  isPaper: false,
  rename: (/** @type {string} */ label) => label,
};
const ruler = /** @type {CanvasRenderingContext2D} */ (document.createElement("canvas").getContext("2d"));

/** @type {Theme} */
export const LIGHT = {
  ...SCREEN,
  text: "#1b2533",
  quiet: "#566274",
  grid: "#e9edf2",
  axis: "#b6bfcc",
  ground: "#ffffff",
  colours: ON_LIGHT,
  ramp: [
    [0, "#f4f8fc"],
    [0.35, "#9ccbe8"],
    [0.7, "#2a7fbd"],
    [1, "#0a2f5c"],
  ],
};
/** @type {Theme} */
export const DARK = {
  ...SCREEN,
  text: "#e4e9f0",
  quiet: "#9ba8b9",
  grid: "#252e3a",
  axis: "#465365",
  ground: "#171d26",
  colours: ON_DARK,
  ramp: [
    [0, "#1b2430"],
    [0.35, "#1c5687"],
    [0.7, "#4aa5df"],
    [1, "#dcf1ff"],
  ],
};
/** @type {Theme} */
export const PAPER = {
  ...LIGHT,
  text: "#000000",
  quiet: "#000000",
  axis: "#000000",
  font: "Helvetica, Arial, sans-serif",
  size: 14,
  isPaper: true,
};

/**
 * Text that Plotly shows as it is. It would read tags, entities and `%{templates}`. Its exports decode entities
 * a second time, so whatever looks like one is broken by an invisible joiner. XML has no control characters.
 * @param {string} text
 */
export const plain = (text) =>
  text
    .replace(/\p{Cc}/gu, " ")
    .replace(/&(?=#?\w+;)/g, "&\u2060")
    .replaceAll("&", "&amp;")
    .replaceAll("<", "&lt;")
    .replaceAll(">", "&gt;")
    .replaceAll("%{", "%&#123;");

/**
 * What tells the nth of several things from the others. The colours repeat, but with other dashes and symbols.
 * @param {Theme} theme
 * @param {number} position
 */
export const markOf = ({ colours }, position) => ({
  color: colours[position % colours.length],
  dash: DASHES[Math.floor(position / colours.length) % DASHES.length],
  symbol: SYMBOLS[position % SYMBOLS.length],
});

/**
 * @param {string} colour As `#rrggbb`.
 * @param {number} opacity
 */
export const faded = (colour, opacity) =>
  `rgba(${[1, 3, 5].map((at) => parseInt(colour.slice(at, at + 2), 16))},${opacity})`;

/**
 * How the bars of a chart of lanes look. The outline keeps the shortest in sight, and sets off those that follow each other.
 * @param {Theme} theme
 * @param {{color: string, opacity: number, outline: number}} paint
 * @param {string[] | false} texts What is written on each.
 */
export const laneBars = (theme, { color, opacity, outline }, texts) => ({
  type: "bar",
  orientation: "h",
  width: 0.78,
  marker: { color: faded(color, opacity), line: { color, width: outline } },
  hoverinfo: "text",
  ...(texts && {
    text: texts.map(plain),
    textposition: "inside",
    insidetextanchor: "middle",
    textangle: 0,
    textfont: { color: theme.text },
  }),
});

/**
 * A title on two lines, if it is too long for one.
 * @param {Theme} theme
 * @param {string} title
 * @param {number} room
 */
const wrapped = (theme, title, room) =>
  (title.length * theme.size * 0.55 > room ? title.split(/ (?=\S+$)/) : [title]).map(plain).join("<br>");

/**
 * @param {Theme} theme
 * @param {string} title
 * @param {object} [more]
 * @param {number} [room] The length of the axis, where that may be too little for the title.
 */
export const axis = (theme, title, more = {}, room = Infinity) => ({
  title: {
    text: wrapped(theme, theme.rename(title), room),
    standoff: 10,
    font: { size: theme.size, color: theme.text },
  },
  type: "linear",
  gridcolor: theme.grid,
  linecolor: theme.axis,
  tickcolor: theme.axis,
  showline: true,
  ticks: "outside",
  ticklen: 4,
  zeroline: false,
  automargin: true,
  fixedrange: true,
  exponentformat: "power",
  minexponent: 5,
  separatethousands: true,
  ...more,
});

/**
 * The longest name that a legend has room for.
 * @param {Theme} theme
 * @param {number} width
 */
const mostLetters = (theme, width) => Math.floor((width - 130) / (theme.size * 0.56));

/**
 * @param {Theme} theme
 * @param {number} width
 * @param {string} name
 */
export const legendName = (theme, width, name) => plain(shorten(theme.rename(name), mostLetters(theme, width)));

/**
 * What all layouts share. The legend gets room of its own above the plot, so that it never scrolls.
 * @param {Theme} theme
 * @param {number} width
 * @param {number} height That of the plot.
 * @param {string[]} [legend] The names in it.
 */
export function frame(theme, width, height, legend = []) {
  ruler.font = `${theme.size}px ${theme.font}`;
  const widths = legend.map(
    (name) => ruler.measureText(shorten(theme.rename(name), mostLetters(theme, width))).width + 48,
  );
  const fitsOneRow = widths.reduce((sum, each) => sum + each, 0) < width - 80;
  const rows = fitsOneRow ? 1 : Math.ceil(legend.length / Math.max(1, Math.floor((width - 80) / Math.max(...widths))));
  // Plotly widens a margin that is too narrow by drawing everything again. On paper, room is dearer than that time.
  const spare = theme.isPaper ? 0 : 8;
  const top = spare + (legend.length > 0 ? Math.ceil(22 + rows * (theme.size * 1.3 + 4)) : 12);
  const bottom = spare + 50;
  return {
    width,
    // Plotly lets a legend take half the height at most.
    height: Math.max(height + top + bottom, 2 * top),
    margin: { t: top, r: 16, b: bottom, l: 64 },
    font: { family: theme.font, size: theme.size, color: theme.quiet },
    paper_bgcolor: theme.ground,
    plot_bgcolor: theme.ground,
    showlegend: legend.length > 0,
    legend: {
      orientation: "h",
      x: 0,
      y: 1 + 8 / height,
      yanchor: "bottom",
      traceorder: "normal",
      itemclick: false,
      itemdoubleclick: false,
      font: { color: theme.text },
    },
    hoverlabel: {
      bgcolor: theme.ground,
      bordercolor: theme.axis,
      font: { family: theme.font, color: theme.text },
      namelength: -1,
    },
    hovermode: "closest",
  };
}

/**
 * A frame for the charts of a run, whose time axes line up down a wide page.
 * @type {typeof frame}
 */
export function stacked(theme, width, height, legend) {
  const layout = frame(theme, width, height, legend);
  return theme.isPaper || width < 800 ? layout : { ...layout, margin: { ...layout.margin, l: 124, r: 80 } };
}
