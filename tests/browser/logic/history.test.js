import assert from "node:assert/strict";
import { test } from "node:test";
import { moves, stays, vmStates, workOn } from "../../../web/logic/history.js";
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

test("of a task with attempts, a VM has only those that it ran", () => {
  const events = [
    [0, "started", 0],
    [0, "attempt_started", 0],
    [5, "attempt_started", 1],
    [8, "attempt_ended", 1],
    [8, "attempt_ended", 0],
    [8, "finished", 1],
  ].map(([time_s, event, vm]) => ({ time_s, entity: "task", task: 3, vm, host: null, event }));
  assert.deepEqual(brief(workOn(events, 1, 50)), ["running 5-8"]);
});

test("a task is below its deepest parent, and under it", () => {
  assert.deepEqual(levelsOf([[], [], [1], [0], [0, 2]]), [[0, 1], [3, 2], [4]]);
});

test("the critical path ends in a task that took no time, and passes over those that did not finish", () => {
  assert.deepEqual(criticalPath([[], [], [0, 1], [2]], [5, 9, 9, null]), [1, 2]);
  assert.deepEqual(criticalPath([[], [0]], [null, null]), []);
});
