// The books of a run's energy, and which traces a supply takes.

import assert from "node:assert/strict";
import { test } from "node:test";
import { needsOf } from "../../../web/logic/examples.js";
import { books, capOf, hasOwnSupply, supplyFrom, tells } from "../../../web/logic/supply.js";

test("what a battery began with and no longer holds is a source", () => {
  const { sources, uses } = books({ energy_kwh: 9, grid_energy_kwh: 6, battery_loss_kwh: 1, battery_gain_kwh: -4 });
  const amounts = (side) => side.map(([, name, kwh]) => `${name} ${kwh}`);
  assert.deepEqual(amounts(sources), ["grid_energy_kwh 6", "battery_gain_kwh 4"]);
  assert.deepEqual(amounts(uses), ["energy_kwh 9", "battery_loss_kwh 1"]);
});

test("a summary of an earlier version, which lacks the metrics, has no supply", () => {
  const summary = { energy_kwh: 9 };
  assert.deepEqual([hasOwnSupply(summary), tells("over_cap_s", { summary }), tells("energy_kwh", { summary })], [false, false, true]);
});

test("the cap of one of two datacenters is none of the whole run", () => {
  const capped = { power_cap: { limit_w: 5 } };
  assert.deepEqual([capOf({ datacenters: [capped] }), capOf({ datacenters: [capped, {}] })], [5, undefined]);
});

test("a plain power is used once, and an example names the kind that it needs", () => {
  const kinds = ["solar", "wind"];
  assert.deepEqual(Object.keys(supplyFrom({ kinds }, "t")), ["solar_w", "wind_w"]);
  const site = { hosts: [], ...supplyFrom({ kinds, mean_power_w: 1 }, "t") };
  assert.deepEqual(needsOf({ datacenters: [site] }), [{ name: "t", kind: "solar" }]);
});
