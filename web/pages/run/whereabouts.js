// Finds the hosts on which tasks ran, in a run whose VMs changed hosts.

import { MOST_ROWS, readTable } from "../../api/tables.js";
import { stays } from "../../logic/history.js";
import { relocator } from "../../logic/whereabouts.js";
import { allEvents, replayControl } from "./replay.js";

/**
 * @param {AbortSignal} signal
 * @param {RunDetail} run
 * @param {() => unknown} redraw
 */
export function whereabouts(signal, run, redraw) {
  const { summary, tables } = run;
  const hasMoved = summary?.migrations || summary?.vm_restarts;
  const isWanted = hasMoved && Math.max(tables.tasks, tables.attempts ?? 0) <= MOST_ROWS;
  /** @type {ReturnType<typeof relocator> | undefined} */
  let relocate;
  let problem = "";

  async function load() {
    const read = (/** @type {string} */ name) => readTable(run, name, { limit: MOST_ROWS }, signal);
    const [events, tasks, attempts] = await Promise.all([allEvents(run, "vm", signal), read("tasks"), read("attempts")]);
    relocate = relocator(tasks.rows, attempts.rows, stays(events, summary?.simulated_s ?? 0));
    problem = "";
    await redraw();
  }

  const replay = replayControl(run, "Show where they ran", load, (why) => ((problem = why), redraw()));
  return {
    element: replay.element,
    problem: () => problem,
    /** The tasks where they ran, once that is known. @param {Gantt} gantt */
    place(gantt) {
      if (isWanted && gantt.bars.length > 0) replay.offer();
      return relocate?.(gantt);
    },
  };
}
