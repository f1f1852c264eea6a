// What would make a comparison mislead if it went unsaid.

import { h } from "../../core/dom.js";
import { isLive } from "../../core/poll.js";
import { counted } from "../../logic/entries.js";
import { count, number } from "../../logic/format.js";
import { tasksLost } from "../../logic/metrics.js";
import { summarise } from "../../logic/statistics.js";
import { workOf } from "../../logic/work.js";
import { notice, prose } from "../../ui/states.js";

const MOST_WARNINGS = 3;

/** @param {Entry[]} entries */
export function cautions(entries) {
  const members = entries.flatMap((entry) => entry.members);
  const where = (/** @type {(run: Run) => unknown} */ holds) =>
    entries
      .filter((entry) => counted(entry).some(({ run }) => holds(run)))
      .map((entry) => entry.letter)
      .join(", ");
  const live = members.filter(({ run }) => isLive(run)).length;
  const lost = members.filter(({ run }) => run.status === "failed" || run.status === "cancelled").length;
  const repeats = members.filter(({ run, counts }) => run.status === "succeeded" && !counts).length;
  const short = where(tasksLost);
  const loads = entries
    .map(counted)
    .filter(({ length }) => length > 0)
    .map((some) => summarise(some.map(({ run }) => tasksLost(run) + (run.summary?.tasks_finished ?? 0))).mean);
  const [least, most] = [Math.min(...loads), Math.max(...loads)];
  const warnings = [...new Set(members.flatMap(({ run }) => run.warnings))].map((warning) =>
    h("li", {}, `${where((run) => run.warnings.includes(warning))}: `, prose(warning)),
  );
  const { less, findings } = workOf(entries);
  const versions = [...new Set(entries.flatMap(counted).map(({ run }) => run.engine_version))];
  const origins = versions.map((version) => `${version} for ${where((run) => run.engine_version === version)}`);
  const items = [
    less.length > 0 &&
      `${less.map((entry) => entry.letter).join(", ")} did less work, which can look like a saving of time, energy or cost.`,
    ...findings,
    versions.length > 1 &&
      `The runs come from different versions of Nephos (${origins.join("; ")}), so a difference may come from the version.`,
    live > 0 && `Left out until they succeed: ${count(live, "run")} still under way.`,
    lost > 0 && `Left out: ${count(lost, "run")} that failed or ${lost === 1 ? "was" : "were"} cancelled.`,
    repeats > 0 && `Left out: ${count(repeats, "run")} with the same settings and seed as another.`,
    most > least * 1.01 &&
      `The work differs, from ${number(least)} to ${count(most, "task")}, so less time, energy or cost may not be better.`,
    short && findings.length === 0 && `Not every task finished in ${short}.`,
  ].flatMap((text) => (text ? [h("li", {}, text)] : []));
  const folded =
    warnings.length > MOST_WARNINGS &&
    h("details", {}, h("summary", {}, `${count(warnings.length, "warning")} from the runs`), h("ul", {}, warnings));
  return items.length + warnings.length > 0 && notice("warning", h("ul", {}, items, !folded && warnings), folded);
}
