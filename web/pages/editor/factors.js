// The builder of an experiment's factors and replications.

import { h, inputOf } from "../../core/dom.js";
import { count } from "../../logic/format.js";
import { describe, label, settingLabel } from "../../logic/labels.js";
import { asOptions } from "../../logic/metrics.js";
import { child, isObject, parentOf, setAt, valueAt } from "../../logic/pointer.js";
import { overriding } from "../../logic/presets.js";
import { recordedIn } from "../../logic/scripts.js";
import { button, checkbox, select, stacked } from "../../ui/controls.js";
import { ask } from "../../ui/dialog.js";
import { card } from "../../ui/layout.js";
import { notice } from "../../ui/states.js";
import { labelled, listText, parseList, typedField } from "./inputs.js";

const OTHER = "other";

/**
 * @param {Form} form
 * @param {string} pointer That of the list of levels.
 * @param {Json[]} levels
 * @param {NonNullable<Variable["levels"]>} choices
 */
function levelBoxes(form, pointer, levels, choices) {
  const nameOf = (/** @type {Json} */ level) => String(isObject(level) ? level.type : level);
  const set = (/** @type {Json[]} */ changed) => form.edit((document) => setAt(document, pointer, changed));
  const boxes = choices.map(({ name, value }) => {
    const own = levels.filter((level) => nameOf(level) === name);
    const toggle = (/** @type {boolean} */ isOn) =>
      set(isOn ? [...levels, value] : levels.filter((level) => !own.includes(level)));
    return checkbox(own.length > 0 ? own.map(describe).join("; ") : name, own.length > 0, toggle);
  });
  return h("div", { class: "row levels" }, boxes);
}

/**
 * @param {Form} form
 * @param {string} factor
 * @param {Json} given
 */
function factorGroup(form, factor, given) {
  const [pointer, levels, title] = [child("/factors", factor), Array.isArray(given) ? given : [], settingLabel(factor)];
  const choices = form.variables.get(factor)?.levels;
  const isListed =
    choices && levels.every((level) => choices.some(({ name }) => name === String(level?.type ?? level)));
  /** @param {Event} event */
  function oninput(event) {
    const typed = parseList(inputOf(event).value);
    form.edit((document) => setAt(document, pointer, typed));
  }
  const control = isListed
    ? levelBoxes(form, pointer, levels, choices)
    : stacked("Levels, set apart by commas", h("input", { type: "text", value: listText(levels), oninput }));
  const remove = button("", () => form.edit((document) => setAt(document, pointer, undefined)), {
    icon: "trash",
    kind: "bare",
    name: `Remove the factor ${title}`,
  });
  const head = h("div", { class: "row apart" }, h("h3", { class: "named" }, title, " ", h("code", {}, factor)), remove);
  const fixed = factor.endsWith("/preset")
    ? overriding(valueAt(form.document.scenario, parentOf(factor)), levels, form.presets)
    : [];
  const caution =
    fixed.length > 0 &&
    notice("warning", `The host group sets ${fixed.join(", ")} itself, so no preset will change that.`);
  const box = h(
    "div",
    { class: "group", role: "group", "aria-label": `Factor ${title}`, "data-key": pointer },
    head,
    control,
    caution,
  );
  form.slots.set(pointer, { box });
  return box;
}

/**
 * @param {Form} form
 * @param {string[]} present
 */
function adder(form, present) {
  /** @param {string} factor */
  function add(factor) {
    const value = form.variables.get(factor)?.value ?? valueAt(form.document.scenario, factor);
    form.edit((document) => setAt(document, child("/factors", factor), value === undefined ? [] : [value]));
  }
  function askForPointer() {
    const input = h("input", { required: true, pattern: "/.+", placeholder: "/datacenters/0/fill_limit" });
    const work = () => {
      if (present.includes(input.value)) throw new Error("That is a factor already.");
      add(input.value);
    };
    ask({
      title: "Vary another setting",
      body: stacked("Its JSON pointer in the scenario", input),
      confirm: "Add",
      work,
    });
  }
  const options = [...form.variables]
    .filter(([factor]) => !present.includes(factor))
    .map(([value, variable]) => ({ value, label: variable.label, group: variable.group }));
  const list = select([...options, { value: OTHER, label: "Another setting…" }], options[0]?.value ?? OTHER, () => {}, {
    name: "setting",
    "aria-label": "Setting to vary",
    "data-kept": true,
  });
  /** @param {Event} event */
  function onsubmit(event) {
    event.preventDefault();
    const factor = String(new FormData(/** @type {HTMLFormElement} */ (event.currentTarget)).get("setting"));
    if (factor === OTHER) askForPointer();
    else add(factor);
  }
  return h("form", { class: "row whole", onsubmit }, list, h("button", { class: "button" }, "Add as a factor"));
}

/**
 * It comes after the scenario's cards are made, since they tell it what can be varied.
 * @param {Form} form
 * @param {Metric[]} metrics
 */
export function factorsCard(form, metrics) {
  const { factors, metric = "makespan_s" } = form.document;
  const entries = Object.entries(isObject(factors) ? factors : {});
  const spot = (/** @type {string} */ key) => ({
    pointer: `/${key}`,
    schema: form.schemas.Design.properties[key],
    group: "",
  });
  const recorded = recordedIn(form.document).map((value) => ({ value, label: label(value) }));
  const choice = select([...asOptions(metrics), ...recorded], String(metric), (name) =>
    form.edit((document) => setAt(document, "/metric", name)),
  );
  const cells = entries.reduce((total, [, levels]) => total * (Array.isArray(levels) ? levels.length : 0), 1);
  const box = h(
    "div",
    { class: "fields padded" },
    typedField(form, { ...spot("replications"), fallback: 1 }, "number"),
    labelled(form, spot("metric"), choice, null, "wide"),
    entries.map(([factor, levels]) => factorGroup(form, factor, levels)),
    adder(
      form,
      entries.map(([factor]) => factor),
    ),
  );
  form.slots.set("/factors", { box });
  return card("Factors", h("small", {}, count(cells, "cell")), box);
}
