// Short messages about what an action did.

import { h } from "../core/dom.js";
import { icon } from "./icons.js";
import { prose } from "./states.js";

/**
 * @param {string} text
 * @param {boolean} [isError] An error stays until it is dismissed or another message comes.
 */
export function toast(text, isError = false) {
  const dismiss = h(
    "button",
    { class: "button bare", type: "button", "aria-label": "Dismiss", onclick: () => message.remove() },
    icon("close"),
  );
  const message = h("div", { class: isError ? "toast error" : "toast" }, h("span", {}, prose(text)), dismiss);
  document.getElementById("toasts")?.replaceChildren(message);
  if (!isError) setTimeout(() => message.remove(), 5000);
}
