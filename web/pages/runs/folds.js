// A page of the table, in which each experiment is one row that unfolds to its runs.

import { get, pagesOf } from "../../api/client.js";

/**
 * @typedef {object} Fold
 * @property {Experiment} experiment
 * @property {Run[] | null} runs Its first runs, if it is unfolded.
 */

/** @typedef {Page<Run | Fold>} Rows */

/** @param {{created_at: string}} thing */
const madeAt = (thing) => Date.parse(thing.created_at);

/**
 * The experiments made after one time and no later than another.
 * @param {number} after
 * @param {number} until
 * @param {AbortSignal} signal
 */
async function experimentsIn(after, until, signal) {
  /** @type {Experiment[]} */
  const found = [];
  for await (const page of pagesOf("experiments", { limit: 200 }, signal)) {
    found.push(...page);
    if (page.some((experiment) => madeAt(experiment) <= after)) break;
  }
  return found.filter((experiment) => madeAt(experiment) > after && madeAt(experiment) <= until);
}

/**
 * The single runs set the pages. An experiment is on the page of the single run that came next after it.
 * @param {string} cursor
 * @param {string[]} unfolded
 * @param {AbortSignal} signal
 * @returns {Promise<Rows>}
 */
export async function foldedPage(cursor, unfolded, signal) {
  /** @type {Page<Run>} */
  const { items, next_cursor } = await get("runs", { in_experiment: false, cursor }, signal);
  const [next] = next_cursor
    ? (await get("runs", { in_experiment: false, cursor: next_cursor, limit: 1 }, signal)).items
    : [];
  const until = cursor && items.length > 0 ? madeAt(items[0]) : Infinity;
  const folds = (await experimentsIn(next ? madeAt(next) : -Infinity, until, signal)).map(async (experiment) => ({
    experiment,
    runs: unfolded.includes(experiment.id)
      ? (await get("runs", { experiment: experiment.id, sort: "created_at" }, signal)).items
      : null,
  }));
  const timeOf = (/** @type {Run | Fold} */ row) => madeAt("id" in row ? row : row.experiment);
  return { items: [...items, ...(await Promise.all(folds))].sort((a, b) => timeOf(b) - timeOf(a)), next_cursor };
}

/**
 * Those that have a row of their own.
 * @param {(Run | Fold)[]} rows
 */
export const runsIn = (rows) => rows.flatMap((row) => ("id" in row ? row : (row.runs ?? [])));
