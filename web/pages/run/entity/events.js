// The events of a task, a VM or a host, a page at a time.

import { isAbort, latest } from "../../../core/async.js";
import { h } from "../../../core/dom.js";
import { patch } from "../../../core/patch.js";
import { number } from "../../../logic/format.js";
import { segments } from "../../../ui/controls.js";
import { card } from "../../../ui/layout.js";
import { failure, loading } from "../../../ui/states.js";
import { plainTable } from "../../../ui/table.js";
import { taskLink } from "../links.js";
import { ROWS, offsetPager } from "../rows.js";
import { readTasks } from "./task-names.js";
import { sentence } from "./words.js";

/** @typedef {import("../../../logic/history.js").Happening} Happening */

const KINDS = { host: "Hosts", vm: "VMs", task: "Tasks" };

/**
 * @param {View} view
 * @param {AbortSignal} signal
 * @param {RunDetail} run
 * @param {Happening[]} events
 * @param {() => Span} span
 * @param {Child} tools
 */
export function eventList(view, signal, run, events, span, tools) {
  const [body, next] = [h("div", { class: "events" }, loading()), latest(signal)];
  const kinds = Object.entries(KINDS).filter(([kind]) => events.some(({ entity }) => entity === kind));
  const kind = () => kinds.find(([name]) => name === view.get("events"))?.[0] ?? "";

  /** @param {Query} [changes] */
  async function update(changes) {
    if (changes) view.set({ first: null, ...changes });
    const [{ from_s, to_s }, only] = [span(), kind()];
    const chosen = events.filter(({ entity, time_s }) => (!only || entity === only) && time_s >= from_s && time_s <= to_s);
    const offset = /^\d+$/.test(view.get("first")) ? Number(view.get("first")) : 0;
    const shown = chosen.slice(offset, offset + ROWS);
    body.ariaBusy = "true";
    try {
      const tasks = await readTasks(run, shown.map(({ task }) => task), next());
      /** @param {number} row */
      const link = (row) => taskLink(run, tasks.get(row) ?? { row }, tasks.has(row) ? undefined : `The task of row ${row}`);
      const rows = shown.map((event) => [number(event.time_s, 7), sentence(run, event, link)]);
      patch(
        body,
        chosen.length === 0
          ? h("p", { class: "blank" }, "Nothing happened in this span of time.")
          : plainTable("List of events", ["Time (s)", "What happened"], rows, (column) => column === 0),
        (chosen.length > ROWS || offset > 0) && offsetPager(offset, chosen.length, (first) => update({ first: first || null })),
      );
    } catch (error) {
      if (isAbort(error)) return;
      patch(body, h("div", { class: "padded" }, failure(error, () => update())));
    }
    body.ariaBusy = null;
  }
  const options = { "": "All", ...Object.fromEntries(kinds) };
  const choice = kinds.length > 1 && segments("Events of", options, kind(), (events) => update({ events }));
  return { element: card("Events", [choice, tools], body), update };
}
