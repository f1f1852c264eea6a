// One run, kept up to date until it ends.

import { loadMetrics } from "../../api/catalogues.js";
import { get } from "../../api/client.js";
import { latest } from "../../core/async.js";
import { fill, h } from "../../core/dom.js";
import { patch } from "../../core/patch.js";
import { isLive, poll } from "../../core/poll.js";
import { runName } from "../../logic/labels.js";
import { metricsOf } from "../../logic/metrics.js";
import { segments } from "../../ui/controls.js";
import { errorSlot } from "../../ui/states.js";
import { runHeader } from "./header.js";
import { overview } from "./overview.js";
import { scenario } from "./scenario.js";
import { summary } from "./summary.js";
import { tables } from "./tables.js";

/**
 * A tab is made anew when the run ends. Its `update` is called once it is on the page, and whenever a live
 * run has moved on.
 * @typedef {(view: View, signal: AbortSignal, current: () => RunDetail, metrics: Metric[]) =>
 *   {element: HTMLElement, update?: () => Promise<void>}} Tab
 */

/** @type {Record<string, Tab>} */
const TABS = { overview, metrics: summary, tables, scenario };
const NAMES = { overview: "Overview", metrics: "Metrics", tables: "Tables", scenario: "Scenario" };

/** @param {View} view */
export async function show(view) {
  /** @type {[RunDetail, Metric[]]} */
  const [first, catalogue] = await Promise.all([get(`runs/${view.id}`, {}, view.signal), loadMetrics()]);
  const [top, body, nextTab] = [h("div", { class: "stack" }), h("div"), latest(view.signal)];
  const problem = errorSlot(() => refresh());
  const tabName = () => (Object.hasOwn(TABS, view.get("tab")) ? view.get("tab") : "overview");
  let run = first;
  /** @type {ReturnType<Tab>} */
  let tab;

  function drawTop() {
    view.title(runName(run));
    patch(top, runHeader(run, refresh));
  }

  function openTab() {
    tab = TABS[tabName()](view, nextTab(), () => run, metricsOf(catalogue, [run]));
    fill(body, tab.element);
    tab.update?.();
  }

  /** @param {AbortSignal} signal */
  async function step(signal) {
    const before = run;
    // Waiting lets a short run appear the moment that it ends.
    run = await get(`runs/${view.id}`, { wait: 0.3 }, signal);
    drawTop();
    const isStale = tabName() === "scenario" ? run.visibility !== before.visibility : isLive(before) && !isLive(run);
    if (isStale) openTab();
    else if (isLive(run) && tabName() === "overview") await tab.update?.();
    return isLive(run);
  }

  const refresh = poll(view.signal, step, problem.report);
  const tabs = segments(
    "Parts of the run",
    NAMES,
    tabName(),
    (name) => (view.set({ tab: name }, true), openTab()),
    "tabs",
  );
  drawTop();
  fill(view.root, top, problem.element, tabs, body);
  openTab();
  if (isLive(run)) refresh();
}
