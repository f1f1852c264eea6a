// The pieces that every page is laid out with.

import { h } from "../core/dom.js";
import { moment, scaleFor, scaled, unitAfter } from "../logic/format.js";
import { label } from "../logic/labels.js";

/**
 * @param {string} title
 * @param {Child} below
 * @param {...Child} actions
 */
export const heading = (title, below, ...actions) =>
  h(
    "div",
    { class: "heading" },
    h("div", {}, h("h1", {}, title), h("div", { class: "byline" }, below)),
    h("div", { class: "row" }, actions),
  );

/**
 * @param {string} title
 * @param {Child} tools
 * @param {...Child} content
 */
export const card = (title, tools, ...content) =>
  h(
    "section",
    { class: "card", "data-key": title },
    h("header", {}, h("h2", {}, title), h("div", { class: "row" }, tools)),
    content,
  );

/** @param {...Child} content */
export const footnote = (...content) => h("p", { class: "footnote" }, content);

/** @param {string} timestamp */
export const time = (timestamp) => h("time", { datetime: timestamp, title: timestamp }, moment(timestamp));

/**
 * A figure in the unit that suits it, with the exact one at hand.
 * @param {number | null | undefined} value
 * @param {string} unit
 */
export function amount(value, unit) {
  if (value === null || value === undefined) return h("span", { class: "quiet", title: "Undefined" }, "–");
  const scale = scaleFor(unit, [value]);
  return h(
    "span",
    { title: `${value} ${unit}`.trim() },
    scaled(value, scale),
    scale.unit && h("span", { class: "unit" }, ` ${unitAfter(value, scale)}`),
  );
}

/** How many digits would be as wide, by which a long figure gets smaller type. @param {HTMLElement} figure */
const widthOf = (figure) =>
  (figure.textContent?.length ?? 0) - 0.4 * (figure.querySelector(".unit")?.textContent?.length ?? 0);

/** @param {{name: string, value: Child, hint?: string}[]} figures */
export const tiles = (figures) =>
  h(
    "dl",
    { class: "tiles" },
    figures.map(({ name, value, hint }) => {
      const figure = h("dd", {}, value);
      figure.style.setProperty("--digits", String(widthOf(figure)));
      return h("div", {}, h("dt", { title: hint }, name), figure);
    }),
  );

/** @param {[string, Child][]} pairs */
export const facts = (pairs) =>
  h(
    "dl",
    { class: "facts" },
    pairs.map(([name, value]) => h("div", {}, h("dt", {}, name), h("dd", {}, value))),
  );

/** @param {Column} metric */
export const metricName = ({ name, meaning }) =>
  h("span", { class: "named", title: meaning }, label(name), " ", h("code", {}, name));
