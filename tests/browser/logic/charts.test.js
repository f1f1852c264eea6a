import assert from "node:assert/strict";
import { test } from "node:test";
import { stack } from "../../../web/logic/lanes.js";
import { envelope, withGaps } from "../../../web/logic/series.js";

const line = (name, time_s, values, thinned = false) => ({ name, time_s, values, thinned });

test("the mean over seeds takes each value for the interval that it ends, until the shortest run does", () => {
  const band = envelope([line("power_w", [0, 10, 20, 30], [0, 2, 4, 9]), line("power_w", [0, 20], [0, 6])]);
  assert.deepEqual(band, { time_s: [0, 10, 20], mean: [0, 4, 5], least: [0, 2, 4], most: [0, 6, 6] });
});

test("running totals are interpolated", () => {
  assert.deepEqual(
    envelope([line("energy_kwh", [0, 10, 20], [0, 1, 2]), line("energy_kwh", [0, 20], [0, 6])]).mean,
    [0, 2, 4],
  );
});

test("thinned series have no mean", () => {
  assert.equal(envelope([line("power_w", [0, 10], [1, 2], true), line("power_w", [0, 10], [1, 2])]), null);
});

test("a value is not drawn back over intervals in which the series is undefined", () => {
  const drawn = withGaps(line("slatah", [0, 10, 50, 60, 62], [1, 2, 3, 4, 5]));
  assert.deepEqual(drawn, { time_s: [0, 10, 40, 40, 50, 60, 62], values: [1, 2, null, 3, 3, 4, 5] });
});

test("tasks that overlap on a host get rows of their own, and those that follow share one", () => {
  const bars = [
    [0, 5, 9],
    [0, 0, 5],
    [0, 2, 6],
    [1, 0, 9],
  ].map(([lane, start_s, end_s]) => ({ lane, start_s, end_s }));
  assert.deepEqual(stack(bars, 2), { rows: [0, 0, 1, 2], edges: [0, 2, 3] });
});
