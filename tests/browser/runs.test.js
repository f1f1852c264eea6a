// The table of runs: experiments that fold, settings as columns, and runs that did no work.

import assert from "node:assert/strict";
import { test } from "node:test";
import { openDashboard, rowOf, texts } from "./support/dashboard.js";
import { fourJobs } from "./support/scenarios.js";

const { server, page, visit, button, link, assertAccessible } = await openDashboard();
const names = () => texts(page.locator("tbody .title"));
const settings = () => texts(page.locator("th.setting"));
const column = (at) => texts(page.locator(`tbody tr:has(input) > :nth-child(${at})`));

await server.run(fourJobs("Rack", 1));
const experiment = await server.call("POST", "experiments?wait=600", {
  name: "Sizes",
  factors: { "/datacenters/0/hosts/0/count": [1, 4] },
  replications: 26,
  scenario: fourJobs("Base", 1),
});
await server.run(fourJobs("Rack", 2));
await server.run(fourJobs("Hall", 4, 250));

test("an experiment is one row, in its place in time, and unfolds", async () => {
  await visit("#/runs");
  assert.deepEqual(await names(), ["Hall", "Rack", "Sizes", "Rack"]);
  await button("Runs of Sizes").click();
  await link("All 52 runs").waitFor();
  await page.reload();
  await page.locator("th.setting", { hasText: "Seed" }).waitFor();
  assert.equal(await page.locator(".member input").count(), 50);
  // Hall and Rack, then one replication of both cells before the next.
  assert.deepEqual((await column(4)).slice(0, 6), ["4", "2", "1", "4", "1", "4"]);
  assert.deepEqual((await column(5)).slice(2, 6), ["1", "1", "2", "2"]);
  await assertAccessible();
  await button("Runs of Sizes").click();
  await link("All 52 runs").waitFor({ state: "detached" });
  assert.equal((await names()).length, 4);
});

test("a filter lists the runs themselves", async () => {
  await visit("#/runs?status=succeeded");
  assert.equal(await page.locator("tbody input").count(), 50);
  assert.equal(await button("Runs of Sizes").count(), 0);
});

test("what differs between runs of one name is a column, and other settings can be", async () => {
  await visit("#/runs");
  await page.locator("th.setting").waitFor();
  assert.deepEqual(await settings(), ["Hosts › Count"]);
  await page.getByText("Settings", { exact: true }).click();
  await page.getByLabel("power_w").first().check();
  await page.reload();
  await page.getByRole("cell", { name: "250", exact: true }).waitFor();
  assert.deepEqual([await column(4), await column(5)], [["4", "2", "1"], ["250", "100", "100"]]);
});

test("a run that finished no task does not look like a success", async () => {
  const scenario = fourJobs("Refused", 1);
  scenario.datacenters[0].placement = { type: "script", source: "fn choose(vm, hosts) { () }" };
  await server.run(scenario);
  await visit("#/runs");
  assert.equal((await rowOf(page.getByRole("main"), "Refused"))[1], "No task finished");
  assert.equal((await rowOf(page.getByRole("main"), "Hall"))[1], "Succeeded");
  await link("Refused").click();
  await page.getByText("No task finished: 4 unfinished.").waitFor();
  assert.equal(await page.locator(".badge.succeeded").count(), 0);
});

test("an experiment is on one page only", async () => {
  // With these, the first page ends with the newer Rack, and the second has the older.
  for (let made = 0; made < 47; made += 1) await server.call("POST", "runs", fourJobs("Filler", 1));
  await visit("#/runs");
  assert.deepEqual((await names()).slice(-2), ["Rack", experiment.name]);
  await button("Next").click();
  await page.getByText("1 run on this page").waitFor();
  assert.deepEqual(await names(), ["Rack"]);
});
