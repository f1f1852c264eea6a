// The page of one task, VM or host, as a tab of its run.

import { isAbort } from "../../../core/async.js";
import { fill, h } from "../../../core/dom.js";
import { runName } from "../../../logic/labels.js";
import { empty, failure, loading } from "../../../ui/states.js";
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

/** @type {import("../page.js").Tab} */
export function entity(view, signal, current) {
  const [run, element, [noun, load]] = [current(), h("div", { class: "stack" }, loading()), KINDS[view.get("tab")]];

  async function update() {
    try {
      const found = await load(run, view, signal);
      if (!found) {
        const why = run.status === "succeeded" ? "The run's tables do not have it." : "The run has not succeeded.";
        return fill(element, h("div", { class: "card" }, empty(`No such ${noun}`, why)));
      }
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
