// Events that a chart of the overview is better with, and for which the server runs the scenario again.

import { loadOpenApi } from "../../api/catalogues.js";
import { get } from "../../api/client.js";
import { rowsOf } from "../../api/tables.js";
import { isAbort } from "../../core/async.js";
import { fill, h } from "../../core/dom.js";
import { button } from "../../ui/controls.js";
import { messageOf } from "../../ui/states.js";

const SMALL = { ms: 2000, rows: 10_000 };

/** One with traces is not: they have to be read again, and may be gone. @param {RunDetail} run */
const isSmall = ({ started_at, ended_at, tables, traces }) =>
  Date.parse(ended_at ?? "") - Date.parse(started_at ?? "") <= SMALL.ms &&
  Object.values(tables).reduce((sum, rows) => sum + rows, 0) <= SMALL.rows &&
  Object.keys(traces).length === 0;

/**
 * @param {Run} run
 * @param {"host" | "vm"} entity
 * @param {AbortSignal} signal
 */
export async function allEvents(run, entity, signal) {
  /** @type {TablePage} */
  const page = await get(`runs/${run.id}/history`, { entity, format: "json" }, signal);
  if (page.total_rows > page.rows.length) throw new Error("The run has too many events to draw.");
  return /** @type {import("../../logic/history.js").Happening[]} */ (rowsOf(page));
}

/**
 * Does some work that repeats the run: at once if the run is small, on a click otherwise, and never if another
 * version made it.
 * @param {RunDetail} run
 * @param {string} text That of the button.
 * @param {() => Promise<unknown>} work
 * @param {(why: string) => unknown} onFailure
 */
export function replayControl(run, text, work, onFailure) {
  const element = h("div", { class: "row" });
  let isOffered = false;

  /** @param {() => Promise<unknown>} step */
  async function attempt(step) {
    element.ariaBusy = "true";
    try {
      await step();
    } catch (error) {
      // Trying again can mend only a fault of the network or the server.
      const { status } = Object(error);
      fill(element, (status === 0 || status >= 500) && control);
      if (!isAbort(error)) onFailure(messageOf(error));
    }
    element.ariaBusy = null;
  }

  const finish = () => work().then(() => fill(element));
  const control = button(text, () => attempt(finish), { kind: "small" });
  control.title = "Runs the scenario again";

  function offer() {
    if (isOffered) return;
    isOffered = true;
    attempt(async () => {
      if ((await loadOpenApi()).info.version !== run.engine_version) return;
      if (isSmall(run)) await finish();
      else fill(element, control);
    });
  }
  return { element, offer };
}
