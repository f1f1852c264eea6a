// The metrics of a comparison, each against the baseline's.

import { h } from "../../core/dom.js";
import { download, saveCsv } from "../../core/download.js";
import { allowingForEnergy, isUtilisation } from "../../logic/energy.js";
import { counted, entryName, sampleOf } from "../../logic/entries.js";
import { number, scaleFor, scaled } from "../../logic/format.js";
import { definedFor, headlines } from "../../logic/metrics.js";
import { judge, summarise } from "../../logic/statistics.js";
import { allowingForWork, workOf } from "../../logic/work.js";
import { button, segments } from "../../ui/controls.js";
import { card, footnote, metricName } from "../../ui/layout.js";
import { entryTitle, matrix } from "./matrix.js";

const SHOWN = { key: "Key", differing: "All that differ", all: "All" };
const SINGLE = "Better and worse apply only to these runs: another seed may reverse a small difference.";
const GROUPED =
  "Mean ± standard deviation over seeds. A difference is unclear if its 95% interval holds zero (t-test, paired where the seeds are the same, uncorrected for the number of comparisons).";

/**
 * @param {Metric} metric
 * @param {Entry[]} entries
 * @param {Entry} baseline
 */
function figuresOf(metric, entries, baseline) {
  const base = sampleOf(baseline, metric.name);
  return entries.map((entry) => {
    const sample = sampleOf(entry, metric.name);
    const change = entry === baseline ? null : judge(sample, base, metric.better);
    const verdict = change && allowingForWork(change.verdict, entry, baseline);
    return {
      entry,
      spread: sample.size > 0 ? summarise([...sample.values()]) : null,
      change: verdict && {
        ...change,
        verdict: isUtilisation(metric) ? allowingForEnergy(verdict, entry, baseline) : verdict,
      },
    };
  });
}

/**
 * @param {ReturnType<typeof figuresOf>[number]} figures
 * @param {Scale} scale
 */
function cellOf({ entry, spread, change }, scale) {
  if (!spread) return h("td", { class: "quiet", title: "Undefined" }, "–");
  const { n, mean, sd } = spread;
  const unit = h(
    "span",
    { class: "unit" },
    sd ? ` ± ${scaled(sd, scale, 2)}` : "",
    scale.unit && ` ${scale.unit}`,
    n < counted(entry).length && ` (n = ${n})`,
  );
  const value = h("span", { title: String(mean) }, scaled(mean, scale), unit);
  if (!change) return h("td", {}, h("div", { class: "figures" }, value));
  const { difference, relative, verdict } = change;
  const sign = difference > 0 ? "+" : "";
  // A percentage of a percentage is easily misread.
  const absolute = `${sign}${number(difference / scale.per, 3)} ${scale.unit === "%" ? "points" : scale.unit}`.trim();
  const size = relative === null || scale.unit === "%" ? absolute : `${sign}${number(relative * 100, 3)}%`;
  const isUneven = /^(less|more) /.test(verdict);
  const words = isUneven ? `with ${verdict}` : verdict;
  const text = verdict === "same" ? "same" : verdict === "differs" ? size : `${size} ${words}`;
  const mark = h("span", { class: `change ${isUneven ? "unclear" : verdict}`, title: absolute }, text);
  return h("td", {}, h("div", { class: "figures" }, value, " ", mark));
}

/**
 * @param {Entry[]} entries
 * @param {{metric: Metric, figures: ReturnType<typeof figuresOf>}[]} shown
 */
async function saveLatex(entries, shown) {
  const { latexTable } = await import("../../logic/latex.js");
  const { less } = workOf(entries);
  const areDistinct = new Set(entries.map((entry) => entry.label)).size === entries.length;
  const rows = entries.map((entry) => ({
    name: areDistinct ? entry.label : entryName(entry),
    n: counted(entry).length,
    didLess: less.includes(entry),
  }));
  const columns = shown.map(({ metric, figures }) => ({ metric, figures: figures.map(({ spread }) => spread) }));
  download("comparison metrics", "tex", new Blob([latexTable(rows, columns)], { type: "text/x-tex" }));
}

/**
 * @param {object} content
 * @param {Entry[]} content.entries
 * @param {Entry} content.baseline
 * @param {Metric[]} content.metrics
 * @param {string} content.show
 * @param {(show: string) => unknown} content.onShow
 */
export function metricsCard({ entries, baseline, metrics, show: wanted, onShow }) {
  const [runs, show] = [entries.flatMap(counted).map(({ run }) => run), Object.hasOwn(SHOWN, wanted) ? wanted : "key"];
  const all = (show === "key" ? headlines : definedFor)(metrics, runs).map((metric) => ({
    metric,
    figures: figuresOf(metric, entries, baseline),
  }));
  const isSame = (/** @type {typeof all[number]} */ { figures }) =>
    figures.every(
      ({ entry, change }) => entry === baseline || change?.verdict === "same" || counted(entry).length === 0,
    );
  const shown = show === "differing" ? all.filter((row) => !isSame(row)) : all;
  const rows = shown.map(({ metric, figures }) => {
    const scale = scaleFor(
      metric.unit,
      figures.map(({ spread }) => spread?.mean),
    );
    return { key: metric.name, title: metricName(metric), cells: figures.map((each) => cellOf(each, scale)) };
  });
  const isGrouped = entries.some((entry) => counted(entry).length > 1);
  const heads = entries.map((entry) => [
    entryTitle(entry),
    [entry === baseline && "baseline", isGrouped && `n = ${counted(entry).length}`].filter(Boolean).join(", "),
  ]);
  const save = () =>
    saveCsv("comparison metrics", [
      ["metric", "unit", "label", "n", "mean", "sd", "difference", "relative", "verdict"],
      ...shown.flatMap(({ metric, figures }) =>
        figures.map(({ entry, spread, change }) => [
          metric.name,
          metric.unit,
          entryName(entry),
          spread?.n ?? 0,
          spread?.mean,
          spread?.sd,
          change?.difference,
          change?.relative,
          entry === baseline ? "baseline" : change?.verdict,
        ]),
      ),
    ]);
  const tools = [
    segments("Metrics to show", SHOWN, show, onShow),
    h(
      "div",
      { class: "joined" },
      button("LaTeX", () => saveLatex(entries, shown), {
        kind: "small",
        name: "Save the metrics as LaTeX",
        disabled: shown.length === 0,
      }),
      button("CSV", save, { kind: "small", name: "Save the metrics as CSV" }),
    ),
  ];
  const none = h("p", { class: "blank" }, runs.length > 0 ? "No metric differs." : "None of these runs has succeeded.");
  const hasSingles =
    entries.filter((entry) => counted(entry).length === 1).length > 1 && counted(baseline).length === 1;
  const note = isGrouped ? `${GROUPED}${hasSingles ? " Two single runs are compared without a test." : ""}` : SINGLE;
  return card(
    "Metrics",
    tools,
    rows.length > 0 ? [matrix("Table of metrics", "Metric", heads, rows), footnote(note)] : none,
  );
}
