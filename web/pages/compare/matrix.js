// A table with a column for each entry of a comparison.

import { DARK, LIGHT, markOf } from "../../charts/style.js";
import { h } from "../../core/dom.js";
import { table } from "../../ui/table.js";

/**
 * The letter and the colour by which the charts show an entry, and its label.
 * @param {Entry} entry
 * @param {Child} [after]
 */
export function entryTitle(entry, after) {
  const colours = [LIGHT, DARK].map((theme) => markOf(theme, entry.position).color);
  const letter = h("span", { class: "letter", style: `--colour: light-dark(${colours})` }, entry.letter);
  return h(
    "div",
    { class: "entry" },
    letter,
    " ",
    h("span", { class: "entry-name", title: entry.label }, entry.label),
    after,
  );
}

/**
 * @param {string} name
 * @param {string} corner
 * @param {Child[]} heads One for each entry.
 * @param {{key: string, title: Child, cells: Child}[]} rows
 * @param {string} [kind]
 */
export function matrix(name, corner, heads, rows, kind = "") {
  const head = [corner, ...heads].map((content) => h("th", { scope: "col" }, content));
  const element = table(
    name,
    head,
    rows.map(({ key, title, cells }) => h("tr", { "data-key": key }, h("th", { scope: "row" }, title), cells)),
    `matrix ${kind}`,
  );
  element.style.setProperty("--entries", String(heads.length));
  return element;
}
