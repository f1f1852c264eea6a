// The list of the numbers to fit, with their bounds.

import { fill, h, inputOf } from "../../core/dom.js";
import { firstBounds, numbersIn } from "../../logic/calibration.js";
import { tryParse } from "../../logic/json-parse.js";
import { settingLabel } from "../../logic/labels.js";
import { button, select, stacked } from "../../ui/controls.js";
import { card } from "../../ui/layout.js";

/** @typedef {import("../../logic/calibration.js").Bounded} Bounded */

const OTHER = "other";

/** @param {View} view */
export function numbersEditor(view) {
  const given = tryParse(view.get("fit"));
  /** @type {Bounded[]} */
  const rows = (Array.isArray(given) ? given : []).map((row) => {
    const [pointer, least, most] = [0, 1, 2].map((at) => String(row?.[at] ?? ""));
    return [pointer, least, most];
  });
  const [list, adder] = [h("div", { class: "slot" }), h("div", { class: "row unbroken" })];
  const save = () => view.set({ fit: rows.length > 0 ? JSON.stringify(rows) : null });

  /** @param {Bounded} row */
  function group(row) {
    const input = (/** @type {number} */ at, /** @type {object} */ kind) => {
      const oninput = (/** @type {Event} */ event) => {
        row[at] = inputOf(event).value;
        save();
      };
      return h("input", { ...kind, required: true, value: row[at], oninput });
    };
    const bound = { type: "number", step: "any" };
    const remove = () => {
      rows.splice(rows.indexOf(row), 1);
      save();
      box.remove();
      adder.querySelector("select")?.focus();
    };
    const box = h(
      "div",
      { class: "group bounded", role: "group", "aria-label": settingLabel(row[0]) || "Another number" },
      stacked(
        "JSON pointer",
        input(0, { pattern: "/.+", placeholder: "/datacenters/0/latency_s", spellcheck: "false" }),
      ),
      stacked("Lower bound", input(1, bound)),
      stacked("Upper bound", input(2, bound)),
      button("", remove, { icon: "trash", kind: "bare", name: "Remove this number" }),
    );
    return box;
  }

  /** @param {Json} scenario */
  function offer(scenario) {
    const values = new Map(numbersIn(scenario));
    const options = [...values].map(([pointer, value]) => ({
      value: pointer,
      label: `${settingLabel(pointer)}: ${value}`,
      group: /^\/\w+(\/\d+)?/.exec(pointer)?.[0],
    }));
    const all = [...options, { value: OTHER, label: "Another number, by its pointer" }];
    const choice = select(all, all[0].value, () => {}, { "aria-label": "Number to add" });
    function add() {
      rows.push(firstBounds(choice.value === OTHER ? "" : choice.value, values.get(choice.value)));
      save();
      list.append(group(rows[rows.length - 1]));
    }
    fill(adder, choice, button("Add", add, { icon: "plus" }));
  }

  fill(list, rows.map(group));
  offer(null);
  return {
    element: card("Numbers to fit", null, h("div", { class: "stack padded" }, list, adder)),
    offer,
    rows: () => rows,
  };
}
