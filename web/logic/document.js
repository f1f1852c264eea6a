// The three kinds of document that can be submitted: a scenario, an experiment and the export of a run.

import { isObject, isWithin, keysOf, parentOf, setAt } from "./pointer.js";

/** An export has a `scenario` too, but also a `seed`. @param {Json} document */
export const isExperiment = (document) => isObject(document) && "scenario" in document && !("seed" in document);

/** The pointer of the scenario in a document. @param {Json} document */
export const scenarioPointer = (document) => ("scenario" in document ? "/scenario" : "");

/** @param {Json} document A scenario or an export. */
export function asExperiment(document) {
  const { name, description, ...scenario } =
    "scenario" in document ? { ...document.scenario, seed: document.seed } : document;
  return {
    ...(name && { name }),
    ...(description && { description }),
    factors: {},
    replications: 10,
    metric: "makespan_s",
    scenario,
  };
}

/** @param {Json} experiment */
export const asScenario = ({ name, description, scenario }) => ({
  ...(name && { name }),
  ...(description && { description }),
  ...scenario,
});

/**
 * Removes an item of one of the scenario's lists. Factors on it go too, and those on later items move with
 * them, or they would vary a neighbour.
 * @param {Json} document
 * @param {string} pointer From the root of the document.
 */
export function removeItem(document, pointer) {
  setAt(document, pointer, undefined);
  if (!isExperiment(document) || !isObject(document.factors)) return;
  const item = pointer.slice("/scenario".length);
  const [list, removed] = [parentOf(item), Number(keysOf(item).at(-1))];
  const kept = Object.entries(document.factors).filter(([factor]) => !isWithin(factor, item));
  const moved = (/** @type {string} */ factor) =>
    list + factor.slice(list.length).replace(/^\/(\d+)/, (whole, at) => (Number(at) > removed ? `/${at - 1}` : whole));
  document.factors = Object.fromEntries(
    kept.map(([factor, levels]) => [isWithin(factor, list) ? moved(factor) : factor, levels]),
  );
}
