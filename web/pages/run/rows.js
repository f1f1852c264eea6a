// A page of rows from a run's table, and the steps to the other pages.

import { h } from "../../core/dom.js";
import { number } from "../../logic/format.js";
import { button } from "../../ui/controls.js";
import { icon } from "../../ui/icons.js";
import { table } from "../../ui/table.js";
import { cellLink } from "./links.js";

export const ROWS = 50;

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
 * @param {RunDetail} run
 * @param {string} name
 * @param {import("../../api/tables.js").Rows} page
 * @param {string} sort
 * @param {(sort: string | null) => unknown} onSort
 */
export function sortableRows(run, name, { columns, rows }, sort, onSort) {
  const looks = columns.map(({ name, unit }) => ({
    class: (unit !== "" || rows.some((row) => typeof row[name] === "number")) && "numeric",
  }));
  const head = columns.map(({ name, unit, meaning }, at) => {
    // Of a quantity one looks for the greatest. A third click brings back the table's own order.
    const turns = unit ? [`-${name}`, name] : [name, `-${name}`];
    const order = sort === name ? "ascending" : sort === `-${name}` && "descending";
    const onclick = () => onSort(turns[turns.indexOf(sort) + 1] ?? null);
    const title = unit ? `${meaning} (${unit})` : meaning;
    return h(
      "th",
      { scope: "col", ...looks[at], "data-key": name, "aria-sort": order },
      h("button", { class: "sort", type: "button", title, onclick }, name, order && icon("down")),
    );
  });
  const body = rows.map((row) =>
    h(
      "tr",
      {},
      columns.map((column, at) =>
        h(
          at ? "td" : "th",
          { scope: !at && "row", ...looks[at] },
          cellLink(run, name, row, column.name) ?? cellOf(row[column.name], column),
        ),
      ),
    ),
  );
  return table("Rows", head, body);
}

/**
 * @param {number} offset
 * @param {number} total
 * @param {(offset: number) => unknown} turn
 * @param {string} [of] What the rows are of, after their number.
 */
export function offsetPager(offset, total, turn, of = "") {
  const last = Math.floor((total - 1) / ROWS) * ROWS;
  /** @type {[string, number, boolean][]} */
  const steps = [
    ["First", 0, offset === 0],
    ["Previous", Math.max(0, offset - ROWS), offset === 0],
    ["Next", offset + ROWS, offset + ROWS >= total],
    ["Last", last, offset === last],
  ];
  const place =
    offset < total
      ? `Rows ${number(offset + 1)} to ${number(Math.min(total, offset + ROWS))} of ${number(total)}${of}`
      : `The table ends at row ${number(total)}.`;
  return h(
    "div",
    { class: "row pager" },
    h("span", { role: "status" }, place),
    h(
      "div",
      { class: "row" },
      steps.map(([text, to, disabled]) => button(text, () => turn(to), { kind: "small", disabled })),
    ),
  );
}
