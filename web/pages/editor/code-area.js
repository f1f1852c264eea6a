// A text area with line numbers, which shows faults at their lines.

import { fill, h } from "../../core/dom.js";
import { patch } from "../../core/patch.js";
import { prose } from "../../ui/states.js";

/** @import { Mark } from "../../logic/locate.js" */

/** A tab is up to this wide. */
const TAB = "    ";

/**
 * The area is as large as its text and scrolls within a frame, so the numbers and marks cannot slip from
 * their lines. Tab moves the focus, as everywhere.
 * @param {string} name
 * @param {(text: string) => void} onInput
 * @param {(text: string) => {kind: string, text: string}[]} [piecesOf] For a coloured copy behind the area.
 */
export function codeArea(name, onInput, piecesOf) {
  const area = h("textarea", {
    "aria-label": name,
    spellcheck: "false",
    autocapitalize: "off",
    autocomplete: "off",
    wrap: "off",
  });
  const [gutter, layer] = [h("pre", { class: "gutter", "aria-hidden": "true" }), h("div", { "aria-hidden": "true" })];
  const list = h("ul", { class: "faults", "aria-label": `Faults in ${name}` });
  const colours = piecesOf && h("pre", { class: "colours", "aria-hidden": "true" });
  let coloured = "";
  const frame = h("div", { class: "code" }, gutter, h("div", { class: "sheet" }, layer, colours, area));
  const lines = () => area.value.split("\n");
  const widthOf = (/** @type {string} */ line) => line.replaceAll("\t", TAB).length;

  function fit() {
    const all = lines();
    if (area.rows !== all.length || !gutter.textContent) gutter.textContent = all.map((_, at) => at + 1).join("\n");
    area.rows = all.length;
    area.style.width = `calc(${all.reduce((most, line) => Math.max(most, widthOf(line)), 0) + 2}ch + 24px)`;
    if (!colours || coloured === area.value) return;
    coloured = area.value;
    fill(
      colours,
      piecesOf(coloured).map(({ kind, text }) => (kind ? h("span", { class: kind }, text) : text)),
    );
  }

  /** @param {{line: number, column: number}} place */
  function goTo({ line, column }) {
    const offset = lines()
      .slice(0, line - 1)
      .reduce((sum, text) => sum + text.length + 1, column - 1);
    area.setSelectionRange(offset, offset);
    area.focus({ preventScroll: true });
    frame.scrollTop = (line * area.clientHeight) / (area.rows + 1) - frame.clientHeight / 2;
    frame.scrollIntoView({ block: "nearest" });
  }

  /** @param {Mark[]} marks */
  function mark(marks) {
    const all = lines();
    const byLine = Map.groupBy(marks, ({ line }) => Math.min(line, all.length));
    fill(
      layer,
      [...byLine].map(([line, here]) =>
        h(
          "div",
          { class: "mark", style: `--line-number: ${line}; --after: ${widthOf(all[line - 1])}` },
          here[0].message.replaceAll("`", ""),
        ),
      ),
    );
    patch(
      list,
      marks.map((each) =>
        h(
          "li",
          {},
          h(
            "button",
            { type: "button", onclick: () => goTo(each) },
            h("strong", {}, `Line ${each.line}`),
            " ",
            prose(each.message),
          ),
        ),
      ),
    );
    area.ariaInvalid = String(marks.length > 0);
  }

  /** @param {string} text */
  function set(text) {
    // A text area turns every line end into a line feed.
    if (area.value !== text.replace(/\r\n?/g, "\n")) area.value = text;
    fit();
  }

  area.oninput = () => {
    fit();
    onInput(area.value);
  };
  area.onkeydown = (event) => {
    if (event.key !== "Enter" || event.isComposing || event.ctrlKey || event.metaKey) return;
    const indent = /^[ \t]*/.exec(area.value.slice(0, area.selectionStart).split("\n").at(-1) ?? "")?.[0];
    // Only this way of inserting text can be undone.
    if (indent && document.execCommand("insertText", false, `\n${indent}`)) event.preventDefault();
  };
  return { elements: [list, frame], set, mark };
}
