// A drop-down list from which several items are chosen.

import { h } from "../core/dom.js";
import { checkbox } from "./controls.js";
import { icon } from "./icons.js";

document.addEventListener("pointerdown", ({ target }) => {
  for (const menu of document.querySelectorAll(".picker[open]")) {
    if (!menu.contains(/** @type {Node} */ (target))) menu.removeAttribute("open");
  }
});

/**
 * @param {string} text
 * @param {Option[]} options
 * @param {string[]} initial
 * @param {(chosen: string[]) => unknown} onChange Given them in the order of choosing.
 */
export function picker(text, options, initial, onChange) {
  let chosen = initial;
  const items = options.map(({ value, label, hint }) => {
    const content = [h("span", { title: hint }, label), " ", h("code", {}, value)];
    return checkbox(content, chosen.includes(value), (isOn) => {
      chosen = isOn ? [...chosen, value] : chosen.filter((other) => other !== value);
      onChange(chosen);
    });
  });
  const filter = h("input", { type: "search", placeholder: "Filter", "aria-label": `Filter ${text.toLowerCase()}` });
  filter.oninput = () =>
    items.forEach((item) => (item.hidden = !item.textContent?.toLowerCase().includes(filter.value.toLowerCase())));
  const summary = h("summary", { class: "button" }, text, icon("down"));
  const panel = h(
    "div",
    { class: "panel", tabindex: -1 },
    filter,
    h("div", { role: "group", "aria-label": text }, items),
  );
  const menu = h("details", { class: "picker" }, summary, panel);
  menu.addEventListener("toggle", () => {
    // It opens under its button, and is moved left as far as it must be to stay on the screen.
    const room = document.documentElement.clientWidth - 12 - menu.getBoundingClientRect().left;
    panel.style.left = `${Math.min(0, room - panel.offsetWidth)}px`;
  });
  menu.addEventListener("keydown", ({ key }) => {
    if (key !== "Escape") return;
    menu.open = false;
    summary.focus();
  });
  menu.addEventListener("focusout", ({ relatedTarget }) => {
    if (relatedTarget instanceof Node && !menu.contains(relatedTarget)) menu.open = false;
  });
  return menu;
}
