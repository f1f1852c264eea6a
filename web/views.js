// Runs as elements. Text only ever enters the page as text nodes.

import { BASE, runPath } from "./api.js";

/** @import { Described, Run, RunDetail } from "./api.js" */

const NUMBER = new Intl.NumberFormat(undefined, {
  maximumSignificantDigits: 6,
  maximumFractionDigits: 0,
  roundingPriority: "morePrecision",
});

/**
 * @param {string} tag
 * @param {Record<string, string>} attributes
 * @param {...(Node | string)} children
 */
function element(tag, attributes, ...children) {
  const node = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

/** @param {Run} run */
const title = (run) => run.name || `Run ${run.id.slice(-8)}`;

/** @param {Run} run */
function byline(run) {
  const percent = run.status === "running" && run.progress ? ` ${Math.floor(run.progress.fraction * 100)}%` : "";
  const status = element("span", { class: run.status }, run.status + percent);
  return element("small", {}, status, ` · ${new Date(run.created_at).toLocaleString()}`);
}

/**
 * @param {Run} run
 * @param {boolean} selected
 */
export function listItem(run, selected) {
  const link = element("a", { href: `#${run.id}` }, element("strong", {}, title(run)), byline(run));
  if (selected) link.setAttribute("aria-current", "true");
  return element("li", {}, link);
}

/**
 * @param {RunDetail} run
 * @param {Described[]} metrics
 */
export function details(run, metrics) {
  const parts = [element("h2", {}, title(run)), byline(run)];
  if (run.status === "running") {
    parts.push(element("progress", { "aria-label": "Progress", value: String(run.progress?.fraction ?? 0) }));
  }
  if (run.error) parts.push(element("pre", { class: "failed" }, run.error));
  parts.push(...run.warnings.map((warning) => element("p", { class: "warning" }, warning)));
  if (run.summary) parts.push(figures(run.summary, metrics), downloads(run));
  return parts;
}

/**
 * @param {Record<string, number | null>} summary
 * @param {Described[]} metrics
 */
function figures(summary, metrics) {
  const items = Object.entries(summary).map(([name, value]) => {
    const meaning = metrics.find((metric) => metric.name === name)?.meaning ?? "";
    const figure = value === null ? "–" : NUMBER.format(value);
    return element("div", { title: meaning }, element("dt", {}, name), element("dd", {}, figure));
  });
  return element("dl", {}, ...items);
}

/** @param {RunDetail} run */
function downloads(run) {
  const link = (/** @type {string} */ name, /** @type {string} */ path) =>
    element("a", { href: `${BASE}${runPath(run.id)}/${path}?format=csv` }, `${name}.csv`);
  const tables = Object.keys(run.tables).map((name) => link(name, `tables/${encodeURIComponent(name)}`));
  return element("p", { class: "downloads" }, link("series", "series"), ...tables);
}

export function welcome() {
  const command = `curl --data-binary @scenario.json ${new URL(`${BASE}/runs`, document.baseURI)}`;
  return [
    element("h2", {}, "No runs yet"),
    element("p", {}, "Submit a scenario, such as one from the examples folder, and it will appear here."),
    element("pre", {}, command),
  ];
}
