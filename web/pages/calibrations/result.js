// What a calibration found: its errors, its values and its chart.

import { request } from "../../api/client.js";
import { MOST_ROWS, tableUrl } from "../../api/tables.js";
import { calibrationChart } from "../../charts/calibration.js";
import { figure } from "../../charts/figure.js";
import { href } from "../../core/address.js";
import { h } from "../../core/dom.js";
import { download } from "../../core/download.js";
import { number } from "../../logic/format.js";
import { pretty } from "../../logic/json-print.js";
import { runName, settingLabel, unitIn } from "../../logic/labels.js";
import { button, linkButton } from "../../ui/controls.js";
import { amount, card, footnote, tiles } from "../../ui/layout.js";
import { plainTable } from "../../ui/table.js";

/**
 * The bounds of each number, and its values once there are any.
 * @param {Calibration} run
 */
export function numbersCard(run) {
  const { result } = run;
  const rows = Object.entries(run.request.fit).map(([pointer, bounds]) => [
    h("span", { class: "named" }, settingLabel(pointer), " ", h("code", {}, pointer)),
    ...(result ? [h("strong", {}, number(result.fitted[pointer], 7)), number(result.before.values[pointer], 7)] : []),
    ...bounds.map((bound) => number(bound, 7)),
  ]);
  const save = () => download(`${runName(run)} fitted`, "json", new Blob([`${pretty(result?.scenario)}\n`]));
  const tools = result && [
    button("Download the scenario", save, { icon: "download", kind: "small" }),
    linkButton("Open in the editor", href("new", { run: run.id }), { icon: "edit", kind: "small" }),
  ];
  const head = ["Number", ...(result ? ["Fitted", "Before"] : []), "Lower bound", "Upper bound"];
  return card("Numbers", tools, plainTable("Table of numbers", head, rows));
}

/** @param {CalibrationResult} result */
function errorsCard({ fit, held_out, before, table, x, y, held_out_from }) {
  /** @type {[string, Accuracy | null][]} */
  const parts = [
    ["Held out, after", held_out],
    ["Held out, before", before.held_out],
    ["Fitted, after", fit],
    ["Fitted, before", before.fit],
  ];
  const rows = parts.map(([name, accuracy]) => [
    name,
    amount(accuracy?.relative_error, "fraction"),
    amount(accuracy?.rmse, unitIn(y)),
    amount(accuracy?.bias, unitIn(y)),
    amount(accuracy?.r_squared, ""),
    number(accuracy?.n ?? 0),
  ]);
  const code = (/** @type {string} */ text) => h("code", {}, text);
  const from = typeof held_out_from === "string" ? code(held_out_from) : number(held_out_from, 10);
  return card(
    "Errors",
    null,
    plainTable("Table of errors", ["Rows", "Mean relative error", "RMSE", "Bias", "R²", "Compared"], rows),
    footnote("Of ", code(y), " in ", code(table), ". The rows from ", code(x), " ", from, " on were held out."),
  );
}

/**
 * @param {Run} run
 * @param {CalibrationResult} result
 * @param {AbortSignal} signal
 */
async function loadChart(run, result, signal) {
  /** @type {TablePage[]} */
  const pages = [];
  while (pages.length * MOST_ROWS < (pages[0]?.total_rows ?? 1)) {
    const asked = { offset: pages.length * MOST_ROWS, limit: MOST_ROWS };
    pages.push(await request(tableUrl(run, "calibration", "json", asked), { signal }));
  }
  return calibrationChart(
    result,
    pages[0].columns,
    pages.flatMap((page) => page.rows),
  );
}

/**
 * @param {Calibration} run
 * @param {CalibrationResult} result
 * @param {AbortSignal} signal
 */
export function resultOf(run, result, signal) {
  const isRelative = result.held_out.relative_error !== null;
  const error = (/** @type {Accuracy | null} */ accuracy) =>
    isRelative ? amount(accuracy?.relative_error, "fraction") : amount(accuracy?.rmse, unitIn(result.y));
  const [name, hint] = isRelative
    ? ["Error", "The mean relative error"]
    : ["RMSE", "The root mean squared error"];
  const headlines = tiles([
    { name: `${name} on held-out rows`, value: error(result.held_out), hint },
    { name: "The same before fitting", value: error(result.before.held_out), hint },
    { name: `${name} on fitted rows`, value: error(result.fit), hint },
    { name: "Runs simulated", value: number(result.runs) },
  ]);
  const chart = figure(signal, {
    title: "Measured and simulated",
    subject: () => runName(run),
    produce: (own) => loadChart(run, result, own),
  });
  chart.refresh();
  return [headlines, chart.element, numbersCard(run), errorsCard(result)];
}
