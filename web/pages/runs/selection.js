// The runs that are selected, across pages and filters, and what can be done with them.

import { get } from "../../api/client.js";
import { href } from "../../core/address.js";
import { h } from "../../core/dom.js";
import { button, linkButton } from "../../ui/controls.js";
import { askToDelete, canCancel, canDelete, cancelRuns } from "./actions.js";

export const MOST_COMPARED = 100;

/**
 * @param {View} view
 * @param {() => unknown} redraw
 * @param {() => unknown} refresh
 */
export function createSelection(view, redraw, refresh) {
  const ids = new Set(view.list("selected"));
  /** The last that was seen of each. @type {Map<string, Run>} */
  const known = new Map();

  /**
   * @param {{id: string}[]} runs
   * @param {boolean} isSelected
   */
  function set(runs, isSelected) {
    for (const { id } of runs) ids[isSelected ? "add" : "delete"](id);
    view.set({ selected: [...ids] });
    redraw();
  }

  /**
   * Takes note of a page of runs, and asks after selected ones that no page has shown.
   * @param {Run[]} runs
   * @param {AbortSignal} signal
   */
  async function learn(runs, signal) {
    for (const run of runs) known.set(run.id, run);
    const asked = [...ids]
      .filter((id) => !known.has(id))
      .map(async (id) => {
        const run = await get(`runs/${encodeURIComponent(id)}`, {}, signal).catch((error) =>
          error.status === 404 ? null : Promise.reject(error),
        );
        if (run) known.set(id, run);
        else ids.delete(id);
      });
    await Promise.all(asked);
  }

  function bar() {
    const runs = [...ids].flatMap((id) => known.get(id) ?? []);
    if (runs.length === 0) return null;
    const [live, ended] = [runs.filter(canCancel), runs.filter(canDelete)];
    const some = (/** @type {string} */ verb, /** @type {Run[]} */ part) =>
      part.length < runs.length ? `${verb} ${part.length}` : verb;
    const cancel = async () => {
      for (const { id } of await cancelRuns(live)) known.delete(id);
      await refresh();
    };
    const remove = () => askToDelete(ended, (deleted) => (set(deleted, false), refresh()));
    return h(
      "div",
      { class: "row selection", role: "group", "aria-label": "Selected runs" },
      h("strong", {}, `${runs.length} selected`),
      runs.length >= 2 && runs.length <= MOST_COMPARED
        ? linkButton("Compare", href("compare", { runs: [...ids] }), { icon: "compare", kind: "primary" })
        : h("small", {}, `Select 2 to ${MOST_COMPARED} to compare`),
      live.length > 0 && button(some("Cancel", live), cancel, { icon: "stop" }),
      ended.length > 0 && button(some("Delete", ended), remove, { icon: "trash" }),
      button("", () => set(runs, false), { icon: "close", kind: "bare", name: "Clear the selection" }),
    );
  }

  return { has: (/** @type {string} */ id) => ids.has(id), set, learn, bar };
}
