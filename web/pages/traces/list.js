// The table of traces, under the place to upload one.

import { loadExamples, loadOpenApi } from "../../api/catalogues.js";
import { get } from "../../api/client.js";
import { href } from "../../core/address.js";
import { fill, h } from "../../core/dom.js";
import { patch } from "../../core/patch.js";
import { count, number } from "../../logic/format.js";
import { amount, heading, time } from "../../ui/layout.js";
import { cursorPager } from "../../ui/pager.js";
import { empty, notice } from "../../ui/states.js";
import { ownership } from "../../ui/status.js";
import { plainTable } from "../../ui/table.js";
import { whereToGet } from "../start/example.js";
import { uploadCard } from "./upload.js";

const HEAD = ["Name", "Format", "Holds", "Records", "Skipped", "Span", "Size", "Uploaded"];

/** @param {Trace} trace */
const nameOf = (trace) =>
  h(
    "div",
    { class: "row" },
    h("a", { class: "title", href: href(`traces/${trace.id}`) }, trace.name),
    trace.superseded && h("span", { class: "badge" }, "Superseded"),
    trace.error && h("span", { class: "badge failed" }, "Cannot be read"),
    trace.outdated && h("span", { class: "badge caution", title: "Open it to read it again." }, "Earlier reading"),
    ownership(trace),
  );

/** @param {Trace} trace */
const readFrom = (trace) => [
  h("span", { class: "tight" }, trace.format),
  trace.kinds.join(", "),
  number(trace.records),
  number(trace.unusable),
  amount(trace.time_span_s, "s"),
];

/** @param {Trace} trace */
const rowOf = (trace) => [
  nameOf(trace),
  ...readFrom(trace).map((cell) => (trace.error ? null : cell)),
  amount(trace.size_bytes, "B"),
  h("span", { class: "quiet" }, time(trace.created_at)),
];

/** @param {View} view */
export async function show(view) {
  view.title("Traces");
  const [body, pager] = [h("div", { class: "card" }), cursorPager(view, refresh)];

  async function refresh() {
    /** @type {Page<Trace>} */
    const { items, next_cursor } = await get("traces", { cursor: view.get("cursor") }, view.signal);
    const table = plainTable("Table of traces", HEAD, items.map(rowOf), (column) => column >= 3 && column <= 6);
    const none = empty(
      "No traces yet",
      "Job logs, CPU readings, workflows, carbon intensity, prices, sun, wind and failures are all read as their archives publish them.",
    );
    patch(body, items.length === 0 ? none : [table, pager(count(items.length, "trace"), next_cursor)]);
  }

  const [api, examples] = await Promise.all([loadOpenApi(), loadExamples(), refresh()]);
  const formats = api.paths["/api/v1/traces"].post.parameters.find((/** @type {Json} */ { name }) => name === "format")
    .schema.enum;
  const example = examples.find(({ id }) => id === view.get("example"));
  // Of an example's several traces, only the one whose name is in the form is asked for.
  const named = example?.traces.find(({ name }) => name === view.get("name"));
  const needs =
    example &&
    (named ? [named] : example.traces).map((source) =>
      notice("info", h("strong", {}, `${example.document.name}. `), whereToGet(source)),
    );
  fill(
    view.root,
    heading("Traces", "Recorded workloads and readings, which scenarios call by name."),
    needs,
    uploadCard(view, formats),
    body,
  );
}
