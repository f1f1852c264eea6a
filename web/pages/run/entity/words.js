// Events and their causes in plain words.

import { hostLink, vmLink } from "../links.js";

/** @type {Map<string, string>} */
const WHY_MOVED = new Map(
  Object.entries({
    action: "an action of the scenario asked for it",
    overload: "its host was overloaded",
    auto_migration: "auto-migration found it a better host",
    underload: "its host was underloaded, and was being emptied",
    planner: "the planner of consolidation chose to move it",
    coordinator: "the coordinator sent it to another datacenter",
  }),
);

/** @param {string} cause */
export const whyMoved = (cause) => WHY_MOVED.get(cause) ?? cause;

/** What follows the subject. `@vm` and `@host` become links, and a part in brackets is left out if the event lacks its one. */
const SAID = {
  task: new Map(
    Object.entries({
      submitted: "was submitted",
      started: "started[ on @vm][ on @host]",
      attempt_started: "began an attempt[ on @vm]",
      attempt_ended: "ended its attempt[ on @vm]",
      finished: "finished",
      failed: "failed",
      unfinished: "was cut off",
      rejected: "was rejected",
    }),
  ),
  vm: new Map(
    Object.entries({
      requested: "was asked for",
      placed: "was placed[ on @host]",
      waiting_for_host: "began to wait for its host[, @host,] to wake",
      uploading: "began to wait for its user's upload",
      copying_image: "began to copy its image[ to @host]",
      reserved: "began to wait for the start of its reservation",
      booting: "began to boot",
      running: "began to run[ on @host]",
      suspended: "was suspended",
      paused: "was paused",
      resumed: "was resumed[ on @host]",
      resized: "was resized",
      lost: "lost its host[, @host]",
      queued: "joined the queue for a host",
      move_started: "began to move[ to @host]",
      move_finished: "arrived[ on @host]",
      move_failed: "failed to move",
      ended: "ended",
      rejected: "was rejected",
    }),
  ),
  host: new Map(
    Object.entries({
      running: "was on",
      switching_off: "began to switch off",
      off: "was off",
      switching_on: "began to switch on",
      suspending: "began to suspend",
      suspended: "was suspended",
      resuming: "began to resume",
      failed: "failed",
      absent: "was not in the datacenter",
    }),
  ),
};

const WAITED_FOR = new Map(
  Object.entries({
    queue: "room",
    parents: "its parents",
    deferral: "its deferred start time",
    host: "its host to wake",
    image: "its image",
    boot: "its VM to boot",
    data: "data",
    lost_host: "another host",
  }),
);

/** Any other cause reads well enough as its name. */
const BECAUSE = new Map(
  Object.entries({
    task_failure: "it failed",
    preempted: "a job with a higher priority preempted it",
    host_down: "a host failed or left",
    killed_at_estimate: "it ran longer than its estimated runtime",
    out_of_retries: "it had no retry left",
    parent_lost: "a task that it waits for will never finish",
    user_left: "its user left",
    no_room: "no host had room",
    action: "an action of the scenario asked for it",
    autoscaler: "the autoscaler asked for it",
  }),
);

/**
 * @param {string} event
 * @param {string} cause
 */
function reason(event, cause) {
  if (event === "move_finished") return "";
  if (cause === "carbon") return event === "paused" ? ", because the grid's carbon intensity was high" : ", after a pause for high carbon intensity";
  if (cause === "too_much_power") return ", because it would take the datacenter over its power cap";
  if (event === "move_started") return `, because ${whyMoved(cause)}`;
  if (event === "started") return `, after waiting mostly for ${WAITED_FOR.get(cause) ?? cause}`;
  return BECAUSE.has(cause) ? `, because ${BECAUSE.get(cause)}` : `: ${cause.replaceAll("_", " ")}`;
}

/**
 * @param {Run} run
 * @param {import("../../../logic/history.js").Happening} happening
 * @param {(task: number) => Child} taskLink
 * @returns {Child}
 */
export function sentence(run, { entity, task, vm, host, event, cause }, taskLink) {
  const links = { vm: vm !== null && vmLink(run, vm), host: host !== null && hostLink(run, host) };
  const subject = entity === "task" ? taskLink(Number(task)) : links[entity];
  const said = SAID[entity].get(event);
  const parts = said?.split(/[[\]]/).map((part) => {
    const [before, name, after] = part.split(/@(vm|host)/);
    const link = name === "vm" ? links.vm : links.host;
    return name ? link && [before, link, after] : before;
  });
  const why = cause && reason(event, cause);
  return [subject, " ", parts ?? `entered the state “${event}”`, why, "."];
}
