// The figures and the tests behind a verdict.

import { h } from "../../core/dom.js";
import { digitsToTell, number, pValue, scaleFor, scaled } from "../../logic/format.js";
import { label, settingLabel, shorten, withUnit } from "../../logic/labels.js";
import { percent } from "../../logic/work.js";
import { segments } from "../../ui/controls.js";
import { card, footnote } from "../../ui/layout.js";
import { plainTable } from "../../ui/table.js";

const TESTS = { verdict: "As the verdict", paired: "Paired", welch: "Welch", pooled: "Pooled" };
export const TAILS = { less: "A < B", greater: "A > B" };
const STANDINGS = { level: "", slightly_less: "slightly less", less: "less" };

/**
 * The kind of t-test that an address names, if it names one.
 * @param {string} kind
 */
export const chosenTest = (kind) => (kind !== "verdict" && Object.hasOwn(TESTS, kind) ? kind : "");

/** @param {CellFigures["work"]} work */
const workCells = ({ standing, tasks_undone, demand_unserved }) => [
  STANDINGS[standing],
  ...[tasks_undone, demand_unserved].map((share) => (share === null ? "–" : percent(share))),
];

/** @param {string} text */
const cellName = (text) => h("span", { title: text }, shorten(text, 80));

/** @param {number | null | undefined} p */
const marked = (p) => (typeof p === "number" && p < 0.05 ? h("strong", {}, pValue(p)) : pValue(p));

/**
 * @param {number[] | null | undefined} ends
 * @param {Scale} scale
 */
const interval = (ends, scale) =>
  ends?.map((end) => scaled(end, scale, digitsToTell(ends[0] / scale.per, ends[1] / scale.per))).join(" to ") ?? "–";

/**
 * @param {Analysis} analysis
 * @param {Scale} scale
 */
function cellsCard({ cells, metric, factors }, scale) {
  const hasLeft = cells.some((cell) => Object.keys(cell.left_out).length > 0);
  const isUneven = cells.some((cell) => cell.work.standing !== "level");
  const head = [
    factors.map(settingLabel).join(", ") || "Cell",
    "n",
    ...["Mean", "SD", "95% interval", "Median"].map((name) => withUnit(name, scale.unit)),
    "Shapiro-Wilk p",
    ...(isUneven ? ["Work", "Tasks undone", "Demand unserved"] : []),
  ];
  const rows = cells.map((cell) => [
    cellName(cell.label),
    number(cell.n),
    scaled(cell.mean, scale),
    scaled(cell.sd, scale),
    interval(cell.ci95, scale),
    scaled(cell.median, scale),
    marked(cell.shapiro_wilk?.p),
    ...(isUneven ? workCells(cell.work) : []),
    ...(hasLeft
      ? [
          Object.entries(cell.left_out)
            .map(([reason, runs]) => `${runs} ${reason}`)
            .join(", "),
        ]
      : []),
  ]);
  const table = plainTable("Table of cells", hasLeft ? [...head, "Left out"] : head, rows);
  return card(
    `${label(metric)} by cell`,
    null,
    h("div", { class: "limited" }, table),
    footnote("A Shapiro-Wilk p below 0.05, in bold, casts doubt on the normality that t-tests and the ANOVA assume."),
  );
}

/**
 * @param {AnovaTerm} row
 * @param {string[]} factors
 * @param {string} [prefix]
 */
function termCells(row, factors, prefix = "") {
  const parts = factors.filter((factor) => `:${row.term}:`.includes(`:${factor}:`));
  const name = parts.join(":") === row.term ? parts.map(settingLabel).join(" × ") : row.term;
  return [
    h("span", { title: row.term }, prefix + name),
    `${row.df}, ${row.residual_df}`,
    number(row.f),
    marked(row.p),
    number(row.effect_size, 3),
  ];
}

/** @param {Analysis} analysis */
function repeatedCard({ repeated_anova = [], factors }) {
  const head = ["Effect", "df", "F", "p", "Partial η²", "ε", "Corrected p"];
  const rows = repeated_anova.map((row) => [...termCells(row, factors), number(row.epsilon, 3), marked(row.p_corrected)]);
  return (
    rows.length > 0 &&
    card(
      "Repeated-measures ANOVA",
      null,
      plainTable("Table of effects within seeds", head, rows),
      footnote("Each seed is a subject. Where ε is well below 1, use the p-value with the Greenhouse-Geisser correction."),
    )
  );
}

/** @param {Analysis} analysis */
function overallCard({ anova, levene, kruskal_wallis, factors }) {
  /** @type {[string, Test | null][]} */
  const others = [
    ["Levene: do the spreads differ?", levene],
    ["Kruskal-Wallis: do the cells differ, by rank?", kruskal_wallis],
  ];
  const rows = [
    ...anova.map((row) => termCells(row, factors, "ANOVA: ")),
    ...others.flatMap(([name, test]) => (test ? [[name, "", number(test.statistic), marked(test.p), ""]] : [])),
  ];
  const table = plainTable("Table of tests over all cells", ["Test", "df", "Statistic", "p", "Partial η²"], rows);
  return (
    rows.length > 0 &&
    card(
      "Over all cells",
      null,
      table,
      footnote("These treat runs as independent, so with shared seeds the paired tests have more power."),
    )
  );
}

/**
 * @param {Analysis} analysis
 * @param {Scale} scale
 * @param {string} kind
 * @param {(kind: string) => unknown} onKind
 */
function pairsCard({ comparisons, one_tailed }, scale, kind, onKind) {
  const unit = scale.unit === "%" ? "points" : scale.unit;
  const rows = comparisons.map((pair) => {
    const used = /** @type {"paired" | "welch" | "pooled"} */ (
      kind === "verdict" ? (pair.paired || pair.constant_difference !== null ? "paired" : "welch") : kind
    );
    const test = pair[used];
    return [
      cellName(pair.a),
      cellName(pair.b),
      test ? TESTS[used] : pair.identical ? "identical" : "none",
      scaled(test?.difference ?? pair.difference, scale),
      interval(test?.ci95, scale),
      number(test?.t, 3),
      number(test?.df, 3),
      number(test?.effect_size, 3),
      pValue(test?.p),
      marked(test?.p_holm),
      marked(pair.tukey?.p),
      ...(one_tailed ? [pValue(test?.one_tailed?.p), marked(test?.one_tailed?.p_holm)] : []),
    ];
  });
  const head = [
    "A",
    "B",
    "Test",
    withUnit("A − B", unit),
    withUnit("95% interval", unit),
    "t",
    "df",
    "Cohen's d",
    "p",
    "Holm p",
    "Tukey p",
    ...(one_tailed ? ["p", "Holm p"].map((name) => `${name} (${TAILS[one_tailed]})`) : []),
  ];
  const table = h(
    "div",
    { class: "limited" },
    plainTable("Table of pairs", head, rows, (column) => column > 2),
  );
  return (
    rows.length > 0 &&
    card(
      "Pair by pair",
      segments("Test", TESTS, kind, onKind),
      table,
      footnote("Bold: below 0.05 after correction. Each interval is for its pair alone."),
    )
  );
}

/**
 * @param {Analysis} analysis
 * @param {string} kind Of t-test.
 * @param {(kind: string) => unknown} onKind
 */
export function testCards(analysis, kind, onKind) {
  const scale = scaleFor(
    analysis.unit,
    analysis.cells.map((cell) => cell.mean),
  );
  return [
    cellsCard(analysis, scale),
    overallCard(analysis),
    repeatedCard(analysis),
    pairsCard(analysis, scale, chosenTest(kind) || "verdict", onKind),
  ];
}
