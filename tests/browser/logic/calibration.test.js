// The request of a calibration's form, and the thinning of its chart.

import assert from "node:assert/strict";
import { test } from "node:test";
import { formOf, numbersIn, requestOf, thinned } from "../../../web/logic/calibration.js";

test("the numbers of the model are offered, and not those of long lists or of the recording", () => {
  const jobs = Array.from({ length: 12 }, () => ({ runtime_s: 1 }));
  const scenario = { seed: 1, metrics: { interval_s: 5 }, hosts: [{ name: "a", watts: [0, 7] }], jobs };
  assert.deepEqual(numbersIn(scenario), [
    ["/hosts/0/watts/0", 0],
    ["/hosts/0/watts/1", 7],
  ]);
});

test("the form of a calibration gives its request again", () => {
  const columns = { power_w: { column: "Meter", unit: "kW" }, time_s: { column: "At: UTC" } };
  const request = { measured: "7", y: "power_w", hold_out: 0.25, columns, fit: { "/a": [-1, 2.5] } };
  const form = formOf({ id: "1", request, measured: { id: "7" } });
  const typed = (name) => String(form[name] ?? "");
  assert.deepEqual(requestOf(typed, JSON.parse(form.fit)), request);
  assert.throws(() => requestOf(typed, [...JSON.parse(form.fit), ["/a", "0", "1"]]), /twice/);
});

test("thinning keeps the ends, the peaks and the gaps", () => {
  assert.deepEqual(thinned([5, 5, 9, 1, 5, 5, 5, null, 6, 5, 5, 5], 4), [0, 2, 3, 6, 7, 8, 11]);
});
