// The document of a stored experiment. The API gives its design, and its scenario only through its runs.

import { get, pagesOf } from "../../api/client.js";
import { lessDerived } from "../../logic/rerun.js";
import { MOST_COMPARED } from "../runs/selection.js";

/**
 * The first replication, in the order of the cells.
 * @param {Experiment} experiment
 * @param {AbortSignal} signal
 */
async function firstRuns({ id, cells }, signal) {
  /** @type {Run[]} */
  const runs = [];
  for await (const page of pagesOf("runs", { experiment: id, sort: "created_at", limit: 1000 }, signal)) {
    runs.push(...page.filter((run) => run.experiment?.replication === 0));
    if (runs.length >= cells) break;
  }
  return runs.sort((a, b) => Number(a.experiment?.cell) - Number(b.experiment?.cell));
}

/**
 * @param {string} id
 * @param {AbortSignal} signal
 * @returns {Promise<{experiment: Experiment, scenario: Json, traces: RunDetail["traces"]}>}
 */
export async function loadExperiment(id, signal) {
  /** @type {Experiment} */
  const experiment = await get(`experiments/${encodeURIComponent(id)}`, {}, signal);
  const [first, ...others] = (await firstRuns(experiment, signal)).map((run) => run.id);
  /** @type {RunDetail} */
  const { scenario, traces } = await get(`runs/${first}`, {}, signal);
  const differing = [];
  for (let from = 0; from < others.length; from += MOST_COMPARED - 1) {
    const runs = [first, ...others.slice(from, from + MOST_COMPARED - 1)];
    /** @type {Comparison} */
    const comparison = await get("compare", { runs }, signal);
    differing.push(...comparison.scenario.map(({ pointer }) => pointer));
    // A trace that is a level of a factor is known only to the runs of that level.
    const holders = comparison.inputs.filter(({ values }) => !values[0]).map(({ values }) => values.findIndex(Boolean));
    for (const at of new Set(holders)) Object.assign(traces, (await get(`runs/${runs[at]}`, {}, signal)).traces);
  }
  return { experiment, scenario: lessDerived(scenario, Object.keys(experiment.factors), differing), traces };
}
