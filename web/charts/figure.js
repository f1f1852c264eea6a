// A card with a chart, its states and its exports.

import { debounce, isAbort, latest } from "../core/async.js";
import { fill, h } from "../core/dom.js";
import { isDark, themeEvents } from "../core/theme.js";
import { button } from "../ui/controls.js";
import { card, footnote } from "../ui/layout.js";
import { failure, loading } from "../ui/states.js";
import { CONFIG, loadPlotly } from "./plotly.js";
import { DARK, LIGHT } from "./style.js";

/** Settles once the page has been painted, so that its text does not wait for the charts. */
const painted = () => new Promise((resolve) => requestAnimationFrame(() => setTimeout(resolve)));

/** @type {Promise<unknown>} */
let queue = Promise.resolve();
/** Charts are drawn a frame apart, so that the first is seen, and input is heard, before the last is done. */
const ownTurn = () => (queue = queue.then(painted));

/** The first chart of a tab, which has Plotly.js to start. The others fetch nothing until then. @type {Promise<unknown> | undefined} */
let opening;

/**
 * @param {AbortSignal} signal Ends the figure.
 * @param {object} options
 * @param {string} options.title
 * @param {() => string} options.subject What the names of its files begin with.
 * @param {(signal: AbortSignal) => Chart | string | Promise<Chart | string>} options.produce The chart, or why there is none.
 * @param {Child} [options.tools]
 * @param {(span: Span | null) => void} [options.onZoom]
 */
export function figure(signal, { title, subject, produce, tools, onZoom }) {
  const [plot, state, caption] = [
    h("div", { class: "plot", role: "img", "aria-label": `Chart: ${title}` }),
    h("div", { class: "slot" }, loading()),
    footnote(),
  ];
  const body = h("div", { class: "figure", "aria-busy": "true" }, state, plot);
  const next = latest(signal);
  /** @type {Chart | null} */
  let chart = null;
  let [width, isWired] = [0, false];
  /** Drawing in the middle of a drag would end it. @type {Promise<unknown>} */
  let released = Promise.resolve();

  const name = () => `${subject()} ${title}`;
  const exports = /** @type {const} */ (["svg", "png", "csv"]).map((format) => {
    const save = async () => {
      const [{ saveCsv }, { saveImage }] = await Promise.all([import("../core/download.js"), import("./export.js")]);
      return chart && (format === "csv" ? saveCsv(name(), chart.rows()) : saveImage(name(), chart, format));
    };
    return button(format.toUpperCase(), save, {
      kind: "small",
      name: `Save ${title} as ${format.toUpperCase()}`,
      disabled: true,
    });
  });
  const fit = async () => {
    const { askForFit } = await import("./fit.js");
    if (chart && !signal.aborted) askForFit(name(), chart, signal);
  };
  exports.unshift(button("Fit…", fit, { kind: "small", name: `Fit ${title} to a paper`, disabled: true }));

  /** @param {Json} change */
  function zoomed(change) {
    if (!chart?.time) return;
    const [from, to] = [0, 1].map((end) => change[`xaxis.range[${end}]`] ?? change["xaxis.range"]?.[end]);
    if (change["xaxis.autorange"]) return onZoom?.(null);
    if (from === undefined && to === undefined) return;
    const { range } = Reflect.get(plot, "layout").xaxis;
    onZoom?.({ from_s: (from ?? range[0]) * chart.time.per, to_s: (to ?? range[1]) * chart.time.per });
  }

  async function draw() {
    if (!chart || signal.aborted) return;
    width = plot.clientWidth;
    const { traces, layout } = chart.draw(isDark() ? DARK : LIGHT, width);
    const drawn = await Plotly.react(plot, traces, layout, CONFIG);
    if (!isWired) drawn.on("plotly_relayout", zoomed);
    isWired = true;
  }

  /**
   * @param {Chart | null} shown
   * @param {Child} [instead]
   */
  async function show(shown, instead) {
    chart = shown;
    plot.hidden = !shown;
    fill(state, instead);
    caption.textContent = [shown?.key, shown?.note].filter(Boolean).join(" ");
    await draw();
    for (const element of exports) element.disabled = !shown;
    body.ariaBusy = "false";
  }

  /** @returns {Promise<void>} */
  function refresh() {
    const done = renew(next());
    opening ??= done.then(painted);
    return done;
  }

  /** @param {AbortSignal} own */
  async function renew(own) {
    body.ariaBusy = "true";
    try {
      await opening;
      own.throwIfAborted();
      const [made] = await Promise.all([produce(own), painted().then(loadPlotly)]);
      await ownTurn();
      await released;
      own.throwIfAborted();
      await (typeof made === "string" ? show(null, h("p", { class: "blank" }, made)) : show(made));
    } catch (error) {
      if (!isAbort(error) && !own.aborted) await show(null, failure(error, refresh));
    }
  }

  plot.addEventListener("pointerdown", () => {
    released = new Promise((resolve) =>
      ["pointerup", "pointercancel", "blur"].forEach((end) =>
        addEventListener(end, () => setTimeout(resolve), { once: true }),
      ),
    );
  });
  const observer = new ResizeObserver(debounce(signal, 80, () => isWired && plot.clientWidth !== width && draw()));
  observer.observe(plot);
  themeEvents.addEventListener("change", draw, { signal });
  signal.addEventListener("abort", () => {
    observer.disconnect();
    // Plotly finishes a drawing after its promise has settled, and needs its state until then.
    if (isWired) setTimeout(() => Plotly.purge(plot), 1000);
  });
  return { element: card(title, [tools, h("div", { class: "joined" }, exports)], body, caption), refresh };
}
