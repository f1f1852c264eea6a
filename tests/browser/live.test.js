// Pages follow a run while it is under way, without getting in the user's way.

import assert from "node:assert/strict";
import { test } from "node:test";
import { openDashboard, texts } from "./support/dashboard.js";
import { endless, fourJobs } from "./support/scenarios.js";

const { server, page, visit, settled, button, heading, card } = await openDashboard(["--workers", "1"]);
const running = await server.call("POST", "runs", endless);
await server.call("POST", "runs", fourJobs("Waiting", 1));
const row = (name) => page.getByRole("row").filter({ hasText: name });

/** How many requests the page makes in a minute of its own clock. */
async function requestsInAMinute() {
  let requests = 0;
  const count = (request) => (requests += Number(request.url().includes("/api/")));
  page.on("request", count);
  await page.clock.runFor(60_000);
  await page.evaluate(() => fetch("healthz"));
  page.off("request", count);
  return requests;
}

function setHidden(value) {
  Object.defineProperty(document, "hidden", { value, configurable: true });
  document.dispatchEvent(new Event("visibilitychange"));
}

test("the series grow while the run is under way, and keep the zoom and the focus", async () => {
  await visit(`#/runs/${running.id}`);
  await card("Series").getByText("these points are partial").waitFor();
  const end = () =>
    card("Series")
      .locator(".plot")
      .evaluate((plot) => plot.layout.xaxis.range[1] + plot.layout.xaxis.title.text);
  const first = await end();
  while ((await end()) === first) await page.waitForResponse(/charts\/series/);

  await visit(`#/runs/${running.id}?from=10&to=50`);
  await button("Labels").focus();
  for (let polls = 0; polls < 2; polls += 1) await page.waitForResponse(/charts\/series/);
  await settled();
  assert.equal(await end(), "50Simulated time (s)");
  assert.equal(await page.evaluate(() => document.activeElement.textContent), "Labels");
});

test("a hidden tab asks for nothing, and catches up when it is shown", async () => {
  await page.clock.install();
  await visit("#/runs");
  await row("Endless").getByRole("progressbar").waitFor();
  await page.evaluate(setHidden, true);
  assert.equal(await requestsInAMinute(), 0);
  await Promise.all([page.waitForResponse(/api\/v1\/runs/), page.evaluate(setHidden, false)]);
});

test("cancelling one run lets the next end before the user's eyes, and then polling stops", async () => {
  await row("Waiting").getByText("Queued").waitFor();
  await page.getByLabel("Select Endless").check();
  await button("Cancel").click();
  await row("Endless").getByText("Cancelled").waitFor();
  await row("Waiting").getByText("Succeeded").waitFor();
  assert.equal(await requestsInAMinute(), 0);
});

test("runs are deleted only once that is confirmed", async () => {
  await page.getByLabel("Select all on this page").check();
  await button("Delete").click();
  await button("Cancel", page.getByRole("dialog")).click();
  assert.deepEqual(await texts(page.locator("a.title")), ["Waiting", "Endless"]);
  await button("Delete", page.getByRole("main")).click();
  await button("Delete", page.getByRole("dialog")).click();
  await heading("No runs yet").waitFor();
  assert.deepEqual((await server.call("GET", "runs")).items, []);
});

test("without accounts, the admin's page pauses the queue and offers no users", async () => {
  await visit("#/admin");
  await card("Users").getByText("This server has no accounts").waitFor();
  await button("Pause the queue").click();
  await button("Resume the queue").waitFor();
  assert.equal((await server.call("GET", "queue")).paused, true);
});
