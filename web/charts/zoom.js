// The span of time that a page's charts show. It lives in the address, and can be typed as well as dragged.

import { h } from "../core/dom.js";
import { scaleFor } from "../logic/format.js";
import { withUnit } from "../logic/labels.js";
import { button, inline } from "../ui/controls.js";
import { axis } from "./style.js";

/**
 * @param {View} view
 * @returns {Span | null}
 */
export function spanOf(view) {
  const [from_s, to_s] = [Number(view.get("from")), Number(view.get("to"))];
  return from_s >= 0 && from_s < to_s && Number.isFinite(to_s) ? { from_s, to_s } : null;
}

/**
 * @param {Span | null} span
 * @param {number} end_s
 */
export function timeAxis(span, end_s) {
  const { from_s, to_s } = span ?? { from_s: 0, to_s: end_s || 1 };
  const scale = scaleFor("s", [to_s]);
  const title = withUnit("Simulated time", scale.unit);
  return {
    scale,
    layout: (/** @type {Theme} */ theme) =>
      axis(theme, title, { range: [from_s / scale.per, to_s / scale.per], fixedrange: false }),
  };
}

/**
 * @param {View} view
 * @param {() => number} end Of the longest run, in seconds.
 * @param {() => unknown} onChange
 */
export function zoomControl(view, end, onChange) {
  const oninput = () => (isTyping = true);
  const [from, to] = [0, 1].map(() =>
    h("input", { type: "number", class: "short", min: 0, step: "any", oninput, onchange: typed }),
  );
  const unit = h("span", { class: "quiet" });
  const reset = button("Reset zoom", () => zoom(null), { kind: "small" });
  let scale = scaleFor("s", []);
  /** Until the user leaves the two fields, they keep their text and their unit, so that the second can be filled in. */
  let isTyping = false;

  function update() {
    const span = spanOf(view);
    reset.hidden = !span;
    if (isTyping) return;
    scale = timeAxis(span, end()).scale;
    const text = (/** @type {number} */ time_s) => String(Number((time_s / scale.per).toPrecision(6)));
    [from.value, to.value] = span ? [text(span.from_s), text(span.to_s)] : ["", ""];
    [from.placeholder, to.placeholder, unit.textContent] = ["start", "end", scale.unit];
    to.setCustomValidity("");
  }

  /** @param {Span | null} span */
  function show(span) {
    const round = (/** @type {number} */ time_s) => Number(Math.max(0, time_s).toPrecision(9));
    view.set({ from: span && round(span.from_s), to: span && round(span.to_s) });
    update();
    onChange();
  }

  /** @param {Span | null} span */
  function zoom(span) {
    isTyping = false;
    show(span);
  }

  function typed() {
    const span = { from_s: Number(from.value) * scale.per, to_s: to.value ? Number(to.value) * scale.per : end() };
    to.setCustomValidity("");
    if (!from.value && !to.value) return show(null);
    if (span.from_s < span.to_s) return show(span);
    to.setCustomValidity("The end must come after the start.");
  }

  update();
  // A press on a label would take the focus out of the group, on its way to the field.
  const labels = [inline("From", from), inline("to", to)];
  for (const label of labels) label.firstChild?.addEventListener("mousedown", (event) => event.preventDefault());
  const element = h("div", { class: "row", role: "group", "aria-label": "Span of time" }, reset, labels, unit);
  element.addEventListener("focusout", ({ relatedTarget }) => {
    if (element.contains(/** @type {Node | null} */ (relatedTarget)) || !to.validity.valid) return;
    isTyping = false;
    update();
  });
  /** Follows a run that grows, unless the user is typing. */
  const follow = () => element.contains(document.activeElement) || update();
  return { element, zoom, follow };
}
