// A text area for each script of the document.

import { fill, h } from "../../core/dom.js";
import { settingLabel } from "../../logic/labels.js";
import { placeIn } from "../../logic/locate.js";
import { keysOf, parentOf } from "../../logic/pointer.js";
import { piecesOf } from "../../logic/rhai.js";
import { scriptsIn } from "../../logic/scripts.js";
import { card } from "../../ui/layout.js";
import { fieldsAtHand } from "./at-hand.js";
import { codeArea } from "./code-area.js";
import { isVaried } from "./inputs.js";

/** @param {string} pointer That of a source. */
function titleOf(pointer) {
  const [first, factor, level] = keysOf(pointer);
  return first === "factors" ? `${settingLabel(factor)}, level ${Number(level) + 1}` : settingLabel(parentOf(pointer));
}

/** @param {(pointer: string, source: string) => void} onInput */
export function scriptAreas(onInput) {
  const element = h("div", { class: "stack scripts" });
  /** @type {Map<string, ReturnType<typeof codeArea>>} */
  let areas = new Map();
  /** @type {Map<string, ReturnType<typeof fieldsAtHand>>} */
  let fields = new Map();

  /** @param {Json} document */
  function set(document) {
    const scripts = scriptsIn(document).filter(({ pointer }) => !isVaried({ document }, pointer));
    // The areas stay while the same scripts do, so that the one being typed in keeps its caret.
    if (String(scripts.map(({ pointer }) => pointer)) !== String([...areas.keys()])) {
      areas = new Map(
        scripts.map(({ pointer }) => [
          pointer,
          codeArea(`Script at ${pointer}`, (source) => onInput(pointer, source), piecesOf),
        ]),
      );
      fields = new Map(scripts.map(({ pointer }) => [pointer, fieldsAtHand(pointer)]));
      fill(
        element,
        [...areas].map(([pointer, area]) =>
          card(
            `Script: ${titleOf(pointer)}`,
            h("code", { class: "quiet" }, pointer),
            area.elements,
            fields.get(pointer)?.element,
          ),
        ),
      );
    }
    for (const { pointer, source } of scripts) {
      areas.get(pointer)?.set(source);
      fields.get(pointer)?.set(source);
    }
  }

  /**
   * @param {Fault[]} faults
   * @returns {Fault[]} Those that are in no script.
   */
  function mark(faults) {
    for (const [pointer, area] of areas) {
      const own = faults.filter((fault) => fault.pointer === pointer);
      area.mark(
        own.map(({ message }) => ({
          line: 1,
          column: 1,
          ...placeIn(message),
          message: message.replace(/^line \d+, column \d+: /, ""),
        })),
      );
    }
    return faults.filter(({ pointer }) => !areas.has(pointer));
  }

  return { element, set, mark };
}
