// What the scripts of the last run printed.

import { get } from "../../api/client.js";
import { readTable } from "../../api/tables.js";
import { href } from "../../core/address.js";
import { h } from "../../core/dom.js";
import { patch } from "../../core/patch.js";
import { isLive, poll } from "../../core/poll.js";
import { quantity } from "../../logic/format.js";
import { runName, settingLabel } from "../../logic/labels.js";
import { scriptsIn } from "../../logic/scripts.js";
import { card } from "../../ui/layout.js";
import { listing } from "../../ui/listing.js";
import { messageOf, prose } from "../../ui/states.js";

/**
 * @param {RunDetail} run
 * @param {AbortSignal} signal
 */
async function logOf(run, signal) {
  const note = (/** @type {Child} */ text) => h("p", { class: "padded quiet verbatim" }, text);
  if (isLive(run)) return note("It has not ended yet.");
  // A run that failed has no tables, but its error quotes the end of the log.
  if (run.status !== "succeeded") return note(run.error ? prose(run.error) : "It was cancelled.");
  if (!run.tables.script_log) return note(prose("It kept no log. `print(value)` writes a line."));
  const { rows } = await readTable(run, "script_log", {}, signal);
  const areSeveral = scriptsIn(run.scenario).length > 1;
  const lines = rows.map(({ time_s, script, text }) => [
    h(
      "span",
      { class: "quiet", title: `${time_s} s` },
      `${quantity(time_s, "s").padStart(9)}  `,
      areSeveral && `${settingLabel(script)}  `,
    ),
    `${text}\n`,
  ]);
  return listing("Log", lines);
}

/**
 * It stays empty unless the address names a run, and that has a script.
 * @param {View} view
 */
export function lastLog(view) {
  const [element, id] = [h("div", { class: "slot log" }), view.get("last")];
  /** @type {(link: Child, content: Child) => void} */
  const draw = (link, content) => patch(element, card("Log of the last run", link, content));

  /** @param {AbortSignal} signal */
  async function step(signal) {
    /** @type {RunDetail | null} */
    const run = await get(`runs/${encodeURIComponent(id)}`, {}, signal).catch((error) =>
      // A draft outlives its run, and can be shared with those who may not see that.
      error.status === 404 ? null : Promise.reject(error),
    );
    if (!run || scriptsIn(run.scenario).length === 0) return false;
    draw(h("a", { href: href(`runs/${run.id}`) }, runName(run)), await logOf(run, signal));
    return isLive(run);
  }

  const report = (/** @type {unknown} */ error) =>
    error !== null && draw(null, h("p", { class: "padded fault" }, messageOf(error)));
  if (id) poll(view.signal, step, report)();
  return element;
}
