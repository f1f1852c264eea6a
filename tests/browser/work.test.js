// What does less work does not win.

import assert from "node:assert/strict";
import { test } from "node:test";
import { openDashboard, rowOf } from "./support/dashboard.js";
import { fourJobs } from "./support/scenarios.js";

const { server, page, visit, card, heading } = await openDashboard();

// Without a queue, one host runs one of the four jobs, and so uses a quarter of the time and the energy.
const QUEUES = [{ type: "fifo" }, { type: "none" }];

test("a run that turns work away is not better, and is not on the front", async () => {
  const ids = [];
  for (const queue of QUEUES) {
    const scenario = fourJobs(queue.type, 1);
    scenario.datacenters[0].queue = queue;
    ids.push((await server.run(scenario)).id);
  }
  await visit(`#/compare?runs=${ids.join(",")}&x=makespan_s&y=energy_kwh`);
  assert.deepEqual(await rowOf(card("Metrics"), "energy_kwh"), ["0.4 kWh", "0.1 kWh −75% with less work"]);
  await page.getByText("Tasks left undone: 75% in B, against 0% in A.").waitFor();
  await page.getByText("less work: B. On the Pareto front (nothing else is better on both metrics): A.").waitFor();
});

test("an experiment's verdict begins with who did less work", async () => {
  const factors = { "/datacenters/0/queue": QUEUES };
  const { id } = await server.call("POST", "experiments?wait=600", { scenario: fourJobs("Queues", 1), factors });
  await visit(`#/experiments/${id}`);
  await heading("Verdict").waitFor();
  assert.match(await page.locator(".verdict .sentence").textContent(), /^One cell did less work: none left 75%/);
  await page.getByRole("columnheader", { name: "Tasks undone" }).waitFor();
});
