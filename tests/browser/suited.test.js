// Charts and verdicts suit the run.

import assert from "node:assert/strict";
import { test } from "node:test";
import { openDashboard, rowOf, texts } from "./support/dashboard.js";
import { fourJobs } from "./support/scenarios.js";

const { server, page, visit, card } = await openDashboard();

/** Jobs of an hour that all start at once, and share the cores of one host if it has too few. */
const together = (jobs, cores) => ({
  datacenters: [{ hosts: [{ cores, sharing: "time", cpu_overcommit: 2 }] }],
  workloads: [{ type: "jobs", jobs: Array(jobs).fill({ submit_s: 0, runtime_s: 3600 }) }],
});

test("tasks that all run throughout give way to how they were served", async () => {
  await visit(`#/runs/${(await server.run(together(50, 25))).id}`);
  await card("Tasks").getByText("The 50 tasks ran for all or nearly all").waitFor();
  assert.equal(await card("Tasks").locator(".bars .point").count(), 0);
  const titles = await texts(card("Tasks").locator("text[class^=y][class$=title]"));
  assert.match(titles.join(), /^Overloaded ?hosts,CPU shortfall/);
  assert.equal(await card("Series").getByText(/^Running/).filter({ visible: true }).count(), 0);
});

test("so do those that are too many for bars, and a sentence is enough if nothing befell them", async () => {
  await visit(`#/runs/${(await server.run(together(2500, 2500))).id}`);
  assert.match(await card("Tasks").locator(".blank").textContent(), /^The 2,500 tasks .* None was moved/);
});

test("tasks that take turns keep their bars, even where a zoom shows one turn", async () => {
  // Two turns of 50.
  await visit(`#/runs/${(await server.run(together(100, 25))).id}?from=60&to=120`);
  assert.equal(await card("Tasks").locator(".bars .point").count(), 50);
});

test("utilisation is not better when it comes with more energy, nor worse with less", async () => {
  // Four jobs fill 4 of 8 hosts, or all of 4, for an hour: 0.8 kWh, 1.2 kWh and 0.4 kWh.
  const ids = [];
  for (const scenario of [fourJobs("Half", 8), fourJobs("Hungry", 4, 300), fourJobs("Lean", 4)])
    ids.push((await server.run(scenario)).id);
  await visit(`#/compare?runs=${ids}`);
  const row = () => rowOf(card("Metrics"), "mean_utilisation");
  assert.deepEqual(await row(), ["50 %", "100 % +50 points with more energy", "100 % +50 points better"]);
  await visit(`#/compare?runs=${ids}&baseline=${ids[1]}`);
  assert.equal((await row())[0], "50 % −50 points with less energy");
  assert.equal(await page.locator(".change.worse", { hasText: "points" }).count(), 0);
});
