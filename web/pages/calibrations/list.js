// The table of calibrations.

import { get } from "../../api/client.js";
import { href } from "../../core/address.js";
import { h } from "../../core/dom.js";
import { runName, shortId } from "../../logic/labels.js";
import { linkButton } from "../../ui/controls.js";
import { heading, time } from "../../ui/layout.js";
import { showLiveList } from "../../ui/live-list.js";
import { empty } from "../../ui/states.js";
import { ownership, runBadge } from "../../ui/status.js";
import { plainTable } from "../../ui/table.js";

/** @param {Run} run */
function rowOf(run) {
  const link = h("a", { class: "title", href: href(`calibrations/${run.id}`) }, runName(run));
  return [
    h("div", { class: "row naming" }, link, h("code", {}, shortId(run)), ownership(run)),
    runBadge(run),
    h("span", { class: "quiet" }, time(run.created_at)),
  ];
}

/** @param {View} view */
export function show(view) {
  view.title("Calibrations");
  const create = linkButton("New calibration", href("calibrate"), { icon: "plus" });
  return showLiveList(view, {
    top: heading("Calibrations", "Numbers of a scenario, fitted to what a real system did.", create),
    noun: "calibration",
    load: (cursor, signal) => get("runs", { is_calibration: true, cursor }, signal),
    table: (runs) => plainTable("Table of calibrations", ["Name", "Status", "Created"], runs.map(rowOf), () => false),
    none: () => empty("No calibrations yet", "You need a scenario, and a table of measured power, waits or makespans."),
  });
}
