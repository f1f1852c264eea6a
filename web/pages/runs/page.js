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
import { foldedPage, runsIn } from "./folds.js";
import { createSelection } from "./selection.js";
import { createSettings } from "./settings.js";
import { runTable } from "./table.js";

/** @import { Rows } from "./folds.js" */

const NEWEST_FIRST = "-created_at";
const USUAL_COLUMNS = ["makespan_s", "energy_kwh", "mean_wait_s", "mean_utilisation", "tasks_finished"];

/** @param {View} view */
function nothing(view) {
  if ([...FILTERS, "cursor"].some(view.get)) {
    const kept = Object.fromEntries(["columns", "settings", "selected"].map((name) => [name, view.get(name)]));
    return empty(
      "No runs match",
      "Try other words, or fewer filters.",
      linkButton("Clear the filters", href("runs", kept)),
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
  const settings = createSettings(view, draw);
  const pager = cursorPager(view, () => refresh());
  const columnNames = () => (view.get("columns") ? view.list("columns") : USUAL_COLUMNS);
  /** The page, with the query that it answers. @type {(Rows & {query: Query}) | null} */
  let page = null;

  function draw() {
    if (!page) return;
    const columns = columnNames().flatMap((name) => metrics.filter((metric) => metric.name === name));
    const [rows, sort] = [page.items, String(page.query.sort)];
    const content = {
      rows,
      columns,
      settings,
      sort,
      onSort: (/** @type {string} */ sort) => change({ sort }),
      selected: selection,
      onSelect: selection.set,
      onFold: fold,
    };
    const isPart = page.next_cursor || page.query.cursor;
    const singles = rows.filter((row) => "id" in row).length;
    const counts = [
      singles > 0 && count(singles, "run"),
      rows.length > singles && count(rows.length - singles, "experiment"),
    ];
    const total = counts.filter(Boolean).join(" and ") + (isPart ? " on this page" : "");
    patch(body, rows.length === 0 ? nothing(view) : [runTable(content), pager(total, page.next_cursor)]);
    patch(dock, selection.bar());
  }

  /** @param {AbortSignal} signal */
  async function step(signal) {
    const query = {
      ...Object.fromEntries([...FILTERS, "cursor"].map((name) => [name, view.get(name)])),
      sort: view.get("sort") || NEWEST_FIRST,
    };
    // A filter or an order is about runs, whichever experiment they are of.
    const isFolded = query.sort === NEWEST_FIRST && !FILTERS.some(view.get);
    /** @type {Promise<Rows>} */
    const asked = isFolded ? foldedPage(view.get("cursor"), view.list("unfolded"), signal) : get("runs", query, signal);
    const found = await asked.catch((error) => {
      // Rows from before would pass for the answer to the new filters.
      if (!signal.aborted && JSON.stringify(page?.query) !== JSON.stringify(query)) [page, body.hidden] = [null, true];
      throw error;
    });
    const runs = runsIn(found.items);
    await selection.learn(runs, signal);
    [page, body.hidden] = [{ ...found, query }, false];
    draw();
    const work = found.items.map((row) => ("id" in row ? row : row.experiment));
    patch(pause, pauseNotice(work));
    // The rows are there, so any error from before is cleared without waiting for their settings.
    settings.learn(runs, signal).then(draw, (error) => signal.aborted || problem.report(error));
    return work.some(isLive);
  }

  const refresh = poll(view.signal, step, problem.report);
  /** @param {Query} changes */
  function change(changes) {
    view.set({ ...changes, cursor: null });
    return refresh();
  }

  /**
   * @param {string} id That of an experiment.
   * @param {boolean} isUnfolded
   */
  function fold(id, isUnfolded) {
    view.set({ unfolded: [...view.list("unfolded").filter((other) => other !== id), ...(isUnfolded ? [id] : [])] });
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
    h("div", { class: "row filters", role: "search" }, filterControls(view, change), settings.element, columns),
    problem.element,
    pause,
    body,
    dock,
  );
  await refresh();
}
