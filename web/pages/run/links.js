// Links to the pages of a run's tasks, VMs and hosts, and to rows of its tables.

import { href } from "../../core/address.js";
import { h } from "../../core/dom.js";

/** @typedef {import("../../api/tables.js").Row} Row */

/** A value can hold a comma, but a field of one line cannot hold this. */
export const BETWEEN_FILTERS = "\n";

/**
 * @param {Run} run
 * @param {"task" | "vm" | "host"} tab
 * @param {string | number} id A task's is the number of its row.
 */
export const entityHref = (run, tab, id) => href(`runs/${run.id}`, { tab, id });

/**
 * @param {Run} run
 * @param {string} table
 * @param {string[]} filters
 */
export const rowsHref = (run, table, filters) =>
  href(`runs/${run.id}`, { tab: "tables", table, filter: filters.join(BETWEEN_FILTERS) });

/** @param {Row} task */
export const taskName = ({ task, name, workload }) =>
  `Task ${task}${name && name !== String(task) && !/^\d+$/.test(name) ? ` (${name})` : ""} of ${workload}`;

/**
 * @param {Run} run
 * @param {Row} task A row of the table of tasks.
 */
export const taskLink = (run, task, text = taskName(task)) => h("a", { href: entityHref(run, "task", task.row) }, text);

/**
 * For a task whose row is not known.
 * @param {Run} run
 * @param {string} workload
 * @param {string} id
 */
export const taskLinkById = (run, workload, id) =>
  h("a", { href: href(`runs/${run.id}`, { tab: "task", workload, id }) }, id);

/**
 * @param {Run} run
 * @param {number} vm
 */
export const vmLink = (run, vm, text = `VM ${vm}`) => h("a", { href: entityHref(run, "vm", vm) }, text);

/**
 * @param {Run} run
 * @param {string} host
 */
export const hostLink = (run, host) => h("a", { href: entityHref(run, "host", host) }, host);

/**
 * The link that a cell is, if it names a task, a VM or a host.
 * @param {RunDetail} run
 * @param {string} table
 * @param {Row} row
 * @param {string} column
 */
export function cellLink(run, table, row, column) {
  const text = String(row[column]);
  if (table === "series" || row[column] === null) return null;
  if (column === "task" && table === "tasks") return taskLink(run, row, text);
  if (column === "task" && row.workload && run.tables.tasks) return taskLinkById(run, row.workload, text);
  if (column === "vm" && run.tables.vms) return vmLink(run, row.vm, text);
  const isHost = column === "host" || (table === "migrations" && (column === "from" || column === "to"));
  return isHost && run.tables.hosts ? hostLink(run, text) : null;
}
