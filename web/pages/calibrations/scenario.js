// The choice of the scenario to fit: that of a run, an example, an earlier calibration or a file.

import { apiUrl, get, request } from "../../api/client.js";
import { isAbort, latest } from "../../core/async.js";
import { fill, h, inputOf } from "../../core/dom.js";
import { isExperiment } from "../../logic/document.js";
import { tryParse } from "../../logic/json-parse.js";
import { compact } from "../../logic/json-print.js";
import { runName, shortId } from "../../logic/labels.js";
import { select, stacked } from "../../ui/controls.js";
import { card } from "../../ui/layout.js";
import { bound } from "../start/example.js";
import { faultNotice } from "./faults.js";

/** @typedef {{document: Json, isPrivate?: boolean}} Chosen */
/** @typedef {{traces: Trace[], examples: Example[], runs: Run[]}} Stock */

/**
 * @param {string} source As in `run:ID`.
 * @param {Stock} stock
 * @param {AbortSignal} signal
 * @returns {Promise<Chosen>}
 */
async function load(source, { traces, examples }, signal) {
  const [kind, id = ""] = source.split(":");
  // An export holds the run's traces by their content, and its privacy.
  if (kind === "run") return { document: await get(`runs/${encodeURIComponent(id)}/export`, {}, signal) };
  if (kind === "calibration") {
    /** @type {Calibration} */
    const earlier = await get(`calibrations/${encodeURIComponent(id)}`, {}, signal);
    return { document: earlier.request.scenario, isPrivate: earlier.visibility === "private" };
  }
  const example = examples.find((example) => example.id === id);
  if (!example) throw new Error("Choose a scenario.");
  return { document: bound(example, traces) };
}

/**
 * @param {File} file
 * @returns {Promise<Chosen>}
 */
async function read(file) {
  const document = tryParse(await file.text());
  if (document === undefined) throw new Error(`${file.name} is not valid JSON.`);
  if (isExperiment(document)) throw new Error(`${file.name} is an experiment, and not a scenario.`);
  return { document };
}

/**
 * @param {View} view
 * @param {Stock} stock
 * @param {(resolved: Json) => void} onLoad Given the scenario with its defaults written out, or null while there is none.
 */
export function scenarioCard(view, stock, onLoad) {
  const [problem, next, given] = [h("div", { class: "slot whole" }), latest(view.signal), view.get("scenario")];
  /** @type {Promise<Chosen> | null} */
  let chosen = null;

  /** @param {(signal: AbortSignal) => Promise<Chosen>} fetch */
  async function take(fetch) {
    const signal = next();
    fill(problem);
    onLoad(null);
    try {
      const body = compact((await (chosen = fetch(signal))).document);
      onLoad((await request(apiUrl("validate"), { method: "POST", body, signal })).scenario);
    } catch (error) {
      if (!isAbort(error) && !signal.aborted) fill(problem, faultNotice(error));
    }
  }

  /** @param {string} source */
  function choose(source) {
    file.value = "";
    view.set({ scenario: source });
    take((signal) => load(source, stock, signal));
  }

  /** @param {Event} event */
  function onchange(event) {
    const [picked] = inputOf(event).files ?? [];
    if (!picked) return choose("");
    list.value = "";
    view.set({ scenario: null });
    take(() => read(picked));
  }

  const options = [
    { value: "", label: "Choose…" },
    ...stock.runs.map((run) => ({ value: `run:${run.id}`, label: `${runName(run)} (${shortId(run)})`, group: "Runs" })),
    ...stock.examples
      .filter((example) => !example.is_experiment)
      .map(({ id, document }) => ({ value: `example:${id}`, label: document.name, group: "Examples" })),
  ];
  if (options.every(({ value }) => value !== given))
    options.splice(1, 0, { value: given, label: `The scenario of the ${given.split(":")[0]} in this link` });
  const [list, file] = [select(options, given, choose), h("input", { type: "file", accept: ".json", onchange })];
  if (given) choose(given);
  const fields = [stacked("A run or an example", list), stacked("Or a file", file)];
  return {
    element: card("Scenario", null, h("div", { class: "pairs padded" }, fields, problem)),
    chosen: () => chosen ?? Promise.reject(new Error("Choose a scenario.")),
  };
}
