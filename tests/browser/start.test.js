// The examples on Start, and the uploads that they are offered.

import assert from "node:assert/strict";
import { test } from "node:test";
import { openDashboard, texts } from "./support/dashboard.js";

const { server, page, visit, button, link, card, heading, query, assertAccessible } = await openDashboard();
const JOBS = "submit_s,runtime_s,cores\n0,100,1\n10,100,1\n";

test("three examples lead, and every other is on one shelf", async () => {
  await visit("#/");
  assert.equal(await page.locator(".example:visible").count(), 3);
  assert.equal(await page.locator(".example").count(), (await server.call("GET", "examples")).length);
  await assertAccessible();
  await button("Run How many servers are enough?").click();
  await heading("A day of batch jobs").waitFor();
});

test("the address keeps the shelves that are open", async () => {
  await visit("#/");
  await page.getByText("Workflows", { exact: true }).click();
  await page.waitForURL(/open=/);
  assert.equal(query().get("open"), "workflow");
  await page.reload();
  await heading("The HEFT example").waitFor();
  assert.equal(await heading("LCG on 20 hosts").count(), 0);
});

test("an upload runs in the examples that read its kind, whatever its name", async () => {
  const { id } = await server.call("POST", "traces?name=mine", JOBS);
  await visit(`#/traces/${id}`);
  const fits = card("Examples that it fits");
  const names = await texts(fits.locator("tbody th"));
  assert.ok(names.includes("LCG on 20 hosts"));
  for (const other of ["Montage on Amazon EC2", "PlanetLab consolidation", "Google's machines as hosts"])
    assert.ok(!names.includes(other), other);
  assert.match(await fits.locator("tr", { hasText: "Alibaba" }).textContent(), /Also needs nodes/);
  await assertAccessible();
  await button("Run LCG on 20 hosts on this trace").click();
  await heading("LCG on 20 hosts, with mine").waitFor();
  const run = await server.call("GET", `runs/${page.url().split("/").at(-1)}?wait=60`);
  assert.deepEqual([run.traces.mine.id, run.summary.tasks_finished], [id, 2]);
});

test("an example that lacks its trace offers an upload that fits", async () => {
  await visit("#/?open=traces");
  const example = (name) => page.locator(".example", { has: heading(name) });
  assert.equal(await link("mine", example("Montage on Amazon EC2")).count(), 0);
  await link("mine", example("LCG on 20 hosts")).click();
  await page.getByText("Valid: 1 run").waitFor();
  assert.equal(await page.getByRole("combobox", { name: /^Trace/ }).inputValue(), "mine");
});
