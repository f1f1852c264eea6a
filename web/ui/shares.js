// A table of the parts of a whole, each with a bar for its share.

import { h } from "../core/dom.js";
import { quantity } from "../logic/format.js";
import { amount } from "./layout.js";
import { plainTable } from "./table.js";

/**
 * @param {string} name
 * @param {[string, string]} head What the parts are, and what is measured.
 * @param {string} unit
 * @param {[Child, number][]} parts
 * @param {number} [whole]
 */
export function shares(name, head, unit, parts, whole = parts.reduce((sum, [, part]) => sum + part, 0)) {
  const rows = parts.map(([what, part]) => {
    const bar = h("span", { class: "share-bar" });
    bar.style.setProperty("--share", String(Math.max(0, part / whole)));
    return [what, amount(part, unit), [bar, quantity(part / whole, "fraction")]];
  });
  return h("div", { class: "shares" }, plainTable(name, [...head, "Share"], rows));
}
