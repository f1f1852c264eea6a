// Tables of figures as LaTeX that needs no package.

import { number, scaleFor } from "./format.js";
import { label } from "./labels.js";
import { gap } from "./statistics.js";

/**
 * @typedef {{mean: number, sd: number | null} | null} Figure
 * @typedef {{metric: Column, figures: Figure[]}} MetricColumn With a figure for each row.
 */

const [DIGITS, LEAST_DIGITS, MOST_PLACES] = [4, 2, 6];
/** As many as fit across a page, without deviations and with them. */
const [MOST_COLUMNS, MOST_WITH_SPREAD] = [5, 3];
/** A longer name of a column goes on to another line. */
const HEAD_LETTERS = 12;
/** So does a longer name of a row. */
const NAME_LETTERS = 20;
const PLUS_MINUS = "${}\\pm{}$";

/** The letters that LaTeX knows, and that its default font lacks. */
const BORROWED = /[ĄąĘęĮįŲųǪǫ˛ÐðÞþĐđŊŋ«»‹›„‚]/g;
const MACROS = String.raw`% What pdfLaTeX sets for a letter that the document has not set up.
\def\nephosborrow#1{\ifdefined\Uchar#1\else{\fontencoding{T1}\selectfont#1}\fi}
\def\nephosletter#1#2{\ifdefined\Uchar\else\ifcsname u8:\detokenize{#1}\endcsname\else
  \expandafter\def\csname u8:\detokenize{#1}\endcsname{#2}\fi\fi}
`;
/** Each sign, and then its form in a formula. */
const SIGNS = String.raw`α\alpha β\beta γ\gamma δ\delta ε\varepsilon ζ\zeta η\eta θ\theta ι\iota κ\kappa λ\lambda μ\mu
  ν\nu ξ\xi οo π\pi ρ\rho ς\varsigma σ\sigma τ\tau υ\upsilon φ\varphi χ\chi ψ\psi ω\omega Γ\Gamma Δ\Delta Θ\Theta
  Λ\Lambda Ξ\Xi Π\Pi Σ\Sigma Φ\Phi Ψ\Psi Ω\Omega −- ≤\leq ≥\geq ≠\neq ≈\approx ∞\infty ₂_2`.split(/\s+/);

/**
 * Text that LaTeX sets as it is, as in `src/analysis/latex.rs`. After `\\`, a `[` or a `*` would be an argument, and
 * some pairs of signs would become one, as `--` becomes a dash.
 * @param {string} text
 */
