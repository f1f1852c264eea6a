// A shipped example, and the traces that it needs.

import { isMine } from "../../api/session.js";
import { submit } from "../../api/submit.js";
import { traceKey } from "../../api/traces.js";
import { go, href } from "../../core/address.js";
import { h } from "../../core/dom.js";
import { placeFor, withTraces } from "../../logic/examples.js";
import { count } from "../../logic/format.js";
import { compact } from "../../logic/json-print.js";
import { shorten } from "../../logic/labels.js";
import { button, linkButton } from "../../ui/controls.js";
import { notice, prose } from "../../ui/states.js";

/** A card offers no more of the user's traces than this. */
const MOST_OFFERED = 3;

/**
 * The user's own trace of that name, or else one that the lab shares.
 * @param {string} name
 * @param {Trace[]} traces
 */
function traceNamed(name, traces) {
  const named = traces.filter((trace) => trace.name === name && !trace.superseded);
  return named.find(isMine) ?? named[0];
}

/**
 * @param {Example} example
 * @param {Trace[]} traces
 */
export const lacking = (example, traces) => example.traces.filter(({ name }) => !traceNamed(name, traces));

/**
 * The name in the example that `offered` would stand for, if it fits.
 * @param {Example} example
 * @param {Trace[]} traces
 * @param {Trace} offered
 */
export const placeIn = (example, traces, offered) => placeFor(example, offered, (name) => !traceNamed(name, traces));

/** @param {Example} example */
export const runsOf = ({ document: { factors = {}, replications = 1 } }) =>
  Object.values(factors).reduce((total, levels) => total * levels.length, replications);

/**
 * The example's document, with its traces called as this user must call them.
 * @param {Example} example
 * @param {Trace[]} traces
 * @param {Trace} [offered] It takes the place of one that the example names.
 */
export function bound(example, traces, offered) {
  const place = offered && placeIn(example, traces, offered);
  const document = withTraces(example.document, (name) => {
    const trace = name === place ? offered : traceNamed(name, traces);
    return trace && traceKey(trace);
  });
  if (!place || place === offered.name) return document;
  // What the example says of itself was written for another trace.
  delete document.description;
  return { ...document, name: shorten(`${document.name}, with ${offered.name}`, 200) };
}

/**
 * @param {Example} example
 * @param {Trace[]} traces
 * @param {Trace} [offered]
 */
export const runExample = async (example, traces, offered) =>
  go(await submit(compact(bound(example, traces, offered)), { isExperiment: example.is_experiment }));

/**
 * The way to upload the first trace that the example lacks, if it lacks any.
 * @param {Example} example
 * @param {Trace[]} traces
 * @param {string} [kind] That of the button.
 */
export function uploadLink(example, traces, kind) {
  const [missing] = lacking(example, traces);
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
 * The newest traces that could stand for one that is missing.
 * @param {Example} example
 * @param {Trace[]} traces
 * @param {string} missing
 */
function standIns(example, traces, missing) {
  const links = traces
    .filter((trace) => !trace.superseded && placeIn(example, traces, trace) === missing)
    .slice(0, MOST_OFFERED)
    .map((trace, at) => [
      at > 0 && ", ",
      h("a", { href: href("new", { example: example.id, trace: trace.id }) }, traceKey(trace)),
    ]);
  return links.length > 0 && h("p", {}, "Or try it with ", links, ".");
}

/**
 * @param {Example} example
 * @param {Trace[]} traces
 * @param {{name: string, description: string}} [wording] In place of the example's own.
 */
export function exampleCard(example, traces, wording = example.document) {
  const { name, description } = wording;
  const needs = example.traces.map((source) => {
    const trace = traceNamed(source.name, traces);
    return trace
      ? h("p", {}, "Uses the trace ", h("a", { href: href(`traces/${trace.id}`) }, traceKey(trace)), ".")
      : [notice("info", whereToGet(source)), standIns(example, traces, source.name)];
  });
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
    example.is_experiment && h("small", {}, count(runsOf(example), "run")),
  );
  return h("li", { class: "card example" }, h("h3", {}, name), h("p", {}, prose(about)), needs, actions);
}
