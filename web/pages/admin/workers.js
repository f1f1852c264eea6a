// Who runs what on which worker.

import { href } from "../../core/address.js";
import { h } from "../../core/dom.js";
import { number } from "../../logic/format.js";
import { runName } from "../../logic/labels.js";
import { button } from "../../ui/controls.js";
import { card, time } from "../../ui/layout.js";
import { privateBadge, statusBadge } from "../../ui/status.js";
import { table, unseen } from "../../ui/table.js";
import { cancelRuns } from "../runs/actions.js";

/** @param {WorkerProcess} worker */
function naming({ id, host, pid, alive, engine_version, slots, runs }) {
  const state = slots === 0 ? "only queues runs" : `${number(runs.length)} of ${number(slots)} slots busy`;
  return h(
    "th",
    { scope: "row", rowspan: Math.max(1, runs.length) },
    h("div", { class: "row" }, host ?? id, !alive && h("span", { class: "badge caution" }, "Silent")),
    h("small", {}, [pid && `process ${pid}`, alive && `Nephos ${engine_version}, ${state}`].filter(Boolean).join(", ")),
  );
}

/**
 * @param {Run} run
 * @param {() => unknown} refresh
 */
const cellsOf = (run, refresh) => [
  h(
    "td",
    {},
    h(
      "div",
      { class: "row naming" },
      h("a", { class: "title", href: href(`runs/${run.id}`) }, runName(run)),
      privateBadge(run),
    ),
  ),
  h("td", {}, run.owner ?? "–"),
  h("td", {}, statusBadge(run.status, run.progress?.fraction)),
  h("td", {}, run.started_at && time(run.started_at)),
  h(
    "td",
    { class: "acting" },
    button("Cancel", () => cancelRuns([run]).then(refresh), { kind: "small", name: `Cancel ${runName(run)}` }),
  ),
];

/**
 * @param {WorkerProcess[]} workers
 * @param {() => unknown} refresh
 */
export function workersCard(workers, refresh) {
  const head = ["Worker", "Run", "Owner", "Progress", "Started", unseen("Actions")];
  const rows = workers.map((worker) =>
    worker.runs.length === 0
      ? h("tr", { "data-key": worker.id }, naming(worker), h("td", { colspan: 5, class: "quiet" }, "Idle"))
      : worker.runs.map((run, at) =>
          h(
            "tr",
            { "data-key": run.id, class: at > 0 && "continued" },
            at === 0 && naming(worker),
            cellsOf(run, refresh),
          ),
        ),
  );
  const cells = head.map((cell) => h("th", { scope: "col" }, cell));
  return card("Workers", null, table("Table of workers", cells, rows));
}