export const escape = (text) =>
  text
    .replace(/[\p{Cc}&%$#_{}\\~^<>|"[*]/gu, (sign) => {
      if ("&%$#_{}".includes(sign)) return `\\${sign}`;
      if ("[*".includes(sign)) return `{${sign}}`;
      return /\p{Cc}/u.test(sign) ? " " : `{\\ttfamily\\symbol{${sign.charCodeAt(0)}}}`;
    })
    .replace(/([-'`,])(?=\1)|[!?](?=`)/g, "$&\\/")
    .replace(BORROWED, "\\nephosborrow{$&}");

/**
 * Puts before some LaTeX what pdfLaTeX needs for its letters. It stops at one that the document has not set up.
 * @param {string} latex
 */
function withLetters(latex) {
  const standIns = [...new Set(latex.match(/\P{ASCII}/gu))].map((letter) => {
    const form = SIGNS.find((sign) => sign.startsWith(letter))?.slice(1);
    return `\\nephosletter{${letter}}{${form ? `$${form}$` : "\\textbf{?}"}}\n`;
  });
  return standIns.length > 0 ? MACROS + standIns.join("") + latex : latex;
}

/** @param {{name: string, didLess: boolean}} row */
function nameOf({ name, didLess }) {
  const mark = didLess ? "$^\\dagger$" : "";
  if (name.length <= NAME_LETTERS) return escape(name) + mark;
  // It can break after a sign, as a name or JSON must, and within a word that would not fit a line.
  const pieces = name.match(/[^_,:/ ]{0,14}[_,:/ ]|[^_,:/ ]{1,15}/gu) ?? [];
  const text = pieces.map(escape).join("\\allowbreak{}").replaceAll(" \\allowbreak{}", " ");
  return `\\parbox[t]{${NAME_LETTERS / 2}em}{\\raggedright ${text}${mark}\\strut}`;
}

/** @param {number} size */
const magnitude = (size) => Math.floor(Math.log10(size));

/**
 * The decimal places of a column: four digits of its greatest mean and two of its least, less those that are all zero.
 * @param {number[]} means
 * @param {number[]} deviations
 */
function placesFor(means, deviations) {
  const sizes = means.map(Math.abs).filter(Boolean);
  if (sizes.length === 0) return 0;
  const wanted = [DIGITS - magnitude(Math.max(...sizes)), LEAST_DIGITS - magnitude(Math.min(...sizes))];
  const most = Math.min(MOST_PLACES, Math.max(1, ...wanted) - 1);
  const isExact = (/** @type {number} */ places) =>
    [...means, ...deviations].every((value) => gap(Number(value.toFixed(places)), value) === 0);
  return [...Array(most).keys()].find(isExact) ?? most;
}

/**
 * @param {number} value
 * @param {number} places
 */
const fixed = (value, places) =>
  value
    .toLocaleString("en-US", { minimumFractionDigits: places, maximumFractionDigits: places, signDisplay: "negative" })
    .replace("-", () => "$-$");

/** @param {string} name */
function linesOf(name) {
  /** @type {string[]} */
  const lines = [];
  for (const word of name.split(" ")) {
    if (lines.length > 0 && `${lines.at(-1)} ${word}`.length <= HEAD_LETTERS) lines.push(`${lines.pop()} ${word}`);
    else lines.push(word);
  }
  return lines;
}

/** @param {MetricColumn} column */
function typeset({ metric, figures }) {
  const known = figures.filter((figure) => figure !== null);
  const scale = scaleFor(
    metric.unit,
    known.map(({ mean }) => mean),
  );
  const greatest = Math.max(0, ...known.map(({ mean }) => Math.abs(mean / scale.per)));
  const power = greatest > 0 && (greatest < 1e-3 || greatest >= 1e9) ? magnitude(greatest) : 0;
  const per = scale.per * 10 ** power;
  const places = placesFor(
    known.map(({ mean }) => mean / per),
    known.map(({ sd }) => (sd ?? 0) / per),
  );
  const unit = [power && `$10^{${power}}$`, escape(scale.unit)].filter(Boolean).join(" ");
  const lines = [...linesOf(label(metric.name)).map(escape), ...(unit ? [`(${unit})`] : [])];
  const head = `\\begin{tabular}[b]{@{}r@{}}${lines.join("\\\\")}\\end{tabular}`;
  const means = figures.map((figure) => (figure ? fixed(figure.mean / per, places) : "--"));
  if (known.every(({ sd }) => !sd)) return { format: "r", head, cells: means };
  // Deviations have a column of their own, so that the points of the means line up.
  const spreads = figures.map((figure) =>
    typeof figure?.sd === "number" ? PLUS_MINUS + fixed(figure.sd / per, places) : "",
  );
  const cells = means.map((mean, row) => `${mean} & ${spreads[row]}`);
  return { format: "r@{}l", head: `\\multicolumn{2}{r}{${head}}`, cells };
}

/**
 * A row for each policy and a column for each metric, in as many tables as it takes to fit a page.
 * @param {{name: string, n: number, didLess: boolean}[]} rows
 * @param {MetricColumn[]} columns
 */
export function latexTable(rows, columns) {
  const isGrouped = rows.some(({ n }) => n > 1);
  const names = rows.map(nameOf);
  const front = [
    { format: "l", head: "", cells: names },
    ...(isGrouped ? [{ format: "r", head: "$n$", cells: rows.map(({ n }) => number(n)) }] : []),
  ];
  const most = isGrouped ? MOST_WITH_SPREAD : MOST_COLUMNS;
  const tables = Array.from({ length: Math.ceil(columns.length / most) }, (_, part) => {
    const all = [...front, ...columns.slice(part * most, (part + 1) * most).map(typeset)];
    return [
      "\\noindent{\\footnotesize\\tabcolsep=4pt",
      `\\begin{tabular}{${all.map(({ format }) => format).join("")}}`,
      "\\hline",
      `${all.map(({ head }) => head).join(" & ")} \\\\`,
      "\\hline",
      ...rows.map((_, row) => `${all.map(({ cells }) => cells[row]).join(" & ")} \\\\`),
      "\\hline",
      "\\end{tabular}}\n",
    ].join("\n");
  });
  const remarks = [
    isGrouped && "% Means over n seeds, with the sample's standard deviation where they differ.\n",
    rows.some(({ didLess }) => didLess) &&
      "% A dagger marks less work done, which can look like a saving of time, energy or cost.\n",
  ];
  return remarks.filter(Boolean).join("") + withLetters(tables.join("\n\\medskip\n"));
}
