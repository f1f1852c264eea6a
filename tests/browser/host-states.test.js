// The overview draws the states of hosts, the moves of VMs, and tasks where they ran.

import assert from "node:assert/strict";
import { test } from "node:test";
import { openDashboard, texts } from "./support/dashboard.js";

const { server, page, visit, settled, button, card, download, expectRefusal } = await openDashboard();
const lines = async (title) =>
  String((await download(button(`Save ${title} as CSV`))).content)
    .trim()
    .split(/\r?\n/);
const legend = () => texts(card("Hosts").locator(".legendtext"));
const lanes = () => texts(card("Tasks").locator(".ytick text"));

/** A job of 100 s moves after 40 s. Hosts are on only when they are needed. */
const moved = await server.run({
  datacenters: [{ hosts: [{ count: 2 }], host_control: { type: "on_demand", idle_timeout_s: 0 } }],
  workloads: [{ type: "jobs", jobs: [{ runtime_s: 100 }] }],
  actions: [{ type: "migrate", at_s: 40, to: "host-1" }],
});

/** Shows the run as if its record said otherwise. */
async function visitAs(context, changes) {
  const run = await server.call("GET", `runs/${moved.id}`);
  await page.route(
    (address) => address.pathname === `/api/v1/runs/${moved.id}`,
    (route) => route.fulfill({ json: { ...run, ...changes } }),
  );
  context.after(() => page.unrouteAll());
  await visit(`#/runs/${moved.id}`);
}
const took = (ms) => ({ started_at: new Date(0).toISOString(), ended_at: new Date(ms).toISOString() });

test("a small run shows at once when hosts were off, the move, and the task on both hosts", async (context) => {
  await visitAs(context, took(10));
  assert.deepEqual(await legend(), ["Off", "Move"]);
  assert.deepEqual(
    (await lines("Hosts")).filter((line) => /,(off|move),/.test(line)),
    ["host-1,0,40,,off,,", "host-0,40,100,,off,,", "host-0,40,40,,move,0,host-1"],
  );
  assert.deepEqual(
    (await lines("Tasks")).map((line) => line.split(",").slice(2).join()),
    ["host,state,copy,start_s,end_s", "host-0,finished,0,0,40", "host-1,finished,0,40,100"],
  );
});

test("a failure is drawn, and the task is not while its host is down", async () => {
  // The host fails at 70 s and is back at 80 s, when the job of 60 s begins again.
  const { id } = await server.run({
    datacenters: [{ hosts: [{ count: 1 }], host_failures: { type: "random", up_s: 70, repair_s: 10 } }],
    workloads: [{ type: "jobs", jobs: [{ submit_s: 40, runtime_s: 60 }] }],
  });
  await visit(`#/runs/${id}`);
  assert.deepEqual(await legend(), ["Failed"]);
  assert.equal((await lines("Hosts")).at(-1), "host-0,70,80,,failed,,");
  assert.deepEqual(
    (await lines("Tasks")).slice(1).map((line) => line.split(",").slice(-2).join()),
    ["40,70", "80,140"],
  );
});

test("hosts that share a band share its height", async () => {
  // 102 hosts make bands of two. The job is on the first, so its neighbour is off in the lower half of row 0.
  const { id } = await server.run({
    datacenters: [{ hosts: [{ count: 102 }], host_control: { type: "on_demand", idle_timeout_s: 0 } }],
    workloads: [{ type: "jobs", jobs: [{ runtime_s: 100 }] }],
  });
  await visit(`#/runs/${id}`);
  const { y, width } = await card("Hosts")
    .locator(".plot")
    .evaluate(({ data: [, { y, width }] }) => ({ y, width }));
  assert.deepEqual([y.length, y[0], width[0], y.at(-1)], [101, 0.25, 0.5, 50.25]);
  assert.match(String((await download(button("Save Hosts as SVG"))).content), /<pattern/);
});

test("a run that took long is repeated only on a click", async (context) => {
  await visitAs(context, took(30_000));
  assert.deepEqual([await legend(), await lanes()], [[], ["host-1"]]);
  await button("Show states and moves").click();
  await button("Show where they ran").click();
  await settled();
  assert.deepEqual(await legend(), ["Off", "Move"]);
  assert.deepEqual(await lanes(), ["host-0", "host-1"]);
});

test("another version's run keeps its charts, and nothing is offered", async (context) => {
  await visitAs(context, { ...took(10), engine_version: "0.0.1" });
  assert.deepEqual([await legend(), await lanes()], [[], ["host-1"]]);
  assert.equal(await page.getByRole("button", { name: /^Show (states|where)/ }).count(), 0);
});

test("a refusal leaves the charts as they were, with the reason", async (context) => {
  await page.route(/\/history\?/, (route) => route.fulfill({ status: 409, json: { detail: "it differs now" } }));
  await visitAs(context, took(10));
  assert.match(await card("Hosts").locator(".footnote").textContent(), /The states are not shown\. It differs now\.$/);
  assert.deepEqual([await card("Hosts").locator(".hm image").count(), await lanes()], [1, ["host-1"]]);
  expectRefusal(/409/);
});
