// Steps through a list that the server gives by cursor.

import { h } from "../core/dom.js";
import { button } from "./controls.js";

/**
 * @param {View} view
 * @param {() => unknown} refresh
 * @returns {(text: string, next: string | null) => Child}
 */
export function cursorPager(view, refresh) {
  /** For each cursor, the one before. A link into the middle of a list leads back only to its start. @type {Map<string, string>} */
  const before = new Map();
  /** @param {string | null | undefined} cursor */
  async function turn(cursor) {
    view.set({ cursor }, true);
    await refresh();
    scrollTo(0, 0);
  }
  return (text, next) => {
    const cursor = view.get("cursor");
    if (next) before.set(next, cursor);
    const back = button(!cursor || before.has(cursor) ? "Previous" : "First page", () => turn(before.get(cursor)), {
      kind: "small",
      disabled: !cursor,
    });
    const on = button("Next", () => turn(next), { kind: "small", disabled: !next });
    return h(
      "div",
      { class: "row pager" },
      h("span", {}, text),
      (cursor || next) && h("div", { class: "row" }, back, on),
    );
  };
}
