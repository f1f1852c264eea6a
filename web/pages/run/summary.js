// Every figure of a run's summary.

import { h } from "../../core/dom.js";
import { saveCsv } from "../../core/download.js";
import { runName } from "../../logic/labels.js";
import { tells } from "../../logic/supply.js";
import { button } from "../../ui/controls.js";
import { amount, card, metricName } from "../../ui/layout.js";
import { empty, prose } from "../../ui/states.js";
import { plainTable } from "../../ui/table.js";

/** @type {import("./page.js").Tab} */
export function summary(_view, _signal, current, metrics) {
  const values = current().summary;
  if (!values)
    return { element: h("div", { class: "card" }, empty("No metrics", "They are shown when the run has succeeded.")) };
  const rows = metrics.filter(({ name }) => tells(name, current())).map((metric) => [
    metricName(metric),
    amount(values[metric.name], metric.unit),
    h("span", { class: "quiet" }, metric.better === "neither" ? "" : metric.better),
    h("span", { class: "wordy" }, prose(metric.meaning)),
  ]);
  const save = () =>
    saveCsv(`${runName(current())} metrics`, [
      ["metric", "unit", "value"],
      ...metrics.map(({ name, unit }) => [name, unit, values[name]]),
    ]);
  const table = plainTable(
    "Table of metrics",
    ["Metric", "Value", "Better", "Meaning"],
    rows,
    (column) => column === 1,
  );
  return { element: card("All metrics", button("CSV", save, { icon: "download", kind: "small" }), table) };
}
