// The controls of single values.

import { h, inputOf } from "../../core/dom.js";
import { isExperiment } from "../../logic/document.js";
import { tryParse } from "../../logic/json-parse.js";
import { compact } from "../../logic/json-print.js";
import { describe, fieldLabel } from "../../logic/labels.js";
import { isWithin, keysOf, setAt, valueAt } from "../../logic/pointer.js";
import { shapeOf } from "../../logic/schema.js";
import { checkbox, select } from "../../ui/controls.js";

/** @param {Spot} spot */
export const captionOf = ({ pointer, caption }) => caption ?? fieldLabel(keysOf(pointer).at(-1) ?? "");

/**
 * Whether a factor replaces the value, so that setting it would do nothing.
 * @param {{document: Json}} form
 * @param {string} pointer
 */
export const isVaried = ({ document }, pointer) =>
  isExperiment(document) &&
  Object.keys(document.factors ?? {}).some((factor) => isWithin(pointer, `/scenario${factor}`));

/**
 * Values set apart by commas. What is not JSON stays text, which the server then points out.
 * @param {string} text
 * @returns {Json[]}
 */
export const parseList = (text) =>
  tryParse(`[${text.replace(/,\s*$/, "")}]`) ??
  text
    .split(",")
    .map((item) => item.trim())
    .filter(Boolean)
    .map((item) => tryParse(item) ?? item);

/** @param {Json[]} values */
export const listText = (values) => values.map((value) => compact(value)).join(", ");

/**
 * A control under its caption, with a place for its faults.
 * @param {Form} form
 * @param {Spot} spot
 * @param {HTMLElement} control
 * @param {Omit<Variable, "label" | "group"> | null} variable
 * @param {string} [width]
 */
export function labelled(form, spot, control, variable, width = "") {
  const { pointer, group } = spot;
  const shown = isVaried(form, pointer) ? h("input", { disabled: true, value: "varied as a factor" }) : control;
  const title = `${keysOf(pointer).at(-1)}: ${shapeOf(form.schemas, spot.schema).description}`;
  const box = h(
    "div",
    { class: `field ${width}`, "data-key": pointer },
    h("label", { title }, h("span", { class: "caption" }, captionOf(spot)), shown),
  );
  form.slots.set(pointer, { control: shown, box });
  offer(form, spot, variable && { ...variable, label: captionOf(spot), group });
  return box;
}

/**
 * @param {Form} form
 * @param {Spot} spot
 * @param {Variable | null} variable
 */
function offer(form, { pointer }, variable) {
  const isLabel = /\/(name|seed)$/.test(pointer);
  if (variable && !isLabel && isWithin(pointer, "/scenario"))
    form.variables.set(pointer.slice("/scenario".length), variable);
}

/**
 * @param {Form} form
 * @param {Spot} spot
 * @param {"text" | "number" | "list"} kind
 * @param {string} [width]
 */
export function typedField(form, spot, kind, width) {
  const value = valueAt(form.document, spot.pointer) ?? undefined;
  const fallback = spot.fallback ?? shapeOf(form.schemas, spot.schema).fallback;
  const read = (/** @type {string} */ text) =>
    kind === "text" ? text : kind === "list" ? parseList(text) : (tryParse(text) ?? text);
  /** @param {Event} event */
  function oninput(event) {
    const text = inputOf(event).value;
    form.edit((document) => setAt(document, spot.pointer, text.trim() === "" ? undefined : read(text)));
  }
  const text =
    value === undefined
      ? ""
      : Array.isArray(value)
        ? listText(value)
        : typeof value === "string"
          ? value
          : compact(value);
  const placeholder = fallback === undefined ? "not set" : describe(fallback);
  const control = h("input", {
    type: "text",
    inputmode: kind === "number" && "decimal",
    autocomplete: "off",
    value: text,
    placeholder,
    oninput,
  });
  return labelled(form, spot, control, kind === "list" ? null : { value: value ?? fallback }, width);
}

/**
 * @param {Form} form
 * @param {Spot} spot
 */
export function flagField(form, spot) {
  const { description, fallback } = shapeOf(form.schemas, spot.schema);
  const [value, disabled] = [valueAt(form.document, spot.pointer) ?? fallback, isVaried(form, spot.pointer)];
  const text = h("span", { title: description }, captionOf(spot), disabled && " (varied as a factor)");
  const control = checkbox(
    text,
    value === true,
    (isOn) => form.edit((document) => setAt(document, spot.pointer, isOn)),
    { disabled },
  );
  const box = h("div", { class: "field flag", "data-key": spot.pointer }, control);
  form.slots.set(spot.pointer, { box });
  offer(form, spot, {
    label: captionOf(spot),
    group: spot.group,
    value,
    levels: [false, true].map((level) => ({ name: String(level), value: level })),
  });
  return box;
}

/**
 * A field that holds one of some names, or none.
 * @param {Form} form
 * @param {Spot} spot
 * @param {Option[]} options
 * @param {(document: Json, name: string) => void} [alongside] What else a choice changes.
 */
export function namedField(form, spot, options, alongside) {
  const value = valueAt(form.document, spot.pointer) ?? undefined;
  const choose = (/** @type {string} */ name) =>
    form.edit((document) => {
      setAt(document, spot.pointer, name || undefined);
      alongside?.(document, name);
    });
  const levels = options.map((option) => ({ name: option.value, value: option.value }));
  return labelled(form, spot, select([{ value: "", label: "not set" }, ...options], String(value ?? ""), choose), {
    value,
    levels,
  });
}
