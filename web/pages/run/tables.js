// A run's tables, a page at a time.

import { apiUrl, get } from "../../api/client.js";
import { isAbort, latest } from "../../core/async.js";
import { h } from "../../core/dom.js";
import { patch } from "../../core/patch.js";
import { number } from "../../logic/format.js";
import { label } from "../../logic/labels.js";
import { button, inline, linkButton, select } from "../../ui/controls.js";
import { card } from "../../ui/layout.js";
import { empty, failure, loading } from "../../ui/states.js";
import { plainTable } from "../../ui/table.js";

const ROWS = 50;

/**
 * A number without a unit names something, and is written as it is.
 * @param {Cell} cell
 * @param {Column} column
 */
function cellOf(cell, { unit }) {
  if (cell === null) return h("span", { class: "quiet" }, "–");
  return typeof cell === "number" && unit ? h("span", { title: String(cell) }, number(cell, 7)) : String(cell);
}

/**
 * @param {TablePage} page
 * @param {(offset: number) => unknown} turn
 */
function contentOf({ columns, rows, offset, total_rows }, turn) {
  if (total_rows === 0) return h("p", { class: "blank" }, "The table has no rows.");
  const head = columns.map(({ name, unit, meaning }) =>
    h("span", { title: unit ? `${meaning} (${unit})` : meaning }, name),
  );
  const isNumeric = (/** @type {number} */ at) =>
    columns[at].unit !== "" || rows.some((row) => typeof row[at] === "number");
  const last = Math.floor((total_rows - 1) / ROWS) * ROWS;
  /** @type {[string, number, boolean][]} */
  const steps = [
    ["First", 0, offset === 0],
    ["Previous", Math.max(0, offset - ROWS), offset === 0],
    ["Next", offset + ROWS, offset + ROWS >= total_rows],
    ["Last", last, offset === last],
  ];
  const place =
    rows.length > 0
      ? `Rows ${number(offset + 1)} to ${number(offset + rows.length)} of ${number(total_rows)}`
      : `The table ends at row ${number(total_rows)}.`;
  return [
    plainTable(
      "Rows",
      head,
      rows.map((row) => row.map((cell, at) => cellOf(cell, columns[at]))),
      isNumeric,
    ),
    h(
      "div",
      { class: "row pager" },
      h("span", {}, place),
      h(
        "div",
        { class: "row" },
        steps.map(([text, to, disabled]) => button(text, () => turn(to), { kind: "small", disabled })),
      ),
    ),
  ];
}

/** @type {import("./page.js").Tab} */
export function tables(view, signal, current) {
  const run = current();
  if (run.status !== "succeeded")
    return { element: h("div", { class: "card" }, empty("No tables", "A run has them once it has succeeded.")) };
  const options = [
    ...Object.entries(run.tables).map(([value, rows]) => ({ value, label: `${label(value)} (${number(rows)})` })),
    { value: "series", label: "Series" },
  ];
  const [tools, body, next] = [h("div", { class: "row" }), h("div", { class: "data" }, loading()), latest(signal)];

  /** @param {Query} [changes] */
  async function update(changes = {}) {
    view.set(changes);
    const name =
      [view.get("table"), "tasks"].find((wanted) => options.some(({ value }) => value === wanted)) ?? options[0].value;
    const path = `runs/${run.id}/${name === "series" ? name : `tables/${name}`}`;
    const choice = inline(
      "Table",
      select(options, name, (table) => update({ table, offset: null })),
    );
    patch(tools, choice, linkButton("All rows as CSV", apiUrl(path, { format: "csv" }), { icon: "download" }));
    try {
      const page = await get(path, { format: "json", offset: view.get("offset"), limit: ROWS }, next());
      patch(
        body,
        contentOf(page, (offset) => update({ offset: offset || null })),
      );
    } catch (error) {
      if (!isAbort(error))
        patch(
          body,
          h(
            "div",
            { class: "padded" },
            failure(error, () => update({ offset: null })),
          ),
        );
    }
  }
  return { element: card("Tables", tools, body), update };
}
