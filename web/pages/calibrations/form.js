// The form that starts a calibration. Its fields are kept in the address.

import { loadExamples } from "../../api/catalogues.js";
import { apiUrl, get } from "../../api/client.js";
import { postOnce } from "../../api/submit.js";
import { allTraces } from "../../api/traces.js";
import { isAbort } from "../../core/async.js";
import { go } from "../../core/address.js";
import { fill, h } from "../../core/dom.js";
import { requestOf } from "../../logic/calibration.js";
import { compact } from "../../logic/json-print.js";
import { icon } from "../../ui/icons.js";
import { heading } from "../../ui/layout.js";
import { faultNotice } from "./faults.js";
import { measurementsCard } from "./measurements.js";
import { numbersEditor } from "./numbers.js";
import { scenarioCard } from "./scenario.js";

/** @param {View} view */
export async function show(view) {
  view.title("New calibration");
  /** @type {[Trace[], Example[], Page<Run>]} */
  const [traces, examples, runs] = await Promise.all([
    allTraces(view.signal),
    loadExamples(),
    get("runs", { in_experiment: false, limit: 100 }, view.signal),
  ]);
  const numbers = numbersEditor(view);
  const scenario = scenarioCard(view, { traces, examples, runs: runs.items }, numbers.offer);
  const problem = h("div", { class: "slot" });
  const start = h("button", { class: "button primary" }, icon("play"), "Calibrate");

  /** @param {Event} event */
  async function onsubmit(event) {
    event.preventDefault();
    if (start.ariaBusy) return;
    start.ariaBusy = "true";
    try {
      const [{ document, isPrivate }, typed] = [await scenario.chosen(), new FormData(form)];
      const request = requestOf((name) => String(typed.get(name) ?? ""), numbers.rows());
      const url = apiUrl("calibrations", { visibility: isPrivate ? "private" : null });
      go(`calibrations/${(await postOnce(url, compact({ ...request, scenario: document }))).id}`);
    } catch (error) {
      if (!isAbort(error)) fill(problem, faultNotice(error));
    }
    start.ariaBusy = null;
  }

  const form = h(
    "form",
    { class: "stack", onsubmit },
    h(
      "div",
      { class: "halves top" },
      h("div", { class: "stack" }, scenario.element, numbers.element),
      measurementsCard(view, traces),
    ),
    problem,
    h("div", { class: "row" }, start),
  );
  const about =
    "Fits numbers of a scenario to the earlier rows of some measurements, and tests them on the later rows.";
  fill(view.root, heading("New calibration", about), form);
}
