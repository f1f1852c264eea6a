// Reads the tables of a run.

import { apiUrl, request } from "./client.js";

/** The most that the server gives in one page. */
export const MOST_ROWS = 100_000;

/** A row by the names of its columns. `row` is its number in the whole table. @typedef {Record<string, any>} Row */
/** @typedef {{filters?: string[], sort?: string, search?: string, offset?: number | string, limit?: number}} Asked */

/**
 * @param {Run} run
 * @param {string} name Of a table, or `series`.
 * @param {"json" | "csv"} format
 * @param {Asked} asked
 */
export const tableUrl = (run, name, format, { filters = [], ...query }) =>
  apiUrl(`runs/${run.id}/${name === "series" ? name : `tables/${name}`}`, { format, ...query }) +
  filters.map((filter) => `&filter=${encodeURIComponent(filter)}`).join("");

/**
 * @param {TablePage} page
 * @returns {Row[]}
 */
export const rowsOf = ({ columns, rows, offset, row_numbers }) =>
  rows.map((cells, at) => ({
    ...Object.fromEntries(columns.map(({ name }, column) => [name, cells[column]])),
    row: row_numbers?.[at] ?? offset + at,
  }));

/**
 * A table that the run lacks has no rows.
 * @param {RunDetail} run
 * @param {string} name
 * @param {Asked} asked
 * @param {AbortSignal} signal
 */
export async function readTable(run, name, asked, signal) {
  /** @type {TablePage} */
  const page =
    name === "series" || Object.hasOwn(run.tables, name)
      ? await request(tableUrl(run, name, "json", asked), { signal })
      : { columns: [], rows: [], offset: 0, total_rows: 0 };
  return { columns: page.columns, rows: rowsOf(page), offset: page.offset, total: page.total_rows };
}

/** @typedef {Awaited<ReturnType<typeof readTable>>} Rows */
