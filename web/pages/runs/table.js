// The rows of the table of runs.

import { session } from "../../api/session.js";
import { href } from "../../core/address.js";
import { h } from "../../core/dom.js";
import { count } from "../../logic/format.js";
import { label, runName, shortId } from "../../logic/labels.js";
import { checkbox, linkButton } from "../../ui/controls.js";
import { icon } from "../../ui/icons.js";
import { amount, time } from "../../ui/layout.js";
import { privateBadge, statusBadge } from "../../ui/status.js";
import { table, unseen } from "../../ui/table.js";

/** @param {Run} run */
export const tagLinks = (run) =>
  run.tags.map((tag) => h("a", { class: "tag", href: href("runs", { tag }), title: tag }, tag));

/** @param {Run} run */
function naming(run) {
  const warnings =
    run.warnings.length > 0 &&
    h("span", { class: "badge caution", title: run.warnings.join("\n") }, count(run.warnings.length, "warning"));
  const link = h("a", { class: "title", href: href(`runs/${run.id}`), title: run.notes }, runName(run));
  return h(
    "th",
    { scope: "row", class: "naming" },
    h("div", { class: "row" }, link, h("code", {}, shortId(run)), privateBadge(run), warnings, tagLinks(run)),
  );
}

/**
 * @param {object} content
 * @param {Run[]} content.runs
 * @param {Metric[]} content.columns
 * @param {string} content.sort
 * @param {(sort: string) => unknown} content.onSort
 * @param {{has(id: string): boolean}} content.selected
 * @param {(runs: Run[], isSelected: boolean) => unknown} content.onSelect
 */
export function runTable({ runs, columns, sort, onSort, selected, onSelect }) {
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
  const all = checkbox(unseen("Select all on this page"), chosen === runs.length, (isOn) => onSelect(runs, isOn), {
    indeterminate: chosen > 0 && chosen < runs.length,
  });
  const head = [
    h("th", { scope: "col", class: "choosing" }, all),
    sortable("name", "Name", false),
    sortable("status", "Status", false),
    columns.map(({ name, meaning, better }) =>
      sortable(name, label(name), better !== "less", { class: "numeric", title: `${name}: ${meaning}` }),
    ),
    session.accounts && h("th", { scope: "col" }, "Owner"),
    sortable("created_at", "Created", true),
    h("th", { scope: "col" }, unseen("Actions")),
  ];
  const rows = runs.map((run) =>
    h(
      "tr",
      { "data-key": run.id, class: selected.has(run.id) && "chosen" },
      h(
        "td",
        { class: "choosing" },
        checkbox(unseen(`Select ${runName(run)}`), selected.has(run.id), (isOn) => onSelect([run], isOn)),
      ),
      naming(run),
      h("td", { title: run.error }, statusBadge(run.status, run.progress?.fraction)),
      columns.map(({ name, unit }) => h("td", { class: "numeric" }, amount(run.summary?.[name], unit))),
      session.accounts && h("td", {}, run.owner ?? "–"),
      h("td", { class: "quiet" }, time(run.created_at)),
      h(
        "td",
        { class: "acting" },
        linkButton("", href("new", { run: run.id }), { icon: "again", kind: "bare", name: "Edit and run again" }),
      ),
    ),
  );
  return table("Table of runs", head, rows);
}
