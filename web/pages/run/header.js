// The top of a run's page: what it is, what can be done with it, and what went wrong.

import { send } from "../../api/client.js";
import { mayChange } from "../../api/session.js";
import { go, href } from "../../core/address.js";
import { h } from "../../core/dom.js";
import { number, quantity } from "../../logic/format.js";
import { runName } from "../../logic/labels.js";
import { placeIn } from "../../logic/locate.js";
import { scriptsIn } from "../../logic/scripts.js";
import { button, linkButton, stacked } from "../../ui/controls.js";
import { ask } from "../../ui/dialog.js";
import { card, heading, time } from "../../ui/layout.js";
import { numbered } from "../../ui/listing.js";
import { notice, prose, warningList } from "../../ui/states.js";
import { didNoWork, ownership, pauseNotice, runBadge, sharingButton, tagLinks } from "../../ui/status.js";
import { askToDelete, canCancel, canDelete, cancelRuns } from "../runs/actions.js";

/**
 * @param {Run} run
 * @param {() => unknown} done
 */
function askForLabels(run, done) {
  const [name, tags] = [
    h("input", { value: run.name ?? "", maxlength: 200 }),
    h("input", { value: run.tags.join(", ") }),
  ];
  const notes = h("textarea", { rows: 5, maxlength: 10_000, value: run.notes ?? "" });
  const changes = () => ({
    name: name.value.trim() || null,
    tags: tags.value
      .split(",")
      .map((tag) => tag.trim())
      .filter(Boolean),
    notes: notes.value || null,
  });
  ask({
    title: "Name, tags and notes",
    body: [
      stacked("Name", name),
      stacked("Tags", tags, "Separate them with commas. A run with the tag keep is not deleted when old runs are cleared."),
      stacked("Notes", notes),
    ],
    confirm: "Save",
    work: () => send("PATCH", `runs/${run.id}`, changes()).then(done),
  });
}

/** The error, with the script that it speaks of. @param {RunDetail} run */
function failureOf({ error, scenario }) {
  if (!error) return null;
  const script = scriptsIn(scenario).find(({ pointer }) => error.includes(pointer.replace(/\/source$/, "")));
  const line = placeIn(error)?.line;
  const source =
    script &&
    card(
      "The script that failed",
      h("code", { class: "quiet" }, script.pointer),
      numbered("Failed script", script.source, (_, at) => at === line),
    );
  return [notice("error", h("strong", {}, "The run failed. "), h("span", { class: "verbatim" }, prose(error))), source];
}

/** @param {Run} run */
function noWork({ summary }) {
  const fates = ["rejected", "failed", "unfinished"].flatMap((fate) => {
    const tasks = summary?.[`tasks_${fate}`];
    return tasks ? `${number(tasks)} ${fate}` : [];
  });
  return notice(
    "error",
    h("strong", {}, `No task finished: ${fates.join(", ") || "there were none"}. `),
    "Its time, energy and cost therefore do not show what the work would need.",
  );
}

/**
 * @param {RunDetail} run
 * @param {() => unknown} refresh
 */
export function runHeader(run, refresh) {
  const tookS = run.started_at && run.ended_at ? (Date.parse(run.ended_at) - Date.parse(run.started_at)) / 1000 : null;
  const byline = [
    runBadge(run),
    time(run.created_at),
    tookS !== null && h("span", {}, `${run.summary ? "simulated in" : "ended after"} ${quantity(tookS, "s")}`),
    h("span", {}, `seed ${run.scenario.seed}`),
    ownership(run),
    run.experiment && h("a", { href: href(`experiments/${run.experiment.id}`) }, "Its experiment"),
    run.is_calibration && h("a", { href: href(`calibrations/${run.id}`) }, "Its calibration"),
    run.tags.length > 0 && h("span", { class: "row" }, tagLinks(run)),
  ];
  const actions = [
    canCancel(run) && button("Cancel", () => cancelRuns([run]).then(refresh), { icon: "stop" }),
    linkButton("Edit and run again", href("new", { run: run.id }), { icon: "again" }),
    linkButton("Compare", href("compare", { runs: run.id }), { icon: "compare" }),
    linkButton("Calibrate", href("calibrate", { scenario: `run:${run.id}` })),
    mayChange(run) && button("Labels", () => askForLabels(run, refresh), { icon: "edit" }),
    !run.experiment && sharingButton(`runs/${run.id}`, run, refresh),
    canDelete(run) &&
      button("Delete", () => askToDelete([run], (deleted) => deleted.length > 0 && go("runs")), { icon: "trash" }),
  ];
  return [
    heading(runName(run), byline, actions),
    pauseNotice([run]),
    run.notes && h("p", { class: "notes" }, run.notes),
    failureOf(run),
    didNoWork(run) && noWork(run),
    warningList(run.warnings),
  ];
}
