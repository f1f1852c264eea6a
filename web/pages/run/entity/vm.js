// A VM: where it was, and why it moved.

import { readTable } from "../../../api/tables.js";
import { h } from "../../../core/dom.js";
import { attempts, moves, stays, vmStates } from "../../../logic/history.js";
import { prose } from "../../../ui/states.js";
import { rowsHref } from "../links.js";
import { MOST_MOVES, allFigures, headline, movesCard } from "./parts.js";
import { readTasks } from "./task-names.js";

const HEADLINE = { state: "State", request_s: "Asked for at", startup_s: "Start-up", migrations: "Moves", cores: "Cores", memory_mb: "Memory" };
/** More bars than this have no room for their names. */
const MOST_NAMED = 100;

/** @type {import("./page.js").Loader} */
export async function loadVm(run, view, signal) {
  if (!/^\d{1,15}$/.test(view.get("id"))) return null;
  const id = Number(view.get("id"));
  const filter = `vm=${id}`;
  const [{ columns, rows }, moved] = await Promise.all([
    readTable(run, "vms", { offset: id, limit: 1 }, signal),
    readTable(run, "migrations", { filters: [filter], limit: MOST_MOVES }, signal),
  ]);
  const [vm] = rows;
  if (!vm) return null;
  return {
    title: `VM ${id} of ${vm.workload}`,
    byline: [h("a", { href: rowsHref(run, "tasks", [filter]) }, "Its tasks"), vm.reason && h("span", {}, prose(vm.reason))],
    query: { vm: id },
    life: [vm.request_s, vm.end_s],
    top: [headline(columns, vm, HEADLINE), moved.total > 0 && movesCard(run, "Why it moved", moved, filter)],
    bottom: allFigures(run, "vms", columns, vm),
    async lanes(events, until_s) {
      const work = attempts(events, vm.end_s ?? until_s);
      const tasks = await readTasks(run, work.length > MOST_NAMED ? [] : work.map(({ first }) => first.task), signal);
      const textOf = (/** @type {number | null} */ row) => {
        const task = tasks.get(Number(row));
        return task && `Task ${task.task}`;
      };
      return [
        { name: "State", marks: vmStates(events, until_s) },
        { name: "Host", marks: stays(events, until_s).map((it) => ({ ...it, state: "on_a_host", text: it.state })) },
        { name: "Moves", marks: moves(events, until_s).map((it) => ({ ...it, text: `To ${it.first.host}` })) },
        { name: "Tasks", marks: work.map((it) => ({ ...it, text: textOf(it.first.task) })) },
      ];
    },
  };
}
