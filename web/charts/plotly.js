// Loads Plotly.js, which is large, when the first chart needs it.

import { once } from "../core/async.js";
import { h } from "../core/dom.js";

const SOURCE = "vendor/plotly.min.js";
let failures = 0;

/** Has it fetched and parsed beside the page's data. It is not yet run, which would hold up the page's text. */
export const preparePlotly = once(async () => document.head.append(h("link", { rel: "modulepreload", href: SOURCE })));

export const loadPlotly = once(
  () =>
    new Promise((onload, reject) => {
      const onerror = () => ((failures += 1), reject(new Error("The charting library could not be loaded.")));
      // A browser remembers that a module failed, so another try needs another address.
      const src = failures > 0 ? `${SOURCE}?try=${failures}` : SOURCE;
      document.head.append(h("script", { type: "module", src, onload, onerror }));
    }),
);

export const CONFIG = {
  displayModeBar: false,
  doubleClick: "autosize",
  showTips: false,
  typesetMath: false,
  showAxisRangeEntryBoxes: false,
};
