// Busier cores are no gain if they take more energy.

import { sampleOf } from "./entries.js";
import { judge } from "./statistics.js";

/** @param {Column} metric */
export const isUtilisation = ({ name }) => name === "mean_utilisation" || name === "active_utilisation";

/**
 * Neither side of a comparison gains by a utilisation that came with more energy.
 * @template {string} Verdict
 * @param {Verdict} verdict On the entry's utilisation.
 * @param {Entry} entry
 * @param {Entry} baseline
 * @returns {Verdict | "more energy" | "less energy"}
 */
export function allowingForEnergy(verdict, entry, baseline) {
  const more_kwh = judge(sampleOf(entry, "energy_kwh"), sampleOf(baseline, "energy_kwh"), "less")?.difference ?? 0;
  if (verdict === "better" && more_kwh > 0) return "more energy";
  return verdict === "worse" && more_kwh < 0 ? "less energy" : verdict;
}
