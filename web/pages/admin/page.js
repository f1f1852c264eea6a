// The admin's page: the queue, the workers and the users. On a server without accounts every caller is an admin.

import { get, send } from "../../api/client.js";
import { session } from "../../api/session.js";
import { fill, h } from "../../core/dom.js";
import { patch } from "../../core/patch.js";
import { poll } from "../../core/poll.js";
import { number } from "../../logic/format.js";
import { button } from "../../ui/controls.js";
import { card, heading, tiles } from "../../ui/layout.js";
import { errorSlot, notice, prose } from "../../ui/states.js";
import { secretNotice } from "../../ui/token.js";
import { usersCard } from "./users.js";
import { workersCard } from "./workers.js";

/** Summing the users' use reads every run, so the page rests this many times as long as that took. */
const REST = 20;

const NO_ACCOUNTS =
  "This server has no accounts, so whoever reaches it can do everything. For accounts, run `nephos user add NAME --admin` and start it with `--auth`.";

/**
 * @param {Queue} queue
 * @param {() => unknown} refresh
 */
function queuePart({ paused, queued_runs, running_runs, worker_slots }, refresh) {
  const toggle = () => send("PATCH", "queue", { paused: !paused }).then(refresh);
  const control = paused
    ? button("Resume the queue", toggle, { icon: "play", kind: "primary" })
    : button("Pause the queue", toggle, { icon: "pause" });
  const warning = paused
    ? "The queue is paused. Runs are accepted and those that are running go on, but none starts."
    : worker_slots === 0 && "No worker is alive, so no run starts. Start one with `nephos worker`.";
  return [
    heading("Admin", "Who runs what, and where.", control),
    warning && notice("warning", prose(warning)),
    tiles([
      { name: "Running", value: number(running_runs) },
      { name: "Queued", value: number(queued_runs) },
      { name: "Worker slots", value: number(worker_slots) },
    ]),
  ];
}

/** @param {View} view */
export async function show(view) {
  view.title("Admin");
  const [top, secret, users] = [h("div", { class: "stack" }), h("div", { class: "slot" }), h("div", { class: "slot" })];
  const problem = errorSlot(refresh);
  let usersDueMs = 0;

  function refresh() {
    usersDueMs = 0;
    return tick();
  }

  /** @param {IssuedToken} issued */
  async function onAdded(issued) {
    fill(
      secret,
      secretNotice(issued, () => fill(secret)),
    );
    secret.scrollIntoView({ block: "nearest" });
    await refresh();
  }

  /** @param {AbortSignal} signal */
  async function step(signal) {
    const [queue, workers] = await Promise.all([get("queue", {}, signal), get("workers", {}, signal)]);
    patch(top, queuePart(queue, refresh), workersCard(workers.items, refresh));
    const startMs = performance.now();
    if (session.accounts && startMs >= usersDueMs) {
      patch(users, usersCard((await get("users", {}, signal)).items, refresh, onAdded));
      usersDueMs = startMs + REST * (performance.now() - startMs);
    }
    return true;
  }

  const tick = poll(view.signal, step, problem.report);
  if (!session.accounts) fill(users, card("Users", null, h("p", { class: "padded quiet" }, prose(NO_ACCOUNTS))));
  await step(view.signal);
  fill(view.root, problem.element, top, secret, users);
  tick();
}
