// The fields that a script can read, below its text.

import { get } from "../../api/client.js";
import { once } from "../../core/async.js";
import { fill, h } from "../../core/dom.js";
import { definedIn } from "../../logic/at-hand.js";
import { count } from "../../logic/format.js";
import { icon } from "../../ui/icons.js";
import { facts } from "../../ui/layout.js";
import { failure, prose } from "../../ui/states.js";

/** @typedef {{meaning: string, fields: {name: string, meaning: string}[]}} PolicyView */

/** @type {() => Promise<{functions: import("../../logic/at-hand.js").Signature[], views: Record<string, PolicyView>}>} */
const loadViews = once(() => get("policy-views"));

/**
 * @param {string} param
 * @param {string} owner The function's name.
 * @param {PolicyView} view
 */
const fold = (param, owner, { meaning, fields }) =>
  h(
    "details",
    { class: "fold" },
    h(
      "summary",
      {},
      icon("down"),
      h("span", {}, "Fields of ", h("code", {}, param), " in ", h("code", {}, owner)),
      h("small", {}, count(fields.length, "field")),
    ),
    h(
      "div",
      { class: "padded", role: "region", "aria-label": `Fields of ${param} in ${owner}`, tabindex: 0 },
      h("p", { class: "quiet" }, prose(meaning)),
      facts(fields.map((field) => [field.name, prose(field.meaning)])),
    ),
  );

/** @param {string} pointer That of the script's source. */
export function fieldsAtHand(pointer) {
  const element = h("div", { class: "at-hand" });
  let [source, shown] = ["", ""];

  async function draw() {
    try {
      const { functions, views } = await loadViews();
      const defined = definedIn(source, pointer, functions);
      // What is unfolded stays so while the body is typed.
      if (JSON.stringify(defined) === shown) return;
      shown = JSON.stringify(defined);
      const folds = defined.map(({ name, params, views: own }) =>
        params.map((param, at) => views[own[at]] && fold(param, name, views[own[at]])),
      );
      fill(element, folds);
    } catch (error) {
      fill(element, failure(error, draw));
    }
  }

  return { element, set: (/** @type {string} */ text) => ((source = text), draw()) };
}
