// A task: what it waited for, and where it ran.

import { readTable } from "../../../api/tables.js";
import { h } from "../../../core/dom.js";
import { quantity } from "../../../logic/format.js";
import { attempts, moves, stays, taskStates, vmStates } from "../../../logic/history.js";
import { label } from "../../../logic/labels.js";
import { card } from "../../../ui/layout.js";
import { shares } from "../../../ui/shares.js";
import { prose } from "../../../ui/states.js";
import { taskLinkById, taskName, vmLink } from "../links.js";
import { allFigures, headline } from "./parts.js";

/** @typedef {import("../../../api/tables.js").Row} Row */

/** @type {Record<string, string>} */
const WAITED_FOR = {
  wait_for_queue_s: "Its turn, or room on a host or a VM",
  wait_for_parents_s: "The jobs that it depends on",
  wait_for_deferral_s: "A cleaner grid, or its advance reservation",
  wait_for_host_s: "Its host to wake",
  wait_for_image_s: "Its VM's image to be copied",
  wait_for_boot_s: "Its VM to boot",
  wait_for_data_s: "Its data to arrive",
  wait_for_lost_host_s: "Another host, after its VM had lost one",
};
const HEADLINE = { state: "State", submit_s: "Submitted at", wait_s: "Waited", run_s: "Ran", bounded_slowdown: "Bounded slowdown", cores: "Cores" };

/**
 * @param {Column[]} columns
 * @param {Row} task
 */
function waitOf(columns, task) {
  const say = (/** @type {Child} */ text) => h("p", { class: "padded" }, text);
  if (task.wait_s === null) return say(["It never started", task.reason && [": ", prose(task.reason)], "."]);
  if (task.wait_s === 0) return say("It did not wait.");
  const parts = columns.filter(({ name }) => name.startsWith("wait_for_"));
  if (parts.length === 0)
    return say(`It waited ${quantity(task.wait_s, "s")}. The version that made this run did not record why.`);
  return shares(
    "Parts of the wait",
    ["Waited for", "Time"],
    "s",
    parts
      .filter(({ name }) => task[name] > 0)
      .map(({ name, meaning }) => [h("span", { title: meaning }, WAITED_FOR[name] ?? label(name)), task[name]]),
  );
}

/** @type {import("./page.js").Loader} */
export async function loadTask(run, view, signal) {
  const [id, workload] = [view.get("id"), view.get("workload")];
  if (!workload && !/^\d{1,15}$/.test(id)) return null;
  const which = workload ? { filters: [`workload=${workload}`, `task=${id}`] } : { offset: id };
  const { columns, rows } = await readTable(run, "tasks", { ...which, limit: 1 }, signal);
  const [task] = rows;
  if (!task) return null;
  const parents = String(task.parents ?? "").split(" ").filter(Boolean);
  const links = parents.map((parent, at) => [at > 0 && ", ", taskLinkById(run, task.workload, parent)]);
  const hasVm = task.vm !== null;
  return {
    title: taskName(task),
    byline: [hasVm && h("span", {}, "On ", vmLink(run, task.vm)), task.reason && h("span", {}, prose(task.reason))],
    query: { task: task.row },
    life: [task.submit_s, task.finish_s],
    top: [
      headline(columns, task, HEADLINE),
      card(
        "Why it waited",
        null,
        waitOf(columns, task),
        parents.length > 0 && h("p", { class: "footnote" }, "Its wait began when it was ready, after its parents: ", links, "."),
      ),
    ],
    bottom: allFigures(run, "tasks", columns.filter(({ name }) => !/^(wait_for_|parents$)/.test(name)), task),
    lanes: (events, until_s) => [
      { name: "Task", marks: taskStates(events, until_s) },
      {
        name: "Attempts",
        marks: events.some(({ event }) => event.startsWith("attempt_"))
          ? attempts(events, until_s).map((it) => ({ ...it, text: `VM ${it.first.vm}` }))
          : [],
      },
      { name: "VMs", marks: vmStates(events, until_s).map((it) => ({ ...it, text: `VM ${it.first.vm}` })) },
      { name: "Hosts", marks: stays(events, until_s).map((it) => ({ ...it, state: "on_a_host", text: it.state })) },
      { name: "Moves", marks: moves(events, until_s).map((it) => ({ ...it, text: `To ${it.first.host}` })) },
    ],
  };
}
