// What the pages of tasks, VMs and hosts have in common.

import { h } from "../../../core/dom.js";
import { count, number, quantity } from "../../../logic/format.js";
import { label } from "../../../logic/labels.js";
import { amount, card, facts, footnote, tiles } from "../../../ui/layout.js";
import { plainTable } from "../../../ui/table.js";
import { cellLink, hostLink, rowsHref, vmLink } from "../links.js";
import { whyMoved } from "./words.js";

/** @typedef {import("../../../api/tables.js").Row} Row */

export const MOST_MOVES = 200;

/**
 * Those that the run did not record are left out.
 * @param {Column[]} columns
 * @param {Row} row
 * @param {Record<string, string>} names What to call each column.
 */
export const headline = (columns, row, names) =>
  tiles(
    Object.entries(names).flatMap(([key, name]) => {
      const column = columns.find((it) => it.name === key);
      if (!column || row[key] === null) return [];
      return [{ name, hint: column.meaning, value: column.unit ? amount(row[key], column.unit) : label(row[key]) }];
    }),
  );

/**
 * Every cell of a row that has a value.
 * @param {RunDetail} run
 * @param {string} table
 * @param {Column[]} columns
 * @param {Row} row
 */
export function allFigures(run, table, columns, row) {
  const pairs = columns
    .filter(({ name }) => row[name] !== null && `${name}s` !== table)
    .map(({ name, unit, meaning }) => {
      const value = cellLink(run, table, row, name) ?? (unit ? amount(row[name], unit) : String(row[name]));
      return /** @type {[string, Child]} */ ([label(name), h("span", { title: meaning }, value)]);
    });
  return card("Figures", null, h("div", { class: "padded in-columns" }, facts(pairs)));
}

/**
 * @param {RunDetail} run
 * @param {string} title
 * @param {import("../../../api/tables.js").Rows} moves
 * @param {string} filter The one that chose them.
 */
export function movesCard(run, title, { rows, columns, total }, filter) {
  const hasCause = columns.some(({ name }) => name === "cause");
  const cells = rows.map((move) => [
    number(move.start_s, 7),
    [
      [vmLink(run, move.vm), " from ", hostLink(run, move.from), " to ", hostLink(run, move.to)],
      hasCause ? `, because ${whyMoved(move.cause)}.` : ".",
      move.state === "finished" && ` It took ${quantity(move.end_s - move.start_s, "s")}`,
      move.state === "finished" && (move.downtime_s ? `, with ${quantity(move.downtime_s, "s")} of downtime.` : "."),
      move.state !== "finished" && ` It did not finish${move.reason ? `: ${move.reason}` : ""}.`,
    ],
  ]);
  const list = plainTable(`List: ${title}`, ["Time (s)", "Move"], cells, (column) => column === 0);
  const all = h("a", { href: rowsHref(run, "migrations", [filter]) }, `All ${count(total, "move")}`);
  return card(
    title,
    total > rows.length && all,
    total > 0 ? h("div", { class: "events limited" }, list) : h("p", { class: "padded quiet" }, "None."),
    total > 0 && !hasCause && footnote("The version that made this run did not record why VMs moved."),
  );
}
