// What a run's energy went to.

import { h } from "../../core/dom.js";
import { ENERGY_PARTS } from "../../logic/causes.js";
import { card } from "../../ui/layout.js";
import { shares } from "../../ui/shares.js";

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
    const title = metrics.find((metric) => metric.name === name)?.meaning;
    return /** @type {[Child, number]} */ ([h("span", { title }, text), kwh]);
  });
  return card("Energy by part", null, shares("Table of energy", ["Part", "Energy"], "kWh", rows, whole));
}
