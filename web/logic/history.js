// Turns the events of a run into stretches of time.

/**
 * @typedef {object} Happening A row of a run's history.
 * @property {number} time_s
 * @property {"task" | "vm" | "host"} entity
 * @property {number | null} task
 * @property {number | null} vm
 * @property {string | null} host
 * @property {string} event
 * @property {string | null} cause
 */
/** It has the event that began it. @typedef {{state: string, from_s: number, to_s: number, first: Happening}} Stretch */

const OVER = ["finished", "unfinished", "failed", "rejected", "ended"];
/** The events of a VM that leave its state as it is. */
const ASIDE = ["resized", "move_started", "move_finished", "move_failed"];

/**
 * Stretches of no length are left out, and neighbours of one state are joined.
 * @param {Happening[]} events In order of time.
 * @param {number} end_s Where what is still going on is cut off.
 * @param {(event: Happening) => unknown} keyOf Whose event it is.
 * @param {(event: Happening) => string | null | undefined} stateOf Null ends a state, and undefined changes nothing.
 */
function stretches(events, end_s, keyOf, stateOf) {
  /** @type {Stretch[]} */
  const all = [];
  /** @type {Map<unknown, Stretch>} */
  const open = new Map();
  for (const event of events) {
    const [key, state] = [keyOf(event), stateOf(event)];
    const last = open.get(key);
    if (state === undefined || state === last?.state) continue;
    if (last) last.to_s = event.time_s;
    open.delete(key);
    if (state === null) continue;
    all.push({ state, from_s: event.time_s, to_s: end_s, first: event });
    open.set(key, all[all.length - 1]);
  }
  return all.filter(({ from_s, to_s }) => to_s > from_s);
}

/**
 * @param {Happening["entity"]} entity
 * @param {(event: Happening) => unknown} keyOf
 * @param {(event: Happening) => string | null | undefined} stateOf
 * @returns {(events: Happening[], end_s: number) => Stretch[]}
 */
const reader = (entity, keyOf, stateOf) => (events, end_s) =>
  stretches(
    events.filter((event) => event.entity === entity),
    end_s,
    keyOf,
    stateOf,
  );

export const hostStates = reader(
  "host",
  ({ host }) => host,
  ({ event }) => event,
);

export const vmStates = reader(
  "vm",
  ({ vm }) => vm,
  ({ event }) => {
    if (ASIDE.includes(event)) return undefined;
    return OVER.includes(event) ? null : ({ requested: "queued", resumed: "running" }[event] ?? event);
  },
);

/** Where VMs were: the state is the host. A VM that moves is on its source until it has arrived. */
export const stays = reader(
  "vm",
  ({ vm }) => vm,
  ({ event, host }) => {
    if (OVER.includes(event) || event === "lost" || event === "queued") return null;
    return event === "move_started" || event === "move_failed" ? undefined : (host ?? undefined);
  },
);

export const moves = reader(
  "vm",
  ({ vm }) => vm,
  ({ event }) => {
    if (event === "move_started") return "moving";
    return event.startsWith("move_") || OVER.includes(event) ? null : undefined;
  },
);

export const taskStates = reader(
  "task",
  ({ task }) => task,
  ({ event }) => (OVER.includes(event) ? null : { submitted: "waiting", started: "running" }[event]),
);

export const attempts = reader(
  "task",
  ({ task, vm }) => `${task} ${vm}`,
  ({ event }) => (event === "attempt_started" ? "running" : event === "attempt_ended" ? null : undefined),
);

/**
 * When tasks ran on a VM: their attempts there or, if they have none, from their start to their end.
 * @param {Happening[]} events Those of the VM and its tasks.
 * @param {number} vm
 * @param {number} end_s
 */
export function workOn(events, vm, end_s) {
  const tried = attempts(events, end_s);
  const withAttempts = new Set(tried.map(({ first }) => first.task));
  return [
    ...tried.filter(({ first }) => first.vm === vm),
    ...taskStates(events, end_s).filter(({ state, first }) => state === "running" && !withAttempts.has(first.task)),
  ];
}

/**
 * The time in each state, the longest first.
 * @param {Stretch[]} all
 * @returns {[string, number][]}
 */
export const timeByState = (all) =>
  [...Map.groupBy(all, ({ state }) => state)]
    .map(([state, own]) => /** @type {[string, number]} */ ([state, own.reduce((sum, it) => sum + it.to_s - it.from_s, 0)]))
    .sort((a, b) => b[1] - a[1]);
