// Cancels and deletes runs.

import { send } from "../../api/client.js";
import { mayChange } from "../../api/session.js";
import { h } from "../../core/dom.js";
import { isLive } from "../../core/poll.js";
import { count } from "../../logic/format.js";
import { runName } from "../../logic/labels.js";
import { ask } from "../../ui/dialog.js";
import { messageOf } from "../../ui/states.js";
import { toast } from "../../ui/toast.js";

/** @param {Run} run */
export const canCancel = (run) => isLive(run) && mayChange(run);

/** A run of an experiment goes only with the experiment. @param {Run} run */
export const canDelete = (run) => !isLive(run) && !run.experiment && mayChange(run);

/**
 * Tries every run, and says how that went.
 * @param {Run[]} runs
 * @param {string} participle
 * @param {(run: Run) => Promise<unknown>} work
 * @returns {Promise<Run[]>} Those for which it worked.
 */
async function each(runs, participle, work) {
  const done = [];
  let reason = "";
  for (const run of runs) {
    try {
      await work(run);
      done.push(run);
    } catch (error) {
      reason ||= ` ${runName(run)}: ${messageOf(error)}`;
    }
  }
  toast(`${reason && `${done.length} of `}${count(runs.length, "run")} ${participle}.${reason}`, reason !== "");
  return done;
}

/** @param {Run[]} runs */
export const cancelRuns = (runs) => each(runs, "cancelled", (run) => send("POST", `runs/${run.id}/cancel`));

/**
 * @param {Run[]} runs
 * @param {(deleted: Run[]) => unknown} done
 */
export function askToDelete(runs, done) {
  const names = runs.slice(0, 8).map((run) => h("li", {}, h("strong", {}, runName(run))));
  ask({
    title: `Delete ${count(runs.length, "run")}?`,
    body: [
      h("ul", {}, names, runs.length > 8 && h("li", {}, `and ${runs.length - 8} more`)),
      h("p", {}, "The results are deleted too. This cannot be undone."),
    ],
    confirm: "Delete",
    isDangerous: true,
    work: async () => done(await each(runs, "deleted", (run) => send("DELETE", `runs/${run.id}`))),
  });
}
