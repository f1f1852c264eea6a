// Tables that scroll within their card.

import { h } from "../core/dom.js";

/**
 * @param {string} name
 * @param {Child} head The cells of the header.
 * @param {Child} rows
 * @param {string} [kind]
 */
export function table(name, head, rows, kind = "") {
  const content = h("table", { class: kind }, h("thead", {}, h("tr", {}, head)), h("tbody", {}, rows));
  return h("div", { class: "scroller", role: "region", "aria-label": name, tabindex: 0 }, content);
}

/**
 * A table whose first column names its rows.
 * @param {string} name
 * @param {Child[]} head
 * @param {Child[][]} rows
 * @param {(column: number) => boolean} [isNumeric]
 */
export function plainTable(name, head, rows, isNumeric = (column) => column > 0) {
  const look = (/** @type {number} */ column) => ({ class: isNumeric(column) && "numeric" });
  const cells = (/** @type {Child[]} */ row) =>
    row.map((cell, at) => (at ? h("td", look(at), cell) : h("th", { scope: "row", ...look(at) }, cell)));
  return table(
    name,
    head.map((cell, at) => h("th", { scope: "col", ...look(at) }, cell)),
    rows.map((row) => h("tr", {}, cells(row))),
  );
}

/** Text for those who do not see the page. @param {string} text */
export const unseen = (text) => h("span", { class: "unseen" }, text);
