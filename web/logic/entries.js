// The columns of a comparison.

import { compact } from "./json-print.js";
import { describe, runName, shorten } from "./labels.js";
import { keysOf } from "./pointer.js";
import { areAlike, settingsOf } from "./settings.js";

/**
 * A to Z, then AA.
 * @param {number} position
 * @returns {string}
 */
const letter = (position) =>
  (position < 26 ? "" : letter(Math.floor(position / 26) - 1)) + String.fromCharCode(65 + (position % 26));

/**
 * A setting in as few words as tell it from the others.
 * @param {string} pointer
 * @param {Json} value
 * @param {Json[]} others
 */
function brief(pointer, value, others) {
  const key = keysOf(pointer).findLast((name) => !/^\d+$/.test(name));
  if (key === "source") return `script ${[...new Set(others)].indexOf(value) + 1}`;
  if (!value?.type) return `${key} ${shorten(describe(value), 16)}`;
  if (value.type === "script") return value.name ?? "script";
  return areAlike(others.filter((other) => other?.type === value.type)) ? value.type : shorten(describe(value), 32);
}

/**
 * A group's name if it has one to itself, and otherwise what sets it apart.
 * @param {Member[]} group
 * @param {Member[][]} groups
 * @param {Difference[]} settings
 */
function labelOf(group, groups, settings) {
  const nameOf = (/** @type {Member[]} */ members) =>
    areAlike(members.map(({ run }) => run.name)) ? members[0].run.name : null;
  const [name, [first]] = [nameOf(group), group];
  const rivals = groups.filter((other) => !name || nameOf(other) === name).map(([member]) => member);
  const parts = settings.flatMap(({ pointer, values }) => {
    const others = rivals.map(({ index }) => values[index]);
    return areAlike(others) ? [] : [brief(pointer, values[first.index], others)];
  });
  if (parts.length > 3) parts.splice(3, Infinity, "…");
  if (groups.every(({ length }) => length === 1) && !areAlike(rivals.map(({ seed }) => seed)))
    parts.push(`seed ${first.seed}`);
  if (name && rivals.length < groups.length) parts.unshift(name);
  return parts.join(", ") || runName(first.run);
}

/**
 * The names of an experiment's runs all begin with its own, which would crowd out what tells them apart.
 * @param {string[]} labels
 * @returns {string[]}
 */
function lessCommonStart(labels) {
  const start = /^.*?, /.exec(labels[0])?.[0];
  const isCommon = start && labels.length > 1 && labels.every((label) => label.startsWith(start) && label !== start);
  return isCommon ? lessCommonStart(labels.map((label) => label.slice(start.length))) : labels;
}

/**
 * @param {Comparison} comparison
 * @param {boolean} bySeed Whether runs that differ only by seed share an entry.
 * @returns {Entry[]}
 */
export function entriesOf(comparison, bySeed) {
  const settings = settingsOf(comparison);
  const seeds = comparison.scenario.find(({ pointer }) => pointer === "/seed")?.values;
  /** @type {Map<string, Member[]>} */
  const found = new Map();
  comparison.runs.forEach((run, index) => {
    const key = bySeed ? compact(settings.map(({ values }) => values[index])) : String(index);
    const [group, seed] = [found.get(key) ?? [], String(seeds?.[index] ?? "")];
    // The same seed gives the same result, and counting it twice would understate the spread.
    const counts = run.status === "succeeded" && !group.some((other) => other.counts && other.seed === seed);
    found.set(key, [...group, { run, index, seed, counts }]);
  });
  const groups = [...found.values()];
  const labels = lessCommonStart(groups.map((group) => labelOf(group, groups, settings)));
  return groups.map((members, position) => ({ letter: letter(position), position, label: labels[position], members }));
}

/** @param {Entry} entry */
export const counted = (entry) => entry.members.filter((member) => member.counts);

/** @param {Entry} entry */
export const entryName = (entry) => `${entry.letter}: ${entry.label}`;

/**
 * The values of a metric by seed, where it is defined.
 * @param {Entry} entry
 * @param {string} metric
 * @returns {Map<string, number>}
 */
export function sampleOf(entry, metric) {
  const sample = new Map();
  for (const { run, seed } of counted(entry)) {
    if (typeof run.summary?.[metric] === "number") sample.set(seed, run.summary[metric]);
  }
  return sample;
}
