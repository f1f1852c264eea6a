// The top of an experiment's page.

import { apiUrl, get, send } from "../../api/client.js";
import { mayChange } from "../../api/session.js";
import { postOnce } from "../../api/submit.js";
import { go, href } from "../../core/address.js";
import { h } from "../../core/dom.js";
import { isLive } from "../../core/poll.js";
import { count, number } from "../../logic/format.js";
import { experimentName } from "../../logic/labels.js";
import { button, linkButton, stacked } from "../../ui/controls.js";
import { ask } from "../../ui/dialog.js";
import { heading, time } from "../../ui/layout.js";
import { notice, prose } from "../../ui/states.js";
import { ownership, pauseNotice, sharingButton, statusBadge } from "../../ui/status.js";
import { MOST_COMPARED } from "../runs/selection.js";

/** Opens the comparison of its runs, in the order of its cells. @param {Experiment} experiment */
async function compareRuns({ id }) {
  /** @type {Page<Run>} */
  const { items } = await get("runs", { experiment: id, limit: MOST_COMPARED, sort: "created_at" });
  go("compare", {
    runs: items.sort((a, b) => Number(a.experiment?.cell) - Number(b.experiment?.cell)).map((run) => run.id),
  });
}

/**
 * @param {Experiment} experiment
 * @param {() => unknown} done
 */
function askForMore({ id, cells }, done) {
  const more = h("input", { type: "number", min: 1, step: 1, required: true, value: 5 });
  const hint = `Each adds ${count(cells, "run")}, with the next seed. Fix the number beforehand: adding until a test passes overstates the evidence.`;
  const work = () => postOnce(apiUrl(`experiments/${id}/replications`, { add: more.valueAsNumber })).then(done);
  ask({ title: "Add replications", body: stacked("How many more", more, hint), confirm: "Add", work });
}

/**
 * @param {Experiment} experiment
 * @param {() => unknown} refresh
 */
export function experimentHeader(experiment, refresh) {
  const { id, cells, replications, runs } = experiment;
  const [path, total, isOwn] = [`experiments/${id}`, cells * replications, mayChange(experiment)];
  const byline = [
    statusBadge(experiment.status, experiment.progress),
    time(experiment.created_at),
    h("span", {}, `${count(cells, "cell")} × ${count(replications, "replication")}`),
    h("a", { href: href("runs", { experiment: id }) }, count(total, "run")),
    ownership(experiment),
  ];
  const body = h("p", {}, `Its ${count(total, "run")} and their results are deleted too. This cannot be undone.`);
  const remove = () =>
    ask({
      title: "Delete the experiment?",
      body,
      confirm: "Delete",
      isDangerous: true,
      work: () => send("DELETE", path).then(() => go("experiments")),
    });
  const actions = [
    isOwn &&
      isLive(experiment) &&
      button("Cancel", () => send("POST", `${path}/cancel`).then(refresh), { icon: "stop" }),
    linkButton("Edit and run again", href("new", { experiment: id }), { icon: "again" }),
    total >= 2 &&
      total <= MOST_COMPARED &&
      button("Compare its runs", () => compareRuns(experiment), { icon: "compare" }),
    isOwn && button("Add replications", () => askForMore(experiment, refresh), { icon: "plus" }),
    linkButton("Results as CSV", apiUrl(`${path}/results`), { icon: "download" }),
    sharingButton(path, experiment, refresh),
    isOwn && !isLive(experiment) && button("Delete", remove, { icon: "trash" }),
  ];
  const lost = /** @type {const} */ (["failed", "cancelled"])
    .filter((status) => runs[status] > 0)
    .map((status) =>
      notice(
        "warning",
        h(
          "a",
          { href: href("runs", { experiment: id, status }) },
          `${number(runs[status])} of ${count(total, "run")} ${status}`,
        ),
        ". The analysis leaves those out.",
      ),
    );
  return [
    heading(experimentName(experiment), byline, actions),
    pauseNotice([experiment]),
    experiment.description && h("p", { class: "description" }, prose(experiment.description)),
    lost,
  ];
}
