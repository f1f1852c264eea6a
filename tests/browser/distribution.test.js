// The distributions of waits and slowdowns.

import assert from "node:assert/strict";
import { test } from "node:test";
import { openDashboard, texts } from "./support/dashboard.js";
import { fourJobs } from "./support/scenarios.js";

const { server, page, visit, button, card, download, query, settled, expectRefusal, assertAccessible } =
  await openDashboard();
// The waits are 0, 1, 2 and 3 hours on one host; 0, 0, 1 and 1 on two; and all 0 on four.
const [one, two, four] = await Promise.all([1, 2, 4].map((hosts) => server.run(fourJobs(`On ${hosts}`, hosts))));
const bare = await server.run({ ...fourJobs("Bare", 1), metrics: { tables: false } });
const figure = card("Distribution");

async function drawn() {
  await settled();
  const csv = (await download(button("Save Distribution as CSV"))).content.toString();
  const [, ...rows] = csv.trim().split("\r\n");
  return rows.map((row) => row.split(",").map((cell, at) => (at > 0 ? Number(cell) : cell)));
}

test("a run's waits come as a CDF, and its slowdowns as a histogram that the link keeps", async () => {
  await visit(`#/runs/${one.id}`);
  const cdf = await drawn();
  assert.deepEqual([cdf[0], cdf[100], cdf.at(-1)].map(String), ["On 1,0,0", "On 1,5400,0.5", "On 1,10800,1"]);
  await button("Bounded slowdown", figure).click();
  await button("Histogram", figure).click();
  await visit(`#/runs/${one.id}?${query()}`);
  const filled = (await drawn()).filter(([, , , tasks]) => tasks > 0);
  assert.equal(filled.length, 4);
  filled.forEach(([, from, to, , share], at) => assert.ok(from <= at + 1 && at + 1 <= to && share === 0.25));
  await assertAccessible();
});

test("a comparison lays them over each other, on the same bins", async () => {
  await visit(`#/compare?runs=${one.id},${two.id},${four.id}&shape=histogram`);
  assert.deepEqual(await texts(figure.locator(".legendtext")), ["A: On 1", "B: On 2", "C: On 4"]);
  // The first of 40 bins up to three hours.
  const first = (await drawn()).filter(([, from]) => from === 0).map(([, ...figures]) => figures);
  assert.deepEqual(first.map(String), ["0,270,1,0.25", "0,270,2,0.5", "0,270,4,1"]);
});

test("waits that span powers of ten get a logarithmic axis, and their zeros are told", async () => {
  const scenario = fourJobs("Wide", 1);
  scenario.workloads[0].jobs = [1, 9, 9990, 1].map((runtime_s) => ({ submit_s: 0, runtime_s }));
  await visit(`#/runs/${(await server.run(scenario)).id}`);
  assert.equal(await figure.locator(".plot").evaluate((plot) => plot.layout.xaxis.type), "log");
  await figure.getByText("cannot show a wait of 0: 25% of the tasks.").waitFor();
});

test("there is no chart if nothing waited or nothing was recorded", async () => {
  for (const { id } of [four, bare]) {
    await visit(`#/runs/${id}`);
    assert.deepEqual([await card("Series").count(), await figure.count()], [1, 0]);
  }
  await visit(`#/compare?runs=${two.id},${bare.id}`);
  await figure.getByText("Left out: runs of B: Bare that did not record it.").waitFor();
  expectRefusal(/404/);
});

test("a column that an earlier version lacks is no error", async () => {
  await page.route("**/distribution?column=bounded_slowdown", (route) => route.fulfill({ status: 400 }));
  await visit(`#/runs/${one.id}?spread=bounded_slowdown`);
  assert.equal(await figure.locator(".blank").textContent(), "No task has this recorded.");
  expectRefusal(/400/);
});
