// What is shown while there is nothing to show, and messages about what is shown.

import { fill, h } from "../core/dom.js";
import { patch } from "../core/patch.js";
import { icon } from "./icons.js";

/** @param {unknown} error */
export const messageOf = (error) => (error instanceof Error ? error.message : String(error));

/** The server's text, with what it puts in backticks as code. @param {string} text */
export const prose = (text) => text.split(/`([^`]*)`/).map((part, at) => (at % 2 ? h("code", {}, part) : part));

export const loading = (text = "Loading…") =>
  h("p", { class: "loading", role: "status" }, h("span", { class: "spinner" }), text);

/**
 * @param {string} title
 * @param {Child} text
 * @param {...Child} actions
 */
export const empty = (title, text, ...actions) =>
  h("div", { class: "empty" }, h("h2", {}, title), h("p", {}, text), h("div", { class: "row" }, actions));

/**
 * @param {"info" | "warning" | "error"} kind
 * @param {...Child} content
 */
export const notice = (kind, ...content) =>
  h(
    "div",
    { class: `notice ${kind}`, role: kind === "error" && "alert" },
    icon(kind === "info" ? "info" : "warning"),
    h("div", {}, content),
  );

/** @param {string[]} warnings */
export const warningList = (warnings) =>
  warnings.length > 0 &&
  notice(
    "warning",
    h(
      "ul",
      { "aria-label": "Warnings" },
      warnings.map((warning) => h("li", {}, prose(warning))),
    ),
  );

/**
 * @param {unknown} error
 * @param {() => unknown} retry
 */
export const failure = (error, retry) =>
  notice(
    "error",
    prose(messageOf(error)),
    " ",
    h("button", { class: "link", type: "button", onclick: retry }, "Try again"),
  );

/**
 * A place that shows the last error of some repeated work, or nothing.
 * @param {() => unknown} retry
 */
export function errorSlot(retry) {
  const element = h("div", { class: "slot" });
  return { element, report: (/** @type {unknown} */ error) => patch(element, error !== null && failure(error, retry)) };
}

/**
 * @param {View} view
 * @param {string} title
 * @param {Child} text
 * @param {...Child} actions
 */
function deadEnd(view, title, text, ...actions) {
  view.title(title);
  const runs = h("a", { class: "button", href: "#/runs" }, "Go to the runs");
  fill(
    view.root,
    h(
      "div",
      { class: "empty card" },
      h("h1", {}, title),
      h("p", { role: "alert" }, text),
      h("div", { class: "row" }, actions, runs),
    ),
  );
}

/** @param {View} view */
export const missingPage = (view) => deadEnd(view, "Not found", "There is no page at this address.");

/**
 * @param {View} view
 * @param {unknown} error
 * @param {() => unknown} retry
 */
export function failurePage(view, error, retry) {
  const text = prose(messageOf(error));
  if (Object(error).status === 404) deadEnd(view, "Not found", [text, " It may have been deleted, or be private."]);
  else
    deadEnd(
      view,
      "This page could not be loaded",
      text,
      h("button", { class: "button primary", type: "button", onclick: retry }, "Try again"),
    );
}
