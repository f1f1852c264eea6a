// Text to read: code, with or without line numbers.

import { h } from "../core/dom.js";

/**
 * @param {string} name
 * @param {Child} text
 */
export const listing = (name, text) =>
  h("pre", { class: "listing", role: "group", "aria-label": name, tabindex: 0 }, text);

/**
 * @param {string} name
 * @param {string} source
 * @param {(text: string, line: number) => boolean} [isMarked]
 */
export function numbered(name, source, isMarked = () => false) {
  const lines = source.replace(/\n$/, "").split("\n");
  return listing(
    name,
    lines.map((text, at) => h(isMarked(text, at + 1) ? "mark" : "span", { class: "line" }, `${text}\n`)),
  );
}
