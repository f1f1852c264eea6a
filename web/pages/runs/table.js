// The rows of the table of runs.

import { session } from "../../api/session.js";
import { href } from "../../core/address.js";
import { h } from "../../core/dom.js";
import { count } from "../../logic/format.js";
import { describe, experimentName, label, runName, settingLabel, shortId, shorten } from "../../logic/labels.js";
import { checkbox, linkButton } from "../../ui/controls.js";
import { icon } from "../../ui/icons.js";
import { amount, time } from "../../ui/layout.js";
import { privateBadge, runBadge, statusBadge, tagLinks } from "../../ui/status.js";
import { table, unseen } from "../../ui/table.js";
import { runsIn } from "./folds.js";

/** @import { Fold } from "./folds.js" */

/** @param {Run} run */
function naming(run) {
  const warnings =
    run.warnings.length > 0 &&
    h("span", { class: "badge caution", title: run.warnings.join("\n") }, count(run.warnings.length, "warning"));
  const link = h("a", { class: "title", href: href(`runs/${run.id}`), title: run.notes }, runName(run));
  const fitted = run.is_calibration && h("a", { class: "badge", href: href(`calibrations/${run.id}`) }, "Calibration");
  return h(
    "th",
    { scope: "row", class: "naming" },
    h("div", { class: "row" }, link, h("code", {}, shortId(run)), fitted, privateBadge(run), warnings, tagLinks(run)),
  );
}

/** @param {Json} value */
function settingCell(value) {
  if (value === undefined) return h("td", { class: "quiet" }, "–");
  const text = describe(value);
  return h("td", { class: "tight", title: shorten(text, 500) }, shorten(text, 24));
}

/**
 * @param {Owned & {created_at: string}} thing
 * @param {Query} origin What the editor starts from.
 */
const lastCells = (thing, origin) => [
  session.accounts && h("td", {}, thing.owner ?? "–"),
  h("td", { class: "quiet" }, time(thing.created_at)),
  h(
    "td",
    { class: "acting" },
    linkButton("", href("new", origin), { icon: "again", kind: "bare", name: "Edit and run again" }),
  ),
];

/**
 * @param {Fold} fold
 * @param {number} span The columns of settings and metrics.
 * @param {(id: string, isUnfolded: boolean) => unknown} onFold
 */
function experimentRow({ experiment, runs }, span, onFold) {
  const [{ id, cells, replications, factors }, name] = [experiment, experimentName(experiment)];
  const toggle = h(
    "button",
    {
      class: "button bare",
      type: "button",
      "aria-label": `Runs of ${name}`,
      "aria-expanded": String(runs !== null),
      onclick: () => onFold(id, runs === null),
    },
    icon("down"),
  );
  const title = [
    h("a", { class: "title", href: href(`experiments/${id}`) }, name),
    h("a", { class: "tag", href: href("runs", { experiment: id }) }, count(cells * replications, "run")),
    privateBadge(experiment),
  ];
  return h(
    "tr",
    { "data-key": id },
    h("td", { class: "choosing folding" }, toggle),
    h("th", { scope: "row", class: "naming" }, h("div", { class: "row" }, title)),
    h("td", {}, statusBadge(experiment.status, experiment.progress)),
    span > 0 && h("td", { class: "quiet", colspan: span }, Object.keys(factors).map(settingLabel).join(" × ")),
    lastCells(experiment, { experiment: id }),
  );
}

/**
 * The way to the runs of an unfolded experiment that are not shown.
 * @param {Fold} fold
 * @param {number} span
 */
function restRow({ experiment: { id, cells, replications }, runs }, span) {
  const total = cells * replications;
  if (!runs || runs.length >= total) return null;
  const link = h("a", { href: href("runs", { experiment: id }) }, `All ${count(total, "run")}`);
  return h("tr", { "data-key": `${id} rest`, class: "member" }, h("td"), h("td", { colspan: span - 1 }, link));
}

/**
 * @param {object} content
 * @param {(Run | Fold)[]} content.rows
 * @param {{columns(): string[], valueOf(run: Run, pointer: string): Json}} content.settings
 * @param {Metric[]} content.columns
 * @param {string} content.sort
 * @param {(sort: string) => unknown} content.onSort
 * @param {{has(id: string): boolean}} content.selected
 * @param {(runs: Run[], isSelected: boolean) => unknown} content.onSelect
 * @param {(id: string, isUnfolded: boolean) => unknown} content.onFold
 */
export function runTable({ rows, settings, columns, sort, onSort, selected, onSelect, onFold }) {
  const [runs, pointers] = [runsIn(rows), settings.columns()];

  /**
   * @param {string} key
   * @param {string} text
   * @param {boolean} greatestFirst On the first click.
   * @param {Record<string, unknown>} [attributes]
   */
  function sortable(key, text, greatestFirst, attributes = {}) {
    const order = sort === key ? "ascending" : sort === `-${key}` && "descending";
    const onclick = () => onSort((order ? order === "ascending" : greatestFirst) ? `-${key}` : key);
    return h(
      "th",
      { ...attributes, scope: "col", "data-key": key, "aria-sort": order },
      h("button", { class: "sort", type: "button", onclick }, text, order && icon("down")),
    );
  }

  const chosen = runs.filter((run) => selected.has(run.id)).length;
  const isAll = chosen > 0 && chosen === runs.length;
  const all = checkbox(unseen("Select all on this page"), isAll, (isOn) => onSelect(runs, isOn), {
    indeterminate: chosen > 0 && !isAll,
    disabled: runs.length === 0,
  });
  const head = [
    h("th", { scope: "col", class: "choosing" }, all),
    sortable("name", "Name", false),
    sortable("status", "Status", false),
    pointers.map((pointer) => h("th", { scope: "col", class: "setting", title: pointer }, settingLabel(pointer))),
    columns.map(({ name, meaning, better }) =>
      sortable(name, label(name), better !== "less", { class: "numeric", title: `${name}: ${meaning}` }),
    ),
    session.accounts && h("th", { scope: "col" }, "Owner"),
    sortable("created_at", "Created", true),
    h("th", { scope: "col" }, unseen("Actions")),
  ];
  /** @type {(run: Run, isMember: boolean) => HTMLElement} */
  const runRow = (run, isMember) =>
    h(
      "tr",
      { "data-key": run.id, class: `${isMember ? "member" : ""} ${selected.has(run.id) ? "chosen" : ""}` },
      h(
        "td",
        { class: "choosing" },
        checkbox(unseen(`Select ${runName(run)}`), selected.has(run.id), (isOn) => onSelect([run], isOn)),
      ),
      naming(run),
      h("td", { title: run.error }, runBadge(run)),
      pointers.map((pointer) => settingCell(settings.valueOf(run, pointer))),
      columns.map(({ name, unit }) => h("td", { class: "numeric" }, amount(run.summary?.[name], unit))),
      lastCells(run, { run: run.id }),
    );
  const body = rows.map((row) =>
    "id" in row
      ? runRow(row, false)
      : [
          experimentRow(row, pointers.length + columns.length, onFold),
          row.runs?.map((run) => runRow(run, true)),
          restRow(row, head.flat().filter(Boolean).length),
        ],
  );
  return table("Table of runs", head, body);
}
