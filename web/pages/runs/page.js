// The table of runs.

import { loadMetrics } from "../../api/catalogues.js";
import { get } from "../../api/client.js";
import { href } from "../../core/address.js";
import { fill, h } from "../../core/dom.js";
import { patch } from "../../core/patch.js";
import { isLive, poll } from "../../core/poll.js";
import { count } from "../../logic/format.js";
import { asOptions } from "../../logic/metrics.js";
import { button, linkButton } from "../../ui/controls.js";
import { heading } from "../../ui/layout.js";
import { cursorPager } from "../../ui/pager.js";
import { picker } from "../../ui/picker.js";
import { empty, errorSlot, loading } from "../../ui/states.js";
import { pauseNotice } from "../../ui/status.js";
import { FILTERS, filterControls } from "./filters.js";
import { createSelection } from "./selection.js";
import { runTable } from "./table.js";

const USUAL_COLUMNS = ["makespan_s", "energy_kwh", "mean_wait_s", "mean_utilisation", "tasks_finished"];

/** @param {View} view */
function nothing(view) {
  if ([...FILTERS, "cursor"].some(view.get)) {
    return empty(
      "No runs match",
      "Try other words, or fewer filters.",
      linkButton("Clear the filters", href("runs", { columns: view.get("columns"), selected: view.get("selected") })),
    );
  }
  const actions = [
    linkButton("Browse the examples", href(""), { kind: "primary" }),
    linkButton("Write a scenario", href("new")),
  ];
  return empty(
    "No runs yet",
    "Runs appear here as they are submitted, from this dashboard or through the API.",
    actions,
  );
}

/** @param {View} view */
export async function show(view) {
  view.title("Runs");
  const metrics = await loadMetrics();
  const pause = h("div", { class: "slot" });
  const [body, dock] = [h("div", { class: "card" }, loading()), h("div", { class: "slot selection-dock" })];
  const problem = errorSlot(() => refresh());
  const selection = createSelection(view, draw, () => refresh());
  const pager = cursorPager(view, () => refresh());
  const columnNames = () => (view.get("columns") ? view.list("columns") : USUAL_COLUMNS);
  /** The page, with the query that it answers. @type {(Page<Run> & {query: Query}) | null} */
  let page = null;

  function draw() {
    if (!page) return;
    const columns = columnNames().flatMap((name) => metrics.filter((metric) => metric.name === name));
    const [runs, sort] = [page.items, String(page.query.sort)];
    const content = {
      runs,
      columns,
      sort,
      onSort: (/** @type {string} */ sort) => change({ sort }),
      selected: selection,
      onSelect: selection.set,
    };
    const isPart = page.next_cursor || page.query.cursor;
    patch(
      body,
      runs.length === 0
        ? nothing(view)
        : [runTable(content), pager(count(runs.length, "run") + (isPart ? " on this page" : ""), page.next_cursor)],
    );
    patch(dock, selection.bar());
  }

  /** @param {AbortSignal} signal */
  async function step(signal) {
    const query = {
      ...Object.fromEntries([...FILTERS, "cursor"].map((name) => [name, view.get(name)])),
      sort: view.get("sort") || "-created_at",
    };
    /** @type {Page<Run>} */
    const found = await get("runs", query, signal).catch((error) => {
      // Rows from before would pass for the answer to the new filters.
      if (!signal.aborted && JSON.stringify(page?.query) !== JSON.stringify(query)) [page, body.hidden] = [null, true];
      throw error;
    });
    await selection.learn(found.items, signal);
    [page, body.hidden] = [{ ...found, query }, false];
    draw();
    patch(pause, pauseNotice(found.items));
    return found.items.some(isLive);
  }

  const refresh = poll(view.signal, step, problem.report);
  /** @param {Query} changes */
  function change(changes) {
    view.set({ ...changes, cursor: null });
    return refresh();
  }

  const columns = picker("Columns", asOptions(metrics), columnNames(), (names) => {
    view.set({ columns: names.length > 0 ? names : "none" });
    draw();
  });
  const title = heading("Runs", "Select runs to compare them.", button("Refresh", refresh, { icon: "again" }));
  fill(
    view.root,
    title,
    h("div", { class: "row filters", role: "search" }, filterControls(view, change), columns),
    problem.element,
    pause,
    body,
    dock,
  );
  await refresh();
}
