// Finds runs to add to a comparison.

import { get } from "../../api/client.js";
import { go } from "../../core/address.js";
import { debounce, isAbort, latest } from "../../core/async.js";
import { fill, h } from "../../core/dom.js";
import { moment } from "../../logic/format.js";
import { runName, shortId } from "../../logic/labels.js";
import { checkbox } from "../../ui/controls.js";
import { ask } from "../../ui/dialog.js";
import { failure, loading } from "../../ui/states.js";
import { MOST_COMPARED } from "../runs/selection.js";

/**
 * Opens the comparison of other runs, and keeps the rest of the view.
 * @param {View} view
 * @param {string[]} runs
 */
export function compareInstead(view, runs) {
  const kept = ["baseline", "group", "show", "series", "x", "y", "bar", "from", "to"].map((name) => [
    name,
    view.get(name),
  ]);
  go("compare", { runs, ...Object.fromEntries(kept) });
}

/** @param {View} view */
export function askForRuns(view) {
  const [present, added] = [view.list("runs"), new Set()];
  const search = h("input", {
    type: "search",
    placeholder: "Search names, notes, tags and ids",
    "aria-label": "Search runs",
  });
  const [list, next] = [
    h("div", { class: "choices", role: "group", "aria-label": "Runs that succeeded" }, loading()),
    latest(view.signal),
  ];

  async function find() {
    try {
      /** @type {Page<Run>} */
      const page = await get("runs", { search: search.value.trim(), status: "succeeded", limit: 100 }, next());
      const items = page.items
        .filter(({ id }) => !present.includes(id))
        .map((run) => {
          const content = [
            h("span", {}, runName(run)),
            " ",
            h("small", {}, `${shortId(run)} · ${moment(run.created_at)}`),
          ];
          return checkbox(content, added.has(run.id), (isOn) => added[isOn ? "add" : "delete"](run.id));
        });
      const more = page.next_cursor && h("p", { class: "footnote" }, "These are the newest. Search for older ones.");
      fill(list, items.length > 0 ? items : h("p", { class: "blank" }, "No other run that succeeded matches."), more);
    } catch (error) {
      if (!isAbort(error)) fill(list, failure(error, find));
    }
  }

  function work() {
    if (added.size === 0) throw new Error("Choose at least one run.");
    if (present.length + added.size > MOST_COMPARED) throw new Error(`At most ${MOST_COMPARED} runs can be compared.`);
    compareInstead(view, [...present, ...added]);
  }
  search.oninput = debounce(view.signal, 200, find);
  ask({ title: "Add runs", body: [search, list], confirm: "Add", work });
  find();
}
