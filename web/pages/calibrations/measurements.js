// The choice or the upload of the measurements, and how their rows meet the run's.

import { get } from "../../api/client.js";
import { session } from "../../api/session.js";
import { traceKey, uploadTrace } from "../../api/traces.js";
import { isAbort, latest } from "../../core/async.js";
import { fill, h, inputOf } from "../../core/dom.js";
import { isPlainTable, looksMeasured } from "../../logic/calibration.js";
import { checkbox, select, stacked } from "../../ui/controls.js";
import { card } from "../../ui/layout.js";
import { loading } from "../../ui/states.js";
import { plainTable } from "../../ui/table.js";
import { faultNotice } from "./faults.js";

const SHOWN_ROWS = 3;
const TABLES = ["series", "summary", "tasks", "workflows", "vms", "hosts"];

/** @param {Trace} trace */
const optionOf = (trace) => ({
  value: trace.id,
  label: trace.superseded ? `${trace.name} (earlier)` : traceKey(trace),
  group: looksMeasured(trace) ? undefined : "Other tables",
});

/**
 * @param {View} view
 * @param {Trace[]} traces
 */
export function measurementsCard(view, traces) {
  const [opening, next] = [h("div", { class: "slot whole" }), latest(view.signal)];
  const [names, tables] = [h("datalist", { id: "measured-columns" }), h("datalist", { id: "run-tables" })];
  fill(
    tables,
    TABLES.map((value) => h("option", { value })),
  );
  let isPrivate = false;

  /**
   * @param {string} name That of the field in the request, and in the address.
   * @param {Record<string, unknown>} [attributes]
   */
  const kept = (name, { value = "", ...attributes } = {}) => ({
    ...attributes,
    name,
    value: view.get(name) || value,
    oninput: (/** @type {Event} */ event) => view.set({ [name]: inputOf(event).value }),
  });
  const y = h("input", kept("y", { required: true, list: names.id, placeholder: "power_w" }));

  /** @param {(signal: AbortSignal) => Promise<string> | string} find Gives the id of the measurements. */
  async function take(find) {
    const signal = next();
    fill(opening, loading());
    try {
      const id = (list.value = await find(signal));
      view.set({ measured: id });
      if (!id) return fill(opening);
      /** @type {Preview} */
      const { header, rows } = await get(`traces/${encodeURIComponent(id)}/preview`, {}, signal);
      fill(
        names,
        header.map((value) => h("option", { value })),
      );
      if (!y.value && header.length === 2) view.set({ y: (y.value = header[1]) });
      fill(
        opening,
        plainTable("The first rows", header, rows.slice(0, SHOWN_ROWS), () => false),
      );
    } catch (error) {
      if (!isAbort(error) && !signal.aborted) fill(opening, faultNotice(error));
    }
  }

  /** @param {Event} event */
  function onchange(event) {
    const [file] = inputOf(event).files ?? [];
    const query = { format: "measurements", visibility: isPrivate ? "private" : null };
    if (!file) return;
    inputOf(event).value = "";
    take(async (signal) => {
      const trace = await uploadTrace([{ path: file.name, file }], query, () => {}, signal);
      if ([...list.options].every(({ value }) => value !== trace.id))
        list.add(h("option", { value: trace.id }, optionOf(trace).label), 1);
      return trace.id;
    });
  }

  const given = view.get("measured");
  const stored = traces.filter((trace) => trace.id === given || (isPlainTable(trace) && !trace.superseded));
  const options = [{ value: "", label: "Choose…" }, ...stored.map(optionOf)];
  const list = select(options, given, (id) => take(() => id), { name: "measured", required: true });
  if (given) take(() => given);
  const share = { type: "number", min: 0, max: 1, step: "any", required: true, value: "0.5" };
  const fields = [
    stacked("An uploaded table", list),
    h(
      "div",
      { class: "field" },
      stacked("Or upload one", h("input", { type: "file", onchange })),
      session.accounts && checkbox("Keep the upload private", false, (isOn) => (isPrivate = isOn)),
    ),
    opening,
    stacked("Column to compare", y, "By its name in the results, such as power_w, wait_s or makespan_s."),
    stacked("Share to hold out", h("input", kept("hold_out", share)), "The last rows, which only test the fit."),
    stacked("Match rows by", h("input", kept("x", { list: names.id, placeholder: "time_s, task, …" }))),
    stacked("Table of the run", h("input", kept("table", { list: tables.id, placeholder: "automatic" }))),
    stacked(
      "Date of time 0",
      h("input", kept("start", { placeholder: "2024-03-04T10:00:00Z" })),
      "For measurements that are dated.",
    ),
    stacked(
      "Maximum candidates",
      h("input", kept("max_candidates", { type: "number", min: 1, placeholder: "100 + 200 per number" })),
    ),
    h(
      "div",
      { class: "whole" },
      stacked(
        "Columns that have other names",
        h("textarea", kept("columns", { rows: 2, placeholder: "power_w=Meter:kW", spellcheck: "false" })),
        "One per line, as NAME=COLUMN. For makespans, NAME may be a JSON pointer: the column then sets that field for each row's run.",
      ),
    ),
  ];
  return card("Measurements", null, h("div", { class: "pairs padded" }, fields, names, tables));
}
