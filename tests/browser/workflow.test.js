// A workflow's graph and its critical path.

import assert from "node:assert/strict";
import { test } from "node:test";
import { openDashboard, texts } from "./support/dashboard.js";
import { fourJobs } from "./support/scenarios.js";

const { server, page, visit, settled, button, heading, card, query, assertAccessible } = await openDashboard();

const scenario = (workload) => ({
  datacenters: [{ hosts: [{ count: 50 }] }],
  workloads: [{ type: "workflow", name: "flow", vms: [{ count: 50 }], ...workload }],
});
const tasks = [
  { name: "split", runtime_s: 10 },
  { name: "<i>slow</i>", runtime_s: 50 },
  { name: "quick", runtime_s: 20 },
  { name: "join", runtime_s: 5 },
];
const edges = ["<i>slow</i>", "quick"].flatMap((branch) => [
  { from: "split", to: branch },
  { from: branch, to: "join" },
]);
const graph = page.getByRole("region", { name: "Graph of the workflow" });

test("the critical path takes the slower branch, in each workflow of a run", async () => {
  await visit(`#/runs/${(await server.run(scenario({ tasks, edges, count: 2, interarrival_s: 100 }))).id}`);
  await button("Workflow").click();
  await graph.waitFor();
  assert.deepEqual(await texts(graph.locator("a.critical text")), ["split", "<i>slow</i>", "join"]);
  assert.equal(await card("Critical path").locator("p").first().textContent(), "Its 3 tasks waited 0 s and ran 65 s in all.");
  await assertAccessible();
  await page.getByRole("combobox", { name: "Workflow" }).selectOption("flow 1");
  await settled();
  assert.equal(query().get("workflow"), "1");
  assert.deepEqual(await texts(card("Critical path").locator("td:last-child")), ["110", "160", "165"]);
  await graph.getByRole("link", { name: /quick/ }).click();
  await heading("Task 6 (quick) of flow").waitFor();
  await card("Why it waited").getByRole("link", { name: "4" }).click();
  await heading("Task 4 (split) of flow").waitFor();
});

test("a thousand tasks each have a place of their own, even on a narrow screen", async () => {
  const { id } = await server.run(scenario({ generate: { tasks: 1000, width: 200, runtime_s: 10 } }));
  await page.setViewportSize({ width: 390, height: 800 });
  await visit(`#/runs/${id}?tab=workflow`);
  const boxes = await graph.locator("a").evaluateAll((all) => all.map((link) => link.getBoundingClientRect().toJSON()));
  assert.equal(boxes.length, 1000);
  const overlap = (a, b) => a !== b && a.left < b.right && b.left < a.right && a.top < b.bottom && b.top < a.bottom;
  assert.deepEqual(boxes.filter((box) => box.left < 0 || box.right > 390 || boxes.some((other) => overlap(box, other))), []);
});

test("a run without workflows has no such tab", async () => {
  await visit(`#/runs/${(await server.run(fourJobs("Jobs", 4))).id}?tab=metrics`);
  assert.deepEqual(await texts(page.locator(".tabs button")), ["Overview", "Metrics", "Tables", "Scenario"]);
});
