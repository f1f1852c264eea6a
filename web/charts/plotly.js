// Loads Plotly.js, which is large, when the first chart needs it.

import { once } from "../core/async.js";
import { h } from "../core/dom.js";

export const loadPlotly = once(
  () =>
    new Promise((onload, reject) => {
      const onerror = () => reject(new Error("The charting library could not be loaded."));
      document.head.append(h("script", { src: "vendor/plotly.min.js", onload, onerror }));
    }),
);

export const CONFIG = {
  displayModeBar: false,
  doubleClick: "autosize",
  showTips: false,
  typesetMath: false,
  showAxisRangeEntryBoxes: false,
};
