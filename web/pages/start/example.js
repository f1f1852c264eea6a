// A shipped example, and the traces that it needs.

import { isMine } from "../../api/session.js";
import { submit } from "../../api/submit.js";
import { traceKey } from "../../api/traces.js";
import { go, href } from "../../core/address.js";
import { h } from "../../core/dom.js";
import { count } from "../../logic/format.js";
import { compact } from "../../logic/json-print.js";
import { button, linkButton } from "../../ui/controls.js";
import { notice, prose } from "../../ui/states.js";

/**
 * The user's own trace of that name, or else one that the lab shares.
 * @param {string} name
 * @param {Trace[]} traces
 */
export function traceNamed(name, traces) {
  const named = traces.filter((trace) => trace.name === name && !trace.superseded);
  return named.find(isMine) ?? named[0];
}

/**
 * The example's document, with its traces called as this user must call them.
 * @param {Example} example
 * @param {Trace[]} traces
 */
export function bound(example, traces) {
  return JSON.parse(JSON.stringify(example.document), (key, value) => {
    const trace = key === "trace" && traceNamed(value, traces);
    return trace ? traceKey(trace) : value;
  });
}

/**
 * @param {Example} example
 * @param {Trace[]} traces
 */
export const runExample = async (example, traces) =>
  go(await submit(compact(bound(example, traces)), { isExperiment: example.is_experiment }));

/**
 * The way to upload the first trace that the example lacks, if it lacks any.
 * @param {Example} example
 * @param {Trace[]} traces
 * @param {string} [kind] That of the button.
 */
export function uploadLink(example, traces, kind) {
  const missing = example.traces.find((source) => !traceNamed(source.name, traces));
  if (!missing) return null;
  const text = example.traces.length > 1 ? `Upload the trace ${missing.name}` : "Upload the trace";
  return linkButton(text, href("traces", { example: example.id, name: missing.name }), {
    icon: "upload",
    kind,
    name: `${text} for ${example.document.name}`,
  });
}

/** @param {Example["traces"][number]} source */
export const whereToGet = ({ name, file, url }) => [
  "Needs the trace ",
  h("code", {}, name),
  `: ${file}. Get it from `,
  h("a", { href: url, target: "_blank", rel: "noreferrer" }, url.replace(/^https:\/\/(www\.)?|\/$/g, "")),
  ".",
];

/**
 * @param {Example} example
 * @param {Trace[]} traces
 */
export function exampleCard(example, traces) {
  const { name, description, factors = {}, replications = 1 } = example.document;
  const needs = example.traces.map((source) => {
    const trace = traceNamed(source.name, traces);
    return trace
      ? h("p", {}, "Uses the trace ", h("a", { href: href(`traces/${trace.id}`) }, traceKey(trace)), ".")
      : notice("info", whereToGet(source));
  });
  const runs = Object.values(factors).reduce((total, levels) => total * levels.length, replications);
  const start =
    uploadLink(example, traces) ??
    button("Run", () => runExample(example, traces), { icon: "play", name: `Run ${name}` });
  const edit = linkButton("Edit", href("new", { example: example.id }), {
    kind: "bare",
    icon: "edit",
    name: `Edit ${name}`,
  });
  // The card says what is needed in its own place, and how to meet that here.
  const about =
    example.traces.length > 0 ? description.replace(/ ?(Needs the traces?|Bind) `.*?\.( |$)/, " ") : description;
  const actions = h(
    "div",
    { class: "row apart" },
    h("div", { class: "row" }, start, edit),
    example.is_experiment && h("small", {}, count(runs, "run")),
  );
  return h("li", { class: "card example" }, h("h3", {}, name), h("p", {}, prose(about)), needs, actions);
}
