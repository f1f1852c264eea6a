// One calibration, kept up to date until it ends.

import { get } from "../../api/client.js";
import { go, href } from "../../core/address.js";
import { fill, h } from "../../core/dom.js";
import { patch } from "../../core/patch.js";
import { isLive, poll } from "../../core/poll.js";
import { formOf } from "../../logic/calibration.js";
import { runName } from "../../logic/labels.js";
import { button, linkButton } from "../../ui/controls.js";
import { heading, time } from "../../ui/layout.js";
import { errorSlot, notice, prose, warningList } from "../../ui/states.js";
import { ownership, pauseNotice, runBadge, sharingButton } from "../../ui/status.js";
import { askToDelete, canCancel, canDelete, cancelRuns } from "../runs/actions.js";
import { numbersCard, resultOf } from "./result.js";

/**
 * @param {Calibration} run
 * @param {() => unknown} refresh
 */
function header(run, refresh) {
  const byline = [
    runBadge(run),
    time(run.created_at),
    ownership(run),
    h("a", { href: href(`traces/${run.measured.id}`) }, "Its measurements"),
    run.result && h("a", { href: href(`runs/${run.id}`) }, "The fitted scenario's run"),
  ];
  const remove = () => askToDelete([run], (deleted) => deleted.length > 0 && go("calibrations"));
  const actions = [
    canCancel(run) && button("Cancel", () => cancelRuns([run]).then(refresh), { icon: "stop" }),
    linkButton("Edit and calibrate again", href("calibrate", formOf(run)), { icon: "again" }),
    sharingButton(`runs/${run.id}`, run, refresh),
    canDelete(run) && button("Delete", remove, { icon: "trash" }),
  ];
  return [
    heading(`Calibration: ${runName(run)}`, byline, actions),
    pauseNotice([run]),
    run.error && notice("error", h("strong", {}, "The calibration failed: "), prose(run.error)),
    run.status === "running" &&
      notice(
        "info",
        "The bar shows progress towards the maximum number of candidates. Most searches end much earlier.",
      ),
    warningList(run.result?.warnings ?? []),
  ];
}

/** @param {View} view */
export async function show(view) {
  const path = `calibrations/${view.id}`;
  /** @type {Calibration} */
  let run = await get(path, {}, view.signal);
  const [top, body] = [h("div", { class: "stack" }), h("div", { class: "stack" })];

  /** @param {boolean} isNew Whether the body has yet to show this state. */
  function draw(isNew) {
    view.title(`Calibration: ${runName(run)}`);
    patch(top, header(run, refresh));
    if (isNew) fill(body, run.result ? resultOf(run, run.result, view.signal) : numbersCard(run));
  }

  /** @param {AbortSignal} signal */
  async function step(signal) {
    const hadResult = run.result !== null;
    run = await get(path, { wait: 0.3 }, signal);
    draw(!hadResult && run.result !== null);
    return isLive(run);
  }

  const problem = errorSlot(() => refresh());
  const refresh = poll(view.signal, step, problem.report);
  fill(view.root, top, problem.element, body);
  draw(true);
  if (isLive(run)) refresh();
}
