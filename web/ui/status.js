// How far a run or an experiment has come, and who sees it.

import { send } from "../api/client.js";
import { mayChange, session } from "../api/session.js";
import { href } from "../core/address.js";
import { h } from "../core/dom.js";
import { label } from "../logic/labels.js";
import { button } from "./controls.js";
import { icon } from "./icons.js";
import { notice } from "./states.js";

/** @type {Record<Status, import("./icons.js").IconName>} */
const ICONS = { queued: "clock", running: "play", succeeded: "check", failed: "warning", cancelled: "stop" };

export const STATUSES = /** @type {Status[]} */ (Object.keys(ICONS));

/**
 * @param {Status} status
 * @param {number} [share] How much is done.
 */
export function statusBadge(status, share) {
  const badge = h("span", { class: `badge ${status}` }, icon(ICONS[status]), label(status));
  if (status !== "running" || share === undefined) return h("span", { class: "status" }, badge);
  const bar = h("progress", { max: 1, "aria-label": "Progress" });
  bar.setAttribute("value", String(share));
  return h("span", { class: "status" }, badge, bar, h("small", {}, `${Math.floor(share * 100)}%`));
}

/** It ended without an error, and has nothing to show for it. @param {Run} run */
export const didNoWork = ({ status, summary }) => status === "succeeded" && summary?.tasks_finished === 0;

/** @param {Run} run */
export const runBadge = (run) =>
  didNoWork(run)
    ? h("span", { class: "status" }, h("span", { class: "badge failed" }, icon("warning"), "No task finished"))
    : statusBadge(run.status, run.progress?.fraction);

/** @param {{queue_paused?: boolean}[]} work */
export const pauseNotice = (work) =>
  work.some((item) => item.queue_paused) &&
  notice("warning", "An admin has paused the queue. Queued runs keep their places, and start when it is resumed.");

/** @param {Owned} thing */
export const privateBadge = ({ visibility }) =>
  visibility === "private" && h("span", { class: "badge" }, icon("lock"), "Private");

/** @param {Owned} thing */
export const ownership = (thing) => [thing.owner && h("span", {}, `by ${thing.owner}`), privateBadge(thing)];

/**
 * @param {string} path
 * @param {Owned} thing
 * @param {() => unknown} done
 */
export function sharingButton(path, thing, done) {
  const isPrivate = thing.visibility === "private";
  const change = () => send("PATCH", path, { visibility: isPrivate ? "lab" : "private" }).then(done);
  return (
    session.accounts &&
    mayChange(thing) &&
    button(isPrivate ? "Share with the lab" : "Make private", change, { icon: "lock" })
  );
}

/** @param {Run} run */
export const tagLinks = (run) =>
  run.tags.map((tag) => h("a", { class: "tag", href: href("runs", { tag }), title: tag }, tag));
