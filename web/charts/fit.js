// The dialog that fits a chart to a paper: its size, its type and its labels, beside a preview.

import { debounce, latest } from "../core/async.js";
import { fill, h, inputOf } from "../core/dom.js";
import { SIZES } from "../logic/paper.js";
import { copyButton, segments, select, stacked } from "../ui/controls.js";
import { ask } from "../ui/dialog.js";
import { loading, messageOf, notice } from "../ui/states.js";
import { labelsOf, print, saveImage, toSvg } from "./export.js";

const OWN = "own";

/** @param {() => void} onChange */
function sizeFields(onChange) {
  const width = h("input", { type: "number", min: 30, max: 500, step: "any", required: true });
  const height = h("input", { type: "number", min: 20, max: 500, step: "any", placeholder: "to suit" });
  const type = h("input", { type: "number", min: 4, max: 40, step: "any", required: true });
  const inputs = [width, height, type];
  const presetOf = () =>
    Object.keys(SIZES).find(
      (key) => SIZES[key].width_mm === print.size.width_mm && SIZES[key].height_mm === print.size.height_mm,
    ) ?? OWN;
  const options = Object.entries(SIZES).map(([value, { name }]) => ({ value, label: name }));
  const preset = select([...options, { value: OWN, label: "Your own" }], presetOf(), (key) => {
    if (key === OWN) return width.focus();
    print.size = SIZES[key];
    show();
    onChange();
  });

  function show() {
    const { width_mm, height_mm, type_pt } = print.size;
    [width.value, height.value, type.value] = [width_mm, height_mm ?? "", type_pt].map(String);
  }

  function typed() {
    if (inputs.some((input) => !input.validity.valid)) return;
    print.size = {
      width_mm: width.valueAsNumber,
      height_mm: height.valueAsNumber || null,
      type_pt: type.valueAsNumber,
    };
    preset.value = presetOf();
    onChange();
  }

  for (const input of inputs) input.oninput = typed;
  show();
  return [
    stacked("Size", preset),
    h(
      "div",
      { class: "measures" },
      stacked("Width (mm)", width),
      stacked("Height (mm)", height),
      stacked("Type (pt)", type),
    ),
  ];
}

/**
 * @param {Chart} chart
 * @param {() => void} onChange
 */
function labelFields(chart, onChange) {
  const inputs = labelsOf(chart).map((label) =>
    h("input", {
      type: "text",
      "aria-label": `Label for ${label}`,
      title: label,
      placeholder: `Without “${label}”`,
      value: print.names.get(label) ?? label,
      oninput: (/** @type {Event} */ event) => (print.names.set(label, inputOf(event).value), onChange()),
    }),
  );
  return h("div", { class: "field" }, h("span", { class: "caption" }, "Labels"), h("div", { class: "labels" }, inputs));
}

/**
 * @param {string} name Of the file.
 * @param {Chart} chart
 * @param {AbortSignal} signal
 */
export function askForFit(name, chart, signal) {
  const [preview, next] = [h("div", { class: "preview" }, loading()), latest(signal)];
  let format = "svg";

  async function draw() {
    const own = next();
    const content = await toSvg(chart).then(
      ({ text, width_mm, height_mm }) => [
        h("img", { src: `data:image/svg+xml,${encodeURIComponent(text.toWellFormed())}`, alt: "Preview" }),
        h("small", {}, `${width_mm} × ${height_mm} mm`),
      ],
      (error) => notice("warning", messageOf(error)),
    );
    if (!own.aborted) fill(preview, content);
  }

  const redraw = debounce(signal, 200, draw);
  const { key } = chart;
  const caption =
    key &&
    h(
      "div",
      { class: "row apart unbroken" },
      h("small", {}, `For your caption: ${key}`),
      copyButton("Copy", () => key),
    );
  const formats = segments("Format", { svg: "SVG", png: "PNG" }, format, (chosen) => (format = chosen));
  const body = h(
    "div",
    { class: "fit" },
    h("div", { class: "stack" }, sizeFields(redraw), labelFields(chart, redraw), h("div", {}, formats)),
    h("div", { class: "stack" }, preview, caption),
  );
  ask({ title: "Fit the figure", body, confirm: "Save", dismiss: "Close", work: () => saveImage(name, chart, format) });
  draw();
}
