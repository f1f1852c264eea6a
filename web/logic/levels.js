// Names for the levels of an experiment. The server calls one that has fields by its whole JSON.

import { tryParse } from "./json-parse.js";
import { describe } from "./labels.js";
import { isObject } from "./pointer.js";
import { areAlike } from "./settings.js";

/**
 * A script without a name goes by its position among the levels.
 * @param {Json} level
 * @param {number} position
 * @returns {string}
 */
const scriptName = (level, position) => level.name ?? `script ${position + 1}`;

/** @type {(level: Json, position: number) => string} */
const nameOf = (level, position) =>
  describe(level.type === "script" ? { type: scriptName(level, position), ...level.params } : level);

/**
 * The server calls a script by its name and the JSON of its parameters.
 * @param {Json} level
 * @param {number} position
 * @param {string} text
 */
function isCalled(level, position, text) {
  if (level.type !== "script") return areAlike([level, tryParse(text)]);
  const start = `${scriptName(level, position)} `;
  return Boolean(level.params) && text.startsWith(start) && areAlike([level.params, tryParse(text.slice(start.length))]);
}

/** @param {Experiment["factors"]} factors */
export const scriptLevels = (factors) =>
  Object.entries(factors).flatMap(([factor, levels]) =>
    levels.flatMap((level, position) =>
      level?.type === "script" && level.source
        ? [{ factor, name: nameOf(level, position), source: String(level.source) }]
        : [],
    ),
  );

/**
 * The same analysis, with such levels in words.
 * @param {Analysis} analysis
 * @param {Experiment["factors"]} factors
 * @returns {Analysis}
 */
export function readable(analysis, factors) {
  /** @type {(text: string, at: number) => string} */
  function inWords(text, at) {
    const levels = factors[analysis.factors[at]] ?? [];
    const position = levels.findIndex((level, place) => isObject(level) && isCalled(level, place, text));
    return position < 0 ? text : nameOf(levels[position], position);
  }
  const cells = analysis.cells.map((cell) => {
    const levels = cell.levels.map(inWords);
    return { ...cell, levels, label: levels.join(", ") || cell.label };
  });
  // Two cells must never come to look the same.
  if (new Set(cells.map((cell) => cell.label)).size < cells.length) return analysis;
  const labels = new Map(analysis.cells.map((cell, at) => [cell.label, cells[at].label]));
  const reword = (/** @type {string} */ text) =>
    [...labels].reduce((done, [old, label]) => done.split(`\`${old}\``).join(`\`${label}\``), text);
  const comparisons = analysis.comparisons.map((pair) => ({
    ...pair,
    a: labels.get(pair.a) ?? pair.a,
    b: labels.get(pair.b) ?? pair.b,
  }));
  return { ...analysis, cells, comparisons, verdict: reword(analysis.verdict), notes: analysis.notes.map(reword) };
}
