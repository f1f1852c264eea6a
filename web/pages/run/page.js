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
import { errorSlot, failure, loading } from "../../ui/states.js";
import { runHeader } from "./header.js";
import { overview } from "./overview.js";

/**
 * A tab is made anew when the run ends. Its `update` is called once it is on the page, and whenever a live
 * run has moved on.
 * @typedef {(view: View, signal: AbortSignal, current: () => RunDetail, metrics: Metric[]) =>
 *   {element: HTMLElement, update?: () => Promise<void>}} Tab
 */

/**
 * A tab whose code is loaded when it is opened, so that the overview does not wait for it.
 * @param {() => Promise<Tab>} load
 * @returns {Tab}
 */
const lazy = (load) => (view, signal, current, metrics) => {
  const element = h("div", {}, loading());
  async function update() {
    try {
      const make = await load();
      if (signal.aborted) return;
      const tab = make(view, signal, current, metrics);
      fill(element, tab.element);
      await tab.update?.();
    } catch (error) {
      fill(element, failure(error, update));
    }
  }
  return { element, update };
};

const summary = lazy(async () => (await import("./summary.js")).summary);
const scenario = lazy(async () => (await import("./scenario.js")).scenario);
const tables = lazy(async () => (await import("./tables.js")).tables);
const workflow = lazy(async () => (await import("./workflow.js")).workflow);
const entity = lazy(async () => (await import("./entity/page.js")).entity);

/** @type {Record<string, Tab>} */
const TABS = { overview, metrics: summary, tables, workflow, scenario, task: entity, vm: entity, host: entity };
const NAMES = { overview: "Overview", metrics: "Metrics", tables: "Tables", workflow: "Workflow", scenario: "Scenario" };
/** Only a link leads to these, and each is among the tabs while it is open. @type {Record<string, string>} */
const LINKED = { task: "Task", vm: "VM", host: "Host" };
/** What the address says of a task, a VM or a host ends with its tab. */
const OF_LINKED = { id: null, workload: null, events: null, first: null, from: null, to: null };

/** @param {View} view */
export async function show(view) {
  /** @type {[RunDetail, Metric[]]} */
  const [first, catalogue] = await Promise.all([get(`runs/${view.id}`, {}, view.signal), loadMetrics()]);
  const [top, tabs, body, nextTab] = [h("div", { class: "stack" }), h("div"), h("div"), latest(view.signal)];
  const problem = errorSlot(() => refresh());
  const tabName = () => (Object.hasOwn(TABS, view.get("tab")) ? view.get("tab") : "overview");
  let run = first;
  /** @type {ReturnType<Tab>} */
  let tab;

  function drawTop() {
    view.title(runName(run));
    patch(top, runHeader(run, refresh));
    /** @type {Record<string, string>} */
    const names = { ...NAMES, ...(tabName() in LINKED && { [tabName()]: LINKED[tabName()] }) };
    if (!run.tables.workflows && tabName() !== "workflow") delete names.workflow;
    patch(tabs, segments("Parts of the run", names, tabName(), choose, "tabs"));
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

  /** @param {string} name */
  function choose(name) {
    if (name === tabName()) return;
    view.set({ ...(tabName() in LINKED && OF_LINKED), tab: name }, true);
    drawTop();
    openTab();
  }

  const refresh = poll(view.signal, step, problem.report);
  drawTop();
  fill(view.root, top, problem.element, tabs, body);
  tabs.firstElementChild?.scrollTo({ left: tabName() in LINKED ? tabs.firstElementChild.scrollWidth : 0 });
  openTab();
  if (isLive(run)) refresh();
}
