// A page that lists queued work a page at a time, and keeps up with it.

import { fill, h } from "../core/dom.js";
import { patch } from "../core/patch.js";
import { isLive, poll } from "../core/poll.js";
import { count } from "../logic/format.js";
import { cursorPager } from "./pager.js";
import { errorSlot, loading } from "./states.js";
import { pauseNotice } from "./status.js";

/**
 * @param {View} view
 * @param {object} parts
 * @param {Child} parts.top
 * @param {string} parts.noun What an item is called.
 * @param {(cursor: string, signal: AbortSignal) => Promise<Page<Json>>} parts.load
 * @param {(items: Json[]) => Child} parts.table
 * @param {() => Child} parts.none What is shown if there are no items.
 */
export async function showLiveList(view, { top, noun, load, table, none }) {
  const pause = h("div", { class: "slot" });
  const [body, problem, pager] = [
    h("div", { class: "card" }, loading()),
    errorSlot(() => refresh()),
    cursorPager(view, () => refresh()),
  ];

  /** @param {AbortSignal} signal */
  async function step(signal) {
    const { items, next_cursor } = await load(view.get("cursor"), signal);
    patch(body, items.length === 0 ? none() : [table(items), pager(count(items.length, noun), next_cursor)]);
    patch(pause, pauseNotice(items));
    return items.some(isLive);
  }

  const refresh = poll(view.signal, step, (error) => {
    problem.report(error);
    body.hidden = error !== null && !body.querySelector("table");
  });
  fill(view.root, top, problem.element, pause, body);
  await refresh();
}
