// The difference between two runs: by cause, by task, and by the decision at which they part.

import { h } from "../../core/dom.js";
import { ENERGY_PARTS, TIME_PARTS } from "../../logic/causes.js";
import { count, number, scaleFor, scaled } from "../../logic/format.js";
import { label, withUnit } from "../../logic/labels.js";
import { notice, prose } from "../../ui/states.js";
import { plainTable } from "../../ui/table.js";
import { taskLink, taskName } from "../run/links.js";

/** A run, and the few letters that head its columns. @typedef {{run: Run, mark: string}} Side */
/** @typedef {{cause: string, values: number[]}} Part */
/** @typedef {{workload: string, task: number, rows: number[], times_s: number[]}} TaskChange */
/**
 * @typedef {object} Breakdown Each pair has the baseline's value first.
 * @property {number} tasks
 * @property {Part[]} time_s
 * @property {Part[]} energy_kwh
 * @property {TaskChange[]} gained
 * @property {TaskChange[]} lost
 * @property {{time_s: number, decisions: string[][]} | null} parting
 * @property {string[]} notes
 */

/** What is left by rounding, as a share of the whole. */
const NOISE = 1e-12;

/**
 * @param {string} title
 * @param {...Child} content
 */
const section = (title, ...content) => h("div", { class: "slot" }, h("h3", {}, title), content);

/**
 * @param {Side[]} sides
 * @param {Scale} scale
 */
const heads = (sides, { unit }) => [...sides.map(({ mark }) => mark), "Change"].map((name) => withUnit(name, unit));

/**
 * @param {number[]} values
 * @param {Scale} scale
 * @param {number} whole
 */
const change = ([before, after], scale, whole) =>
  Math.abs(after - before) <= NOISE * whole ? "same" : `${after > before ? "+" : ""}${scaled(after - before, scale, 3)}`;

/**
 * @param {string} title
 * @param {Part[]} parts
 * @param {Map<string, string>} names
 * @param {string} unit
 * @param {Side[]} sides
 */
function byCause(title, parts, names, unit, sides) {
  if (parts.length === 0) return null;
  const totals = [0, 1].map((side) => parts.reduce((sum, { values }) => sum + values[side], 0));
  const changes = parts.map(({ values }) => values[1] - values[0]);
  const [scale, whole] = [scaleFor(unit, changes), Math.max(...totals)];
  const cells = (/** @type {number[]} */ values) => [
    ...values.map((value) => scaled(value, scale)),
    change(values, scale, whole),
  ];
  const rows = parts
    .filter(({ values }) => values.some((value) => Math.abs(value) > NOISE * whole))
    .map(({ cause, values }) => [names.get(cause) ?? label(cause), ...cells(values)]);
  const total = ["In all", ...cells(totals)].map((text) => h("strong", {}, text));
  return section(title, plainTable(title, ["Cause", ...heads(sides, scale)], [...rows, total]));
}

/**
 * @param {string} title
 * @param {TaskChange[]} tasks
 * @param {Side[]} sides
 */
function byTask(title, tasks, sides) {
  if (tasks.length === 0) return section(title, h("p", { class: "quiet" }, "None."));
  const scale = scaleFor(
    "s",
    tasks.flatMap((task) => task.times_s),
  );
  const rows = tasks.map((task) => [
    taskName(task),
    ...sides.map(({ run, mark }, side) => {
      const link = taskLink(run, { row: task.rows[side] }, scaled(task.times_s[side], scale));
      link.title = `${taskName(task)} in ${mark}`;
      return link;
    }),
    change(task.times_s, scale, 0),
  ]);
  return section(title, plainTable(title, ["Task", ...heads(sides, scale)], rows));
}

/**
 * @param {Breakdown} found
 * @param {Side[]} sides
 */
export function breakdown({ tasks, time_s, energy_kwh, gained, lost, parting, notes }, sides) {
  const decided = parting?.decisions.map((own, side) =>
    h(
      "div",
      {},
      h("small", {}, `Only in ${sides[side].mark}`),
      h("ul", {}, own.length > 0 ? own.map((words) => h("li", {}, prose(words))) : h("li", {}, "Nothing.")),
    ),
  );
  const basis =
    tasks > 0
      ? `Times run from submit to finish, for the ${count(tasks, "task")} that finished in both. Click a task's time to open its page in that run.`
      : "No task finished in both runs, so there are no times to compare.";
  return [
    notes.map((note) => notice("info", prose(note))),
    parting && section(`The runs first differ at ${number(parting.time_s, 7)} s`, h("div", { class: "halves" }, decided)),
    h(
      "div",
      { class: "halves top" },
      byCause("Mean time of a task", time_s, TIME_PARTS, "s", sides),
      byCause("Energy", energy_kwh, ENERGY_PARTS, "kWh", sides),
    ),
    tasks > 0 &&
      h(
        "div",
        { class: "halves top" },
        byTask(`Tasks that gained most in ${sides[1].mark}`, gained, sides),
        byTask(`Tasks that lost most in ${sides[1].mark}`, lost, sides),
      ),
    h("small", {}, basis),
  ];
}
