// The form of a document, with each fault at its field.

import { h } from "../../core/dom.js";
import { isExperiment } from "../../logic/document.js";
import { isObject, nearest } from "../../logic/pointer.js";
import { empty, prose } from "../../ui/states.js";
import { factorsCard } from "./factors.js";
import { scenarioCards } from "./sections.js";

/**
 * @param {Omit<Form, "slots" | "variables">} content
 * @param {Metric[]} metrics
 * @param {Fault[]} faults
 */
export function formOf(content, metrics, faults) {
  if (!isObject(content.document))
    return h(
      "div",
      { class: "card" },
      empty("The text is not a JSON object", "The form is shown again when the text is a valid JSON object."),
    );
  /** @type {Form} */
  const form = { ...content, slots: new Map(), variables: new Map() };
  const { general, rest } = scenarioCards(form);
  const factors = isExperiment(form.document) && factorsCard(form, metrics);
  faults.forEach(({ pointer, message }, at) => {
    const found = nearest(pointer, form.slots);
    const [slot, id] = [form.slots.get(found), `fault-${at}`];
    const within = pointer.slice(found.length + 1);
    slot?.box.append(h("p", { class: "fault", id }, within && [h("code", {}, within), ": "], prose(message)));
    slot?.control?.setAttribute("aria-invalid", "true");
    slot?.control?.setAttribute("aria-describedby", id);
  });
  return [general, factors, rest];
}
