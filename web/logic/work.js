// Which entries did less work than others, by the rule of an experiment's verdict (`src/analysis/work.rs`).

import { counted } from "./entries.js";
import { number } from "./format.js";
import { tasksLost } from "./metrics.js";
import { summarise } from "./statistics.js";

/**
 * A way to tell what a run left undone, with how much more of it than the fullest entry's is allowed.
 * @typedef {object} Measure
 * @property {(run: Run) => number | null} of
 * @property {number} allowance
 * @property {(value: number) => string} amount
 * @property {string} what
 */

/** @param {number} share */
export const percent = (share) => `${number(100 * share)}%`;

/** @type {Measure} */
const TASKS = {
  of: (run) => tasksLost(run) / Math.max(1, tasksLost(run) + (run.summary?.tasks_finished ?? 0)),
  allowance: 0.001,
  amount: percent,
  what: "Tasks left undone",
};
/** @type {Measure} */
const DEMAND = {
  of: ({ summary }) => summary?.shortfall_share ?? (summary?.shortfall_mi ? null : 0),
  allowance: 0.01,
  amount: percent,
  what: "Demand not served",
};
/** For runs of a version that did not give the share. @type {Measure} */
const DEMAND_MI = {
  ...DEMAND,
  of: ({ summary }) => summary?.shortfall_mi ?? 0,
  allowance: 0,
  amount: (value) => `${number(value)} MI`,
};

/** @type {Measure} */
const CORE_SECONDS = {
  of: ({ summary }) => summary?.undone_share ?? null,
  allowance: 0.01,
  amount: percent,
  what: "Core seconds left undone",
};

/** @type {(value: number, least: number, allowance: number) => boolean} */
const isAbove = (value, least, allowance) => value - least > allowance + 1e-12 * Math.max(1, value);

/**
 * @param {Entry[]} all
 * @returns {{less: Entry[], findings: string[]}} Those that did too little to be ranked, and who left how much undone.
 */
export function workOf(all) {
  const entries = all.filter((entry) => counted(entry).length > 0);
  if (entries.length < 2) return { less: [], findings: [] };
  const members = entries.map(counted);
  const isShared = (/** @type {Member} */ { seed }) => members.every((some) => some.some((own) => own.seed === seed));
  const runs = members.map((some) => (some.some(isShared) ? some.filter(isShared) : some).map(({ run }) => run));
  const isKnown = (/** @type {Measure} */ { of }) => runs.flat().every((run) => of(run) !== null);
  const hasShares = isKnown(DEMAND);
  const measures = [TASKS, hasShares ? DEMAND : DEMAND_MI, ...[CORE_SECONDS].filter(isKnown)];
  const sum = (/** @type {number[]} */ means) => means.reduce((a, b) => a + b);
  const rows = entries.map((entry, at) => ({
    entry,
    means: measures.map(({ of }) => summarise(runs[at].map((run) => Number(of(run)))).mean),
  }));
  const [fullest] = [...rows].sort(
    ({ means: a }, { means: b }) => (hasShares && sum(a) - sum(b)) || a[0] - b[0] || a[1] - b[1],
  );
  const less = rows.filter(({ means }) =>
    measures.some(({ allowance }, at) => isAbove(means[at], fullest.means[at], allowance)),
  );
  const findings = measures.flatMap(({ amount, what }, at) => {
    // It is no feat to serve the demand of tasks that were turned away.
    const [least] = rows.filter((row) => at === 0 || !less.includes(row)).sort((a, b) => a.means[at] - b.means[at]);
    const shown = (/** @type {typeof least} */ { entry, means }) => `${amount(means[at])} in ${entry.letter}`;
    const short = rows.filter(({ means }) => isAbove(means[at], least.means[at], 0));
    return short.length > 0 ? [`${what}: ${short.map(shown).join(", ")}, against ${shown(least)}.`] : [];
  });
  return { less: less.map(({ entry }) => entry), findings };
}

/**
 * Neither side of a comparison gains by having done less work.
 * @template {string} Verdict
 * @param {Verdict} verdict On a metric of the entry.
 * @param {Entry} entry
 * @param {Entry} baseline
 * @returns {Verdict | "less work" | "more work"}
 */
export function allowingForWork(verdict, entry, baseline) {
  if (verdict !== "better" && verdict !== "worse") return verdict;
  const { less } = workOf([entry, baseline]);
  if (verdict === "better") return less.includes(entry) ? "less work" : verdict;
  return less.includes(baseline) ? "more work" : verdict;
}
