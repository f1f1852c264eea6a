// A run's tables, a page at a time. The server sorts, filters and searches them.

import { readTable, tableUrl } from "../../api/tables.js";
import { debounce, isAbort, latest } from "../../core/async.js";
import { fill, h } from "../../core/dom.js";
import { patch } from "../../core/patch.js";
import { number } from "../../logic/format.js";
import { label } from "../../logic/labels.js";
import { button, inline, linkButton, select } from "../../ui/controls.js";
import { card } from "../../ui/layout.js";
import { empty, failure, loading } from "../../ui/states.js";
import { BETWEEN_FILTERS } from "./links.js";
import { filterChips, filterForm } from "./row-filters.js";
import { ROWS, offsetPager, sortableRows } from "./rows.js";

const ALL_ROWS = { sort: null, filter: null, search: null };

/** @type {import("./page.js").Tab} */
export function tables(view, signal, current) {
  const run = current();
  if (run.status !== "succeeded")
    return { element: h("div", { class: "card" }, empty("No tables", "They are shown when the run has succeeded.")) };
  const options = [
    ...Object.entries(run.tables).map(([value, rows]) => ({ value, label: `${label(value)} (${number(rows)})` })),
    { value: "series", label: "Series" },
  ];
  const [tools, form, chips] = [0, 1, 2].map(() => h("div", { class: "row" }));
  const [body, next] = [h("div", { class: "data" }, loading()), latest(signal)];
  const search = h("input", {
    type: "search",
    placeholder: "Search names and ids",
    "aria-label": "Search the table",
    value: view.get("search"),
  });
  search.oninput = debounce(signal, 250, () => update({ search: search.value.trim() }));
  const filters = () => view.get("filter").split(BETWEEN_FILTERS).filter(Boolean);
  const setFilters = (/** @type {string[]} */ all) => update({ filter: [...new Set(all)].join(BETWEEN_FILTERS) });
  const remove = (/** @type {string} */ gone) => (search.focus(), setFilters(filters().filter((it) => it !== gone)));
  const start = (/** @type {Query} */ changes = {}) => ((search.value = ""), update({ ...ALL_ROWS, ...changes }));
  /** The table whose columns the form offers. */
  let offered = "";

  /** @param {Query} [changes] Any change but to the offset leads back to the first page. */
  async function update(changes) {
    if (changes) view.set({ offset: null, ...changes });
    const name =
      [view.get("table"), "tasks"].find((wanted) => options.some(({ value }) => value === wanted)) ?? options[0].value;
    const asked = { sort: view.get("sort"), search: view.get("search"), filters: filters() };
    const isNarrowed = asked.search !== "" || asked.filters.length > 0;
    const choice = select(options, name, (table) => start({ table }));
    const csv = tableUrl(run, name, "csv", asked);
    patch(
      tools,
      inline("Table", choice),
      linkButton(`${isNarrowed ? "Matching" : "All"} rows as CSV`, csv, { icon: "download" }),
    );
    patch(chips, filterChips(asked.filters, remove));
    if (offered !== name) fill(form);
    body.ariaBusy = "true";
    try {
      const page = await readTable(run, name, { ...asked, offset: view.get("offset"), limit: ROWS }, next());
      if (!form.firstChild) form.append(filterForm(page.columns, (filter) => setFilters([...filters(), filter])));
      offered = name;
      const turn = (/** @type {number} */ offset) => update({ offset: offset || null });
      patch(
        body,
        sortableRows(run, name, page, asked.sort, (sort) => update({ sort })),
        page.total > 0
          ? offsetPager(page.offset, page.total, turn, isNarrowed ? " that match" : "")
          : h("p", { class: "blank" }, isNarrowed ? "No row matches." : "The table has no rows."),
      );
    } catch (error) {
      if (isAbort(error)) return;
      const reset = (isNarrowed || asked.sort) && h("div", {}, button("Show all rows", start));
      patch(body, h("div", { class: "padded stack" }, failure(error, () => update({})), reset));
    }
    body.ariaBusy = null;
  }
  return { element: card("Tables", tools, h("div", { class: "row padded sieve" }, search, form, chips), body), update };
}
