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

const BEGINS = ["started", "attempt_started"];

/**
 * The events of tasks, each with the VMs on which its task had attempts going before it, and has after it.
 * @param {Happening[]} events
 */
function withAttempts(events) {
  /** @type {Map<number | null, (number | null)[]>} */
  const going = new Map();
  return events
    .filter(({ entity }) => entity === "task")
    .map((happening) => {
      const { task, vm, event } = happening;
      const before = going.get(task) ?? [];
      const left = before.filter((it) => !OVER.includes(event) && (event !== "attempt_ended" || it !== vm));
      const after = BEGINS.includes(event) ? [...left, vm] : left;
      going.set(task, after);
      return { happening, before, after };
    });
}

/**
 * A task that has started is interrupted while it has no attempt, as after a preemption.
 * @param {Happening[]} events
 * @param {number} end_s
 */
export function taskStates(events, end_s) {
  const states = new Map(
    withAttempts(events).map(({ happening, after }) => {
      const state = happening.event === "submitted" ? "waiting" : after.length > 0 ? "running" : "interrupted";
      return [happening, OVER.includes(happening.event) ? null : state];
    }),
  );
  return stretches([...states.keys()], end_s, ({ task }) => task, (event) => states.get(event));
}

/**
 * When tasks ran, and on which VM. The first attempt begins with its task's start, and any that is left ends with it.
 * @param {Happening[]} events
 * @param {number} end_s
 */
export function attempts(events, end_s) {
  const each = withAttempts(events).flatMap(({ happening, before }) =>
    OVER.includes(happening.event) ? before.map((vm) => ({ ...happening, vm })) : [happening],
  );
  return stretches(each, end_s, ({ task, vm }) => `${task} ${vm}`, ({ event }) => (BEGINS.includes(event) ? "running" : null));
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
