// The examples by subject, on shelves that open.

import { h } from "../../core/dom.js";
import { count } from "../../logic/format.js";
import { scriptsIn } from "../../logic/scripts.js";
import { hasSupply } from "../../logic/supply.js";
import { icon } from "../../ui/icons.js";
import { exampleCard } from "./example.js";

/** By their names in the address. */
const SHELVES = {
  jobs: ["Batch jobs", "Queues, GPUs, power states and where jobs are placed."],
  services: ["Services", "Long-lived VMs whose demand changes, and their consolidation."],
  tasks: ["Pools of VMs", "Tasks on VMs that are shared, rented or resized."],
  workflow: ["Workflows", "Graphs of tasks, and their schedulers."],
  mixed: ["Networks and mixed work", "Transfers, and several kinds of work at once."],
  supply: ["The supply of power", "Sun, batteries, prices, carbon and caps."],
  scripts: ["Your own policy", "Scripts to start from."],
  traces: ["On public traces", "Upload the trace once, as it was published, or use one of your own."],
  experiments: ["Experiments from the papers", "Many runs each, with a verdict and the tests behind it."],
};

/**
 * It follows from the document, so a new example needs no entry here.
 * @param {Example} example
 */
function shelfOf({ is_experiment, traces, document }) {
  if (hasSupply(document.scenario ?? document)) return "supply";
  if (is_experiment) return "experiments";
  if (traces.length > 0) return "traces";
  if (scriptsIn(document).length > 0) return "scripts";
  const [type, ...others] = new Set(document.workloads.map((/** @type {Json} */ workload) => workload.type));
  return others.length === 0 && Object.hasOwn(SHELVES, type) ? String(type) : "mixed";
}

/**
 * @param {View} view
 * @param {Example[]} examples
 * @param {Trace[]} traces
 */
export function shelves(view, examples, traces) {
  const sorted = Map.groupBy(examples, shelfOf);
  return Object.entries(SHELVES).map(([name, [title, text]]) => {
    const members = sorted.get(name);
    if (!members) return null;
    const summary = h(
      "summary",
      {},
      icon("down"),
      h("strong", {}, title),
      h("span", { class: "quiet" }, text),
      h("small", {}, count(members.length, "example")),
    );
    const cards = members.map((example) => exampleCard(example, traces));
    const shelf = h(
      "details",
      { class: "card fold", open: view.list("open").includes(name) },
      summary,
      h("ul", { class: "gallery" }, cards),
    );
    shelf.ontoggle = () =>
      view.set({ open: [...view.list("open").filter((other) => other !== name), ...(shelf.open ? [name] : [])] });
    return shelf;
  });
}
