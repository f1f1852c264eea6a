// What was read from a trace, and what was skipped.

import { h } from "../../core/dom.js";
import { count, number } from "../../logic/format.js";
import { describe, fieldLabel, label, unitIn } from "../../logic/labels.js";
import { isObject } from "../../logic/pointer.js";
import { amount, card, facts } from "../../ui/layout.js";
import { prose } from "../../ui/states.js";
import { plainTable } from "../../ui/table.js";

/** The rest of a trace's fields are totals, which vary with its format. */
const SHOWN_ELSEWHERE = [
  "id",
  "name",
  "owner",
  "visibility",
  "superseded",
  "sha256",
  "size_bytes",
  "created_at",
  "forced_format",
  "mapping",
  "error",
  "outdated",
  "format",
  "kinds",
  "records",
  "unusable",
  "unusable_by_reason",
  "skipped",
  "columns",
  "warnings",
  "profile",
];

/** @param {Trace["columns"][number]} use */
function defaultOf({ column, default: fallback, empty_cells }) {
  if (fallback === null) return null;
  if (column === null) return `${fallback}, in every record`;
  return empty_cells > 0 && `${fallback}, in ${count(empty_cells, "record")}`;
}

/** Which column became which field. @param {Trace} trace */
export function columnsCard({ columns, mapping = {} }) {
  const rows = columns.map((use) => [
    h("code", {}, use.field),
    use.column === null
      ? h("span", { class: "quiet" }, "none")
      : h("span", { class: "row" }, use.column, mapping[use.field] && h("span", { class: "badge" }, "mapped")),
    use.unit,
    defaultOf(use),
  ]);
  const head = ["Field", "Column", "Unit", "Default taken"];
  return (
    rows.length > 0 &&
    card(
      "Columns",
      null,
      plainTable("Table of columns", head, rows, () => false),
    )
  );
}

/** @param {Trace} trace */
export function skippedCard({ skipped, records }) {
  const rows = skipped.map(({ reason, count: many, file, first_lines }) => [
    h("span", { title: reason }, label(reason)),
    number(many),
    amount(records > 0 ? many / records : null, "fraction"),
    first_lines.join(", ") + (file ? ` of ${file}` : ""),
  ]);
  const table = plainTable(
    "Table of skipped records",
    ["Reason", "Records", "Share", "First lines"],
    rows,
    (column) => column === 1 || column === 2,
  );
  if (rows.length === 0) return card("Skipped", null, h("p", { class: "padded quiet" }, "Nothing was skipped."));
  const examples = skipped
    .filter(({ examples }) => examples.length > 0)
    .map(({ reason, examples }) => [
      h("h3", {}, label(reason)),
      h(
        "ul",
        { "aria-label": `Examples of ${label(reason)}` },
        examples.map((example) => h("li", {}, prose(example))),
      ),
    ]);
  return card("Skipped", null, table, examples.length > 0 && h("div", { class: "examples padded" }, examples));
}

/**
 * @param {string} key
 * @param {Json} value
 * @returns {[string, Child]}
 */
function total(key, value) {
  if (isObject(value))
    return [
      fieldLabel(key),
      h(
        "ul",
        {},
        Object.entries(value).map(([name, item]) => h("li", {}, `${name}: ${describe(item)}`)),
      ),
    ];
  if (typeof value !== "number") return [fieldLabel(key), describe(value)];
  if (key.endsWith("_timestamp_ms") && Math.abs(value) <= 8.64e15)
    return [label(key.slice(0, -3)), new Date(value).toISOString()];
  // Times that were dates, or Unix times.
  if (key.endsWith("_submit_s") && value >= 1e9 && value < 1e11) return [label(key), new Date(value * 1000).toISOString()];
  const unit = key.endsWith("core_seconds") ? "core s" : key === "gpu_seconds" ? "GPU s" : unitIn(key);
  return [label(key), amount(value, unit)];
}

/** @param {Trace} trace */
export function totalsCard(trace) {
  const totals = Object.entries(trace)
    .filter(([key, value]) => value !== null && !SHOWN_ELSEWHERE.includes(key))
    .map(([key, value]) => total(key, value));
  return card(
    "What was read",
    null,
    h("div", { class: "padded" }, facts([...totals, ["SHA-256", h("code", {}, trace.sha256)]])),
  );
}
