// The page of one task, VM or host, as a tab of its run.

import { isAbort } from "../../../core/async.js";
import { fill, h } from "../../../core/dom.js";
import { count } from "../../../logic/format.js";
import { runName, shorten } from "../../../logic/labels.js";
import { linkButton } from "../../../ui/controls.js";
import { empty, failure, loading, prose } from "../../../ui/states.js";
import { rowsHref } from "../links.js";
import { showHistory } from "./history.js";
import { loadHost } from "./host.js";
import { loadTask } from "./task.js";
import { loadVm } from "./vm.js";

/** @typedef {import("../../../logic/history.js").Happening} Happening */
/** @typedef {import("./timeline.js").Lane} Lane */
/**
 * `top` and `bottom` come from the stored tables, so they show even if the history cannot be had.
 * @typedef {object} Entity
 * @property {string} title
 * @property {Child} byline
 * @property {Query} query What asks for its history.
 * @property {(number | null)[]} life When it began and ended, where that is known.
 * @property {Child} top
 * @property {Child} bottom
 * @property {(events: Happening[], until_s: number) => Lane[] | Promise<Lane[]>} lanes
 * @property {(events: Happening[], until_s: number) => Child} [account] What the events come to.
 */
/** @typedef {(run: RunDetail, view: View, signal: AbortSignal) => Promise<Entity | null>} Loader */

/** @type {Record<string, [string, Loader]>} */
const KINDS = { task: ["task", loadTask], vm: ["VM", loadVm], host: ["host", loadHost] };

/**
 * Says why there is nothing to show, and where to look.
 * @param {RunDetail} run
 * @param {View} view
 * @param {string} noun
 */
function absence(run, view, noun) {
  const [table, workload] = [`${view.get("tab")}s`, view.get("workload")];
  if (run.status !== "succeeded") return empty(`No ${noun}s to show`, "They are shown when the run has succeeded.");
  if (!(table in run.tables))
    return empty(`No ${noun}s to show`, prose("The scenario switched its tables off in `/metrics/tables`."));
  const name = `“${shorten(view.get("id"), 60)}”${workload && ` of “${shorten(workload, 60)}”`}`;
  const all = linkButton(`The table of ${noun}s`, rowsHref(run, table, []));
  return empty(`No such ${noun}`, `The run has ${count(run.tables[table], noun)}, and ${name} is not among them.`, all);
}

/** @type {import("../page.js").Tab} */
export function entity(view, signal, current) {
  const [run, element, [noun, load]] = [current(), h("div", { class: "stack" }, loading()), KINDS[view.get("tab")]];

  async function update() {
    try {
      const found = await load(run, view, signal);
      if (!found) return fill(element, h("div", { class: "card" }, absence(run, view, noun)));
      view.title(`${found.title} · ${runName(run)}`);
      const history = h("div", { class: "stack" });
      const head = h("div", { class: "entity" }, h("h2", {}, found.title), h("div", { class: "byline" }, found.byline));
      fill(element, head, found.top, history, found.bottom);
      await showHistory(view, signal, run, found, history);
    } catch (error) {
      if (!isAbort(error)) fill(element, failure(error, update));
    }
  }
  return { element, update };
}
