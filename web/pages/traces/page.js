// One trace.

import { loadExamples } from "../../api/catalogues.js";
import { apiUrl, get, send } from "../../api/client.js";
import { mayChange } from "../../api/session.js";
import { allTraces, readAgain } from "../../api/traces.js";
import { figure } from "../../charts/figure.js";
import { profileChart } from "../../charts/profile.js";
import { go, href } from "../../core/address.js";
import { fill, h } from "../../core/dom.js";
import { patch } from "../../core/patch.js";
import { looksMeasured } from "../../logic/calibration.js";
import { number } from "../../logic/format.js";
import { supplyFrom } from "../../logic/supply.js";
import { workloadFor } from "../../logic/workloads.js";
import { button, linkButton, stacked } from "../../ui/controls.js";
import { ask } from "../../ui/dialog.js";
import { amount, heading, tiles, time } from "../../ui/layout.js";
import { notice, prose, warningList } from "../../ui/states.js";
import { ownership, sharingButton } from "../../ui/status.js";
import { runExample, uploadLink } from "../start/example.js";
import { fittingCard } from "./examples.js";
import { mappingCard } from "./mapping.js";
import { columnsCard, skippedCard, totalsCard } from "./report.js";

/** What is not read from rows and columns. */
const NO_TABLES = ["workflow", "topology", "measurements"];

/**
 * @param {Trace} trace
 * @param {(changed: Trace) => unknown} done
 */
function askForName(trace, done) {
  const name = h("input", { value: trace.name, maxlength: 200, required: true });
  ask({
    title: "Rename the trace",
    body: stacked("Name", name, "New scenarios must use it. Runs and experiments that have the trace keep it."),
    confirm: "Rename",
    work: () => send("PATCH", `traces/${trace.id}`, { name: name.value.trim() }).then(done),
  });
}

/**
 * Shows in `place` the form that reads the stored file with another mapping.
 * @param {View} view
 * @param {Trace} trace
 * @param {HTMLElement} place
 */
async function openMapping(view, trace, place) {
  const preview = await get(`traces/${trace.id}/preview`, {}, view.signal);
  /** @param {import("../../api/traces.js").Reading} reading */
  async function work(reading) {
    const made = await readAgain(trace, reading, view.signal);
    if (made.id === trace.id) await show(view);
    else go(`traces/${made.id}`, { example: view.get("example") });
  }
  const about = "The new reading takes this trace's name. Runs that have this one keep it.";
  fill(place, mappingCard(preview, { confirm: "Read again", about, work, dismiss: () => fill(place) }));
}

/**
 * @param {Trace} trace
 * @param {(changed: Trace) => unknown} redraw
 * @param {() => unknown} onMap
 */
function header(trace, redraw, onMap) {
  const path = `traces/${trace.id}`;
  const holds =
    trace.visibility === "private"
      ? "Your own runs on it must be deleted first. Other users' runs keep their results, but can never be repeated."
      : "A trace cannot be deleted while a run refers to it.";
  const body = h("p", {}, `This cannot be undone. ${holds}`);
  const remove = () =>
    ask({
      title: `Delete ${trace.name}?`,
      body,
      confirm: "Delete",
      isDangerous: true,
      work: () => send("DELETE", path).then(() => go("traces")),
    });
  const byline = [
    !trace.error && [h("span", { class: "badge" }, trace.format), h("span", {}, trace.kinds.join(", "))],
    time(trace.created_at),
    ownership(trace),
    h("a", { href: href("runs", { trace: trace.id }) }, "Its runs"),
  ];
  const canRun = !trace.error && (workloadFor(trace, trace.id) || Object.keys(supplyFrom(trace, trace.id)).length > 0);
  const canMap = mayChange(trace) && !trace.kinds.some((kind) => NO_TABLES.includes(kind));
  const top = heading(
    trace.name,
    byline,
    canRun && linkButton("Use in a run", href("new", { trace: trace.id }), { icon: "play" }),
    looksMeasured(trace) && linkButton("Calibrate", href("calibrate", { measured: trace.id })),
    canMap && button("Map columns", onMap, { icon: "columns", kind: trace.error ? "primary" : "" }),
    mayChange(trace) && button("Rename", () => askForName(trace, redraw), { icon: "edit" }),
    linkButton("Download", apiUrl(`${path}/content`), { icon: "download" }),
    sharingButton(path, trace, async () => redraw(await get(path))),
    mayChange(trace) && button("Delete", remove, { icon: "trash" }),
  );
  const superseded =
    trace.superseded &&
    notice(
      "info",
      "Its name now refers to a newer upload or reading. To use this trace in a scenario, give its id, ",
      h("code", {}, trace.id),
      ".",
    );
  return [top, superseded];
}

/** @param {string} error */
const refusal = (error) =>
  notice(
    "error",
    h("strong", {}, "An earlier version stored this file, and this one cannot read it. "),
    "The file and the results of its runs are kept. If it is a table, its owner can map its columns.",
    h("p", {}, prose(error.charAt(0).toUpperCase() + error.slice(1))),
  );

/**
 * @param {View} view
 * @returns {Promise<void>}
 */
export async function show(view) {
  /** @type {[Trace, Example[], Trace[]]} */
  const [trace, examples, traces] = await Promise.all([
    get(`traces/${view.id}`, {}, view.signal),
    loadExamples(),
    allTraces(view.signal),
  ]);
  const [top, form, fits] = ["stack", "slot", "slot"].map((kind) => h("div", { class: kind }));
  /** @param {Trace} changed */
  function redraw(changed) {
    trace.name = changed.name;
    view.title(changed.name);
    patch(fits, fittingCard(changed, examples, [changed, ...traces.filter(({ id }) => id !== changed.id)]));
    patch(
      top,
      header(changed, redraw, () => openMapping(view, changed, form)),
    );
  }
  redraw(trace);
  if (trace.error) return fill(view.root, top, refusal(trace.error), form);
  const example = examples.find(
    ({ id, traces: needed }) => id === view.get("example") && needed.some(({ name }) => name === trace.name),
  );
  const start =
    example &&
    (uploadLink(example, traces, "primary") ??
      button(`Run ${example.document.name}`, async () => runExample(example, await allTraces(view.signal)), {
        icon: "play",
        kind: "primary",
      }));
  const produce = () => (trace.profile ? profileChart(trace.profile) : "This kind of trace has no times.");
  const chart = figure(view.signal, { title: "Profile over time", subject: () => trace.name, produce });
  fill(
    view.root,
    top,
    start && h("div", { class: "row" }, start),
    form,
    warningList(trace.warnings),
    tiles([
      { name: "Records", value: number(trace.records) },
      { name: "Usable", value: number(trace.records - trace.unusable) },
      { name: "Skipped", value: number(trace.unusable) },
      { name: "Time span", value: amount(trace.time_span_s, "s") },
      { name: "Size", value: amount(trace.size_bytes, "B") },
    ]),
    columnsCard(trace),
    fits,
    chart.element,
    h("div", { class: "halves top" }, totalsCard(trace), skippedCard(trace)),
  );
  chart.refresh();
}
