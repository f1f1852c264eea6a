// The public API, as far as the page uses it.

/**
 * @typedef {object} Run
 * @property {string} id
 * @property {string | null} name
 * @property {"queued" | "running" | "succeeded" | "failed" | "cancelled"} status
 * @property {{fraction: number} | null} progress
 * @property {Record<string, number | null> | null} summary
 * @property {string[]} warnings
 * @property {string | null} error
 * @property {string} created_at
 *
 * @typedef {Run & {tables: Record<string, number>}} RunDetail
 * @typedef {{name: string, unit: string, meaning: string}} Described A metric or a column.
 * @typedef {{columns: Described[], rows: (number | null)[][]}} Series
 */

export const BASE = "api/v1";

/**
 * @param {string} path
 * @returns {Promise<any>}
 */
async function get(path) {
  const response = await fetch(BASE + path).catch(() => {
    throw new Error("The server does not answer.");
  });
  const body = await response.json();
  if (!response.ok) throw new Error(body.detail);
  return body;
}

/** @param {string} id */
export const runPath = (id) => `/runs/${encodeURIComponent(id)}`;

/** @returns {Promise<Described[]>} */
export const metrics = () => get("/metrics");

/**
 * @param {string} id
 * @returns {Promise<RunDetail>}
 */
export const run = (id) => get(runPath(id));

/**
 * The newest runs, and whether there are older ones.
 * @param {number} pages
 */
export async function newestRuns(pages) {
  /** @type {Run[]} */
  const runs = [];
  let cursor = null;
  do {
    const page = await get(cursor === null ? "/runs" : `/runs?cursor=${encodeURIComponent(cursor)}`);
    runs.push(...page.items);
    cursor = page.next_cursor;
  } while (cursor !== null && --pages > 0);
  return { runs, more: cursor !== null };
}

/**
 * @param {string} id
 * @returns {Promise<Series>}
 */
export async function series(id) {
  const pages = [];
  for (let offset = 0; offset !== null; offset = pages[pages.length - 1].next_offset) {
    pages.push(await get(`${runPath(id)}/series?limit=100000&offset=${offset}`));
  }
  return { columns: pages[0].columns, rows: pages.flatMap((page) => page.rows) };
}
