// One trace.

import { loadExamples } from "../../api/catalogues.js";
import { apiUrl, get, send } from "../../api/client.js";
import { mayChange } from "../../api/session.js";
import { allTraces } from "../../api/traces.js";
import { figure } from "../../charts/figure.js";
import { profileChart } from "../../charts/profile.js";
import { go, href } from "../../core/address.js";
import { fill, h } from "../../core/dom.js";
import { patch } from "../../core/patch.js";
import { number } from "../../logic/format.js";
import { workloadFor } from "../../logic/workloads.js";
import { button, linkButton } from "../../ui/controls.js";
import { ask } from "../../ui/dialog.js";
import { amount, heading, tiles, time } from "../../ui/layout.js";
import { notice, prose } from "../../ui/states.js";
import { ownership, sharingButton } from "../../ui/status.js";
import { runExample } from "../start/example.js";
import { skippedCard, totalsCard } from "./report.js";

/**
 * @param {Trace} trace
 * @param {(changed: Trace) => unknown} redraw
 */
function header(trace, redraw) {
  const path = `traces/${trace.id}`;
  const body = h("p", {}, "This cannot be undone. A trace that a run refers to is not deleted.");
  const remove = () =>
    ask({
      title: `Delete ${trace.name}?`,
      body,
      confirm: "Delete",
      isDangerous: true,
      work: () => send("DELETE", path).then(() => go("traces")),
    });
  const byline = [
    h("span", { class: "badge" }, trace.format),
    h("span", {}, trace.kinds.join(", ")),
    time(trace.created_at),
    ownership(trace),
    h("a", { href: href("runs", { trace: trace.id }) }, "Its runs"),
  ];
  return heading(
    trace.name,
    byline,
    workloadFor(trace, trace.id) && linkButton("Use in a run", href("new", { trace: trace.id }), { icon: "play" }),
    linkButton("Download", apiUrl(`${path}/content`), { icon: "download" }),
    sharingButton(path, trace, async () => redraw(await get(path))),
    mayChange(trace) && button("Delete", remove, { icon: "trash" }),
  );
}

/** @param {View} view */
export async function show(view) {
  /** @type {[Trace, Example[]]} */
  const [trace, examples] = await Promise.all([
    get(`traces/${view.id}`, {}, view.signal),
    view.get("example") ? loadExamples() : [],
  ]);
  const top = h("div");
  /** @type {(changed: Trace) => void} */
  const redraw = (changed) => patch(top, header(changed, redraw));
  const example = examples.find(
    ({ id, traces }) => id === view.get("example") && traces.some(({ name }) => name === trace.name),
  );
  const start =
    example &&
    button(`Run ${example.document.name}`, async () => runExample(example, await allTraces(view.signal)), {
      icon: "play",
      kind: "primary",
    });
  const produce = () => (trace.profile ? profileChart(trace.profile) : "This kind of trace has no times.");
  const chart = figure(view.signal, { title: "Profile over time", subject: () => trace.name, produce });
  view.title(trace.name);
  redraw(trace);
  fill(
    view.root,
    top,
    start && h("div", { class: "row" }, start),
    trace.superseded &&
      notice(
        "info",
        "Other content has since been uploaded under this name. Scenarios find this trace by its id, ",
        h("code", {}, trace.id),
        ".",
      ),
    trace.warnings.length > 0 &&
      notice(
        "warning",
        h(
          "ul",
          { "aria-label": "Warnings" },
          trace.warnings.map((warning) => h("li", {}, prose(warning))),
        ),
      ),
    tiles([
      { name: "Records", value: number(trace.records) },
      { name: "Usable", value: number(trace.records - trace.unusable) },
      { name: "Skipped", value: number(trace.unusable) },
      { name: "Time span", value: amount(trace.time_span_s, "s") },
      { name: "Size", value: amount(trace.size_bytes, "B") },
    ]),
    chart.element,
    h("div", { class: "halves top" }, totalsCard(trace), skippedCard(trace)),
  );
  chart.refresh();
}
