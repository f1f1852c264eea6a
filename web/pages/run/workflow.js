// One of a run's workflows: its graph and its critical path.

import { readTable } from "../../api/tables.js";
import { debounce, isAbort, latest } from "../../core/async.js";
import { fill, h } from "../../core/dom.js";
import { patch } from "../../core/patch.js";
import { count, number, quantity } from "../../logic/format.js";
import { criticalPath, parentsOf } from "../../logic/workflow.js";
import { inline, select } from "../../ui/controls.js";
import { amount, card, footnote } from "../../ui/layout.js";
import { empty, failure, loading, notice } from "../../ui/states.js";
import { plainTable } from "../../ui/table.js";
import { headline } from "./entity/parts.js";
import { rowsHref, taskLink, vmLink } from "./links.js";
import { workflowGraph } from "./workflow-graph.js";

/** @typedef {import("../../api/tables.js").Row} Row */

const [MOST_TASKS, MOST_WORKFLOWS] = [10_000, 10_000];
const HEADLINE = { tasks: "Tasks", tasks_finished: "Finished", submit_s: "Arrived at", makespan_s: "Makespan", speed_up: "Speed-up" };

/**
 * The workflows of a workload number their tasks one after the other.
 * @param {Row[]} all
 * @param {Row} chosen
 */
function filtersFor(all, { workload, workflow, tasks }) {
  const earlier = all.filter((other) => other.workload === workload && other.workflow < workflow);
  const first = earlier.reduce((sum, other) => sum + other.tasks, 0);
  return [`workload=${workload}`, `task>=${first}`, `task<${first + tasks}`];
}

/**
 * @param {Run} run
 * @param {Row[]} path
 */
function pathCard(run, path) {
  if (path.length === 0) return card("Critical path", null, h("p", { class: "blank" }, "No task finished."));
  const total = (/** @type {string} */ name) => quantity(path.reduce((sum, task) => sum + task[name], 0), "s");
  const rows = path.map((task) => [
    h("span", { class: "tight" }, taskLink(run, task)),
    task.vm !== null && vmLink(run, task.vm),
    number(task.submit_s, 7),
    amount(task.wait_s, "s"),
    amount(task.run_s, "s"),
    number(task.finish_s, 7),
  ]);
  const head = ["Task", "First VM", "Ready at (s)", "Waited", "Ran", "Finished at (s)"];
  return card(
    "Critical path",
    null,
    h("p", { class: "padded" }, `Its ${count(path.length, "task")} waited ${total("wait_s")} and ran ${total("run_s")} in all.`),
    h("div", { class: "limited" }, plainTable("Tasks of the critical path", head, rows)),
    footnote("From the last task to finish, back through each task's last parent to finish."),
  );
}

/**
 * @param {Run} run
 * @param {Row[]} tasks
 * @param {Child} tools
 * @param {AbortSignal} signal
 */
function graphAndPath(run, tasks, tools, signal) {
  const parents = parentsOf(tasks);
  const path = criticalPath(parents, tasks.map((task) => task.finish_s));
  const place = h("div");
  let width = 0;
  function draw() {
    if (place.clientWidth === width) return;
    width = place.clientWidth;
    const { element, hasEdges } = workflowGraph(run, tasks, parents, path, Math.max(200, width - 48));
    const key = [
      "Parents are above their children, and the critical path is bold. Point at a task for its own edges.",
      tasks.some((task) => task.state !== "finished") && " A hollow task did not finish.",
      !hasEdges && " The other edges are too many to draw.",
    ];
    fill(place, element, footnote(key));
  }
  const observer = new ResizeObserver(debounce(signal, 80, draw));
  observer.observe(place);
  signal.addEventListener("abort", () => observer.disconnect());
  return { cards: [card("Graph", tools, place), pathCard(run, path.map((at) => tasks[at]))], draw };
}

/** @type {import("./page.js").Tab} */
export function workflow(view, signal, current) {
  const run = current();
  if (!run.tables.workflows)
    return { element: h("div", { class: "card" }, empty("No workflows", "A run with workflows shows them here once it has succeeded.")) };
  const [choice, body, next] = [h("div", { class: "row" }), h("div", { class: "stack" }), latest(signal)];

  async function update() {
    const own = next();
    fill(body, loading());
    try {
      const all = await readTable(run, "workflows", { limit: MOST_WORKFLOWS }, own);
      const chosen = all.rows.find(({ row }) => String(row) === view.get("workflow")) ?? all.rows[0];
      const options = all.rows.map((it) => ({ value: String(it.row), label: `${it.workload} ${it.workflow}` }));
      const choose = (/** @type {string} */ workflow) => (view.set({ workflow }), update());
      patch(choice, options.length > 1 && inline("Workflow", select(options, String(chosen.row), choose)));

      const [top, filters] = [headline(all.columns, chosen, HEADLINE), filtersFor(all.rows, chosen)];
      const table = h("a", { href: rowsHref(run, "tasks", filters) }, "Its tasks as a table");
      const without = (/** @type {string} */ why) => fill(body, top, notice("info", `There is no graph: ${why}. `, table));
      if (chosen.tasks > MOST_TASKS) return without(`the workflow has more than ${number(MOST_TASKS)} tasks`);
      const { columns, rows } = await readTable(run, "tasks", { filters, limit: MOST_TASKS }, own);
      if (!columns.some(({ name }) => name === "parents"))
        return without("the version that made this run did not record the parents of tasks");
      if (rows.length === 0) return without("the run ended before the workflow arrived");
      const { cards, draw } = graphAndPath(run, rows, table, own);
      fill(body, top, cards);
      draw();
    } catch (error) {
      if (!isAbort(error)) fill(body, failure(error, update));
    }
  }
  return { element: h("div", { class: "stack" }, choice, body), update };
}
