// The settings of the runs in the table, and the choice of those that are columns.

import { get } from "../../api/client.js";
import { fill, h } from "../../core/dom.js";
import { scenariosOf, settingColumns } from "../../logic/columns.js";
import { settingLabel } from "../../logic/labels.js";
import { valueAt } from "../../logic/pointer.js";
import { picker } from "../../ui/picker.js";
import { MOST_COMPARED } from "./selection.js";

/**
 * @param {View} view
 * @param {() => unknown} redraw
 */
export function createSettings(view, redraw) {
  /** A run's scenario never changes. @type {Map<string, Json>} */
  const scenarios = new Map();
  /** @type {Map<string, string[]>} */
  const factors = new Map();
  const element = h("div", { class: "slot" });
  let [usual, offered] = [/** @type {string[]} */ ([]), ""];
  const columns = () => (view.get("settings") ? view.list("settings").filter((name) => name !== "none") : usual);

  /**
   * A list has no scenarios. Two requests give those of a hundred runs.
   * @param {string[]} ids
   * @param {AbortSignal} signal
   */
  async function load(ids, signal) {
    const [first, comparison] = await Promise.all([
      get(`runs/${ids[0]}`, {}, signal),
      ids.length > 1 && get("compare", { runs: ids }, signal),
    ]);
    const found = comparison ? scenariosOf(first.scenario, comparison) : [first.scenario];
    ids.forEach((id, at) => scenarios.set(id, found[at]));
  }

  /** @param {string[]} pointers */
  function offer(pointers) {
    // A list that is drawn anew would close under the user's hands.
    if (String(pointers) === offered || element.contains(document.activeElement)) return;
    offered = String(pointers);
    const options = pointers.map((value) => ({ value, label: settingLabel(value) }));
    const choose = (/** @type {string[]} */ chosen) => {
      view.set({ settings: chosen.length > 0 ? chosen : "none" });
      redraw();
    };
    fill(element, options.length > 0 && picker("Settings", options, columns(), choose));
  }

  /**
   * @param {Run[]} runs Those that are shown.
   * @param {AbortSignal} signal
   */
  async function learn(runs, signal) {
    const ids = runs.map(({ id }) => id).filter((id) => !scenarios.has(id));
    for (let from = 0; from < ids.length; from += MOST_COMPARED)
      await load(ids.slice(from, from + MOST_COMPARED), signal);
    const experiments = [...new Set(runs.flatMap((run) => run.experiment?.id ?? []))];
    for (const id of experiments.filter((id) => !factors.has(id)))
      factors.set(id, Object.keys((await get(`experiments/${id}`, {}, signal)).factors));
    const found = settingColumns(
      runs.map((run) => ({ run, scenario: scenarios.get(run.id) })),
      experiments.flatMap((id) => factors.get(id) ?? []),
    );
    usual = found.usual;
    offer([...new Set([...columns(), ...found.all])]);
  }

  /** @type {(run: Run, pointer: string) => Json} */
  const valueOf = (run, pointer) => valueAt(scenarios.get(run.id), pointer);

  return { element, columns, learn, valueOf };
}
