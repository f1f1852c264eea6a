// Events know a task by the number of its row, and people by its id and workload.

import { readTable } from "../../../api/tables.js";

/** Rows that are closer than this are read in one request. */
const NEAR = 200;

/**
 * @param {RunDetail} run
 * @param {(number | null)[]} numbers
 * @param {AbortSignal} signal
 * @returns {Promise<Map<number, import("../../../api/tables.js").Row>>}
 */
export async function readTasks(run, numbers, signal) {
  /** @type {{offset: number, limit: number}[]} */
  const ranges = [];
  for (const number of numbers.filter((it) => it !== null).sort((a, b) => a - b)) {
    const last = ranges.at(-1);
    if (last && number < last.offset + last.limit + NEAR && last.limit < 10 * NEAR) last.limit = number - last.offset + 1;
    else ranges.push({ offset: number, limit: 1 });
  }
  const pages = await Promise.all(ranges.map((range) => readTable(run, "tasks", range, signal)));
  return new Map(pages.flatMap(({ rows }) => rows.map((task) => [task.row, task])));
}
