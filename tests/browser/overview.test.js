// The headline figures and the zoom of a run's page.

import assert from "node:assert/strict";
import { test } from "node:test";
import { openDashboard, texts } from "./support/dashboard.js";
import { fourJobs } from "./support/scenarios.js";

const { server, page, visit, query, heading } = await openDashboard();
// Four hours at this power are 0.00049382 kWh.
const { id } = await server.run(fourJobs("Frugal", 1, 0.123455));
const [from, to] = ["From", "to"].map((name) => page.getByLabel(name, { exact: true }));

test("a long headline figure stays on one line", async () => {
  await visit(`#/runs/${id}`);
  assert.ok((await texts(page.locator(".tiles dd"))).includes("0.0004938 kWh"));
  for (const width of [360, 1000, 1440]) {
    await page.setViewportSize({ width, height: 900 });
    const heights = await page.locator(".tiles dd").evaluateAll((all) => all.map((each) => each.offsetHeight));
    assert.equal(new Set(heights).size, 1, `at ${width} px: ${heights}`);
  }
});

for (const [target, locator] of [
  ["field", to],
  ["label", page.getByText("to", { exact: true })],
]) {
  test(`a span can be typed with a click on the second ${target}`, async () => {
    await visit(`#/runs/${id}`);
    await from.click();
    await page.keyboard.type("0.5");
    await locator.click();
    await page.keyboard.type("1");
    await heading("Series").click();
    assert.deepEqual([query().get("from"), query().get("to")], ["1800", "3600"]);
    // The axis is now in minutes, and the fields follow it once they are left.
    assert.deepEqual([await from.inputValue(), await to.inputValue()], ["30", "60"]);
  });
}
