// Runs side by side.

import { loadMetrics } from "../../api/catalogues.js";
import { get } from "../../api/client.js";
import { href } from "../../core/address.js";
import { fill, h } from "../../core/dom.js";
import { patch } from "../../core/patch.js";
import { isLive, poll } from "../../core/poll.js";
import { entriesOf } from "../../logic/entries.js";
import { count } from "../../logic/format.js";
import { runName } from "../../logic/labels.js";
import { metricsOf } from "../../logic/metrics.js";
import { settingsOf } from "../../logic/settings.js";
import { button, checkbox, linkButton } from "../../ui/controls.js";
import { heading } from "../../ui/layout.js";
import { empty, errorSlot } from "../../ui/states.js";
import { cautions } from "./cautions.js";
import { comparisonCharts } from "./charts.js";
import { differenceCard } from "./difference.js";
import { metricsCard } from "./metrics.js";
import { settingsCard } from "./settings.js";

/** @param {View} view */
const askForRuns = async (view) => (await import("./add.js")).askForRuns(view);

/**
 * @param {View} view
 * @param {string[]} ids
 */
function tooFew(view, ids) {
  const actions = [
    button("Add runs", () => askForRuns(view), { icon: "plus", kind: "primary" }),
    linkButton("Choose in the table", href("runs", { selected: ids })),
  ];
  const text = "See which settings differ, what that did to each metric, and which runs give the best trade-offs.";
  fill(
    view.root,
    heading("Compare", null),
    h(
      "div",
      { class: "card" },
      empty(ids.length === 1 ? "One run is chosen. Add another" : "Choose two runs or more", text, actions),
    ),
  );
}

/** The beginning that all their names share, up to a comma. @param {Run[]} runs */
function commonTitle(runs) {
  const [first, ...others] = runs.map((run) => runName(run).split(", "));
  const end = first.findIndex((part, at) => others.some((other) => other[at] !== part));
  return first.slice(0, end < 0 ? Infinity : end).join(", ");
}

/** @param {View} view */
export async function show(view) {
  view.title("Compare");
  const ids = [...new Set(view.list("runs"))];
  if (ids.length < 2) return tooFew(view, ids);
  /** @type {(signal: AbortSignal) => Promise<Comparison>} */
  const load = (signal) => get("compare", { runs: ids }, signal);
  const [first, catalogue] = await Promise.all([load(view.signal), loadMetrics()]);
  let comparison = first;
  const isGrouped = () => view.get("group") !== "off";
  let entries = entriesOf(comparison, isGrouped());
  const metrics = () => metricsOf(catalogue, comparison.runs);
  const [top, problem] = [h("div", { class: "stack" }), errorSlot(() => refresh())];
  const charts = comparisonCharts(view, { entries: () => entries, metrics });
  const difference = differenceCard(view);

  /** @param {Query} [changes] */
  function draw(changes = {}) {
    view.set(changes);
    entries = entriesOf(comparison, isGrouped());
    const baseline =
      entries.find((entry) => entry.members.some(({ run }) => run.id === view.get("baseline"))) ?? entries[0];
    const groups = entriesOf(comparison, true).length;
    const regroup = (/** @type {boolean} */ isOn) => (draw({ group: isOn ? null : "off" }), charts.refresh());
    const grouping = groups < ids.length && checkbox("Group runs that differ only by seed", isGrouped(), regroup);
    const title = commonTitle(comparison.runs);
    const size = count(ids.length, "run") + (entries.length < ids.length ? ` in ${count(groups, "group")}` : "");
    const byline = title ? `${title}: ${size}` : size;
    const onBaseline = (/** @type {Entry} */ entry) => draw({ baseline: entry.members[0].run.id });
    const onRemove = async (/** @type {Entry} */ entry) =>
      (await import("./add.js")).compareInstead(
        view,
        ids.filter((id) => entry.members.every(({ run }) => run.id !== id)),
      );
    patch(
      top,
      heading(
        "Compare",
        byline,
        grouping,
        button("Add runs", () => askForRuns(view), { icon: "plus" }),
      ),
      cautions(entries),
      settingsCard({ entries, baseline, settings: settingsOf(comparison), onBaseline, onRemove }),
      metricsCard({ entries, baseline, metrics: metrics(), show: view.get("show"), onShow: (show) => draw({ show }) }),
    );
    difference.update(entries, baseline);
  }

  /** @param {AbortSignal} signal */
  async function step(signal) {
    const done = () => comparison.runs.filter((run) => run.status === "succeeded").length;
    const before = done();
    comparison = await load(signal);
    draw();
    if (done() > before) charts.refresh();
    return comparison.runs.some(isLive);
  }

  const refresh = poll(view.signal, step, problem.report);
  draw();
  fill(view.root, problem.element, top, difference.element, charts.element);
  charts.refresh();
  if (comparison.runs.some(isLive)) refresh();
}
