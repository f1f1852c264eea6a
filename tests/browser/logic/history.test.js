import assert from "node:assert/strict";
import { test } from "node:test";
import { attempts, moves, stays, taskStates, vmStates } from "../../../web/logic/history.js";
import { criticalPath, levelsOf } from "../../../web/logic/workflow.js";

const brief = (all) => all.map(({ state, from_s, to_s }) => `${state} ${from_s}-${to_s}`);

test("a VM is on its source until it has arrived, and nowhere once it has lost its host", () => {
  const events = [
    [0, "requested", null],
    [0, "placed", "a"],
    [0, "running", "a"],
    [10, "move_started", "b"],
    [12, "move_failed", "b"],
    [20, "move_started", "b"],
    [25, "move_finished", "b"],
    [30, "lost", "b"],
    [40, "placed", "c"],
    [40, "running", "c"],
  ].map(([time_s, event, host]) => ({ time_s, entity: "vm", vm: 0, task: null, host, event }));
  assert.deepEqual(brief(stays(events, 50)), ["a 0-25", "b 25-30", "c 40-50"]);
  assert.deepEqual(brief(moves(events, 50)), ["moving 10-12", "moving 20-25"]);
  assert.deepEqual(brief(vmStates(events, 50)), ["running 0-30", "lost 30-40", "running 40-50"]);
});

const ofTask = (events) => events.map(([time_s, event, vm]) => ({ time_s, entity: "task", task: 3, vm, event }));

test("a task's first attempt begins with its start, and its last ends with its finish", () => {
  // It is retried at once, and a copy on another VM loses.
  const events = ofTask([
    [0, "submitted", null],
    [1, "started", 0],
    [4, "attempt_ended", 0],
    [4, "attempt_started", 0],
    [5, "attempt_started", 1],
    [7, "attempt_ended", 1],
    [8, "finished", 0],
  ]);
  assert.deepEqual(brief(attempts(events, 50)), ["running 1-4", "running 4-8", "running 5-7"]);
  assert.deepEqual(brief(taskStates(events, 50)), ["waiting 0-1", "running 1-4", "running 4-8"]);
});

test("a task does not run while it is preempted", () => {
  const events = ofTask([
    [0, "started", 0],
    [10, "attempt_ended", 0],
    [15, "attempt_started", 2],
    [45, "finished", 0],
  ]);
  assert.deepEqual(brief(taskStates(events, 50)), ["running 0-10", "interrupted 10-15", "running 15-45"]);
  assert.deepEqual(brief(attempts(events, 50)), ["running 0-10", "running 15-45"]);
});

test("a task is below its deepest parent, and under it", () => {
  assert.deepEqual(levelsOf([[], [], [1], [0], [0, 2]]), [[0, 1], [3, 2], [4]]);
});

test("the critical path ends in a task that took no time, and passes over those that did not finish", () => {
  assert.deepEqual(criticalPath([[], [], [0, 1], [2]], [5, 9, 9, null]), [1, 2]);
  assert.deepEqual(criticalPath([[], [0]], [null, null]), []);
});
