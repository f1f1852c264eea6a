// The controls that narrow the table of runs.

import { session } from "../../api/session.js";
import { debounce } from "../../core/async.js";
import { h, inputOf } from "../../core/dom.js";
import { label, shortId } from "../../logic/labels.js";
import { button, select } from "../../ui/controls.js";
import { STATUSES } from "../../ui/status.js";

/** They have the same names in the address and in the API. */
export const FILTERS = ["search", "status", "tag", "owner", "in_experiment", "trace", "experiment"];

const STATUS_OPTIONS = [
  { value: "", label: "Any status" },
  ...STATUSES.map((value) => ({ value, label: label(value) })),
];
const KINDS = [
  { value: "", label: "All runs" },
  { value: "false", label: "Single runs" },
  { value: "true", label: "Runs of experiments" },
];

/**
 * @param {View} view
 * @param {(changes: Query) => unknown} change
 */
export function filterControls(view, change) {
  const choose = (/** @type {string} */ name) => (/** @type {string} */ value) => change({ [name]: value });
  const search = h("input", {
    type: "search",
    placeholder: "Search names, notes, tags and ids",
    "aria-label": "Search runs",
    value: view.get("search"),
  });
  search.oninput = debounce(view.signal, 200, () => change({ search: search.value.trim() }));
  const exact = (/** @type {string} */ name) => {
    const onchange = (/** @type {Event} */ event) => change({ [name]: inputOf(event).value.trim() });
    return h("input", {
      type: "text",
      placeholder: label(name),
      "aria-label": label(name),
      value: view.get(name),
      onchange,
    });
  };
  const chips = ["trace", "experiment"].filter(view.get).map((name) => {
    const text = `${label(name)} ${shortId({ id: view.get(name) }) || view.get(name)}`;
    const chip = button(text, () => (chip.remove(), search.focus(), change({ [name]: null })), {
      icon: "close",
      name: `${text}: remove this filter`,
    });
    return chip;
  });
  return [
    search,
    select(STATUS_OPTIONS, view.get("status"), choose("status"), { "aria-label": "Status" }),
    select(KINDS, view.get("in_experiment"), choose("in_experiment"), { "aria-label": "Kind of run" }),
    exact("tag"),
    (session.accounts || view.get("owner")) && exact("owner"),
    chips,
  ];
}
