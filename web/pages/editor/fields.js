// Turns a part of the schema into fields.

import { h } from "../../core/dom.js";
import { child, isObject, keysOf, parentOf, setAt, valueAt } from "../../logic/pointer.js";
import { shapeOf, starter, tagOf, typeOf } from "../../logic/schema.js";
import { TRACED } from "../../logic/supply.js";
import { checkbox, select } from "../../ui/controls.js";
import { prose } from "../../ui/states.js";
import { captionOf, flagField, isVaried, labelled, namedField, typedField } from "./inputs.js";

/** What the list calls the alternatives that have no name of their own. @type {Record<string, string>} */
const UNTAGGED = { number: "fixed number", object: "thresholds" };
/** A script's source has a text area, and a server can take it from nowhere else. */
const NOT_IN_FORM = ["source", "file", "rust"];

/**
 * @param {Form} form
 * @param {Spot} spot That of an object, with the schema of one alternative.
 * @param {string[]} [keys] Those that the schema lacks are passed over.
 * @returns {Child[]}
 */
export function fieldsOf(form, { pointer, schema, group, fallback }, keys = Object.keys(schema.properties)) {
  const known = keys.filter((key) => key !== "type" && key in schema.properties);
  return known.map((key) =>
    field(form, { pointer: child(pointer, key), schema: schema.properties[key], group, fallback: fallback?.[key] }),
  );
}

/**
 * Puts one alternative in the place of another, as the user last had it or else `fresh`.
 * @param {Form} form
 * @param {string} pointer
 * @param {string} from
 * @param {string} to
 * @param {Json} fresh
 */
function replace(form, pointer, from, to, fresh) {
  form.edit((document) => {
    form.shelf.set(`${pointer} ${from}`, valueAt(document, pointer));
    setAt(document, pointer, form.shelf.get(`${pointer} ${to}`) ?? fresh);
  });
}

/**
 * A trace takes the place of a workload's generator, and of the name and count of a group of hosts.
 * @param {Form} form
 * @param {Spot} spot
 */
function traceField(form, spot) {
  const generator = child(parentOf(spot.pointer), "generate");
  const kind = TRACED[keysOf(spot.pointer).at(-2) ?? ""];
  const fitting = form.traces.filter(({ group }) => !kind || group?.split(", ").includes(kind));
  return namedField(form, spot, fitting, (document, name) => {
    if (name && /\/hosts\/\d+$/.test(parentOf(spot.pointer)))
      for (const key of ["name", "count"]) setAt(document, child(parentOf(spot.pointer), key), undefined);
    if (!name || !valueAt(document, generator)) return;
    form.shelf.set(`${generator} on`, valueAt(document, generator));
    setAt(document, generator, undefined);
  });
}

/**
 * The input beside the choice of a fixed number. That choice has its faults and its factor.
 * @param {Form} form
 * @param {Spot} spot
 */
function fixedNumber(form, spot) {
  /** @type {Form["edit"]} */
  const edit = (change) =>
    form.edit((document) => {
      change(document);
      // Left out, it would no longer be a number, and the input would go from under the user's hands.
      if (valueAt(document, spot.pointer) === undefined && typeof spot.fallback !== "number")
        setAt(document, spot.pointer, "");
    });
  const box = typedField(
    { ...form, edit, slots: new Map(), variables: new Map() },
    { ...spot, caption: "Value" },
    "number",
  );
  box.setAttribute("data-key", "value");
  box.querySelector("input")?.setAttribute("aria-label", `Value of ${captionOf(spot)}`);
  return box;
}

/**
 * A list of the alternatives, and the fields of the one that is chosen.
 * @param {Form} form
 * @param {Spot} spot
 */
