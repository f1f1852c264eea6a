// The table of experiments.

import { get } from "../../api/client.js";
import { href } from "../../core/address.js";
import { h } from "../../core/dom.js";
import { number } from "../../logic/format.js";
import { experimentName, label, settingLabel } from "../../logic/labels.js";
import { linkButton } from "../../ui/controls.js";
import { heading, time } from "../../ui/layout.js";
import { showLiveList } from "../../ui/live-list.js";
import { empty } from "../../ui/states.js";
import { ownership, statusBadge } from "../../ui/status.js";
import { plainTable, unseen } from "../../ui/table.js";

const HEAD = ["Name", "Status", "Factors", "Metric", "Cells", "Replications", "Created", unseen("Actions")];

/** @param {Experiment} experiment */
const rowOf = (experiment) => [
  h(
    "div",
    { class: "row naming" },
    h("a", { class: "title", href: href(`experiments/${experiment.id}`) }, experimentName(experiment)),
    ownership(experiment),
  ),
  statusBadge(experiment.status, experiment.progress),
  Object.keys(experiment.factors).map(settingLabel).join(" × ") || "none",
  label(experiment.metric),
  number(experiment.cells),
  number(experiment.replications),
  h("span", { class: "quiet" }, time(experiment.created_at)),
  linkButton("", href("new", { experiment: experiment.id }), {
    icon: "again",
    kind: "bare",
    name: "Edit and run again",
  }),
];

/** @param {View} view */
export function show(view) {
  view.title("Experiments");
  const create = linkButton("New experiment", href("new", { kind: "experiment" }), { icon: "plus" });
  return showLiveList(view, {
    top: heading("Experiments", "A scenario under every combination of some factors, several times each.", create),
    noun: "experiment",
    load: (cursor, signal) => get("experiments", { cursor }, signal),
    table: (items) => plainTable("Table of experiments", HEAD, items.map(rowOf), (at) => at === 4 || at === 5),
    none: () =>
      empty(
        "No experiments yet",
        "Start from one of the papers' experiments, or vary a scenario of your own.",
        linkButton("Browse the examples", href("")),
      ),
  });
}
