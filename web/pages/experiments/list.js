// The table of experiments.

import { get } from "../../api/client.js";
import { href } from "../../core/address.js";
import { fill, h } from "../../core/dom.js";
import { patch } from "../../core/patch.js";
import { isLive, poll } from "../../core/poll.js";
import { count, number } from "../../logic/format.js";
import { experimentName, label, settingLabel } from "../../logic/labels.js";
import { linkButton } from "../../ui/controls.js";
import { heading, time } from "../../ui/layout.js";
import { cursorPager } from "../../ui/pager.js";
import { empty, errorSlot, loading } from "../../ui/states.js";
import { ownership, pauseNotice, statusBadge } from "../../ui/status.js";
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
export async function show(view) {
  view.title("Experiments");
  const pause = h("div", { class: "slot" });
  const [body, problem, pager] = [
    h("div", { class: "card" }, loading()),
    errorSlot(() => refresh()),
    cursorPager(view, () => refresh()),
  ];

  /** @param {AbortSignal} signal */
  async function step(signal) {
    /** @type {Page<Experiment>} */
    const { items, next_cursor } = await get("experiments", { cursor: view.get("cursor") }, signal);
    const none = empty(
      "No experiments yet",
      "Start from one of the papers' experiments, or vary a scenario of your own.",
      linkButton("Browse the examples", href("")),
    );
    const table = plainTable("Table of experiments", HEAD, items.map(rowOf), (column) => column === 4 || column === 5);
    patch(body, items.length === 0 ? none : [table, pager(count(items.length, "experiment"), next_cursor)]);
    patch(pause, pauseNotice(items));
    return items.some(isLive);
  }

  const refresh = poll(view.signal, step, (error) => {
    problem.report(error);
    body.hidden = error !== null && !body.querySelector("table");
  });
  const create = linkButton("New experiment", href("new", { kind: "experiment" }), { icon: "plus" });
  fill(
    view.root,
    heading("Experiments", "A scenario under every combination of some factors, several times each.", create),
    problem.element,
    pause,
    body,
  );
  await refresh();
}