function choiceField(form, spot) {
  const { pointer } = spot;
  const shape = shapeOf(form.schemas, spot.schema);
  const [given, fallback] = [valueAt(form.document, pointer) ?? undefined, spot.fallback ?? shape.fallback];
  const value = given ?? fallback;
  const nameOf = (/** @type {Json} */ alternative) => tagOf(alternative) ?? UNTAGGED[typeOf(alternative)];
  const isWords = shape.alternatives.every((alternative) => alternative.const !== undefined);
  const name =
    value === undefined
      ? ""
      : String(isObject(value) ? (value.type ?? UNTAGGED.object) : isWords ? value : UNTAGGED.number);
  const chosen = shape.alternatives.find((alternative) => nameOf(alternative) === name);
  const start = (/** @type {Json} */ alternative) =>
    typeOf(alternative) === "number" ? Number(value?.mean ?? value?.value ?? 1) : starter(alternative);
  const levels = shape.alternatives.map((alternative) => ({
    name: nameOf(alternative),
    value: start(alternative),
    hint: alternative.description,
  }));
  const options = [
    ...(fallback === undefined ? [{ value: "", label: "not set" }] : []),
    ...levels.map(({ name, hint }) => ({ value: name, label: name, hint })),
  ];
  const choose = (/** @type {string} */ wanted) =>
    replace(form, pointer, name, wanted, levels.find((level) => level.name === wanted)?.value);
  const isQuantity = levels.some((level) => level.name === UNTAGGED.number);
  const box = labelled(form, spot, select(options, name, choose), { value, levels: isQuantity ? undefined : levels });
  if (isWords) return box;
  const row = (/** @type {Child} */ rest) =>
    h("div", { class: "choice", "data-key": pointer }, h("div", { class: "fields" }, box, rest));
  if (!chosen || isVaried(form, pointer)) return row(null);
  if (typeOf(chosen) === "number") return row(fixedNumber(form, { ...spot, fallback }));

  // A default is written out when one of its fields is first changed.
  /** @type {Form} */
  const inner = {
    ...form,
    edit: (change) =>
      form.edit(
        (document) => (
          valueAt(document, pointer) ?? setAt(document, pointer, structuredClone(value)),
          change(document)
        ),
      ),
  };
  const keys = Object.keys(chosen.properties).filter((key) => !NOT_IN_FORM.includes(key));
  const fields = fieldsOf(
    inner,
    { pointer, schema: chosen, group: `${spot.group} › ${captionOf(spot)}`, fallback: given ? undefined : fallback },
    keys,
  );
  const about =
    name === "script"
      ? "Write it in the text area above the JSON. Its `params` go in the JSON."
      : (chosen.description ?? "");
  return row([fields, !isQuantity && h("small", {}, prose(about))]);
}

/**
 * An object that is there or not.
 * @param {Form} form
 * @param {Spot} spot
 */
function optionalGroup(form, spot) {
  const { pointer } = spot;
  const { description, alternatives } = shapeOf(form.schemas, spot.schema);
  const [isOn, disabled] = [isObject(valueAt(form.document, pointer)), isVaried(form, pointer)];
  const toggle = (/** @type {boolean} */ wanted) =>
    wanted ? replace(form, pointer, "off", "on", {}) : replace(form, pointer, "on", "off", undefined);
  const head = checkbox(
    h("strong", { title: description }, captionOf(spot), disabled && " (varied as a factor)"),
    isOn,
    toggle,
    { disabled },
  );
  const fields =
    isOn &&
    h(
      "div",
      { class: "fields" },
      fieldsOf(form, { pointer, schema: alternatives[0], group: `${spot.group} › ${captionOf(spot)}` }),
    );
  const box = h(
    "div",
    { class: isOn ? "group" : "group off", role: "group", "aria-label": captionOf(spot), "data-key": pointer },
    h("div", { class: "row" }, head),
    fields,
  );
  form.slots.set(pointer, { box });
  return box;
}

/**
 * Lists of objects and maps have no field: they are edited as JSON.
 * @param {Form} form
 * @param {Spot} spot
 * @returns {Child}
 */
export function field(form, spot) {
  const { alternatives } = shapeOf(form.schemas, spot.schema);
  const [only] = alternatives;
  if (spot.pointer.endsWith("/trace")) return traceField(form, spot);
  if (!only) return null;
  if (alternatives.length > 1 || tagOf(only)) return choiceField(form, spot);
  switch (typeOf(only)) {
    case "boolean":
      return flagField(form, spot);
    case "string":
      return typedField(form, spot, "text");
    case "array":
      return only.items.type === "number" && typedField(form, spot, "list");
    case "object":
      return only.properties && optionalGroup(form, spot);
    default:
      return typedField(form, spot, "number");
  }
}
