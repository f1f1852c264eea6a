// One experiment: its verdict, its chart and its tests, as far as its runs have come.

import { loadMetrics } from "../../api/catalogues.js";
import { apiUrl, get } from "../../api/client.js";
import { cellsChart } from "../../charts/cells.js";
import { figure } from "../../charts/figure.js";
import { fill, h } from "../../core/dom.js";
import { patch } from "../../core/patch.js";
import { isLive, poll } from "../../core/poll.js";
import { experimentName, settingLabel } from "../../logic/labels.js";
import { readable, scriptLevels } from "../../logic/levels.js";
import { asOptions, metricsOf } from "../../logic/metrics.js";
import { checkbox, inline, linkButton, segments, select } from "../../ui/controls.js";
import { card } from "../../ui/layout.js";
import { numbered } from "../../ui/listing.js";
import { errorSlot, prose } from "../../ui/states.js";
import { experimentHeader } from "./header.js";
import { TAILS, chosenTest, testCards } from "./tests.js";

/**
 * @param {Analysis} analysis
 * @param {Experiment} experiment
 */
function verdictOf({ verdict, notes, factors }, experiment) {
  const pooled = Object.keys(experiment.factors).filter((factor) => !factors.includes(factor));
  const remarks = [
    ...(pooled.length > 0 ? [`Each cell here combines all levels of ${pooled.map(settingLabel).join(" and ")}.`] : []),
    ...notes,
  ];
  const title = h("h2", {}, isLive(experiment) ? "Verdict so far, which may change" : "Verdict");
  return h(
    "section",
    { class: "card verdict" },
    title,
    h("p", { class: "sentence" }, prose(verdict)),
    remarks.map((remark) => h("small", {}, prose(remark))),
  );
}

/** @param {View} view */
export async function show(view) {
  const path = `experiments/${view.id}`;
  /** @type {[Experiment, Metric[]]} */
  const [first, catalogue] = await Promise.all([get(path, {}, view.signal), loadMetrics()]);
  let metrics = catalogue;
  const [top, choices, verdict, tests] = [0, 1, 2, 3].map(() => h("div", { class: "stack" }));
  const [problem, all] = [errorSlot(() => refresh()), Object.keys(first.factors)];
  const query = () => ({
    metric: view.get("metric"),
    factors: view.list("factors"),
    repeated_measures: view.get("repeated_measures"),
    one_tailed: view.get("one_tailed"),
  });
  const style = () => (view.get("plot") === "intervals" ? "intervals" : "boxes");
  let [experiment, analysed] = [first, ""];
  /** @type {Analysis | null} */
  let analysis = null;

  const chart = figure(view.signal, {
    title: "By factor",
    subject: () => experimentName(experiment),
    tools: segments(
      "Kind of plot",
      { boxes: "Box plots", intervals: "Intervals" },
      style(),
      (plot) => (view.set({ plot }), chart.refresh()),
    ),
    produce: () => (analysis ? cellsChart(analysis, style() === "boxes") : "There is no analysis to draw."),
  });

  function drawChoices() {
    const change = (/** @type {Query} */ changes) => (view.set(changes), drawChoices(), refresh());
    const used = view.get("factors") ? view.list("factors") : all;
    const boxes = all.map((factor) => {
      const toggle = (/** @type {boolean} */ isOn) =>
        change({ factors: all.filter((other) => (other === factor ? isOn : used.includes(other))) });
      return checkbox(h("span", { title: factor }, settingLabel(factor)), used.includes(factor), toggle, {
        disabled: used.length === 1 && used[0] === factor,
      });
    });
    const metric = inline(
      "Metric",
      select(asOptions(metrics), view.get("metric") || experiment.metric, (name) => change({ metric: name })),
    );
    const factors =
      all.length > 1 &&
      h(
        "div",
        { class: "row levels", role: "group", "aria-label": "Factors" },
        h("span", { class: "caption" }, "By"),
        boxes,
      );
    const tails = Object.entries({ "": "None", ...TAILS }).map(([value, label]) => ({ value, label }));
    const extras = [
      checkbox("Repeated measures", view.get("repeated_measures") === "true", (isOn) =>
        change({ repeated_measures: isOn ? "true" : "" }),
      ),
      inline(
        "One-tailed tests",
        select(tails, view.get("one_tailed"), (tail) => change({ one_tailed: tail })),
      ),
    ];
    const printed = { ...query(), t_test: chosenTest(view.get("test")) };
    const saved = [
      ["Markdown", "markdown", "md"],
      ["LaTeX", "latex", "tex"],
    ].map(([text, format, extension]) =>
      Object.assign(
        linkButton(text, apiUrl(`${path}/analysis`, { ...printed, format }), { icon: "download", kind: "small" }),
        { download: `analysis.${extension}` },
      ),
    );
    patch(
      choices,
      h(
        "div",
        { class: "row apart" },
        h("div", { class: "row levels" }, metric, factors, extras),
        h("div", { class: "row" }, saved),
      ),
    );
  }

  function drawAnalysis() {
    patch(verdict, analysis && verdictOf(analysis, experiment));
    const onKind = (/** @type {string} */ test) => (view.set({ test }), drawChoices(), drawAnalysis());
    patch(tests, analysis && testCards(analysis, view.get("test"), onKind));
  }

  /** @param {AbortSignal} signal */
  async function step(signal) {
    experiment = await get(path, {}, signal);
    patch(top, experimentHeader(experiment, refresh));
    const wanted = JSON.stringify([query(), experiment.progress, experiment.replications]);
    if (wanted === analysed) return isLive(experiment);
    try {
      // The newest runs span the cells, and so tell what the scripts of any cell record.
      const newest = get(
        "runs",
        { experiment: view.id, status: "succeeded", limit: Math.min(experiment.cells, 100) },
        signal,
      );
      const [found, { items }] = await Promise.all([get(`${path}/analysis`, query(), signal), newest]);
      [analysis, analysed, metrics] = [readable(found, experiment.factors), wanted, metricsOf(metrics, items)];
      drawChoices();
    } catch (error) {
      // The last analysis may be of another metric than the one that is now chosen.
      if (!signal.aborted) [analysis, analysed] = [null, ""];
      throw error;
    } finally {
      drawAnalysis();
      chart.refresh();
    }
    return isLive(experiment);
  }

  const refresh = poll(view.signal, step, problem.report);
  view.title(experimentName(experiment));
  patch(top, experimentHeader(experiment, refresh));
  drawChoices();
  const scripts = scriptLevels(experiment.factors).map(({ factor, name, source }) =>
    card(`${settingLabel(factor)}: ${name}`, null, numbered(`${name} at ${factor}`, source)),
  );
  fill(view.root, top, choices, problem.element, verdict, chart.element, tests, scripts);
  await refresh();
}
