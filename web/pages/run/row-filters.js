// The form that adds a filter to a table, and the filters that are on.

import { h } from "../../core/dom.js";
import { button, select } from "../../ui/controls.js";

const SIGNS = Object.entries({ "=": "=", "!=": "≠", "<": "<", "<=": "≤", ">": ">", ">=": "≥" }).map(
  ([value, label]) => ({ value, label }),
);

/**
 * @param {Column[]} columns
 * @param {(filter: string) => unknown} onAdd
 */
export function filterForm(columns, onAdd) {
  const options = columns.map(({ name, meaning }) => ({ value: name, label: name, hint: meaning }));
  const column = select(options, columns[0].name, check, { "aria-label": "Column to filter" });
  const sign = select(SIGNS, "=", () => {}, { "aria-label": "Comparison" });
  const value = h("input", { type: "text", size: 10, placeholder: "no value", "aria-label": "Value", oninput: check });

  function check() {
    const isBad = columns[column.selectedIndex].unit && Number.isNaN(Number(value.value));
    value.setCustomValidity(isBad ? "This column holds numbers, such as 1500 or 0.5." : "");
  }

  /** @param {Event} event */
  function onsubmit(event) {
    event.preventDefault();
    onAdd(column.value + sign.value + value.value.trim());
    value.value = "";
  }
  return h("form", { class: "row", onsubmit }, column, sign, value, h("button", { class: "button" }, "Add filter"));
}

/**
 * @param {string[]} filters
 * @param {(filter: string) => unknown} onRemove
 */
export const filterChips = (filters, onRemove) =>
  filters.map((filter) => {
    const text = filter.replace(/(!=|<=|>=|[=<>])(.*)/, (_, sign, value) => {
      return ` ${SIGNS.find((option) => option.value === sign)?.label} ${value || "no value"}`;
    });
    return button(text, () => onRemove(filter), { icon: "close", kind: "chip", name: `${text}: remove this filter` });
  });
