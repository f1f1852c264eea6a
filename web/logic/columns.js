// The settings that the table of runs can show as columns.

import { isObject, isWithin, setAt } from "./pointer.js";
import { settingsOf } from "./settings.js";

const MOST_UNASKED = 3;

/**
 * The scenarios of compared runs, from that of the first and what differs.
 * @param {Json} first
 * @param {Comparison} comparison
 * @returns {Json[]}
 */
export function scenariosOf(first, { runs, scenario }) {
  return runs.map((_, at) => {
    const own = structuredClone(first);
    for (const { pointer, values } of scenario) setAt(own, pointer, values[at] ?? undefined);
    return own;
  });
}

/**
 * The pointers at which scenarios differ, with the seed last.
 * @param {Json[]} scenarios
 */
function differing(scenarios) {
  const keys = new Set(scenarios.flatMap((scenario) => Object.keys(scenario)));
  const whole = [...keys].map((key) => ({ pointer: `/${key}`, values: scenarios.map((own) => own[key] ?? null) }));
  const seeds = new Set(scenarios.map(({ seed }) => seed));
  const settings = settingsOf({ runs: [], scenario: whole, inputs: [] })
    // A whole datacenter or workload is too much for a cell.
    .filter(({ pointer, values }) => !(/\/\d+$/.test(pointer) && values.some(isObject)))
    .map(({ pointer }) => pointer);
  return [...settings, ...(seeds.size > 1 ? ["/seed"] : [])];
}

/**
 * Unrelated runs differ in everything. So the usual columns are those that tell apart the runs of one name or of
 * one experiment, whose factors come first.
 * @param {{run: Run, scenario: Json}[]} rows
 * @param {string[]} factors
 * @returns {{usual: string[], all: string[]}}
 */
export function settingColumns(rows, factors) {
  const among = (/** @type {typeof rows} */ some) => differing(some.map(({ scenario }) => scenario));
  const families = [...Map.groupBy(rows, ({ run }) => run.experiment?.id ?? run.name).values()];
  const [ofExperiments, ofNames] = [true, false].map((wanted) =>
    families.filter(([{ run }]) => Boolean(run.experiment) === wanted).flatMap(among),
  );
  const seed = ofExperiments.filter((pointer) => pointer === "/seed");
  // Of a factor whose levels are whole hosts or the like, only the fields that differ tell anything.
  const varied = factors.flatMap((factor) => {
    const within = ofExperiments.filter((pointer) => isWithin(pointer, factor));
    return within.length > 0 ? within : factor;
  });
  const telling = [...new Set([...varied, ...seed, ...ofNames])];
  return {
    usual: telling.slice(0, MOST_UNASKED),
    all: [...new Set([...telling, ...ofExperiments, ...among(rows)])],
  };
}
