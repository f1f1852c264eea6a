// A run's waits beside those that its trace records.

import { quantity, scaleFor, scaled } from "../../logic/format.js";
import { withUnit } from "../../logic/labels.js";
import { card, footnote } from "../../ui/layout.js";
import { plainTable } from "../../ui/table.js";

const STATISTICS = { mean: "Mean", p50: "Median", p95: "95th percentile", p99: "99th percentile" };

/** @param {Run} run */
export function waitsCard({ summary }) {
  if (typeof summary?.mean_recorded_wait_s !== "number") return null;
  const [simulated, recorded] = ["wait_s", "recorded_wait_s"].map((ending) =>
    Object.keys(STATISTICS).map((statistic) => summary[`${statistic}_${ending}`]),
  );
  // The two figures of a column share a unit, so that they compare at a glance.
  const scales = simulated.map((value, at) => scaleFor("s", [value, recorded[at]]));
  const cells = (/** @type {(number | null)[]} */ values) => values.map((value, at) => scaled(value, scales[at]));
  const head = Object.values(STATISTICS).map((name, at) => withUnit(name, scales[at].unit));
  return card(
    "Simulated and recorded waits",
    null,
    plainTable(
      "Table of waits",
      ["Wait", ...head],
      [
        ["Simulated", ...cells(simulated)],
        ["Recorded", ...cells(recorded)],
      ],
    ),
    footnote(
      `A task's wait differs from its recorded wait by ${quantity(summary.mean_wait_error_s, "s")} on average. `,
      "Simulated: all tasks that started. Recorded: those of them whose wait the trace gives.",
    ),
  );
}
