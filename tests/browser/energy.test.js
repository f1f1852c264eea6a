// A run's overview divides its energy.

import assert from "node:assert/strict";
import { test } from "node:test";
import { openDashboard, texts } from "./support/dashboard.js";
import { fourJobs } from "./support/scenarios.js";

const { server, visit, card } = await openDashboard();

test("the parts that took energy are listed with their shares", async () => {
  // Four hours at 100 W whatever the load, and a quarter more for cooling.
  const scenario = fourJobs("Cooled", 1);
  scenario.datacenters[0].pue = 1.25;
  await visit(`#/runs/${(await server.run(scenario)).id}`);
  const cells = await texts(card("Energy by part").locator("tbody tr > *"));
  assert.deepEqual(cells, ["Idle power", "0.4 kWh", "80 %", "Cooling", "0.1 kWh", "20 %"]);
});
