// What a run's energy went to.

import { h } from "../../core/dom.js";
import { ENERGY_PARTS } from "../../logic/causes.js";
import { quantity } from "../../logic/format.js";
import { amount, card } from "../../ui/layout.js";
import { plainTable } from "../../ui/table.js";

/**
 * @param {Run} run
 * @param {Metric[]} metrics
 */
export function energyCard({ summary }, metrics) {
  const parts = [...ENERGY_PARTS]
    .map(([part, text]) => ({ name: `${part}_energy_kwh`, text, kwh: summary?.[`${part}_energy_kwh`] ?? 0 }))
    .filter(({ kwh }) => kwh !== 0);
  const whole = summary?.energy_kwh;
  if (!whole || parts.length === 0) return null;
  const rows = parts.map(({ name, text, kwh }) => {
    const bar = h("span", { class: "share-bar" });
    bar.style.setProperty("--share", String(Math.max(0, kwh / whole)));
    const title = metrics.find((metric) => metric.name === name)?.meaning;
    return [h("span", { title }, text), amount(kwh, "kWh"), [bar, quantity(kwh / whole, "fraction")]];
  });
  const table = plainTable("Table of energy", ["Part", "Energy", "Share"], rows);
  return card("Energy by part", null, h("div", { class: "shares" }, table));
}
