// Buttons and inputs.

import { isAbort } from "../core/async.js";
import { h, inputOf } from "../core/dom.js";
import { icon } from "./icons.js";
import { messageOf } from "./states.js";
import { toast } from "./toast.js";

/**
 * @typedef {object} Look
 * @property {import("./icons.js").IconName} [icon]
 * @property {string} [kind]
 * @property {string} [name] For those who do not see the context.
 * @property {boolean} [disabled]
 */

/** Buttons whose work is under way. Disabling one would take the focus from it. */
const busy = new WeakSet();

/**
 * A button that does its work once at a time, and says so if that fails.
 * @param {string} text
 * @param {() => unknown} work
 * @param {Look} [look]
 */
export function button(text, work, look = {}) {
  /** @param {Event} event */
  async function onclick(event) {
    const element = inputOf(event);
    if (busy.has(element)) return;
    busy.add(element);
    element.ariaBusy = "true";
    try {
      await work();
    } catch (error) {
      if (!isAbort(error)) toast(messageOf(error), true);
    }
    busy.delete(element);
    element.ariaBusy = null;
  }
  const { kind = "", name, disabled } = look;
  const attributes = {
    class: `button ${kind}`,
    type: "button",
    "data-key": text || look.icon,
    "aria-label": name,
    title: !text && name,
    disabled,
    onclick,
  };
  return h("button", attributes, look.icon && icon(look.icon), text);
}

/**
 * @param {string} text
 * @param {string} href
 * @param {Look} [look]
 */
export function linkButton(text, href, look = {}) {
  // A download that fails must not replace the dashboard with the server's answer.
  const attributes = {
    class: `button ${look.kind ?? ""}`,
    href,
    download: look.icon === "download",
    "aria-label": look.name,
    title: !text && look.name,
  };
  return h("a", attributes, look.icon && icon(look.icon), text);
}

/**
 * @param {Option[]} options
 * @param {string} value One that is no option is added, so that the control never shows another.
 * @param {(value: string) => unknown} onChange
 * @param {Record<string, unknown>} [attributes]
 */
export function select(options, value, onChange, attributes = {}) {
  const all = options.some((option) => option.value === value) ? options : [...options, { value, label: value }];
  const items = [...Map.groupBy(all, (option) => option.group)].map(([group, members]) => {
    const elements = members.map((option) => h("option", { value: option.value, title: option.hint }, option.label));
    return group ? h("optgroup", { label: group }, elements) : elements;
  });
  return h(
    "select",
    { ...attributes, value, onchange: (/** @type {Event} */ event) => onChange(inputOf(event).value) },
    items,
  );
}

/**
 * @param {string} text
 * @param {Child} control
 */
export const inline = (text, control) =>
  h("label", { class: "inline", "data-key": text }, h("span", {}, text), control);

/**
 * @param {string} text
 * @param {Child} control
 * @param {string} [hint]
 */
export const stacked = (text, control, hint) =>
  h(
    "div",
    { class: "field" },
    h("label", {}, h("span", { class: "caption" }, text), control),
    hint && h("small", {}, hint),
  );

/**
 * @param {Child} text
 * @param {boolean} checked
 * @param {(checked: boolean) => unknown} onChange
 * @param {Record<string, unknown>} [attributes]
 */
export function checkbox(text, checked, onChange, attributes = {}) {
  const onchange = (/** @type {Event} */ event) => onChange(inputOf(event).checked);
  return h("label", { class: "check" }, h("input", { ...attributes, type: "checkbox", checked, onchange }), text);
}

/**
 * A few choices side by side, of which one is on.
 * @param {string} name
 * @param {Record<string, string>} options Labels by value.
 * @param {string} current
 * @param {(value: string) => unknown} onChange
 * @param {"segments" | "tabs"} [kind]
 */
export function segments(name, options, current, onChange, kind = "segments") {
  const items = Object.entries(options).map(([value, text]) => {
    const onclick = (/** @type {Event} */ event) => {
      const chosen = inputOf(event);
      for (const item of chosen.parentElement?.children ?? []) item.ariaPressed = String(item === chosen);
      onChange(value);
    };
    return h("button", { type: "button", "aria-pressed": String(value === current), onclick }, text);
  });
  return h("div", { class: kind, role: "group", "aria-label": name }, items);
}

/**
 * @param {string} text
 * @param {() => string} content
 */
export function copyButton(text, content) {
  async function copy() {
    if (navigator.clipboard) await navigator.clipboard.writeText(content());
    else copyOverHttp(content());
    toast("Copied.");
  }
  return button(text, copy, { icon: "copy", kind: "small" });
}

/** Browsers give pages the clipboard only over HTTPS or loopback. @param {string} text */
function copyOverHttp(text) {
  const put = (/** @type {ClipboardEvent} */ event) => {
    event.clipboardData?.setData("text/plain", text);
    event.preventDefault();
  };
  document.addEventListener("copy", put);
  const isDone = document.execCommand("copy");
  document.removeEventListener("copy", put);
  if (!isDone) throw new Error("The browser does not allow copying. Select the text instead.");
}
