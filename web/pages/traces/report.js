// What was read from a trace, and what was skipped.

import { h } from "../../core/dom.js";
import { number } from "../../logic/format.js";
import { describe, fieldLabel, label, unitIn } from "../../logic/labels.js";
import { isObject } from "../../logic/pointer.js";
import { amount, card, facts } from "../../ui/layout.js";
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
  "format",
  "kinds",
  "records",
  "unusable",
  "unusable_by_reason",
  "skipped",
  "warnings",
  "profile",
];

/** @param {Trace} trace */
export function skippedCard({ skipped, records }) {
  const rows = skipped.map(({ reason, count, file, first_lines }) => [
    h("span", { title: reason }, label(reason)),
    number(count),
    amount(records > 0 ? count / records : null, "fraction"),
    first_lines.join(", ") + (file ? ` of ${file}` : ""),
  ]);
  const table = plainTable(
    "Table of skipped records",
    ["Reason", "Records", "Share", "First lines"],
    rows,
    (column) => column === 1 || column === 2,
  );
  return card("Skipped", null, rows.length > 0 ? table : h("p", { class: "padded quiet" }, "Nothing was skipped."));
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
  return [label(key), amount(value, key.endsWith("core_seconds") ? "core s" : unitIn(key))];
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
